"""`explore`: the whole workbench in one panel."""

import json
import shlex
from typing import Any

import ipywidgets as widgets
import pandas as pd

from cfwork.data.origins import origins
from cfwork.evaluation import protocol
from cfwork.models import registry
from cfwork.views import controls, figures, people, text
from cfwork.views.panel import Pane, Panel, View
from cfwork.views.style import MUTED
from cfwork.views.workbench import Workbench

OFFERED_TITLES = 5000


def report_command(bench: Workbench, algorithms: list[str], **setting: Any) -> str:
    """The shell command that gives this state as a report."""
    dataset, options = origins.get(bench.source, ("ratings.csv", {}))
    remarks = []
    if bench.source not in origins:
        remarks.append('# First, in Python: ratings.to_frame().to_csv("ratings.csv", index=False)')
    names = []
    for label in algorithms:
        (model,) = protocol.lineup([bench.models.get(label, label)]).values()
        kind = type(model)
        if kind.__name__ not in registry.algorithms() or model.options != kind().options:
            remarks.append(f"# Left out, since a command cannot set its options: {label!r}")
        elif registry.is_built_in(kind):
            names.append(kind.__name__)
        elif kind.__module__ == "__main__":
            remarks.append(f"# First, put the class {kind.__name__} in my_models.py")
            names.append(f"my_models:{kind.__name__}")
        else:
            names.append(f"{kind.__module__}:{kind.__name__}")
    parameters: dict[str, Any] = {
        "dataset": dataset,
        **(
            {"load_options": json.dumps(options, default=str, ensure_ascii=False)}
            if options
            else {}
        ),
    }
    parameters |= {"algorithms": ",".join(names), **bench.start, **setting}
    parameters |= {"threshold": bench.threshold, "repeats": 1}
    flags = [word for name, value in parameters.items() for word in ("-p", name, str(value))]
    return "\n".join([*remarks, shlex.join(["cfwork", "report", "03_evaluation", *flags])])


class Visitor(widgets.VBox, widgets.ValueWidget):
    """Collects {item: rating}, by title."""

    def __init__(self, bench: Workbench) -> None:
        ratings = bench.ratings
        self.items: dict[str, Any] = {}
        for item in people.popular_items(ratings, OFFERED_TITLES):
            title = ratings.title(item)
            self.items[f"{title} [{item}]" if title in self.items else title] = item
        self.ratings = ratings
        self.title = widgets.Combobox(
            options=list(self.items), placeholder="Type a title or an id", layout={"width": "320px"}
        )
        self.hint = widgets.Label()
        self.buttons = {
            name: widgets.Button(description=name, layout={"width": "80px"})
            for name in ("Like", "Dislike", "Clear")
        }
        self.buttons["Like"].on_click(lambda _: self._rate(ratings.levels[-1]))
        self.buttons["Dislike"].on_click(lambda _: self._rate(ratings.levels[0]))
        self.buttons["Clear"].on_click(lambda _: setattr(self, "value", {}))
        super().__init__([widgets.HBox([self.title, *self.buttons.values()]), self.hint])
        self.value: dict[Any, float] = {}

    def _rate(self, rating: float) -> None:
        typed = self.title.value.strip()
        known = self.ratings.items
        (code,) = known.find(pd.Index([self.items.get(typed, typed)]))
        if code < 0:
            self.hint.value = "No item has that title or id: pick one from the list."
            return
        self.hint.value = self.title.value = ""
        self.value = {**self.value, known.values[[code]].tolist()[0]: float(rating)}


class Explorer(Panel):
    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        # T comes last, so that a precomputed grid reuses each neighbour search.
        super().__init__(
            self._metrics, **bench.controls("algorithms", "hidden", "seed", "noise", "T")
        )

    def _metrics(self, algorithms: list[str], **setting: Any) -> View:
        table = self.bench.table(algorithms, **setting)
        command = report_command(self.bench, algorithms, **setting)
        return View(figures.metrics(table), text.results(table) + text.code(command))

    def _user(self, user: str, algorithm: str, **setting: Any) -> View:
        model, (_, test) = self.bench.model(algorithm, **setting), self.bench.parts(**setting)
        return View(html=people.user_report(model, test, user.strip()))

    def _visitor(self, ratings: dict[Any, float], algorithm: str, **setting: Any) -> View:
        return View(html=people.visitor_report(self.bench.model(algorithm, **setting), ratings))

    def _arrange(self) -> Any:
        setting = {name: self.inputs[name] for name in ("T", "noise", "hidden", "seed")}
        for slider in setting.values():
            slider.layout.width, slider.style.description_width = "250px", "48px"
        offered = self.controls["algorithms"].values
        first = "HCoR" if "HCoR" in self.bench.models else offered[0]
        self.algorithm = controls.choice("Algorithm", offered, first).widget()
        examples = [str(user) for user in people.example_users(self.bench.ratings)]
        self.user = widgets.Combobox(
            examples[0], options=examples, description="User id", continuous_update=False
        )
        self.visitor = Visitor(self.bench)
        setting["algorithm"] = self.algorithm
        self.panes = [
            self.pane,
            Pane(self._user, {"user": self.user, **setting}, self.status),
            Pane(self._visitor, {"ratings": self.visitor, **setting}, self.status),
        ]
        pages = [
            self.pane,
            widgets.VBox([widgets.HBox([self.user, self.algorithm]), self.panes[1]]),
            widgets.VBox([self.algorithm, self.visitor, self.panes[2]]),
        ]
        fill = {"flex": "1 1 auto", "min_width": "0"}
        self.tabs = widgets.Tab(pages, titles=["Metrics", "A user", "Try it yourself"], layout=fill)
        self.tabs.observe(self._switch, "selected_index")
        self.panes[1].active = self.panes[2].active = False
        likes = protocol.describe_likes(self.bench.source, self.bench.threshold)
        side = [
            *(self.inputs[name] for name in ("T", "noise", "hidden", "seed", "algorithms")),
            self.status,
            widgets.HTML(text.notes([likes], MUTED), layout={"margin": "0 12px"}),
        ]
        return widgets.HBox([widgets.VBox(side, layout={"flex": "0 0 260px"}), self.tabs])

    def _switch(self, _: Any) -> None:
        for number, pane in enumerate(self.panes):
            pane.active = number == self.tabs.selected_index
            pane.request()


def explore(
    ratings: Any,
    algorithms: Any = protocol.DEFAULT_ALGORITHMS,
    T: int | str = 350,
    noise: float = 0.0,
    hidden: float = 0.7,
    threshold: float | str | None = "auto",
    seed: int = 0,
) -> Explorer:
    """One panel: the setting on the side, and tabs for the metrics, a user and a visitor."""
    return Explorer(Workbench(ratings, algorithms, T, noise, hidden, threshold, seed))
