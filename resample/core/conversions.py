"""Polars frames and Arrow columns, in the dtypes that pandas can work with.

Neither library is imported, and Polars is converted alike with and without pyarrow.
"""

from typing import Any

import pandas as pd


def is_polars(data: object) -> bool:
    """Tell whether `data` is a Polars frame, lazy frame or series, or of a subclass."""
    from_polars = any(cls.__module__.partition(".")[0] == "polars" for cls in type(data).__mro__)
    return from_polars and any(hasattr(data, name) for name in ("collect_schema", "to_frame"))


def from_polars(data: Any) -> pd.DataFrame:
    data = data.collect() if hasattr(data, "collect") else data
    data = data.to_frame(data.name or "x") if hasattr(data, "to_frame") else data
    return pd.DataFrame({column.name: _polars_column(column) for column in data.get_columns()})


def _polars_column(column: Any) -> "pd.Series[Any]":
    dtype = column.dtype
    kind = str(dtype.base_type())
    if kind == "Enum":
        return pd.Series(pd.Categorical(column.to_list(), dtype.categories.to_list(), ordered=True))
    if kind == "Categorical":  # Polars sorts it as text. Its codes follow the order of the rows.
        return pd.Series(column.cast(str).to_numpy()).astype("category")
    if kind in ("Int128", "UInt128"):  # NumPy has no such type.
        narrow = column.cast(int, strict=False)
        if narrow.null_count() == column.null_count():
            return pd.Series(narrow.to_numpy())
    if kind in ("Int128", "UInt128", "Null") or dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    values = column.to_numpy()
    converted = pd.Series(values.astype("datetime64[ms]") if kind == "Date" else values)
    if zone := getattr(dtype, "time_zone", None):
        return converted.dt.tz_localize("UTC").dt.tz_convert(zone)
    return converted


def without_string_views(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn columns of Arrow's `string_view`, whose rows pandas cannot take, into its plain text."""
    for place, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and str(dtype.pyarrow_dtype) == "string_view":
            column: Any = frame.iloc[:, place].array
            # Not by a cast, which pyarrow 17 lacks.
            text: Any = pd.array(column.__arrow_array__().to_pylist(), "large_string[pyarrow]")
            frame = frame.copy(deep=False)
            frame.isetitem(place, text)
    return frame
