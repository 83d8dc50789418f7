"""Emax and Eavg: the largest and the mean gap between the predictions and their calibration curve.

The curve is a lowess of the outcome, as in `rms::val.prob`. Austin and Steyerberg (2019) call Eavg
the integrated calibration index. For survival the rows are weighted for censoring.
"""

import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.value import immutable
from resample.metrics.arithmetic.lowess import lowess
from resample.metrics.arithmetic.prediction_batch import WeightedBatch, once_per_batch
from resample.metrics.rule import NOT_NEGATIVE, Rule
from resample.metrics.rules.calibration import CalibrationRule
from resample.metrics.rules.survival import TimedRule, censoring_at, survival_at, survival_of


def _observations(weighted: WeightedBatch, time: float | None) -> tuple[Floats, Floats, Floats]:
    """Give the (B, n) predictions, what was observed, and the weights of the observations."""
    scored = weighted.scored
    if time is None:
        return scored.value, scored.outcome.as_numbers(), weighted.weights
    known = np.where(weighted.weights > 0, weighted.weights * censoring_at(weighted, time), 0)
    return survival_at(scored, time), (survival_of(scored).time > time).astype(np.float64), known


@once_per_batch
def _calibration_errors(weighted: WeightedBatch, time: float | None) -> Floats:
    """Give each prediction's distance from its model's curve: (B, n)."""
    pred, y, weights = _observations(weighted, time)
    gaps = np.full(pred.shape, np.nan)
    for b in np.flatnonzero(weights.sum(axis=1) > 0).tolist():
        gaps[b] = np.abs(pred[b] - np.interp(pred[b], *lowess(pred[b], y, weights[b])))
    return gaps


class CalibrationError(Rule):
    """A summary of the gaps: the greatest if `is_largest`, and else the mean."""

    range = NOT_NEGATIVE
    checks_optimism = False
    is_largest = False

    def score(self, weighted: WeightedBatch) -> Floats:
        return self._summary(_calibration_errors(weighted, self._time()), weighted)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        # Over all pairs the curve is flat, at the mean outcome.
        pred, y, weights = _observations(weighted, self._time())
        return self._summary(
            np.abs(pred - divide(weights @ y, weights.sum(axis=1))[:, None]), weighted
        )

    def is_biased_in_small_samples(self) -> bool:
        return True

    def _time(self) -> float | None:
        return self.time if isinstance(self, TimedRule) else None

    def _summary(self, gaps: Floats, weighted: WeightedBatch) -> Floats:
        if not self.is_largest:
            return weighted.mean(gaps)
        largest = np.where(weighted.weights > 0, gaps, 0).max(axis=1)
        return np.where(weighted.total > 0, largest, np.nan)


@immutable("survival_mean_calibration_error")
class MeanErrorAtTime(CalibrationError, TimedRule):
    """Eavg of the probabilities of surviving beyond a time."""


@immutable("survival_largest_calibration_error")
class LargestErrorAtTime(MeanErrorAtTime):
    """Emax of the probabilities of surviving beyond a time."""

    is_largest = True


@immutable("mean_calibration_error")
class MeanCalibrationError(CalibrationError, CalibrationRule):
    """Eavg of predicted numbers, or of the event's probabilities."""

    def for_survival(self) -> Rule:
        return LargestErrorAtTime() if self.is_largest else MeanErrorAtTime()


@immutable("largest_calibration_error")
class LargestCalibrationError(MeanCalibrationError):
    """Emax of the same."""

    is_largest = True
