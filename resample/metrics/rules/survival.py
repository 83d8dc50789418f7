"""Metrics of predictions of the time to an event.

Those at a time weight each row for censoring. The weights come with the predictions where the
analysis set supplied them, and otherwise from the rows that are scored.
"""

import attrs
import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.core.errors import ResampleValueError
from resample.core.value import evolve, immutable
from resample.metrics.arithmetic.concordance import (
    RiskOrder,
    comparable_weight,
    concordance,
    order_by_risk,
    run_ends,
)
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.metrics.arithmetic.rowwise import cumulative_sums, row_dots, sort_rows, take_by_row
from resample.metrics.rule import NOT_NEGATIVE, ZERO_TO_ONE, Rule, metric_error
from resample.outcomes.outcome import Outcome
from resample.outcomes.partial_likelihood import PartialLikelihood
from resample.outcomes.survival import Survival, read_eval_time


def survival_of(scored: PredictionBatch) -> Survival:
    assert isinstance(scored.outcome, Survival)
    return scored.outcome


@once_per_batch
def risk_scores(scored: PredictionBatch) -> Floats:
    """Give each model's risk scores: (B, n)."""
    return np.ascontiguousarray(survival_of(scored).labels(scored.predictions))


@once_per_batch
def survival_at(scored: PredictionBatch, time: float) -> Floats:
    """Give each model's probabilities of surviving beyond a time: (B, n)."""
    outcome = survival_of(scored)
    place = outcome.eval_time.index(time)
    return np.ascontiguousarray(outcome.survival(scored.predictions)[..., place])


def censoring_at(weighted: WeightedBatch, time: float) -> Floats:
    """Give the rows' weights for censoring at a time: (B, n), or (1, n) for all models alike."""
    return _censoring(weighted)[..., survival_of(weighted.scored).eval_time.index(time)]


@once_per_batch
def _censoring(weighted: WeightedBatch) -> Floats:
    given = weighted.scored.predictions.censoring
    if given is not None:
        return given
    return survival_of(weighted.scored).censoring_weights(weighted.distinct)


@once_per_batch
def _risk_order(scored: PredictionBatch) -> RiskOrder:
    return order_by_risk(survival_of(scored), risk_scores(scored))


@immutable("concordance_survival")
class Concordance(Rule):
    """Harrell's concordance index."""

    range = ZERO_TO_ONE

    def score(self, weighted: WeightedBatch) -> Floats:
        scored = weighted.scored
        return concordance(survival_of(scored), _risk_order(scored), weighted.distinct)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        scored = weighted.scored
        pairs = comparable_weight(survival_of(scored), _risk_order(scored).levels, weighted.weights)
        return np.where(pairs > 0, 0.5, np.nan)


@immutable("cox_slope")
class CoxSlope(Rule):
    """The calibration slope: the coefficient of a Cox model of the linear predictor."""

    def score(self, weighted: WeightedBatch) -> Floats:
        outcome = survival_of(weighted.scored)
        linear = risk_scores(weighted.scored)
        deviations = linear - weighted.mean(linear)[:, None]
        spread = np.sqrt(weighted.mean(deviations**2))
        varies = spread > 1e-12 * np.abs(linear).max(axis=1)
        x = np.where(varies[:, None], deviations / spread[:, None], 0)
        # Start from a slope of 1, or less if that would leave no curvature to follow.
        start = np.where(varies, np.minimum(spread, 2), 0)
        likelihood = PartialLikelihood(outcome.risk_sets, weighted.weights, outcome.ties or "efron")
        found = likelihood.maximise(x[:, :, None], start[:, None])
        exists = varies & found.converged & found.identified
        return np.where(exists, found.coefficients[:, 0] / spread, np.nan)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        if isinstance(outcome, Survival) and outcome.ties is None:
            raise metric_error(
                metric_name,
                "needs a proportional hazards model, and this model's risk score only ranks the "
                "rows. Use 'brier_survival', or `calibrate` at an `eval_time`.",
            )


