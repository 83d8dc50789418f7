"""Efron's (1977) allowance for events that happen at one time.

If m events are tied, the j-th of them (from 0) is taken to happen once the fraction f = j / m of
the tied rows' risk has left the risk set. With q the tied rows' share of the set's risk, the set
then holds 1 - f q of its risk. The likelihood and its derivatives need only three means over j:
of log(1 - f q), of u = f / (1 - f q), and of u². Breslow's method takes all three to be 0.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats

# More tied events than this are summed by the gamma function, so a weight of a million is cheap.
_MOST_SUMMED_DIRECTLY = 32
# Below this share the gamma function loses more digits than the first term of a series does.
_SMALL_SHARE = 1e-5


class EfronMeans(NamedTuple):
    log: Floats
    first: Floats
    second: Floats


class TiedEvents:
    """The numbers of tied events at G times in B samples, laid out for repeated sums."""

    def __init__(self, counts: Floats) -> None:
        flat = counts.ravel()
        self._few = np.flatnonzero((flat > 1) & (flat <= _MOST_SUMMED_DIRECTLY))
        self._few_counts = flat[self._few]
        self._many = np.flatnonzero(flat > _MOST_SUMMED_DIRECTLY)
        self._many_counts = flat[self._many]
        # The first event of a tie adds nothing to any of the three sums.
        later = self._few_counts.astype(np.intp) - 1
        self._tie = np.arange(len(later)).repeat(later)
        place = np.arange(len(self._tie)) - (np.cumsum(later) - later)[self._tie] + 1
        self._fractions = place / self._few_counts[self._tie]

    def means(self, shares: Floats) -> EfronMeans:
        """Give the three means, each (G, B), from the tied rows' shares of the risk."""
        flat = shares.ravel()
        means = np.zeros((3, len(flat)))
        left = 1 - self._fractions * flat[self._few][self._tie]
        u = self._fractions / left
        for mean, terms in zip(means, (np.log(left), u, u * u), strict=True):
            mean[self._few] = np.bincount(self._tie, terms, len(self._few)) / self._few_counts
        if len(self._many):
            means[:, self._many] = _by_gamma_function(flat[self._many], self._many_counts)
        return EfronMeans(*means.reshape(3, *shares.shape))


def _by_gamma_function(shares: Floats, m: Floats) -> Floats:
    from scipy.special import digamma, gammaln, zeta

    q = np.maximum(shares, _SMALL_SHARE)
    top = m / q  # 1 - f q = (top - j) / top
    log = (gammaln(top + 1) - gammaln(top + 1 - m)) / m - np.log(top)
    inverse = (digamma(top + 1) - digamma(top + 1 - m)) / q
    inverse_square = (zeta(2, top + 1 - m) - zeta(2, top + 1)) * top / q
    exact = [log, (inverse - 1) / q, (inverse_square - 2 * inverse + 1) / q**2]
    mean_f = (m - 1) / (2 * m)
    mean_square_f = mean_f * (2 * m - 1) / (3 * m)
    series = [-shares * mean_f, mean_f + shares * mean_square_f, mean_square_f]
    return np.where(shares < _SMALL_SHARE, series, exact)
