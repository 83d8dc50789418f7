"""Fitting a workflow to every resample once, to give intervals for later rows."""

from contextlib import suppress

import pandas as pd

from resample.core.checkpoint import Folder
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.engine.bound_workflow import BoundWorkflow
from resample.models.workflow import Workflow, as_workflow
from resample.outcomes.survival import EvalTime
from resample.prediction.accepted_resamples import DEFAULT_TIMES, as_resamples
from resample.prediction.backtest_fitter import fit_backtest
from resample.prediction.boot_fit import BootFit
from resample.prediction.ensemble import LazyTrainingPredictions
from resample.prediction.ensemble_fitter import EnsembleFitter
from resample.prediction.methods.catalogue import PREDICTION_METHODS, resampling_kind
from resample.prediction.model_predictions import TrainingRecord
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split
from resample.streams.seeds import Seed


@verb
def fit_boots(
    data: Data | ResampleSet | Split,
    workflow: Workflow | str,
    *,
    times: int = DEFAULT_TIMES,
    eval_time: EvalTime = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> BootFit:
    """Fit a workflow to each resample and keep the models, to give intervals for later rows.

    ``predict(fit, new_data)`` then gives what `predict_boots` would, with no refit. The fit can be
    pickled, and opens without the training data.

    Parameters
    ----------
    data : DataFrame, ResampleSet or Split
        How many models to fit, and which rows to learn their errors from:

        - The training rows, or bootstraps of them: `times` fits, and one of the whole data. Only
          bootstraps give confidence bands too.
        - Folds, such as those of `vfold_cv`, `group_vfold_cv` or `loo_cv`: one fit to a fold, for
          the CV+ interval.
        - One split: one fit, to its training rows, for the split conformal interval. The errors
          come from its testing rows, which are then no longer a test; or, for a three-way split,
          from its validation rows.
        - Windows in time, such as those of `sliding_period` or `rolling_origin`: one fit to each,
          for its errors at each horizon, and one to the latest complete rows, in a window of the
          same shape. That one predicts. A new row's horizon comes from its date if the windows
          have an index. Otherwise the new rows follow the data as an assessment set would.
    workflow : Workflow or str
        Predictions are on the workflow's `scale`.
    times : int
        As in `predict_boots`.
    eval_time : float or list of float, optional
        For a survival outcome, the times that `predict` uses unless it is given others.
    seed : int, numpy generator or RStream, optional
        Seeds the bootstraps, the noise, and estimators whose `random_state` is None. A set or a
        split has a seed of its own, which is the default.
    n_jobs, progress, checkpoint
        As in `predict_boots`.

    Returns
    -------
    BootFit
        A resample that fails is left out, with one warning for all; `collect_notes` has each.

    See Also
    --------
    predict : Predicts new rows with the fit.
    summarise_predictions : Turns those predictions into intervals.
    prediction_sets : Turns them into sets of classes.
    check_coverage : Scores the fit's intervals or sets on the training rows.
    predict_boots : Both steps in one, keeping no model.

    Notes
    -----
    The fit keeps no row labels and no column that the formula does not use. It does keep the
    training rows' outcome and predictors, for `check_coverage`: guard it as you would the data.
    Of windows it keeps the outcome, the dates and the names of the series.

    Examples
    --------
    >>> import pickle
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> stored = pickle.dumps(rs.fit_boots(folds, "Hwt ~ Bwt"))
    >>> new = pd.DataFrame({"Bwt": [2.0, 3.0]})
    >>> pickle.loads(stored).pipe(rs.predict, new).pipe(rs.summarise_predictions).round(1)
       pred  pred_lower  pred_upper
    0   7.7         5.2        10.7
    1  11.7         9.2        14.8
    """
    workflow = as_workflow(workflow)
    resamples, key = as_resamples(data, workflow, times, seed, "`fit_boots`")
    if resampling_kind(resamples) == "windows":
        fit = fit_backtest(
            workflow, resamples, key, eval_time=eval_time, n_jobs=n_jobs, progress=progress
        )
        return _without_data(fit)
    fitter = EnsembleFitter(workflow, resamples, key, residuals=True, eval_time=eval_time)
    fit, _, _ = fitter.run(None, n_jobs=n_jobs, progress=progress)
    fit = _without_data(fit)
    if fit.training is None:
        return fit
    methods = {}
    for name in PREDICTION_METHODS[fit._kind]:
        with suppress(ResampleValueError):  # It is raised again if that method is asked for.
            methods[name] = fit._method(name)
    return evolve(fit, methods=methods, training=_compact_training(fit, fitter.bound))


def _without_data(fit: BootFit) -> BootFit:
    """Drop the data, but for the columns that put its rows on the workflow's scale."""
    frame = fit.resamples.snapshot.frame
    needed = [] if fit._inverse is None else fit._inverse.other_columns
    kept = {label: frame[label].array.copy() for label in needed}
    snapshot = Snapshot(pd.DataFrame(kept, index=pd.RangeIndex(len(frame))))
    return evolve(fit, resamples=evolve(fit.resamples, snapshot=snapshot))


def _compact_training(fit: BootFit, bound: BoundWorkflow) -> TrainingRecord:
    """Keep the predictors in place of every model's predictions, if those are quick to remake."""
    assert fit.training is not None
    training = fit.training.materialised()
    labels = list(dict.fromkeys(bound.design.columns.values()))
    is_quick = bound.model.solves_batches or bound.model.drops_aliased
    if not is_quick or bound.design.is_opaque or len(fit.fitted) <= len(labels):
        return training
    columns = bound.inputs.frame[labels].take(fit.rows).reset_index(drop=True)
    columns.attrs = {}
    return LazyTrainingPredictions(
        outcome=training.outcome,
        whole=training.whole.copy(),
        weights=training.weights,
        groups=training.groups,
        columns=Snapshot(columns),
        rows=fit.rows,
        resamples=fit.resamples,
        batches=fit.batches,
        fitted=fit.fitted,
        state=fit.state,
    )
