"""Running contenders on one split, and scoring them all with the same code."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import cfwork as cf
from cfwork.models.queries import pair_codes

ROOT = Path(__file__).parent.parent
PEER_PYTHON = ROOT / ".venv-peers" / "bin" / "python"


@dataclass
class Measured:
    seconds: float
    megabytes: float  # the peak of the whole process, imports and data included
    result: cf.Result | None


class _Recorded(cf.Model, listed=False):
    """Replays a contender's scores."""

    pairs: np.ndarray
    scores: np.ndarray

    def learn(self, train: cf.Ratings) -> None:
        pass

    def estimate(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        return self.scores[np.searchsorted(self.pairs, users * np.int64(2**32) + items)]


def measure(
    target: str, train: cf.Ratings, test: cf.Ratings, peer: bool, repeats: int = 1
) -> Measured:
    """Run "module:function", as contender.py describes. The time is the median of the repeats."""
    with tempfile.TemporaryDirectory() as folder:
        for name, part in (("train", train), ("test", test)):
            np.savez(f"{folder}/{name}.npz", **part.to_frame())
        python = PEER_PYTHON if peer else sys.executable
        command = [str(python), "-m", "benchmarks.contender", target, folder, str(repeats)]
        quiet = os.environ | {"TQDM_DISABLE": "1"}
        subprocess.run(command, check=True, cwd=ROOT, env=quiet, stdout=subprocess.DEVNULL)
        found = dict(np.load(f"{folder}/result.npz"))
    result = None
    if len(found["scores"]):
        users, items = pair_codes(train, test)
        known = (users >= 0) & (items >= 0)
        replay = _Recorded().fit(train)
        replay.pairs, replay.scores = (
            (users * np.int64(2**32) + items)[known],
            found["scores"][known],
        )
        result = cf.evaluate(replay, test)
    return Measured(float(found["seconds"]), float(found["megabytes"]), result)
