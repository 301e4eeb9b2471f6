"""Time one contender in a process of its own. It runs in either environment.

A contender is a function of (train, test), frames of user, item and rating. It prepares what it
needs, then returns the work to be timed: a function that gives one score for each test row, above
zero for a like and NaN for no answer, or None if it predicts nothing.
"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd


def peak_megabytes() -> float:
    """Linux only. getrusage would report the parent's peak if that were higher."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def main(target: str, folder: str, repeats: str) -> None:
    module, name = target.split(":")
    contender = getattr(importlib.import_module(module), name)
    train, test = (
        pd.DataFrame(dict(np.load(f"{folder}/{part}.npz"))) for part in ("train", "test")
    )
    # A small run first, so that imports and compilation are not timed.
    few = train["user"].unique()[:400]
    contender(train[train["user"].isin(few)], test[test["user"].isin(few[:20])])()
    seconds = []
    for _ in range(int(repeats)):
        work = contender(train, test)
        start = time.perf_counter()
        scores = work()
        seconds.append(time.perf_counter() - start)
        del work
    found = {"seconds": np.median(seconds), "megabytes": peak_megabytes()}
    np.savez(
        f"{folder}/result.npz", scores=np.asarray([] if scores is None else scores, float), **found
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
