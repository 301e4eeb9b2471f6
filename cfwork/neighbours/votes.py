"""Kernels that count the votes of sets of rows."""

import numpy as np
from numpy import uint8, uint64

from cfwork.neighbours.compiled import kernel
from cfwork.neighbours.matrix import Rows

# Three counts share one word, so that one pass serves the three sets of a hybrid.
LANE = uint64(21)
MAX_SET = 2**21 - 1
FULL_LANE = uint64(MAX_SET)
LANES = np.array([sum((mask >> z & 1) << 21 * z for z in range(3)) for mask in range(8)], uint64)
HALF = uint64(32)
FULL_HALF = uint64(2**32 - 1)


@kernel
def tally(
    index: Rows, column: int, belongs: np.ndarray, members: np.ndarray, totals: np.ndarray
) -> None:
    """Count the members' ratings of one column. totals[level + 1] has a lane for each set.

    Bit z of belongs[row] says that the row is in set z.
    """
    n_levels = len(totals) - 1
    raters = index.starts[column, n_levels] - index.starts[column, 0]
    if index.slot[column] >= 0 and 3 * len(members) < raters:
        marks = index.dense[index.slot[column]]
        for level in range(n_levels + 1):
            totals[level] = 0
        for member in members:
            if marks[member]:
                totals[marks[member]] += LANES[belongs[member]]
        return
    for level in range(n_levels):
        total = uint64(0)
        for at in range(index.starts[column, level], index.starts[column, level + 1]):
            total += LANES[belongs[index.columns[at]]]
        totals[level + 1] = total


@kernel
def agree(
    queries: Rows, rows: np.ndarray, index: Rows, sets: np.ndarray, n: int, sigmas: np.ndarray
) -> None:
    """sigmas[i, z] = the similarity of rows[i] to the super-row of sets[i, z].

    The super-row is needed only where rows[i] has a rating, so it is counted only there.
    """
    n_levels = index.starts.shape[1] - 1
    belongs, totals = np.empty(n, np.uint8), np.empty(n_levels + 1, np.uint64)
    members = np.empty(3 * sets.shape[2] + 1, np.uint32)
    for member in range(n):
        belongs[member] = 0
    for i in range(len(rows)):
        count = 0
        for z in range(3):
            sigmas[i, z] = 0
            for member in sets[i, z]:
                members[count] = member
                count += belongs[member] == 0
                belongs[member] |= uint8(1 << z)
        union = members[:count]
        for own in range(n_levels):
            for entry in range(queries.starts[rows[i], own], queries.starts[rows[i], own + 1]):
                tally(index, queries.columns[entry], belongs, union, totals)
                for z in range(3):
                    best, second = uint64(0), uint64(0)
                    for level in range(n_levels):
                        votes = (totals[level + 1] >> LANE * uint64(z)) & FULL_LANE
                        best, second = max(best, votes), max(second, min(best, votes))
                    mine = (totals[own + 1] >> LANE * uint64(z)) & FULL_LANE
                    sigmas[i, z] += (best > second) * (2 * (mine == best) - 1)
        for member in union:
            belongs[member] = 0


@kernel
def count(
    index: Rows,
    sets: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    n: int,
    votes: np.ndarray,
) -> None:
    """votes[level, k] = the ratings by sets[i] of columns[k], for k from starts[i] to the next."""
    belongs, totals = np.empty(n, np.uint8), np.empty(len(votes) + 1, np.uint64)
    for member in range(n):
        belongs[member] = 0
    for i in range(len(sets)):
        members = sets[i]
        for member in members:
            belongs[member] = 1
        for k in range(starts[i], starts[i + 1]):
            tally(index, columns[k], belongs, members, totals)
            for level in range(len(votes)):
                votes[level, k] = totals[level + 1]
        for member in members:
            belongs[member] = 0


@kernel
def count_blocks(
    matrix: Rows,
    sets: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    column_sets: np.ndarray,
    votes: np.ndarray,
    block_votes: np.ndarray,
) -> None:
    """As `count`; and block_votes[level, k] counts the ratings of all column_sets[columns[k]].

    A set's votes on every column are summed once, two levels to a word, and then only gathered.
    """
    n_levels = len(votes)
    words = np.empty(len(column_sets), np.uint64)
    for i in range(len(sets)):
        for level in range(0, n_levels, 2):
            halves = min(2, n_levels - level)
            for column in range(len(words)):
                words[column] = 0
            for member in sets[i]:
                for half in range(halves):
                    one, run = uint64(1) << HALF * uint64(half), level + half
                    for at in range(matrix.starts[member, run], matrix.starts[member, run + 1]):
                        words[matrix.columns[at]] += one
            for k in range(starts[i], starts[i + 1]):
                block, column = uint64(0), columns[k]
                for j in range(column_sets.shape[1]):
                    block += words[column_sets[column, j]]
                for half in range(halves):
                    votes[level + half, k] = (words[column] >> HALF * uint64(half)) & FULL_HALF
                    block_votes[level + half, k] = (block >> HALF * uint64(half)) & FULL_HALF
