"""The outcome as an estimator is given it: with the user's own labels, wherever it takes them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.errors import ResampleValueError
from resample.models.adapters.introspection import is_frozen, own_params, parts
from resample.outcomes.classes import Classes, TwoClasses


def on_index_of(y: AnyArray, x: Any) -> Any:
    """Give the outcome as a plain loop would: as a Series on the index of `x`, if that has one."""
    if y.dtype.names or not isinstance(x, pd.DataFrame | pd.Series):  # A time and an event stay.
        return y
    return pd.Series(y, index=x.index, copy=False)


def as_estimator_outcome(values: AnyArray) -> AnyArray:
    """Give a formula's left side as an estimator takes it: survival as a structured array."""
    if values.ndim == 1:
        return values
    y = np.empty(len(values), dtype=[("event", bool), ("time", np.float64)])
    y["time"] = values[:, 0]
    y["event"] = values[:, 1]
    return y


def are_usual(labels: Sequence[Any]) -> bool:
    """Tell whether estimators take such labels. None takes dates, intervals or mixed types."""
    kinds = {type(label) for label in labels}
    are_whole = kinds == {float} and all(label.is_integer() for label in labels)
    return kinds in ({str}, {int}, {bool}) or are_whole


def labels_for(outcome: Classes, *, needs_integers: bool) -> tuple[AnyArray, Ints | None]:
    """Give a label for each row, and if they are 0, 1, 2 and so on, the class code of each."""
    if are_usual(outcome.classes) and not needs_integers:
        return np.array(outcome.classes)[outcome.values], None
    codes = np.unique(outcome.values)
    if are_usual(
        outcome.classes
    ):  # in the order that scikit-learn's `LabelEncoder` would give them
        codes = codes[np.argsort(np.array(outcome.classes)[codes])]
    if isinstance(outcome, TwoClasses) and set(outcome.classes) != {0, 1}:
        # Settings such as `scale_pos_weight` speak of class 1, so that is the event.
        codes = codes[np.argsort(codes == outcome.event)]
    integers = np.zeros(len(outcome.classes), dtype=np.intp)
    integers[codes] = np.arange(len(codes))
    return integers[outcome.values], codes


def relabel_settings(estimator: Any, outcome: Classes, codes: Ints) -> None:
    """Have the settings that name the user's labels name the integers that stand for them."""
    integers = {outcome.classes[code]: integer for integer, code in enumerate(codes)}
    for part in parts(estimator):
        own = {} if is_frozen(part) else own_params(part)
        for name in ("class_weight", "class_weights"):
            weights = own.get(name)
            if isinstance(weights, dict) and weights.keys() <= set(outcome.classes):
                seen = {integers[label]: w for label, w in weights.items() if label in integers}
                part.set_params(**{name: seen})
        scorers = repr(own.get("scoring")).replace(")", ",")
        if any(
            f"pos_label={label!r}," in scorers for label in integers if integers[label] != label
        ):
            raise ResampleValueError(
                "A scorer's `pos_label` names one of your labels, and this estimator has to be "
                "given 0, 1 and so on. Drop `pos_label`, and name the class as `event=`."
            )
        for name in ("pos_label", "constant"):
            if isinstance(own.get(name), Hashable) and own.get(name) in integers:
                part.set_params(**{name: integers[own[name]]})
