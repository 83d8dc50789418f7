"""A model made of two functions on DataFrames."""

import copy
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.checks import check_flag
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import HOLDS_COPIES
from resample.core.value import Portable, evolve, immutable
from resample.core.verbs import verb
from resample.core.wording import counted, kind_of
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.adapters.fit_options import option_facts, refuse_per_row
from resample.models.model import AnalysisSet, FittedModel, Model, derived
from resample.outcomes.classes import PROBABILITY_TOLERANCE, Classes
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival


@verb
def custom_model(
    fit: Callable[[pd.DataFrame], Any],
    predict: Callable[[Any, pd.DataFrame], Any],
    *,
    probabilities: bool = True,
    takes_missing: bool = False,
) -> Model:
    """Specify a model by two functions on DataFrames.

    Choose it when the procedure is more than one estimator, as with stepwise selection: all that
    `fit` does is done again in every resample. The workflow's formula names the outcome to score
    against, and the columns that must be complete.

    Parameters
    ----------
    fit : callable
        ``fit(data)`` gets the analysis rows, with all their columns, and returns any object. Case
        weights are one of those columns; using them is up to `fit`. A workflow's `fit_options`
        are passed as keywords, and a grid can tune them.
    predict : callable
        ``predict(fitted, new_data)`` gets that object and rows without their outcome, numbered
        afresh if their labels repeat. It returns a number for each row, on the scale of the
        formula's left side. For classes it returns a DataFrame of probabilities with a column for
        each class, or an array of them in the classes' order, or with two classes just the
        probability of the event. For ``Surv(time, event)`` it returns a risk score, larger for an
        earlier event, which 'concordance_survival' can score.
    probabilities : bool
        Pass False if `predict` returns class labels instead.
    takes_missing : bool
        Pass True if both functions cope with missing predictors, so that those rows are kept.

    Returns
    -------
    Model
        The `model` of a `workflow`. The outcome is taken as classes unless it is numeric; write
        ``C(y) ~ x`` for classes that are numbers.

    See Also
    --------
    workflow : Join it to a formula.
    backward : Stepwise selection, ready made.

    Examples
    --------
    >>> by_sex = rs.custom_model(
    ...     lambda data: data.groupby("Sex")["Hwt"].median(),
    ...     lambda medians, new: new["Sex"].map(medians),
    ... )
    >>> cats = rs.datasets.cats()
    >>> rs.fit(cats, rs.workflow("Hwt ~ Sex", by_sex)).pipe(rs.predict, cats.iloc[[0, -1]])
         pred
    0     9.1
    143  11.4
    """
    for name, function in (("fit", fit), ("predict", predict)):
        if not callable(function):
            raise ResampleTypeError(f"`{name}` must be a function, not {kind_of(function)}.")
    return CustomModel(
        Portable((fit, predict)),
        check_flag("probabilities", probabilities),
        check_flag("takes_missing", takes_missing),
    )


