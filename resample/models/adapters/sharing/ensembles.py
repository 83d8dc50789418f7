"""The ensembles of which a smaller fit is exactly the start of a larger one, and cutting it out."""

import copy
from collections.abc import Collection, Hashable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

from resample.core.fingerprint import fingerprint
from resample.models.adapters.sharing.library_class import library_class

# Any other option of `fit`, such as a callback or a first model, may change what a round does.
_SAFE_OPTIONS = {"categorical_feature", "feature_name", "cat_features", "verbose", "silent"}


class Member(NamedTuple):
    """A fitted estimator, and the keywords with which it predicts as the candidate would."""

    estimator: Any
    keywords: Mapping[str, Any] = {}


class Ensemble:
    """One candidate's unfitted ensemble. A subclass knows one kind."""

    size_names: tuple[str, ...] = ("n_estimators",)

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self.settings: dict[str, Any] = dict(estimator.get_params(deep=False))
        given = [name for name in self.size_names if self.settings.get(name) is not None]
        self.size_name = (given or self.size_names)[-1]
        size: Any = self.settings.get(self.size_name)
        self.size = size
        is_whole = isinstance(size, Integral) and not isinstance(size, bool)
        self.has_size = is_whole and size > 0 and len(set(given) - {"n_estimators"}) < 2

    def is_nested(self) -> bool:
        """Tell whether, under these settings, no member depends on how many there will be."""
        return True

    def family(self) -> Hashable:
        """Give what is the same for the candidates that differ only in size."""
        public = {n: v for n, v in vars(self.estimator).items() if n[0] != "_" and n != "kwargs"}
        rest = {n: v for n, v in (public | self.settings).items() if n != self.size_name}
        return fingerprint((type(self.estimator), sorted(rest.items())))

    def can_cut(self, fitted: Any) -> bool:
        """Tell whether this candidate's fit has turned out to hold the smaller ones."""
        return True

    def view_of(self, larger: Any) -> Member:
        """Predict with the first members of a larger fit, as cheaply as possible."""
        raise NotImplementedError

    def copy_from(self, larger: Any) -> Any:
        """Make from a larger fit the very estimator that `fit` would give. None if it cannot."""
        return None

    def _like(self, larger: Any, **changes: Any) -> Any:
        smaller = copy.copy(larger)
        vars(smaller).update(changes, **{self.size_name: self.size})
        return smaller


class _SklearnEnsemble(Ensemble):
    """Forests, bagging and boosting: each member's seed is drawn in turn."""

    _ONE_FOR_EACH = (
        *("estimators_", "estimators_features_", "estimator_weights_", "estimator_errors_"),
        *("train_score_", "oob_improvement_", "oob_scores_", "_seeds", "_predictors"),
    )

    def is_nested(self) -> bool:
        return not any(map(self.settings.get, ("oob_score", "n_iter_no_change", "warm_start")))

    def view_of(self, larger: Any) -> Member:
        learned = vars(larger)
        cut = {name: learned[name][: self.size] for name in self._ONE_FOR_EACH if name in learned}
        if "n_estimators_" in learned:
            cut["n_estimators_"] = self.size
        if "oob_scores_" in cut:
            cut["oob_score_"] = cut["oob_scores_"][-1]
        return Member(self._like(larger, **cut))

    def copy_from(self, larger: Any) -> Any:
        return copy.deepcopy(self.view_of(larger).estimator)


class Forest(_SklearnEnsemble):
    """Its prediction is the mean of its trees', so one pass over them serves every size."""

    @staticmethod
    def running_means(larger: Any, x: Any, sizes: Collection[int]) -> dict[int, Any]:
        """Add up the trees' predictions or probabilities in the order that a forest does."""
        rows = larger._validate_X_predict(x)
        method = "predict_proba" if hasattr(larger, "classes_") else "predict"
        total = 0.0
        means = {}
        for size, tree in enumerate(larger.estimators_, 1):
            total = total + getattr(tree, method)(rows, check_input=False)
            if size in sizes:
                means[size] = total / size
        return means

    def predict_from(self, larger: Any, means: Mapping[int, Any], method: str) -> Any:
        if method == "predict" and hasattr(larger, "classes_"):
            return larger.classes_[means[self.size].argmax(axis=1)]
        return means[self.size].copy()


class _HistogramBoosting(_SklearnEnsemble):
    size_names = ("max_iter",)

    def is_nested(self) -> bool:
        return self.settings["early_stopping"] is not True and not self.settings["warm_start"]

    def can_cut(self, fitted: Any) -> bool:
        return not fitted.do_early_stopping_  # "auto" goes by the number of rows.


