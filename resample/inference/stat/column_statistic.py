"""Statistics of one or two numeric columns, computed for a batch of resamples at once."""

import copy
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints, divide
from resample.core.columns import read_numeric_columns
from resample.core.effective_size import effective_groups
from resample.core.errors import ResampleValueError
from resample.core.frames import find_column
from resample.core.value import evolve, immutable
from resample.core.wording import show
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import SamplingUnits, rows_of, set_of_groups
from resample.inference.influence.sandwich import (
    EffectiveSample,
    satterthwaite_of_levels,
    satterthwaite_of_means,
)
from resample.inference.influence.smooth_function import MOST_SUMMANDS, FunctionOfSums, sums_without
from resample.inference.stat.arms import Arms, difference_title, usable_jackknife
from resample.inference.stat.by_groups import ByGroups, least_batch, sparse_by_term
from resample.inference.stat.column_estimators import (
    ByArm,
    ColumnEstimator,
    MomentEstimator,
    NoRows,
    QuantileEstimator,
    QuantileWithErrors,
    TwoMeans,
    WeightedQuantileEstimator,
)
from resample.inference.stat.contrasts import contrast_slopes, zero_p, zero_total_p
from resample.inference.stat.group_totals import GroupTotals
from resample.inference.stat.shuffled_totals import ShuffledTotals
from resample.inference.statistic import (
    ArmProportion,
    Evaluator,
    Statistic,
    TermProperties,
    TermValues,
    count_nonzero_rows,
)
from resample.schemes.permutation import ShuffleColumns, ShuffleGroups
from resample.simulation.simulated import SimulatedColumn
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet

# The most weights, units by rows, in the jackknife of a level that has no closed form.
_MOST_CELLS = 2**22


@immutable("column_statistic")
class ColumnStatistic(Statistic):
    """A function of some columns: of all rows, within each level of `by`, or compared in two."""

    name: str  # of its function in `stat`
    columns: tuple[Hashable, ...]
    probabilities: tuple[float, ...] = ()  # if it is a quantile
    by: tuple[Hashable, ...] = ()
    # For a difference, the two levels of `by`; or () for the first and the last.
    compared: tuple[Any, ...] | None = None
    relative: bool = False  # for a difference
    within: tuple[Hashable, ...] = ()  # likewise
    weights: Hashable | None = None

    @property
    def inputs(self) -> tuple[Hashable, ...]:
        """Its columns, and then the weights."""
        return self.columns if self.weights is None else (*self.columns, self.weights)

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
        if self.weights is not None:
            title += f" weighted by {self.weights}{',' * bool(self.by)}"
        if self.by:
            title += f" by {', '.join(map(str, self.by))}"
        if self.compared is None:
            return title
        return difference_title(title, self.within, self.relative)

    def bind(self, resamples: ResampleSet) -> Evaluator:
        frame = resamples.snapshot.frame
        if self.weights is not None:
            find_column(frame, self.weights, "weights")
        values, rows = read_numeric_columns(frame, self.inputs, rows_of(resamples))
        if self.weights is not None:
            rows = self._rows_with_weight(values[-1], rows)
        if self.compared is None:
            return _ColumnEvaluator(
                self, resamples, values, rows, ByGroups.of(frame, self.by, rows)
            )
        arms = Arms.of(frame, rows, self.by, self.compared, self.within, self.relative)
        statistic = evolve(self, compared=tuple(arms.pair.values))
        return _ColumnEvaluator(statistic, resamples, values, rows, arms.cells(), arms)

    def _rows_with_weight(self, weights: Floats, rows: Ints) -> Ints:
        """Check the weights, and scale them in place. A row with none is outside the sample."""
        own = weights[rows]
        if own.min() < 0 or not own.any():
            found = f"it has {own.min():g}" if own.any() else "all are 0"
            raise ResampleValueError(
                f"The column of weights, {show(self.weights)}, must be from 0 up, and {found}. "
                "A sampling weight is the number of cases that a row stands for."
            )
        weights /= own.max()
        weights[weights == 0] = np.nan
        return rows[own > 0]


