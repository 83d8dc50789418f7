"""Solving a batch of normal equations, and judging how far each solution can be trusted."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints

# The whole data's Gram matrix is near the identity. A solution loses about as many digits as a
# resample's inverse is larger: past this, too many, and it is left to a QR decomposition.
_WORST_INFLATION = 1e8
# Keeps the factoring of a singular matrix going. The pivot of a dependent column is then a small
# multiple of it,
_JITTER = 1e-13
# and so below this.
_LEAST_PIVOT = 1e-9


class Inverses(NamedTuple):
    """The inverses of B Gram matrices, each as ``root.T @ root``."""

    roots: Floats  # (B, r, r); zero in the rows and columns that are dropped
    dropped: Bools  # (B, r)
    inflation: Floats  # (B,): the largest variance inflation factor, or infinity

    @property
    def trusted(self) -> Bools:
        return self.inflation < _WORST_INFLATION

    def times(self, sides: Floats) -> Floats:
        """Solve for (B, r) right-hand sides."""
        halfway = self.roots @ sides[:, :, None]
        return np.asarray((halfway.swapaxes(1, 2) @ self.roots)[:, 0])

    def take(self, members: Ints) -> "Inverses":
        return Inverses(self.roots[members], self.dropped[members], self.inflation[members])


def invert(grams: Floats, dropped: Bools | None = None) -> Inverses:
    """Invert (B, r, r) Gram matrices, without the `dropped` columns. A failure gives zeros."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    roots = np.array(grams, order="C")
    sizes = np.maximum(roots.diagonal(axis1=1, axis2=2).max(axis=1), 1)
    dropped = np.zeros(roots.shape[:2], dtype=bool) if dropped is None else dropped
    members, columns = dropped.nonzero()
    roots[members, columns] = roots[members, :, columns] = 0
    roots[members, columns, columns] = 1
    # Each transposed matrix is in Fortran's order, so LAPACK overwrites it.
    failed = [dpotrf(each, 0, 1, 1)[1] or dtrtri(each, 0, 0, 1)[1] for each in roots.swapaxes(1, 2)]
    roots[members, columns, columns] = 0
    with np.errstate(all="ignore"):
        inflation = np.einsum("bij,bij->bj", roots, roots).max(axis=1) * sizes
    inflation[np.array(failed, dtype=bool) | np.isnan(inflation)] = np.inf
    inverses = Inverses(roots, dropped, inflation)
    roots[~inverses.trusted] = 0
    return inverses


def invert_dropping(grams: Floats) -> Inverses:
    """Invert Gram matrices, dropping each column that seems to depend on the earlier ones.

    A Gram matrix holds only half the digits of the data, so `Aliases.confirmed` must check them.
    """
    from scipy.linalg.lapack import dpotrf

    inverses = invert(grams)
    singular = np.flatnonzero(~inverses.trusted)
    if not len(singular):
        return inverses
    factors = np.ascontiguousarray(grams[singular])
    each = np.arange(grams.shape[1])
    sizes = factors[:, each, each].max(axis=1, keepdims=True)
    factors[:, each, each] += _JITTER * sizes
    for factor in factors.swapaxes(1, 2):
        dpotrf(factor, 0, 0, 1)
    with np.errstate(all="ignore"):
        again = invert(grams[singular], factors[:, each, each] ** 2 < _LEAST_PIVOT * sizes)
    for whole, part in zip(inverses, again, strict=True):
        whole[singular] = part  # type: ignore[index]
    return inverses
