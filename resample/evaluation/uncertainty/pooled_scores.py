"""The score of all held-out predictions together, and how it varies with the units in it."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.value import evolve
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.evaluation.collect import held_out_of
from resample.evaluation.results import HeldOut, ResampleResults
from resample.evaluation.scorers.sources import PooledPredictions, pool_held_out, pooled_table
from resample.evaluation.uncertainty.assessment_layout import AssessmentLayout, row_weights
from resample.evaluation.uncertainty.score_intervals import jackknife_of_mean
from resample.metrics.metric import Metric
from resample.metrics.pooling import recentred
from resample.metrics.prediction_table import PredictionTable
from resample.metrics.rules.regression import SquaredCorrelation
from resample.metrics.rules.user_rule import UserRule
from resample.outcomes.classes import TwoClasses
from resample.outcomes.outcome import Predictions
from resample.streams.seeds import Key

_CELLS = 2**19  # scored at once
_MOST_CELLS = 2**21
_JACKKNIFE_CELLS = 2**20
_FEWEST_BLOCKS = 50


class Resampling(NamedTuple):
    """How to resample held-out rows."""

    times: int
    key: Key
    n_jobs: int
    progress: bool | None


class PooledScore(NamedTuple):
    """One metric's pooled score, before any root."""

    estimate: float
    measured_at: float  # the score that the deviations are from
    deviations: Floats  # their squares add up to its variance, for fixed predictions
    is_jackknife: bool = True

    @property
    def variance(self) -> float:
        return float(self.deviations @ self.deviations)


class PooledScores:
    """Scores one workflow's pooled predictions, which are fetched only if a metric needs them."""

    def __init__(self, results: ResampleResults, layout: AssessmentLayout, how: Resampling) -> None:
        self._results = results
        self.layout = layout
        self._how = how

    def of(self, m: int) -> PooledScore:
        """Score metric m, from each row's mean loss if the results hold that."""
        results = self._results
        metric = results.metrics[m]
        count = self.layout.units.count
        if m in results.row_losses:
            losses = results.row_losses[m][self.layout.is_assessed]
            weights = row_weights(results)[self.layout.is_assessed] * ~np.isnan(losses)
            return _of_mean_loss(
                np.where(weights > 0, losses, 0), weights, self.layout.units.codes, count
            )
        return pooled_score(self._table_for(metric), self._units(self._held_out), count, self._how)

    def bootstrap(self) -> tuple[Floats, Floats]:
        """Score every prediction as it is, and bootstraps of them: (metrics,), (times, metrics)."""
        how = self._how
        held_out = held_out_of(self._results, n_jobs=how.n_jobs, progress=how.progress)
        table = pooled_table(self._results, held_out, self._results.metrics)
        return table.estimates(), bootstrap_scores(
            table, self._units(held_out), self.layout.units.count, how
        )

    @cached_property
    def _held_out(self) -> HeldOut:
        results = self._results
        wanted = self.layout.pooled_positions
        wanted = wanted[results.masses[wanted] > 0]
        kept = results.held_out or results.to_pool
        if kept is None:
            numbers = tuple(np.asarray(results.resamples.numbers)[wanted].tolist())
            fewer = evolve(results, resamples=evolve(results.resamples, selection=numbers))
            again = held_out_of(fewer, n_jobs=self._how.n_jobs, progress=self._how.progress)
            return again._replace(positions=wanted[again.positions])
        places = np.flatnonzero(np.isin(kept.positions, wanted))
        return HeldOut(kept.positions[places], kept.rows[places], kept.predictions.take(places))

    @cached_property
    def _guarded(self) -> PredictionTable:
        return pooled_table(self._results, self._held_out, self._results.metrics)

    def _table_for(self, metric: Metric) -> PredictionTable:
        if self.layout.has_tiny_sets:
            return self._guarded._replace(metrics=(metric,))
        return without_artefact(pool_held_out(self._results, self._held_out), metric)

    def _units(self, held_out: HeldOut) -> Ints:
        """Give each prediction's unit, or -1 for a row that counts for nothing."""
        unit_of_row = np.full(len(self.layout.rows), -1)
        unit_of_row[self.layout.is_assessed] = self.layout.units.codes
        return unit_of_row[held_out.rows]


def pooled_score(table: PredictionTable, units: Ints, count: int, how: Resampling) -> PooledScore:
    """Score a table by its one metric, and jackknife `count` units. A unit of -1 has no weight.

    A user's function may be too rough to jackknife, and is bootstrapped.
    """
    (metric,) = table.metrics
    if metric.is_mean_loss and not isinstance(metric.rule, UserRule):
        seen = units >= 0
        losses = metric.losses(table.scored())[0][seen]
        return _of_mean_loss(losses, table.case_weights[seen], units[seen], count)
    power = 2 if metric.root else 1
    estimate = float(table.estimates()[0]) ** power
    if isinstance(metric.rule, UserRule) and not metric.is_mean_loss:
        scores = bootstrap_scores(table, units, count, how)[:, 0] ** power
        return bootstrapped_score(estimate, scores, count)
    if metric.input == "class" and isinstance(table.outcome, TwoClasses):
        table = _with_no_empty_cell(table)
    scores = _jackknife(table, units, count, how)[:, 0] ** power
    measured_at = float(table.estimates()[0]) ** power
    return PooledScore(estimate, measured_at, _deviations(scores, 1 - 1 / len(scores)))


