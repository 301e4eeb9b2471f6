"""Progress bars for long work. Headless runs and the explorer leave them out."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Step = TypeVar("Step")

_quiet = ContextVar("quiet", default=False)


def headless() -> bool:
    """Whether nobody is watching: under `cfwork report`, or plain papermill."""
    if os.environ.get("CFWORK_HEADLESS"):
        return True
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    # JupyterLab can answer input(). A program that executes a notebook says that it cannot.
    return kernel is not None and kernel.get_parent().get("content", {}).get("allow_stdin") is False


@contextmanager
def quiet() -> Iterator[None]:
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def progress(steps: Iterable[Step], label: str, total: int | None = None) -> Iterable[Step]:
    """Show a bar once the steps have taken two seconds."""
    watched = "ipykernel" in sys.modules or sys.stderr.isatty()
    if _quiet.get() or not watched or headless():
        return steps
    from tqdm.auto import tqdm  # in a notebook this imports ipywidgets

    return tqdm(steps, desc=label, total=total, delay=2, leave=False)
