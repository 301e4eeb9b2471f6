"""The names of metrics, as they stand in result tables."""

import re
from typing import NamedTuple

from cfwork.checks import nearest

LABELS = {
    "overall": "Overall error",
    "overall_with_fallbacks": "Overall error, with fallbacks",
    "coverage": "Coverage",
    "top": "Error in the top {x}",
    "audience": "Error in audiences of {x}",
    "sparse": "Error, users under {x} ratings",
    "sparse_with_fallbacks": "Error, users under {x} ratings, with fallbacks",
}
RANKING_LABELS = {
    "precision": "Precision at {x}",
    "recall": "Recall at {x}",
    "ndcg": "nDCG at {x}",
    "auc": "AUC",
    "catalogue": "Catalogue coverage at {x}",
}
CANDIDATES = ("hidden", "unrated")

SPARSE_LIMITS = range(10, 201, 10)
HEADLINE = ("overall", "overall_with_fallbacks", "top@1", "sparse@30", "coverage")
DEFAULT = (
    "overall",
    "overall_with_fallbacks",
    "coverage",
    *(f"top@{x}" for x in range(1, 7)),
    *(f"sparse@{x}" for x in SPARSE_LIMITS),
    "sparse_with_fallbacks@30",
)


class Metric(NamedTuple):
    family: str
    x: int | None
    candidates: str | None

    @property
    def label(self) -> str:
        text = (LABELS | RANKING_LABELS)[self.family].format(x=self.x)
        return f"{text}, among {self.candidates} items" if self.candidates else text


def _pattern(family: str) -> str:
    x = "@X" if "{x}" in (LABELS | RANKING_LABELS)[family] else ""
    return family + x + (":CANDIDATES" if family in RANKING_LABELS else "")


def parse(name: str) -> Metric:
    patterns = [_pattern(family) for family in LABELS | RANKING_LABELS]
    if found := re.fullmatch(rf"(\w+)(?:@([1-9]\d*))?(?::({'|'.join(CANDIDATES)}))?", str(name)):
        family, x, candidates = found.groups()
        if family + ("@X" if x else "") + (":CANDIDATES" if candidates else "") in patterns:
            return Metric(family, int(x) if x else None, candidates)
    raise ValueError(
        f"Unknown metric {name!r}. {nearest(name, patterns)} "
        "X is a count, and CANDIDATES is 'hidden' or 'unrated'."
    )
