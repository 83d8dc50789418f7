"""What every kind of model offers: a way to fit one sample, and perhaps a whole batch."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.display import Card
from resample.core.outcome import Outcome, Predictions
from resample.core.seeding import Key
from resample.core.value import Record, Value
from resample.formula.binding import Bound
from resample.formula.design import Design, Inputs, Matrix, State

# What a model sees of some rows. Both kinds have `take(rows)`.
Features = Matrix | pd.DataFrame


class Rows(NamedTuple):
    """A frame, and the formula's reading of its complete rows."""

    frame: pd.DataFrame
    inputs: Inputs


class Sample(NamedTuple):
    """One analysis set, with a row for each copy."""

    features: Any  # from the model's own `features`
    outcome: Outcome
    weights: Floats | None
    design: Design
    key: Key
    # The columns that are aliased in the whole data too, and so are no news. None if this is it.
    known_aliases: Callable[[], Bools] | None
    note: Callable[[str, str], None]  # takes a cause and a text
    wants_coefficients: bool = False
    has_copies: bool = False


class Coefficients(NamedTuple):
    """Estimates, (terms,) or (B, terms), with NaN for what the data cannot identify."""

    terms: tuple[str, ...]
    estimate: Floats
    std_error: Floats  # all NaN where the model has none


class Estimate(Record):
    """A fitted model."""

    def predict(self, features: Any, outcome: Outcome, labels: bool) -> Predictions:
        """Predict some rows: the arrays of `Predictions`, without their leading axis.

        `labels` says whether the caller needs predicted classes as well as probabilities.
        """
        raise NotImplementedError

    def coefficients(self) -> Coefficients | None:
        return None

    def native(self) -> Any:
        """Give the fitted object of the library or the function that did the work, if any."""
        return None


class Solutions(Protocol):
    """The models of a batch. Those that are not `solved` must be fitted one by one."""

    solved: Bools

    def predict_own(self) -> Floats: ...

    def predict(self, matrix: Matrix) -> Floats: ...

    def coefficients(self) -> Coefficients: ...

    def estimate(self, b: int) -> Estimate: ...


class Solver(Protocol):
    """Fits many weightings of one design matrix at once."""

    def solve(self, weights: Floats, counts: Floats, outcomes: AnyArray | None) -> Solutions:
        """Fit (B, n) `weights`. `outcomes`, if given, holds each resample's own outcome."""
        ...


class Model(Value):
    """A kind of model and its settings, as `linear_reg` or `custom_model` returns.

    Examples
    --------
    >>> rs.linear_reg(penalty=2)
    # Ridge regression (penalty 2)
    """

    @property
    def title(self) -> str:
        raise NotImplementedError

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        """Tell whether the model treats this outcome as classes."""
        return False

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        """Refuse an outcome or a design that the model cannot fit. `name` is the outcome's."""

    def adapted(self, frame: pd.DataFrame, bound: Bound) -> "Model":
        """Give the model whatever it needs to know of the data's schema."""
        return self

    @property
    def takes_missing(self) -> bool:
        return False

    @property
    def takes_weights(self) -> bool:
        return True

    @property
    def has_probabilities(self) -> bool:
        return True

    @property
    def tunes_itself(self) -> bool:
        """Tell whether fitting holds some rows out, unaware of copies."""
        return False

    @property
    def is_quick(self) -> bool:
        """Tell whether fits are so quick and small that many belong in one batch."""
        return False

    def features(self, design: Design, data: Rows, state: State, rows: Ints | None) -> Features:
        """Give what the model sees of these complete rows."""
        return design.matrix(data.inputs, state, rows)

    def fit(self, sample: Sample) -> Estimate:
        raise NotImplementedError

    def solver(self, sample: Sample) -> Solver | None:
        """Prepare to fit batches, given the whole data."""
        return None

    def _card(self) -> Card:
        return Card(self.title)
