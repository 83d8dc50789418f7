"""The arithmetic of each column statistic, on the rows of one group."""

import numpy as np

from resample.core.arrays import Floats, divide, is_zero_or_one
from resample.core.quantiles import (
    counted_quantiles,
    jackknife_quantiles,
    quantiles,
    weighted_quantiles,
)
from resample.inference.stat import moments
from resample.inference.statistic import Term
from resample.inference.sums import Sums


class Kernel:
    """A statistic of the (columns, n) complete `values` of one group."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def compute(
        self, weights: Floats, values: Floats | None, is_bayesian: bool
    ) -> tuple[Floats, Floats]:
        """Give (B, terms) estimates and standard errors, under (B, n) weights.

        `values`, (columns, B, n), gives each resample values of its own.
        """
        raise NotImplementedError

    def without(self) -> Floats | None:
        """(n, terms): the statistic without each row."""
        raise NotImplementedError

    def sums(self) -> Sums | None:
        return None

    def influence(self) -> Floats | None:
        return None

    def describe(self) -> list[Term]:
        raise NotImplementedError


class Moment(Kernel):
    """One of the functions in `moments`."""

    def __init__(self, name: str, values: Floats) -> None:
        super().__init__(values)
        self._name = name

    def compute(
        self, weights: Floats, values: Floats | None, is_bayesian: bool
    ) -> tuple[Floats, Floats]:
        columns = self.values[:, None] if values is None else values
        estimates, errors = getattr(moments, self._name)(weights, *columns)
        return estimates[:, None], errors[:, None]

    def without(self) -> Floats | None:
        values = getattr(moments, f"{self._name}_without")(*self.values)
        return None if values is None else values[:, None]

    def sums(self) -> Sums:
        sums: Sums = getattr(moments, f"{self._name}_sums")(*self.values)
        return sums

    def describe(self) -> list[Term]:
        if self._name == "corr":
            return [Term(-1, 1, "fisher", is_smooth=True)]
        if self._name == "std":
            return [Term(0, np.inf, "log", is_smooth=True)]
        if self._name == "mean" and is_zero_or_one(self.values):
            return [Term(0, 1, "share", is_smooth=True, rows=self.values.shape[1])]
        # Counts, durations and prices have no mean below 0. Other data seldom has no value there.
        return [Term(0 if self.values.min() >= 0 else -np.inf, is_smooth=True)]


class Quantiles(Kernel):
    """Its `values` are sorted."""

    def __init__(self, probabilities: tuple[float, ...], values: Floats) -> None:
        super().__init__(values)
        self._probabilities = np.array(probabilities)

    def compute(
        self, weights: Floats, values: Floats | None, is_bayesian: bool
    ) -> tuple[Floats, Floats]:
        if values is None:
            rule = weighted_quantiles if is_bayesian else counted_quantiles
            estimates = rule(weights, self.values, self._probabilities)
        elif weights.all():
            estimates = quantiles(np.sort(values[0], axis=1).T, self._probabilities).T
        else:
            order = np.argsort(values[0], axis=1)
            ordered = np.take_along_axis(values[0], order, axis=1)
            weights = np.take_along_axis(weights, order, axis=1)
            estimates = counted_quantiles(weights, ordered, self._probabilities)
        return estimates, estimates * np.nan

    def without(self) -> Floats:
        return jackknife_quantiles(self.values[0], self._probabilities)

    def influence(self) -> Floats:
        """Give the side of the quantile that each row lies on, times the quantile's slope there."""
        x = self.values[0]
        p = self._probabilities
        reach = np.sqrt(p * (1 - p) / len(x))
        low = np.maximum(p - 2 * reach, 0)
        high = np.minimum(p + 2 * reach, 1)
        slopes = divide(quantiles(x, high) - quantiles(x, low), high - low)
        sides = np.sign(x[:, None] - quantiles(x, p)) / 2
        return np.asarray((sides - sides.mean(axis=0)) * slopes / len(x))

    def describe(self) -> list[Term]:
        n = self.values.shape[1]
        return [Term(is_smooth=False, rows=n, probability=p) for p in self._probabilities.tolist()]
