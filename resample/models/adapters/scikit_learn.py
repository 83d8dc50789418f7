"""Estimators that follow scikit-learn's protocol, copied and fitted one resample at a time."""

import copy
import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, evolve, immutable
from resample.core.warning import warn
from resample.core.wording import listing, show
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, Inputs, Matrix, State
from resample.models.adapters import anatomy, design_inputs, early_stopping, missing_values
from resample.models.adapters.anatomy import comes_from, is_a, is_booster, is_foreign
from resample.models.adapters.cloning import fresh_copy, whole_copy
from resample.models.adapters.early_stopping import Rows
from resample.models.adapters.estimator_coefficients import coefficients_of, last_step_names
from resample.models.adapters.estimator_fit import SklearnFit, configured_as
from resample.models.adapters.fit_options import option_facts, refuse_per_row, refuse_unknown
from resample.models.adapters.input_choice import (
    choose_inputs,
    copes_with_gaps,
    positions_doubt,
    takes_only_numbers,
)
from resample.models.adapters.labels import beside, labels_for, relabel_class_weights, trial_outcome
from resample.models.adapters.traits import Traits
from resample.models.adapters.weights import (
    WEIGHTS,
    request_weights,
)
from resample.models.model import AnalysisSet, FittedModel, Model
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome

# scikit-learn's settings that change what an estimator does, and their defaults.
_CONFIG = {"transform_output": "default", "enable_metadata_routing": False}
_ROWS_FOR_AUTOMATIC_STOPPING = 10_000  # above this, `early_stopping="auto"` means True


