"""Spline bases for a batch of knots, written as a polynomial on each piece between two knots.

Each polynomial is in powers of the distance from its own piece's left end. Unlike truncated powers,
that loses no digits where the knots crowd together, and it takes tied knots.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats, Ints

# With fewer values than this to a piece, a matrix product for each piece does not pay.
_FEWEST_FOR_PRODUCTS = 12


class Piecewise(NamedTuple):
    """B bases of `width` functions each. The first and the last piece go on for ever."""

    origins: Floats  # (B, pieces): where each piece begins; any point will do for the first
    coefficients: Floats  # (B, pieces, width, degree + 1), from the constant up

    def at(self, distinct: Floats, places: Ints) -> Floats:
        """Evaluate at ``distinct[places]``, where `distinct` is sorted: (B, width, len(places))."""
        size, pieces, width, order = self.coefficients.shape
        m = len(distinct)
        edges = np.zeros((size, pieces + 1), dtype=np.intp)
        edges[:, 1:-1] = distinct.searchsorted(self.origins[:, 1:])
        edges[:, -1] = m
        lengths = np.diff(edges).ravel()
        powers = np.empty((size, order, m))
        powers[:, 0] = 1
        if order > 1:
            origins = self.origins.ravel().repeat(lengths).reshape(size, m)
            np.subtract(distinct, origins, out=powers[:, 1])
        for k in range(2, order):
            np.multiply(powers[:, k - 1], powers[:, 1], out=powers[:, k])

        if m < _FEWEST_FOR_PRODUCTS * pieces:
            own = self.coefficients.reshape(-1, width, order).repeat(lengths, axis=0)
            values = np.einsum("bmwk,bkm->bwm", own.reshape(size, m, width, order), powers)
            return np.ascontiguousarray(values).take(places, axis=2)
        result = np.empty((size, width, len(places)))
        values = np.empty((width, m))
        for b, bounds in enumerate(edges.tolist()):
            own = powers[b]
            for piece, start, stop in zip(self.coefficients[b], bounds, bounds[1:], strict=False):
                np.matmul(piece, own[:, start:stop], out=values[:, start:stop])
            values.take(places, axis=1, out=result[b], mode="clip")  # "clip" skips a buffer
        return result


def b_splines(breaks: Floats, degree: int) -> Piecewise:
    """Give all the B-splines on (B, pieces + 1) knots, by the recursion of Cox and de Boor.

    The two boundary knots are listed once.
    """
    size = len(breaks)
    pieces = breaks.shape[1] - 1
    knots = np.pad(breaks, ((0, 0), (degree, degree)), mode="edge")
    origins = breaks[:, :-1]
    # Only the splines that are not zero on a piece are kept: (B, pieces, k + 1, degree + 1).
    local = np.zeros((size, pieces, 1, degree + 1))
    local[..., 0] = 1
    for k in range(1, degree + 1):
        first = np.arange(pieces)[:, None] + np.arange(degree - k + 1, degree + 1)
        starts = knots[:, first]
        spans = knots[:, first + k] - starts
        scaled = local / np.where(spans > 0, spans, np.inf)[..., None]
        rising = scaled * (origins[:, :, None] - starts)[..., None]
        rising[..., 1:] += scaled[..., :-1]
        raised = np.zeros((size, pieces, k + 1, degree + 1))
        raised[:, :, 1:] = rising
        raised[:, :, :-1] += local - rising
        local = raised
    coefficients = np.zeros((size, pieces, pieces + degree, degree + 1))
    each = np.arange(pieces)[:, None]
    coefficients[:, each, each + np.arange(degree + 1)] = local
    return Piecewise(origins, coefficients)


def end_derivatives(cubic: Piecewise, breaks: Floats) -> Floats:
    """Give the value, slope and curvature at the two boundary knots: (B, 2, width, 3)."""
    left = cubic.coefficients[:, 0, :, :3] * [1, 1, 2]
    a, b, c, d = np.moveaxis(cubic.coefficients[:, -1], -1, 0)
    h = (breaks[:, -1] - breaks[:, -2])[:, None]
    right = [a + h * (b + h * (c + h * d)), b + h * (2 * c + 3 * h * d), 2 * c + 6 * h * d]
    return np.stack([left, np.stack(right, axis=-1)], axis=1)


def natural_splines(breaks: Floats, columns: Floats) -> Piecewise:
    """Combine cubic B-splines by (B, splines, width) columns, and continue them as lines."""
    cubic = b_splines(breaks, 3)
    lines = np.zeros((len(breaks), 2, *cubic.coefficients.shape[2:]))
    lines[..., :2] = end_derivatives(cubic, breaks)[..., :2]
    coefficients = np.concatenate([lines[:, :1], cubic.coefficients, lines[:, 1:]], axis=1)
    origins = np.hstack([breaks[:, :1], breaks])
    return Piecewise(origins, columns.swapaxes(1, 2)[:, None] @ coefficients)


def restricted_splines(knots: Floats) -> Piecewise:
    """Give x and Harrell's restricted truncated cubes, on (B, k) knots."""
    size, k = knots.shape
    origins = np.hstack([knots[:, :1], knots])
    # The cube (x - knot)³ about each origin, on the pieces after its knot: (B, pieces, k - 1, 4).
    gaps = origins[:, :, None] - knots[:, None, :-1]
    cubes = np.stack([gaps**3, 3 * gaps**2, 3 * gaps, np.ones_like(gaps)], axis=-1)
    cubes *= np.tri(k + 1, k - 1, -1)[:, :, None]
    ratios = (knots[:, -1:] - knots[:, :-2]) / (knots[:, -1:] - knots[:, -2:-1])
    coefficients = np.zeros((size, k + 1, k - 1, 4))
    coefficients[:, :, 1:] = cubes[:, :, :-1] - ratios[:, None, :, None] * cubes[:, :, -1:]
    coefficients[:, -1, :, 2:] = 0
    coefficients /= (knots[:, -1] - knots[:, 0])[:, None, None, None] ** 2
    coefficients[:, :, 0, 0] = origins
    coefficients[:, :, 0, 1] = 1
    return Piecewise(origins, coefficients)
