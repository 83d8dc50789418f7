"""Distances between every outcome and every prediction, summed by sorting instead of pairing."""

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.metrics.rowwise import pick, row_dots, running_totals, sort_rows
from resample.metrics.scored import Scored, Weighted, shared


def mean_distance(weighted: Weighted, scale: Floats | float = 1.0) -> Floats:
    """Average scale_i |y_i − p_j| over all weighted pairs (i, j): (B,)."""
    mass, y, p = _recentred(weighted, weighted.distinct * scale)
    s0, s1 = running_totals(mass), running_totals(mass * y)
    below = _count_below(weighted.scored, 0.0)
    sums = p * (2 * pick(s0, below) - s0[:, -1:]) - (2 * pick(s1, below) - s1[:, -1:])
    return weighted.mean(sums) / weighted.total


def mean_huber_distance(weighted: Weighted, delta: float) -> Floats:
    """Average Huber's loss of y_i − p_j over all weighted pairs (i, j): (B,)."""
    mass, y, p = _recentred(weighted, weighted.distinct)
    s0, s1, s2 = running_totals(mass), running_totals(mass * y), running_totals(mass * y * y)
    low, high = _count_below(weighted.scored, -delta), _count_below(weighted.scored, delta)
    low0, low1, high0, high1 = pick(s0, low), pick(s1, low), pick(s0, high), pick(s1, high)
    below = (p - delta / 2) * low0 - low1
    above = (s1[:, -1:] - high1) - (p + delta / 2) * (s0[:, -1:] - high0)
    near = high0 - low0
    squares = pick(s2, high) - pick(s2, low) - p * (2 * (high1 - low1) - p * near)
    # Where delta is tiny beside the spread the squares cancel badly, but their bounds are tight.
    squares = np.clip(squares, 0, near * delta * delta)
    return weighted.mean(delta * (below + above) + squares / 2) / weighted.total


def _recentred(weighted: Weighted, mass: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the mass and outcome in the outcome's order, and the predictions, about the mean."""
    order, truth = _sorted_truth(weighted.scored)
    mass = mass.take(order, axis=1)
    centre = (row_dots(mass, truth[None]) / mass.sum(axis=1))[:, None]
    return mass, truth - centre, weighted.scored.value - centre


@shared
def _sorted_truth(scored: Scored) -> tuple[Ints, Floats]:
    order = np.argsort(scored.truth)
    return order, scored.truth[order]


@shared
def _sorted_predictions(scored: Scored) -> tuple[Ints, Floats]:
    return sort_rows(scored.value)


@shared
def _count_below(scored: Scored, offset: float) -> Ints:
    """Count the outcomes below each prediction plus `offset`: (B, n)."""
    # Searching in order is several times faster, even with the sort.
    order, predictions = _sorted_predictions(scored)
    found = np.searchsorted(_sorted_truth(scored)[1], predictions + offset)
    counts = np.empty_like(found)
    np.put_along_axis(counts, order, found, axis=1)
    return counts
