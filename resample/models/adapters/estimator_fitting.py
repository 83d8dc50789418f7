"""Fitting a copy of an estimator to one analysis set: its labels, weights and validation rows."""

import copy
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Ints
from resample.core.value import Portable, evolve
from resample.core.wording import listing
from resample.formula.design import Matrix
from resample.models.adapters import early_stopping
from resample.models.adapters.anatomy import input_tags, is_a, is_booster
from resample.models.adapters.early_stopping import Rows
from resample.models.adapters.estimator_fit import SklearnFit, configured_as
from resample.models.adapters.labels import beside, labels_for, relabel_class_weights
from resample.models.adapters.traits import Traits
from resample.models.adapters.weights import WEIGHTS, request_weights
from resample.models.model import AnalysisSet
from resample.outcomes.classes import Classes


class Fitting(NamedTuple):
    """One fit of an estimator, and all that goes into it."""

    traits: Traits
    sample: AnalysisSet
    names: list[Any]  # of the columns, as the estimator is given them
    options: dict[str, Any]  # for its `fit`
    config: dict[str, Any]  # scikit-learn's, where not the default
    insists_on_columns: bool  # whether the user wrote `inputs="columns"`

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
        # LightGBM encodes the labels that it fits, but in some releases not those that it watches.
        is_watched = self.sample.validation is not None
        needs_integers = self.traits.needs_integer_labels or (
            is_watched and any(map(is_booster, self.traits.parts))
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
            self.traits.is_blind_to_names
            and not self.options
            and not self.sample.wants_coefficients
        )
        is_matrix = isinstance(self.sample.features, Matrix)
        return tuple(self.names) if is_matrix and not are_unused else None

    def _form(self) -> str | None:
        """Say how the columns are passed (`SklearnFit.form`)."""
        first = input_tags(self.traits.first_step) if self.sample.design.raw else None
        if first is not None and first.string and not first.two_d_array:
            return "text"
        if not self.traits.ends_in_foreign_code or self.insists_on_columns:
            return None
        features = self.sample.features
        are_numbers = isinstance(features, Matrix) or all(d.kind in "biuf" for d in features.dtypes)
        return "either" if are_numbers else None

    def _explain(self, error: Exception) -> None:
        given = "columns" if self.sample.design.raw else "design"
        error.add_note(
            f"The estimator was given the columns {listing(self.names, 20)}, "
            f'as by `inputs="{given}"` in `workflow`.'
        )
        is_unwatched = self.sample.validation is None and any(map(is_booster, self.traits.parts))
        if is_unwatched and early_stopping.is_set_to_stop(self.traits.estimator, self.options):
            error.add_note("To stop early it needs rows: pass `validation=0.2` to `workflow`.")

    def _fitted_as(self, fit: SklearnFit, y: AnyArray) -> SklearnFit:
        sample = self.sample
        estimator = self.traits.copier.seeded(sample.key)
        if fit.codes is not None and isinstance(sample.outcome, Classes):
            relabel_class_weights(estimator, sample.outcome, fit.codes)
        options = copy.deepcopy(self.options)  # A callback may have a memory.

        def rows(which: Ints | None) -> Rows:
            x = fit.given(sample.features if which is None else sample.features.take(which))
            labels: Any = y.copy() if which is None else y[which]
            if sample.design.raw:
                labels = beside(labels, x)
            weights = sample.weights
            return Rows(x, labels, weights if weights is None or which is None else weights[which])

        with configured_as(self.config):
            if sample.validation is not None:
                training = rows(np.flatnonzero(~sample.validation))
                validation = rows(np.flatnonzero(sample.validation))
                early_stopping.fit_with_validation(estimator, training, validation, options)
            else:
                self._fit_in_place(estimator, rows(None), options)
        return evolve(fit, estimator=Portable(estimator))

    def _fit_in_place(self, estimator: Any, rows: Rows, options: dict[str, Any]) -> None:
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
