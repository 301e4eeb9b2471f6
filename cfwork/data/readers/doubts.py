"""Signs that a table, though it can be read, would not be read as its owner meant."""

import re
from typing import Any

import numpy as np
import pandas as pd

from cfwork.data.ratings import Ratings
from cfwork.data.readers.cells import distinct
from cfwork.data.readers.columns import ROLES, unlabelled
from cfwork.data.readers.table import Job, Table

_SAMPLE = 1000
_PRODUCT_CODE = r"B0[0-9A-Z]{8}|[0-9]{9}[0-9X]"  # Amazon's ASIN, which for a book is its ISBN


def _head(column: Any) -> pd.Series:
    """The first cells of a column that hold something, as text."""
    codes, values = distinct(column[:_SAMPLE])
    cells = pd.Series(values.astype(str).take(codes[codes >= 0]))
    return cells[cells != ""]


def _numbers(column: Any) -> np.ndarray:
    """The first cells as numbers, with NaN for other text."""
    return pd.to_numeric(_head(column).str.replace(",", "."), errors="coerce").to_numpy(float)


def _is_time(column: Any) -> bool:
    dates = _head(column).str.match(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
    return len(dates) > 0 and bool(np.mean(dates.to_numpy(bool) | (_numbers(column) > 1e8)) > 0.9)


def _is_scale(numbers: np.ndarray) -> bool:
    """Whether cells look like ratings: a few small numbers, often repeated."""
    few = 1 < len(np.unique(numbers)) <= min(21, len(numbers) / 3)
    return few and bool((abs(numbers) <= 10).all())


def check_positions(table: Table, chosen: dict[str, int], job: Job) -> None:
    """With no header, find the time column, and test the guess of user, item, rating."""
    spare = [i for i in unlabelled(table) if i not in chosen.values()]
    guessed = "rating" not in job.columns
    if guessed and len(spare) > 5:
        raise table.error(
            None,
            f"there are {len(table.labels)} columns and no header. For a row a user and a column "
            "an item, give layout='wide', and missing= if a number such as 99 means 'not rated'. "
            "Otherwise give the positions of user=, item= and rating=.",
        )
    times = [i for i in spare[:10] if _is_time(table.columns[i])]
    if times and "time" not in job.columns:
        chosen["time"] = times[0]
    if not guessed:
        return
    user, item, rating = (table.columns[chosen[role]] for role in ROLES)
    if _is_time(rating):
        raise table.error(
            None,
            f"there is no header, and column {chosen['rating']} holds times, not ratings. Give "
            "the position of the ratings, counted from 0, with rating=.",
        )
    spare = [i for i in spare if i not in times]
    if spare and "user" not in job.columns:
        steps = np.diff(_numbers(user))
        if len(steps) > 1 and (steps == 1).all():
            raise table.error(
                None,
                "there is no header, and the first column only counts the rows. If it is a saved "
                "index, give user=1, item=2, rating=3; if not, user=0, item=1, rating=2.",
            )
    rivals = [i for i in spare if np.isfinite(_numbers(table.columns[i])).any()]
    if len(item) >= 30 and _is_scale(_numbers(item)) and abs(_numbers(rating)).max(initial=0) > 100:
        rivals.append(chosen["item"])
    if rivals:
        job.warn(
            f"Column {chosen['rating']} was read as the rating, but it could be column "
            f"{rivals[0]}: give rating= to settle it."
        )


def check_order(ratings: Ratings, chosen: dict[str, int], job: Job) -> None:
    """With no header, look for signs that the items come before the users."""
    if "user" in job.columns or "item" in job.columns:
        return
    users, items = ratings.users.values[:_SAMPLE], ratings.items.values[-_SAMPLE:]
    if len(ratings) >= 100 and ratings.n_items > max(0.9 * len(ratings), 10 * ratings.n_users):
        sign = f"{ratings.n_users:,} users share {ratings.n_items:,} items, most of them rated once"
    elif users.dtype.kind == "O" and _product_codes(users) and not _product_codes(items):
        sign = "the user ids look like product codes"
    else:
        return
    user, item = chosen["user"], chosen["item"]
    job.warn(
        f"The items may come before the users: {sign}. If so, give user={item}, item={user}; "
        f"if not, user={user}, item={item}."
    )


def _product_codes(ids: pd.Index) -> bool:
    return sum(bool(re.fullmatch(_PRODUCT_CODE, str(id_))) for id_ in ids) > 0.9 * len(ids)


def check_scale(ratings: Ratings, job: Job) -> None:
    """Look for a number at one end of the scale that stands for "not rated"."""
    levels = ratings.levels
    if job.missing is not None or len(levels) < 3:
        return
    low, high = levels[0], levels[-1]

    def share(level: int) -> float:
        return np.count_nonzero(ratings.level_codes == level) / len(ratings)

    far_below = low <= -9 and levels[1] - low > 2 * (high - levels[1])
    many_zeros = low == 0 and share(0) > max(0.15, 2 * share(1), 2.5 / len(ratings))
    if high >= 99 and high - levels[-2] > 2 * (levels[-2] - low):
        level = len(levels) - 1
    elif far_below or many_zeros or (low == -1 and levels[1] >= 1):
        level = 0
    else:
        return
    job.warn(
        f"{share(level):.1%} of the ratings are {levels[level]:g}, which looks like a mark for "
        f"'unrated'. They were kept: missing={levels[level]:g} drops them, and missing=[] says "
        "that they are ratings."
    )
