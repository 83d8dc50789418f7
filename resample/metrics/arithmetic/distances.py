"""Distances between every outcome and every prediction, summed by sorting instead of pairing."""

from collections.abc import Callable

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.metrics.arithmetic.rowwise import cumulative_sums, row_dots, sort_rows, take_by_row

# A loss with no closed form is averaged over about this many pairs for each model.
_PAIRS = 2_500
_PAIRS_IF_PRECISE = 25_000_000
_LEAST_ROTATIONS = 8


def mean_distance(weighted: WeightedBatch, scale: Floats | float = 1.0) -> Floats:
    """Average scale_i |y_i − p_j| over all weighted pairs (i, j): (B,)."""
    mass, y, p = _recentred(weighted, weighted.distinct * scale)
    s0 = cumulative_sums(mass)
    s1 = cumulative_sums(mass * y)
    below = _count_below(weighted.scored, 0.0)
    sums = p * (2 * take_by_row(s0, below) - s0[:, -1:]) - (2 * take_by_row(s1, below) - s1[:, -1:])
    return weighted.mean(sums) / weighted.total


def mean_huber_distance(weighted: WeightedBatch, delta: float) -> Floats:
    """Average Huber's loss of y_i − p_j over all weighted pairs (i, j): (B,)."""
    mass, y, p = _recentred(weighted, weighted.distinct)
    s0 = cumulative_sums(mass)
    s1 = cumulative_sums(mass * y)
    s2 = cumulative_sums(mass * y * y)
    low = _count_below(weighted.scored, -delta)
    high = _count_below(weighted.scored, delta)
    low0 = take_by_row(s0, low)
    low1 = take_by_row(s1, low)
    high0 = take_by_row(s0, high)
    high1 = take_by_row(s1, high)
    below = (p - delta / 2) * low0 - low1
    above = (s1[:, -1:] - high1) - (p + delta / 2) * (s0[:, -1:] - high0)
    near = high0 - low0
    squares = take_by_row(s2, high) - take_by_row(s2, low) - p * (2 * (high1 - low1) - p * near)
    # Where delta is tiny beside the spread the squares cancel badly, but their bounds are tight.
    squares = np.clip(squares, 0, near * delta * delta)
    return weighted.mean(delta * (below + above) + squares / 2) / weighted.total


def mean_over_rotations(
    weighted: WeightedBatch, loss: Callable[[Floats, Floats], Floats], *, precise: bool
) -> Floats:
    """Average any loss of y_i and p_j over a systematic sample of the weighted pairs: (B,).

    The rows are put in the outcome's order, and each meets those at evenly spaced distances round
    the circle. That is every pair for up to 50 rows, or if `precise` for up to 5,000.
    """
    order, truth = _sorted_truth(weighted.scored)
    kept = weighted.distinct.sum(axis=0)[order] > 0 if precise else np.ones(len(order), dtype=bool)
    order = order[kept]
    truth = truth[kept]
    n = len(order)
    weights = weighted.weights.take(order, axis=1)
    pred = np.where(weights > 0, weighted.scored.value.take(order, axis=1), 0.0)
    budget = _PAIRS_IF_PRECISE if precise else _PAIRS
    count = min(n, max(_LEAST_ROTATIONS, budget // max(n, 1)))
    total = np.zeros(len(weights))
    mass = np.zeros(len(weights))
    for rotation in range(count):
        shift = int((rotation + 0.5) * n / count)
        products = weights * np.roll(weights, shift, axis=1)
        total += row_dots(products, loss(np.roll(truth, shift), pred))
        mass += products.sum(axis=1)
    return divide(total, mass)


def _recentred(weighted: WeightedBatch, mass: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the mass and outcome in the outcome's order, and the predictions, about the mean."""
    order, truth = _sorted_truth(weighted.scored)
    mass = mass.take(order, axis=1)
    centre = (row_dots(mass, truth[None]) / mass.sum(axis=1))[:, None]
    return mass, truth - centre, weighted.scored.value - centre


@once_per_batch
def _sorted_truth(scored: PredictionBatch) -> tuple[Ints, Floats]:
    order = np.argsort(scored.truth)
    return order, scored.truth[order]


@once_per_batch
def _sorted_predictions(scored: PredictionBatch) -> tuple[Ints, Floats]:
    return sort_rows(scored.value)


@once_per_batch
def _count_below(scored: PredictionBatch, offset: float) -> Ints:
    """Count the outcomes below each prediction plus `offset`: (B, n)."""
    # Searching in order is several times faster, even with the sort.
    order, predictions = _sorted_predictions(scored)
    found = np.searchsorted(_sorted_truth(scored)[1], predictions + offset)
    counts = np.empty_like(found)
    np.put_along_axis(counts, order, found, axis=1)
    return counts
