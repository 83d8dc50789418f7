"""statsmodels' model classes, fitted one resample at a time."""

import functools
import inspect
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints, is_zero_or_one
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, immutable
from resample.core.wording import listing
from resample.formula.design import Design, Matrix
from resample.models.linear.basis import sample_basis
from resample.models.model import AnalysisSet, Coefficients, FittedModel, Model
from resample.outcomes.classes import Classes, ManyClasses
from resample.outcomes.outcome import Outcome, Predictions

# Past this condition number statsmodels' solvers lose digits, or silently drop a direction.
_WORST_CONDITION = 1e7


def is_statsmodels_class(model: object) -> bool:
    """Recognise a model class, or a `functools.partial` of one."""
    cls = model.func if isinstance(model, functools.partial) else model
    return isinstance(cls, type) and "statsmodels.base.model.Model" in _ancestors(cls)


def _ancestors(cls: type) -> set[str]:
    return {name for c in cls.__mro__ for name in (c.__name__, f"{c.__module__}.{c.__name__}")}


@immutable("statsmodels_model")
class StatsmodelsModel(Model):
    make: Portable[Any]

    @property
    def _class(self) -> Any:
        return getattr(self.make.content, "func", self.make.content)

    @property
    def _family(self) -> str | None:
        family = getattr(self.make.content, "keywords", {}).get("family")
        return None if family is None else type(family).__name__

    @property
    def _weights_argument(self) -> str | None:
        arguments = inspect.signature(self._class).parameters
        return next((name for name in ("var_weights", "weights") if name in arguments), None)

    @property
    def _is_multinomial(self) -> bool:
        return "MultinomialModel" in _ancestors(self._class)

    @property
    def title(self) -> str:
        return f"statsmodels {self._class.__name__}" + (
            f" ({self._family})" if self._family else ""
        )

    @property
    def takes_weights(self) -> bool:
        return self._weights_argument is not None

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        if self._family == "Binomial":
            return is_categorical or is_zero_or_one(values)
        return "BinaryModel" in _ancestors(self._class)

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        if isinstance(outcome, ManyClasses) and not self._is_multinomial:
            raise ResampleValueError(
                f"{self.title} needs two classes, and {name} has {listing(outcome.classes)}. "
                "Use `sm.MNLogit` or a scikit-learn classifier."
            )
        if "OrderedModel" in _ancestors(self._class):
            raise ResampleValueError(
                f"{self.title} is not supported directly. Wrap it in `custom_model(fit, predict)`."
            )
        if design.offsets and "offset" not in inspect.signature(self._class).parameters:
            raise ResampleValueError(f"{self.title} takes no offset. Use `glm` or `linear_reg`.")

    def fit(self, sample: AnalysisSet) -> FittedModel:
        x, offset = sample.features
        basis = sample_basis(sample, x)
        mapping = basis.to_coefficients()
        if np.linalg.cond(mapping) > _WORST_CONDITION:
            size = np.sqrt(len(x))
            shift, transform, mapping = basis.shift, basis.transform * size, mapping * size
            names = [f"basis{j}" for j in range(mapping.shape[1])]
        else:
            transform = mapping = np.eye(x.shape[1])[:, ~basis.aliased]
            shift = np.zeros(x.shape[1])
            names = [sample.design.names[j] for j in np.flatnonzero(~basis.aliased)]
        options: dict[str, Any] = {} if offset is None else {"offset": offset}
        if sample.weights is not None:
            options[str(self._weights_argument)] = sample.weights
        classes = np.unique(sample.outcome.values) if self._is_multinomial else None
        y = sample.outcome.as_numbers() if classes is None else sample.outcome.values
        model = self.make.content(
            y, pd.DataFrame((x - shift) @ transform, columns=names), **options
        )
        quiet = {"disp": 0} if "disp" in inspect.signature(model.fit).parameters else {}
        results = model.fit(**quiet)
        table = None
        if sample.wants_coefficients and classes is None:
            # A model may have further parameters, such as a dispersion or a zero inflation.
            places = [list(results.params.index).index(name) for name in names]
            covariance = np.asarray(results.cov_params())[np.ix_(places, places)]
            table = Coefficients(
                sample.design.names,
                basis.masked(mapping @ np.asarray(results.params)[places]),
                basis.masked(np.sqrt(((mapping @ covariance) * mapping).sum(axis=1))),
            )
        return StatsmodelsFit(Portable(results), shift, transform, classes, table)


@immutable("statsmodels_fit")
class StatsmodelsFit(FittedModel):
    results: Portable[Any]
    shift: Floats
    transform: Floats
    classes: Ints | None  # the codes that a multinomial fit saw
    table: Coefficients | None

    def predict(self, features: Matrix, outcome: Outcome, labels: bool) -> Predictions:
        options = {} if features.offset is None else {"offset": features.offset}
        exog = (features.x - self.shift) @ self.transform
        values = np.asarray(self.results.content.predict(exog, **options), dtype=np.float64)
        if self.classes is not None and isinstance(outcome, Classes):
            values = outcome.aligned(values, self.classes)
        return Predictions(values)

    def coefficients(self) -> Coefficients | None:
        return self.table

    def native(self) -> Any:
        return self.results.content
