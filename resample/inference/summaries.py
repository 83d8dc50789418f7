"""The bias, standard errors and covariance of an estimate."""

import numpy as np
import pandas as pd

from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted
from resample.inference.confidence.cautions import warn_of_small_strata
from resample.inference.replicates import Replicates, check_replicates, require_bootstrap_spread
from resample.inference.replication.spread import column_means, standard_deviations


@verb
def summarise_replicates(replicates: Replicates) -> pd.DataFrame:
    """Give the bootstrap's estimates of each term's bias and standard error.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any kind of bootstrap.

    Returns
    -------
    pandas.DataFrame
        `term`; `estimate`, on the whole data; `bias`, the mean of the replicates less that;
        `std_error`, their standard deviation; and `n`, the number that have a value.

    See Also
    --------
    int_auto : Intervals.
    vcov : The covariances of the terms.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.wave(), times=2000, seed=rs.RStream(201910))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("y ~ x")).pipe(rs.summarise_replicates).round(3)
            term  estimate   bias  std_error     n
    0  Intercept     6.478  0.016      0.763  2000
    1          x    -7.372  0.005      1.221  2000
    """
    replicates = check_replicates(replicates)
    require_bootstrap_spread(replicates.resamples, "`summarise_replicates`")
    warn_of_small_strata(replicates.resamples)
    values = replicates.replicated
    with np.errstate(invalid="ignore"):
        bias = column_means(values - replicates.whole)
    return pd.DataFrame(
        {
            "term": list(replicates.terms),
            "estimate": replicates.whole.copy(),
            "bias": bias,
            "std_error": standard_deviations(values),
            "n": (~np.isnan(values)).sum(axis=0),
        }
    )


summarize_replicates = summarise_replicates


@verb
def vcov(replicates: Replicates) -> pd.DataFrame:
    """Give the bootstrap's estimate of the covariance matrix of the terms.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any kind of bootstrap.

    Returns
    -------
    pandas.DataFrame
        Square, with the terms on both axes. It uses the replicates in which every term is finite,
        so that it is a valid covariance matrix. A term that has no estimate is NaN throughout.

    See Also
    --------
    summarise_replicates : Each term's bias and standard error.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.wave(), times=2000, seed=rs.RStream(201910))
    >>> boots.pipe(rs.replicate, rs.stat.coefs("y ~ x")).pipe(rs.vcov).round(2)
               Intercept     x
    Intercept       0.58 -0.87
    x              -0.87  1.49
    """
    replicates = check_replicates(replicates)
    require_bootstrap_spread(replicates.resamples, "`vcov`")
    warn_of_small_strata(replicates.resamples)
    known = np.isfinite(replicates.whole)
    terms = list(replicates.terms)
    values = replicates.replicated[:, known]
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < max(len(replicates), 2):
        warn(
            f"The covariance uses the {len(values):,} of {counted(len(replicates), 'replicate')} "
            "in which every term is finite" + ("." if len(values) > 1 else ", and needs two.")
        )
    matrix = np.full((len(terms), len(terms)), np.nan)
    if len(values) > 1 and known.any():
        matrix[np.ix_(known, known)] = np.cov(values, rowvar=False)
    return pd.DataFrame(matrix, terms, terms)