class _LightGBM(Ensemble):
    size_names = (  # Any of the others overrides the first.
        *("n_estimators", "num_iterations", "num_iteration", "n_iter", "num_tree", "num_trees"),
        *("num_round", "num_rounds", "nrounds", "num_boost_round", "max_iter"),
    )
    _STOPS = ("early_stopping_round", "early_stopping_rounds", "early_stopping", "n_iter_no_change")

    def is_nested(self) -> bool:
        own = self.settings
        kinds = {own.get(name, "gbdt") for name in ("boosting_type", "boosting", "boost")}
        is_plain = kinds <= {"gbdt", "gbrt", "goss"} and not any(map(callable, own.values()))
        return is_plain and not any(map(own.get, self._STOPS))

    def can_cut(self, fitted: Any) -> bool:
        """A round that finds no split adds no tree. Only by chance can a later one find any."""
        if fitted.booster_.current_iteration() == self.size:
            return True
        own = self.settings
        others = self.estimator._other_params.keys() - {"verbose", "verbosity", "random_state"}
        uses_all = own.get("subsample") == own.get("colsample_bytree") == 1
        return uses_all and own.get("boosting_type") == "gbdt" and not others

    def view_of(self, larger: Any) -> Member:
        return Member(larger, {"num_iteration": self.size})

    def copy_from(self, larger: Any) -> Any:
        whole = larger.booster_
        text = whole.model_to_string(num_iteration=self.size).replace(
            f"[num_iterations: {whole.params['num_iterations']}]", f"[num_iterations: {self.size}]"
        )
        booster = type(whole)(model_str=text)
        booster.params = copy.deepcopy(whole.params) | {"num_iterations": self.size}
        booster.best_iteration = whole.best_iteration
        booster.best_score = copy.deepcopy(whole.best_score)
        smaller = self._like(larger, _Booster=booster, _other_params=self.estimator._other_params)
        return copy.deepcopy(smaller, {id(booster): booster})


class _XGBoost(Ensemble):
    _VARIES = ("early_stopping_rounds", "callbacks", "rate_drop", "one_drop", "process_type")

    def is_nested(self) -> bool:
        own = self.settings
        is_plain = own.get("booster") in (None, "gbtree") and not callable(own.get("objective"))
        return is_plain and not any(map(own.get, self._VARIES))

    def view_of(self, larger: Any) -> Member:
        return Member(larger, {"iteration_range": (0, self.size)})

    def copy_from(self, larger: Any) -> Any:
        booster = larger.get_booster()[: self.size]
        return copy.deepcopy(self._like(larger, _Booster=booster), {id(booster): booster})


class _CatBoost(Ensemble):
    """It chooses some defaults by the number of rounds, so only the listed settings are trusted."""

    size_names = ("iterations", "n_estimators", "num_boost_round", "num_trees")
    _FEW_ROUNDS = 200  # Below this it takes fewer steps in a leaf, and combines no factors.
    _TRUSTED = (
        *("learning_rate", "eta", "depth", "max_depth", "l2_leaf_reg", "reg_lambda"),
        *("loss_function", "objective", "border_count", "max_bin", "rsm", "colsample_bylevel"),
        *("subsample", "bootstrap_type", "bagging_temperature", "random_strength"),
        *("min_data_in_leaf", "min_child_samples", "grow_policy", "max_leaves", "num_leaves"),
        *("one_hot_max_size", "max_ctr_complexity", "leaf_estimation_iterations"),
        *("leaf_estimation_method", "boosting_type", "nan_mode", "has_time", "cat_features"),
        *("class_weights", "auto_class_weights", "scale_pos_weight", "eval_metric"),
        *("random_seed", "random_state", "thread_count", "verbose", "silent", "logging_level"),
        *("allow_writing_files", "train_dir"),
    )

    def is_nested(self) -> bool:
        own = self.settings
        has_rate = "learning_rate" in own or "eta" in own  # or else it is chosen by the size
        are_named = all(isinstance(own.get(n, ""), str) for n in ("loss_function", "objective"))
        return has_rate and are_named and own.keys() - {self.size_name} <= set(self._TRUSTED)

    def family(self) -> Hashable:
        return super().family(), self.size < self._FEW_ROUNDS

    def can_cut(self, fitted: Any) -> bool:
        return bool(fitted.tree_count_ == self.size)

    def view_of(self, larger: Any) -> Member:
        return Member(larger, {"ntree_end": self.size})


_KINDS: dict[str, type[Ensemble]] = {
    name + task: kind
    for name, kind in {
        "sklearn.RandomForest": Forest,
        "sklearn.ExtraTrees": Forest,
        "sklearn.Bagging": _SklearnEnsemble,
        "sklearn.AdaBoost": _SklearnEnsemble,
        "sklearn.GradientBoosting": _SklearnEnsemble,
        "sklearn.HistGradientBoosting": _HistogramBoosting,
        "lightgbm.LGBM": _LightGBM,
        "xgboost.XGB": _XGBoost,
        "catboost.CatBoost": _CatBoost,
    }.items()
    for task in ("Regressor", "Classifier")
}


def as_ensemble(estimator: Any, options: Mapping[str, Any]) -> Ensemble | None:
    """Give None unless a fit with these `options` is sure to be the start of a larger one."""
    kind = _KINDS.get(library_class(estimator) or "")
    if kind is None or not options.keys() <= _SAFE_OPTIONS or "_skl_callbacks" in vars(estimator):
        return None
    found = kind(estimator)
    return found if found.has_size and found.is_nested() else None
