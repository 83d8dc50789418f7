"""The endpoints of each kind of interval, and their Monte Carlo errors.

`ordered` holds one term's sorted replicates, and `levels` the probability below each end, such as
0.025 and 0.975. The methods are those of Davison and Hinkley (1997), chapter 5.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats
from resample.core.quantiles import quantiles

_GRID = (np.arange(64) + 0.5) / 64


class Endpoints(NamedTuple):
    values: Floats
    mc_errors: Floats  # the standard deviation of each over runs with other seeds
    used: Floats  # the levels at which the replicates were read


def percentile(ordered: Floats, levels: Floats) -> Endpoints:
    errors = _quantile_errors(ordered, levels, levels * (1 - levels))
    return Endpoints(quantiles(ordered, levels), errors, levels)


def basic(ordered: Floats, estimate: float, levels: Floats) -> Endpoints:
    values, errors, used = percentile(ordered, 1 - levels)
    return Endpoints(2 * estimate - values, errors, used)


def normal(
    ordered: Floats, estimate: float, levels: Floats, *, unbiased: bool = False
) -> Endpoints:
    """With `unbiased`, the centre is the estimate less the bootstrap's estimate of its bias."""
    from scipy.special import ndtri

    z = ndtri(levels)
    influence = z[:, None] * _influence_on_sd(ordered)
    if unbiased:
        estimate = 2 * estimate - ordered.mean()
        influence -= ordered
    errors = influence.std(axis=1) / np.sqrt(len(ordered))
    return Endpoints(estimate + z * ordered.std(ddof=1), errors, levels)


def t_pivots(values: Floats, errors: Floats, estimate: float | Floats) -> Floats:
    return np.where(values == estimate, 0, (values - estimate) / errors)


def studentised(
    values: Floats, errors: Floats, estimate: float, std_error: float | None, levels: Floats
) -> Endpoints:
    """Without a `std_error`, the standard deviation of the replicates stands in for it."""
    pivots = t_pivots(values, errors, estimate)
    order = np.argsort(pivots)
    count = len(values)
    t, t_errors, used = percentile(pivots[order], 1 - levels)
    if std_error is not None:
        return Endpoints(estimate - std_error * t, std_error * t_errors, used)
    # Both factors now come from the same replicates, so their errors are correlated.
    sd = values.std(ddof=1)
    slopes = t_errors / np.sqrt(used * (1 - used) / count)
    on_t = -slopes[:, None] * _is_below(count, used)
    influence = sd * on_t + t[:, None] * _influence_on_sd(values)[order]
    return Endpoints(estimate - sd * t, influence.std(axis=1) / np.sqrt(count), used)


def symmetric(
    pivots: Floats, estimate: float | Floats, std_error: float | Floats, levels: Floats
) -> Endpoints:
    """Read both ends from one quantile of |t| (Hall 1988). Each column of `pivots` is a term."""
    t, t_errors, _ = percentile(np.sort(np.abs(pivots), axis=0), np.abs(2 * levels - 1))
    return Endpoints(
        estimate + std_error * (np.sign(levels - 0.5) * t.T).T, std_error * t_errors, levels
    )


def student(estimate: float, std_error: float, df: float, levels: Floats) -> Endpoints:
    """Use Student's distribution, and no replicates."""
    from scipy.special import stdtrit

    return Endpoints(estimate + std_error * stdtrit(df, levels), np.zeros_like(levels), levels)


def farthest(candidates: list[Endpoints], levels: Floats) -> Endpoints:
    """Take the lowest of several lower ends, and the highest of the upper ones."""
    table = np.array(candidates)  # (candidates, 3, levels)
    chosen = (table[:, 0] * np.sign(levels - 0.5)).argmax(axis=0)
    return Endpoints(*table[chosen, :, np.arange(len(levels))].T)


def expanded(ordered: Floats, df: float, levels: Floats, variance_kept: float = 1) -> Endpoints:
    """Move the percentiles out, so that for normal data they are Student's (Hesterberg 2015).

    `variance_kept` is the share of the true variance that small strata leave in the replicates.
    """
    from scipy.special import ndtr, stdtrit

    gain = max(1 + 1 / df, 1 / variance_kept) if variance_kept else 1
    return percentile(ordered, ndtr(np.sqrt(gain) * stdtrit(df, levels)))


def order_statistics(sample: Floats, p: float, levels: Floats) -> Endpoints:
    """Bound the p quantile by fractional order statistics of the sorted `sample` (Hutson 1999).

    Of n independent rows, the r-th lies at a probability that is Beta(r, n + 1 − r). An end
    that would lie beyond the sample stops at its edge, and the other takes what is left of α.
    """
    from scipy.special import betainc

    size = len(sample)
    reach = 8 * np.sqrt(size * p * (1 - p)) + 8  # Only the ranks near the quantile's matter.
    ranks = np.linspace(max(1, size * p - reach), min(size, size * p + reach), 2000)
    above = 1 - betainc(ranks, size + 1 - ranks, p)  # the chance that each is above the quantile
    used = np.clip(levels, above[0], above[-1])
    if len(levels) == 2:
        used = used + (used - levels)[::-1]
    places = (np.interp(used, above, ranks) - 1) / (size - 1)
    return Endpoints(quantiles(sample, places), np.zeros_like(levels), levels)


