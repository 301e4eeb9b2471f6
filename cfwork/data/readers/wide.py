"""A table with a row a user and a column an item."""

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


def from_wide(table: Table, job: Job, index: pd.Index | None = None) -> Ratings:
    """`index` is that of a DataFrame. In a file, unnamed users and items are numbered from 1."""
    if len(table.columns) < 2:
        raise table.error(None, "a wide table needs two columns or more. Is sep= right?")
    height, places = len(table.columns[0]), list(range(len(table.columns)))
    in_file = index is None
    own_index = index is not None and (
        index.name is not None or not index.equals(pd.RangeIndex(height))
    )
    key = job.columns.get("user", False if own_index else None)
    id_place = None if key is None or key is False else position(table, "user", key)
    if key is None and in_file and is_saved_index(table.labels[0]) and _is_user(table.labels[1]):
        places, id_place = places[1:], 1
    if key is None and id_place is None:
        kind = _first_column(table, job)
        id_place = 0 if kind == "ids" else None
        if kind == "counts":
            places = places[1:]
            job.note("The first column counts each row's ratings, and was left out.")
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
    if _is_user(table.labels[0]) or is_saved_index(table.labels[0]):
        return "ids"
    trial = replace(job, notes=[], warnings=[])
    try:
        codes, values = read_ratings(table.columns[0], table, trial)
    except LoadError:
        return "ids"
    first = np.append(values.to_numpy(), np.nan)[codes]
    rows, _, rest = _rated_cells(table, list(range(1, len(table.columns))), trial)
    counts = np.bincount(rows, minlength=len(first))
    cells = distinct(table.columns[0])
    used = (counts > 0) | np.append(cells.values != "", False)[cells.codes]
    first, counts = first[used], counts[used]
    on_scale = not ((first < rest.values.min()) | (first > rest.values.max())).any()
    like_ids = len(np.unique(first)) == len(first) and (first % 1 == 0).all()
    if np.array_equal(first, counts) and not on_scale and not like_ids:
        return "counts"
    if like_ids and not on_scale:
        return "ids"
    if not like_ids and (on_scale or (first % 1 != 0).any()):
        return "ratings"
    raise table.error(
        None,
        "the first column could hold user ids (give user=0) or ratings (give user=False). If it "
        "counts each row's ratings, give the mark for 'not rated', such as missing=99.",
    )
