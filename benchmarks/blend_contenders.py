"""The contenders of `benchmarks.blend`. Scores run from -1 to 1, as the harness's fallbacks do."""

import os
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

Work = Callable[[], np.ndarray]
SIDES = ("user", "item")


def blend(train: pd.DataFrame, test: pd.DataFrame) -> Work:
    import cfwork as cf

    known, hidden = cf.load(train), cf.load(test)
    return lambda: 2 * cf.Blend().fit(known).predict(hidden)["score"].to_numpy() - 1


def myfm(train: pd.DataFrame, test: pd.DataFrame) -> Work:
    """The classifier at rank 12 with 200 sweeps, and implicit features on both sides."""
    from myfm import MyFMClassifier, RelationBlock

    ids = [pd.Index(train[side].unique()) for side in SIDES]
    # An id that training lacks gets a last row of zeros.
    known, asked = (
        [own.get_indexer(part[side]) % (len(own) + 1) for side, own in zip(SIDES, ids, strict=True)]
        for part in (train, test)
    )
    sizes = [len(own) for own in ids]
    tables = []
    for own, other in ((0, 1), (1, 0)):
        weights = np.bincount(known[own])[known[own]] ** -0.5
        shape = (sizes[own] + 1, sizes[other])
        implicit = sparse.csr_matrix((weights, (known[own], known[other])), shape)
        tables.append(sparse.hstack([sparse.eye(sizes[own] + 1, sizes[own]), implicit], "csr"))

    def blocks(codes: list[np.ndarray]) -> list[RelationBlock]:
        return [RelationBlock(rows, table) for rows, table in zip(codes, tables, strict=True)]

    def work() -> np.ndarray:
        model = MyFMClassifier(rank=12)
        liked = train["rating"].to_numpy() > 0
        model.fit(None, liked, blocks(known), n_iter=200, group_shapes=sizes + sizes[::-1])
        return 2 * model.predict_proba(None, blocks(asked), n_workers=os.cpu_count()) - 1

    return work
