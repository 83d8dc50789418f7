"""Drawing an outcome from a distribution, by inverting its distribution function."""

from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.value import Portable, immutable
from resample.simulation.simulated import Simulator
from resample.streams.seeds import Stream

FAMILIES = ("Gaussian", "Binomial", "Poisson", "Gamma", "InverseGaussian", "NegativeBinomial")


@immutable("family_draws")
class FamilyDraws(Simulator):
    """Row i has mean μᵢ and variance V(μᵢ) φ / wᵢ (McCullagh and Nelder 1989)."""

    family: str
    mean: Floats
    weights: Floats
    dispersion: float  # φ; for the negative binomial, α in V(μ) = μ + α μ²

    def noise(self, stream: Stream) -> AnyArray:
        return (stream.normal if self.family == "Gaussian" else stream.uniform)(len(self.mean))

    def values(self, noise: AnyArray) -> AnyArray:
        if self.family == "Gaussian":
            return np.asarray(self.mean + np.sqrt(self.dispersion / self.weights) * noise)
        return np.asarray(self._quantiles(noise))

    def _quantiles(self, u: Floats) -> Any:
        from scipy import stats

        mean = self.mean
        w = self.weights
        if self.family == "Binomial":
            return np.where(mean > 0, stats.binom.ppf(u, w, mean), 0) / w
        if self.family == "Poisson":
            return stats.poisson.ppf(u, w * mean) / w
        shape = w / max(self.dispersion, 1e-15)
        if self.family == "NegativeBinomial":
            return stats.nbinom.ppf(u, shape, 1 / (1 + self.dispersion * mean)) / w
        if self.family == "InverseGaussian":
            return stats.invgauss.ppf(u, mean / shape, scale=shape)
        return np.maximum(stats.gamma.ppf(u, shape, scale=mean / shape), np.finfo(float).tiny)


@immutable("class_draws")
class ClassDraws(Simulator):
    """One class for each row."""

    cumulative: Floats  # (n, classes − 1): the probability of each class or an earlier one

    def noise(self, stream: Stream) -> AnyArray:
        return stream.uniform(len(self.cumulative))

    def values(self, noise: AnyArray) -> AnyArray:
        return np.asarray((noise[:, None] > self.cumulative).sum(axis=1))


@immutable("scipy_draws")
class ScipyDraws(Simulator):
    """Independent values from one of SciPy's distributions."""

    distribution: Portable[Any]
    size: int

    def noise(self, stream: Stream) -> AnyArray:
        return stream.uniform(self.size)

    def values(self, noise: AnyArray) -> AnyArray:
        law = self.distribution.content
        return np.asarray((law.ppf if hasattr(law, "ppf") else law.icdf)(noise), dtype=np.float64)
