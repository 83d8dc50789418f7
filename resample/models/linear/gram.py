"""The normal equations of many weightings of one orthonormal matrix."""

from functools import cached_property

import numpy as np

from resample.core.arrays import Bools, Floats

# The Gram matrices are near the identity. Where an inverse is this much larger, the normal
# equations lose too many digits, and the resample is left to a QR decomposition of its own.
_WORST_INVERSE = 1e5
# Keeps a singular matrix from failing the whole batch. One round of refinement takes it out again.
_JITTER = 1e-12
_NEAR = 0.99
_WIDEST_FOR_PAIRS = 48
_MOST_PAIRS_KEPT = 2**20  # numbers
_BLOCK = 2**16  # numbers


class Gram:
    """Computes z'Wz for each row of a (B, n) matrix of weights."""

    def __init__(self, z: Floats) -> None:
        self.z = z
        self._upper = np.triu_indices(z.shape[1])

    def __call__(self, weights: Floats) -> Floats:
        n, rank = self.z.shape
        kept = n * len(self._upper[0]) <= _MOST_PAIRS_KEPT
        if rank > _WIDEST_FOR_PAIRS or len(weights) == 1 or (len(weights) < rank // 2 and not kept):
            return np.array([self._one(row) for row in weights])
        if kept:
            packed = (self._all_pairs @ weights.T).T
        else:
            step = max(256, _BLOCK // len(self._upper[0]))
            blocks = (slice(start, start + step) for start in range(0, n, step))
            packed = np.sum([weights[:, rows] @ self._pairs(rows).T for rows in blocks], axis=0)
        grams = np.empty((len(weights), rank, rank))
        left, right = self._upper
        grams[:, left, right] = grams[:, right, left] = packed
        return grams

    def bordered(self, grams: Floats, moving: Floats, weights: Floats) -> Floats:
        """Extend the Gram matrices of `z` by (B, k, n) columns that are each resample's own."""
        size, k, n = moving.shape
        q = self.z.shape[1]
        result = np.empty((size, q + k, q + k))
        result[:, :q, :q] = grams
        step = max(1, _BLOCK // (k * n))
        for start in range(0, size, step):
            some = slice(start, start + step)
            weighted = moving[some] * weights[some, None]
            result[some, q:, :q] = (weighted.reshape(-1, n) @ self.z).reshape(len(weighted), k, q)
            result[some, q:, q:] = weighted @ moving[some].swapaxes(1, 2)
        result[:, :q, q:] = result[:, q:, :q].swapaxes(1, 2)
        return result

    @cached_property
    def _all_pairs(self) -> Floats:
        return self._pairs(slice(None))

    def _pairs(self, rows: slice) -> Floats:
        """(pairs, rows): the product of every two columns, so that one product gives all Grams."""
        columns = self.z[rows].T
        pairs, start = np.empty((len(self._upper[0]), columns.shape[1])), 0
        for j, column in enumerate(columns):
            stop = start + len(columns) - j
            np.multiply(column, columns[j:], out=pairs[start:stop])
            start = stop
        return pairs

    def _one(self, weights: Floats) -> Floats:
        n, rank = self.z.shape
        gram, step = np.zeros((rank, rank)), max(2048, _BLOCK // rank)
        for start in range(0, n, step):
            scaled = self.z[start : start + step] * np.sqrt(weights[start : start + step, None])
            gram += scaled.T @ scaled
        return gram


def solve_normal_equations(grams: Floats, sides: Floats) -> tuple[Floats, Bools]:
    """Give the (B, rank) solutions, and which of them can be trusted."""
    identity = np.eye(grams.shape[1])
    with np.errstate(all="ignore"):
        gaps = (grams - identity).reshape(len(grams), -1)
        # The Frobenius distance bounds every eigenvalue's distance from 1, so these need no test.
        near = np.einsum("bk,bk->b", gaps, gaps) < _NEAR**2
    solutions, trusted = np.empty_like(sides), near & np.isfinite(sides).all(axis=1)
    solutions[near] = np.linalg.solve(grams[near], sides[near, :, None])[:, :, 0]
    if not near.all():
        solutions[~near], trusted[~near] = _solve_with_care(grams[~near], sides[~near])
    return solutions, trusted


def inverses_of(grams: Floats, solved: Bools) -> Floats:
    """Invert the matrices of the solved resamples. The others get the identity."""
    usable = np.where(solved[:, None, None], grams, np.eye(grams.shape[1]))
    try:
        return np.asarray(np.linalg.inv(usable))
    except np.linalg.LinAlgError:  # A separated fit has directions with no information left.
        return np.asarray(np.linalg.pinv(usable, hermitian=True))


def _solve_with_care(grams: Floats, sides: Floats) -> tuple[Floats, Bools]:
    identity = np.eye(grams.shape[1])
    sizes = grams.diagonal(axis1=1, axis2=2).max(axis=1)
    usable = np.isfinite(sizes) & (sizes > 0) & np.isfinite(sides).all(axis=1)
    if not usable.all():
        grams = np.where(usable[:, None, None], grams, identity)
        sides, sizes = np.where(usable[:, None], sides, 0), np.where(usable, sizes, 1)
    inverses = np.linalg.inv(grams + _JITTER * sizes[:, None, None] * identity)
    solutions = inverses @ sides[:, :, None]
    solutions += inverses @ (sides[:, :, None] - grams @ solutions)
    worst = np.abs(inverses.diagonal(axis1=1, axis2=2)).max(axis=1) * np.maximum(sizes, 1)
    return solutions[:, :, 0], usable & (worst < _WORST_INVERSE)
