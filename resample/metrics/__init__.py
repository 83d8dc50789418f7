"""Scores of a batch of predictions under a batch of weights."""

from resample.metrics.define import metric
from resample.metrics.metric import Metric

__all__ = ["Metric", "metric"]
