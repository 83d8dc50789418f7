"""The arithmetic of an interval for a model's score on new rows.

Resamples share rows, so the spread of their scores is not the uncertainty of their mean. Four steps
lead to an interval:

1. A jackknife of the pooled score gives its variance as if every resample had the same model. Or
   `overlap_factor` turns the variance among the resamples' scores into that of their mean.
2. `fitting_inflation` adds for the fact that each row also helps to fit the other rows' models.
3. `mirrored_score` carries a bootstrap's out-of-bag score over to the model of all the data.
4. `bounded_ends`, `fisher_ends` or `logit_ends` makes an interval that stays in the metric's range.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.inference.confidence.endpoints import wilson_limits

# Beyond this many columns for each row the inflation is about Nadeau and Bengio's, for ten folds.
_MOST_COLUMNS_PER_ROW = 0.25
_LEAST_SHARE_OF_BOYD = 0.4


class Uncertainty(NamedTuple):
    """What an interval is made from."""

    centre: float
    std_error: float
    measured_at: float  # the score whose standard error that is
    df: float
    units: int  # the rows, groups or members of the rarest class that the score rests on
    is_mean: bool = False  # whether the score is a mean over those units


def overlap_factor(blocks: Iterable[list[Ints]], n: int) -> float:
    """Give the variance of the mean of J scores, over the variance among them.

    Each score is the mean over a block of assessment sets, most often one set. If score j gives
    row i the weight w_ij, and the mean gives it w_i, then with losses of variance σ² the mean has
    variance σ² Σ w_i², and the scores' sample variance is σ² (mean_j Σ w_ij² − Σ w_i²) J / (J − 1).
    The ratio is 1/V for V folds, and near Nadeau and Bengio's 1/J + n₂/n₁ for random splits.
    """
    total = np.zeros(n)
    squares = []
    for block in blocks:
        sizes = np.array([len(rows) for rows in block])
        weights = np.bincount(np.concatenate(block), (1 / (sizes * len(block))).repeat(sizes))
        total[: len(weights)] += weights
        squares.append(weights @ weights)
    count = len(squares)
    of_the_mean = float(total @ total) / count**2
    among = float(np.mean(squares)) - of_the_mean
    if among <= 1e-9 * of_the_mean:  # Every split holds out the same rows.
        return math.inf
    return of_the_mean / among * (count - 1) / count


def fitting_inflation(columns_per_row: float, *, of_oob_spread: bool, numeric: bool) -> float:
    """Give the factor by which fitting to shared rows raises the variance.

    Bates, Hastie and Tibshirani (2023) show that it grows with the columns for each row. The spread
    of out-of-bag scores already holds most of it for a `numeric` outcome, and more than all of it
    for classes. One prediction of each row cannot show it, so the constants come from simulations.
    """
    ratio = min(columns_per_row, _MOST_COLUMNS_PER_ROW)
    if of_oob_spread:
        return 1 + 1.5 * ratio if numeric else 0.95
    return 1.4 + 3 * ratio


def mirrored_score(apparent: float, in_bag: float, oob: float) -> float:
    """Carry the out-of-bag score from 63% of the rows to all of them.

    As rows are added, the score on new rows improves by about as much as the score on the training
    rows worsens. So a regression gets about the .632 estimate, and a model that memorises its rows
    keeps its out-of-bag score. The result lies between `apparent` and `oob`.
    """
    return float(np.clip(oob - (apparent - in_bag), min(apparent, oob), max(apparent, oob)))


def between_strata(losses: Floats, weights: Floats, strata: Ints) -> float:
    """Give the variance of a row's loss that lies between strata. Stratified splits hide it."""
    masses = np.bincount(strata, weights)
    means = np.bincount(strata, weights * losses)[masses > 0] / masses[masses > 0]
    shares = masses[masses > 0] / masses.sum()
    return float(shares @ (means - shares @ means) ** 2)


def jackknife_of_mean(losses: Floats, weights: Floats, units: Ints, count: int) -> Floats:
    """Give the weighted mean of the losses without each of `count` units in turn."""
    totals = np.bincount(units, weights * losses, count)
    masses = np.bincount(units, weights, count)
    return divide(totals.sum() - totals, masses.sum() - masses)


def variance_of_auc(auc: float, events: int, others: int) -> float:
    """Hanley and McNeil's (1982) variance, in the symmetric form of Newcombe (2006)."""
    shape = (1 - auc) / (2 - auc) + auc / (1 + auc)
    return auc * (1 - auc) * (1 + ((events + others) / 2 - 1) * shape) / (events * others)


