"""Blend: Bayesian factors whose prior comes from who rated what."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from cfwork.data.ratings import Ratings
from cfwork.models.base import Model
from cfwork.models.biases import as_matrix
from cfwork.models.explanation import Explanation
from cfwork.models.factors import balanced, dots, one_blas_thread, top_svd

RANK = 6
DIRECTIONS = 24
SWEEPS = 15
SLOPE = 2.3


class Blend(Model):
    """f(u, m) = mean + b(u) + b(m) + p(u) . q(m), each with a prior from who rated what."""

    learned = ("user_factors", "item_factors", "scale")

    def memory_needed(self, train: Ratings) -> int:
        return 64 * len(train) + 3000 * (train.n_users + train.n_items)

    def learn(self, train: Ratings) -> None:
        self.scale = np.array([train.values.mean(), train.values.std() or 1])
        values = as_matrix(train, (train.values - self.scale[0]) / self.scale[1])
        pattern = as_matrix(train, np.ones(len(train)))
        left, strengths, right = top_svd(balanced(train, pattern.data), DIRECTIONS, self.seed)
        traits = [
            _traits(left * strengths, train.user_counts),
            _traits(right * strengths, train.item_counts),
        ]
        start = np.diag([0.1] + [0.03] * RANK)
        means = [np.zeros((len(side), RANK + 1)) for side in traits]
        leading = traits[1][:, 3 : 3 + RANK]
        means[1][:, 1 : 1 + leading.shape[1]] = 0.17 * leading
        priors, spreads = list(means), [start, start]
        doubts = [np.zeros((len(side), RANK + 1, RANK + 1)) for side in traits]
        with one_blas_thread():
            for _ in range(SWEEPS):
                for own, rated, given in ((0, pattern, values), (1, pattern.T, values.T)):
                    means[own], doubts[own] = _posterior(
                        rated, given, means[1 - own], doubts[1 - own], priors[own], spreads[own]
                    )
                    gram = traits[own].T @ traits[own] + 100 * np.eye(traits[own].shape[1])
                    priors[own] = traits[own] @ np.linalg.solve(gram, traits[own].T @ means[own])
                    rest = means[own] - priors[own]
                    total = rest.T @ rest + doubts[own].sum(axis=0) + 20 * start
                    spreads[own] = total / (len(rest) + 20)
        self.user_factors, self.item_factors = means

    def estimate(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        taste = dots(self.user_factors[:, 1:].copy(), self.item_factors[:, 1:].copy(), users, items)
        total = self.user_factors[users, 0] + self.item_factors[items, 0] + taste
        return self.scale[0] + self.scale[1] * total

    def _as_score(self, estimates: np.ndarray) -> np.ndarray:
        return expit(SLOPE * estimates) if self.train.is_binary else estimates

    def like_probability(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def _score_visitor(self, items: np.ndarray, values: np.ndarray) -> np.ndarray:
        rated = self.item_factors[items]
        own = _posterior(
            sparse.csr_array(np.ones((1, len(items)))),
            sparse.csr_array((values[None] - self.scale[0]) / self.scale[1]),
            rated,
            np.zeros((len(items), RANK + 1, RANK + 1)),
            self.user_factors.mean(axis=0)[None],
            np.diag([0.1] + [0.03] * RANK),
        )[0][0]
        total = own[0] + self.item_factors[:, 0] + (self.item_factors[:, 1:] * own[1:]).sum(axis=1)
        return self._as_score(self.scale[0] + self.scale[1] * total)

    def _explain(self, told: Explanation, user: int, item: int) -> None:
        own, its = self.user_factors[user], self.item_factors[item]
        steps = np.cumsum([0, own[0], its[0], (own[1:] * its[1:]).sum()])
        totals = self._as_score(self.scale[0] + self.scale[1] * steps)
        told.terms = pd.Series(
            np.diff(totals, prepend=0), ["mean", "user bias", "item bias", "taste"]
        )


def _traits(places: np.ndarray, counts: np.ndarray) -> np.ndarray:
    places = places[:, 1:]
    lengths = np.linalg.norm(places, axis=1, keepdims=True) + 1e-9
    activity = np.log(counts) - np.log(counts).mean()
    activity /= activity.std() + 1e-9
    directions = places / lengths * np.sqrt(places.shape[1])
    return np.column_stack([np.full(len(counts), 10), 3 * activity, activity**2 - 1, directions])


def _posterior(
    pattern: sparse.sparray,
    values: sparse.sparray,
    others: np.ndarray,
    doubts: np.ndarray,
    prior: np.ndarray,
    spread: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    inputs = np.column_stack([np.ones(len(others)), others[:, 1:]])
    squares = inputs[:, :, None] * inputs[:, None, :]
    squares[:, 1:, 1:] += doubts[:, 1:, 1:]
    offsets = inputs * others[:, :1]
    offsets[:, 1:] += doubts[:, 0, 1:]
    grams = (pattern @ squares.reshape(len(others), -1)).reshape(-1, RANK + 1, RANK + 1)
    precision = np.linalg.inv(spread)
    covariances = np.linalg.inv(grams / 0.72 + precision)
    pull = (values @ inputs - pattern @ offsets) / 0.72 + prior @ precision
    return np.einsum("nij,nj->ni", covariances, pull), covariances
