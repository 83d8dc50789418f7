"""The ends of each kind of interval, and their Monte Carlo errors.

`ordered` holds one term's sorted replicates, and `levels` the probability below each end, such as
0.025 and 0.975. The methods are those of Davison and Hinkley (1997), chapter 5.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats
from resample.inference.order_statistics import quantiles

_GRID = (np.arange(64) + 0.5) / 64


class Ends(NamedTuple):
    values: Floats
    mc_errors: Floats  # the standard deviation of each over runs with other seeds
    used: Floats  # the levels at which the replicates were read


def percentile(ordered: Floats, levels: Floats) -> Ends:
    errors = _quantile_errors(ordered, levels, levels * (1 - levels))
    return Ends(quantiles(ordered, levels), errors, levels)


def basic(ordered: Floats, estimate: float, levels: Floats) -> Ends:
    values, errors, used = percentile(ordered, 1 - levels)
    return Ends(2 * estimate - values, errors, used)


def normal(ordered: Floats, estimate: float, levels: Floats) -> Ends:
    from scipy.special import ndtri

    z, error = ndtri(levels), _influence_on_sd(ordered).std() / np.sqrt(len(ordered))
    return Ends(estimate + z * ordered.std(ddof=1), np.abs(z) * error, levels)


def studentised(
    values: Floats, errors: Floats, estimate: float, std_error: float | None, levels: Floats
) -> Ends:
    """Without a `std_error`, the standard deviation of the replicates stands in for it."""
    pivots = np.where(values == estimate, 0, (values - estimate) / errors)
    order, count = np.argsort(pivots), len(values)
    t, t_errors, used = percentile(pivots[order], 1 - levels)
    if std_error is not None:
        return Ends(estimate - std_error * t, std_error * t_errors, used)
    # Both factors now come from the same replicates, so their errors are correlated.
    sd, slopes = values.std(ddof=1), t_errors / np.sqrt(used * (1 - used) / count)
    on_t = -slopes[:, None] * _is_below(count, used)
    influence = sd * on_t + t[:, None] * _influence_on_sd(values)[order]
    return Ends(estimate - sd * t, influence.std(axis=1) / np.sqrt(count), used)


def bca(ordered: Floats, estimate: float, acceleration: float, levels: Floats) -> Ends:
    """Efron (1987). An end is NaN where the correction is undefined."""
    from scipy.special import ndtr, ndtri

    below = (ordered < estimate) + 0.5 * (ordered == estimate)
    bias = ndtri(below.mean())
    shifted = bias + ndtri(levels)
    stretch = 1 / (1 - acceleration * shifted)
    z = bias + shifted * stretch
    defined = np.isfinite(z) & (stretch > 0)
    used = np.where(defined, ndtr(z), 0.5)
    # The bias is estimated from the same replicates; `pull` is d(used) / d(share below).
    pull = np.exp((bias**2 - z**2) / 2) * (1 + stretch**2)
    variances = (_is_below(len(ordered), used) - pull[:, None] * below).var(axis=1)
    found = quantiles(ordered, used), _quantile_errors(ordered, used, variances), used
    return Ends(*(np.where(defined, part, np.nan) for part in found))


def _quantile_errors(ordered: Floats, levels: Floats, variances: Floats) -> Floats:
    """Give the spread of quantiles whose levels are off by `variances` / B.

    The level is given a beta distribution, as by Maritz and Jarrett (1978). That needs no estimate
    of a density, and so holds for tied replicates too.
    """
    from scipy.special import betaincinv

    count = len(ordered)
    p = np.clip(levels, 0.5 / count, 1 - 0.5 / count)[:, None]
    size = count * p * (1 - p) / np.fmax(variances[:, None], 0.25 / count)
    return np.asarray(quantiles(ordered, betaincinv(p * size, (1 - p) * size, _GRID)).std(axis=1))


def _is_below(count: int, levels: Floats) -> Floats:
    """(levels, B): 1 for the sorted replicates below each quantile."""
    return np.clip(count * levels[:, None] - np.arange(count), 0, 1)


def _influence_on_sd(values: Floats) -> Floats:
    sd = values.std()
    return np.asarray((values - values.mean()) ** 2 / (2 * sd) if sd else np.zeros_like(values))
