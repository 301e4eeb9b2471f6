"""What the readers share: the caller's options, the table they make, and the account they give."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa


class LoadError(ValueError):
    """The data cannot be read as ratings. The message says where, why and what mends it."""


class LoadWarning(UserWarning):
    """The data was read, but perhaps not as its owner meant."""


@dataclass
class Job:
    """One call of `load`: its options, and what has been done so far."""

    columns: dict[str, Any] = field(default_factory=dict)  # by role, those that the caller gave
    wide: bool = False
    missing: list[Any] | None = None
    duplicates: str | None = None
    sep: str | None = None
    quote: str = '"'
    encoding: str | None = None
    header: bool | None = None
    decimal: str | None = None
    digits: int | None = None
    time_format: str | None = None
    sheet: str | int | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.notes.append(text)
        self.warnings.append(text)


@dataclass
class Table:
    """Columns of raw cells: Arrow arrays from a file, pandas or NumPy ones from the caller."""

    name: str
    labels: list[Any]  # 0, 1, 2 ... where there is no header
    columns: list[Any]
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    header_place: str = ""

    def error(self, row: int | None, problem: str) -> LoadError:
        """An error about one row, or with `None` about the header."""
        place = self.header_place if row is None else self.place(int(row))
        return LoadError(f"{self.name}{', ' if place else ''}{place}: {problem}")


class Coded(NamedTuple):
    """A column as its distinct values, which are far quicker to clean than its cells."""

    codes: np.ndarray  # places in `values`, and -1 for an empty cell
    values: pd.Index

    def first_row(self, chosen: np.ndarray) -> tuple[int, Any]:
        """The first row that holds one of the values that a mask picks, and its value."""
        row = int(np.append(chosen, False)[self.codes].argmax())
        return row, self.values[self.codes[row]]


def side_by_side(work: Callable[[Any], Any], parts: list[Any], worth_it: bool) -> list[Any]:
    """The result of some work on each part, done in threads if they are worth starting."""
    if not worth_it:
        return list(map(work, parts))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(work, parts))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shown(value: Any) -> str:
    """A cell as a message quotes it."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 70 else f"{text[:66]}..."


def listed(values: Iterable[Any], most: int = 12) -> str:
    every = list(values)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(shown, every[:most])) + more
