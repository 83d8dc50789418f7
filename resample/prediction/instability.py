"""How much a row's prediction owes to the luck of the training sample."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_fraction
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.outcomes.numeric import Numeric
from resample.outcomes.survival import Survival
from resample.prediction.accepted_resamples import require_bootstrap_models
from resample.prediction.boot_predictions import BootPredictions, check_predictions
from resample.prediction.methods.confidence_bands import percentile_band
from resample.prediction.methods.interval_method import MORE_RESAMPLES, warn_of_few
from resample.prediction.model_predictions import chunks


@verb
def instability(
    preds: BootPredictions, interval_width: float = 0.95, *, threshold: float | None = None
) -> pd.DataFrame:
    """Say how far each row's prediction would move, had the training sample been another.

    A model may score well on average, and yet give one patient a risk of 10% or of 40% by the luck
    of the sample. This compares each bootstrap's prediction with that of the model of the whole
    data, after Riley and Collins (2023), "Stability of clinical prediction models developed using
    statistical or machine learning methods", Biometrical Journal 65.

    Parameters
    ----------
    preds : BootPredictions
        From bootstraps, usually with the training rows as the new data. Put every step that learns
        from the data in the workflow, as `backward` does for selection.
    interval_width : float
        The share of the bootstraps' predictions that `lower` and `upper` enclose.
    threshold : float, optional
        A risk at which a decision changes. Risk is the probability of the event or the class, or
        for survival 1 less the probability of surviving.

    Returns
    -------
    pandas.DataFrame
        On the index of `new_data`: `pred`, from the model of the whole data; `mape`, the mean
        absolute difference of the bootstraps' predictions from it; and their quantiles, `lower` and
        `upper`. With `threshold`, `reclassified` is the share of bootstraps that put the row on the
        other side of it: the classification instability index. Predictions are as in
        `summarise_predictions`, and stacked likewise by `class` or `eval_time`.

    See Also
    --------
    predict_boots : Makes the predictions.
    inclusion_rates : Says how stable the selection of terms is.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> preds = rs.predict_boots(cats, "Sex ~ Bwt", cats, times=200, seed=1)
    >>> rs.instability(preds, threshold=0.5).iloc[[0, 30, 143]].round(2)
         pred  mape  lower  upper  reclassified
    0    0.20  0.05   0.11   0.33          0.00
    30   0.51  0.04   0.41   0.60          0.37
    143  1.00  0.00   0.98   1.00          0.00
    """
    preds = check_predictions(preds)
    widths = np.array([check_fraction("interval_width", interval_width)])
    require_bootstrap_models(preds.resamples, "`instability`")
    if threshold is not None:
        if isinstance(preds.schema, Numeric):
            raise ResampleValueError(
                "`threshold` is a risk, and this outcome is numeric. Drop it, or fit a classifier "
                "such as `logistic_reg()`."
            )
        threshold = check_fraction("threshold", threshold)

    whole = preds.forecasts.whole.ravel()
    models = preds.forecasts.models.reshape(len(preds.fitted), len(whole))
    warn_of_few(len(models), "resample", widths, MORE_RESAMPLES)
    _, lower, upper = percentile_band(whole, models, 1 - widths)
    if (inverse := preds._inverse) is not None:
        whole = inverse.solve_new(whole, preds.new.frame, preds.rows)
        models = inverse.solve(models, preds.new.frame, preds.rows)
        lower, upper = inverse.solve_intervals(lower, upper, preds.new.frame, preds.rows)
    columns = {"pred": whole, "mape": np.empty(len(whole)), "lower": lower, "upper": upper}
    if threshold is not None:
        columns["reclassified"] = np.empty(len(whole))
    for rows in chunks(len(whole), len(models)):
        columns["mape"][rows] = np.abs(models[:, rows] - whole[rows]).mean(axis=0)
        if threshold is not None:
            is_high = _risk(preds, whole[rows]) >= threshold
            moved = (_risk(preds, models[:, rows]) >= threshold) != is_high
            columns["reclassified"][rows] = moved.mean(axis=0)
    return preds._table(columns)


def _risk(preds: BootPredictions, values: Floats) -> Floats:
    return 1 - values if isinstance(preds.schema, Survival) else values
