"""From a table with a row a rating to `Ratings`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from cfwork.data import scales
from cfwork.data.ids import Ids
from cfwork.data.ratings import Ratings, renumber, sort_pairs
from cfwork.data.readers import columns, doubts, repeats
from cfwork.data.readers.cells import read_ids, read_ratings
from cfwork.data.readers.table import (
    Coded,
    Job,
    LoadError,
    Table,
    count,
    listed,
    shown,
    side_by_side,
)
from cfwork.data.readers.times import read_times


def from_long(table: Table, job: Job) -> Ratings:
    """Choose the columns and convert them. The table gives up its columns, to free memory."""
    chosen = columns.choose(table, job)
    by_position = bool(columns.unlabelled(table))
    if by_position:
        doubts.check_positions(table, chosen, job)
    raw = {role: table.columns[place] for role, place in chosen.items()}
    table.columns.clear()
    users, items, values, times = _convert(raw, table, job)
    if times is None:
        chosen.pop("time", None)
    job.notes.insert(0, columns.describe(table, chosen))
    ratings = build(users, items, values, times, table, job)
    if by_position:
        doubts.check_order(ratings, chosen, job)
    return ratings


def _gather(column: np.ndarray, order: np.ndarray) -> np.ndarray:
    """`column[order]`, which for a shuffled file spends its time waiting for memory."""
    if len(order) == len(column) and (order[1:] > order[:-1]).all():
        return column
    result = np.empty(len(order), column.dtype)
    parts = [slice(start, start + 2**16) for start in range(0, len(order), 2**16)]
    side_by_side(lambda p: column.take(order[p], out=result[p], mode="clip"), parts, len(parts) > 1)
    return result


def _convert(raw: dict[str, Any], table: Table, job: Job) -> list[Any]:
    """The users, items, ratings and times. Each has its own notes, to keep their order fixed."""
    jobs = {
        role: replace(job, notes=[], warnings=[]) for role in ("rating", "user", "item", "time")
    }

    def convert(role: str) -> Any:
        if role == "rating":
            return read_ratings(raw.pop(role), table, jobs[role])
        if role != "time":
            return read_ids(raw.pop(role), role, table, jobs[role])
        try:
            return read_times(raw.pop(role), table, jobs[role]) if role in raw else None
        except LoadError as error:
            if role in job.columns or job.time_format:
                raise
            return jobs[role].warn(f"The times were left out. {error}")

    values, users, items, times = side_by_side(convert, list(jobs), len(raw["rating"]) > 100_000)
    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):
        pool.release_unused()
    for part in jobs.values():
        job.notes += part.notes
        job.warnings += part.warnings
    return [users, items, values, times]


def build(
    users: Coded, items: Coded, values: Coded, times: np.ndarray | None, table: Table, job: Job
) -> Ratings:
    """Drop the rows with no rating, settle repeated pairs, and sort."""
    numbers = values.values.to_numpy()
    rated = values.codes >= 0
    if np.isnan(numbers).any():
        rated = np.append(~np.isnan(numbers), False)[values.codes]
    _check_rows(rated, users, items, table, job)
    rows = slice(None) if rated.all() else np.flatnonzero(rated)
    # Ids get their codes first, because 1 and "1" are one user, and may repeat a pair.
    user_ids, user_places = Ids.sort(users.values)
    item_ids, item_places = Ids.sort(items.values)
    order, user_codes, item_codes = sort_pairs(
        renumber(users.codes[rows], user_places), renumber(items.codes[rows], item_places)
    )
    order = order if isinstance(rows, slice) else rows[order]
    repeating, pairs = repeats.find(user_codes, item_codes)
    if len(repeating) and job.duplicates == "error":
        earlier, later = order[repeating[:2]]
        user, item = (shown(ids.values[ids.codes[later]]) for ids in (users, items))
        raise table.error(
            later,
            f"user {user} has rated item {item} before ({table.place(earlier)}). To keep one "
            "of the two, give duplicates='latest', 'first', 'last' or 'mean'.",
        )
    times = None if times is None else _gather(times, order)
    keep: Any = slice(None)
    standing, settled = repeating, numbers[:0]
    if len(repeating):
        when = None if times is None else times[repeating]
        chosen, settled = repeats.settle(pairs, numbers[values.codes[order[repeating]]], when, job)
        standing, keep = repeating[chosen], np.ones(len(order), bool)
        keep[np.delete(repeating, chosen)] = False
    # A mean may be a new level. `take` then drops the levels and ids that no row uses.
    levels, places = scales.encode(np.nan_to_num(np.append(numbers, settled)))
    level_codes = _gather(places[values.codes], order) if len(order) else places[:0]
    level_codes[standing] = places[len(numbers) :]
    ratings = Ratings(user_ids, item_ids, levels, user_codes, item_codes, level_codes, times)
    if len(repeating) or len(order) < len(rated) or job.wide:  # else all ids and levels are in use
        ratings = ratings.take(keep)
    doubts.check_scale(ratings, job)
    return ratings


def _check_rows(rated: np.ndarray, users: Coded, items: Coded, table: Table, job: Job) -> None:
    """Refuse a rating with no id, and count the rows that have an id but no rating."""
    for role, ids in (("user", users), ("item", items)):
        if (nameless := rated & (ids.codes < 0)).any():
            raise table.error(
                int(nameless.argmax()),
                f"a rating has no {role} ({count(int(nameless.sum()), 'such row')} in all). Fill "
                f"in the id or delete the row; if this is the wrong column, give {role}=.",
            )
    if unrated := int(np.sum((users.codes[~rated] >= 0) | (items.codes[~rated] >= 0))):
        marks = f" or with the mark {listed(job.missing)}" if job.missing else ""
        job.note(f"Dropped {count(unrated, 'row')} with no rating{marks}.")
