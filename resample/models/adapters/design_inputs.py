"""What an estimator is given under ``inputs="design"``: the design matrix less its intercept.

A pipeline with an encoder would encode the dummies again, so its factors are left uncoded.
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import pandas as pd

from resample.core.arrays import AnyArray, Floats
from resample.formula.design import Design, Matrix

# LightGBM and XGBoost refuse these in the name of a feature.
_REFUSED_BY_BOOSTERS = re.compile(r'[\[\]{}<":,]')


def feature_names(design: Design) -> list[str]:
    """Name the columns of the matrix that an estimator is given."""
    return [design.names[column] for column in design.priority[design.has_intercept :]]


def feature_matrix(design: Design, matrix: Matrix) -> Floats:
    """Put the design's columns in the formula's order, without the intercept."""
    return matrix.x[:, design.priority[design.has_intercept :]]


def names_for_boosters(names: Iterable[Hashable]) -> list[str]:
    """Respell the names that a booster refuses: ``g[T.b]`` becomes ``g(T.b)``."""
    given = list(map(str, names))
    respelt: list[str] = []
    for name in given:
        if _REFUSED_BY_BOOSTERS.search(name):
            name = _REFUSED_BY_BOOSTERS.sub("_", name.replace("[", "(").replace("]", ")"))
            while name in given or name in respelt:
                name += "_"
        respelt.append(name)
    return respelt


def levels_for_boosters(column: pd.Series) -> pd.Series:
    """Write as text the levels that a booster cannot store, such as the intervals of `pd.cut`."""
    if pd.api.types.infer_dtype(column.cat.categories) in ("string", "integer"):
        return column
    return column.cat.rename_categories(str)


def has_encoder(parts: Sequence[Any]) -> bool:
    """Tell whether some part codes factors itself. Stored fits rely on this very rule."""

    def names_its_factors(part: Any) -> bool:
        named = getattr(part, "categorical_features", None)
        return isinstance(named, list | tuple) and any(isinstance(n, str) for n in named)

    return any(type(p).__name__.endswith("Encoder") or names_its_factors(p) for p in parts)


def may_pick_by_name(parts: Sequence[Any]) -> bool:
    """Tell whether some transformer may need a DataFrame. Stored fits rely on this rule too."""
    return any(
        type(part).__name__ in ("ColumnTransformer", "FunctionTransformer")
        or (hasattr(part, "transform") and not type(part).__module__.startswith("sklearn."))
        for part in parts
    )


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
