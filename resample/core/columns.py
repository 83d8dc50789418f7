"""Columns of any dtype, read as plain numbers or as levels."""

import datetime
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import find_column, warn_of_stray_rows
from resample.core.messy_data import (
    is_number,
    misread_as_text,
    number_among,
    refuse_numbers_as_text,
    warn_of_variants,
)
from resample.core.warning import DataHint, warn
from resample.core.wording import left_out, listing, show

_LARGEST_EXACT = 2**53
_MOST_DATES_AS_CLASSES = 5


def plain(column: pd.Series) -> pd.Series:
    """Return a column on a RangeIndex, in a dtype that NumPy and formulas understand.

    Numbers become float64, so that no power overflows and a missing value is always NaN.
    Booleans become bool (object where one is missing), text becomes object, and categoricals
    and times keep their meaning.
    """
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fi":  # the common case, without pandas' costs
        numbers = column.to_numpy().astype(np.float64, copy=False)
        if dtype.kind == "f" or np.abs(numbers).max(initial=0) < _LARGEST_EXACT:
            return pd.Series(numbers, name=column.name, copy=False)
    column = column.reset_index(drop=True)
    if isinstance(dtype, pd.CategoricalDtype):
        return column
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "iufb":
        if str(dtype.pyarrow_dtype).startswith("dictionary"):
            return pd.Series(column.array.__arrow_array__().to_pandas(), name=column.name)
        return _from_objects(_objects(column))
    if isinstance(dtype, pd.SparseDtype):
        return plain(pd.Series(column.to_numpy(), name=column.name))
    if types.is_bool_dtype(dtype):
        return _objects(column) if column.hasnans else column.astype(bool)
    if types.is_integer_dtype(dtype) and not column.hasnans and _too_large_for_floats(column):
        return pd.Series(column.to_numpy(), name=column.name)
    if types.is_integer_dtype(dtype) or types.is_float_dtype(dtype):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return pd.Series(values, name=column.name, copy=False)
    if dtype.kind in "mMc" or isinstance(dtype, pd.PeriodDtype):
        return column
    if isinstance(dtype, pd.StringDtype) and column.count():
        return _objects(column)
    return _from_objects(_objects(column))


def _too_large_for_floats(column: pd.Series) -> bool:
    return len(column) > 0 and max(int(column.max()), -int(column.min())) > _LARGEST_EXACT


def _objects(column: pd.Series) -> pd.Series:
    values = column.to_numpy(dtype=object, na_value=np.nan)
    return pd.Series(values, name=column.name, dtype=object)


def _from_objects(column: pd.Series) -> pd.Series:
    inferred = types.infer_dtype(column, skipna=True)
    if inferred in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return column.astype(np.float64)
    if inferred == "boolean" and not column.hasnans:
        return column.astype(bool)
    if inferred in ("date", "datetime", "datetime64"):
        zoned = any(isinstance(v, datetime.datetime) and v.tzinfo for v in column.dropna()[:1])
        return pd.Series(pd.to_datetime(column, utc=zoned))
    if inferred == "timedelta":
        return pd.Series(pd.to_timedelta(column))
    return column


def as_numbers(column: pd.Series, name: str) -> Floats:
    """Read a column as floats, with NaN where it is missing. `name` is for the error."""
    column = plain(column)
    if column.dtype.kind in "fiub" or types.infer_dtype(column, skipna=True) == "boolean":
        return np.asarray(column, dtype=np.float64)
    refuse_numbers_as_text(column, name)
    cause = misread_as_text(column, name)
    if cause is not None:
        raise ResampleTypeError(cause)
    present = column.dropna()
    if not len(present):
        raise ResampleTypeError(f"{name} must be numeric, and all its values are missing.")
    culprit = next((value for value in present if not is_number(value)), present.iloc[0])
    raise ResampleTypeError(f"{name} must be numeric, and it holds values such as {show(culprit)}.")


def is_time(column: pd.Series) -> bool:
    """Tell whether a plain column holds dates or durations."""
    return column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype)


def as_levels(column: pd.Series) -> tuple[Ints, tuple[Any, ...]]:
    """Return each row's code (-1 where missing) and the levels that occur.

    Levels are sorted, or in a categorical's own order. Whole numbers are given as integers.
    """
    if column.dtype == object and types.infer_dtype(column, skipna=True) == "string":
        codes, texts = pd.factorize(column.to_numpy(), sort=True)
        return codes.astype(np.intp, copy=False), tuple(texts.tolist())
    column = plain(column)
    try:
        codes, uniques = pd.factorize(column, sort=True)
    except TypeError:  # Values of mixed types have no order of their own.
        codes, uniques = pd.factorize(column)
        order = sorted(range(len(uniques)), key=lambda i: str(uniques[i]))
        codes = np.append(np.argsort(order), -1)[codes]
        uniques = uniques[order]
    levels = uniques.tolist()
    if all(isinstance(level, float) and level.is_integer() for level in levels):
        levels = [int(level) for level in levels]
    return codes.astype(np.intp, copy=False), tuple(levels)


def holds_labels(column: pd.Series) -> bool:
    """Tell whether a column's dtype is one of text, categories or other objects."""
    return column.dtype.kind in "OU" and not isinstance(column.dtype, pd.PeriodDtype)


def distinct_labels(column: pd.Series) -> list[Any]:
    """List the different values of a column of text or categories. Any other column has none."""
    if not holds_labels(column):
        return []
    try:
        return list(dict.fromkeys(column.drop_duplicates().dropna().tolist()))
    except (TypeError, NotImplementedError):  # Lists and dicts cannot be hashed.
        return []


def check_labels(column: pd.Series, noun: str = "levels", *, binned: bool = False) -> None:
    """Warn of a column whose labels are about to divide the rows wrongly.

    `noun` says what they make: "groups", "strata", "classes". Pass `binned` where numbers and dates
    would have been cut into bins, so that it matters if they were left as text.
    """
    name = f"The column {show(column.name)}"
    labels = distinct_labels(column)
    warn_of_variants(labels, name, noun)
    if binned and len(labels) > _MOST_DATES_AS_CLASSES and column.dtype != "category":
        cause = misread_as_text(plain(column), name)
        # Plain digits may be codes. Where there are many, `refuse_numbers_as_text` speaks.
        if cause is not None and number_among(Counter(labels)) is None:
            warn(
                DataHint(f'{cause} If they are meant as {noun}, say so with `.astype("category")`.')
            )


def read_numeric_columns(
    frame: pd.DataFrame, columns: tuple[Hashable, ...], rows: Ints
) -> tuple[Floats, Ints]:
    """Give (columns, all rows) numbers, and those of `rows` that are complete."""
    labels = [find_column(frame, column, "column") for column in columns]
    warn_of_stray_rows(frame)
    values = np.array([as_numbers(frame[label], f"The column {show(label)}") for label in labels])
    for label, infinite in zip(labels, np.isinf(values[:, rows]), strict=True):
        if infinite.any():
            raise ResampleValueError(
                f"The column {show(label)} is infinite in row "
                f"{show(frame.index[rows[infinite.argmax()]])} of the data. Drop such rows, or use "
                "a transformation that is defined there, such as `np.log1p`."
            )
    absent = np.isnan(values[:, rows])
    missing = absent.any(axis=0)
    culprits = listing(label for label, gaps in zip(labels, absent, strict=True) if gaps.any())
    if missing.all():
        raise ResampleValueError(f"Every row has a missing value, in {culprits}. Fill them in.")
    if missing.any():
        warn(left_out(int(missing.sum()), culprits, of=len(rows)))
    return values, rows[~missing]
