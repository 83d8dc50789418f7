"""Ways to compare two values, and whether a denominator can be told from 0."""

from typing import Literal

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.inference.statistic import Evaluator
from resample.inference.variance.long_run_variance import choose_cosines, cosines, ewc_std_errors

Contrast = Literal["difference", "relative", "ratio", "odds_ratio"]

_LABELS = {
    "difference": "{1} - {0}",
    "relative": "{1} / {0} - 1",
    "ratio": "{1} / {0}",
    "odds_ratio": "odds {1} / odds {0}",
}


def contrast_label(contrast: Contrast, first: object, last: object) -> str:
    return _LABELS[contrast].format(first, last)


def compare(contrast: Contrast, first: Floats, last: Floats) -> Floats:
    """Set `last` against `first`. It is NaN where a denominator is 0."""
    if contrast == "difference":
        return last - first
    if contrast == "odds_ratio":
        return divide(last * (1 - first), first * (1 - last))
    return divide(last - first if contrast == "relative" else last, first)


def contrast_slopes(contrast: Contrast, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """Give the derivatives of `compare` by `first` and by `last`, for the delta method."""
    ones = np.ones_like(first)
    if contrast == "difference":
        return -ones, ones
    if contrast == "odds_ratio":
        by_first = -divide(last, first**2 * (1 - last))
        return by_first, divide(1 - first, first * (1 - last) ** 2)
    return -divide(last, first**2), divide(ones, first)


def contrast_errors(
    contrast: Contrast, first: tuple[Floats, Floats], last: tuple[Floats, Floats]
) -> Floats:
    """Give the standard error from two independent pairs of an estimate and its own."""
    by_first, by_last = contrast_slopes(contrast, first[0], last[0])
    return np.hypot(by_first * first[1], by_last * last[1])


def zero_total_p(evaluator: Evaluator, members: Ints, values: Floats) -> float:
    """Give the p-value that the mean of `values`, at these places in the evaluator's rows, is 0.

    Values of one sign cannot cancel. For them it is twice the chance that a resample misses all k
    units that are not 0, which is exp(−k).
    """
    if values.min() >= 0 or values.max() <= 0:
        nonzero = evaluator.units.count(members[values != 0])
        return min(1.0, 2 * float(np.exp(-nonzero)))
    dfbeta = (values - values.mean()) / (len(values) - 1)
    return zero_p(evaluator, members, float(values.mean()), dfbeta)


def zero_p(evaluator: Evaluator, members: Ints, estimate: float, dfbeta: Floats) -> float:
    """Test that a denominator is 0, given the dfbeta of the rows at `members`.

    At any lower level, the confidence set of the ratio is unbounded (Fieller 1954).
    """
    from scipy.special import stdtr

    codes = evaluator.units.codes[members]
    by_unit = np.bincount(codes, dfbeta, len(evaluator.units)).astype(np.float64)
    error = float(np.linalg.norm(by_unit))
    df = max(evaluator.units.count(members) - 1, 1)
    if (length := evaluator.resamples.scheme.block_length) is not None:
        df = choose_cosines(by_unit, length)
        error = float(ewc_std_errors(by_unit[None], cosines(len(by_unit), df))[0])
    return 2 * float(stdtr(df, -abs(estimate) / error)) if error > 0 else float(estimate == 0)
