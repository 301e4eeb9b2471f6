"""Result tables on disk."""

import codecs
import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from cfwork.data.readers.text import unpack
from cfwork.files import write_text

VERSION = 1
_VERSION_COLUMN = "cfwork_format"
# A spreadsheet runs a cell that starts so. The apostrophe is here to make the guard reversible.
_RISKY = re.compile(r"\s*[=+\-@]|['\t\r]")
_TEXT_COLUMNS = ("algorithm", "metric", "options", "user", "item", "title", "a", "b")
_NUMBER_COLUMNS = ("noise", "hidden", "seed", "x", "value")


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _RISKY.match(cell) else cell


def _unguard(cell: Any) -> Any:
    return cell.removeprefix("'") if isinstance(cell, str) else cell


def to_csv(table: pd.DataFrame) -> str:
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].astype(object).map(_guard)
    safe = safe.rename(columns=_guard).assign(**{_VERSION_COLUMN: VERSION})
    return safe.to_csv(index=False, lineterminator="\r\n")


def save_results(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV in which text stays text in a spreadsheet."""
    write_text(path, to_csv(table))


def _decode(path: str | os.PathLike[str]) -> str:
    data = unpack(Path(path).expanduser())
    wide_marks = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    try:
        return data.decode("utf-16" if data.startswith(wide_marks) else "utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text: save it as 'CSV UTF-8'.") from None


def _parse(text: str, source: object) -> pd.DataFrame:
    """Also as a spreadsheet saves it again: semicolons or tabs, decimal commas, blank rows."""
    header = re.search(rf'([,;\t])"?{_VERSION_COLUMN}\b', text)
    sep = header[1] if header else ","
    commas = sep != "," and re.search(rf'{sep}"?-?\d+,\d+(e-?\d+)?"?{sep}', text, re.I)

    def read(skiprows: Any = None) -> pd.DataFrame:
        return pd.read_csv(
            io.StringIO(text.lstrip("\r\n")),
            sep=sep,
            decimal="," if commas else ".",
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
            skiprows=skiprows,
            skip_blank_lines=False,
        )

    try:
        table = read()
    except ValueError as error:
        raise ValueError(f"{source} is not a whole CSV table: {str(error).strip()}") from None
    if _VERSION_COLUMN not in table:
        raise ValueError(
            f"{source} is not a cfwork result table: its first line names no column "
            f"{_VERSION_COLUMN}. Remove any lines above the header, or read it with pandas."
        )
    blank = table.index[table.isna().all(axis=1)]
    # Read again without the blank rows, which make whole numbers floats.
    return read(skiprows=blank + 1) if len(blank) else table


def _check_numbers(table: pd.DataFrame, names: Iterable[str], source: object) -> None:
    for name in table.columns.intersection(names):
        column = table[name].dropna()
        if len(wrong := column[pd.to_numeric(column, errors="coerce").isna()]):
            raise ValueError(
                f"{source}, row {wrong.index[0] + 1}: {name} is {wrong.iloc[0]!r}, which is not a "
                "plain number. Write it as one, such as 0.25."
            )


def load_results(path: str | os.PathLike[str] | TextIO) -> pd.DataFrame:
    """Read what `save_results`, or a report, wrote."""
    table = _parse(_decode(path) if isinstance(path, str | os.PathLike) else path.read(), path)
    measured = {"metric", "x", "value"} <= set(table)  # a user's own table may use these for text
    _check_numbers(table, [_VERSION_COLUMN, *(_NUMBER_COLUMNS if measured else ())], path)
    if measured:
        table["x"] = table["x"].astype("Int64")
    versions = table.pop(_VERSION_COLUMN)
    if versions.isna().any():
        raise ValueError(f"{path} is cut short: copy it again.")
    if versions.nunique() > 1:
        raise ValueError(f"{path} mixes format versions: remove added rows, such as a total.")
    if (versions > VERSION).any():
        raise ValueError(f"{path} has format version {versions.max()}: upgrade cfwork to read it.")
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_unguard)
        if name in ("T", "K"):  # numbers beside "auto"
            table[name] = table[name].map(lambda v: int(v) if str(v).isdigit() else v)
    if "options" in table:
        table["options"] = [cell if isinstance(cell, str) else "" for cell in table["options"]]
    return table.rename(columns=_unguard)
