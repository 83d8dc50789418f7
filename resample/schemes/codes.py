"""Integer codes for the values of columns, numbered in order of first appearance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Ints
from resample.core.columns import plain


def is_missing(column: pd.Series) -> Bools:
    """Find missing values, among them the NaN that nullable floats keep apart from NA."""
    return np.asarray((plain(column) if column.dtype.kind == "f" else column).isna())


def value_codes(column: pd.Series) -> Ints:
    """Number the values of a column from 0, with -1 where one is missing."""
    try:
        codes = pd.factorize(column)[0]
    except (TypeError, NotImplementedError):  # Lists and dicts cannot be hashed.
        codes = pd.factorize(column.map(repr, na_action="ignore"))[0]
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
