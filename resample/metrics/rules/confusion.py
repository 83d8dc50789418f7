"""Metrics of predicted classes, which all follow from the confusion table."""

from typing import NamedTuple

import attrs
import numpy as np

from resample.core.arrays import Bools, Floats, divide
from resample.core.checks import check_fraction
from resample.core.value import immutable
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.metrics.arithmetic.rowwise import mean_of_defined, row_dots
from resample.metrics.rule import (
    MINUS_ONE_TO_ONE,
    ZERO_TO_ONE,
    ChanceCorrected,
    MeanLoss,
    Rule,
    check_binary,
    check_positive,
    checked_by,
    one_of,
)
from resample.outcomes.outcome import Outcome

_POWERS = {"none": 0, "linear": 1, "quadratic": 2}


class ConfusionMargins(NamedTuple):
    """Shares of the weight, each (B, classes): the table's two margins and its diagonal."""

    actual: Floats
    predicted: Floats
    true_positives: Floats  # both actual and predicted


def _rest(shares: Floats) -> Floats:
    """Give the share of all other classes, which is exactly 0 where there are none."""
    return np.asarray(shares.sum(axis=1, keepdims=True) - shares)


@once_per_batch
def _correct(scored: PredictionBatch) -> Floats:
    return np.asarray(scored.labels == scored.truth, dtype=np.float64)


def _shares_by_prediction(weighted: WeightedBatch, among: Bools | bool) -> Floats:
    """Give the share that is `among` some rows and predicted as each class: (B, classes)."""
    labels = weighted.scored.labels
    codes = range(weighted.scored.n_classes)
    shares = [weighted.mean(((labels == code) & among).astype(np.float64)) for code in codes]
    return np.stack(shares, axis=1)


@once_per_batch
def _independent(weighted: WeightedBatch) -> ConfusionMargins:
    actual = weighted.class_shares
    predicted = _shares_by_prediction(weighted, True)
    return ConfusionMargins(actual, predicted, actual * predicted)


@once_per_batch
def _observed(weighted: WeightedBatch) -> ConfusionMargins:
    true_positives = _shares_by_prediction(
        weighted, weighted.scored.labels == weighted.scored.truth
    )
    return _independent(weighted)._replace(true_positives=true_positives)


@immutable("accuracy")
class Accuracy(MeanLoss):
    range = ZERO_TO_ONE

    def losses(self, scored: PredictionBatch) -> Floats:
        return _correct(scored)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return np.asarray(_independent(weighted).true_positives.sum(axis=1))


@immutable("class_rate")
class ClassRate(Rule):
    """A rate of the event, or with more than two classes an average over the classes.

    `estimator` chooses the average, also for two classes: "macro" is the plain mean,
    "macro_weighted" weights each class by its share, and "micro" adds up the classes' tables first.
    "binary" insists on two classes.
    """

    range = ZERO_TO_ONE

    estimator: str | None = attrs.field(
        default=None,
        kw_only=True,
        validator=attrs.validators.optional(one_of("binary", "macro", "macro_weighted", "micro")),
    )

    def rates(self, table: ConfusionMargins) -> Floats:
        """Take each class in turn as the event: (B, classes)."""
        raise NotImplementedError

    def score(self, weighted: WeightedBatch) -> Floats:
        return self._summary(_observed(weighted), weighted.scored.event)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return self._summary(_independent(weighted), weighted.scored.event)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        check_binary(self.estimator, outcome, metric_name)

    def _summary(self, table: ConfusionMargins, event: int | None) -> Floats:
        if self.estimator == "micro":
            table = ConfusionMargins(*(_as_one_class(part) for part in table))
        rates = np.clip(self.rates(table), *self.range)
        if self.estimator == "macro_weighted":
            return mean_of_defined(rates, table.actual)
        if self.estimator in (None, "binary") and event is not None:
            return rates[:, event]
        return mean_of_defined(rates)


def _as_one_class(shares: Floats) -> Floats:
    """Give every class the mean of the classes' shares, so that each has the summed table."""
    return np.broadcast_to(shares.mean(axis=1, keepdims=True), shares.shape)


@immutable("sensitivity")
class Sensitivity(ClassRate):
    def rates(self, table: ConfusionMargins) -> Floats:
        return divide(table.true_positives, table.actual)