@immutable("timed_rule")
class TimedRule(Rule):
    """A rule that scores survival probabilities. Without times of its own it takes the verb's."""

    eval_time: tuple[float, ...] = attrs.field(default=(), converter=read_eval_time)

    @property
    def time(self) -> float:
        """The one time that it scores, and NaN if it spans several."""
        return self.eval_time[0] if len(self.eval_time) == 1 else np.nan

    def for_each(self, times: tuple[float, ...]) -> list["TimedRule"]:
        """Give the rules that score these times: by default, one for each."""
        return [evolve(self, eval_time=time) for time in times]

    def options(self) -> dict[str, object]:
        return {**self._fields(), "eval_time": list(self.eval_time) or None}


@immutable("brier_survival")
class SurvivalBrier(TimedRule):
    """The mean squared error of the probability of survival (Graf and others 1999)."""

    range = NOT_NEGATIVE

    def score(self, weighted: WeightedBatch) -> Floats:
        return weighted.mean(self._losses(weighted))

    def losses(self, scored: PredictionBatch) -> Floats:
        return self._losses(scored.under(np.ones((1, len(scored.truth)))))

    def is_mean_loss(self) -> bool:
        return True

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        scored = weighted.scored
        total = np.zeros(len(weighted.weights))
        for time, share in self._shares():
            survival = survival_at(scored, time)
            known = np.broadcast_to(censoring_at(weighted, time), survival.shape)
            survivors = weighted.mean(known * (survival_of(scored).time > time))
            squares = weighted.mean(known) * weighted.mean(survival**2)
            total += share * (squares + survivors * (1 - 2 * weighted.mean(survival)))
        return total

    def _losses(self, weighted: WeightedBatch) -> Floats:
        scored = weighted.scored
        losses = np.zeros(risk_scores(scored).shape)
        for time, share in self._shares():
            errors = survival_at(scored, time) - (survival_of(scored).time > time)
            losses += share * censoring_at(weighted, time) * errors**2
        return losses

    def _shares(self) -> list[tuple[float, float]]:
        """Pair each time with its share of the score."""
        return [(self.time, 1.0)]


@immutable("brier_survival_integrated")
class IntegratedBrier(SurvivalBrier):
    """The mean Brier score from the first time to the last, by the trapezoid rule."""

    def for_each(self, times: tuple[float, ...]) -> list[TimedRule]:
        if len(times) < 2:
            raise ResampleValueError(
                "The integrated Brier score needs at least two times, and `eval_time` has one. "
                "Pass a grid, such as `np.linspace(0, last, 20)`, or use 'brier_survival'."
            )
        return [evolve(self, eval_time=sorted(times))]

    def _shares(self) -> list[tuple[float, float]]:
        times = np.array(self.eval_time)
        padded = np.concatenate([times[:1], times, times[-1:]])
        shares = (padded[2:] - padded[:-2]) / (2 * (times[-1] - times[0]))
        return list(zip(self.eval_time, shares.tolist(), strict=True))


@once_per_batch
def _survival_order(scored: PredictionBatch, time: float) -> tuple[Ints, Ints, Ints]:
    """Sort by the chance of survival, and give the start and the end of each place's ties."""
    order, ordered = sort_rows(survival_at(scored, time))
    tied = ordered[:, 1:] == ordered[:, :-1]
    return order, order.shape[1] - run_ends(tied[:, ::-1])[:, ::-1], run_ends(tied)


@immutable("roc_auc_survival")
class TimeDependentAuc(TimedRule):
    """The cumulative/dynamic AUC: events by the time against survivors (Uno and others 2007)."""

    range = ZERO_TO_ONE

    def score(self, weighted: WeightedBatch) -> Floats:
        order, starts, ends = _survival_order(weighted.scored, self.time)
        events, survivors = self._sides(weighted)
        totals = cumulative_sums(take_by_row(events, order))
        below = (take_by_row(totals, starts) + take_by_row(totals, ends)) / 2
        pairs = totals[:, -1] * survivors.sum(axis=1)
        return np.clip(divide(row_dots(take_by_row(survivors, order), below), pairs), 0, 1)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        events, survivors = self._sides(weighted)
        defined = events.sum(axis=1) * survivors.sum(axis=1) > 0
        return np.broadcast_to(np.where(defined, 0.5, np.nan), len(weighted.weights))

    def _sides(self, weighted: WeightedBatch) -> tuple[Floats, Floats]:
        weights = weighted.distinct
        weights = np.where(weights > 0, weights * censoring_at(weighted, self.time), 0)
        survives = survival_of(weighted.scored).time > self.time
        return weights * ~survives, weights * survives
