"""Finding a row of totals or averages that was saved along with the data.

Such a row is a huge outlier that no one meant to analyse. It is found in two ways:

- By its numbers alone, wherever it stands. A total is half the sum of its column. Since small whole
  numbers often add up by accident, each column that agrees gives a rough chance of such an
  accident, and the product of these must be tiny.
- By a label such as "Total", which the numbers need only bear out. The label alone is not enough:
  a knee replacement can be total too.
"""

import itertools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.causes import Cause
from resample.core.spellings import AVERAGE, HAS_TOTAL, TOTAL
from resample.core.warning import warn
from resample.core.wording import counted, listing, show

_MOST_NUMERIC_COLUMNS = 100
_MOST_TEXT_COLUMNS = 6  # A row's label stands to the left.
_FEWEST_ADDED = 3
_BY_ACCIDENT = 1e-5
_LAST_BY_ACCIDENT = 0.1  # not one in n, since the data may be sorted
_BLANK_BY_ACCIDENT = 1e-3  # that the row is also the only one to lack some label
_ROWS_AT_THE_FOOT = 4


class _Column(NamedTuple):
    label: Hashable
    values: Floats  # 0 where one is missing
    count: int  # of those that are present
    total: float
    largest: int  # the position of the value that is farthest from 0


class Totals(NamedTuple):
    """Rows that sum up the others."""

    rows: Ints
    columns: list[Hashable]  # those that show it
    evidence: str  # what the rows are, in these columns


def warn_of_totals(frame: pd.DataFrame) -> None:
    """Warn if some rows of a frame are the totals or the averages of the others."""
    found = find_totals(frame)
    if found is None:
        return
    labels = frame.index[found.rows].tolist()
    if len(labels) == 1:
        what = f"Row {show(labels[0])} of the data looks like a row of totals"
    else:
        what = f"{counted(len(labels), 'row')} of the data ({listing(labels, 3)}) look like totals"
    remedy = f"with `data.drop(index={labels!r})`" if len(labels) <= 5 else "by their label"
    if not frame.index.is_unique:
        remedy = f"by position ({listing(found.rows)})"
    warn(
        Cause(
            f"{what}: {found.evidence} in {listing(found.columns, 4)}. Every row counts as an "
            f"observation, so drop {'it' if len(labels) == 1 else 'them'} first, {remedy}."
        ),
        "totals",
    )


def find_totals(frame: pd.DataFrame) -> Totals | None:
    """Find the rows that sum up the others, in a few passes over each numeric column."""
    if len(frame) < 3:
        return None
    kinds = [dtype.kind for dtype in frame.dtypes]
    numeric = [j for j, kind in enumerate(kinds) if kind in "iuf"][:_MOST_NUMERIC_COLUMNS]
    text = [j for j, kind in enumerate(kinds) if kind in "OU"][:_MOST_TEXT_COLUMNS]
    chances: dict[int, dict[Hashable, float]] = {}
    suspects = {0, *range(max(0, len(frame) - _ROWS_AT_THE_FOOT), len(frame))}
    with np.errstate(all="ignore"):
        for position in numeric:
            column = _read(frame, position)
            suspects.add(column.largest)
            row, chance = _half_of_the_sum(column)
            if chance < 1:
                chances.setdefault(row, {})[column.label] = chance
        labels = [frame.iloc[:, position].array for position in text]
        if frame.index.dtype.kind in "OU":
            labels += [frame.index.get_level_values(k).array for k in range(frame.index.nlevels)]
        for values in labels:
            found = _labelled(frame, numeric, values, np.array(sorted(suspects)))
            if found is not None:
                return found
    for row, by_column in chances.items():
        # Columns that are multiples of each other give one chance, and count once.
        chance = math.prod({float(f"{chance:.3g}") for chance in by_column.values()})
        if row == len(frame) - 1:
            chance *= _LAST_BY_ACCIDENT
        if any(np.flatnonzero(pd.isna(values)).tolist() == [row] for values in labels):
            chance *= _BLANK_BY_ACCIDENT
        if chance < _BY_ACCIDENT:
            return Totals(np.array([row]), list(by_column), "it is the sum of the other rows")
    return None


