"""The groups that `by=` divides the rows into."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.columns import as_levels, check_labels
from resample.core.errors import ResampleValueError
from resample.core.frames import find_column
from resample.core.warning import warn
from resample.core.wording import left_out, listing

_MOST_LEVELS = 1000
_MOST_CELLS = 2**22


class ByGroups(NamedTuple):
    """The values of the `by` columns that occur, in sorted order or a categorical's own."""

    values: list[Any]  # tuples, if there are several columns
    codes: Ints  # for each row of the data; -1 if it belongs to none

    @classmethod
    def of(
        cls, frame: pd.DataFrame, by: tuple[Hashable, ...], rows: Ints, argument: str = "by"
    ) -> "ByGroups":
        """Find the levels that `rows` have, and warn if some of them have none."""
        if not by:
            return cls([None], np.zeros(len(frame), dtype=np.intp))
        for name in by:
            check_labels(frame[find_column(frame, name, argument)], "groups")
        read = [as_levels(frame[name]) for name in by]
        table = np.array([codes for codes, _ in read])
        complete = table.min(axis=0) >= 0
        missing = int((~complete[rows]).sum())
        where = f"`{argument}` ({listing(by)})"
        if missing == len(rows):
            raise ResampleValueError(f"Every row has a missing value in {where}.")
        if missing:
            warn(left_out(missing, where, of=len(rows)))
        crossed = table[0] + 1
        for codes, levels in read[1:]:
            crossed = np.unique(crossed * (len(levels) + 1) + codes + 1, return_inverse=True)[1]
        usable = rows[complete[rows]]
        example = np.full(crossed.max() + 1, -1)  # a row of each combination
        example[crossed[usable]] = usable
        seen = np.flatnonzero(example >= 0)
        if len(seen) > _MOST_LEVELS:
            raise ResampleValueError(
                f"{where} has {len(seen):,} levels, and the limit is "
                f"{_MOST_LEVELS:,}. Name a column of classes, or bin this one with `pd.qcut`."
            )
        values = [tuple(levels[codes[row]] for codes, levels in read) for row in example[seen]]
        places = np.where(example >= 0, np.cumsum(example >= 0) - 1, -1)[crossed]
        return cls([value[0] if len(by) == 1 else value for value in values], places)

    def members(self, rows: Ints) -> list[Ints]:
        """List, for each level, its places in `rows`."""
        codes = (self.codes[rows] + 1).astype(np.uint16)  # NumPy sorts these in linear time.
        ends = np.bincount(codes, minlength=len(self.values) + 1).cumsum()
        return np.split(codes.argsort(kind="stable"), ends[:-1])[1:]

    def label(self, code: int) -> str:
        value = self.values[code]
        return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)

    def terms(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Name each of a statistic's terms within each level."""
        if self.values == [None]:
            return names
        labels = map(self.label, range(len(self.values)))
        return tuple(f"{name}[{label}]" for label in labels for name in names)


def least_batch(members: list[Ints]) -> int:
    """Say how many resamples must share the work that each level starts afresh in each batch."""
    return min(len(members) // 2, _MOST_CELLS // sum(map(len, members)), 512)


def sparse_by_term(by_term: list[tuple[Ints, Floats]], n_units: int) -> Any:
    """Make a sparse (units, terms) array from each term's own units and their values."""
    from scipy.sparse import csc_array

    places, values = zip(*by_term, strict=True)
    starts = np.cumsum([0, *map(len, places)])
    entries = np.concatenate(values, axis=None)
    return csc_array((entries, np.concatenate(places), starts), (n_units, len(by_term)))
