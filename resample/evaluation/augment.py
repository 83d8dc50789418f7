"""`augment`: the data, with its predictions beside it."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.columns import plain
from resample.core.errors import (
    NoCompleteRowsError,
    ResampleError,
    ResampleTypeError,
    ResampleValueError,
    UnknownNameError,
)
from resample.core.frames import Data, as_frame
from resample.core.verbs import verb
from resample.core.warning import collecting, warn
from resample.core.wording import kind_of, listing, out_of_order
from resample.evaluation.results import LastFit, ResampleResults
from resample.evaluation.scorers.sources import kept_predictions
from resample.formula.binding import bind_response
from resample.models.fitted_workflow import FittedWorkflow, read_new_data
from resample.outcomes.classes import Classes
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import EvalTime, Survival


@verb
def augment(
    fitted: FittedWorkflow | ResampleResults,
    data: Data | None = None,
    *,
    eval_time: EvalTime = None,
) -> pd.DataFrame:
    """Put the predictions beside the rows that they are for.

    Parameters
    ----------
    fitted : FittedWorkflow, LastFit or ResampleResults
        From `fit`, with `data`. From `last_fit`, for its test set. Or results that kept their
        predictions, for each row's held-out prediction, averaged if it has several.
    data : DataFrame, optional
        The rows to predict. It need not hold the outcome.
    eval_time : float or list of float, optional
        For a survival outcome, the times at which to predict survival. Results have their own.

    Returns
    -------
    pandas.DataFrame
        The data on its own index, then the columns of `predict`, which are NaN where a row has no
        prediction. A numeric outcome adds `resid`: the outcome less `pred`, on the workflow's
        `scale`. Survival has the risk score in `pred`, and a row for each `eval_time`,
        with `pred_survival`.

    See Also
    --------
    predict : Gives the predictions alone.
    score : Scores this table.
    collect_predictions : Lists each resample's predictions.

    Examples
    --------
    >>> final = rs.initial_split(rs.datasets.cats(), seed=1).pipe(rs.last_fit, "Hwt ~ Bwt")
    >>> rs.augment(final).head(2).round(2)
      Sex  Bwt  Hwt  pred  resid
    0   F  2.0  7.0  7.95  -0.95
    1   F  2.0  7.4  7.95  -0.55
    """
    if isinstance(fitted, LastFit) and (data is not None or eval_time is not None):
        data = _assessed_rows(fitted)[0] if data is None else data
        fitted = fitted.fitted
    if isinstance(fitted, FittedWorkflow):
        if data is None:
            raise ResampleTypeError(
                "A fitted workflow keeps no data. Pass the rows: `augment(fitted, data)`."
            )
        return _with_new_predictions(fitted, as_frame(data, allow_empty=True), eval_time)
    if not isinstance(fitted, ResampleResults):
        order = "The fit comes first, as in `augment(fitted, data)`."
        remedy = "Fit one workflow first, with `fit(data, workflow)` or `last_fit`."
        if isinstance(fitted, pd.DataFrame) and out_of_order(data) is None:
            remedy = order
        if isinstance(fitted, dict):
            remedy = "Pass one of its results, or `fit_best` of it, or use `collect_predictions`."
        raise ResampleTypeError(
            f"`fitted` must be a fitted workflow or its results, not {kind_of(fitted)}. {remedy}"
        )
    if data is not None or eval_time is not None:
        raise ResampleValueError(
            "These results hold no one model to predict with. Drop `data` and `eval_time` for "
            "their held-out predictions, or fit the workflow with `fit`."
        )
    return _with_held_out_predictions(fitted)


def _with_new_predictions(
    fitted: FittedWorkflow, frame: pd.DataFrame, eval_time: EvalTime
) -> pd.DataFrame:
    if eval_time is not None:
        fitted = fitted._at(eval_time)
    new = read_new_data(fitted.design, frame)
    _check_size(frame, fitted.outcome)
    predictions = fitted._predict(new, labels=True)
    truth = _outcome_values(fitted, frame) if isinstance(fitted.outcome, Numeric) else None
    return _join_predictions(frame, new.rows, fitted.outcome, predictions, truth)


def _check_size(frame: pd.DataFrame, outcome: Outcome) -> None:
    """Refuse to repeat the frame for each time, if that and a working copy would not fit."""
    if isinstance(outcome, Survival) and len(outcome.eval_time) > 1 and len(frame):
        row_bytes = frame.memory_usage(index=False).sum() / len(frame) + 24  # with 3 new columns
        outcome.check_size(len(frame), 2 * row_bytes * len(outcome.eval_time) / outcome.width)


def _outcome_values(fitted: FittedWorkflow, frame: pd.DataFrame) -> Floats | None:
    """Give the outcome on the workflow's scale, NaN where it is missing, if the frame has it."""
    truth = np.full(len(frame), np.nan)
    try:
        with collecting():  # A missing outcome is no trouble here.
            bound = bind_response(fitted.workflow.source, frame)
    except UnknownNameError:
        return None
    except NoCompleteRowsError:
        return truth
    except ResampleError as error:
        if len(frame):
            warn(f"`resid` is NaN, since the outcome cannot be read. {error}")
        return truth
    levels = bound.response.levels
    if levels is not None and not all(isinstance(level, int | float) for level in levels):
        warn(f"`resid` is NaN, since the outcome holds {listing(levels)} and not numbers.")
        return truth
    values = bound.response_values
    if fitted.original_scale is not None:
        values = plain(frame[fitted.original_scale.label].iloc[bound.inputs.rows]).to_numpy(float)
    truth[bound.inputs.rows] = values if levels is None else np.array(levels)[values]
    return truth


