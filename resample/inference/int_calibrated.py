"""The calibrated percentile interval, from a double bootstrap."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide
from resample.core.checkpoint import Folder
from resample.core.checks import check_count, check_times
from resample.core.verbs import verb
from resample.engine.workers import check_jobs
from resample.inference.confidence import endpoints
from resample.inference.confidence.interval_table import (
    Alpha,
    Alternative,
    TermMethod,
    interval_table,
    read_request,
    sorted_replicates,
)
from resample.inference.confidence.small_samples import small_sample_refusals, with_cautions
from resample.inference.replicates import Replicates
from resample.inference.replication.evaluate_set import bind_again
from resample.inference.replication.spread import rounding_error
from resample.inference.variance.inner_bootstrap import summarise_inner


@verb
def int_calibrated(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    inner_times: int = 200,
    *,
    alternative: Alternative = "two-sided",
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Give percentile intervals, at the level that a double bootstrap shows to be needed.

    Each resample is resampled in turn, to see how wide its own percentile interval must be to hold
    the estimate. Choose it for an accurate interval that stays in the statistic's range and needs
    no standard error.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any bootstrap but the Bayesian one.
    alpha, alternative
        As in `int_pctl`.
    inner_times : int
        The resamples of each resample, drawn as it was drawn. For least squares, means, standard
        deviations, correlations, ratios and their differences, all are a few matrix products. Any
        other statistic costs this many times the `replicate`.
    n_jobs, progress, checkpoint
        As in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`. A term that rests on too few rows or groups is NaN, as in `int_auto`.

    See Also
    --------
    int_auto : Choose the method by the scheme and the statistic.
    int_bca : An approximation to this correction, from one jackknife.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=1)
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_calibrated).round(2)
            term  lower  estimate  upper  alpha      method  mc_error
    0  Intercept  -2.16     -0.36   1.42   0.05  calibrated      0.09
    1        Bwt   3.37      4.03   4.72   0.05  calibrated      0.04
    """
    request = read_request(replicates, "calibrated", alpha, alternative, "`int_calibrated`")
    times = check_count("inner_times", check_times(inner_times, "inner_times"), minimum=2)
    options: dict[str, Any] = {"n_jobs": check_jobs(n_jobs), "progress": progress}
    evaluator = bind_again(replicates)
    whole = replicates.whole
    pairs = zip(replicates.replicated.T, whole.tolist(), strict=True)
    tolerances = np.array([rounding_error(*pair) if np.isfinite(pair[1]) else 0 for pair in pairs])

    def share_below(values: Floats) -> Floats:
        """Count a tie as half."""
        below = (values < whole - tolerances).sum(axis=0)
        at_most = (values <= whole + tolerances).sum(axis=0)
        return divide(below + at_most, 2 * (~np.isnan(values)).sum(axis=0))

    shares = summarise_inner(replicates, evaluator, times, share_below, evaluator.sums, options)
    refused = small_sample_refusals(replicates, evaluator, evaluator.effective_sample(len(whole)))
    methods = []
    for j, own in enumerate(shares.T):
        own = own[~np.isnan(own)]
        ordered = sorted_replicates(replicates, j) if len(own) else own
        method = TermMethod("calibrated", partial(endpoints.calibrated, ordered, own), ordered)
        methods.append(refused[j] or method)
    return interval_table(replicates, request, with_cautions(methods, evaluator))
