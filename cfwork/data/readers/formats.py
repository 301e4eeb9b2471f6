"""Telling a file's format from its content, and the formats that a library parses."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cfwork.data.ids import key_of
from cfwork.data.readers import delimited, netflix, rows
from cfwork.data.readers.columns import ROLES
from cfwork.data.readers.table import Job, LoadError, Table, listed
from cfwork.data.readers.text import File, check_size, damaged, line_at, to_utf8, unpack


def read(file: File, job: Job) -> Table:
    data, name = unpack(file), file.name
    if data.startswith(b"PAR1"):
        return _parquet(data, name)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, name, job)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise LoadError(f"{name} is an old or locked Excel file. Save it as plain xlsx or CSV.")
    text = to_utf8(data, name, job)
    if re.match(rb"\s*%%MatrixMarket", text, re.IGNORECASE):
        return _matrix_market(text, name)
    if re.match(rb'(\s*(#|//|`).*\n){0,9}\s*(\[\s*)?\{\s*"', text):
        return _json(text, name)
    if re.match(rb"\s*\d+: *\n", text):
        return netflix.read([(name, text)], name)
    if re.match(rb"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise LoadError(f"{name} is a web page or XML, not ratings. Download or export it again.")
    return delimited.read(text, name, job)


def from_frame(frame: pd.DataFrame, job: Job) -> Table:
    index = frame.index
    if not job.wide and any(name is not None and name not in frame for name in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [column.array for _, column in frame.items()]
    return Table("DataFrame", list(frame.columns), columns, lambda row: f"index {index[row]}")


def from_sparse(matrix: Any, name: str = "sparse matrix", first: int = 0) -> Table:
    """Rows are users and columns items. Every stored entry is a rating, a zero too."""
    if matrix.ndim != 2:
        raise LoadError(f"The {name} must have two dimensions, users by items.")
    entries = matrix.tocoo()
    users, items = (np.add(part, first, dtype=np.int64) for part in (entries.row, entries.col))
    return Table(name, list(ROLES), [users, items, entries.data], lambda row: f"entry {row + 1}")


def _matrix_market(text: bytearray, name: str) -> Table:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # SciPy stops without a word at a decimal comma, a fourth number or an integer's decimals.
    layout = re.match(rb"(?:\s*%.*\n)+\s*.*\n", text)
    body = layout.end() if layout else 0
    entry = rb"(?:\d+[ \t]+\d+[ \t]+)?(?:[-+]?\d*\.?\d*(?:e[-+]?\d+)?|nan)"
    bad = re.compile(rb"^(?![ \t]*%s[ \t]*$)" % entry, re.MULTILINE | re.I).search(text, body)
    content = re.sub(rb"(unsigned-)?integer", b"real", text[:body].lstrip(), count=1) + text[body:]
    try:
        *_, declared, form, kind, _ = mminfo(io.BytesIO(content))
        if kind != "real":
            raise ValueError(f"its entries are of the kind {kind!r}, and not ratings")
        if bad:
            raise ValueError(f"line {line_at(text, bad.start())} is not 'row column rating'")
        if declared > len(text):
            raise ValueError(f"it is cut short of its {declared:,} entries")
        matrix = mmread(io.BytesIO(content))
    except (ValueError, OverflowError) as error:
        raise LoadError(f"{name} cannot be read as Matrix Market ratings: {error}") from None
    if form == "array":
        matrix = coo_array((matrix.ravel(), tuple(np.indices(matrix.shape).reshape(2, -1))))
    return from_sparse(matrix, name, first=1)


def _parquet(data: bytearray, name: str) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(name, sum(group.total_byte_size for group in groups))
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise damaged(name, error) from None
    # pandas saves an index last, under a name of its own or of the caller's.
    saved = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = sorted(table.column_names, key=lambda label: label not in saved)
    labels = [re.sub(r"^__index_level_\d+__$", "", label) for label in names]
    return Table(name, labels, [_without_categories(table[label]) for label in names])


def _without_categories(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A saved category may be one that no row uses."""
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def _json(text: bytearray, name: str) -> Table:
    """JSON Lines, or one list of records. Numbers stay text, so that long ids keep each digit."""
    decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
    is_list = bool(re.match(rb"\s*\[", text))
    columns: dict[str, list[str | None]] = {}
    lines: list[int] = []
    for line, part in enumerate([bytes(text)] if is_list else io.BytesIO(text), 1):
        if part.isspace():
            continue
        try:
            parsed = decode(part.decode().rstrip())
            for record in parsed if is_list else [parsed]:
                if not record.keys() <= columns.keys():
                    columns |= {key: [None] * len(lines) for key in record if key not in columns}
                for key, column in columns.items():
                    column.append(None if (value := record.get(key)) is None else str(value))
                lines.append(len(lines) + 1 if is_list else line)
        except (ValueError, AttributeError, RecursionError) as error:
            raise LoadError(
                f"{name}, line {line + getattr(error, 'lineno', 1) - 1}: this is not a whole JSON "
                f"record ({getattr(error, 'msg', 'no keys')}). Each line must hold one, such as "
                '{"user": 1, "item": 2, "rating": 5}.'
            ) from None
    arrays = [pa.chunked_array([pa.array(column, pa.string())]) for column in columns.values()]
    unit = "record" if is_list else "line"
    return Table(name, list(columns), arrays, lambda row: f"{unit} {lines[row]}")


def _workbook(data: bytearray, name: str, job: Job) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(name, sum(part.file_size for part in archive.infolist()))
            if "xl/workbook.xml" not in archive.namelist():
                raise LoadError(f"{name} is not an xlsx workbook. Unpack it, or save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with closing(book):
            sheet = _choose_sheet(book.worksheets, name, job)
            cells = list(_sheet_rows(sheet))
    except LoadError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise damaged(name, error) from None
    job.note(f"Sheet {sheet.title!r}.")
    margin = min((next(i for i, cell in enumerate(row) if cell) for _, row in cells), default=0)
    width = max((len(row) for _, row in cells), default=0)
    cells = [(line, (row + [""] * (width - len(row)))[margin:]) for line, row in cells]
    start = rows.find_start(cells[: rows.HEAD_ROWS], name, job)
    return rows.gather(cells, start, name, job, unit="row")


def _sheet_rows(sheet: Any) -> Iterator[rows.Row]:
    sheet.reset_dimensions()  # some programs declare too small a sheet
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else _cell_text(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield line, cells


def _cell_text(value: Any) -> str:
    # A sheet keeps 15 digits of a number, so a longer id shows as rounded and draws a warning.
    long_number = isinstance(value, int | float) and abs(value) >= 1e15
    return np.format_float_scientific(value) if long_number else key_of(value)


def _choose_sheet(sheets: list[Any], name: str, job: Job) -> Any:
    if job.sheet is not None:
        found = [s for s in sheets if s.title == job.sheet]
        found = found or [s for i, s in enumerate(sheets) if str(i) == str(job.sheet)]
    else:
        heads = {sheet: [row for _, row in islice(_sheet_rows(sheet), 30)] for sheet in sheets}
        found = [s for s in sheets if any(rows.named_roles(row, job) > 1 for row in heads[s])]
        found = found or [sheet for sheet in sheets if heads[sheet]] or sheets[:1]
    if len(found) != 1:
        titles = listed(sheet.title for sheet in sheets)
        raise LoadError(f"{name} has the sheets {titles}. Choose one with sheet=.")
    return found[0]
