"""Metrics of predictions that are already in the data, as a statistic."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.core.value import immutable
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import rows_of
from resample.inference.influence.sandwich import EffectiveSample, satterthwaite_of_levels
from resample.inference.stat.by_groups import ByGroups, least_batch, sparse_by_term
from resample.inference.stat.moment_estimators import corr_sums
from resample.inference.statistic import (
    Evaluator,
    Statistic,
    TermProperties,
    TermValues,
    count_nonzero_rows,
)
from resample.metrics.metric import Metric
from resample.metrics.prediction_table import PredictionTable, read_table
from resample.metrics.rules.ranking import RocAuc
from resample.metrics.rules.regression import SquaredCorrelation
from resample.outcomes.classes import TwoClasses
from resample.outcomes.survival import Survival
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet

# A class metric's jackknife scores each resample again for each cell of the confusion matrix.
_MOST_CELLS = 36


@immutable("scores_statistic")
class MetricStatistic(Statistic):
    """The scores of one column of predictions, or of several that describe one model."""

    truth: Hashable
    estimate: tuple[Hashable, ...]
    metrics: tuple[Metric, ...] | None
    by: tuple[Hashable, ...]
    weights: Hashable | None
    event: Any

    @property
    def title(self) -> str:
        names = "metrics" if self.metrics is None else ", ".join(m.name for m in self.metrics)
        by = f" by {', '.join(map(str, self.by))}" if self.by else ""
        return f"{names} of {', '.join(map(str, self.estimate))} against {self.truth}{by}"

    def bind(self, resamples: ResampleSet) -> Evaluator:
        frame = resamples.snapshot.frame
        rows = rows_of(resamples)
        table = read_table(
            frame if len(rows) == len(frame) else frame.take(rows),
            self.truth,
            list(self.estimate),
            metrics=self.metrics,
            event=self.event,
            weights=self.weights,
        )
        table = table._replace(rows=rows[table.rows])
        levels = ByGroups.of(frame, self.by, table.rows)
        table = table.take(np.flatnonzero(levels.codes[table.rows] >= 0))
        if self.by:
            table = table.in_subgroups(levels.codes[table.rows])
        return _MetricEvaluator(self, resamples, table, levels)


class _MetricEvaluator(Evaluator):
    statistic: MetricStatistic

    def __init__(
        self,
        statistic: MetricStatistic,
        resamples: ResampleSet,
        table: PredictionTable,
        levels: ByGroups,
    ) -> None:
        super().__init__(statistic, resamples, table.rows)
        self._metrics = table.metrics
        self._terms = levels.terms(tuple(metric.name for metric in table.metrics))
        self._codes = levels.codes[table.rows]
        self._members = levels.members(table.rows)
        self._tables = [table.take(members) for members in self._members]

    def batch_size(self, total: int) -> int:
        return max(super().batch_size(total), least_batch(self._members))

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        if batch.draws[0].rewrite is not None:
            return self.one_by_one(batch, log, self._terms)
        estimates = []
        errors = []
        for members, table in zip(self._members, self._tables, strict=True):
            counts = batch.in_bag if len(members) == batch.n else batch.in_bag[:, members]
            scores = table.scores(counts)
            estimates.append(scores)
            for metric, score in zip(self._metrics, scores.T, strict=True):
                dfbeta = _row_dfbeta(table, metric, counts, score)
                errors.append(
                    score * np.nan if dfbeta is None else _jackknife_std_error(dfbeta, counts)
                )
        return TermValues(self._terms, np.hstack(estimates), np.column_stack(errors))

    def dfbeta(self, batch: Batch, log: Log) -> Floats | None:
        if (by_term := self._own_dfbeta(batch)) is None:
            return None
        dfbeta = np.zeros((len(self._terms), len(batch), batch.n))
        for target, (members, own) in zip(dfbeta, by_term, strict=True):
            target[:, members] = own
        return np.moveaxis(dfbeta, 0, 2)

    def sparse_dfbeta(self) -> Any:
        by_term = self._own_dfbeta(self.whole_batch()) if len(self._tables) > 1 else None
        return None if by_term is None else sparse_by_term(by_term, len(self.units))

    def _own_dfbeta(self, batch: Batch) -> list[tuple[Ints, Floats]] | None:
        """For each term, the rows of its level and their (B, rows) dfbeta."""
        if not self.units.are_rows or not self.resamples.scheme.draws_with_replacement:
            return None
        by_term = []
        for members, table in zip(self._members, self._tables, strict=True):
            counts = batch.counts[:, members]
            for metric, score in zip(self._metrics, table.scores(counts).T, strict=True):
                found = _row_dfbeta(table, metric, counts, score)
                if found is None:
                    return None
                by_term.append((members, found))
        return by_term

    def jackknife_values(self) -> Floats | None:
        dfbeta = self.dfbeta(self.whole_batch(), Log())
        return None if dfbeta is None else self._whole - dfbeta[0]

    @cached_property
    def _whole(self) -> Floats:
        return self.whole(Log()).estimates

    def summarises(self, column: Hashable) -> bool:
        return column == self.statistic.truth or column in self.statistic.estimate

    def term_properties(self, count: int) -> list[TermProperties]:
        return [
            _term_properties(table, metric) for table in self._tables for metric in self._metrics
        ]

    def effective_sample(self, count: int) -> EffectiveSample:
        return satterthwaite_of_levels(self._codes, self.units).repeated(len(self._metrics))


def _term_properties(table: PredictionTable, metric: Metric) -> TermProperties:
    lowest, highest = metric.range
    if (lowest, highest) == (0, 1) and metric.direction == "maximize":
        is_count = metric.is_mean_loss and np.ptp(table.case_weights) == 0
        rows = len(table.rows) if is_count else None
        return TermProperties(
            0, 1, "share", is_smooth=True, rows=rows, least_rows=_least_rows(table, metric)
        )
    if not metric.is_mean_loss:
        return TermProperties(lowest, highest)
    with np.errstate(all="ignore"):
        losses = metric.losses(table.scored())[0]
    return TermProperties(
        lowest if (losses < 0).any() else max(lowest, 0),  # as for `stat.mean` of the losses
        highest,
        "log" if lowest == 0 else "plain",
        is_smooth=True,
        nonzero_rows=count_nonzero_rows(losses),
    )


def _least_rows(table: PredictionTable, metric: Metric) -> int | None:
    """Count the rarest class, observed or predicted, which a sensitivity may be a share of."""
    if metric.input == "numeric":
        return None
    if isinstance(table.outcome, Survival):
        return max(int(table.outcome.values[:, 1].sum()), 1)  # the events
    sizes = np.bincount(table.outcome.values)
    if metric.input == "class":
        sizes = np.append(sizes, np.bincount(table.outcome.labels(table.predictions)))
    return int(sizes[sizes > 0].min())


def _jackknife_std_error(dfbeta: Floats, counts: Floats) -> Floats:
    """(B,): the jackknife's standard error, which for a mean is s / √n."""
    n = counts.sum(axis=1)
    dfbeta = np.where(counts > 0, dfbeta, 0)
    centred = dfbeta - divide(np.einsum("bn,bn->b", counts, dfbeta), n)[:, None]
    squares = np.einsum("bn,bn->b", counts, centred**2)
    return np.asarray(np.sqrt(squares * divide(np.maximum(n - 1, 0), n)))


