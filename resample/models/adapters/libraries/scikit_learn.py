"""scikit-learn's own classes, where neither their tags nor their parameters say how they behave."""

from typing import Any

import numpy as np
import pandas as pd

from resample.models.adapters.libraries.library import Library, descends_from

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


class ScikitLearn(Library):
    def intercepts(self, part: Any, width: int) -> Any:
        if not hasattr(part, "x_loadings_"):
            return part.intercept_
        # Partial least squares reports the intercept at the mean.
        zeros, names = np.zeros((1, width)), getattr(part, "feature_names_in_", None)
        return part.predict(zeros if names is None else pd.DataFrame(zeros, columns=names))
