"""p-values: from replicates that show the null hypothesis, or from a bootstrap's intervals."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, is_zero_or_one
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_flag, check_number
from resample.core.errors import ResampleValueError
from resample.core.value import Portable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing
from resample.engine.notes import Log
from resample.engine.workers import check_jobs
from resample.inference.confidence.endpoints import t_pivots
from resample.inference.confidence.interval_table import ALTERNATIVES, Alternative, IntervalRequest
from resample.inference.confidence.inverted_test import inverted_p_values
from resample.inference.int_auto import auto_methods
from resample.inference.int_wild import wild_p_values
from resample.inference.replicates import Replicates, check_replicates, warn_of_missing
from resample.inference.replication.evaluate_set import bind_again, evaluate_set
from resample.inference.replication.spread import column_means, rounding_error, standard_deviations
from resample.inference.replication.user_function import UserFunction
from resample.inference.stat.array_function import Vectorised
from resample.inference.stat.coefficients import Coefs
from resample.inference.stat.column_statistic import ColumnStatistic
from resample.inference.stat.effects import Effect
from resample.simulation.parametric import has_no_parameters
from resample.simulation.simulated import SimulatedColumn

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


def max_t_p(values: Floats, alternative: str) -> Floats:
    """Test each term against the most extreme of all the terms (Westfall and Young 1993).

    `values` is (1 + B, terms), with the data's own first. A term that does not vary gets 1.
    """
    finite = np.where(np.isfinite(values), values, np.nan)
    with np.errstate(all="ignore"):
        z = (values - column_means(finite)) / standard_deviations(finite)
    z = {"two-sided": np.abs(z), "greater": z, "less": -z}[alternative]
    largest = np.fmax.reduce(z, axis=1)
    largest = largest[~np.isnan(largest)]
    as_extreme = (largest[:, None] >= z[0] - 1e-9).sum(axis=0)
    return np.where(np.isnan(z[0]), 1, as_extreme / max(len(largest), 1))


@verb
def p_value(
    replicates: Replicates,
    *,
    null: float | None = None,
    alternative: Alternative = "two-sided",
    adjust: bool = False,
    studentise: bool = False,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Test each term. The resamples say what the null hypothesis is.

    ========================= =====================================================================
    Resamples                 Null hypothesis
    ========================= =====================================================================
    `permutations`            The permuted columns are unrelated to all the others
    `parametric_bootstraps`   The data comes from what was simulated. With a `null`, or for the
                              simulating model's own coefficients, it is as for other bootstraps.
    Any other bootstrap       The term equals `null`
    ========================= =====================================================================

    For the first two, the p-value is (1 + the number of replicates as extreme as the estimate) /
    (1 + B). Values that differ by rounding alone tie, and a tie is as extreme. For the last, it is
    the least `alpha` at which `int_auto` excludes `null`, and comes with that verb's warnings. It
    is NaN where there is no 95% interval, and at least 1 / (1 + B) where that reads replicates.

    Parameters
    ----------
    replicates : Replicates
        From `replicate`.
    null : float, optional
        The value that a bootstrap tests, for every term: by default 0. A ratio needs 1.
    alternative : {"two-sided", "less", "greater"}
        "two-sided" counts both tails equally, so the statistic need not be centred on 0 or be
        symmetric. Use "greater" for one that only grows with the effect, such as F or χ².
    adjust : bool
        Hold the chance of any false rejection among all the terms, by Westfall and Young's max-t
        method. From a bootstrap, it agrees with ``int_auto(simultaneous=True)``.
    studentise : bool
        Compare each value over its own standard error, as Welch's t does. Choose it for an A/B
        test: it keeps its level when the arms have one mean but differ in size and spread, where
        the plain test does not, and warns. Coefficients get robust standard errors; your own
        function must return a `std_error` column. Under `group`, the errors of coefficients and of
        a difference of means or ratios allow for the groups. It does not change the test of an
        interval, which is already studentised where that helps.
    n_jobs, progress, checkpoint
        For a jackknife or standard errors, as in `replicate`.

    Returns
    -------
    pandas.DataFrame
        `term`, `estimate` and `p_value`.

    See Also
    --------
    permutations : The resamples for a permutation test.
    int_auto : The intervals that a bootstrap's test agrees with.
    int_wild : Intervals and p-values for coefficients, with few groups.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> shuffled = rs.permutations(cats, "Hwt", times=999, seed=1)
    >>> shuffled.pipe(rs.replicate, rs.stat.corr("Bwt", "Hwt")).pipe(rs.p_value).round(3)
                 term  estimate  p_value
    0  corr(Bwt, Hwt)     0.804    0.001
    >>> boots = rs.bootstraps(cats, times=2000, seed=1)
    >>> boots.pipe(rs.replicate, rs.stat.mean("Hwt")).pipe(rs.p_value, null=11).round(2)
            term  estimate  p_value
    0  mean(Hwt)     10.63     0.08
    """
    replicates = check_replicates(replicates)
    null = None if null is None else check_number("null", null)
    check_choice("alternative", alternative, ALTERNATIVES)
    adjust = check_flag("adjust", adjust)
    studentise = check_flag("studentise", studentise)
    options = {"n_jobs": check_jobs(n_jobs), "progress": progress}
    if _shows_the_null(replicates, null):
        p_values = _monte_carlo_p_values(replicates, alternative, adjust, studentise, options)
    else:
        statistic = replicates.statistic
        if null is None and isinstance(statistic, Effect) and statistic.contrast != "difference":
            warn(
                "This tests whether the ratio is 0, which is the default `null`. A ratio that "
                "shows no effect is 1, so pass `null=1`."
            )
        p_values = _bootstrap_p_values(replicates, null or 0, alternative, adjust, options)
    return pd.DataFrame(
        {"term": list(replicates.terms), "estimate": replicates.whole.copy(), "p_value": p_values}
    )


