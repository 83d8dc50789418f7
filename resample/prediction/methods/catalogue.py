"""The methods by name, the schemes that they suit, and the widths that they take."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Literal

import numpy as np

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_fraction
from resample.core.errors import ResampleValueError
from resample.core.wording import listing
from resample.prediction.methods.adaptive import AdaptiveJackknifePlus
from resample.prediction.methods.confidence_bands import (
    basic_band,
    percentile_band,
    simultaneous_band,
)
from resample.prediction.methods.empirical import BlendedResiduals
from resample.prediction.methods.interval_method import IntervalMethod
from resample.prediction.methods.jackknife_plus import JackknifePlus
from resample.prediction.methods.normal import NormalNoise
from resample.prediction.model_predictions import Intervals, TrainingPredictions
from resample.schemes.parts.timeline import has_timeline
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Key

ResamplingKind = Literal["bootstraps", "folds", "one split", "windows"]
Widths = float | Iterable[float]

# In each, the first is the default.
PREDICTION_METHODS: dict[
    ResamplingKind, dict[str, Callable[[TrainingPredictions, Key], IntervalMethod]]
] = {
    "bootstraps": {
        "normal": NormalNoise.learn,
        "empirical": BlendedResiduals.learn,
        "jackknife+": partial(JackknifePlus.learn, on_bootstraps=True),
        "adaptive": partial(AdaptiveJackknifePlus.learn, on_bootstraps=True),
    },
    "folds": {
        "cv+": partial(JackknifePlus.learn, on_bootstraps=False),
        "adaptive": partial(AdaptiveJackknifePlus.learn, on_bootstraps=False),
    },
    "one split": {
        "split": partial(JackknifePlus.learn, on_bootstraps=False),
        "adaptive": partial(AdaptiveJackknifePlus.learn, on_bootstraps=False, on_split=True),
    },
}
METHOD_NAMES: dict[ResamplingKind, list[str]] = {
    **{kind: list(methods) for kind, methods in PREDICTION_METHODS.items()},
    "windows": ["backtest"],  # It learns from forecasts, and not from training rows.
}
CONFIDENCE_METHODS: dict[str, Callable[[Floats, Floats, Floats], Intervals]] = {
    "percentile": percentile_band,
    "basic": basic_band,
    "simultaneous": simultaneous_band,
}


def resampling_kind(resamples: ResampleSet) -> ResamplingKind:
    """Tell which family of methods these resamples serve."""
    if resamples.scheme.is_bootstrap:
        return "bootstraps"
    if len(resamples) == 1:
        return "one split"
    return "windows" if has_timeline(resamples.scheme) else "folds"


def is_prediction_method(method: object) -> bool:
    return any(method == name for names in METHOD_NAMES.values() for name in names)


def read_prediction_method(method: object, kind: ResamplingKind) -> str:
    """Accept the name of a method that is valid for this source, or choose the default."""
    names = METHOD_NAMES[kind]
    # CV+ and split conformal are the jackknife+ of their schemes.
    if method is None or (method == "jackknife+" and kind in ("folds", "one split")):
        return names[0]
    if is_prediction_method(method) and method not in names:
        needed = next(key for key, known in METHOD_NAMES.items() if method in known)
        raise ResampleValueError(
            f"`method={method!r}` needs {needed}, and the models were fitted to {kind}. "
            f"Choose from {listing(names)}."
        )
    return check_choice("method", method, names)


def read_widths(interval_width: object) -> tuple[Floats, bool]:
    """Accept one width or several, and tell whether they came as a list."""
    if isinstance(interval_width, np.ndarray):
        interval_width = interval_width.tolist()
    if not isinstance(interval_width, Iterable) or isinstance(interval_width, str | Mapping):
        return np.array([check_fraction("interval_width", interval_width)]), False
    widths = [check_fraction("interval_width", width) for width in interval_width]
    if not widths:
        raise ResampleValueError("`interval_width` must hold at least one width, such as 0.95.")
    return np.array(list(dict.fromkeys(widths))), True
