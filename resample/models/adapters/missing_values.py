"""Whether an estimator takes missing predictors, as far as its tags and its steps say."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from resample.models.adapters.introspection import (
    flat_steps,
    input_tags,
    is_frozen,
    is_imputer,
    is_sampler,
    is_unknown_code,
    steps,
    wrapped_estimators,
)
from resample.models.adapters.libraries.scikit_learn import PASS_ARRAYS_ON, is_a


class _OnMissing(IntEnum):
    """What a transformer does with missing values, from the worst to the best."""

    REFUSES = 0
    KEEPS = 1
    FILLS = 2


def every_part_takes_missing(parts: Sequence[Any]) -> bool:
    """Apply the rule of ``inputs="design"``: some part imputes, or all accept NaN."""
    if any(map(is_imputer, parts)):
        return True
    return all(input_tags(part).allow_nan for part in parts if not steps(part))


def takes_missing(estimator: Any) -> bool:
    """Follow a missing value through the steps, until one fills it in or refuses it."""
    *transformers, last = flat_steps(estimator)
    missing = _steps_on_missing(transformers)
    if missing is not _OnMissing.KEEPS:
        return missing is _OnMissing.FILLS
    if is_frozen(last):
        return takes_missing(last.estimator)
    if wrapped_estimators(last) and not is_unknown_code(last) and passes_columns_on(last):
        return all(map(takes_missing, wrapped_estimators(last)))
    return bool(input_tags(last).allow_nan)


def passes_columns_on(wrapper: object) -> bool:
    """Tell whether a wrapper hands its members the frame, rather than an array of numbers."""
    return not is_a(wrapper, *PASS_ARRAYS_ON)


def _steps_on_missing(transformers: Sequence[Any]) -> _OnMissing:
    return next(
        (g for g in map(_step_on_missing, transformers) if g is not _OnMissing.KEEPS),
        _OnMissing.KEEPS,
    )


def _step_on_missing(step: Any) -> _OnMissing:
    if isinstance(step, str):
        return _OnMissing.FILLS if step == "drop" else _OnMissing.KEEPS
    if steps(step):
        return _steps_on_missing(flat_steps(step))
    if is_a(step, "ColumnTransformer"):
        return min(
            map(_step_on_missing, [step.remainder, *(entry[1] for entry in step.transformers)])
        )
    if is_a(step, "FeatureUnion"):
        return min(_step_on_missing(entry[1]) for entry in step.transformer_list)
    if is_imputer(step) or is_a(step, "OneHotEncoder", "TargetEncoder"):
        return _OnMissing.FILLS
    is_unknown = is_a(step, "FunctionTransformer") or (
        is_unknown_code(step) and not is_sampler(step)
    )
    return _OnMissing.KEEPS if is_unknown or input_tags(step).allow_nan else _OnMissing.REFUSES
