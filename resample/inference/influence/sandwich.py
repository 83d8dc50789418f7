"""How much each row or group moves the coefficients of a linear model.

Write the fit as least squares of e on Z, where Z has been scaled so that Z′Z = I, and the
coefficients are M times the solution. Leaving out the rows of unit g lowers them by

    M Z_g′ (I − Z_g Z_g′)⁻¹ e_g,

which is exact for least squares and one Newton step for a generalised linear model. The sum of the
squares of these dfbeta is HC3 if the units are rows (MacKinnon and White 1985), and the cluster
jackknife, CR3, if they are groups (Bell and McCaffrey 2002).
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints, divide
from resample.inference.influence.sampling_units import SamplingUnits
from resample.inference.influence.sparse_design import SparseDesign

# A unit whose leverage is within this of 1 is fitted exactly, whatever its outcome.
_LEVERAGE_TOLERANCE = 1e-8
# A term that rests on no more units than this has no interval.
MOST_UNITS_TOO_FEW = 2


class LinearisedFits(NamedTuple):
    """B fits, each in the form above."""

    z: Floats  # (B, n, rank), for one copy of each row; 0 for a row that the fit lacks
    residuals: Floats  # (B, n)
    mapping: Floats  # (B, terms, rank); NaN for a term that the fit cannot estimate
    roots: Floats | None = None  # (B, n): what each row of the design was multiplied by
    sparse: SparseDesign | None = None  # one fit's z, if it has many dummies


class EffectiveSample(NamedTuple):
    """How much of the data stands behind each term. Each array is (terms,)."""

    df: Floats  # the degrees of freedom of its jackknife variance
    inflation: Floats  # the factor by which the jackknife overstates its standard error
    rests_on_few: Bools  # whether it rests on one or two units

    def repeated(self, count: int) -> "EffectiveSample":
        """Let each entry stand for `count` terms in a row."""
        return EffectiveSample(
            self.df.repeat(count), self.inflation.repeat(count), self.rests_on_few.repeat(count)
        )


def unit_dfbeta(fits: LinearisedFits, units: SamplingUnits) -> Floats:
    """(B, units, terms): the coefficients less those without one copy of each unit."""
    loadings, lost = deletion_loadings(fits.z, fits.mapping, units)
    loadings *= fits.residuals[:, :, None]
    dfbeta = units.totals(loadings, axis=1)
    dfbeta[lost] = np.nan
    return dfbeta


def satterthwaite(
    z: Floats, mapping: Floats, units: SamplingUnits, sparse: SparseDesign | None = None
) -> EffectiveSample:
    """Judge a design, with (n, rank) `z` and (terms, rank) `mapping`, as if its noise were even.

    The jackknife variance is then a quadratic form in the noise. Its first two moments give
    Satterthwaite's degrees of freedom and its bias, as in Hansen's adjusted jackknife.
    """
    loadings, lost = deletion_loadings(z[None], mapping[None], units)
    plain_loadings = z @ mapping.T
    own = units.totals(loadings[0] ** 2)
    df = np.empty(len(mapping))
    traces = np.empty(len(mapping))
    rests_on_few = lost[0].any(axis=0)
    leverages = np.einsum("nr,nr->n", z, z)
    for j, loading in enumerate(loadings[0].T):
        # The form's matrix is diag(own) − shared shared′, which is too large to build.
        if sparse is not None and units.are_rows:
            lengths = leverages * loading**2
            product = (sparse.x.T @ sparse.totals(loading**2)) @ sparse.inverse_gram
            overlaps = np.einsum("pq,qp->", product, product)
        else:
            if sparse is None:
                shared = units.totals(z * loading[:, None])
            else:
                shared = sparse.totals(loading) @ sparse.transform
            lengths = np.square(shared).sum(axis=1)
            tall = shared if len(shared) > shared.shape[1] else shared.T
            overlaps = np.square(tall.T @ tall).sum()
        traces[j] = own[:, j].sum() - lengths.sum()
        squares = own[:, j] @ (own[:, j] - 2 * lengths) + overlaps
        df[j] = divide(traces[j] ** 2, squares)
        rests_on_few[j] |= _is_lost_with_few(
            z, mapping[j], units, units.totals(plain_loadings[:, j] ** 2)
        )
    inflation = np.sqrt(divide(np.maximum(traces, 0), np.square(mapping).sum(axis=1)))
    return EffectiveSample(np.fmax(df, 1), inflation, rests_on_few)


def _is_lost_with_few(z: Floats, mapping: Floats, units: SamplingUnits, weights: Floats) -> bool:
    """Tell whether a term is lost with the two units that weigh most in it."""
    heaviest = np.argsort(weights)[-MOST_UNITS_TOO_FEW:]
    rows = z[np.isin(units.codes, heaviest)]
    return bool(_unidentified(rows[None], mapping[None, None])[1].any())


def deletion_loadings(z: Floats, mapping: Floats, units: SamplingUnits) -> tuple[Floats, Bools]:
    """(B, n, terms): (I − Z_g Z_g′)⁻¹ Z_g M′, the weight of each residual in its unit's dfbeta.

    Also mark, (B, units, terms), the terms that cannot be estimated without a unit.
    """
    count, n, rank = z.shape
    loadings = np.empty((count, n, mapping.shape[1]))
    lost = np.zeros((count, len(units), mapping.shape[1]), dtype=bool)
    for members, places in units.of_equal_size():
        size = places.shape[1]
        if size == 1:
            rows = z if units.are_rows else z[:, places[:, 0]]
            one_minus_h = 1 - np.einsum("bnr,bnr->bn", rows, rows)
            doubtful = one_minus_h < _LEVERAGE_TOLERANCE
            one_minus_h[doubtful] = 1
            found = (rows @ mapping.swapaxes(1, 2) / one_minus_h[:, :, None])[:, :, None]
            blocks = rows[:, :, None]
        else:
            blocks = z[:, places]  # (B, units, size, rank)
            turned = blocks.swapaxes(2, 3)
            # Z (I − Z′Z)⁻¹ = (I − ZZ′)⁻¹ Z, so the smaller of the two matrices serves.
            hats = blocks @ turned if size < rank else turned @ blocks
            doubtful = np.square(hats).sum(axis=(2, 3)) > 1 - 2 * _LEVERAGE_TOLERANCE
            doubtful[doubtful] = np.linalg.eigvalsh(hats[doubtful])[:, -1] > 1 - _LEVERAGE_TOLERANCE
            hats[doubtful] = 0
            free = np.eye(min(size, rank)) - hats
            targets = mapping.swapaxes(1, 2)[:, None]
            if size < rank:
                found = np.linalg.solve(free, blocks @ targets)
            else:
                found = blocks @ np.linalg.solve(free, targets)
        fit, unit = np.nonzero(doubtful)
        if len(fit):
            found[fit, unit], lost[fit, members[unit]] = _unidentified(
                blocks[fit, unit], mapping[fit]
            )
        if units.are_rows:
            return found[:, :, 0], lost
        loadings[:, places] = found
    return loadings, lost


def _unidentified(blocks: Floats, mapping: Floats) -> tuple[Floats, Bools]:
    """Give the loadings and the lost terms of (m, size, rank) units that alone span a direction."""
    left, singular, right = np.linalg.svd(blocks, full_matrices=False)
    one_minus_h = 1 - singular**2
    alone = one_minus_h < _LEVERAGE_TOLERANCE
    along = right @ mapping.swapaxes(1, 2)  # (m, directions, terms)
    reach = np.square(along * alone[:, :, None]).sum(axis=1)
    gains = singular / np.where(alone, np.inf, one_minus_h)
    return left @ (gains[:, :, None] * along), reach > 1e-12 * np.square(mapping).sum(axis=2)


def satterthwaite_of_levels(levels: Ints, units: SamplingUnits) -> EffectiveSample:
    """Judge the mean of each level, given a code for each row, by `satterthwaite` in closed form.

    Each of the m rows that a unit has among a level's n has the loading 1 / (n − m).
    """
    cells, m = np.unique(levels * len(units) + units.codes, return_counts=True)
    level = cells // len(units)
    n = np.bincount(levels)
    few = np.bincount(level) <= MOST_UNITS_TOO_FEW
    own = m / np.maximum(n[level] - m, 1.0) ** 2
    lengths = own * m / n[level]
    traces = np.bincount(level, own - lengths)
    squares = np.bincount(level, own * (own - 2 * lengths)) + np.bincount(level, lengths) ** 2
    df = np.where(few, 1, np.fmax(divide(traces**2, squares), 1))
    return EffectiveSample(df, np.where(few, 1, np.sqrt(traces * n)), few)


def satterthwaite_of_means(
    cells: list[list[Bools]], units: SamplingUnits, weights: Floats | None = None
) -> EffectiveSample:
    """Judge statistics that, like a mean or a difference of means, weigh a cell's rows alike.

    For each term, `cells` marks the rows of each cell that it compares. With `weights`, the rows
    are judged as in weighted least squares.
    """
    found = []
    for marks in cells:
        used = np.flatnonzero(np.any(marks, axis=0))
        own = SamplingUnits(used, units.codes[used])
        z = np.array([mark[used] for mark in marks], dtype=np.float64).T
        if weights is not None:
            z *= np.sqrt(weights[used, None])
        roots = np.linalg.norm(z, axis=0)
        signs = np.append(-np.ones(len(marks) - 1), 1)
        fewest = min(len(np.unique(units.codes[mark])) for mark in marks)
        if fewest <= MOST_UNITS_TOO_FEW:
            found.append(EffectiveSample(np.ones(1), np.ones(1), np.array([True])))
        else:
            found.append(satterthwaite(z / roots, (signs / roots)[None], own))
    return EffectiveSample(*map(np.concatenate, zip(*found, strict=True)))
