"""Where will the next value fall?"""

from resample.prediction.predicting import predict_boots
from resample.prediction.results import BootPredictions
from resample.prediction.summarising import summarise_predictions, summarize_predictions

__all__ = [
    "BootPredictions",
    "predict_boots",
    "summarise_predictions",
    "summarize_predictions",
]
