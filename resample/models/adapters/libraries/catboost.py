"""CatBoost. Its `get_params` lists only what was set, and gives copies, which `clone` refuses."""

import sys
from typing import Any

import pandas as pd

from resample.models.adapters.libraries.library import (
    FitData,
    Library,
    named_arguments,
    with_plain_levels,
)

_COLUMN_KINDS = ("cat_features", "text_features", "embedding_features")
_ASK_FOR_FILES = ("allow_writing_files", "train_dir", "save_snapshot")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "boolean")
_MISSING_LEVEL = "nan"  # as `astype(str)` writes it


class CatBoost(Library):
    reads_names = True

    def has_native_categories(self, part: Any) -> bool:
        return True

    def params(self, part: Any) -> dict[str, Any]:
        # Whenever it has rows to watch, it keeps its best round.
        defaults = dict.fromkeys(self.unlisted_params(part)) | {"use_best_model": True}
        return defaults | super().params(part)

    def unlisted_params(self, part: Any) -> list[str]:
        return list(named_arguments(type(part), "__init__"))

    def unfitted(self, part: Any) -> Any:
        return type(part)().set_params(**part.get_params())

    def prepare(self, part: Any, *, is_wrapped: bool) -> None:
        settings = part.get_params()
        if all(settings.get(name) is None for name in _ASK_FOR_FILES):
            part.set_params(allow_writing_files=False)  # It would leave a folder of logs behind.
        # A wrapper's `clone` takes a tuple, whose copy is the same object, but not a list.
        # CatBoost takes one only with a frame.
        if is_wrapped:
            lists = [name for name in _COLUMN_KINDS if isinstance(settings.get(name), list)]
            part.set_params(**{name: tuple(settings[name]) for name in lists})

    def readable(self, x: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({name: _readable(column) for name, column in x.items()})

    def declare_factors(self, part: Any, x: pd.DataFrame, options: dict[str, Any]) -> None:
        declared = _declared(part.get_params() | options, x)
        others = [name for name in x if _is_factor(x[name]) and name not in declared]
        if others:
            factors = [*_declared(part.get_params(), x, ("cat_features",)), *others]
            # It would take a name that is a number for a position.
            named = (n if isinstance(n, str) else x.columns.get_loc(n) for n in factors)
            part.set_params(cat_features=tuple(named))

    def takes_columns(self, part: Any, x: pd.DataFrame) -> bool:
        declared = _declared(part.get_params(), x)
        return all(name in declared for name in x if _is_factor(x[name]))

    def validation_keywords(self, part: Any, rows: FitData) -> dict[str, Any]:
        if rows.weights is None:
            return {"eval_set": (rows.x, rows.y)}
        kinds = {name: part.get_params().get(name) for name in _COLUMN_KINDS}
        pool = sys.modules["catboost"].Pool(rows.x, rows.y, weight=rows.weights, **kinds)
        return {"eval_set": pool}


def _readable(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "M":
        column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    if column.dtype.kind == "m":  # It reads no unit but nanoseconds, which it takes for a number.
        return pd.Series(column.dt.total_seconds() * 1e9, dtype="float64")
    column = with_plain_levels(column)
    held = pd.api.types.infer_dtype(column) if column.notna().any() else "empty"
    if not _is_factor(column) or held in _NUMBERS:  # It refuses `pd.NA`.
        return column.astype("Float64").astype(float) if column.hasnans else column.infer_objects()
    if held == "mixed" or (held in ("string", "categorical") and not column.hasnans):
        return column
    # Its categories and text must be strings, so a gap becomes a level.
    filled = column.astype(object).map(str).where(column.notna(), _MISSING_LEVEL)
    return filled.astype("category" if isinstance(column.dtype, pd.CategoricalDtype) else object)


def _is_factor(column: pd.Series) -> bool:
    return column.dtype.kind not in "biufmM"


def _declared(
    settings: dict[str, Any], x: pd.DataFrame, kinds: tuple[str, ...] = _COLUMN_KINDS
) -> list[Any]:
    """Name the columns that these settings list, by name or by position."""
    listed = [each for kind in kinds if settings.get(kind) is not None for each in settings[kind]]
    return [each if isinstance(each, str) else x.columns[each] for each in listed]
