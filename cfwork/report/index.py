"""The index page of a report folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from cfwork.evaluation import result_files, tables
from cfwork.files import write_text
from cfwork.report import page
from cfwork.report.runs import RECEIPTS, Run, read_receipt
from cfwork.views import figures, text


def write(folder: Path, grid: Sequence[Run] = ()) -> None:
    """List the runs of the grid and compare them; or, with no grid, list every run in the
    folder."""
    paths = [run.receipt_path for run in grid] or sorted((folder / RECEIPTS).glob("*.json"))
    rows, links = [], []
    for number, path in enumerate(paths, 1):
        if receipt := read_receipt(path):
            error, given = receipt["error"], receipt["parameters"]
            rows.append(
                {
                    "Page": f"Run {number}" if grid else path.stem,
                    "Question": receipt["title"],
                    "Parameters": ", ".join(f"{k}={v}" for k, v in given.items()) or "the defaults",
                    "State": f"failed: {error}" if error else "done",
                }
            )
            links.append(quote(f"{path.stem}.{'ipynb' if error else 'html'}"))
    body = f"<h1>cfwork report</h1>{text.table(pd.DataFrame(rows), links=links)}"
    write_text(
        folder / "index.html", page.document("cfwork report", body + _comparison(folder, grid))
    )


def _comparison(folder: Path, grid: Sequence[Run]) -> str:
    """Also writes grid.csv: the results of every finished run, with that run's parameters."""
    parts = []
    for number, run in enumerate(grid, 1):
        receipt = read_receipt(run.receipt_path)
        if receipt and f"{run.name}.csv" in receipt["files"]:
            table = result_files.load_results(folder / f"{run.name}.csv")
            given = {
                k: v if isinstance(v, int | float) else str(v) for k, v in run.parameters.items()
            }
            columns = {f"parameter_{name}": value for name, value in given.items()}
            parts.append(pd.DataFrame({"run": number, **columns}, table.index).join(table))
    if not parts:
        return ""
    both = pd.concat(parts, ignore_index=True)
    result_files.save_results(both, folder / "grid.csv")
    html = '<h2>The runs compared</h2><p>Every figure is in <a href="grid.csv">grid.csv</a>.</p>'
    if not {"algorithm", "seed", "metric", "x", "value"} <= set(both):
        return html
    # A setting that a notebook varies itself, such as the noise level, stays a column.
    own = [
        name
        for name in ("T", "noise")
        if name in both and both.groupby("run")[name].nunique().max() > 1
    ]
    drawn = [name for name in figures.THREE_METRICS if name in set(both["metric"])]
    if drawn and not own:
        html += page.embed(json.loads(figures.runs(both, drawn).to_json()))
    axes = {name: name.removeprefix("parameter_") for name in both if name.startswith("parameter_")}
    axes = {
        name: short for name, short in axes.items() if short not in (*own, "seed", "algorithms")
    }
    kept = both[["algorithm", "run", *axes, *own, "seed", "metric", "x", "value"]].rename(
        columns=axes
    )
    return html + text.table(tables.wide(kept))
