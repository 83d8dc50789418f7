"""Permutation tests, and the way in to the wild bootstrap's test."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing
from resample.inference.confidence.interval_table import ALTERNATIVES, Alternative
from resample.inference.int_wild import wild_p_values
from resample.inference.replicates import Replicates, check_replicates, warn_of_missing
from resample.inference.replication.spread import rounding_error
from resample.inference.stat.coefficients import Coefs
from resample.splits.resample_set import require_scheme


def permutation_p(null: Floats, observed: float, alternative: str) -> float:
    """Give (1 + the count as extreme) / (1 + B), as Phipson and Smyth (2010) advise.

    Two-sided, extremeness is a rank from the nearer end of all B + 1 values. Between the k-th
    smallest and the k-th largest, the one farther from their median is the more extreme.
    """
    values = np.sort(np.append(null, observed))
    at_most = int((values <= observed).sum())
    at_least = int((values >= observed).sum())
    if alternative != "two-sided":
        return (at_most if alternative == "less" else at_least) / len(values)
    rank = min(at_most, at_least)
    centre = float(values[(len(values) - 1) // 2]) / 2 + float(values[len(values) // 2]) / 2
    mirror = float(values[-rank] if at_most < at_least else values[rank - 1])
    is_farther = abs(observed - centre) > abs(mirror - centre) + rounding_error(values, centre)
    return min(1.0, (2 * rank - is_farther) / len(values))


@verb
def p_value(replicates: Replicates, *, alternative: Alternative = "two-sided") -> pd.DataFrame:
    """Test, for each term, that the permuted columns are unrelated to all the others.

    The p-value is (1 + the number of replicates as extreme as the estimate) / (1 + B), so it is
    never 0. Values that differ by rounding alone tie, and a tie is as extreme.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on `permutations`. Coefficients on `wild_bootstraps` get the restricted
        wild test of `int_wild`, that each is 0.
    alternative : {"two-sided", "less", "greater"}
        "two-sided" counts both tails equally, so the statistic need not be centred on 0 or be
        symmetric. Use "greater" for one that only grows with the effect, such as F or χ².

    Returns
    -------
    pandas.DataFrame
        `term`, `estimate` and `p_value`.

    See Also
    --------
    permutations : The resamples for a permutation test.
    int_wild : The intervals that the wild test gives, with its p-values.

    Examples
    --------
    >>> shuffled = rs.permutations(rs.datasets.cats(), "Hwt", times=999, seed=1)
    >>> shuffled.pipe(rs.replicate, rs.stat.corr("Bwt", "Hwt")).pipe(rs.p_value).round(3)
                 term  estimate  p_value
    0  corr(Bwt, Hwt)     0.804    0.001
    """
    replicates = check_replicates(replicates)
    check_choice("alternative", alternative, ALTERNATIVES)
    is_wild = replicates.resamples.scheme.name == "wild_bootstraps"
    if is_wild and isinstance(replicates.statistic, Coefs):
        return wild_p_values(replicates, alternative)
    require_scheme(
        replicates.resamples,
        replicates.resamples.scheme.shuffles,
        "`p_value`",
        "Its replicates vary about the estimate, not as they would with no association. Resample "
        "with `permutations`, or see whether a bootstrap interval holds the null value. For a "
        "model's coefficients, `int_wild` gives p-values.",
    )
    warn_of_missing(replicates, np.isnan(replicates.replicated))
    terms = list(replicates.terms)
    p_values = []
    fixed = []
    for term, estimate, values in zip(
        terms, replicates.whole, replicates.replicated.T, strict=True
    ):
        null = values[~np.isnan(values)]
        testable = len(null) and not np.isnan(estimate)
        p_values.append(permutation_p(null, float(estimate), alternative) if testable else np.nan)
        if testable and (null == estimate).all():
            fixed.append(term)
    if fixed:
        warn(
            f"No permutation changes {listing(fixed)}, so the p-value is 1 whatever the data. "
            "Use a statistic that relates the permuted columns to the others."
        )
    return pd.DataFrame({"term": terms, "estimate": replicates.whole.copy(), "p_value": p_values})
