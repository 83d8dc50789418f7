"""The one place where a user's data enters."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.conversions import from_polars, is_polars, without_string_views
from resample.core.errors import ResampleTypeError, ResampleValueError, UnknownNameError
from resample.core.messy_data import warn_of_shifted_columns, warn_of_totals, why_column_is_absent
from resample.core.value import Record, immutable
from resample.core.wording import kind_of, listing, out_of_order, show, suggestion

# What a verb takes as data. Polars frames are converted too; they are left out of the annotation
# so that type checkers do not need Polars.
Data = pd.DataFrame | pd.Series

# The key in `DataFrame.attrs` that marks the analysis set of a bootstrap, whose rows repeat.
HOLDS_COPIES = "resample.holds_copies"

_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def as_frame(data: Any, name: str = "data", *, allow_empty: bool = False) -> pd.DataFrame:
    """Return `data` as a DataFrame with distinct column names. It is not copied."""
    if is_polars(data):
        data = from_polars(data)
    if isinstance(data, pd.Series):
        data = data.to_frame("x" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        remedy = out_of_order(data) or _how_to_get_a_frame(data)
        raise ResampleTypeError(f"`{name}` must be a DataFrame, not {kind_of(data)}. {remedy}")
    if not allow_empty and 0 in data.shape:
        raise ResampleValueError(
            f"`{name}` is empty: it has no {'columns' if len(data) else 'rows'}. "
            "Check the filter or the `pd.read_csv` call that made it."
        )
    if not data.columns.is_unique:
        repeated = data.columns[data.columns.duplicated()].unique()
        raise ResampleValueError(
            f"`{name}` has more than one column named {listing(repeated)}. Rename them, or keep "
            f"the first with `{name}.loc[:, ~{name}.columns.duplicated()]`."
        )
    return without_string_views(data)


def warn_of_stray_rows(frame: pd.DataFrame) -> None:
    """Warn of a row of totals, and of values that a misread file has put under the wrong names."""
    if frame.attrs.get(HOLDS_COPIES):  # The frame that it was drawn from has been looked at.
        return
    warn_of_totals(frame)
    warn_of_shifted_columns(frame)


def _how_to_get_a_frame(data: object) -> str:
    if hasattr(data, "in_id"):
        return "Take a side of the split with `training(split)` or `testing(split)`."
    if hasattr(data, "get_n_splits"):
        return "Pass the data itself, or pass these resamples to `fit_resamples` or `replicate`."
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        return "The data comes first. To read a file, use `pd.read_csv(path)`."
    return "Make one with `pd.DataFrame(values, columns=[...])`."


def find_column(frame: pd.DataFrame, column: object, argument: str) -> Hashable:
    """Return the label of `column`, or raise an error that shows the nearest name."""
    if not isinstance(column, Hashable) or isinstance(column, pd.Series):
        raise ResampleTypeError(
            f"`{argument}` must be the name of a column, not {kind_of(column)}. "
            "Add the values to the data with `data.assign(...)`, and pass that name."
        )
    if column not in list(frame.columns):
        raise no_such_column(frame, column, f"`{argument}`")
    return column


def find_columns(frame: pd.DataFrame, columns: object, argument: str) -> list[Hashable]:
    """Return the labels of one column or of a list of them."""
    labels: list[object] = list(frame.columns)
    several = isinstance(columns, list | pd.Index) or (
        isinstance(columns, tuple) and columns not in labels
    )
    names = list(columns) if several and isinstance(columns, Iterable) else [columns]
    if not names:
        raise ResampleValueError(f"`{argument}` must name at least one column.")
    return list(dict.fromkeys(find_column(frame, name, argument) for name in names))


def no_such_column(
    frame: pd.DataFrame, column: object, named_by: str, name: str = "the data"
) -> UnknownNameError:
    """Build the error for a missing column, with the likeliest cause."""
    return UnknownNameError(
        f"{named_by} names {show(column)}, which is not a column of {name}. "
        + (why_column_is_absent(frame, str(column)) or suggestion(column, frame.columns, "columns"))
    )


@immutable("snapshot")
class Snapshot(Record):
    """A private copy of the data. `frame` is never handed to a user's code."""

    frame: pd.DataFrame

    @classmethod
    def of(cls, data: object, name: str = "data") -> "Snapshot":
        frame = as_frame(data, name)
        if name == "data":
            warn_of_stray_rows(frame)
        return cls(frame.copy(deep=True))

    def __len__(self) -> int:
        return len(self.frame)

    def copy(self) -> pd.DataFrame:
        """Return all rows, as a frame that the user may change."""
        return self.frame.copy(deep=not _COPY_ON_WRITE)

    def take(self, positions: Ints) -> pd.DataFrame:
        """Return some rows, as a frame that the user may change."""
        return self.frame.take(np.asarray(positions))
