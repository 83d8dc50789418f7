"""Standard errors that assume no more than the scheme does, for the data and for each resample.

All come from *shifts*: how far the statistic moves when one row or group is left out. Independent
units give the root of the shifts' sum of squares, and a series gives their long-run error.

A statistic with a closed form for its shifts has them worked out afresh in each resample. Any other
gets one jackknife of the whole data, and each unit carries its shift into the resamples that draw
it. That is exact for a mean, and the linear approximation of anything else.
"""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.engine.map_resamples import Output, Task, map_resamples
from resample.engine.notes import Log
from resample.inference.drawn_units import DrawnUnits
from resample.inference.jackknife import check_jackknife_size, deal, leave_out
from resample.inference.long_run import choose_cosines, cosines, long_run_errors
from resample.inference.statistic import BATCH_CELLS, Evaluator, Values
from resample.splits.batch import Batch

# The most evaluations in the jackknife of a statistic that has no closed form.
MOST_EVALUATIONS = 2000
# Beyond this many shifts in a resample, the linear approximation is as good and far cheaper.
_MOST_SHIFTS_AFRESH = 6000


class RobustErrors:
    """The shifts of a statistic on the whole data, and the standard errors that follow."""

    def __init__(
        self, evaluator: Evaluator, whole: Values, options: dict[str, Any], *, exact: bool = False
    ) -> None:
        """With `exact`, a closed form is used in each resample whatever it costs."""
        self.evaluator = evaluator
        self.units = evaluator.units
        self._scheme = evaluator.resamples.scheme
        self._count = len(whole.terms)
        check_jackknife_size(len(evaluator.rows), self._count)
        closed = evaluator.shifts(evaluator.whole_batch(), Log())
        is_cheap = len(evaluator.rows) * self._count <= _MOST_SHIFTS_AFRESH
        self.is_afresh = closed is not None and (
            exact or is_cheap or not self._scheme.draws_with_replacement
        )
        # Whether each unit has a shift of its own, and not a part of that of several.
        self.is_detailed = True
        # If the jackknife has to be run, how far each of its samples lies below the estimate.
        self.moves: Floats | None = None
        shifts = evaluator.influence() if closed is None else closed[0]
        if shifts is None:
            shifts = self._jackknife(whole, options)
        self.shifts = shifts  # (units, terms)

    @cached_property
    def whole(self) -> Floats:
        """(terms,): the standard errors on the data itself."""
        return np.asarray(self._from_shifts(self.shifts[None], self.evaluator.whole_batch())[0])

    @cached_property
    def cosine_counts(self) -> list[int]:
        """For a series, the degrees of freedom of each term's standard error."""
        length = self._scheme.block_length
        assert length is not None
        return [choose_cosines(series, length) for series in np.nan_to_num(self.shifts).T]

    def of_batch(self, batch: Batch) -> Floats:
        """(B, terms): the standard errors in each resample."""
        if not self.is_afresh and not self._scheme.draws_with_replacement:
            return np.full((len(batch), self._count), np.nan)
        if not self.is_afresh:
            return self._from_shifts(self._centred[None], batch, is_linear=True)
        size = max(1, BATCH_CELLS // (len(self.evaluator.rows) * self._count))
        errors = np.full((len(batch), self._count), np.nan)
        for start in range(0, len(batch), size):
            places = slice(start, start + size)
            part = batch
            if size < len(batch):
                draws = batch.draws[places]
                part = self.evaluator.batch(draws, batch.positions[places], self.evaluator.key)
            shifts = self.evaluator.shifts(part, Log())
            if shifts is not None:
                errors[places] = self._from_shifts(shifts, part)
        return errors

    def of_set(self, options: dict[str, Any]) -> tuple[Floats, Floats]:
        """Give each resample's standard errors, and the linear approximation of its error."""
        evaluator = self.evaluator
        # A unit is one of G in a resample, and one of G − 1 when it is left out.
        pulls = np.nan_to_num(self._centred) * (1 - 1 / len(self.units))

        def run(batch: Batch, log: Log) -> Output:
            linear = batch.counts[:, self.units.first] @ pulls
            return Output({"errors": self.of_batch(batch), "linear": linear})

        task = Task(run, evaluator.rows, max(1, min(BATCH_CELLS // len(evaluator.rows), 512)))
        [(output, _)] = map_resamples(
            evaluator.resamples, [task], evaluator.key, label="Standard errors", **options
        )
        return output.each["errors"], output.each["linear"]

    @cached_property
    def _centred(self) -> Floats:
        return np.asarray(self.shifts - self.shifts.mean(axis=0))

    def _jackknife(self, whole: Values, options: dict[str, Any]) -> Floats:
        evaluator = self.evaluator
        units = self.units
        closed = evaluator.leave_out() if len(evaluator.rows) > 3 else None
        if closed is not None:
            return np.asarray(whole.estimates - closed)
        is_series = self._scheme.unit == "block"
        if is_series:
            # Neighbours are left out together, and share the shift. The cosines are too slow to
            # notice.
            blocks = np.arange(len(units)) * min(len(units), MOST_EVALUATIONS) // len(units)
            strata = np.zeros(blocks[-1] + 1, dtype=np.intp)
        else:
            stream = evaluator.resamples.key.stream("jackknife")
            blocks, strata = deal(units, MOST_EVALUATIONS, stream)
            self.is_detailed = len(units) <= MOST_EVALUATIONS
        values = leave_out(evaluator, whole.terms, units, blocks, Log(), options)
        with np.errstate(invalid="ignore"):
            moves = whole.estimates - values
        moves[~np.isfinite(moves)] = np.nan
        self.moves = moves
        sizes = np.bincount(blocks + 1)[1:, None]
        if evaluator.may_grow_with_rows:
            # A total is put on the footing of G times a mean, which is over G − 1 without a unit.
            is_total = np.isclose(moves.sum(axis=0), whole.estimates, rtol=1e-9, atol=0)
            is_total &= whole.estimates != 0
            gain = np.where(is_total, len(units) / max(len(units) - 1, 1), 1)
            moves = gain * _less_drift(moves, sizes, strata)
        # Units that were dealt at random share a shift so as to keep its square.
        shifts = moves / (sizes if is_series else np.sqrt(sizes))
        return np.where(blocks[:, None] >= 0, shifts[blocks], 0)

    def _from_shifts(self, shifts: Floats, batch: Batch, *, is_linear: bool = False) -> Floats:
        """Turn (1 or B, units, terms) shifts into (B, terms) standard errors."""
        if self._scheme.unit == "block":
            return self._along_series(shifts, batch)
        copies = batch.counts if self.units.are_rows else batch.counts[:, self.units.first]
        return _spread(shifts, copies, self.units, centre=is_linear)

    @cached_property
    def _cosines(self) -> Floats:
        return cosines(len(self.evaluator.resamples.snapshot), max(self.cosine_counts))

    def _along_series(self, shifts: Floats, batch: Batch) -> Floats:
        """Lay the shifts out in the order in which the rows were drawn. A gap has none."""
        total = len(self._cosines)
        drawn = np.array([draw.in_id for draw in batch.draws])
        errors = np.empty((len(batch), self._count))
        for j, count in enumerate(self.cosine_counts):
            by_row = np.zeros((len(shifts), total))
            by_row[:, self.units.rows] = shifts[:, :, j]
            series = np.take_along_axis(by_row, drawn, axis=1)
            errors[:, j] = long_run_errors(series, self._cosines[:, :count])
        return errors


def _less_drift(moves: Floats, sizes: Ints, strata: Ints) -> Floats:
    """Take out what is due only to having fewer units, which for a total is nearly all.

    `moves`, (blocks, terms), are from leaving out blocks of (blocks, 1) `sizes` units.
    """
    totals = np.zeros((2, strata.max(initial=0) + 1, moves.shape[1]))
    np.add.at(totals[0], strata, np.nan_to_num(moves))
    np.add.at(totals[1], strata, sizes * ~np.isnan(moves))
    return np.asarray(moves - sizes * divide(totals[0], totals[1])[strata])


def _spread(shifts: Floats, copies: Floats, units: DrawnUnits, *, centre: bool) -> Floats:
    """(B, terms): the root sum of squares of the shifts of (B, units) copies.

    Strata are centred each on its own mean, since their sizes do not vary.
    """
    if units.n_strata == 1:
        return np.sqrt(_sum_of_squares(shifts, copies, centre=centre))
    squares = np.zeros((len(copies), shifts.shape[2]))
    for members in units.by_stratum(np.arange(len(units))):
        gain = len(members) / max(len(members) - 1, 1) * (1 - 1 / len(units))
        squares += gain * _sum_of_squares(shifts[:, members], copies[:, members], centre=True)
    return np.sqrt(squares)


def _sum_of_squares(shifts: Floats, copies: Floats, *, centre: bool) -> Floats:
    if len(shifts) > 1:
        # What a unit would do to a resample that lacks it means nothing, and may be NaN.
        shifts = np.where(copies[:, :, None] > 0, shifts, 0)

    def total(values: Floats) -> Floats:
        return copies @ values[0] if len(values) == 1 else (copies[:, None] @ values)[:, 0]

    with np.errstate(all="ignore"):
        raw = total(shifts**2)
        if not centre:
            return raw
        squares = raw - divide(total(shifts) ** 2, copies.sum(axis=1)[:, None])
        return np.where(squares < 1e-13 * raw, 0, squares)


class WithRobustErrors(Evaluator):
    """An evaluator, `plain`, whose standard errors are replaced by those from `shifting`."""

    def __init__(self, plain: Evaluator, shifting: Evaluator) -> None:
        super().__init__(plain.statistic, plain.resamples, plain.rows)
        self._plain = plain
        self._shifting = shifting

    @property
    def plain(self) -> Evaluator:
        return self._plain

    @cached_property
    def errors(self) -> RobustErrors:
        options = {"n_jobs": 1, "progress": False}
        return RobustErrors(self._shifting, self._plain.whole(Log()), options, exact=True)

    def batch_size(self, total: int) -> int:
        return self._plain.batch_size(total)

    def whole(self, log: Log) -> Values:
        return self._plain.whole(log)._replace(std_errors=self.errors.whole[None])

    def evaluate(self, batch: Batch, log: Log) -> Values:
        values = self._plain.evaluate(batch, log)
        errors = np.where(np.isnan(values.estimates), np.nan, self.errors.of_batch(batch))
        return values._replace(std_errors=errors)
