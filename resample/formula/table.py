"""The columns that a formula uses, cut down to the complete rows, and errors that point to them."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Ints
from resample.core.columns import as_levels, plain
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.text_columns import misread_as_text, refuse_numbers_as_text
from resample.core.wording import show


class Table:
    """Some rows of plain columns, under their stand-in names.

    `whole` has the columns before any row was left out. For messages, `labels` are the rows' own,
    and `name` is what to call the frame.
    """

    def __init__(
        self, whole: Mapping[str, pd.Series], frame: pd.DataFrame, rows: Ints, name: str
    ) -> None:
        self.whole = whole
        self.name = name
        self.labels = frame.index
        columns = whole
        if len(rows) < len(frame):
            columns = {stand_in: plain(column.iloc[rows]) for stand_in, column in whole.items()}
            self.labels = frame.index[rows]
        self.columns = {stand_in: _logical(column) for stand_in, column in columns.items()}
        self._coded: dict[str, tuple[Ints, tuple[Any, ...]]] = {}

    def coded(self, stand_in: str) -> tuple[Ints, tuple[Any, ...]]:
        """Give a column's codes and levels, which are worked out once."""
        if stand_in not in self._coded:
            self._coded[stand_in] = as_levels(self.columns[stand_in])
        return self._coded[stand_in]

    def coded_if_possible(self, stand_in: str) -> tuple[Ints, tuple[Any, ...]]:
        """Give the codes and levels, or none for a column of lists or dicts."""
        try:
            return self.coded(stand_in)
        except TypeError:
            return np.full(len(self.labels), -1), ()


def _logical(column: pd.Series) -> pd.Series:
    """Keep Booleans with gaps Boolean: as objects, `~` would make -1 and -2 of them."""
    is_gappy = column.dtype == object and pd.api.types.infer_dtype(column) == "boolean"
    return column.astype("boolean") if is_gappy else column


def incomplete(columns: Mapping[str, pd.Series], required: Any, n: int) -> Bools:
    """Mark the rows that have a missing value in a required column."""
    missing = np.zeros(n, dtype=bool)
    for name in required:
        missing |= np.asarray(pd.isna(columns[name].array))
    return missing


@contextmanager
def explained(
    name: str, columns: Mapping[str, Hashable] | None = None, table: Table | None = None
) -> Iterator[None]:
    """Turn any failure of a term's code into an error that names the term and the likely cause."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        ours = isinstance(error, ResampleError)
        reason = str(error) if ours else f"{type(error).__name__}: {error}"
        # Our own errors about the values begin with "It". The others are about an argument.
        if columns is not None and table is not None and (not ours or reason.startswith("It ")):
            for stand_in, label in columns.items():
                subject = f"The column {show(label)}"
                refuse_numbers_as_text(table.whole[stand_in], subject)
                cause = misread_as_text(table.whole[stand_in], subject)
                if cause is not None:
                    reason = cause if ours else f"{reason}. {cause}"
        raise ResampleValueError(f"The term {show(name)} cannot be computed. {reason}") from error
