"""Scoring a grid of candidates on one set of resamples."""

from functools import partial

from resample.core.checkpoint import Folder
from resample.core.verbs import also_called, verb
from resample.evaluation.fit_resamples import check_scorable, model_key, score_workflows
from resample.evaluation.results import TuneResults
from resample.evaluation.scorers.scoring import Extract
from resample.metrics.catalogue import Metrics
from resample.outcomes.survival import EvalTime
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Seed
from resample.tuning.candidates import Grid, MakeWorkflow, build_workflows, read_grid, tune_results


@also_called(workflow="make_workflow")
@verb
def tune_grid(
    resamples: ResampleSet,
    make_workflow: MakeWorkflow,
    grid: Grid,
    *,
    metrics: Metrics = None,
    save_pred: bool = False,
    extract: Extract | None = None,
    eval_time: EvalTime = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> TuneResults:
    """Score a workflow for each candidate in a grid, on the same resamples and the same rows.

    The best candidate's score flatters it, since it won partly by luck. Score the choice with
    `last_fit` on a test set, or the whole procedure with `fit_nested`.

    Where it changes no result, candidates share work: the sizes of an ensemble come from one fit,
    as do thresholds, and a pipeline's leading steps are fitted once in each resample.

    Parameters
    ----------
    resamples : ResampleSet
        Any set that holds rows out, such as `vfold_cv` makes.
    make_workflow : Workflow, str or callable
        For a workflow, the grid names parameters of its model, as `set_params` would, or its
        `threshold`, or variables in its formula, such as ``k`` in ``y ~ bs(x, df=k)``. A function
        takes the parameters by name, and returns a workflow or a formula. As a keyword, it may
        also be called ``workflow``.
    grid : dict, list of dict or DataFrame
        A dict of lists stands for every combination. Otherwise each entry or row is a candidate.
    metrics, save_pred, extract, eval_time, seed, n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    TuneResults
        Its tables have a column for each parameter. One named like a result column, such as
        `metric`, gets ``param_`` before it. A candidate that runs out of memory counts as failed.

    See Also
    --------
    grid_space_filling : Candidates from ranges.
    tune_race : The same in fewer fits.
    select_best : The winner's parameters.
    fit_best : The winner, fitted.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.wave(), times=500, seed=rs.RStream(2019))
    >>> def spline(df):
    ...     return f"y ~ bs(x, df={df}, lower_bound=-0.2, upper_bound=1.2) - 1"
    >>> tuned = rs.tune_grid(boots, spline, {"df": [4, 5, 6]}, metrics="mse")
    >>> rs.collect_metrics(tuned, pooled=True)[["df", "metric", "mean", "n"]]
       df metric      mean    n
    0   4    mse  4.982393  500
    1   5    mse  4.803014  500
    2   6    mse  4.926197  500
    """
    checked = check_scorable(resamples, "`tune_grid`")
    candidates = read_grid(grid)
    results = score_workflows(
        checked,
        build_workflows(make_workflow, candidates, checked.snapshot.frame.columns),
        metrics=metrics,
        save_pred=save_pred,
        extract=extract,
        eval_time=eval_time,
        names=candidates,
        assemble=partial(tune_results, candidates),
        key=model_key(checked, seed),
        n_jobs=n_jobs,
        progress=progress,
    )
    return tune_results(candidates, dict(enumerate(results)))
