"""The mean, the standard deviation and the correlation, under many weightings at once.

`weights` is (B, n) and counts rows. Values are (1, n) if all resamples share them, else (B, n).
Each function gives (B,) estimates and standard errors; each `*_without` gives the (n,) jackknife.
"""

import numpy as np

from resample.core.arrays import Floats, divide

# Taking a row out of a sum of squares is trusted while this share of the sum is left.
_LEAST_LEFT = 1e-6


def mean(weights: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Give the mean, and s / √n."""
    n, centred = weights.sum(axis=1), x - _typical(x)
    raw = _total(weights, centred**2)
    squares = raw - divide(_total(weights, centred) ** 2, n)
    squares[squares < 1e-13 * raw] = 0  # all that rounding leaves of a constant resample
    return divide(_total(weights, x), n), np.sqrt(divide(squares, n * _freedom(n)))


def std(weights: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Give s, over n − 1, and its standard error by the delta method."""
    n, squares = weights.sum(axis=1), _deviations(weights, x) ** 2
    total = _total(weights, squares)
    s = np.sqrt(divide(total, _freedom(n)))
    spread = np.sqrt(_total(weights, (squares - divide(total, n)[:, None]) ** 2))
    return s, np.where(s == 0, 0, s * divide(spread, 2 * total))


def corr(weights: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Give Pearson's r, and the standard error from its influence function (Devlin et al. 1975)."""
    u, v = (_deviations(weights, values) for values in (x, y))
    u, v = (divide(d, np.sqrt(_total(weights, d**2))[:, None]) for d in (u, v))
    r = np.clip(_total(weights, u * v), -1, 1)
    influence = u * v - r[:, None] * (u**2 + v**2) / 2
    return r, np.sqrt(_total(weights, influence**2))


def mean_without(x: Floats) -> Floats | None:
    return np.asarray(x.mean() - (x - x.mean()) / (len(x) - 1))


def std_without(x: Floats) -> Floats | None:
    squares = _squares_without(x)
    return None if squares is None else np.sqrt(squares / (len(x) - 2))


def corr_without(x: Floats, y: Floats) -> Floats | None:
    xx, yy = _squares_without(x), _squares_without(y)
    if xx is None or yy is None:
        return None
    return np.asarray(_products_without(x, y) / np.sqrt(xx) / np.sqrt(yy))


def _products_without(x: Floats, y: Floats) -> Floats:
    products = (x - x.mean()) * (y - y.mean())
    return np.asarray(products.sum() - products * len(x) / (len(x) - 1))


def _squares_without(x: Floats) -> Floats | None:
    squares = _products_without(x, x)
    return squares if squares.min() > _LEAST_LEFT * squares.max() else None


def _total(weights: Floats, values: Floats) -> Floats:
    if len(values) == len(weights):
        return np.asarray((weights * values).sum(axis=1))
    return np.asarray(weights @ values[0])


def _typical(x: Floats) -> Floats:
    """Pick a central value to subtract, so that a large level costs no digits."""
    few = x[:, :: max(1, x.shape[1] // 64)]
    return np.sort(few, axis=1)[:, few.shape[1] // 2, None]


def _deviations(weights: Floats, x: Floats) -> Floats:
    """(B, n). Measuring from a row of the resample makes them exactly 0 if it is constant."""
    present = weights.argmax(axis=1)[:, None]
    shifted = x - np.take_along_axis(np.broadcast_to(x, weights.shape), present, axis=1)
    shifted -= divide(_total(weights, shifted), weights.sum(axis=1))[:, None]
    return shifted


def _freedom(n: Floats) -> Floats:
    return np.maximum(n - 1, 0)
