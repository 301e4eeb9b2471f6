"""Blend beside myFM and the baselines, and what each of its parts gives.

python -m benchmarks.blend myfm DATA [--seeds 0 1 2 3 4] [--noise 0 0.2]
python -m benchmarks.blend baselines DATA...
python -m benchmarks.blend ablation DATA...
"""

import argparse
from collections.abc import Iterator
from typing import Any

import pandas as pd

import cfwork as cf
from benchmarks import blend_ablation
from benchmarks.harness import measure

METRICS = ["overall", "top@1", "sparse@30"]
Rows = Iterator[dict[str, Any]]


def beside_myfm(ratings: cf.Ratings, seeds: list[int], noise: float) -> Rows:
    for seed in seeds:
        train, test = ratings.split(hidden=0.7, seed=seed)
        train = train.flip(noise, seed)
        for name in ("Blend", "myFM"):
            target = f"benchmarks.blend_contenders:{name.lower()}"
            found = measure(target, train, test, peer=name == "myFM")
            assert found.result is not None
            cost = {"seconds": found.seconds, "peak MB": found.megabytes}
            yield {"model": name, **_errors(found.result), **cost}
        for model in (cf.HCoR(T=350, seed=seed), cf.Bias()):
            yield {"model": model.name, **_errors(cf.evaluate(model.fit(train), test))}


def beside_baselines(ratings: cf.Ratings, seeds: list[int], noise: float) -> Rows:
    for seed in seeds:
        train, test = ratings.split(hidden=0.7, seed=seed)
        train = train.flip(noise, seed)
        for model in (cf.Blend(seed=seed), cf.HCoR(seed=seed), cf.Bias()):
            result = cf.evaluate(model.fit(train), test)
            row = {"model": model.name, **_errors(result)}
            row["with fallbacks"] = 100 * result.overall_with_fallbacks
            if model.name != "HCoR":
                bands = result.calibration()
                gaps = (bands["claimed"] - bands["observed"]).abs()
                row["calibration gap"] = 100 * gaps @ bands["ratings"] / len(test)
            yield row


def _errors(result: cf.Result) -> dict[str, float]:
    return {metric: 100 * result[metric] for metric in METRICS}


TABLES = {"myfm": beside_myfm, "baselines": beside_baselines, "ablation": blend_ablation.rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("data", nargs="+", help="paths or names; 'synthetic' has 20 user clusters")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--noise", type=float, nargs="+", default=[0, 0.2])
    arguments = parser.parse_args()
    for data in arguments.data:
        clustered = data == "synthetic"
        ratings = cf.synthetic(2000, K=20)[0] if clustered else cf.load(data).binarize()
        for noise in arguments.noise:
            rows = pd.DataFrame(TABLES[arguments.table](ratings, arguments.seeds, noise))
            means = rows.groupby("model", sort=False).mean()
            print(f"\n{data}, {noise:.0%} flipped, mean of seeds {list(arguments.seeds)}")
            print(means.to_string(float_format="{:.2f}".format, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
