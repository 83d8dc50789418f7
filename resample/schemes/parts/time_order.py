"""Reading the times of the rows, and checking that they are in order."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from resample.core.arrays import Ints
from resample.core.columns import plain
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import find_column
from resample.core.messy_data import refuse_numbers_as_text
from resample.core.warning import warn
from resample.core.wording import counted, listing, show


def read_times(frame: pd.DataFrame, index: Hashable | None, argument: str = "index") -> pd.Series:
    """Read a column, a level of the index or, for None, the index, as numbers or times."""
    if index is None and frame.index.nlevels > 1:
        raise ResampleValueError(
            f"`{argument}` must name the column or the level that holds the times, since the "
            f"data's index has several levels: {listing(frame.index.names)}."
        )
    if index is None:
        column = frame.index.to_series()
        name = "The data's index"
    elif isinstance(index, Hashable) and index in frame.index.names and index not in frame:
        level = frame.index.names.index(index)
        column = frame.index.get_level_values(level).to_series()
        name = f"The level {show(index)}"
    else:
        column = frame[find_column(frame, index, argument)]
        name = f"The column {show(index)}"
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    times = plain(column)
    if times.hasnans:
        raise ResampleValueError(
            f"{name} has {counted(int(times.isna().sum()), 'missing value')}, and a row with no "
            "time could come from the future. Drop those rows, or fill their times in."
        )
    if times.dtype.kind == "f" and np.isinf(times).any():
        raise ResampleValueError(f"{name} has an infinite value, which is no time. Drop such rows.")
    if times.dtype.kind not in "iufmM" and not isinstance(times.dtype, pd.PeriodDtype):
        refuse_numbers_as_text(times, name, "If they are dates, use `pd.to_datetime`.")
        raise ResampleTypeError(
            f"{name} must hold dates or numbers, not values such as {show(times.iloc[0])}. "
            f"Convert it with `pd.to_datetime`, or name another column as `{argument}`."
        )
    return times


def ordered_times(frame: pd.DataFrame, index: Hashable | None) -> pd.Series:
    """Read the times, and refuse them if they are out of order."""
    times = read_times(frame, index)
    if not times.is_monotonic_increasing:
        row = int(np.argmax(np.diff(ranks(times)) < 0)) + 1
        sort = "sort_index()" if index is None else f"sort_values({show(index)})"
        raise ResampleValueError(
            f"`data` must be sorted by time, and row {row} ({times.iloc[row]}) is earlier than the "
            f"row before it ({times.iloc[row - 1]}). Sort it with `data.{sort}`."
        )
    return times


def ranks(times: pd.Series) -> Ints:
    """Number the distinct times from 0, the earliest first."""
    return pd.factorize(times, sort=True)[0].astype(np.intp, copy=False)


def row_times(frame: pd.DataFrame) -> Ints:
    """Rank the rows for a scheme that takes their order for time, and look for signs against it."""
    if holds_dates(frame.index):
        return ranks(ordered_times(frame, None))
    for column in date_columns(frame):
        if column.is_monotonic_increasing and column.nunique() > 1:
            return ranks(column)
    warn_if_unsorted(frame, "data")
    return np.arange(len(frame))


def warn_if_unsorted(frame: pd.DataFrame, argument: str) -> None:
    """Warn if rows whose order stands for time have dates, and are sorted by none of them."""
    dates = [column for column in date_columns(frame) if column.nunique() > 1]
    if dates and not any(column.dropna().is_monotonic_increasing for column in dates):
        name = dates[0].name
        sort = "sort_index()" if name is None else f"sort_values({show(name)})"
        by = "their index" if name is None else listing(column.name for column in dates)
        warn(
            "This scheme takes the order of the rows for time, and they are not sorted by "
            f"{by}. If that is their time, sort them with `{argument}.{sort}`."
        )


def cuts_in_time(
    frame: pd.DataFrame, index: Hashable | None, cuts: list[int]
) -> tuple[Ints, list[int]]:
    """Rank the rows by time. If their dates are known, move each cut to a change of date."""
    if index is None and not holds_dates(frame.index):
        return row_times(frame), cuts
    time = ranks(ordered_times(frame, index))
    changes = np.flatnonzero(np.diff(time)) + 1
    if len(changes) < len(cuts):
        found = "all rows have the same" if not len(changes) else f"it holds {len(changes) + 1}"
        raise ResampleValueError(
            f"`index` must hold at least {len(cuts) + 1} distinct times, and {found}. "
            "Name another column, or use `initial_split`."
        )
    moved = []
    for later, cut in zip(reversed(range(len(cuts))), cuts, strict=True):
        free = changes[: len(changes) - later]  # Each later cut needs a change of its own.
        moved.append(int(free[np.argmin(np.abs(free - cut))]))
        changes = changes[changes > moved[-1]]
    return time, moved


def date_columns(frame: pd.DataFrame) -> list[pd.Series]:
    """Find the columns and the levels of the index that hold dates, even as ISO text."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [*(column for _, column in frame.items()), *(level.to_series() for level in levels)]
    return [plain(column) for column in columns if holds_dates(column) or _holds_iso_text(column)]


def _holds_iso_text(column: pd.Series) -> bool:
    first = column.iloc[0]
    looks_right = isinstance(first, str) and re.match(r"\d{4}-\d\d-\d\d", first) is not None
    return looks_right and types.infer_dtype(column, skipna=True) == "string"


def holds_dates(values: pd.Series | pd.Index) -> bool:
    if values.dtype == object:
        return types.infer_dtype(values, skipna=True) in ("date", "datetime")
    return values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)
