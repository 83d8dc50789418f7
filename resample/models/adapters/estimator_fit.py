"""Fitting a clone of an estimator to one analysis set, and reading that fit's predictions."""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.fingerprint import fingerprint
from resample.core.value import Portable, evolve, immutable
from resample.core.wording import listing
from resample.formula.design import DesignMatrix
from resample.models.adapters import early_stopping
from resample.models.adapters.estimator_outcome import (
    labels_for,
    on_index_of,
    relabel_settings,
)
from resample.models.adapters.introspection import declare_factors, input_tags, sklearn
from resample.models.adapters.libraries.library import FitData
from resample.models.adapters.libraries.scikit_learn import is_a
from resample.models.adapters.sample_weights import WEIGHTS, request_weights
from resample.models.adapters.sharing.staged_estimator import StagedEstimator
from resample.models.adapters.traits import EstimatorTraits
from resample.models.model import AnalysisSet, Coefficients, FittedModel
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome, Predictions


@immutable("sklearn_fit")
class SklearnFit(FittedModel):
    """A fitted estimator, and the form in which it was given its rows."""

    estimator: Portable[Any]
    table: Coefficients | None
    names: tuple[str, ...] | None = None  # for the columns of a matrix; None leaves it an array
    codes: Ints | None = None  # the class of each integer, if it was given those for labels
    config: dict[str, Any] = attrs.field(factory=dict)  # scikit-learn's, where not the default
    # How its columns are passed. None: as they come. "array": as an array. "either": as they
    # come, or as an array if that fails. "text": one column as a Series, as a vectoriser needs.
    form: str | None = None

    def predict(self, features: Any, outcome: Outcome, labels: bool) -> Predictions:
        if not isinstance(outcome, Classes):
            values = np.asarray(self._call("predict", features), dtype=np.float64)
            if values.size != len(values):
                raise ResampleValueError(
                    f"The estimator must predict one number for each row, not {values.shape[1]}."
                )
            return Predictions(values.reshape(len(values)))
        probabilities = None
        if hasattr(self.estimator.content, "predict_proba"):
            found = np.asarray(self._call("predict_proba", features), dtype=np.float64)
            seen = self.seen(outcome)
            if found.size == len(found) and len(seen) == 2:  # pygam gives the second class's alone
                found = np.column_stack([1 - found, found])
            probabilities = outcome.align_probabilities(
                found[:, :1] if len(seen) == 1 else found, seen
            )
        if not labels and probabilities is not None:
            return Predictions(probabilities)
        # `predict` need not be the likeliest class: it may have a threshold of its own.
        return Predictions(probabilities, self._encode(self._call("predict", features), outcome))

    def decision_scores(self, features: Any, outcome: Outcome) -> Floats:
        assert isinstance(outcome, Classes)
        return outcome.align_scores(self._call("decision_function", features), self.seen(outcome))

    def coefficients(self) -> Coefficients | None:
        return self.table

    def native(self) -> Any:
        return self.estimator.content

    def seen(self, outcome: Classes) -> Ints:
        """Give the codes of the classes that it knows, in the order of its probabilities."""
        if hasattr(self.estimator.content, "classes_"):
            return self._encode(self.estimator.content.classes_, outcome)
        if self.codes is not None:
            return self.codes
        raise ResampleValueError(
            f"{type(self.estimator.content).__name__} has no `classes_` after `fit`, so the order "
            "of its probabilities is unknown. Set `self.classes_` in `fit`."
        )

    def given(self, features: Any) -> Any:
        """Give a copy of some rows, as the estimator takes them."""
        x = own_copy(features, self.names)
        if self.form == "text":
            if x.shape[1] > 1:
                raise ResampleValueError(
                    f"A vectoriser takes one column of text, and the formula has {x.shape[1]}. "
                    "Pick the column with a `ColumnTransformer`."
                )
            return x.iloc[:, 0]
        return np.array(x, dtype=np.float64) if self.form == "array" else x

    def _encode(self, labels: Any, outcome: Classes) -> Ints:
        if self.codes is None:
            return outcome.encode(labels)
        return self.codes[np.asarray(labels, dtype=np.intp).ravel()]

    def _call(self, method: str, features: Any) -> Any:
        estimator = self.estimator.content
        function = getattr(estimator, method)
        if isinstance(estimator, StagedEstimator):
            function = partial(estimator.call, method, id(features))
        with configured_as(self.config):
            try:
                return function(self.given(features))
            except Exception as error:
                if self.form != "either":
                    raise
                try:
                    return function(np.array(self.given(features), dtype=np.float64))
                except Exception:
                    raise error from None


def own_copy(features: Any, names: tuple[str, ...] | None) -> Any:
    """Give the estimator a copy, since some work in place. Copies of a row get distinct labels."""
    if isinstance(features, DesignMatrix):
        x = features.x.copy()
        return x if names is None else pd.DataFrame(x, columns=list(names), copy=False)
    x = features.copy()
    if not isinstance(x.index, pd.DatetimeIndex | pd.PeriodIndex) and not x.index.is_unique:
        x.index = pd.RangeIndex(len(x))
    return x


def configured_as(config: Mapping[str, Any]) -> AbstractContextManager[Any]:
    """Restore the user's `sklearn.set_config`, which does not reach a worker by itself."""
    return sklearn().config_context(**config) if config else nullcontext()


