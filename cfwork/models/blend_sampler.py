"""The Gibbs sampler behind Blend.

Arrays have a row a factor and a column a user or item, so that each step is one vector operation.
Row 0 is the bias. The ratings are standardised.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtrs

from cfwork.data.ratings import Ratings
from cfwork.models.biases import as_matrix
from cfwork.models.factors import dots

# Each variance is learned. Its prior is one of these guesses, held as firmly as GUESS_WEIGHT draws.
BIAS_GUESS, FACTOR_GUESS, NOISE_GUESS = 0.1, 0.04, 0.75
GUESS_WEIGHT = 4
NOISE_SAMPLE = 10_000  # about this many ratings measure the noise
ROUND = 8  # sweeps, which is as long as an interrupt waits
WEIGHTS_EVERY = 4  # sweeps: the weights cost the most to draw, and change slowly


def draw_variance(
    squares: np.ndarray, count: int, guess: float | np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """From the posterior, given the sum of squares of `count` normal draws."""
    total = squares + GUESS_WEIGHT * guess
    return total / rng.chisquare(count + GUESS_WEIGHT, np.shape(total))


def interact(
    user_factors: np.ndarray, item_factors: np.ndarray, users: np.ndarray, items: np.ndarray
) -> np.ndarray:
    """b(u) + b(m) + p(u) . q(m) for each pair of codes."""
    taste = dots(user_factors[1:].T.copy(), item_factors[1:].T.copy(), users, items)
    return user_factors[0, users] + item_factors[0, items] + taste


class Side:
    """The users or the items: factors[k] ~ Normal(weights[k] @ traits, spreads[k]).

    weights[k, t] ~ Normal(0, reaches[k] * relevances[t]).
    """

    def __init__(self, count: int, rank: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.guesses = np.array([BIAS_GUESS] + [FACTOR_GUESS] * rank)
        self.spreads, self.reaches = self.guesses, self.guesses
        self.factors = FACTOR_GUESS**0.5 * rng.standard_normal((rank + 1, count), "f4")
        self.means = np.zeros_like(self.factors)  # what `factors` were drawn around
        self.priors = np.zeros_like(self.factors)
        self.traits = np.empty((0, count))

    def describe(self, traits: np.ndarray) -> None:
        """Set the traits. New ones have weights of their own, which the next draw finds."""
        if traits is not self.traits:
            self.traits, self.relevances = traits, np.ones(len(traits))
            self.weights = np.zeros((len(self.factors), len(traits)), np.float32)

    def draw(
        self,
        pattern: sparse.sparray,
        values: sparse.sparray,
        others: np.ndarray,
        noise: float,
        with_weights: bool,
    ) -> None:
        """Draw one factor after another, given the other side's factors."""
        size, count = self.factors.shape
        grams, places, pulls = _evidence(pattern, values, others, noise)
        shocks = self.rng.standard_normal((size, count), "f4")
        for k, spread in enumerate(self.spreads.tolist()):
            self.factors[k] = 0
            pull = pulls[k] - np.einsum("kn,kn->n", grams[places[k]], self.factors)
            precision = grams[places[k, k]]
            prior_share = 1 / (1 + spread * precision)
            if with_weights:
                self._draw_weights(k, precision * prior_share, pull * prior_share)
            self.means[k] = prior_share * (self.priors[k] + spread * pull)
            self.factors[k] = self.means[k] + np.sqrt(spread * prior_share) * shocks[k]
        strays = np.square(self.factors - self.priors).sum(axis=1)
        self.spreads = draw_variance(strays, count, self.guesses, self.rng)
        if with_weights:
            squares = self.weights**2
            by_factor = squares @ (1 / self.relevances)
            self.reaches = draw_variance(by_factor, len(self.traits), self.guesses, self.rng)
            self.relevances = draw_variance((1 / self.reaches) @ squares, size, 1, self.rng)

    def _draw_weights(self, k: int, precision: np.ndarray, pull: np.ndarray) -> None:
        """Factor k is integrated out: given it, the weights would hardly move on sparse data."""
        weighted = self.traits * np.sqrt(precision)
        gram = weighted @ weighted.T
        # The second part outweighs float32 rounding where traits are collinear.
        ridge = 1 / (self.reaches[k] * self.relevances) + 1e-4 * gram.diagonal()
        root = dpotrf(gram + np.diag(ridge))[0]
        centre = dtrtrs(root, self.traits @ pull, trans=1)[0]
        self.weights[k] = dtrtrs(root, centre + self.rng.standard_normal(len(centre)))[0]
        self.priors[k] = self.weights[k] @ self.traits


def _evidence(
    pattern: sparse.sparray, values: sparse.sparray, others: np.ndarray, noise: float
) -> tuple[np.ndarray, ...]:
    """Each row's normal equations: the Gram triangle, where (j, k) is in it, and the right side."""
    size = len(others)
    first, second = np.triu_indices(size)
    places = np.empty((size, size), int)
    places[first, second] = places[second, first] = np.arange(len(first))
    inputs = others.copy()
    inputs[0] = 1
    scaled = inputs / noise
    products = np.vstack([*(scaled[k] * inputs[k:] for k in range(size)), scaled * others[0]])
    sums = (pattern @ products.T).T.copy()
    return sums[:-size], places, (values @ scaled.T).T - sums[-size:]


class Chain:
    """One run of the sampler."""

    def __init__(
        self, train: Ratings, values: np.ndarray, rank: int, rng: np.random.Generator
    ) -> None:
        self.train, self.values = train, values
        self.users, self.items = Side(train.n_users, rank, rng), Side(train.n_items, rank, rng)
        self.noise, self.rng = NOISE_GUESS, rng

    def run(self, traits: list[np.ndarray], used: np.ndarray) -> list[np.ndarray]:
        """One more round, on the ratings that `used` marks.

        Gives the mean user factors, item factors, user weights, and user spreads over the noise.
        """
        train, values, users, items = self.train, self.values, self.users, self.items
        users.describe(traits[0])
        items.describe(traits[1])
        pattern, given = as_matrix(train, used.astype("f4")), as_matrix(train, values * used)
        few = np.flatnonzero(used)[:: len(train) // NOISE_SAMPLE + 1]
        pairs = train.user_codes[few], train.item_codes[few]
        totals = [np.zeros((), np.float32)] * 4
        for sweep in range(ROUND):
            with_weights = sweep % WEIGHTS_EVERY == 0
            users.draw(pattern, given, items.factors, self.noise, with_weights)
            items.draw(pattern.T, given.T, users.factors, self.noise, with_weights)
            if with_weights:
                errors = values[few] - interact(users.factors, items.factors, *pairs)
                self.noise = float(draw_variance(errors @ errors, len(few), NOISE_GUESS, self.rng))
            kept = users.means, items.means, users.weights, users.spreads / self.noise
            totals = [total + part for total, part in zip(totals, kept, strict=True)]
        return [total / ROUND for total in totals]
