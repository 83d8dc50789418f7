"""Fitting workflows to every resample of a set."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.checkpoint import Folder
from resample.core.checks import check_flag, check_memory
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import evolve, same
from resample.core.verbs import verb
from resample.core.warning import collecting, warn
from resample.core.wording import counted, kind_of, show
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.interrupts import results_on_interrupt
from resample.engine.map_resamples import Gathered, Output, Task, map_resamples, map_whole
from resample.engine.model_frame import FormulaCache
from resample.engine.notes import Log
from resample.engine.plan import PlannedFit, plan_fits
from resample.evaluation.results import ResampleResults
from resample.evaluation.scorers.leave_one_out import closed_form_loo
from resample.evaluation.scorers.pooled_metrics import positions_to_keep
from resample.evaluation.scorers.scoring import Extract, Scorer
from resample.metrics.catalogue import Metrics, choose_metrics
from resample.models.workflow import Workflow, as_workflow
from resample.outcomes.survival import EvalTime
from resample.splits.batch import Batch
from resample.splits.resample_set import (
    ResampleSet,
    check_resamples,
    require_scheme,
    warn_of_leaks,
    without_apparent,
)
from resample.streams.seeds import Key, Seed

# Makes an interrupt's `.results` from those of the workflows that have any, by their numbers.
Assemble = Callable[[dict[int, ResampleResults]], object]

# Workflows share one pass over the resamples while their designs hold fewer numbers than this.
_MOST_DESIGN_CELLS = 2**24
# Workflows that share a design still have their own totals for each row, so they too are limited.
_CANDIDATES_TO_A_DESIGN = 8


class Turn(NamedTuple):
    """A workflow's place in the plan of fits, and what it has scored so far."""

    scorer: Scorer
    planned: PlannedFit
    name: str  # of its candidate, if there are several
    gathered: Gathered

    def placed(self, task: Task) -> Task:
        return task.on(self.planned.route, self.planned.number, self.name)

    def results(self, whole: Floats | None, key: Key) -> ResampleResults:
        """Make the results of the resamples that it has met. `whole` is its `score_whole`."""
        output, log = self.gathered.so_far()
        results = self.scorer.results(output, whole, key, log)
        if len(self.gathered) == len(results.resamples):
            return results
        return evolve(results, resamples=results.resamples[: len(self.gathered)])


