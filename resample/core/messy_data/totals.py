"""Finding a row of totals or averages that was saved along with the data.

Such a row is a huge outlier that no one meant to analyse. It is found in two ways:

- By its numbers alone, wherever it stands. A total is half the sum of its column. Since small whole
  numbers often add up by accident, each column that agrees gives a rough chance of such an
  accident, and the product of these must be tiny.
- By a label such as "Total", which the numbers must bear out too. The label alone is not enough:
  a knee replacement can be total too.
"""

import itertools
import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.messy_data.spellings import AVERAGE, HAS_TOTAL, OTHER_STATISTIC
from resample.core.warning import DataHint, warn
from resample.core.wording import counted, listing, show

_MOST_NUMERIC_COLUMNS = 100
_MOST_TEXT_COLUMNS = 6  # A row's label stands to the left.
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_FEWEST_ADDED = 3
_BY_ACCIDENT = 1e-5
_FEWEST_TOWERED_OVER = 10  # Among fewer skewed values, the largest often exceeds all the rest.
_NO_EVIDENCE = 0.25
_FOOTER_BY_ACCIDENT = 0.05
_LAST_BY_ACCIDENT = 0.1  # not one in n, since the data may be sorted
_BLANK_BY_ACCIDENT = 1e-3  # that the row is also the only one to lack some label
_ROWS_AT_THE_FOOT = 4
_LABELS_AT_THE_FOOT = 10  # `describe` gives eight rows


class _Column(NamedTuple):
    label: Hashable
    values: Floats  # 0 where one is missing
    is_present: Bools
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
    remedy = f"with `data.drop(index={labels!r})`" if len(labels) <= 8 else "by their label"
    if not frame.index.is_unique:
        remedy = f"by position ({listing(found.rows)})"
    warn(
        DataHint(
            f"{what}: {found.evidence} in {listing(found.columns, 4)}. Every row counts as an "
            f"observation, so drop {'it' if len(labels) == 1 else 'them'} first, {remedy}."
        ),
        "totals",
    )


def find_totals(frame: pd.DataFrame) -> Totals | None:
    """Find the rows that sum up the others, in a few passes over each numeric column."""
    if len(frame) < 3:
        return None
    numeric = _first_columns(frame, "iuf", _MOST_NUMERIC_COLUMNS)
    labels: list[Any] = []
    for other in _first_columns(
        frame, "OU", _MOST_TEXT_COLUMNS if numeric else _MOST_NUMERIC_COLUMNS
    ):
        # Appending `data.sum()` to a frame that has text turns its numbers into objects.
        if other.dtype == object and pd.api.types.infer_dtype(other) in _NUMBERS:
            numeric.append(pd.Series(other.to_numpy(np.float64, na_value=np.nan), name=other.name))
        elif len(labels) < _MOST_TEXT_COLUMNS:
            labels.append(other.array)
    chances: dict[int, dict[Hashable, float]] = {}
    suspects = {0, *range(max(0, len(frame) - _LABELS_AT_THE_FOOT), len(frame))}
    with np.errstate(all="ignore"):
        for column in map(_read, numeric):
            suspects.add(column.largest)
            for row, chance in map(_half_of_the_sum, (column, *_down_to_a_sum(column))):
                if chance < 1:
                    chances.setdefault(row, {})[column.label] = chance
        if frame.index.dtype.kind in "OU":
            labels += [frame.index.get_level_values(k).array for k in range(frame.index.nlevels)]
        for values in labels:
            found = _labelled(numeric, values, np.array(sorted(suspects)))
            if found is not None:
                return found
    for row, by_column in chances.items():
        chance = _jointly(by_column)
        if row == len(frame) - 1:
            chance *= _LAST_BY_ACCIDENT
        if any(np.flatnonzero(pd.isna(values)).tolist() == [row] for values in labels):
            chance *= _BLANK_BY_ACCIDENT
        if chance < _BY_ACCIDENT:
            return Totals(np.array([row]), list(by_column), "it is the sum of the other rows")
    return None


def _first_columns(frame: pd.DataFrame, kinds: str, most: int) -> list[pd.Series]:
    places = [place for place, dtype in enumerate(frame.dtypes.tolist()) if dtype.kind in kinds]
    if frame.columns.nlevels == 1 and frame.columns.inferred_type == "string":  # quicker by name
        names = frame.columns.tolist()
        return [frame[names[place]] for place in places[:most]]
    return [frame.iloc[:, place] for place in places[:most]]


def _read(column: pd.Series) -> _Column:
    if isinstance(column.dtype, np.dtype):
        values = np.asarray(column.to_numpy(), dtype=np.float64)
    else:
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    is_present = np.ones(len(values), dtype=bool)
    total = float(values.sum())
    if not math.isfinite(total):
        is_present = np.isfinite(values)
        values = np.where(is_present, values, 0.0)
        total = float(values.sum())
    largest = int(values.argmax() if total >= 0 else values.argmin())
    return _Column(column.name, values, is_present, total, largest)


