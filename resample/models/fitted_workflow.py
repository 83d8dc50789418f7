"""One fitted workflow, and its predictions."""

from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_instance
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, as_frame
from resample.core.tidy import long_table
from resample.core.value import Value, evolve, immutable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.model import Coefficients, FittedModel, Model
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival, at_times

Interval = Literal["prediction", "confidence"]

_TERMS_SHOWN = 12


@immutable("fitted_workflow")
class FittedWorkflow(Value):
    """A workflow fitted once, as `fit` returns and as `extract=` receives.

    `tidy` gives its `term`, `estimate` and `std_error`.

    Attributes
    ----------
    workflow : Workflow
    coefs : pandas.Series
        The coefficients, if the model has any. One that the data cannot identify is NaN.
    model : object
        The fitted scikit-learn estimator, the statsmodels results, or what a custom `fit`
        returned. None for `linear_reg`, `logistic_reg` and batched `glm` models.
    feature_names : list of str
        The names of the columns that the model saw: for a pipeline, those of its last step. They
        go with an estimator's `coef_` or `feature_importances_`.
    n : int
        The number of rows that it was fitted on.

    Examples
    --------
    >>> rs.fit(rs.datasets.cats(), "Hwt ~ Bwt").pipe(rs.tidy).round(3)
            term  estimate  std_error
    0  Intercept    -0.357      0.692
    1        Bwt     4.034      0.250
    """

    workflow: Workflow
    design: Design
    state: DesignState
    estimate: FittedModel
    outcome: Outcome  # its classes and event, with no values
    n: int
    miscounts_weights: bool = False  # whether its standard errors take fractions for counts
    original_scale: OriginalScale | None = None  # if predictions undo the left side

    @property
    def model(self) -> Any:
        return self.estimate.native()

    @property
    def coefs(self) -> "pd.Series[float]":
        table = require_coefficients(self)
        return pd.Series(table.estimate.copy(), pd.Index(table.terms, name="term"), name="estimate")

    @property
    def feature_names(self) -> list[str]:
        assert self.workflow.model is not None
        names = self.workflow.model.feature_names(self.design, self.estimate)
        if names is None:
            raise ResampleValueError(
                f"{self.workflow.model.title} does not say which columns its last step saw. Give "
                "each transformer a `get_feature_names_out`."
            )
        return names

    def _at(self, eval_time: Any) -> "FittedWorkflow":
        """Have it predict survival at these times. None leaves the risk score alone."""
        if eval_time is not None and not (self.workflow.model or Model()).has_probabilities:
            raise ResampleValueError(
                "`eval_time` needs a model that predicts survival probabilities. Drop it."
            )
        return evolve(self, outcome=at_times(self.outcome, eval_time))

    def _predict(self, inputs: DesignInputs, *, labels: bool = False) -> Predictions:
        """Predict the complete rows of a frame that the formula has read."""
        model = self.workflow.model
        assert model is not None
        if not len(inputs.rows):
            return model.blank_predictions(self.outcome, (0,), labels)
        self.outcome.check_size(len(inputs.rows))
        features = model.features(self.design, inputs, self.state)
        found = self.outcome.within_range(self.estimate.predict(features, self.outcome, labels))
        if self.original_scale is None or found.value is None:
            return found
        solved = self.original_scale.solve_new(found.value, inputs.frame, inputs.rows)
        if endless := int(np.isinf(solved).sum()):
            why = self.original_scale.why_infinite
            warn(f"The prediction is infinite for {counted(endless, 'row')}. {why}")
        return Predictions(solved)

    def _card(self) -> Card:
        facts = [*self.workflow._facts(), ("Rows", f"{self.n:,}")]
        table = self.estimate.coefficients()
        if table is None:
            return Card("Fitted workflow", facts)
        rows = list(zip(table.terms, table.estimate.tolist(), strict=True))
        more = len(rows) - _TERMS_SHOWN
        footer = f"... and {counted(more, 'more term')}" if more > 0 else ""
        return Card("Fitted workflow", facts, ["term", "estimate"], rows[:_TERMS_SHOWN], footer)


def require_coefficients(fitted: FittedWorkflow) -> Coefficients:
    """Give a fit's coefficients, or say that its model has none."""
    table = fitted.estimate.coefficients()
    if table is None:
        assert fitted.workflow.model is not None
        raise ResampleValueError(
            f"{fitted.workflow.model.title} has no coefficients to tabulate. Use `vi_boots` to see "
            "which predictors matter, or take the fitted object itself from `fit(...).model`."
        )
    return table


