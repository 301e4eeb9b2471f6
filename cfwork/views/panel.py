"""Controls that drive a figure: widgets when there is a reader, a precomputed grid when not."""

import asyncio
import itertools
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
import plotly.graph_objects as go
from IPython.display import display

from cfwork.progress import headless, quiet
from cfwork.views import text
from cfwork.views.controls import Control, show
from cfwork.views.plot import Plot

PLOTLY = "application/vnd.plotly.v1+json"
FROZEN = "application/vnd.cfwork.panel+json"
# Changes that piled up during a run arrive within this many seconds, and only the last is drawn.
SETTLE = 0.02
_BUSY = '<b style="color:#D55E00">&#9679; Working&hellip;</b>'
_READY = '<span style="color:#777777">Ready</span>'


@dataclass
class View:
    figure: go.Figure | None = None
    html: str = ""


def render(draw: Callable[..., View | go.Figure], settings: dict[str, Any]) -> dict[str, Any]:
    """Draw, with any warnings as notes above the tables."""
    with warnings.catch_warnings(record=True) as caught, quiet():
        warnings.simplefilter("always", UserWarning)
        view = draw(**settings)
    view = view if isinstance(view, View) else View(view)
    said = [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
    figure = None if view.figure is None else json.loads(view.figure.to_json(validate=False))
    return {"figure": figure, "html": (text.notes(said) if said else "") + view.html}


class Pane(widgets.VBox):
    """Shows what `draw` gives for the values of some widgets, and follows them."""

    def __init__(self, draw: Callable[..., Any], inputs: dict[str, Any], status: Any) -> None:
        self.draw, self.inputs, self.status = draw, inputs, status
        self.plot, self.words = Plot(), widgets.HTML()
        super().__init__([self.plot, self.words], layout={"flex": "1 1 auto", "min_width": "0"})
        self.active = True  # a pane behind another tab waits until it is shown
        self._drawn: dict[str, Any] | None = None
        self._timer: asyncio.TimerHandle | None = None
        for widget in inputs.values():
            widget.observe(self.request, "value")

    def request(self, _: Any = None) -> None:
        if not self.active:
            return
        self.status.value = _BUSY
        if self._timer is not None:
            self._timer.cancel()
        try:
            self._timer = asyncio.get_running_loop().call_later(SETTLE, self.refresh)
        except RuntimeError:  # no kernel, so nothing can pile up
            self.refresh()

    def refresh(self) -> None:
        settings = {name: widget.value for name, widget in self.inputs.items()}
        try:
            if settings != self._drawn:
                frame = render(self.draw, settings)
                self._show(frame["figure"], frame["html"])
                self._drawn = settings
        except Exception as error:  # a widget's callback has nowhere else to report it
            self._show(None, text.notes([f"{type(error).__name__}: {error}"], "#B00020"))
            self._drawn = None
        finally:
            self.status.value = _READY

    def _show(self, figure: dict[str, Any] | None, html: str) -> None:
        self.plot.figure, self.words.value = figure, html


class Panel:
    """`Panel(draw, name=control, ...)` shows `draw(name=value, ...)`: a figure, or a `View`."""

    def __init__(self, draw: Callable[..., View | go.Figure], **controls: Control) -> None:
        self.draw, self.controls = draw, controls
        self.inputs: dict[str, Any] = {}
        self.widget: Any = None
        if not headless():
            self.inputs = {name: control.widget() for name, control in controls.items()}
            self.status = widgets.HTML(layout={"margin": "0 0 0 12px", "min_width": "90px"})
            self.pane = Pane(draw, self.inputs, self.status)
            self.widget = self._arrange()
            self.pane.refresh()

    def _arrange(self) -> Any:
        row = widgets.Box([*self.inputs.values(), self.status], layout={"flex_flow": "row wrap"})
        return widgets.VBox([row, self.pane])

    def freeze(self) -> dict[str, Any]:
        """Every combination of the shared values. Tick boxes need none: a page hides traces."""
        start = {name: control.value for name, control in self.controls.items()}
        movable = {
            n: c for n, c in self.controls.items() if len(c.shared) > 1 and c.kind != "checks"
        }
        frames = {}
        # From the far end, so that the search for the largest T serves the smaller ones.
        for spot in itertools.product(*(range(len(c.shared))[::-1] for c in movable.values())):
            settings = start | {
                n: c.shared[i] for (n, c), i in zip(movable.items(), spot, strict=True)
            }
            try:
                frame = render(self.draw, settings)
            except ValueError as error:
                if settings == start:
                    raise
                frame = {"figure": None, "html": text.notes([str(error)], "#B00020")}
            frames[",".join(map(str, spot))] = frame
        controls = [
            {
                "label": c.label,
                "kind": c.kind,
                "options": [show(v) for v in c.shared],
                "start": c.shared.index(c.value),
            }
            for c in movable.values()
        ]
        checks: list[str] = next(
            (c.value for c in self.controls.values() if c.kind == "checks"), []
        )
        return {"version": 1, "controls": controls, "algorithms": checks, "frames": frames}

    def _ipython_display_(self) -> None:
        if self.widget is not None:
            display(self.widget)
            return
        frozen = self.freeze()
        first = frozen["frames"][",".join(str(control["start"]) for control in frozen["controls"])]
        # JupyterLab skips the type that it does not know, and shows the first frame.
        if first["figure"]:
            display({PLOTLY: first["figure"], FROZEN: frozen}, raw=True)
        if first["html"]:
            bundle = {"text/html": first["html"], FROZEN: {} if first["figure"] else frozen}
            display(bundle, raw=True)
