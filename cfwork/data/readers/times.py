"""Raw cells as times: seconds since 1970, with NaN where unknown."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cfwork.data.readers.cells import NO_VALUE, distinct
from cfwork.data.readers.table import Coded, Job, Table, shown


def read_times(column: Any, table: Table, job: Job) -> np.ndarray:
    if isinstance(column, pa.ChunkedArray) and not job.time_format:
        # Unix times are nearly all distinct, so it is quicker to convert every cell.
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return _in_seconds(_floats(column))
    try:
        coded = distinct(column)
    except (TypeError, pa.ArrowNotImplementedError):
        raise table.error(None, "the time column holds lists or records.") from None
    values = coded.values
    if values.dtype.kind in "iuf" and not job.time_format:
        seconds = _in_seconds(values.to_numpy(float, copy=True))
    elif values.dtype.kind == "M":
        seconds = _since_1970(pd.to_datetime(values, utc=True))
    else:
        seconds = _from_text(coded, table, job)
    return np.append(seconds, np.nan)[coded.codes]


def _floats(cells: pa.Array | pa.ChunkedArray) -> np.ndarray:
    if isinstance(cells, pa.ChunkedArray) and cells.type == pa.int64() and len(cells):
        return np.concatenate([part.to_numpy(False) for part in cells.chunks], dtype=float)
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), 2**18):  # in parts, so that text which fails does so early
        part = slice(start, start + 2**18)
        numbers[part] = cells[part].cast(pa.float64(), safe=False)
    return numbers


def _in_seconds(numbers: np.ndarray) -> np.ndarray:
    """A number too large to be seconds counts their thousandths, millionths or billionths."""
    if numbers.min(initial=0) > -np.inf and numbers.max(initial=0) <= 1e11:
        return numbers
    numbers[np.isinf(numbers)] = np.nan
    while (large := numbers > 1e11).any():
        np.divide(numbers, 1000, out=numbers, where=large)
    return numbers


def _since_1970(dates: pd.DatetimeIndex) -> np.ndarray:
    return (dates.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _from_text(coded: Coded, table: Table, job: Job) -> np.ndarray:
    texts = coded.values.astype("string").str.strip()
    known = ~np.asarray(texts.str.lower().isin(NO_VALUE))
    if not job.time_format:
        with suppress(pa.ArrowInvalid):
            numbers = pa.array(texts.where(known).str.replace(",", "."))
            return _in_seconds(_floats(numbers))
    formats = [job.time_format] if job.time_format else _formats(texts[known][0])
    readings = [
        _since_1970(pd.to_datetime(texts.where(known), format=form, utc=True, errors="coerce"))
        for form in formats
    ]
    readings.sort(key=lambda seconds: np.isnan(seconds).sum())
    best, unread = readings[0], np.isnan(readings[0]) & known
    problem = "is not a date or a number"
    if not unread.any() and len(readings) > 1 and not np.isnan(readings[1][known]).any():
        unread, problem = (best != readings[1]) & known, "may have the day or the month first"
    if unread.any():
        row, value = coded.first_row(unread)
        raise table.error(
            row,
            f"the time {shown(value)} {problem}. Give its form, such as time_format='%d/%m/%Y', "
            "or time=False.",
        )
    return best


def _formats(example: str) -> list[str]:
    """The forms that a date could have: two where day and month could change places."""
    if numeric := re.fullmatch(
        r"\d\d?([-/.])\d\d?\1(\d\d|\d{4})( \d\d?:\d\d(:\d\d)?)?( [AP]M)?", example
    ):
        mark, year, clock, seconds, half = numeric.groups()
        rest = "%Y" if len(year) == 4 else "%y"
        if clock:
            rest += (" %I" if half else " %H") + ":%M" + ":%S" * bool(seconds) + " %p" * bool(half)
        return [mark.join(["%d", "%m", rest]), mark.join(["%m", "%d", rest])]
    spelled_month = re.search(r"[A-Za-z]{3}", example) and not example[:4].isdecimal()
    return ["mixed" if spelled_month else "ISO8601"]
