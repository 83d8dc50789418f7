"""Confidence bands for what the model estimates: a mean, or a class's probability."""

import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.quantiles import percentile_interval
from resample.prediction.model_predictions import Intervals, chunks


def percentile_band(whole: Floats, models: Floats, alphas: Floats) -> Intervals:
    """Take the quantiles of the (B, m) predictions, point by point."""
    ends = np.empty((2, len(alphas), len(whole)))
    for rows in chunks(len(whole), len(models)):
        ends[..., rows] = percentile_interval(models[:, rows].T, alphas)
    return Intervals(whole, *ends)


def basic_band(whole: Floats, models: Floats, alphas: Floats) -> Intervals:
    """Reflect the percentile band about the whole-data prediction."""
    _, lower, upper = percentile_band(whole, models, alphas)
    return Intervals(whole, 2 * whole - upper, 2 * whole - lower)


def simultaneous_band(whole: Floats, models: Floats, alphas: Floats) -> Intervals:
    """Widen f ± c·se until it holds 1 − α of the resampled curves at all m points at once.

    This is the sup-t band: Montiel Olea and Plagborg-Møller (2019), "Simultaneous confidence
    bands", Journal of Applied Econometrics 34, 1–17.
    """
    errors = np.empty(len(whole))
    worst = np.zeros(len(models))
    for rows in chunks(len(whole), len(models)):
        gaps = np.abs(models[:, rows] - whole[rows])
        errors[rows] = np.sqrt(np.mean(gaps**2, axis=0))
        worst = np.maximum(worst, np.nan_to_num(divide(gaps, errors[rows])).max(axis=1))
    reach = np.quantile(worst, 1 - alphas)[:, None] * errors
    return Intervals(whole, whole - reach, whole + reach)
