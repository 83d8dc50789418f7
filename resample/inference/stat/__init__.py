"""Statistics that `replicate` computes on many resamples at once.

Each gives the numbers that the matching function of a DataFrame would, many times faster. Rows
with a missing value are left out, with one warning.

Examples
--------
>>> rs.stat.median("Hwt")
# Statistic: median(Hwt)
"""

from collections.abc import Hashable, Iterable

import numpy as np

from resample.core.checks import check_number
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.verbs import verb
from resample.core.wording import kind_of, show
from resample.inference.stat.coefficients import Coefs
from resample.inference.stat.columns import ColumnStatistic
from resample.inference.statistic import Statistic
from resample.models.workflow import Workflow, as_workflow

__all__ = ["coefs", "corr", "mean", "median", "quantile", "std"]


@verb
def mean(col: Hashable) -> Statistic:
    """Specify the mean of a column, with s / √n as its standard error.

    Parameters
    ----------
    col : column name
        Numbers, or Booleans for a share.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> rs.stat.mean("Bwt")(rs.datasets.cats()).round(3)
            term  estimate  std_error
    0  mean(Bwt)     2.724       0.04
    """
    return ColumnStatistic("mean", _names(col=col))


@verb
def median(col: Hashable) -> Statistic:
    """Specify the median of a column. It has no standard error.

    Parameters
    ----------
    col : column name

    Returns
    -------
    Statistic

    Examples
    --------
    >>> rs.stat.median("Hwt")(rs.datasets.cats())
              term  estimate  std_error
    0  median(Hwt)      10.1        NaN
    """
    return ColumnStatistic("median", _names(col=col), (0.5,))


@verb
def quantile(col: Hashable, q: float | Iterable[float]) -> Statistic:
    """Specify one or more quantiles of a column. They have no standard error.

    The bootstrap is unreliable for a quantile with only a few rows beyond it.

    Parameters
    ----------
    col : column name
    q : float or list of float
        From 0 to 1. Quantiles interpolate, as in NumPy and R. Under the weights of a Bayesian
        bootstrap, each is the least value with that share of the weight at or below it.

    Returns
    -------
    Statistic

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
    return ColumnStatistic("quantile", _names(col=col), probabilities)


@verb
def std(col: Hashable) -> Statistic:
    """Specify the standard deviation of a column, over n − 1.

    Its standard error comes from the fourth moment, and does not assume normal data.

    Parameters
    ----------
    col : column name

    Returns
    -------
    Statistic

    Examples
    --------
    >>> rs.stat.std("Hwt")(rs.datasets.cats()).round(3)
           term  estimate  std_error
    0  std(Hwt)     2.435      0.178
    """
    return ColumnStatistic("std", _names(col=col))


@verb
def corr(x: Hashable, y: Hashable) -> Statistic:
    """Specify Pearson's correlation of two columns.

    Its standard error comes from the influence function, and does not assume normal data.

    Parameters
    ----------
    x, y : column name

    Returns
    -------
    Statistic

    Examples
    --------
    >>> rs.stat.corr("Bwt", "Hwt")(rs.datasets.cats()).round(3)
                 term  estimate  std_error
    0  corr(Bwt, Hwt)     0.804      0.026
    """
    return ColumnStatistic("corr", _names(x=x, y=y))


@verb
def coefs(workflow: Workflow | str) -> Statistic:
    """Specify the coefficients of a workflow, with the model's own standard errors if it has any.

    A coefficient that a resample cannot identify is NaN. Whatever the formula learns is learned
    in each resample, so the coefficients of `bs(x, df=5)` belong to knots that move; for a curve,
    use `predict_boots(interval="confidence")`.

    Parameters
    ----------
    workflow : Workflow or str
        Any workflow that has coefficients, a scikit-learn estimator with `coef_` included.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> rs.stat.coefs("Hwt ~ Bwt")(rs.datasets.cats()).round(3)
            term  estimate  std_error
    0  Intercept    -0.357      0.692
    1        Bwt     4.034      0.250
    """
    return Coefs(as_workflow(workflow))


def _names(**columns: object) -> tuple[Hashable, ...]:
    for argument, column in columns.items():
        if not isinstance(column, Hashable):
            raise ResampleTypeError(
                f"`{argument}` must be the name of one column, not {kind_of(column)}. For several "
                'at once, pass `replicate` a function, such as `lambda d: d[["a", "b"]].mean()`.'
            )
    return tuple(columns.values())
