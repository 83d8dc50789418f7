"""A well-conditioned basis for a design matrix, and the columns that have no place in it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import listing
from resample.formula.absent_levels import absent_levels, level_codes
from resample.formula.design import Design
from resample.models.model import AnalysisSet

# A column is aliased if the earlier ones leave less than this share of its centred length,
ALIASED = 1e-8
# or less than this share of its full length, which is all that rounding leaves of a constant.
ROUNDING = 1e-14
_BLOCK_ROWS = 8192


class Basis(NamedTuple):
    """``(x - shift) @ transform`` has orthonormal columns, under the weights and the penalty."""

    shift: Floats  # (p,): column means if there is an intercept, else zeros
    transform: Floats  # (p, rank); the rows of aliased columns are zero
    aliased: Bools  # (p,)
    unidentified: Bools  # (p,): the aliased columns, and those that they are confounded with

    def of(self, x: Floats) -> Floats:
        """Express rows in the basis."""
        if len(x) <= _BLOCK_ROWS:
            return (self.transform.T @ (x - self.shift).T).T
        z = np.empty((len(x), self.transform.shape[1]), order="F")
        for start in range(0, len(x), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            z[rows] = (x[rows] - self.shift) @ self.transform
        return z

    def to_coefficients(self) -> Floats:
        """(p, rank): maps a solution in the basis to coefficients of the columns as they were."""
        mapping = self.transform.copy()
        mapping[0] -= self.shift @ self.transform
        return mapping

    def masked(self, values: Floats) -> Floats:
        return np.where(self.unidentified, np.nan, values)


class QRFactor(NamedTuple):
    """R of the QR decomposition of a matrix's centred and weighted columns, taken in `order`."""

    r: Floats
    order: Ints
    shift: Floats  # in the matrix's own order
    total_weight: float
    has_intercept: bool

    @classmethod
    def of(cls, x: Floats, weights: Floats | None, order: Ints, has_intercept: bool) -> "QRFactor":
        shift = np.zeros(x.shape[1])
        total_weight = float(len(x) if weights is None else weights.sum())
        if has_intercept:
            shift[1:] = (x.sum(axis=0) if weights is None else weights @ x)[1:] / total_weight
        r = _r_factor(x, shift, weights, order) if len(order) else np.zeros((0, 0))
        return cls(r, order, shift, total_weight, has_intercept)

    @property
    def lengths(self) -> Floats:
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", self.r, self.r)))

    def leading(self, count: int) -> "QRFactor":
        """Keep the first columns, which must also come first in the matrix's own order."""
        return self._replace(
            r=self.r[:count, :count], order=self.order[:count], shift=self.shift[:count]
        )

    def penalised(self, penalty: float) -> "QRFactor":
        """Add the rows that make least squares a ridge."""
        if not penalty or not len(self.order):
            return self
        rows = np.sqrt(penalty) * np.eye(len(self.order))[self.has_intercept :, self.order]
        return self._replace(r=_qr(np.vstack([self.r, rows])))

    def orthonormalised(self, known_aliases: Bools | None = None) -> tuple[Basis, Floats]:
        """Give the basis, as `find_basis` describes it, and the centred columns in terms of it."""
        from scipy.linalg.lapack import dtrtri

        r, order, shift, total_weight, _ = self
        lengths = self.lengths
        floors = np.maximum(
            ALIASED * lengths, ROUNDING * np.sqrt(total_weight) * np.abs(shift[order])
        )
        aliased = np.zeros(len(order), dtype=bool)
        if len(r) == len(order) > 0 and (np.abs(r.diagonal()) > floors).all():
            transform = np.empty_like(r)
            transform[order] = dtrtri(r)[0]
            return Basis(shift, transform, aliased, aliased), r[:, np.argsort(order)]

        kept = _independent_columns(r, floors)
        if not len(kept):
            nothing = np.zeros((len(order), 0))
            return Basis(shift, nothing, ~aliased, ~aliased), nothing.T
        q, square = np.linalg.qr(r[:, kept])
        inverse = dtrtri(square)[0]
        loadings = q.T @ r
        transform = np.zeros((len(order), len(kept)))
        transform[order[kept]] = inverse
        aliased[np.delete(order, kept)] = True
        unidentified = aliased.copy()
        for place, column in enumerate(order):
            if aliased[column] and known_aliases is not None and not known_aliases[column]:
                combination = inverse @ loadings[:, place]  # the column, in terms of those kept
                involved = np.abs(combination) * lengths[kept] > 100 * floors[place]
                partners = order[kept[involved]]
                unidentified[partners] = True
                parts = np.append(shift[partners] * combination[involved], -shift[column])
                unidentified[0] |= abs(parts.sum()) > 1e-7 * np.abs(parts).sum()
        return Basis(shift, transform, aliased, unidentified), loadings[:, np.argsort(order)]


