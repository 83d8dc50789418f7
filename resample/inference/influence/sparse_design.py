"""An orthonormal design as a sparse matrix times a small dense one.

Orthonormalising fills in a factor's dummies, so that work for each coefficient costs every row for
every column. Written as z = x t, with the dummies in x as they were, it costs only what is not 0.
"""

from typing import Any

import numpy as np

from resample.core.arrays import Floats
from resample.inference.influence.sampling_units import SamplingUnits
from resample.models.linear.sparse_basis import sparse_columns

_FEWEST_SPARSE = 16
# Directions of x′x this much weaker than the strongest are left out: t t′ would lose their digits.
_WEAKEST = 1e-7


class SparseDesign:
    """``z = x @ transform``, with a sparse (n, q) `x`."""

    def __init__(self, x: Any, transform: Floats, units: SamplingUnits) -> None:
        self.x = x
        self.transform = transform
        self.inverse_gram = transform @ transform.T  # z z′ = x inverse_gram x′
        order = np.argsort(units.codes, kind="stable")
        self._by_unit = x[order]
        self._rows = order.repeat(np.diff(self._by_unit.indptr))  # of each entry
        self._starts = self._by_unit.indptr[np.append(0, np.cumsum(units.sizes))]

    @classmethod
    def of(cls, design: Floats, z: Floats, units: SamplingUnits) -> "SparseDesign | None":
        """Factor `z`, which `design` spans. None if that would not pay, or would lose digits."""
        from scipy.sparse import csr_array, hstack

        is_sparse = sparse_columns(design)
        if is_sparse.sum() < max(_FEWEST_SPARSE, 2 * (~is_sparse).sum()):
            return None
        dummies = design[:, is_sparse]
        lengths = np.linalg.norm(dummies, axis=0)
        dummies /= np.where(lengths > 0, lengths, 1)
        others = np.linalg.qr(design[:, ~is_sparse])[0]
        x = csr_array(hstack([csr_array(others), csr_array(dummies)]))
        values, vectors = np.linalg.eigh((x.T @ x).toarray())
        kept = values > _WEAKEST * values[-1]
        transform = vectors[:, kept] / values[kept] @ (vectors[:, kept].T @ (x.T @ z))
        is_exact = np.abs(x @ transform - z).max() < 1e-10 * np.abs(z).max()
        return cls(x, transform, units) if is_exact else None

    def totals(self, values: Floats) -> Any:
        """(units, q): sum the rows of x, each times its value, in each unit. Sparse if smaller."""
        from scipy.sparse import csr_array

        shape = (len(self._starts) - 1, self.x.shape[1])
        entries = self._by_unit.data * values[self._rows]
        totals = csr_array((entries, self._by_unit.indices.copy(), self._starts.copy()), shape)
        return totals.toarray() if 4 * len(entries) > shape[0] * shape[1] else totals
