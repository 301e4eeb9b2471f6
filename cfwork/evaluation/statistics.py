"""Intervals over seeds, and a paired test over users."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cfwork.neighbours.workers import blocks

RESAMPLES = 1000
LEVEL = 0.05
_VERDICT_COLUMNS = ["a", "b", "difference", "low", "high", "p"]


def summarize(table: pd.DataFrame) -> pd.DataFrame:
    """The mean over seeds, with Student's 95% interval as `low` and `high`. One seed gives none."""
    keys = [name for name in table if name not in ("seed", "value", "options")]
    groups = table.groupby(keys, sort=False, dropna=False)["value"]
    summary = groups.agg(value="mean", error="sem", seeds="count").reset_index()
    margin = summary.pop("error") * special.stdtrit(summary["seeds"] - 1, 1 - LEVEL / 2)
    return summary.assign(low=summary["value"] - margin, high=summary["value"] + margin)


def paired_tests(
    contests: Sequence[tuple[dict[str, Any], Mapping[str, np.ndarray]]], seed: int = 0
) -> pd.DataFrame:
    """A row for each pair of rivals in each contest. A rival is a row of errors over a row of
    counts.

    Users are drawn with replacement, the same ones for both rivals. The spread of the difference
    gives a standard error, and from it an interval and a p-value. `real` marks the differences
    that survive Holm's correction over the whole table.
    """
    rows = []
    for setting, rivals in contests:
        tallies = np.array(list(rivals.values()), float)
        tallies = tallies[:, :, tallies[0, 1] > 0]
        n = tallies.shape[2]
        if n < 2:
            continue
        rng, sums = np.random.default_rng(seed), []
        for part in blocks(RESAMPLES, max(1, (1 << 22) // n)):
            draws = range(part.start, part.stop)
            weights = np.array([np.bincount(rng.integers(n, size=n), minlength=n) for _ in draws])
            sums.append(tallies @ weights.T.astype(float))  # whole numbers, so exact in any order
        errors, counts = np.concatenate(sums, axis=2).transpose(1, 0, 2)
        resampled, rates = errors / counts, tallies[:, 0].sum(axis=1) / tallies[:, 1].sum(axis=1)
        for (i, a), (j, b) in itertools.combinations(enumerate(rivals), 2):
            difference = rates[i] - rates[j]
            spread = (resampled[i] - resampled[j]).std() * np.sqrt(n / (n - 1))
            p = 2 * special.stdtr(n - 1, -abs(difference) / max(spread, 1e-12))
            margin = spread * special.stdtrit(n - 1, 1 - LEVEL / 2)
            found = (a, b, difference, difference - margin, difference + margin, p)
            rows.append(setting | dict(zip(_VERDICT_COLUMNS, found, strict=True)))
    tests = pd.DataFrame(rows, columns=[*contests[0][0], *_VERDICT_COLUMNS])
    adjusted = holm(tests["p"].to_numpy(float))
    return tests.assign(p_adjusted=adjusted, real=adjusted < LEVEL)


def both_ways(tests: pd.DataFrame) -> pd.DataFrame:
    """Each test as a against b, and again as b against a."""
    signs = {"difference": -tests["difference"], "low": -tests["high"], "high": -tests["low"]}
    return pd.concat([tests, tests.assign(a=tests["b"], b=tests["a"], **signs)], ignore_index=True)


def holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)
