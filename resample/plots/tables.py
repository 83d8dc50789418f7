"""Reading a result table that the user may have filtered, sorted, stacked or added to."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.checks import check_choice
from resample.core.columns import as_numbers, plain
from resample.core.wording import readable, show
from resample.plots.canvas import MOST_SERIES, Canvas

IDS = ("id", "id2")
# What `reset_index` and a round trip through a CSV file add.
_OLD_INDEX = ("index", "level_0", "Unnamed: 0")


class Groups(NamedTuple):
    """The rows of a table, grouped in order of first appearance."""

    codes: Ints
    names: list[str]
    title: str

    @classmethod
    def of(cls, table: pd.DataFrame, columns: Sequence[Hashable]) -> "Groups":
        codes = np.zeros(len(table), dtype=np.intp)
        parts = []
        for column in columns:
            own, names = _factorize(table[column])
            parts.append((own, names))
            codes = pd.factorize(codes * len(names) + own)[0]
        firsts = np.unique(codes, return_index=True)[1]
        labels = [", ".join(names[own[row]] for own, names in parts) for row in firsts]
        return cls(codes, labels, ", ".join(map(str, columns)))

    def members(self) -> list[tuple[str, Ints]]:
        return [(name, np.flatnonzero(self.codes == code)) for code, name in enumerate(self.names)]


def _factorize(column: "pd.Series[Any]") -> tuple[Ints, list[str]]:
    if column.dtype == object:  # A parameter may be a list, which has no hash, or None.
        column = column.map(str)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    names = [readable(value) if isinstance(value, float) else str(value) for value in values]
    return codes, names if len(set(names)) == len(names) else list(map(str, values))


def with_segments(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the keys that `groupby` or `concat` has left in the index into the first columns."""
    index = table.index
    segments = {}
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        numbers_rows = name is None or (values.dtype.kind == "i" and values.is_unique)
        if (level < index.nlevels - 1 or not numbers_rows) and name not in table:
            segments[f"group {level + 1}" if name is None else name] = values
    if not segments:
        return table
    return pd.concat([pd.DataFrame(segments), table.reset_index(drop=True)], axis=1)


def segments_of(table: pd.DataFrame, canvas: Canvas, most: int = MOST_SERIES) -> Groups:
    """Group the data's rows by the segments in their index, or say that too many are pooled."""
    keys = with_segments(table.iloc[:, :0])
    count = len(keys.drop_duplicates())
    if 1 < count < len(table):
        if count <= most:
            return Groups.of(keys, list(keys))
        canvas.remark(f"Pooled over {', '.join(map(str, keys))}")
    return Groups.of(table, [])


def numbers(table: pd.DataFrame, column: Hashable) -> Floats:
    """Read a column as floats. One that the user has dropped is NaN."""
    if column not in table or not table[column].count():
        return np.full(len(table), np.nan)
    return as_numbers(table[column], f"The column {show(column)}")


def is_numeric(column: "pd.Series[Any]") -> bool:
    return plain(column).dtype.kind in "fiu"


def is_scale(column: "pd.Series[Any]") -> bool:
    """Tell whether a column's values can all be placed on a numeric axis."""
    return is_numeric(column) and bool(np.isfinite(column.to_numpy(float, na_value=np.nan)).all())


def is_geometric(distinct: Floats) -> bool:
    """Tell whether sorted values span a wide range, and bunch at its low end."""
    if len(distinct) < 3 or distinct[0] <= 0:
        return False
    return bool(distinct[-1] >= 50 * distinct[0] and np.median(distinct) <= 0.2 * distinct[-1])


def varying(table: pd.DataFrame, columns: Collection[Hashable]) -> list[Hashable]:
    """Keep the columns that the table has, and in which its rows differ."""
    return [c for c in columns if c in table and len(_factorize(table[c])[1]) > 1]


def other_columns(table: pd.DataFrame, known: Collection[Hashable]) -> list[Hashable]:
    return [column for column in table if column not in known and column not in _OLD_INDEX]


def distinguishing(
    table: pd.DataFrame, keys: Sequence[Hashable], known: Collection[Hashable]
) -> list[Hashable]:
    """Find the user's own columns that tell apart rows with equal `keys`, as in stacked tables."""
    used = [key for key in keys if key in table]
    found = list[Hashable]()
    others = other_columns(table, [*keys, *known])
    count = len(Groups.of(table, used).names) if others else 0
    for column in sorted(others, key=lambda other: len(Groups.of(table, [other]).names)):
        finer = len(Groups.of(table, [*used, *found, column]).names)
        if finer > count:
            found = [*found, column]
            count = finer
    return found


def leading_columns(table: pd.DataFrame, known: Collection[Hashable]) -> list[Hashable]:
    """List the columns before the result's own, which is where tuning puts its parameters."""
    first = min(place for place, column in enumerate(table.columns) if column in known)
    return other_columns(table.iloc[:, :first], ())


def stacked_by(table: pd.DataFrame, known: list[str]) -> list[Hashable]:
    """Find the columns that tell curves apart: those that come first, and added ones.

    A column that the user has added counts if it has few values, as a model's name has and a
    quantity that was computed from the curve has not.
    """
    leading = leading_columns(table, known)
    added = [
        c for c in other_columns(table, [*known, "lower", "upper", *leading]) if _is_label(table[c])
    ]
    return varying(table, [*leading, *added])


def _is_label(column: "pd.Series[Any]") -> bool:
    if column.dtype.kind in "fb":
        return column.dtype.kind == "f" and column.nunique() <= min(MOST_SERIES, len(column) // 4)
    return True


def default_term(terms: Sequence[str]) -> str:
    """Choose the first term, but pass over an intercept."""
    return next((term for term in terms if term != "Intercept"), terms[0])


def filter_to_one(table: pd.DataFrame, column: str, wanted: object) -> tuple[pd.DataFrame, str]:
    """Keep the rows of one metric or term: that which is wanted, or else the first."""
    groups = Groups.of(table, [column])
    if not groups.names:
        return table, column if wanted is None else str(wanted)
    name = check_choice(
        column, default_term(groups.names) if wanted is None else wanted, groups.names
    )
    return table[groups.codes == groups.names.index(name)], name


def listed(wanted: object) -> list[object]:
    return (
        list(wanted) if isinstance(wanted, Collection) and not isinstance(wanted, str) else [wanted]
    )


def filter_to_some(table: pd.DataFrame, column: str, wanted: object) -> pd.DataFrame:
    """Keep the rows of one name or of a list of names, or all rows if none is wanted."""
    if wanted is None or not len(table):
        return table
    groups = Groups.of(table, [column])
    names = listed(wanted)
    codes = [groups.names.index(check_choice(column, n, groups.names)) for n in names]
    return table[np.isin(groups.codes, codes)]


def evenly(total: int, most: int) -> Ints:
    """Choose at most `most` evenly spaced positions, the first and the last among them."""
    return np.linspace(0, total - 1, min(total, most)).round().astype(np.intp)


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
