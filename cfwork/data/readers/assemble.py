"""From a table with a row a rating to `Ratings`."""

import numpy as np
import pyarrow as pa

from cfwork.data.ids import Ids
from cfwork.data.ratings import Ratings
from cfwork.data.readers import columns, doubts, repeats
from cfwork.data.readers.cells import read_ids, read_ratings
from cfwork.data.readers.table import Coded, Job, LoadError, Table, count, listed, shown
from cfwork.data.readers.times import read_times


def from_long(table: Table, job: Job) -> Ratings:
    """Choose the columns and convert them. The table gives up its columns, to free memory."""
    chosen = columns.choose(table, job)
    by_position = bool(columns.unlabelled(table))
    if by_position:
        doubts.check_positions(table, chosen, job)
    raw = {role: table.columns[place] for role, place in chosen.items()}
    table.columns.clear()
    values = read_ratings(raw.pop("rating"), table, job)
    users, items = (read_ids(raw.pop(role), role, table, job) for role in ("user", "item"))
    times = None
    try:
        times = read_times(raw.pop("time"), table, job) if "time" in raw else None
    except LoadError as error:
        if "time" in job.columns or job.time_format:
            raise
        del chosen["time"]
        job.warn(f"The times were left out. {error}")
    pa.default_memory_pool().release_unused()
    job.notes.insert(0, columns.describe(table, chosen))
    ratings = build(users, items, values, times, table, job)
    if by_position:
        doubts.check_order(ratings, chosen, job)
    return ratings


def build(
    users: Coded, items: Coded, values: Coded, times: np.ndarray | None, table: Table, job: Job
) -> Ratings:
    """Drop the rows with no rating, settle repeated pairs, and sort."""
    levels = np.append(values.values.to_numpy(), np.nan)
    keep = ~np.isnan(levels)[values.codes]
    for role, ids in (("user", users), ("item", items)):
        if (nameless := keep & (ids.codes < 0)).any():
            raise table.error(
                int(nameless.argmax()),
                f"a rating has no {role} ({count(int(nameless.sum()), 'such row')} in all). Fill "
                f"in the id or delete the row; if this is the wrong column, give {role}=.",
            )
    if unrated := int(np.sum((users.codes[~keep] >= 0) | (items.codes[~keep] >= 0))):
        marks = f" or with the mark {listed(job.missing)}" if job.missing else ""
        job.note(f"Dropped {count(unrated, 'row')} with no rating{marks}.")
    # Codes come first, because 1 and "1" are one user, and may repeat a pair.
    user_ids, user_codes = _sorted(users)
    item_ids, item_codes = _sorted(items)
    rows = slice(None) if keep.all() else keep
    user_codes, item_codes = user_codes[rows], item_codes[rows]
    numbers, times = levels[values.codes[rows]], None if times is None else times[rows]
    repeating, pairs = repeats.find(user_codes, item_codes)
    if len(repeating):
        if job.duplicates == "error":
            second = np.setdiff1d(np.arange(len(pairs)), np.unique(pairs, return_index=True)[1])[0]
            row, earlier = np.flatnonzero(keep)[
                repeating[[second, np.argmax(pairs == pairs[second])]]
            ]
            user, item = (shown(ids.values[ids.codes[row]]) for ids in (users, items))
            raise table.error(
                row,
                f"user {user} has rated item {item} before ({table.place(earlier)}). To keep one "
                "of the two, give duplicates='latest', 'first', 'last' or 'mean'.",
            )
        when = None if times is None else times[repeating]
        standing, settled = repeats.settle(pairs, numbers[repeating], when, job)
        numbers[repeating[standing]] = settled
        keep = np.ones(len(numbers), bool)
        keep[np.delete(repeating, standing)] = False
        user_codes, item_codes, numbers = user_codes[keep], item_codes[keep], numbers[keep]
        times = None if times is None else times[keep]
    ratings = Ratings.from_codes(user_ids, item_ids, user_codes, item_codes, numbers, times)
    doubts.check_scale(ratings, job)
    return ratings


def _sorted(column: Coded) -> tuple[Ids, np.ndarray]:
    ids, places = Ids.sort(column.values)
    return ids, np.append(places, np.int32(-1))[column.codes]
