"""The hat matrix of a least-squares or ridge fit."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats
from resample.engine.bound_workflow import BoundWorkflow
from resample.formula.design import Matrix
from resample.models.linear.basis import Basis, find_basis

# A row with less than this left of 1 − leverage is fitted exactly, whatever its outcome.
LEAST_FREEDOM = 1e-8


class Hat(NamedTuple):
    basis: Basis
    z: Floats  # (n, rank): the design in that basis
    weights: Floats
    residuals: Floats

    @property
    def leverage(self) -> Floats:
        return np.asarray(self.weights * np.einsum("nr,nr->n", self.z, self.z))

    def shifts(self) -> Floats:
        """(n, terms): the coefficients less those without each row (Belsley et al. 1980)."""
        pull = self.weights * self.residuals / (1 - self.leverage)
        return np.asarray((self.z * pull[:, None]) @ self.basis.to_coefficients().T)


def hat_of(bound: BoundWorkflow, matrix: Matrix) -> Hat:
    """Project the workflow's outcome on a design, under its case weights and any ridge penalty."""
    penalty = bound.model.ridge_penalty
    basis = find_basis(matrix.x, bound.case_weights, bound.design, penalty)
    z = basis.of(matrix.x)
    weights = bound.weighted(np.ones(len(matrix.x)))
    y = bound.outcome.values - (0 if matrix.offset is None else matrix.offset)
    y = y - np.median(y) * bound.design.has_intercept
    return Hat(basis, z, weights, y - z @ ((weights * y) @ z))
