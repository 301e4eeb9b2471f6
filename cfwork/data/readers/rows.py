"""Rows of text cells, from a text file or a sheet: where the table starts, and its header."""

import re
from array import array
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from cfwork.data.readers.cells import NO_VALUE, as_number
from cfwork.data.readers.columns import role_of
from cfwork.data.readers.table import Job, LoadError, Table, count, listed

Row = tuple[int, list[str]]  # a line number and its cells

HEAD_ROWS = 200
COMMENT = ("#", "%", "//")


class Start(NamedTuple):
    labels: list[Any]
    header_line: int  # the first line of data, where there is no header
    data_line: int


def _is_value(cell: str) -> bool:
    return as_number(cell) is not None or cell.lower() in ("true", "false")


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _holds_rating(cells: list[str]) -> bool:
    return any(map(_is_value, cells[2:]))


def named_roles(cells: list[str], job: Job) -> int:
    """For how many roles a row holds a name. Two or more make it a header."""
    given = {key for key in job.columns.values() if isinstance(key, str) and not _is_value(key)}
    roles = {found[0] for found in map(role_of, cells) if found}
    return max(len(roles), len(given.intersection(cells)))


def find_start(head: list[Row], name: str, job: Job) -> Start:
    """Pass over a title or comments, and tell a header from a first row of data."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in head]
    rows = [row for row in rows if any(row[1])]
    if not rows:
        raise LoadError(f"{name} is empty: there are no ratings in it.")
    first, has_header = (_wide_start if job.wide else _long_start)(rows, job)
    line, cells = rows[first]
    if first:
        # A line with a number where the rating would be is less plainly a title.
        doubtful = any(_holds_rating(rows[i][1]) and not _is_comment(rows, i) for i in range(first))
        say = job.warn if doubtful else job.note
        say(f"Skipped {count(first, 'line')} of title or comments above line {line}.")
    if has_header if job.header is None else job.header:
        if cells[0] in COMMENT and job.sep == " ":
            cells = cells[1:]
        # R leaves row numbers out of its header. With commas, the extra cell may be a decimal.
        below = [row for _, row in rows[first + 1 :]]
        numbers = [row[0] for row in below if len(row) == len(cells) + 1]
        counting = ([str(n + i) for i in range(len(below))] for n in (0, 1))
        if below and job.sep != "," and numbers in counting and all(row[-1] for row in below):
            cells = ["", *cells]
        last_line = line + sum(cell.count("\n") for cell in dict(head)[line])
        return Start([re.sub(r"^[#%] *(?=.)", "", cells[0]), *cells[1:]], line, last_line + 1)
    if job.header is None and not job.wide and cells == [str(i) for i in range(len(cells))]:
        job.warn(
            f"Line {line} was read as a rating, but may be the column numbers that pandas "
            "writes: give header=True or header=False."
        )
    numbered = [_is_value(row[0]) for _, row in rows[first:]]
    if job.header is None and len(numbered) > 15 and not numbered[0] and all(numbered[1:]):
        job.warn(
            f"Line {line} was read as data, but it alone starts with text ({listed(cells, 4)}). "
            "If it is a title or a header, give header=True; if not, header=False."
        )
    return Start(list(range(len(cells))), line, line)


def _is_comment(rows: list[Row], index: int) -> bool:
    """Ids may start with a comment mark too, but then the rows hold numbers and are alike."""
    cells = rows[index][1]
    if not cells[0].startswith(COMMENT):
        return False
    like_data = len(cells) == len(rows[-1][1]) and _holds_rating(cells)
    return not like_data or cells[0] in COMMENT or " " in cells[0]


def _long_start(rows: list[Row], job: Job) -> tuple[int, bool]:
    widths = [len(cells) for _, cells in rows]
    usual = max(reversed(widths), key=widths.count)
    body = [i for i in range(len(rows)) if not _is_comment(rows, i)] or [0]
    # A header comes before the third row of numbers, since a title may hold numbers too.
    data = [i for i in body if widths[i] == usual and _holds_rating(rows[i][1])]
    above = range(data[2] if len(data) > 2 else len(rows))
    fitting = [i for i in above if i in body or widths[i] - (rows[i][1][0] in COMMENT) == usual]
    roles = {i: named_roles(rows[i][1], job) for i in fitting if widths[i] > 2}
    if headers := [i for i in roles if roles[i] >= 2 and job.header is not False]:
        return max(headers, key=lambda i: (i in body, roles[i])), True

    def opens_table(cells: list[str]) -> bool:
        if len(cells) != usual:
            return _holds_rating(cells) and job.sep != " "
        return usual < 3 or _holds_rating(cells) or _filled(cells) >= 3 or all(cells[:2])

    first = next((i for i in body if opens_table(rows[i][1])), body[0])
    corner, *rest = cells = rows[first][1]
    if role_of(corner) or cells == ["", *map(str, range(len(rest)))]:
        return first, True
    return first, not any(map(_is_value, cells)) and cells[-1].lower() not in NO_VALUE - {""}


def _wide_start(rows: list[Row], job: Job) -> tuple[int, bool]:
    body = (i for i in range(len(rows)) if not _is_comment(rows, i))
    first = next((i for i in body if _filled(rows[i][1]) > 1 or _is_value(max(rows[i][1]))), 0)
    (line, (corner, *top)), below = rows[first], [cells for _, cells in rows[first + 1 :]]
    blanks = NO_VALUE | {str(mark).lower() for mark in job.missing or ()}
    if role_of(corner) or any(not _is_value(c) and c.lower() not in blanks for c in top):
        return first, True
    if not any(cells[-1] for _, cells in rows[first:]):  # each line ends with a separator
        top = top[:-1]
    if not all(map(_is_value, top)) or len(set(top)) < len(top) or not below:
        return first, False
    # The row is of distinct numbers: item ids, or the ratings of a user who rated everything.
    if not corner and all(cells[0] for cells in below):
        return first, True
    rest = [n for cells in below for n in map(as_number, cells[1:]) if n is not None] or [0]
    numbers = [as_number(cell) or 0 for cell in top]
    if sum(not min(rest) <= n <= max(rest) for n in numbers) > len(top) / 2:
        return first, True
    if job.header is None and all(n % 1 == 0 for n in numbers):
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
