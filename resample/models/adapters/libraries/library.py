"""Recognising a library's classes, and the ways in which it may depart from scikit-learn."""

import inspect
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats

NAMED_FACTORS = ("categorical_features", "cat_features")


def package_of(cls: type) -> str:
    return cls.__module__.partition(".")[0]


def descends_from(cls: type, package: str, *names: str) -> bool:
    """Tell whether `cls` is one of a package's public classes or a subclass, whatever its name."""
    return any(base.__name__ in names and package_of(base) == package for base in cls.__mro__)


def named_arguments(cls: type, method: str) -> dict[str, inspect.Parameter]:
    """List the named arguments of a method, and of those to which it may pass its keywords."""
    found: dict[str, inspect.Parameter] = {}
    for each in cls.__mro__[:-1]:
        if method not in vars(each):
            continue
        own = list(inspect.signature(getattr(each, method)).parameters.values())[1:]
        named = [a for a in own if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)]
        found = {a.name: a for a in named} | found
        if not any(a.kind is a.VAR_KEYWORD for a in own):
            break
    return found


class FitData(NamedTuple):
    """Some rows, as an estimator is given them."""

    x: Any
    y: Any
    weights: Floats | None


class Library:
    """The defaults describe an estimator that follows the protocol."""

    needs_integer_labels = False
    watches_integer_labels = False  # whether it needs them under `validation=`
    refuses_punctuation = False  # in the names of columns
    reads_names = False  # whether a frame may give other numbers than an array
    weights_keyword: str | None = None

    def params(self, part: Any) -> dict[str, Any]:
        return dict(part.get_params(deep=False))

    def unlisted_params(self, part: Any) -> list[str]:
        """Name what can be set, although `get_params` does not list it."""
        return []

    def set_params(self, part: Any, values: dict[str, Any]) -> None:
        part.set_params(**values)

    def unfitted(self, part: Any) -> Any:
        """Make a fresh copy, if `clone` cannot and deleting attributes would not do."""

    def prepare(self, part: Any, *, is_wrapped: bool) -> None:
        """Change the settings of a copy that is about to be fitted."""

    def has_native_categories(self, part: Any) -> bool:
        return any(self.params(part).get(name) is not None for name in NAMED_FACTORS)

    def takes_columns(self, part: Any, x: pd.DataFrame) -> bool | None:
        """Tell whether it takes these columns as they are. None leaves it to the general rule."""
        return None

    def picks_by_position(self, part: Any) -> bool:
        return False

    def readable(self, x: pd.DataFrame) -> pd.DataFrame:
        """Change as little of the user's columns as it takes to be accepted."""
        return x

    def declare_factors(self, part: Any, x: pd.DataFrame, options: dict[str, Any]) -> None:
        """Tell a copy which of its columns are factors, if it does not go by their dtypes."""

    def validation_keywords(self, part: Any, rows: FitData) -> dict[str, Any]:
        arguments = named_arguments(type(part), "fit")
        if "X_val" in arguments:
            return {"X_val": rows.x, "y_val": rows.y, "sample_weight_val": rows.weights}
        keywords: dict[str, Any] = {"eval_set": [(rows.x, rows.y)]}
        if "eval_X" in arguments:
            keywords = {"eval_X": rows.x, "eval_y": rows.y}
        if "verbose" in arguments:
            keywords["verbose"] = False  # It would print a line for each round of each resample.
        if rows.weights is not None:  # XGBoost's name, or else LightGBM's
            name = "sample_weight_eval_set"
            keywords[name if name in arguments else "eval_sample_weight"] = [rows.weights]
        return keywords

    def slopes(self, part: Any) -> Floats | None:
        """Give (classes or 1, columns) coefficients, if the fit has one for each column."""
        if not hasattr(part, "coef_"):
            return None
        slopes = part.coef_.toarray() if hasattr(part.coef_, "toarray") else part.coef_
        return np.atleast_2d(np.array(slopes, dtype=np.float64))

    def intercepts(self, part: Any, width: int) -> Any:
        return part.intercept_


def with_plain_levels(column: pd.Series) -> pd.Series:
    """Write as text the levels that a booster cannot store, such as the intervals of `pd.cut`."""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_factor or pd.api.types.infer_dtype(column.cat.categories) in ("string", "integer"):
        return column
    return column.cat.rename_categories(str)
