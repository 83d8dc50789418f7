"""Metrics of how well probabilities rank the rows. One sort serves every weighting."""

from typing import NamedTuple

import attrs
import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.core.value import immutable
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.metrics.arithmetic.rowwise import (
    cumulative_sums,
    mean_of_defined,
    row_dots,
    sort_rows,
    take_by_row,
)
from resample.metrics.rule import (
    MINUS_ONE_TO_ONE,
    ZERO_TO_ONE,
    Rule,
    check_binary,
    metric_error,
    one_of,
)
from resample.metrics.rules.survival import Concordance
from resample.outcomes.classes import TwoClasses
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival


class Ranked(NamedTuple):
    """Some rows, from the highest probability of a class to the lowest. Each is (B, rows)."""

    rows: Ints
    flat: Ints  # the same as positions in a flattened (B, n) array
    keys: Floats  # the negated probabilities, which ascend

    def weights(self, weights: Floats) -> Floats:
        """Put (B, n) weights, or (1, n) for all models alike, in this order."""
        return weights.ravel().take(self.rows if len(weights) == 1 else self.flat)


@once_per_batch
def _ranked(scored: PredictionBatch, event: int, members: bool) -> Ranked:
    probabilities = scored.events[event]
    chosen = np.flatnonzero((scored.truth == event) == members)
    keys = probabilities.take(chosen, axis=1)
    np.negative(keys, out=keys)
    order, keys = sort_rows(keys)
    rows = chosen.take(order)
    flat = rows + np.arange(len(rows))[:, None] * probabilities.shape[1]
    return Ranked(rows, flat, keys)


@once_per_batch
def _count_outranking(scored: PredictionBatch, event: int, members: bool, ties: bool) -> Ints:
    """Count the members, or the others, that outrank each member of a class: (B, members)."""
    rivals = _ranked(scored, event, members).keys
    keys = _ranked(scored, event, True).keys
    if ties and not members and rivals.size:
        # Most models have no ties, and for those one search serves both counts.
        counts = _count_outranking(scored, event, False, False).copy()
        nearest = take_by_row(rivals, np.minimum(counts, rivals.shape[1] - 1))
        models = np.flatnonzero((nearest == keys).any(axis=1))
    else:
        counts = np.empty(keys.shape, dtype=np.intp)
        models = np.arange(len(keys))
    for model in models.tolist():
        counts[model] = rivals[model].searchsorted(keys[model], "right" if ties else "left")
    return counts


def _concordance(scored: PredictionBatch, weights: Floats, event: int) -> Floats:
    """Find the chance that a member of a class outranks another row, a tie counting half."""
    members = _ranked(scored, event, True).weights(weights)
    others = cumulative_sums(_ranked(scored, event, False).weights(weights))
    ahead = sum(
        take_by_row(others, _count_outranking(scored, event, False, ties)) for ties in (False, True)
    )
    lost = divide(row_dots(members, ahead / others[:, -1:]), 2 * members.sum(axis=1))
    return np.clip(1 - lost, 0, 1)


@immutable("roc_auc")
class RocAuc(Rule):
    """The area under the ROC curve.

    For more than two classes it is Hand and Till's (2001) M, or by `estimator` the plain or the
    weighted mean of each class's area against the rest.
    """

    range = ZERO_TO_ONE
    ranks = True

    estimator: str | None = attrs.field(
        default=None,
        validator=attrs.validators.optional(
            one_of("binary", "hand_till", "macro", "macro_weighted")
        ),
    )

    def score(self, weighted: WeightedBatch) -> Floats:
        scored = weighted.scored
        weights = weighted.distinct
        if not isinstance(scored.outcome, TwoClasses) and self.estimator in (None, "hand_till"):
            # Once all classes weigh the same, one against the rest is the mean over its pairs.
            shares = weighted.class_shares[: len(weights)]
            weights = weights / np.where(shares > 0, shares, 1).take(scored.truth, axis=1)
        areas = [_concordance(scored, weights, event) for event in scored.events]
        return _over_classes(areas, weighted, self.estimator)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return np.where((weighted.class_shares > 0).sum(axis=1) > 1, 0.5, np.nan)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        check_binary(self.estimator, outcome, metric_name)


