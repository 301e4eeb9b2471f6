"""Driving `cfwork lab` in a browser, for the tests and the slider benchmark."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

TOP_ERRORS = """() => {
  const plot = document.querySelector('.jp-Notebook .jupyter-widgets .js-plotly-plot');
  const top = (plot?.data ?? []).filter(trace => trace.xaxis === 'x');
  return Object.fromEntries(top.map(trace => [trace.name, trace.y]));
}"""


def find_chromium():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    return os.environ.get("CFWORK_CHROMIUM") or next(filter(None, found), None)


@contextmanager
def lab_server(folder):
    """Yields what the server says of itself: its url, token and hostname."""
    home = folder / ".jupyter"
    places = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")
    options = [
        "--no-browser",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--expose-app-in-browser",
        *(["--allow-root"] if os.geteuid() == 0 else []),
    ]
    home.mkdir(parents=True)
    with (home / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "cfwork", "lab", folder, *options],
            env=os.environ | dict.fromkeys(places, str(home)),
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in (home / "log").read_text():
            assert server.poll() is None and time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        yield json.loads(next(home.glob("jpserver-*.json")).read_text())
    finally:
        server.terminate()
        server.wait(60)


def open_notebook(browser, server, name, height=1400):
    page = browser.new_page(viewport={"width": 1400, "height": height})
    page.set_default_timeout(180_000)
    page.goto(f"{server['url']}lab/tree/{name}.ipynb?reset&token={server['token']}")
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.isReady")
    page.evaluate("jupyterapp.commands.execute('application:toggle-left-area')")
    return page


def run_all(page):
    # To await the command itself would have no time limit.
    run = "jupyterapp.commands.execute('notebook:run-all-cells')"
    page.evaluate(f"() => {{ {run}.then(() => window.ranAll = true) }}")
    page.wait_for_function("window.ranAll")


def scroll_to(page, source):
    page.evaluate(
        """source => {
          const notebook = jupyterapp.shell.currentWidget.content;
          const at = notebook.widgets.findIndex(c => c.model.sharedModel.source.includes(source));
          return notebook.scrollToItem(at, 'start');
        }""",
        source,
    )


def slider(page, label):
    return page.locator(f".widget-slider:has(label:text-is('{label}')) .noUi-handle").first
