"""Kernels for similarity and top-T selection.

Each measure has the form sigma / sqrt(divisor). Candidates are ranked by the key
sigma * |sigma| / divisor: one correctly rounded division, so equal fractions tie exactly.

Indices are unsigned where speed matters, which spares numba its check for negative ones.
"""

import numpy as np
from numpy import float32, int8, int32, uint8, uint64

from cfwork.neighbours.compiled import kernel
from cfwork.neighbours.matrix import Rows

# Candidates are taken a tile at a time, so that the tile's part of the index stays in cache.
TILE = 16384
CHUNK = 32
UNRELATED = -1e30  # the key of a pair with no co-rating, when co-rating is the divisor


@kernel
def add_similarity(
    queries: Rows,
    row: int,
    index: Rows,
    cursors: np.ndarray,
    low: int,
    disagree: int,
    total: np.ndarray,
    partial: np.ndarray,
) -> None:
    """total[v - low] = agreements + disagree * disagreements, between `row` and each v of a tile.

    `cursors` says, for each of the row's ratings and each level, where the last tile stopped.
    """
    width, n_levels = len(total), index.starts.shape[1] - 1
    offset, high = uint64(low), uint64(low + width)
    for v in range(width):
        total[v] = 0
        partial[v] = 0
    pending = 0
    for level in range(n_levels):
        for entry in range(queries.starts[row, level], queries.starts[row, level + 1]):
            column = queries.columns[entry]
            if index.slot[column] >= 0:
                marks = index.dense[index.slot[column], low : low + width]
                own, miss = uint8(level + 1), int8(disagree)
                for v in range(width):
                    step = int8(1) if marks[v] == own else (miss if marks[v] else int8(0))
                    partial[v] = int8(partial[v] + step)
                pending += 1
                if pending == 127:  # a byte is full
                    for v in range(width):
                        total[v] += partial[v]
                        partial[v] = 0
                    pending = 0
                continue
            mine = entry - queries.starts[row, 0]
            for other in range(n_levels):
                change = int32(1 if other == level else disagree)
                at = index.starts[column, other] if low == 0 else cursors[mine, other]
                end = index.starts[column, other + 1]
                while at < end and index.columns[at] < high:
                    total[index.columns[at] - offset] += change
                    at += uint64(1)
                cursors[mine, other] = at
    for v in range(width):
        total[v] += partial[v]


@kernel
def lower_bound(rough: np.ndarray, wanted: int, peaks: np.ndarray) -> float:
    """A value that `wanted` entries reach, and not many more.

    The entries are folded into lanes, and a bisection counts lanes' peaks: all vector work.
    """
    lanes = min(len(rough), 3 * wanted + 64)
    for lane in range(lanes):
        peaks[lane] = rough[lane]
    for start in range(lanes, len(rough), lanes):
        part = rough[start : start + lanes]
        for lane in range(len(part)):
            peaks[lane] = max(peaks[lane], part[lane])
    low, high = float32(-np.inf), float32(np.inf)
    trial = float32(1e-20)  # first settle the sign: scores of exactly zero are common
    for attempt in range(14):
        reached = int32(0)
        for lane in range(lanes):
            reached = int32(reached + (peaks[lane] >= trial))
        if reached >= wanted:
            low = trial
        else:
            high = trial
        if high <= 1e-20:
            if attempt:
                break
            trial = float32(0)
        elif high == np.inf:
            trial = max(float32(4) * low, float32(1))
        else:
            trial = (low + high) * float32(0.5)
    return low


