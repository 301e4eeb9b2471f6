"""Ratings laid out for the kernels."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfwork.data.ratings import Ratings

USERS, ITEMS = 0, 1
MAX_LEVELS = 127
# Once a row is this full, adding all of it with vector instructions beats visiting its entries.
DENSE_SHARE = 1 / 48


class Rows(NamedTuple):
    """Sparse rows, each cut into one ascending run of columns a rating level.

    The columns that row r rated at level g are `columns[starts[r, g]:starts[r, g + 1]]`. A full
    row is also kept as `dense[slot[r]]`, which holds level + 1, and 0 for no rating.
    """

    starts: np.ndarray
    columns: np.ndarray
    slot: np.ndarray
    dense: np.ndarray


class Matrix:
    """Both orientations of some ratings. Each is the inverted index of the other.

    Rows are numbered by *place*: the order of a key hashed from (seed, id). So the kernels break
    every tie in favour of the lower place, and need no keys.
    """

    def __init__(self, ratings: Ratings, seed: int) -> None:
        self.n_levels = n_levels = check_levels(ratings)
        sides = (ratings.users, ratings.items)
        self.codes = [np.argsort(ids.draws(seed, "ties")).astype(np.int32) for ids in sides]
        self.places = [np.argsort(codes).astype(np.int32) for codes in self.codes]
        self.counts = [
            ratings.user_counts[self.codes[USERS]],
            ratings.item_counts[self.codes[ITEMS]],
        ]
        # A row for each measure of similarity: the raw one, then the modified one.
        self.divisors = [np.stack([np.ones(len(counts)), counts]) for counts in self.counts]
        self.scales = [(divisors**-0.5).astype(np.float32) for divisors in self.divisors]
        by_user = sparse.csr_array(
            (
                ratings.level_codes.astype(np.uint8) + np.uint8(1),
                self.places[ITEMS].take(ratings.item_codes),
                _starts(ratings.user_counts),
            ),
            shape=(ratings.n_users, ratings.n_items),
        )
        by_item = _transpose(by_user[self.codes[USERS]], n_levels)
        self.rows = [_lay_out(*_transpose(by_item[0], n_levels)), _lay_out(*by_item)]

    def visitor(self, items: np.ndarray, levels: np.ndarray) -> Rows:
        """One row, for a user who is not in the matrix, from item codes and level codes."""
        places = self.places[ITEMS][items]
        order = np.lexsort((places, levels))
        starts = np.searchsorted(levels[order], np.arange(self.n_levels + 1))[None].astype(
            np.uint64
        )
        no_dense = np.zeros((0, 0), np.uint8)
        return Rows(starts, places[order].astype(np.uint32), np.full(1, -1, np.int32), no_dense)


def check_levels(ratings: Ratings) -> int:
    if len(ratings.levels) > MAX_LEVELS:
        raise ValueError(
            f"The ratings have {len(ratings.levels)} levels, and a vote allows {MAX_LEVELS}: "
            "call binarize() or bin(levels) first."
        )
    return len(ratings.levels)


def matrix_bytes(ratings: Ratings) -> int:
    sides = ((ratings.user_counts, ratings.n_items), (ratings.item_counts, ratings.n_users))
    dense = sum(width * int(np.sum(counts >= DENSE_SHARE * width)) for counts, width in sides)
    starts = 12 * (check_levels(ratings) + 1) * (ratings.n_users + ratings.n_items)
    return 8 * len(ratings) + dense + starts


def _starts(counts: np.ndarray) -> np.ndarray:
    ends = np.cumsum(counts)
    return np.concatenate([[0], ends]).astype(np.int32 if ends[-1] < 2**31 else np.int64)


def _transpose(rows: sparse.csr_array, n_levels: int) -> tuple[sparse.csr_array, np.ndarray]:
    """The transpose, with each row's entries grouped by level, and where each group starts."""
    height, width = rows.shape
    groups = rows.indices * np.int32(n_levels)
    groups += rows.data
    groups -= 1
    spread = sparse.csr_array((rows.data, groups, rows.indptr), (height, width * n_levels)).tocsc()
    parts = (spread.data, spread.indices, spread.indptr[::n_levels].copy())
    starts = np.lib.stride_tricks.sliding_window_view(spread.indptr, n_levels + 1)[::n_levels]
    return sparse.csr_array(parts, shape=(width, height)), starts.astype(np.uint64, order="C")


def _lay_out(rows: sparse.csr_array, starts: np.ndarray) -> Rows:
    full = np.flatnonzero(np.diff(rows.indptr) >= DENSE_SHARE * rows.shape[1])
    slot = np.full(rows.shape[0], -1, np.int32)
    slot[full] = np.arange(len(full))
    columns = rows.indices.astype(np.int32, copy=False).view(np.uint32)
    return Rows(starts, columns, slot, rows[full].toarray())
