"""Algorithms side by side, on the same splits and the same noise."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cfwork.checks import as_list, between, one_of, whole
from cfwork.data.loading import load
from cfwork.data.ratings import Ratings
from cfwork.evaluation import metrics as names
from cfwork.evaluation import protocol, statistics
from cfwork.evaluation.result import Result, evaluate
from cfwork.models.base import Model
from cfwork.models.voting import size_option
from cfwork.neighbours.workers import Workers
from cfwork.progress import progress, quiet

# Kept user by user for the paired test, where they are among a study's metrics.
TESTABLE = ("overall", "overall_with_fallbacks", "top@1", "audience@1", "sparse@10", "sparse@30")


@dataclass
class Run:
    setting: dict[str, Any]
    options: str
    values: list[float]
    tallies: dict[str, np.ndarray]


@dataclass
class _Plan:
    """What a worker needs for any part of the grid."""

    ratings: Ratings
    given_hidden: np.ndarray | None
    split: str
    models: dict[str, Model]
    sizes: list[dict[str, Any]]
    metrics: list[str]

    def runs(self, condition: dict[str, Any], client: Any = None) -> Iterator[Run]:
        """Every algorithm and size under one condition. They share one neighbour search."""
        seed = condition["seed"]
        if self.given_hidden is None:
            train, test = self.ratings.split(condition["hidden"], seed, self.split)
        else:
            train, test = (
                self.ratings.take(~self.given_hidden),
                self.ratings.take(self.given_hidden),
            )
        train = protocol.corrupt(
            train, condition["noise"], seed, condition.get("noise_kind", "flip")
        )
        jobs = [
            (label, sizes, protocol.configure(model, seed, **sizes))
            for label, model in self.models.items()
            for sizes in self.sizes
        ]
        done: dict[tuple[str, str], Any] = {}
        for label, sizes, model in sorted(jobs, key=lambda job: -search_depth(job[2])):
            if (key := (label, repr(model))) not in done:
                result = evaluate(copy.copy(model).fit(train, client), test)
                tallies = {
                    name: self._tally(result, name) for name in TESTABLE if name in self.metrics
                }
                done[key] = (
                    protocol.describe(result.model),
                    [result[m] for m in self.metrics],
                    tallies,
                )
            yield Run({"algorithm": label, **sizes, **condition}, *done[key])

    def _tally(self, result: Result, name: str) -> np.ndarray:
        """By code in the whole data, so that the tallies of several splits add up."""
        side = "items" if name.startswith("audience") else "users"
        everyone = getattr(self.ratings, side)
        tally = np.zeros((2, len(everyone)), np.int32)
        tally[:, everyone.find(getattr(result.test, side).values)] = result.tally(names.parse(name))
        return tally


def search_depth(model: Model) -> int:
    """Fitting the deepest first lets its neighbour search serve the rest."""
    T = getattr(model, "T", 0)
    return T - getattr(model, "counts_itself", 0) if isinstance(T, int) else 0


def _run_remotely(plan: _Plan, condition: dict[str, Any]) -> list[Run]:
    with quiet():
        return list(plan.runs(condition))


class Study:
    """Runs a comparison. `table` is what `compare` returns; `paired_test` judges its differences.

    T, K, noise, noise_kind, hidden and seeds each take a value or a list, and every combination
    runs. With `test`, the ratings and it are a given pair, and nothing more is hidden.
    """

    def __init__(
        self,
        ratings: Any,
        algorithms: Any = protocol.DEFAULT_ALGORITHMS,
        T: Any = "auto",
        noise: Any = 0.0,
        seeds: Any = 0,
        *,
        K: Any = None,
        noise_kind: Any = None,
        hidden: Any = 0.7,
        split: str = "random",
        threshold: float | str | None = "auto",
        test: Any = None,
        metrics: Any = names.DEFAULT,
        client: Any = None,
    ) -> None:
        models, self.metrics = protocol.lineup(algorithms), _distinct("metrics", metrics, str)
        xs = [names.parse(name).x for name in self.metrics]
        sizes = {"T": _distinct("T", T, lambda value: size_option("T", value, 2))}
        if K is not None:
            sizes["K"] = _distinct("K", K, lambda value: size_option("K", value, 1))
        axes: dict[str, list[Any]] = {
            "noise": _distinct("noise", noise, lambda v: between("noise", v))
        }
        if noise_kind is not None:
            kinds = protocol.NOISE_KINDS
            axes["noise_kind"] = _distinct(
                "noise_kind", noise_kind, lambda v: one_of("noise_kind", v, kinds)
            )
        axes["hidden"] = _distinct("hidden", hidden, lambda v: between("hidden", v, ends=False))
        axes["seed"] = _distinct("seeds", seeds, lambda value: whole("seed", value, 0))

        ratings, given_hidden = load(ratings), None
        if test is not None:
            ratings, given_hidden = protocol.join(ratings, load(test))
            axes["hidden"] = [float(given_hidden.mean())]
        ratings = protocol.as_binary(ratings, threshold)
        plan = _Plan(ratings, given_hidden, split, models, _combinations(sizes), self.metrics)
        conditions = _combinations(axes)
        if client is not None and len(conditions) > 1:
            batches = Workers(client).map(_run_remotely, plan, conditions)
        else:
            batches = (plan.runs(condition, client) for condition in conditions)
        total = len(conditions) * len(models) * len(plan.sizes)
        self.runs = list(progress(itertools.chain.from_iterable(batches), "Comparing", total))

        order = {"algorithm": list(models), **sizes, **axes}
        self.runs.sort(
            key=lambda run: [values.index(run.setting[k]) for k, values in order.items()]
        )
        self.table = pd.DataFrame(
            {**run.setting, "metric": name, "x": x, "value": value, "options": run.options}
            for run in self.runs
            for name, x, value in zip(self.metrics, xs, run.values, strict=True)
        ).astype({"x": "Int64"})

    def paired_test(self, metrics: Any = ("overall", "top@1", "sparse@30")) -> pd.DataFrame:
        """Every pair of algorithms in every setting, by resampling users, with Holm's
        correction."""
        kept = [name for name in TESTABLE if name in self.metrics]
        tallies: dict[tuple[Any, ...], dict[str, np.ndarray]] = {}
        for name in as_list(metrics):
            one_of("metric for a paired test", name, kept)
            for run in self.runs:
                setting = [(k, v) for k, v in run.setting.items() if k not in ("algorithm", "seed")]
                rivals = tallies.setdefault((*setting, ("metric", name)), {})
                label = run.setting["algorithm"]
                rivals[label] = rivals.get(label, 0) + run.tallies[name]
        return statistics.paired_tests([(dict(key), rivals) for key, rivals in tallies.items()])


def compare(
    ratings: Any,
    algorithms: Any = protocol.DEFAULT_ALGORITHMS,
    T: Any = "auto",
    noise: Any = 0.0,
    seeds: Any = 0,
    **options: Any,
) -> pd.DataFrame:
    """One tidy frame, with a row for each (algorithm, setting, seed, metric).

    The ratings are binarized, split and flipped as in the paper. The other options are those of
    `Study`: K, noise_kind, hidden, split, threshold, test, metrics and client.
    """
    for name in options:
        one_of("option", name, Study.__init__.__kwdefaults__ or ())
    return Study(ratings, algorithms, T, noise, seeds, **options).table


def _distinct(name: str, given: Any, check: Any) -> list[Any]:
    values = list(dict.fromkeys(check(value) for value in as_list(given)))
    if not values:
        raise ValueError(f"{name} is empty: give at least one value.")
    return values


def _combinations(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