def _shows_the_null(replicates: Replicates, null: float | None) -> bool:
    """Tell whether the replicates vary as under the null hypothesis, or about the estimate."""
    scheme = replicates.resamples.scheme
    if scheme.shuffles and null:
        raise ResampleValueError(
            f"Permutations test only that there is no association, and not `null={null:g}`. Drop "
            "`null`, or resample with `bootstraps`."
        )
    if scheme.name != "parametric_bootstraps":
        return scheme.shuffles
    source = scheme.settings["workflow"]
    is_frozen = (hasattr(source, "ppf") or hasattr(source, "icdf")) and not has_no_parameters(
        source
    )
    is_fitted = not (is_frozen or isinstance(source, Portable))  # The second is a function.
    values = replicates.replicated
    if null is not None and not is_fitted and not _are_about(values, null, 0.25).all():
        raise ResampleValueError(
            "These resamples were simulated from your own distribution or function, which is then "
            f"the null hypothesis, and they are not centred on `null={null:g}`. Drop `null`, or "
            "test it with `bootstraps`."
        )
    if not is_fitted or null is not None:
        return not is_fitted
    column = replicates.resamples[0].draw.rewrite
    if isinstance(replicates.statistic, Coefs) and isinstance(column, SimulatedColumn):
        simulated = {frozenset(term.split(":")) for term in column.terms or ["Intercept"]}
        return any(frozenset(term.split(":")) not in simulated for term in replicates.terms)
    is_reproduced = _are_about(values, replicates.whole, 0.25) & ~_are_about(values, 0, 0.025)
    if is_reproduced.all() and not isinstance(replicates.statistic, UserFunction | Vectorised):
        warn(
            "The null hypothesis is the fitted model that the resamples were simulated from, and "
            "it reproduces the estimate. To test a value instead, pass it, as in `null=0`."
        )
    return True


def _are_about(values: Floats, centres: Floats | float, share: float) -> Bools:
    """Mark the terms with this share of their replicates on each side of a centre, or at it."""
    nearer = np.minimum((values <= centres).sum(axis=0), (values >= centres).sum(axis=0))
    return np.asarray(nearer >= share * (~np.isnan(values)).sum(axis=0))