@kernel
def merge(
    found: np.ndarray,
    keys: np.ndarray,
    size: int,
    new_found: np.ndarray,
    new_keys: np.ndarray,
    count: int,
    scratch: np.ndarray,
) -> int:
    """Merge `count` candidates, in order of place, into a ranked list. Returns its new size.

    `found` has two rows: places and sigmas.
    """
    if count == 0:
        return size
    # A counting sort on buckets of the score leaves an insertion sort next to nothing to do.
    order, buckets, ends = scratch[0], scratch[1], scratch[2]
    top, bottom = -np.inf, np.inf
    for i in range(count):
        top = max(top, new_keys[i])
        if new_keys[i] > UNRELATED:
            bottom = min(bottom, new_keys[i])
    bottom = min(top, bottom)
    top, bottom = np.copysign(np.sqrt(abs(top)), top), np.copysign(np.sqrt(abs(bottom)), bottom)
    n_buckets = 4 * count
    scale = (n_buckets - 2) / max(top - bottom, 1e-9)
    for i in range(count):
        score = np.copysign(np.sqrt(abs(new_keys[i])), new_keys[i])
        buckets[i] = int32(min((top - score) * scale, n_buckets - 1))
    for bucket in range(n_buckets):
        ends[bucket] = 0
    for i in range(count):
        ends[buckets[i]] += 1
    running = 0
    for bucket in range(n_buckets):
        ends[bucket], running = running, running + ends[bucket]
    for i in range(count):
        order[ends[buckets[i]]] = i
        ends[buckets[i]] += 1
    for i in range(1, count):
        moving, j = order[i], i
        while j > 0 and new_keys[order[uint64(j - 1)]] < new_keys[moving]:
            order[uint64(j)] = order[uint64(j - 1)]
            j -= 1
        order[uint64(j)] = moving

    depth = len(keys)
    old = size - 1
    for new in range(min(count, depth) - 1, -1, -1):
        pick = order[new]
        key, place = new_keys[pick], new_found[0, pick]
        while old >= 0 and (keys[old] < key or (keys[old] == key and found[0, old] > place)):
            to = old + new + 1
            if to < depth:
                found[0, to], found[1, to], keys[to] = found[0, old], found[1, old], keys[old]
            old -= 1
        to = old + new + 1
        if to < depth:
            found[0, to], found[1, to], keys[to] = place, new_found[1, pick], key
    return min(size + count, depth)


@kernel
def search(
    queries: Rows,
    rows: np.ndarray,
    selves: np.ndarray,
    index: Rows,
    divisors: np.ndarray,
    scales: np.ndarray,
    by_corating: bool,
    found: np.ndarray,
) -> None:
    """Fill found[i, measure] with the places and sigmas of the best candidates for rows[i].

    A measure is a row of `divisors`, with `scales` = 1 / sqrt(divisors); with `by_corating` the
    divisor is the squared co-rating. `selves[i]` is never a candidate.
    """
    n_measures, n = divisors.shape
    depth, n_levels, tile = found.shape[3], index.starts.shape[1] - 1, min(TILE, n)
    firsts = np.empty(len(rows) + 1, np.int64)
    sizes = np.empty((len(rows), n_measures), np.int64)
    firsts[0] = 0
    for i in range(len(rows)):
        length = queries.starts[rows[i], n_levels] - queries.starts[rows[i], 0]
        firsts[i + 1] = firsts[i] + np.int64(length)
        for measure in range(n_measures):
            sizes[i, measure] = 0
    cursors = np.empty((2, firsts[len(rows)], n_levels), np.uint64)
    keys = np.empty((len(rows), n_measures, depth), np.float64)
    totals, partial = np.empty((2, tile), np.int32), np.empty(tile, np.int8)
    scores = np.empty((3, tile), np.float32)
    own_divisors = np.empty(tile, np.float64)
    new_found, new_keys = np.empty((2, tile + 1), np.int32), np.empty(tile + 1, np.float64)
    scratch = np.empty((3, 4 * tile + 4), np.uint32)

    for low in range(0, n, tile):
        width = min(tile, n - low)
        sigma, corating, rough = totals[0, :width], totals[1, :width], scores[0, :width]
        for i in range(len(rows)):
            for part in range(1 + by_corating):
                mine, total = cursors[part, firsts[i] : firsts[i + 1]], totals[part, :width]
                add_similarity(queries, rows[i], index, mine, low, 2 * part - 1, total, partial)
            for measure in range(n_measures):
                divisor, scale = divisors[measure, low:], scales[measure, low:]
                if by_corating:
                    divisor = own_divisors
                    for v in range(width):
                        divisor[v] = np.float64(corating[v]) ** 2
                        rough[v] = sigma[v] / corating[v] if corating[v] else -2.0
                else:
                    for v in range(width):
                        rough[v] = float32(sigma[v]) * scale[v]
                size = sizes[i, measure]
                floor = keys[i, measure, depth - 1] if size == depth else -np.inf
                count = shortlist(
                    rough, sigma, divisor, floor, depth, selves[i] - low, low,
                    new_found, new_keys, scores[1], scratch[0],
                )  # fmt: skip
                sizes[i, measure] = merge(
                    found[i, measure], keys[i, measure], size, new_found, new_keys, count, scratch
                )