@immutable("somers_d")
class SomersD(Rule):
    """Somers' Dxy: the AUC or the concordance, stretched to run from −1 to 1."""

    range = MINUS_ONE_TO_ONE
    ranks = True
    scores_survival = True

    def score(self, weighted: WeightedBatch) -> Floats:
        return 2 * self._concordance(weighted).score(weighted) - 1

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return 2 * self._concordance(weighted).over_all_pairs(weighted) - 1

    def _concordance(self, weighted: WeightedBatch) -> Concordance | RocAuc:
        return Concordance() if isinstance(weighted.scored.outcome, Survival) else RocAuc()


def _over_classes(areas: list[Floats], weighted: WeightedBatch, estimator: str | None) -> Floats:
    """Average the (B,) areas of the classes in `PredictionBatch.events`."""
    table = np.stack(areas, axis=1)
    if estimator != "macro_weighted":
        return mean_of_defined(table)
    return mean_of_defined(table, weighted.class_shares[:, list(weighted.scored.events)])


def _mean_precision(scored: PredictionBatch, weights: Floats, event: int, ties: bool) -> Floats:
    """Average, over the members of a class, the precision among the rows that outrank each.

    With `ties` those rows include the member and its equals. Among no rows the precision is 1.
    """
    members = _ranked(scored, event, True).weights(weights)
    others = _ranked(scored, event, False).weights(weights)
    true_positives = take_by_row(
        cumulative_sums(members), _count_outranking(scored, event, True, ties)
    )
    positives = true_positives + take_by_row(
        cumulative_sums(others), _count_outranking(scored, event, False, ties)
    )
    precision = np.where(positives > 0, true_positives / positives, 1.0)
    return np.minimum(divide(row_dots(members, precision), members.sum(axis=1)), 1)


@immutable("average_precision")
class AveragePrecision(Rule):
    """The area under the precision-recall curve, drawn as steps."""

    range = ZERO_TO_ONE
    ranks = True

    estimator: str | None = attrs.field(
        default=None,
        validator=attrs.validators.optional(one_of("binary", "macro", "macro_weighted")),
    )

    def score(self, weighted: WeightedBatch) -> Floats:
        areas = [self._area(weighted, event) for event in weighted.scored.events]
        return _over_classes(areas, weighted, self.estimator)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        areas = [self._chance_area(weighted, event) for event in weighted.scored.events]
        return _over_classes(areas, weighted, self.estimator)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        check_binary(self.estimator, outcome, metric_name)
        if self.estimator not in (None, "binary") and isinstance(outcome, TwoClasses):
            raise metric_error(
                metric_name, "is that of the event where there are two classes. Drop `estimator`."
            )

    def _area(self, weighted: WeightedBatch, event: int) -> Floats:
        return _mean_precision(weighted.scored, weighted.distinct, event, ties=True)

    def _chance_area(self, weighted: WeightedBatch, event: int) -> Floats:
        share = weighted.class_shares[:, event]  # It is the precision at every threshold.
        return np.where(share > 0, share, np.nan)


@immutable("pr_auc")
class PrAuc(AveragePrecision):
    """The same area by trapezoids, from a precision of 1 at a recall of 0, as in yardstick."""

    def _area(self, weighted: WeightedBatch, event: int) -> Floats:
        before = _mean_precision(weighted.scored, weighted.distinct, event, ties=False)
        return (before + super()._area(weighted, event)) / 2

    def _chance_area(self, weighted: WeightedBatch, event: int) -> Floats:
        # The first trapezoid falls from 1, and is as wide as the share of the top prediction.
        probabilities = weighted.scored.events[event]
        top = np.where(weighted.weights > 0, probabilities, -np.inf).max(axis=1, keepdims=True)
        width = weighted.mean(np.asarray(probabilities == top, dtype=np.float64))
        share = super()._chance_area(weighted, event)
        return share + (1 - share) * width / 2
