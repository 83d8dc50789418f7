"""Integer codes for the values of columns, by default in order of first appearance."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Ints
from resample.core.columns import as_levels, plain


def is_missing(column: pd.Series) -> Bools:
    """Find missing values, among them the NaN that nullable floats keep apart from NA."""
    return np.asarray((plain(column) if column.dtype.kind == "f" else column).isna())


def value_codes(column: pd.Series) -> Ints:
    """Number the values of a column from 0, with -1 where one is missing."""
    return _by_value(lambda values: pd.factorize(values)[0], column)


def sorted_codes(column: pd.Series) -> Ints:
    """Number the values of a column in their sorted order."""
    return _by_value(lambda values: as_levels(values)[0], column)


def label_codes(labels: pd.DataFrame) -> Ints:
    """Number the distinct rows of `labels` in sorted order. Missing is a value too."""
    groups = labels.reset_index(drop=True).groupby(list(labels), dropna=False, observed=True)
    return np.asarray(groups.ngroup(), dtype=np.intp)


def _by_value(number: Callable[[pd.Series], Ints], column: pd.Series) -> Ints:
    try:
        codes = number(column)
    except (TypeError, NotImplementedError):  # Lists and dicts cannot be hashed.
        codes = number(column.map(repr, na_action="ignore"))
    return codes.astype(np.intp, copy=False)


def crossed(columns: Sequence[Ints], *, sort: bool = False) -> Ints:
    """Number the combinations of several columns of codes, none of them negative."""
    codes = columns[0]
    for column in columns[1:]:
        codes = pd.factorize(codes * (int(column.max()) + 1) + column, sort=sort)[0]
    return codes


def first_rows(codes: Ints) -> Ints:
    """Find where each code first stands, given codes in order of first appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
