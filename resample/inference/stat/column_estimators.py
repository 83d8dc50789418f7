"""The arithmetic of each column statistic, on the rows of one group."""

import numpy as np

from resample.core.arrays import Floats, Ints, divide, is_zero_or_one
from resample.core.effective_size import effective_groups
from resample.core.quantiles import (
    counted_quantiles,
    jackknife_quantiles,
    quantiles,
    weighted_quantiles,
)
from resample.inference.influence.smooth_function import FunctionOfSums, sums_without
from resample.inference.stat import moment_estimators
from resample.inference.statistic import TermProperties, count_nonzero_rows
from resample.splits.batch import Batch

# For each arm, (B, 1) means and standard errors.
ByArm = list[tuple[Floats, Floats]]


class ColumnEstimator:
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

    def jackknife(self) -> Floats:
        """(n, terms): the statistic without each row."""
        raise NotImplementedError

    def sums(self) -> FunctionOfSums | None:
        return None

    def influence(self) -> Floats | None:
        return None

    def term_properties(self) -> list[TermProperties]:
        raise NotImplementedError

    def whole(self) -> Floats:
        """(1, terms): the statistic of all its rows."""
        return self.compute(np.ones((1, self.values.shape[1])), None, False)[0]


class NoRows(ColumnEstimator):
    """Stands in for the arm that a segment lacks."""

    def __init__(self, values: Floats, count: int) -> None:
        super().__init__(values)
        self._count = count

    def compute(
        self, weights: Floats, values: Floats | None, is_bayesian: bool
    ) -> tuple[Floats, Floats]:
        missing = np.full((len(weights), self._count), np.nan)
        return missing, missing

    def jackknife(self) -> Floats:
        return np.empty((0, self._count))

    def sums(self) -> FunctionOfSums:
        return FunctionOfSums(np.empty((0, 1)), lambda sums: sums.T.repeat(self._count, 1) * np.nan)

    def influence(self) -> Floats:
        return self.jackknife()

    def term_properties(self) -> list[TermProperties]:
        return [TermProperties()] * self._count


class MomentEstimator(ColumnEstimator):
    """One of the functions in `moment_estimators`. If weighted, its last column is the weights."""

    def __init__(self, name: str, values: Floats, is_weighted: bool = False) -> None:
        super().__init__(values)
        self._name = name
        self._is_weighted = is_weighted
        self._function = "weighted_" * is_weighted + name

    def compute(
        self, weights: Floats, values: Floats | None, is_bayesian: bool
    ) -> tuple[Floats, Floats]:
        columns = self.values[:, None] if values is None else values
        estimates, errors = getattr(moment_estimators, self._function)(weights, *columns)
        return estimates[:, None], errors[:, None]

    def jackknife(self) -> Floats:
        summands, estimate = self.sums()
        return estimate(sums_without(summands).T)

    def sums(self) -> FunctionOfSums:
        sums: FunctionOfSums = getattr(moment_estimators, f"{self._function}_sums")(*self.values)
        return sums

    def term_properties(self) -> list[TermProperties]:
        if self._name == "corr":
            return [TermProperties(-1, 1, "fisher", is_smooth=True)]
        if self._name == "std":
            return [TermProperties(0, np.inf, "log", is_smooth=True)]
        is_binary = is_zero_or_one(self.values[:-1] if self._is_weighted else self.values)
        if self._name == "mean" and is_binary and self._is_weighted:
            rows = max(1, int(effective_groups(self.values[-1])))
            return [TermProperties(0, 1, "share", is_smooth=True, least_rows=rows)]
        if self._name == "mean" and is_binary:
            return [TermProperties(0, 1, "share", is_smooth=True, rows=self.values.shape[1])]
        # Counts, durations and prices have no mean below 0. Other data seldom has no value there.
        lowest = 0 if self.values.min() >= 0 else -np.inf
        # A ratio of events to trials has no unknown sizes among its rows that are not 0.
        nonzero = None if is_binary else count_nonzero_rows(self.values[0])
        return [TermProperties(lowest, is_smooth=True, nonzero_rows=nonzero)]


class QuantileEstimator(ColumnEstimator):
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

    def jackknife(self) -> Floats:
        return jackknife_quantiles(self.values[0], self._probabilities)

    def influence(self) -> Floats:
        """Give the side of the quantile that each row lies on, times the quantile's slope there."""
        x = self.values[0]
        p = self._probabilities
        low, high = _probabilities_around(p, len(x))
        slopes = divide(quantiles(x, high) - quantiles(x, low), high - low)
        sides = np.sign(x[:, None] - quantiles(x, p)) / 2
        return np.asarray((sides - sides.mean(axis=0)) * slopes / len(x))

    def term_properties(self) -> list[TermProperties]:
        n = self.values.shape[1]
        return [
            TermProperties(is_smooth=False, rows=n, probability=p, sample=self.values[0])
            for p in self._probabilities.tolist()
        ]


