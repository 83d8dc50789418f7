"""statsmodels' model classes, fitted one resample at a time."""

import copy
import functools
import inspect
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints, is_zero_or_one
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.frames import HOLDS_COPIES
from resample.core.value import Portable, evolve, immutable
from resample.core.warning import warn
from resample.core.wording import listing, show, suggestion
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, DesignMatrix
from resample.models.adapters.fit_options import (
    option_facts,
    per_row_names,
    per_row_refusal,
    refuse_per_row,
    refuse_unknown,
)
from resample.models.adapters.libraries.library import descends_from, named_arguments
from resample.models.adapters.statsmodels_fitting import (
    Parameterisation,
    fit_with_retry,
    in_natural_columns,
    is_model,
    statsmodels_coefficients,
)
from resample.models.linear.basis import sample_basis
from resample.models.model import (
    AnalysisSet,
    Coefficients,
    FittedModel,
    Model,
    PositionalSetting,
    derived,
)
from resample.outcomes.classes import Classes, ManyClasses
from resample.outcomes.outcome import Outcome, Predictions

_WRAP_IT = "Wrap it in `custom_model(fit, predict)`, whose functions get the rows as a DataFrame."
# The classes that do not predict an outcome from a row of predictors, and why.
_UNSUPPORTED = {
    "TimeSeriesModel": "forecasts a series",
    "RollingWLS": "fits a window for each row",
    "PHReg": "needs a status for each row (or write `Surv(time, event) ~ ...` for `cox_reg()`)",
}
_CONDITIONAL = ("ConditionalLogit", "ConditionalMNLogit", "ConditionalPoisson")
# Those that give their coefficients, but no predictions.
_NOT_PREDICTING = {
    "MLEModel": "forecasts a series",
    **dict.fromkeys(_CONDITIONAL, "has no intercepts for its groups"),
    "GLMGam": "needs its smoother's columns (or write `bs(x, df=5)` in the formula)",
}
# Arguments that a class needs, although its signature does not say so.
_NEEDED = {**dict.fromkeys(_CONDITIONAL, "groups"), "GLMGam": "smoother", "IV2SLS": "instrument"}
# Arguments with a value for each row that a prediction needs too.
_IN_PREDICTIONS = ("offset", "exposure", "exog_infl", "exog_precision")
_PARTIAL = "the `partial`"
# What `fit` takes through its `**kwargs`, and so does not list.
_COVARIANCE_OPTIONS = ("cov_type", "cov_kwds", "use_t")
_OPTIMISER_OPTIONS = (
    *("tol", "gtol", "xtol", "ftol", "pgtol", "avextol", "norm", "epsilon", "factr", "m"),
    *("maxfun", "min_method", "ridge_factor", "niter", "atol", "rtol", "tol_criterion"),
    *("wls_method", "optim_hessian", "warn_convergence"),
)
_NON_NEGATIVE_FAMILIES = ("Poisson", "NegativeBinomial", "Gamma", "InverseGaussian", "Tweedie")


def is_statsmodels_class(model: object) -> bool:
    """Recognise a class of statsmodels that can be fitted, or a `functools.partial` of one."""
    cls = model.func if isinstance(model, functools.partial) else model
    if not isinstance(cls, type) or not hasattr(cls, "fit"):
        return False
    return any(each.__module__.startswith("statsmodels.") for each in cls.__mro__)


