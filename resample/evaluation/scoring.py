"""Fitting and scoring one batch of resamples."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.batch import Batch
from resample.core.notes import WHOLE_DATA, Log
from resample.core.outcome import Predictions
from resample.core.value import Portable
from resample.metrics.metric import Metric
from resample.metrics.scored import Scored
from resample.models.fits import Fits
from resample.models.fitted import FittedWorkflow
from resample.models.learner import Learner

# The ways in which a model is scored. All but the first are for bootstraps only.
HELD_OUT, IN_BAG, WHOLE, NO_INFORMATION = range(4)

# A batch of tall data is scored in parts, whose temporary arrays the allocator can reuse.
_CELLS_SCORED_AT_ONCE = 2**21


class Plan(NamedTuple):
    """What to do with each resample."""

    learner: Learner
    metrics: tuple[Metric, ...]
    kind: str  # of the scheme
    save_pred: bool
    extract: Callable[[FittedWorkflow], Any] | None


class HeldOut(NamedTuple):
    """Assessment predictions, end to end."""

    positions: Ints  # of each one's resample in the set
    rows: Ints  # among the complete rows
    predictions: Predictions


class BatchScores(NamedTuple):
    scores: Floats  # (ways, B, metrics); NaN where undefined or failed
    masses: Floats  # (B,): the weight of each assessment set
    # For a mean loss on bootstraps, by metric: (2, n), each row's total loss and its count.
    row_totals: dict[int, Floats]
    held_out: HeldOut | None
    extracts: Portable[dict[int, Any]]


def score_batch(plan: Plan, batch: Batch, log: Log) -> BatchScores:
    learner, is_bootstrap = plan.learner, plan.kind == "bootstrap"
    fits = learner.fit(batch, log, described=plan.extract is not None)
    labels = plan.save_pred or any(metric.input == "class" for metric in plan.metrics)
    predictions = fits.predict_own(everywhere=is_bootstrap, labels=labels)
    scores, row_totals = _score_safely(plan, batch, predictions, fits, log)
    masses = np.where(fits.ok, batch.held_out @ learner.weighted(np.ones(batch.n)), 0)
    if plan.kind != "loo":
        _note_undefined(plan, batch, scores, masses, log)
    held_out = None
    if plan.save_pred:
        members, rows = np.nonzero(batch.held_out * fits.ok[:, None])
        positions = np.asarray(batch.positions)[members]
        held_out = HeldOut(positions, rows, predictions.take((members, rows)))
    return BatchScores(
        scores, masses, row_totals, held_out, Portable(_extract(plan, fits, batch, log))
    )


def score_whole(plan: Plan, batch: Batch, log: Log) -> Floats:
    """Give the whole-data model's apparent and no-information scores: (2, metrics)."""
    learner, scores = plan.learner, np.full((2, len(plan.metrics)), np.nan)
    fits = learner.fit(batch, log)
    labels = any(metric.input == "class" for metric in plan.metrics)
    predictions = fits.predict_own(everywhere=True, labels=labels)
    if fits.ok[0]:
        with log.attempt(WHOLE_DATA):
            weighted = Scored(learner.outcome, predictions).under(learner.weighted(batch.counts))
            for m, metric in enumerate(plan.metrics):
                scores[0, m] = metric.score(weighted)[0]
                scores[1, m] = metric.no_information(weighted, [batch.key(0)], precise=True)[0]
    return scores


