"""The class labels that an estimator is given: the user's own, wherever it can take them."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.outcomes.classes import Classes, TwoClasses


def beside(y: AnyArray, x: Any) -> Any:
    """Give the outcome as a plain loop would: as a Series on the index of `x`, if that has one."""
    if y.dtype.names or not isinstance(x, pd.DataFrame | pd.Series):  # A time and an event stay.
        return y
    return pd.Series(y, index=x.index, copy=False)


def labels_for(outcome: Classes, *, needs_integers: bool) -> tuple[AnyArray, Ints | None]:
    """Give a label for each row, and if they are 0, 1, 2 and so on, the class code of each.

    XGBoost and pygam need such integers. No estimator takes dates, intervals or mixed types.
    """
    kinds = {type(label) for label in outcome.classes}
    are_whole = kinds == {float} and all(label.is_integer() for label in outcome.classes)
    are_usual = kinds in ({str}, {int}, {bool}) or are_whole
    if are_usual and not needs_integers:
        return np.array(outcome.classes)[outcome.values], None
    codes = np.unique(outcome.values)
    if are_usual:  # in the order that scikit-learn's `LabelEncoder` would give them
        codes = codes[np.argsort(np.array(outcome.classes)[codes])]
    if isinstance(outcome, TwoClasses) and set(outcome.classes) != {0, 1}:
        # Settings such as `scale_pos_weight` speak of class 1, so that is the event.
        codes = codes[np.argsort(codes == outcome.event)]
    integers = np.zeros(len(outcome.classes), dtype=np.intp)
    integers[codes] = np.arange(len(codes))
    return integers[outcome.values], codes
