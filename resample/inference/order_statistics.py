"""Quantiles: of sorted values, under many weightings at once, and without each row."""

from typing import Any

import numpy as np

from resample.core.arrays import Floats


def quantiles(ordered: Floats, probabilities: Any) -> Floats:
    """Give R's type 7 quantiles of sorted values, which may be infinite."""
    place = (len(ordered) - 1) * np.asarray(probabilities)
    below = np.floor(place).astype(np.intp)
    above = np.ceil(place).astype(np.intp)
    return _between(ordered[below], ordered[above], place - below)


def counted_quantiles(counts: Floats, ordered: Floats, probabilities: Floats) -> Floats:
    """(B, probabilities): type 7 quantiles of (1 or B, n) sorted values, repeated (B, n) times."""
    running = np.cumsum(counts.astype(np.int64).ravel())
    ends = running[counts.shape[1] - 1 :: counts.shape[1], None]
    sizes = np.diff(ends, axis=0, prepend=0)
    place = (sizes - 1) * probabilities
    low, high = (
        _pick(ordered, running.searchsorted((ends - sizes + rank).astype(np.int64), side="right"))
        for rank in (np.floor(place), np.ceil(place))
    )
    return np.where(sizes > 0, _between(low, high, place % 1), np.nan)


def weighted_quantiles(weights: Floats, ordered: Floats, probabilities: Floats) -> Floats:
    """(B, probabilities): the least value with that share of the weight at or below it."""
    running = np.cumsum(weights, axis=1)
    reached = ((running >= p * running[:, -1:]) & (running > 0) for p in probabilities)
    return np.column_stack([ordered[0, rows.argmax(axis=1)] for rows in reached])


def quantiles_without(x: Floats, probabilities: Floats) -> Floats:
    """(n, probabilities). Without a row, the order statistics from its rank up move one along."""
    order = np.argsort(x)
    ordered = x[order]
    ranks = np.argsort(order)[:, None]
    place = (len(x) - 2) * probabilities
    below = np.floor(place).astype(np.intp)
    above = np.ceil(place).astype(np.intp)
    low = ordered[below + (ranks <= below)]
    high = ordered[above + (ranks <= above)]
    return _between(low, high, place - below)


def _pick(ordered: Floats, flat_places: Any) -> Floats:
    return np.asarray(ordered.ravel()[flat_places % ordered.size])


def _between(low: Floats, high: Floats, share: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, (1 - share) * low + share * high)
