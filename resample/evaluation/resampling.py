"""Fitting workflows to every resample of a set."""

from resample.core.resample_set import ResampleSet, check_resamples, require_kind, without_apparent
from resample.core.seeding import Key, Seed
from resample.core.verbs import verb
from resample.evaluation.results import ResampleResults
from resample.evaluation.running import Extract, evaluate
from resample.metrics.catalogue import Metrics
from resample.models.workflows import Workflow, as_workflow


@verb
def fit_resamples(
    resamples: ResampleSet,
    workflow: Workflow | str,
    *,
    metrics: Metrics = None,
    save_pred: bool = False,
    extract: Extract | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> ResampleResults:
    """Fit a workflow to each analysis set, and score it on the assessment set.

    On bootstraps it also fits the whole data once, and scores each model in bag and on the whole
    data, which is all that `estimate_632plus` and `estimate_optimism` need.

    Parameters
    ----------
    resamples : ResampleSet
    workflow : Workflow or str
        A bare formula means least squares, or logistic regression for two classes. Scores are on
        the scale of the formula's left side.
    metrics : list of str or Metric, optional
        yardstick's names, or results of `metric`. By default ``rmse, rsq`` for numbers and
        ``accuracy, roc_auc, brier_class`` for classes.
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

    Returns
    -------
    ResampleResults
        A resample that fails is left out, with one warning for all; `collect_notes` has each.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.sacramento(), times=200, seed=rs.RStream(12))
    >>> results = rs.fit_resamples(boots, "price ~ sqft + beds + baths", metrics=["rmse"])
    >>> rs.estimate_632(results).round()
      metric  estimate  apparent      oob
    0   rmse   82961.0   82437.0  83265.0
    """
    workflows = [as_workflow(workflow)]
    (results,) = evaluate(
        scorable(resamples, "`fit_resamples`"),
        workflows,
        metrics=metrics,
        save_pred=save_pred,
        extract=extract,
        key=model_key(resamples, seed),
        n_jobs=n_jobs,
        progress=progress,
    )
    return results


def scorable(resamples: object, user: str) -> ResampleSet:
    """Accept a set whose splits hold rows out."""
    checked = check_resamples(resamples)
    why = {
        "nested": "Its inner resamples are for tuning: use `fit_nested`.",
        "permutation": "It holds no row out to score on. Use `replicate`, then `p_value`.",
    }.get(checked.scheme.kind, "It holds no row out to score on. Use `bootstraps`, or `replicate`.")
    require_kind(checked, ("bootstrap", "holdout", "loo", "apparent"), user, why)
    if checked.scheme.kind == "apparent":
        return checked
    return check_resamples(without_apparent(checked))


def model_key(resamples: ResampleSet, seed: Seed) -> Key:
    return (resamples.key if seed is None else Key.of(seed)).child("models")
