"""What every kind of model offers: a way to fit one sample, and perhaps a whole batch."""

import copy
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints, divide
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.shared_work import SharedWork
from resample.core.storage import storable_tuple
from resample.core.value import Portable, Record, Value, evolve
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.families import Family
from resample.outcomes.outcome import Outcome, Predictions
from resample.splits.batch import Batch
from resample.streams.seeds import Key

_T = TypeVar("_T")
_SETTINGS = (int, float, str)
SCALED_COEFFICIENTS = "|coefficient| × sd"  # a measure of importance, by `column_sds`


class AnalysisSet(NamedTuple):
    """The rows that one model is fitted to, with a row for each copy."""

    features: Any  # from the model's own `features`
    outcome: Outcome
    weights: Floats | None
    design: Design
    state: DesignState  # what the formula learned from these rows
    key: Key
    # The columns that are aliased in the whole data too, and so are no news. None if this is it.
    known_aliases: Callable[[], Bools] | None = None
    wants_coefficients: bool = False
    has_copies: bool = False
    validation: Bools | None = None  # the rows to stop early on, and not to fit
    shared: SharedWork | None = None  # if other candidates have some of the model's `stages`


class Stages(NamedTuple):
    """A fit in parts. Candidates share the parts up to the first in which they differ."""

    inputs: Hashable  # all that `features` depends on, besides the formula
    steps: tuple[Hashable, ...]  # in `SharedWork` these are at depths 1, 2 and so on
    size: int = 0  # of an ensemble, which the last step leaves out: the largest is fitted first


@storable_tuple("coefficients")
class Coefficients(NamedTuple):
    """Estimates, (terms,) or (B, terms), with NaN for what the data cannot identify."""

    terms: tuple[str, ...]
    estimate: Floats
    std_error: Floats  # all NaN where the model has none


class PositionalSetting(NamedTuple):
    """A setting that goes with the rows by position, and so suits only those it was made for."""

    refusal: str  # what to say where the rows are resampled
    is_in_likelihood: bool = False  # as weights are, which a simulation would have to follow
    is_in_predictions: bool = False  # as an offset is


class FittedModel(Record):
    """A fitted model."""

    def predict(self, features: Any, outcome: Outcome, labels: bool) -> Predictions:
        """Predict some rows: the arrays of `Predictions`, without their leading axis.

        `labels` says whether the caller needs predicted classes as well as probabilities.
        """
        raise NotImplementedError

    def decision_scores(self, features: Any, outcome: Outcome) -> Floats:
        """Give `Predictions.score`, if the model `has_decision_scores`."""
        raise NotImplementedError

    def coefficients(self) -> Coefficients | None:
        return None

    def native(self) -> Any:
        """Give the fitted object of the library or the function that did the work, if any."""
        return None

    def private_copy(self) -> "FittedModel":
        """Copy the other library's objects in it, for code that may change them."""
        held = {name: v for name, v in self._fields().items() if isinstance(v, Portable)}
        return evolve(self, **{n: Portable(copy.deepcopy(v.content)) for n, v in held.items()})


class BatchFit(Record):
    """The models of a batch, fitted together. Those not `solved` must be fitted one by one."""

    solved: Bools

    def at(self, outcome: Outcome) -> "BatchFit":
        """Have the models predict a survival outcome at its `eval_time`."""
        return self

    def predict(self, design: Design, inputs: DesignInputs) -> Predictions:
        raise NotImplementedError

    def coefficients(self) -> Coefficients:
        raise NotImplementedError

    def member(self, b: int) -> tuple[DesignState, FittedModel]:
        """Give what the formula learned from resample b, and its model."""
        raise NotImplementedError


class FixedDesignSolver(Protocol):
    """Fits many weightings of one design matrix at once."""

    def solve(
        self, batch: Batch, weights: Floats, outcomes: AnyArray | None, *, coefficients: bool
    ) -> BatchFit:
        """Fit (B, n) `weights`. `outcomes`, if given, holds each resample's own outcome."""
        ...

    def predict_own(self, fits: Any) -> Predictions:
        """Predict the data's own rows with a result of `solve`: (B, n)."""
        ...


class ImportanceReader(Protocol):
    """Reads one number for each variable from a `FittedModel`."""

    def measure_name(self, fitted: Any) -> str:
        """Name the measure that this fit offers."""
        ...

    def read(
        self, measure: str, fitted: Any, features: Callable[[], Any], weights: Floats | None
    ) -> Floats:
        """Give (variables,) importances. `features` gives what the fit would see of every row."""
        ...


def column_sds(x: Floats, weights: Floats | None) -> Floats:
    """Give the weighted standard deviation of each column."""
    n = len(x) if weights is None else np.count_nonzero(weights)
    squares = (x - np.average(x, axis=0, weights=weights)) ** 2
    return np.sqrt(np.average(squares, axis=0, weights=weights) * divide(n, n - 1))


def derived(method: Callable[[Any], _T]) -> _T:
    """Override one of `Model`'s class attributes with a value that depends on the settings.

    It is a `cached_property`, which mypy would not let stand in for an attribute.
    """
    return cast(_T, cached_property(method))


