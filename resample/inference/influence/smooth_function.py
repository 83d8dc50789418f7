"""Statistics that are a function of a few sums: the smooth function model of Hall (1992).

A mean is Σx / Σ1, and least squares solves (Σxx′) β = Σxy. Such a statistic needs no pass over the
data to leave a group out, which is a subtraction, and all the inner resamples of a double bootstrap
are one matrix product.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats

# A statistic with more summands than this, over all its rows, is computed in the ordinary way.
MOST_SUMMANDS = 2**24
# A pivot this much smaller than its diagonal entry means that the matrix is singular.
_SINGULAR = 1e-9
_WIDEST_BY_HAND = 16


class FunctionOfSums(NamedTuple):
    summands: Floats  # (n, k): what each row adds to the k sums
    estimate: Callable[[Floats], Floats]  # from (k, m) sums to (m, terms); NaN where undefined


def sums_without(parts: Floats) -> Floats:
    """Sum all the rows but one, for each row. Nothing is subtracted, so no digits are lost."""
    others = np.zeros_like(parts)
    np.cumsum(parts[:-1], axis=0, out=others[1:])
    others[:-1] += np.cumsum(parts[:0:-1], axis=0)[::-1]
    return others


def least_squares_sums(z: Floats, y: Floats, ridge: Floats, mapping: Floats) -> FunctionOfSums:
    """Describe ``mapping @ solve(z′z + ridge, z′y)``, for an (n, rank) matrix `z`."""
    rank = z.shape[1]
    left, right = np.triu_indices(rank)
    summands = np.column_stack([z[:, left] * z[:, right], z * y[:, None]])
    places = np.empty((rank, rank), dtype=np.intp)
    places[left, right] = np.arange(len(left))
    places[right, left] = np.arange(len(left))

    def estimate(sums: Floats) -> Floats:
        grams = sums[places]  # (rank, rank, m)
        grams += ridge[:, :, None]
        sides = sums[len(left) :]
        solve = _eliminate if rank <= _WIDEST_BY_HAND else _factorise
        with np.errstate(all="ignore"):
            solutions, pivots = solve(grams, sides)
        estimates: Floats = solutions.T @ mapping.T
        singular = ~(pivots.min(axis=0) > _SINGULAR)
        if singular.any():
            grams = np.moveaxis(sums[:, singular][places], -1, 0) + ridge
            estimates[singular] = _identified(grams, sides[:, singular].T, mapping)
        return estimates

    return FunctionOfSums(summands, estimate)


def _eliminate(grams: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Solve m small systems side by side, overwriting `grams`. Give the solutions and pivots.

    With the systems along the last axis, this is several times faster than m calls of LAPACK.
    """
    rank = len(sides)
    solutions = sides.copy()
    for j in range(rank):
        for i in range(j + 1, rank):
            factor = grams[j, i] / grams[j, j]
            grams[i, i:] -= factor * grams[j, i:]
            solutions[i] -= factor * solutions[j]
    for j in reversed(range(rank)):
        solutions[j] /= grams[j, j]
        solutions[:j] -= grams[:j, j] * solutions[j]
    return solutions, grams[np.arange(rank), np.arange(rank)]


def _factorise(grams: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Do the same for wide systems, by LAPACK."""
    matrices = np.moveaxis(grams, -1, 0) + 1e-3 * _SINGULAR * np.eye(len(sides))
    pivots = np.linalg.cholesky(matrices).diagonal(axis1=1, axis2=2) ** 2
    solutions = np.asarray(np.linalg.solve(matrices, sides.T[:, :, None]), dtype=np.float64)
    return solutions[:, :, 0].T, pivots.T


def _identified(grams: Floats, sides: Floats, mapping: Floats) -> Floats:
    """Solve singular systems, with NaN for the terms that they leave open."""
    root, lost = inverse_root(grams, mapping)
    solutions = root @ (root.swapaxes(1, 2) @ sides[:, :, None])
    return np.where(lost, np.nan, solutions[:, :, 0] @ mapping.T)


def inverse_root(grams: Floats, mapping: Floats) -> tuple[Floats, Bools]:
    """Give R with RR′ the pseudo-inverse of each Gram matrix, which is of the identity's order.

    Also mark, (m, terms), the rows of `mapping` that reach into a direction with no data.
    """
    values, vectors = np.linalg.eigh(grams)
    empty = values < _SINGULAR
    reach = np.square(mapping @ (vectors * empty[:, None, :])).sum(axis=2)
    scales = np.where(empty, np.inf, values) ** -0.5
    return vectors * scales[:, None, :], reach > 1e-12 * np.square(mapping).sum(axis=-1)
