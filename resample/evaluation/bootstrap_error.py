"""The bootstrap estimates of a model's error."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_flag, check_number
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing
from resample.evaluation.collect import resample_table
from resample.evaluation.results import ResampleResults, Results, tabulate
from resample.evaluation.uncertainty.error_components import (
    ErrorComponents,
    underestimates_optimism,
)
from resample.metrics.arithmetic.point_632 import (
    oob_weight,
    overfit_rate,
    point_632,
    point_632_plus,
)
from resample.metrics.eval_times import label_of, metric_columns

_ERROR_ESTIMATORS = ("apparent", "in_bag", "oob", "optimism", ".632", ".632+")


@verb
def estimate_632plus(results: Results, per_resample: bool = False) -> pd.DataFrame:
    """Estimate the score on new data by the .632+ bootstrap.

    It blends the apparent score, which flatters, with the out-of-bag score, which is too harsh,
    and leans to the second the more the model overfits. Choose it for any model that can
    memorise its rows, such as a tree or nearest neighbours.

    Parameters
    ----------
    results : ResampleResults or TuneResults
        From bootstraps.
    per_resample : bool
        Give a row for each resample, which blends its own in-bag score (shown as `apparent`),
        out-of-bag score and in-bag no-information score on the metric's own scale.

    Returns
    -------
    pandas.DataFrame
        `metric`, `estimate`, `apparent`, `oob`, `no_information`, `overfit_rate` and `weight`;
        with `per_resample`, `id` comes first. RMSE is blended as MSE, and the root taken last.

    See Also
    --------
    estimate_optimism : The usual correction for a regression model.
    estimate_errors : Every estimate, side by side.
    int_metrics : An interval for the score.

    References
    ----------
    Efron and Tibshirani (1997), "Improvements on cross-validation: the .632+ bootstrap method".

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=200, seed=1)
    >>> rs.fit_resamples(boots, "Hwt ~ Bwt").pipe(rs.estimate_632plus).round(3)
      metric  estimate  apparent    oob  no_information  overfit_rate  weight
    0   rmse     1.469     1.442  1.484           3.113         0.016   0.636
    1    rsq     0.651     0.647  0.654           0.000         0.000   0.632
    """

    def columns(components: ErrorComponents) -> dict[str, Floats]:
        lacking = [metric.name for metric in components.metrics if not metric.has_no_information]
        if lacking:
            warn(
                f".632+ is NaN for {listing(lacking)}, which has no no-information score. "
                "Use `estimate_optimism`."
            )
        rate = overfit_rate(*components.errors)
        return {
            "estimate": components.on_metric_scale(point_632_plus(*components.errors)),
            "apparent": components.on_metric_scale(components.training_error),
            "oob": components.on_metric_scale(components.oob),
            "no_information": components.on_metric_scale(components.no_information),
            "overfit_rate": rate,
            "weight": oob_weight(rate),
        }

    return _tabulate_components(results, per_resample, "`estimate_632plus`", columns)


@verb
def estimate_632(results: Results, per_resample: bool = False) -> pd.DataFrame:
    """Estimate the score on new data as 0.368 of the apparent and 0.632 of the out-of-bag score.

    It flatters a model that memorises its rows; `estimate_632plus` does not.

    Parameters
    ----------
    results : ResampleResults or TuneResults
        From bootstraps.
    per_resample : bool
        Give a row for each resample, which blends its own in-bag score (shown as `apparent`) and
        out-of-bag score on the metric's own scale.

    Returns
    -------
    pandas.DataFrame
        `metric`, `estimate`, `apparent` and `oob`; with `per_resample`, `id` comes first.

    See Also
    --------
    estimate_632plus : Also right for a model that memorises its rows.
    estimate_errors : Every estimate, side by side.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=200, seed=1)
    >>> rs.fit_resamples(boots, "Hwt ~ Bwt").pipe(rs.estimate_632).round(3)
      metric  estimate  apparent    oob
    0   rmse     1.469     1.442  1.484
    1    rsq     0.651     0.647  0.654
    """

    def columns(components: ErrorComponents) -> dict[str, Floats]:
        return {
            "estimate": components.on_metric_scale(
                point_632(components.training_error, components.oob)
            ),
            "apparent": components.on_metric_scale(components.training_error),
            "oob": components.on_metric_scale(components.oob),
        }

    return _tabulate_components(results, per_resample, "`estimate_632`", columns)


@verb
def estimate_optimism(results: Results, per_resample: bool = False) -> pd.DataFrame:
    """Correct the apparent score by the bootstrap's estimate of its optimism, as `rms::validate`.

    Choose it for regression models with many more rows than terms. It warns when it is far better
    than the out-of-bag score, as it is with many noise predictors or a model that memorises.

    Parameters
    ----------
    results : ResampleResults or TuneResults
        From bootstraps.
    per_resample : bool
        Give a row for each resample, on the metric's own scale.

    Returns
    -------
    pandas.DataFrame
        `metric`, `estimate`, `apparent`, `optimism`, `in_bag` and `whole`; with `per_resample`,
        `id` comes first. The last two are the resamples' models scored on their own rows and on
        the whole data. `optimism` is `apparent` less `estimate`, so for an error it is negative.

    See Also
    --------
    estimate_632plus : For a model that overfits badly.
    int_metrics : An interval for the score.
    calibrate : The calibration curve, corrected in the same way.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.attrition(), times=200, seed=rs.RStream(12))
    >>> formula = "Attrition ~ Age + OverTime + DistanceFromHome + YearsAtCompany"
    >>> results = rs.fit_resamples(boots, formula, metrics=["roc_auc", "calibration_slope"])
    >>> rs.estimate_optimism(results).round(4)
                  metric  estimate  apparent  optimism  in_bag   whole
    0            roc_auc    0.7336     0.735    0.0014  0.7351  0.7337
    1  calibration_slope    0.9868     1.000    0.0132  1.0000  0.9868
    """

    def columns(components: ErrorComponents) -> dict[str, Floats]:
        _warn_if_optimism_underestimated(components)
        estimate = components.on_metric_scale(components.corrected)
        apparent = components.on_metric_scale(components.apparent)
        return {
            "estimate": estimate,
            "apparent": apparent,
            "optimism": apparent - estimate,
            "in_bag": components.on_metric_scale(components.in_bag),
            "whole": components.on_metric_scale(components.whole),
        }

    return _tabulate_components(results, per_resample, "`estimate_optimism`", columns)


@verb
def estimate_errors(results: Results, per_resample: bool = False) -> pd.DataFrame:
    """Give every bootstrap estimate of the score, side by side.

    Parameters
    ----------
    results : ResampleResults or TuneResults
        From bootstraps.
    per_resample : bool
        Give each resample's own estimates, on the metric's own scale.

    Returns
    -------
    pandas.DataFrame
        `metric`, `method`, `estimate` and `mc_error`; with `per_resample`, `id` comes first. The
        methods are "apparent", "in_bag", "oob", "optimism", ".632" and ".632+". `mc_error` is how
        much the estimate would vary with another seed, not with other data; it is NaN for a
        single resample.

    See Also
    --------
    estimate_632plus : One of them, with its parts.
    estimate_optimism : Another, with its parts.
    int_metrics : How much the score would vary with other data.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=200, seed=1)
    >>> rs.fit_resamples(boots, "Hwt ~ Bwt", metrics="rmse").pipe(rs.estimate_errors).round(3)
      metric    method  estimate  mc_error
    0   rmse  apparent     1.442     0.000
    1   rmse    in_bag     1.431     0.006
    2   rmse       oob     1.484     0.003
    3   rmse  optimism     1.467     0.006
    4   rmse      .632     1.469     0.002
    5   rmse     .632+     1.469     0.002
    """

    def table_of(one: ResampleResults) -> pd.DataFrame:
        components = ErrorComponents(
            one, check_flag("per_resample", per_resample), "`estimate_errors`"
        )
        _warn_if_optimism_underestimated(components)
        tables = [
            _with_labels(one, components, estimate_by(components, method)).assign(method=method)
            for method in _ERROR_ESTIMATORS
        ]
        table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
        return table[[*table.columns[:-3], "method", "estimate", "mc_error"]]

    return tabulate(results, table_of)


@verb
def blend_632plus(
    apparent: float, oob: float, no_information: float, *, direction: str = "minimize"
) -> float:
    """Apply the .632+ formula to three numbers.

    Parameters
    ----------
    apparent, oob, no_information : float
        The score on the training rows, on the out-of-bag rows, and over all pairs of an outcome
        and a prediction.
    direction : {"minimize", "maximize"}
        Whether less is better, as for an error, or more, as for accuracy.

    Returns
    -------
    float
        A number between `apparent` and `oob`.

    See Also
    --------
    estimate_632plus : Finds the three numbers, and blends them.

    Examples
    --------
    >>> round(rs.blend_632plus(0.08979873, 0.1661675, 0.3120539), 7)
    0.1450502
    """
    sign = 1 if check_choice("direction", direction, ("minimize", "maximize")) == "minimize" else -1
    given = {"apparent": apparent, "oob": oob, "no_information": no_information}
    errors = [sign * check_number(name, value) for name, value in given.items()]
    return sign * float(point_632_plus(*errors))


def estimate_by(components: ErrorComponents, method: str) -> dict[str, Floats]:
    """Give one method's estimates and their Monte Carlo errors."""
    apparent, oob, no_information = components.errors
    if method == "apparent":
        value = components.apparent
        error = 0 * components.apparent
    elif method == "in_bag":
        value = components.in_bag
        error = components.in_bag_mc_error
    elif method == "optimism":
        value = components.corrected
        error = components.optimism_mc_error
    else:
        blends: dict[str, Callable[[Floats], Floats]] = {
            "oob": lambda e: e,
            ".632": lambda e: point_632(apparent, e),
            ".632+": lambda e: point_632_plus(apparent, e, no_information),
        }
        blend = blends[method]
        value = blend(oob)
        error = (blend(oob + components.oob_mc_error) - blend(oob - components.oob_mc_error)) / 2
    return {
        "estimate": components.on_metric_scale(value),
        "mc_error": components.mc_error_on_metric_scale(value, error),
    }


