"""Top lists: items for a user or a visitor, and users for an item."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cfwork.checks import whole
from cfwork.data.ratings import Ratings
from cfwork.models import queries
from cfwork.models.biases import as_matrix
from cfwork.neighbours.grouping import top_rows
from cfwork.neighbours.workers import blocks
from cfwork.progress import progress

if TYPE_CHECKING:
    from cfwork.models.base import Model

_PAIRS_AT_ONCE = 1 << 22


def for_ids(model: "Model", kind: str, given: Any, n: int) -> pd.DataFrame:
    n, train, ids = whole("n", n, 1), model.train, queries.distinct_ids(given)
    own, offered = (train.users, train.items) if kind == "user" else (train.items, train.users)
    codes = queries.find(own, ids, kind)
    ties = offered.draws(model.seed, "top") / 2.0**64
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0, int), np.empty(0))]
    for part in progress(blocks(len(ids), max(1, _PAIRS_AT_ONCE // len(offered))), "Ranking"):
        askers, offers = np.nonzero(~rated(train, kind, codes[part]))
        pair = (codes[part][askers], offers)
        scores = model.predict_codes(*(pair if kind == "user" else pair[::-1]))[1]
        tops = top_rows(askers, scores, ties[offers], n)
        rows, ranks = tops[tops >= 0], np.nonzero(tops >= 0)[1]
        found.append((askers[rows] + part.start, offers[rows], ranks + 1, scores[rows]))
    askers, offers, ranks, scores = map(np.concatenate, zip(*found, strict=True))
    named = (ids[askers], offered.values[offers])
    users, items = named if kind == "user" else named[::-1]
    return pd.DataFrame({"user": users, "item": items, "rank": ranks, "score": scores})


def rated(train: Ratings, kind: str, codes: np.ndarray) -> np.ndarray:
    """For each user (or item) asked about, a mask of the items (or users) that it has ratings
    with."""
    pattern = as_matrix(train, np.ones(len(train), bool))
    rows = pattern[codes] if kind == "user" else pattern[:, codes].T
    return rows.toarray() & (codes >= 0)[:, None]


def for_visitor(model: "Model", ratings: Mapping[Any, float], n: int) -> pd.DataFrame:
    n, train, told = whole("n", n, 1), model.train, dict(ratings)
    try:
        values = np.array(list(told.values()), float)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise ValueError(f"Each of a visitor's ratings must be a number, unlike in {told!r}.")
    queries.check_scale(train, values, "the visitor's ratings")
    ids = pd.Index(list(told), tupleize_cols=False)
    codes = train.items.find(ids)
    if (codes < 0).any():
        unknown = ids[codes < 0].tolist()
        warnings.warn(f"Items with no training rating are left out: {unknown}.", stacklevel=3)
    items, first = np.unique(codes[codes >= 0], return_index=True)
    values = values[codes >= 0][first]

    scores = model._as_score(model._fallback.estimate_visitor(items, values))
    if len(items):
        own = model._score_visitor(items, values)
        scores = np.where(np.isnan(own), scores, own)
    offers = np.delete(np.arange(train.n_items), items)
    ties = train.items.draws(model.seed, "top") / 2.0**64
    best = offers[top_rows(np.zeros_like(offers), scores[offers], ties[offers], n).ravel()]
    ranks = np.arange(1, len(best) + 1)
    return pd.DataFrame({"item": train.items.values[best], "rank": ranks, "score": scores[best]})
