"""Rating scales: their levels, and turning one scale into another."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cfwork.checks import whole

if TYPE_CHECKING:
    from cfwork.data.ratings import Ratings

BINARY = np.array([-1.0, 1.0])


def encode(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ratings, and each rating's place among them."""
    codes, levels = pd.factorize(np.asarray(values), sort=True)
    # Adding zero turns -0.0 into 0.0.
    return complete(levels.astype(np.float64) + 0.0, codes.astype(np.min_scalar_type(len(levels))))


def complete(levels: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Likes alone, or dislikes alone, are still on the like/dislike scale."""
    if len(levels) == 1 and levels[0] in BINARY:
        return BINARY, np.full(len(codes), levels[0] > 0, np.uint8)
    return levels, codes


def nearest_level(levels: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, estimates)]


def choose_threshold(levels: np.ndarray) -> tuple[float, str]:
    """A threshold that suits the scale, and the reason. It reads no counts, only the levels."""
    low, high = levels[0], levels[-1]
    middle = (low + high) / 2
    if len(levels) <= 2:
        return middle, "the higher of two levels is a like"
    if low < 0 < high:
        return 0.0, "the scale runs to both sides of zero"
    top = next((top for top in (5, 10, 100) if 0.8 * top < high <= top), high)
    # 3.5 of five stars, carried over to other scales.
    if low <= top * 7 / 10 < high:
        return top * 7 / 10, f"70% of a scale that ends at {top:g}"
    return middle, "the middle of the scale"


def binarize(ratings: "Ratings", threshold: float | str) -> tuple[np.ndarray, str]:
    if not len(ratings):
        raise ValueError("There are no ratings to binarize: load some first.")
    if threshold == "auto":
        cut_at, reason = choose_threshold(ratings.levels)
        reason = f" (chosen automatically: {reason})"
    else:
        try:
            cut_at, reason = float(threshold), ""
        except (TypeError, ValueError):
            raise ValueError(
                f"threshold={threshold!r} is not allowed: give a number or 'auto'."
            ) from None
    liked = (ratings.levels > cut_at)[ratings.level_codes]
    if liked.all() or not liked.any():
        low, high = ratings.values.min(), ratings.values.max()
        mend = (
            f"The ratings run from {low:g} to {high:g}: give a threshold between them, or 'auto'."
            if low < high
            else f"Every rating is {low:g}: cfwork needs explicit ratings with two levels or more."
        )
        kind = "like" if liked.all() else "dislike"
        raise ValueError(f"threshold={threshold!r} makes every rating a {kind}. {mend}")
    signs = liked.astype(np.int8) * np.int8(2) - np.int8(1)
    return signs, f"Ratings above {cut_at:g} are likes (+1), the rest dislikes (-1){reason}."


def cut(ratings: "Ratings", levels: int) -> tuple[np.ndarray, str]:
    levels = whole("levels", levels, 2)
    if len(ratings.levels) < 2:
        raise ValueError("There is no scale to cut: binning needs ratings on two levels or more.")
    edges = np.linspace(ratings.levels[0], ratings.levels[-1], levels + 1)
    bins = np.searchsorted(edges[1:-1], ratings.levels) + 1
    note = f"The scale {edges[0]:g} to {edges[-1]:g} was cut into {levels} equal parts."
    return bins[ratings.level_codes], note
