"""Other libraries' algorithms as cfwork models."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from cfwork.data.ratings import Ratings
from cfwork.models.base import Model


class Surprise(Model, listed=False):
    """Any algorithm of the Surprise library, such as `cf.Surprise(surprise.SVD())`."""

    def __init__(self, algorithm: Any, seed: int = 0) -> None:
        super().__init__(seed)
        if not hasattr(algorithm, "default_prediction") or isinstance(algorithm, type):
            raise TypeError(
                f"{algorithm!r} is not a Surprise algorithm: give one such as surprise.SVD(). "
                "The library comes with cfwork's 'surprise' extra."
            )
        self.algorithm = algorithm

    @property
    def name(self) -> str:
        return f"Surprise {type(self.algorithm).__name__}"

    def __repr__(self) -> str:
        plain = {
            k: v for k, v in vars(self.algorithm).items() if isinstance(v, int | float | str | dict)
        }
        return f"Surprise({type(self.algorithm).__name__}, {plain})"

    def learn(self, train: Ratings) -> None:
        import surprise

        # Some of its algorithms assume positive ratings.
        self._shift = max(0.0, 1 - train.levels[0])
        table = pd.DataFrame(
            {0: train.user_codes, 1: train.item_codes, 2: train.values + self._shift}
        )
        reader = surprise.Reader(rating_scale=tuple(train.levels[[0, -1]] + self._shift))
        self._fitted = copy.deepcopy(self.algorithm)
        if getattr(self._fitted, "random_state", 0) is None:
            self._fitted.random_state = self.seed
        self._fitted.verbose = False
        self._fitted.fit(surprise.Dataset.load_from_df(table, reader).build_full_trainset())

    def estimate(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        # Unclipped, so that the top of a list is not one long tie.
        answers = (
            self._fitted.predict(u, i, clip=False)
            for u, i in zip(users.tolist(), items.tolist(), strict=True)
        )
        found = [np.nan if answer.details["was_impossible"] else answer.est for answer in answers]
        return np.array(found, float) - self._shift
