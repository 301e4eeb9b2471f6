"""Raw cells as ids and as ratings."""

import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cfwork.data.readers.table import Coded, Job, Table, shown

MAX_LEVELS = 100_000
# These mean "no value" for a rating or a time. As an id, each is an id like any other.
NO_VALUE = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", "?"}
)
_PADDING = " \t\n\xa0\u202f\u200b\ufeff"
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"


def distinct(column: Any) -> Coded:
    """Text from a file is trimmed, so its values may repeat. The caller's own are untouched."""
    if not isinstance(column, pa.ChunkedArray):
        codes, values = pd.factorize(column)
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.astype(values.dtype.categories.dtype)
        return Coded(codes, pd.Index(values, tupleize_cols=False))
    encoded = column.dictionary_encode().combine_chunks()
    values = encoded.dictionary
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        values = pc.utf8_trim(values, _PADDING)
    codes = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    return Coded(codes.to_numpy(), pd.Index(values.to_pandas()))


def _small_numbers(column: Any) -> Coded | None:
    """A file's ids, if all are small numbers. A table of those is quicker than hashing."""
    if not isinstance(column, pa.ChunkedArray) or len(column) < 1000 or column.null_count:
        return None
    if not pa.types.is_signed_integer(column.type):
        return None
    chunks = [chunk.to_numpy() for chunk in column.chunks if len(chunk)]
    largest = max(chunk.max() for chunk in chunks)
    if min(chunk.min() for chunk in chunks) < 0 or largest > 2**22 + len(column):
        return None
    used, codes = np.zeros(int(largest) + 1, bool), np.empty(len(column), np.int32)
    for chunk in chunks:
        used[chunk.astype(np.intp)] = True
    table, ends = np.cumsum(used, dtype=np.int32) - 1, np.cumsum([len(chunk) for chunk in chunks])
    for chunk, part in zip(chunks, np.split(codes, ends[:-1]), strict=True):
        table.take(chunk, out=part, mode="clip")
    return Coded(codes, pd.Index(np.flatnonzero(used)))


def read_ids(column: Any, role: str, table: Table, job: Job) -> Coded:
    """The ids of a column. From a file, they are int64 if all are plain whole numbers."""
    if quick := _small_numbers(column):
        return quick
    try:
        codes, values = coded = distinct(column)
    except (TypeError, pa.ArrowNotImplementedError):
        problem = f"the {role} column holds lists or records, not ids. Choose another with {role}=."
        raise table.error(None, problem) from None
    blank = np.zeros(len(values), bool)
    if values.dtype.kind in "fO":
        blank = np.asarray(values == "", bool) if values.dtype.kind == "O" else values.isna()
    if blank.any():
        places = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1).astype(np.int32)
        codes, values = coded = Coded(places[codes], values[~blank])
    if values.dtype.kind == "f" and len(values):
        exact = 2.0 ** (24 if values.dtype.itemsize == 4 else 53)
        _warn_of_rounding(coded, np.asarray(abs(values) >= exact), role, table, job)
    if not isinstance(column, pa.ChunkedArray):
        return coded
    return Coded(codes, _typed_ids(coded, role, table, job))


def _typed_ids(ids: Coded, role: str, table: Table, job: Job) -> pd.Index:
    values = ids.values
    if values.dtype.kind == "f" and ((values % 1 == 0) & (abs(values) < 2.0**63)).all():
        return values.astype(np.int64)
    text = plain = pa.array(values.astype("string"), pa.string())
    scientific = np.array(pc.match_substring_regex(text, r"^[0-9]([.,][0-9]+)?[Ee]\+[0-9]{1,2}$"))
    if scientific.any():
        # numpy.savetxt writes every digit of 1.2e+01; a spreadsheet's 9.78E+12 has lost some.
        spelled = values.to_numpy(object, copy=True)
        for place in np.flatnonzero(scientific):
            number = Decimal(str(spelled[place]).replace(",", "."))
            if int(number.as_tuple().exponent) <= 0 and number == int(number) < 2**53:
                spelled[place], scientific[place] = str(int(number)), False
        _warn_of_rounding(ids, scientific, role, table, job)
        plain = pa.array(spelled.astype(str), pa.string())
    # 7.0 is the id 7, but 7.000 may be 7000.
    whole = r"^(0|-?[1-9][0-9]*)(?:[.,](?:00?|0{4,}))?$"
    if pc.all(pc.match_substring_regex(plain, whole)).as_py():
        text = pc.replace_substring_regex(plain, r"[.,]0+$", "")
        with suppress(pa.ArrowInvalid):  # more than 64 bits
            return pd.Index(text.cast(pa.int64()).to_numpy())
    return pd.Index(text.to_pandas())