@immutable("statsmodels_model")
class StatsmodelsModel(Model):
    """A model class, perhaps in a `partial`, and the options of its `fit`."""

    make: Portable[Any]
    options: Portable[dict[str, Any]] | None = None
    per_row: tuple[str, ...] = ()  # the keywords of the `partial` that have a value for each row

    @classmethod
    def of(cls, make: Any) -> Self:
        """Check a user's class. A keyword of the `partial` that belongs to `fit` is moved there."""
        model = cls(Portable(make))
        model._check_supported()
        keywords = dict(model._keywords)
        known = [*named_arguments(model._class, "__init__"), "missing", "hasconst", *model._needed]
        options = {n: keywords.pop(n) for n in model._option_names if n in keywords.keys() - known}
        # A class of the user's, or a generic likelihood, may read keywords that it does not list.
        lists_all = model._class.__module__.startswith("statsmodels.") and not model._is(
            "GenericLikelihoodModel", "MLEModel", "MixedLM"
        )
        for name in keywords:
            if lists_all and name not in known:
                warn(
                    f"The `partial` names {show(name)}, which {model.title} ignores. "
                    + suggestion(name, [*known, *model._option_names], "arguments")
                )
        if not options:
            return model
        return cls(Portable(functools.partial(model._class, **keywords)), Portable(options))

    def _check_supported(self) -> None:
        why = next((why for name, why in _UNSUPPORTED.items() if self._is(name)), None)
        if self._is("MLEModel") and list(inspect.signature(self._class).parameters)[1:2] == [
            "exog"
        ]:
            why = None  # a regression with errors that follow a series
        lacking = [name for name in self._needed if name not in self._keywords]
        if why is None and lacking:
            why = f"needs {listing(lacking)}"
        if why is None and not self._is("LikelihoodModel"):
            why = "does not predict an outcome from a row of predictors"
        if why is None and len(getattr(self.make.content, "args", ())) > 0:
            why = "is given its outcome and its predictors by the formula, not by the `partial`"
        if why is not None:
            raise ResampleValueError(f"{self.title} cannot be the model: it {why}. {_WRAP_IT}")

    def with_workflow_options(
        self, *, inputs: str | None, fit_options: dict[str, Any], validation: float | None
    ) -> Model:
        super().with_workflow_options(inputs=inputs, fit_options={}, validation=validation)
        refuse_unknown(fit_options, self._option_names, self.title)
        return evolve(self, options=Portable(self.fit_options | copy.deepcopy(fit_options)))

    @property
    def _class(self) -> Any:
        return getattr(self.make.content, "func", self.make.content)

    def _is(self, *names: str) -> bool:
        return descends_from(self._class, "statsmodels", *names)

    @property
    def _keywords(self) -> dict[str, Any]:
        return dict(getattr(self.make.content, "keywords", {}))

    @property
    def _needed(self) -> list[str]:
        """Name the arguments that the class cannot do without, besides `y` and `X`."""
        arguments = list(inspect.signature(self._class).parameters.values())[2:]
        names = [
            a.name for a in arguments if a.default is a.empty and a.kind is a.POSITIONAL_OR_KEYWORD
        ]
        return names + [name for cls, name in _NEEDED.items() if self._is(cls)]

    @property
    def _family(self) -> str | None:
        family = self._keywords.get("family")
        return None if family is None else type(family).__name__

    def _has_family(self, *names: str) -> bool:
        return descends_from(type(self._keywords.get("family")), "statsmodels", *names)

    @cached_property
    def _weights_argument(self) -> str | None:
        arguments = inspect.signature(self._class).parameters
        return next((name for name in ("var_weights", "weights") if name in arguments), None)

    @cached_property
    def _default_method(self) -> str | None:
        method = inspect.signature(self._class.fit).parameters.get("method")
        return None if method is None else str(method.default)

    @property
    def _option_names(self) -> list[str]:
        own = list(inspect.signature(self._class.fit).parameters.values())[1:]
        names = [a.name for a in own if a.kind is not a.VAR_KEYWORD]
        if self._default_method in (None, "pinv") or len(names) == len(own):
            return names  # Least squares and quantile regression ignore any others.
        inherited = named_arguments(self._class, "fit")
        return list(dict.fromkeys([*inherited, *_COVARIANCE_OPTIONS, *_OPTIMISER_OPTIONS]))

    @property
    def _is_ordinal(self) -> bool:
        return self._is("OrderedModel")

    @property
    def _has_many_classes(self) -> bool:
        return self._is("MultinomialModel", "OrderedModel")

    @property
    def fit_options(self) -> dict[str, Any]:
        return {} if self.options is None else self.options.content

    @property
    def title(self) -> str:
        return f"statsmodels {self._class.__name__}" + (
            f" ({self._family})" if self._family else ""
        )

    @property
    def facts(self) -> list[tuple[str, str]]:
        return option_facts(self.fit_options)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._keywords, *self.fit_options]))

    def with_parameters(self, **values: Any) -> Model:
        options = {name: values.pop(name, old) for name, old in self.fit_options.items()}
        model = self.of(functools.partial(self._class, **(self._keywords | values)))
        return model.with_workflow_options(inputs=None, fit_options=options, validation=None)

    @derived
    def takes_weights(self) -> bool:
        return self._weights_argument is not None

    @derived
    def outcome_limits(self) -> tuple[float, float]:
        if self._has_family("Binomial") or self._is("BinaryModel", "BetaModel"):
            return 0.0, 1.0
        if self._has_family(*_NON_NEGATIVE_FAMILIES) or self._is("CountModel"):
            return 0.0, np.inf
        return super().outcome_limits

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        if self._has_family("Binomial"):
            return is_categorical or is_zero_or_one(values)
        return self._is("BinaryModel", "OrderedModel")

    def with_data_schema(self, frame: pd.DataFrame, bound: BoundFormula) -> Model:
        lengths = (len(frame), len(bound.inputs.rows))
        refuse_per_row(self.fit_options, "`fit_options`", lengths)
        if self._is_ordinal:
            _check_order(frame, bound)
        per_row = per_row_names(self._keywords, lengths)
        for name in per_row:
            labels = getattr(self._keywords.get(name), "index", None)
            if frame.attrs.get(HOLDS_COPIES) and not frame.index.equals(labels):
                warn(
                    f"The data is a bootstrap sample, so check that {show(name)} was taken from "
                    f"it. {per_row_refusal(name, _PARTIAL)}"
                )
        if self._is("GLMGam"):
            per_row.append("smoother")  # It holds its columns.
        return evolve(self, per_row=tuple(per_row))

    @derived
    def positional_setting(self) -> PositionalSetting | None:
        if not self.per_row:
            return None
        in_predictions = [name for name in self.per_row if name in _IN_PREDICTIONS]
        refusal = per_row_refusal((in_predictions or self.per_row)[0], _PARTIAL)
        return PositionalSetting(
            refusal, is_in_likelihood=True, is_in_predictions=bool(in_predictions)
        )

    def _check_per_row(self, n: int, from_workflow: Collection[str]) -> None:
        """Refuse values in the `partial` that are not for these n rows, or would be overridden."""
        for name in self.per_row:
            if name in from_workflow:
                raise ResampleValueError(
                    f"{show(name)} is given both by the workflow and in the `partial`. Drop it "
                    "from the `partial`."
                )
            if np.shape(self._keywords.get(name, 0))[:1] not in ((), (n,)):
                raise ResampleValueError(per_row_refusal(name, _PARTIAL))

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        if isinstance(outcome, ManyClasses) and not self._has_many_classes:
            raise ResampleValueError(
                f"{self.title} needs two classes, and {name} has {listing(outcome.classes)}. "
                "Use `sm.MNLogit` or a scikit-learn classifier."
            )
        if self._is_ordinal and len(design.names) == design.has_intercept:
            raise ResampleValueError(f"{self.title} needs a predictor. Add one to the formula.")
        if design.offsets and "offset" not in inspect.signature(self._class).parameters:
            raise ResampleValueError(f"{self.title} takes no offset. Use `glm` or `linear_reg`.")

    def fit(self, sample: AnalysisSet) -> FittedModel:
        x, offset = sample.features
        basis = sample_basis(sample, x)
        natural = Parameterisation.natural(basis, sample.design.names)
        mass = len(x) if sample.weights is None else sample.weights.sum()
        orthogonal = Parameterisation.orthogonal(basis, mass)
        options = copy.deepcopy(self.fit_options)
        if self._is_ordinal:
            options.setdefault("method", "bfgs")  # Its default, a simplex, stops far too soon.
            if sample.design.has_intercept:  # The cut points take its place.
                natural = natural.without_intercept()
                orthogonal = orthogonal.without_intercept()
        per_row: dict[str, Any] = {} if offset is None else {"offset": offset}
        if sample.weights is not None:
            per_row[str(self._weights_argument)] = sample.weights
        self._check_per_row(len(x), per_row)
        y: AnyArray = sample.outcome.as_numbers()
        classes = None
        if self._has_many_classes:
            classes, y = np.unique(sample.outcome.values, return_inverse=True)

        def build(parameterisation: Parameterisation) -> Any:
            return self.make.content(y, parameterisation.exog(x), **per_row)

        method = options.get("method", self._default_method)
        with _translated_errors(self.title):
            solution = fit_with_retry(build, natural, orthogonal, options, method)
            parameterisation = solution.parameterisation
            table = None
            restated = None
            if sample.wants_coefficients:
                table = statsmodels_coefficients(solution, basis, sample, classes)
                if not parameterisation.are_natural:
                    restated = in_natural_columns(solution, build, natural, options)
        return StatsmodelsFit(
            results=Portable(solution.results),
            shift=parameterisation.shift,
            transform=parameterisation.transform,
            classes=classes,
            table=table,
            restated=None if restated is None else Portable(restated),
        )


