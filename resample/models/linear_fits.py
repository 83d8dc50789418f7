"""Fitted models whose prediction is a function of one linear predictor."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from resample.core.arrays import Bools, Floats
from resample.core.outcome import Outcome, Predictions
from resample.core.value import immutable
from resample.formula.design import Matrix
from resample.models.basis import Basis
from resample.models.families import Family
from resample.models.model import Coefficients, Estimate


@immutable
class LinearEstimate(Estimate):
    """One fit. It predicts from centred columns, which keeps digits that raw ones would lose."""

    shift: Floats
    slopes: Floats  # of `x - shift`; 0 for an aliased column
    family: Family | None  # None for least squares
    table: Coefficients | None

    def predict(self, features: Matrix, outcome: Outcome, labels: bool) -> Predictions:
        linear = (features.x - self.shift) @ self.slopes
        return Predictions(_mean(linear, features.offset, self.family))

    def coefficients(self) -> Coefficients | None:
        return self.table


class LinearSolutions:
    """B fits, as (B, rank) coordinates in one basis."""

    def __init__(
        self,
        own: Matrix,
        basis: Basis,
        terms: tuple[str, ...],
        family: Family | None,
        coordinates: Floats,
        solved: Bools,
        covariances: Callable[[Floats], Floats] | None,
    ) -> None:
        """`own` holds the fitted rows in the basis. `covariances` is given their predictions."""
        self.solved = solved
        self.coordinates = np.where(solved[:, None], coordinates, 0)
        self._own, self._basis, self._terms = own, basis, terms
        self._family, self._covariances = family, covariances

    def predict_own(self) -> Floats:
        return _mean(self.coordinates @ self._own.x.T, self._own.offset, self._family)

    def predict(self, matrix: Matrix) -> Floats:
        return _mean(self.coordinates @ self._basis.of(matrix.x).T, matrix.offset, self._family)

    def coefficients(self) -> Coefficients:
        return self._coefficients

    def estimate(self, b: int, described: bool = True) -> LinearEstimate:
        table = None
        if described:
            terms, estimates, errors = self._coefficients
            table = Coefficients(terms, estimates[b], errors[b])
        slopes = self._basis.transform @ self.coordinates[b]
        return LinearEstimate(self._basis.shift, slopes, self._family, table)

    @cached_property
    def _coefficients(self) -> Coefficients:
        mapping = self._basis.to_coefficients()
        estimates = self.coordinates @ mapping.T
        errors = np.full_like(estimates, np.nan)
        if self._covariances is not None:
            with np.errstate(all="ignore"):
                covariances = self._covariances(self.predict_own())
                errors = np.sqrt(((mapping @ covariances) * mapping).sum(axis=2))
        return Coefficients(self._terms, self._basis.masked(estimates), self._basis.masked(errors))


def residual_variance(squares: Floats, weights: Floats, counts: Floats, rank: int) -> Floats:
    """(B, 1, 1): the weighted squares over the residual degrees of freedom, as in R's `lm`."""
    freedom = np.einsum("bn,bn->b", counts, weights > 0) - rank
    total = np.einsum("bn,bn->b", weights, squares)
    return np.asarray(total / np.where(freedom > 0, freedom, np.nan))[:, None, None]


def _mean(linear: Floats, offset: Floats | None, family: Family | None) -> Floats:
    if offset is not None:
        linear += offset
    return linear if family is None else family.mean(linear)