def _bootstrap_p_values(
    replicates: Replicates, null: float, alternative: str, adjust: bool, options: dict[str, Any]
) -> Floats:
    resamples = replicates.resamples
    request = IntervalRequest.of(resamples, "auto", 0.05, alternative, "`p_value`")
    is_wild = resamples.scheme.name == "wild_bootstraps" and isinstance(replicates.statistic, Coefs)
    if is_wild and not adjust and bind_again(replicates).linearised() is not None:
        return np.array(wild_p_values(replicates, null, alternative, options))
    methods = auto_methods(replicates, request, options, adjust)
    return inverted_p_values(replicates, request, methods, null)


def _monte_carlo_p_values(
    replicates: Replicates,
    alternative: str,
    adjust: bool,
    studentise: bool,
    options: dict[str, Any],
) -> Floats:
    shuffles = replicates.resamples.scheme.shuffles
    observed, drawn = replicates.whole, replicates.replicated
    if studentise:
        observed, drawn = _t_ratios(replicates, options)
    elif shuffles:
        _warn_of_unlike_arms(replicates)
    warn_of_missing(replicates, np.isnan(drawn))
    p_values = np.full(len(observed), np.nan)
    fixed = []
    for j, values in enumerate(drawn.T):
        null = values[~np.isnan(values)]
        if len(null) and not np.isnan(observed[j]):
            p_values[j] = permutation_p(null, float(observed[j]), alternative)
            fixed += [replicates.terms[j]] if (null == observed[j]).all() else []
    if fixed:
        what = "permuted" if shuffles else "simulated"
        warn(
            f"No {'permutation' if shuffles else 'simulation'} changes {listing(fixed)}, so the "
            f"p-value is 1 whatever the data. Use a statistic that relates the {what} columns to "
            "the others."
        )
    tested = ~np.isnan(p_values)
    if adjust and tested.sum() > 1:
        values = np.vstack([observed, drawn])[:, tested]
        p_values[tested] = np.maximum(p_values[tested], max_t_p(values, alternative))
    return p_values


def _t_ratios(replicates: Replicates, options: dict[str, Any]) -> tuple[Floats, Floats]:
    """Studentise the (terms,) estimates and their (B, terms) permutations (Janssen 1997)."""
    values = np.vstack([replicates.whole, replicates.replicated])
    errors = None
    if replicates.replicated_errors is not None:
        errors = np.vstack([replicates.whole_errors, replicates.replicated_errors])
    if isinstance(replicates.statistic, Coefs | ColumnStatistic):
        robust = bind_again(replicates).studentised()
        if robust is not None:
            permuted = evaluate_set(robust, replicates.terms, Log(), **options).under(
                replicates.terms
            )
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
    unit = replicates.resamples.scheme.unit
    evaluator = bind_again(replicates)
    of_units = evaluator if unit == "row" else evaluator.over_units()
    arms = None if of_units is None else of_units.arms()
    # Two shares that are equal have equal spreads.
    if arms is None or is_zero_or_one(np.concatenate(arms)):
        return
    small, large = sorted(arms, key=len)
    if len(small) < 3 or len(large) < _PLAIN_RATIO * len(small):
        return
    spreads = [float(arm.std(ddof=1)) for arm in (small, large)]
    if max(spreads) > _PLAIN_RATIO * min(spreads) and _brown_forsythe_p(small, large) < _PLAIN_P:
        warn(
            f"The arms differ in size ({len(small):,} and {len(large):,} {unit}s) and in spread "
            f"(standard deviations of {spreads[0]:.3g} and {spreads[1]:.3g}). As a test of their "
            f"centres, the p-value is then too {'small' if spreads[0] > spreads[1] else 'large'}. "
            "Pass `studentise=True`."
        )


def _brown_forsythe_p(first: Floats, second: Floats) -> float:
    from scipy.stats import levene

    with np.errstate(all="ignore"):
        return float(levene(first, second, center="median").pvalue)
