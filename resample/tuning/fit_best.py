"""From the winner of a tuning run to a workflow, and to a fitted model."""

from collections.abc import Mapping
from typing import Any

from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.verbs import verb
from resample.core.wording import kind_of, show
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.notes import Log
from resample.evaluation.results import LastFit, NamedResults, NestedResults, TuneResults
from resample.models.fitted_workflow import FittedWorkflow
from resample.models.workflow import Workflow
from resample.streams.seeds import Key, Seed
from resample.tuning.candidates import MakeWorkflow, build_workflows
from resample.tuning.select_best import ranking_to_choose_by


@verb
def fit_best(
    results: TuneResults | NamedResults,
    metric: str | None = None,
    *,
    method: str = "mean",
    eval_time: float | None = None,
    seed: Seed = None,
) -> FittedWorkflow:
    """Fit the best candidate to all the rows that were resampled.

    Parameters
    ----------
    results : TuneResults or dict
        From `tune_grid` or `tune_race`. Or several models' results by name, as in `show_best`.
    metric, method, eval_time
        As in `select_best`.
    seed : int, numpy generator or RStream, optional
        Seeds an estimator whose `random_state` is None. By default, as the tuning did.

    Returns
    -------
    FittedWorkflow
        Ready for `predict`. Its `.workflow` is ready for `last_fit`.

    See Also
    --------
    select_best : Only the winner's parameters.
    last_fit : Fits a workflow to the training set, and scores it on the test set.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg())
    >>> rs.tune_grid(folds, ridge, {"penalty": [0.1, 100]}).pipe(rs.fit_best).workflow
    # Workflow
    # Formula: Hwt ~ Bwt
    # Model: Ridge regression (penalty 0.1)
    """
    ranking = ranking_to_choose_by(results, metric, method, eval_time)
    best = ranking.candidates[ranking.order[0]]
    if isinstance(best, NestedResults | LastFit):
        remedy = (
            "Its model is in `.fitted`, and the test rows must stay out of it."
            if isinstance(best, LastFit)
            else "Each outer split chose its own workflow: pass `tune_grid` of all the data."
        )
        name = ranking.table["model"].iloc[ranking.order[0]]
        raise ResampleValueError(f"The best model, {show(name)}, is {kind_of(best)}. {remedy}")
    resamples = best.resamples
    scheme = resamples.scheme
    bound = BoundWorkflow(best.workflow, resamples.snapshot.frame, scheme.rows, scheme)
    log = Log()
    fitted = bound.fit_whole(best.key if seed is None else Key.of(seed), log)
    log.report(0)
    return fitted.member(0)


@verb
def finalize_workflow(workflow: MakeWorkflow, parameters: Mapping[str, Any]) -> Workflow:
    """Give a workflow the parameters of one candidate.

    Parameters
    ----------
    workflow : Workflow, str or callable
        What `tune_grid` was given.
    parameters : dict
        As `select_best`, `select_by_one_std_err` or `select_by_pct_loss` returns.

    Returns
    -------
    Workflow

    See Also
    --------
    fit_best : Chooses, finalizes and fits in one step.
    last_fit : Scores the final workflow on the test set.

    Examples
    --------
    >>> rs.finalize_workflow(rs.workflow("Hwt ~ Bwt", rs.linear_reg()), {"penalty": 2})
    # Workflow
    # Formula: Hwt ~ Bwt
    # Model: Ridge regression (penalty 2)
    """
    if not isinstance(parameters, Mapping):
        raise ResampleTypeError(
            f"`parameters` must be a dict, as `select_best` returns, not {kind_of(parameters)}."
        )
    return build_workflows(workflow, [dict(parameters)])[0]
