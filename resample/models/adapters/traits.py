"""What can be told of an unfitted estimator, before it has met any data."""

import inspect
from functools import cached_property
from typing import Any

from resample.models.adapters import anatomy, design_inputs
from resample.models.adapters.anatomy import comes_from, is_a, is_booster, is_foreign
from resample.models.adapters.cloning import Copier, variants
from resample.models.adapters.input_choice import has_native_categories
from resample.models.adapters.weights import can_be_weighted, weights_keyword

_NON_NEGATIVE = ("poisson", "gamma", "tweedie")
_NOT_COLUMNS = ("steps", "estimators", "class_weight", "param_grid", "param_distributions")


class Traits:
    """Answers about one estimator, each worked out once."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @cached_property
    def title(self) -> str:
        return " ".join(repr(self.estimator).split())

    @cached_property
    def copier(self) -> Copier:
        return Copier(self.estimator)

    @cached_property
    def parts(self) -> list[Any]:
        return anatomy.parts(self.estimator)

    @cached_property
    def listed_parts(self) -> list[Any]:
        """List the parts that `get_params` shows, by which ``inputs="design"`` goes."""
        listed = self.estimator.get_params(deep=True).values()
        return [self.estimator, *filter(anatomy.is_estimator, listed)]

    @cached_property
    def variants(self) -> list[Any]:
        return variants(self.estimator)

    def offers(self, method: str) -> bool:
        if hasattr(self.estimator, method):
            return True
        return all(hasattr(variant, method) for variant in self.variants)

    @cached_property
    def encodes(self) -> bool:
        return design_inputs.has_encoder(self.listed_parts)

    @cached_property
    def picks_by_name(self) -> bool:
        return self.encodes or design_inputs.may_pick_by_name(self.listed_parts)

    @cached_property
    def respells_names(self) -> bool:
        return any(map(is_booster, self.parts)) and not self.picks_by_name

    @cached_property
    def is_blind_to_names(self) -> bool:
        """Tell whether it surely gives the same numbers for an array, which is quicker to check."""

        def is_blind(part: Any) -> bool:
            if is_foreign(part) or anatomy.is_frozen(part) or comes_from(part, "lightgbm"):
                return False
            settings = anatomy.parameters(part)
            return not any(_may_name_columns(*setting) for setting in settings.items())

        return all(map(is_blind, self.parts))

    @cached_property
    def listed_names(self) -> set[str]:
        """Gather the words in its settings that may be names of columns, as in a constraint."""
        found: set[str] = set()
        for part in self.parts:
            if anatomy.is_frozen(part):
                found.update(getattr(part, "feature_names_in_", ()))
            for name, value in anatomy.parameters(part).items():
                if name == "transformers" and is_a(part, "ColumnTransformer"):
                    found |= _words_in([entry[2] for entry in value])
                elif name not in _NOT_COLUMNS and not isinstance(value, str):
                    found |= _words_in(value)
        return found

    @cached_property
    def ends_in_foreign_code(self) -> bool:
        predictors = anatomy.final_predictors(self.estimator)
        return any(map(is_foreign, predictors)) and not self.picks_by_name

    @cached_property
    def needs_integer_labels(self) -> bool:
        return any(comes_from(part, "xgboost", "pygam") for part in self.parts)

    @cached_property
    def weights_keyword(self) -> str | None:
        return weights_keyword(self.estimator)

    @cached_property
    def can_be_weighted(self) -> bool:
        return can_be_weighted(self.estimator)

    @cached_property
    def first_step(self) -> Any:
        first = anatomy.flat_steps(self.estimator)[0]
        while inner := anatomy.members(first):
            first = anatomy.flat_steps(inner[0])[0]
        return first

    @cached_property
    def is_native(self) -> bool:
        """Tell whether the columns go straight to models that all take categories natively."""
        predictors = anatomy.final_predictors(self.estimator)
        is_direct = any(self.first_step is predictor for predictor in predictors)
        return is_direct and all(map(has_native_categories, predictors))

    @cached_property
    def has_own_folds(self) -> bool:
        """Tell whether some part splits its rows, to choose a setting or to cross-fit."""

        def splits(part: Any) -> bool:
            own = anatomy.parameters(part)
            if own.get("cv", "prefit") != "prefit":
                return not anatomy.is_frozen(own.get("estimator"))
            return own.get("probability") is True  # An SVM calibrates itself on folds.

        return any(map(splits, self.parts))

    @cached_property
    def has_listed_folds(self) -> bool:
        """Tell whether some part's folds are positions of rows, which fit only the whole data."""
        folds = [anatomy.parameters(part).get("cv") for part in self.parts]
        return any(isinstance(cv, list | tuple) or is_a(cv, "PredefinedSplit") for cv in folds)

    def stops_early_by_itself(self, is_large: bool) -> bool:
        """Tell whether some part keeps rows of its own choosing, to stop early."""

        def stops(part: Any) -> bool:
            own = anatomy.parameters(part)
            if is_a(part, "BaseGradientBoosting"):
                return bool(own["n_iter_no_change"])
            setting = own.get("early_stopping")
            return setting is True or (setting == "auto" and is_large)

        return any(map(stops, self.parts))

    @cached_property
    def is_non_negative(self) -> bool:
        """Tell whether it assumes that the outcome is never below 0, as for counts."""

        def assumes_it(part: Any) -> bool:
            found = anatomy.tags(part)
            own = anatomy.parameters(part)
            words = [str(own.get(name)) for name in ("loss", "objective", "criterion")]
            if comes_from(part, "pygam"):
                words.append(type(part).__name__.lower())
            is_named = any(name in word for name in _NON_NEGATIVE for word in words)
            return is_named or (found is not None and found.target_tags.positive_only)

        if any(is_a(part, "TransformedTargetRegressor") for part in self.parts):
            return False
        return all(map(assumes_it, anatomy.final_predictors(self.estimator)))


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
