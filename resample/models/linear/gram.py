"""The Gram matrices of many weightings of one matrix."""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats

_WIDEST_FOR_PAIRS = 48
_MOST_PAIRS_KEPT = 2**22  # numbers
_BLOCK = 2**16  # numbers


class Gram:
    """Computes z'Wz for each row of a (B, n) matrix of weights."""

    def __init__(self, z: Floats) -> None:
        # A wide matrix is gathered by rows, and a narrow one multiplied by columns.
        self.z = np.ascontiguousarray(z) if z.shape[1] > _WIDEST_FOR_PAIRS else z
        self._upper = np.triu_indices(z.shape[1])

    def __call__(self, weights: Floats) -> Floats:
        n, rank = self.z.shape
        if not rank:
            return np.empty((len(weights), 0, 0))
        weights = weights.astype(self.z.dtype, copy=False)
        kept = n * len(self._upper[0]) <= _MOST_PAIRS_KEPT
        if (
            rank > _WIDEST_FOR_PAIRS
            or len(weights) <= rank // 12 + 1
            or (len(weights) < rank // 2 and not kept)
        ):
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
        weights = weights.astype(self.z.dtype, copy=False)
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
    def in_float32(self) -> "Gram":
        """The same in single precision, which takes half the time."""
        single: Any = self.z.astype(np.float32)
        return Gram(single)

    @cached_property
    def _all_pairs(self) -> Floats:
        return self._pairs(slice(None))

    def _pairs(self, rows: slice) -> Floats:
        """(pairs, rows): the product of every two columns, so that one product gives all Grams."""
        columns = self.z[rows].T
        pairs = np.empty((len(self._upper[0]), columns.shape[1]), self.z.dtype)
        start = 0
        for j, column in enumerate(columns):
            stop = start + len(columns) - j
            np.multiply(column, columns[j:], out=pairs[start:stop])
            start = stop
        return pairs

    def _one(self, weights: Floats) -> Floats:
        rank = self.z.shape[1]
        gram = np.zeros((rank, rank))
        if not self.z.flags.c_contiguous:
            for start in range(0, len(weights), _BLOCK // 8):
                some = slice(start, start + _BLOCK // 8)
                gram += (self.z[some].T * weights[some]) @ self.z[some]
            return gram
        used = np.flatnonzero(weights)
        step = max(512, _BLOCK // rank)
        for start in range(0, len(used), step):
            rows = used[start : start + step]
            scaled = self.z[rows]
            scaled *= np.sqrt(weights[rows, None])
            gram += scaled.T @ scaled
        return gram


class SparseGram(Gram):
    """The same where some columns are mostly zero. Each of those costs only its own rows."""

    def __init__(self, z: Floats, sparse: Bools) -> None:
        self.z = np.ascontiguousarray(z)
        self._sparse = sparse
        self._dense = np.flatnonzero(~sparse)
        self._of_dense = Gram(np.asfortranarray(z[:, self._dense]))
        self._entries = [(j, rows := z[:, j].nonzero()[0], z[rows, j]) for j in sparse.nonzero()[0]]

    def __call__(self, weights: Floats) -> Floats:
        weights = weights.astype(self.z.dtype, copy=False)
        rank = self.z.shape[1]
        grams = np.empty((len(weights), rank, rank))
        for j, rows, values in self._entries:
            grams[:, j] = (weights.take(rows, axis=1) * values) @ self.z.take(rows, axis=0)
        of_dense = grams.take(self._dense, axis=2).swapaxes(1, 2)
        of_dense[:, :, self._dense] = self._of_dense(weights)
        grams[:, self._dense] = of_dense
        return grams

    @cached_property
    def in_float32(self) -> Gram:
        single: Any = self.z.astype(np.float32)
        return SparseGram(single, self._sparse)


def inverses_of(grams: Floats, solved: Bools) -> Floats:
    """Invert the matrices of the solved resamples. The others get the identity."""
    usable = np.where(solved[:, None, None], grams, np.eye(grams.shape[1]))
    try:
        return np.asarray(np.linalg.inv(usable))
    except np.linalg.LinAlgError:  # A separated fit has directions with no information left.
        return np.asarray(np.linalg.pinv(usable, hermitian=True))
