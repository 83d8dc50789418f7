"""Terms whose columns, in any resample, are combinations of the same few fixed columns.

`standardize(x)` is a·1 + b·x, `poly(x, 2)` mixes 1, x and x², and `impute(x)` mixes x with a marker
of its gaps. A solver works on those fixed columns, the span, and a resample only has its own small
matrix of loadings.
"""

from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.quantiles import SortedColumn
from resample.core.value import immutable
from resample.formula.batched.term import BoundTerm, LearnedTerm, TermLearner
from resample.formula.functions.bases import Polynomial
from resample.formula.functions.recoding import Imputation
from resample.formula.functions.transforms import Scaling
from resample.formula.program import Names
from resample.splits.batch import Batch

# Sums about the whole data's centre lose digits for a resample that spreads this much less.
_LEAST_SPREAD = 1e-6


class LinearCombination(LearnedTerm):
    """Resample b has the columns ``span(x) @ loadings[b]``."""

    step: str  # the name of the transform in a state

    @property
    def loadings(self) -> Floats:
        """(B, d, width)."""
        raise NotImplementedError

    def span(self, x: Floats) -> Floats:
        raise NotImplementedError

    def values(self, term: BoundTerm) -> tuple[AnyArray, Bools]:
        loadings = self.loadings
        x = np.asarray(term.x, dtype=np.float64)
        return loadings.swapaxes(1, 2) @ self.span(x).T, np.ones(len(loadings), dtype=bool)


@immutable("scalings")
class Scalings(LinearCombination):
    """`center` or `standardize`."""

    step: str
    origin: float
    shifts: Floats  # (B,)
    divisors: Floats  # (B,)

    @property
    def loadings(self) -> Floats:
        columns = [(self.origin - self.shifts) / self.divisors, 1 / self.divisors]
        return np.stack(columns, axis=1)[:, :, None]

    def span(self, x: Floats) -> Floats:
        return _scaling_span(x, self.origin)

    def state(self, b: int) -> Names:
        return {self.step: Scaling(self.shifts[b], self.divisors[b])}


def _scaling_span(x: Floats, origin: float) -> Floats:
    return np.array([np.ones(len(x)), x - origin]).T


class ScalingLearner(TermLearner):
    """Finds every mean and standard deviation from one product with the counts."""

    def __init__(
        self, term: BoundTerm, center: bool = True, rescale: bool = True, ddof: int = 0
    ) -> None:
        super().__init__(term)
        self._centres = center
        self._rescales = rescale
        self._ddof = ddof
        self._origin = float(term.x.mean())
        self.span = _scaling_span(term.x, self._origin)
        self._powers = np.vstack([self.span.T, self.span[:, 1] ** 2])

    def learn(self, batch: Batch) -> tuple[LearnedTerm, Bools]:
        sizes, sums, squares = self._powers @ batch.counts.T
        with np.errstate(all="ignore"):
            means = sums / sizes
            deviations = squares - sums * means
            spreads = np.sqrt(deviations / (sizes - self._ddof))
        usable = (deviations > _LEAST_SPREAD * squares) & (sizes > self._ddof)
        learned = Scalings(
            step=self.term.factor.program.result,
            origin=self._origin,
            shifts=np.where(usable & bool(self._centres), self._origin + means, 0.0),
            divisors=np.where(usable & bool(self._rescales), spreads, 1.0),
        )
        return learned, usable


@immutable("polynomials")
class Polynomials(LinearCombination):
    """`poly`. Each resample's polynomials are written in terms of the whole data's."""

    step: str
    whole: Polynomial
    expansions: Floats  # (B, degree + 1, degree + 1), with the constant first
    centres: Floats  # (B, degree), about the whole data's shift
    lengths: Floats  # (B, degree)

    @property
    def loadings(self) -> Floats:
        return self.expansions[:, :, 1:]

    def span(self, x: Floats) -> Floats:
        return _polynomial_span(x, self.whole)

    def state(self, b: int) -> Names:
        constant = float(self.expansions[b, 0, 0]) * self.whole.constant
        learned = Polynomial(self.whole.shift, constant, self.centres[b], self.lengths[b])
        return {self.step: learned}


def _polynomial_span(x: Floats, whole: Polynomial) -> Floats:
    return np.column_stack([np.full(len(x), whole.constant), whole.apply(x)])


class PolynomialLearner(TermLearner):
    """Runs the three-term recurrence on the expansions, with each resample's inner product."""

    def __init__(self, term: BoundTerm, whole: Polynomial) -> None:
        super().__init__(term)
        self._whole = whole
        self.span = span = _polynomial_span(term.x, whole)
        self._upper = np.triu_indices(span.shape[1])
        self._pairs = span[:, self._upper[0]] * span[:, self._upper[1]]
        # Multiplies an expansion, below the top degree, by x less the whole data's shift.
        beside = np.diag(whole.lengths, 1)
        self._times_x = np.diag([*whole.centres, 0]) + beside + beside.T

    def learn(self, batch: Batch) -> tuple[LearnedTerm, Bools]:
        size = len(self._times_x)
        grams = np.empty((len(batch), size, size))
        left, right = self._upper
        grams[:, left, right] = grams[:, right, left] = batch.counts @ self._pairs
        eigenvalues = np.linalg.eigvalsh(grams)
        usable = eigenvalues[:, 0] > _LEAST_SPREAD * eigenvalues[:, -1]
        grams[~usable] = np.eye(size)

        def inner(a: Floats, b: Floats) -> Any:
            return np.einsum("bi,bij,bj->b", a, grams, b)[:, None]

        expansions = np.zeros_like(grams)
        expansions[:, 0, 0] = grams[:, 0, 0] ** -0.5
        centres = np.empty((len(batch), size - 1))
        lengths = np.empty((len(batch), size - 1))
        earlier = 0.0
        for k in range(size - 1):
            current = expansions[:, :, k]
            raised = current @ self._times_x
            centres[:, k : k + 1] = centre = inner(raised, current)
            following = raised - centre * current - earlier
            lengths[:, k : k + 1] = length = np.sqrt(inner(following, following))
            earlier = length * current
            expansions[:, :, k + 1] = following / length
        step = self.term.factor.program.result
        return Polynomials(step, self._whole, expansions, centres, lengths), usable


@immutable("medians")
class Medians(LinearCombination):
    """`impute`, of numbers."""

    step: str
    whole: float
    medians: Floats  # (B,)

    @property
    def loadings(self) -> Floats:
        columns = [np.ones_like(self.medians), self.medians - self.whole]
        return np.stack(columns, axis=1)[:, :, None]

    def span(self, x: Floats) -> Floats:
        return _imputing_span(x, self.whole)

    def state(self, b: int) -> Names:
        return {self.step: Imputation(float(self.medians[b]), is_level=False)}


def _imputing_span(x: Floats, median: float) -> Floats:
    gaps = np.isnan(x)
    return np.array([np.where(gaps, median, x), gaps]).T


class MedianLearner(TermLearner):
    """Reads every median off the running totals of the counts."""

    def __init__(self, term: BoundTerm, whole: Imputation) -> None:
        super().__init__(term)
        self._whole = whole.value
        self._sorted = SortedColumn(term.x)
        self.span = _imputing_span(term.x, whole.value)

    def learn(self, batch: Batch) -> tuple[LearnedTerm, Bools]:
        samples = self._sorted.samples(batch.counts)
        middle = (samples.sizes[:, None] - 1) / 2
        medians = samples.at(np.hstack([np.floor(middle), np.ceil(middle)])).mean(axis=1)
        return Medians(self.term.factor.program.result, self._whole, medians), samples.sizes > 0
