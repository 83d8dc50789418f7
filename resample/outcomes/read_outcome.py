"""Reading a formula's left side as a model wants it: as numbers or as classes."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray
from resample.core.columns import as_levels
from resample.core.errors import ResampleValueError, UnknownNameError
from resample.core.wording import listing, show, suggestion
from resample.outcomes.classes import ManyClasses, TwoClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome


def read_outcome(
    values: AnyArray,
    levels: tuple[Any, ...] | None,
    *,
    name: str,
    model: str,
    as_classes: bool,
    event: Any,
) -> Outcome:
    """Make the outcome from numbers, or from codes into `levels`. The two names are for errors."""
    if not as_classes:
        if event is not None:
            raise ResampleValueError(
                f"`event` is for classes, and {model} treats {name} as numbers. Drop "
                "`event`, or pass `logistic_reg()` or another classifier as the model."
            )
        if levels is None:
            return Numeric(values)
        if not all(isinstance(level, int | float) for level in levels):
            raise ResampleValueError(
                f"{model} needs a numeric outcome, and {name} has the levels "
                f"{listing(levels)}. Use `logistic_reg()` or a scikit-learn classifier."
            )
        return Numeric(np.array(levels, dtype=np.float64)[values])
    if levels is None:
        if (values != np.round(values)).any():
            raise ResampleValueError(
                f"{model} predicts classes, and {name} has values such as "
                f"{values[values != np.round(values)][0]:g}. Use a regression model."
            )
        values, levels = as_levels(pd.Series(values))
    if len(levels) < 2:
        raise ResampleValueError(
            f"The outcome {name} has only one class, {listing(levels)}, so there is nothing to "
            "predict. Check the filter that made the data."
        )
    if len(levels) > 2 and event is None:
        return ManyClasses(values, levels)
    return TwoClasses(values, levels, _event(levels, event, name))


def _event(classes: tuple[Any, ...], event: Any, name: str) -> int:
    if event is None:
        return classes.index(1) if set(classes) in ({0, 1}, {-1, 1}) else 1
    if len(classes) > 2:
        raise ResampleValueError(
            f"`event` is for two classes, and {name} has {listing(classes)}. Drop `event`, or make "
            f"the outcome a comparison, as in `I(y == {show(event)}) ~ x`."
        )
    if event not in classes:
        raise UnknownNameError(
            f"`event` must be a class of {name}, not {show(event)}. "
            + suggestion(event, classes, "classes")
        )
    return classes.index(event)