def find_basis(
    x: Floats,
    weights: Floats | None,
    design: Design,
    penalty: float = 0.0,
    known_aliases: Bools | None = None,
) -> Basis:
    """Orthonormalise by QR, dropping aliased columns from the right as R does.

    A column in `known_aliases` (by default, any) is aliased by construction, and dropping it
    defines the other coefficients. Any other aliased column leaves its partners unidentified.
    """
    qr_factor = QRFactor.of(x, weights, design.priority, design.has_intercept)
    return _basis_of(qr_factor.penalised(penalty), known_aliases)


def _basis_of(qr_factor: QRFactor, known_aliases: Bools | None = None) -> Basis:
    basis = qr_factor.orthonormalised(known_aliases)[0]
    if basis.aliased.all():
        raise ResampleValueError("Every column of the design is zero. Add an intercept.")
    return basis


def sample_basis(sample: AnalysisSet, x: Floats, penalty: float = 0.0) -> Basis:
    """Find the basis of an analysis set, and note the columns that it has to drop."""
    design = sample.design
    qr_factor = QRFactor.of(x, sample.weights, design.priority, design.has_intercept)
    qr_factor = qr_factor.penalised(penalty)
    basis = _basis_of(qr_factor)
    if not basis.aliased.any():
        return basis
    if sample.known_aliases is None:
        warn(aliasing_warning(design, basis.aliased), "aliased")
        return basis
    known = sample.known_aliases()
    if not (basis.aliased & ~known).any():
        return basis
    absent = absent_levels(design, level_codes(design, x), sample.weights)
    warn(rank_deficiency_note(design, basis.aliased & ~known, absent), "rank")
    return _basis_of(qr_factor, known)


def rank_deficiency_note(design: Design, aliased: Bools, absent: str) -> str:
    """Word the note of a resample that drops columns. `absent` names the levels that it lacks."""
    names = listing([design.names[place] for place in np.flatnonzero(aliased).tolist()])
    cause = f"The analysis set cannot estimate {names}, as happens when it lacks a rare level."
    if absent:
        cause = f"The analysis set lacks the rare level {absent}, so it cannot estimate {names}."
    return (
        f"{cause} Such columns are dropped, and their coefficients are NaN. Confidence intervals "
        "for a level with few rows are too narrow: pool it with `pool_rare`."
    )


def aliasing_warning(design: Design, aliased: Bools) -> str:
    return (
        f"Dropped {listing(np.array(design.names, dtype=object)[aliased])} from the model: each is "
        "constant or a combination of earlier columns. Their coefficients are NaN."
    )


def penalty_rows(design: Design, penalty: float) -> Floats:
    """Give the rows that, added to the data with an outcome of 0, make least squares a ridge."""
    return np.asarray(np.sqrt(penalty) * np.eye(len(design.names))[design.has_intercept :])


def mean_and_sd(x: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Measure columns from one of the rows, which makes the SD of a constant exactly 0."""
    origin = x[shares.argmax()]
    deviations = x - origin
    means = shares @ deviations
    deviations -= means
    return origin + means, np.sqrt(shares @ np.square(deviations, out=deviations))


def _r_factor(x: Floats, shift: Floats, weights: Floats | None, order: Ints) -> Floats:
    """Give R of the centred, weighted columns. Blocks of rows keep a tall matrix in cache."""
    triangles = []
    step = max(_BLOCK_ROWS, 8 * len(order))
    for start in range(0, len(x), step):
        block = (x[start : start + step] - shift)[:, order]
        if weights is not None:
            block *= np.sqrt(weights[start : start + step, None])
        triangles.append(_qr(block))
    return triangles[0] if len(triangles) == 1 else _qr(np.vstack(triangles))


def _qr(x: Floats) -> Floats:
    from scipy.linalg.lapack import dgeqrf

    packed: Floats = dgeqrf(x, lwork=64 * x.shape[1], overwrite_a=True)[0]
    square = packed[: x.shape[1]]
    return square * _upper_triangle(*square.shape)


@lru_cache(maxsize=8)
def _upper_triangle(rows: int, columns: int) -> Bools:
    return ~np.tri(rows, columns, -1, dtype=bool)


def _independent_columns(r: Floats, floors: Floats) -> Ints:
    """Go from left to right, keeping each column that adds more than its floor."""
    directions = np.empty((len(r), len(r)))
    kept: list[int] = []
    for column in range(r.shape[1]):
        rest = r[:, column]
        found = directions[: len(kept)]
        for _ in range(2):  # Gram-Schmidt needs a second pass to be accurate.
            rest = rest - (found @ rest) @ found
        length = np.linalg.norm(rest)
        if length > floors[column] and len(kept) < len(r):
            directions[len(kept)] = rest / length
            kept.append(column)
    return np.array(kept, dtype=np.intp)
