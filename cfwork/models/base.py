"""The base class of every model."""

import copy
import inspect
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from cfwork.checks import nearest, whole
from cfwork.data.ids import key_of
from cfwork.data.loading import load
from cfwork.data.ratings import Ratings
from cfwork.data.scales import nearest_level
from cfwork.models import memory, queries, registry, storage, top_lists, validation
from cfwork.models.biases import Biases
from cfwork.models.explanation import Explanation
from cfwork.neighbours.workers import Workers, blocks
from cfwork.progress import progress

BATCH = 1 << 22  # pairs scored at once


class Model:
    """A predictor of ratings. A new one needs `learn` and `estimate`; the rest comes with it.

    Its options are the arguments of `__init__`, each kept in an attribute of the same name.
    """

    #: Attributes, all arrays, that `save` stores. With none, `load_model` calls `learn` again.
    learned: ClassVar[tuple[str, ...]] = ()
    seed: int = 0
    #: The values that the last fit gave to options left at "auto".
    chosen: Mapping[str, Any] = {}
    _given: Mapping[str, Any] = {}
    _train: Ratings | None = None
    _workers = Workers()

    def __init_subclass__(cls, listed: bool = True) -> None:
        if listed:
            registry.register(cls)

    def __new__(cls, *_: Any, **options: Any) -> Self:
        for name in options.keys() - cls.option_names():
            hint = nearest(name, cls.option_names())
            raise TypeError(f"{cls.__name__} has no option {name!r}. {hint}")
        return super().__new__(cls)

    def __init__(self, seed: int = 0) -> None:
        self.seed = whole("seed", seed, 0)

    # What a subclass provides

    def learn(self, train: Ratings) -> None:
        """Fit to `train.user_codes`, `train.item_codes` and `train.values`."""
        raise NotImplementedError(f"{type(self).__name__} must define learn(self, train).")

    def estimate(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        """The expected rating of each pair of known codes, or NaN where the model cannot say."""
        raise NotImplementedError(
            f"{type(self).__name__} must define estimate(self, users, items)."
        )

    def grid(self, train: Ratings) -> dict[str, list[Any]]:
        """The values worth trying for each option, for "auto" and for `tune`."""
        return {}

    def memory_needed(self, train: Ratings) -> int:
        """About how many bytes a fit takes."""
        return 16 * len(train)

    # Options

    @classmethod
    def option_names(cls) -> list[str]:
        return list(inspect.signature(cls.__init__).parameters)[1:]

    @property
    def options(self) -> dict[str, Any]:
        """The options as they were given, "auto" included."""
        now = {name: getattr(self, name) for name in self.option_names()}
        return now | {k: v for k, v in self._given.items() if now[k] == self.chosen[k]}

    def clone(self, **changes: Any) -> Self:
        """An unfitted model with the same options, but for `changes`."""
        return type(self)(**self.options | changes)

    @property
    def name(self) -> str:
        """What tables and figures call it."""
        return type(self).__name__

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in self.option_names())
        return f"{type(self).__name__}({shown})"

    # Fitting

    @property
    def train(self) -> Ratings:
        if self._train is None:
            raise RuntimeError(f"{self!r} is not fitted: call fit(train) first.")
        return self._train

    @train.setter
    def train(self, train: Ratings) -> None:
        self._train = train

    def fit(self, train: Ratings, client: Any = None) -> Self:
        """Learn from ratings. A Dask `client` spreads the neighbour search over its cluster."""
        train = load(train)
        if not len(train):
            raise ValueError("The training set is empty: hide fewer ratings, or load more.")
        # The work is done on a copy, so that an error or an interrupt leaves this model whole.
        draft = copy.copy(self)
        given = self.options
        vars(draft).update(given, _workers=Workers(client))
        memory.require(draft.memory_needed(train), draft)
        chosen = draft._choose(train)
        vars(draft).update(chosen, chosen=chosen, _given={name: given[name] for name in chosen})
        draft._start(train)
        draft.learn(train)
        del draft._workers
        self.__dict__ = vars(draft)
        return self

    def _choose(self, train: Ratings) -> dict[str, Any]:
        open_ = [
            k for k, value in self.options.items() if isinstance(value, str) and value == "auto"
        ]
        grid = {name: values for name, values in self.grid(train).items() if name in open_}
        return validation.best(validation.search(self, train, grid)) if grid else {}

    def _start(self, train: Ratings) -> None:
        self._train = train
        vars(self).pop("_fallback", None)

    @cached_property
    def _fallback(self) -> Biases:
        return Biases.fit(self.train)

    def update(self, new_ratings: Ratings | pd.DataFrame) -> Self:
        """Take in new users, items and ratings, and changed ones. Chosen options stay as they
        are."""
        before, new = self.train, load(new_ratings)
        if len(new):
            queries.check_scale(before, new.values, "the new ratings")
            draft = copy.copy(self)
            draft._start(before.merge(new))
            draft._relearn(before, new)
            self.__dict__ = vars(draft)
        return self

    def _relearn(self, before: Ratings, new: Ratings) -> None:
        self.learn(self.train)

    # Predicting

    def predict(self, pairs: Ratings | pd.DataFrame) -> pd.DataFrame:
        """A row for each pair, in order: user, item, prediction, score, fallback."""
        prediction, score, fallback = self.predict_codes(*queries.pair_codes(self.train, pairs))
        if isinstance(pairs, Ratings):
            users = pairs.users.values.repeat(pairs.user_counts)
            asked = pd.DataFrame(
                {"user": users, "item": pairs.items.values[pairs.item_codes]}, copy=False
            )
        else:
            asked = pairs[["user", "item"]]
        answers = {"prediction": prediction, "score": score, "fallback": fallback}
        return pd.concat([asked, pd.DataFrame(answers, asked.index, copy=False)], axis=1)

    def predict_codes(self, users: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, ...]:
        """Predictions, scores and fallback marks for pairs of codes, where -1 is an unknown id."""
        prediction, score = np.full(len(users), np.nan), np.empty(len(users))
        for part in progress(blocks(len(users), BATCH), "Predicting"):
            known = (users[part] >= 0) & (items[part] >= 0)
            if known.any():
                decided = self._decide(users[part][known], items[part][known])
                prediction[part][known], score[part][known] = decided
        fallback = np.isnan(prediction)
        if len(rows := np.flatnonzero(fallback)):
            estimates = self._fallback.estimate(users[rows], items[rows])
            prediction[rows] = nearest_level(self.train.levels, estimates)
            score[rows] = self._as_score(estimates)
        return prediction, score, fallback

    def _decide(self, users: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predicted level, NaN where undecided, and the score."""
        estimates = np.asarray(self.estimate(users, items), float)
        if estimates.shape != users.shape:
            raise ValueError(
                f"{type(self).__name__}.estimate gave shape {estimates.shape} for {len(users)} "
                "pairs: return one number a pair."
            )
        levels = nearest_level(self.train.levels, estimates)
        return np.where(np.isfinite(estimates), levels, np.nan), self._as_score(estimates)

    def _as_score(self, estimates: np.ndarray) -> np.ndarray:
        """Put expected ratings on the scale of this model's scores."""
        return estimates

    def like_probability(self, scores: np.ndarray) -> np.ndarray | None:
        """What scores on binary ratings claim as the chance of a like; None if they claim none."""
        return np.clip((scores + 1) / 2, 0, 1)

    def recommend(self, users: Any, n: int = 5) -> pd.DataFrame:
        """For each user, the n unrated items of highest score: user, item, rank, score."""
        return top_lists.for_ids(self, "user", users, n)

    def audience(self, items: Any, n: int = 5) -> pd.DataFrame:
        """For each item, the n users of highest score who have not rated it."""
        return top_lists.for_ids(self, "item", items, n)

    def recommend_for(self, ratings: Mapping[Any, float], n: int = 5) -> pd.DataFrame:
        """Recommend to a visitor who gave {item: rating}: item, rank, score. The model stays."""
        return top_lists.for_visitor(self, ratings, n)

    def _score_visitor(self, items: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Every item's score, NaN where undecided. This refits a copy; models have quicker ways."""
        name = "visitor"
        while name in self.train.users.keys:
            name += "+"
        told = pd.DataFrame(
            {"user": name, "item": self.train.items.values[items], "rating": values}
        )
        host = copy.copy(self).update(told)
        users = host.train.users.find(pd.Index([name])).repeat(host.train.n_items)
        return host.predict_codes(users, np.arange(host.train.n_items, dtype=np.int32))[1]

    def explain(self, user: Any, item: Any) -> Explanation:
        """The evidence behind one prediction, as terms that add up to its score."""
        users = self.train.users.find(pd.Index([user]))
        items = self.train.items.find(pd.Index([item]))
        (prediction,), (score,), (fallback,) = self.predict_codes(users, items)
        heading = f"{self.name}: user {key_of(user)}, {self.train.title(item)}"
        told = Explanation(heading, float(prediction), float(score), bool(fallback))
        if min(users[0], items[0]) < 0:
            told.notes.append(f"The {'user' if users[0] < 0 else 'item'} has no training rating.")
        else:
            self._explain(told, users[0], items[0])
        if fallback:
            told.notes.append("The model is undecided, so user and item biases stand in.")
            terms = self._fallback.terms(users[0], items[0])
            totals = self._as_score(np.cumsum(list(terms.values())))
            told.terms = pd.Series(np.diff(totals, prepend=0), list(terms))
        return told

    def _explain(self, told: Explanation, user: int, item: int) -> None:
        told.terms = pd.Series({"estimate": told.score})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its training ratings, for `cfwork.load_model`."""
        storage.save(self, path)
