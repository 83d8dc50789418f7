"""The errors of a naive forecast in the analysis sets of windows, by which MASE is scaled."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints, divide


class Panel:
    """The outcome of every row of the data, which is in order of time, series by series."""

    def __init__(self, truth: Floats, weights: Floats, series: Ints, time: Ints) -> None:
        self._truth = truth
        self._weights = weights  # 0 for a row that is left out
        self._series = series
        self._order = np.argsort(series, kind="stable")
        self._keys = series[self._order] * len(series) + self._order
        self._time = time
        self._totals: dict[int, Floats] = {}
        is_one_series = np.diff(series[self._order]) == 0
        self.repeats_times = bool((is_one_series & (np.diff(time[self._order]) == 0)).any())

    def split_by(self, codes: Ints) -> "Panel":
        """Cut each series into those of its rows that share a code."""
        series = pd.factorize(self._series * (int(codes.max()) + 1) + codes)[0]
        return Panel(self._truth, self._weights, series, self._time)

    def mean_change(self, lag: int, rows: Ints, first: Ints, last: Ints) -> Floats:
        """Average |y_t − y_(t−lag)| in each row's own series, from row `first` to row `last`.

        The arrays broadcast. It is NaN where that stretch has no two such rows.
        """
        own = self._series[rows] * len(self._series)
        start = np.searchsorted(self._keys, own + first) + lag - 1
        end = np.searchsorted(self._keys, own + last, side="right") - 1
        totals = self._running_totals(lag)
        sums = (totals[end] - totals[np.minimum(start, end)]).transpose(-1, *range(end.ndim))
        return divide(sums[0], sums[1])

    def _running_totals(self, lag: int) -> Floats:
        """(rows, 2): the weighted changes and their weights, summed within each series."""
        if lag not in self._totals:
            truth = self._truth[self._order]
            weights = self._weights[self._order]
            series = self._series[self._order]
            terms = np.zeros((len(truth), 2))
            terms[lag:, 1] = weights[lag:] * (weights[:-lag] > 0) * (series[lag:] == series[:-lag])
            terms[lag:, 0] = terms[lag:, 1] * np.abs(truth[lag:] - truth[:-lag])
            self._totals[lag] = pd.DataFrame(terms).groupby(series).cumsum().to_numpy()
        return self._totals[lag]


class History(NamedTuple):
    """The analysis rows behind some forecasts. The arrays broadcast to (B, n)."""

    panel: Panel
    rows: Ints  # the position in the data of the row that is forecast
    first: Ints  # that of the first analysis row
    last: Ints  # and of the last

    def take(self, places: Ints) -> "History":
        """Keep some of the forecasts of a table, whose arrays are all (n,)."""
        return History(self.panel, self.rows[places], self.first[places], self.last[places])

    def naive_errors(self, lag: int) -> Floats:
        return self.panel.mean_change(lag, self.rows, self.first, self.last)
