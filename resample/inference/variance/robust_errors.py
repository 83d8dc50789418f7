"""Standard errors that assume no more than the scheme does, for the data and for each resample.

All come from the *dfbeta* of each row or group: the statistic, less its value without that unit
(Belsley, Kuh and Welsch 1980). Independent units give the root of their sum of squares, which is
the jackknife's standard error, and a series gives the root of their long-run variance.

A closed form for the dfbeta is computed again in each resample. Any other statistic gets one
jackknife of the whole data, and each unit carries its dfbeta into the resamples that draw it. That
is exact for a mean, and the linear approximation of anything else.
"""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.engine.map_resamples import Output, Task, map_resamples
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import SamplingUnits, set_of_groups
from resample.inference.statistic import BATCH_CELLS, Evaluator, TermValues
from resample.inference.variance.jackknife import (
    check_jackknife_size,
    grouped_jackknife,
    jackknife_blocks,
)
from resample.inference.variance.long_run_variance import choose_cosines, cosines, ewc_std_errors
from resample.outcomes.risk_sets import summing_matrix
from resample.splits.batch import Batch

# The most evaluations in the jackknife of a statistic that has no closed form.
MOST_EVALUATIONS = 2000
# Beyond this many dfbeta in a resample, the linear approximation is as good and far cheaper.
_MOST_DFBETA_RECOMPUTED = 6000


