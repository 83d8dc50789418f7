"""A fitted estimator, and how its predictions are read."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, immutable
from resample.formula.design import Matrix
from resample.models.adapters.anatomy import sklearn
from resample.models.model import Coefficients, FittedModel
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome, Predictions


@immutable("sklearn_fit")
class SklearnFit(FittedModel):
    """A fitted estimator, and the form in which it was given its rows."""

    estimator: Portable[Any]
    table: Coefficients | None
    names: tuple[str, ...] | None = None  # for the columns of a matrix; None leaves it an array
    codes: Ints | None = None  # the class of each integer, if it was given those for labels
    config: dict[str, Any] = attrs.field(factory=dict)  # scikit-learn's, where not the default
    # How its columns are passed. None: as they come. "array": as an array. "either": as they
    # come, or as an array if that fails. "text": one column as a Series, as a vectoriser needs.
    form: str | None = None

    def predict(self, features: Any, outcome: Outcome, labels: bool) -> Predictions:
        if not isinstance(outcome, Classes):
            values = np.asarray(self._call("predict", features), dtype=np.float64)
            if values.size != len(values):
                raise ResampleValueError(
                    f"The estimator must predict one number for each row, not {values.shape[1]}."
                )
            return Predictions(values.reshape(len(values)))
        probabilities = None
        if hasattr(self.estimator.content, "predict_proba"):
            found = np.asarray(self._call("predict_proba", features), dtype=np.float64)
            seen = self.seen(outcome)
            if found.size == len(found) and len(seen) == 2:  # pygam gives the second class's alone
                found = np.column_stack([1 - found, found])
            probabilities = outcome.aligned(found[:, :1] if len(seen) == 1 else found, seen)
        if not labels and probabilities is not None:
            return Predictions(probabilities)
        # `predict` need not be the likeliest class: it may have a threshold of its own.
        return Predictions(probabilities, self._encode(self._call("predict", features), outcome))

    def decision_scores(self, features: Any, outcome: Outcome) -> Floats:
        assert isinstance(outcome, Classes)
        return outcome.aligned_scores(self._call("decision_function", features), self.seen(outcome))

    def coefficients(self) -> Coefficients | None:
        return self.table

    def native(self) -> Any:
        return self.estimator.content

    def seen(self, outcome: Classes) -> Ints:
        """Give the codes of the classes that it knows, in the order of its probabilities."""
        if hasattr(self.estimator.content, "classes_"):
            return self._encode(self.estimator.content.classes_, outcome)
        if self.codes is not None:
            return self.codes
        raise ResampleValueError(
            f"{type(self.estimator.content).__name__} has no `classes_` after `fit`, so the order "
            "of its probabilities is unknown. Set `self.classes_` in `fit`."
        )

    def given(self, features: Any) -> Any:
        """Give a copy of some rows, as the estimator takes them."""
        x = own_copy(features, self.names)
        if self.form == "text":
            if x.shape[1] > 1:
                raise ResampleValueError(
                    f"A vectoriser takes one column of text, and the formula has {x.shape[1]}. "
                    "Pick the column with a `ColumnTransformer`."
                )
            return x.iloc[:, 0]
        return np.array(x, dtype=np.float64) if self.form == "array" else x

    def _encode(self, labels: Any, outcome: Classes) -> Ints:
        if self.codes is None:
            return outcome.encode(labels)
        return self.codes[np.asarray(labels, dtype=np.intp).ravel()]

    def _call(self, method: str, features: Any) -> Any:
        function = getattr(self.estimator.content, method)
        with configured_as(self.config):
            try:
                return function(self.given(features))
            except Exception as error:
                if self.form != "either":
                    raise
                try:
                    return function(np.array(self.given(features), dtype=np.float64))
                except Exception:
                    raise error from None


def own_copy(features: Any, names: tuple[str, ...] | None) -> Any:
    """Give the estimator a copy, since some work in place. Copies of a row get distinct labels."""
    if isinstance(features, Matrix):
        x = features.x.copy()
        return x if names is None else pd.DataFrame(x, columns=list(names), copy=False)
    x = features.copy()
    if not isinstance(x.index, pd.DatetimeIndex | pd.PeriodIndex) and not x.index.is_unique:
        x.index = pd.RangeIndex(len(x))
    return x


def configured_as(config: Mapping[str, Any]) -> AbstractContextManager[Any]:
    """Restore the user's `sklearn.set_config`, which does not reach a worker by itself."""
    return sklearn().config_context(**config) if config else nullcontext()
