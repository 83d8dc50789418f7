"""The prediction interval of Kumar and Srivastava, with residuals blended by the .632+ weight."""

import numpy as np

from resample.core.arrays import Floats
from resample.core.errors import ResampleValueError
from resample.core.quantiles import interpolate, quantiles
from resample.core.value import immutable
from resample.metrics.arithmetic.point_632 import oob_weight, overfit_rate
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.catalogue import built_in
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Predictions
from resample.prediction.methods.interval_method import SEE_COVERAGE, IntervalMethod, warn_of_few
from resample.prediction.model_predictions import (
    Intervals,
    NewPredictions,
    TrainingPredictions,
    chunks,
)
from resample.streams.seeds import Key

# The probabilities at which the two kinds of residual are blended.
LEVELS = (np.arange(2000) + 0.5) / 2000

_MOST_HALVINGS = 16


@immutable("empirical_method")
class BlendedResiduals(IntervalMethod):
    """f(x) plus the quantiles of every sum of a blended residual and a model's error.

    Kumar and Srivastava (2012), "Bootstrap prediction intervals in non-parametric regression with
    applications to anomaly detection", as varied in "Bootstrapping prediction intervals".
    """

    residuals: Floats  # sorted
    n_units: int  # the number of training rows, or of their groups
    unit: str

    @classmethod
    def learn(cls, training: TrainingPredictions, key: Key) -> "BlendedResiduals":
        unit = "row" if training.groups is None else "group"
        return cls(blended_residuals(training), len(np.unique(training.units)), unit)

    def ends(self, new: NewPredictions, alphas: Floats) -> Intervals:
        ends = np.empty((2, len(alphas), len(new.whole)))
        for rows in chunks(len(new.whole), 8 * len(new.models)):
            errors = (new.bagged[rows] - np.sort(new.models[:, rows], axis=0)).T.copy()
            for w, alpha in enumerate(alphas):
                for side, level in enumerate([alpha / 2, 1 - alpha / 2]):
                    ends[side, w, rows] = quantile_of_sums(errors, self.residuals, level)
        return Intervals(new.whole, *(new.whole + ends))

    def warn_if_weak(self, widths: Floats) -> None:
        warn_of_few(self.n_units, self.unit, widths, SEE_COVERAGE)


def blended_residuals(training: TrainingPredictions) -> Floats:
    """Blend the quantiles of the training residuals with those of all the out-of-bag ones."""
    y = training.outcome
    out = training.counts == 0
    weights = training.weights
    if not out.any():
        raise ResampleValueError(
            'The "empirical" interval needs rows out of bag, and no resample left one out. '
            "Use more rows, or more resamples."
        )
    oob = np.concatenate([(y - training.models[b])[out[b]] for b in chunks(len(out), len(y))])
    oob_weights = None if weights is None else np.broadcast_to(weights, out.shape)[out]
    mse = built_in("mse")
    scored = PredictionBatch(Numeric(y), Predictions(training.whole[None]))
    trained = scored.under(training.masses[None])
    oob_error = np.average(oob**2, weights=oob_weights)
    weight = oob_weight(
        overfit_rate(mse.score(trained), oob_error, mse.no_information(trained, []))
    )
    in_bag = _quantile_grid(y - training.whole, weights)
    return np.sort((1 - weight) * in_bag + weight * _quantile_grid(oob, oob_weights))


def _quantile_grid(values: Floats, weights: Floats | None) -> Floats:
    """Interpolate at `LEVELS`. With equal weights these are R's type 7."""
    if weights is None:
        return quantiles(np.sort(values), LEVELS)
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    places = middles[0] + LEVELS * (middles[-1] - middles[0])
    return np.asarray(np.interp(places, middles, values[order]))


def quantile_of_sums(errors: Floats, residuals: Floats, level: float) -> Floats:
    """Give, for each row of (m, B) `errors`, a quantile of all its sums with the sorted residuals.

    The result is exact, but few of the sums are formed. Bisection finds, for each error, the short
    run of residuals whose sums may lie at the quantile, and counts those that lie below it.
    """
    size = errors.shape[1]
    place = level * (size * len(residuals) - 1)
    rank = min(int(place), size * len(residuals) - 2)
    pivot = residuals[rank // size]
    least = errors.min(axis=1)
    most = errors.max(axis=1)
    # Tied residuals, as of a tree, are taken together, so that the runs stay short.
    distinct, counts = np.unique(residuals, return_counts=True)
    before = np.append(0, np.cumsum(counts))
    # Throughout, at most `rank` sums come before `starts`, and more than that before `stops`.
    starts = np.searchsorted(distinct, pivot + (least[:, None] - errors), "left")
    stops = np.searchsorted(distinct, pivot + (most[:, None] - errors), "right")
    for _ in range(_MOST_HALVINGS):
        if (stops - starts).max() <= 3:
            break
        middle = (least + most) / 2
        below = np.searchsorted(distinct, pivot + (middle[:, None] - errors), "right")
        high = before[below].sum(axis=1) > rank
        stops[high] = below[high]
        starts[~high] = below[~high]
        least = np.where(high, least, middle)
        most = np.where(high, middle, most)
    run = np.arange((stops - starts).max() + 1)  # The extra one reaches the next order statistic.
    padded = np.append(distinct, np.full(len(run), np.inf))
    result = np.empty(len(errors))
    for rows in chunks(len(errors), size * len(run)):
        near = starts[rows, :, None] + run
        sums = (padded[near] + errors[rows, :, None]).reshape(len(near), -1)
        ranks = (rank - before[starts[rows]].sum(axis=1))[:, None] + np.arange(2)
        if len(distinct) < len(residuals):
            copies = counts.take(near, mode="clip").reshape(sums.shape)
            through = np.take_along_axis(copies, np.argsort(sums), axis=1).cumsum(axis=1)
            ranks = (through[:, None] <= ranks[..., None]).sum(axis=2)
        lower, upper = np.take_along_axis(np.sort(sums), ranks, axis=1).T
        result[rows] = interpolate(lower, upper, place - rank)
    return result
