"""Which column is the user, the item, the rating and the time."""

import re
from functools import lru_cache
from numbers import Integral
from typing import Any

from cfwork.data.readers.table import Job, Table, listed, shown

ROLES = ("user", "item", "rating")

_USER = "(user|customer|cust|reviewer|member|person|rater|reader|viewer|visitor|profile|critic)"
_ITEM = (
    "(item|movie|film|book|product|prod|business|joke|song|track|anime|game|recipe"
    "|article|show|place|restaurant|hotel|beer|wine|course)"
)
_ID = "(id|idx|no|number)?"
# For each role, the spellings in order of trust: `movieId` wins over `title`.
_SPELLINGS = {
    "user": [f"user{_ID}", f"{_USER}{_ID}|uid", f"{_USER}name"],
    "item": [
        f"item{_ID}",
        f"{_ITEM}{_ID}|iid|isbn|asin|sku",
        "parentasin|isbn1[03]|mid|pid|imdbid",
        f"{_ITEM}(name|title)|title",
        f"(artist|album){_ID}",
    ],
    "rating": [
        f"({_ITEM}|user|my|your|star|review|overall)?ratings?(value)?|stars?|overall",
        "(review|user|my)?score|rate|grade|vote|liked?|preference",
    ],
    "time": [
        "timestamp|unix(review)?time|ts",
        "(rating|review)?(time|date|datetime)|(rated|created)(at|on)|daterated",
    ],
}


@lru_cache(maxsize=1024)
def _plain(label: str) -> str:
    """A label without case, punctuation or a RecBole type."""
    return re.sub(r":(token|float)$|[\W_]", "", label.strip().casefold())


@lru_cache(maxsize=1024)
def role_of(label: str) -> tuple[str, int] | None:
    """The role that a label names, and the rank of its spelling."""
    for role, patterns in _SPELLINGS.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, _plain(label)):
                return role, rank
    return None


def is_saved_index(label: Any) -> bool:
    return bool(re.fullmatch(r"|Unnamed: \d+(\.\d+)?|index|level_0", str(label).strip()))


def position(table: Table, role: str, key: Any) -> int:
    """The column that the caller means by a name or a position."""
    labels = list(enumerate(table.labels))
    found = [i for i, label in labels if label == key]
    if not found and isinstance(key, str):
        found = [i for i, label in labels if _plain(str(label)) == _plain(key)]
    if len(found) == 1 and not isinstance(key, bool):
        return found[0]
    counted = isinstance(key, Integral) or (isinstance(key, str) and key.isdecimal())
    if counted and not isinstance(key, bool) and -len(labels) <= int(key) < len(labels):
        return int(key) % len(labels)
    raise table.error(
        None,
        f"{role}={key!r} names {'more than one' if len(found) > 1 else 'no'} column. The columns "
        f"are {listed(table.labels)}: give a name, or a position from 0 to {len(labels) - 1}.",
    )


def unlabelled(table: Table) -> list[int]:
    """The columns of a table that has no names, or only the 0, 1, 2 of pandas. Else none."""
    places = [i for i, label in enumerate(table.labels) if not is_saved_index(label)]
    return places if all(str(table.labels[i]) == str(n) for n, i in enumerate(places)) else []


def choose(table: Table, job: Job) -> dict[str, int]:
    """The position of each role. "time" is there only if a column has it."""
    given = {role: key for role, key in job.columns.items() if role != "time" or key is not False}
    chosen = {role: position(table, role, key) for role, key in given.items()}
    if len(set(chosen.values())) < len(chosen):
        raise table.error(None, f"one column cannot have two roles, as in {given}.")
    if len(table.labels) < len(ROLES):
        raise table.error(
            None,
            f"the only columns are {listed(table.labels)}, but cfwork needs a user, an item and "
            "a rating. If the columns were not told apart, give sep=.",
        )
    if places := unlabelled(table):
        free = [i for i in places if i not in chosen.values()]
        chosen.update(zip([role for role in ROLES if role not in chosen], free, strict=False))
    else:
        _by_name(table, job, chosen)
    if absent := [role for role in ROLES if role not in chosen]:
        raise table.error(
            None,
            f"no column is clearly the {' or the '.join(absent)}. The columns are "
            f"{listed(table.labels)}. Give {', '.join(f'{role}=' for role in absent)} a name or a "
            "position; header=False if this row is data; or layout='wide' for a column an item.",
        )
    return chosen


def _by_name(table: Table, job: Job, chosen: dict[str, int]) -> None:
    named = [role_of(str(label)) for label in table.labels]
    for role in _SPELLINGS:
        ranks = {i: n[1] for i, n in enumerate(named) if n and n[0] == role}
        ranks = {i: rank for i, rank in ranks.items() if i not in chosen.values()}
        if role in job.columns or not ranks:
            continue
        best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        spelled = [_plain(str(table.labels[i])) for i in best]
        best = [i for i, word in zip(best, spelled, strict=True) if f"{word}id" not in spelled]
        if len(best) > 1 and role != "time":
            rivals = listed(table.labels[i] for i in best)
            raise table.error(None, f"the {role} could be any of {rivals}. Choose with {role}=.")
        chosen[role] = best[0]
    absent = [role for role in ROLES if role not in chosen]
    free = [
        i
        for i, label in enumerate(table.labels)
        if i not in chosen.values() and not named[i] and not is_saved_index(label)
    ]
    if len(absent) == len(free) == 1:
        role, label = absent[0], shown(table.labels[free[0]])
        chosen[role] = free[0]
        job.warn(f"{label}, the only column left, was read as the {role}: {role}={label} confirms.")


def describe(table: Table, chosen: dict[str, int]) -> str:
    roles = [role for role in _SPELLINGS if role in chosen]
    picks = ", ".join(f"{role}={shown(table.labels[chosen[role]])}" for role in roles)
    unused = [label for i, label in enumerate(table.labels) if i not in chosen.values()]
    opening = "No header, so columns were read by position" if unlabelled(table) else "Columns"
    return f"{opening}: {picks}." + (f" Not used: {listed(unused)}." if unused else "")