def _tabulate_components(
    results: object,
    per_resample: object,
    verb_name: str,
    columns: Callable[[ErrorComponents], dict[str, Floats]],
) -> pd.DataFrame:
    def table_of(one: ResampleResults) -> pd.DataFrame:
        components = ErrorComponents(one, check_flag("per_resample", per_resample), verb_name)
        return _with_labels(one, components, columns(components))

    return tabulate(results, table_of)


def _with_labels(
    results: ResampleResults, components: ErrorComponents, columns: dict[str, Floats]
) -> pd.DataFrame:
    assert results.whole is not None
    was_dropped = np.isnan(results.whole).all() and np.isfinite(results.scores).any()
    if was_dropped and np.isnan(columns["estimate"]).all():
        warn(
            "The estimate is NaN for the candidates that `tune_race` dropped, since it needs a fit "
            "to the whole data, which only the finishers get. Use `tune_grid` to estimate them all."
        )
    if components.per_resample:
        return resample_table(results, **columns)
    return pd.DataFrame({**metric_columns(results.metrics), **columns})


def _warn_if_optimism_underestimated(components: ErrorComponents) -> None:
    if components.per_resample:
        return
    # A score that is better when larger is taken to be perfect at 1.
    loss = np.abs(np.where(components.signs > 0, components.oob, 1 + components.oob))
    is_checked = [metric.rule.checks_optimism for metric in components.metrics]
    shortfall = np.where(is_checked, components.oob - components.corrected, np.nan)
    scale = np.abs(components.no_information)
    flagged = underestimates_optimism(shortfall, loss, scale, lambda: components.oob_mc_error)
    names = [label_of(components.metrics[m]) for m in np.flatnonzero(flagged)]
    if names:
        warn(
            f"The optimism estimate of {listing(names)} is far rosier than the out-of-bag score. "
            "It flatters a model that memorises its rows or has many noise predictors: prefer "
            "`estimate_632plus`."
        )
