"""Every leave-one-out prediction of least squares or ridge regression, from one fit."""

import numpy as np

from resample.core.arrays import Bools, Floats
from resample.models.linear.basis import find_basis
from resample.models.linear.cholesky import invert_grams
from resample.models.linear.linear_model import outcome_shift
from resample.models.linear.shared_design import SharedDesign

# The formula divides by 1 - leverage, so it loses too many digits where that is below this.
_LEAST_COMPLEMENT = 1e-5


def left_out_predictions(
    shared: SharedDesign, y: Floats, penalty: float
) -> tuple[Floats, Bools] | None:
    """Give y - residual / (1 - leverage), and the rows for which that can be trusted.

    It gives None unless leaving a row out leaves the model itself as it is. Knots would move, and
    so would a penalty on standardised columns.
    """
    z = shared.gram.z
    rows = np.zeros((0, z.shape[1]))  # those that the penalty adds
    if penalty and shared.is_fixed:
        transform, _, mapping = shared.orthonormal(penalty)
        assert mapping is not None
        z = z @ mapping
        rows = np.sqrt(penalty) * transform[shared.design.has_intercept :]
    elif not shared.is_fixed:
        if penalty or len(shared.source.moving):
            return None
        if find_basis(shared.source.whole.x, None, shared.design).transform.shape[1] < z.shape[1]:
            return None
    weights = np.ones(len(y)) if shared.case_weights is None else shared.case_weights
    for _ in range(2):  # The second pass orthonormalises to full precision.
        inverses = invert_grams(((z.T * weights) @ z + rows.T @ rows)[None])
        if not inverses.trusted[0]:  # Rows of no weight can leave a column aliased.
            return None
        z = z @ inverses.roots[0].T
        rows = rows @ inverses.roots[0].T
        if inverses.inflation[0] < 10:
            break
    centred = y if shared.offset is None else y - shared.offset
    centred = centred - outcome_shift(shared.design, centred)
    residuals = centred - z @ ((weights * centred) @ z)
    complement = 1 - weights * np.einsum("nr,nr->n", z, z)
    trusted = complement > _LEAST_COMPLEMENT
    return y - residuals / np.where(trusted, complement, 1), trusted
