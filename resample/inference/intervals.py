"""Confidence intervals from replicates."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.checks import check_count, check_times
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.engine.workers import check_jobs
from resample.inference.inner_bootstrap import inner_standard_errors
from resample.inference.interval_table import (
    Alpha,
    Alternative,
    Corrections,
    Request,
    interval_table,
)
from resample.inference.jackknife import accelerations
from resample.inference.replicates import Replicates, check_replicates, warn_of_missing

MAX_JACKKNIFE = 5000
METHODS = {
    "int_pctl": "percentile",
    "int_basic": "basic",
    "int_normal": "normal",
    "int_t": "student-t",
    "int_bca": "BCa",
}


@verb
def int_pctl(
    replicates: Replicates, alpha: Alpha = 0.05, *, alternative: Alternative = "two-sided"
) -> pd.DataFrame:
    """Give percentile intervals: the α/2 and 1 − α/2 quantiles of the replicates.

    They never leave the statistic's range, and do not depend on its scale. Choose them for
    quantiles, and for the credible interval of a Bayesian bootstrap. In small samples they are
    too short; see `int_t` and `int_bca`.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any kind of bootstrap.
    alpha : float or list of float
        0.05 for a 95% interval.
    alternative : {"two-sided", "less", "greater"}
        As in SciPy: "less" gives an upper bound, with `lower` at −inf, and "greater" a lower one.

    Returns
    -------
    pandas.DataFrame
        `term`, `lower`, `estimate`, `upper`, `alpha`, `method` and `mc_error`, with a row for each
        term and level. `estimate` is the statistic on the whole data. `mc_error` is the standard
        deviation of an end over runs with other seeds, as the root mean square of the two.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_pctl).round(3)
            term  lower  estimate  upper  alpha      method  mc_error
    0  Intercept -1.920    -0.357  1.175   0.05  percentile     0.063
    1        Bwt  3.458     4.034  4.626   0.05  percentile     0.026
    """
    return interval_table(replicates, _request(replicates, "int_pctl", alpha, alternative))


@verb
def int_basic(
    replicates: Replicates, alpha: Alpha = 0.05, *, alternative: Alternative = "two-sided"
) -> pd.DataFrame:
    """Give basic, or pivotal, intervals: the percentile interval reflected about the estimate.

    Choose them when the error of the estimate does not depend on the true value, as for a
    coefficient under `residual_bootstraps`. They may leave the statistic's range.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any kind of bootstrap.
    alpha, alternative
        As in `int_pctl`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_basic).round(3)
            term  lower  estimate  upper  alpha method  mc_error
    0  Intercept -1.888    -0.357  1.206   0.05  basic     0.063
    1        Bwt  3.442     4.034  4.610   0.05  basic     0.026
    """
    return interval_table(replicates, _request(replicates, "int_basic", alpha, alternative))


@verb
def int_normal(
    replicates: Replicates, alpha: Alpha = 0.05, *, alternative: Alternative = "two-sided"
) -> pd.DataFrame:
    """Give normal intervals: the estimate, plus and minus z standard deviations of the replicates.

    Choose them when the replicates look normal. They have the least Monte Carlo error, and
    correct for neither bias nor skewness.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any kind of bootstrap.
    alpha, alternative
        As in `int_pctl`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_normal).round(3)
            term  lower  estimate  upper  alpha  method  mc_error
    0  Intercept -1.894    -0.357  1.181   0.05  normal     0.036
    1        Bwt  3.448     4.034  4.621   0.05  normal     0.014
    """
    return interval_table(replicates, _request(replicates, "int_normal", alpha, alternative))


@verb
def int_t(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    *,
    alternative: Alternative = "two-sided",
    inner_times: int | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Give bootstrap-t intervals, from the quantiles of (replicate − estimate) / standard error.

    Choose them for a statistic with a sound standard error, such as the mean of a small or skewed
    sample. They are erratic where the standard error is, as for a share near 0.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any bootstrap but the Bayesian one.
    alpha, alternative
        As in `int_pctl`.
    inner_times : int, optional
        Find each resample's standard error from this many resamples of it, drawn as it was drawn,
        in place of any that the statistic gives. 50 is usual, and costs 50 times the `replicate`.
    n_jobs, progress
        For the inner bootstrap, as in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_t).round(3)
            term  lower  estimate  upper  alpha     method  mc_error
    0  Intercept -1.948    -0.357  1.185   0.05  student-t     0.066
    1        Bwt  3.437     4.034  4.629   0.05  student-t     0.027
    """
    request = _request(replicates, "int_t", alpha, alternative)
    options: dict[str, Any] = {"n_jobs": check_jobs(n_jobs), "progress": progress}
    return t_table(replicates, request, inner_times, options)


@verb
def int_bca(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    *,
    alternative: Alternative = "two-sided",
    max_jackknife: int = MAX_JACKKNIFE,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Give bias-corrected and accelerated intervals: percentiles, moved for bias and skewness.

    Choose them for a smooth statistic that has no standard error. The acceleration comes from a
    jackknife, run now, which leaves out what the scheme drew: rows, groups or blocks.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on `bootstraps`, `group_bootstraps` or `block_bootstraps`.
    alpha, alternative
        As in `int_pctl`.
    max_jackknife : int
        With more units than this, they are dealt at random into this many blocks, and a block is
        left out at a time. Statistics in `stat` that have a closed form never need to.
    n_jobs, progress
        For the jackknife, as in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_bca).round(3)
            term  lower  estimate  upper  alpha method  mc_error
    0  Intercept -2.061    -0.357  1.066   0.05    BCa     0.084
    1        Bwt  3.523     4.034  4.740   0.05    BCa     0.038
    """
    request = _request(replicates, "int_bca", alpha, alternative)
    most = check_count("max_jackknife", max_jackknife, minimum=20)
    found = accelerations(replicates, most, n_jobs=check_jobs(n_jobs), progress=progress)
    return interval_table(replicates, request, Corrections(accelerations=found))


def t_table(
    replicates: Replicates, request: Request, inner_times: int | None, options: dict[str, Any]
) -> pd.DataFrame:
    """Studentise by the statistic's own standard errors, or by an inner bootstrap's."""
    errors, whole_errors = replicates.replicated_errors, None
    if inner_times is not None:
        times = check_count("inner_times", check_times(inner_times, "inner_times"), minimum=2)
        errors = inner_standard_errors(replicates, times, **options)
    elif errors is None:
        raise ResampleValueError(
            f"A t interval needs standard errors, and {replicates.statistic.title} gives none. "
            "Pass `inner_times=50` to estimate them by an inner bootstrap, return a table with a "
            "`std_error` column from the statistic, or use `int_bca`."
        )
    else:
        whole_errors = np.where(replicates.whole_errors >= 0, replicates.whole_errors, np.nan)
    lacking = ~(errors >= 0) & ~np.isnan(replicates.replicated)
    warn_of_missing(replicates, lacking, "standard error")
    return interval_table(replicates, request, Corrections(None, errors, whole_errors))


def _request(replicates: object, name: str, alpha: Alpha, alternative: Alternative) -> Request:
    checked = check_replicates(replicates)
    request = Request.of(checked.resamples, METHODS[name], alpha, alternative, f"`{name}`")
    warn_of_missing(checked, np.isnan(checked.replicated))
    return request
