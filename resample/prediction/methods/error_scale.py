"""An additive model of the residuals' scale, σ(x), fitted by componentwise boosting.

log σ is a sum of smooth functions of single features. It starts as a constant, and takes on one
function at a time, only while the evidence for it is more than chance would give.
"""

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.value import Record, immutable
from resample.prediction.model_predictions import chunks

# A feature is mapped to these normal scores at its quantiles, and is constant beyond the last.
_SCORES = np.linspace(-2.5, 2.5, 21)
_MOST_STEPS = 12
_MOST_RATIO = 6  # An error counts as no more than this many times its σ.
_RIDGE = 0.05  # added to a function's variance, so that one that barely varies is not magnified
_FLOOR = 0.1  # added to every σ, whose typical value is 1


@immutable("scale_curves")
class ScaleBasis(Record):
    """Turns features into the functions that log σ is made of."""

    # For each feature that varies, by its column: some of its quantiles, and their normal scores.
    knots: dict[int, tuple[Floats, Floats]]

    @classmethod
    def learn(cls, features: Floats, bandwidths: Floats) -> "ScaleBasis":
        """Learn from (n, p) features. Differences well below a feature's bandwidth are ignored."""
        from scipy.special import ndtr, ndtri

        learned = {}
        levels = ndtr(_SCORES)
        middles = (np.arange(100) + 0.5) / 100
        for j, (feature, bandwidth) in enumerate(zip(features.T, bandwidths, strict=True)):
            values = np.sort(feature[~np.isnan(feature)])
            if not len(values) or values[0] == values[-1]:
                continue
            if bandwidth:
                typical = values[(middles * len(values)).astype(int)]
                values = np.sort(np.add.outer(typical, bandwidth * ndtri(middles[2::5])), axis=None)
            knots, ties = np.unique(values[(levels * len(values)).astype(int)], return_inverse=True)
            learned[j] = knots, np.bincount(ties, _SCORES) / np.bincount(ties)
        return cls(learned)

    def __call__(self, features: Floats) -> Floats:
        """Give (functions, rows) values. A missing feature counts as its median."""
        from scipy.special import ndtr

        z = np.empty((len(self.knots), len(features)))
        for row, (j, knots) in zip(z, self.knots.items(), strict=True):
            row[:] = np.interp(features[:, j], *knots)
        z[np.isnan(z)] = 0
        bent = z[[len(knots) > 2 for knots, _ in self.knots.values()]]
        rank = 3 * (ndtr(bent) - 0.5)
        halves = np.maximum(bent, 0), np.minimum(bent, 0), np.minimum(rank, 0)
        return np.concatenate([z, bent**2, rank, *halves])


@immutable("error_scale")
class ErrorScale(Record):
    """σ as a function of the features, up to a constant factor."""

    curves: ScaleBasis
    level: float
    slopes: Floats  # of log σ, one for each of the curves' functions

    def __call__(self, features: Floats) -> Floats:
        logs = np.full(len(features), self.level)
        for rows in chunks(len(features), len(self.slopes)):
            logs[rows] += self.slopes @ self.curves(features[rows])
        return np.asarray(np.exp(logs) + _FLOOR)


def learn_scale(
    sizes: Floats, features: Floats, bandwidths: Floats, weights: Floats, folds: Ints
) -> tuple[Floats, ErrorScale]:
    """Give σ at the n training rows, and the function that gives it for new rows.

    A training row's σ is learned from the other folds, and a new row's is the geometric mean of
    all the folds' models.
    """
    curves = ScaleBasis.learn(features, bandwidths)
    basis = curves(features)
    folds = np.unique(folds, return_inverse=True)[1]
    shares = (folds != np.arange(folds.max() + 1)[:, None]) * weights
    # A few gross errors would swamp every mean, so each model caps those that it learns from.
    seen = (shares > 0) * sizes
    top = max(0, len(sizes) - 2 - len(sizes) // 100)
    seen = np.minimum(seen, 3 * np.partition(seen, top, axis=1)[:, top, None])
    if not len(basis) or not seen.any(axis=1).all():
        constant = ErrorScale(curves, level=0.0, slopes=np.zeros(len(basis)))
        return constant(features), constant
    shares /= shares.sum(axis=1, keepdims=True)
    slopes = componentwise_boost(seen, basis, shares)
    levels = -np.sum(slopes * (shares @ basis.T), axis=1)  # Each log σ has a mean of 0.
    own = (levels[:, None] + slopes @ basis)[folds, np.arange(len(sizes))]
    return np.exp(own) + _FLOOR, ErrorScale(curves, float(levels.mean()), slopes.mean(axis=0))


def componentwise_boost(sizes: Floats, basis: Floats, shares: Floats) -> Floats:
    """Fit log E(size) to (K, n) sizes under (K, n) weights, and give the (K, functions) slopes.

    Each step is a scoring step of a gamma regression on the one function with the largest score
    statistic z², shrunk by Breiman's garrote, (1 − threshold / z²)₊.
    """
    each = np.arange(len(shares))
    effective = 1 / np.sum(shares**2, axis=1)
    variances = shares @ (basis**2).T - (shares @ basis.T) ** 2 + _RIDGE
    slopes = np.zeros(variances.shape)
    logs = np.zeros(shares.shape)
    threshold = np.log(len(basis)) + 3
    going = np.ones(len(shares), dtype=bool)
    for step in range(_MOST_STEPS):
        ratios = sizes * np.exp(-logs)
        ratios = np.minimum(ratios, _MOST_RATIO * np.sum(shares * ratios, axis=1, keepdims=True))
        excess = ratios / np.sum(shares * ratios, axis=1, keepdims=True) - 1
        gradients = (shares * excess) @ basis.T
        best = np.argmax(gradients**2 / variances, axis=1)
        gradient = gradients[each, best]
        variance = variances[each, best]
        # Once the noise is known to be uneven, half the evidence is enough.
        chance = threshold / (2 if step else 1) * np.sum(shares * excess**2, axis=1) / effective
        going &= gradient**2 > chance * variance
        if not going.any():
            break
        change = np.zeros(len(shares))
        change[going] = gradient[going] / variance[going] - chance[going] / gradient[going]
        slopes[each, best] += change
        logs += change[:, None] * basis[best]
    return slopes
