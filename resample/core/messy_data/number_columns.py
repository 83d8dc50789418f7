"""Numeric columns that are not quantities: row numbers, identifiers, and dates such as 20240131.

A model would fit these without complaint. `written` is a column's name as a formula spells it.
"""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.messy_data import spellings
from resample.core.warning import DataHint, warn
from resample.core.wording import show

_FEWEST_ROW_NUMBERS = 8
_FEWEST_MONTHS = 8
_SAVED_INDEX = re.compile(r"Unnamed: \d+(\.\d+)*|__index_level_\d+__|\.\.\.1")
_IDENTIFIER = re.compile(
    r"(?i:index|idx|level_\d|row|case|record|serial|seq|no\.|nr\.?|#|p?id"
    r"|(row|obs|case|record|serial|line|sr|sl|s)[\W_]*(n|no|nr|num|number|names?|id|index)\.?"
    r"|.*[\W_]id|id[\W_].*)|.*[a-z](Id|ID)|"
)
# These also name measurements: an observed value, nitric oxide.
_IDENTIFIER_IF_SORTED = re.compile(r"(?i:rows|obs|no)")
_RESET_INDEX = re.compile(r"index|level_\d")
_FIRST_NUMBERS = (0, 1, 101, 1001, 10001)
# A count from 1 under such a name is a trend or a design, and a fair predictor.
_QUANTITY = re.compile(
    r"[txz]\d*|(?i:(.*[\W_])?((time)?(step|point)|time|trend|period|trial|day|week|wk|month|quarter"
    r"|qtr|year|yr|hour|hr|minute|second|age|rank|dose|epoch|cycle|generation|iter(ation)?|lag"
    r"|round|wave|session|temp(erature)?|depth|distance|size|degree)s?([\W_].*)?)"
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")


def warn_of_dates_as_numbers(column: pd.Series, written: str) -> None:
    """Warn if a column of floats spells dates."""
    spelling = _date_format(column.to_numpy())
    if spelling is not None:
        warn(
            DataHint(
                f"The column {show(column.name)} seems to hold dates stored as numbers, such as "
                f"{column.dropna().iloc[0]:.0f}, which jump at the end of each "
                f"{'year' if spelling == '%Y%m' else 'month'}. Convert it "
                f'with `pd.to_datetime(column, format="{spelling}")`. If they are numbers, write '
                f"`I({written})`."
            ),
            f"dates: {column.name}",
        )


def _date_format(values: Floats) -> str | None:
    """Give the format of numbers like 20240131 over several months, or 202401 over years."""
    first = values[0] if len(values) else 0
    is_months = 190_001 <= first <= 210_012
    if not (is_months or 19_000_101 <= first <= 21_001_231 or np.isnan(first)):
        return None
    sample = np.unique(values[:: max(1, len(values) // 500)])
    sample = sample[np.isfinite(sample)]
    fewest = _FEWEST_MONTHS if is_months else 3
    if len(sample) < fewest or (sample % 1).any() or sample[-1] // 100 == sample[0] // 100:
        return None
    if is_months and len(np.unique(sample % 100)) < 4:  # Codes such as 200101 and 200201 have few.
        return None
    day = "01" if is_months else ""
    if not all(spellings.is_date(f"{value:.0f}{day}") for value in sample):
        return None
    return "%Y%m" if is_months else "%Y%m%d"


def warn_of_row_numbers(
    label: Hashable,
    written: str,
    column: pd.Series,
    whole: pd.Series,
    index: pd.Index,
    *,
    is_only_predictor: bool,
) -> None:
    """Warn of an identifier that a formula's dot has taken in.

    `column` and `index` cover the complete rows, and `whole` is the column in all rows.
    """
    name = str(label)
    if _SAVED_INDEX.fullmatch(name):
        what = "has no name of its own, like an index that was saved with the file"
        remedy = "Read the file with `index_col=0`, or leave it out"
    elif _numbers_the_rows(name, column, whole, index, is_only_predictor):
        what = "looks like a row number or an identifier"
        remedy = "Leave it out"
    else:
        return
    warn(
        DataHint(
            f"The column {show(label)} {what}, and the dot makes it a predictor. Where the rows "
            f"are sorted or grouped, it gives the outcome away. {remedy}: "
            f"y ~ . - {written}. To keep it, name it: y ~ . + {written}."
        ),
        f"row numbers: {name}",
    )


def _numbers_the_rows(
    name: str, column: pd.Series, whole: pd.Series, index: pd.Index, is_only_predictor: bool
) -> bool:
    if whole.dtype.kind not in "iuf" or len(index) < _FEWEST_ROW_NUMBERS:
        return False
    values = column.to_numpy()
    # Frames that were stacked before `reset_index` each count from 0.
    if _RESET_INDEX.fullmatch(name) and np.mean(np.diff(values) == 1) > 0.7 and values.min() <= 1:
        return True
    start = values[:50]
    if (start != start.round()).any() or len(np.unique(start)) < len(start):
        return False
    if (values != values.round()).any() or len(pd.unique(values)) < len(values):
        return False
    if _IDENTIFIER.fullmatch(name):
        return True
    if _IDENTIFIER_IF_SORTED.fullmatch(name) and (np.diff(values) > 0).all():
        return True
    if is_only_predictor or _QUANTITY.fullmatch(_CAMEL_HUMP.sub("_", name)):
        return False
    if whole.min() in _FIRST_NUMBERS and whole.max() - whole.min() == whole.count() - 1:
        return True
    # A sample of the rows still has their numbers in its index.
    is_numbered = index.dtype.kind in "iu" and not index.hasnans
    return is_numbered and any(np.array_equal(values, index + first) for first in (0, 1))
