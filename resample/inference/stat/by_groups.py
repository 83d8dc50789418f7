"""The groups that `by=` divides the rows into."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.columns import as_levels, check_labels
from resample.core.errors import ResampleValueError
from resample.core.frames import find_column
from resample.core.warning import warn
from resample.core.wording import left_out, listing

_MOST_LEVELS = 1000


class ByGroups(NamedTuple):
    """The values of the `by` columns that occur, in sorted order or a categorical's own."""

    values: list[Any]  # tuples, if there are several columns
    codes: Ints  # for each row of the data; -1 if it belongs to none

    @classmethod
    def of(cls, frame: pd.DataFrame, by: tuple[Hashable, ...], rows: Ints) -> "ByGroups":
        """Find the levels that `rows` have, and warn if some of them have none."""
        if not by:
            return cls([None], np.zeros(len(frame), dtype=np.intp))
        for name in by:
            check_labels(frame[find_column(frame, name, "by")], "groups")
        read = [as_levels(frame[name]) for name in by]
        table = np.array([codes for codes, _ in read])
        complete = table.min(axis=0) >= 0
        missing = int((~complete[rows]).sum())
        if missing == len(rows):
            raise ResampleValueError(f"Every row has a missing value in `by` ({listing(by)}).")
        if missing:
            warn(left_out(missing, f"`by` ({listing(by)})", of=len(rows)))
        crossed = np.zeros(len(frame), dtype=np.intp)
        for codes, levels in read:
            crossed = np.unique(crossed * (len(levels) + 1) + codes + 1, return_inverse=True)[1]
        usable = rows[complete[rows]]
        seen, first = np.unique(crossed[usable], return_index=True)
        if len(seen) > _MOST_LEVELS:
            raise ResampleValueError(
                f"`by` ({listing(by)}) has {len(seen):,} levels, and the limit is "
                f"{_MOST_LEVELS:,}. Name a column of classes, or bin this one with `pd.qcut`."
            )
        values = [tuple(levels[codes[row]] for codes, levels in read) for row in usable[first]]
        places = np.where(np.isin(crossed, seen), seen.searchsorted(crossed), -1)
        return cls([value[0] if len(by) == 1 else value for value in values], places)

    def label(self, code: int) -> str:
        value = self.values[code]
        return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)

    def terms(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Name each of a statistic's terms within each level."""
        if self.values == [None]:
            return names
        labels = map(self.label, range(len(self.values)))
        return tuple(f"{name}[{label}]" for label in labels for name in names)
