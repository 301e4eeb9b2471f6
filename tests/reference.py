"""The paper's equations, one loop a sum, in exact fractions. Slow, and shares no code with cfwork.

A matrix is a list of rows, with None for an erased entry. `ties[row]` breaks ties, lowest first.
"""

import math
from fractions import Fraction
from functools import cache


class Side:
    """Users; or items, when given the transpose."""

    def __init__(self, rows, ties, levels):
        self.rows, self.ties, self.levels = rows, ties, levels
        self.sigma = cache(lambda u, v: self.similarity(rows[u], rows[v]))
        self.cluster, self.hybrid = cache(self._cluster), cache(self._hybrid)

    @staticmethod
    def corating(a, b):
        return sum(x is not None and y is not None for x, y in zip(a, b, strict=True))

    def similarity(self, a, b):
        same = sum(x is not None and x == y for x, y in zip(a, b, strict=True))
        return 2 * same - self.corating(a, b)

    def normalised(self, u, v):
        shared = self.corating(self.rows[u], self.rows[v])
        return Fraction(self.sigma(u, v), shared) if shared else -math.inf

    def modified(self, u, v):
        """sigma / sqrt(ratings of v), squared with its sign so as to stay exact."""
        sigma = self.sigma(u, v)
        return Fraction(sigma * abs(sigma), sum(x is not None for x in self.rows[v]))

    def top(self, u, measure, count, without=()):
        others = [v for v in range(len(self.rows)) if v != u and v not in without]
        return sorted(others, key=lambda v: (-measure(u, v), self.ties[v]))[:count]

    def anchored(self, u, measure, count):
        anchor = self.top(u, self.sigma, 1)
        return anchor and anchor + self.top(anchor[0], measure, count - 1, without=[u])

    def _cluster(self, u, K):
        return [u, *self.anchored(u, self.normalised, max(2, len(self.rows) // K) - 1)]

    def votes(self, members, columns):
        return [
            sum(self.rows[v][m] == level for v in members for m in columns) for level in self.levels
        ]

    def _hybrid(self, u, T):
        sets = [
            self.anchored(u, self.modified, T - 1),
            self.top(u, self.modified, T - 1),
            self.top(u, self.sigma, T - 1),
        ]

        def likeness(members):
            columns = range(len(self.rows[u]))
            super_row = [winner(self.votes(members, [m]), self.levels) for m in columns]
            return self.similarity(self.rows[u], super_row)

        return max(sets, key=likeness)


def winner(votes, levels):
    most = max(votes)
    return levels[votes.index(most)] if most > 0 and votes.count(most) == 1 else None


def votes(name, size, users, items, u, m):
    """The votes for each level on entry (u, m). `size` is T or K."""
    if name == "UCR":
        return users.votes(users.cluster(u, size), [m])
    if name == "ICR":
        return items.votes(items.cluster(m, size), [u])
    if name == "CoR":
        return users.votes(users.cluster(u, size), items.cluster(m, size))
    if name == "PAF":
        return users.votes(users.top(u, users.sigma, size), [m])
    if name == "HUCR":
        return users.votes(users.hybrid(u, size), [m])
    if name == "HICR":
        return items.votes(items.hybrid(m, size), [u])
    F, N = users.hybrid(u, size), items.hybrid(m, size)
    regions = zip(users.votes(F, [m]), items.votes(N, [u]), users.votes(F, N), strict=True)
    return [first + second + math.sqrt(third) for first, second, third in regions]