@immutable("statsmodels_fit")
class StatsmodelsFit(FittedModel):
    """statsmodels' results, for the columns ``(x - shift) @ transform``."""

    results: Portable[Any]
    shift: Floats
    transform: Floats
    classes: Ints | None  # the codes that a multinomial or an ordinal fit saw
    table: Coefficients | None
    restated: Portable[Any] | None = None  # the same results for the design's own columns

    def predict(self, features: DesignMatrix, outcome: Outcome, labels: bool) -> Predictions:
        results = self.results.content
        title = f"statsmodels {type(results.model).__name__}"
        for name, why in _NOT_PREDICTING.items():
            if is_model(results, name):
                raise ResampleValueError(f"{title} cannot predict rows: it {why}. {_WRAP_IT}")
        options = {} if features.offset is None else {"offset": features.offset}
        exog = (features.x - self.shift) @ self.transform
        with _translated_errors(title):
            values = np.asarray(results.predict(exog, **options), dtype=np.float64)
        if self.classes is not None and isinstance(outcome, Classes):
            values = outcome.align_probabilities(values, self.classes)
        return Predictions(values)

    def coefficients(self) -> Coefficients | None:
        return self.table

    def native(self) -> Any:
        return (self.restated or self.results).content


def _check_order(frame: pd.DataFrame, bound: BoundFormula) -> None:
    """Refuse an ordinal outcome that is text, whose only order is the alphabet's."""
    response = bound.response
    levels = response.levels or ()
    label = next(iter(response.columns.values()))
    if len(levels) < 3 or response.name != str(label) or not isinstance(levels[0], str):
        return
    remedy = f"`pd.Categorical(data[{show(label)}], categories=[...], ordered=True)`"
    dtype = frame[label].dtype
    if not isinstance(dtype, pd.CategoricalDtype):
        raise ResampleValueError(
            f"An ordinal model needs the order of {show(label)}, which is text. Give it with "
            f"{remedy}."
        )
    if not dtype.ordered:
        warn(
            f"{show(label)} is not ordered, so its classes are taken to run {listing(levels)}. "
            f"Confirm or change that with {remedy}."
        )


@contextmanager
def _translated_errors(title: str) -> Iterator[None]:
    """Turn an error from deep inside statsmodels into one that names the class and a way on."""
    try:
        yield
    except (ResampleError, MemoryError):
        raise
    except Exception as error:
        is_about_data = isinstance(error, ValueError | ArithmeticError)
        remedy = "Check that the outcome suits it, simplify the formula, or use `custom_model`."
        raise ResampleValueError(
            f"{title} failed with {type(error).__name__}: {str(error).rstrip('.')}. "
            + (remedy if is_about_data else _WRAP_IT)
        ) from error
