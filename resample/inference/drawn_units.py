"""What a bootstrap drew: rows or whole groups, each within a stratum."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Ints
from resample.inference.statistic import rows_of
from resample.splits.resample_set import ResampleSet


class DrawnUnits(NamedTuple):
    rows: Ints  # those that take part
    codes: Ints  # for each of `rows`, its unit
    heads: Ints  # for each unit, the position of its first row
    strata: Ints  # for each unit

    @classmethod
    def of(cls, resamples: ResampleSet, run_length: int = 1) -> "DrawnUnits":
        """Find the units of a set. Without groups, about `run_length` rows in a row make one."""
        scheme, rows = resamples.scheme, rows_of(resamples)
        runs = np.arange(len(rows)) * max(2, len(rows) // run_length) // len(rows)
        labels = runs if scheme.groups is None else scheme.groups[rows]
        _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
        heads = rows[first]
        strata = np.zeros_like(heads) if scheme.strata is None else scheme.strata[heads]
        return cls(rows, codes, heads, np.unique(strata, return_inverse=True)[1])

    def by_stratum(self, units: Ints) -> list[Ints]:
        """Divide units among the strata, keeping their order."""
        strata = self.strata[units]
        ends = np.cumsum(np.bincount(strata))[:-1]
        return [part for part in np.split(units[strata.argsort(kind="stable")], ends) if len(part)]
