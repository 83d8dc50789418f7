"""Local lines with tricube weights, which smooth an outcome against its predictions.

Cleveland (1979), "Robust locally weighted regression and smoothing scatterplots", without the
robustness steps, which would discount the rarer of two classes.
"""

import numpy as np

from resample.core.arrays import Floats, divide
from resample.metrics.arithmetic.rowwise import sums_by

# Lowess fits a line at values this share of the range apart, and interpolates between them.
_SPACING = 0.01
# It takes this share of a radius, or of the range, for nothing.
_NEGLIGIBLE = 0.001
_CELLS = 2**16
# Rows are summed in blocks that stay in the processor's cache.
_BLOCK_ROWS = 4096


def local_lines(x: Floats, y: Floats, weights: list[Floats], grid: Floats, radii: Floats) -> Floats:
    """Smooth y against x under each weighting, in given windows: (weightings, B, grid).

    `x` and each weighting are (B, n), or (1, n) if they are the same for all.
    """
    sums = np.zeros((5, len(weights), max(len(x), *map(len, weights)), len(grid)))
    for start in range(0, len(y), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        own_x, *own_weights = (np.ascontiguousarray(each[:, rows]) for each in (x, *weights))
        ones_and_y = np.c_[np.ones_like(y[rows]), y[rows]]
        for point, (at, radius) in enumerate(zip(grid, radii, strict=True)):
            u = (own_x - at) / radius
            kernel = _tricube(u)
            for w, weighting in enumerate(own_weights):
                sums[:, w, :, point] += _local_sums(u, ones_and_y, kernel, weighting)
    mass, sum_y, sum_u, sum_uy, sum_uu = sums
    mean_u = divide(sum_u, mass)
    mean_y = divide(sum_y, mass)
    spread = sum_uu - sum_u * mean_u
    # Where the window holds a single value of x, the line falls back to a mean.
    slope = np.where(spread > 1e-10 * mass, divide(sum_uy - sum_u * mean_y, spread), 0)
    return np.asarray(mean_y - slope * mean_u)


def _local_sums(u: Floats, ones_and_y: Floats, kernel: Floats, weights: Floats) -> Floats:
    """Sum 1, y, u, u y and u² under the kernel and the weights: (5, B)."""
    if len(u) == 1:
        terms = kernel * np.vstack([ones_and_y.T, u, u * ones_and_y[:, 1], u * u])
        return np.asarray(terms @ weights.T)
    local = kernel * weights
    plain = (local @ ones_and_y).T
    local *= u
    return np.vstack([plain, (local @ ones_and_y).T, np.einsum("bn,bn->b", local, u)])


def window_radii(x: Floats, grid: Floats, span: float) -> Floats:
    """Give the distance to the edge of each window, widened if ties would leave it empty."""
    radii = np.empty(len(grid))
    place = max(int(span * len(x) + 1e-10), 1) - 1
    for point, at in enumerate(grid):
        distances = np.abs(x - at)
        radius = np.partition(distances, place)[place]
        is_open = radius > distances.min() * (1 + 1e-6) + 1e-9 * distances.max()
        radii[point] = radius if is_open else 2 * distances.max() or 1.0
    return radii


def lowess(x: Floats, y: Floats, weights: Floats, span: float = 2 / 3) -> tuple[Floats, Floats]:
    """Give the corners of one lowess curve, whose windows each hold a share `span` of the weight.

    Weights count as repeated rows, and the curve is then that of R's `lowess(iter = 0)`.
    """
    kept = np.flatnonzero(weights > 0)
    values, codes = np.unique(x[kept], return_inverse=True)
    counts = weights[kept] * max(1, len(kept) / weights.sum())
    mass = sums_by(codes, counts)
    means = sums_by(codes, counts * y[kept]) / mass
    width = values[-1] - values[0]
    corners = _spaced(values, _SPACING * width)
    radii = _nearest_share(values, mass, corners, span)
    heights = np.empty(len(corners))
    terms = np.column_stack([mass, mass * means])
    step = max(1, _CELLS // len(values))
    for start in range(0, len(corners), step):
        some = slice(start, start + step)
        gaps = values - corners[some, None]
        u = np.abs(gaps) / np.maximum(radii[some, None], 1e-100)
        kernel = _tricube(np.minimum(u, 1))
        kernel[u <= _NEGLIGIBLE] = 1
        kernel[u > 1 - _NEGLIGIBLE] = 0
        total, sum_y = (kernel @ terms).T
        kernel *= gaps
        mean_x, mean_xy = (kernel @ terms).T / total
        variance = (kernel * gaps) @ mass / total - mean_x**2
        covariance = mean_xy - mean_x * sum_y / total
        slope = np.where(variance > (_NEGLIGIBLE * width) ** 2, divide(covariance, variance), 0)
        heights[some] = sum_y / total - slope * mean_x
    return corners, heights


def _tricube(u: Floats) -> Floats:
    kernel = np.maximum(1 - np.abs(u * u * u), 0)
    kernel *= kernel * kernel
    return np.asarray(kernel)


def _spaced(values: Floats, spacing: float) -> Floats:
    """Go through sorted values in the longest steps of at most `spacing`, or else to the next."""
    furthest = np.searchsorted(values, values + spacing, side="right") - 1
    places = [0]
    while places[-1] < len(values) - 1:
        places.append(max(int(furthest[places[-1]]), places[-1] + 1))
    return values[places]


def _nearest_share(values: Floats, mass: Floats, centres: Floats, span: float) -> Floats:
    """Give the least radius about each centre that holds a share of the sorted values' mass."""
    totals = np.append(0, np.cumsum(mass))
    needed = min(max(np.floor(span * totals[-1] + 1e-7), 2), totals[-1]) * (1 - 1e-12)
    # The shortest window that starts at each value, for as long as enough mass is left.
    ends = np.searchsorted(totals, totals[:-1] + needed) - 1
    highs = values[ends[ends < len(values)]]
    lows = values[: len(highs)]
    after = np.searchsorted((lows + highs) / 2, centres)
    nearest = np.clip([after - 1, after], 0, len(lows) - 1)
    return np.asarray(np.maximum(centres - lows[nearest], highs[nearest] - centres).min(axis=0))
