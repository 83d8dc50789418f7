"""Scoring the fitted batches of one workflow, and making its results from the scores."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints, divide
from resample.core.value import Portable
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, Task
from resample.engine.notes import Log
from resample.evaluation.results import (
    HELD_OUT,
    IN_BAG,
    NO_INFORMATION,
    HeldOut,
    ResampleResults,
)
from resample.evaluation.scorers.censoring import batch_censoring
from resample.evaluation.scorers.forecasts import panel_of
from resample.evaluation.scorers.pooled_metrics import has_row_losses
from resample.metrics.arithmetic.naive_errors import History
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.eval_times import for_survival, label_of, with_times_of
from resample.metrics.metric import Metric
from resample.models.fitted_workflow import FittedWorkflow
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import Survival
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Key

Extract = Callable[[FittedWorkflow], Any]

# A batch of tall data is scored in parts, whose temporary arrays the allocator can reuse.
_CELLS_SCORED_AT_ONCE = 2**21


class Scorer:
    """A bound workflow, the resamples and metrics to score it by, and what to keep of each fit."""

    def __init__(
        self,
        bound: BoundWorkflow,
        resamples: ResampleSet,
        metrics: tuple[Metric, ...],
        *,
        save_pred: bool,
        to_pool: Ints,
        extract: Extract | None,
    ) -> None:
        self._survival = None
        if isinstance(bound.outcome, Survival):
            self._survival = _at_scored_times(bound.outcome, metrics, bound.model.has_probabilities)
            bound = bound.at(self._survival.eval_time or None)
        self.bound = bound
        self.resamples = resamples
        self.metrics = metrics
        self.extract = extract
        self._is_bootstrap = resamples.scheme.draws_with_replacement
        self.is_pooled = resamples.scheme.holds_out_one_row
        self.saves_predictions = save_pred or self.is_pooled
        self._to_pool = to_pool  # the resamples whose predictions are kept in any case
        self._scores_classes = any(metric.input == "class" for metric in metrics)
        self._scores_ranks = any(metric.input == "prob" for metric in metrics)
        self._looks_back = any(metric.rule.uses_lagged_outcome for metric in metrics)
        self._panel = None
        if self._looks_back:
            self._panel = panel_of(resamples, bound.rows, bound.scored_outcome, bound.score_weights)

    def task(self) -> Task:
        needs = FitOutputs(
            predictions="all" if self._is_bootstrap else "assessment",
            labels=self.saves_predictions or self._scores_classes,
            coefficients=self.extract is not None,
            scores=self.saves_predictions or self._scores_ranks,
            to_score=True,
        )
        return self.bound.task(self._score_batch, needs, len(self.resamples))

    def score_whole(self, batch: Batch, log: Log, *, fit: bool = True) -> Floats | None:
        """Give the whole-data model's apparent and no-information scores: (2, metrics).

        `batch` is the `whole_batch`. Only bootstraps need them. A failure is logged, since the
        out-of-bag scores still stand. Without `fit` they are NaN, as for a candidate that has
        dropped out of a race.
        """
        if not self._is_bootstrap:
            return None
        scores = np.full((2, len(self.metrics)), np.nan)
        if not fit:
            return scores
        needs = FitOutputs(
            "all", labels=self._scores_classes, scores=self._scores_ranks, to_score=True
        )
        fitted = self.bound.fit(batch, log, needs)
        if WHOLE_DATA in log.failed:
            return scores
        with log.attempt(WHOLE_DATA):
            assert fitted.predictions is not None
            scored = PredictionBatch(self.bound.scored_outcome, fitted.predictions)
            weighted = scored.under(self.bound.weighted_for_scores(batch.counts))
            for m, metric in enumerate(self.metrics):
                scores[0, m] = metric.score(weighted)[0]
                scores[1, m] = metric.no_information(weighted, [batch.key(0)], precise=True)[0]
        return scores

    def results(self, output: Output, whole: Floats | None, key: Key, log: Log) -> ResampleResults:
        """Make the results from what `map_resamples` gathered."""
        extracts = {}
        for _, extracted in output.pieces:
            extracts.update(extracted.content)
        parts = [held_out for held_out, _ in output.pieces if held_out is not None]
        held_out = HeldOut.joined(parts) if parts else None
        return ResampleResults(
            resamples=self.resamples,
            workflow=self.bound.workflow,
            metrics=self.metrics,
            key=key,
            rows=self.bound.rows,
            outcome=self.bound.scored_outcome,
            case_weights=self.bound.score_weights,
            scores=np.ascontiguousarray(output.each["scores"].swapaxes(0, 1)),
            masses=np.nan_to_num(output.each["masses"]),
            whole=whole,
            row_losses={
                m: divide(*output.totals[label_of(metric)])
                for m, metric in enumerate(self.metrics)
                if label_of(metric) in output.totals
            },
            held_out=held_out if self.saves_predictions else None,
            extracts=None if self.extract is None else Portable(extracts),
            notes=tuple(log.notes),
            design_width=_coded_width(self.bound, self.resamples),
            to_pool=None if self.saves_predictions else held_out,
        )

    def _score_batch(self, fitted: FittedBatch, batch: Batch, log: Log) -> Output:
        predictions = fitted.predictions
        assert predictions is not None
        if self._survival is not None and self._survival.eval_time:
            censoring = batch_censoring(
                self._survival, batch, self.resamples.scheme, self.bound.score_weights, log
            )
            predictions = predictions._replace(censoring=censoring)
        scores, row_totals = self._score_safely(batch, predictions, fitted.ok(log), log)
        ok = fitted.ok(log)  # A user's metric may have failed some more.
        masses = np.where(ok, batch.held_out @ self.bound.weighted_for_scores(np.ones(batch.n)), 0)
        if not self.is_pooled:
            self._note_undefined(batch, scores, masses, log)
        held_out = None
        kept = ok if self.saves_predictions else ok & np.isin(fitted.positions, self._to_pool)
        if self.saves_predictions or kept.any():
            members, rows = np.nonzero(batch.held_out * kept[:, None])
            held_out = HeldOut(fitted.positions[members], rows, predictions.take((members, rows)))
        return Output(
            each={"scores": scores.swapaxes(0, 1), "masses": masses},
            totals=row_totals,
            pieces=[(held_out, Portable(self._extracts(fitted, log)))],
        )

    def _score_safely(
        self, batch: Batch, predictions: Predictions, ok: Bools, log: Log
    ) -> tuple[Floats, dict[str, Floats]]:
        """Score the batch together; if a user's metric objects, find out to which resamples.

        Gives (ways, B, metrics) scores, and for each mean loss on bootstraps a (2, n) array of
        each row's total out-of-bag loss and its count.
        """
        score = self._score_every_way if self._is_bootstrap else self._score_held_out
        ways = NO_INFORMATION + 1 if self._is_bootstrap else 1
        scores = np.full((ways, len(batch), len(self.metrics)), np.nan)
        totals: dict[str, Floats] = {}

        def record(members: Any, found: tuple[Floats, dict[str, Floats]]) -> None:
            scores[:, members] = found[0]
            for name, own in found[1].items():
                totals[name] = np.add(own, totals[name], out=own) if name in totals else own

        places = np.flatnonzero(ok)
        step = max(1, _CELLS_SCORED_AT_ONCE // batch.n)
        for start in range(0, len(places), step):
            group = places[start : start + step]
            members = slice(start, start + step) if len(places) == len(batch) else group
            trial = Log()
            with trial.attempt(0):
                together = score(batch, predictions, members)
            if not trial.notes:
                record(members, together)
                continue
            for b in group.tolist():
                with log.attempt(batch.positions[b]):
                    record([b], score(batch, predictions, [b]))
        return scores, totals

    def _score_held_out(
        self, batch: Batch, predictions: Predictions, members: Any
    ) -> tuple[Floats, dict[str, Floats]]:
        held_out = batch.held_out[members]
        # Only the rows that some resample holds out are scored: for a window, a handful.
        rows = np.flatnonzero(held_out.any(axis=0))
        if not len(rows):
            return np.full((1, len(held_out), len(self.metrics)), np.nan), {}
        history = None
        if self._panel is not None:
            ranges = np.array([(d.in_id.min(), d.in_id.max()) for d in batch.draws])[members]
            history = History(self._panel, self.bound.rows[rows], ranges[:, :1], ranges[:, 1:])
        elif self._looks_back:
            rows = np.arange(batch.n)
        some = predictions.take(members).take((slice(None), rows))
        scored = PredictionBatch(self.bound.scored_outcome.take(rows), some, history=history)
        weighted = scored.under(self.bound.weighted_for_scores(held_out)[:, rows])
        scores = np.stack([metric.score(weighted) for metric in self.metrics], axis=1)
        totals = {}
        for m, metric in enumerate(self.metrics):
            if has_row_losses(metric, self.resamples.scheme):  # for `int_metrics`
                own = np.zeros((2, batch.n))
                own[:, rows] = _row_totals(metric.losses(scored), held_out[:, rows], scores[:, m])
                totals[label_of(metric)] = own
        return scores[None], totals

    def _score_every_way(
        self, batch: Batch, predictions: Predictions, members: Any
    ) -> tuple[Floats, dict[str, Floats]]:
        weighted = self.bound.weighted_for_scores
        held_out = batch.held_out[members]
        scored = PredictionBatch(self.bound.scored_outcome, predictions.take(members))
        whole = scored
        if predictions.censoring is not None:  # The whole data estimates its own.
            whole = PredictionBatch(
                self.bound.scored_outcome, scored.predictions._replace(censoring=None)
            )
        sides = [
            scored.under(weighted(held_out)),
            scored.under(weighted(batch.in_bag[members])),
            whole.under(np.broadcast_to(weighted(np.ones(batch.n)), held_out.shape)),
        ]
        keys = _Keys(batch, members)
        scores = np.empty((NO_INFORMATION + 1, len(held_out), len(self.metrics)))
        totals = {}
        for m, metric in enumerate(self.metrics):
            scores[:NO_INFORMATION, :, m] = [metric.score(side) for side in sides]
            scores[NO_INFORMATION, :, m] = metric.no_information(sides[IN_BAG], keys)
            if metric.is_mean_loss:
                losses = metric.losses(scored)
                totals[label_of(metric)] = _row_totals(losses, held_out, scores[HELD_OUT, :, m])
        return scores, totals

    def _note_undefined(self, batch: Batch, scores: Floats, masses: Floats, log: Log) -> None:
        why = "it has one row, one class or constant predictions"
        if self._survival is not None:
            why = "it has too few events or survivors, or a set's follow-up ends before that time"
        undefined = np.asarray(np.isnan(scores[:NO_INFORMATION]).any(axis=0))
        for b in np.flatnonzero(undefined.any(axis=1)).tolist():
            position = batch.positions[b]
            if position in log.failed:
                continue
            if not masses[b]:
                log.note(position, "empty", "No row is held out, so the resample is not scored.")
                continue
            for m in np.flatnonzero(undefined[b]).tolist():
                name = label_of(self.metrics[m])
                where = "assessment" if np.isnan(scores[HELD_OUT, b, m]) else "analysis"
                log.note(
                    position,
                    f"undefined {self.metrics[m].name}",
                    f"{name} is undefined (NaN) on the {where} set, as when {why}. "
                    "`collect_metrics(pooled=True)` scores all sets together.",
                )

    def _extracts(self, fitted: FittedBatch, log: Log) -> dict[int, Any]:
        extracts: dict[int, Any] = {}
        if self.extract is None:
            return extracts
        for b, position in fitted.members(log):
            own = Log()
            with own.attempt(position):
                extracts[position] = self.extract(fitted.member(b))
            for note in own.notes:  # The scores stand, whatever became of the extract.
                log.note(position, f"extract {note.cause}", f"In `extract`: {note.text}")
        return extracts


def _coded_width(bound: BoundWorkflow, resamples: ResampleSet) -> int:
    """Count the design's columns, also where an estimator is left to code a factor's levels."""
    width = len(bound.design.names)
    for factor in bound.design.factors.values():
        if factor.is_raw and factor.levels is None:
            (label,) = factor.columns.values()
            column = resamples.snapshot.frame[label]
            if column.dtype.kind == "O":
                width += max(column.take(bound.rows).astype(str).nunique() - 2, 0)
    return width


def _at_scored_times(outcome: Survival, metrics: tuple[Metric, ...], has_curves: bool) -> Survival:
    """Check the metrics against one model, and ask for its predictions at all their times."""
    for_survival(metrics, outcome, has_probabilities=has_curves)
    timed = with_times_of(metrics, outcome) if has_curves else outcome.at(None)
    timed.warn_of_short_strata()
    return timed


class _Keys(Sequence[Any]):
    """The keys of some of a batch's resamples, derived only if a metric asks."""

    def __init__(self, batch: Batch, members: Any) -> None:
        self._batch = batch
        self._members = np.arange(len(batch))[members]

    def __len__(self) -> int:
        return len(self._members)

    def __getitem__(self, index: Any) -> Any:
        return self._batch.key(int(self._members[index]))


def _row_totals(losses: Floats, held_out: Floats, scores: Floats) -> Floats:
    if np.isnan(scores).any():
        held_out = held_out * ~np.isnan(scores)[:, None]
    totals = np.empty((2, losses.shape[1]))
    with np.errstate(all="ignore"):
        np.einsum("bn,bn->n", losses, held_out, out=totals[0])
        if not np.isfinite(totals[0].sum()):  # An in-bag loss may be infinite.
            totals[0] = np.where(held_out > 0, losses, 0).sum(axis=0)
    np.matmul(np.ones(len(held_out)), held_out, out=totals[1])
    return totals
