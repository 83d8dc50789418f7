"""The equal-weighted cosine (EWC) estimate of the long-run variance of a stationary series.

The variance of its sum is the series' spectrum at frequency 0. The first ν terms of a cosine
transform are nearly independent, and each has about that variance, so their mean square estimates
it with ν degrees of freedom (Müller 2007; Lazarus, Lewis, Stock and Watson 2018). Fewer terms reach
less far from frequency 0: they have less bias, and more noise.
"""

import math

import numpy as np

from resample.core.arrays import Floats
from resample.schemes.parts.block_length import politis_white

_FEWEST_COSINES = 3
_MOST_COSINES = 60
# The share by which the spectrum may fall, on average, over the frequencies that are used.
_BIAS_ALLOWED = 0.08
# Each half period of the last cosine spans at least this many of the series' own best blocks.
_BLOCKS_SPANNED = 2.5


def ar1_cosine_count(series: Floats) -> float:
    """Give the ν that keeps the bias in bounds, if the series is an autoregression of order 1.

    Its spectrum at frequency ω is lower than at 0 by a share of about ω² φ / (1 − φ)².
    """
    centred = series - series.mean()
    if not centred @ centred > 0:
        return math.inf
    phi = max(float(centred[1:] @ centred[:-1] / (centred @ centred)), 0.01)
    return len(series) / math.pi * (1 - phi) * math.sqrt(3 * _BIAS_ALLOWED / phi)


def choose_cosines(series: Floats, block_length: float) -> int:
    """Take the least ν that any sign of dependence asks for."""
    n = len(series)
    limits = [ar1_cosine_count(series), 0.4 * n ** (2 / 3), n / block_length, _MOST_COSINES]
    if n >= 12 and np.ptp(series) > 0:
        own_length = politis_white(series / np.abs(series).max(), stationary=True)
        limits.append(n / (_BLOCKS_SPANNED * max(own_length, 1)))
    return max(_FEWEST_COSINES, round(min(limits)))


def cosines(n: int, count: int) -> Floats:
    """(n, count). Each column sums to 0, and has a mean square of 1."""
    times = (np.arange(n)[:, None] + 0.5) / n
    return np.asarray(math.sqrt(2) * np.cos(math.pi * times * np.arange(1, count + 1)))


def ewc_std_errors(series: Floats, basis: Floats) -> Floats:
    """Give the standard error of the sum of each of (B, n) series, from (n, ν) cosines."""
    return np.asarray(np.sqrt(np.square(series @ basis).mean(axis=1)))
