"""What every kind of outcome offers, and the arrays in which models predict one."""

from typing import Any, NamedTuple, Self

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.storage import REGISTRY, storable_tuple
from resample.core.value import Record, evolve, immutable


@storable_tuple("predictions")
class Predictions(NamedTuple):
    """The predictions of B models for n rows. Those of one model lack the first axis."""

    # A numeric outcome: (B, n). Two classes: (B, n), the probability of the event. More classes:
    # (B, n, classes). None for a classifier that gives no probabilities.
    value: Floats | None
    # (B, n) class codes, where the model chooses them itself. None: the likeliest class.
    label: AnyArray | None = None
    # Shaped as `value`, from a classifier without probabilities: numbers on any scale that are
    # higher where the event, or each class, is likelier. Only ranking metrics can use them.
    score: Floats | None = None
    # (B, n, times), for rows whose survival is known: their weights for censoring, as the analysis
    # set estimates them. None: the rows that are scored estimate their own.
    censoring: Floats | None = None

    def take(self, index: Any) -> "Predictions":
        """Index the leading axes of every array alike."""
        return Predictions(*(None if part is None else part[index] for part in self))


@immutable("outcome")
class Outcome(Record):
    """The left side of a formula, on the formula's scale. Each kind is a subclass."""

    values: AnyArray  # with an entry for each row

    def take(self, rows: AnyArray) -> Self:
        return evolve(self, values=self.values[rows])

    def without_rows(self) -> Self:
        """Keep only what describes the outcome, such as its classes."""
        return self.take(np.empty(0, dtype=np.intp))

    @property
    def width(self) -> int:
        """Count the numbers in the prediction of one row."""
        return 1

    def check_size(self, rows: int, bytes_each: float = 32) -> None:
        """Refuse one model's predictions if they are too wide for memory.

        By default each number counts four times, for the copies that scores and tables make.
        """

    def as_numbers(self, values: AnyArray | None = None) -> Floats:
        """Give these values, or its own, as the numbers whose mean a model predicts."""
        return self.values if values is None else values

    def decode(self, values: AnyArray) -> AnyArray:
        """Write values as the user knows them."""
        return values

    def default_metrics(self, has_probabilities: bool) -> list[str]:
        raise NotImplementedError

    def blank_predictions(
        self, shape: tuple[int, ...], *, probabilities: bool, labels: bool
    ) -> Predictions:
        """Make arrays of finite values, for (B, n) or (n,) predictions to be written into."""
        return Predictions(np.zeros(shape))

    def within_range(self, predictions: Predictions) -> Predictions:
        """Bring predictions that cannot be right, such as a probability of 1.8, into range."""
        return predictions

    def labels(self, predictions: Predictions) -> AnyArray:
        """Give the one value that is predicted for each row: a number, or a class's code."""
        assert predictions.value is not None
        return predictions.value

    def prediction_columns(self, predictions: Predictions) -> dict[str, AnyArray]:
        """Name the columns of a table of one model's predictions."""
        return {"pred": self.decode(self.labels(predictions))}

    @classmethod
    def _from_stored(cls, version: int, fields: dict[str, Any]) -> Record:
        if cls is not Outcome:
            return super()._from_stored(version, fields)
        # Format 1 had this one class for all, with None for what a kind lacks.
        given = {name: value for name, value in fields.items() if value is not None}
        tag = ("numeric_outcome", "many_classes", "two_classes")[len(given) - 1]
        outcome: Record = REGISTRY[tag].cls(**given)
        return outcome
