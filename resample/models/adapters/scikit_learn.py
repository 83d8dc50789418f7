"""An estimator that follows scikit-learn's protocol, as the model of a workflow.

`estimator_inputs` builds what it is given, and `estimator_fit` fits a copy of it.
"""

import copy
import sys
from collections.abc import Callable, Hashable, Sequence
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
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.adapters import early_stopping, estimator_inputs, introspection, missing_values
from resample.models.adapters.cloning import deep_copy, unfitted_clone
from resample.models.adapters.estimator_coefficients import coefficients_of, last_step_names
from resample.models.adapters.estimator_fit import EstimatorFitter
from resample.models.adapters.estimator_importance import EstimatorImportance
from resample.models.adapters.estimator_outcome import as_estimator_outcome
from resample.models.adapters.fit_options import option_facts, refuse_per_row, refuse_unknown
from resample.models.adapters.input_choice import (
    columns_or_design,
    handles_missing,
    positions_warning,
    takes_only_numbers,
)
from resample.models.adapters.introspection import is_from_library, is_unknown_code
from resample.models.adapters.sample_weights import WEIGHTS
from resample.models.adapters.traits import EstimatorTraits
from resample.models.model import AnalysisSet, FittedModel, Model, PositionalSetting, derived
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
    # The rest is set when the model is bound to data.
    given: str | None = None
    keeps_incomplete: bool | None = None
    categories: dict[Hashable, pd.CategoricalDtype] = attrs.field(factory=dict)
    gap_dtypes: dict[Hashable, str] = attrs.field(factory=dict)  # for an all-NaN new column
    is_large: bool = False
    config: dict[str, Any] = attrs.field(factory=dict)

    chooses_class = True

    @classmethod
    def of(cls, estimator: Any) -> Self:
        model = cls(Portable(unfitted_clone(estimator)), inputs=None)
        name = type(estimator).__name__
        if not model._traits.has_method("predict"):
            raise ResampleValueError(
                f"`model` must be able to predict, and {name} cannot. End the pipeline with a "
                "regressor or a classifier, and leave a search to refit its winner."
            )
        found = introspection.tags(estimator)
        if found is not None and not found.target_tags.single_output:
            raise ResampleValueError(
                f"{name} needs several outcomes at once, and a workflow has one. Use the estimator "
                "for a single outcome, such as `Lasso` for `MultiTaskLasso`."
            )
        return model

    def with_workflow_options(
        self, *, inputs: str | None, fit_options: dict[str, Any], validation: float | None
    ) -> Model:
        estimator = self.estimator.content
        arguments = introspection.fit_arguments(estimator)
        if not introspection.takes_any_keyword(arguments):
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
    def _traits(self) -> EstimatorTraits:
        return EstimatorTraits(self.estimator.content)

    @property
    def title(self) -> str:
        return self._traits.title

    @property
    def short_title(self) -> str:
        return type(introspection.flat_steps(self.estimator.content)[-1]).__name__

    @property
    def facts(self) -> list[tuple[str, str]]:
        given = self.given or self.inputs
        if given is None and all(map(takes_only_numbers, self._traits.concrete_estimators)):
            given = "design"
        inputs = given or "columns, or the design if it cannot take their types"
        facts = [("Inputs", inputs), *option_facts(self.fit_options)]
        return facts if self.validation is None else [*facts, ("Validation", show(self.validation))]

    @property
    def fit_options(self) -> dict[str, Any]:
        return {} if self.options is None else self.options.content

    @derived
    def validation_share(self) -> float | None:
        return self.validation

    @property
    def parameter_names(self) -> tuple[str, ...]:
        estimator = self.estimator.content
        names = [name for name in estimator.get_params(deep=True) if not name.startswith("_")]
        if is_from_library(estimator, "pygam"):  # It hands these on to its terms.
            names += [name for name in ("lam", "n_splines", "spline_order") if name not in names]
        return (*names, *self.fit_options)

    def with_parameters(self, **values: Any) -> Model:
        options = {name: values.pop(name) for name in self.fit_options if name in values}
        estimator = deep_copy(self.estimator.content)
        copies = {
            n: unfitted_clone(v) if introspection.is_estimator(v) else v for n, v in values.items()
        }
        if is_from_library(estimator, "pygam"):
            copies["force"] = True  # It would pass over a name that it has no value for yet.
        estimator.set_params(**copies)
        return self.of(estimator).with_workflow_options(
            inputs=self.inputs, fit_options=self.fit_options | options, validation=self.validation
        )

    @derived
    def has_probabilities(self) -> bool:
        return self._traits.has_method("predict_proba")

    @derived
    def has_decision_scores(self) -> bool:
        if self.has_probabilities or not self._traits.has_method("decision_function"):
            return False
        return all(
            vars(part).get("decision_function_shape") != "ovo" for part in self._traits.parts
        )

    @derived
    def takes_columns(self) -> bool:
        return self.given == "columns"

    @derived
    def takes_missing(self) -> bool:
        if self.keeps_incomplete is not None:
            return self.keeps_incomplete
        return missing_values.every_part_takes_missing(self._traits.listed_parts)

    @derived
    def takes_weights(self) -> bool:
        if any(map(introspection.is_sampler, self._traits.parts)):
            return False
        # Such a wrapper uses them itself, and warns that the model inside does not.
        return self._traits.can_be_weighted or WEIGHTS in introspection.fit_arguments(
            self.estimator.content
        )

    @derived
    def tunes_itself(self) -> bool:
        if self._traits.has_own_folds:
            return True
        return self.validation is None and self._traits.stops_early_by_itself(self.is_large)

    @derived
    def positional_setting(self) -> PositionalSetting | None:
        estimator = self.estimator.content
        if introspection.input_tags(introspection.flat_steps(estimator)[0]).pairwise:
            return PositionalSetting(
                f"{type(estimator).__name__} takes a precomputed kernel or distances, whose "
                "columns would have to be resampled with the rows. Give it the kernel or the "
                "metric as a function."
            )
        if self._traits.has_listed_folds:
            return PositionalSetting(
                "The estimator's `cv` lists the positions of rows, which mean other rows in each "
                "resample. Give it a number of folds, or a splitter such as `KFold`."
            )
        return None

    @derived
    def outcome_limits(self) -> tuple[float, float]:
        return (0.0, np.inf) if self._traits.is_non_negative else super().outcome_limits

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        found = introspection.tags(self._traits.concrete_estimators[0])
        if found is None:
            return is_categorical or self.has_probabilities
        if found.estimator_type is None:
            return is_categorical and self.has_probabilities
        return bool(found.estimator_type == "classifier")

    # Binding to the data.

    def choose_inputs(self, preview: Callable[[], BoundFormula]) -> Model:
        estimators = self._traits.concrete_estimators
        if self.inputs == "design":
            return self._with(given="design", keeps_incomplete=None)
        allows_nan = missing_values.every_part_takes_missing(self._traits.parts) or all(
            map(missing_values.takes_missing, estimators)
        )
        if self.inputs is None and all(map(takes_only_numbers, estimators)):
            given = "columns" if self._needs_own_names(preview) else "design"
            return self._with(given=given, keeps_incomplete=allows_nan)
        if self.inputs == "columns" and (
            allows_nan or any(map(is_unknown_code, self._traits.parts))
        ):
            return self._with(given="columns", keeps_incomplete=True)
        bound = preview()
        design = bound.design
        y = as_estimator_outcome(bound.response_values)
        if not design.written:  # `check` will say what is wrong.
            return self._with(given="design", keeps_incomplete=allows_nan)
        state = design.learn(bound.inputs)
        columns = estimator_inputs.own_columns(
            self._traits, design, bound.inputs, state, None, {}, {}
        )
        if self.inputs == "columns":
            keeps = bool(columns.isna().any(axis=None)) and handles_missing(estimators, columns, y)
            return self._with(given="columns", keeps_incomplete=keeps)

        def numbers() -> pd.DataFrame:
            x = estimator_inputs.feature_matrix(design, design.matrix(bound.inputs, state))
            names = estimator_inputs.feature_names(design)
            if self._traits.sanitises_names:
                names = estimator_inputs.names_for_boosters(names)
            return pd.DataFrame(x, columns=names)

        choice = columns_or_design(estimators, columns, numbers, y, takes_missing=allows_nan)
        if choice.warning is not None:
            warn(choice.warning)
        given = "columns" if choice.columns else "design"
        return self._with(given=given, keeps_incomplete=choice.takes_missing)

    def _needs_own_names(self, preview: Callable[[], BoundFormula]) -> bool:
        """Tell whether a setting names a column of numbers or Booleans that the design renames."""
        named = self._traits.listed_names
        if not named:
            return False
        bound = preview()
        design = bound.design
        renamed = named.intersection(design.frame_sources) - set(design.names)
        if not renamed:
            return False
        columns = design.frame(bound.inputs, design.learn(bound.inputs), None)
        return all(dtype.kind in "biuf" for dtype in columns.dtypes)

    def with_data_schema(self, frame: pd.DataFrame, bound: BoundFormula) -> Model:
        design = bound.design
        n = len(bound.inputs.rows)
        refuse_per_row(self.fit_options, "`fit_options`", (len(frame), n))
        bare = [label for f in design.bare for label in design.factors[f].columns.values()]
        dtypes = [(label, frame[label].dtype) for label in bare]
        config = introspection.sklearn().get_config() if "sklearn" in sys.modules else _CONFIG
        return self._with(
            given="columns" if design.raw else "design",
            dtypes=estimator_inputs.bare_dtypes(design, frame) if self._traits.encodes else {},
            categories={label: d for label, d in dtypes if isinstance(d, pd.CategoricalDtype)},
            gap_dtypes={label: estimator_inputs.nullable_dtype(d) for label, d in dtypes},
            is_large=n > _ROWS_FOR_AUTOMATIC_STOPPING,
            config=self.config | {k: config[k] for k in _CONFIG if config[k] != _CONFIG[k]},
        )

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        if design.offsets:
            raise ResampleValueError("scikit-learn takes no offset. Use `glm` or `linear_reg`.")
        if not design.factors:
            raise ResampleValueError("scikit-learn needs a predictor. Add one to the formula.")
        last = introspection.flat_steps(self.estimator.content)[-1]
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
            names = estimator_inputs.feature_names(design)
            warning = positions_warning(
                self._traits.parts, self.fit_options, len(design.frame_sources), names
            )
            if warning is None and self.categories and self._traits.takes_categories_natively:
                warning = (
                    f"The estimator takes categories natively, but not these columns as they are, "
                    f"so it is given dummies, also for {listing(self.categories)}. Give every "
                    "factor the dtype `category` and turn dates into numbers, or confirm the "
                    'dummies with `inputs="design"` in `workflow`.'
                )
            if warning is not None:
                warn(warning)

    def features(
        self, design: Design, data: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> Any:
        if design.raw:
            return estimator_inputs.own_columns(
                self._traits, design, data, state, rows, self.categories, self.gap_dtypes
            )
        return estimator_inputs.coded_columns(self._traits, design, data, state, rows, self.dtypes)

    def term_names(self, design: Design) -> list[Any]:
        return estimator_inputs.term_names(self._traits, design)

    def given_names(self, design: Design) -> list[Any]:
        return estimator_inputs.given_names(self._traits, design)

    def importance_reader(
        self, design: Design, features: Callable[[], Any], variables: Sequence[Hashable]
    ) -> EstimatorImportance:
        names = list(zip(self.term_names(design), self.given_names(design), strict=True))
        return EstimatorImportance(self.estimator.content, names, design, features(), variables)

    def feature_names(self, design: Design, fitted: FittedModel) -> list[str] | None:
        ours = list(map(str, self.term_names(design)))
        given = list(map(str, self.given_names(design)))
        found = last_step_names(fitted.native(), given)
        sanitised = dict(zip(given, ours, strict=True))
        return None if found is None else [sanitised.get(name, name) for name in found]

    def fit(self, sample: AnalysisSet) -> FittedModel:
        fit = EstimatorFitter(
            traits=self._traits,
            sample=sample,
            names=self.given_names(sample.design),
            options=self.fit_options,
            config=self.config,
            columns_requested=self.inputs == "columns",
        ).run()
        names = self.feature_names(sample.design, fit) if sample.wants_coefficients else None
        if names is None:
            return fit
        outcome = sample.outcome
        has_classes = hasattr(fit.native(), "classes_")
        seen = fit.seen(outcome) if isinstance(outcome, Classes) and has_classes else None
        return evolve(fit, table=coefficients_of(fit.native(), names, sample, seen))
