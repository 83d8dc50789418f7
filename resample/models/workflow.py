"""A formula and a model, not yet fitted."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal

import attrs

from resample.core.checks import check_choice, check_flag, check_fraction, check_number
from resample.core.display import Card
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Value, immutable
from resample.core.verbs import verb
from resample.core.wording import kind_of, show
from resample.formula.binding import BoundFormula
from resample.formula.formula import Formula
from resample.models.adapters.fit_options import read_fit_options
from resample.models.adapters.introspection import is_estimator
from resample.models.adapters.scikit_learn import SklearnModel
from resample.models.adapters.statsmodels_classes import StatsmodelsModel, is_statsmodels_class
from resample.models.linear.generalised import logistic_reg
from resample.models.linear.least_squares import linear_reg
from resample.models.model import Model
from resample.models.survival.cox_reg import cox_reg
from resample.models.survival.lifelines_fitters import LifelinesModel, is_lifelines_fitter
from resample.models.survival.scikit_survival import SksurvModel, is_survival_estimator

_INPUTS = ("columns", "design")
SCALES = ("formula", "original")


def _as_threshold(value: object) -> float | None:
    if value is None:
        return None
    threshold = check_number("threshold", value)
    if not 0 <= threshold <= 1:
        raise ResampleValueError(
            f"`threshold` must be a probability, from 0 to 1, not {show(value)}."
        )
    return threshold


@immutable("workflow")
class Workflow(Value):
    """A formula and a model, as `workflow` returns.

    Attributes
    ----------
    formula : str
    weights : column name or None
    weighted_scores : bool
    event : class label or None
    threshold : float or None
    scale : {"formula", "original"}

    Examples
    --------
    >>> rs.workflow("Hwt ~ Bwt", rs.linear_reg())
    # Workflow
    # Formula: Hwt ~ Bwt
    # Model: Least squares
    """

    source: Formula
    model: Model | None
    weights: Hashable | None
    event: Any
    threshold: float | None = attrs.field(default=None, converter=_as_threshold)
    weighted_scores: bool = attrs.field(default=True, kw_only=True)
    scale: str = attrs.field(default="formula", kw_only=True)

    @property
    def formula(self) -> str:
        return self.source.text

    def _facts(self) -> list[tuple[str, str]]:
        model, settings = "least squares or logistic, by the outcome", []
        if self.model is not None:
            try:
                model, settings = self.model.title, self.model.facts
            except (ResampleValueError, AttributeError):  # as when its library has been upgraded
                model = "a stored one, which no longer opens"
        options = (("Weights", self.weights), ("Event", self.event), ("Threshold", self.threshold))
        given = [(name, show(value)) for name, value in options if value is not None]
        if not self.weighted_scores:
            given.insert(1, ("Scores", "unweighted"))
        if self.scale == "original":
            given.append(("Scale", "original for predictions, the formula's for coefficients"))
        return [("Formula", self.formula), ("Model", model), *settings, *given]

    def _card(self) -> Card:
        return Card("Workflow", self._facts())


@verb
def workflow(
    formula: str,
    model: Any = None,
    *,
    weights: Hashable | None = None,
    weighted_scores: bool = True,
    event: Any = None,
    inputs: Literal["columns", "design"] | None = None,
    fit_options: Mapping[str, Any] | None = None,
    validation: float | None = None,
    threshold: float | None = None,
    scale: Literal["formula", "original"] = "formula",
) -> Workflow:
    """Join a formula and a model. All that either learns is learned inside each resample.

    Parameters
    ----------
    formula : str
        A patsy formula, which may also use ``.`` for all other columns, backticks around any
        column name, and ``offset(...)``. Variables and functions that it names are taken from the
        caller now. A formula is Python code: do not take one from a stranger.
    model : optional
        `linear_reg`, `logistic_reg`, `glm` or `custom_model`; any scikit-learn estimator or
        pipeline; or a statsmodels model class, in `functools.partial` if it needs arguments. By
        default, least squares for a numeric outcome and logistic regression for two classes.
    weights : column name, optional
        Case weights, used both to fit and to score.
    weighted_scores : bool
        With False the weights count only in the fit, as tidymodels' importance weights do. Choose
        it for weights that balance classes or discount old rows. Scores, curves and the errors
        behind a prediction interval then count every row once.
    event : class label, optional
        The class that probabilities and metrics such as `sens` refer to. By default 1, True or
        the last level.
    inputs : {"columns", "design"}, optional
        What an estimator is given. ``"columns"`` is a DataFrame with a column for each term, in
        which a bare column is your own: its dtype, text, dates and new levels. ``"design"`` is the
        dummy-coded numbers. By default an estimator gets the columns if it selects, encodes or
        imputes them, or takes their categories natively, and else the design.
    fit_options : dict, optional
        Keywords for the model's `fit`, such as ``{"q": 0.9}`` for ``sm.QuantReg``. A grid can tune
        them. Values that go with the rows are refused, since they would not be resampled.
    validation : float, optional
        The share of each analysis set that LightGBM, XGBoost or CatBoost watches to stop early, and
        does not fit. Copies of a row stay together, as do the scheme's groups. In a scheme for time
        series these are the last rows.
    threshold : float, optional
        With two classes, predict the event where its probability is at least this. A grid can
        tune it.
    scale : {"formula", "original"}
        The scale of predictions, residuals, intervals and scores. By default ``np.log(y) ~ x``
        predicts logarithms. With ``"original"`` it is fitted alike and predicts `y`, so that it
        compares with ``y ~ x``. Of several columns on the left, `y` is the first that is no
        predictor. A left side with no inverse is refused when the workflow is first used.

    Returns
    -------
    Workflow

    See Also
    --------
    fit : Fit it once.
    fit_resamples : Fit and score it on each resample.
    tune_grid : Choose the model's parameters.
    custom_model : Make a model of two functions.

    Notes
    -----
    A prediction that is taken back to the original scale is a median of the outcome, if the errors
    are symmetric on the formula's. After a logarithm it is below the mean, so totals of it fall
    short. Coefficients, their tests and the noise of a model-based bootstrap stay on the formula's
    scale.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> rs.workflow("np.log10(price) ~ standardize(sqft)", KNeighborsRegressor(10))
    # Workflow
    # Formula: np.log10(price) ~ standardize(sqft)
    # Model: KNeighborsRegressor(n_neighbors=10)
    # Inputs: design
    """
    for name, value, need in (("weights", weights, "a column's name"), ("event", event, "a class")):
        if not isinstance(value, Hashable):
            raise ResampleTypeError(
                f"`{name}` must be {need}, not {kind_of(value)}. Values that go with the rows "
                "belong in the data, so that they are resampled too."
            )
    weighted_scores = check_flag("weighted_scores", weighted_scores) or weights is None
    source = Formula.of(formula)
    chosen = as_model(model)
    options = read_fit_options(fit_options)
    if inputs is not None or options or validation is not None:
        with_options = (chosen or linear_reg()).with_workflow_options(
            inputs=None if inputs is None else check_choice("inputs", inputs, _INPUTS),
            fit_options=options,
            validation=None if validation is None else check_fraction("validation", validation),
        )
        chosen = None if chosen is None else with_options
    return Workflow(
        source,
        chosen,
        weights,
        event,
        threshold,
        weighted_scores=weighted_scores,
        scale=check_choice("scale", scale, SCALES),
    )


def as_workflow(value: object, name: str = "workflow") -> Workflow:
    """Accept a workflow or a bare formula."""
    if isinstance(value, Workflow):
        return value
    if isinstance(value, str):
        return workflow(value)
    remedy = "Make one with `workflow(formula, model)`."
    if hasattr(value, "columns") or hasattr(value, "snapshot"):
        remedy = "What is piped comes first, as in `fit(data, workflow)`."
    if isinstance(getattr(value, "workflow", None), Workflow):
        remedy = "Pass its `.workflow`, which is fitted afresh."
    raise ResampleTypeError(
        f"`{name}` must be a formula or a Workflow, not {kind_of(value)}. {remedy}"
    )


def default_model(formula: BoundFormula) -> Model:
    """Choose the model of a bare formula, by its outcome."""
    if formula.response_values.ndim == 2:
        return cox_reg()
    return linear_reg() if formula.response.levels is None else logistic_reg()


def as_model(model: object) -> Model | None:
    """Accept the `model` of a workflow, and adapt another library's."""
    if model is None or isinstance(model, Model):
        return model
    if is_lifelines_fitter(model):
        return LifelinesModel.of(model)
    if is_survival_estimator(model):
        return SksurvModel.of(model)
    if is_estimator(model):
        return SklearnModel.of(model)
    if is_statsmodels_class(model):
        return StatsmodelsModel.of(model)
    name = getattr(model, "__name__", "")
    if (
        name in ("linear_reg", "logistic_reg")
        or hasattr(model, "get_params")
        or name.endswith("Fitter")
    ):
        remedy = f"Call it: `{name}()`."
    elif type(model).__module__.startswith("statsmodels.genmod.families"):
        remedy = "Wrap the family: `glm(family)`."
    else:
        remedy = "For anything else, use `custom_model(fit, predict)`."
    raise ResampleTypeError(
        "`model` must be `linear_reg()`, `logistic_reg()`, `glm(family)`, a scikit-learn estimator "
        f"or a statsmodels class such as `sm.OLS`, not {name or kind_of(model)}. {remedy}"
    )
