"""A table with a row a user and a column an item."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cfwork.data.ratings import Ratings
from cfwork.data.readers.assemble import build
from cfwork.data.readers.cells import distinct, read_ids, read_ratings
from cfwork.data.readers.columns import is_saved_index, position, role_of
from cfwork.data.readers.table import Coded, Job, LoadError, Table, count, shown

_MARGIN = r"(?i)(grand )?totals?|sum|mean|average|all"


def from_wide(table: Table, job: Job, index: pd.Index | None = None) -> Ratings:
    """`index` is that of a DataFrame. In a file, unnamed users and items are numbered from 1."""
    if len(table.columns) < 2:
        raise table.error(None, "a wide table needs two columns or more. Is sep= right?")
    height, places = len(table.columns[0]), list(range(len(table.columns)))
    in_file = index is None
    own_index = index is not None and (index.name or not index.equals(pd.RangeIndex(height)))
    key = job.columns.get("user")
    labelled = [place for place in places if _is_user(table.labels[place])]
    id_place = None
    if key is not None:
        id_place = None if key is False else position(table, "user", key)
    elif labelled:
        id_place = labelled[0]
    elif not own_index:
        kind = _first_column(table, job)
        id_place = 0 if kind == "ids" else None
        if kind == "counts":
            places = places[1:]
            job.note("The first column counts each row's ratings, and was left out.")
    if id_place and is_saved_index(table.labels[0]):
        places = places[1:]
    places = [place for place in places if place != id_place]
    rows, columns, values = _rated_cells(table, places, job)
    if id_place is not None:
        users = read_ids(table.columns[id_place], "user", table, job)
        source = f"from column {shown(table.labels[id_place])}"
    elif index is not None:
        users, source = read_ids(index, "user", table, job), "from the index"
    else:
        users, source = Coded(np.arange(height), pd.Index(np.arange(height) + 1)), "by row, from 1"
    labels: Any = [table.labels[place] for place in places]
    if not in_file:
        labels = pd.Index(labels, tupleize_cols=False)
    elif table.labels == list(range(len(table.labels))):
        labels = pd.Index(np.arange(len(places)) + 1)
        source += "; items by column, from 1"
    else:
        labels = pa.chunked_array([labels], pa.string())
    items = read_ids(labels, "item", replace(table, place=lambda _: "the header"), job)
    if (repeated := np.bincount(items.codes[items.codes >= 0]) > 1).any():
        twice = shown(items.first_row(repeated)[1])
        raise table.error(None, f"{twice} heads two columns, but each must be one item's id.")
    for role, ids in (("user", users), ("item", items)):
        if len(ids.values) and re.fullmatch(_MARGIN, str(last := ids.values[-1])):
            job.warn(f"{last!r} was read as the last {role}. If it is a margin, delete it.")
    empty = count(height * len(places) - len(rows), "cell")
    job.notes.insert(0, f"Wide table: users {source}. {empty} had no rating.")
    cells = replace(table, place=lambda cell: table.place(rows[cell]))
    users, items = (
        users._replace(codes=users.codes[rows]),
        items._replace(codes=items.codes[columns]),
    )
    return build(users, items, values, None, cells, job)


def _is_user(label: Any) -> bool:
    return (role_of(str(label)) or ("",))[0] == "user"


def _rated_cells(table: Table, places: list[int], job: Job) -> tuple[np.ndarray, np.ndarray, Coded]:
    """The row, the place in `places` and the rating of each cell that has one."""
    parts = [table.columns[place] for place in places]
    height = max(len(parts[0]), 1)
    if isinstance(parts[0], pa.ChunkedArray):
        chunks = [chunk for part in parts for chunk in part.cast(pa.string()).chunks]
        stacked = pa.chunked_array(chunks, pa.string())
    else:
        stacked = pd.concat([pd.Series(part) for part in parts], ignore_index=True)

    def place(cell: int) -> str:
        return f"{table.place(cell % height)}, column {shown(table.labels[places[cell // height]])}"

    codes, values = read_ratings(stacked, replace(table, place=place), job)
    rated = np.flatnonzero(np.append(values.notna(), False)[codes])
    return rated % height, rated // height, Coded(codes[rated], values)


def _first_column(table: Table, job: Job) -> str:
    """Whether the first column holds "ids", "ratings", or "counts" as in the Jester files."""
    if is_saved_index(table.labels[0]):
        return "ids"
    trial = replace(job, notes=[], warnings=[])
    cells = distinct(table.columns[0])
    filled = np.append(cells.values != "", False)[cells.codes]
    try:
        codes, values = read_ratings(table.columns[0], table, trial)
    except LoadError:
        if len(cells.values) < 0.9 * filled.sum():  # too often repeated to be ids
            raise
        return "ids"
    rows, _, rest = _rated_cells(table, list(range(1, len(table.columns))), trial)
    counts = np.bincount(rows, minlength=len(codes))
    used = filled | (counts > 0)
    first, counts = np.append(values.to_numpy(), np.nan)[codes[used]], counts[used]
    off_scale = (first < rest.values.min()) | (first > rest.values.max())
    whole = (first % 1 == 0).all()
    like_ids = whole and len(np.unique(first)) == len(first)
    if np.array_equal(first, counts) and off_scale.any() and not like_ids:
        return "counts"
    if like_ids and off_scale.sum() > max(len(first) / 2, 2):
        return "ids"
    if not like_ids and (not whole or not off_scale.any()):
        return "ratings"
    raise table.error(
        None,
        "the first column could hold user ids (give user=0) or ratings (give user=False). If it "
        "counts each row's ratings, give the mark for 'not rated', such as missing=99.",
    )
