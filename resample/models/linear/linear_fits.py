"""Fitted models whose prediction is a function of one linear predictor."""

import numpy as np

from resample.core.arrays import Bools, Floats
from resample.core.value import immutable
from resample.formula.design import Design, Inputs, Matrix, State
from resample.models.linear.basis import Basis
from resample.models.linear.families import Family
from resample.models.model import BatchFit, Coefficients, FittedModel
from resample.outcomes.outcome import Outcome, Predictions


@immutable("linear_fit")
class LinearFit(FittedModel):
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


@immutable("linear_fits")
class LinearFits(BatchFit):
    """B fits, as (B, rank) coordinates in the basis ``(x - shift) @ transform``."""

    shift: Floats
    transform: Floats
    coordinates: Floats  # zeros where not solved
    solved: Bools
    family: Family | None
    state: State
    table: Coefficients | None

    def predict(self, design: Design, inputs: Inputs) -> Predictions:
        x, offset = design.matrix(inputs, self.state)
        return self.predict_in_basis(Matrix((x - self.shift) @ self.transform, offset))

    def predict_in_basis(self, rows: Matrix) -> Predictions:
        return Predictions(_mean(self.coordinates @ rows.x.T, rows.offset, self.family))

    def coefficients(self) -> Coefficients:
        assert self.table is not None
        return self.table

    def member(self, b: int) -> tuple[State, LinearFit]:
        table = None
        if self.table is not None:
            terms, estimates, errors = self.table
            table = Coefficients(terms, estimates[b], errors[b])
        slopes = self.transform @ self.coordinates[b]
        return self.state, LinearFit(self.shift, slopes, self.family, table)


def coefficient_table(
    terms: tuple[str, ...], basis: Basis, coordinates: Floats, covariances: Floats | None
) -> Coefficients:
    """Map (B, rank) coordinates, and their covariances if known, to the design's own columns."""
    mapping = basis.to_coefficients()
    estimates = coordinates @ mapping.T
    errors = np.full_like(estimates, np.nan)
    if covariances is not None:
        with np.errstate(all="ignore"):
            errors = np.sqrt(((mapping @ covariances) * mapping).sum(axis=2))
    return Coefficients(terms, basis.masked(estimates), basis.masked(errors))


def residual_variance(squares: Floats, weights: Floats, counts: Floats, rank: int) -> Floats:
    """(B, 1, 1): the weighted squares over the residual degrees of freedom, as in R's `lm`."""
    freedom = np.einsum("bn,bn->b", counts, weights > 0) - rank
    total = np.einsum("bn,bn->b", weights, squares)
    return np.asarray(total / np.where(freedom > 0, freedom, np.nan))[:, None, None]


def _mean(linear: Floats, offset: Floats | None, family: Family | None) -> Floats:
    if offset is not None:
        linear += offset
    return linear if family is None else family.mean(linear)
