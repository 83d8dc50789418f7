"""Intervals from the predictions of the resamples."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_flag
from resample.core.errors import ResampleValueError
from resample.core.quantiles import warn_of_few_replicates
from resample.core.verbs import verb
from resample.core.warning import collecting
from resample.core.wording import listing, show
from resample.engine.bound_workflow import BoundWorkflow
from resample.models.original_scale import OriginalScale
from resample.models.workflow import SCALES
from resample.outcomes.classes import Classes
from resample.outcomes.limits import Limits
from resample.outcomes.numeric import Numeric
from resample.prediction.accepted_resamples import require_bootstrap_models
from resample.prediction.boot_predictions import BootPredictions, check_predictions
from resample.prediction.methods.catalogue import (
    CONFIDENCE_METHODS,
    METHOD_NAMES,
    Widths,
    is_prediction_method,
    read_prediction_method,
    read_widths,
)
from resample.prediction.methods.interval_method import MORE_RESAMPLES, warn_of_few
from resample.prediction.model_predictions import Intervals
from resample.prediction.workboots import lacks, workboots_ends


class _DefaultScale(str):
    """The default "formula", which unlike one that is passed gives way to a workflow's `scale`."""


_DEFAULT_SCALE: Any = _DefaultScale("formula")


@verb
def summarise_predictions(
    preds: BootPredictions,
    interval_width: Widths = 0.95,
    method: str | None = None,
    *,
    scale: Literal["formula", "original"] = _DEFAULT_SCALE,
    clip: bool = True,
) -> pd.DataFrame:
    """Give an interval for each new row. No width and no method fits the workflow again.

    Parameters
    ----------
    preds : BootPredictions
        From `predict_boots`, or from `predict` with a `BootFit`.
    interval_width : float or list of float
        The share of new values, or of samples, for which the interval should hold.
    method : str, optional
        For a prediction interval from bootstraps (`check_coverage` compares them on your data):

        - ``"normal"``, the default, is workboots' method. It takes the noise to be normal and of
          one size. `pred` is the median of its draws.
        - ``"empirical"`` takes the shape of the noise from the residuals. It is too narrow for a
          model that fits its training rows far better than others. `pred` is that of the model
          of the whole data.
        - ``"jackknife+"`` covers for any model and any noise, on average over the rows. `pred` is
          the bagged prediction.
        - ``"adaptive"`` is the jackknife+, made wider where errors are large and narrower where
          they are small. Choose it when in doubt.

        From folds the default is ``"cv+"``, and from one split ``"split"``. Each is the jackknife+
        of its scheme, and ``"adaptive"`` is the other choice.

        From windows in time it is ``"backtest"``: a quantile of the absolute errors of the row's
        own series at its horizon, widened or narrowed by how often that rule has missed.

        For a confidence interval, where `pred` is that of the model of the whole data:

        - ``"percentile"``, the default, takes the quantiles of the models' predictions.
        - ``"basic"`` reflects them about `pred`.
        - ``"simultaneous"`` holds at all the rows of `new_data` at once. Choose it to judge the
          shape of a curve. It is the one method by which a row's interval depends on other rows.

        Predictions made `like="workboots"` have only the default. `pred` is the median of their
        draws, and nothing is clipped.
    scale : {"formula", "original"}
        ``"original"`` undoes the formula's left side, so that ``np.log(y) ~ x`` gives intervals
        for `y`, which cover as often. `pred` is then a median of `y`, and not its mean. If it is
        not passed, the workflow's own `scale` holds.
    clip : bool
        Whether to keep intervals within the outcome's range: from 0 up for a count or a Gamma
        model, and from 0 to 1 for a proportion. Probabilities always stay within theirs.

    Returns
    -------
    pandas.DataFrame
        `pred`, `pred_lower` and `pred_upper` on the index of `new_data`, and NaN where a row is
        incomplete. For two classes they are probabilities of the event. More classes stack one
        such table for each, with a `class` column; a list of widths does likewise, with an
        `interval_width` column. For survival they are probabilities of surviving, with a line for
        each `eval_time` of each row in turn.

    See Also
    --------
    check_coverage : Compares the methods on the training rows.
    prediction_sets : The counterpart of a prediction interval for classes.

    Examples
    --------
    >>> new = pd.DataFrame({"Bwt": [2.0, 3.5]})
    >>> preds = rs.predict_boots(rs.datasets.cats(), "Hwt ~ Bwt", new, times=500, seed=1)
    >>> rs.summarise_predictions(preds, [0.5, 0.9], method="jackknife+").round(1)
       interval_width  pred  pred_lower  pred_upper
    0             0.5   7.7         6.7         8.8
    1             0.5  13.7        12.8        14.8
    0             0.9   7.7         5.5        10.2
    1             0.9  13.7        11.6        16.2
    """
    preds = check_predictions(preds)
    widths, several = read_widths(interval_width)
    chosen = preds.workflow.scale if scale is _DEFAULT_SCALE else scale
    check_choice("scale", chosen, SCALES)
    check_flag("clip", clip)
    has_errors = preds.training is not None or preds.ahead is not None
    if preds.workboots_draws is not None:
        ends = _like_workboots(preds, preds.workboots_draws, widths, method)
        clip = False
    elif has_errors:
        ends = prediction_ends(preds, widths, method)
    else:
        ends = _band(preds, widths, method)
    if not isinstance(preds.schema, Numeric):
        ends = _within(ends, (0, 1))
    elif clip:
        ends = _within(ends, preds._limits)
    if chosen == "original" and isinstance(preds.schema, Numeric):
        inverse = _original_scale(preds)
        ends = Intervals(
            inverse.solve_new(ends.pred, preds.new.frame, preds.rows),
            *inverse.solve_intervals(ends.lower, ends.upper, preds.new.frame, preds.rows),
        )
        if clip and has_errors:
            ends = _within(ends, inverse.limits)
    columns = {
        "pred": np.tile(ends.pred, (len(widths), 1)),
        "pred_lower": ends.lower,
        "pred_upper": ends.upper,
    }
    return preds._table(columns, widths if several else None)


