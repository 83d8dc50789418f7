"""Who is at risk at each event time, arranged so that many weightings are summed at once.

Take the times 2, 3+, 5, 5 and 8+, where + marks a censored row. There are two event times, 2 and
5. The first two rows are last at risk at time 2, and the other three at time 5. Summing the rows
by that last time, and accumulating backwards, gives the total of every risk set in one pass.
"""

from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats, Ints

# Up to this many strata are accumulated one by one. Matched sets, of which there may be thousands,
# are accumulated all together.
_MOST_STRATA_IN_A_LOOP = 32


class RiskSets:
    """The G distinct event times of n rows, in order of stratum and then of time.

    The arrays that its methods take and give have the rows or the times on their first axis.
    """

    def __init__(self, time: Floats, event: Bools, strata: Ints | None = None) -> None:
        strata = np.zeros(len(time), dtype=np.intp) if strata is None else strata
        distinct, ranks = np.unique(time, return_inverse=True)
        keys = strata * len(distinct) + ranks
        event_keys = np.unique(keys[event])
        self.event = event
        self.times: Floats = distinct[event_keys % len(distinct)]
        self.strata: Ints = event_keys // len(distinct)
        last = np.searchsorted(event_keys, keys, side="right") - 1
        # A row that is censored before its stratum's first event is in no risk set.
        self.is_ever_at_risk: Bools = np.append(self.strata, -1)[last] == strata
        self.last: Ints = np.where(self.is_ever_at_risk, last, 0)
        self._starts = np.flatnonzero(np.diff(self.strata, prepend=-1))
        self._leaving = summing_matrix(self.last, self.is_ever_at_risk, len(self))
        self._failing = summing_matrix(self.last, event, len(self))

    def __len__(self) -> int:
        return len(self.times)

    def at_risk(self, values: Floats) -> Floats:
        """Sum (n, k) values over the rows at risk at each event time: (G, k)."""
        return self._accumulated(self._leaving @ values, backwards=True)

    def failing(self, values: Floats) -> Floats:
        """Sum (n, k) values over the rows whose event is at each time: (G, k)."""
        return np.asarray(self._failing @ values)

    def cumulative(self, values: Floats) -> Floats:
        """Sum (G, k) values over each event time and the earlier ones of its stratum."""
        return self._accumulated(values.copy(), backwards=False)

    def _accumulated(self, values: Floats, *, backwards: bool) -> Floats:
        """Accumulate in place. No stratum's total is taken from another's: that loses digits."""
        step = -1 if backwards else 1
        if len(self._starts) <= _MOST_STRATA_IN_A_LOOP:
            for part in np.split(values, self._starts[1:]):
                np.cumsum(part[::step], axis=0, out=part[::step])
            return values
        ordered = values[::step]
        strata = self.strata[::step]
        reach = 1
        while (together := strata[reach:] == strata[:-reach]).any():
            ordered[reach:] += np.where(together[:, None], ordered[:-reach], 0)
            reach *= 2
        return values


def kaplan_meier(leaving: AnyArray, failing: AnyArray) -> Floats:
    """Give the product-limit estimate of survival, S(t) = ∏ (1 − d / n), along the first axis.

    At each time, `leaving` is the weight of the rows that are last at risk then, and `failing`, d,
    is that of those among them that have the event. Once nobody is at risk the curve stays level.

    Kaplan and Meier (1958), "Nonparametric estimation from incomplete observations", JASA 53.
    """
    at_risk = np.cumsum(leaving[::-1], axis=0)[::-1]
    return np.asarray(np.cumprod(1 - failing / np.where(at_risk > 0, at_risk, 1), axis=0))


def summing_matrix(groups: Ints, included: Bools, size: int) -> Any:
    """Make the sparse (size, n) matrix that sums the included rows by their group."""
    from scipy.sparse import csc_array

    starts = np.concatenate([[0], np.cumsum(included)])
    return csc_array((np.ones(starts[-1]), groups[included], starts), shape=(size, len(groups)))
