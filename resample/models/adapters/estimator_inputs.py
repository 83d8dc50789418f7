"""The table that an estimator is given, and the names of its columns."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.formula.design import Design, Inputs, Matrix, State
from resample.models.adapters import design_inputs
from resample.models.adapters.traits import Traits


def own_columns(
    traits: Traits,
    design: Design,
    data: Inputs,
    state: State,
    rows: Ints | None,
    categories: Mapping[Hashable, pd.CategoricalDtype],
    gap_dtypes: Mapping[Hashable, str],
) -> pd.DataFrame:
    """Build what ``inputs="columns"`` gives, with the types that the fit saw."""
    frame = design.frame(data, state, rows)
    for label, name in gap_dtypes.items():
        column = frame[label]
        if gap_dtype(column.dtype) != name and column.isna().all():  # pandas had to guess its type.
            frame[label] = pd.Series(np.nan, index=frame.index, dtype=name)
    for label, dtype in categories.items():
        frame[label] = _with_categories(frame[label], dtype)
    if traits.respells_names:
        for label in frame.select_dtypes("category"):
            frame[label] = design_inputs.levels_for_boosters(frame[label])
    frame.index = data.frame.index.take(data.rows if rows is None else data.rows[rows])
    frame.columns = pd.Index(given_names(traits, design), tupleize_cols=False)
    return frame.copy()  # This joins the columns of one dtype, so that rows are quick to take.


def gap_dtype(dtype: Any) -> str:
    """Name a dtype of the same kind that can hold a missing value."""
    if dtype.kind in "biuf":
        return "float64"
    is_time = dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
    return str(dtype) if is_time else "object"


def coded_columns(
    traits: Traits,
    design: Design,
    data: Inputs,
    state: State,
    rows: Ints | None,
    dtypes: dict[str, str],
) -> pd.DataFrame | Matrix:
    """Build what ``inputs="design"`` gives. `dtypes` are those of the bare columns."""
    if traits.encodes:
        return design_inputs.uncoded(design, design.values(data, state, rows), dtypes)
    x = design_inputs.feature_matrix(design, design.matrix(data, state, rows))
    if traits.picks_by_name:
        return pd.DataFrame(x, columns=design_inputs.feature_names(design))
    return Matrix(np.ascontiguousarray(x), None)


def term_names(traits: Traits, design: Design) -> list[Any]:
    """Name the columns that the estimator is given."""
    if design.raw:
        return list(design.frame_sources)
    if not traits.encodes:
        return design_inputs.feature_names(design)
    factors = design.factors.values()
    return [n for f in factors for n in (f.column_names if f.levels is None else [f.name])]


def given_names(traits: Traits, design: Design) -> list[Any]:
    """Spell the `term_names` so that the estimator accepts them."""
    names = term_names(traits, design)
    if traits.respells_names:
        return design_inputs.names_for_boosters(names)
    is_mixed = len({isinstance(name, str) for name in names}) > 1  # scikit-learn refuses that.
    return list(map(str, names)) if is_mixed else names


def _with_categories(column: pd.Series, dtype: pd.CategoricalDtype) -> pd.Series:
    """Give a column the categories that it had in the fit. New levels come after them."""
    known = dtype.categories
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.categories.equals(known):
        return column
    values = column.astype(object)
    found = pd.Index(values.dropna().unique().tolist())
    new = found[~found.isin(known)]
    levels = known.append(new) if len(new) else known
    return pd.Series(pd.Categorical(values, levels, dtype.ordered), index=column.index)
