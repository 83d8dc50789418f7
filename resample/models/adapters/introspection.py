"""Inspecting an estimator: its steps, the estimators that it wraps, and its tags.

Everything here goes through scikit-learn's public protocol, `get_params` and the tags, so that no
library is imported. What the protocol does not say is in `libraries`.
"""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from resample.core.checks import import_extra
from resample.models.adapters.libraries.catboost import CatBoost
from resample.models.adapters.libraries.library import Library, named_arguments, package_of
from resample.models.adapters.libraries.lightgbm import LightGBM
from resample.models.adapters.libraries.pygam import Pygam
from resample.models.adapters.libraries.scikit_learn import THRESHOLDS, ScikitLearn, is_a
from resample.models.adapters.libraries.xgboost import XGBoost

_PROTOCOL = Library()
# The libraries whose estimators are known to follow their tags, and to take a DataFrame.
_LIBRARIES = {
    "sklearn": ScikitLearn(),
    "imblearn": _PROTOCOL,
    "lightgbm": LightGBM(),
    "xgboost": XGBoost(),
    "catboost": CatBoost(),
    "pygam": Pygam(),
}


def sklearn(module: str = "") -> Any:
    """Import scikit-learn, or one of its modules."""
    return import_extra(f"sklearn.{module}".rstrip("."), "sklearn", "A scikit-learn model")


def is_estimator(model: object) -> bool:
    return not isinstance(model, type) and hasattr(model, "fit") and hasattr(model, "get_params")


def library_of(part: object) -> Library:
    """Give the library that its class comes from. The others build on scikit-learn's classes."""
    cls: type = type(part)
    return _library_of_class(cls)


@lru_cache(maxsize=256)
def _library_of_class(cls: type) -> Library:
    found = [_LIBRARIES[p] for p in map(package_of, cls.__mro__) if p in _LIBRARIES]
    return min(found, key=lambda library: isinstance(library, ScikitLearn), default=_PROTOCOL)


def is_unknown_code(part: object, method: str = "fit") -> bool:
    """Tell whether a method of `part` is code from no known library, such as the user's own."""
    owner = next((cls for cls in type(part).__mro__ if method in vars(cls)), type(part))
    if package_of(owner) == "sksurv":  # Its models take numbers, and its transformers more.
        return not hasattr(part, "predict")
    return package_of(owner) not in _LIBRARIES


def is_frozen(part: object) -> bool:
    """Tell whether `part` was fitted beforehand, and must stay as it is."""
    return is_a(part, "FrozenEstimator")


def is_sampler(part: object) -> bool:
    """Tell whether `part` adds or drops training rows, as imbalanced-learn's steps do."""
    return hasattr(part, "fit_resample") and not steps(part)


def is_search(part: Any) -> bool:
    return {"estimator", "refit", "error_score"} <= own_params(part).keys()


def is_imputer(part: Any) -> bool:
    return hasattr(part, "transform") and "missing_values" in own_params(part)


def has_encoder(parts: Sequence[Any]) -> bool:
    """Tell whether some part says that it codes factors itself."""
    transformers = [p for p in parts if hasattr(p, "transform") and not is_imputer(p)]
    return any(input_tags(p).categorical for p in transformers) or any(
        map(names_its_factors, parts)
    )


def names_its_factors(part: Any) -> bool:
    named = getattr(part, "categorical_features", None)
    return isinstance(named, list | tuple) and any(isinstance(name, str) for name in named)


def may_pick_by_name(parts: Sequence[Any]) -> bool:
    """Tell whether some transformer may need a DataFrame. Stored fits rely on this rule."""
    return any(
        is_a(part, "ColumnTransformer", "FunctionTransformer")
        or (hasattr(part, "transform") and package_of(type(part)) != "sklearn")
        for part in parts
    )


def tags(part: Any) -> Any:
    """Give the tags of `part`, or None if it, or something in it, has none."""
    try:
        return part.__sklearn_tags__()
    except (AttributeError, TypeError):
        return None


def input_tags(part: object) -> Any:
    """Say what `part` takes. Without tags that is a table of finite numbers."""
    found = tags(part)
    if found is not None:
        return found.input_tags
    return SimpleNamespace(
        allow_nan=False,
        categorical=False,
        string=False,
        dict=False,
        pairwise=False,
        two_d_array=True,
    )


def fit_arguments(part: Any) -> Mapping[str, inspect.Parameter]:
    return named_arguments(type(part), "fit")


