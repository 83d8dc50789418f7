"""Scoring several workflows in one pass over the resamples."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.core.batch import Batch
from resample.core.checks import check_flag, check_memory
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.notes import Log
from resample.core.outcome import Predictions
from resample.core.resample_set import ResampleSet
from resample.core.seeding import Key
from resample.core.value import Portable, same
from resample.core.verbs import held_back, warn
from resample.core.wording import counted, kind_of, show
from resample.engine.loop import run_batches
from resample.evaluation.results import ResampleResults
from resample.evaluation.scoring import BatchScores, HeldOut, Plan, score_batch, score_whole
from resample.metrics.catalogue import Metrics, choose_metrics
from resample.models.fitted import FittedWorkflow
from resample.models.learner import Learner
from resample.models.workflows import Workflow

Extract = Callable[[FittedWorkflow], Any]

# Workflows share one pass over the resamples while their designs hold fewer numbers than this.
_MOST_DESIGN_CELLS = 2**24
_FEWEST_TASKS = 16


def evaluate(
    resamples: ResampleSet,
    workflows: Sequence[Workflow],
    *,
    metrics: Metrics,
    key: Key,
    save_pred: bool = False,
    extract: Extract | None = None,
    rows: Ints | None = None,
    names: Sequence[object] = (),
    n_jobs: int = 1,
    progress: bool | None = False,
) -> list[ResampleResults]:
    """Score each workflow on the same resamples and the same rows. Warnings use their `names`."""
    plans = make_plans(resamples, workflows, metrics, save_pred, extract, rows)
    return run_plans(resamples, plans, key, n_jobs, progress, names)


def make_plans(
    resamples: ResampleSet,
    workflows: Sequence[Workflow],
    metrics: Metrics,
    save_pred: bool = False,
    extract: Extract | None = None,
    rows: Ints | None = None,
) -> list[Plan]:
    """Bind the workflows to the data and settle their metrics, before anything is fitted."""
    if extract is not None and not callable(extract):
        raise ResampleTypeError(
            f"`extract` must be a function of a fitted workflow, not {kind_of(extract)}."
        )
    kind, learners = resamples.scheme.kind, _common_learners(workflows, resamples, rows)
    save_pred = check_flag("save_pred", save_pred) or kind == "loo"
    probabilities = all(learner.model.has_probabilities for learner in learners)
    chosen = choose_metrics(metrics, learners[0].outcome, has_probabilities=probabilities)
    _check_comparable(learners)
    plans = [Plan(learner, chosen, kind, save_pred, extract) for learner in learners]
    _check_size(resamples, plans)
    return plans


def run_plans(
    resamples: ResampleSet,
    plans: list[Plan],
    key: Key,
    n_jobs: int,
    progress: bool | None,
    names: Sequence[object] = (),
) -> list[ResampleResults]:
    """Carry out the plans. The list is emptied on the way, to let their design matrices go."""
    log, results = Log(), list[ResampleResults]()
    cells = max(len(plan.learner.rows) * len(plan.learner.design.names) for plan in plans)
    together = max(1, _MOST_DESIGN_CELLS // cells)
    while plans:
        for tally in _run(resamples, plans[:together], key, n_jobs, progress):
            label = f" (in {show(names[len(results)])})" if names else ""
            log.extend(tally.log, len(results) * len(resamples), label)
            results.append(tally.results(resamples, key))
        del plans[:together]
    log.report(len(results) * len(resamples), "fit" if names else "resample")
    return results


def _common_learners(
    workflows: Sequence[Workflow], resamples: ResampleSet, rows: Ints | None = None
) -> list[Learner]:
    """Bind workflows to the rows that are complete for all, so that their scores compare."""
    with held_back() as messages:
        learners = [Learner.of(workflow, resamples, rows) for workflow in workflows]
    if all(np.array_equal(learner.rows, learners[0].rows) for learner in learners[1:]):
        for message in messages:
            warn(message)
        return learners
    common = reduce(np.intersect1d, (learner.rows for learner in learners))
    if not len(common):
        raise ResampleValueError("No row is complete for all the workflows. Impute, or drop one.")
    warn(
        f"Left out {counted(len(resamples.snapshot) - len(common), 'row')} with a missing value "
        f"that some workflow needs, so that all are scored on the same {len(common):,}."
    )
    return [Learner.of(workflow, resamples, common) for workflow in workflows]


def _check_comparable(learners: Sequence[Learner]) -> None:
    first = learners[0]
    for other in learners[1:]:
        if not same((first.outcome, first.case_weights), (other.outcome, other.case_weights)):
            raise ResampleValueError(
                f"The workflows {show(first.workflow.formula)} and {show(other.workflow.formula)} "
                "differ in their outcome, its scale, its event or their case weights, so their "
                "scores do not compare. Give them the same."
            )


def _check_size(resamples: ResampleSet, plans: Sequence[Plan]) -> None:
    each = 32 * len(plans[0].metrics)
    if plans[0].save_pred:
        columns = 4 + len(plans[0].learner.outcome.classes or ())
        each += 16 * columns * len(resamples[0].out_id)
    check_memory(
        each * len(resamples) * len(plans),
        f"The results of {len(resamples) * len(plans):,} fits",
        "Use fewer resamples, or drop `save_pred=True`: the error estimates do not need it.",
    )


def _run(
    resamples: ResampleSet, plans: Sequence[Plan], key: Key, n_jobs: int, progress: bool | None
) -> list["Tally"]:
    """Draw each batch once, for all these plans."""
    total, rows = len(resamples), plans[0].learner.rows
    tallies = [Tally(plan, total) for plan in plans]
    size = min(plan.learner.batch_size(total) for plan in plans)
    # Too few batches would leave workers idle, so then each plan makes a pass of its own.
    apart = n_jobs != 1 and total < _FEWEST_TASKS * size
    passes = [[place] for place in range(len(plans))] if apart else [list(range(len(plans)))]
    stride = -(-total // size) * size

    def locate(span: range) -> tuple[list[int], range]:
        number, start = divmod(span.start, stride)
        return passes[number], range(start, min(start + size, total))

    def work(span: range, _: Log) -> list[tuple[BatchScores, Log]]:
        places, positions = locate(span)
        batch, logs = Batch.of(resamples, positions, rows, key), {place: Log() for place in places}
        return [(score_batch(plans[place], batch, own), own) for place, own in logs.items()]

    for tally in tallies:
        if tally.plan.kind == "bootstrap":
            whole = Batch.whole(rows, len(resamples.snapshot), key)
            tally.whole = score_whole(tally.plan, whole, tally.log)
    steps = stride * (len(passes) - 1) + total
    for span, parts in run_batches(
        work, steps, size, Log(), n_jobs=n_jobs, progress=progress, label="Fitting"
    ):
        places, positions = locate(span)
        for place, (scores, own) in zip(places, parts, strict=True):
            tallies[place].add(positions, scores)
            tallies[place].log.extend(own)
    return tallies


class Tally:
    """One workflow's results so far."""

    def __init__(self, plan: Plan, total: int) -> None:
        self.plan, self.log = plan, Log()
        self.whole: Floats | None = None
        ways = 4 if plan.kind == "bootstrap" else 1
        self._scores = np.full((ways, total, len(plan.metrics)), np.nan)
        self._masses = np.zeros(total)
        self._row_totals: dict[int, Floats] = {}
        self._held_out: list[HeldOut] = []
        self._extracts: dict[int, Any] = {}

    def add(self, positions: range, part: BatchScores) -> None:
        span = slice(positions.start, positions.stop)
        self._scores[:, span], self._masses[span] = part.scores, part.masses
        for m, totals in part.row_totals.items():
            self._row_totals[m] = totals + self._row_totals.get(m, 0)
        if part.held_out is not None:
            self._held_out.append(part.held_out)
        self._extracts |= part.extracts.content

    def results(self, resamples: ResampleSet, key: Key) -> ResampleResults:
        learner = self.plan.learner
        return ResampleResults(
            resamples,
            learner.workflow,
            self.plan.metrics,
            key,
            learner.rows,
            learner.outcome,
            learner.case_weights,
            self._scores,
            self._masses,
            self.whole,
            {m: divide(*totals) for m, totals in self._row_totals.items()},
            _joined(self._held_out),
            None if self.plan.extract is None else Portable(self._extracts),
            tuple(self.log.notes),
        )


def _joined(parts: Sequence[HeldOut]) -> HeldOut | None:
    if not parts:
        return None
    arrays = zip(*(part.predictions for part in parts), strict=True)
    return HeldOut(
        np.concatenate([part.positions for part in parts]),
        np.concatenate([part.rows for part in parts]),
        Predictions(*(None if same[0] is None else np.concatenate(same) for same in arrays)),
    )
