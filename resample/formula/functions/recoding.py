"""Terms that replace some of a column's values: `impute` and `pool_rare`.

A category reaches them as a `pandas.Categorical` that was coded once, so that a resample only has
to count codes.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.checks import check_number
from resample.core.columns import as_levels, plain
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.wording import show
from resample.formula.functions.transforms import Learned, transform_of_values
from resample.formula.used_columns import term_numbers


def as_category(x: Any) -> pd.Series:
    """Code any column as a category. One that is a category already stays as it is."""
    column = pd.Series(x, dtype=getattr(x, "dtype", None))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    return pd.Series(categorical(*as_levels(column)))


def text_as_category(x: Any) -> Any:
    """Code text as a category, and leave numbers, dates and Booleans."""
    return as_category(x) if getattr(getattr(x, "dtype", None), "kind", "") in ("O", "U") else x


def categorical(codes: Ints, levels: Sequence[Any]) -> pd.Categorical:
    """Make a Categorical from codes, with -1 where a value is missing."""
    return pd.Categorical.from_codes(codes, pd.Index(list(levels), tupleize_cols=False))


def _coded(x: Any) -> tuple[Ints, list[Any]]:
    values: Any = x.array if isinstance(x, pd.Series) else x
    if not isinstance(values, pd.Categorical):
        values = as_category(values).array
    return values.codes, values.categories.tolist()


def _counted_codes(x: Any) -> tuple[Ints, list[Any]]:
    codes, levels = _coded(x)
    counts = np.bincount(codes[codes >= 0], minlength=len(levels))
    if not counts.any():
        raise _all_missing()
    return counts, levels


def _all_missing() -> ResampleValueError:
    return ResampleValueError("All its values are missing. Drop it from the formula.")


@immutable("pooling")
class PooledLevels(Learned):
    """The levels that are left after pooling, and the one that takes all the others."""

    levels: tuple[Any, ...]
    rest: int  # the place in `levels` of "other", or of the commonest level if nothing was rare
    has_pool: bool = True  # whether some rows were "other"

    def apply(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        codes, found = _coded(x)
        places = {level: place for place, level in enumerate(self.levels)}
        recoded = np.array([*(places.get(level, self.rest) for level in found), -1])
        return categorical(recoded[codes], self.levels)


@transform_of_values
def pool_rare(x: Any, threshold: float = 0.05, other: Hashable = "other") -> PooledLevels:
    """Learn which levels hold less than a share of the rows or, from 1 up, fewer rows.

    As in recipes' `step_other`, the commonest level is always kept.
    """
    least = check_number("threshold", threshold)
    if least < 0 or (least > 1 and least % 1):
        raise ResampleValueError(
            "`threshold` must be a share of the rows, such as 0.05, or a whole number of rows, "
            f"not {show(threshold)}."
        )
    counts, levels = _counted_codes(x)
    is_kept = (counts > 0) & ((counts / counts.sum() if least < 1 else counts) >= least)
    is_kept[counts.argmax()] = True
    kept = [levels[place] for place in np.flatnonzero(is_kept)]
    if other not in kept and counts[~is_kept].any():
        kept.append(other)
    # A model that has seen no "other" knows nothing of it, so the commonest level stands in.
    rest = kept.index(other if other in kept else levels[counts.argmax()])
    return PooledLevels(tuple(kept), rest, has_pool=other in kept)


@immutable("imputation")
class Imputation(Learned):
    """The value that takes the place of a missing one."""

    value: Any
    is_level: bool

    def apply(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        if self.is_level:
            codes, levels = _coded(x)
            levels = levels if self.value in levels else [*levels, self.value]
            return categorical(np.where(codes < 0, levels.index(self.value), codes), levels)
        if isinstance(self.value, float):
            is_floats = isinstance(x, np.ndarray) and x.dtype == np.float64
            numbers = x if is_floats else term_numbers(pd.Series(np.asarray(x)))
            return np.where(np.isnan(numbers), self.value, numbers)
        filled = [self.value if pd.isna(value) else value for value in pd.Series(x).tolist()]
        column = plain(pd.Series(filled))
        return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


@transform_of_values
def impute(x: Any) -> Imputation:
    """Learn the median of numbers or dates, or else the commonest level (of ties, the first)."""
    if np.ndim(x) != 1:
        raise ResampleValueError("`impute` takes one column. Put it inside: `ns(impute(x), 4)`.")
    if x.dtype.kind not in "fiumM":
        counts, levels = _counted_codes(x)
        return Imputation(levels[counts.argmax()], is_level=x.dtype.kind != "b")
    present = x[~np.asarray(pd.isna(x))]
    if not len(present):
        raise _all_missing()
    is_time = x.dtype.kind in "mM"
    median = pd.Series(present).median() if is_time else float(np.median(present))
    return Imputation(median, is_level=False)