class WeightedQuantileEstimator(QuantileEstimator):
    """Inverts the weighted distribution function. Its second column is the weights."""

    def compute(
        self, weights: Floats, values: Floats | None, is_bayesian: bool
    ) -> tuple[Floats, Floats]:
        if values is None:
            estimates = self._at(self._probabilities, weights, self.values)
        else:
            order = np.argsort(values[0], axis=1)
            rows = (
                self._at(self._probabilities, weights[[b]][:, own], values[:, b, own])
                for b, own in enumerate(order)
            )
            estimates = np.vstack(list(rows))
        return estimates, estimates * np.nan

    @staticmethod
    def _at(p: Floats, weights: Floats, values: Floats) -> Floats:
        # Where the weight reaches p exactly, its scale must not decide by rounding.
        found = weighted_quantiles(weights * values[1], values[:1], p * (1 - 1e-12))
        return np.where(weights.any(axis=1, keepdims=True), found, np.nan)

    def influence(self) -> Floats:
        x, w = self.values
        ones = np.ones((1, len(x)))
        low, high = _probabilities_around(self._probabilities, effective_groups(w))
        spans = self._at(high, ones, self.values) - self._at(low, ones, self.values)
        sides = np.sign(x[:, None] - self.whole()) / 2
        shares = w / w.sum()
        return np.asarray((sides - shares @ sides) * divide(spans, high - low) * shares[:, None])

    def term_properties(self) -> list[TermProperties]:
        n = max(1, int(effective_groups(self.values[1])))
        return [term._replace(rows=n, sample=None) for term in super().term_properties()]


class QuantileWithErrors(ColumnEstimator):
    """Quantiles with Woodruff's (1952) standard errors: a share's, times the quantile's slope."""

    def __init__(self, plain: QuantileEstimator, size: float) -> None:
        """`size` is the number of independent rows that a resample is worth."""
        super().__init__(plain.values)
        self._plain = plain
        self._size = size

    def compute(
        self, weights: Floats, values: Floats | None, is_bayesian: bool
    ) -> tuple[Floats, Floats]:
        p = self._plain._probabilities
        n = self._size
        low, high = _probabilities_around(p, n)
        around = type(self._plain)((*p, *low, *high), self.values)
        found, below, above = np.hsplit(around.compute(weights, values, is_bayesian)[0], 3)
        return found, divide(above - below, high - low) * np.sqrt(p * (1 - p) / n)


def _probabilities_around(p: Floats, n: float) -> tuple[Floats, Floats]:
    """Go two standard errors of a share of n rows to each side."""
    reach = 2 * np.sqrt(p * (1 - p) / n)
    return np.maximum(p - reach, 0), np.minimum(p + reach, 1)


class TwoMeans:
    """Both means of an A/B test in one pass, from complete `values` and their `arms`, 0 or 1."""

    def __init__(self, values: Floats, arms: Ints) -> None:
        self._centre = float(np.median(values))  # so that a large level costs no digits
        centred = values - self._centre
        self._powers = np.array([np.ones(len(values)), centred, centred**2])
        self._totals = self._powers.sum(axis=1)
        self._is_second = arms.astype(np.float64)
        self._second = np.flatnonzero(arms)
        self._by_arm = np.vstack([self._powers * (arms == arm) for arm in (0, 1)])

    def weighted(self, weights: Floats) -> ByArm:
        return self._from_sums((self._by_arm @ weights.T).reshape(2, 3, -1))

    def shuffled(self, batch: Batch, *, moves_arms: bool) -> ByArm:
        """Shuffle the arms, or else the values. The first arm gets what the second leaves."""
        second = np.full((len(batch), 3), float(len(self._second)))
        for b, draw in enumerate(batch.draws):
            if moves_arms:
                second[b, 1:] = self._powers[1:] @ self._is_second.take(draw.in_id)
            else:
                values = self._powers[1].take(draw.in_id.take(self._second))
                second[b, 1] = values.sum()
                second[b, 2] = values @ values
        return self._from_sums(np.array([(self._totals - second).T, second.T]))

    def _from_sums(self, sums: Floats) -> ByArm:
        """`sums` is (arms, powers, B)."""
        means, errors = moment_estimators.mean_from_sums(sums[:, 0], sums[:, 1], sums[:, 2])
        return list(zip(self._centre + means[:, :, None], errors[:, :, None], strict=True))
