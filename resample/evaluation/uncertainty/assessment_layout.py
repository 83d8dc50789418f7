"""Which rows a set of resamples scored, and how many independent units they make."""

from functools import cached_property

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.effective_size import LEAST_EFFECTIVE_SHARE, effective_groups
from resample.core.value import evolve
from resample.core.warning import warn
from resample.evaluation.results import ResampleResults
from resample.evaluation.scorers.pooled_metrics import pooled_positions
from resample.evaluation.uncertainty.score_intervals import overlap_factor
from resample.metrics.eval_times import time_of
from resample.metrics.metric import Metric
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival
from resample.splits.sampler import Scheme
from resample.splits.split import Split

FEWEST_UNITS = 5
_FEWEST_ROWS_IN_A_SET = 5
FEWEST_EFFECTIVE_GROUPS = 8


class ScoredUnits:
    """The independent units of some scored rows, and how much they can tell."""

    def __init__(self, codes: Ints, weights: Floats, in_time: bool) -> None:
        self.codes = codes  # for each row, from 0 up
        self.count = int(codes.max(initial=-1)) + 1
        self.in_time = in_time
        self._weights = weights

    @cached_property
    def effective(self) -> float:
        """Count the units of equal weight that would tell as much as these."""
        return effective_groups(np.bincount(self.codes, self._weights))

    @property
    def are_unequal(self) -> bool:
        return self.effective < min(FEWEST_EFFECTIVE_GROUPS, LEAST_EFFECTIVE_SHARE * self.count)

    @property
    def most_df(self) -> float:
        """Losses have heavy tails, so a row or a group is worth half a degree of freedom."""
        if self.in_time:
            return self.count - 1
        effective = max(self.effective, FEWEST_UNITS)  # Fewer get a warning.
        return max(min((self.count - 1) / 2, effective - 1), 1)

    def count_for(self, metric: Metric, outcome: Outcome) -> int:
        """Count what a metric rests on. An AUC or a recall rests on the rarest class's members."""

        def units_with(members: Bools) -> int:
            # A run of dates is no unit of a class.
            count = members.sum() if self.in_time else len(np.unique(self.codes[members]))
            return min(self.count, int(count))

        if metric.is_mean_loss:
            return self.count
        if isinstance(outcome, Survival):
            time = time_of(metric)
            if np.isnan(time):
                return units_with(outcome.event)
            is_later = outcome.time > time
            return min(units_with(outcome.event & ~is_later), units_with(is_later))
        if isinstance(outcome, Classes):
            # Of many classes one may be rare and hardly matter, so the two commonest count.
            commonest = np.argsort(np.bincount(outcome.values, minlength=2))[-2:]
            return min(units_with(outcome.values == code) for code in commonest)
        return self.count


class AssessmentLayout:
    """Which rows were scored in each split, and in what units. Tuned candidates share one.

    A row of weight 0 and a resample that failed count for nothing.
    """

    def __init__(self, results: ResampleResults) -> None:
        resamples = results.resamples
        rows = results.rows
        self.resamples = resamples
        self.rows = rows
        scheme = resamples.scheme
        self.groups = None if scheme.groups is None else scheme.groups[rows]
        self.strata = None if scheme.strata is None else scheme.strata[rows]
        self.time = None if scheme.time is None else scheme.time[rows]
        self._places = np.full(len(resamples.snapshot), -1)
        self._places[rows] = np.where(row_weights(results) > 0, np.arange(len(rows)), -1)
        self._weights = row_weights(results)
        self._factors: dict[bytes, float] = {}
        self.sizes = np.zeros(len(resamples))
        self.is_assessed = np.zeros(len(rows), dtype=bool)
        for position, split in enumerate(resamples):
            if results.masses[position]:
                held_out = self._held_out(split)
                self.sizes[position] = len(held_out)
                self.is_assessed[held_out] = True

    @property
    def has_tiny_sets(self) -> bool:
        """Whether the assessment sets are too small to be scored one by one."""
        return bool(self.sizes[self.sizes > 0].mean() < _FEWEST_ROWS_IN_A_SET)

    @cached_property
    def units(self) -> ScoredUnits:
        """The independent units of the assessed rows."""
        codes = unit_codes(self.resamples.scheme, self.rows[self.is_assessed])
        return ScoredUnits(codes, self._weights[self.is_assessed], self.time is not None)

    @cached_property
    def pooled_positions(self) -> Ints:
        return pooled_positions(self.resamples)

    def blocks(self, positions: Ints) -> list[Ints]:
        """Divide splits among independent blocks. Neighbours in time share one."""
        count = len(positions) if self.time is None else min(len(positions), self.units.count)
        return np.array_split(positions, count)

    def overlap(self, positions: Ints) -> float:
        """Give the `overlap_factor` of the blocks of these splits."""
        name = positions.tobytes()
        if name not in self._factors:
            numbers = np.asarray(self.resamples.numbers)[positions].tolist()
            splits = iter(evolve(self.resamples, selection=tuple(numbers)))
            sets = ([self._held_out(next(splits)) for _ in b] for b in self.blocks(positions))
            self._factors[name] = overlap_factor(sets, len(self.rows))
        return self._factors[name]

    def _held_out(self, split: Split) -> Ints:
        places = self._places[split.out_id[self.resamples.scheme.lag :]]
        return places[places >= 0]


def unit_codes(scheme: Scheme, rows: Ints) -> Ints:
    """Number the independent units of these rows of the data: groups, runs in time, or rows."""
    if scheme.time is not None:
        dates, ranks = np.unique(scheme.time[rows], return_inverse=True)
        return ranks * _runs_in_time(len(dates)) // len(dates)
    labels = rows if scheme.groups is None else scheme.groups[rows]
    if scheme.block_length is not None:
        labels = (rows // scheme.block_length).astype(np.intp)
    return np.unique(labels, return_inverse=True)[1]


def _runs_in_time(dates: int) -> int:
    """Say into how many runs to cut a series, so that their mean losses are nearly independent."""
    return min(dates, max(FEWEST_UNITS, round(dates**0.4)))


def count_units(results: ResampleResults, layout: AssessmentLayout, m: int) -> int:
    """Count the units that metric m rests on."""
    seen = results.outcome.take(np.flatnonzero(layout.is_assessed))
    return layout.units.count_for(results.metrics[m], seen)


def warn_of_unequal_groups(layout: AssessmentLayout) -> None:
    """Warn where a few large groups decide a score, and the sample may well lack their like."""
    effective = layout.units.effective
    if layout.groups is not None and layout.units.are_unequal:
        warn(
            f"The {layout.units.count:,} held-out groups are so unequal in size that they count as "
            f"{effective:.1f} effective groups. With under {FEWEST_EFFECTIVE_GROUPS}, an interval "
            "may cover too little. Gather more groups; or, to judge the score in a typical group, "
            "give each row the weight 1 / its group's size."
        )


def row_weights(results: ResampleResults) -> Floats:
    return np.ones(len(results.rows)) if results.case_weights is None else results.case_weights