def _warn_of_rounding(ids: Coded, rounded: np.ndarray, role: str, table: Table, job: Job) -> None:
    if rounded.any():
        row, value = ids.first_row(rounded)
        job.warn(
            f"The {role} id {shown(value)} ({table.place(row)}) has been rounded as a number, so "
            f"several {role}s may share it. Export the ids again as text."
        )


def read_ratings(column: Any, table: Table, job: Job) -> Coded:
    """The ratings of a column as floats, with NaN for no rating and for the `missing` marks."""
    try:
        coded = distinct(column)
    except (TypeError, pa.ArrowNotImplementedError):
        problem = "the rating column holds lists or records. Choose another with rating=."
        raise table.error(None, problem) from None
    if job.digits is None:
        _check_levels(len(coded.values), table)
    marks = [str(mark).strip().lower() for mark in job.missing or ()]
    if coded.values.dtype.kind in "biuf":
        numbers = np.asarray(coded.values)
        # By way of text, a float32 0.1 stays 0.1.
        numbers = (numbers.astype(str) if numbers.dtype == np.float32 else numbers).astype(float)
    else:
        texts = [str(value).strip().lower().replace("\u2212", "-") for value in coded.values]
        texts = ["" if text in NO_VALUE or text in marks else text for text in texts]
        _check_decimal_mark(texts, coded, table, job)
        numbers = np.array([_number(text, job.decimal) for text in texts], float)
    if marks:
        is_text = coded.values.dtype.kind not in "biuf"  # then infinity stands for any bad text
        marked = np.isin(numbers, pd.to_numeric(marks, errors="coerce"))
        numbers[marked & ~(is_text & np.isinf(numbers))] = np.nan
    if np.isinf(numbers).any():
        row, value = coded.first_row(np.isinf(numbers))
        grouped = re.fullmatch(r"[-+]?\d[\d.,]+", str(value))
        raise table.error(
            row,
            f"the rating {shown(value)} is not a finite number. If it means 'not rated', give "
            f"missing={shown(str(value))}; if this is the wrong column, give rating=."
            + (" If its marks were misread, give decimal=',' or '.'." if grouped else ""),
        )
    if job.digits is not None:
        numbers = numbers.round(job.digits)
        _check_levels(len(np.unique(numbers)), table)
        job.note(f"Ratings were rounded with digits={job.digits}.")
    return Coded(coded.codes, pd.Index(numbers))


def _check_levels(levels: int, table: Table) -> None:
    if levels > MAX_LEVELS:
        raise table.error(
            None,
            f"there are {levels:,} different ratings, and the limit is {MAX_LEVELS:,}. If this is "
            "the wrong column, give rating=; if the scale is continuous, round it with digits=2.",
        )


def as_number(text: str) -> float | None:
    found = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([Ee][-+]?\d+)?", text)
    return float(text.replace(",", ".")) if found else None


def _number(text: str, decimal: str | None) -> float:
    """NaN for no text, and infinity for text that is not a number."""
    if decimal:
        group = "," if decimal == "." else "."
        if re.fullmatch(_GROUPED % f"[{group}]" + rf"([{decimal}]\d*)?", text):
            text = text.replace(group, "")
        elif group in text:
            return math.inf
    if (number := as_number(text)) is not None:
        return number
    return {"": math.nan, "true": 1.0, "false": 0.0}.get(text, math.inf)


def _check_decimal_mark(texts: list[str], coded: Coded, table: Table, job: Job) -> None:
    """Refuse 1,234 and 1.234 where nothing shows whether the mark is for decimals or thousands."""
    if job.decimal:
        return
    commas, points = ([text for text in texts if mark in text] for mark in ",.")
    hundreds = any(text.isdecimal() and len(text) == 3 for text in texts)
    point_in_doubt = bool(commas) or job.sep == ";" or hundreds
    for marked in (commas, points if point_in_doubt else []):
        if marked and all(re.fullmatch(_GROUPED % "[.,]", text) for text in marked):
            row, value = coded.first_row(np.isin(texts, marked))
            raise table.error(
                row,
                f"the rating {shown(value)} may have a decimal mark or a thousands mark. "
                "Say which marks decimals: decimal=',' or decimal='.'.",
            )
    if commas:
        job.note("Commas in ratings were read as decimal marks.")
