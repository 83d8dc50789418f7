"""Choosing the length of a bootstrap's blocks from the data."""

import math

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide
from resample.core.columns import plain
from resample.core.errors import ResampleValueError

_LEAST_ROWS = 12


def politis_white(x: Floats, stationary: bool) -> float:
    """Estimate the block length that best gives the variance of the mean of `x`.

    Politis and White (2004), "Automatic block-length selection for the dependent bootstrap", as
    corrected by Patton, Politis and White (2009). The tuning constants are those of `arch`.
    """
    n = len(x)
    centred = x - x.mean()
    run = max(5, int(math.log10(n)))
    most_lags = math.ceil(math.sqrt(n)) + run
    lags = np.arange(most_lags + 1)
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[lags]

    # The bandwidth is twice the lag at which a run of negligible correlations begins.
    squares = np.append(0, np.cumsum(centred**2))
    overlap = (squares[n] - squares[lags + 1]) * squares[n - lags - 1]
    negligible = np.abs(divide(products, np.sqrt(overlap))) < 2 * math.sqrt(math.log10(n) / n)
    runs = np.lib.stride_tricks.sliding_window_view(negligible[:-1], run).all(axis=1)
    bandwidth = min(2 * max(int(runs.argmax()), 1), most_lags) if runs.any() else most_lags

    tapered = np.clip(2 * (1 - lags / bandwidth), 0, 1) * products / n  # the flat-top window
    g = 2 * (lags @ tapered)
    long_run_variance = 2 * tapered.sum() - tapered[0]
    d = (2 if stationary else 4 / 3) * long_run_variance**2
    longest = math.ceil(min(3 * math.sqrt(n), n / 3))
    return float(min((2 * g**2 / d * n) ** (1 / 3), longest)) if d else float(longest)


def choose_block_length(frame: pd.DataFrame, stationary: bool) -> float:
    """Take the longest of the lengths that the numeric columns ask for."""
    numeric = [plain(column) for _, column in frame.items()]
    series = [np.asarray(c, dtype=np.float64) for c in numeric if c.dtype.kind in "fiub"]
    series = [x[np.isfinite(x)] for x in series]
    series = [x for x in series if len(x) >= _LEAST_ROWS and x.min() < x.max()]
    # A row number or a year only rises or only falls, and would always ask for the longest blocks.
    non_monotone = [x for x in series if np.diff(x).min() < 0 < np.diff(x).max()] or series
    if not non_monotone:
        raise ResampleValueError(
            "`block_length` can be chosen only from a numeric column that varies over at least "
            f"{_LEAST_ROWS} rows, and `data` has none. Give it yourself, such as "
            f"`block_length={max(1, round(len(frame) ** (1 / 3)))}`."
        )
    return max(1.0, *(politis_white(x / np.abs(x).max(), stationary) for x in non_monotone))
