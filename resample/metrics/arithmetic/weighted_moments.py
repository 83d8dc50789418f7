"""Weighted means, variances and covariance of a numeric outcome and its predictions."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.metrics.arithmetic.rowwise import row_dots

# A variance found as a difference of sums this much larger has lost too many of its digits.
_CANCELLATION = 1e4
# Values that spread by less than this share of their size differ by rounding alone.
ROUNDING = 4 * np.finfo(np.float64).eps


class Moments(NamedTuple):
    """Each is (B,). Variances are over the total weight, and exactly 0 for constant values."""

    mean_truth: Floats
    bias: Floats  # the mean prediction less the mean outcome
    var_truth: Floats
    var_pred: Floats
    covariance: Floats


@once_per_batch
def errors(scored: PredictionBatch) -> Floats:
    """Give prediction less outcome: (B, n)."""
    return np.asarray(scored.value - scored.truth)


@once_per_batch
def squared_errors(scored: PredictionBatch) -> Floats:
    return np.asarray(np.square(errors(scored)))


@once_per_batch
def mean_squared_error(weighted: WeightedBatch) -> Floats:
    return weighted.mean(squared_errors(weighted.scored))


@once_per_batch
def moments(weighted: WeightedBatch) -> Moments:
    """Find the moments from sums of terms that all weightings share, where that is accurate."""
    centre, powers = _powers(weighted.scored)
    y, yy = map(weighted.mean, powers[1:])
    e, ye = weighted.means_with(errors(weighted.scored), powers[:2])
    ee = mean_squared_error(weighted)
    var_truth = yy - y * y
    with_error = ye - y * e
    var_pred = var_truth + 2 * with_error + (ee - e * e)
    table = np.array([centre + y, e, var_truth, var_pred, var_truth + with_error])

    accurate = (var_truth * _CANCELLATION > yy) & (var_pred * _CANCELLATION > yy + ee)
    again = np.flatnonzero(~accurate & (weighted.total > 0))
    if len(again):
        scored = weighted.scored
        table[:, again] = _in_two_passes(scored.truth, scored.value[again], weighted.weights[again])

    found = Moments(*table)
    mean_pred = found.mean_truth + found.bias
    for variance, mean in (found.var_truth, found.mean_truth), (found.var_pred, mean_pred):
        constant = np.sqrt(variance) <= ROUNDING * np.abs(mean)
        variance[constant] = found.covariance[constant] = 0
    return found


@once_per_batch
def _powers(scored: PredictionBatch) -> tuple[float, Floats]:
    """Give a centre, and the powers 0, 1 and 2 of the outcome about it."""
    # A median, since outliers that have no weight must not drag the centre away.
    sample = np.sort(scored.truth[:: len(scored.truth) // 64 + 1])
    centre = float(sample[len(sample) // 2])
    powers = np.empty((3, len(scored.truth)))
    powers[0] = 1
    np.square(np.subtract(scored.truth, centre, out=powers[1]), out=powers[2])
    return centre, powers


def _in_two_passes(truth: Floats, pred: Floats, weights: Floats) -> Moments:
    shares = weights / weights.sum(axis=1, keepdims=True)
    mean_truth, y = centred(np.broadcast_to(truth, pred.shape), shares)
    _, p = centred(pred, shares)
    bias = row_dots(shares, np.where(shares > 0, pred - truth, 0.0))
    weighted_y = shares * y
    return Moments(
        mean_truth, bias, row_dots(weighted_y, y), row_dots(shares * p, p), row_dots(weighted_y, p)
    )


def centred(values: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Give each row's mean, and the deviations from it, which are 0 where there is no share."""
    # Measuring from one of the values makes the deviations of a constant exactly 0.
    origin = values[np.arange(len(values)), shares.argmax(axis=1)]
    used = shares > 0
    deviations = np.where(used, values - origin[:, None], 0.0)
    shift = row_dots(shares, deviations)
    deviations -= shift[:, None]
    deviations *= used
    return origin + shift, deviations