@immutable("custom_model")
class CustomModel(Model):
    """The user's two functions."""

    functions: Portable[tuple[Callable[..., Any], Callable[..., Any]]]
    gives_probabilities: bool
    copes_with_missing: bool
    hidden: tuple[Hashable, ...] = ()  # the outcome's columns, which `predict` does not see
    options: Portable[dict[str, Any]] | None = None

    takes_survival = True
    takes_columns = True
    reads_frame = True
    takes_weights = True  # They are a column of the rows that it is given.

    @property
    def title(self) -> str:
        return f"Custom model ({getattr(self.functions.content[0], '__name__', 'function')})"

    @property
    def fit_options(self) -> dict[str, Any]:
        return {} if self.options is None else self.options.content

    @property
    def facts(self) -> list[tuple[str, str]]:
        return option_facts(self.fit_options)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self.fit_options)

    def with_parameters(self, **values: Any) -> Model:
        return evolve(self, options=Portable(self.fit_options | values))

    def with_workflow_options(
        self, *, inputs: str | None, fit_options: dict[str, Any], validation: float | None
    ) -> Model:
        if inputs == "design":
            raise ResampleValueError(
                'A custom model is given the rows of the data, not `inputs="design"`. Drop it.'
            )
        super().with_workflow_options(inputs=None, fit_options={}, validation=validation)
        return self.with_parameters(**copy.deepcopy(fit_options))

    @derived
    def takes_missing(self) -> bool:
        return self.copes_with_missing

    @derived
    def has_probabilities(self) -> bool:
        return self.gives_probabilities

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        return is_categorical

    def with_data_schema(self, frame: pd.DataFrame, bound: BoundFormula) -> Model:
        refuse_per_row(self.fit_options, "`fit_options`", (len(frame), len(bound.inputs.rows)))
        predictors = bound.design.columns.values()
        outcomes = bound.response.columns.values()
        return evolve(
            self,
            hidden=tuple(label for label in outcomes if label not in predictors),
            # Of survival it predicts a risk score alone.
            gives_probabilities=self.gives_probabilities and bound.response_values.ndim == 1,
        )

    def features(
        self, design: Design, data: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> pd.DataFrame:
        return data.frame.take(data.rows if rows is None else data.rows[rows])

    def fit(self, sample: AnalysisSet) -> FittedModel:
        frame = sample.features.copy()
        if sample.has_copies:
            frame.attrs[HOLDS_COPIES] = True
        fitted = self.functions.content[0](frame, **copy.deepcopy(self.fit_options))
        return CustomFit(Portable(fitted), self)


@immutable("custom_fit")
class CustomFit(FittedModel):
    """What the user's `fit` returned."""

    fitted: Portable[Any]
    model: CustomModel

    def predict(self, features: pd.DataFrame, outcome: Outcome, labels: bool) -> Predictions:
        frame = features.drop(columns=[c for c in self.model.hidden if c in features.columns])
        if not frame.index.is_unique:  # Distinct labels let a reordered result be put right.
            frame = frame.reset_index(drop=True)
        index = frame.index
        result = self.model.functions.content[1](self.fitted.content, frame)
        if np.ndim(result) == 0 and result is not None:
            result = np.full(len(features), result)
        if np.shape(result)[:1] != (len(features),):
            raise ResampleValueError(
                f"`predict` must return one prediction for each of {counted(len(features), 'row')}"
                f", not an object of shape {np.shape(result)}."
            )
        result = _in_row_order(result, index)
        if isinstance(outcome, Survival):
            return Predictions(np.asarray(result, dtype=np.float64).reshape(len(features), 1))
        if not isinstance(outcome, Classes):
            return Predictions(np.asarray(result, dtype=np.float64).reshape(len(features)))
        if not self.model.gives_probabilities:
            return Predictions(None, outcome.encode(result))
        return Predictions(_probabilities(result, outcome))

    def native(self) -> Any:
        return self.fitted.content


def _in_row_order(result: Any, index: "pd.Index[Any]") -> Any:
    """Undo a sort or a `groupby` that returned the rows' own labels in another order."""
    if not isinstance(result, pd.Series | pd.DataFrame):
        return result
    if isinstance(result.index, pd.RangeIndex) and result.index.equals(pd.RangeIndex(len(index))):
        return result  # These are positions, as in a Series made from an array.
    shuffled = result.index.is_unique and result.index.nlevels == index.nlevels
    return result.reindex(index) if shuffled and result.index.isin(index).all() else result


def _probabilities(result: Any, outcome: Classes) -> AnyArray:
    values = np.asarray(result)
    count = len(outcome.classes)
    named = isinstance(result, pd.DataFrame) and not isinstance(result.columns, pd.RangeIndex)
    fits = named or values.shape[1:] == (count,) or (values.ndim == 1 and count == 2)
    if values.dtype.kind not in "fiu" or not fits:
        raise ResampleValueError(
            f"`predict` must return probabilities from 0 to 1 for the {count} classes. If it "
            "returns labels, say so with `custom_model(fit, predict, probabilities=False)`."
        )
    outside = (values < -PROBABILITY_TOLERANCE) | (values > 1 + PROBABILITY_TOLERANCE)
    if outside.any():
        raise ResampleValueError(
            f"`predict` must return probabilities from 0 to 1, and it returned "
            f"{values[outside][0]:g}. Turn percentages or log odds into probabilities. If it "
            "returns labels, say so with `custom_model(fit, predict, probabilities=False)`."
        )
    if values.ndim == 1:
        return values.astype(np.float64)
    codes = outcome.encode(result.columns) if named else np.arange(count)
    return outcome.align_probabilities(values, codes)
