"""An estimator that follows scikit-learn's protocol, as the model of a workflow.

`estimator_inputs` builds what it is given, and `estimator_fit` fits a copy of it.
"""

import copy
import sys
from collections.abc import Callable, Hashable, Sequence
from functools import cache, cached_property
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.errors import ResampleValueError
from resample.core.fingerprint import fingerprint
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
from resample.models.adapters.fit_options import option_facts, refuse_per_row, refuse_unknown
from resample.models.adapters.input_choice import (
    InputChoice,
    columns_or_design,
    positions_warning,
    takes_only_numbers,
)
from resample.models.adapters.introspection import is_unknown_code, library_of
from resample.models.adapters.libraries.scikit_learn import is_a
from resample.models.adapters.sample_weights import WEIGHTS
from resample.models.adapters.sharing.staged_estimator import stages_of, without_last_numbers
from resample.models.adapters.traits import EstimatorTraits
from resample.models.adapters.trial import Trial
from resample.models.model import (
    AnalysisSet,
    FittedModel,
    Model,
    PositionalSetting,
    Stages,
    derived,
)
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
    encodes: bool | None = None  # whether the design leaves its factors uncoded
    is_large: bool = False
    config: dict[str, Any] = attrs.field(factory=dict)
    unfilled: tuple[Hashable, ...] = ()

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
        if not introspection.takes_any_keyword(estimator):
            known = list(introspection.fit_arguments(estimator))[2:]
            refuse_unknown(fit_options, known, type(estimator).__name__)
        if validation is not None:
            early_stopping.check_stops_early(estimator)
        options = Portable(copy.deepcopy(fit_options)) if fit_options else None
        return self._with(inputs=inputs, options=options, validation=validation)

    def _with(self, **changes: Any) -> Self:
        """Change other fields than the estimator, and keep what has been found out about that."""
        changed = evolve(self, **changes)
        if changed.encodes in (None, self._traits.encodes):
            vars(changed)["_traits"] = self._traits
        return changed

    # What it is, and what it can do.

    @cached_property
    def _traits(self) -> EstimatorTraits:
        traits = EstimatorTraits(self.estimator.content, self.encodes)
        if self.encodes is None and (self.given or self.inputs) == "design":
            # A fit stored before 0.3.0 must get what it got then, which went by the class's name.
            traits.encodes = any(
                type(part).__name__.endswith("Encoder") or introspection.names_its_factors(part)
                for part in traits.listed_parts
            )
        return traits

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

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        estimator = self.estimator.content
        names = [name for name in estimator.get_params(deep=True) if not name.startswith("_")]
        for path, part in introspection.named_parts(estimator):
            if not path or path.removesuffix("__") in names:
                settable = introspection.own_params(part)  # by a wrapper
                unlisted = library_of(part).unlisted_params(part)
                names += [path + name for name in unlisted if not path or name in settable]
        return tuple(dict.fromkeys([*names, *self.fit_options]))

    def with_parameters(self, **values: Any) -> Model:
        options = {name: values.pop(name) for name in self.fit_options if name in values}
        estimator = deep_copy(self.estimator.content)
        copies = {
            n: unfitted_clone(v) if introspection.is_estimator(v) else v for n, v in values.items()
        }
        library_of(estimator).set_params(estimator, copies)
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
        parts = self._traits.listed_parts  # as for a fit stored before 0.3.0
        imputes = any("Imputer" in type(part).__name__ for part in parts)
        return imputes or missing_values.every_part_takes_missing(parts)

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
        if {"group", "pairs"} & introspection.unprefixed(self.fit_options).keys():
            return PositionalSetting(
                "A ranker's `group` or `pairs` in `fit_options` counts rows, which are other rows "
                "in each resample. Work it out in the `fit` of `custom_model(fit, predict)`."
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
            # Its mixin may come last, or it may say so as scikit-learn did before 1.6.
            says_so = all(
                is_a(part, "ClassifierMixin")
                or getattr(part, "_estimator_type", "") == "classifier"
                for part in introspection.final_predictors(self._traits.concrete_estimators[0])
            )
            return says_so or (is_categorical and self.has_probabilities)
        return bool(found.estimator_type == "classifier")

    # Binding to the data.

    def choose_inputs(self, preview: Callable[[], BoundFormula]) -> Model:
        model = self._with(encodes=introspection.has_encoder(self._traits.listed_parts))
        traits = model._traits
        trial = Trial(traits, cache(preview))
        choice = model._choose(trial)
        if choice.warning is not None:
            warn(choice.warning)
        # Only a trial can tell whether a step of the user's own codes factors, or fills gaps.
        has_own_step = any(hasattr(p, "transform") and is_unknown_code(p) for p in traits.parts)
        is_tried = has_own_step and bool(trial.bound().design.written)
        encodes = traits.encodes or (is_tried and not choice.columns and trial.needs_factors())
        as_columns = choice.columns or encodes
        keeps = choice.takes_missing or (is_tried and trial.fills_gaps(as_columns))
        unfilled = trial.unfilled(as_columns) if is_tried and not keeps else ()
        return model._with(
            given="columns" if choice.columns else "design",
            keeps_incomplete=keeps or bool(unfilled),
            unfilled=unfilled,
            encodes=encodes,
        )

    @property
    def input_settings(self) -> Hashable:
        settings = without_last_numbers(self.estimator.content)
        return fingerprint((settings, self.inputs, self.options))

    def with_inputs_of(self, chosen: Self) -> Model:
        chosen_fields = ("given", "keeps_incomplete", "unfilled", "encodes")
        return self._with(**{name: getattr(chosen, name) for name in chosen_fields})

    def _choose(self, trial: Trial) -> InputChoice:
        traits = self._traits
        estimators = traits.concrete_estimators
        if self.inputs == "design":
            return InputChoice(False, missing_values.every_part_takes_missing(traits.listed_parts))
        allows_nan = missing_values.every_part_takes_missing(traits.parts) or all(
            map(missing_values.takes_missing, estimators)
        )
        if self.inputs is None and all(map(takes_only_numbers, estimators)):
            return InputChoice(self._needs_own_names(trial.bound), allows_nan)
        if self.inputs == "columns" and (allows_nan or any(map(is_unknown_code, traits.parts))):
            return InputChoice(True, True)
        if not trial.bound().design.written:  # `check` will say what is wrong.
            return InputChoice(False, allows_nan)
        if self.inputs == "columns":
            has_gaps = bool(trial.columns.isna().any(axis=None))
            return InputChoice(True, has_gaps and trial.fills_gaps(True))
        return columns_or_design(
            trial.estimators, trial.columns, trial.design, trial.y, takes_missing=allows_nan
        )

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
        if self.inputs is None and self._traits.fills_dummies_badly:
            estimator_inputs.warn_of_missing_levels(design, design.values(data, state, rows))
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

    @derived
    def stages(self) -> Stages | None:
        if self.validation is not None or self.config.get("enable_metadata_routing"):
            return None
        traits = self._traits
        if traits.has_linked_parts:
            return None
        schema = {name: value for name, value in self._fields().items() if name != "estimator"}
        coding = traits.encodes, traits.picks_by_name, traits.sanitises_names
        inputs = fingerprint((schema, coding, traits.fills_dummies_badly))
        return stages_of(self.estimator.content, self.fit_options, inputs)

    def fit(self, sample: AnalysisSet) -> FittedModel:
        fit = EstimatorFitter(
            traits=self._traits,
            sample=sample,
            names=self.given_names(sample.design),
            options=self.fit_options,
            config=self.config,
            columns_requested=self.inputs == "columns",
            is_kept=sample.wants_coefficients or self.takes_survival,
        ).run()
        names = self.feature_names(sample.design, fit) if sample.wants_coefficients else None
        if names is None:
            return fit
        outcome = sample.outcome
        has_classes = hasattr(fit.native(), "classes_")
        seen = fit.seen(outcome) if isinstance(outcome, Classes) and has_classes else None
        return evolve(fit, table=coefficients_of(fit.native(), names, sample, seen))
