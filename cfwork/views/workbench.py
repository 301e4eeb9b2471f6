"""Runs of the protocol behind bounded caches, for panels to draw from."""

import warnings
from functools import lru_cache
from typing import Any

import pandas as pd

from cfwork.checks import between, whole
from cfwork.data.loading import load
from cfwork.data.ratings import Ratings
from cfwork.evaluation import metrics, protocol
from cfwork.evaluation.compare import search_depth
from cfwork.evaluation.result import evaluate
from cfwork.models.base import Model
from cfwork.models.voting import size_option
from cfwork.views import controls


class Workbench:
    """Some ratings, and the setting at which panels on them start.

    It gives the same numbers as `compare`, and remembers them.
    """

    def __init__(
        self,
        ratings: Any,
        algorithms: Any = protocol.DEFAULT_ALGORITHMS,
        T: int | str = 350,
        noise: float = 0.0,
        hidden: float = 0.7,
        threshold: float | str | None = "auto",
        seed: int = 0,
    ) -> None:
        self.source, self.threshold = load(ratings), threshold
        self.ratings = protocol.as_binary(self.source, threshold)
        self.models = protocol.lineup(algorithms)
        self.start: dict[str, Any] = {
            "T": size_option("T", T, 2),
            "noise": between("noise", noise),
            "hidden": between("hidden", hidden, ends=False),
            "seed": whole("seed", seed, 0),
        }
        # Ratings hold their neighbour searches, so few are kept. Numbers are small.
        self._split = lru_cache(2)(self.ratings.split)
        self._train = lru_cache(3)(self._corrupt)
        self._fitted = lru_cache(2)(self._fit)
        self._measured = lru_cache(2048)(self._measure)

    def controls(self, *names: str) -> dict[str, controls.Control]:
        """Controls by name, for a `Panel`: "algorithms", "hidden", "seed", "noise" or "T"."""
        every = {
            "algorithms": controls.algorithms(self.models),
            "hidden": controls.hidden(self.start["hidden"]),
            "seed": controls.seed(self.start["seed"]),
            "noise": controls.noise(self.start["noise"]),
            "T": controls.T(self.start["T"], max(self.ratings.n_users, self.ratings.n_items)),
        }
        return {name: every[name] for name in names}

    def parts(self, **setting: Any) -> tuple[Ratings, Ratings]:
        """The training ratings, with their noise, and the hidden ones."""
        now = self.start | setting
        train = self._train(now["hidden"], now["seed"], now["noise"])
        return train, self._split(now["hidden"], now["seed"])[1]

    def model(self, algorithm: str, **setting: Any) -> Model:
        """A fitted model."""
        return self._said(*self._fitted(*self._key(algorithm, self.start | setting)))

    def table(self, algorithms: Any = None, **setting: Any) -> pd.DataFrame:
        """What `compare` gives for one setting."""
        now = self.start | setting
        labels = list(self.models if algorithms is None else algorithms)
        if not labels:
            raise ValueError("No algorithm is chosen: tick at least one.")
        deepest_first = sorted(
            labels, key=lambda label: -search_depth(self._configured(label, now["T"], now["seed"]))
        )
        found = {
            label: self._said(*self._measured(*self._key(label, now))) for label in deepest_first
        }
        return pd.DataFrame(
            {"algorithm": label, **now, **row} for label in labels for row in found[label]
        ).astype({"x": "Int64"})

    def _configured(self, label: str, T: Any, seed: int) -> Model:
        (model,) = (
            [self.models[label]] if label in self.models else protocol.lineup([label]).values()
        )
        return protocol.configure(model, seed, T=T)

    def _key(self, label: str, now: dict[str, Any]) -> tuple[Any, ...]:
        """An algorithm that takes no T is not run again for another."""
        takes_T = self._configured(label, "auto", 0).options.get("T") == "auto"
        return label, now["T"] if takes_T else "auto", now["hidden"], now["seed"], now["noise"]

    def _corrupt(self, hidden: float, seed: int, noise: float) -> Ratings:
        return protocol.corrupt(self._split(hidden, seed)[0], noise, seed)

    def _fit(
        self, label: str, T: Any, hidden: float, seed: int, noise: float
    ) -> tuple[Model, list[Any]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            model = self._configured(label, T, seed).fit(self._train(hidden, seed, noise))
        return model, [warning.message for warning in caught]

    def _measure(
        self, label: str, T: Any, hidden: float, seed: int, noise: float
    ) -> tuple[Any, list[Any]]:
        model, said = self._fit(label, T, hidden, seed, noise)
        result, options = evaluate(model, self._split(hidden, seed)[1]), protocol.describe(model)
        rows = [
            {"metric": name, "x": metrics.parse(name).x, "value": result[name], "options": options}
            for name in metrics.DEFAULT
        ]
        return rows, said

    @staticmethod
    def _said(value: Any, said: list[Any]) -> Any:
        """A cached answer warns as a new one does."""
        for warning in said:
            warnings.warn(warning, stacklevel=3)
        return value
