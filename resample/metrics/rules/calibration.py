"""The line that best maps predictions to the outcome, which ideally is the identity."""

import attrs
import numpy as np

from resample.core.arrays import Bools, Floats, divide
from resample.core.checks import check_flag, check_number
from resample.core.value import immutable
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.metrics.arithmetic.rowwise import row_dots, take_by_row
from resample.metrics.arithmetic.weighted_moments import ROUNDING, centred, moments
from resample.metrics.rule import Rule, checked_by, metric_error
from resample.metrics.rules.probabilities import clip_probabilities
from resample.metrics.rules.survival import CoxSlope, risk_scores
from resample.outcomes.classes import Classes, ManyClasses
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival

_MOST_STEPS = 200
# Newton's method converges quadratically, so the error left after such a step is near its square.
_LAST_STEP = 1e-6


class CalibrationRule(Rule):
    """A coefficient of least squares on the prediction, or of logistic regression on its logit."""

    scores_any_mean = True

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        if isinstance(outcome, ManyClasses):
            raise metric_error(
                metric_name,
                f"needs a numeric outcome or two classes, not {len(outcome.classes)}. "
                "Use 'brier_class' or 'mn_log_loss' instead.",
            )


@immutable("calibration_slope")
class CalibrationSlope(CalibrationRule):
    """The slope of the line. Constant predictions have none, unless `if_constant` gives one."""

    scores_survival = True
    measures_association = True

    if_constant: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(checked_by(check_number))
    )

    def score(self, weighted: WeightedBatch) -> Floats:
        is_cox = isinstance(weighted.scored.outcome, Survival)
        slopes = _cox_slopes(weighted) if is_cox else calibration_line(weighted)[1]
        if self.if_constant is None:
            return slopes
        return np.where(is_constant(weighted), self.if_constant, slopes)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        CoxSlope().check_outcome(outcome, metric_name)
        super().check_outcome(outcome, metric_name)


@immutable("calibration_intercept")
class CalibrationIntercept(CalibrationRule):
    """The intercept beside the fitted slope, or if `in_the_large` beside a slope held at 1."""

    in_the_large: bool = attrs.field(default=False, validator=checked_by(check_flag))

    @property
    def measures_association(self) -> bool:  # type: ignore[override]
        return not self.in_the_large

    def score(self, weighted: WeightedBatch) -> Floats:
        if not self.in_the_large:
            return calibration_line(weighted)[0]
        if not isinstance(weighted.scored.outcome, Classes):
            return -moments(weighted).bias
        logits, is_event, shares = _weighted_rows(weighted)
        both = weighted.class_shares.min(axis=1) > 0
        start = np.zeros((len(shares), 1))
        return _logistic_fit([np.ones_like(logits)], logits, is_event, shares, start, both)[:, 0]


@once_per_batch
def calibration_line(weighted: WeightedBatch) -> tuple[Floats, Floats]:
    """Give the intercept and the slope."""
    if isinstance(weighted.scored.outcome, Classes):
        return _logistic_line(*_weighted_rows(weighted))
    found = moments(weighted)
    slope = divide(found.covariance, found.var_pred)
    return (1 - slope) * found.mean_truth - slope * found.bias, slope


@once_per_batch
def _cox_slopes(weighted: WeightedBatch) -> Floats:
    return CoxSlope().score(weighted)


@once_per_batch
def is_constant(weighted: WeightedBatch) -> Bools:
    """Tell for each model whether it predicts the same, but for rounding, for all scored rows."""
    linear = linear_predictors(weighted.scored)
    lowest = np.where(weighted.weights > 0, linear, np.inf).min(axis=1)
    highest = np.where(weighted.weights > 0, linear, -np.inf).max(axis=1)
    return np.asarray(np.isclose(lowest, highest, rtol=1e-12, atol=0))


@once_per_batch
def linear_predictors(scored: PredictionBatch) -> Floats:
    """Give the predicted numbers, the logits of probabilities, or the risk scores: (B, n)."""
    if isinstance(scored.outcome, Survival):
        return risk_scores(scored)
    if not isinstance(scored.outcome, Classes):
        return scored.value
    p = clip_probabilities(scored.value)
    return np.log(p / (1 - p))


