"""Whether an estimator takes missing predictors, as far as its tags and its steps say."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from resample.models.adapters.anatomy import (
    flat_steps,
    input_tags,
    is_a,
    is_foreign,
    is_frozen,
    is_sampler,
    members,
    steps,
)


class _Gaps(IntEnum):
    """What a transformer does with missing values, from the worst to the best."""

    REFUSES = 0
    KEEPS = 1
    FILLS = 2


def is_imputer(part: object) -> bool:
    return any("Imputer" in cls.__name__ for cls in type(part).__mro__)


def every_part_takes_missing(parts: Sequence[Any]) -> bool:
    """Apply the rule of ``inputs="design"``: some part imputes, or all accept NaN."""
    if any("Imputer" in type(part).__name__ for part in parts):
        return True
    return all(input_tags(part).allow_nan for part in parts if not steps(part))


def takes_missing(estimator: Any) -> bool:
    """Follow a missing value through the steps, until one fills it in or refuses it."""
    *transformers, last = flat_steps(estimator)
    gaps = _through(transformers)
    if gaps is not _Gaps.KEEPS:
        return gaps is _Gaps.FILLS
    if is_frozen(last):
        return takes_missing(last.estimator)
    if members(last) and not is_foreign(last) and passes_columns_on(last):
        return all(map(takes_missing, members(last)))
    return bool(input_tags(last).allow_nan)


def passes_columns_on(wrapper: object) -> bool:
    """Tell whether a wrapper hands its members the frame, rather than an array of numbers."""
    return not is_a(
        wrapper,
        *("BaseBagging", "BaseWeightBoosting", "BaseGradientBoosting", "BaseForest", "RFE"),
        *("RANSACRegressor", "OneVsOneClassifier", "OutputCodeClassifier", "_BaseChain"),
        "SelfTrainingClassifier",
    )


def _through(transformers: Sequence[Any]) -> _Gaps:
    return next((g for g in map(_gaps_after, transformers) if g is not _Gaps.KEEPS), _Gaps.KEEPS)


def _gaps_after(step: Any) -> _Gaps:
    if isinstance(step, str):
        return _Gaps.FILLS if step == "drop" else _Gaps.KEEPS
    if steps(step):
        return _through(flat_steps(step))
    if is_a(step, "ColumnTransformer"):
        return min(map(_gaps_after, [step.remainder, *(entry[1] for entry in step.transformers)]))
    if is_a(step, "FeatureUnion"):
        return min(_gaps_after(entry[1]) for entry in step.transformer_list)
    if is_imputer(step) or is_a(step, "OneHotEncoder", "TargetEncoder"):
        return _Gaps.FILLS
    is_unknown = is_a(step, "FunctionTransformer") or (is_foreign(step) and not is_sampler(step))
    return _Gaps.KEEPS if is_unknown or input_tags(step).allow_nan else _Gaps.REFUSES
