"""The difference between two workflows' scores on the same resamples, with its interval."""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Floats, divide, mean_and_error
from resample.core.value import evolve
from resample.evaluation.results import HELD_OUT, ResampleResults, pairing_order
from resample.evaluation.scorers.pooled_metrics import is_pooled
from resample.evaluation.uncertainty.assessment_layout import AssessmentLayout
from resample.evaluation.uncertainty.pooled_scores import PooledScores, Resampling
from resample.evaluation.uncertainty.score_uncertainty import inflation_of
from resample.metrics.metric import Metric
from resample.splits.resample_set import ResampleSet


class PairedScores:
    """A model and its baseline, on the resamples in which neither failed."""

    def __init__(self, model: ResampleResults, baseline: ResampleResults, how: Resampling) -> None:
        pair = model, baseline
        both = np.all([one.masses[pairing_order(one.resamples)] > 0 for one in pair], axis=0)
        self._pair = [
            evolve(one, masses=one.masses * both[np.argsort(pairing_order(one.resamples))])
            for one in pair
        ]
        self._how = how
        self._count = int(both.sum())
        self._ratio, self._floor = _test_train_ratio(baseline.resamples)

    def difference(self, metric: Metric, alpha: float) -> dict[str, Any]:
        """Give the columns of `compare_models` from `difference` to `n`."""
        baseline = self._pair[1]
        scheme = baseline.resamples.scheme
        sets_are_alike = metric.is_mean_loss and scheme.groups is None
        if self._count > 1 and not sets_are_alike and is_pooled(metric, baseline.outcome, scheme):
            return _t_interval(*self._pooled_difference(metric), alpha) | {"n": self._count}
        own, other = (_comparable_scores(one, metric) for one in self._pair)
        mean, count, naive_error = map(float, mean_and_error(own - other))
        # Nadeau and Bengio (2003): the mean of J differences has the variance (1/J + ratio) s².
        error = naive_error * np.sqrt(max(1, count * self._floor) + count * self._ratio)
        return _t_interval(mean, error, count - 1, alpha) | {"n": int(count)}

    @cached_property
    def _pooled(self) -> list[PooledScores]:
        return [PooledScores(one, AssessmentLayout(one), self._how) for one in self._pair]

    def _pooled_difference(self, metric: Metric) -> tuple[float, float, float]:
        """Give the difference, its standard error by a paired jackknife, and the df."""
        (own, own_deviations), (other, other_deviations) = (
            _comparable_pooled_score(one, pooled, metric)
            for one, pooled in zip(self._pair, self._pooled, strict=True)
        )
        layout = self._pooled[1].layout
        inflation = max(inflation_of(one, layout) for one in self._pair)
        if layout.time is None:
            # Much of a difference is chance in the fitting, so it gets Nadeau and Bengio's factor.
            overlap = layout.overlap(np.flatnonzero(layout.sizes))
            inflation = max(inflation, (1 / self._count + self._ratio) / overlap)
        variance = inflation * np.sum((own_deviations - other_deviations) ** 2)
        return own - other, float(np.sqrt(variance)), layout.units.most_df


def _comparable_scores(results: ResampleResults, metric: Metric) -> Floats:
    scores = results.scores[
        HELD_OUT, pairing_order(results.resamples), results.metrics.index(metric)
    ]
    return scores if metric.target is None else metric.as_losses(scores)


def _comparable_pooled_score(
    results: ResampleResults, pooled: PooledScores, metric: Metric
) -> tuple[float, Floats]:
    """Carry a pooled score and its deviations through any root, or to a distance from a target."""
    score = pooled.of(results.metrics.index(metric))
    if metric.root:
        root = float(np.sqrt(score.estimate))
        return root, score.deviations / (2 * root or 1)
    if metric.target is None:
        return score.estimate, score.deviations
    excess = score.estimate - metric.target
    return abs(excess), score.deviations * np.copysign(1, excess)


def _t_interval(difference: float, error: float, df: float, alpha: float) -> dict[str, Any]:
    from scipy.special import stdtr, stdtrit

    half_width = stdtrit(df, 1 - alpha / 2) * error
    t = (np.inf if difference else 0.0) if error == 0 else divide(abs(difference), error)
    return {
        "difference": difference,
        "lower": difference - half_width,
        "upper": difference + half_width,
        "std_err": error,
        "p_value": float(2 * stdtr(df, -t)),
    }


def _test_train_ratio(resamples: ResampleSet) -> tuple[float, float]:
    """Give the `ratio` and the `floor` of the corrected t. A bootstrapped row counts once."""
    analysed = 0
    assessed = 0
    ever = np.zeros(len(resamples.snapshot), dtype=bool)
    in_time = resamples.scheme.time is not None
    sample = resamples if in_time else resamples[:200]
    for split in sample:
        analysed += int(np.count_nonzero(np.bincount(split.in_id)))
        assessed += len(split.out_id)
        ever[split.out_id] = True
    # Windows that slide by less than their length score the same few rows again and again, and
    # are worth only as many as would fit side by side.
    floor = assessed / len(sample) / max(ever.sum(), 1) if in_time else 0.0
    return assessed / max(analysed, 1), float(floor)
