"""Confidence intervals from replicates."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_count, check_flag, check_times
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.engine.workers import check_jobs
from resample.inference.confidence import endpoints
from resample.inference.confidence.endpoints import Endpoints
from resample.inference.confidence.interval_table import (
    Alpha,
    Alternative,
    IntervalRequest,
    TermMethod,
    interval_table,
    read_request,
    sorted_replicates,
)
from resample.inference.replicates import Replicates, warn_of_missing
from resample.inference.replication.evaluate_set import bind_again
from resample.inference.replication.spread import standard_deviations
from resample.inference.variance.inner_bootstrap import summarise_inner
from resample.inference.variance.jackknife import accelerations
from resample.inference.variance.robust_errors import RobustErrors
from resample.splits.resample_set import require_scheme

MAX_JACKKNIFE = 5000
_NO_ERRORS = (
    "The t interval of {} is NaN, since no resample has a standard error for it. Use `int_auto`, "
    "or pass `inner_times=50`."
)
_TIE_WEIGHTS = {"half": 0.5, "below": 1.0, "above": 0.0}


@verb
def int_pctl(
    replicates: Replicates, alpha: Alpha = 0.05, *, alternative: Alternative = "two-sided"
) -> pd.DataFrame:
    """Give percentile intervals: the α/2 and 1 − α/2 quantiles of the replicates.

    They never leave the statistic's range, and do not depend on its scale. Choose them for
    quantiles, and for the credible interval of a Bayesian bootstrap. In small samples they are
    too short; see `int_auto`.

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

    See Also
    --------
    int_auto : Choose the method by the scheme and the statistic.
    int_bca : Percentiles, moved for bias and skewness.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_pctl).round(3)
            term  lower  estimate  upper  alpha      method  mc_error
    0  Intercept -1.920    -0.357  1.175   0.05  percentile     0.063
    1        Bwt  3.458     4.034  4.626   0.05  percentile     0.026
    """
    request = read_request(replicates, "percentile", alpha, alternative, "`int_pctl`")
    return _sorted_table(
        replicates, request, lambda _, own, levels: endpoints.percentile(own, levels)
    )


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

    See Also
    --------
    int_auto : Choose the method by the scheme and the statistic.
    int_t : The same reflection, in units of the standard error.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_basic).round(3)
            term  lower  estimate  upper  alpha method  mc_error
    0  Intercept -1.888    -0.357  1.206   0.05  basic     0.063
    1        Bwt  3.442     4.034  4.610   0.05  basic     0.026
    """
    request = read_request(replicates, "basic", alpha, alternative, "`int_basic`")

    def rule(j: int, ordered: Floats, levels: Floats) -> Endpoints:
        return endpoints.basic(ordered, replicates.whole[j], levels)

    return _sorted_table(replicates, request, rule)


@verb
def int_normal(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    *,
    alternative: Alternative = "two-sided",
    correct_bias: bool = False,
) -> pd.DataFrame:
    """Give normal intervals: the estimate, plus and minus z standard deviations of the replicates.

    Choose them when the replicates look normal. They have the least Monte Carlo error, and do not
    correct for skewness.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any kind of bootstrap.
    alpha, alternative
        As in `int_pctl`.
    correct_bias : bool
        Centre the interval on the estimate less its bootstrap bias, as R's ``boot.ci`` does.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`.

    See Also
    --------
    int_auto : Choose the method by the scheme and the statistic.
    summarise_replicates : The bias and the standard error themselves.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_normal).round(3)
            term  lower  estimate  upper  alpha  method  mc_error
    0  Intercept -1.894    -0.357  1.181   0.05  normal     0.036
    1        Bwt  3.448     4.034  4.621   0.05  normal     0.014
    """
    request = read_request(replicates, "normal", alpha, alternative, "`int_normal`")
    unbiased = check_flag("correct_bias", correct_bias)

    def rule(j: int, ordered: Floats, levels: Floats) -> Endpoints:
        return endpoints.normal(ordered, replicates.whole[j], levels, unbiased=unbiased)

    return _sorted_table(replicates, request, rule)


