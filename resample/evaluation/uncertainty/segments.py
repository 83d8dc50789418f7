"""Intervals for the scores of a segment of the rows, or of a table of fixed predictions."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Ints
from resample.core.warning import collecting, warn
from resample.core.wording import counted, listing
from resample.evaluation.results import ResampleResults
from resample.evaluation.scorers.sources import PooledPredictions
from resample.evaluation.uncertainty.assessment_layout import (
    FEWEST_EFFECTIVE_GROUPS,
    FEWEST_UNITS,
    AssessmentLayout,
    ScoredUnits,
    unit_codes,
)
from resample.evaluation.uncertainty.pooled_scores import (
    PooledScore,
    Resampling,
    bootstrap_scores,
    bootstrapped_score,
    pooled_score,
    without_artefact,
)
from resample.evaluation.uncertainty.score_intervals import Uncertainty
from resample.evaluation.uncertainty.score_uncertainty import (
    Interval,
    inflation_of,
    nan_ends,
    percentile_ends,
    t_ends,
    warn_of_biased_metrics,
)
from resample.metrics.metric import Metric
from resample.metrics.pooling import guard_pooling

# It ends the `method` of a segment, whose estimate is not made as the whole data's is.
BY_SEGMENT = " by segment"


class Segment:
    """Some predictions, with their metrics, and the independent units that they rest on."""

    def __init__(self, part: PooledPredictions, codes: Ints, *, in_time: bool = False) -> None:
        self._part = part
        table = part.table
        seen = np.flatnonzero(table.case_weights > 0)
        own = np.unique(codes[seen], return_inverse=True)[1]
        self._rows = len(np.unique(table.rows[seen]))
        self._units = ScoredUnits(own, table.case_weights[seen], in_time)
        self._codes = np.full(len(codes), -1)
        self._codes[seen] = own
        outcome = table.outcome.take(seen)
        self._support = [self._units.count_for(metric, outcome) for metric in table.metrics]
        # A segment that is too small gets one warning, and none about its pooling.
        with collecting() if min(self._support) < FEWEST_UNITS else nullcontext():
            self.table = guard_pooling(table, part.pooling)
        self.estimates = self.table.estimates()
        has_ends = [
            count >= FEWEST_UNITS and np.isfinite(estimate)
            for count, estimate in zip(self._support, self.estimates, strict=True)
        ]
        self._has_ends = np.array(has_ends) & ~_are_biased(table.metrics)

    @classmethod
    def of_results(cls, results: ResampleResults, part: PooledPredictions) -> "Segment":
        scheme = results.resamples.scheme
        return cls(part, unit_codes(scheme, part.table.rows), in_time=scheme.time is not None)

    @property
    def has_unequal_groups(self) -> bool:
        are_groups = self._units.count < self._rows and not self._units.in_time
        return bool(self._has_ends.any()) and are_groups and self._units.are_unequal

    def fixed_intervals(self, how: Resampling) -> list[Interval]:
        """Make t intervals from the bootstrap's standard errors, which stay in a metric's range."""
        found = self._without_ends("bootstrap t")
        if self._has_ends.any():
            count = self._units.count
            scores = bootstrap_scores(self.table, self._codes, count, how)
            for m in np.flatnonzero(self._has_ends).tolist():
                power = 2 if self.table.metrics[m].root else 1
                score = bootstrapped_score(self.estimates[m] ** power, scores[:, m] ** power, count)
                found[m] = self._interval(m, score, 1, "bootstrap t")
        return found

    def percentile_intervals(self, how: Resampling) -> list[Interval]:
        found = self._without_ends(f"percentile{BY_SEGMENT}")
        if self._has_ends.any():
            scores = bootstrap_scores(self.table, self._codes, self._units.count, how)
            for m in np.flatnonzero(self._has_ends).tolist():
                found[m] = (*found[m][:2], partial(percentile_ends, scores[:, m]))
        return found

    def corrected_intervals(
        self, results: ResampleResults, layout: AssessmentLayout, how: Resampling
    ) -> list[Interval]:
        """Jackknife each score, and add for the part that the segment's rows had in the fits."""
        name = f"corrected t{BY_SEGMENT}"
        inflation = 1 + (inflation_of(results, layout) - 1) * self._rows / len(results.rows)
        found = self._without_ends(name)
        for m in np.flatnonzero(self._has_ends).tolist():
            metric = self.table.metrics[m]
            table = self.table._replace(metrics=(metric,))
            if not layout.has_tiny_sets:
                table = without_artefact(self._part, metric)
            score = pooled_score(table, self._codes, self._units.count, how)
            found[m] = self._interval(m, score, inflation, name)
        return found

    def _without_ends(self, method: str) -> list[Interval]:
        return [(float(estimate), method, nan_ends) for estimate in self.estimates]

    def _interval(self, m: int, score: PooledScore, inflation: float, method: str) -> Interval:
        metric = self.table.metrics[m]
        found = Uncertainty(
            centre=score.estimate,
            std_error=float(np.sqrt(inflation * score.variance)),
            measured_at=score.measured_at,
            df=min(self._units.most_df, self._support[m] - 1),
            units=self._support[m],
            is_mean=metric.is_mean_loss and not self._units.in_time,
        )
        estimate = float(self.estimates[m])
        return estimate, method, partial(t_ends, metric, found, estimate, self._rows, True)


def _are_biased(metrics: Sequence[Metric]) -> Bools:
    return np.array([metric.rule.is_biased_in_small_samples() for metric in metrics])


class SegmentCautions:
    """Gives one warning for each cause, whatever the number of segments."""

    def __init__(self) -> None:
        self._biased: dict[str, None] = {}
        self._unequal = 0

    def add(self, segment: Segment) -> None:
        for metric in compress(segment.table.metrics, _are_biased(segment.table.metrics)):
            self._biased[metric.name] = None
        self._unequal += segment.has_unequal_groups

    def warn(self, table: pd.DataFrame, by: object) -> None:
        """Warn of the finished table, whose `by` columns stand just before `metric`."""
        warn_of_biased_metrics(list(self._biased))
        if self._unequal:
            where = "" if by is None else f" in {counted(self._unequal, 'segment')}"
            warn(
                f"The groups{where} are so unequal in size that they count as under "
                f"{FEWEST_EFFECTIVE_GROUPS}, and an interval may cover too little. Gather more."
            )
        lacking = table[table["lower"].isna() & ~table["metric"].isin(list(self._biased))]
        if not len(lacking):
            return
        where, remedy = "", "Gather more data."
        if by is not None:
            count = len(set(by)) if isinstance(by, list | tuple | pd.Index) else 1
            leading = list(table.columns)[: list(table.columns).index("metric")]
            labels = lacking[leading[-count:]]
            names = [", ".join(map(str, row)) for row in labels.drop_duplicates().to_numpy(object)]
            where = f" in {counted(len(names), 'segment')} ({listing(names)})"
            remedy = "Pool the small segments."
        warn(
            f"The ends are NaN for {listing(lacking['metric'].unique())}{where}. An interval needs "
            f"a score that is defined, and at least {FEWEST_UNITS} rows, groups or dates, with as "
            f"many members of each class, or events and survivors. {remedy}"
        )