summarize_predictions = summarise_predictions


def _band(preds: BootPredictions, widths: Floats, method: object) -> Intervals:
    names = list(CONFIDENCE_METHODS)
    outcome = preds.schema
    if isinstance(outcome, Classes) and preds.interval == "prediction" and method not in names:
        band = ', or pass `method="percentile"` to bound their probabilities'
        raise ResampleValueError(
            f"A prediction interval needs a numeric outcome, and {show(preds.outcome_name)} has "
            f"the classes {listing(outcome.classes)}. Use `prediction_sets`"
            + (f"{band}." if preds._kind == "bootstraps" else ".")
        )
    require_bootstrap_models(preds.resamples, "A confidence band")
    if is_prediction_method(method):
        raise _other_kind(method, "prediction", "confidence", names)
    band_of = CONFIDENCE_METHODS[
        check_choice("method", names[0] if method is None else method, names)
    ]
    new = preds.forecasts
    warn_of_few_replicates(len(new.models), 1 - widths.max(), as_width=True)
    models = new.models.reshape(len(new.models), new.whole.size)
    return band_of(new.whole.ravel(), models, 1 - widths)


def prediction_ends(preds: BootPredictions, widths: Floats, method: object) -> Intervals:
    """Give the prediction intervals of the complete new rows, on the formula's scale."""
    if isinstance(method, str) and method in CONFIDENCE_METHODS:
        raise _other_kind(method, "confidence", "prediction", METHOD_NAMES[preds._kind])
    name = read_prediction_method(method, preds._kind)
    if preds.ahead is not None:
        return preds.ahead.ends(preds.rows, preds.forecasts.whole, widths)
    learned = preds._method(name)
    ends = learned.ends(preds.forecasts, 1 - widths)
    learned.warn_if_weak(widths)
    return ends


def _like_workboots(
    preds: BootPredictions, draws: Floats, widths: Floats, method: object
) -> Intervals:
    own = "percentile" if preds.training is None else "normal"
    if method not in (None, own):
        raise lacks(
            f"`method={show(method)}` for a {preds.interval} interval",
            "Drop `method`, or predict without `like`.",
        )
    if preds.training is None:
        warn_of_few_replicates(len(draws), 1 - widths.max(), as_width=True)
    else:
        warn_of_few(len(draws), "resample", widths, MORE_RESAMPLES)
    return workboots_ends(draws, 1 - widths)


def _other_kind(method: object, its: str, ours: str, names: list[str]) -> ResampleValueError:
    return ResampleValueError(
        f"`method={method!r}` makes a {its} interval, and these predictions are for a {ours} "
        f'interval. Choose from {listing(names)}, or pass `interval="{its}"` to `predict_boots` '
        "or `predict`."
    )


def _within(ends: Intervals, limits: Limits) -> Intervals:
    return Intervals(*(np.clip(values, *limits) for values in ends))


def _original_scale(preds: BootPredictions) -> OriginalScale:
    if preds.original_scale is not None:
        return preds.original_scale
    with collecting():  # What version 0.1.0 stored has no inverse, but it has the data.
        return OriginalScale.of(BoundWorkflow.of(preds.workflow, preds.resamples))
