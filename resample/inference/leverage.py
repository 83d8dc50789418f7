"""The hat matrix of a least-squares or ridge fit."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats
from resample.formula.design import Matrix
from resample.models.basis import Basis, find_basis
from resample.models.learner import Learner
from resample.models.least_squares import LeastSquares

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


def hat_of(learner: Learner, matrix: Matrix) -> Hat:
    """Project the learner's outcome on a design, under its case weights and any ridge penalty."""
    penalty = learner.model.penalty if isinstance(learner.model, LeastSquares) else 0.0
    basis = find_basis(matrix.x, learner.case_weights, learner.design, penalty)
    z, weights = basis.of(matrix.x), learner.weighted(np.ones(len(matrix.x)))
    y = learner.outcome.values - (0 if matrix.offset is None else matrix.offset)
    y = y - np.median(y) * learner.design.has_intercept
    return Hat(basis, z, weights, y - z @ ((weights * y) @ z))
