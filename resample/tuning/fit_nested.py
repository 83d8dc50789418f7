"""Scoring a tuning procedure on rows that it never saw."""

import numpy as np

from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_instance
from resample.core.value import Portable, evolve
from resample.core.verbs import also_called, verb
from resample.engine.interrupts import results_on_interrupt
from resample.engine.map_resamples import Gathered, Output, Task, map_resamples
from resample.engine.notes import Log
from resample.evaluation.fit_resamples import (
    check_scorable,
    make_scorers,
    model_key,
    score_workflows,
)
from resample.evaluation.ranking import RANKING_METHODS, Ranking, metric_index
from resample.evaluation.results import NestedResults, TuneResults
from resample.evaluation.scorers.scoring import Extract
from resample.metrics.catalogue import Metrics
from resample.outcomes.survival import EvalTime
from resample.schemes.nested import NestedResampleSet
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet, check_resamples, without_apparent
from resample.streams.seeds import Seed
from resample.tuning.candidates import Grid, MakeWorkflow, build_workflows, read_grid


@also_called(workflow="make_workflow")
@verb
def fit_nested(
    resamples: ResampleSet,
    make_workflow: MakeWorkflow,
    grid: Grid,
    *,
    metrics: Metrics = None,
    metric: str | None = None,
    method: str = "mean",
    extract: Extract | None = None,
    eval_time: EvalTime = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> NestedResults:
    """Tune within each outer analysis set, and score the winner on the outer assessment set.

    The result is the score of the whole procedure, tuning included. Choose it when the data is too
    small to spare a test set. For the model to keep, run `tune_grid` on all the data.

    Parameters
    ----------
    resamples : ResampleSet
        From `nested_cv`.
    make_workflow, grid
        As in `tune_grid`.
    metric, method
        How the inner resamples choose, as in `select_best`.
    metrics, extract, eval_time, seed, n_jobs, progress, checkpoint
        As in `fit_resamples`. The first `eval_time` chooses. Workers share out the outer splits.

    Returns
    -------
    NestedResults
        `collect_metrics` gives the outer scores, `collect_predictions` the outer predictions, and
        `.chosen` each split's parameters.

    See Also
    --------
    nested_cv : Makes the resamples.
    tune_grid : Chooses the model to keep.

    Examples
    --------
    >>> nested = rs.nested_cv(
    ...     rs.datasets.wave(),
    ...     lambda data: rs.vfold_cv(data, v=5, seed=1),
    ...     lambda data: rs.vfold_cv(data, v=5, seed=2),
    ... )
    >>> results = rs.fit_nested(nested, lambda df: f"y ~ bs(x, df={df})", {"df": [3, 5, 9]})
    >>> rs.collect_metrics(results).round(3)
      metric   mean  n  std_err
    0   rmse  2.147  5    0.210
    1    rsq  0.664  5    0.037
    """
    remedy = "Make one with `nested_cv(data, outside, inside)`, or use `tune_grid`."
    checked = without_apparent(check_resamples(resamples))
    nested = check_instance("resamples", checked, NestedResampleSet, remedy)
    # Outer bootstraps are scored out of bag alone: there is no one model to fit to the whole data.
    outer = nested.outer
    if not outer.scheme.holds_out_one_row:
        outer = evolve(outer, scheme=evolve(outer.scheme.as_holdout(), name="nested_cv"))
    candidates = read_grid(grid)
    key = model_key(nested, seed)
    workflows = build_workflows(make_workflow, candidates, nested.snapshot.frame.columns)
    scorers = make_scorers(
        outer, workflows, metrics, save_pred=True, extract=extract, eval_time=eval_time
    )
    chosen_metrics = scorers[0].metrics
    rows = scorers[0].bound.rows
    check_choice("method", method, RANKING_METHODS)
    metric_index(chosen_metrics, metric)
    inner_workflows = [scorer.bound.workflow for scorer in scorers]

    def tune(position: int) -> int:
        inner = check_scorable(nested.inner_resamples[position], "`fit_nested`")
        # An analysis set may be sorted by strata, and an estimator's own folds need data order.
        settings = {**inner.scheme.settings, "source_rows": nested[position].in_id}
        inner = evolve(inner, scheme=evolve(inner.scheme, settings=settings))
        # The incomplete rows have been reported once already, for the whole data.
        usable = np.flatnonzero(np.isin(nested[position].in_id, rows))
        usable = usable if inner.scheme.rows is None else np.intersect1d(usable, inner.scheme.rows)
        inner_key = key.child(f"inner {nested.numbers[position]}")
        tuned = score_workflows(
            inner,
            inner_workflows,
            metrics=chosen_metrics,
            key=inner_key,
            rows=usable,
            names=candidates,
        )
        return int(
            Ranking(TuneResults(Portable(candidates), tuple(tuned)), metric, method).order[0]
        )

    def tune_and_score(batch: Batch, log: Log) -> Output:
        with log.attempt(batch.positions[0]):
            best = tune(batch.positions[0])
        if log.failed:
            return Output(each={"best": np.array([-1])})
        output = scorers[best].task().run(batch, log)
        return output._replace(each={**output.each, "best": np.array([best])})

    gathered = Gathered(range(len(outer)))

    def so_far() -> NestedResults | None:
        output, log = gathered.so_far()
        if "scores" not in output.each or not len(gathered):
            return None
        unchosen = dict.fromkeys(candidates[0])
        choices = tuple(unchosen if best < 0 else candidates[best] for best in output.each["best"])
        results = scorers[0].results(output, None, key, log)
        if len(gathered) < len(outer):
            results = evolve(results, resamples=outer[: len(gathered)])
        return NestedResults(**results._fields(), choices=Portable(choices))

    task = Task(tune_and_score, rows, batch_size=1)
    with results_on_interrupt(so_far):
        map_resamples(
            outer, [task], key, n_jobs=n_jobs, progress=progress, label="Tuning", into=[gathered]
        )
    gathered.log.report(len(outer))
    results = so_far()
    assert results is not None
    return results