@immutable("sklearn_model")
class SklearnModel(Model):
    """An unfitted estimator, and what it is to be given.

    That is the data's own columns or the design matrix (see `input_choice`). The defaults of the
    fields describe the estimators that release 0.1.0 stored.
    """

    estimator: Portable[Any]
    dtypes: dict[str, str] = attrs.field(factory=dict)  # of the bare columns, for `uncoded`
    inputs: str | None = "design"  # as the user asked; None leaves it to the estimator and the data
    options: Portable[dict[str, Any]] | None = None
    validation: float | None = None
    # The rest is settled when the model meets the data.
    given: str | None = None
    keeps_incomplete: bool | None = None
    categories: dict[Hashable, pd.CategoricalDtype] = attrs.field(factory=dict)
    is_large: bool = False
    config: dict[str, Any] = attrs.field(factory=dict)

    @classmethod
    def of(cls, estimator: Any) -> Self:
        model = cls(Portable(fresh_copy(estimator)), inputs=None)
        name = type(estimator).__name__
        if not model._traits.offers("predict"):
            raise ResampleValueError(
                f"`model` must be able to predict, and {name} cannot. End the pipeline with a "
                "regressor or a classifier, and leave a search to refit its winner."
            )
        if anatomy.input_tags(anatomy.flat_steps(estimator)[0]).pairwise:
            raise ResampleValueError(
                f"{name} takes a precomputed kernel or distances, whose columns would have to be "
                "resampled with the rows. Give it the kernel or the metric as a function."
            )
        found = anatomy.tags(estimator)
        if found is not None and not found.target_tags.single_output:
            raise ResampleValueError(
                f"{name} needs several outcomes at once, and a workflow has one. Use the estimator "
                "for a single outcome, such as `Lasso` for `MultiTaskLasso`."
            )
        return model

    def configured(
        self, *, inputs: str | None, fit_options: dict[str, Any], validation: float | None
    ) -> Model:
        estimator = self.estimator.content
        arguments = anatomy.fit_arguments(estimator)
        if not anatomy.takes_any_keyword(arguments):
            refuse_unknown(fit_options, list(arguments)[2:], type(estimator).__name__)
        if validation is not None:
            early_stopping.check_stops_early(estimator)
        options = Portable(copy.deepcopy(fit_options)) if fit_options else None
        return self._with(inputs=inputs, options=options, validation=validation)

    def _with(self, **changes: Any) -> Self:
        """Change other fields than the estimator, and keep what has been found out about that."""
        changed = evolve(self, **changes)
        vars(changed)["_traits"] = self._traits
        return changed

    # What it is, and what it can do.

    @cached_property
    def _traits(self) -> Traits:
        return Traits(self.estimator.content)

    @cached_property
    def _needs_integer_labels(self) -> bool:
        # LightGBM encodes the labels that it fits, but in some releases not those that it watches.
        libraries = ("xgboost", "pygam", *(() if self.validation is None else ("lightgbm",)))
        return any(comes_from(part, *libraries) for part in self._traits.parts)

    @property
    def title(self) -> str:
        return self._traits.title

    @property
    def short_title(self) -> str:
        return type(anatomy.flat_steps(self.estimator.content)[-1]).__name__

    @property
    def facts(self) -> list[tuple[str, str]]:
        given = self.given or self.inputs
        if given is None and all(map(takes_only_numbers, self._traits.variants)):
            given = "design"
        inputs = given or "columns, or the design if it cannot take their types"
        facts = [("Inputs", inputs), *option_facts(self.fit_options)]
        return facts if self.validation is None else [*facts, ("Validation", show(self.validation))]

    @property
    def fit_options(self) -> dict[str, Any]:
        return {} if self.options is None else self.options.content

    @property
    def validation_share(self) -> float | None:
        return self.validation

    @property
    def parameter_names(self) -> tuple[str, ...]:
        estimator = self.estimator.content
        names = [name for name in estimator.get_params(deep=True) if not name.startswith("_")]
        if comes_from(estimator, "pygam"):  # It hands these on to its terms.
            names += [name for name in ("lam", "n_splines", "spline_order") if name not in names]
        return (*names, *self.fit_options)

    def with_parameters(self, **values: Any) -> Model:
        options = {name: values.pop(name) for name in self.fit_options if name in values}
        estimator = whole_copy(self.estimator.content)
        copies = {n: fresh_copy(v) if anatomy.is_estimator(v) else v for n, v in values.items()}
        if comes_from(estimator, "pygam"):
            copies["force"] = True  # It would pass over a name that it has no value for yet.
        estimator.set_params(**copies)
        return self.of(estimator).configured(
            inputs=self.inputs, fit_options=self.fit_options | options, validation=self.validation
        )

    @cached_property
    def has_probabilities(self) -> bool:
        return self._traits.offers("predict_proba")

    @cached_property
    def has_decision_scores(self) -> bool:
        if self.has_probabilities or not self._traits.offers("decision_function"):
            return False
        return all(
            vars(part).get("decision_function_shape") != "ovo" for part in self._traits.parts
        )

    @property
    def takes_columns(self) -> bool:
        return self.given == "columns"

    @property
    def takes_missing(self) -> bool:
        if self.keeps_incomplete is not None:
            return self.keeps_incomplete
        return missing_values.every_part_takes_missing(self._traits.listed_parts)

    @property
    def takes_weights(self) -> bool:
        if any(map(anatomy.is_sampler, self._traits.parts)):
            return False
        # Such a wrapper uses them itself, and warns that the model inside does not.
        return self._traits.can_be_weighted or WEIGHTS in anatomy.fit_arguments(
            self.estimator.content
        )

    @cached_property
    def tunes_itself(self) -> bool:
        if self._traits.has_own_folds:
            return True
        return self.validation is None and self._traits.stops_early_by_itself(self.is_large)

    @property
    def chooses_class(self) -> bool:
        return True

    @property
    def outcome_limits(self) -> tuple[float, float]:
        return (0.0, np.inf) if self._traits.is_non_negative else super().outcome_limits

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        found = anatomy.tags(self._traits.variants[0])
        if found is None:
            return is_categorical or self.has_probabilities
        if found.estimator_type is None:
            return is_categorical and self.has_probabilities
        return bool(found.estimator_type == "classifier")

    # Meeting the data.

    def settled(self, preview: Callable[[], BoundFormula]) -> Model:
        estimators = self._traits.variants
        if self.inputs == "design":
            return self._with(given="design", keeps_incomplete=None)
        says_so = missing_values.every_part_takes_missing(self._traits.parts) or all(
            map(missing_values.takes_missing, estimators)
        )
        if self.inputs is None and all(map(takes_only_numbers, estimators)):
            return self._with(given="design", keeps_incomplete=says_so)
        if self.inputs == "columns" and (says_so or any(map(is_foreign, self._traits.parts))):
            return self._with(given="columns", keeps_incomplete=True)
        bound = preview()
        design = bound.design
        y = trial_outcome(bound.response_values)
        if not design.written:  # `check` will say what is wrong.
            return self._with(given="design", keeps_incomplete=says_so)
        state = design.learn(bound.inputs)
        columns = self._with(categories={})._columns(design, bound.inputs, state, None)
        if self.inputs == "columns":
            keeps = bool(columns.isna().any(axis=None)) and copes_with_gaps(estimators, columns, y)
            return self._with(given="columns", keeps_incomplete=keeps)

        def numbers() -> pd.DataFrame:
            x = design_inputs.feature_matrix(design, design.matrix(bound.inputs, state))
            return pd.DataFrame(x, columns=design_inputs.feature_names(design))

        choice = choose_inputs(estimators, columns, numbers, y, takes_missing=says_so)
        if choice.doubt is not None:
            warn(choice.doubt)
        given = "columns" if choice.columns else "design"
        return self._with(given=given, keeps_incomplete=choice.takes_missing)

    def adapted(self, frame: pd.DataFrame, bound: BoundFormula) -> Model:
        design = bound.design
        n = len(bound.inputs.rows)
        refuse_per_row(self.fit_options, "`fit_options`", (len(frame), n))
        bare = [label for f in design.bare for label in design.factors[f].columns.values()]
        dtypes = [(label, frame[label].dtype) for label in bare]
        config = anatomy.sklearn().get_config() if "sklearn" in sys.modules else _CONFIG
        return self._with(
            given="columns" if design.raw else "design",
            dtypes=design_inputs.bare_dtypes(design, frame) if self._traits.encodes else {},
            categories={label: d for label, d in dtypes if isinstance(d, pd.CategoricalDtype)},
            is_large=n > _ROWS_FOR_AUTOMATIC_STOPPING,
            config=self.config | {k: config[k] for k in _CONFIG if config[k] != _CONFIG[k]},
        )

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        if design.offsets:
            raise ResampleValueError("scikit-learn takes no offset. Use `glm` or `linear_reg`.")
        if not design.factors:
            raise ResampleValueError("scikit-learn needs a predictor. Add one to the formula.")
        last = anatomy.flat_steps(self.estimator.content)[-1]
        has_levels = any(factor.levels is not None for factor in design.factors.values())
        if getattr(last, "fit_intercept", False) and not design.has_intercept and not has_levels:
            warn(
                "The formula has no intercept, but the estimator fits one of its own. Give it "
                "`fit_intercept=False`."
            )
        if self.validation is not None:
            early_stopping.warn_if_it_never_stops(self.estimator.content, self.fit_options)
        if design.raw:
            return
        if self._traits.encodes and any(len(block.factors) > 1 for block in design.blocks):
            raise ResampleValueError(
                "A pipeline with an encoder is given the factors uncoded, so the formula cannot "
                'have interactions. Drop the encoder, or pass `inputs="columns"`.'
            )
        if self.inputs is None and not self._traits.encodes:
            names = design_inputs.feature_names(design)
            doubt = positions_doubt(
                self._traits.parts, self.fit_options, len(design.frame_sources), names
            )
            if doubt is None and self.categories and self._traits.is_native:
                doubt = (
                    f"The estimator takes categories natively, but not these columns as they are, "
                    f"so it is given dummies, also for {listing(self.categories)}. Give every "
                    "factor the dtype `category` and turn dates into numbers, or confirm the "
                    'dummies with `inputs="design"` in `workflow`.'
                )
            if doubt is not None:
                warn(doubt)

    def features(self, design: Design, data: Inputs, state: State, rows: Ints | None = None) -> Any:
        if design.raw:
            return self._columns(design, data, state, rows)
        if self._traits.encodes:
            return design_inputs.uncoded(design, design.values(data, state, rows), self.dtypes)
        x = design_inputs.feature_matrix(design, design.matrix(data, state, rows))
        if self._traits.picks_by_name:
            return pd.DataFrame(x, columns=design_inputs.feature_names(design))
        return Matrix(np.ascontiguousarray(x), None)

    def _columns(
        self, design: Design, data: Inputs, state: State, rows: Ints | None
    ) -> pd.DataFrame:
        frame = design.frame(data, state, rows)
        for label, dtype in self.categories.items():
            frame[label] = _with_categories(frame[label], dtype)
        if self._traits.respells_names:
            for label in frame.select_dtypes("category"):
                frame[label] = design_inputs.levels_for_boosters(frame[label])
        frame.index = data.frame.index.take(data.rows if rows is None else data.rows[rows])
        frame.columns = pd.Index(self.given_names(design), tupleize_cols=False)
        return frame.copy()  # This joins the columns of one dtype, so that rows are quick to take.

    def term_names(self, design: Design) -> list[Any]:
        """Name the columns that the estimator is given."""
        if design.raw:
            return list(design.frame_sources)
        if not self._traits.encodes:
            return design_inputs.feature_names(design)
        factors = design.factors.values()
        return [n for f in factors for n in (f.column_names if f.levels is None else [f.name])]

    def given_names(self, design: Design) -> list[Any]:
        """Spell the `term_names` so that the estimator accepts them."""
        names = self.term_names(design)
        if self._traits.respells_names:
            return design_inputs.names_for_boosters(names)
        is_mixed = len({isinstance(name, str) for name in names}) > 1  # scikit-learn refuses that.
        return list(map(str, names)) if is_mixed else names

    def feature_names(self, design: Design, fitted: FittedModel) -> list[str] | None:
        ours = list(map(str, self.term_names(design)))
        given = list(map(str, self.given_names(design)))
        found = last_step_names(fitted.native(), given)
        respelt = dict(zip(given, ours, strict=True))
        return None if found is None else [respelt.get(name, name) for name in found]

    # Fitting.

    def fit(self, sample: AnalysisSet) -> FittedModel:
        if self._traits.has_listed_folds and sample.known_aliases is not None:
            raise ResampleValueError(
                "The estimator's `cv` lists the positions of rows, which mean other rows in each "
                "resample. Give it a number of folds, or a splitter such as `KFold`."
            )
        outcome = sample.outcome
        y = outcome.values
        codes = None
        if isinstance(outcome, Classes):
            y, codes = labels_for(outcome, needs_integers=self._needs_integer_labels)
            if y.dtype.kind == "U" and any(
                is_a(p, "SelfTrainingClassifier") for p in self._traits.parts
            ):
                y = y.astype(object)
        names = None
        is_anonymous = (
            self._traits.is_blind_to_names and not self.options and not sample.wants_coefficients
        )
        if isinstance(sample.features, Matrix) and not is_anonymous:
            names = tuple(self.given_names(sample.design))
        fit = SklearnFit(Portable(None), None, names, codes, self.config, self._form(sample))
        try:
            fit = self._fitted_as(fit, y, sample)
        except Exception as error:
            fit = self._fitted_to_an_array(fit, y, sample, error)
        if not sample.wants_coefficients:
            return fit
        last_names = self.feature_names(sample.design, fit)
        if last_names is None:
            return fit
        has_classes = isinstance(outcome, Classes) and hasattr(fit.native(), "classes_")
        seen = fit.seen(outcome) if isinstance(outcome, Classes) and has_classes else None
        table = coefficients_of(fit.native(), last_names, sample, seen)
        return evolve(fit, table=table)

    def _form(self, sample: AnalysisSet) -> str | None:
        """Say how the columns are passed (`SklearnFit.form`)."""
        first = anatomy.input_tags(self._traits.first_step) if sample.design.raw else None
        if first is not None and first.string and not first.two_d_array:
            return "text"
        if not self._traits.ends_in_foreign_code or self.inputs == "columns":
            return None
        features = sample.features
        are_numbers = isinstance(features, Matrix) or all(d.kind in "biuf" for d in features.dtypes)
        return "either" if are_numbers else None

    def _fitted_to_an_array(
        self, fit: SklearnFit, y: AnyArray, sample: AnalysisSet, error: Exception
    ) -> SklearnFit:
        """After a failure on a DataFrame, try an estimator that may be written for arrays."""
        if fit.form == "either":
            with suppress(Exception):
                return self._fitted_as(evolve(fit, form="array"), y, sample)
        error.add_note(
            f"The estimator was given the columns {listing(self.given_names(sample.design), 20)}, "
            f'as by `inputs="{self.given or "design"}"` in `workflow`.'
        )
        is_unwatched = self.validation is None and any(map(is_booster, self._traits.parts))
        if is_unwatched and early_stopping.is_set_to_stop(self.estimator.content, self.fit_options):
            error.add_note("To stop early it needs rows: pass `validation=0.2` to `workflow`.")
        raise error

    def _fitted_as(self, fit: SklearnFit, y: AnyArray, sample: AnalysisSet) -> SklearnFit:
        estimator = self._traits.copier.seeded(sample.key)
        if fit.codes is not None and isinstance(sample.outcome, Classes):
            relabel_class_weights(estimator, sample.outcome, fit.codes)
        options = copy.deepcopy(self.fit_options)  # A callback may have a memory.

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
            self.config.get("enable_metadata_routing") or self._traits.weights_keyword is None
        )
        if not is_routed or not self._traits.can_be_weighted or len(self._traits.parts) == 1:
            options[self._traits.weights_keyword or WEIGHTS] = rows.weights
            estimator.fit(rows.x, rows.y, **options)
            return
        with configured_as({"enable_metadata_routing": True}):
            request_weights(estimator)
            estimator.fit(rows.x, rows.y, sample_weight=rows.weights, **options)


def _with_categories(column: pd.Series, dtype: pd.CategoricalDtype) -> pd.Series:
    """Give a column the categories that it had in the fit. New levels come after them."""
    known = dtype.categories
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.categories.equals(known):
        return column
    values = column.astype(object)
    found = pd.Index(values.dropna().unique().tolist())
    new = found[~found.isin(known)]
    levels = known.append(new) if len(new) else known
    return pd.Series(pd.Categorical(values, levels, dtype.ordered), index=column.index)
