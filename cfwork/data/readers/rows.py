"""Rows of text cells, from a text file or a sheet: where the table starts, and its header."""

import re
from array import array
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from cfwork.data.readers.cells import NO_VALUE
from cfwork.data.readers.columns import role_of
from cfwork.data.readers.table import Job, LoadError, Table, count, listed

Row = tuple[int, list[str]]  # a line number and its cells

HEAD_ROWS = 200
COMMENT = ("#", "%", "//")


class Start(NamedTuple):
    labels: list[Any]
    header_line: int  # the first line of data, where there is no header
    data_line: int


def as_number(cell: str) -> float | None:
    found = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", cell, re.IGNORECASE)
    return float(cell.replace(",", ".")) if found else None


def _is_value(cell: str) -> bool:
    return as_number(cell) is not None or cell.lower() in ("true", "false")


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def names_columns(cells: list[str], job: Job) -> bool:
    """Whether a row holds the names of two roles or more."""
    given = {key for key in job.columns.values() if isinstance(key, str) and not _is_value(key)}
    roles = {found[0] for found in map(role_of, cells) if found}
    return max(len(roles), len(given.intersection(cells))) >= 2


def find_start(head: list[Row], name: str, job: Job) -> Start:
    """Pass over a title or comments, and tell a header from a first row of data."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in head]
    rows = [row for row in rows if any(row[1])]
    if not rows:
        raise LoadError(f"{name} is empty: there are no ratings in it.")
    first, has_header = (_wide_start if job.wide else _long_start)(rows, job)
    line, cells = rows[first]
    if first:
        job.note(f"Skipped {count(first, 'line')} of title or comments above line {line}.")
    if has_header if job.header is None else job.header:
        if cells[0] in COMMENT:
            cells = cells[1:]
        return Start([cells[0].lstrip("#% "), *cells[1:]], line, line + 1)
    if job.header is None and not job.wide and cells == [str(i) for i in range(len(cells))]:
        job.warn(
            f"Line {line} was read as a rating, but may be the column numbers that pandas "
            "writes: give header=True or header=False."
        )
    return Start(list(range(len(cells))), line, line)


def _is_comment(rows: list[Row], index: int) -> bool:
    """Ids may start with a comment mark too, but then the rows hold numbers and are alike."""
    cells = rows[index][1]
    if not cells[0].startswith(COMMENT):
        return False
    like_data = len(cells) == len(rows[-1][1]) and any(map(_is_value, cells[2:]))
    return not like_data or cells[0] in COMMENT or " " in cells[0]


def _long_start(rows: list[Row], job: Job) -> tuple[int, bool]:
    widths = [len(cells) for _, cells in rows]
    usual = max(reversed(widths), key=widths.count)
    body = [i for i in range(len(rows)) if not _is_comment(rows, i)] or [0]
    full = [i for i in body if _filled(rows[i][1]) >= 3 or all(rows[i][1][:2] * (widths[i] > 2))]
    full = [i for i in full if widths[i] >= 3] or body
    data = next((i for i in full if any(map(_is_value, rows[i][1])) and widths[i] == usual), None)
    # A title may hold anything, so the header is the last row above the data that names columns.
    for i in reversed(range(len(rows) if data is None else data + 1)):
        cells = rows[i][1]
        fits = i in body or len(cells) - (cells[0] in COMMENT) == usual
        if fits and len(cells) > 2 and names_columns(cells, job):
            return i, True
    first = next((i for i in full if widths[i] == usual or any(map(_is_value, rows[i][1]))), 0)
    cells = rows[first][1]
    if cells == ["", *map(str, range(len(cells) - 1))]:
        return first, True
    return first, not any(map(_is_value, cells)) and cells[-1].lower() not in NO_VALUE - {""}


def _wide_start(rows: list[Row], job: Job) -> tuple[int, bool]:
    body = (i for i in range(len(rows)) if not _is_comment(rows, i))
    first = next((i for i in body if _filled(rows[i][1]) > 1 or _is_value(max(rows[i][1]))), 0)
    (line, (corner, *top)), below = rows[first], [cells for _, cells in rows[first + 1 :]]
    blanks = NO_VALUE | {str(mark).lower() for mark in job.missing or ()}
    if any(not _is_value(cell) and cell.lower() not in blanks for cell in top):
        return first, True
    if not all(map(_is_value, top)) or len(set(top)) < len(top) or not below:
        return first, False
    # The row is of distinct numbers: item ids, or the ratings of a user who rated everything.
    if role_of(corner) or (not corner and all(cells[0] for cells in below)):
        return first, True
    rest = [n for cells in below for n in map(as_number, cells[1:]) if n is not None] or [0]
    numbers = [as_number(cell) or 0 for cell in top]
    if sum(not min(rest) <= n <= max(rest) for n in numbers) > len(top) / 2:
        return first, True
    if job.header is None and all(n.is_integer() for n in numbers):
        job.warn(f"Line {line} was read as ratings. If it holds item ids, give header=True.")
    return first, False


def gather(rows: Iterable[Row], start: Start, name: str, job: Job, unit: str = "line") -> Table:
    """Make a table of rows, each of which must fit the header."""
    width, lines, comments = len(start.labels), array("q"), []
    chunks: list[list[pa.Array]] = [[] for _ in start.labels]
    remaining = iter(rows)
    while batch := list(islice(remaining, 50_000)):
        kept = []
        for line, cells in batch:
            if line < start.data_line:
                continue
            if len(cells) != width:
                if not "".join(cells).strip():
                    continue
                if cells[0].lstrip().startswith(COMMENT):
                    comments.append(line)
                    continue
                cells = _fit(cells, start, f"{name}, {unit} {line}")
            lines.append(line)
            kept.append(cells)
        for chunk, column in zip(chunks, zip(*kept, strict=True), strict=False):
            chunk.append(pa.array(column, pa.string()))
    if comments:
        job.note(f"Skipped {count(len(comments), 'comment line')}: {listed(comments)}.")
    columns = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    header = f"{unit} {start.header_line}"
    return Table(name, start.labels, columns, lambda row: f"{unit} {lines[row]}", header)


def _fit(cells: list[str], start: Start, where: str) -> list[str]:
    """Allow for separators at the end of a line, and for nothing else."""
    width = len(start.labels)
    if not "".join(cells[width:]).strip() and all(x == "" for x in start.labels[len(cells) :]):
        return (cells + [""] * width)[:width]
    cause = (
        "Quote any cell that holds the separator, such as a decimal comma"
        if len(cells) > width
        else "The row may be cut short: mend or delete it"
    )
    raise LoadError(
        f"{where}: {count(len(cells), 'cell')} ({listed(cells, 6)}) where line "
        f"{start.header_line} has {width}. {cause}, or give the right sep=."
    )