def _row_dfbeta(
    table: PredictionTable, metric: Metric, counts: Floats, scores: Floats
) -> Floats | None:
    """(B, n): each score less that without one copy of each row, if there is a short cut."""
    weights = counts * table.case_weights
    with np.errstate(all="ignore"):
        if metric.is_mean_loss:
            losses = metric.losses(table.scored())
            means = scores[:, None] ** (2 if metric.root else 1)
            others = weights.sum(axis=1, keepdims=True) - table.case_weights
            dfbeta = divide(table.case_weights * (losses - means), others)
            return scores[:, None] - np.sqrt(np.fmax(means - dfbeta, 0)) if metric.root else dfbeta
        if isinstance(metric.rule, RocAuc) and isinstance(table.outcome, TwoClasses):
            return _auc_dfbeta(table, weights, scores)
        if isinstance(metric.rule, SquaredCorrelation) and np.ptp(table.case_weights) == 0:
            return _rsq_dfbeta(table, counts, scores)
        if metric.input == "class" and np.ptp(table.case_weights) == 0:
            return _cell_dfbeta(table, metric, counts, scores)
    return None


def _auc_dfbeta(table: PredictionTable, weights: Floats, scores: Floats) -> Floats:
    """Use each row's share of the other class that it ranks rightly (DeLong and others 1988)."""
    assert isinstance(table.outcome, TwoClasses) and table.predictions.value is not None
    is_event = table.outcome.values == table.outcome.event
    dfbeta = np.empty_like(weights)
    for own, sign in ((is_event, 1), (~is_event, -1)):
        values = sign * table.predictions.value
        rivals = np.flatnonzero(~own)
        rivals = rivals[np.argsort(values[rivals])]
        beaten = np.zeros((len(weights), len(rivals) + 1))
        np.cumsum(weights.take(rivals, axis=1), axis=1, out=beaten[:, 1:])
        below = values[rivals].searchsorted(values[own], "left")
        at_most = values[rivals].searchsorted(values[own], "right")
        shares = divide(beaten[:, below] + beaten[:, at_most], 2 * beaten[:, -1:])
        others = weights[:, own].sum(axis=1, keepdims=True) - table.case_weights[own]
        dfbeta[:, own] = divide(table.case_weights[own] * (shares - scores[:, None]), others)
    return dfbeta


def _rsq_dfbeta(table: PredictionTable, counts: Floats, scores: Floats) -> Floats:
    assert table.predictions.value is not None
    summands, correlation = corr_sums(table.outcome.as_numbers(), table.predictions.value)
    others = (counts @ summands).T[:, :, None] - summands.T[:, None, :]
    without = correlation(others.reshape(len(others), -1)).reshape(counts.shape)
    return np.asarray(scores[:, None] - without**2)


def _cell_dfbeta(
    table: PredictionTable, metric: Metric, counts: Floats, scores: Floats
) -> Floats | None:
    """Leave out one row of each cell of the confusion matrix, since its rows are all alike."""
    labels = table.outcome.labels(table.predictions)
    pairs: Ints = table.outcome.values * (int(labels.max()) + 1) + labels
    _, first, cells = np.unique(pairs, return_index=True, return_inverse=True)
    if len(first) > _MOST_CELLS:
        return None
    small = table.take(first)._replace(metrics=(metric,))
    totals = counts @ (cells[:, None] == np.arange(len(first)))
    fewer = np.maximum(totals[:, None] - np.eye(len(first)), 0)
    without = small.scores(fewer.reshape(-1, len(first))).reshape(len(counts), -1)
    return np.asarray((scores[:, None] - without)[:, cells])
