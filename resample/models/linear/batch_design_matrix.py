"""The design matrices of a batch of resamples, and the three products that solvers need of them."""

from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.models.linear.gram import Gram


class BatchDesignMatrix:
    """B matrices of n rows, which are never built. Matrix b is ``[z, moving[b].T] @ mapping[b]``.

    All share the columns `z`. The `moving` columns, (B, k, n), are those that differ between the
    resamples, as a spline's do. `mapping` is (B, q + k, r), or (1, q + k, r) if it serves them all.
    Without it, the columns are taken as they are.
    """

    def __init__(
        self, shared: Gram, moving: Floats | None = None, mapping: Floats | None = None
    ) -> None:
        self.shared = shared
        self.moving = moving
        self.mapping = mapping

    def take(self, members: Ints) -> "BatchDesignMatrix":
        """Keep some of the resamples."""
        moving = None if self.moving is None else self.moving[members]
        mapping = self.mapping
        if mapping is not None and len(mapping) > 1:
            mapping = mapping[members]
        return BatchDesignMatrix(self.shared, moving, mapping)

    def in_float32(self) -> "BatchDesignMatrix":
        """Round to single precision, for a `gram` that need only be approximate."""
        moving: Any = None if self.moving is None else self.moving.astype(np.float32)
        return BatchDesignMatrix(self.shared.in_float32, moving, self.mapping)

    def times(self, coordinates: Floats) -> Floats:
        """Multiply each matrix by its row of (B, r) coordinates: (B, n)."""
        if self.mapping is not None:
            coordinates = (self.mapping @ coordinates[:, :, None])[:, :, 0]
        q = self.shared.z.shape[1]
        result = coordinates[:, :q] @ self.shared.z.T
        if self.moving is not None:
            result += (coordinates[:, None, q:] @ self.moving)[:, 0]
        return result

    def dot(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Multiply (B, n) values, or (n,) values times (B, n) weights, by the matrices: (B, r)."""
        z = self.shared.z
        if weights is not None and self.moving is None and z.shape[1] < len(weights):
            return self.mapped_sums(((z.T * values) @ weights.T).T)
        values = values if weights is None else values * weights
        sums = values @ z
        if self.moving is not None:
            sums = np.hstack([sums, (self.moving @ values[:, :, None])[:, :, 0]])
        return self.mapped_sums(sums)

    def gram(self, weights: Floats) -> Floats:
        """Give X'WX for each matrix X and its row of (B, n) weights: (B, r, r)."""
        grams = self.shared(weights)
        if self.moving is not None:
            grams = self.shared.bordered(grams, self.moving, weights)
        return self.mapped_grams(grams)

    def mapped_sums(self, sums: Floats) -> Floats:
        """Turn what `dot` would give without the mapping into what it gives with it."""
        return sums if self.mapping is None else (sums[:, None, :] @ self.mapping)[:, 0]

    def mapped_grams(self, grams: Floats) -> Floats:
        """Turn what `gram` would give without the mapping into what it gives with it."""
        if self.mapping is None:
            return grams
        return self.mapping.swapaxes(1, 2) @ grams @ self.mapping
