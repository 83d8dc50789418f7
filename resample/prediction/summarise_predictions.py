"""Intervals from the predictions of the resamples."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted, listing
from resample.outcomes.classes import Classes
from resample.prediction.methods.catalogue import (
    CONFIDENCE_METHODS,
    PREDICTION_METHODS,
    Widths,
    read_widths,
    warn_of_few,
)
from resample.prediction.predictions import Ends, TrainingPredictions
from resample.prediction.results import BootPredictions, check_predictions

_MORE_RESAMPLES = "Raise `times` in `predict_boots`."


@verb
def summarise_predictions(
    preds: BootPredictions, interval_width: Widths = 0.95, method: str | None = None
) -> pd.DataFrame:
    """Give an interval for each new row. No width and no method fits the workflow again.

    Parameters
    ----------
    preds : BootPredictions
        From `predict_boots`.
    interval_width : float or list of float
        The share of new values, or of samples, for which the interval should hold.
    method : str, optional
        For a prediction interval (`check_coverage` compares them on your data):

        - ``"normal"``, the default, is workboots' method. It takes the noise to be normal and of
          one size. `pred` is the median of its draws.
        - ``"empirical"`` takes the shape of the noise from the residuals. It is too narrow for a
          model that fits its training rows far better than others. `pred` is that of the model
          of the whole data.
        - ``"jackknife+"`` covers for any model and any noise, on average over the rows. `pred` is
          the bagged prediction.
        - ``"adaptive"`` is the jackknife+, made wider where errors are large and narrower where
          they are small. Choose it when in doubt.

        For a confidence interval, where `pred` is that of the model of the whole data:

        - ``"percentile"``, the default, takes the quantiles of the models' predictions.
        - ``"basic"`` reflects them about `pred`.
        - ``"simultaneous"`` holds at all the rows of `new_data` at once. Choose it to judge the
          shape of a curve. It is the one method by which a row's interval depends on other rows.

    Returns
    -------
    pandas.DataFrame
        `pred`, `pred_lower` and `pred_upper` on the index of `new_data`, on the scale of the
        formula's left side, and NaN where a row is incomplete. For two classes they are
        probabilities of the event. More classes stack one such table for each, with a `class`
        column; a list of widths does likewise, with an `interval_width` column.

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
    preds, (widths, several) = check_predictions(preds), read_widths(interval_width)
    method = _check_method(preds, method)
    if preds.training is None:
        pred, lower, upper = _band(preds, widths, method)
    else:
        pred, lower, upper = _interval(preds, preds.training, widths, method)
    classes, m = preds._classes, len(preds.new)
    each = 1 if classes is None else len(classes)
    table = pd.DataFrame(
        index=preds.new.frame.index.take(np.tile(np.arange(m), len(widths) * each))
    )
    if several:
        table["interval_width"] = widths.repeat(each * m)
    elif classes is None:
        table.index = preds.new.frame.index.copy()
    if classes is not None:
        table["class"] = np.tile(classes.repeat(m), len(widths))
    columns = {"pred": np.tile(pred, (len(widths), 1)), "pred_lower": lower, "pred_upper": upper}
    for name, values in columns.items():
        by_row = values.reshape(len(widths), len(preds.rows), each).transpose(1, 2, 0)
        table[name] = preds._on_all_rows(by_row).T.ravel()
    return table


summarize_predictions = summarise_predictions


def _check_method(preds: BootPredictions, method: object) -> str:
    ours, others, other = list(PREDICTION_METHODS), list(CONFIDENCE_METHODS), "confidence"
    if preds.training is None:
        ours, others, other = others, ours, "prediction"
    if isinstance(method, str) and method in others:
        raise ResampleValueError(
            f"`method={method!r}` makes a {other} interval, and these predictions are for a "
            f"{preds.interval} interval. Choose from {listing(ours)}, or pass "
            f'`interval="{other}"` to `predict_boots`.'
        )
    return ours[0] if method is None else check_choice("method", method, ours)


def _band(preds: BootPredictions, widths: Floats, method: str) -> Ends:
    new = preds.forecasts
    warn_of_few(len(new.models), "resample", widths, _MORE_RESAMPLES)
    models = new.models.reshape(len(new.models), new.whole.size)
    ends = CONFIDENCE_METHODS[method](new.whole.ravel(), models, 1 - widths)
    return (
        ends
        if not isinstance(preds.schema, Classes)
        else Ends(*(np.clip(end, 0, 1) for end in ends))
    )


def _interval(
    preds: BootPredictions, training: TrainingPredictions, widths: Floats, method: str
) -> Ends:
    ends = PREDICTION_METHODS[method](training, preds.forecasts, 1 - widths, preds.key)
    if method == "normal":
        warn_of_few(len(training.models), "resample", widths, _MORE_RESAMPLES)
        return ends
    if training.groups is not None or method == "empirical":
        noun = "row" if training.groups is None else "group"
        count = len(np.unique(training.units))
        warn_of_few(count, noun, widths, "`check_coverage` shows by how much.")
    unseen = int((training.left_out.times == 0).sum())
    if unseen and method != "empirical":
        warn(
            f"No resample left out {counted(unseen, 'training row')} of {len(training.outcome):,}, "
            f"so the intervals rest on the others. {_MORE_RESAMPLES}"
        )
    return ends
