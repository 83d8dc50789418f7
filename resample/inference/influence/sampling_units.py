"""What a bootstrap drew: rows or whole groups, each within a stratum."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.frames import Snapshot
from resample.core.value import evolve
from resample.schemes.parts.units import UnitRows, group_codes
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Scheme


def rows_of(resamples: ResampleSet) -> Ints:
    """List the rows that take part in a set."""
    rows = resamples.scheme.rows
    return np.arange(len(resamples.snapshot)) if rows is None else rows


def groups_of(resamples: ResampleSet) -> Ints | None:
    """Give each row's group, if the scheme draws groups or gives each a multiplier."""
    scheme = resamples.scheme
    group = scheme.settings.get("group")
    if scheme.groups is None and scheme.simulates and group is not None:
        frame = resamples.snapshot.frame
        rows = rows_of(resamples)
        codes = np.full(len(frame), -1, dtype=np.intp)
        codes[rows] = group_codes(frame.take(rows), group)
        return codes
    return scheme.groups


def set_of_groups(resamples: ResampleSet) -> tuple[ResampleSet, Ints] | None:
    """Give a bootstrap's draws of groups as a set with a row for each, and each row's group."""
    sampler = resamples.sampler
    scheme = resamples.scheme
    if not isinstance(sampler, UnitRows) or sampler.single or not scheme.draws_with_replacement:
        return None
    snapshot = Snapshot(pd.DataFrame(index=range(sampler.codes.max() + 1)))
    plain = Scheme(scheme.name, scheme.title, scheme.kind)
    return evolve(
        resamples, snapshot=snapshot, sampler=sampler.of_units, scheme=plain
    ), sampler.codes


def _renumbered(labels: Ints) -> tuple[Ints, Ints]:
    """Give the first place of each label, in their order, and each one's rank."""
    if not len(labels) or labels.min() < 0 or labels.max() > 8 * len(labels):
        _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
        return first, codes
    # Labels that lie this close together need no sorting.
    first = np.full(labels.max() + 1, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    is_used = first < len(labels)
    return first[is_used], (np.cumsum(is_used) - 1)[labels]


class SamplingUnits:
    """A division of some of the data's rows into the units that are independent of each other."""

    def __init__(self, rows: Ints, labels: Ints, strata: Ints | None = None) -> None:
        """`labels` has an entry for each of `rows`, and `strata` one for each row of the data."""
        first, codes = _renumbered(labels)
        self.rows = rows  # their positions in the data
        self.codes = codes  # for each of `rows`, its unit
        self.first = first  # for each unit, the place of its first row in `rows`
        self.heads = rows[first]  # the same, as a position in the data
        self.strata = np.zeros_like(first)  # for each unit
        if strata is not None:
            self.strata = np.unique(strata[self.heads], return_inverse=True)[1]

    @classmethod
    def of(
        cls, resamples: ResampleSet, rows: Ints | None = None, run_length: int = 1
    ) -> "SamplingUnits":
        """Find a set's units among `rows`. Without groups, about `run_length` rows make one."""
        rows = rows_of(resamples) if rows is None else rows
        groups = groups_of(resamples)
        if groups is not None:
            return cls(rows, groups[rows], resamples.scheme.strata)
        runs = np.arange(len(rows)) * max(2, len(rows) // run_length) // len(rows)
        return cls(rows, runs, resamples.scheme.strata)

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def are_rows(self) -> bool:
        """Whether unit i is row i, and nothing more."""
        return len(self) == len(self.rows) and bool((np.diff(self.codes) > 0).all())

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes)

    @property
    def n_strata(self) -> int:
        return int(self.strata.max()) + 1

    def count(self, places: Ints) -> int:
        """Count the units that have a row at these places in `rows`."""
        return len(places) if self.are_rows else len(pd.unique(self.codes[places]))

    def by_stratum(self, units: Ints) -> list[Ints]:
        """Divide units among the strata, keeping their order."""
        strata = self.strata[units]
        ends = np.cumsum(np.bincount(strata))[:-1]
        return [part for part in np.split(units[strata.argsort(kind="stable")], ends) if len(part)]

    def totals(self, values: Floats, axis: int = 0) -> Floats:
        """Add up the rows of each unit, along one axis."""
        if self.are_rows:
            return values
        return np.add.reduceat(values.take(self._order, axis=axis), self._starts, axis=axis)

    def of_equal_size(self) -> Iterator[tuple[Ints, Ints]]:
        """For each size m, list the units that have it and their (units, m) places in `rows`."""
        for size in np.unique(self.sizes).tolist():
            units = np.flatnonzero(self.sizes == size)
            yield units, self._order[self._starts[units, None] + np.arange(size)]

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes
