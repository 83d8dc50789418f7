"""The indexes of `rms::validate` that rest on the calibration line.

Each compares three models of the scored rows: the null model, the predictions as given, and the
predictions recalibrated by their own intercept and slope. See Harrell (2015), "Regression Modeling
Strategies", chapter 10.
"""

from abc import abstractmethod
from typing import NamedTuple

import attrs
import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.checks import check_flag
from resample.core.value import immutable
from resample.metrics.arithmetic.prediction_batch import WeightedBatch, once_per_batch
from resample.metrics.arithmetic.rowwise import row_dots, sort_rows, take_by_row
from resample.metrics.rule import (
    AT_MOST_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    Range,
    Rule,
    checked_by,
    metric_error,
    sample_sizes,
)
from resample.metrics.rules.calibration import (
    CalibrationSlope,
    calibration_line,
    is_constant,
    linear_predictors,
)
from resample.metrics.rules.probabilities import LogLoss, clip_probabilities
from resample.metrics.rules.survival import CoxSlope
from resample.outcomes.classes import TwoClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome
from resample.outcomes.partial_likelihood import PartialLikelihood
from resample.outcomes.survival import Survival


class Deviances(NamedTuple):
    """Minus twice the log likelihood of each model, for each row on average. Each is (B,)."""

    null: Floats
    given: Floats
    recalibrated: Floats


@once_per_batch
def _deviances(weighted: WeightedBatch) -> Deviances:
    outcome = weighted.scored.outcome
    if isinstance(outcome, Survival):
        return _cox_deviances(weighted, outcome)
    shares = weighted.class_shares
    null = np.where(shares.min(axis=1) > 0, -2 * row_dots(shares, np.log(shares)), np.nan)
    of_truth = np.abs(_recalibrated_probabilities(weighted) - (1 - outcome.as_numbers()))
    recalibrated = -2 * weighted.mean(np.log(clip_probabilities(of_truth)))
    return Deviances(null, 2 * LogLoss().score(weighted), np.minimum(recalibrated, null))


def _cox_deviances(weighted: WeightedBatch, outcome: Survival) -> Deviances:
    n = sample_sizes(weighted)
    weights = weighted.weights * divide(n, weighted.total)[:, None]
    likelihood = PartialLikelihood(
        outcome.risk_sets, np.nan_to_num(weights), outcome.ties or "efron"
    )
    linear = np.where(weights > 0, linear_predictors(weighted.scored), 0)
    slopes = _slopes(weighted)
    null, given, recalibrated = (
        divide(-2 * likelihood.log_likelihood(slope * linear), n)
        for slope in (0, 1, np.nan_to_num(slopes)[:, None])
    )
    null = np.where(null > 0, null, np.nan)
    return Deviances(
        null, given, np.where(np.isnan(slopes), np.nan, np.minimum(recalibrated, null))
    )


@once_per_batch
def _slopes(weighted: WeightedBatch) -> Floats:
    """Give the calibration slopes. Constant predictions have no effect under any slope."""
    return CalibrationSlope(if_constant=0).score(weighted)


@once_per_batch
def _recalibrated_probabilities(weighted: WeightedBatch) -> Floats:
    """Put the probabilities through their calibration line, or through its limit: (B, n).

    The line has no finite estimate where a threshold separates the classes. In the limit each row
    gets its own class, and the rows at the threshold, as all of a constant's are, get their mean.
    """
    intercept, slope = calibration_line(weighted)
    logits = linear_predictors(weighted.scored)
    fitted = 1 / (1 + np.exp(-intercept[:, None] - slope[:, None] * logits))
    y = weighted.scored.outcome.as_numbers()
    constant = is_constant(weighted)
    for b in np.flatnonzero(np.isnan(slope) & (weighted.total > 0)).tolist():
        weights = weighted.weights[b]
        both = np.intersect1d(*(logits[b, (weights > 0) & (y == side)] for side in (0, 1)))
        tied = np.isin(logits[b], both) | constant[b]
        fitted[b] = np.where(tied, divide(weights[tied] @ y[tied], weights[tied].sum()), y)
    return np.asarray(fitted)


