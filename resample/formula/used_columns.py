"""The columns that a formula uses, cut down to the complete rows, and errors that point to them."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.columns import as_levels, as_numbers, plain
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.messy_data import misread_as_text, refuse_numbers_as_text
from resample.core.storage import storable_error
from resample.core.wording import show


@storable_error("term_values_error")
class TermValuesError(ResampleValueError):
    """A term fails on its values, and not on an argument, so a misread column may be the cause."""


class UsedColumns:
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


def as_floats(value: Any) -> Floats:
    """Read any values as numbers. Dates become days since 1970, as in R, and durations days."""
    if isinstance(value, np.ndarray) and value.dtype == np.float64:
        return value
    if np.ndim(value) == 2:
        return np.asarray(value, dtype=np.float64)
    if isinstance(value, pd.Series) and value.dtype == np.float64:
        return np.asarray(value)
    column = plain(pd.Series(value))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        column = column - pd.Timestamp(0, tz=column.dt.tz).as_unit("s")
    if column.dtype.kind == "m":
        column = column.dt.total_seconds() / 86_400
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    return term_numbers(column)


def term_numbers(column: pd.Series) -> Floats:
    """Read a term's values as floats. The error says "It", since `term_errors` names the term."""
    try:
        return as_numbers(column, "It")
    except ResampleError as error:
        raise TermValuesError(str(error)) from None


@contextmanager
def term_errors(
    name: str, columns: Mapping[str, Hashable] | None = None, table: UsedColumns | None = None
) -> Iterator[None]:
    """Turn any failure of a term's code into an error that names the term and the likely cause."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        ours = isinstance(error, ResampleError)
        reason = str(error) if ours else f"{type(error).__name__}: {error}"
        may_be_the_data = not ours or isinstance(error, TermValuesError)
        if columns is not None and table is not None and may_be_the_data:
            for stand_in, label in columns.items():
                subject = f"The column {show(label)}"
                refuse_numbers_as_text(table.whole[stand_in], subject)
                cause = misread_as_text(table.whole[stand_in], subject)
                if cause is not None:
                    reason = cause if ours else f"{reason}. {cause}"
        raise ResampleValueError(f"The term {show(name)} cannot be computed. {reason}") from error
