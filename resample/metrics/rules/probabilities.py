"""Proper scoring rules for predicted probabilities."""

import attrs
import numpy as np

from resample.core.arrays import Floats
from resample.core.checks import check_flag
from resample.core.value import immutable
from resample.metrics.arithmetic.prediction_batch import PredictionBatch, WeightedBatch
from resample.metrics.arithmetic.rowwise import row_dots
from resample.metrics.rule import NOT_NEGATIVE, ZERO_TO_ONE, MeanLoss, checked_by
from resample.outcomes.classes import TwoClasses

_EPSILON = np.finfo(np.float64).eps


def clip_probabilities(probabilities: Floats) -> Floats:
    """Keep probabilities one rounding error away from 0 and 1, so that their logs are finite."""
    return np.clip(probabilities, _EPSILON, 1 - _EPSILON)


@immutable("brier")
class Brier(MeanLoss):
    """Half the squared distance to the true class, which for two classes is (p − y)²."""

    range = ZERO_TO_ONE

    def losses(self, scored: PredictionBatch) -> Floats:
        if isinstance(scored.outcome, TwoClasses):
            gaps = scored.value - scored.members[scored.event]
            return np.asarray(np.square(gaps, out=gaps))
        gaps = scored.value - scored.members.T
        return np.asarray(np.einsum("bnk,bnk->bn", gaps, gaps) / 2)

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        scored = weighted.scored
        total = np.zeros(len(weighted.weights))
        for event, p in scored.events.items():
            share = weighted.class_shares[:, event]
            total += weighted.mean(p * p) - 2 * share * weighted.mean(p) + share
        return np.maximum(total, 0) / (2 if not isinstance(scored.outcome, TwoClasses) else 1)


@immutable("log_loss")
class LogLoss(MeanLoss):
    """The mean of −log of the true class's probability, or with `sum` its weighted total."""

    range = NOT_NEGATIVE

    sum: bool = attrs.field(default=False, validator=checked_by(check_flag))

    def score(self, weighted: WeightedBatch) -> Floats:
        return super().score(weighted) * (weighted.total if self.sum else 1)

    def is_mean_loss(self) -> bool:
        return not self.sum

    def is_sum(self) -> bool:
        return self.sum

    def losses(self, scored: PredictionBatch) -> Floats:
        if not isinstance(scored.outcome, TwoClasses):
            of_truth = scored.value[:, np.arange(len(scored.truth)), scored.truth]
        else:
            of_truth = np.abs(scored.value - scored.members[1 - scored.outcome.event])
        return -np.log(clip_probabilities(np.ascontiguousarray(of_truth)))

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        by_class = dict(weighted.scored.events)
        event = weighted.scored.event
        if event is not None:
            by_class[1 - event] = 1 - by_class[event]
        logs = [weighted.mean(np.log(clip_probabilities(by_class[k]))) for k in sorted(by_class)]
        mean = -row_dots(weighted.class_shares, np.stack(logs, axis=1))
        return mean * (weighted.total if self.sum else 1)