def _score_safely(
    plan: Plan, batch: Batch, predictions: Predictions, fits: Fits, log: Log
) -> tuple[Floats, dict[int, Floats]]:
    """Score the batch together; if a user's metric objects, find out to which resamples."""
    ways = 4 if plan.kind == "bootstrap" else 1
    scores = np.full((ways, len(batch), len(plan.metrics)), np.nan)
    totals: dict[int, Floats] = {}

    def record(members: Any, found: tuple[Floats, dict[int, Floats]]) -> None:
        scores[:, members] = found[0]
        for m, own in found[1].items():
            totals[m] = np.add(own, totals[m], out=own) if m in totals else own

    ok, step = np.flatnonzero(fits.ok), max(1, _CELLS_SCORED_AT_ONCE // batch.n)
    for start in range(0, len(ok), step):
        group, trial = ok[start : start + step], Log()
        members = slice(start, start + step) if len(ok) == len(batch) else group
        with trial.attempt(0):
            together = _score(plan, batch, predictions, members)
        if not trial.notes:
            record(members, together)
            continue
        for b in group.tolist():
            with log.attempt(batch.positions[b]):
                record([b], _score(plan, batch, predictions, [b]))
    return scores, totals


class _Keys(Sequence[Any]):
    """The keys of some of a batch's resamples, derived only if a metric asks."""

    def __init__(self, batch: Batch, members: Any) -> None:
        self._batch, self._members = batch, np.arange(len(batch))[members]

    def __len__(self) -> int:
        return len(self._members)

    def __getitem__(self, index: Any) -> Any:
        return self._batch.key(int(self._members[index]))


def _score(
    plan: Plan, batch: Batch, predictions: Predictions, members: Any
) -> tuple[Floats, dict[int, Floats]]:
    learner, metrics, held_out = plan.learner, plan.metrics, batch.held_out[members]
    if plan.kind != "bootstrap":
        # Only the rows that some resample holds out are scored: for a window, a handful.
        rows = np.flatnonzero(held_out.any(axis=0))
        if not len(rows):
            return np.full((1, len(held_out), len(metrics)), np.nan), {}
        some = predictions.take(members).take((slice(None), rows))
        side = Scored(learner.outcome.take(rows), some).under(learner.weighted(held_out)[:, rows])
        return np.stack([metric.score(side) for metric in metrics], axis=1)[None], {}

    scored = Scored(learner.outcome, predictions.take(members))
    everyone = np.broadcast_to(learner.weighted(np.ones(batch.n)), held_out.shape)
    sides = [
        scored.under(weights)
        for weights in (
            learner.weighted(held_out),
            learner.weighted(batch.in_bag[members]),
            everyone,
        )
    ]
    keys = _Keys(batch, members)
    scores = np.empty((4, len(held_out), len(metrics)))
    totals = {}
    for m, metric in enumerate(metrics):
        scores[:NO_INFORMATION, :, m] = [metric.score(side) for side in sides]
        scores[NO_INFORMATION, :, m] = metric.no_information(sides[IN_BAG], keys)
        if metric.is_mean_loss:
            totals[m] = _row_totals(metric.losses(scored), held_out, scores[HELD_OUT, :, m])
    return scores, totals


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


def _note_undefined(plan: Plan, batch: Batch, scores: Floats, masses: Floats, log: Log) -> None:
    undefined = np.asarray(np.isnan(scores[:NO_INFORMATION]).any(axis=0))
    for b in np.flatnonzero(undefined.any(axis=1)).tolist():
        position = batch.positions[b]
        if position in log.failed:
            continue
        if not masses[b]:
            log.note(position, "empty", "No row is held out, so the resample is not scored.")
            continue
        for m in np.flatnonzero(undefined[b]).tolist():
            name = plan.metrics[m].name
            where = "assessment" if np.isnan(scores[HELD_OUT, b, m]) else "analysis"
            log.note(
                position,
                f"undefined {name}",
                f"{name} is undefined (NaN) on the {where} set, as when it has one row, one class "
                "or constant predictions. `collect_metrics(pooled=True)` scores all sets together.",
            )


def _extract(plan: Plan, fits: Fits, batch: Batch, log: Log) -> dict[int, Any]:
    extracts: dict[int, Any] = {}
    if plan.extract is None:
        return extracts
    for b in np.flatnonzero(fits.ok).tolist():
        position, own = batch.positions[b], Log()
        with own.attempt(position):
            extracts[position] = plan.extract(fits.fitted(b))
        for note in own.notes:  # The scores stand, whatever became of the extract.
            log.note(position, f"extract {note.cause}", f"In `extract`: {note.text}")
    return extracts
