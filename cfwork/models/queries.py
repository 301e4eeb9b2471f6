"""From the caller's ids to a model's codes. An unknown id gets the code -1."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cfwork.data.ids import Ids
from cfwork.data.ratings import Ratings


def distinct_ids(given: Any) -> pd.Index:
    """One id or many, in the order given, without repeats."""
    one = isinstance(given, str) or not isinstance(given, Iterable)
    return pd.Index([given] if one else list(given), tupleize_cols=False).unique()


def find(known: Ids, ids: pd.Index, kind: str, weights: np.ndarray | None = None) -> np.ndarray:
    """Look ids up, with a warning if most are unknown. `weights` are how often each is asked."""
    codes = known.find(ids)
    if len(ids) and np.average(codes < 0, weights=weights) > 0.5:
        stranger, member = ids[codes < 0][:1].tolist()[0], known.values[:1].tolist()[0]
        warnings.warn(
            f"Most {kind} ids in this query have no training rating, so they get fallbacks. "
            f"One is {stranger!r}, where a known one is {member!r}. "
            "Check that the user and item columns are not swapped.",
            stacklevel=4,
        )
    return codes


def pair_codes(train: Ratings, pairs: Ratings | pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(pairs, Ratings):
        users = find(train.users, pairs.users.values, "user", pairs.user_counts)
        items = find(train.items, pairs.items.values, "item", pairs.item_counts)
        return np.repeat(users, pairs.user_counts), items.take(pairs.item_codes)
    if not isinstance(pairs, pd.DataFrame) or not {"user", "item"} <= set(pairs.columns):
        got = (
            f"columns {list(pairs.columns)}" if hasattr(pairs, "columns") else type(pairs).__name__
        )
        raise ValueError(f"Give Ratings, or a frame with columns 'user' and 'item', not {got}.")
    found = []
    for kind, known in (("user", train.users), ("item", train.items)):
        codes, ids = pd.factorize(pairs[kind])
        if (codes < 0).any():
            row = pairs.index[codes < 0][0]
            raise ValueError(f"Row {row} of the query has no {kind}: fill it in or drop the row.")
        found.append(find(known, pd.Index(ids), kind, np.bincount(codes))[codes])
    return found[0], found[1]


def check_scale(train: Ratings, values: np.ndarray, what: str) -> None:
    """Refuse to mix stars with likes."""
    if train.is_binary:
        odd = values[np.abs(values) != 1]
        if len(odd):
            raise ValueError(
                f"The model knows likes (+1) and dislikes (-1), but {what} hold {odd[0]:g}: "
                "binarize them with the threshold of the training ratings."
            )
    elif train.levels[0] >= 0 and (values == -1).any() and (np.abs(values) == 1).all():
        raise ValueError(
            f"The model knows ratings from {train.levels[0]:g} to {train.levels[-1]:g}, "
            f"but {what} are likes and dislikes: binarize both, or neither."
        )
