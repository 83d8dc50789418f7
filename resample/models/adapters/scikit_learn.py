"""scikit-learn's estimators and pipelines, cloned and fitted one resample at a time."""

import inspect
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Ints
from resample.core.checks import import_extra
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, evolve, immutable
from resample.core.warning import warn
from resample.core.wording import listing
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, Inputs, Matrix, State
from resample.models.linear.basis import find_basis
from resample.models.model import AnalysisSet, Coefficients, FittedModel, Model
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.outcome import Outcome, Predictions


def is_estimator(model: object) -> bool:
    return not isinstance(model, type) and hasattr(model, "fit") and hasattr(model, "get_params")


def _sklearn(module: str) -> Any:
    return import_extra(f"sklearn.{module}", "sklearn", "A scikit-learn model")


def _last_step(estimator: Any) -> Any:
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[-1][1]
    return estimator


@immutable("sklearn_model")
class SklearnModel(Model):
    """An unfitted estimator.

    It is given the design matrix less its intercept, in the formula's order: as an array, or as a
    DataFrame if a step may pick columns by name. A pipeline that has an encoder is given the
    factors uncoded, and in the data's own dtypes, by which it may pick them.
    """

    estimator: Portable[Any]
    dtypes: dict[str, str] = attrs.field(factory=dict)  # of the factors that are bare columns

    @classmethod
    def of(cls, estimator: Any) -> "SklearnModel":
        if not hasattr(estimator, "predict"):
            raise ResampleValueError(
                f"`model` must be able to predict, and {type(estimator).__name__} cannot. "
                "End the pipeline with a regressor or a classifier."
            )
        return cls(Portable(_sklearn("base").clone(estimator)))

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        return dict(self.estimator.content.get_params(deep=True))

    @cached_property
    def _parts(self) -> list[Any]:
        return [self.estimator.content, *filter(is_estimator, self._parameters.values())]

    @cached_property
    def _encodes(self) -> bool:
        def names_its_factors(part: Any) -> bool:
            named = getattr(part, "categorical_features", None)
            return isinstance(named, list | tuple) and any(isinstance(n, str) for n in named)

        return any(
            type(p).__name__.endswith("Encoder") or names_its_factors(p) for p in self._parts
        )

    @cached_property
    def _wants_names(self) -> bool:
        return self._encodes or any(
            type(part).__name__ in ("ColumnTransformer", "FunctionTransformer")
            or (hasattr(part, "transform") and not type(part).__module__.startswith("sklearn."))
            for part in self._parts
        )

    @cached_property
    def _weights_argument(self) -> str | None:
        estimator, path = self.estimator.content, ""
        while hasattr(estimator, "steps") or type(estimator).__name__.endswith("SearchCV"):
            if hasattr(estimator, "steps"):
                path, estimator = f"{path}{estimator.steps[-1][0]}__", estimator.steps[-1][1]
            else:
                estimator = estimator.estimator
        arguments = inspect.signature(estimator.fit).parameters.values()
        takes = any(a.name == "sample_weight" or a.kind is a.VAR_KEYWORD for a in arguments)
        return f"{path}sample_weight" if takes else None

    @property
    def title(self) -> str:
        return " ".join(repr(self.estimator.content).split())

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self._parameters)

    def with_parameters(self, **values: Any) -> Model:
        clone = _sklearn("base").clone
        estimator = clone(self.estimator.content).set_params(**clone(values, safe=False))
        return evolve(self, estimator=Portable(estimator))

    @property
    def has_decision_scores(self) -> bool:
        return not self.has_probabilities and hasattr(self.estimator.content, "decision_function")

    @property
    def takes_missing(self) -> bool:
        if any("Imputer" in type(part).__name__ for part in self._parts):
            return True
        steps = [part for part in self._parts if not hasattr(part, "steps")]
        tags = _sklearn("utils").get_tags
        return all(hasattr(s, "__sklearn_tags__") and tags(s).input_tags.allow_nan for s in steps)

    @property
    def takes_weights(self) -> bool:
        return self._weights_argument is not None

    @cached_property
    def has_probabilities(self) -> bool:
        return hasattr(self.estimator.content, "predict_proba")

    @property
    def tunes_itself(self) -> bool:
        def holds_out(part: Any) -> bool:
            stops_early = getattr(part, "early_stopping", None) is True or (
                type(part).__name__.startswith("GradientBoosting") and part.n_iter_no_change
            )
            return bool(stops_early or getattr(part, "cv", "prefit") != "prefit")

        return any(map(holds_out, self._parts))

    @property
    def chooses_class(self) -> bool:
        return True

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        estimator = self.estimator.content
        if hasattr(estimator, "__sklearn_tags__"):
            return bool(_sklearn("base").is_classifier(estimator))
        return is_categorical or self.has_probabilities

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        if design.offsets:
            raise ResampleValueError("scikit-learn takes no offset. Use `glm` or `linear_reg`.")
        has_levels = any(factor.levels is not None for factor in design.factors.values())
        adds_one = getattr(_last_step(self.estimator.content), "fit_intercept", False)
        if adds_one and not design.has_intercept and not has_levels:
            warn(
                "The formula has no intercept, but the estimator fits one of its own. Give it "
                "`fit_intercept=False`."
            )
        if not design.factors:
            raise ResampleValueError("scikit-learn needs a predictor. Add one to the formula.")
        if self._encodes and any(len(block.factors) > 1 for block in design.blocks):
            raise ResampleValueError(
                "A pipeline with an encoder is given the factors uncoded, so the formula cannot "
                "have interactions. Drop the encoder, and the formula will code the factors."
            )

    def adapted(self, frame: pd.DataFrame, bound: BoundFormula) -> Model:
        factors = bound.design.factors.values()
        bare = [(f.name, c) for f in factors for c in f.columns.values() if f.name == str(c)]
        dtypes = {name: _dtype_name(frame[label]) for name, label in bare if self._encodes}
        return evolve(self, dtypes=dtypes)

    def features(self, design: Design, data: Inputs, state: State, rows: Ints | None = None) -> Any:
        if self._encodes:
            return _uncoded(design, design.values(data, state, rows), self.dtypes)
        x = design.matrix(data, state, rows).x[:, design.priority[design.has_intercept :]]
        if self._wants_names:
            return pd.DataFrame(x, columns=feature_names(design))
        return Matrix(np.ascontiguousarray(x), None)

    def fit(self, sample: AnalysisSet) -> FittedModel:
        estimator = _sklearn("base").clone(self.estimator.content)
        for name, value in self._parameters.items():
            if name.rpartition("__")[2] == "random_state" and value is None:
                estimator.set_params(**{name: sample.key.integer(name)})
            elif hasattr(value, "get_n_splits") and getattr(value, "random_state", 0) is None:
                estimator.get_params()[name].random_state = sample.key.integer(name)
        outcome = sample.outcome
        y = (
            np.array(outcome.classes)[outcome.values]
            if isinstance(outcome, Classes)
            else outcome.values
        )
        weights = {} if sample.weights is None else {str(self._weights_argument): sample.weights}
        try:
            estimator.fit(_plain(sample.features), y, **weights)
        except Exception as error:
            given = sample.features.columns if self._wants_names else feature_names(sample.design)
            error.add_note(f"The formula gave the estimator the columns {listing(given, 20)}.")
            raise
        table = _coefficients(estimator, sample) if sample.wants_coefficients else None
        return SklearnFit(Portable(estimator), table)


