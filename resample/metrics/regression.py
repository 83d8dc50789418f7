"""Metrics of predicted numbers."""

import attrs
import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.value import immutable
from resample.core.wording import counted, show
from resample.metrics.distances import mean_distance, mean_huber_distance
from resample.metrics.metric import (
    AT_MOST_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    ChanceCorrected,
    MeanLoss,
    Rule,
    check_positive,
)
from resample.metrics.moments import errors, mean_squared_error, moments, squared_errors
from resample.metrics.scored import Scored, Weighted, shared
from resample.outcomes.outcome import Outcome

# A predicted count of zero or less is raised to this, so that its loss is large but finite.
_LEAST_RATE = 1e-15


@immutable("squared_error")
class SquaredError(MeanLoss):
    range = NOT_NEGATIVE

    def losses(self, scored: Scored) -> Floats:
        return squared_errors(scored)

    def score(self, weighted: Weighted) -> Floats:
        return mean_squared_error(weighted)

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        found = moments(weighted)
        return found.var_truth + found.var_pred + found.bias**2


@immutable("absolute_error")
class AbsoluteError(MeanLoss):
    range = NOT_NEGATIVE

    def losses(self, scored: Scored) -> Floats:
        return np.asarray(np.abs(errors(scored)))

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return mean_distance(weighted)


@immutable("squared_correlation")
class SquaredCorrelation(ChanceCorrected):
    range = ZERO_TO_ONE

    def score(self, weighted: Weighted) -> Floats:
        found = moments(weighted)
        slopes = divide(found.covariance, found.var_truth), divide(found.covariance, found.var_pred)
        return np.minimum(slopes[0] * slopes[1], 1)


@immutable("explained_variation")
class ExplainedVariation(Rule):
    range = AT_MOST_ONE

    def score(self, weighted: Weighted) -> Floats:
        return 1 - divide(mean_squared_error(weighted), moments(weighted).var_truth)

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        found = moments(weighted)
        return 0 - divide(found.var_pred + found.bias**2, found.var_truth)


@immutable("percentage_error")
class PercentageError(MeanLoss):
    range = NOT_NEGATIVE

    def losses(self, scored: Scored) -> Floats:
        return np.asarray(np.abs(errors(scored)) * _percent_per_unit(scored))

    def score(self, weighted: Weighted) -> Floats:
        return _unless_zeros(weighted, super().score(weighted))

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return _unless_zeros(weighted, mean_distance(weighted, _percent_per_unit(weighted.scored)))

    def objection(self, outcome: Outcome) -> str | None:
        zeros = int(np.count_nonzero(outcome.values == 0))
        if not zeros:
            return None
        return f"divides by the outcome, which is 0 in {counted(zeros, 'row')}. Use 'mae' instead."


@shared
def _percent_per_unit(scored: Scored) -> Floats:
    size = np.abs(scored.truth)
    return np.where(size > 1e-300, 100 / size, 0.0)


def _unless_zeros(weighted: Weighted, scores: Floats) -> Floats:
    zeros = _percent_per_unit(weighted.scored) == 0
    return np.where(weighted.distinct[:, zeros].any(axis=1), np.nan, scores)


@immutable("huber_loss")
class HuberLoss(MeanLoss):
    """Half the squared error up to `delta`, and linear beyond it (Huber 1964)."""

    range = NOT_NEGATIVE

    delta: float = attrs.field(default=1.0, validator=check_positive)

    def losses(self, scored: Scored) -> Floats:
        size = np.abs(errors(scored))
        capped = np.minimum(size, float(self.delta))
        return np.asarray(capped * (size - capped / 2))

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return mean_huber_distance(weighted, float(self.delta))


@immutable("poisson_log_loss")
class PoissonLogLoss(MeanLoss):
    """The negative log likelihood: log y! + rate − y log rate."""

    range = NOT_NEGATIVE

    def losses(self, scored: Scored) -> Floats:
        log_factorial, rate, log_rate = _poisson_terms(scored)
        return np.asarray(log_factorial + rate - scored.truth * log_rate)

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        log_factorial, rate, log_rate = map(weighted.mean, _poisson_terms(weighted.scored))
        return log_factorial + rate - weighted.mean(weighted.scored.truth) * log_rate

    def objection(self, outcome: Outcome) -> str | None:
        negative = outcome.values[outcome.values < 0]
        if not len(negative):
            return None
        return (
            f"needs counts, and the outcome is negative in {counted(len(negative), 'row')}, "
            f"such as {show(negative[0])}. Use 'rmse' or 'mae' instead."
        )


@shared
def _poisson_terms(scored: Scored) -> tuple[Floats, Floats, Floats]:
    from scipy.special import gammaln

    rate = np.maximum(scored.value, _LEAST_RATE)
    return gammaln(np.maximum(scored.truth, 0) + 1.0), rate, np.log(rate)