@immutable("specificity")
class Specificity(ClassRate):
    def rates(self, table: ConfusionMargins) -> Floats:
        return 1 - _false_positive_rates(table)


def _false_positive_rates(table: ConfusionMargins) -> Floats:
    return divide(table.predicted - table.true_positives, _rest(table.actual))


@immutable("precision")
class Precision(ClassRate):
    def rates(self, table: ConfusionMargins) -> Floats:
        return divide(table.true_positives, table.predicted)


@immutable("f_measure")
class FMeasure(ClassRate):
    """The harmonic mean of precision and recall, with recall `beta` times as important."""

    beta: float = attrs.field(default=1.0, validator=check_positive)

    def rates(self, table: ConfusionMargins) -> Floats:
        on_precision = 1 / (1 + np.square(float(self.beta)))
        blend = on_precision * table.predicted + (1 - on_precision) * table.actual
        return np.where(table.actual > 0, table.true_positives / blend, np.nan)


@immutable("positive_predictive_value")
class PositivePredictiveValue(ClassRate):
    """The share of predicted events that are events, here or where they have this `prevalence`."""

    prevalence: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(checked_by(check_fraction))
    )

    def rates(self, table: ConfusionMargins) -> Floats:
        if self.prevalence is None:
            return divide(table.true_positives, table.predicted)
        true_positives = self.prevalence * Sensitivity().rates(table)
        false_positives = (1 - self.prevalence) * _false_positive_rates(table)
        return divide(true_positives, true_positives + false_positives)


@immutable("negative_predictive_value")
class NegativePredictiveValue(PositivePredictiveValue):
    """The share of predicted non-events that are such, here or at this `prevalence` of events."""

    def rates(self, table: ConfusionMargins) -> Floats:
        false_negatives = table.actual - table.true_positives
        if self.prevalence is None:
            return 1 - divide(false_negatives, _rest(table.predicted))
        misses = self.prevalence * divide(false_negatives, table.actual)
        rejections = (1 - self.prevalence) * Specificity().rates(table)
        return np.where(_rest(table.predicted) > 0, divide(rejections, rejections + misses), np.nan)


@immutable("balanced_accuracy")
class BalancedAccuracy(ClassRate):
    """The mean of sensitivity and specificity, each averaged over the classes that have one."""

    def _summary(self, table: ConfusionMargins, event: int | None) -> Floats:
        sensitivity = Sensitivity(estimator=self.estimator)._summary(table, event)
        specificity = Specificity(estimator=self.estimator)._summary(table, event)
        return (sensitivity + specificity) / 2


@immutable("j_index")
class YoudenIndex(ClassRate):
    """Sensitivity plus specificity, less 1 (Youden 1950)."""

    range = MINUS_ONE_TO_ONE

    def rates(self, table: ConfusionMargins) -> Floats:
        return Sensitivity().rates(table) - _false_positive_rates(table)


@immutable("kappa")
class Kappa(ChanceCorrected):
    """One less the ratio of observed to chance disagreement (Cohen 1960, 1968)."""

    range = MINUS_ONE_TO_ONE

    weighting: str = attrs.field(default="none", validator=one_of(*_POWERS))

    def score(self, weighted: WeightedBatch) -> Floats:
        scored = weighted.scored
        table = _observed(weighted)
        codes = np.arange(scored.n_classes)
        steps = np.abs(codes[:, None] - codes)
        costs = np.where(steps > 0, steps ** float(_POWERS[self.weighting]), 0.0)
        by_chance = row_dots(table.actual @ costs, table.predicted)
        return 1 - divide(weighted.mean(costs[scored.truth, scored.labels]), by_chance)


@immutable("matthews_correlation")
class MatthewsCorrelation(ChanceCorrected):
    """The correlation of the actual and the predicted class indicators (Gorodkin 2004)."""

    range = MINUS_ONE_TO_ONE

    def score(self, weighted: WeightedBatch) -> Floats:
        actual, predicted, true_positives = _observed(weighted)
        covariance = (true_positives - actual * predicted).sum(axis=1)
        variances = row_dots(actual, _rest(actual)) * row_dots(predicted, _rest(predicted))
        return np.clip(divide(covariance, np.sqrt(variances)), -1, 1)
