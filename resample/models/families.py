"""What Fisher scoring needs to know about a generalised linear model's family and link."""

from typing import Any

import numpy as np

from resample.core.arrays import Floats
from resample.core.value import Portable, Record, immutable

_LARGEST_LOGIT = 700.0  # np.exp overflows just above this


class Family(Record):
    """Methods take arrays of any shape. `eta` is the linear predictor, and may be overwritten."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def is_canonical(self) -> bool:
        """Tell whether scoring is Newton's method, which converges quadratically."""
        raise NotImplementedError

    @property
    def has_fixed_scale(self) -> bool:
        return self.name in ("Binomial", "Poisson")

    def mean(self, eta: Floats) -> Floats:
        raise NotImplementedError

    def variance(self, mean: Floats) -> Floats:
        raise NotImplementedError

    def mean_derivative(self, mean: Floats) -> Floats:
        """Give dμ/dη at these means."""
        raise NotImplementedError

    def information_and_score(
        self, eta: Floats, y: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Give each row's weighted information and score."""
        raise NotImplementedError

    def start(self, y: Floats) -> Floats:
        """Give a linear predictor to start from, near the data."""
        raise NotImplementedError

    def deviance(self, eta: Floats, y: Floats, weights: Floats) -> float:
        """Give the deviance, up to a constant. It is not finite for an impossible mean."""
        raise NotImplementedError

    def is_valid_mean(self, mean: Floats) -> Any:
        """Mark the means that the family can have."""
        if self.name == "Gaussian":
            return np.isfinite(mean)
        return (mean >= 0) & (mean <= (1 if self.name == "Binomial" else np.finfo(float).max))


@immutable("logistic_family")
class Logistic(Family):
    """The binomial family with the logit link, written out because it is the commonest by far."""

    @property
    def name(self) -> str:
        return "Binomial"

    @property
    def is_canonical(self) -> bool:
        return True

    def mean(self, eta: Floats) -> Floats:
        np.negative(eta, out=eta)
        np.minimum(eta, _LARGEST_LOGIT, out=eta)
        np.exp(eta, out=eta)
        eta += 1
        return np.reciprocal(eta, out=eta)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def mean_derivative(self, mean: Floats) -> Floats:
        return self.variance(mean)

    def information_and_score(
        self, eta: Floats, y: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        mean = self.mean(eta)
        score = y - mean
        score *= weights
        information = 1 - mean
        information *= mean
        information *= weights
        return information, score

    def start(self, y: Floats) -> Floats:
        return np.asarray(np.log((y + 0.5) / (1.5 - y)))

    def deviance(self, eta: Floats, y: Floats, weights: Floats) -> float:
        softplus = np.log1p(np.exp(-np.abs(eta))) + np.maximum(eta, 0)  # as `np.logaddexp`, faster
        return float(2 * weights @ (softplus - y * eta))


@immutable("statsmodels_family")
class StatsmodelsFamily(Family):
    """One of statsmodels' families, with any of its links."""

    family: Portable[Any]

    @property
    def name(self) -> str:
        return type(self.family.content).__name__

    @property
    def link(self) -> str:
        return type(self.family.content.link).__name__

    @property
    def is_canonical(self) -> bool:
        return (self.name, self.link) in (("Poisson", "Log"), ("Gamma", "InversePower"))

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.family.content.link.inverse(eta))

    def variance(self, mean: Floats) -> Floats:
        return np.asarray(self.family.content.variance(mean))

    def mean_derivative(self, mean: Floats) -> Floats:
        return np.asarray(1 / self.family.content.link.deriv(mean))

    def information_and_score(
        self, eta: Floats, y: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        mean = self.mean(eta)
        slope = mean if self.link == "Log" else self.family.content.link.inverse_deriv(eta)
        factor = weights * slope / self.variance(mean)
        information = factor * slope
        score = factor * (y - mean)
        unused = weights == 0  # A held-out row may have a mean that overflows.
        information[unused] = score[unused] = 0
        return information, score

    def start(self, y: Floats) -> Floats:
        family = self.family.content
        return np.asarray(family.link(np.maximum(family.starting_mu(y), self._least_start(y))))

    def deviance(self, eta: Floats, y: Floats, weights: Floats) -> float:
        mean = self.mean(eta)
        if not self.is_valid_mean(mean).all():
            return np.inf
        return float(self.family.content.deviance(y, mean, var_weights=weights))

    def _least_start(self, y: Floats) -> float:
        """Keep the start inside the link's domain, also where every count is zero."""
        if self.name == "Gaussian":
            return 1e-3 * float(np.abs(y).mean()) if self.link == "Log" else -np.inf
        return 1e-3 if self.name == "Poisson" else 0.0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StatsmodelsFamily):
            return NotImplemented
        mine = vars(self.family.content.link)
        theirs = vars(other.family.content.link)
        return (self.name, self.link, mine) == (other.name, other.link, theirs)

    def __hash__(self) -> int:
        return hash((self.name, self.link))