def _read(frame: pd.DataFrame, position: int) -> _Column:
    column = frame.iloc[:, position]
    if isinstance(column.dtype, np.dtype):
        values = np.asarray(column.to_numpy(), dtype=np.float64)
    else:
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    count = len(values)
    total = float(values.sum())
    if not math.isfinite(total):
        is_present = np.isfinite(values)
        values = np.where(is_present, values, 0.0)
        count = int(is_present.sum())
        total = float(values.sum())
    largest = int(values.argmax() if total >= 0 else values.argmin())
    return _Column(column.name, values, count, total, largest)


def _half_of_the_sum(column: _Column) -> tuple[int, float]:
    """Find the row nearest to half the column's sum, and the chance that it is an accident."""
    values = column.values
    half = column.total / 2
    if not 1e-6 * abs(values[column.largest]) < abs(half) <= 1.02 * abs(values[column.largest]):
        return 0, 1.0
    distances = np.abs(values - half)
    row = int(distances.argmin())
    miss = 2 * float(distances[row])
    distances[row] = np.inf
    to_the_next = float(distances.min())
    if miss >= 0.02 * to_the_next or np.count_nonzero(values) <= _FEWEST_ADDED:
        return 0, 1.0
    others = np.delete(values, row)
    share = float(np.abs(others).max() / abs(half))
    if abs(share - 0.5) < 0.01:  # In a series that doubles, each value is the sum of those before.
        return 0, 1.0
    # Even under a heavy tail, a value of k times the next largest has a chance of only 1 / k.
    return row, min(max(miss, _step(others)) / to_the_next, 1.0) * min(share, 1.0)


def _step(values: Floats) -> float:
    """Give the spacing of the grid that the values lie on, or else their rounding error."""
    distinct = np.unique(np.append(values[:: max(1, len(values) // 500)], 0.0))
    largest = float(np.abs(distinct).max())
    if len(distinct) == 1:
        return math.inf
    gaps = np.diff(distinct)
    least = float(gaps.min())
    decimals = (10.0**power for power in range(6, -7, -1))
    for step in itertools.chain((least, least / 2, least / 3), decimals):
        multiples = gaps / step
        if 1e-9 * largest < step <= least and np.abs(multiples - multiples.round()).max() < 1e-4:
            return step
    return 1e-9 * largest


def _labelled(
    frame: pd.DataFrame, numeric: list[int], labels: Any, suspects: Ints
) -> Totals | None:
    """See whether a suspect row is labelled as a total or an average, and is one."""
    seen = [label for label in labels.take(suspects).tolist() if _is_summary(label)]
    if not seen:
        return None
    codes, distinct = pd.factorize(np.array([str(label) for label in labels], dtype=object))
    is_total = np.array([HAS_TOTAL.fullmatch(label[:100]) is not None for label in distinct])[codes]
    is_average = np.array([AVERAGE.fullmatch(label[:100]) is not None for label in distinct])[codes]
    is_ordinary = ~is_total & ~is_average
    rows = np.flatnonzero(~is_ordinary)
    if 2 * len(rows) > is_ordinary.sum():
        return None
    # A last row that says just "Total" may be that of a longer table, or of rounded numbers.
    is_last = len(rows) <= 2 and rows[0] >= len(frame) - _ROWS_AT_THE_FOOT
    is_plain = is_last and any(map(TOTAL.fullmatch, seen))
    agreeing = []
    for position in numeric:
        column = _read(frame, position)
        ordinary = column.values[is_ordinary]
        totals = column.values[is_total]
        if np.count_nonzero(ordinary) < 2 or not ordinary.sum():
            continue
        # Subtotals and a grand total count each row twice, or with two levels of them three times.
        times = totals.sum() / ordinary.sum()
        adds_up = any(abs(times - k) < 1e-4 for k in range(1, min(len(totals), 3) + 1))
        towers = is_plain and len(totals) and totals.max() > 2 * np.abs(ordinary).max()
        is_mean = False
        if is_last and is_average.sum() == 1 and column.count > len(rows):
            miss = column.values[is_average][0] - ordinary.sum() / (column.count - len(rows))
            is_mean = abs(miss) < 0.02 * ordinary.std()
        if adds_up or towers or is_mean or (is_plain and abs(times - 1) < 0.01):
            agreeing.append(column.label)
    if not agreeing:
        return None
    return Totals(rows, agreeing, f"the label {show(seen[-1])} is borne out by the numbers")


def _is_summary(label: object) -> bool:
    if not isinstance(label, str):
        return False
    return bool(HAS_TOTAL.fullmatch(label[:100]) or AVERAGE.fullmatch(label[:100]))
