"""The quantiles of one column in every resample of a batch, from a single sort."""

import numpy as np

from resample.core.arrays import Floats, Ints


class SortedColumn:
    """A column's distinct values in order, and the rows that hold them. Gaps are left out."""

    def __init__(self, x: Floats) -> None:
        self.order = np.argsort(x)[: np.count_nonzero(~np.isnan(x))]
        ordered = x[self.order]
        self.ends = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
        self.distinct = ordered[self.ends]

    def samples(self, counts: Floats) -> "SortedSamples":
        """Sort the samples that hold each row as often as the (B, n) counts say."""
        totals = counts.take(self.order, axis=1).astype(np.intp)
        # One running total goes through all the samples, so that one search serves them all.
        np.cumsum(totals.ravel(), out=totals.ravel())
        if len(self.ends) < len(self.order):
            totals = totals.take(self.ends, axis=1)
        return SortedSamples(self.distinct, totals)


class SortedSamples:
    """B sorted samples, as the running total of the copies of each distinct value."""

    def __init__(self, distinct: Floats, totals: Ints) -> None:
        self._distinct = distinct
        self._totals = totals
        self._before = np.append(0, totals[:-1, -1])
        self.sizes = totals[:, -1] - self._before

    def at(self, ranks: Floats) -> Floats:
        """Give the values at (B, k) whole ranks, from 0. An empty sample gives any."""
        found = self._totals.ravel().searchsorted(
            ranks.astype(np.intp) + self._before[:, None], side="right"
        )
        return np.asarray(self._distinct[found % len(self._distinct)])

    def between(self, places: Floats, first: Ints | int = 0) -> Floats:
        """Interpolate at (B, k) ranks that need not be whole, counted from the rank `first`."""
        skipped = np.reshape(first, (-1, 1))
        below = np.floor(places)
        low = self.at(below + skipped)
        return np.asarray((self.at(np.ceil(places) + skipped) - low) * (places - below) + low)

    def count_below(self, value: float, *, inclusive: bool = False) -> Ints:
        """(B,): how many values of each sample are below this one."""
        place = int(self._distinct.searchsorted(value, "right" if inclusive else "left"))
        return np.asarray(self._totals[:, place - 1] - self._before if place else 0 * self.sizes)

    def ties(self) -> Ints:
        """(B, distinct): how often each sample holds each value."""
        return np.asarray(np.diff(self._totals, axis=1, prepend=self._before[:, None]))
