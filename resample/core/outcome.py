"""What models hand to metrics: the outcome, and a batch of predictions of it."""

from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.value import Record, immutable


@immutable
class Outcome(Record):
    """The left side of a formula, on the formula's scale."""

    values: AnyArray  # (n,): floats, or for a class outcome integer codes into `classes`
    classes: tuple[Any, ...] | None = None
    event: int | None = None  # the code of the event; set exactly when there are two classes

    def take(self, rows: AnyArray) -> "Outcome":
        return Outcome(self.values[rows], self.classes, self.event)

    def as_numbers(self, values: AnyArray | None = None) -> Floats:
        """Give these values, or its own, as numbers: of two classes, 1 for the event, else 0."""
        values = self.values if values is None else values
        return values if self.classes is None else (values == self.event).astype(np.float64)

    def decode(self, codes: AnyArray) -> AnyArray:
        """Turn class codes back into the user's labels. Numbers pass through."""
        if self.classes is None:
            return codes
        alike = len({type(label) for label in self.classes}) == 1
        numeric = alike and isinstance(self.classes[0], int | float)
        labels = np.array(self.classes, dtype=None if numeric else object)
        return np.asarray(labels[codes])


class Predictions(NamedTuple):
    """The predictions of B models for n rows."""

    # A numeric outcome: (B, n). Two classes: (B, n), the probability of the event. More classes:
    # (B, n, classes). None for a classifier that gives no probabilities.
    value: Floats | None
    # (B, n) class codes, where the model chooses them itself. None: the likeliest class.
    label: AnyArray | None = None

    def labels(self, outcome: Outcome) -> AnyArray:
        """Give the predicted class codes. A tie goes to the first class, as in scikit-learn."""
        if self.label is not None:
            return self.label
        assert self.value is not None
        if outcome.event is None:
            return np.asarray(self.value.argmax(axis=-1))
        second = self.value > 0.5 if outcome.event == 1 else self.value < 0.5
        return second.view(np.int8)

    def probabilities(self, outcome: Outcome) -> Floats:
        """Give the probability of every class: (B, n, classes)."""
        assert self.value is not None
        if outcome.event is None:
            return self.value
        pair = [1 - self.value, self.value]
        return np.stack(pair if outcome.event == 1 else pair[::-1], axis=-1)

    def take(self, index: Any) -> "Predictions":
        """Index the leading axes of both arrays alike."""
        return Predictions(*(None if part is None else part[index] for part in self))
