"""Result tables on disk, and as text for a paper."""

import os
import re
from typing import Any, TextIO

import pandas as pd

from cfwork.checks import as_list, one_of
from cfwork.evaluation import metrics as names
from cfwork.evaluation.statistics import summarize
from cfwork.files import write_text

VERSION = 1
_VERSION_COLUMN = "cfwork_format"
# A spreadsheet runs a cell that starts so. The apostrophe is here to make the guard reversible.
_RISKY = re.compile(r"\s*[=+\-@]|['\t\r]")
_TEXT_COLUMNS = ("algorithm", "metric", "options", "user", "item", "title", "a", "b")
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "±": r"$\pm$",
    "\n": " ",
}
_MARKDOWN = {c: "\\" + c for c in "\\`*_[]|$"} | {"<": "&lt;", "&": "&amp;", "\n": " "}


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


def load_results(path: str | os.PathLike[str] | TextIO) -> pd.DataFrame:
    """Read what `save_results`, or a report, wrote."""
    kinds = dict.fromkeys(_TEXT_COLUMNS, str) | {"x": "Int64"}
    try:
        table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])
        versions = table.pop(_VERSION_COLUMN)
    except (KeyError, ValueError) as error:
        raise ValueError(f"{path} is not a cfwork result table: read it with pandas.") from error
    if versions.isna().any():
        raise ValueError(f"{path} is cut short: copy it again.")
    if (versions > VERSION).any():
        raise ValueError(f"{path} has format version {versions.max()}: upgrade cfwork to read it.")
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_unguard)
        if name in ("T", "K"):  # numbers beside "auto"
            table[name] = table[name].map(lambda v: int(v) if str(v).isdigit() else v)
    if "options" in table:
        table["options"] = [cell if isinstance(cell, str) else "" for cell in table["options"]]
    return table.rename(columns=_unguard)


def wide(table: pd.DataFrame, metrics: Any = None) -> pd.DataFrame:
    """A row an algorithm and setting, a column a metric: the mean in percent, ± its interval."""
    present = list(table["metric"].unique())
    chosen = as_list(metrics or [name for name in names.HEADLINE if name in present] or present)
    summary = summarize(table[table["metric"].isin([one_of("metric", m, present) for m in chosen])])
    margins = (summary["high"] - summary["value"]).map(lambda m: f" ± {100 * m:.1f}", "ignore")
    cells = summary["value"].map(lambda v: f"{100 * v:.1f}", "ignore").astype("string")
    summary["cell"] = (cells + margins.astype("string").fillna("")).fillna("none")
    settings = table.columns.difference(
        ["algorithm", "seed", "metric", "x", "value", "options"], False
    )
    keys = ["algorithm", *(name for name in settings if table[name].nunique(dropna=False) > 1)]
    rows = summary[keys].drop_duplicates()
    for name in chosen:
        column = summary.loc[summary["metric"] == name, [*keys, "cell"]]
        rows = rows.merge(column.rename(columns={"cell": f"{names.parse(name).label} (%)"}), "left")
    return rows.rename(columns={"algorithm": "Algorithm"})


def format_results(table: pd.DataFrame, style: str = "markdown", metrics: Any = None) -> str:
    """A table from `compare` as "markdown", or as "latex" for booktabs, with 95% intervals."""
    one_of("style", style, ["markdown", "latex"])
    rows = wide(table, metrics)
    escapes = str.maketrans(_LATEX if style == "latex" else _MARKDOWN)
    head, *body = (
        [str(c).translate(escapes) for c in row] for row in [rows.columns, *rows.to_numpy()]
    )
    if style == "markdown":
        rule = ["---", *["--:"] * (len(head) - 1)]
        return "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body])
    first, *others = (" & ".join(row) + r" \\" for row in [head, *body])
    opening = rf"\begin{{tabular}}{{l{'r' * (len(head) - 1)}}}"
    return "\n".join(
        [opening, r"\toprule", first, r"\midrule", *others, r"\bottomrule", r"\end{tabular}"]
    )
