"""`bs`, `ns` and `rcs` in a batch: all the knots from one sort, and all the bases together.

That covers the usual resample. One whose knots need a special rule, as when a knot ties with the
boundary, is given to the term's own code.
"""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.quantiles import SortedColumn, SortedSamples
from resample.core.value import immutable
from resample.formula.batched.piecewise import (
    Piecewise,
    b_splines,
    end_derivatives,
    natural_splines,
    restricted_splines,
)
from resample.formula.batched.term import BoundTerm, LearnedTerm, TermLearner
from resample.formula.functions.bases import NaturalSpline, RestrictedSpline
from resample.formula.functions.transforms import Learned, Spline
from resample.formula.program import Names
from resample.splits.batch import Batch


@immutable("splines")
class Splines(LearnedTerm):
    """The knots of B resamples. This class is `bs`, and its subclasses are the other bases."""

    step: str  # the name of the transform in a state
    knots: Floats  # (B, k), with each boundary knot once
    special: dict[int, Names | None]  # the states of the resamples that `knots` does not describe
    degree: int = 3
    has_intercept: bool = False

    def state(self, b: int) -> Names:
        return self.special.get(b) or {self.step: self._learned(b)}

    def values(
        self, term: BoundTerm, unique: tuple[Floats, AnyArray] | None = None
    ) -> tuple[AnyArray, Bools]:
        values = self._piecewise.at(*(unique or np.unique(term.x, return_inverse=True)))
        usable = np.ones(len(values), dtype=bool)
        for b, state in self.special.items():
            found = term.apply(state)
            usable[b] = found is not None
            values[b] = 0 if found is None else found.T
        return values, usable

    @cached_property
    def _piecewise(self) -> Piecewise:
        origins, coefficients = b_splines(self.knots, self.degree)
        return Piecewise(origins, coefficients[:, :, not self.has_intercept :])

    def _learned(self, b: int) -> Learned:
        knots = np.pad(self.knots[b], self.degree, mode="edge")
        columns = np.eye(len(knots) - self.degree - 1)[:, not self.has_intercept :]
        return Spline(knots, self.degree, columns)


@immutable("natural_splines")
class NaturalSplines(Splines):
    @cached_property
    def _columns(self) -> Floats:
        """(B, B-splines, width): the combinations that have no curvature at the boundary."""
        skipped = int(not self.has_intercept)
        curvature = end_derivatives(b_splines(self.knots, 3), self.knots)[..., 2]
        # Only three B-splines curve at each end. The others' zeros must be exact, since the sign of
        # a rounding error would choose another basis than `ns` does.
        curvature[:, 0, 3:] = 0
        curvature[:, 1, :-3] = 0
        conditions = curvature[:, :, skipped:].swapaxes(1, 2)
        straight = np.linalg.qr(conditions, mode="complete")[0][:, :, 2:]
        return np.pad(straight, ((0, 0), (skipped, 0), (0, 0)))

    @cached_property
    def _piecewise(self) -> Piecewise:
        return natural_splines(self.knots, self._columns)

    def _learned(self, b: int) -> Learned:
        return NaturalSpline(np.pad(self.knots[b], 3, mode="edge"), self._columns[b].copy())


@immutable("restricted_splines")
class RestrictedSplines(Splines):
    @cached_property
    def _piecewise(self) -> Piecewise:
        return restricted_splines(self.knots)

    def _learned(self, b: int) -> Learned:
        return RestrictedSpline(self.knots[b].copy(), self.knots.shape[1] - 1)


class SplineLearner(TermLearner):
    """Places the knots of `bs` or `ns`, given that function's arguments by name."""

    def __init__(self, term: BoundTerm, kind: type[Splines], arguments: dict[str, Any]) -> None:
        super().__init__(term)
        self._kind = kind
        self._arguments = arguments
        self._sorted = SortedColumn(term.x)
        self._unique = self._sorted.distinct, self._sorted.distinct.searchsorted(term.x)
        self._degree = int(arguments.get("degree", 3))
        self._has_intercept = bool(arguments.get("include_intercept") or arguments.get("intercept"))

    def learn(self, batch: Batch) -> tuple[LearnedTerm, Bools]:
        knots, usual = self._knots(self._sorted.samples(batch.counts))
        knots[~usual] = np.arange(knots.shape[1])
        special = {b: self.term.learn(batch.in_id(b)) for b in np.flatnonzero(~usual).tolist()}
        step = self.term.factor.program.result
        learned = self._kind(step, knots, special, self._degree, self._has_intercept)
        return learned, np.ones(len(batch), dtype=bool)

    def values(self, learned: LearnedTerm, batch: Batch) -> tuple[AnyArray, Bools]:
        assert isinstance(learned, Splines)
        return learned.values(self.term, self._unique)

    def _knots(self, samples: SortedSamples) -> tuple[Floats, Bools]:
        """Give (B, k) knots, and say for which resamples they hold."""
        lower, upper, listed = map(self._arguments.get, ("lower_bound", "upper_bound", "knots"))
        first = 0 * samples.sizes if lower is None else samples.count_below(lower)
        stop = samples.sizes if upper is None else samples.count_below(upper, inclusive=True)
        if listed is None:
            width = self.term.factor.width + 2 * (self._kind is NaturalSplines)
            pieces = width - self._degree - self._has_intercept + 1
            places = np.arange(1, pieces) * (stop - first - 1)[:, None] / pieces
            inner = samples.between(places, first)
        else:
            inner = np.tile(np.sort(np.ravel(listed).astype(float)), (len(first), 1))
        ends = samples.at(np.outer(samples.sizes - 1, [0, 1]))
        for side, bound in enumerate([lower, upper]):
            if bound is not None:
                ends[:, side] = bound
        knots = np.hstack([ends[:, :1], inner, ends[:, 1:]])
        return knots, (stop > first) & (knots[:, 0] < knots[:, 1]) & (knots[:, -2] < knots[:, -1])


class RestrictedSplineLearner(SplineLearner):
    """Places the knots of `rcs`, where the rule is simply evenly spaced quantiles."""

    def _knots(self, samples: SortedSamples) -> tuple[Floats, Bools]:
        count = self.term.factor.width + 1
        tail = 0.1 if count == 3 else 0.05 if count <= 6 else 0.025
        places = np.outer(samples.sizes - 1, np.linspace(tail, 1 - tail, count)).round(9)
        knots = samples.between(places)
        usual = (np.diff(knots) > 0).all(axis=1) & (samples.sizes >= 100)
        usual &= self._arguments.get("knots", 5) == count

        ties = samples.ties()
        present = ties > 0
        piled = ties / np.maximum(samples.sizes, 1)[:, None] >= 0.05
        each = np.arange(len(ties))
        piled_ends = piled[each, present.argmax(axis=1)].astype(int)
        piled_ends += piled[each, -1 - present[:, ::-1].argmax(axis=1)]
        usual &= (piled_ends == 0) | (np.count_nonzero(piled, axis=1) > piled_ends)
        return knots, usual & (np.count_nonzero(present, axis=1) > count + 2)
