"""What the linear models of one formula share: a basis, and each batch's products.

Three sets of columns appear here. The *design's* columns are those that coefficients belong to.
The *stored* columns are a nearly orthonormal basis `z` for all that the resamples share, and then
the moving columns. Sums over the rows are formed from them, once for all the candidates of a grid.
A model solves in its own *working* columns, ``(x - shift) @ transform``, in which its equations
are well conditioned. Small matrices lead from the stored columns to the working ones.
"""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.formula.absent_levels import absent_levels, level_codes
from resample.formula.batched.batch_design import BatchDesign
from resample.models.families import Family
from resample.models.linear.basis import ALIASED, ROUNDING, QRFactor, find_basis, mean_and_sd
from resample.models.linear.batch_design_matrix import BatchDesignMatrix
from resample.models.linear.gram import Gram, SparseGram
from resample.models.linear.linear_fits import linear_predictor
from resample.models.linear.sparse_basis import keeping_sparse, sparse_columns
from resample.splits.batch import Batch

# A moving column is centred, at the cost of a pass over it, if its mean is this many SDs.
_FAR_FROM_ZERO = 10
_BLOCK_ROWS = 8192


class WorkingBasis(NamedTuple):
    """Working columns. The j-th is the design's column `kept[j]` plus some of those before it."""

    transform: Floats  # (p, r)
    kept: Ints  # (r,), in R's order
    mapping: Floats | None  # (stored, r), but for the mixed columns; None if it is the identity


class SharedDesign:
    """A design in the form in which batches of linear models are solved."""

    def __init__(self, source: BatchDesign, case_weights: Floats | None) -> None:
        self.source = source
        self.design = design = source.design
        self.case_weights = case_weights
        self.offset = source.whole.offset
        self.solvers: dict[Hashable, Any] = {}  # by model
        # A row without weight must still be predicted, so the basis has to span it too.
        weights = case_weights
        if weights is not None:
            weights = np.where(weights > 0, weights, weights.mean())
        x = source.shared()
        self.total_weight = float(len(x) if weights is None else weights.sum())

        n_fixed = len(source.fixed)
        places = np.argsort(design.priority)
        order = np.append(np.argsort(places[source.fixed]), np.arange(n_fixed, x.shape[1]))
        self._qr_factor = QRFactor.of(x, weights, order, design.has_intercept)
        self._basis, self._loadings = self._qr_factor.orthonormalised()
        # Which columns of `x` are left sparse, and how collinear that leaves `z`.
        self._sparse = np.zeros(len(order), dtype=bool)
        self.inflation = 1.0
        sparse = np.append(sparse_columns(x[:, :n_fixed]), self._sparse[n_fixed:])
        changed = keeping_sparse(self._qr_factor, self._basis, self._loadings, sparse)
        if changed is not None:
            self._basis, self._loadings, self.inflation = changed
            self._sparse = sparse & ~self._basis.aliased

        self.shift = np.zeros(len(design.names))
        self.shift[source.fixed] = self._qr_factor.shift[:n_fixed]
        self.lengths = np.zeros(len(design.names))  # of the whole data's columns, less `shift`
        self.lengths[source.fixed[order[:n_fixed]]] = self._qr_factor.lengths[:n_fixed]
        for varying, far in ((source.mixed, 0), (source.moving, _FAR_FROM_ZERO)):
            if len(varying):
                shares = np.ones(len(x)) if weights is None else weights
                means, sds = mean_and_sd(source.whole.x[:, varying], shares / self.total_weight)
                self.shift[varying] = means * (np.abs(means) > far * sds) * design.has_intercept
                distances = np.hypot(sds, means - self.shift[varying])
                self.lengths[varying] = distances * np.sqrt(self.total_weight)

    @cached_property
    def gram(self) -> Gram:
        x = self.source.shared()
        z = self._basis.of(x)
        if not self._sparse.any():
            return Gram(z)
        order = self._qr_factor.order
        kept = order[~self._basis.aliased[order]]
        for place in np.flatnonzero(self._sparse[kept]).tolist():  # Its zeros must be exact.
            z[:, place] = x[:, kept[place]] * self._basis.transform[kept[place], place]
        return SparseGram(z, self._sparse[kept])

    @property
    def dense(self) -> Ints:
        """List the design's columns that are orthonormalised: the fixed ones, unless sparse."""
        return self.source.fixed[~self._sparse[: len(self.source.fixed)]]

    @cached_property
    def level_codes(self) -> dict[int, Ints]:
        return level_codes(self.design, self.source.whole.x)

    @cached_property
    def levels(self) -> dict[int, Any]:
        """For each factor that is a term, a sparse (levels, n) matrix that marks their rows."""
        from scipy.sparse import csr_array

        n = len(self.source.whole.x)
        return {
            number: csr_array(
                (np.ones(n), (codes, np.arange(n))),
                shape=(len(self.design.factors[number].levels or ()), n),
            )
            for number, codes in self.level_codes.items()
        }

    @property
    def is_fixed(self) -> bool:
        return len(self.source.fixed) == len(self.shift)

    @property
    def scales(self) -> Floats:
        """Give the lengths of the centred columns, with a stand-in where a column is constant."""
        unit = np.sqrt(self.total_weight)
        varies = self.lengths > 10 * ROUNDING * unit * np.abs(self.shift)
        return np.where(varies, self.lengths, unit * np.maximum(np.abs(self.shift), 1))

    def aliased(self, penalty: float) -> Bools:
        """Mark the columns that are aliased in the whole data, if every row has some weight."""
        if (
            penalty
            > (10 * ALIASED) ** 2 * (self.lengths**2 + self.total_weight * self.shift**2).max()
        ):
            return np.zeros(len(self.shift), dtype=bool)  # The penalty alone tells them apart.
        if not self.is_fixed:
            return find_basis(self.source.whole.x, self.case_weights, self.design, penalty).aliased
        if not penalty:
            return self._basis.aliased
        return self._qr_factor.penalised(penalty).orthonormalised()[0].aliased

    def orthonormal(self, penalty: float = 0.0) -> WorkingBasis:
        """Orthonormalise the fixed columns, with a ridge penalty, and scale the others.

        A fixed column that is aliased with earlier fixed ones is so in every resample, and goes.
        """
        fixed = self.source.fixed
        priority = self.design.priority
        if penalty:
            basis = self._qr_factor.leading(len(fixed)).penalised(penalty).orthonormalised()[0]
        else:
            basis = self._basis
        aliased = basis.aliased[: len(fixed)]
        kept = priority[~np.isin(priority, fixed[aliased])]
        if self.is_fixed and not penalty:
            return WorkingBasis(basis.transform, kept, None)
        is_fixed = np.isin(kept, fixed)
        transform = np.zeros((len(priority), len(kept)))
        transform[np.ix_(fixed, np.flatnonzero(is_fixed))] = basis.transform[
            : len(fixed), : is_fixed.sum()
        ]
        varying = kept[~is_fixed]
        transform[varying, np.flatnonzero(~is_fixed)] = (
            self.scales[varying] ** 2 + penalty
        ) ** -0.5
        return self.working(transform, kept)

    def working(self, transform: Floats, kept: Ints) -> WorkingBasis:
        source = self.source
        of_z = self._loadings[:, : len(source.fixed)] @ transform[source.fixed]
        return WorkingBasis(transform, kept, np.vstack([of_z, transform[source.moving]]))

    def mixed_in_basis(self, loadings: Floats) -> Floats:
        """Write each resample's mixed columns, less their shift, in terms of `z`."""
        n_fixed = len(self.source.fixed)
        mixed = self._loadings[:, n_fixed:] @ loadings
        if self.design.has_intercept:
            means = self._qr_factor.shift[n_fixed:] @ loadings
            mixed[:, 0] += self._loadings[0, 0] * (means - self.shift[self.source.mixed])
        return np.asarray(mixed)