def _assessed_rows(results: ResampleResults) -> tuple[pd.DataFrame, Ints]:
    """Give the rows to show and their positions: one split's assessment set, or else all."""
    snapshot = results.resamples.snapshot
    positions = np.arange(len(snapshot))
    if len(results.resamples) == 1:
        positions = results.resamples[0].out_id
    return snapshot.take(positions), positions


def _with_held_out_predictions(results: ResampleResults) -> pd.DataFrame:
    held_out = kept_predictions(results)
    frame, positions = _assessed_rows(results)
    _check_size(frame, results.outcome)
    rows, codes = np.unique(held_out.rows, return_inverse=True)
    predictions = _averaged(held_out.predictions, codes, results.outcome)
    # `positions` may be in any order, and holds incomplete rows too.
    places = pd.Index(results.rows[rows]).get_indexer(pd.Index(positions))
    shown = np.flatnonzero(places >= 0)
    truth = None
    if isinstance(results.outcome, Numeric):
        truth = np.where(places >= 0, results.outcome.values[rows[places]], np.nan)
    return _join_predictions(frame, shown, results.outcome, predictions.take(places[shown]), truth)


def _averaged(predictions: Predictions, codes: Ints, outcome: Outcome) -> Predictions:
    """Give one prediction for each code: the mean, or of bare classes the commonest."""
    counts = np.bincount(codes)
    if counts.max() == 1:
        return predictions.take(np.argsort(codes))

    def means(values: AnyArray) -> Floats:
        totals = np.zeros((len(counts), *values.shape[1:]))
        np.add.at(totals, codes, values)
        return np.asarray((totals.T / counts).T)

    if predictions.value is not None:
        censoring = None if predictions.censoring is None else means(predictions.censoring)
        return Predictions(means(predictions.value), censoring=censoring)
    assert isinstance(outcome, Classes) and predictions.label is not None
    votes = np.zeros((len(counts), len(outcome.classes)))
    np.add.at(votes, (codes, predictions.label), 1)
    return Predictions(None, votes.argmax(axis=1))


def _join_predictions(
    frame: pd.DataFrame,
    rows: Ints,
    outcome: Outcome,
    predictions: Predictions,
    truth: Floats | None,
) -> pd.DataFrame:
    """Add the predictions of some `rows` to a copy of the frame, by position."""
    columns: dict[str, Any] = outcome.prediction_columns(predictions)
    added = pd.DataFrame(columns, index=rows).reindex(np.arange(len(frame)))
    if truth is not None:
        added["resid"] = truth - added["pred"].to_numpy()
    if isinstance(outcome, Survival) and outcome.eval_time:
        times = outcome.stacked(predictions)
        count = len(outcome.eval_time)
        added = added.take(np.arange(len(frame)).repeat(count))
        filled = (rows[:, None] * count + np.arange(count)).ravel()
        for name, values in times.items():
            added[name] = values.set_axis(filled).reindex(np.arange(len(added))).to_numpy()
        added["eval_time"] = np.tile(outcome.eval_time, len(frame))
    clashes = [name for name in added if name in frame.columns]
    if clashes:
        raise ResampleValueError(
            f"The data already has {listing(clashes)}, which `augment` would overwrite. Rename "
            f"or drop first, as with `data.drop(columns={clashes})`."
        )
    table = frame.take(added.index.to_numpy())
    joined = pd.concat([table.reset_index(drop=True), added.reset_index(drop=True)], axis=1)
    return joined.set_axis(table.index)