def _down_to_a_sum(column: _Column) -> Iterator[_Column]:
    """Cut off the last few rows, such as a mean and a count, if a total stands above them."""
    total = column.total
    for row in range(len(column.values) - 1, max(len(column.values) - _ROWS_AT_THE_FOOT, 1), -1):
        total -= float(column.values[row])
        if abs(2 * column.values[row - 1] - total) < 0.01 * abs(total):
            yield column._replace(values=column.values[:row], total=total, largest=row - 1)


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


def _labelled(numeric: list[pd.Series], labels: Any, suspects: Ints) -> Totals | None:
    """See whether a suspect row is labelled as a total or an average, and is one."""
    seen = [label for label in labels.take(suspects).tolist() if _is_summary(label)]
    if not seen:
        return None
    codes, distinct = pd.factorize(np.array([str(label) for label in labels], dtype=object))
    is_total = np.array([HAS_TOTAL.fullmatch(label[:100]) is not None for label in distinct])[codes]
    is_average = np.array([AVERAGE.fullmatch(label[:100]) is not None for label in distinct])[codes]
    is_ordinary = ~is_total & ~is_average & ~_other_statistics(codes, distinct)
    rows = np.flatnonzero(~is_ordinary)
    if 2 * len(rows) > is_ordinary.sum():
        return None
    # Below a table, a label that stands nowhere else is most of the evidence.
    is_footer = is_total.sum() <= 1 and is_average.sum() <= 1
    may_be_mean = is_average if is_average.any() else is_total  # as "All" is in a pivot table
    as_totals = {}
    as_means = {}
    for column in map(_read, numeric):
        is_footer &= not column.values[rows[0] :][is_ordinary[rows[0] :]].any()
        ordinary = column.values[is_ordinary]
        if np.count_nonzero(ordinary) < _FEWEST_ADDED or not ordinary.sum():
            continue
        as_totals[column.label] = _chance_of_totals(column.values[is_total], ordinary)
        if may_be_mean.sum() == 1 and column.values[may_be_mean][0]:
            mean = ordinary.sum() / column.is_present[is_ordinary].sum()
            as_means[column.label] = _chance_of_a_mean(column.values[may_be_mean][0], mean, column)
    chances = {label: chance for label, chance in as_totals.items() if chance < _NO_EVIDENCE}
    means = {label: chance for label, chance in as_means.items() if chance < _NO_EVIDENCE}
    if 2 * len(means) > len(as_means):  # An ordinary row is near the mean in some columns.
        chances |= means
    if _jointly(chances) >= (_FOOTER_BY_ACCIDENT if is_footer else _BY_ACCIDENT):
        return None
    return Totals(rows, list(chances), f"the label {show(seen[-1])} is borne out by the numbers")


def _other_statistics(codes: Ints, labels: Any) -> Bools:
    """Mark the rows at the foot with a label such as "SD", which stands nowhere else."""
    is_statistic = np.zeros(len(codes), dtype=bool)
    counts = np.bincount(codes)
    for row in range(max(0, len(codes) - _LABELS_AT_THE_FOOT), len(codes)):
        code = codes[row]
        is_named = OTHER_STATISTIC.fullmatch(labels[code][:100]) is not None
        is_statistic[row] = is_named and counts[code] == 1
    return is_statistic


def _chance_of_a_mean(value: float, mean: float, column: _Column) -> float:
    """Give the chance that a value is the mean by accident, if only rounding parts them."""
    step = _step(column.values)
    miss = abs(value - mean)
    spread = float(np.median(np.abs(column.values - mean)))
    return max(miss, step) / spread if spread and miss <= max(step, 0.01 * spread) else 1.0


def _chance_of_totals(totals: Floats, ordinary: Floats) -> float:
    """Give the chance that some rows come this near to summing up the others by accident."""
    if not len(totals):
        return 1.0
    whole = float(ordinary.sum())
    # Subtotals and a grand total count each row twice, or with two levels of them three times.
    miss = min(abs(totals.sum() - k * whole) for k in range(1, min(len(totals), 3) + 1))
    size = min(abs(whole), float(np.abs(totals).sum()))
    chance = max(miss, _step(ordinary)) / size if miss < 0.01 * size else 1.0
    towers = len(totals) == 1 and ordinary.min() >= 0 and totals[0] > 0.99 * whole
    if towers and len(ordinary) >= _FEWEST_TOWERED_OVER:
        # The table may have been cut short since it was summed, and then its total only towers.
        chance = (
            min(chance, float(ordinary.max() / whole)) * float(ordinary.max() / totals[0]) ** 0.5
        )
    return chance


def _jointly(chances: dict[Hashable, float]) -> float:
    """Multiply the columns' chances. Columns that are multiples of each other count once."""
    return math.prod({float(f"{chance:.3g}") for chance in chances.values()})


def _is_summary(label: object) -> bool:
    if not isinstance(label, str):
        return False
    return bool(HAS_TOTAL.fullmatch(label[:100]) or AVERAGE.fullmatch(label[:100]))
