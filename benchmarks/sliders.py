"""The time from a key press on a slider to new numbers in the figure, in JupyterLab and Chromium.

python -m benchmarks.sliders DATA [DATA ...]
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from playwright.sync_api import sync_playwright

import cfwork as cf
from tests import jupyterlab as lab

LINEUPS = {"the default six": "HUCR,HICR,HCoR,PAF,AM,Bias", "HCoR, Bias": "HCoR,Bias"}


def moves(page: Any, label: str, key: str) -> float:
    """The median of four moves."""
    seconds = []
    for _ in range(4):
        before, handle = json.dumps(page.evaluate(lab.TOP_ERRORS)), lab.slider(page, label)
        handle.focus()
        start = time.perf_counter()
        page.keyboard.press(key)
        page.wait_for_function(
            f"old => !['{{}}', JSON.stringify(JSON.parse(old))].includes("
            f"JSON.stringify(({lab.TOP_ERRORS})()))",
            arg=before,
            polling=10,
        )
        seconds.append(time.perf_counter() - start)
        page.wait_for_timeout(400)
    return float(np.median(seconds))


def main(datasets: list[str]) -> None:
    print(
        "| Data | Algorithms | T | Noise | Seen before | `compare`, from nothing |\n|---|---|"
        + "--:|" * 4
    )
    with (
        tempfile.TemporaryDirectory() as name,
        lab.lab_server(folder := Path(name)) as server,
        sync_playwright() as driver,
    ):
        browser = driver.chromium.launch(executable_path=lab.find_chromium())
        for number, (data, lineup) in enumerate((d, k) for d in datasets for k in LINEUPS):
            source = str(Path(data).resolve()) if Path(data).exists() else data
            code = f"import cfwork as cf\ncf.explore({source!r}, {LINEUPS[lineup]!r})"
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
            notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
            nbformat.write(notebook, folder / f"{number}.ipynb")
            page = lab.open_notebook(browser, server, str(number))
            lab.run_all(page)
            page.wait_for_function(f"Object.keys(({lab.TOP_ERRORS})()).length")
            times = [
                moves(page, "Noise", "ArrowRight"),
                moves(page, "T", "ArrowLeft"),
                moves(page, "T", "ArrowRight"),
            ]
            page.close()
            ratings = cf.load(data)
            cf.compare(ratings, LINEUPS[lineup], T=350)
            start = time.perf_counter()
            cf.compare(ratings, LINEUPS[lineup], T=350)
            cells = (times[1], times[0], times[2], time.perf_counter() - start)
            print(
                f"| {ratings.name} | {lineup} | {' | '.join(f'{t:.2f}' for t in cells)} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