class Model(Value):
    """A kind of model and its settings, as `linear_reg` or `custom_model` returns.

    Examples
    --------
    >>> rs.linear_reg(penalty=2)
    # Ridge regression (penalty 2)
    """

    # A subclass needs only `title` and `fit`. Under these defaults, whatever it has not claimed is
    # refused or done the slow way. It overrides one with a constant or a `derived` value.

    # What it is given.
    takes_weights: bool = False  # `fit` honours `AnalysisSet.weights`
    takes_missing: bool = False
    unfilled: tuple[Hashable, ...] = ()  # but for these columns, which have no gap in the data
    takes_survival: bool = False
    takes_columns: bool = False  # the data's own columns, which then go unchecked
    reads_frame: bool = False  # the data's own rows, with the columns that no term uses
    outcome_limits: tuple[float, float] = (-np.inf, np.inf)  # of a numeric outcome
    validation_share: float | None = None  # of each analysis set, kept for early stopping

    # What it predicts, of classes or of survival.
    has_probabilities: bool = True
    has_decision_scores: bool = False  # no probabilities, but numbers that rank the rows
    chooses_class: bool = False  # the class that it predicts may be another than the likeliest
    hazard_ties: str | None = None  # its treatment of tied events, if it gives log hazard ratios

    # How it is fitted.
    solves_batches: bool = False  # it has a `solver`, and takes no notice of the rows' order
    warm_starts: bool = False  # each candidate of a grid starts from the last one's solution
    stages: Stages | None = None  # if `fit` can use `AnalysisSet.shared`
    drops_aliased: bool = False  # it is given the design matrix, and drops the aliased columns
    keeps_every_term: bool = False  # it is known to select no variables
    tunes_itself: bool = False  # fitting holds some rows out, unaware of copies
    positional_setting: PositionalSetting | None = None

    # What closed forms, such as leverages and sandwich errors, may assume of it.
    is_least_squares: bool = False  # with or without a ridge penalty
    ridge_penalty: float = 0.0
    glm_family: Family | None = None  # if it is a generalised linear model with no penalty

    @property
    def title(self) -> str:
        raise NotImplementedError

    @property
    def short_title(self) -> str:
        """Name it in few words, where the full title is long or slow to write."""
        return self.title

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """List the settings that a grid may name: by default, the fields of numbers or text."""
        return tuple(name for name, value in self._fields().items() if type(value) in _SETTINGS)

    def with_parameters(self, **values: Any) -> "Model":
        """Copy the model with some of its `parameter_names` set. A field's validator checks it."""
        return evolve(self, **values)

    def complexity(self, n: int) -> tuple[float, ...] | None:
        """Give a key that sorts this kind of model from simple to complex, on n rows, if known."""
        return None

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Give the lines, besides its title, that a printed workflow has for it."""
        return []

    def with_workflow_options(
        self, *, inputs: str | None, fit_options: dict[str, Any], validation: float | None
    ) -> "Model":
        """Take on these arguments of `workflow`, or refuse those that mean nothing to it."""
        if inputs == "columns":
            raise ResampleValueError(
                f'`inputs="columns"` is for an estimator that codes its own columns, and '
                f"{self.title} takes the design matrix. Drop it."
            )
        if fit_options:
            raise ResampleValueError(
                f"`fit_options` is for another library's `fit`, and {self.title} has no options. "
                "Drop it."
            )
        if validation is not None:
            raise ResampleValueError(
                f"`validation` keeps rows for early stopping, and {self.title} takes none. It is "
                "for LightGBM, XGBoost and CatBoost. Drop it."
            )
        return self

    def choose_inputs(self, preview: Callable[[], BoundFormula]) -> "Model":
        """Decide `takes_columns` and `takes_missing`. `preview` reads the columns as they are."""
        return self

    @property
    def input_settings(self) -> Hashable | None:
        """Give all that `choose_inputs` goes by, if it is slow: equal models then choose once."""
        return None

    def with_inputs_of(self, chosen: Any) -> "Model":
        """Take over what a model with the same `input_settings` has chosen."""
        raise NotImplementedError

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        """Tell whether the model treats this outcome as classes."""
        return self.takes_survival and is_categorical  # so that its `check` is the one to refuse

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        """Refuse an outcome or a design that the model cannot fit. `name` is the outcome's."""

    def with_data_schema(self, frame: pd.DataFrame, bound: BoundFormula) -> "Model":
        """Give the model whatever it needs to know of the data's schema."""
        return self

    def features(
        self, design: Design, data: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> Any:
        """Give what the model sees of these complete rows: anything that has `take(rows)`."""
        return design.matrix(data, state, rows)

    def feature_names(self, design: Design, fitted: FittedModel) -> list[str] | None:
        """Name the columns that the last step of a fit saw, if they are known."""
        if self.reads_frame:
            return list(map(str, design.columns.values()))
        return list(design.names)

    def is_selected(self, estimates: Floats) -> Bools:
        """Mark the coefficients whose columns a fit has kept."""
        return np.abs(estimates) > 0

    def importance_reader(
        self, design: Design, features: Callable[[], Any], variables: Sequence[Hashable]
    ) -> ImportanceReader | None:
        """Prepare to read a measure of importance other than the table of coefficients."""
        return None

    def blank_predictions(
        self, outcome: Outcome, shape: tuple[int, ...], labels: bool
    ) -> Predictions:
        """Make the arrays that this model's predictions are written into."""
        return outcome.blank_predictions(
            shape, probabilities=self.has_probabilities, labels=labels and self.chooses_class
        )

    def fit(self, sample: AnalysisSet) -> FittedModel:
        raise NotImplementedError

    def solver(self, sample: AnalysisSet) -> FixedDesignSolver | None:
        """Prepare to fit batches, given the whole data."""
        return None

    def _card(self) -> Card:
        return Card(self.title)