@verb
def fit_resamples(
    resamples: ResampleSet,
    workflow: Workflow | str,
    *,
    metrics: Metrics = None,
    eval_time: EvalTime = None,
    save_pred: bool = False,
    extract: Extract | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> ResampleResults:
    """Fit a workflow to each analysis set, and score it on the assessment set.

    On bootstraps it also fits the whole data once, and scores each model in bag and on the whole
    data, which is all that `estimate_632plus` and `estimate_optimism` need.

    Parameters
    ----------
    resamples : ResampleSet
    workflow : Workflow or str
        A bare formula means least squares, or logistic regression for two classes. Scores are on
        the workflow's `scale`.
    metrics : list of str or Metric, optional
        yardstick's names, or results of `metric`. By default ``rmse, rsq`` for numbers and
        ``accuracy, roc_auc, brier_class`` for classes. For survival it is
        ``concordance_survival``, and with `eval_time` also ``brier_survival, roc_auc_survival``.
    eval_time : float or list of float, optional
        For a survival outcome, the times at which to score the probability of surviving. They
        must be within the follow-up. Tables gain an `eval_time` column.
    save_pred : bool
        Keep the assessment predictions, for `collect_predictions`.
    extract : callable, optional
        Is given each resample's `FittedWorkflow`; `collect_extracts` lists what it returned.
    seed : int, numpy generator or RStream, optional
        Seeds estimators whose `random_state` is None. By default the set's own seed does, so that
        the same set always gives the same result.
    n_jobs : int
        The number of workers; -1 for all cores. It does not change the result.
    progress : bool, optional
        By default a bar appears after two seconds, in a terminal or a notebook.
    checkpoint : str or path, optional
        A folder in which to store finished work. The same call, run again, does only the rest.
        It needs a seed. The folder holds pickles, so use only one that you trust.

    Returns
    -------
    ResampleResults
        A resample that fails is left out, with one warning for all; `collect_notes` has each.
        After Ctrl-C, the `KeyboardInterrupt` has the results so far as `.results`.

    See Also
    --------
    collect_metrics : Summarises the held-out scores.
    estimate_errors : The bootstrap estimates of error, side by side.
    tune_grid : Scores many candidates on the same resamples.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.sacramento(), times=200, seed=rs.RStream(12))
    >>> results = rs.fit_resamples(boots, "price ~ sqft + beds + baths", metrics=["rmse"])
    >>> rs.estimate_632(results).round()
      metric  estimate  apparent      oob
    0   rmse   82961.0   82437.0  83265.0
    """
    workflows = [as_workflow(workflow)]
    (results,) = score_workflows(
        check_scorable(resamples, "`fit_resamples`"),
        workflows,
        metrics=metrics,
        eval_time=eval_time,
        save_pred=save_pred,
        extract=extract,
        key=model_key(resamples, seed),
        assemble=lambda done: done[0],
        n_jobs=n_jobs,
        progress=progress,
    )
    return results


def check_scorable(resamples: object, verb_name: str) -> ResampleSet:
    """Accept a set whose splits hold rows out."""
    checked = check_resamples(resamples)
    scheme = checked.scheme
    why = "It holds no row out to score on. Use `bootstraps`, or `replicate`."
    if scheme.is_nested:
        why = "Its inner resamples are for tuning: use `fit_nested`."
    elif scheme.shuffles:
        why = "It holds no row out to score on. Use `replicate`, then `p_value`."
    require_scheme(
        checked,
        scheme.is_apparent or (scheme.holds_rows_out and not scheme.is_nested),
        verb_name,
        why,
    )
    warn_of_leaks(checked)
    if scheme.is_apparent:
        return checked
    return check_resamples(without_apparent(checked))


def model_key(resamples: ResampleSet, seed: Seed) -> Key:
    """Give the key that seeds the models: from `seed`, or else from the set."""
    return (resamples.key if seed is None else Key.of(seed)).child("models")


def score_workflows(
    resamples: ResampleSet,
    workflows: Sequence[Workflow],
    *,
    metrics: Metrics,
    key: Key,
    eval_time: EvalTime = None,
    save_pred: bool = False,
    extract: Extract | None = None,
    rows: Ints | None = None,
    names: Sequence[object] = (),
    assemble: Assemble | None = None,
    n_jobs: int = 1,
    progress: bool | None = False,
) -> list[ResampleResults]:
    """Score each workflow on the same resamples and the same rows. Warnings use their `names`."""
    scorers = make_scorers(
        resamples,
        workflows,
        metrics,
        eval_time=eval_time,
        save_pred=save_pred,
        extract=extract,
        rows=rows,
    )
    return run_scorers(
        scorers, key, names=names, assemble=assemble, n_jobs=n_jobs, progress=progress
    )


def make_scorers(
    resamples: ResampleSet,
    workflows: Sequence[Workflow],
    metrics: Metrics,
    *,
    eval_time: EvalTime = None,
    save_pred: bool = False,
    extract: Extract | None = None,
    rows: Ints | None = None,
) -> list[Scorer]:
    """Bind the workflows to the data and settle their metrics, before anything is fitted."""
    if extract is not None and not callable(extract):
        raise ResampleTypeError(
            f"`extract` must be a function of a fitted workflow, not {kind_of(extract)}."
        )
    save_pred = check_flag("save_pred", save_pred)
    bound = [each.at(eval_time) for each in _bind_to_common_rows(workflows, resamples, rows)]
    probabilities = all(each.model.has_probabilities for each in bound)
    ranks = all(each.model.has_probabilities or each.model.has_decision_scores for each in bound)
    chosen = choose_metrics(
        metrics, bound[0].scored_outcome, has_probabilities=probabilities, has_scores=ranks
    )
    _check_comparable(bound)
    to_pool = positions_to_keep(resamples, chosen, bound[0].outcome, len(bound))
    scorers = [
        Scorer(each, resamples, chosen, save_pred=save_pred, to_pool=to_pool, extract=extract)
        for each in bound
    ]
    _check_results_memory(resamples, scorers)
    return scorers


def run_scorers(
    scorers: list[Scorer],
    key: Key,
    *,
    names: Sequence[object] = (),
    assemble: Assemble | None = None,
    n_jobs: int,
    progress: bool | None,
) -> list[ResampleResults]:
    """Fit and score. The list is emptied on the way, to let the design matrices go."""
    resamples = scorers[0].resamples
    cells = max(_design_cells(each.bound) for each in scorers)
    most_designs = max(1, _MOST_DESIGN_CELLS // cells)
    plan = plan_fits([each.bound for each in scorers], len(resamples), n_jobs)
    turns = [
        Turn(
            scorers[planned.number],
            planned,
            show(names[planned.number]) if names else "",
            Gathered(range(len(resamples))),
        )
        for planned in plan
    ]
    scorers.clear()
    results: dict[int, ResampleResults] = {}
    logs: dict[int, Log] = {}
    running: list[tuple[Turn, Floats | None]] = []

    def collect() -> None:
        for turn, whole in running:
            if len(turn.gathered):
                results[turn.planned.number] = turn.results(whole, key)
                logs[turn.planned.number] = turn.gathered.log

    def so_far() -> object:
        collect()
        return assemble(dict(sorted(results.items()))) if assemble and results else None

    with results_on_interrupt(so_far):
        while turns:
            group = turns[: _count_within(turns, most_designs)]
            del turns[: len(group)]
            running.clear()
            running += zip(group, score_wholes(group, key), strict=True)
            _map_scorers(group, key, n_jobs=n_jobs, progress=progress)
            collect()
    every_note = Log()
    for number, log in sorted(logs.items()):
        label = f" (in {show(names[number])})" if names else ""
        every_note.extend(log, shift=number * len(resamples), label=label)
    every_note.report(len(results) * len(resamples), "fit" if names else "resample")
    return [results[number] for number in range(len(results))]


def score_wholes(turns: Sequence[Turn], key: Key) -> list[Floats | None]:
    """Give each scorer's `score_whole`. The fits to the whole data follow the plan too."""
    first = turns[0].scorer
    if not first.resamples.scheme.draws_with_replacement:
        return [None] * len(turns)

    def run(scorer: Scorer, batch: Batch, log: Log) -> Output:
        return Output(pieces=[scorer.score_whole(batch, log)])

    tasks = [turn.placed(Task(partial(run, turn.scorer), first.bound.rows, 1)) for turn in turns]
    mapped = map_whole(first.bound.whole_batch(key), tasks)
    for turn, (_, log) in zip(turns, mapped, strict=True):
        turn.gathered.log.extend(log)
    return [output.pieces[0] for output, _ in mapped]


def _map_scorers(turns: Sequence[Turn], key: Key, *, n_jobs: int, progress: bool | None) -> None:
    """Run the scorers' tasks in one pass over the resamples, but for those with a closed form."""
    resamples = turns[0].scorer.resamples
    left = []
    for turn in turns:
        if turn.scorer.extract is None and (found := closed_form_loo(turn.scorer, key)):
            turn.gathered.add(range(len(resamples)), *found)
        else:
            left.append(turn)
    if left:
        tasks = [turn.placed(turn.scorer.task()) for turn in left]
        into = [turn.gathered for turn in left]
        map_resamples(
            resamples, tasks, key, n_jobs=n_jobs, progress=progress, label="Fitting", into=into
        )


def _design_cells(bound: BoundWorkflow) -> int:
    """Count the numbers in a design, and in the products of its columns that a solver keeps."""
    p = max(len(bound.design.names), 1)  # An offset alone has no column.
    cells = len(bound.rows) * p
    return cells + min(cells * p // 4, 2**21) * bound.model.solves_batches


def _count_within(turns: Sequence[Turn], most_designs: int) -> int:
    """Count the first turns that have no more than so many designs, and part no shared fit."""
    designs = set()
    for count, (scorer, planned, _, _) in enumerate(turns):
        if planned.is_independent:
            designs.add(scorer.bound.design_id)
            if len(designs) > most_designs or count >= most_designs * _CANDIDATES_TO_A_DESIGN:
                return count
    return len(turns)


def _bind_to_common_rows(
    workflows: Sequence[Workflow], resamples: ResampleSet, rows: Ints | None
) -> list[BoundWorkflow]:
    """Bind workflows to the rows that are complete for all, so that their scores compare."""
    if len(workflows) == 1:
        return [BoundWorkflow.of(workflows[0], resamples, rows)]
    with collecting() as caught:
        bound = _bind_each(workflows, resamples, rows)
    if all(np.array_equal(each.rows, bound[0].rows) for each in bound[1:]):
        for cause, text in dict.fromkeys(caught):
            warn(text, cause)
        return bound
    common = reduce(np.intersect1d, (each.rows for each in bound))
    if not len(common):
        raise ResampleValueError("No row is complete for all the workflows. Impute, or drop one.")
    warn(
        f"Left out {counted(len(resamples.snapshot) - len(common), 'row')} with a missing value "
        f"that some workflow needs, so that all are scored on the same {len(common):,}."
    )
    return _bind_each(workflows, resamples, common)


def _bind_each(
    workflows: Sequence[Workflow], resamples: ResampleSet, rows: Ints | None
) -> list[BoundWorkflow]:
    """Bind the workflows. Those with one formula share its reading, and linear ones much more."""
    bound = []
    cache = FormulaCache()
    by_formula: dict[str, list[tuple[Workflow, BoundWorkflow]]] = {}
    for workflow in workflows:
        earlier = by_formula.setdefault(workflow.formula, [])
        bare = evolve(workflow, model=None)
        alike = (each.with_model(workflow.model) for other, each in earlier[-32:] if other == bare)
        found = next(filter(None, alike), None)
        if found is None:
            found = BoundWorkflow.of(workflow, resamples, rows, reader=cache)
            earlier.append((bare, found))
        bound.append(found)
    return bound


def _check_comparable(bound: Sequence[BoundWorkflow]) -> None:
    first = bound[0]
    for other in bound[1:]:
        if not same(*((each.scored_outcome, each.score_weights) for each in (first, other))):
            raise ResampleValueError(
                f"The workflows {show(first.workflow.formula)} and {show(other.workflow.formula)} "
                "differ in their outcome, its scale, its event or their case weights, so their "
                "scores do not compare. Give them the same, or undo a transformed left side with "
                '`workflow(..., scale="original")`.'
            )


def _check_results_memory(resamples: ResampleSet, scorers: Sequence[Scorer]) -> None:
    each = 32 * len(scorers[0].metrics)
    if scorers[0].saves_predictions:
        columns = 5 + scorers[0].bound.outcome.width
        each += 16 * columns * len(resamples[0].out_id)
    check_memory(
        each * len(resamples) * len(scorers),
        f"The results of {len(resamples) * len(scorers):,} fits",
        "Use fewer resamples, or drop `save_pred=True`: the error estimates do not need it.",
    )
