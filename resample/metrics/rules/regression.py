"""Metrics of predicted numbers."""

from collections.abc import Sequence

import attrs
import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.checks import check_count, check_flag, check_fraction
from resample.core.value import immutable
from resample.core.warning import warn
from resample.core.wording import counted, show
from resample.metrics.arithmetic.distances import (
    mean_distance,
    mean_huber_distance,
    mean_over_rotations,
)
from resample.metrics.arithmetic.naive_errors import History
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.metrics.arithmetic.rowwise import sums_by
from resample.metrics.arithmetic.weighted_moments import (
    errors,
    mean_squared_error,
    moments,
    squared_errors,
)
from resample.metrics.rule import (
    AT_MOST_ONE,
    MINUS_ONE_TO_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    ChanceCorrected,
    MeanLoss,
    Rule,
    check_positive,
    checked_by,
    metric_error,
    sample_sizes,
)
from resample.outcomes.outcome import Outcome
from resample.streams.seeds import Key

# A predicted count of zero or less is raised to this, so that its loss is large but finite.
_LEAST_RATE = 1e-15


@immutable("squared_error")
class SquaredError(MeanLoss):
    range = NOT_NEGATIVE

    def losses(self, scored: PredictionBatch) -> Floats:
        return squared_errors(scored)

    def score(self, weighted: WeightedBatch) -> Floats:
        return mean_squared_error(weighted)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        found = moments(weighted)
        return found.var_truth + found.var_pred + found.bias**2


@immutable("absolute_error")
class AbsoluteError(MeanLoss):
    range = NOT_NEGATIVE

    def losses(self, scored: PredictionBatch) -> Floats:
        return np.asarray(np.abs(errors(scored)))

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return mean_distance(weighted)


@immutable("squared_correlation")
class SquaredCorrelation(ChanceCorrected):
    range = ZERO_TO_ONE
    measures_association = True

    def score(self, weighted: WeightedBatch) -> Floats:
        found = moments(weighted)
        slopes = divide(found.covariance, found.var_truth), divide(found.covariance, found.var_pred)
        return np.minimum(slopes[0] * slopes[1], 1)


@immutable("explained_variation")
class ExplainedVariation(Rule):
    range = AT_MOST_ONE

    def score(self, weighted: WeightedBatch) -> Floats:
        return 1 - divide(mean_squared_error(weighted), moments(weighted).var_truth)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        found = moments(weighted)
        return 0 - divide(found.var_pred + found.bias**2, found.var_truth)


@immutable("concordance_correlation")
class ConcordanceCorrelation(ChanceCorrected):
    """How closely the points follow y = x (Lin 1989). Moments are over n − 1, or n if `bias`."""

    range = MINUS_ONE_TO_ONE

    bias: bool = attrs.field(default=False, validator=checked_by(check_flag))

    def score(self, weighted: WeightedBatch) -> Floats:
        found = moments(weighted)
        shift = found.bias**2
        if not self.bias:
            shift = shift * (1 - 1 / sample_sizes(weighted))
        agreement = divide(2 * found.covariance, found.var_truth + found.var_pred + shift)
        return np.clip(agreement, -1, 1)


@immutable("pinball_loss")
class PinballLoss(MeanLoss):
    """The loss that the given `quantile` of the outcome minimises (Koenker and Bassett 1978)."""

    range = NOT_NEGATIVE

    quantile: float = attrs.field(default=0.5, validator=checked_by(check_fraction))

    def losses(self, scored: PredictionBatch) -> Floats:
        excess = errors(scored)
        return np.asarray(np.maximum((1 - self.quantile) * excess, -self.quantile * excess))

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return mean_distance(weighted) / 2 + (0.5 - self.quantile) * moments(weighted).bias


@immutable("scaled_error")
class ScaledError(MeanLoss):
    """The absolute error over that of a naive forecast (Hyndman and Koehler 2006).

    The naive forecast is the outcome `m` rows earlier, unless `mae_train` gives its error. For
    splits in time, it is scored on the analysis set of each row's own series.
    """

    range = NOT_NEGATIVE

    m: int = attrs.field(default=1, validator=checked_by(check_count))
    mae_train: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(check_positive)
    )

    @property
    def uses_lagged_outcome(self) -> bool:  # type: ignore[override]
        return self.mae_train is None

    def is_mean_loss(self) -> bool:
        return self.mae_train is not None

    def losses(self, scored: PredictionBatch) -> Floats:
        assert self.mae_train is not None
        return AbsoluteError().losses(scored) / self.mae_train

    def score(self, weighted: WeightedBatch) -> Floats:
        history = weighted.scored.history
        if history is not None and self.mae_train is None:
            return _mean_scaled_error(weighted, history, int(self.m))
        return divide(AbsoluteError().score(weighted), self._scale(weighted))

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return divide(mean_distance(weighted), self._scale(weighted))

    def _scale(self, weighted: WeightedBatch) -> Floats | float:
        """Give the naive forecast's mean absolute error."""
        return _naive_error(weighted, int(self.m)) if self.mae_train is None else self.mae_train