def miscounts_weights(model: Model, outcome: Outcome, weights: Floats | None) -> bool:
    """Tell whether a model with no dispersion to absorb their scale has weights that are no counts.

    A rate or a share, weighted by its exposure, is a count once it is multiplied out.
    """
    if weights is None or np.allclose(weights, weights.round(), rtol=0):
        return False
    if isinstance(outcome, Survival):
        return True
    if model.glm_family is None or not model.glm_family.has_fixed_scale:
        return False
    events = weights * outcome.as_numbers()
    return not np.allclose(events, events.round(), rtol=0, atol=1e-3)


@long_table.register
def _coefficient_table(x: FittedWorkflow) -> pd.DataFrame:
    terms, estimates, errors = require_coefficients(x)
    if x.miscounts_weights and not np.isnan(errors).all():
        warn(
            f"These standard errors take the weights, {x.workflow.weights!r}, for counts of rows, "
            "and they are not whole numbers. For survey weights, whose scale means nothing, use "
            '`reg_intervals(data, workflow, type="auto")`.'
        )
    return pd.DataFrame({"term": list(terms), "estimate": estimates, "std_error": errors})


class Predictor(Value):
    """A stored fit, other than one fitted workflow, that `predict` accepts."""

    def _predict_new(self, new_data: object, *, interval: object, eval_time: object) -> Any:
        raise NotImplementedError


@overload
def predict(fitted: FittedWorkflow, new_data: Data, *, eval_time: Any = None) -> pd.DataFrame: ...


@overload
def predict(
    fitted: Predictor, new_data: Data, interval: Interval | None = None, *, eval_time: Any = None
) -> Any: ...


@verb
def predict(
    fitted: FittedWorkflow | Predictor,
    new_data: Data,
    interval: Interval | None = None,
    *,
    eval_time: Any = None,
) -> Any:
    """Predict new rows with a fitted workflow.

    Parameters
    ----------
    fitted : FittedWorkflow or BootFit
        From `fit` or `fit_boots`.
    new_data : DataFrame
        It needs the formula's predictors, and not its outcome.
    interval : {"prediction", "confidence"}, optional
        For a BootFit, as in `predict_boots`. By default ``"prediction"`` for a numeric outcome,
        and ``"confidence"`` for classes and survival.
    eval_time : float or list of float, optional
        For a survival outcome, the times at which to predict the probability of surviving.

    Returns
    -------
    pandas.DataFrame
        `pred` on the index of `new_data`, on the workflow's `scale`, and NaN where
        a row is incomplete. For classes, `pred` is the class, and a column such as `pred_Yes`
        holds each class's probability. For survival, `pred` is the linear predictor or risk score.
        With `eval_time`, the columns are `eval_time` and `pred_survival`, and each row of
        `new_data` has a row for each time.
    BootPredictions
        From a BootFit: what `predict_boots` gives, with no refit. Pass it to
        `summarise_predictions` or `prediction_sets`.

    See Also
    --------
    fit : Make a fitted workflow.
    augment : Put the predictions beside the data.
    predict_boots : Predict with an interval.

    Examples
    --------
    >>> fitted = rs.fit(rs.datasets.cats(), "Sex ~ Bwt")
    >>> rs.predict(fitted, pd.DataFrame({"Bwt": [2.0, 3.0]})).round(3)
      pred  pred_F  pred_M
    0    F   0.804   0.196
    1    M   0.097   0.903
    """
    if isinstance(fitted, Predictor):
        return fitted._predict_new(new_data, interval=interval, eval_time=eval_time)
    check_instance("fitted", fitted, FittedWorkflow, "Fit first, with `fit(data, workflow)`.")
    if interval is not None:
        raise ResampleValueError(
            "One fit gives no interval. Fit with `fit_boots(data, workflow)`, and pass that."
        )
    fitted = fitted._at(eval_time)
    new = read_new_data(fitted.design, new_data)
    if isinstance(fitted.outcome, Survival) and fitted.outcome.eval_time:
        return fitted.outcome.curves(fitted._predict(new), new.rows, new.frame.index)
    columns = fitted.outcome.prediction_columns(fitted._predict(new, labels=True))
    table = pd.DataFrame(columns, index=new.rows)
    return table.reindex(np.arange(len(new.frame))).set_axis(new.frame.index)


def read_new_data(design: Design, new_data: object) -> DesignInputs:
    """Take in the rows to predict, and warn of those that cannot be."""
    frame = as_frame(new_data, "new_data", allow_empty=True)
    inputs = design.read(frame, "`new_data`")
    if len(inputs.rows) < len(frame):
        warn(
            f"The prediction is NaN for {counted(len(frame) - len(inputs.rows), 'row')} of "
            "`new_data` with a missing predictor."
        )
    return inputs
