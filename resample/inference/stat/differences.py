"""The difference between two arms of any statistic, which is computed in each arm on its own."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.value import evolve, immutable
from resample.core.warning import collecting, warn
from resample.core.wording import listing
from resample.engine.notes import Log
from resample.inference.influence.sandwich import EffectiveSample, satterthwaite_of_means
from resample.inference.stat.arms import Arms, difference_title, usable_jackknife
from resample.inference.stat.coefficients import Coefs
from resample.inference.stat.contrasts import zero_p
from resample.inference.statistic import Evaluator, Statistic, TermProperties, TermValues
from resample.inference.variance.robust_errors import RobustErrors
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw


@immutable("difference")
class Difference(Statistic):
    """Its fields are those of a `ColumnStatistic`, which compares its own arms faster."""

    statistic: Statistic
    by: tuple[Hashable, ...]
    compared: tuple[Any, ...]
    relative: bool
    within: tuple[Hashable, ...]

    @property
    def title(self) -> str:
        title = f"{self.statistic.title} by {self.by[0]}"
        return difference_title(title, self.within, self.relative)

    def bind(self, resamples: ResampleSet) -> Evaluator:
        # This reading of all the rows gives the warnings, and the terms.
        pooled = self.statistic.bind(resamples).plain
        frame = resamples.snapshot.frame
        arms = Arms.of(frame, pooled.rows, self.by, self.compared, self.within, self.relative)
        statistic = evolve(self, compared=tuple(arms.pair.values))
        return _DifferenceEvaluator(statistic, resamples, pooled, arms)


class _DifferenceEvaluator(Evaluator):
    statistic: Difference

    def __init__(
        self, statistic: Difference, resamples: ResampleSet, pooled: Evaluator, arms: Arms
    ) -> None:
        cells = arms.cells()
        super().__init__(statistic, resamples, pooled.rows[cells.codes[pooled.rows] >= 0])
        self.may_grow_with_rows = pooled.may_grow_with_rows
        self._pooled = pooled
        self._arms = arms
        self._codes = cells.codes
        self._members = cells.members(self.rows)
        self._names = pooled.whole(Log()).terms
        self._terms = arms.terms(self._names)
        self._cells: list[Evaluator | None] = []
        failures = {}
        for code, members in enumerate(self._members):
            try:
                self._cells.append(self._bind_cell(self.rows[members]) if len(members) else None)
            except ResampleError as error:
                if not statistic.within:
                    raise
                self._cells.append(None)
                failures[arms.segments.label(code // 2)] = error
        if failures:
            first = next(iter(failures.values()))
            warn(f"The statistic has no value in an arm of {listing(failures)}. {first}")

    def _bind_cell(self, rows: Ints) -> Evaluator:
        own = evolve(self.resamples, scheme=evolve(self.resamples.scheme, rows=rows))
        with collecting():
            cell = self.statistic.statistic.bind(own)
            terms = cell.whole(Log()).terms
        if isinstance(self.statistic.statistic, Coefs) and terms != self._names:
            raise ResampleValueError(
                f"An arm has no {listing(name for name in self._names if name not in terms)}, so "
                "its coefficients may have another reference level. Pool the levels that it lacks."
            )
        return cell

    def batch_size(self, total: int) -> int:
        return self._pooled.batch_size(total)

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        if batch.draws[0].rewrite is not None:
            return self.one_by_one(batch, log, self._terms)
        found = [self._in_cell(code, batch, log) for code in range(len(self._cells))]
        return self._gathered(found)

    def whole(self, log: Log) -> TermValues:
        missing = TermValues.missing(1, self._names)
        found = [cell.whole(log).under(self._names) if cell else missing for cell in self._cells]
        return self._gathered(found)

    def _gathered(self, found: list[TermValues]) -> TermValues:
        _, estimates, errors = zip(*found, strict=True)
        arms = self._arms
        return TermValues(self._terms, arms.compared(estimates), arms.errors(estimates, errors))

    def _in_cell(self, code: int, batch: Batch, log: Log) -> TermValues:
        """Evaluate the resamples that have any of a cell's rows, on those rows alone."""
        values = TermValues.missing(len(batch), self._names)
        cell = self._cells[code]
        draws = {}
        for b, draw in enumerate(batch.draws):
            if (kept := self._codes[draw.in_id] == code).any():
                weights = None if draw.weights is None else draw.weights[kept]
                draws[b] = Draw(draw.in_id[kept], weights=weights)
        if cell is not None and draws:
            places = list(draws)
            own = cell.batch(list(draws.values()), [batch.positions[b] for b in places], cell.key)
            found = cell.evaluate(own, log).under(self._names)
            values.estimates[places] = found.estimates
            values.std_errors[places] = found.std_errors
        return values

    @cached_property
    def _by_cell(self) -> list[tuple[Floats, Floats]]:
        """For each cell, its (1, k) estimates and the (units, k) dfbeta of all the units."""
        found = []
        for cell in self._cells:
            whole = TermValues.missing(1) if cell is None else cell.whole(Log())
            dfbeta = np.zeros((len(self.units), len(whole.terms)))
            if cell is not None and len(cell.units) > cell.units.n_strata:
                own = RobustErrors(cell.plain, whole, {"n_jobs": 1, "progress": False}).dfbeta
                dfbeta[self.units.codes[self.rows.searchsorted(cell.units.heads)]] = own
            laid_out = TermValues(whole.terms, dfbeta, dfbeta).under(self._names)
            found.append((whole.under(self._names).estimates, laid_out.estimates))
        return found

    def jackknife_values(self) -> Floats | None:
        cells = [cell.plain for cell in self._cells if cell is not None]
        if any(
            c.jackknife_values() is None and c.dfbeta(c.whole_batch(), Log()) is None for c in cells
        ):
            return None
        values = self._arms.compared([whole - dfbeta for whole, dfbeta in self._by_cell])
        return usable_jackknife(values, self.small_segments())

    def summarises(self, column: Hashable) -> bool:
        return self._pooled.summarises(column)

    def term_properties(self, count: int) -> list[TermProperties]:
        terms = []
        for own in self._pooled.term_properties(len(self._names)):
            if self.statistic.relative and own.lowest >= 0:
                terms.append(TermProperties(-1, scale="log1p", is_smooth=own.is_smooth))
            else:
                reach = np.inf if self.statistic.relative else own.highest - own.lowest
                terms.append(TermProperties(-reach, reach, is_smooth=own.is_smooth))
        return terms * len(self._arms.segments.values)

    def effective_sample(self, count: int) -> EffectiveSample:
        codes = self._codes[self.rows]
        cells = [[codes == code, codes == code + 1] for code in range(0, len(self._cells), 2)]
        return satterthwaite_of_means(cells, self.units).repeated(len(self._names))

    def small_segments(self) -> Bools | None:
        return self._arms.are_small(self._members, self.units, len(self._names))

    def denominator_p(self) -> Floats | None:
        p_values = np.zeros((len(self._cells), len(self._names)))
        for own, cell in zip(p_values, self._cells, strict=True):
            # The statistic may be a ratio itself.
            if cell is not None and (inner := cell.denominator_p()) is not None:
                laid_out = TermValues(cell.whole(Log()).terms, inner[None], inner[None])
                own[:] = np.nan_to_num(laid_out.under(self._names).estimates[0])
        found = np.maximum(p_values[::2], p_values[1::2]).ravel()
        return np.fmax(found, self._first_arms_p()) if self.statistic.relative else found

    def _first_arms_p(self) -> Floats:
        p_values = []
        for members, (whole, dfbeta) in zip(self._members[::2], self._by_cell[::2], strict=True):
            units = np.unique(self.units.codes[members])
            for estimate, own in zip(whole[0].tolist(), np.nan_to_num(dfbeta).T, strict=True):
                p_values.append(zero_p(self, self.units.first[units], estimate, own[units]))
        return np.array(p_values)