class EstimatorFitter(NamedTuple):
    """One fit of an estimator, and all that goes into it."""

    traits: EstimatorTraits
    sample: AnalysisSet
    names: list[Any]  # of the columns, as the estimator is given them
    options: dict[str, Any]  # for its `fit`
    config: dict[str, Any]  # scikit-learn's, where not the default
    columns_requested: bool  # whether the user wrote `inputs="columns"`
    is_kept: bool = True  # whether more is asked of the fit than `SklearnFit`'s predictions

    def run(self) -> SklearnFit:
        y, codes = self._labels()
        fit = SklearnFit(
            estimator=Portable(None),
            table=None,
            names=self._matrix_names(),
            codes=codes,
            config=self.config,
            form=self._form(),
        )
        try:
            return self._fitted_as(fit, y)
        except Exception as error:
            if fit.form == "either":  # It may be written for arrays.
                with suppress(Exception):
                    return self._fitted_as(evolve(fit, form="array"), y)
            self._explain(error)
            raise

    def _labels(self) -> tuple[AnyArray, Ints | None]:
        outcome = self.sample.outcome
        if not isinstance(outcome, Classes):
            return outcome.values, None
        needs_integers = any(
            library.needs_integer_labels
            or (library.watches_integer_labels and self.sample.validation is not None)
            for library in self.traits.libraries
        )
        y, codes = labels_for(outcome, needs_integers=needs_integers)
        if y.dtype.kind == "U" and any(
            is_a(p, "SelfTrainingClassifier") for p in self.traits.parts
        ):
            y = y.astype(object)
        return y, codes

    def _matrix_names(self) -> tuple[str, ...] | None:
        """Name the columns of a matrix, unless a bare array does as well (`SklearnFit.names`)."""
        are_unused = (
            self.traits.ignores_names and not self.options and not self.sample.wants_coefficients
        )
        is_matrix = isinstance(self.sample.features, DesignMatrix)
        return tuple(self.names) if is_matrix and not are_unused else None

    def _form(self) -> str | None:
        """Say how the columns are passed (`SklearnFit.form`)."""
        first = input_tags(self.traits.first_steps[0]) if self.sample.design.raw else None
        if first is not None and first.string and not first.two_d_array:
            return "text"
        if not self.traits.ends_in_unknown_code or self.columns_requested:
            return None
        features = self.sample.features
        are_numbers = isinstance(features, DesignMatrix) or all(
            d.kind in "biuf" for d in features.dtypes
        )
        return "either" if are_numbers else None

    def _explain(self, error: Exception) -> None:
        given = "columns" if self.sample.design.raw else "design"
        error.add_note(
            f"The estimator was given the columns {listing(self.names, 20)}, "
            f'as by `inputs="{given}"` in `workflow`.'
        )
        stops = early_stopping.is_set_to_stop(self.traits.estimator, self.options)
        if self.sample.validation is None and stops and self.traits.is_booster:
            error.add_note("To stop early it needs rows: pass `validation=0.2` to `workflow`.")

    def _fitted_as(self, fit: SklearnFit, y: AnyArray) -> SklearnFit:
        sample = self.sample
        estimator = self.traits.cloner.seeded(sample.key)
        if fit.codes is not None and isinstance(sample.outcome, Classes):
            relabel_settings(estimator, sample.outcome, fit.codes)
        options = copy.deepcopy(self.options)  # A callback may have a memory.

        if sample.design.raw:
            declare_factors(estimator, sample.features, options)

        def rows(which: Ints | None) -> FitData:
            x = fit.given(sample.features if which is None else sample.features.take(which))
            labels: Any = y.copy() if which is None else y[which]
            if sample.design.raw:
                labels = on_index_of(labels, x)
            weights = sample.weights
            return FitData(
                x, labels, weights if weights is None or which is None else weights[which]
            )

        keyword = self.traits.weights_keyword
        with configured_as(self.config):
            if sample.validation is not None:
                training = rows(np.flatnonzero(~sample.validation))
                validation = rows(np.flatnonzero(sample.validation))
                early_stopping.fit_with_validation(estimator, training, validation, options)
            elif sample.shared is not None and (sample.weights is None or keyword is not None):
                form = fingerprint((fit.names, fit.codes, fit.form, y.dtype.str))
                weights = {} if sample.weights is None else {str(keyword): sample.weights.copy()}
                estimator = StagedEstimator(estimator, sample.shared, form).fit_rows(
                    lambda: rows(None)[:2], options, weights, is_kept=self.is_kept
                )
            else:
                self._fit_in_place(estimator, rows(None), options)
        return evolve(fit, estimator=Portable(estimator))

    def _fit_in_place(self, estimator: Any, rows: FitData, options: dict[str, Any]) -> None:
        if rows.weights is None:
            estimator.fit(rows.x, rows.y, **options)
            return
        is_routed = (
            self.config.get("enable_metadata_routing") or self.traits.weights_keyword is None
        )
        if not is_routed or not self.traits.can_be_weighted or len(self.traits.parts) == 1:
            options[self.traits.weights_keyword or WEIGHTS] = rows.weights
            estimator.fit(rows.x, rows.y, **options)
            return
        with configured_as({"enable_metadata_routing": True}):
            request_weights(estimator)
            estimator.fit(rows.x, rows.y, sample_weight=rows.weights, **options)