@kernel
def shortlist(
    rough: np.ndarray,
    sigma: np.ndarray,
    divisor: np.ndarray,
    floor: float,
    depth: int,
    own: int,
    low: int,
    new_found: np.ndarray,
    new_keys: np.ndarray,
    peaks: np.ndarray,
    picks: np.ndarray,
) -> int:
    """Collect those of a tile who may rank in the top `depth`, given a key they must beat.

    `rough` holds scores in single precision, which only rule out the clear losers.
    """
    if floor == -np.inf:
        bar = float32(lower_bound(rough, depth + 1, peaks))
    else:
        bar = float32(np.copysign(np.sqrt(abs(floor)), floor) if floor else 1e-20)
    bar -= abs(bar) * float32(1e-5)
    count, weakest = 0, np.inf
    for start in range(0, len(rough), 16 * CHUNK):
        stop = min(start + 16 * CHUNK, len(rough))
        picked = uint64(0)
        for first in range(start, stop, CHUNK):
            if floor > -np.inf and first + CHUNK <= stop:
                hits = int32(0)
                for v in range(CHUNK):
                    hits = int32(hits | (rough[uint64(first + v)] >= bar))
                if not hits:
                    continue
            for at in range(uint64(first), uint64(min(first + CHUNK, stop))):
                picks[picked] = at
                picked += uint64(rough[at] >= bar)
        for pick in range(picked):
            at = picks[pick]
            agreement = np.float64(sigma[at])
            key = agreement * abs(agreement) / divisor[at] if divisor[at] else UNRELATED
            new_found[0, count], new_found[1, count], new_keys[count] = low + at, sigma[at], key
            if key > floor and at != own:
                count += 1
                weakest = min(weakest, key)
                if count == depth:  # later places lose ties, so they must now beat all of these
                    floor = weakest
                    if floor == 0:
                        bar = float32(1e-20)
    return count


@kernel
def revise(
    old_found: np.ndarray,
    renumber: np.ndarray,
    old_rows: np.ndarray,
    changed: np.ndarray,
    sigmas: np.ndarray,
    divisors: np.ndarray,
    old_divisors: np.ndarray,
    found: np.ndarray,
    moved: np.ndarray,
    stale: np.ndarray,
) -> None:
    """Carry lists over to a matrix in which only the rows in `changed` differ.

    `renumber` maps old places to new ones, and sigmas[row, c] is the new similarity to changed[c].
    `moved` marks the lists that took in a new member. `stale` marks the rows whose list is now
    short of one, whom only a new search can find.
    """
    n_measures, n = divisors.shape
    depth = found.shape[3]
    keys, new_keys = np.empty(depth, np.float64), np.empty(len(changed), np.float64)
    new_found = np.empty((2, len(changed)), np.int32)
    scratch = np.empty((3, 4 * len(changed) + 4), np.uint32)
    last_seen = np.empty(n, np.int64)  # for a changed row, the last list that held it; else -2
    for place in range(n):
        last_seen[place] = -2
    for place in changed:
        last_seen[place] = -1
    for old_row in old_rows:
        row = renumber[old_row]
        for measure in range(n_measures):
            old, ranked, divisor = (
                old_found[old_row, measure],
                found[row, measure],
                divisors[measure],
            )
            this_list = row * n_measures + measure
            last, agreement = renumber[old[0, depth - 1]], np.float64(old[1, depth - 1])
            floor = agreement * abs(agreement) / old_divisors[measure, old[0, depth - 1]]
            size = uint64(0)
            for rank in range(depth):
                place, agreement = uint64(renumber[uint64(old[0, rank])]), np.float64(old[1, rank])
                if last_seen[place] > -2:
                    last_seen[place] = this_list
                    continue
                ranked[0, size], ranked[1, size] = place, old[1, rank]
                keys[size] = agreement * abs(agreement) / divisor[place]
                size += uint64(1)
            count = 0
            for c, other in enumerate(changed):
                agreement = np.float64(sigmas[row, c])
                key = agreement * abs(agreement) / divisor[other]
                if other != row and (key > floor or (key == floor and other <= last)):
                    new_found[0, count], new_found[1, count] = other, sigmas[row, c]
                    new_keys[count] = key
                    count += 1
                    moved[row, measure] |= last_seen[other] != this_list
            stale[row] |= (
                merge(ranked, keys, np.int64(size), new_found, new_keys, count, scratch) < depth
            )
