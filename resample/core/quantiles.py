"""Sample quantiles, and the percentile interval.

They are of type 7 (Hyndman and Fan 1996), the default of R and NumPy: the quantile at p of n sorted
values lies at the rank (n − 1) p, counted from 0.
"""

from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.warning import warn
from resample.core.wording import counted

_FEWEST_IN_A_TAIL = 10


def interpolate(low: Floats, high: Floats, fraction: Floats | float) -> Floats:
    """Go a `fraction` of the way between two order statistics, which may be infinite."""
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, (1 - fraction) * low + fraction * high)


def quantiles(ordered: Floats, probabilities: Any) -> Floats:
    """(*probabilities, ...): the quantiles of (n, ...) values, sorted along the first axis."""
    rank = (len(ordered) - 1) * np.asarray(probabilities)
    below = np.floor(rank).astype(np.intp)
    fraction = (rank - below).reshape(rank.shape + (1,) * (ordered.ndim - 1))
    return interpolate(ordered[below], ordered[np.ceil(rank).astype(np.intp)], fraction)


def counted_quantiles(counts: Floats, ordered: Floats, probabilities: Floats) -> Floats:
    """(B, probabilities): the quantiles of (1 or B, n) sorted values, repeated (B, n) times."""
    totals = np.cumsum(counts.astype(np.intp).ravel()).reshape(counts.shape)
    samples = SortedSamples(ordered.ravel(), totals)
    sizes = samples.sizes[:, None]
    return np.where(sizes > 0, samples.between((sizes - 1) * probabilities), np.nan)


def weighted_quantiles(weights: Floats, ordered: Floats, probabilities: Floats) -> Floats:
    """(B, probabilities): type 1, the least value with that share of the weight at or below it."""
    running = np.cumsum(weights, axis=1)
    reached = ((running >= p * running[:, -1:]) & (running > 0) for p in probabilities)
    return np.column_stack([ordered[0, rows.argmax(axis=1)] for rows in reached])


def jackknife_quantiles(x: Floats, probabilities: Floats) -> Floats:
    """(n, probabilities). Without a row, the order statistics from its rank up move one along."""
    order = np.argsort(x)
    ordered = x[order]
    ranks = np.argsort(order)[:, None]
    place = (len(x) - 2) * probabilities
    below = np.floor(place).astype(np.intp)
    above = np.ceil(place).astype(np.intp)
    low = ordered[below + (ranks <= below)]
    high = ordered[above + (ranks <= above)]
    return interpolate(low, high, place - below)


def percentile_interval(replicates: Floats, alpha: Floats | float) -> Floats:
    """(2, *alpha, m): the α/2 and 1 − α/2 quantiles of each row of (m, B) replicates, past any NaN.

    Efron and Tibshirani (1993), chapter 13. Callers pair it with `warn_of_few_replicates`.
    """
    ordered = np.sort(replicates)
    levels = np.array([alpha / 2, 1 - alpha / 2])
    if not np.isnan(ordered[:, -1]).any():
        return quantiles(ordered.T, levels)
    counts = np.where(np.isnan(ordered), 0.0, 1.0)
    return counted_quantiles(counts, ordered, levels.ravel()).T.reshape(*levels.shape, -1)


def warn_of_few_replicates(
    count: int,
    alpha: float,
    remedy: str = "Raise `times`.",
    *,
    tails: int = 2,
    as_width: bool = False,
) -> bool:
    """Warn if too few replicates lie beyond an end of a confidence interval, and tell if so.

    With `as_width`, the user gave 1 − `alpha` as an `interval_width`.
    """
    needed = _FEWEST_IN_A_TAIL * tails / alpha
    if count + 1 >= needed - 1e-6:
        return False
    asked = f"interval_width={1 - alpha:g}" if as_width else f"alpha={alpha:g}"
    warn(
        f"An interval at `{asked}` needs at least {needed:,.0f} replicates, "
        f"so that {_FEWEST_IN_A_TAIL} lie beyond an end, and it has {counted(count, 'replicate')}. "
        + remedy
    )
    return True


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
        low, high = self.at(below + skipped), self.at(np.ceil(places) + skipped)
        return interpolate(low, high, places - below)

    def count_below(self, value: float, *, inclusive: bool = False) -> Ints:
        """(B,): how many values of each sample are below this one."""
        place = int(self._distinct.searchsorted(value, "right" if inclusive else "left"))
        return np.asarray(self._totals[:, place - 1] - self._before if place else 0 * self.sizes)

    def ties(self) -> Ints:
        """(B, distinct): how often each sample holds each value."""
        return np.asarray(np.diff(self._totals, axis=1, prepend=self._before[:, None]))
