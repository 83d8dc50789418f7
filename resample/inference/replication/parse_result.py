"""Reading what a user's statistic returns."""

import decimal
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.wording import kind_of, listing, show
from resample.inference.statistic import TermValues

_LONE_TERM = "statistic"
_ERROR_COLUMNS = ("std_error", "std.error", "std_err")
_NEED = "`statistic` must return a number, a dict, a Series or a table of `term` and `estimate`"


def parse_result(result: Any) -> TermValues:
    """Turn one result into terms, estimates and standard errors."""
    errors = None
    if isinstance(result, pd.DataFrame):
        names, estimates, errors = _columns(result)
    elif isinstance(result, pd.Series):
        names = result.index
        estimates = result.to_numpy()
    elif isinstance(result, Mapping):
        if {"term", "estimate"} <= result.keys():  # a table, or one row of it
            return parse_result(pd.DataFrame([result] if np.ndim(result["term"]) == 0 else result))
        names = result.keys()
        estimates = result.values()
    elif isinstance(result, list | tuple) or (isinstance(result, np.ndarray) and result.ndim == 1):
        names = getattr(result, "_fields", range(len(result)))
        estimates = result
    elif result is not None and _as_number(result) is not None:
        names = [_LONE_TERM]
        estimates = [result]
    else:
        remedy = " Does the function lack a `return`?" if result is None else ""
        raise ResampleTypeError(f"{_NEED}, not {kind_of(result)}.{remedy}")
    terms = _terms(names)
    values = _numbers(estimates, terms)
    return TermValues(terms, values, values * np.nan if errors is None else _numbers(errors, terms))


def _columns(table: pd.DataFrame) -> tuple[Any, Any, Any]:
    if "estimate" not in table.columns:
        raise ResampleValueError(
            f"{_NEED}, and its table has the columns {listing(table.columns)}. Rename them, or "
            "turn a matrix into a Series with `.stack()`."
        )
    names: Any = table.index
    if "term" in table.columns:
        names = table["term"].tolist()
    elif len(table) == 1 and isinstance(names, pd.RangeIndex):
        names = [_LONE_TERM]
    errors = next((table[name].to_numpy() for name in _ERROR_COLUMNS if name in table), None)
    return names, table["estimate"].to_numpy(), errors


def _terms(names: Iterable[Any]) -> tuple[str, ...]:
    terms = tuple(":".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in names)
    if len(set(terms)) < len(terms):
        index = pd.Index(terms)
        raise ResampleValueError(
            f"`statistic` returned more than one value for {listing(index[index.duplicated()])}. "
            "Give each value a name of its own, and summarise rows rather than return them."
        )
    return terms


def _numbers(values: Any, terms: tuple[str, ...]) -> Floats:
    """(1, terms)."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return values.astype(np.float64)[None]
    read = [_as_number(value) for value in values]
    for term, value, number in zip(terms, values, read, strict=True):
        if number is None:
            raise ResampleTypeError(
                f"`statistic` must return one number for each term, and for {show(term)} it "
                f"returned {show(value)}. Leave such entries out, or convert them."
            )
    return np.array([read], dtype=np.float64)


def _as_number(value: Any) -> float | None:
    if value is None or value is pd.NA or value is np.ma.masked:
        return np.nan
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    is_real = isinstance(value, numbers.Real | np.bool_ | decimal.Decimal)
    return float(value) if is_real and not isinstance(value, np.timedelta64) else None
