"""Ranking metrics. A liked hidden item is relevant, and each metric is a mean over users."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cfwork.checks import one_of
from cfwork.data.ids import pair_draws
from cfwork.evaluation.metrics import CANDIDATES
from cfwork.models.biases import as_matrix
from cfwork.models.top_lists import rated
from cfwork.neighbours.grouping import top_rows
from cfwork.neighbours.workers import blocks
from cfwork.progress import progress

if TYPE_CHECKING:
    from cfwork.evaluation.result import Result

# Candidates as columns: user (numbered from 0 in each batch), item, score, tie key, relevant.
Batch = tuple[np.ndarray, ...]


def measure(result: "Result", k: int, candidates: str) -> pd.Series:
    one_of("candidates", candidates, CANDIDATES)
    test = result.test
    batches: Iterator[Batch]
    if candidates == "hidden":
        batches = iter(
            [(test.user_codes, test.item_codes, result.score, result.ties, result.liked)]
        )
        shown = np.zeros(test.n_items, bool)
    else:
        batches, shown = _unrated(result), np.zeros(result.train.n_items, bool)
    per_user = []
    for users, items, scores, ties, relevant in batches:
        tops = top_rows(users, scores, ties, k)
        shown[items[tops[tops >= 0]]] = True
        per_user.append(_per_user(users, scores, relevant, tops))
    means = pd.concat(per_user).mean()
    means["catalogue"] = shown.mean()
    return means.rename(f"at {k}, among {candidates} items")


def _per_user(
    users: np.ndarray, scores: np.ndarray, relevant: np.ndarray, tops: np.ndarray
) -> pd.DataFrame:
    """Users with no relevant candidate are left out; for AUC, so are those with no other."""
    sizes, wanted = np.bincount(users), np.bincount(users, relevant)
    rank_sums = np.bincount(users, pd.Series(scores).groupby(users).rank().to_numpy() * relevant)
    sizes, wanted, rank_sums, tops = (part[wanted > 0] for part in (sizes, wanted, rank_sums, tops))
    hits = relevant[tops] & (tops >= 0)
    discounts = 1 / np.log2(np.arange(tops.shape[1]) + 2)
    ideal = np.cumsum(discounts)[np.minimum(wanted, tops.shape[1]).astype(int) - 1]
    pairs = wanted * (sizes - wanted)
    return pd.DataFrame(
        {
            "precision": hits.sum(axis=1) / (tops >= 0).sum(axis=1),
            "recall": hits.sum(axis=1) / wanted,
            "ndcg": (hits * discounts).sum(axis=1) / ideal,
            "auc": (rank_sums - wanted * (wanted + 1) / 2) / np.where(pairs > 0, pairs, np.nan),
        }
    )


def _unrated(result: "Result") -> Iterator[Batch]:
    """For each test user, every training item that they did not rate in training."""
    train, test, model = result.train, result.test, result.model
    known_users = train.users.find(test.users.values)
    known_items = test.items.find(train.items.values)
    liked = as_matrix(test, result.liked)
    for part in progress(blocks(test.n_users, max(1, (1 << 21) // train.n_items)), "Ranking"):
        codes = known_users[part]
        users, items = np.nonzero(~rated(train, "user", codes))
        relevant = liked[part].toarray()[users, known_items[items]] & (known_items[items] >= 0)
        ties = pair_draws(test.users, train.items, users + part.start, items, model.seed, "top")
        yield users, items, model.predict_codes(codes[users], items)[1], ties, relevant