class RobustErrors:
    """The dfbeta of a statistic on the whole data, and the standard errors that follow."""

    def __init__(
        self,
        evaluator: Evaluator,
        whole: TermValues,
        options: dict[str, Any],
        *,
        exact: bool = False,
    ) -> None:
        """With `exact`, a closed form is used in each resample whatever it costs."""
        self.evaluator = evaluator
        self.units = evaluator.units
        self._scheme = evaluator.resamples.scheme
        self._count = len(whole.terms)
        is_cheap = len(evaluator.rows) * self._count <= _MOST_DFBETA_RECOMPUTED
        may_recompute = exact or is_cheap or not self._scheme.draws_with_replacement
        # Whether units were left out one at a time, and not several together.
        self.is_delete_one = True
        # If the jackknife has to be run, the dfbeta of each block that it leaves out.
        self.block_dfbeta: Floats | None = None
        self.is_recomputed = False
        self._sparse = None
        if not may_recompute and self._scheme.unit != "block":
            self._sparse = evaluator.sparse_dfbeta()
        self._dense = None
        if self._sparse is None:
            check_jackknife_size(len(evaluator.rows), self._count)
            closed = evaluator.dfbeta(evaluator.whole_batch(), Log())
            self.is_recomputed = closed is not None and may_recompute
            dfbeta = evaluator.influence() if closed is None else closed[0]
            self._dense = self._jackknife(whole, options) if dfbeta is None else dfbeta

    @cached_property
    def dfbeta(self) -> Floats:
        """(units, terms)."""
        check_jackknife_size(len(self.units), self._count)
        return np.asarray(self._dense if self._sparse is None else self._sparse.toarray())

    @cached_property
    def whole(self) -> Floats:
        """(terms,): the standard errors on the data itself."""
        batch = self.evaluator.whole_batch()
        if self._sparse is not None:
            return np.asarray(self._by_cell.std_errors(self._copies(batch), centre=False)[0])
        return np.asarray(self._from_dfbeta(self.dfbeta[None], batch)[0])

    @cached_property
    def cosine_counts(self) -> list[int]:
        """For a series, the degrees of freedom of each term's standard error."""
        length = self._scheme.block_length
        assert length is not None
        return [choose_cosines(series, length) for series in np.nan_to_num(self.dfbeta).T]

    def of_batch(self, batch: Batch) -> Floats:
        """(B, terms): the standard errors in each resample."""
        if not self.is_recomputed and not self._scheme.draws_with_replacement:
            return np.full((len(batch), self._count), np.nan)
        if not self.is_recomputed and self._scheme.unit != "block":
            return self._of_copies(self._copies(batch))
        if not self.is_recomputed:
            return self._along_series(self._centred[None], batch)
        size = max(1, BATCH_CELLS // (len(self.evaluator.rows) * self._count))
        errors = np.full((len(batch), self._count), np.nan)
        for start in range(0, len(batch), size):
            places = slice(start, start + size)
            part = batch
            if size < len(batch):
                draws = batch.draws[places]
                part = self.evaluator.batch(draws, batch.positions[places], self.evaluator.key)
            dfbeta = self.evaluator.dfbeta(part, Log())
            if dfbeta is not None:
                errors[places] = self._from_dfbeta(dfbeta, part)
        return errors

    def of_set(self, options: dict[str, Any]) -> tuple[Floats, Floats]:
        """Give each resample's standard errors, and the linear approximation of its error."""
        evaluator = self.evaluator
        dfbeta = self._sparse
        if dfbeta is None:
            dfbeta = np.nan_to_num(self._centred)
        means = np.asarray(dfbeta.sum(axis=0)).ravel() / len(self.units)
        resamples, rows = evaluator.resamples, evaluator.rows
        # The linear approximation needs the copies of each group, and not those of its rows.
        drawn = set_of_groups(resamples)
        if self.is_recomputed or drawn is None or self._scheme.unit != "group":
            drawn = None
        else:
            resamples, rows = drawn[0], drawn[1][self.units.heads]

        def run(batch: Batch, log: Log) -> Output:
            if drawn is None:
                copies, errors = self._copies(batch), self.of_batch(batch)
            else:
                copies, errors = batch.counts, self._of_copies(batch.counts)
            linear = np.nan_to_num(copies @ dfbeta - copies.sum(axis=1)[:, None] * means)
            # A unit is one of G in a resample, and one of G − 1 when it is left out.
            linear *= 1 - 1 / len(self.units)
            return Output({"errors": errors, "linear": linear})

        fewest = 1 if drawn is None else 8  # so that resamples share each pass over the dfbeta
        task = Task(run, rows, max(fewest, min(BATCH_CELLS // len(rows), 512)))
        [(output, _)] = map_resamples(
            resamples, [task], evaluator.key, label="Standard errors", **options
        )
        return output.each["errors"], output.each["linear"]

    @cached_property
    def _centred(self) -> Floats:
        return np.asarray(self.dfbeta - self.dfbeta.mean(axis=0))

    def _jackknife(self, whole: TermValues, options: dict[str, Any]) -> Floats:
        evaluator = self.evaluator
        units = self.units
        closed = evaluator.jackknife_values() if len(evaluator.rows) > 3 else None
        if closed is not None:
            return np.asarray(whole.estimates - closed)
        is_series = self._scheme.unit == "block"
        if is_series:
            # Neighbours are left out together, and share a dfbeta. That is too fine to disturb the
            # slow cosines.
            blocks = np.arange(len(units)) * min(len(units), MOST_EVALUATIONS) // len(units)
            strata = np.zeros(blocks[-1] + 1, dtype=np.intp)
        else:
            stream = evaluator.resamples.key.stream("jackknife")
            blocks, strata = jackknife_blocks(units, MOST_EVALUATIONS, stream)
            self.is_delete_one = len(units) <= MOST_EVALUATIONS
        values = grouped_jackknife(evaluator, whole.terms, units, blocks, Log(), options)
        with np.errstate(invalid="ignore"):
            block_dfbeta = whole.estimates - values
        block_dfbeta[~np.isfinite(block_dfbeta)] = np.nan
        self.block_dfbeta = block_dfbeta
        sizes = np.bincount(blocks + 1)[1:, None]
        if evaluator.may_grow_with_rows:
            # A total is put on the footing of G times a mean, which is over G − 1 without a unit.
            is_total = np.isclose(block_dfbeta.sum(axis=0), whole.estimates, rtol=1e-9, atol=0)
            is_total &= whole.estimates != 0
            gain = np.where(is_total, len(units) / max(len(units) - 1, 1), 1)
            block_dfbeta = gain * _less_drift(block_dfbeta, sizes, strata)
        # Units that were blocked at random share a dfbeta so as to keep its square.
        dfbeta = block_dfbeta / (sizes if is_series else np.sqrt(sizes))
        return np.where(blocks[:, None] >= 0, dfbeta[blocks], 0)

    def _from_dfbeta(self, dfbeta: Floats, batch: Batch) -> Floats:
        """Turn (1 or B, units, terms) dfbeta into (B, terms) standard errors."""
        if self._scheme.unit == "block":
            return self._along_series(dfbeta, batch)
        return jackknife_std_errors(dfbeta, self._copies(batch), self.units, centre=False)

    def _of_copies(self, copies: Floats) -> Floats:
        """(B, terms): the standard errors of the linear approximation, from (B, units) copies."""
        if self._sparse is not None:
            return self._by_cell.std_errors(copies, centre=True)
        return jackknife_std_errors(self._centred[None], copies, self.units, centre=True)

    def _copies(self, batch: Batch) -> Floats:
        return batch.counts if self.units.are_rows else batch.counts[:, self.units.first]

    @cached_property
    def _by_cell(self) -> "_SparseSquares":
        return _SparseSquares(self._sparse, self.units)

    @cached_property
    def _cosines(self) -> Floats:
        return cosines(len(self.evaluator.resamples.snapshot), max(self.cosine_counts))

    def _along_series(self, dfbeta: Floats, batch: Batch) -> Floats:
        """Lay the dfbeta out in the order in which the rows were drawn. A gap has none."""
        total = len(self._cosines)
        drawn = np.array([draw.in_id for draw in batch.draws])
        errors = np.empty((len(batch), self._count))
        for j, count in enumerate(self.cosine_counts):
            by_row = np.zeros((len(dfbeta), total))
            by_row[:, self.units.rows] = dfbeta[:, :, j]
            series = np.take_along_axis(by_row, drawn, axis=1)
            errors[:, j] = ewc_std_errors(series, self._cosines[:, :count])
        return errors


def _less_drift(block_dfbeta: Floats, sizes: Ints, strata: Ints) -> Floats:
    """Take out what is due only to having fewer units, which for a total is nearly all.

    `block_dfbeta`, (blocks, terms), are from leaving out blocks of (blocks, 1) `sizes` units.
    """
    totals = np.zeros((2, strata.max(initial=0) + 1, block_dfbeta.shape[1]))
    np.add.at(totals[0], strata, np.nan_to_num(block_dfbeta))
    np.add.at(totals[1], strata, sizes * ~np.isnan(block_dfbeta))
    return np.asarray(block_dfbeta - sizes * divide(totals[0], totals[1])[strata])


def jackknife_std_errors(
    dfbeta: Floats, copies: Floats, units: SamplingUnits, *, centre: bool
) -> Floats:
    """(B, terms): the root sum of squares of the dfbeta of (B, units) copies.

    Strata are centred each on its own mean, since their sizes do not vary.
    """
    if units.n_strata == 1:
        return np.sqrt(_sum_of_squares(dfbeta, copies, centre=centre))
    squares = np.zeros((len(copies), dfbeta.shape[2]))
    for members in units.by_stratum(np.arange(len(units))):
        gain = len(members) / max(len(members) - 1, 1) * (1 - 1 / len(units))
        squares += gain * _sum_of_squares(dfbeta[:, members], copies[:, members], centre=True)
    return np.sqrt(squares)


def _sum_of_squares(dfbeta: Floats, copies: Floats, *, centre: bool) -> Floats:
    if len(dfbeta) > 1:
        # What a unit would do to a resample that lacks it means nothing, and may be NaN.
        dfbeta = np.where(copies[:, :, None] > 0, dfbeta, 0)

    def total(values: Floats) -> Floats:
        return copies @ values[0] if len(values) == 1 else (copies[:, None] @ values)[:, 0]

    with np.errstate(all="ignore"):
        raw = total(dfbeta**2)
        if not centre:
            return raw
        squares = raw - divide(total(dfbeta) ** 2, copies.sum(axis=1)[:, None])
        return np.where(squares < 1e-13 * raw, 0, squares)


class _SparseSquares:
    """`jackknife_std_errors` of sparse dfbeta. A cell is a term in a stratum that bears on it."""

    def __init__(self, dfbeta: Any, units: SamplingUnits) -> None:
        from scipy.sparse import csr_array

        entries = dfbeta.tocoo()
        keys = entries.col.astype(np.intp) * units.n_strata + units.strata[entries.row]
        cells, places = np.unique(keys, return_inverse=True)
        terms, self._strata = np.divmod(cells, units.n_strata)
        self._dfbeta = csr_array((entries.data, (places, entries.row)), (len(cells), len(units)))
        self._squares = self._dfbeta.power(2)
        self._members = summing_matrix(units.strata, np.ones(len(units), bool), units.n_strata)
        sizes = np.bincount(units.strata)[self._strata]
        gains = sizes / np.maximum(sizes - 1, 1) * (1 - 1 / len(units))
        shape = (dfbeta.shape[1], len(cells))
        self._to_terms = csr_array((gains, (terms, np.arange(len(cells)))), shape)

    def std_errors(self, copies: Floats, *, centre: bool) -> Floats:
        copies = copies.T.copy()
        squares = raw = self._squares @ copies
        if centre or self._members.shape[0] > 1:
            sizes = (self._members @ copies)[self._strata]
            squares = raw - divide((self._dfbeta @ copies) ** 2, sizes)
            squares[squares < 1e-13 * raw] = 0
        return np.asarray(np.sqrt(self._to_terms @ squares).T)


class WithRobustErrors(Evaluator):
    """An evaluator, `plain`, whose standard errors are replaced by those from `with_dfbeta`."""

    def __init__(self, plain: Evaluator, with_dfbeta: Evaluator) -> None:
        super().__init__(plain.statistic, plain.resamples, plain.rows)
        self._plain = plain
        self._with_dfbeta = with_dfbeta

    @property
    def plain(self) -> Evaluator:
        return self._plain

    @cached_property
    def errors(self) -> RobustErrors:
        options = {"n_jobs": 1, "progress": False}
        return RobustErrors(self._with_dfbeta, self._plain.whole(Log()), options, exact=True)

    def batch_size(self, total: int) -> int:
        return self._plain.batch_size(total)

    def whole(self, log: Log) -> TermValues:
        return self._plain.whole(log)._replace(std_errors=self.errors.whole[None])

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        values = self._plain.evaluate(batch, log)
        errors = np.where(np.isnan(values.estimates), np.nan, self.errors.of_batch(batch))
        return values._replace(std_errors=errors)