def _weighted_rows(weighted: WeightedBatch) -> tuple[Floats, Bools, Floats]:
    """Give the logits, events and shares of weight, shedding rows where most have no weight."""
    scored = weighted.scored
    weights = weighted.weights
    logits = linear_predictors(scored)
    is_event = scored.truth == scored.event
    width = max(1, int(np.count_nonzero(weighted.distinct, axis=1).max()))
    if 2 * width < len(is_event):
        rows = np.argsort(weights == 0, axis=1, kind="stable")[:, :width]
        logits = take_by_row(logits, rows)
        is_event = is_event[rows]
        weights = take_by_row(weighted.distinct, rows)
    return logits, np.broadcast_to(is_event, logits.shape), weights / weighted.total[:, None]


def _logistic_line(logits: Floats, is_event: Bools, shares: Floats) -> tuple[Floats, Floats]:
    """Fit Cox's (1958) calibration line, NaN where it has no finite estimate."""
    mean, deviations = centred(logits, shares)
    spread = np.sqrt(row_dots(shares * deviations, deviations))
    varies = spread > ROUNDING * np.maximum(np.abs(mean), 4)
    exists = varies & _classes_overlap(logits, is_event & (shares > 0), ~is_event & (shares > 0))
    # Start from the identity, flattened where extreme logits would leave no curvature to follow.
    start = np.stack([mean, spread], axis=1) / np.maximum(np.hypot(mean, spread) / 3, 1)[:, None]
    columns = [np.ones_like(logits), deviations / spread[:, None]]
    level, tilt = _logistic_fit(columns, None, is_event, shares, start, exists).T
    return level - tilt / spread * mean, tilt / spread


def _classes_overlap(logits: Floats, events: Bools, others: Bools) -> Bools:
    """Tell whether no threshold separates the classes (Albert and Anderson 1984)."""
    lows = [np.where(side, logits, np.inf).min(axis=1) for side in (events, others)]
    highs = [np.where(side, logits, -np.inf).max(axis=1) for side in (events, others)]
    return np.asarray((lows[0] < highs[1]) & (lows[1] < highs[0]))


def _logistic_fit(
    columns: list[Floats],
    offset: Floats | None,
    is_event: Bools,
    shares: Floats,
    start: Floats,
    exists: Bools,
) -> Floats:
    """Maximise B likelihoods at once, by Newton's method with step halving: (B, columns)."""
    fitted = np.full(start.shape, np.nan)
    models = np.flatnonzero(exists)
    # With the events' signs flipped, every row's loss is log(1 + exp(margin)).
    sign = 1 - 2.0 * is_event[models]
    design = np.stack([column[models] * sign for column in columns], axis=1)  # (B, columns, n)
    fixed = np.zeros((len(models), 1)) if offset is None else offset[models] * sign
    shares = shares[models]
    best = start[models]
    step = np.zeros_like(best)
    least = np.full(len(models), np.inf)
    for _ in range(_MOST_STEPS):
        if not len(models):
            break
        trial = best + step
        loss, newton = _newton_step(design, (trial[:, None] @ design)[:, 0] + fixed, shares)
        better = (loss <= least * (1 + 1e-12)) & np.isfinite(newton).all(axis=1)
        best[better] = trial[better]
        least[better] = loss[better]
        size = np.abs(newton).max(axis=1, keepdims=True)
        reach = 4 + np.abs(best).max(axis=1, keepdims=True)
        step = np.where(better[:, None], newton * np.minimum(reach / size, 1), step / 2)
        done = better & (size[:, 0] < _LAST_STEP)
        if done.any():
            fitted[models[done]] = (best + newton)[done]
            models, design, fixed, shares, best, step, least = (
                part[~done] for part in (models, design, fixed, shares, best, step, least)
            )
    return fitted


def _newton_step(design: Floats, margins: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Give the mean of log(1 + exp(margin)), and the step to the minimum of its quadratic."""
    odds = np.exp(np.minimum(margins, 36))  # Past 36 the loss is the margin, to the last digit.
    loss = row_dots(shares, np.maximum(np.log1p(odds), margins))
    right = 1 / (1 + odds)
    pull = shares * odds * right
    gradient = (design @ pull[:, :, None])[:, :, 0]
    curvature = (design * (pull * right)[:, None]) @ design.transpose(0, 2, 1)
    singular = ~(np.linalg.det(curvature) > 0)
    curvature[singular] = np.eye(design.shape[1])
    gradient[singular] = np.nan
    return loss, -np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
