"""A basis that leaves the dummies of uncommon levels as they are.

Orthonormalising fills a dummy's zeros, and a Gram matrix then costs every row for every pair of
columns. Left alone, a dummy costs only its own rows. Such columns are seldom near to collinear, so
only the others need to be orthonormalised, among themselves.
"""

import numpy as np

from resample.core.arrays import Bools, Floats
from resample.models.linear.basis import Basis, QRFactor

_SPARSE_SHARE = 0.1  # of the rows, at most, are not zero in a sparse column
_FEWEST_SPARSE = 8
# Where the sparse columns are more collinear than this, they are orthonormalised after all.
_WORST_INFLATION = 1e5


def sparse_columns(x: Floats) -> Bools:
    return np.asarray(np.count_nonzero(x, axis=0) <= _SPARSE_SHARE * len(x))


def keeping_sparse(
    qr_factor: QRFactor, basis: Basis, loadings: Floats, sparse: Bools
) -> tuple[Basis, Floats, float] | None:
    """Change an orthonormal basis and its loadings, so that the sparse columns are only scaled.

    Also gives the largest variance inflation factor of the new basis. None if it does not pay.
    """
    kept = qr_factor.order[~basis.aliased[qr_factor.order]]
    is_sparse = sparse[kept]
    if is_sparse.sum() < _FEWEST_SPARSE:
        return None
    dense = np.flatnonzero(~is_sparse)
    scaled = np.flatnonzero(is_sparse)
    transform = np.zeros_like(basis.transform)
    in_old = np.empty((len(kept), len(kept)))  # the new basis in terms of the old
    own = np.zeros((len(kept), len(kept)))  # the kept columns in terms of the new basis

    in_old[:, dense], square = np.linalg.qr(loadings[:, kept[dense]])
    transform[np.ix_(kept[dense], dense)] = np.triu(np.linalg.inv(square))
    own[np.ix_(dense, dense)] = square

    means = qr_factor.shift[kept[scaled]]  # zero without an intercept
    uncentred = loadings[:, kept[scaled]] + loadings[:, :1] * means
    lengths = np.linalg.norm(uncentred, axis=0)
    in_old[:, scaled] = uncentred / lengths
    transform[kept[scaled], scaled] = 1 / lengths
    transform[0, scaled] += means / lengths
    own[scaled, scaled] = lengths
    own[0, scaled] -= own[0, 0] * means

    inverse = np.linalg.inv(in_old)
    inflation = float((inverse**2).sum(axis=1).max())
    if not inflation < _WORST_INFLATION:
        return None
    changed = inverse @ loadings
    changed[:, kept] = own
    return basis._replace(transform=transform), changed, inflation
