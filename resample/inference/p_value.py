"""Permutation tests, and the way in to the wild bootstrap's test."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, is_zero_or_one
from resample.core.checks import check_choice, check_flag
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing
from resample.engine.notes import Log
from resample.inference.confidence.endpoints import t_pivots
from resample.inference.confidence.interval_table import ALTERNATIVES, Alternative
from resample.inference.int_wild import wild_p_values
from resample.inference.replicates import Replicates, check_replicates, warn_of_missing
from resample.inference.replication.evaluate_set import bind_again, evaluate_set
from resample.inference.replication.spread import column_means, rounding_error, standard_deviations
from resample.inference.stat.coefficients import Coefs
from resample.inference.stat.column_statistic import ColumnStatistic
from resample.splits.resample_set import require_scheme

# Arms differ plainly where one has this many times the other's rows, or its standard deviation;
_PLAIN_RATIO = 1.4
# and where Brown and Forsythe's test of their spreads has a p-value below this.
_PLAIN_P = 0.02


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
def p_value(
    replicates: Replicates, *, alternative: Alternative = "two-sided", studentise: bool = False
) -> pd.DataFrame:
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
    studentise : bool
        Compare each value over its own standard error, as Welch's t does. Choose it for an A/B
        test: it keeps its level when the arms have one mean but differ in size and spread, where
        the plain test does not, and warns. Coefficients get robust standard errors; your own
        function must return a `std_error` column. The wild test is always studentised.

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
    studentise = check_flag("studentise", studentise)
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
    if studentise:
        observed, permuted = _t_ratios(replicates)
    else:
        observed, permuted = replicates.whole, replicates.replicated
        _warn_of_unlike_arms(replicates)
    warn_of_missing(replicates, np.isnan(permuted))
    terms = list(replicates.terms)
    p_values = []
    fixed = []
    for term, estimate, values in zip(terms, observed, permuted.T, strict=True):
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


def _t_ratios(replicates: Replicates) -> tuple[Floats, Floats]:
    """Studentise the (terms,) estimates and their (B, terms) permutations (Janssen 1997)."""
    values = np.vstack([replicates.whole, replicates.replicated])
    errors = None
    if replicates.replicated_errors is not None:
        errors = np.vstack([replicates.whole_errors, replicates.replicated_errors])
    if isinstance(replicates.statistic, Coefs | ColumnStatistic):
        robust = bind_again(replicates).studentised()
        if robust is not None:
            permuted = evaluate_set(robust, replicates.terms, Log()).under(replicates.terms)
            errors = np.vstack([robust.whole(Log()).std_errors, permuted.std_errors])
    if errors is None or np.isnan(errors[1:]).all():
        raise ResampleValueError(
            f"`studentise=True` needs standard errors, and {replicates.statistic.title} gives "
            "none. Use `stat.difference`, or return a table of `term`, `estimate` and `std_error`."
        )
    # With no association a difference or a slope is 0, but an AUC or an intercept is not.
    centres = column_means(values)
    is_zero = np.abs(centres) <= 5 * standard_deviations(values) / np.sqrt(len(values))
    with np.errstate(all="ignore"):
        ratios = t_pivots(values - np.where(is_zero, 0, centres), errors, 0)
    for column, own in zip(ratios.T, ratios[0].tolist(), strict=True):
        if np.isfinite(own):
            column[np.abs(column - own) <= rounding_error(column, own)] = own
    if (lacking := np.isnan(ratios[0]) & ~np.isnan(values[0])).any():
        terms = listing(np.array(replicates.terms, dtype=object)[lacking])
        warn(f"The p-value of {terms} is NaN: it has no standard error. Drop `studentise`.")
    return ratios[0], ratios[1:]


def _warn_of_unlike_arms(replicates: Replicates) -> None:
    """Warn where shuffling, which pools two arms, misstates the noise of their difference."""
    if not isinstance(replicates.statistic, Coefs | ColumnStatistic):
        return
    arms = bind_again(replicates).arms()
    # Two shares that are equal have equal spreads.
    if arms is None or is_zero_or_one(np.concatenate(arms)):
        return
    small, large = sorted(arms, key=len)
    if len(small) < 3 or len(large) < _PLAIN_RATIO * len(small):
        return
    spreads = [float(arm.std(ddof=1)) for arm in (small, large)]
    if max(spreads) > _PLAIN_RATIO * min(spreads) and _brown_forsythe_p(small, large) < _PLAIN_P:
        warn(
            f"The arms differ in size ({len(small):,} and {len(large):,} rows) and in spread "
            f"(standard deviations of {spreads[0]:.3g} and {spreads[1]:.3g}). As a test of their "
            f"centres, the p-value is then too {'small' if spreads[0] > spreads[1] else 'large'}. "
            "Pass `studentise=True`."
        )


def _brown_forsythe_p(first: Floats, second: Floats) -> float:
    from scipy.stats import levene

    with np.errstate(all="ignore"):
        return float(levene(first, second, center="median").pvalue)