@immutable("sklearn_fit")
class SklearnFit(FittedModel):
    estimator: Portable[Any]
    table: Coefficients | None

    def predict(self, features: Any, outcome: Outcome, labels: bool) -> Predictions:
        estimator, x = self.estimator.content, _plain(features)
        if not isinstance(outcome, Classes):
            return Predictions(np.asarray(estimator.predict(x), dtype=np.float64).reshape(len(x)))
        probabilities = None
        if hasattr(estimator, "predict_proba"):
            seen = outcome.encode(estimator.classes_)
            probabilities = outcome.aligned(estimator.predict_proba(x), seen)
        # `predict` need not be the likeliest class: it may have a threshold of its own.
        wanted = labels or probabilities is None
        return Predictions(probabilities, outcome.encode(estimator.predict(x)) if wanted else None)

    def decision_scores(self, features: Any, outcome: Outcome) -> AnyArray:
        estimator = self.estimator.content
        assert isinstance(outcome, Classes)
        scores = estimator.decision_function(_plain(features))
        return outcome.aligned_scores(scores, outcome.encode(estimator.classes_))

    def coefficients(self) -> Coefficients | None:
        return self.table

    def native(self) -> Any:
        return self.estimator.content


def _plain(features: Any) -> Any:
    """Give the estimator its own copy, since some work in place."""
    return features.x.copy() if isinstance(features, Matrix) else features.copy()


