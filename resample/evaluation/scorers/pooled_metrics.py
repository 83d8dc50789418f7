"""Which metrics must be scored on pooled predictions, and which resamples are pooled for them."""

import numpy as np

from resample.core.arrays import Ints
from resample.metrics.metric import Metric
from resample.metrics.rules.ranking import AveragePrecision, RocAuc, SomersD
from resample.metrics.rules.rms_indexes import UnreliabilityIndex
from resample.metrics.rules.user_rule import UserRule
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Scheme

# Beyond so many predictions of each row, more resamples hardly move a pooled score.
_PREDICTIONS_PER_ROW = 10
# A large grid on many rows keeps no predictions unasked.
_FEW_WORKFLOWS = 5
_MOST_CELLS_KEPT = 2**25


def is_pooled(metric: Metric, outcome: Outcome, scheme: Scheme) -> bool:
    """Tell whether the score on new rows is to be judged from all held-out rows together.

    A set's own score is off unless the metric is a mean over rows, or over pairs of them as an AUC
    is, and the sets are alike. Pooling in turn compares one model's predictions with another's, so
    a mean over pairs is left to each set where it can be.
    """
    rule = metric.rule
    if rule.is_biased_in_small_samples() or isinstance(rule, UnreliabilityIndex):
        return False  # Pooled models' faults of calibration cancel.
    if rule.is_sum():
        return False
    is_over_pairs = isinstance(rule, RocAuc | SomersD) or isinstance(outcome, Survival)
    if scheme.time is not None:
        return not (metric.is_mean_loss or is_over_pairs or rule.uses_lagged_outcome)
    if scheme.groups is not None:
        return True
    if scheme.draws_with_replacement:  # A third of the rows is enough for most metrics.
        return isinstance(rule, AveragePrecision | UserRule) and not metric.is_mean_loss
    return metric.is_mean_loss or not is_over_pairs


def has_row_losses(metric: Metric, scheme: Scheme) -> bool:
    """Tell whether results hold each row's mean loss, which then serves in place of predictions."""
    if not metric.is_mean_loss or scheme.time is not None or scheme.holds_out_one_row:
        return False
    # A user's function may refuse the placeholders of rows that were not predicted.
    return scheme.draws_with_replacement or not isinstance(metric.rule, UserRule)


def positions_to_keep(
    resamples: ResampleSet, metrics: tuple[Metric, ...], outcome: Outcome, workflows: int
) -> Ints:
    """Choose the resamples whose predictions to keep unasked, so that no interval fits again."""
    scheme = resamples.scheme
    needed = any(is_pooled(m, outcome, scheme) and not has_row_losses(m, scheme) for m in metrics)
    rounds = min(len(resamples), _PREDICTIONS_PER_ROW)
    cells = workflows * rounds * len(resamples.snapshot) * (2 + outcome.width)
    if needed and (workflows <= _FEW_WORKFLOWS or cells <= _MOST_CELLS_KEPT):
        return pooled_positions(resamples)
    return np.arange(0)


def pooled_positions(resamples: ResampleSet) -> Ints:
    """Choose enough resamples to pool: the first ones, or windows evenly spread over time."""
    count = len(resamples)
    most = _PREDICTIONS_PER_ROW * len(resamples.snapshot)
    if count <= _PREDICTIONS_PER_ROW or resamples.scheme.holds_out_one_row:
        return np.arange(count)
    if resamples.scheme.time is not None:
        held_out = sum(len(split.out_id) for split in resamples)
        return np.sort(np.argsort(resamples.numbers)[:: max(1, -(-held_out // most))])
    held_out = 0
    for position, split in enumerate(resamples):
        held_out += len(split.out_id)
        if held_out >= most:
            return np.arange(position + 1)
    return np.arange(count)