def bootstrapped_score(estimate: float, scores: Floats, count: int) -> PooledScore:
    """Take a score's variance from its values in bootstraps of `count` units."""
    scale = count / max(count - 1, 1) / max(np.isfinite(scores).sum(), 1)
    return PooledScore(estimate, estimate, _deviations(scores, scale), is_jackknife=False)


def without_artefact(part: PooledPredictions, metric: Metric) -> PredictionTable:
    """Prepare several models' predictions to be scored together by one metric."""
    table, _, pooling = part
    if pooling is not None and (metric.ranks or metric.rule.measures_association):
        table = recentred(table, pooling)
    capped = (metric,) if isinstance(metric.rule, SquaredCorrelation) else ()
    return table._replace(metrics=(metric,), capped=capped)


def _of_mean_loss(losses: Floats, weights: Floats, units: Ints, count: int) -> PooledScore:
    with np.errstate(all="ignore"):
        mean = float(weights @ losses / weights.sum())
        scores = jackknife_of_mean(losses, weights, units, count)
    return PooledScore(mean, mean, _deviations(scores, 1 - 1 / count))


def _deviations(scores: Floats, scale: float) -> Floats:
    """Centre and scale replicates. One that is undefined adds nothing."""
    is_defined = np.isfinite(scores)
    if is_defined.sum() < 2:
        return np.full(len(scores), np.nan)
    return np.where(is_defined, (scores - scores[is_defined].mean()) * np.sqrt(scale), 0)


def _with_no_empty_cell(table: PredictionTable) -> PredictionTable:
    """Add half a row to each cell of the confusion matrix, as Haldane (1956) does.

    An empty cell would otherwise seem certain to stay empty. The rows come last.
    """
    n = len(table.rows)
    weight = table.case_weights.sum() / len(np.unique(table.rows[table.case_weights > 0]))
    truth = np.r_[table.outcome.values, 0, 0, 1, 1].astype(table.outcome.values.dtype)
    labels = np.r_[table.outcome.labels(table.predictions), 0, 1, 0, 1]
    return table._replace(
        rows=np.arange(n + 4),
        outcome=evolve(table.outcome, values=truth),
        predictions=Predictions(None, labels),
        case_weights=np.r_[table.case_weights, [weight / 2] * 4],
        row_order=None,
    )


def _jackknife(table: PredictionTable, units: Ints, count: int, how: Resampling) -> Floats:
    """Score the table without each unit, or where they are many, each random block of units.

    Any rows beyond those of `units` are a block each.
    """
    blocks = min(count, max(_FEWEST_BLOCKS, _JACKKNIFE_CELLS // len(units)))
    block_of_unit = np.arange(count) if blocks == count else how.key.stream().sample(count) % blocks
    added = len(table.rows) - len(units)
    block = np.r_[block_of_unit[units], blocks + np.arange(added)]

    def counts(numbers: range) -> Floats:
        return np.asarray(block != np.array(numbers)[:, None], dtype=np.float64)

    return _scores_under(table, counts, blocks + added, how)


def bootstrap_scores(table: PredictionTable, units: Ints, count: int, how: Resampling) -> Floats:
    """Score the table in bootstraps of `count` units: (times, metrics)."""

    def counts(numbers: range) -> Floats:
        draws = [stream.sample(count, replace=True) for stream in how.key.streams(numbers)]
        # The unit -1 is never drawn.
        drawn = np.array([np.bincount(d, minlength=count + 1) for d in draws], dtype=np.float64)
        return drawn[:, units]

    return _scores_under(table, counts, how.times, how)


def _scores_under(
    table: PredictionTable, counts: Callable[[range], Floats], total: int, how: Resampling
) -> Floats:
    cells = len(table.rows) * table.outcome.width
    # Each class has work to start in each batch, which a few weightings share if memory allows.
    least = min(table.outcome.width, 4, _MOST_CELLS // cells)
    size = max(1, least, min(_CELLS // cells, 250))
    scored = table.scored(size)

    def work(numbers: range, log: Log) -> Floats:
        return table.scores(counts(numbers), scored if len(numbers) == size else None)

    batches = run_batches(
        work, total, size, Log(), n_jobs=how.n_jobs, progress=how.progress, label="Resampling rows"
    )
    return np.vstack([scores for _, scores in batches])