def feature_names(design: Design) -> list[str]:
    """Name the columns of the matrix that an estimator is given."""
    return [design.names[column] for column in design.priority[design.has_intercept :]]


def _dtype_name(column: pd.Series) -> str:
    """Name the nearest dtype that scikit-learn can take."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return column.dtype.name
    return {"b": "bool", "i": "int64", "u": "int64", "U": "string"}.get(column.dtype.kind, "")


def _uncoded(design: Design, values: dict[int, AnyArray], dtypes: dict[str, str]) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for number, factor in design.factors.items():
        if factor.levels is not None:
            levels = pd.Index(factor.levels, dtype=object, tupleize_cols=False)
            coded = pd.Series(pd.Categorical.from_codes(values[number], categories=levels))
            is_category = dtypes.get(factor.name) == "category"
            columns[factor.name] = coded if is_category else coded.astype(object)
        else:
            columns.update(zip(factor.column_names, values[number].T, strict=True))
    frame = pd.DataFrame(columns)
    for name, dtype in dtypes.items():
        if dtype and dtype != "category" and (dtype == "str" or not frame[name].hasnans):
            cast = frame[name].astype(pd.api.types.pandas_dtype(dtype))
            if dtype != "int64" or (cast == frame[name]).all():
                frame[name] = cast
    return frame


def _coefficients(estimator: Any, sample: AnalysisSet) -> Coefficients | None:
    """Read a linear estimator's coefficients, named for the columns that its last step saw."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    last, design, outcome = _last_step(estimator), sample.design, sample.outcome
    if not hasattr(last, "coef_"):
        return None
    features = sample.features
    names = feature_names(design) if isinstance(features, Matrix) else list(features)
    if last is not estimator and len(estimator.steps) > 1:
        try:
            names = list(estimator[:-1].get_feature_names_out(names))
        except (AttributeError, ValueError):
            return None
    values = np.atleast_2d(last.coef_).astype(np.float64)
    if getattr(last, "fit_intercept", True) and hasattr(last, "intercept_"):
        intercepts = np.broadcast_to(np.ravel(last.intercept_), len(values))
        names, values = ["Intercept", *names], np.column_stack([intercepts, values])
    if isinstance(features, Matrix):
        unknown = np.array(design.names, dtype=object)[_unidentified(features, sample)]
        values[:, np.isin(np.array(names, dtype=object), unknown)] = np.nan
    if set(names) <= set(design.names):  # as our own models order them
        order = sorted(range(len(names)), key=lambda j: design.names.index(names[j]))
        names, values = [names[j] for j in order], values[:, order]
    if isinstance(outcome, Classes):
        if isinstance(outcome, TwoClasses):
            values = values if last.classes_[-1] == outcome.classes[outcome.event] else -values
        elif len(values) == len(last.classes_):
            names = [f"{label}:{name}" for label in last.classes_ for name in names]
        else:
            return None
    return Coefficients(tuple(map(str, names)), values.ravel(), np.full(values.size, np.nan))


def _unidentified(features: Matrix, sample: AnalysisSet) -> Bools:
    """Mark the design's columns that a resample says nothing of, for which scikit-learn gives 0."""
    design, x = sample.design, np.ones((len(features.x), len(sample.design.names)))
    x[:, design.priority[design.has_intercept :]] = features.x
    if sample.known_aliases is None or np.isnan(x).any() or sample.known_aliases().any():
        return np.asarray(~x.any(axis=0))  # A penalty may settle what the data leaves open.
    return find_basis(x, sample.weights, design, 0, sample.known_aliases()).unidentified
