"""The methods by name, the widths that they take, and when they have too little to go on."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from resample.core.arrays import Floats
from resample.core.checks import check_fraction
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import counted
from resample.prediction.methods.adaptive import adaptive_interval
from resample.prediction.methods.bands import basic_band, percentile_band, simultaneous_band
from resample.prediction.methods.empirical import empirical_interval
from resample.prediction.methods.jackknife import fewest_rows, jackknife_interval
from resample.prediction.methods.normal import normal_interval
from resample.prediction.predictions import Ends, NewPredictions, TrainingPredictions
from resample.streams.seeds import Key

# In each, the first is the default.
PREDICTION_METHODS: dict[
    str, Callable[[TrainingPredictions, NewPredictions, Floats, Key], Ends]
] = {
    "normal": normal_interval,
    "empirical": empirical_interval,
    "jackknife+": jackknife_interval,
    "adaptive": adaptive_interval,
}
CONFIDENCE_METHODS: dict[str, Callable[[Floats, Floats, Floats], Ends]] = {
    "percentile": percentile_band,
    "basic": basic_band,
    "simultaneous": simultaneous_band,
}

Widths = float | Iterable[float]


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


def warn_of_few(count: int, noun: str, widths: Floats, remedy: str) -> None:
    """Warn if the ends of the widest interval lie beyond the most extreme of `count` values."""
    needed = fewest_rows(1 - widths.max())
    if count < needed:
        warn(
            f"An `interval_width` of {widths.max():g} needs at least {needed:,} {noun}s. With "
            f"{counted(count, noun)}, the intervals are likely to be too narrow. {remedy}"
        )
