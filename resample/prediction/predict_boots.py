"""Fitting a workflow to every bootstrap, and predicting new rows with each fit."""

from typing import Literal

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.checks import check_choice, check_memory
from resample.core.columns import plain
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.core.wording import listing, show
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.engine.prepared_workflow import Needs
from resample.formula.design import Design, Inputs, State
from resample.models.fitted_workflow import read_new_data
from resample.models.workflow import Workflow, as_workflow
from resample.outcomes.classes import Classes
from resample.prediction.predictions import NewPredictions, TrainingPredictions
from resample.prediction.results import BootPredictions
from resample.prediction.sources import (
    DEFAULT_TIMES,
    as_bootstraps,
    bind_to_bootstraps,
    require_rows_left_out,
)
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Seed


@verb
def predict_boots(
    data: Data | ResampleSet,
    workflow: Workflow | str,
    new_data: Data,
    *,
    times: int = DEFAULT_TIMES,
    interval: Literal["prediction", "confidence"] = "prediction",
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> BootPredictions:
    """Fit a workflow to each bootstrap and to the whole data, and predict new rows with each fit.

    `summarise_predictions` then gives intervals of any width, by any method, with no more fits.

    Parameters
    ----------
    data : DataFrame or ResampleSet
        The training rows, or bootstraps of them: plain, stratified, or of groups, which give
        intervals for rows of a new group. Confidence bands can also come from block, Bayesian and
        model-based bootstraps. A frame's incomplete rows are left out before any are drawn.
    workflow : Workflow or str
        Predictions are on the scale of the formula's left side.
    new_data : DataFrame
        The rows to predict. They need the formula's predictors, and not its outcome.
    times : int
        The number of bootstraps to draw from a DataFrame. 200 are enough for the "jackknife+" and
        "adaptive" methods; the others take quantiles over the resamples, and gain from more.
    interval : {"prediction", "confidence"}
        A prediction interval is for a new value of the outcome. A confidence interval is for what
        the model estimates: the outcome's mean, or the probability of a class.
    seed : int, numpy generator or RStream, optional
        Seeds the bootstraps, the noise, and estimators whose `random_state` is None. A set has a
        seed of its own, which is the default.
    n_jobs : int
        The number of workers; -1 for all cores. It does not change the result.
    progress : bool, optional
        By default a bar appears after two seconds, in a terminal or a notebook.

    Returns
    -------
    BootPredictions
        A resample that fails is left out, with one warning for all; `collect_notes` has each.

    Examples
    --------
    >>> new = pd.DataFrame({"Bwt": [2.0, 3.0]})
    >>> preds = rs.predict_boots(rs.datasets.cats(), "Hwt ~ Bwt", new, seed=1)
    >>> rs.summarise_predictions(preds).round(1)
       pred  pred_lower  pred_upper
    0   7.7         4.8        10.6
    1  11.7         8.9        14.6
    """
    calibrated = check_choice("interval", interval, ("prediction", "confidence")) == "prediction"
    workflow = as_workflow(workflow)
    resamples, key = as_bootstraps(data, workflow, times, seed, "`predict_boots`")
    if calibrated:
        _check_scheme(resamples)
    bound = bind_to_bootstraps(workflow, resamples)
    _check_outcome(bound, calibrated)
    new = read_new_data(bound.design, new_data)
    _check_size(bound, len(resamples), len(new.rows), calibrated)

    log = Log()
    model_key = key.child("models")
    needs = Needs("all" if calibrated else "none")

    def predict(fits: FittedBatch, batch: Batch, log: Log) -> Output:
        values = fits.predict(new, log).value
        assert values is not None
        if fits.predictions is None or fits.predictions.value is None:
            return Output(each={"new": values})
        kept = _weighted_rows(bound)
        counts = batch.counts[:, kept].astype(np.uint16)
        for position in fits.positions[fits.ok(log) & counts.all(axis=1)].tolist():
            if position != WHOLE_DATA:
                log.note(position, "empty", "No row is left out, so it gives no residuals.")
        return Output(
            each={"new": values, "own": fits.predictions.value[:, kept], "counts": counts}
        )

    whole_fit = bound.fit_whole(model_key, log, needs)
    whole = predict(whole_fit, bound.whole_batch(model_key), log).each
    log.raise_if_failed("This happened with the model of the whole data.")
    state = whole_fit.member(0).state
    total = len(resamples)
    task = bound.task(predict, needs, total, width=whole["new"].size)
    [(output, notes)] = map_resamples(
        resamples, [task], model_key, n_jobs=n_jobs, progress=progress, label="Predicting"
    )
    log.extend(notes)
    log.report(total)
    fitted = np.setdiff1d(np.arange(total), list(log.failed)).astype(np.intp)
    every = {name: _keep_rows(array, fitted) for name, array in output.each.items()}

    design, training = bound.design, None
    predictors = np.empty((len(new.rows), 0))
    if calibrated:
        predictors, kept = _predictors(design, new, state), _weighted_rows(bound)
        weights, groups = bound.case_weights, resamples.scheme.groups
        training = TrainingPredictions(
            bound.outcome.values[kept],
            whole["own"][0],
            every["own"],
            every["counts"],
            _predictors(design, bound.inputs, state)[kept],
            None if weights is None else weights[kept] / weights[kept].mean(),
            None if groups is None else groups[bound.rows][kept],
        )
    return BootPredictions(
        resamples,
        bound.workflow,
        interval,
        bound.response.name,
        bound.outcome.without_rows(),
        key,
        fitted,
        Snapshot(new.frame.copy(deep=True)),
        new.rows,
        _observed(bound, new.frame),
        NewPredictions(whole["new"][0], every["new"], predictors, _fingerprints(design, new)),
        training,
        tuple(log.notes),
    )


def _keep_rows(array: AnyArray, rows: Ints) -> AnyArray:
    """Move these rows, which are in order, to the top. The array may be too large to copy."""
    for place in np.flatnonzero(rows != np.arange(len(rows))):
        array[place] = array[rows[place]]
    return array[: len(rows)]


def _weighted_rows(bound: BoundWorkflow) -> Bools | slice:
    return slice(None) if bound.case_weights is None else bound.case_weights > 0


def _predictors(design: Design, inputs: Inputs, state: State) -> Floats:
    """Give the design's columns and its offset, from which the size of an error can be learned."""
    if not len(inputs.rows):
        return np.empty((0, len(design.names) - design.has_intercept + bool(design.offsets)))
    x, offset = design.matrix(inputs, state)
    x = x[:, design.has_intercept :]
    return x if offset is None else np.column_stack([x, offset])


def _fingerprints(design: Design, new: Inputs) -> AnyArray:
    """Hash each row's predictors, whatever their dtypes and wherever the row stands."""
    columns: dict[int, AnyArray] = {0: np.zeros(len(new.rows))}
    for place, label in enumerate(design.columns.values(), start=1):
        column = plain(new.frame[label].iloc[new.rows])
        column = plain(column.astype(object)) if column.dtype == "category" else column
        columns[place] = column.to_numpy() if column.dtype == float else column.map(str).to_numpy()
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy()


def _observed(bound: BoundWorkflow, frame: pd.DataFrame) -> Snapshot | None:
    """Read the outcome of the new rows. They need not have one, nor one that makes sense."""
    response = bound.response
    reader = evolve(bound.design, factors={0: response}, offsets=(), takes_missing=False)
    try:
        inputs = reader.read(frame, "`new_data`")
        if not len(inputs.rows):
            return None
        values = reader.values(inputs, {0: {}})[0].ravel()
    except ResampleError:
        return None
    if response.levels is not None:
        values = Classes(values, response.levels).decode(values)
    table = pd.DataFrame({response.name: values})
    return Snapshot(table.set_axis(inputs.rows).reindex(range(len(frame))).set_axis(frame.index))


def _check_scheme(resamples: ResampleSet) -> None:
    remedy = 'Use `bootstraps` or `group_bootstraps`, or pass `interval="confidence"`.'
    require_rows_left_out(resamples, "A prediction interval", remedy)
    if resamples.scheme.name == "block_bootstraps":
        raise ResampleValueError(
            "A prediction interval cannot use resamples from `block_bootstraps`. A row that they "
            "leave out lies between rows that they keep, so its error understates a forecast's. "
            'Pass `interval="confidence"`, or measure forecast errors with `rolling_origin`.'
        )


def _check_outcome(bound: BoundWorkflow, calibrated: bool) -> None:
    if not isinstance(bound.outcome, Classes):
        return
    classes = bound.outcome.classes
    if calibrated:
        raise ResampleValueError(
            f"A prediction interval needs a numeric outcome, and {show(bound.response.name)} has "
            f'the classes {listing(classes)}. Pass `interval="confidence"` to bound their '
            "probabilities."
        )
    if not bound.model.has_probabilities:
        raise ResampleValueError(
            f"A confidence band bounds class probabilities, and {bound.model.title} gives none. "
            "Use a model that does, such as `logistic_reg()` or one with `predict_proba`."
        )


def _check_size(bound: BoundWorkflow, total: int, m: int, calibrated: bool) -> None:
    n = len(bound.rows) * calibrated
    # A training row takes 10 bytes to keep, and up to 14 more while intervals are worked out.
    check_memory(
        total * (8 * m * bound.outcome.width + 24 * n),
        f"The predictions of {total:,} models for {m + n:,} rows",
        "Use fewer resamples, or predict `new_data` in pieces with the same seed.",
    )