def takes_any_keyword(part: Any) -> bool:
    return any(a.kind is a.VAR_KEYWORD for a in inspect.signature(part.fit).parameters.values())


def named_parts(value: object, path: str = "") -> Iterator[tuple[str, Any]]:
    """List every estimator in `value`, at any depth and also inside a search's grid.

    Each comes with the prefix that `set_params` puts before its parameters, such as ``ridge__``.
    """
    if is_estimator(value):
        yield path, value
        if is_frozen(value):
            return
        for name, inner in own_params(value).items():
            yield from named_parts(inner, path if _is_named_list(inner) else f"{path}{name}__")
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            yield from named_parts(inner, f"{path}{name}__")
    elif isinstance(value, list | tuple):
        is_named = _is_named_list(value)
        for place, inner in enumerate(value):
            if is_named:
                yield from named_parts(inner[1], f"{path}{inner[0]}__")
            elif not isinstance(inner, int | float | str):
                yield from named_parts(inner, f"{path}{place}__")


def parts(estimator: object) -> list[Any]:
    return [part for _, part in named_parts(estimator)]


def own_params(part: Any) -> dict[str, Any]:
    """Give the parameters of `part` itself, without those of its parts."""
    return library_of(part).params(part)


def _is_named_list(value: object) -> bool:
    """Recognise a list of ``(name, estimator, ...)``, as pipelines and stacks hold."""
    return isinstance(value, list | tuple) and all(
        isinstance(entry, list | tuple) and len(entry) > 1 and isinstance(entry[0], str)
        for entry in value
    )


def named_steps(estimator: object) -> list[tuple[str, Any]]:
    """List a pipeline's steps, less those that do nothing. Any other estimator has none."""
    found = vars(estimator).get("steps") if hasattr(estimator, "__dict__") else None
    if found is None or not _is_named_list(found):
        return []
    return [(name, step) for name, step in found if step is not None and not isinstance(step, str)]


def steps(estimator: object) -> list[Any]:
    return [step for _, step in named_steps(estimator)]


def flat_steps(estimator: object) -> list[Any]:
    """List what the data goes through in turn, opening pipelines within pipelines."""
    inner = steps(estimator)
    return [each for step in inner for each in flat_steps(step)] if inner else [estimator]


def wrapped_estimators(estimator: Any) -> list[Any]:
    """List the estimators to which a search, a stack or another wrapper hands its columns."""
    if steps(estimator) or is_frozen(estimator):
        return []
    found = []
    for name, value in own_params(estimator).items():
        if name == "final_estimator" and not getattr(estimator, "passthrough", False):
            continue  # It is given the predictions of the others.
        candidates = [entry[1] for entry in value] if _is_named_list(value) else [value]
        found += [each for each in candidates if is_estimator(each) and _predicts(each)]
    return found


def _predicts(estimator: object) -> bool:
    last = flat_steps(estimator)[-1]
    return hasattr(type(last), "predict") or hasattr(last, "predict")


def final_predictors(estimator: object) -> list[Any]:
    """List the innermost regressors and classifiers that are given the columns."""
    last = flat_steps(estimator)[-1]
    return [each for member in wrapped_estimators(last) for each in final_predictors(member)] or [
        last
    ]


def first_steps(estimator: object) -> list[Any]:
    """List the parts that are given the columns before any step has changed them."""
    first = flat_steps(estimator)[0]
    return [each for member in wrapped_estimators(first) for each in first_steps(member)] or [first]


def declare_factors(estimator: Any, x: Any, options: Mapping[str, Any]) -> Any:
    """Tell the parts that have to be told which columns of `x` are factors, in place."""
    for part in first_steps(estimator):
        library_of(part).declare_factors(part, x, unprefixed(options))
    return estimator


def unprefixed(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name.rpartition("__")[2]: value for name, value in options.items()}


def fitted_steps(estimator: Any) -> list[Any]:
    """List the steps of a fitted estimator that predict, through searches and thresholds."""
    *first, last = flat_steps(estimator)
    first = [step for step in first if not is_sampler(step)]
    if is_frozen(last):
        return first + fitted_steps(last.estimator)
    if hasattr(last, "best_estimator_"):
        return first + fitted_steps(last.best_estimator_)
    if is_a(last, *THRESHOLDS):
        return first + fitted_steps(last.estimator_)
    return [*first, last]
