"""The properties of an unfitted estimator that do not depend on the data."""

import inspect
from functools import cached_property
from typing import Any

import numpy as np

from resample.models.adapters import introspection
from resample.models.adapters.cloning import SeededCloner, concrete_estimators
from resample.models.adapters.input_choice import has_native_categories
from resample.models.adapters.introspection import (
    is_unknown_code,
    library_of,
)
from resample.models.adapters.libraries.library import Library
from resample.models.adapters.libraries.scikit_learn import is_a
from resample.models.adapters.sample_weights import can_be_weighted, weights_keyword

_LOSSES = ("loss", "loss_function", "objective", "criterion")
_NON_NEGATIVE = ("poisson", "gamma", "tweedie")
_GENERATORS = (np.random.RandomState, np.random.Generator)
_NOT_COLUMNS = ("steps", "estimators", "class_weight", "param_grid", "param_distributions")


class EstimatorTraits:
    """The properties of one estimator, each computed on first use."""

    def __init__(self, estimator: Any, encodes: bool | None = None) -> None:
        self.estimator = estimator
        # Whether the design leaves its factors uncoded.
        self.encodes = introspection.has_encoder(self.listed_parts) if encodes is None else encodes

    @cached_property
    def title(self) -> str:
        return " ".join(repr(self.estimator).split())

    @cached_property
    def cloner(self) -> SeededCloner:
        return SeededCloner(self.estimator)

    @cached_property
    def parts(self) -> list[Any]:
        return introspection.parts(self.estimator)

    @cached_property
    def listed_parts(self) -> list[Any]:
        """List the parts that `get_params` shows, by which ``inputs="design"`` goes."""
        listed = self.estimator.get_params(deep=True).values()
        return [self.estimator, *filter(introspection.is_estimator, listed)]

    @cached_property
    def concrete_estimators(self) -> list[Any]:
        return concrete_estimators(self.estimator)

    def has_method(self, method: str) -> bool:
        if hasattr(self.estimator, method):
            return True
        return all(hasattr(variant, method) for variant in self.concrete_estimators)

    @cached_property
    def has_linked_parts(self) -> bool:
        """Tell whether a step or a generator is in two places, so that one fit alters another."""
        settings = [v for part in self.parts for v in introspection.own_params(part).values()]
        generators = [v for v in settings if isinstance(v, _GENERATORS)]
        held = [*self.parts, *generators]
        return len(set(map(id, held))) < len(held)

    @cached_property
    def libraries(self) -> set[Library]:
        return set(map(library_of, self.parts))

    @cached_property
    def is_booster(self) -> bool:
        return any(library.refuses_punctuation for library in self.libraries)

    @cached_property
    def picks_by_name(self) -> bool:
        return self.encodes or introspection.may_pick_by_name(self.listed_parts)

    @cached_property
    def sanitises_names(self) -> bool:
        return self.is_booster and not self.picks_by_name

    @cached_property
    def ignores_names(self) -> bool:
        """Tell whether it surely gives the same numbers for an array, which is quicker to check."""

        def ignores_them(part: Any) -> bool:
            if (
                is_unknown_code(part)
                or introspection.is_frozen(part)
                or library_of(part).reads_names
            ):
                return False
            settings = introspection.own_params(part)
            return not any(_may_name_columns(*setting) for setting in settings.items())

        return all(map(ignores_them, self.parts))

    @cached_property
    def listed_names(self) -> set[str]:
        """Gather the words in its settings that may be names of columns, as in a constraint."""
        found: set[str] = set()
        for part in self.parts:
            if introspection.is_frozen(part):
                found.update(getattr(part, "feature_names_in_", ()))
            for name, value in introspection.own_params(part).items():
                if name == "transformers" and is_a(part, "ColumnTransformer"):
                    found |= _words_in([entry[2] for entry in value])
                elif name not in _NOT_COLUMNS and not isinstance(value, str):
                    found |= _words_in(value)
        return found

    @cached_property
    def ends_in_unknown_code(self) -> bool:
        predictors = introspection.final_predictors(self.estimator)
        return any(map(is_unknown_code, predictors)) and not self.picks_by_name

    @cached_property
    def fills_dummies_badly(self) -> bool:
        """Tell whether an imputer gives each dummy its commonest value, rather than its share."""
        imputers = [] if self.encodes else filter(introspection.is_imputer, self.parts)
        return any(getattr(part, "strategy", "mean") != "mean" for part in imputers)

    @cached_property
    def weights_keyword(self) -> str | None:
        return weights_keyword(self.estimator)

    @cached_property
    def can_be_weighted(self) -> bool:
        return can_be_weighted(self.estimator)

    @cached_property
    def first_steps(self) -> list[Any]:
        return introspection.first_steps(self.estimator)

    @cached_property
    def takes_categories_natively(self) -> bool:
        """Tell whether the columns go straight to models that all take categories natively."""
        predictors = introspection.final_predictors(self.estimator)
        is_direct = any(self.first_steps[0] is predictor for predictor in predictors)
        return is_direct and all(map(has_native_categories, predictors))

    @cached_property
    def has_own_folds(self) -> bool:
        """Tell whether some part splits its rows, to choose a setting or to cross-fit."""

        def splits(part: Any) -> bool:
            own = introspection.own_params(part)
            if own.get("cv", "prefit") != "prefit":
                return not introspection.is_frozen(own.get("estimator"))
            return own.get("probability") is True  # An SVM calibrates itself on folds.

        return any(map(splits, self.parts))

    @cached_property
    def has_listed_folds(self) -> bool:
        """Tell whether some part's folds are positions of rows, which fit only the whole data."""
        folds = [introspection.own_params(part).get("cv") for part in self.parts]
        return any(isinstance(cv, list | tuple) or is_a(cv, "PredefinedSplit") for cv in folds)

    def stops_early_by_itself(self, is_large: bool) -> bool:
        """Tell whether some part keeps rows of its own choosing, to stop early."""

        def stops(part: Any) -> bool:
            own = introspection.own_params(part)
            has_patience = "validation_fraction" in own and bool(own.get("n_iter_no_change"))
            setting = own.get("early_stopping", has_patience)
            return setting is True or (setting == "auto" and is_large)

        return any(map(stops, self.parts))

    @cached_property
    def is_non_negative(self) -> bool:
        """Tell whether it assumes that the outcome is never below 0, as for counts."""

        def assumes_it(part: Any) -> bool:
            found = introspection.tags(part)
            own = introspection.own_params(part)
            losses = [*map(own.get, _LOSSES), getattr(part, "distribution", None)]
            # as in "count:poisson" and "Tweedie:variance_power=1.5"
            words = {w for loss in losses if isinstance(loss, str) for w in loss.lower().split(":")}
            is_named = not words.isdisjoint(_NON_NEGATIVE)
            return is_named or (found is not None and found.target_tags.positive_only)

        if any(is_a(part, "TransformedTargetRegressor") for part in self.parts):
            return False
        return all(map(assumes_it, introspection.final_predictors(self.estimator)))


def _may_name_columns(name: str, value: object) -> bool:
    if isinstance(value, dict):
        return name != "class_weight"
    if isinstance(value, list | tuple | set):
        return name not in ("steps", "estimators") and bool(_words_in(value))
    return inspect.isfunction(value) or (isinstance(value, str) and value.startswith("["))


def _words_in(value: object) -> set[str]:
    if isinstance(value, list | tuple | set | dict):
        return {word for inner in value for word in _words_in(inner)}
    return {value} if isinstance(value, str) else set()
