"""Statistics of one or two numeric columns, computed for a batch of resamples at once."""

import copy
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.columns import read_numeric_columns
from resample.core.errors import ResampleValueError, UnknownNameError
from resample.core.value import evolve, immutable
from resample.core.warning import warn
from resample.core.wording import listing, show, suggestion
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import rows_of
from resample.inference.influence.sandwich import EffectiveSample, satterthwaite_of_means
from resample.inference.influence.smooth_function import MOST_SUMMANDS, FunctionOfSums
from resample.inference.stat.by_groups import ByGroups
from resample.inference.stat.column_estimators import (
    ByArm,
    ColumnEstimator,
    MomentEstimator,
    QuantileEstimator,
    QuantileWithErrors,
    TwoMeans,
)
from resample.inference.statistic import (
    ArmProportion,
    Evaluator,
    Statistic,
    TermProperties,
    TermValues,
    count_nonzero_rows,
)
from resample.schemes.permutation import ShuffleColumns
from resample.simulation.simulated import SimulatedColumn
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet


@immutable("column_statistic")
class ColumnStatistic(Statistic):
    """A function of some columns: of all rows, within each level of `by`, or compared in two."""

    name: str  # of its function in `stat`
    columns: tuple[Hashable, ...]
    probabilities: tuple[float, ...] = ()  # if it is a quantile
    by: tuple[Hashable, ...] = ()
    # For a difference, the two levels of `by`; or () for the first and the last.
    compared: tuple[Any, ...] | None = None

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of its values within one level."""
        call = f"{self.name}({', '.join(map(str, self.columns))}"
        if self.name == "quantile":
            return tuple(f"{call}, {p:.12g})" for p in self.probabilities)
        return (f"{call})",)

    @property
    def title(self) -> str:
        title = ", ".join(self.terms)
        if self.by:
            title += f" by {', '.join(map(str, self.by))}"
        return title if self.compared is None else f"difference of {title}"

    def bind(self, resamples: ResampleSet) -> Evaluator:
        frame = resamples.snapshot.frame
        values, rows = read_numeric_columns(frame, self.columns, rows_of(resamples))
        levels = ByGroups.of(frame, self.by, rows)
        statistic = self
        if self.compared is not None:
            levels = self._two_of(levels)
            statistic = evolve(self, compared=tuple(levels.values))
        return _ColumnEvaluator(statistic, resamples, values, rows[levels.codes[rows] >= 0], levels)

    def _two_of(self, levels: ByGroups) -> ByGroups:
        known = levels.values
        if len(known) < 2:
            raise ResampleValueError(
                f"A difference needs two levels of `by` ({listing(self.by)}), and the complete "
                f"rows have only {listing(known)}. Check the filter that made the data."
            )
        pair = list(self.compared or (known[0], known[-1]))
        for level in pair:
            if level not in known:
                raise UnknownNameError(
                    f"`levels` names {show(level)}, which is not a level of {listing(self.by)}. "
                    + suggestion(level, known, "levels")
                )
        if len(known) > 2 and not self.compared:
            warn(
                f"`by` ({listing(self.by)}) has {len(known):,} levels. The difference is "
                f"{show(pair[1])} less {show(pair[0])}, and leaves out {listing(known[1:-1])}. "
                f"Choose the two with `levels={tuple(pair)!r}`."
            )
        codes = np.select([levels.codes == known.index(level) for level in pair], [0, 1], -1)
        return ByGroups(pair, codes)


class _ColumnEvaluator(Evaluator):
    """The statistic with an estimator for each level."""

    statistic: ColumnStatistic

    def __init__(
        self,
        statistic: ColumnStatistic,
        resamples: ResampleSet,
        values: Floats,
        rows: Ints,
        levels: ByGroups,
    ) -> None:
        super().__init__(statistic, resamples, rows)
        self._all = values  # (columns, all the data's rows), with NaN where one is missing
        self._levels = levels
        self._is_always_complete = resamples.scheme.shuffles and not np.isnan(values).any()
        self._is_difference = statistic.compared is not None
        self._terms = levels.terms(statistic.terms)
        if self._is_difference:
            self._terms = (f"{statistic.terms[0]}[{levels.label(1)} - {levels.label(0)}]",)
        self._members: list[Ints] = []  # for each level, its places in `rows`
        self._estimators: list[ColumnEstimator] = []
        for code in range(len(levels.values)):
            members = np.flatnonzero(levels.codes[rows] == code)
            if statistic.probabilities:
                members = members[np.argsort(values[0, rows[members]])]
            own = values.take(rows[members], axis=1)
            self._members.append(members)
            self._estimators.append(
                QuantileEstimator(statistic.probabilities, own)
                if statistic.probabilities
                else MomentEstimator(statistic.name, own)
            )
        self._two_means = None
        if statistic.name == "mean" and len(statistic.by) == 1 and len(self._estimators) == 2:
            self._two_means = TwoMeans(values[0, rows], levels.codes[rows])

    def batch_size(self, total: int) -> int:
        size = super().batch_size(total)
        if self._two_means is None or self.resamples.scheme.shuffles:
            return size  # Shuffles are read one by one, and must still be in the cache.
        # The fast path has so little to do that the cost of starting a batch would show.
        return min(4 * size, 512)

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        if (means := self._of_two_means(batch)) is not None:
            found = means
        elif batch.draws[0].rewrite is None:
            is_plain = len(self._estimators) == 1 and not self.statistic.probabilities
            weights = batch.in_bag
            found = [
                estimator.compute(
                    weights if is_plain else weights.take(members, axis=1), None, batch.has_weights
                )
                for estimator, members in zip(self._estimators, self._members, strict=True)
            ]
        else:
            values = self._rewritten(batch, log)
            if values is None:
                return self.one_by_one(batch, log, self._terms)
            found = [self._within(code, values) for code in range(len(self._estimators))]
        estimates, errors = zip(*found, strict=True)
        if self._is_difference:
            return TermValues(self._terms, self._joined(estimates), np.hypot(*errors))
        return TermValues(self._terms, self._joined(estimates), np.concatenate(errors, axis=1))

    def _joined(self, by_level: Sequence[Floats]) -> Floats:
        """Set the levels' values side by side, or take the first from the second."""
        return by_level[1] - by_level[0] if self._is_difference else np.hstack(by_level)

    def _of_two_means(self, batch: Batch) -> ByArm | None:
        """Take the fast path, if the statistic and the scheme allow it."""
        rewrite = batch.draws[0].rewrite
        if self._two_means is None:
            return None
        if rewrite is None:
            return self._two_means.weighted(batch.in_bag)
        if not isinstance(rewrite, ShuffleColumns) or len(self.rows) < self._all.shape[1]:
            return None
        moves_arms = self.statistic.by[0] in rewrite.columns
        if moves_arms == (self.statistic.columns[0] in rewrite.columns):
            return None
        return self._two_means.shuffled(batch, moves_arms=moves_arms)

    def _rewritten(self, batch: Batch, log: Log) -> Floats | None:
        """(columns, B, all rows): the values, in an order that leaves `by` where it was."""
        rewrite = batch.draws[0].rewrite
        by = set(self.statistic.by)
        columns = self.statistic.columns
        values = np.empty((len(columns), len(batch), self._all.shape[1]))
        if isinstance(rewrite, ShuffleColumns):
            moves_by = bool(by.intersection(rewrite.columns))
            if moves_by and not by.issubset(rewrite.columns):
                return None
            for j, label in enumerate(columns):
                for b, draw in enumerate(batch.draws):
                    if (label in rewrite.columns) == moves_by:
                        values[j, b] = self._all[j]
                    elif moves_by:  # The same pairs arise if the values go the other way.
                        values[j, b][draw.in_id] = self._all[j]
                    else:
                        self._all[j].take(draw.in_id, out=values[j, b], mode="clip")
            return values
        if not isinstance(rewrite, SimulatedColumn) or rewrite.target.label in by:
            return None
        values[:] = np.nan
        for b, draw in enumerate(batch.draws):
            values[:, b, draw.in_id] = self._all[:, draw.in_id]
            assert isinstance(draw.rewrite, SimulatedColumn)
            for j in [j for j, label in enumerate(columns) if label == rewrite.target.label]:
                try:
                    simulated = draw.rewrite.column(self.resamples.snapshot, draw.in_id)
                    values[j, b, draw.in_id] = np.asarray(simulated, dtype=np.float64)
                except ResampleValueError as error:
                    log.fail(batch.positions[b], error)
                    values[:, b] = np.nan
        return values

    def _within(self, code: int, values: Floats) -> tuple[Floats, Floats]:
        """Compute one level of rewritten values. A shuffle moves the gaps too."""
        estimator = self._estimators[code]
        if self.statistic.by:
            values = values.take(np.flatnonzero(self._levels.codes == code), axis=2)
        if self._is_always_complete:
            return estimator.compute(np.broadcast_to(1.0, values.shape[1:]), values, False)
        present = ~np.isnan(values).any(axis=0)
        filled = np.where(present, values, estimator.values[:, :1, None])
        return estimator.compute(np.asarray(present, dtype=np.float64), filled, False)

    @cached_property
    def sums(self) -> FunctionOfSums | None:
        parts = [sums for estimator in self._estimators if (sums := estimator.sums()) is not None]
        if not parts or len(self.rows) * len(parts) * parts[0].summands.shape[1] > MOST_SUMMANDS:
            return None
        summands = np.hstack(self._spread([part.summands for part in parts]))

        def estimate(totals: Floats) -> Floats:
            pairs = zip(parts, np.split(totals, len(parts)), strict=True)
            return self._joined([part.estimate(own) for part, own in pairs])

        return FunctionOfSums(summands, estimate)

    def _spread(self, by_level: Sequence[Floats]) -> list[Floats]:
        """Lay each level's (members, k) values out over all `rows`, with 0 for the others."""
        spread = [np.zeros((len(self.rows), own.shape[1])) for own in by_level]
        for target, members, own in zip(spread, self._members, by_level, strict=True):
            target[members] = own
        return spread

    def jackknife_values(self) -> Floats | None:
        if not self.units.are_rows or min(map(len, self._members)) <= 3:
            return super().jackknife_values()
        by_level = []
        for estimator, members in zip(self._estimators, self._members, strict=True):
            whole = estimator.compute(np.ones((1, len(members))), None, False)[0]
            by_level.append(whole.repeat(len(self.rows), axis=0))
            by_level[-1][members] = estimator.jackknife()
        return self._joined(by_level)

    def influence(self) -> Floats | None:
        parts = [
            own for estimator in self._estimators if (own := estimator.influence()) is not None
        ]
        return self.units.totals(self._joined(self._spread(parts))) if parts else None

    def studentised(self) -> Evaluator | None:
        if not (probabilities := self.statistic.probabilities):
            return None
        other = copy.copy(self)
        other._estimators = [QuantileWithErrors(probabilities, e.values) for e in self._estimators]
        return other

    def arms(self) -> list[Floats] | None:
        if not self._is_difference or self.statistic.name == "std":
            return None
        return [estimator.values[0] for estimator in self._estimators]

    def summarises(self, column: Hashable) -> bool:
        return column in self.statistic.columns

    def term_properties(self, count: int) -> list[TermProperties]:
        terms = [term for estimator in self._estimators for term in estimator.term_properties()]
        if not self._is_difference:
            return terms
        if terms[0].scale == terms[1].scale == "share":
            return [TermProperties(-1, 1, is_smooth=True, arms=(self._share(0), self._share(1)))]
        counts = [count_nonzero_rows(estimator.values[0]) for estimator in self._estimators]
        nonzero = min((c for c in counts if c is not None and terms[0].is_smooth), default=None)
        return [TermProperties(is_smooth=terms[0].is_smooth, nonzero_rows=nonzero)]

    def _share(self, code: int) -> ArmProportion:
        members = self._members[code]
        units = len(np.unique(self.units.codes[members]))
        return ArmProportion(float(self._estimators[code].values.mean()), len(members), units)

    def effective_sample(self, count: int) -> EffectiveSample:
        codes = self._levels.codes[self.rows]
        marks: list[Bools] = [codes == code for code in range(len(self._estimators))]
        if self._is_difference:
            return satterthwaite_of_means([marks], self.units)
        by_level = satterthwaite_of_means([[mark] for mark in marks], self.units)
        return by_level.repeated(count // len(marks))
