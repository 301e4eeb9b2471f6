"""What notebooks need around their story: parameters in, sentences and recorded results out."""

import io
import json
import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from IPython.display import HTML, display

from cfwork.checks import whole
from cfwork.data import loading
from cfwork.data.ratings import Ratings
from cfwork.evaluation import protocol, result_files
from cfwork.evaluation.statistics import summarize
from cfwork.progress import headless
from cfwork.views import text

RECORD = "application/vnd.cfwork.record+json"


def load(dataset: Any, options: Any = "") -> Ratings:
    """`cfwork.load`, with options as a dict or as text such as "{user: s, missing: 0}".

    It records the data's fingerprint for the page, and makes warnings read as short notes.
    """
    show_warnings_as_notes()
    try:
        given = (yaml.safe_load(options) if isinstance(options, str) else options) or {}
    except yaml.YAMLError:
        given = None
    if not isinstance(given, dict):
        raise ValueError(
            f"load_options={options!r} is not allowed: write it as {{user: s, missing: 0}}."
        )
    ratings = loading.load(str(dataset) if isinstance(dataset, int | float) else dataset, **given)
    counts = f"{len(ratings):,} ratings, {ratings.n_users:,} users, {ratings.n_items:,} items"
    _emit({"data": f"{ratings.name}: {counts}, fingerprint {ratings.fingerprint}"})
    return ratings


def show_warnings_as_notes() -> None:
    """Show each of cfwork's warnings once, and without a file name and line."""
    usual, seen = getattr(warnings.showwarning, "usual", warnings.showwarning), set()

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, UserWarning):
            usual(message, category, *where, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            show_html(text.notes([f"Note: {message}"]))

    show.usual = usual  # type: ignore[attr-defined]
    warnings.showwarning = show


def seeds(seed: Any, repeats: Any) -> list[int]:
    first = whole("seed", seed, 0)
    return list(range(first, first + whole("repeats", repeats, 1)))


@cache
def connect(scheduler: str | None) -> Any:
    """A Dask client for a scheduler's address, or for a new "local" cluster. Nothing gives None."""
    if not scheduler:
        return None
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            f"scheduler={scheduler!r} needs Dask: install cfwork's 'dask' extra."
        ) from None
    if scheduler == "local":
        return Client(threads_per_worker=1, dashboard_address=None)
    return Client(scheduler)


def say(sentence: str) -> None:
    """Show a sentence that quotes computed figures. **Bold** is the only markup."""
    show_html(text.paragraph(sentence))


def say_threshold(ratings: Ratings, threshold: float | str | None) -> None:
    """Say which ratings count as likes, and why."""
    say(protocol.describe_likes(ratings, threshold))


def show_html(html: str) -> None:
    display(HTML(html))


def show(frame: pd.DataFrame, caption: str = "") -> None:
    show_html(text.table(frame, caption))


def show_columns(columns: Any, caption: str = "", first: str = "Algorithm") -> None:
    """Show columns that share an index, which becomes the first column."""
    show(pd.DataFrame(columns).rename_axis(first).reset_index(), caption)


def show_leads(tests: pd.DataFrame) -> None:
    show_html(text.leads(tests))


def show_results(table: pd.DataFrame, metrics: Any = None, caption: str = "") -> None:
    show_html(text.results(table, metrics, caption))


def means(table: pd.DataFrame, metric: str | None, **setting: Any) -> pd.Series:
    """One metric by algorithm, as a mean over seeds, at one setting."""
    rows = table if metric is None else table[table["metric"] == metric]
    for name, value in setting.items():
        rows = rows[rows[name] == value]
    return summarize(rows).set_index("algorithm")["value"]


def lowest(errors: pd.Series) -> str:
    """Words for the lowest of some error rates, such as "**Bias** (27.8%)"."""
    if errors.isna().all():
        return "none, as no rating counts towards it"
    return (
        f"**{' and '.join(map(str, errors.index[errors == errors.min()]))}** ({errors.min():.1%})"
    )


def record(**results: Any) -> None:
    """Keep named results in an executed notebook. A report writes each frame as a CSV file."""
    frames = {k: result_files.to_csv(v) for k, v in results.items() if isinstance(v, pd.DataFrame)}
    values = pd.Series({k: v for k, v in results.items() if k not in frames}, dtype=object)
    _emit({"tables": frames, "values": json.loads(values.to_json(double_precision=15))})


def _emit(content: dict[str, Any]) -> None:
    if headless():
        display({RECORD: {"version": 1, **content}, "text/plain": ""}, raw=True)


def records_in(notebook: Any) -> list[dict[str, Any]]:
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    return [output["data"][RECORD] for output in outputs if RECORD in output.get("data", ())]


def recorded(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The results that an executed notebook recorded, by name."""
    found: dict[str, Any] = {}
    for entry in records_in(json.loads(Path(path).read_text("utf-8"))):
        found |= entry.get("values", {})
        found |= {
            k: result_files.load_results(io.StringIO(csv))
            for k, csv in entry.get("tables", {}).items()
        }
    return found
