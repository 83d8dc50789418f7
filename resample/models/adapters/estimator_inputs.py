"""The table that an estimator is given, and the names of its columns.

Under ``inputs="columns"`` it has the data's own columns, and under ``inputs="design"`` the design
matrix less its intercept. A pipeline with an encoder would encode the dummies again, so its factors
are left uncoded.
"""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.warning import warn
from resample.core.wording import listing
from resample.formula.design import Design, DesignInputs, DesignMatrix, DesignState
from resample.models.adapters.introspection import library_of
from resample.models.adapters.libraries.library import with_plain_levels
from resample.models.adapters.traits import EstimatorTraits

# LightGBM and XGBoost refuse these in the name of a feature.
_REFUSED_BY_BOOSTERS = re.compile(r'[\[\]{}<":,]')


def own_columns(
    traits: EstimatorTraits,
    design: Design,
    data: DesignInputs,
    state: DesignState,
    rows: Ints | None,
    categories: Mapping[Hashable, pd.CategoricalDtype],
    gap_dtypes: Mapping[Hashable, str],
) -> pd.DataFrame:
    """Build what ``inputs="columns"`` gives, with the types that the fit saw."""
    frame = design.frame(data, state, rows)
    for label, name in gap_dtypes.items():
        column = frame[label]
        if (
            nullable_dtype(column.dtype) != name and column.isna().all()
        ):  # pandas had to guess its type.
            frame[label] = pd.Series(np.nan, index=frame.index, dtype=name)
    for label, dtype in categories.items():
        frame[label] = _with_categories(frame[label], dtype)
    if traits.sanitises_names:
        for label in frame.select_dtypes("category"):
            frame[label] = with_plain_levels(frame[label])
    for library in set(map(library_of, traits.first_steps)):
        frame = library.readable(frame)
    frame.index = data.frame.index.take(data.rows if rows is None else data.rows[rows])
    frame.columns = pd.Index(given_names(traits, design), tupleize_cols=False)
    return frame.copy()  # This joins the columns of one dtype, so that rows are quick to take.


def nullable_dtype(dtype: Any) -> str:
    """Name a dtype of the same kind that can hold a missing value."""
    if dtype.kind in "biuf":
        return "float64"
    is_time = dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
    return str(dtype) if is_time else "object"


def coded_columns(
    traits: EstimatorTraits,
    design: Design,
    data: DesignInputs,
    state: DesignState,
    rows: Ints | None,
    dtypes: dict[str, str],
) -> pd.DataFrame | DesignMatrix:
    """Build what ``inputs="design"`` gives. `dtypes` are those of the bare columns."""
    if traits.encodes:
        return uncoded(design, design.values(data, state, rows), dtypes)
    x = feature_matrix(design, design.matrix(data, state, rows))
    if traits.picks_by_name:
        return pd.DataFrame(x, columns=feature_names(design))
    return DesignMatrix(np.ascontiguousarray(x), None)


def warn_of_missing_levels(design: Design, values: dict[int, AnyArray]) -> None:
    factors = design.factors.items()
    if names := [f.name for n, f in factors if f.levels is not None and (values[n] < 0).any()]:
        warn(
            f"The imputer fills the gaps in {listing(names)} dummy by dummy, which often gives "
            "the reference level. For the commonest level, put `impute(...)` around the factor, "
            'or an encoder after the imputer. `inputs="design"` confirms the dummies.'
        )


def term_names(traits: EstimatorTraits, design: Design) -> list[Any]:
    """Name the columns that the estimator is given."""
    if design.raw:
        return list(design.frame_sources)
    if not traits.encodes:
        return feature_names(design)
    factors = design.factors.values()
    return [n for f in factors for n in (f.column_names if f.levels is None else [f.name])]


def given_names(traits: EstimatorTraits, design: Design) -> list[Any]:
    """Spell the `term_names` so that the estimator accepts them."""
    names = term_names(traits, design)
    if traits.sanitises_names:
        return names_for_boosters(names)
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


def feature_names(design: Design) -> list[str]:
    """Name the columns of the matrix that an estimator is given."""
    return [design.names[column] for column in design.priority[design.has_intercept :]]


def feature_matrix(design: Design, matrix: DesignMatrix) -> Floats:
    """Put the design's columns in the formula's order, without the intercept."""
    return matrix.x[:, design.priority[design.has_intercept :]]


def names_for_boosters(names: Iterable[Hashable]) -> list[str]:
    """Respell the names that a booster refuses: ``g[T.b]`` becomes ``g(T.b)``."""
    given = list(map(str, names))
    sanitised: list[str] = []
    for name in given:
        if _REFUSED_BY_BOOSTERS.search(name):
            name = _REFUSED_BY_BOOSTERS.sub("_", name.replace("[", "(").replace("]", ")"))
            while name in given or name in sanitised:
                name += "_"
        sanitised.append(name)
    return sanitised


def bare_dtypes(design: Design, frame: pd.DataFrame) -> dict[str, str]:
    """For each term that is a column, name the nearest dtype that scikit-learn can take."""
    return {
        factor.name: _dtype_name(frame[label])
        for factor in design.factors.values()
        for label in factor.columns.values()
        if factor.name == str(label)
    }


def _dtype_name(column: pd.Series) -> str:
    """Name the nearest dtype that scikit-learn can take."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return column.dtype.name
    return {"b": "bool", "i": "int64", "u": "int64", "U": "string"}.get(column.dtype.kind, "")


def uncoded(design: Design, values: dict[int, AnyArray], dtypes: dict[str, str]) -> pd.DataFrame:
    """Build a column for each numeric term, and one of labels for each factor."""
    columns: dict[str, Any] = {}
    for number, factor in design.factors.items():
        if factor.levels is not None:
            levels = pd.Index(factor.levels, dtype=object, tupleize_cols=False)
            coded = pd.Series(pd.Categorical.from_codes(values[number], categories=levels))
            is_category = dtypes.get(factor.name) == "category"
            columns[factor.name] = coded if is_category else coded.astype(object)
        else:
            columns.update(zip(factor.column_names, values[number].T, strict=True))
    frame = pd.DataFrame(columns)
    for name, dtype in dtypes.items():
        if dtype and dtype != "category" and (dtype == "str" or not frame[name].hasnans):
            cast = frame[name].astype(pd.api.types.pandas_dtype(dtype))
            if dtype != "int64" or (cast == frame[name]).all():
                frame[name] = cast
    return frame
