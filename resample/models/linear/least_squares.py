"""Least squares and ridge regression."""

import attrs
import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.checks import check_number
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.models.linear.aliases import BatchAliases
from resample.models.linear.basis import penalty_rows, sample_basis
from resample.models.linear.cholesky import invert_dropping_aliased, invert_grams
from resample.models.linear.linear_fits import LinearFit, residual_sd
from resample.models.linear.linear_model import (
    LinearModel,
    LinearSolver,
    WorkingSolution,
    outcome_shift,
)
from resample.models.linear.shared_design import SharedBatch, SharedDesign
from resample.models.model import AnalysisSet, Model, derived

# Where the normal equations inflate rounding by more than this, a second step makes up for it.
_REFINED_ABOVE = 1e4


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

    See Also
    --------
    lasso : Sets some coefficients to zero, and standardises the columns itself.
    tune_grid : Chooses the penalty. The candidates share their Gram matrices.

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
class LeastSquares(LinearModel):
    """Least squares, with or without a ridge penalty."""

    penalty: float = attrs.field(default=0.0, converter=as_penalty)

    is_least_squares = True
    keeps_every_term = True

    @property
    def title(self) -> str:
        return f"Ridge regression (penalty {self.penalty:g})" if self.penalty else "Least squares"

    @derived
    def ridge_penalty(self) -> float:
        return self.penalty

    def fit(self, sample: AnalysisSet) -> LinearFit:
        x, offset = sample.features
        basis = sample_basis(sample, x, self.penalty)
        z = basis.of(x)
        ones = np.ones(len(z))
        weights = ones if sample.weights is None else sample.weights
        y = _less_offset(sample.outcome.values, offset)
        y_shift = outcome_shift(sample.design, y)
        y = y - y_shift
        coordinates = (weights * y) @ z
        # The basis is orthonormal only to within rounding, which one more step makes up for.
        step = (weights * (y - z @ coordinates)) @ z
        if self.penalty:
            rows = penalty_rows(sample.design, self.penalty) @ basis.transform
            step -= (rows @ coordinates) @ rows
        coordinates += step
        root = None
        if sample.wants_coefficients and not self.penalty:
            with np.errstate(all="ignore"):
                squares = (y - z @ coordinates) ** 2
                sigma = residual_sd(squares[None], weights[None], ones[None], z.shape[1])
                root = np.eye(z.shape[1]) * sigma[0]
        coordinates[0] += y_shift and y_shift / basis.transform[0, 0]
        terms = sample.design.names if sample.wants_coefficients else None
        return LinearFit.of(basis, coordinates, None, terms, root)

    def linear_solver(self, shared: SharedDesign, sample: AnalysisSet) -> LinearSolver:
        return _NormalEquations(shared, sample.outcome.values, self.penalty)


class _NormalEquations(LinearSolver):
    def __init__(self, shared: SharedDesign, y: Floats, penalty: float) -> None:
        self.shared = shared
        self.working = shared.orthonormal(penalty)
        y = _less_offset(y, shared.offset)
        self.y_shift = outcome_shift(shared.design, y)
        self._y = y - self.y_shift
        self._ridge = None
        if penalty:
            rows = self.working.transform[shared.design.has_intercept :]
            self._ridge = penalty * rows.T @ rows

    def _solve(
        self, data: SharedBatch, outcomes: AnyArray | None, with_coefficients: bool
    ) -> WorkingSolution:
        y = (
            self._y
            if outcomes is None
            else _less_offset(outcomes, self.shared.offset) - self.y_shift
        )
        columns = data.columns(self.working)
        grams = columns.mapped_grams(data.grams)
        inverses = (
            invert_dropping_aliased(grams)
            if self._ridge is None
            else invert_grams(grams + self._ridge)
        )
        aliases = BatchAliases(data, self.working, columns, grams, inverses)
        hidden = 1.0 if self._ridge is None else self.shared.inflation  # The mapping hides it.
        inverses = inverses._replace(inflation=inverses.inflation * hidden)
        solved = inverses.trusted & aliases.confirmed
        coordinates = inverses.times(columns.mapped_sums(data.sums(y)))
        if (solved & (inverses.inflation > _REFINED_ABOVE)).any():
            gradients = columns.dot((y - columns.times(coordinates)) * data.weights)
            if self._ridge is not None:
                gradients -= coordinates @ self._ridge
            coordinates += inverses.times(gradients)
        if not with_coefficients or self._ridge is not None:
            return WorkingSolution(coordinates, solved, aliases)
        squares = np.where(data.weights > 0, (y - columns.times(coordinates)) ** 2, 0)
        sigma = residual_sd(squares, data.weights, data.counts, aliases.ranks)
        return WorkingSolution(coordinates, solved, aliases, inverses.roots * sigma)


def _less_offset(values: Floats, offset: Floats | None) -> Floats:
    return values if offset is None else values - offset
