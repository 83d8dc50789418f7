"""Least squares and ridge regression."""

from functools import cached_property

import attrs
import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.checks import check_number
from resample.core.errors import ResampleValueError
from resample.core.value import evolve, immutable
from resample.core.verbs import verb
from resample.formula.design import Matrix
from resample.models.linear.basis import Basis, find_basis, penalty_rows, sample_basis
from resample.models.linear.gram import Gram, inverses_of, solve_normal_equations
from resample.models.linear.linear_fits import (
    LinearFit,
    LinearFits,
    coefficient_table,
    residual_variance,
)
from resample.models.model import AnalysisSet, Model
from resample.outcomes.outcome import Predictions
from resample.splits.batch import Batch

_MOST_PRODUCTS_KEPT = 2**20  # numbers


@verb
def linear_reg(penalty: float = 0) -> Model:
    """Specify least squares, or ridge regression if `penalty` is positive.

    Either is fitted to a whole batch of resamples at once.

    Parameters
    ----------
    penalty : float
        The fit minimises the residual sum of squares plus `penalty` times the sum of the squared
        coefficients, the intercept's aside. That is scikit-learn's ``Ridge(alpha=penalty)``, not
        glmnet's scale. Columns are penalised as they are: write ``standardize(x)`` in the formula
        to put them on one scale.

    Returns
    -------
    Model
        The `model` of a `workflow`.

    Examples
    --------
    >>> ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg(penalty=10))
    >>> rs.fit(rs.datasets.cats(), ridge).coefs.round(3).to_dict()
    {'Intercept': 2.159, 'Bwt': 3.111}
    """
    return LeastSquares(penalty)


def as_penalty(penalty: float) -> float:
    """Check a penalty, whether it comes from the user or from a grid."""
    if not 0 <= check_number("penalty", penalty) < np.inf:
        raise ResampleValueError(f"`penalty` must be finite and at least 0, not {penalty}.")
    return float(penalty)


@immutable("least_squares")
class LeastSquares(Model):
    penalty: float = attrs.field(default=0.0, converter=as_penalty)

    @property
    def title(self) -> str:
        return f"Ridge regression (penalty {self.penalty:g})" if self.penalty else "Least squares"

    @property
    def solves_batches(self) -> bool:
        return True

    @property
    def drops_aliased(self) -> bool:
        return True

    @property
    def is_least_squares(self) -> bool:
        return True

    @property
    def ridge_penalty(self) -> float:
        return self.penalty

    def fit(self, sample: AnalysisSet) -> LinearFit:
        basis = sample_basis(sample, sample.features.x, self.penalty)
        return _Solver(sample, basis, self.penalty).solve_own(sample)

    def solver(self, sample: AnalysisSet) -> "_Solver":
        basis = find_basis(sample.features.x, sample.weights, sample.design, self.penalty)
        return _Solver(sample, basis, self.penalty)


class _Solver:
    def __init__(self, sample: AnalysisSet, basis: Basis, penalty: float) -> None:
        self._basis = basis
        self._terms = sample.design.names
        self._state = sample.state
        self._own = Matrix(basis.of(sample.features.x), sample.features.offset)
        self._y = self._less_offset(sample.outcome.values)
        # The intercept takes the outcome's level directly, so that a large one costs no digits.
        self._level = np.zeros(self._own.x.shape[1])
        self._centre = 0.0
        if sample.design.has_intercept:
            self._centre = float(np.partition(self._y, len(self._y) // 2)[len(self._y) // 2])
            self._level[0] = self._centre / basis.transform[0, 0]
        self._ridge = None
        if penalty:
            rows = penalty_rows(sample.design, penalty) @ basis.transform
            self._ridge = rows.T @ rows

    @cached_property
    def _gram(self) -> Gram:
        return Gram(self._own.x)

    @cached_property
    def _products(self) -> Floats:
        return self._own.x * (self._y - self._centre)[:, None]

    def solve(
        self, batch: Batch, weights: Floats, outcomes: AnyArray | None, *, coefficients: bool
    ) -> LinearFits:
        y = self._y if outcomes is None else self._less_offset(outcomes)
        # Resamples that differ only in their outcome share one Gram matrix.
        shared = outcomes is not None and bool((weights == weights[0]).all())
        grams = self._gram(weights[:1] if shared else weights)
        grams = np.broadcast_to(grams, (len(weights), *grams.shape[1:]))
        if outcomes is None and self._own.x.size <= _MOST_PRODUCTS_KEPT:
            sides = (self._products.T @ weights.T).T
        else:
            sides = (weights * (y - self._centre)) @ self._own.x
        coordinates, solved = solve_normal_equations(
            grams if self._ridge is None else grams + self._ridge, sides
        )
        fits = self._fits(coordinates, solved)
        return self._described(fits, grams, y, weights, batch.counts) if coefficients else fits

    def predict_own(self, fits: LinearFits) -> Predictions:
        return fits.predict_in_basis(self._own)

    def solve_own(self, sample: AnalysisSet) -> LinearFit:
        """Fit the sample that the basis came from, whose Gram matrix is the identity."""
        z, y, ones = self._own.x, self._y - self._centre, np.ones(len(self._y))
        weights = ones if sample.weights is None else sample.weights
        coordinates = (weights * y) @ z
        # The basis is orthonormal only to within rounding, which one more step makes up for.
        shrinkage = 0 if self._ridge is None else self._ridge @ coordinates
        coordinates += (weights * (y - z @ coordinates)) @ z - shrinkage
        fits = self._fits(coordinates[None], np.array([True]))
        if sample.wants_coefficients:
            fits = self._described(fits, None, self._y, weights[None], ones[None])
        return fits.member(0)[1]

    def _fits(self, coordinates: Floats, solved: AnyArray) -> LinearFits:
        return LinearFits(
            shift=self._basis.shift,
            transform=self._basis.transform,
            coordinates=np.where(solved[:, None], coordinates + self._level, 0),
            solved=solved,
            family=None,
            state=self._state,
            table=None,
        )

    def _described(
        self, fits: LinearFits, grams: Floats | None, y: Floats, weights: Floats, counts: Floats
    ) -> LinearFits:
        """Add the coefficients, and unless there is a penalty their standard errors."""
        covariances = None
        if self._ridge is None:
            rank = fits.coordinates.shape[1]
            with np.errstate(all="ignore"):
                squares = (y - fits.coordinates @ self._own.x.T) ** 2
                unscaled = np.eye(rank) if grams is None else inverses_of(grams, fits.solved)
                covariances = unscaled * residual_variance(squares, weights, counts, rank)
        table = coefficient_table(self._terms, self._basis, fits.coordinates, covariances)
        return evolve(fits, table=table)

    def _less_offset(self, values: Floats) -> Floats:
        return values if self._own.offset is None else values - self._own.offset
