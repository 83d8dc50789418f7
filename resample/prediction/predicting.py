"""Fitting a workflow to every bootstrap, and predicting new rows with each fit."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.batch import Batch
from resample.core.checks import check_choice, check_memory
from resample.core.columns import plain
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.notes import Log
from resample.core.outcome import Outcome
from resample.core.resample_set import ResampleSet
from resample.core.seeding import Key, Seed
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.core.wording import listing, show
from resample.engine.loop import run_batches
from resample.formula.design import Design, Inputs, State
from resample.models.fits import Fits
from resample.models.fitted import read_new_data
from resample.models.learner import Learner
from resample.models.model import Rows
from resample.models.workflows import Workflow, as_workflow
from resample.prediction.evidence import Evidence, Forecasts
from resample.prediction.results import BootPredictions
from resample.prediction.sources import (
    DEFAULT_TIMES,
    as_bootstraps,
    bind_to_bootstraps,
    fit_batch,
    require_rows_left_out,
)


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
    learner = bind_to_bootstraps(workflow, resamples)
    _check_outcome(learner, calibrated)
    new = read_new_data(learner.design, new_data)
    _check_size(learner, len(resamples), len(new.inputs.rows), calibrated)

    log, model_key = Log(), key.child("models")
    whole, state = _predict_whole(learner, new, model_key, calibrated, log)

    def work(positions: range, log: Log) -> _Predicted:
        batch = Batch.of(resamples, positions, learner.rows, model_key)
        part = _predict(learner, fit_batch(learner, batch, log), batch, new, calibrated)
        if calibrated:
            for b in np.flatnonzero(part.ok & part.counts.all(axis=1)).tolist():
                log.note(positions[b], "empty", "No row is left out, so it gives no residuals.")
        return part

    total = len(resamples)
    every = _Predicted._make(np.empty((total, *array.shape[1:]), array.dtype) for array in whole)
    size, done = learner.batch_size(total, whole.new.size), 0
    for positions, part in run_batches(
        work, total, size, log, n_jobs=n_jobs, progress=progress, label="Predicting"
    ):
        every.ok[positions.start : positions.stop], start = part.ok, done
        done += int(part.ok.sum())
        for array, values in zip(every[1:], part[1:], strict=True):
            array[start:done] = values[part.ok]  # Failures leave no gaps, so no copy is needed.
    log.report(total)

    design, evidence = learner.design, None
    predictors = np.empty((len(new.inputs.rows), 0))
    if calibrated:
        predictors, kept = _predictors(design, new.inputs, state), _weighted_rows(learner)
        weights, groups = learner.case_weights, resamples.scheme.groups
        evidence = Evidence(
            learner.outcome.values[kept],
            whole.own[0],
            every.own[:done],
            every.counts[:done],
            _predictors(design, learner.data.inputs, state)[kept],
            None if weights is None else weights[kept] / weights[kept].mean(),
            None if groups is None else groups[learner.rows][kept],
        )
    return BootPredictions(
        resamples,
        learner.workflow,
        interval,
        learner.response.name,
        learner.outcome.take(np.empty(0, dtype=np.intp)),
        key,
        np.flatnonzero(every.ok),
        Snapshot(new.frame.copy(deep=True)),
        new.inputs.rows,
        _observed(learner, new.frame),
        Forecasts(whole.new[0], every.new[:done], predictors, _fingerprints(design, new)),
        evidence,
        tuple(log.notes),
    )


class _Predicted(NamedTuple):
    """The predictions of B fits. The last two have no columns unless residuals are wanted."""

    ok: Bools  # (B,)
    new: Floats  # (B, m)
    own: Floats  # (B, n)
    counts: AnyArray  # (B, n)


def _predict(learner: Learner, fits: Fits, batch: Batch, new: Rows, calibrated: bool) -> _Predicted:
    values = fits.predict(new).value
    own = counts = np.empty((len(batch), 0))
    if calibrated:
        kept, everywhere = _weighted_rows(learner), fits.predict_own(everywhere=True).value
        assert everywhere is not None
        own, counts = everywhere[:, kept], batch.counts[:, kept]
    assert values is not None
    return _Predicted(fits.ok, values, own, counts.astype(np.uint16))


def _predict_whole(
    learner: Learner, new: Rows, key: Key, calibrated: bool, log: Log
) -> tuple[_Predicted, State]:
    own, batch = Log(), Batch.whole(learner.rows, len(learner.data.frame), key)
    fits = learner.fit(batch, own)
    predicted = _predict(learner, fits, batch, new, calibrated)
    own.raise_if_failed("This happened with the model of the whole data.")
    log.extend(own)
    return predicted, fits.fitted(0).state


def _weighted_rows(learner: Learner) -> Bools | slice:
    return slice(None) if learner.case_weights is None else learner.case_weights > 0


def _predictors(design: Design, inputs: Inputs, state: State) -> Floats:
    """Give the design's columns and its offset, from which the size of an error can be learned."""
    if not len(inputs.rows):
        return np.empty((0, len(design.names) - design.has_intercept + bool(design.offsets)))
    x, offset = design.matrix(inputs, state)
    x = x[:, design.has_intercept :]
    return x if offset is None else np.column_stack([x, offset])


def _fingerprints(design: Design, new: Rows) -> AnyArray:
    """Hash each row's predictors, whatever their dtypes and wherever the row stands."""
    columns: dict[int, AnyArray] = {0: np.zeros(len(new.inputs.rows))}
    for place, label in enumerate(design.columns.values(), start=1):
        column = plain(new.frame[label].iloc[new.inputs.rows])
        column = plain(column.astype(object)) if column.dtype == "category" else column
        columns[place] = column.to_numpy() if column.dtype == float else column.map(str).to_numpy()
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy()


def _observed(learner: Learner, frame: pd.DataFrame) -> Snapshot | None:
    """Read the outcome of the new rows. They need not have one, nor one that makes sense."""
    response = learner.response
    reader = evolve(learner.design, factors={0: response}, offsets=(), takes_missing=False)
    try:
        inputs = reader.read(frame, "`new_data`")
        if not len(inputs.rows):
            return None
        values = reader.values(inputs, {0: {}})[0].ravel()
    except ResampleError:
        return None
    table = pd.DataFrame({response.name: Outcome(values, response.levels).decode(values)})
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


def _check_outcome(learner: Learner, calibrated: bool) -> None:
    classes = learner.outcome.classes
    if classes is not None and calibrated:
        raise ResampleValueError(
            f"A prediction interval needs a numeric outcome, and {show(learner.response.name)} has "
            f'the classes {listing(classes)}. Pass `interval="confidence"` to bound their '
            "probabilities."
        )
    if classes is not None and not learner.model.has_probabilities:
        raise ResampleValueError(
            f"A confidence band bounds class probabilities, and {learner.model.title} gives none. "
            "Use a model that does, such as `logistic_reg()` or one with `predict_proba`."
        )


def _check_size(learner: Learner, total: int, m: int, calibrated: bool) -> None:
    classes, n = len(learner.outcome.classes or ()), len(learner.rows) * calibrated
    # A training row takes 10 bytes to keep, and up to 14 more while intervals are worked out.
    check_memory(
        total * (8 * m * (classes if classes > 2 else 1) + 24 * n),
        f"The predictions of {total:,} models for {m + n:,} rows",
        "Use fewer resamples, or predict `new_data` in pieces with the same seed.",
    )
