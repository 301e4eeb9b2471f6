"""`load`: ratings from a name, a path or a table."""

from typing import Any

import pandas as pd

from cfwork.data.ratings import Ratings
from cfwork.files import bundled


def load(source: Any, user: Any = 0, item: Any = 1, rating: Any = 2) -> Ratings:
    """Read the bundled sample, a DataFrame, or a CSV file with a header."""
    if isinstance(source, Ratings):
        return source
    titles = {}
    if isinstance(source, str) and source == "sample":
        source = bundled("data/sample") / "ratings.csv.gz"
        movies = pd.read_csv(source.with_name("movies.csv.gz"), dtype=str)
        titles = dict(zip(movies["movieId"], movies["title"], strict=True))
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    users, items, values = (
        table.iloc[:, key] if isinstance(key, int) else table[key] for key in (user, item, rating)
    )
    user_codes, user_ids = pd.factorize(users)
    item_codes, item_ids = pd.factorize(items)
    return Ratings.from_codes(
        user_ids, item_ids, user_codes, item_codes, values.to_numpy(), titles=titles
    )
