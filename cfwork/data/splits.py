"""Choosing which ratings to hide. No choice reads a rating's value."""

from typing import TYPE_CHECKING

import numpy as np

from cfwork.checks import between, one_of, whole

if TYPE_CHECKING:
    from cfwork.data.ratings import Ratings


def hide(ratings: "Ratings", hidden: float, seed: int, by: str) -> tuple[np.ndarray, str]:
    """A mask of the hidden ratings, and a phrase that says how they were chosen."""
    hidden = between("hidden", hidden, ends=False)
    one_of("split", by, ["random", "user", "time"])
    draws = ratings.draws(seed, "split")
    count = round(hidden * len(ratings))
    if not 0 < count < len(ratings):
        part = "training" if count else "hidden"
        raise ValueError(
            f"hidden={hidden:g} leaves the {part} set empty, with {len(ratings)} ratings in all: "
            "move it nearer to 0.5, or bring more ratings."
        )
    if by == "random":
        mask = draws <= np.partition(draws, count - 1)[count - 1]
        return mask, f"{hidden:.0%} hidden at random, seed {seed}"
    if by == "user":
        sizes = ratings.user_counts
        rank = _ranks(draws, ratings.user_codes) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        quota = np.minimum(np.round(hidden * sizes), sizes - 1)  # everyone keeps one rating
        mask = rank < quota[ratings.user_codes]
        if not mask.any():
            raise ValueError("No user has enough ratings to hide one: split with by='random'.")
        return mask, f"{hidden:.0%} of each user hidden, seed {seed}"
    if ratings.times is None or np.isnan(ratings.times).any():
        raise ValueError(
            "by='time' needs a time for every rating: name the column with load(..., time=...)."
        )
    return _ranks(draws, ratings.times) >= len(ratings) - count, f"the latest {hidden:.0%} hidden"


def assign_folds(ratings: "Ratings", k: int, seed: int) -> np.ndarray:
    if k > len(ratings):
        raise ValueError(f"k={k} is more than the {len(ratings)} ratings: use fewer folds.")
    return _ranks(ratings.draws(seed, "folds")) % k


def pick_users(ratings: "Ratings", n: int, seed: int) -> np.ndarray:
    return (_ranks(ratings.users.draws(seed, "sample")) < whole("n", n, 1))[ratings.user_codes]


def _ranks(*keys: np.ndarray) -> np.ndarray:
    """Each row's place when sorted by the last key, then by the one before."""
    ranks = np.empty(len(keys[0]), np.int64)
    ranks[np.lexsort(keys)] = np.arange(len(ranks))
    return ranks
