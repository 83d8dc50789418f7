"""Arithmetic along the rows of arrays that have one row for each model."""

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints, divide


def row_dots(left: Floats, right: Floats) -> Floats:
    """Multiply and sum along each row, through BLAS and without a temporary array."""
    return np.asarray(np.matmul(left[:, None, :], right[:, :, None])[:, 0, 0])


def mean_of_defined(scores: Floats, weights: Floats | float = 1.0) -> Floats:
    """Average (B, classes) scores over the classes for which they are defined."""
    return divide(np.nansum(scores * weights, axis=1), (~np.isnan(scores) * weights).sum(axis=1))


def sums_by(codes: Ints, terms: Floats, count: int = 0) -> Floats:
    """Sum the terms of each code from 0 up, for at least `count` codes."""
    return np.asarray(np.bincount(codes, terms, count), dtype=np.float64)


def cumulative_sums(terms: Floats) -> Floats:
    """Sum the first 0, 1, …, n terms of each row: (B, n + 1)."""
    totals = np.empty((len(terms), terms.shape[1] + 1))
    totals[:, 0] = 0
    np.cumsum(terms, axis=1, out=totals[:, 1:])
    return totals


def take_by_row(table: AnyArray, columns: Ints) -> AnyArray:
    """Take each model's own (B, m) columns from its row of `table`, or from the only row."""
    if len(table) > 1:
        columns = columns + np.arange(len(table))[:, None] * table.shape[1]
    return table.ravel().take(columns)


def sort_rows(values: Floats, *, stable: bool = False) -> tuple[Ints, Floats]:
    """Give the order that sorts each row, and the sorted rows. `stable` keeps ties in order."""
    order = np.argsort(values, axis=1, kind="stable" if stable else None)
    return order, take_by_row(values, order)
