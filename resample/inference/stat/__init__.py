"""Statistics that `replicate` computes on many resamples at once.

Each gives the numbers that the matching function of a DataFrame would, many times faster. Rows
with a missing value are left out, with one warning.

Examples
--------
>>> rs.stat.median("Hwt")
# Statistic: median(Hwt)
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from resample.core.checks import check_choice, check_flag, check_number
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Portable, evolve
from resample.core.verbs import verb
from resample.core.wording import kind_of, show
from resample.inference.stat.array_function import Vectorised, check_takes_axis
from resample.inference.stat.coefficients import Coefs
from resample.inference.stat.column_statistic import ColumnStatistic
from resample.inference.stat.differences import Difference
from resample.inference.stat.effects import Effect
from resample.inference.stat.metric_statistic import MetricStatistic
from resample.inference.statistic import Statistic
from resample.metrics.catalogue import Metrics, read_metrics
from resample.models.workflow import Workflow, as_workflow
from resample.schemes.parts.units import ColumnNames

__all__ = [
    "coefs",
    "corr",
    "difference",
    "effect",
    "mean",
    "median",
    "metric",
    "quantile",
    "ratio",
    "std",
    "vectorised",
    "vectorized",
]


@verb
def mean(
    col: Hashable, *, by: ColumnNames | None = None, weights: Hashable | None = None
) -> Statistic:
    """Specify the mean of a column, with s / √n as its standard error.

    Parameters
    ----------
    col : column name
        Numbers, or Booleans for a share.
    by : column name or list of them, optional
        Give a term for each level, named as in ``mean(x)[level]``.
    weights : column name, optional
        Sampling weights, whose scale does not matter. A row of weight 0 is left out.

    Returns
    -------
    Statistic

    See Also
    --------
    stat.difference : The difference between two levels.
    replicate : Compute it on every resample.

    Examples
    --------
    >>> rs.stat.mean("Bwt")(rs.datasets.cats()).round(3)
            term  estimate  std_error
    0  mean(Bwt)     2.724       0.04
    """
    return ColumnStatistic(
        "mean", _names(col=col), by=_listed("by", by), weights=_name(weights=weights)
    )


@verb
def median(
    col: Hashable, *, by: ColumnNames | None = None, weights: Hashable | None = None
) -> Statistic:
    """Specify the median of a column. It has no standard error.

    Parameters
    ----------
    col : column name
    by : column name or list of them, optional
        As in `mean`.
    weights : column name, optional
        As in `quantile`.

    Returns
    -------
    Statistic

    See Also
    --------
    stat.quantile : Other quantiles.

    Examples
    --------
    >>> rs.stat.median("Hwt")(rs.datasets.cats())
              term  estimate  std_error
    0  median(Hwt)      10.1        NaN
    """
    return ColumnStatistic(
        "median", _names(col=col), (0.5,), by=_listed("by", by), weights=_name(weights=weights)
    )


@verb
def quantile(
    col: Hashable,
    q: float | Iterable[float],
    *,
    by: ColumnNames | None = None,
    weights: Hashable | None = None,
) -> Statistic:
    """Specify one or more quantiles of a column. They have no standard error.

    The bootstrap is unreliable for a quantile with only a few rows beyond it.

    Parameters
    ----------
    col : column name
    q : float or list of float
        From 0 to 1. Quantiles interpolate, as in NumPy and R. Under the weights of a Bayesian
        bootstrap, each is the least value with that share of the weight at or below it.
    by : column name or list of them, optional
        As in `mean`.
    weights : column name, optional
        As in `mean`. If they differ, quantiles do not interpolate.

    Returns
    -------
    Statistic

    See Also
    --------
    stat.median : The middle one.

    Examples
    --------
    >>> rs.stat.quantile("Hwt", [0.25, 0.75])(rs.datasets.cats())
                      term  estimate  std_error
    0  quantile(Hwt, 0.25)     8.950        NaN
    1  quantile(Hwt, 0.75)    12.125        NaN
    """
    given = list(q) if np.iterable(q) and not isinstance(q, str) else [q]
    probabilities = tuple(dict.fromkeys(check_number("q", p) for p in given))
    if not probabilities or not all(0 <= p <= 1 for p in probabilities):
        raise ResampleValueError(
            f"`q` must be one or more numbers from 0 to 1, not {show(q)}. For 90%, write 0.9."
        )
    return ColumnStatistic(
        "quantile",
        _names(col=col),
        probabilities,
        by=_listed("by", by),
        weights=_name(weights=weights),
    )


@verb
def std(
    col: Hashable, *, by: ColumnNames | None = None, weights: Hashable | None = None
) -> Statistic:
    """Specify the standard deviation of a column, over n − 1.

    Its standard error comes from the fourth moment, and does not assume normal data.

    Parameters
    ----------
    col : column name
    by : column name or list of them, optional
        As in `mean`.
    weights : column name, optional
        As in `mean`. The weighted mean square is multiplied by n / (n − 1).

    Returns
    -------
    Statistic

    See Also
    --------
    stat.vectorised : Any other measure of spread.

    Examples
    --------
    >>> rs.stat.std("Hwt")(rs.datasets.cats()).round(3)
           term  estimate  std_error
    0  std(Hwt)     2.435      0.178
    """
    return ColumnStatistic(
        "std", _names(col=col), by=_listed("by", by), weights=_name(weights=weights)
    )


@verb
def corr(
    x: Hashable, y: Hashable, *, by: ColumnNames | None = None, weights: Hashable | None = None
) -> Statistic:
    """Specify Pearson's correlation of two columns.

    Its standard error comes from the influence function, and does not assume normal data.

    Parameters
    ----------
    x, y : column name
    by : column name or list of them, optional
        As in `mean`.
    weights : column name, optional
        As in `mean`.

    Returns
    -------
    Statistic

    See Also
    --------
    stat.coefs : A slope, or a relation given other columns.

    Examples
    --------
    >>> rs.stat.corr("Bwt", "Hwt")(rs.datasets.cats()).round(3)
                 term  estimate  std_error
    0  corr(Bwt, Hwt)     0.804      0.026
    """
    return ColumnStatistic(
        "corr", _names(x=x, y=y), by=_listed("by", by), weights=_name(weights=weights)
    )


@verb
def coefs(workflow: Workflow | str, std_error: Literal["model", "robust"] = "model") -> Statistic:
    """Specify the coefficients of a workflow, with their standard errors.

    A coefficient that a resample cannot identify is NaN. Whatever the formula learns is learned
    in each resample, so the coefficients of `bs(x, df=5)` belong to knots that move; for a curve,
    use `predict_boots(interval="confidence")`.

    Parameters
    ----------
    workflow : Workflow or str
        Any workflow that has coefficients, a scikit-learn estimator with `coef_` included.
    std_error : {"model", "robust"}
        "model" gives the model's own, if it has any. "robust" does not assume even noise: it is
        HC3, the cluster jackknife (CR3) under a scheme with groups, and a long-run error under
        blocks. A model other than least squares or a `glm` gets them from a jackknife.

    Returns
    -------
    Statistic

    See Also
    --------
    reg_intervals : Resample, replicate and take the intervals in one call.

    Examples
    --------
    >>> rs.stat.coefs("Hwt ~ Bwt")(rs.datasets.cats()).round(3)
            term  estimate  std_error
    0  Intercept    -0.357      0.692
    1        Bwt     4.034      0.250
    """
    return Coefs(as_workflow(workflow), check_choice("std_error", std_error, ("model", "robust")))


@verb
def effect(
    workflow: Workflow | str,
    column: Hashable,
    contrast: Literal["difference", "ratio", "odds_ratio"] = "difference",
    *,
    values: Sequence[Any] | None = None,
    by: ColumnNames | None = None,
) -> Statistic:
    """Specify how a model's mean prediction changes with one column, as a risk difference does.

    Each resample is fitted, and its rows are predicted with `column` set to one value for them
    all, and then to another. The two means are compared, under the workflow's case weights. This
    is standardisation, or the average marginal effect. It is causal only if the model holds every
    confounder. Least squares and a `glm` have a robust standard error, from the delta method.

    Parameters
    ----------
    workflow : Workflow or str
        Any model of a number, or of the probability of one of two classes. With
        ``scale="original"`` the means are of predicted medians.
    column : column name
        A predictor. Its interactions, splines and other terms follow it.
    contrast : {"difference", "ratio", "odds_ratio"}
        The odds ratio is that of the two means, so it is nearer 1 than a coefficient's.
    values : list, optional
        Each later one is compared with the first. By default, all the column's levels. A
        continuous column needs them, within its range.
    by : column name or list of them, optional
        Average within each level. One model is fitted to all the rows, so give it an interaction
        if the effect may differ on the model's own scale.

    Returns
    -------
    Statistic

    See Also
    --------
    stat.coefs : The coefficients themselves.
    stat.difference : Compare two arms without a model.

    Examples
    --------
    >>> risk = rs.stat.effect("Attrition ~ OverTime + Age", "OverTime")
    >>> risk(rs.datasets.attrition()).round(3)
                             term  estimate  std_error
    0  effect(OverTime)[Yes - No]     0.205      0.024
    """
    check_choice("contrast", contrast, ("difference", "ratio", "odds_ratio"))
    listed = None
    if values is not None:
        is_array = isinstance(values, np.ndarray | pd.Series | range)
        listed = _listed("values", np.asarray(values).tolist() if is_array else values)
        if len(listed) < 2:
            raise ResampleValueError(
                f"`values` must be two or more different values of `column`, not {show(values)}. "
                "Put first the one that the others are compared with."
            )
    column = _name(column=column)
    return Effect(as_workflow(workflow), column, contrast, listed, _listed("by", by))


@verb
def difference(
    column: Hashable | Statistic,
    by: Hashable,
    statistic: Literal["mean", "median", "std"] = "mean",
    *,
    levels: Sequence[Any] | None = None,
    relative: bool = False,
    within: ColumnNames | None = None,
    weights: Hashable | None = None,
) -> Statistic:
    """Specify the difference between two arms: the last level of `by` less the first.

    Its standard error joins the arms' own, as Welch's does, so their spreads may differ.

    Parameters
    ----------
    column : column name or Statistic
        Numbers, or Booleans for a difference of shares. Or any statistic from `stat`, such as
        `ratio`, which is computed in each arm.
    by : column name
        The arms. Their order is the sorted one, or a categorical's own.
    statistic : {"mean", "median", "std"}
        What is computed in each arm, if `column` is a name.
    levels : pair, optional
        The two levels to compare: the second less the first. Without it, more than two levels
        give a warning.
    relative : bool
        Give the lift, last ÷ first − 1. If the first may be 0, an interval has no bounds.
    within : column name or list of them, optional
        Give a term for each segment. One with under five rows or groups in an arm has no interval.
    weights : column name, optional
        As in `mean`.

    Returns
    -------
    Statistic

    See Also
    --------
    permutations : Shuffle `by`, to test the difference.
    int_auto : Its interval, from `bootstraps`.
    stat.effect : The difference that a model predicts, given other columns.

    Examples
    --------
    >>> rs.stat.difference("Hwt", by="Sex")(rs.datasets.cats()).round(3)
                   term  estimate  std_error
    0  mean(Hwt)[M - F]     2.121      0.325
    >>> lift = rs.stat.difference(rs.stat.ratio("Hwt", "Bwt"), by="Sex", relative=True)
    >>> lift(rs.datasets.cats()).round(3)
                             term  estimate  std_error
    0  ratio(Hwt, Bwt)[M / F - 1]     0.001      0.024
    """
    name = getattr(statistic, "__name__", statistic)  # `np.median` means "median"
    name = check_choice("statistic", name, ("mean", "median", "std"))
    pair = () if levels is None else _listed("levels", levels)
    if levels is not None and len(pair) != 2:
        raise ResampleValueError(
            f"`levels` must be two different levels of `by`, not {show(levels)}. For a term for "
            f"each level, use `stat.{name}(column, by=...)`."
        )
    inner = _in_each_arm(column, name, _name(weights=weights))
    arms = _names(by=by)
    relative = check_flag("relative", relative)
    segments = _listed("within", within)
    if isinstance(inner, ColumnStatistic) and inner.compared is None:
        segments = tuple(dict.fromkeys([*segments, *inner.by]))
    if by in segments:
        raise ResampleValueError(
            f"{show(by)} cannot name both the arms and the segments: each segment needs both arms."
        )
    if isinstance(inner, ColumnStatistic) and inner.compared is None:
        return evolve(inner, by=arms, compared=pair, relative=relative, within=segments)
    return Difference(inner, arms, pair, relative, segments)


def _in_each_arm(column: object, name: str, weights: Hashable | None) -> Statistic:
    if not isinstance(column, Statistic):
        if callable(column):
            raise ResampleTypeError(
                '`column` must be a name, or a statistic such as `stat.ratio("a", "b")`, not a '
                "function. Wrap it in `stat.vectorised`, or let it compare the arms itself."
            )
        probabilities = (0.5,) if name == "median" else ()
        return ColumnStatistic(name, _names(column=column), probabilities, weights=weights)
    if name != "mean":
        raise ResampleValueError(
            f"`column` is already a statistic, {column.title}, so drop `statistic={name!r}`."
        )
    if weights is None:
        return column
    if not isinstance(column, ColumnStatistic | MetricStatistic) or column.weights is not None:
        raise ResampleValueError(
            f"{column.title} cannot take `weights` from `stat.difference`. Name them once, in the "
            "statistic or its workflow."
        )
    return evolve(column, weights=weights)


@verb
def ratio(
    a: Hashable, b: Hashable, *, by: ColumnNames | None = None, weights: Hashable | None = None
) -> Statistic:
    """Specify the sum of one column over the sum of another, such as clicks for each view.

    Its standard error comes from the delta method.

    Parameters
    ----------
    a, b : column name
        The numerator and the denominator. A row that lacks either is left out of both.
    by : column name or list of them, optional
        As in `mean`.
    weights : column name, optional
        As in `mean`.

    Returns
    -------
    Statistic

    See Also
    --------
    stat.mean : The mean of each row's own ratio, which is another quantity.

    Examples
    --------
    >>> rs.stat.ratio("Hwt", "Bwt")(rs.datasets.cats()).round(3)
                  term  estimate  std_error
    0  ratio(Hwt, Bwt)     3.903      0.044
    """
    return ColumnStatistic(
        "ratio", _names(a=a, b=b), by=_listed("by", by), weights=_name(weights=weights)
    )


@verb
def metric(
    truth: Hashable,
    estimate: ColumnNames,
    metrics: Metrics = None,
    *,
    by: ColumnNames | None = None,
    weights: Hashable | None = None,
    event: Any = None,
) -> Statistic:
    """Specify the scores of predictions that are already in the data, as in a test set.

    No model is refitted, so an interval shows the uncertainty from these rows alone. A mean loss
    and its root, `rsq`, the AUC of two classes and the metrics of a confusion matrix have the
    jackknife's standard error, and the others none.

    Parameters
    ----------
    truth : column name
        What was observed.
    estimate : column name or list of them
        The predicted numbers, classes or probabilities.
    metrics : str, Metric or list of them, optional
        By default, those that suit the outcome. Each is a term.
    by : column name or list of them, optional
        As in `mean`.
    weights : column name, optional
        Case weights.
    event : optional
        Which of two classes is the event. By default 1, True or the last.

    Returns
    -------
    Statistic

    See Also
    --------
    metric : Set a metric's options, or make one from a function.
    fit_resamples : Score a model that is fitted in each resample.

    Examples
    --------
    >>> guessed = rs.datasets.cats().assign(guess=lambda d: 4 * d["Bwt"])
    >>> rs.stat.metric("Hwt", "guess", ["rmse", "mae"])(guessed).round(2)
       term  estimate  std_error
    0  rmse      1.47       0.09
    1   mae      1.21       0.07
    """
    return MetricStatistic(
        truth=_name(truth=truth),
        estimate=_listed("estimate", estimate),
        metrics=None if metrics is None else tuple(read_metrics(metrics)),
        by=_listed("by", by),
        weights=_name(weights=weights),
        event=event,
    )


@verb
def vectorised(fn: Callable[..., Any], *columns: Hashable) -> Statistic:
    """Specify a NumPy function that computes many resamples in one call. It has no standard error.

    Parameters
    ----------
    fn : callable
        Called as ``fn(*arrays, axis=-1)``, with a (resamples, rows) array for each column, as
        `np.var` and `scipy.stats.skew` can be. It returns a value for each resample; for several
        terms, a dict or a tuple of such arrays. Under `bayesian_bootstraps` it also gets `weights`.
    *columns : column name
        Numeric columns, whose rows stay paired.

    Returns
    -------
    Statistic

    See Also
    --------
    replicate : It also takes any function of a DataFrame, one resample at a time.

    Examples
    --------
    >>> def variation(x, axis):
    ...     return x.std(axis=axis) / x.mean(axis=axis)
    >>> rs.stat.vectorised(variation, "Hwt")(rs.datasets.cats()).round(3)
                 term  estimate  std_error
    0  variation(Hwt)     0.228        NaN
    """
    if not callable(fn):
        raise ResampleTypeError(
            f"`fn` must be a function, not {kind_of(fn)}. It comes first, as in "
            '`stat.vectorised(np.var, "x")`.'
        )
    if not columns:
        raise ResampleValueError(
            'Name the columns that `fn` is given, as in `stat.vectorised(np.var, "x")`.'
        )
    check_takes_axis(fn)
    return Vectorised(Portable(fn), tuple(_name(columns=column) for column in columns))


vectorized = vectorised


def _listed(argument: str, names: object) -> tuple[Hashable, ...]:
    """Accept no name, one, or a list of them."""
    if names is None:
        return ()
    given = list(names) if isinstance(names, list | tuple | pd.Index) else [names]
    for name in given:
        if not isinstance(name, Hashable):
            raise ResampleTypeError(
                f"`{argument}` must be a name or a list of names, not {kind_of(name)}. Add the "
                "values to the data with `data.assign(...)`, and pass that name."
            )
    return tuple(dict.fromkeys(given))


def _names(**columns: object) -> tuple[Hashable, ...]:
    for argument, column in columns.items():
        if not isinstance(column, Hashable):
            raise ResampleTypeError(
                f"`{argument}` must be the name of one column, not {kind_of(column)}. For several "
                'at once, pass `replicate` a function, such as `lambda d: d[["a", "b"]].mean()`.'
            )
    return tuple(columns.values())


def _name(**column: object) -> Hashable:
    return _names(**column)[0]
