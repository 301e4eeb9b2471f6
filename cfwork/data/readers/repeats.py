"""What to do with a (user, item) pair that is rated more than once."""

import numpy as np

from cfwork.data.readers.table import Job, count

RULES = ("latest", "first", "last", "mean", "error")


def find(users: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In sorted codes, the rows of the pairs that repeat, and a number for the pair of each."""
    again = np.flatnonzero((users[1:] == users[:-1]) & (items[1:] == items[:-1]))
    rows = np.union1d(again, again + 1)
    return rows, users[rows].astype(np.int64) << 32 | items[rows]


def settle(
    pairs: np.ndarray, values: np.ndarray, times: np.ndarray | None, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the repeating rows stand, one a pair, and their ratings."""
    rule = job.duplicates or "latest"
    row = np.arange(len(pairs))
    keys, kept = [row], "the last row of each"
    if rule == "first":
        keys, kept = [-row], "the first row of each"
    elif rule != "last" and times is not None:
        # Between equal times the higher rating stands, so that the order of rows cannot matter.
        keys = [np.where(np.isnan(times), row, values), np.nan_to_num(times, nan=-np.inf)]
        kept = "the latest of each by time"
    elif rule == "mean":
        keys = [values]  # a sum in a fixed order is rounded the same way for any order of rows
    order = np.lexsort([*keys, pairs])
    ends = np.flatnonzero(np.append(np.diff(pairs[order]) != 0, True))
    standing = values[order[ends]]
    if rule == "mean":
        sizes = np.diff(ends, prepend=-1)
        standing = (np.add.reduceat(values[order], ends + 1 - sizes) / sizes).round(12)
        kept = "the mean of each"
    account = (
        f"{count(len(ends), '(user, item) pair')} had duplicate ratings: kept {kept} and dropped "
        f"{count(len(pairs) - len(ends), 'row')}."
    )
    if job.duplicates:
        job.note(account)
    else:
        job.warn(f"{account} duplicates= chooses the rule: {', '.join(RULES)}.")
    return order[ends], standing
