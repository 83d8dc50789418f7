"""The centre and spread of replicates, some of which may be missing."""

import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.quantiles import quantiles


def rounding_error(values: Floats, centre: float) -> float:
    """Give the distance within which two of these values differ by rounding alone."""
    distances = np.abs(values[np.isfinite(values)] - centre)
    spread = quantiles(np.sort(distances), 0.75) if len(distances) else 0
    return float(64 * np.finfo(float).eps * abs(centre) + 1e-9 * spread)


def standard_deviations(values: Floats) -> Floats:
    """Give each column's standard deviation, over B − 1 and past any NaN."""
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        shifted = values - np.fmin.reduce(values, axis=0)  # exactly 0 for a constant column
        squares = np.where(present, (shifted - column_means(shifted)) ** 2, 0).sum(axis=0)
    return np.sqrt(divide(squares, np.maximum(present.sum(axis=0) - 1, 0)))


def column_means(values: Floats) -> Floats:
    """Give each column's mean, past any NaN."""
    return divide(np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0))