def _mean_scaled_error(weighted: WeightedBatch, history: History, lag: int) -> Floats:
    """Average the forecasts' errors, each over that of the naive forecast in its own past."""
    if history.panel.repeats_times:
        warn(
            "Times repeat in the data, and 'mase' takes the rows for one series, so its scale is "
            "the change from one series to another. Say what tells the series apart, with "
            "`series=` in `sliding_period` or `sliding_index`, or give `mae_train`."
        )
    scales = history.naive_errors(lag)
    has_scale = scales > 0
    if (~has_scale & (weighted.distinct > 0)).any():
        warn(
            "'mase' leaves out the forecasts of a series whose analysis set is constant, or has "
            f"no more than `m` ({lag:,}) rows: they have no scale. Start the windows later, drop "
            "such series, or give `mae_train`."
        )
    scored = weighted.scored
    losses = AbsoluteError().losses(scored) / np.where(has_scale, scales, 1)
    return scored.under(weighted.weights * has_scale).mean(losses)


@once_per_batch
def _naive_error(weighted: WeightedBatch, lag: int) -> Floats:
    """Average the change in the outcome since `lag` rows earlier, over the rows that have weight.

    The earlier row need have none, or the gaps in a fold or a bootstrap would lengthen the lag.
    It is never before the first row that has, so that a stretch is scaled by its own rows. A row
    with several predictions counts once, by their mean weight.
    """
    truth = weighted.scored.truth
    weights = weighted.distinct
    order = weighted.scored.row_order
    # A table's own `row` column may repeat with other outcomes, and is then no place in a series.
    if order is not None and np.array_equal(order.truth[order.places], truth):
        truth, places = order
        copies = np.bincount(places)[places]
        weights = np.array([sums_by(places, own / copies, len(truth)) for own in weights])
    has_begun = np.logical_or.accumulate(weights > 0, axis=1)
    weights = weights[:, lag:] * has_begun[:, :-lag]
    return divide(weights @ np.abs(truth[lag:] - truth[:-lag]), weights.sum(axis=1))


@immutable("symmetric_percentage_error")
class SymmetricPercentageError(MeanLoss):
    """The absolute error in percent of the mean size of outcome and prediction; 0 if both are."""

    range = (0.0, 200.0)

    def losses(self, scored: PredictionBatch) -> Floats:
        return _symmetric_percentages(scored.truth, scored.value)

    def no_information(self, weighted: WeightedBatch, keys: Sequence[Key], precise: bool) -> Floats:
        return mean_over_rotations(weighted, _symmetric_percentages, precise=precise)


def _symmetric_percentages(truth: Floats, pred: Floats) -> Floats:
    size = np.maximum(np.abs(truth) + np.abs(pred), np.finfo(np.float64).tiny)
    return np.asarray(200 * (np.abs(pred - truth) / size))


@immutable("percentage_error")
class PercentageError(MeanLoss):
    range = NOT_NEGATIVE

    def losses(self, scored: PredictionBatch) -> Floats:
        return np.asarray(np.abs(errors(scored)) * _percent_per_unit(scored))

    def score(self, weighted: WeightedBatch) -> Floats:
        return _unless_zeros(weighted, super().score(weighted))

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return _unless_zeros(weighted, mean_distance(weighted, _percent_per_unit(weighted.scored)))

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        zeros = int(np.count_nonzero(outcome.values == 0))
        if zeros:
            raise metric_error(
                metric_name,
                f"divides by the outcome, which is 0 in {counted(zeros, 'row')}. "
                "Use 'mae' instead.",
            )


@once_per_batch
def _percent_per_unit(scored: PredictionBatch) -> Floats:
    size = np.abs(scored.truth)
    return np.where(size > 1e-300, 100 / size, 0.0)


def _unless_zeros(weighted: WeightedBatch, scores: Floats) -> Floats:
    zeros = _percent_per_unit(weighted.scored) == 0
    return np.where(weighted.distinct[:, zeros].any(axis=1), np.nan, scores)


@immutable("huber_loss")
class HuberLoss(MeanLoss):
    """Half the squared error up to `delta`, and linear beyond it (Huber 1964)."""

    range = NOT_NEGATIVE

    delta: float = attrs.field(default=1.0, validator=check_positive)

    def losses(self, scored: PredictionBatch) -> Floats:
        size = np.abs(errors(scored))
        capped = np.minimum(size, float(self.delta))
        return np.asarray(capped * (size - capped / 2))

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return mean_huber_distance(weighted, float(self.delta))


@immutable("poisson_log_loss")
class PoissonLogLoss(MeanLoss):
    """The negative log likelihood: log y! + rate − y log rate."""

    range = NOT_NEGATIVE

    def losses(self, scored: PredictionBatch) -> Floats:
        log_factorial, rate, log_rate = _poisson_terms(scored)
        return np.asarray(log_factorial + rate - scored.truth * log_rate)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        log_factorial, rate, log_rate = map(weighted.mean, _poisson_terms(weighted.scored))
        return log_factorial + rate - weighted.mean(weighted.scored.truth) * log_rate

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        negative = outcome.values[outcome.values < 0]
        if len(negative):
            raise metric_error(
                metric_name,
                f"needs counts, and the outcome is negative in {counted(len(negative), 'row')}, "
                f"such as {show(negative[0])}. Use 'rmse' or 'mae' instead.",
            )


@once_per_batch
def _poisson_terms(scored: PredictionBatch) -> tuple[Floats, Floats, Floats]:
    from scipy.special import gammaln

    rate = np.maximum(scored.value, _LEAST_RATE)
    return gammaln(np.maximum(scored.truth, 0) + 1.0), rate, np.log(rate)