@verb
def int_t(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    *,
    alternative: Alternative = "two-sided",
    symmetric: bool = False,
    std_error: Literal["model", "robust"] = "model",
    inner_times: int | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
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
    symmetric : bool
        Read both ends from one quantile of the absolute ratio. It covers better where the standard
        error is noisy, as for a slope under uneven noise, and does not lean with a skewed sample.
    std_error : {"model", "robust"}
        "model" takes the standard errors that the statistic gave. "robust" works them out now, for
        any statistic, from a jackknife of what the scheme drew: HC3 for coefficients, the cluster
        jackknife under groups, and a long-run error under blocks, which makes this the studentised
        block bootstrap.
    inner_times : int, optional
        Find each resample's standard error from this many resamples of it, drawn as it was drawn,
        in place of any that the statistic gives. 50 is usual, and costs 50 times the `replicate`.
    n_jobs, progress, checkpoint
        For the inner bootstrap or the jackknife, as in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`.

    See Also
    --------
    int_auto : Choose the method by the scheme and the statistic.
    int_calibrated : As accurate, with no standard error.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_t).round(3)
            term  lower  estimate  upper  alpha     method  mc_error
    0  Intercept -1.948    -0.357  1.185   0.05  student-t     0.066
    1        Bwt  3.437     4.034  4.629   0.05  student-t     0.027
    """
    name = "symmetric t" if check_flag("symmetric", symmetric) else "student-t"
    source = check_choice("std_error", std_error, ("model", "robust"))
    follows_scheme = source == "robust" or inner_times is not None
    request = read_request(
        replicates, name, alpha, alternative, "`int_t`", allows_for_strata=follows_scheme
    )
    options: dict[str, Any] = {"n_jobs": check_jobs(n_jobs), "progress": progress}
    whole_errors, errors = _standard_errors(replicates, source, inner_times, options)
    has_none = np.asarray(np.isnan(errors).all(axis=0) & (inner_times is None))
    lacking = ~(errors >= 0) & ~np.isnan(replicates.replicated) & ~has_none
    warn_of_missing(replicates, lacking, "standard error")
    methods = [
        t_method(
            name,
            values=replicates.replicated[:, j],
            errors=errors[:, j],
            estimate=replicates.whole[j],
            std_error=None if whole_errors is None else whole_errors[j],
        )._replace(refusal=_NO_ERRORS if has_none[j] else None)
        for j in range(len(replicates.terms))
    ]
    return interval_table(replicates, request, methods)


@verb
def int_bca(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    *,
    alternative: Alternative = "two-sided",
    ties: Literal["half", "below", "above"] = "half",
    max_jackknife: int = MAX_JACKKNIFE,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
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
    ties : {"half", "below", "above"}
        How the bias correction counts a replicate that equals the estimate, as many of a median's
        do. "half" is SciPy's rule, and treats both sides alike; "below" is rsample's, and "above"
        that of R's ``boot.ci``.
    max_jackknife : int
        With more units than this, they are dealt at random into this many blocks, and a block is
        left out at a time. Statistics in `stat` that have a closed form never need to.
    n_jobs, progress, checkpoint
        For the jackknife, as in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`.

    See Also
    --------
    int_auto : Choose the method by the scheme and the statistic.
    int_calibrated : Percentiles, moved by a double bootstrap.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=rs.RStream(11))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_bca).round(3)
            term  lower  estimate  upper  alpha method  mc_error
    0  Intercept -2.061    -0.357  1.066   0.05    BCa     0.084
    1        Bwt  3.523     4.034  4.740   0.05    BCa     0.038
    """
    request = read_request(replicates, "BCa", alpha, alternative, "`int_bca`")
    most = check_count("max_jackknife", max_jackknife, minimum=20)
    tie_weight = _TIE_WEIGHTS[check_choice("ties", ties, _TIE_WEIGHTS)]
    found = accelerations(replicates, most, n_jobs=check_jobs(n_jobs), progress=progress)

    def rule(j: int, ordered: Floats, levels: Floats) -> Endpoints:
        return endpoints.bca(ordered, replicates.whole[j], found[j], levels, tie_weight)

    return _sorted_table(replicates, request, rule)


def _sorted_table(
    replicates: Replicates,
    request: IntervalRequest,
    rule: Callable[[int, Floats, Floats], Endpoints],
) -> pd.DataFrame:
    """Tabulate a `rule` that takes a term's number, its sorted replicates and the levels."""
    ordered = [sorted_replicates(replicates, j) for j in range(len(replicates.terms))]
    methods = [
        TermMethod(request.method, partial(rule, j, own), own) for j, own in enumerate(ordered)
    ]
    return interval_table(replicates, request, methods)


def _standard_errors(
    replicates: Replicates, std_error: str, inner_times: int | None, options: dict[str, Any]
) -> tuple[Floats | None, Floats]:
    """Give those of the whole data, or None to use the replicates' spread, and of each resample."""
    if inner_times is not None:
        if std_error == "robust":
            raise ResampleValueError(
                '`inner_times` and `std_error="robust"` are two sources of standard errors. '
                "Drop one."
            )
        times = check_count("inner_times", check_times(inner_times, "inner_times"), minimum=2)
        evaluator = bind_again(replicates)
        errors = summarise_inner(replicates, evaluator, times, standard_deviations, None, options)
        return None, errors
    if std_error == "robust":
        robust = RobustErrors(bind_again(replicates), replicates.whole_values, options, exact=True)
        require_scheme(
            replicates.resamples,
            robust.is_recomputed or replicates.resamples.scheme.draws_with_replacement,
            '`std_error="robust"` for this statistic',
            "Its jackknife describes resampled rows, not simulated values. Pass `inner_times=50`.",
        )
        return robust.whole, robust.of_set(options)[0]
    if replicates.replicated_errors is None:
        raise ResampleValueError(
            f"A t interval needs standard errors, and {replicates.statistic.title} gives none. "
            'Pass `std_error="robust"` to take them from a jackknife, or `inner_times=50` from an '
            "inner bootstrap; return a table with a `std_error` column from the statistic; or use "
            "`int_bca`."
        )
    whole = np.where(replicates.whole_errors >= 0, replicates.whole_errors, np.nan)
    return whole, replicates.replicated_errors


def t_method(
    name: str, values: Floats, errors: Floats, estimate: float, std_error: float | None
) -> TermMethod:
    """Studentise one term. Without a `std_error`, the spread of the replicates stands in for it."""
    known = ~np.isnan(values) & (errors >= 0)
    values = values[known]
    errors = errors[known]

    def find(levels: Floats) -> Endpoints:
        if name == "student-t":
            return endpoints.studentised(values, errors, estimate, std_error, levels)
        scale = values.std(ddof=1) if std_error is None else std_error
        return endpoints.symmetric(
            endpoints.t_pivots(values, errors, estimate), estimate, scale, levels
        )

    return TermMethod(name, find, values)