def wilson_limits(share: float, size: float, t: Floats) -> Floats:
    """Solve (θ − share) / √(θ (1 − θ) / size) = t for θ: the score interval of Wilson (1927)."""
    reach = t * np.sqrt(share * (1 - share) / size + (t / (2 * size)) ** 2)
    return np.asarray((share + t**2 / (2 * size) + reach) / (1 + t**2 / size))


def wilson(share: float, size: float, df: float, levels: Floats) -> Endpoints:
    """Give Wilson's interval, for a share of `size` independent rows."""
    from scipy.special import stdtrit

    t = np.asarray(stdtrit(df, levels), dtype=np.float64)
    values = wilson_limits(share, size, t)
    # Rounding must not leave a share of 0 or 1 outside its own interval.
    values = np.where(t < 0, np.minimum(values, share), np.maximum(values, share))
    return Endpoints(values, np.zeros_like(levels), levels)


def newcombe(shares: list[float], sizes: list[float], levels: Floats) -> Endpoints:
    """Give Newcombe's (1998) hybrid score interval, for the second share less the first."""
    first = wilson(shares[0], sizes[0], np.inf, 1 - levels).values - shares[0]
    second = wilson(shares[1], sizes[1], np.inf, levels).values - shares[1]
    values = shares[1] - shares[0] + np.sign(levels - 0.5) * np.hypot(first, second)
    return Endpoints(values, np.zeros_like(levels), levels)


def calibrated(ordered: Floats, shares_below: Floats, levels: Floats) -> Endpoints:
    """Read the percentiles that, within the resamples, would have covered as often as is wanted.

    `shares_below` has the share of each resample's inner replicates that lie below the estimate.
    Two ends are moved together (Beran 1987; Lee and Young 1995).
    """
    if len(levels) == 2:
        widths = percentile(np.sort(np.abs(2 * shares_below - 1)), np.diff(levels))
        used = (1 + np.array([-1, 1]) * widths.values) / 2
        level_errors = widths.mc_errors / 2
    else:
        used, level_errors, _ = percentile(np.sort(shares_below), levels)
    variances = used * (1 - used) + len(ordered) * level_errors**2
    return Endpoints(quantiles(ordered, used), _quantile_errors(ordered, used, variances), used)


def bca(
    ordered: Floats, estimate: float, acceleration: float, levels: Floats, tie_weight: float = 0.5
) -> Endpoints:
    """Efron (1987). An end is NaN where the correction is undefined.

    A replicate that equals the estimate counts as `tie_weight` of one that is below it.
    """
    from scipy.special import ndtr, ndtri

    below = (ordered < estimate) + tie_weight * (ordered == estimate)
    bias = ndtri(below.mean())
    shifted = bias + ndtri(levels)
    stretch = 1 / (1 - acceleration * shifted)
    z = bias + shifted * stretch
    defined = np.isfinite(z) & (stretch > 0)
    used = np.where(defined, ndtr(z), 0.5)
    # The bias is estimated from the same replicates; `level_slope` is d(used) / d(share below).
    level_slope = np.exp((bias**2 - z**2) / 2) * (1 + stretch**2)
    variances = (_is_below(len(ordered), used) - level_slope[:, None] * below).var(axis=1)
    found = quantiles(ordered, used), _quantile_errors(ordered, used, variances), used
    return Endpoints(*(np.where(defined, part, np.nan) for part in found))


def _quantile_errors(ordered: Floats, levels: Floats, variances: Floats) -> Floats:
    """Give the spread of quantiles whose levels are off by `variances` / B.

    The level is given a beta distribution, as by Maritz and Jarrett (1978). That needs no estimate
    of a density, and so holds for tied replicates too.
    """
    count = len(ordered)
    p = np.clip(levels, 0.5 / count, 1 - 0.5 / count)[:, None]
    size = count * p * (1 - p) / np.fmax(variances[:, None], 0.25 / count)
    grids = list(map(_beta_quantiles, (p * size).ravel(), ((1 - p) * size).ravel()))
    return np.asarray(quantiles(ordered, grids).std(axis=1))


@lru_cache(maxsize=64)
def _beta_quantiles(a: float, b: float) -> Floats:
    """Kept, since they cost more than the rest of an interval, and all terms share them."""
    from scipy.special import betaincinv

    return np.asarray(betaincinv(a, b, _GRID))


def _is_below(count: int, levels: Floats) -> Floats:
    """(levels, B): 1 for the sorted replicates below each quantile."""
    return np.clip(count * levels[:, None] - np.arange(count), 0, 1)


def _influence_on_sd(values: Floats) -> Floats:
    sd = values.std()
    return np.asarray((values - values.mean()) ** 2 / (2 * sd) if sd else np.zeros_like(values))
