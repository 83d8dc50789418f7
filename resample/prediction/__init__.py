"""Where will the next value fall?"""

from resample.prediction.coverage import check_coverage
from resample.prediction.importance import (
    BootImportance,
    summarise_importance,
    summarize_importance,
    vi_boots,
)
from resample.prediction.predicting import predict_boots
from resample.prediction.results import BootPredictions
from resample.prediction.summarising import summarise_predictions, summarize_predictions

__all__ = [
    "BootImportance",
    "BootPredictions",
    "check_coverage",
    "predict_boots",
    "summarise_importance",
    "summarise_predictions",
    "summarize_importance",
    "summarize_predictions",
    "vi_boots",
]
