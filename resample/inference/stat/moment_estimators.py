"""The mean, the standard deviation, the correlation and the ratio, under many weightings at once.

`weights` is (B, n) and counts rows. Values are (1, n) if all resamples share them, else (B, n).
Each function gives (B,) estimates and standard errors, and each `*_sums` the statistic as a
function of sums. The `weighted_*` ones also take sampling weights `w`, whose scale does not matter.
"""

import numpy as np

from resample.core.arrays import Floats, divide
from resample.inference.influence.smooth_function import FunctionOfSums

# All that rounding leaves of the squares of a constant resample.
_ROUNDING = 1e-13


def mean(weights: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Give the mean, and s / √n."""
    n = _size(weights)
    centred = x - _typical(x)
    errors = mean_from_sums(n, _total(weights, centred), _total(weights, centred**2))[1]
    return divide(_total(weights, x), n), errors


def mean_from_sums(n: Floats, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
    return divide(total, n), np.sqrt(divide(_centred_squares(n, total, squares), n * _df(n)))


def std(weights: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Give s, over n − 1, and its standard error by the delta method."""
    n = _size(weights)
    squares = _deviations(weights, x) ** 2
    total = _total(weights, squares)
    s = np.sqrt(divide(total, _df(n)))
    spread = np.sqrt(_total(weights, (squares - divide(total, n)[:, None]) ** 2))
    return s, np.where(s == 0, 0, s * divide(spread, 2 * total))


def corr(weights: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Give Pearson's r, and the standard error from its influence function (Devlin et al. 1975)."""
    r, influence = _corr_influence(weights, x, y)
    return r, np.sqrt(_total(weights, influence**2))


def _corr_influence(weights: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    u = _normalised(weights, x)
    v = _normalised(weights, y)
    r = np.clip(_total(weights, u * v), -1, 1)
    return r, u * v - r[:, None] * (u**2 + v**2) / 2


def ratio(weights: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Give Σa / Σb, and its standard error by the delta method."""
    n = _size(weights)
    bottom = _total(weights, b)
    r = divide(_total(weights, a), bottom)
    squares = _total(weights, (a - r[:, None] * b) ** 2)
    return r, divide(np.sqrt(divide(squares * n, _df(n))), np.abs(bottom))


def ratio_from_sums(sums: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """Do the same from the sums of 1, a, b, e², e·b and b², where e is a − `centre` · b."""
    n, top, bottom, of_ee, of_eb, of_bb = sums
    r = divide(top, bottom)
    raw = of_ee + (r - centre) ** 2 * of_bb
    squares = raw - 2 * (r - centre) * of_eb
    squares[squares < _ROUNDING * raw] = 0
    return r, divide(np.sqrt(divide(squares * n, _df(n))), np.abs(bottom))


def weighted_mean(weights: Floats, x: Floats, w: Floats) -> tuple[Floats, Floats]:
    """Give Hájek's Σwx / Σw, and the standard error of a sample drawn with replacement."""
    return ratio(weights, w * x, w)


def weighted_std(weights: Floats, x: Floats, w: Floats) -> tuple[Floats, Floats]:
    """Give the root of the weighted mean square about the mean, times n / (n − 1)."""
    n = _size(weights)
    both = weights * w
    squares = _deviations(both, x) ** 2
    total = _total(both, squares)
    variance = divide(total, _size(both))
    s = np.sqrt(variance * divide(n, _df(n)))
    spread = np.sqrt(_total(both * w, (squares - variance[:, None]) ** 2))
    return s, np.where(s == 0, 0, s * divide(spread, 2 * total))


def weighted_corr(weights: Floats, x: Floats, y: Floats, w: Floats) -> tuple[Floats, Floats]:
    r, influence = _corr_influence(weights * w, x, y)
    return r, np.sqrt(_total(weights, (w * influence) ** 2))


def weighted_ratio(weights: Floats, a: Floats, b: Floats, w: Floats) -> tuple[Floats, Floats]:
    return ratio(weights, w * a, w * b)


def weighted_mean_sums(x: Floats, w: Floats) -> FunctionOfSums:
    return ratio_sums(w * x, w)


def weighted_std_sums(x: Floats, w: Floats) -> FunctionOfSums:
    u = x - np.median(x)

    def estimate(sums: Floats) -> Floats:
        n = sums[0]
        return np.sqrt(divide(_centred_squares(*sums[1:]) * n, sums[1] * _df(n)))[:, None]

    return FunctionOfSums(np.column_stack([np.ones(len(x)), w, w * u, w * u**2]), estimate)


def weighted_corr_sums(x: Floats, y: Floats, w: Floats) -> FunctionOfSums:
    summands, estimate = corr_sums(x, y)
    return FunctionOfSums(summands * w[:, None], estimate)


def weighted_ratio_sums(a: Floats, b: Floats, w: Floats) -> FunctionOfSums:
    return ratio_sums(w * a, w * b)


def mean_sums(x: Floats) -> FunctionOfSums:
    centre = np.median(x)

    def estimate(sums: Floats) -> Floats:
        return np.asarray(centre + divide(sums[1], sums[0]))[:, None]

    return FunctionOfSums(np.column_stack([np.ones(len(x)), x - centre]), estimate)


def std_sums(x: Floats) -> FunctionOfSums:
    u = x - np.median(x)

    def estimate(sums: Floats) -> Floats:
        return np.sqrt(divide(_centred_squares(*sums), _df(sums[0])))[:, None]

    return FunctionOfSums(np.column_stack([np.ones(len(x)), u, u**2]), estimate)


def corr_sums(x: Floats, y: Floats) -> FunctionOfSums:
    u = x - np.median(x)
    v = y - np.median(y)

    def estimate(sums: Floats) -> Floats:
        n, of_u, of_v, of_uu, of_vv, of_uv = sums
        spreads = np.sqrt(_centred_squares(n, of_u, of_uu)) * np.sqrt(
            _centred_squares(n, of_v, of_vv)
        )
        return np.clip(divide(of_uv - divide(of_u * of_v, n), spreads), -1, 1)[:, None]

    return FunctionOfSums(np.column_stack([np.ones(len(x)), u, v, u**2, v**2, u * v]), estimate)


def ratio_sums(a: Floats, b: Floats) -> FunctionOfSums:
    def estimate(sums: Floats) -> Floats:
        # The count of the rows that add to Σb is exact, where a subtraction from Σb is not.
        return divide(sums[0], sums[1] * (sums[2] > 0))[:, None]

    return FunctionOfSums(np.column_stack([a, b, b != 0]), estimate)


def _centred_squares(n: Floats, total: Floats, raw: Floats) -> Floats:
    """Give the sum of squares about the mean, from the sum and the sum of squares."""
    squares = raw - divide(total**2, n)
    return np.where(squares < _ROUNDING * np.abs(raw), 0, squares)


def _is_even(weights: Floats) -> bool:
    """Tell whether the weights are a broadcast 1, as a shuffle's are."""
    return not any(weights.strides)


def _size(weights: Floats) -> Floats:
    if _is_even(weights):
        return np.full(len(weights), weights.shape[1] * weights[0, 0])
    return np.asarray(weights.sum(axis=1))


def _total(weights: Floats, values: Floats) -> Floats:
    if len(values) != len(weights):
        return np.asarray(weights @ values[0])
    if _is_even(weights):
        return np.asarray(weights[0, 0] * values.sum(axis=1))
    return np.asarray((weights * values).sum(axis=1))


def _typical(x: Floats) -> Floats:
    """Pick a central value to subtract, so that a large level costs no digits."""
    few = x[:, :: max(1, x.shape[1] // 64)]
    return np.sort(few, axis=1)[:, few.shape[1] // 2, None]


def _deviations(weights: Floats, x: Floats) -> Floats:
    """(B, n). Measuring from a row of the resample makes them exactly 0 if it is constant."""
    present = weights.argmax(axis=1)[:, None]
    shifted = x - np.take_along_axis(np.broadcast_to(x, weights.shape), present, axis=1)
    shifted -= divide(_total(weights, shifted), _size(weights))[:, None]
    return shifted


def _normalised(weights: Floats, x: Floats) -> Floats:
    deviations = _deviations(weights, x)
    return divide(deviations, np.sqrt(_total(weights, deviations**2))[:, None])


def _df(n: Floats) -> Floats:
    return np.maximum(n - 1, 0)
