"""Serving a new user with 20 ratings: a refit, `update` and `recommend_for`.

python -m benchmarks.updates DATA
"""

import copy
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import cfwork as cf

NEWCOMERS, NEW_ID = 21, 10**9


def timed(work: Callable[[], pd.DataFrame]) -> tuple[float, pd.DataFrame]:
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def serve(model: cf.Model, new: pd.DataFrame) -> list[float]:
    taste: dict[Any, float] = dict(zip(new["item"], new["rating"], strict=True))
    refit, expected = timed(
        lambda: model.clone().fit(model.train.merge(cf.load(new))).recommend([NEW_ID])
    )
    update, found = timed(lambda: copy.copy(model).update(new).recommend([NEW_ID]))
    pd.testing.assert_frame_equal(found, expected)
    return [refit, update, timed(lambda: model.recommend_for(taste))[0]]


def main(data: str) -> None:
    ratings = cf.load(data).binarize()
    table = ratings.to_frame()
    # Newcomers rate as real users do: mostly popular items, which is the costly case.
    donors = pd.Series(ratings.users.values[ratings.user_counts >= 20]).sample(
        NEWCOMERS, random_state=0
    )
    news = [
        table[table["user"] == u].sample(20, random_state=0).assign(user=NEW_ID) for u in donors
    ]
    print("| | Refit (ms) | update (ms) | Share | recommend_for (ms) | Share |\n|---|" + "--:|" * 5)
    for kind in (cf.HCoR, cf.HUCR, cf.HICR, cf.PAF):
        model = kind(T=350).fit(ratings)
        serve(model, news[0])
        refit, update, visit = 1000 * np.median([serve(model, new) for new in news], axis=0)
        print(
            f"| {model.name} | {refit:.0f} | {update:.0f} | 1/{refit / update:.1f} "
            f"| {visit:.1f} | 1/{refit / visit:.0f} |"
        )


if __name__ == "__main__":
    main(sys.argv[1])
