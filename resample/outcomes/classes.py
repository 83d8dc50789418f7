"""An outcome that is one of two classes, or of more."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checks import check_memory
from resample.core.errors import ResampleValueError
from resample.core.value import immutable, same
from resample.core.warning import warn
from resample.core.wording import listing, show
from resample.outcomes.outcome import Outcome, Predictions

# How far arithmetic in single precision may take a probability, or a sum of them.
PROBABILITY_TOLERANCE = 1e-4


@immutable("classes")
class Classes(Outcome):
    """A class for each row. `values` holds integer codes into `classes`."""

    classes: tuple[Any, ...]

    def decode(self, values: AnyArray) -> AnyArray:
        alike = len({type(label) for label in self.classes}) == 1
        numeric = alike and isinstance(self.classes[0], int | float)
        labels = np.array(self.classes, dtype=None if numeric else object)
        return np.asarray(labels[values])

    def encode(self, labels: Any) -> Ints:
        """Turn the labels that a model predicted into codes."""
        known = {label: code for code, label in enumerate(self.classes)}
        places, found = pd.factorize(np.asarray(labels).ravel(), use_na_sentinel=False)
        for label in found:
            if label not in known:
                raise ResampleValueError(
                    f"The model predicted {show(label)}, which is not one of the outcome's "
                    f"classes ({listing(self.classes)})."
                )
        return np.array([known[label] for label in found], dtype=np.intp)[places]

    def align_probabilities(
        self, probabilities: Floats, codes: Ints, *, checks: bool = True
    ) -> Floats:
        """Lay out the (n, len(codes)) probabilities of a model that saw only some classes."""
        totals = probabilities.sum(axis=1)
        if checks and (np.abs(totals - 1) > PROBABILITY_TOLERANCE * len(codes)).any():
            warn(
                "The model's probabilities of the classes do not add up to 1 in some rows. They "
                "are scored as they are: check what the model returns."
            )
        every_class = np.zeros((len(probabilities), len(self.classes)))
        every_class[:, codes] = probabilities
        return self._condensed(every_class)

    def within_range(self, predictions: Predictions) -> Predictions:
        value = predictions.value
        if value is None or not value.size or not (value.min() < 0 or value.max() > 1):
            return predictions
        kept = np.where(np.isinf(value), value, np.clip(value, 0, 1))
        is_outside = (value < -PROBABILITY_TOLERANCE) | (value > 1 + PROBABILITY_TOLERANCE)
        outside = value[np.isfinite(value) & is_outside]
        if len(outside):
            warn(
                f"The model gave a probability outside 0 to 1, such as {outside[0]:.3g}, which is "
                "set to the nearer end. A log or an identity link does that away from the rows "
                "that it was fitted to; the logit link cannot."
            )
        return predictions._replace(value=kept)

    def align_scores(self, scores: Floats, codes: Ints) -> Floats:
        """Lay out a `decision_function`. With two classes it is one column, for the second."""
        scores = np.asarray(scores, dtype=np.float64)
        if scores.size == len(scores):
            scores = scores.reshape(-1, 1) * [-1, 1]
        if scores.shape[1] != len(codes):
            raise ResampleValueError(
                f"`decision_function` gave {scores.shape[1]} columns for {len(codes)} classes. "
                "Ask the estimator for one for each class."
            )
        every_class = np.zeros((len(scores), len(self.classes)))  # An unseen class ties.
        every_class[:, codes] = scores
        return self._condensed(every_class)

    def probabilities(self, predictions: Predictions) -> Floats:
        """Give the probability of every class: (B, n, classes)."""
        assert predictions.value is not None
        return predictions.value

    def labels(self, predictions: Predictions) -> AnyArray:
        """Give the predicted class codes. A tie goes to the first class, as in scikit-learn."""
        if predictions.label is not None:
            return predictions.label
        assert predictions.value is not None
        return self._likeliest(predictions.value)

    def default_metrics(self, has_probabilities: bool) -> list[str]:
        return ["accuracy", "roc_auc", "brier_class"] if has_probabilities else ["accuracy"]

    def blank_predictions(
        self, shape: tuple[int, ...], *, probabilities: bool, labels: bool
    ) -> Predictions:
        value = None
        if probabilities:
            last_axis = (self.width,) if self.width > 1 else ()
            value = np.full((*shape, *last_axis), 1 / len(self.classes))
        needs_labels = labels or not probabilities
        return Predictions(value, np.zeros(shape, dtype=np.intp) if needs_labels else None)

    def prediction_columns(self, predictions: Predictions) -> dict[str, AnyArray]:
        columns = super().prediction_columns(predictions)
        if predictions.value is not None:
            for label, values in zip(self.classes, self.probabilities(predictions).T, strict=True):
                columns[f"pred_{label}"] = values
        return columns

    def _likeliest(self, value: Floats) -> AnyArray:
        return np.asarray(value.argmax(axis=-1))

    def _condensed(self, probabilities: Floats) -> Floats:
        """Turn (n, classes) probabilities into `Predictions.value`."""
        return probabilities


@immutable("two_classes")
class TwoClasses(Classes):
    """Two classes, one of which is the event. Models predict the event's probability."""

    event: int  # its code
    # The least probability at which the event is predicted. None leaves the choice to the model.
    threshold: float | None = None

    def __eq__(self, other: object) -> bool:
        """Compare what was observed. Workflows that differ in their threshold share an outcome."""
        if not isinstance(other, TwoClasses):
            return NotImplemented
        return same(
            (self.values, self.classes, self.event), (other.values, other.classes, other.event)
        )

    __hash__ = Classes.__hash__

    def labels(self, predictions: Predictions) -> AnyArray:
        if self.threshold is None or predictions.value is None:
            return super().labels(predictions)
        is_event = predictions.value >= self.threshold
        return (is_event if self.event == 1 else ~is_event).view(np.int8)

    def as_numbers(self, values: AnyArray | None = None) -> Floats:
        """Give 1 for the event, and else 0."""
        values = self.values if values is None else values
        return np.asarray(values == self.event, dtype=np.float64)

    def probabilities(self, predictions: Predictions) -> Floats:
        assert predictions.value is not None
        pair = [1 - predictions.value, predictions.value]
        return np.stack(pair if self.event == 1 else pair[::-1], axis=-1)

    def _likeliest(self, value: Floats) -> AnyArray:
        is_second = value > 0.5 if self.event == 1 else value < 0.5
        return is_second.view(np.int8)

    def _condensed(self, probabilities: Floats) -> Floats:
        return probabilities[:, self.event]


@immutable("many_classes")
class ManyClasses(Classes):
    """Three or more classes. Models predict a probability for each."""

    @property
    def width(self) -> int:
        return len(self.classes)

    def check_size(self, rows: int, bytes_each: float = 32) -> None:
        check_memory(
            bytes_each * rows * self.width,
            f"The predictions of {self.width:,} classes for {rows:,} rows",
            "Check that the outcome holds classes, and not labels of rows or numbers. If so, pool "
            "the rare ones, or take fewer rows at once.",
        )
