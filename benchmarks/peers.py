"""Fit plus prediction of all hidden ratings, beside the peers, on one split.

python -m benchmarks.peers DATA [--quick]
"""

import argparse
import os
import subprocess
import sys
import tempfile

import cfwork as cf
from benchmarks.harness import measure

# Label, function, whether it is a peer, repeats. Each peer is held against the entry of ours above.
CONTENDERS = [
    ("cfwork HCoR", "hcor", False, 7),
    ("LensKit ItemKNNScorer", "lenskit_item", True, 3),
    ("LensKit UserKNNScorer", "lenskit_user", True, 1),
    ("Surprise item KNNBaseline", "surprise_item", True, 1),
    ("Surprise user KNNBasic", "surprise_user", True, 1),
    ("cfwork user search alone", "our_search", False, 7),
    ("similaripy user search alone", "similaripy_search", True, 7),
]
FIRST_RUN = """
import time, cfwork as cf
train, test = cf.synthetic(200, 200)[0].split()
start = time.perf_counter()
model = cf.HCoR(T=20).fit(train)
cf.evaluate(model, test).at_top(1)
model.update(test.sample_users(1)).recommend_for({0: 1})
print(time.perf_counter() - start)
"""


def compile_seconds() -> list[float]:
    """A tiny job that uses every kernel, in two processes that share a new, empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", FIRST_RUN]
        return [float(subprocess.check_output(command, env=environment)) for _ in range(2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument(
        "--quick", action="store_true", help="leave out Surprise, which takes minutes"
    )
    arguments = parser.parse_args()
    train, test = cf.load(arguments.data).binarize().split(hidden=0.7, seed=0)
    print("| | Seconds | Times ours | Peak MB | Error with fallbacks |\n|---|--:|--:|--:|--:|")
    ours = float("nan")
    for label, function, peer, repeats in CONTENDERS:
        if arguments.quick and label.startswith("Surprise"):
            continue
        found = measure(f"benchmarks.neighbour_methods:{function}", train, test, peer, repeats)
        ours = ours if peer else found.seconds
        error = f"{found.result.overall_with_fallbacks:.1%}" if found.result else ""
        cells = (
            label,
            f"{found.seconds:.2f}",
            f"{found.seconds / ours:.1f}",
            f"{found.megabytes:.0f}",
            error,
        )
        print(f"| {' | '.join(cells)} |", flush=True)
    print("\nFirst run, compiling: {:.1f} s. Second run: {:.1f} s.".format(*compile_seconds()))


if __name__ == "__main__":
    main()
