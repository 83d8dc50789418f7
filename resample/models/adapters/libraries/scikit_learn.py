"""scikit-learn's own classes, where neither their tags nor their parameters say how they behave."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from resample.models.adapters.libraries.library import Library, descends_from, package_of

_LIST_THEIR_ARGUMENTS = ("BaseEstimator", "Pipeline", "ColumnTransformer")
SELECTORS = ("ColumnTransformer", "FeatureUnion", "FunctionTransformer")
BAGGING = ("BaggingClassifier", "BaggingRegressor")
THRESHOLDS = ("FixedThresholdClassifier", "TunedThresholdClassifierCV")
# The wrappers that hand their members an array of numbers, rather than the frame.
PASS_ARRAYS_ON = (
    *BAGGING,
    *("AdaBoostClassifier", "AdaBoostRegressor", "RFE", "RANSACRegressor"),
    *("GradientBoostingClassifier", "GradientBoostingRegressor"),
    *("OneVsOneClassifier", "OutputCodeClassifier", "SelfTrainingClassifier"),
)


def is_a(part: object, *names: str) -> bool:
    """Tell whether `part` is an instance of one of these public classes of scikit-learn."""
    return descends_from(type(part), "sklearn", *names)


@lru_cache(maxsize=256)
def _parameter_names(cls: Any) -> list[str] | None:
    """Read a constructor's signature once. scikit-learn's `get_params` reads it each time."""
    owner = next(base for base in cls.__mro__ if "get_params" in vars(base))
    is_usual = package_of(owner) == "sklearn" and owner.__name__ in _LIST_THEIR_ARGUMENTS
    return list(cls._get_param_names()) if is_usual else None


class ScikitLearn(Library):
    def params(self, part: Any) -> dict[str, Any]:
        names = _parameter_names(part.__class__)
        return super().params(part) if names is None else {n: getattr(part, n) for n in names}

    def intercepts(self, part: Any, width: int) -> Any:
        if not hasattr(part, "x_loadings_"):
            return part.intercept_
        # Partial least squares reports the intercept at the mean.
        zeros, names = np.zeros((1, width)), getattr(part, "feature_names_in_", None)
        return part.predict(zeros if names is None else pd.DataFrame(zeros, columns=names))
