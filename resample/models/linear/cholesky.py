"""Solving a batch of normal equations, and judging how far each solution can be trusted."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats

# The whole data's Gram matrix is near the identity. A solution loses about as many digits as a
# resample's inverse is larger: past this, too many, and it is left to a QR decomposition.
_WORST_INFLATION = 1e8
# Keeps the factoring of a singular matrix going. The pivot of a dependent column is then a small
# multiple of it,
_JITTER = 3e-14
# and so below this.
_LEAST_PIVOT = 5e-9
# Above this inflation, the jitter would show in the results, and the matrix is factored again.
_JITTER_SHOWS = 3e4


class Inverses(NamedTuple):
    """The inverses of B Gram matrices, each as ``root.T @ root``."""

    roots: Floats  # (B, r, r); zero in the rows and columns that are dropped
    dropped: Bools  # (B, r)
    inflation: Floats  # (B,): the largest variance inflation factor, or infinity

    @property
    def trusted(self) -> Bools:
        return self.inflation < _WORST_INFLATION

    def times(self, rhs: Floats) -> Floats:
        """Solve for (B, r) right-hand sides."""
        halfway = self.roots @ rhs[:, :, None]
        return np.asarray((halfway.swapaxes(1, 2) @ self.roots)[:, 0])


def invert_grams(grams: Floats, dropped: Bools | None = None) -> Inverses:
    """Invert (B, r, r) Gram matrices, without the `dropped` columns. A failure gives zeros."""
    roots = np.array(grams, order="C")
    dropped = np.zeros(roots.shape[:2], dtype=bool) if dropped is None else dropped
    _isolate(roots, dropped)
    return _inverted(roots, _factor(roots), dropped, _sizes(grams))


def invert_dropping_aliased(grams: Floats) -> Inverses:
    """Invert Gram matrices, dropping each column that seems to depend on the earlier ones.

    A Gram matrix holds only half the digits of the data, so `BatchAliases` must confirm them.
    """
    factors = np.array(grams, order="C")
    sizes = _sizes(grams)
    each = np.arange(grams.shape[1])
    with np.errstate(all="ignore"):
        failed = _factor(factors)
        dropped = factors[:, each, each] ** 2 < _LEAST_PIVOT * sizes[:, None]
        singular = np.flatnonzero(failed | dropped.any(axis=1))
        if not len(singular):
            return _inverted(factors, failed, dropped, sizes)
        again = np.ascontiguousarray(grams[singular])
        again[:, each, each] += _JITTER * sizes[singular, None]
        failed[singular] = _factor(again)
        dropped[singular] = again[:, each, each] ** 2 < _LEAST_PIVOT * sizes[singular, None]
    # What is left of a dependent column is so small that the later ones are factored without it.
    factors[singular] = again
    _isolate(factors, dropped)
    inverses = _inverted(factors, failed, dropped, sizes)
    biased = singular[inverses.inflation[singular] > _JITTER_SHOWS]
    if len(biased):
        exact = invert_grams(grams[biased], dropped[biased])
        inverses.roots[biased] = exact.roots
        inverses.inflation[biased] = exact.inflation
    return inverses


def _sizes(grams: Floats) -> Floats:
    return np.asarray(np.maximum(grams.diagonal(axis1=1, axis2=2).max(axis=1), 1))


def _isolate(matrices: Floats, dropped: Bools) -> None:
    """Give these columns the rows and columns of the identity."""
    members, columns = dropped.nonzero()
    matrices[members, columns] = matrices[members, :, columns] = 0
    matrices[members, columns, columns] = 1


def _factor(matrices: Floats) -> Bools:
    """Overwrite each matrix with its lower Cholesky factor, and mark those that have none."""
    from scipy.linalg.lapack import dpotrf

    # Each transposed matrix is in Fortran's order, so LAPACK works on it in place.
    return np.array([dpotrf(each, 0, 1, 1)[1] for each in matrices.swapaxes(1, 2)], dtype=bool)


def _inverted(factors: Floats, failed: Bools, dropped: Bools, sizes: Floats) -> Inverses:
    from scipy.linalg.lapack import dtrtri

    for each in factors.swapaxes(1, 2):
        dtrtri(each, 0, 0, 1)
    members, columns = dropped.nonzero()
    factors[members, columns, columns] = 0
    with np.errstate(all="ignore"):
        inflation = np.einsum("bij,bij->bj", factors, factors).max(axis=1) * sizes
    inflation[failed | np.isnan(inflation)] = np.inf
    inverses = Inverses(factors, dropped, inflation)
    factors[~inverses.trusted] = 0
    return inverses