class SharedBatch:
    """One batch's columns, weights and sums, which every candidate with this design may use."""

    def __init__(self, shared: SharedDesign, batch: Batch) -> None:
        self.shared = shared
        self.counts = batch.counts  # The batch keeps this object, which must not keep the batch.
        self.weights = batch.in_bag
        if shared.case_weights is not None:
            self.weights = self.weights * shared.case_weights
        self.learned, self.usable, self._loadings, moving = shared.source.columns(batch)
        self.usable &= batch.sizes > 0 if shared.case_weights is None else self.weights.any(axis=1)
        shift = shared.shift[shared.source.moving]
        if moving is not None and shift.any():
            moving = moving - shift[:, None]
        self.stored = BatchDesignMatrix(shared.gram, moving)
        self.cache: dict[str, Any] = {}  # what one candidate leaves for the next

    def columns(self, working: WorkingBasis) -> BatchDesignMatrix:
        mapping = None if working.mapping is None else working.mapping[None]
        if self._loadings is not None:
            assert mapping is not None
            mixed = self._mixed @ working.transform[self.shared.source.mixed]
            mapping = mapping.repeat(len(mixed), axis=0)
            mapping[:, : mixed.shape[1]] += mixed
        return BatchDesignMatrix(self.stored.shared, self.stored.moving, mapping)

    def times(self, slopes: Floats, family: Family | None) -> Floats:
        """Give ``(x - shift) @ slopes`` with each resample's own x: (B, n).

        It uses the design's columns, so that rows tie exactly if they differ only where the slopes
        are zero. Through the basis, rounding would rank them.
        """
        source = self.shared.source
        shift = self.shared.shift
        used = source.fixed[slopes[:, source.fixed].any(axis=0)]
        linear = np.empty(self.weights.shape)
        for start in range(0, len(source.whole.x), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            centred = source.whole.x.T[used, rows] - shift[used, None]
            linear[:, rows] = linear_predictor(slopes[:, used], centred.T, family)
        if self._loadings is not None:
            own = slopes[:, source.mixed]
            of_ingredients = (self._loadings @ own[:, :, None])[:, :, 0]
            linear += linear_predictor(of_ingredients, source.ingredients, family)
            linear -= (own @ shift[source.mixed])[:, None]
        if self.stored.moving is not None:
            linear += np.einsum("bk,bkn->bn", slopes[:, source.moving], self.stored.moving)
        return linear

    @cached_property
    def grams(self) -> Floats:
        """The Gram matrices of the stored columns."""
        weights = self.weights
        # Resamples that differ only in their outcome share one matrix.
        is_alike = self.stored.moving is None and np.array_equal(weights[0], weights[-1])
        if is_alike and (weights == weights[0]).all():
            return self.stored.gram(weights[:1]).repeat(len(weights), axis=0)
        return self.stored.gram(weights)

    def sums(self, y: Floats) -> Floats:
        """Give the weighted sums of the stored columns times an (n,) or (B, n) outcome."""
        if y.ndim == 2:
            return self.stored.dot(self.weights * y)
        if "outcome" not in self.cache or not np.array_equal(self.cache["outcome"], y):
            self.cache["outcome"] = y
            self.cache["sums"] = self.stored.dot(y, self.weights)
        sums: Floats = self.cache["sums"]
        return sums

    def absent_levels(self, members: Ints) -> list[str]:
        """Name the levels that each of these resamples lacks, as `absent_levels` does."""
        design = self.shared.design
        codes = self.shared.level_codes
        if not codes.keys().isdisjoint(self.learned.terms):  # Each resample has codes of its own.
            places = np.arange(len(design.names))
            matrices = (self._design_columns(np.full_like(places, b), places).T for b in members)
            return [
                absent_levels(design, level_codes(design, x), weights)
                for x, weights in zip(matrices, self.weights[members], strict=True)
            ]
        rows = np.ascontiguousarray(self.weights[members].T)
        present = {n: np.asarray(marks @ rows).T > 0 for n, marks in self.shared.levels.items()}
        lacking: list[dict[int, Ints]] = [{} for _ in members]
        for number, has in present.items():
            for place in np.flatnonzero(~has.all(axis=1)).tolist():
                lacking[place][number] = has[place].nonzero()[0]
        return [absent_levels(design, own, None) for own in lacking]

    def column_lengths(self, members: Ints, places: Ints) -> tuple[Floats, Bools]:
        """Measure some columns of some resamples on the rows themselves, in pairs.

        Gives the length of each, centred if there is an intercept, and whether it is constant.
        """
        lengths = np.empty(len(members))
        constant = np.empty(len(members), dtype=bool)
        for start in range(0, len(members), len(self.weights)):
            some = slice(start, start + len(self.weights))
            x = self._design_columns(members[some], places[some])
            weights = self.weights[members[some]]
            total_weights = np.maximum(weights.sum(axis=1), np.finfo(float).tiny)
            origins = x[np.arange(len(x)), weights.argmax(axis=1)]
            x -= origins[:, None]
            means = np.einsum("kn,kn->k", weights, x) / total_weights
            x -= means[:, None]
            sds = np.sqrt(np.einsum("kn,kn,kn->k", weights, x, x) / total_weights)
            means += origins
            constant[some] = sds <= ROUNDING * np.abs(means)
            if not self.shared.design.has_intercept:
                sds = np.hypot(sds, means)
            lengths[some] = sds * np.sqrt(total_weights)
        return lengths, constant

    def _design_columns(self, members: Ints, places: Ints) -> Floats:
        """Give the design's own columns, in which a dummy that is absent is exactly zero."""
        source = self.shared.source
        x = source.whole.x.T[places]
        if self._loadings is not None:
            pairs, mixed = np.nonzero(places[:, None] == source.mixed)
            x[pairs] = self._loadings[members[pairs], :, mixed] @ source.ingredients.T
        if self.stored.moving is not None:
            pairs, moving = np.nonzero(places[:, None] == source.moving)
            shift = self.shared.shift[places[pairs], None]
            x[pairs] = self.stored.moving[members[pairs], moving] + shift
        return np.asarray(x)

    @cached_property
    def _mixed(self) -> Floats:
        assert self._loadings is not None
        return self.shared.mixed_in_basis(self._loadings)
