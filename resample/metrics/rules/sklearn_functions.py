"""What is known about scikit-learn's metric functions, found without importing the library."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from resample.core.errors import ResampleTypeError
from resample.metrics.metric import Direction, Input
from resample.metrics.rule import NOT_NEGATIVE, UNBOUNDED, ZERO_TO_ONE, Range
from resample.metrics.rules.user_rule import parameters_of

# With no options these equal a built-in metric, whose closed forms then serve.
_BUILT_IN_EQUIVALENTS = {
    "accuracy_score": "accuracy",
    "log_loss": "mn_log_loss",
    "mean_absolute_error": "mae",
    "mean_squared_error": "mse",
    "root_mean_squared_error": "rmse",
}
_DIRECTIONS: dict[str, Direction] = {
    "score": "maximize",
    "corrcoef": "maximize",
    "error": "minimize",
    "loss": "minimize",
    "deviance": "minimize",
}
_INPUTS: dict[str, Input] = {
    "y_pred": "class",
    "y2": "class",
    "labels_pred": "class",
    "y_proba": "prob",
    "y_score": "prob",
}
_SHARES = {
    *("accuracy_score", "average_precision_score", "f1_score", "fbeta_score", "jaccard_score"),
    *("precision_score", "recall_score", "roc_auc_score"),
}


class SklearnMetricInfo(NamedTuple):
    """Each is None where it cannot be known for certain."""

    direction: Direction | None = None
    input: Input | None = None
    equivalent: str | None = None
    range: Range = UNBOUNDED
    ranks: bool = False


def recognise(function: Callable[..., Any]) -> SklearnMetricInfo:
    """Describe one of scikit-learn's own functions. A wrapper may borrow its name, and flip it."""
    if hasattr(function, "_score_func"):
        raise ResampleTypeError(
            "`fn` must be a function of the truth and the predictions, not a scikit-learn scorer. "
            "Pass the function itself, as in `metric(sklearn.metrics.f1_score)`."
        )
    name = str(getattr(function, "__name__", ""))
    if getattr(sys.modules.get("sklearn.metrics"), name, None) is not function:
        return SklearnMetricInfo()
    names = [*parameters_of(function), "", ""]
    if names[0] not in ("y_true", "y1", "labels_true"):
        raise ResampleTypeError(
            f"`fn` must compare the truth with predictions, which scikit-learn's `{name}` does "
            "not. Use one such as `roc_auc_score` or `mean_absolute_error`."
        )
    kind = _INPUTS.get(names[1])
    if function.__module__.endswith("_regression"):
        kind = "numeric"
    elif "log_loss" in name:  # Older releases call its probabilities `y_pred`.
        kind = "prob"
    direction = _DIRECTIONS.get(name.rpartition("_")[2])
    limits = NOT_NEGATIVE if direction == "minimize" else UNBOUNDED
    return SklearnMetricInfo(
        direction=direction,
        input=kind,
        equivalent=_BUILT_IN_EQUIVALENTS.get(name),
        range=ZERO_TO_ONE if name in _SHARES else limits,
        ranks=name in ("roc_auc_score", "average_precision_score"),
    )
