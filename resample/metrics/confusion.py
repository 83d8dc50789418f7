"""Metrics of predicted classes, which all follow from the confusion table."""

from typing import NamedTuple

import attrs
import numpy as np

from resample.core.arrays import Bools, Floats, divide
from resample.core.checks import check_choice
from resample.core.value import immutable
from resample.metrics.metric import (
    MINUS_ONE_TO_ONE,
    ZERO_TO_ONE,
    ChanceCorrected,
    MeanLoss,
    Rule,
    check_positive,
)
from resample.metrics.rowwise import mean_of_defined, row_dots
from resample.metrics.scored import Scored, Weighted, shared

_POWERS = {"none": 0, "linear": 1, "quadratic": 2}


class Table(NamedTuple):
    """Shares of the weight, each (B, classes): the table's two margins and its diagonal."""

    actual: Floats
    predicted: Floats
    hits: Floats  # both actual and predicted


def _rest(shares: Floats) -> Floats:
    """Give the share of all other classes, which is exactly 0 where there are none."""
    return np.asarray(shares.sum(axis=1, keepdims=True) - shares)


@shared
def _correct(scored: Scored) -> Floats:
    return np.asarray(scored.labels == scored.truth, dtype=np.float64)


def _shares_by_prediction(weighted: Weighted, among: Bools | bool) -> Floats:
    """Give the share that is `among` some rows and predicted as each class: (B, classes)."""
    labels, codes = weighted.scored.labels, range(weighted.scored.n_classes)
    shares = [weighted.mean(((labels == code) & among).astype(np.float64)) for code in codes]
    return np.stack(shares, axis=1)


@shared
def _independent(weighted: Weighted) -> Table:
    actual, predicted = weighted.class_shares, _shares_by_prediction(weighted, True)
    return Table(actual, predicted, actual * predicted)


@shared
def _observed(weighted: Weighted) -> Table:
    hits = _shares_by_prediction(weighted, weighted.scored.labels == weighted.scored.truth)
    return _independent(weighted)._replace(hits=hits)


@immutable("accuracy")
class Accuracy(MeanLoss):
    range = ZERO_TO_ONE

    def losses(self, scored: Scored) -> Floats:
        return _correct(scored)

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return np.asarray(_independent(weighted).hits.sum(axis=1))


class ClassRate(Rule):
    """A rate of the event, or with more than two classes its plain mean over the classes."""

    range = ZERO_TO_ONE

    def rates(self, table: Table) -> Floats:
        """Take each class in turn as the event: (B, classes)."""
        raise NotImplementedError

    def score(self, weighted: Weighted) -> Floats:
        return self._summary(_observed(weighted), weighted.scored.event)

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return self._summary(_independent(weighted), weighted.scored.event)

    def _summary(self, table: Table, event: int | None) -> Floats:
        rates = np.clip(self.rates(table), 0, 1)
        return mean_of_defined(rates) if event is None else rates[:, event]


@immutable("sensitivity")
class Sensitivity(ClassRate):
    def rates(self, table: Table) -> Floats:
        return divide(table.hits, table.actual)


@immutable("specificity")
class Specificity(ClassRate):
    def rates(self, table: Table) -> Floats:
        return 1 - divide(table.predicted - table.hits, _rest(table.actual))


@immutable("precision")
class Precision(ClassRate):
    def rates(self, table: Table) -> Floats:
        return divide(table.hits, table.predicted)


@immutable("f_measure")
class FMeasure(ClassRate):
    """The harmonic mean of precision and recall, with recall `beta` times as important."""

    beta: float = attrs.field(default=1.0, validator=check_positive)

    def rates(self, table: Table) -> Floats:
        on_precision = 1 / (1 + np.square(float(self.beta)))
        blend = on_precision * table.predicted + (1 - on_precision) * table.actual
        return np.where(table.actual > 0, table.hits / blend, np.nan)


@immutable("balanced_accuracy")
class BalancedAccuracy(Rule):
    range = ZERO_TO_ONE

    def score(self, weighted: Weighted) -> Floats:
        return (Sensitivity().score(weighted) + Specificity().score(weighted)) / 2

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return (Sensitivity().over_all_pairs(weighted) + Specificity().over_all_pairs(weighted)) / 2


@immutable("kappa")
class Kappa(ChanceCorrected):
    """One less the ratio of observed to chance disagreement (Cohen 1960, 1968)."""

    range = MINUS_ONE_TO_ONE

    weighting: str = attrs.field(
        default="none", validator=lambda _, option, value: check_choice(option.name, value, _POWERS)
    )

    def score(self, weighted: Weighted) -> Floats:
        scored, table = weighted.scored, _observed(weighted)
        codes = np.arange(scored.n_classes)
        steps = np.abs(codes[:, None] - codes)
        costs = np.where(steps > 0, steps ** float(_POWERS[self.weighting]), 0.0)
        by_chance = row_dots(table.actual @ costs, table.predicted)
        return 1 - divide(weighted.mean(costs[scored.truth, scored.labels]), by_chance)


@immutable("matthews_correlation")
class MatthewsCorrelation(ChanceCorrected):
    """The correlation of the actual and the predicted class indicators (Gorodkin 2004)."""

    range = MINUS_ONE_TO_ONE

    def score(self, weighted: Weighted) -> Floats:
        actual, predicted, hits = _observed(weighted)
        covariance = (hits - actual * predicted).sum(axis=1)
        variances = row_dots(actual, _rest(actual)) * row_dots(predicted, _rest(predicted))
        return np.clip(divide(covariance, np.sqrt(variances)), -1, 1)
