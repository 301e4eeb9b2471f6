"""Kernels that count the votes of sets of rows."""

import numpy as np
from numpy import int8, uint8, uint64

from cfwork.neighbours.bits import add_bits, popcount
from cfwork.neighbours.compiled import kernel
from cfwork.neighbours.matrix import Rows

ONE, SIX, LOW_SIX = uint64(1), uint64(6), uint64(63)
HALF, LOW_HALF = uint64(32), uint64(2**32 - 1)


@kernel
def count(
    index: Rows, sets: np.ndarray, starts: np.ndarray, columns: np.ndarray, votes: np.ndarray
) -> None:
    """votes[z, level, k] = the ratings by sets[i, z] of columns[k], for starts[i] <= k < starts[i +
    1].

    Pairs are taken column by column, so that a column's bit sets are fetched, or made, once.
    """
    n_sets, size = sets.shape[1], sets.shape[2]
    n_levels, n_words = votes.shape[1], index.planes.shape[2]
    # Intersecting whole bit sets is vector work, and beats testing a bit for each member.
    whole = n_words <= 3 * size
    bits = np.zeros((len(sets) * whole, n_sets, n_words), np.uint64)
    for i in range(len(bits)):
        for z in range(n_sets):
            for j in range(size):
                bits[i, z, sets[i, z, j] >> SIX] |= ONE << (sets[i, z, j] & LOW_SIX)

    # The pairs of each column as a linked list.
    heads, links = np.empty(len(index.slot), np.int32), np.empty((len(columns), 2), np.int32)
    for column in range(len(heads)):
        heads[column] = -1
    for i in range(len(sets)):
        for k in range(starts[i], starts[i + 1]):
            links[k, 0], links[k, 1], heads[columns[k]] = heads[columns[k]], i, k

    made = np.zeros((1, n_levels + 1, n_words), np.uint64)
    for column in range(len(heads)):
        k, slot = heads[column], index.slot[column]
        if k < 0:
            continue
        planes = index.planes[slot] if slot >= 0 else made[0]
        for level in range(n_levels if slot < 0 else 0):
            for at in range(index.starts[column, level], index.starts[column, level + 1]):
                planes[level, index.columns[at] >> SIX] |= ONE << (index.columns[at] & LOW_SIX)
        while k >= 0:
            pair, row = uint64(k), uint64(links[uint64(k), 1])
            for z in range(n_sets):
                for level in range(n_levels):
                    total = uint64(0)
                    if whole:
                        for word in range(n_words):
                            total += popcount(planes[level, word] & bits[row, z, word])
                    else:
                        for j in range(size):
                            member = sets[row, z, j]
                            total += (planes[level, member >> SIX] >> (member & LOW_SIX)) & ONE
                    votes[z, level, pair] = total
            k = links[pair, 0]
        for level in range(n_levels if slot < 0 else 0):
            for at in range(index.starts[column, level], index.starts[column, level + 1]):
                planes[level, index.columns[at] >> SIX] = 0


@kernel
def agree(
    queries: Rows, rows: np.ndarray, index: Rows, sets: np.ndarray, sigmas: np.ndarray
) -> None:
    """Add to sigmas[i, z] the similarity of rows[i] to the super-row of sets[i, z].

    The super-row is needed only where rows[i] has a rating, so it is counted only there.
    """
    n_levels, starts = index.starts.shape[1] - 1, np.empty(len(rows) + 1, np.int64)
    starts[0] = 0
    for i, row in enumerate(rows):
        starts[i + 1] = starts[i] + np.int64(queries.starts[row, n_levels] - queries.starts[row, 0])
    columns = np.empty(starts[len(rows)], np.uint32)
    for i, row in enumerate(rows):
        for j in range(starts[i + 1] - starts[i]):
            columns[starts[i] + j] = queries.columns[queries.starts[row, 0] + uint64(j)]
    votes = np.empty((sets.shape[1], n_levels, len(columns)), np.uint32)
    count(index, sets, starts, columns, votes)
    for z in range(len(votes)):
        k = uint64(0)
        for i, row in enumerate(rows):
            for own in range(n_levels):
                for _ in range(queries.starts[row, own], queries.starts[row, own + 1]):
                    best, second = np.uint32(0), np.uint32(0)
                    for level in range(n_levels):
                        tally = votes[z, level, k]
                        best, second = max(best, tally), max(second, min(best, tally))
                    sigmas[i, z] += (best > second) * (2 * (votes[z, own, k] == best) - 1)
                    k += ONE


@kernel
def count_blocks(
    matrix: Rows,
    sets: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    column_sets: np.ndarray,
    votes: np.ndarray,
) -> None:
    """votes[0] as in `count`, for one set a row; votes[1] the same over all
    column_sets[columns[k]].

    A set's votes on every column are summed once, two levels to a word, and then only gathered.
    """
    n_levels, n_words = votes.shape[1], matrix.planes.shape[2]
    words, partial = np.empty(64 * n_words, np.uint64), np.zeros(64 * n_words, np.uint8)
    for i in range(len(sets)):
        for first in range(0, n_levels, 2):
            halves = min(2, n_levels - first)
            for column in range(len(words)):
                words[column] = 0
            for half in range(halves):
                level, shift, pending = first + half, HALF * uint64(half), 0
                for j in range(sets.shape[1]):
                    member = sets[i, j]
                    slot = matrix.slot[member]
                    if slot >= 0:
                        for word in range(n_words):
                            add_bits(
                                partial, word, matrix.planes[uint64(slot), level, word], int8(1)
                            )
                        pending += 1
                    else:
                        for at in range(
                            matrix.starts[member, level], matrix.starts[member, level + 1]
                        ):
                            words[matrix.columns[at]] += ONE << shift
                    if pending == 255 or (pending and j == sets.shape[1] - 1):  # a byte is full
                        for column in range(len(words)):
                            words[column] += uint64(partial[column]) << shift
                            partial[column] = uint8(0)
                        pending = 0
            for k in range(starts[i], starts[i + 1]):
                block, asked = uint64(0), columns[k]
                for j in range(column_sets.shape[1]):
                    block += words[column_sets[asked, j]]
                for half in range(halves):
                    votes[0, first + half, k] = (words[asked] >> HALF * uint64(half)) & LOW_HALF
                    votes[1, first + half, k] = (block >> HALF * uint64(half)) & LOW_HALF
