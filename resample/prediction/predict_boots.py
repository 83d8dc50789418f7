"""Fitting a workflow to every bootstrap, and predicting new rows with each fit."""

from typing import Literal

from resample.core.arrays import Floats
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice
from resample.core.frames import Data
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log
from resample.models.fitted_workflow import read_new_data
from resample.models.workflow import Workflow, as_workflow
from resample.outcomes.numeric import Numeric
from resample.outcomes.survival import EvalTime
from resample.prediction.accepted_resamples import DEFAULT_TIMES, as_resamples
from resample.prediction.backtest_fitter import fit_backtest
from resample.prediction.boot_fit import INTERVALS, check_interval
from resample.prediction.boot_predictions import BootPredictions
from resample.prediction.ensemble import predict_ensemble
from resample.prediction.ensemble_fitter import EnsembleFitter, RowPredictor
from resample.prediction.methods.catalogue import resampling_kind
from resample.prediction.workboots import (
    is_like_workboots,
    lacks,
    noise_stream,
    workboots_bootstraps,
    workboots_draws,
)
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split
from resample.streams.seeds import Seed


@verb
def predict_boots(
    data: Data | ResampleSet | Split,
    workflow: Workflow | str,
    new_data: Data,
    *,
    times: int = DEFAULT_TIMES,
    interval: Literal["prediction", "confidence"] = "prediction",
    eval_time: EvalTime = None,
    like: Literal["workboots"] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> BootPredictions:
    """Fit a workflow to each bootstrap and to the whole data, and predict new rows with each fit.

    `summarise_predictions` then gives intervals of any width, by any method, with no more fits.
    No model is kept, so memory does not grow with the models' size. To predict rows that come
    later, use `fit_boots`.

    Parameters
    ----------
    data : DataFrame, ResampleSet or Split
        The training rows, or bootstraps of them: plain, stratified, or of groups, which give
        intervals for rows of a new group. Confidence bands can also come from block, Bayesian and
        model-based bootstraps, and prediction intervals from folds, one split or windows, as in
        `fit_boots`. A frame's incomplete rows are left out before any are drawn.
    workflow : Workflow or str
        Predictions are on the workflow's `scale`.
    new_data : DataFrame
        The rows to predict. They need the formula's predictors, and not its outcome.
    times : int
        The number of bootstraps to draw from a DataFrame. 200 are enough for the "jackknife+" and
        "adaptive" methods; the others take quantiles over the resamples, and gain from more.
    interval : {"prediction", "confidence"}
        A prediction interval is for a new value of the outcome; for classes it is a set, from
        `prediction_sets`. A confidence interval is for what the model estimates: the outcome's
        mean, or the probability of a class.
    eval_time : float or list of float, optional
        For a survival outcome, the times at which to predict the probability of surviving. Its
        interval is always a confidence band.
    like : {"workboots"}, optional
        Use that R package's arithmetic and order of draws, for a numeric outcome on bootstraps of
        rows. With an `RStream`, and a model that has no random part, `summarise_predictions` then
        gives its very ends and median. A row's noise depends on its place in `new_data`.
    seed : int, numpy generator or RStream, optional
        Seeds the bootstraps, the noise, and estimators whose `random_state` is None. A set has a
        seed of its own, which is the default.
    n_jobs : int
        The number of workers; -1 for all cores. It does not change the result.
    progress : bool, optional
        By default a bar appears after two seconds, in a terminal or a notebook.
    checkpoint : str or path, optional
        A folder in which to store finished work. The same call, run again, does only the rest.
        It needs a seed. The folder holds pickles, so use only one that you trust.

    Returns
    -------
    BootPredictions
        A resample that fails is left out, with one warning for all; `collect_notes` has each.

    See Also
    --------
    summarise_predictions : Turns the predictions into intervals.
    prediction_sets : Turns them into sets of classes.
    instability : Says how far the resamples' predictions stray.
    fit_boots : Keeps the models, to predict later rows.

    Examples
    --------
    >>> new = pd.DataFrame({"Bwt": [2.0, 3.0]})
    >>> preds = rs.predict_boots(rs.datasets.cats(), "Hwt ~ Bwt", new, seed=1)
    >>> rs.summarise_predictions(preds).round(1)
       pred  pred_lower  pred_upper
    0   7.7         4.8        10.6
    1  11.7         8.9        14.6
    """
    workflow = as_workflow(workflow)
    is_workboots = is_like_workboots(like)
    if is_workboots:
        # Its residuals have no weights.
        workflow = evolve(workflow, weighted_scores=workflow.weights is None)
        resamples, key = workboots_bootstraps(data, workflow, times, seed)
    else:
        resamples, key = as_resamples(data, workflow, times, seed, "`predict_boots`")
    residuals = check_choice("interval", interval, INTERVALS) == "prediction"
    if resampling_kind(resamples) == "windows":
        check_interval(interval, resamples, None)
        fit = fit_backtest(
            workflow, resamples, key, eval_time=eval_time, n_jobs=n_jobs, progress=progress
        )
        forecasts: BootPredictions = fit._predict_new(new_data, interval=interval, eval_time=None)
        return forecasts
    fitter = EnsembleFitter(workflow, resamples, key, residuals=residuals, eval_time=eval_time)
    if is_workboots and not isinstance(fitter.schema, Numeric):
        raise lacks("intervals for an outcome of classes or of survival")
    kind = check_interval(interval, resamples, fitter.schema)
    new = read_new_data(fitter.bound.design, new_data)

    def predict(fits: FittedBatch, log: Log) -> Floats:
        return predict_ensemble((fits,), new, log, fitter.schema)

    size = len(new.rows) * fitter.schema.width
    fit, whole, models = fitter.run(RowPredictor(predict, size), n_jobs=n_jobs, progress=progress)
    assert models is not None
    preds = fit._predictions(new, whole, models, kind)
    if not is_workboots:
        return preds
    if preds.training is not None:
        stream = noise_stream(seed, resamples, key)
        training = preds.training.materialised()
        models = workboots_draws(training, models, new.rows, len(new.frame), stream)
    return evolve(preds, workboots_draws=models)
