"""Ranked neighbours, found once for a training set and shared by every model fitted on it."""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from cfwork.data.ratings import Ratings
from cfwork.neighbours import similarity
from cfwork.neighbours.matrix import Matrix, Rows
from cfwork.neighbours.workers import Workers, blocks
from cfwork.progress import progress

RAW, MODIFIED = 0, 1  # the measures: sigma, and sigma / sqrt(ratings of the candidate)
PLACE, SIGMA = 0, 1
UNCHOSEN = -1
SIDE_NAMES = ("users", "items")


@dataclass
class Ranking:
    """For one side: found[row, measure, PLACE or SIGMA, rank]. A prefix serves any smaller T."""

    found: np.ndarray
    # By set size, which of its three sets each row of a hybrid uses.
    choices: dict[int, np.ndarray] = field(default_factory=dict)


class Search:
    """A matrix, and the deepest ranking of each side that has been asked for so far."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.rankings: dict[int, Ranking] = {}

    def ranking(self, side: int, depth: int, workers: Workers) -> Ranking:
        n = len(self.matrix.counts[side])
        depth = min(depth, n - 1)
        known = self.rankings.get(side)
        if known is None or known.found.shape[3] < depth:
            found = rank(self.matrix, side, np.arange(n, dtype=np.int32), depth, workers)
            known = self.rankings[side] = Ranking(found, known.choices if known else {})
        return known


_searches: WeakKeyDictionary[Ratings, dict[int, Search]] = WeakKeyDictionary()


def searches_of(ratings: Ratings) -> dict[int, Search]:
    """The searches on these ratings, by seed. They live as long as the ratings do."""
    return _searches.setdefault(ratings, {})


def search_of(ratings: Ratings, seed: int) -> Search:
    known = searches_of(ratings)
    if seed not in known:
        known[seed] = Search(Matrix(ratings, seed))
    return known[seed]


def row_blocks(count: int) -> list[slice]:
    """Large enough to reuse a tile of the index, and many enough to keep threads level."""
    return blocks(count, min(256, max(16, count // 16)))


def rank(
    matrix: Matrix,
    side: int,
    rows: np.ndarray,
    depth: int,
    workers: Workers,
    by_corating: bool = False,
) -> np.ndarray:
    """Rank the others for some rows, by both measures or else by sigma / co-rating alone."""
    found = np.empty((len(rows), 1 if by_corating else 2, 2, depth), np.int32)
    parts = row_blocks(len(rows))
    tasks = ((side, rows[part], depth, by_corating) for part in parts)
    results = workers.map(_rank_block, matrix, tasks)
    for part, result in zip(progress(parts, f"Searching {SIDE_NAMES[side]}"), results, strict=True):
        found[part] = result
    return found


def _rank_block(matrix: Matrix, task: tuple[int, np.ndarray, int, bool]) -> np.ndarray:
    side, rows, depth, by_corating = task
    rows = rows.astype(np.int32)
    return rank_queries(matrix, side, matrix.rows[side], rows, rows, depth, by_corating)


def rank_queries(
    matrix: Matrix,
    side: int,
    queries: Rows,
    rows: np.ndarray,
    selves: np.ndarray,
    depth: int,
    by_corating: bool = False,
) -> np.ndarray:
    measures = slice(1 if by_corating else 2)
    divisors, scales = matrix.divisors[side][measures], matrix.scales[side][measures]
    found = np.empty((len(rows), len(divisors), 2, depth), np.int32)
    if depth:
        index = matrix.rows[1 - side]
        similarity.search(queries, rows, selves, index, divisors, scales, by_corating, found)
    return found


def similarities(matrix: Matrix, side: int, rows: np.ndarray, corating: bool = False) -> np.ndarray:
    """Sigma, or the co-rating, between a few rows and every row."""
    n, n_columns = len(matrix.counts[side]), len(matrix.counts[1 - side])
    totals, partial = np.empty((len(rows), n), np.int32), np.zeros(n + 64, np.int8)
    cursors = np.empty((n_columns, matrix.n_levels), np.uint64)
    queries, index, disagree = matrix.rows[side], matrix.rows[1 - side], 1 if corating else -1
    for row, total in zip(rows.astype(np.int32), totals, strict=True):
        similarity.add_similarity(queries, row, index, cursors, 0, disagree, total, partial)
    return totals