class LikelihoodIndex(Rule):
    """An index of predicted probabilities of two classes, and maybe of a Cox model."""

    checks_optimism = False
    measures_association = True

    def score(self, weighted: WeightedBatch) -> Floats:
        return self._index(_deviances(weighted), weighted)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        # Over all pairs the calibration line is flat, so that it gives the null model.
        null = _deviances(weighted).null
        is_cox = isinstance(weighted.scored.outcome, Survival)
        given = null if is_cox else 2 * LogLoss().over_all_pairs(weighted)
        return self._index(Deviances(null, given, null), weighted)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        if isinstance(outcome, Survival):
            CoxSlope().check_outcome(outcome, metric_name)
        elif not isinstance(outcome, TwoClasses):
            count = len(getattr(outcome, "classes", ()))
            raise metric_error(metric_name, f"needs two classes, not {count}. Use 'mn_log_loss'.")

    @abstractmethod
    def _index(self, deviances: Deviances, weighted: WeightedBatch) -> Floats:
        """Give the index from the three deviances: (B,)."""


@immutable("nagelkerke")
class Nagelkerke(LikelihoodIndex):
    """Cox and Snell's R², over the most that it could be (Nagelkerke 1991).

    As in rms, the predictions are recalibrated first, unless `recalibrate` is False.
    """

    checks_optimism = True
    scores_survival = True

    recalibrate: bool = attrs.field(default=True, validator=checked_by(check_flag))

    @property
    def range(self) -> Range:  # type: ignore[override]
        return ZERO_TO_ONE if self.recalibrate else AT_MOST_ONE

    @property
    def measures_association(self) -> bool:  # type: ignore[override]
        return self.recalibrate

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        if isinstance(outcome, Survival) and not self.recalibrate:
            raise metric_error(
                metric_name, "is always recalibrated for survival. Drop `recalibrate`."
            )
        super().check_outcome(outcome, metric_name)

    def _index(self, deviances: Deviances, weighted: WeightedBatch) -> Floats:
        model = deviances.recalibrated if self.recalibrate else deviances.given
        return divide(np.expm1(model - deviances.null), np.expm1(-deviances.null)) + 0.0


@immutable("discrimination_index")
class DiscriminationIndex(LikelihoodIndex):
    """D: the likelihood ratio χ² of the line, less 1, over n; for Cox, over the null deviance."""

    scores_survival = True

    def _index(self, deviances: Deviances, weighted: WeightedBatch) -> Floats:
        gain = deviances.null - deviances.recalibrated - 1 / sample_sizes(weighted)
        return gain / deviances.null if isinstance(weighted.scored.outcome, Survival) else gain


@immutable("unreliability_index")
class UnreliabilityIndex(LikelihoodIndex):
    """U: the χ² that recalibrating gains, less its 2 degrees of freedom, over n."""

    def _index(self, deviances: Deviances, weighted: WeightedBatch) -> Floats:
        return deviances.given - deviances.recalibrated - 2 / sample_sizes(weighted)


@immutable("quality_index")
class QualityIndex(LikelihoodIndex):
    """Q: D less U."""

    measures_association = False

    def _index(self, deviances: Deviances, weighted: WeightedBatch) -> Floats:
        return deviances.null - deviances.given + 1 / sample_sizes(weighted)


@immutable("g_index")
class GIndex(Rule):
    """g: the mean difference between two rows' recalibrated linear predictors."""

    range = NOT_NEGATIVE
    checks_optimism = False
    scores_any_mean = True
    scores_survival = True
    measures_association = True

    def score(self, weighted: WeightedBatch) -> Floats:
        spread = _gini_mean_difference(linear_predictors(weighted.scored), weighted)
        return np.asarray(np.abs(_slopes(weighted)) * spread)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return np.where(sample_sizes(weighted) > 1, 0.0, np.nan)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        if not isinstance(outcome, Numeric):
            DiscriminationIndex().check_outcome(outcome, metric_name)


@immutable("gp_index")
class GpIndex(GIndex):
    """gp: the same on the scale of the probabilities."""

    range = ZERO_TO_ONE
    scores_any_mean = False
    scores_survival = False

    def score(self, weighted: WeightedBatch) -> Floats:
        return _gini_mean_difference(_recalibrated_probabilities(weighted), weighted)


def _gini_mean_difference(values: Floats, weighted: WeightedBatch) -> Floats:
    """Give Gini's mean difference: the mean distance between two different rows."""
    origin = values[np.arange(len(values)), weighted.weights.argmax(axis=1)]
    order, ordered = sort_rows(np.where(weighted.weights > 0, values - origin[:, None], 0))
    shares = take_by_row(weighted.distinct, order) / weighted.total[:, None]
    below = np.cumsum(shares, axis=1)[:, :-1]
    n = sample_sizes(weighted)
    return 2 * row_dots(below * (1 - below), np.diff(ordered, axis=1)) * divide(n, n - 1)