def unbiased_rsq(rsq: Floats, rows: Floats) -> Floats:
    """Olkin and Pratt (1958): a squared correlation, less its bias in so few rows."""
    from scipy.special import hyp2f1

    return np.asarray(1 - (rows - 3) / (rows - 2) * (1 - rsq) * hyp2f1(1, 1, rows / 2, 1 - rsq))


def unbiased_rsq_trad(rsq: Floats, rows: Floats) -> Floats:
    """Give 1 − SSE / SST, less the first-order bias from estimating SST in so few rows."""
    explained = np.clip(np.median(rsq), 0, 1)
    return np.asarray(1 - (1 - rsq) / (1 + (1 + 2 * explained) / (rows - 3)))


def least_error_of_rsq_trad(rsq: float, columns: float, rows: int) -> float:
    """Give the standard error that fitting alone lends to 1 − SSE / SST, however weak the signal.

    Chance in the coefficients, a χ² on `columns` df over the rows, raises the held-out score and
    lowers the true one by as much.
    """
    return 2 * (1 - rsq) * math.sqrt(2 * min(columns, _MOST_COLUMNS_PER_ROW * rows)) / rows


def bounded_ends(
    found: Uncertainty, bounds: tuple[float, float], alpha: float
) -> tuple[float, float]:
    """Make a t interval: Wilson's between two bounds, and on the log scale beside one."""
    from scipy.special import stdtrit

    low, high = bounds
    centre = float(np.clip(found.centre, low, high))
    quantile = float(stdtrit(found.df, 1 - alpha / 2))
    reach = quantile * found.std_error
    if math.isinf(low) and math.isinf(high):
        return centre - reach, centre + reach
    if math.isinf(low) or math.isinf(high):
        bound = low if math.isinf(high) else high
        distance = abs(found.measured_at - bound)
        step = min(reach / distance, 10) if distance else 0.0
        # Losses are more skewed than a logarithm undoes, so the far end goes further.
        factors = math.exp(-step), math.exp(step + step**2 / 4)
        ends = [bound + (centre - bound) * factor for factor in factors]
        return min(ends), max(ends)
    span = high - low
    at = (found.measured_at - low) / span
    # A perfect score has no spread, and is read as so many successes in a row.
    varies = found.std_error > 1e-12 * span and 0 < at < 1
    trials = at * (1 - at) * (span / found.std_error) ** 2 if varies else found.units
    lower, upper = wilson_limits((centre - low) / span, trials, np.array([-quantile, quantile]))
    if found.is_mean:  # However small the losses seen, a rare unit may have the largest there is.
        unseen = quantile**2 / (found.units + quantile**2)
        lower = min(lower, 1 - unseen)
        upper = max(upper, unseen)
    # Wilson's ends never reach a bound, though the truth can be one, such as an R² of 0.
    return (
        low if centre - reach <= low else low + span * lower,
        high if centre + reach >= high else low + span * upper,
    )


def fisher_ends(found: Uncertainty, rows: int, alpha: float) -> tuple[float, float]:
    """Make a t interval for a squared correlation, on Fisher's (1921) z scale.

    The standard error is at least that of normal data, since at 0 a square shows none.
    """
    from scipy.special import stdtrit

    r, measured = np.sqrt(np.clip([found.centre, found.measured_at], 0, 1 - 1e-15))
    error = found.std_error / (2 * measured * (1 - measured**2)) if measured else 0.0
    reach = stdtrit(found.df, 1 - alpha / 2) * max(error, 1 / math.sqrt(max(rows - 3, 1)))
    lower, upper = np.tanh(np.maximum(np.arctanh(r) + np.array([-reach, reach]), 0)) ** 2
    return float(lower), float(upper)


def logit_ends(found: Uncertainty, alpha: float) -> tuple[float, float]:
    """Make a t interval on the logit scale, as Boyd, Eng and Page (2013) do for a precision.

    Their standard error, that of a share of the events, is far too large for a weak model. But the
    jackknife's is too small where no event happens to rank high, so a part of theirs is its floor.
    """
    from scipy.special import expit, logit, stdtrit

    at = found.measured_at
    if not (0 < at < 1 and 0 < found.centre < 1):
        return bounded_ends(found, (0, 1), alpha)
    error = max(
        found.std_error / (at * (1 - at)),
        _LEAST_SHARE_OF_BOYD / math.sqrt(found.units * at * (1 - at)),
    )
    reach = stdtrit(found.df, 1 - alpha / 2) * error
    return float(expit(logit(found.centre) - reach)), float(expit(logit(found.centre) + reach))