class _ColumnEvaluator(Evaluator):
    """The statistic with an estimator for each level."""

    statistic: ColumnStatistic
    may_change = False

    def __init__(
        self,
        statistic: ColumnStatistic,
        resamples: ResampleSet,
        values: Floats,
        rows: Ints,
        levels: ByGroups,
        arms: Arms | None = None,
    ) -> None:
        """For a difference, the `levels` are the cells of the `arms`."""
        super().__init__(statistic, resamples, rows[levels.codes[rows] >= 0])
        self._all = values  # (inputs, all the data's rows), with NaN where one is missing
        self._levels = levels
        self._arms = arms
        self._is_always_complete = resamples.scheme.shuffles and not np.isnan(values).any()
        self._terms = (arms or levels).terms(statistic.terms)
        self._weights = None if statistic.weights is None else values[-1, self.rows]
        # For each level, its places in `rows`.
        self._members = [own[self._order(self.rows[own])] for own in levels.members(self.rows)]
        self._estimators = [self._estimator(self.rows[own]) for own in self._members]
        self._has_errors = False  # whether quantiles do
        self._two_means = None
        is_plain_mean = statistic.name == "mean" and self._weights is None and not statistic.within
        if is_plain_mean and len(statistic.by) == 1 and len(self._estimators) == 2:
            self._two_means = TwoMeans(values[0, self.rows], levels.codes[self.rows])

    def _order(self, rows: Ints) -> Ints | slice:
        """Give the order in which an estimator wants these rows."""
        return np.argsort(self._all[0, rows]) if self.statistic.probabilities else slice(None)

    def _estimator(self, rows: Ints) -> ColumnEstimator:
        statistic = self.statistic
        values = self._all.take(rows, axis=1)
        if not len(rows):
            return NoRows(values, len(statistic.terms))
        if not statistic.probabilities:
            return MomentEstimator(statistic.name, values, self._weights is not None)
        if self._has_unequal_weights:
            return WeightedQuantileEstimator(statistic.probabilities, values)
        return QuantileEstimator(statistic.probabilities, values[:1])

    @cached_property
    def _has_unequal_weights(self) -> bool:
        return self._weights is not None and bool(np.ptp(self._weights) > 0)

    def _sampling_weights(self, code: int) -> Floats:
        members = self._members[code]
        return np.ones(len(members)) if self._weights is None else self._weights[members]

    def _computing(self, estimator: ColumnEstimator, code: int) -> ColumnEstimator:
        """Give a quantile standard errors for the size of this level, if they are wanted."""
        if self._has_errors and isinstance(estimator, QuantileEstimator):
            return QuantileWithErrors(estimator, effective_groups(self._sampling_weights(code)))
        return estimator

    def batch_size(self, total: int) -> int:
        size = max(super().batch_size(total), least_batch(self._members))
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
                self._computing(self._estimators[code], code).compute(
                    weights if is_plain else weights.take(members, axis=1), None, batch.has_weights
                )
                for code, members in enumerate(self._members)
            ]
        elif (shuffled := self._of_shuffled_arms(batch)) is not None:
            found = shuffled
        else:
            values = self._rewritten(batch, log)
            if values is None:
                return self.one_by_one(batch, log, self._terms)
            found = [self._within(code, values) for code in range(len(self._estimators))]
        return self._gathered(found)

    def _gathered(self, by_level: ByArm) -> TermValues:
        estimates, errors = zip(*by_level, strict=True)
        joined = np.hstack(errors) if self._arms is None else self._arms.errors(estimates, errors)
        return TermValues(self._terms, self._joined(estimates), joined)

    def _joined(self, by_level: Sequence[Floats]) -> Floats:
        """Set the levels' values side by side, or compare them in pairs."""
        return np.hstack(by_level) if self._arms is None else self._arms.compared(by_level)

    def over_units(self) -> Evaluator | None:
        if self.resamples.scheme.shuffles:
            return self._of_shuffled_groups()
        drawn = set_of_groups(self.resamples)
        if drawn is None or self.statistic.name not in ("mean", "ratio"):
            return None
        of_groups, groups = drawn
        cells = [
            (groups[self.rows[own]], *self._fraction(code))
            for code, own in enumerate(self._members)
        ]
        return GroupTotals(self.statistic, of_groups, cells, self._gathered)

    def _of_shuffled_groups(self) -> Evaluator | None:
        """Work from the groups' totals, if they change arms and nothing else moves."""
        statistic = self.statistic
        scheme = self.resamples.scheme
        if self._arms is None or scheme.groups is None or statistic.name not in ("mean", "ratio"):
            return None
        if not self._moves_only_arms(scheme.settings["permute"]):
            return None
        segments = []
        for rows, _ in self._segments:
            weights = np.ones(len(rows)) if self._weights is None else self._all[-1, rows]
            below = self._all[1, rows] * weights if statistic.name == "ratio" else weights
            segments.append((rows, self._all[0, rows] * weights, below))
        arms = self._arms.pair.codes
        return ShuffledTotals(statistic, self.resamples, arms, segments, self._gathered)

    def _moves_only_arms(self, shuffled: Any) -> bool:
        statistic = self.statistic
        moved = {*statistic.by, *statistic.within, *statistic.inputs}.intersection(shuffled)
        return moved == set(statistic.by)

    def _fraction(self, code: int) -> tuple[Floats, Floats]:
        """Give what each row of a level adds above and below the line of a mean or a ratio."""
        values = self._estimators[code].values
        weights = self._sampling_weights(code)
        is_ratio = self.statistic.name == "ratio"
        return values[0] * weights, values[1] * weights if is_ratio else weights

    def _of_shuffled_arms(self, batch: Batch) -> ByArm | None:
        """Weigh each segment's rows by the arm that they are dealt, if nothing else moves."""
        rewrite = batch.draws[0].rewrite
        if self._arms is None or not isinstance(rewrite, ShuffleColumns | ShuffleGroups):
            return None
        is_reordering = isinstance(rewrite, ShuffleColumns) and not self.statistic.within
        if is_reordering or not self._moves_only_arms(rewrite.columns):
            return None
        sources = [
            draw.rewrite.sources if isinstance(draw.rewrite, ShuffleGroups) else draw.in_id
            for draw in batch.draws
        ]
        dealt = self._arms.pair.codes[np.array(sources)]
        found = []
        for segment, (rows, estimator) in enumerate(self._segments):
            own = dealt.take(rows, axis=1)
            for arm in (0, 1):
                computing = self._computing(estimator, 2 * segment + arm)
                found.append(computing.compute((own == arm).astype(np.float64), None, False))
        return found

    @cached_property
    def _segments(self) -> list[tuple[Ints, ColumnEstimator]]:
        """Each segment's complete rows, in whatever arm, and their estimator."""
        assert self._arms is not None
        complete = np.flatnonzero(~np.isnan(self._all).any(axis=0))
        segments = [complete[own] for own in self._arms.segments.members(complete)]
        ordered = [rows[self._order(rows)] for rows in segments]
        return [(rows, self._estimator(rows)) for rows in ordered]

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
        by = {*self.statistic.by, *self.statistic.within}
        columns = self.statistic.inputs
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
        estimator = self._computing(self._estimators[code], code)
        if self.statistic.by:
            values = values.take(np.flatnonzero(self._levels.codes == code), axis=2)
        if self._is_always_complete or isinstance(estimator, NoRows):
            return estimator.compute(np.broadcast_to(1.0, values.shape[1:]), values, False)
        present = ~np.isnan(values).any(axis=0)
        filled = np.where(present, values, estimator.values[:, :1, None])
        return estimator.compute(np.asarray(present, dtype=np.float64), filled, False)

    @cached_property
    def sums(self) -> FunctionOfSums | None:
        if self.statistic.probabilities:
            return None
        parts = [sums for estimator in self._estimators if (sums := estimator.sums()) is not None]
        ends = np.cumsum([part.summands.shape[1] for part in parts])
        if len(self.rows) * ends[-1] > MOST_SUMMANDS:
            return None
        summands = np.hstack(self._spread([part.summands for part in parts]))

        def estimate(totals: Floats) -> Floats:
            pairs = zip(parts, np.split(totals, ends[:-1]), strict=True)
            return self._joined([part.estimate(own) for part, own in pairs])

        return FunctionOfSums(summands, estimate)

    def _spread(self, by_level: Sequence[Floats]) -> list[Floats]:
        """Lay each level's (members, k) values out over all `rows`, with 0 for the others."""
        spread = [np.zeros((len(self.rows), own.shape[1])) for own in by_level]
        for target, members, own in zip(spread, self._members, by_level, strict=True):
            target[members] = own
        return spread

    def jackknife_values(self) -> Floats | None:
        if self.statistic.probabilities and (
            not self.units.are_rows
            or self._has_unequal_weights
            or min(map(len, self._members)) <= 3
        ):
            return None
        by_level = []
        for estimator, members in zip(self._estimators, self._members, strict=True):
            by_level.append(estimator.whole().repeat(len(self.units), axis=0))
            if self.units.are_rows:
                by_level[-1][members] = estimator.jackknife()
            elif len(members) and (sums := estimator.sums()) is not None:
                own = SamplingUnits(members, self.units.codes[members])
                without = sums.estimate(sums_without(own.totals(sums.summands)).T)
                by_level[-1][self.units.codes[own.heads]] = without
        return usable_jackknife(self._joined(by_level), self.small_segments())

    def sparse_dfbeta(self) -> Any:
        width = 1 if self._arms is None else 2
        if len(self._members) == width:
            return None
        if self.statistic.name == "mean" and self._weights is None and self._arms is None:
            return self._dfbeta_of_means()
        by_term = []
        for first in range(0, len(self._members), width):
            codes = range(first, first + width)
            units = np.unique(self.units.codes[np.concatenate([self._members[c] for c in codes])])
            found = [own for code in codes if (own := self._without(code, units)) is not None]
            if len(found) < width:
                return None
            values = self._joined(found)
            by_term += [(units, own) for own in (values[0] - values[1:]).T]
        return sparse_by_term(by_term, len(self.units))

    def _dfbeta_of_means(self) -> Any:
        """Work out all the levels at once. A cell is the rows that a unit has in a level."""
        from scipy.sparse import csc_array

        levels = self._levels.codes[self.rows].astype(np.intp)
        sizes = np.bincount(levels)
        x = self._all[0, self.rows]
        x = x - x[[own[0] for own in self._members]][levels]  # exactly 0 in a constant level
        x -= (np.bincount(levels, x) / sizes)[levels]
        cells, places = np.unique(levels * len(self.units) + self.units.codes, return_inverse=True)
        level, unit = np.divmod(cells, len(self.units))
        dfbeta = divide(np.bincount(places, x), sizes[level] - np.bincount(places))
        return csc_array((dfbeta, (unit, level)), (len(self.units), len(sizes)))

    def _without(self, code: int, units: Ints) -> Floats | None:
        """Give a level's value, and then that without each of these units, its own among them.

        The shape is (1 + units, terms). It is None if that would take too long.
        """
        estimator = self._estimators[code]
        places = 1 + units.searchsorted(self.units.codes[self._members[code]])
        if (sums := estimator.sums()) is not None:
            parts = np.zeros((1 + len(units), sums.summands.shape[1]))
            np.add.at(parts, places, sums.summands)
            return sums.estimate(sums_without(parts).T)
        if self.units.are_rows and len(places) > 3 and not self._has_unequal_weights:
            values = estimator.whole().repeat(1 + len(units), axis=0)
            values[places] = estimator.jackknife()
            return values
        if len(places) * len(units) > _MOST_CELLS:
            return None
        kept = places != np.arange(1 + len(units))[:, None]
        return estimator.compute(kept.astype(np.float64), None, False)[0]

    def influence(self) -> Floats | None:
        if not self.statistic.probabilities:
            return None
        parts = [own for each in self._estimators if (own := each.influence()) is not None]
        if self._arms is not None:
            wholes = [estimator.whole() for estimator in self._estimators]
            for code in range(0, len(parts), 2):
                slopes = contrast_slopes(self._arms.contrast, *wholes[code : code + 2])
                parts[code] = parts[code] * slopes[0]
                parts[code + 1] = parts[code + 1] * slopes[1]
            spread = self._spread(parts)
            return self.units.totals(np.hstack(spread[::2]) + np.hstack(spread[1::2]))
        return self.units.totals(np.hstack(self._spread(parts)))

    def studentised(self) -> Evaluator | None:
        if not self.statistic.probabilities:
            return self._of_shuffled_groups() if self.resamples.scheme.shuffles else None
        other = copy.copy(self)
        other._has_errors = True
        return other

    def arms(self) -> list[Floats] | None:
        statistic = self.statistic
        is_plain = statistic.name in ("mean", "median") and self._weights is None
        if self._arms is None or statistic.within or not is_plain:
            return None
        return [estimator.values[0] for estimator in self._estimators]

    def summarises(self, column: Hashable) -> bool:
        return column in self.statistic.columns

    def term_properties(self, count: int) -> list[TermProperties]:
        return self._properties

    @cached_property
    def _properties(self) -> list[TermProperties]:
        by_level = [estimator.term_properties() for estimator in self._estimators]
        if self._arms is None:
            return [term for terms in by_level for term in terms]
        return [
            self._of_difference(code, first, last)
            for code in range(0, len(by_level), 2)
            for first, last in zip(by_level[code], by_level[code + 1], strict=True)
        ]

    def _of_difference(
        self, code: int, first: TermProperties, last: TermProperties
    ) -> TermProperties:
        """Describe the comparison of the cell `code` with the next."""
        are_shares = first.scale == last.scale == "share"
        if are_shares and not self.statistic.relative:
            arms = (self._share(code), self._share(code + 1))
            return TermProperties(-1, 1, is_smooth=True, arms=arms)
        nonzero = None
        if first.is_smooth and not are_shares:
            counts = [count_nonzero_rows(e.values[0]) for e in self._estimators[code : code + 2]]
            nonzero = min((count for count in counts if count is not None), default=None)
        term = TermProperties(is_smooth=first.is_smooth, nonzero_rows=nonzero)
        if self.statistic.relative and min(first.lowest, last.lowest) >= 0:
            return term._replace(lowest=-1, scale="log1p")
        return term

    def _share(self, code: int) -> ArmProportion:
        weights = self._sampling_weights(code)
        share = float(np.average(self._estimators[code].values[0], weights=weights))
        rows = round(effective_groups(weights))
        return ArmProportion(share, rows, min(rows, self.units.count(self._members[code])))

    def effective_sample(self, count: int) -> EffectiveSample:
        codes = self._levels.codes[self.rows]
        if self._arms is None and self._weights is None:
            return satterthwaite_of_levels(codes, self.units).repeated(len(self.statistic.terms))
        marks: list[Bools] = [codes == code for code in range(len(self._estimators))]
        width = 1 if self._arms is None else 2
        cells = [marks[code : code + width] for code in range(0, len(marks), width)]
        sample = satterthwaite_of_means(cells, self.units, self._weights)
        return sample.repeated(count // len(cells))

    def small_segments(self) -> Bools | None:
        width = len(self.statistic.terms)
        return (
            None if self._arms is None else self._arms.are_small(self._members, self.units, width)
        )

    def denominator_p(self) -> Floats | None:
        statistic = self.statistic
        if statistic.name != "ratio" and not statistic.relative:
            return None
        p_values = np.zeros((len(self._members), len(statistic.terms)))
        for code, members in enumerate(self._members):
            if len(members) and statistic.name == "ratio":
                p_values[code] = zero_total_p(self, members, self._fraction(code)[1])
            if len(members) and statistic.relative:
                is_last = code % 2
                own = ~self._estimators[code].values[0].any() if is_last else self._zero_p(code)
                p_values[code] = np.maximum(p_values[code], own)
        if self._arms is not None:
            p_values = np.maximum(p_values[::2], p_values[1::2])
        return p_values.ravel()

    def _zero_p(self, code: int) -> list[float]:
        """Test that each of a level's values is 0."""
        members = self._members[code]
        estimator = self._estimators[code]
        if self.statistic.name in ("mean", "ratio"):
            return [zero_total_p(self, members, self._fraction(code)[0])]
        whole = estimator.whole()[0]
        if not self.statistic.probabilities:
            dfbeta = np.nan_to_num(whole - estimator.jackknife())[:, 0]
            return [zero_p(self, members, float(whole[0]), dfbeta)]
        # A quantile may be 0 if the rows at 0 or beyond it may make up its share.
        weights = self._sampling_weights(code) / self._sampling_weights(code).sum()
        p_values = []
        for p, value in zip(self.statistic.probabilities, whole, strict=True):
            below = estimator.values[0] <= 0 if value > 0 else estimator.values[0] < 0
            share = float(weights[below].sum()) if not below.all() else 1.0
            found = zero_p(self, members, share - p, weights * (below - share))
            p_values.append(1.0 if value == 0 else found * (0 < share < 1))
        return p_values
