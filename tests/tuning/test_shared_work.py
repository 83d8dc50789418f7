"""Candidates that share work get just what `fit_resamples` gives each of them on its own."""

import functools
import gc
import importlib
import warnings
import weakref
import zlib

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import resample as rs
from resample.core.value import same

LIGHT = {"verbose": -1, "n_jobs": 1, "min_child_samples": 3}
CAT = {"verbose": 0, "thread_count": 1, "depth": 2, "allow_writing_files": False}
# For each kind: its module, the name of its size, and settings that make it draw at random.
ENSEMBLES = {
    "RandomForest": ("sklearn.ensemble", "n_estimators", {"max_features": 2}),
    "ExtraTrees": ("sklearn.ensemble", "n_estimators", {}),
    "Bagging": ("sklearn.ensemble", "n_estimators", {"max_features": 2}),
    "AdaBoost": ("sklearn.ensemble", "n_estimators", {}),
    "GradientBoosting": ("sklearn.ensemble", "n_estimators", {"subsample": 0.7}),
    "HistGradientBoosting": ("sklearn.ensemble", "max_iter", {"max_features": 0.7}),
    "LGBM": ("lightgbm", "n_estimators", {"subsample": 0.7, "subsample_freq": 1, **LIGHT}),
    "XGB": ("xgboost", "n_estimators", {"subsample": 0.7, "colsample_bynode": 0.7, "n_jobs": 1}),
    "CatBoost": ("catboost", "iterations", {"learning_rate": 0.2, **CAT}),
}


def rows(seed=0, n=90):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    y = data["a"] + data["b"] ** 2 + rng.normal(size=n)
    return data.assign(
        y=y,
        two=np.where(y > y.quantile(0.6), "yes", "no"),
        three=pd.qcut(y, 3, labels=["low", "mid", "high"]),
        w=rng.uniform(0.5, 2, n),
    )


FOLDS = rs.vfold_cv(rows(), v=3, seed=1)


def counting(patch, cls, method="fit"):
    """List the calls of a method, without a subclass, which would not be trusted to share."""
    calls = []
    original = getattr(cls, method)

    @functools.wraps(original)
    def counted(self, *args, **kwargs):
        calls.append(type(self))
        return original(self, *args, **kwargs)

    patch.setattr(cls, method, counted)
    return calls


def compare(resamples, workflow, grid, calls=(), **options):
    """Check each candidate against a run of its own, and count the calls that the grid made."""
    with warnings.catch_warnings(action="ignore"):
        tuned = rs.tune_grid(resamples, workflow, grid, save_pred=True, **options)
        count = len(calls)
        options.pop("n_jobs", None)
        for candidate, shared in zip(tuned.candidates.content, tuned.results, strict=True):
            own = rs.finalize_workflow(workflow, candidate)
            alone = rs.fit_resamples(resamples, own, save_pred=True, **options)
            np.testing.assert_array_equal(shared.scores, alone.scores)
            np.testing.assert_array_equal(shared.whole, alone.whole)
            assert same(shared.held_out, alone.held_out)
            assert shared.notes == alone.notes
            assert shared.extracts == alone.extracts
    return count


def inspect_and_spoil(fitted):
    """Read all that tells one size of ensemble from another, and then damage the fit."""
    last = fitted.model[-1] if isinstance(fitted.model, Pipeline) else fitted.model
    found = [repr(last.get_params()), rs.predict(fitted, rows(1, 9))]
    for name in ("feature_importances_", "train_score_", "estimator_weights_", "n_iter_"):
        found.append(getattr(last, name, None))
    if hasattr(last, "booster_"):
        found.append(last.booster_.model_to_string())
    if hasattr(last, "get_booster"):
        found.append(bytes(last.get_booster().save_raw()))
    for member in np.ravel(np.array(list(getattr(last, "estimators_", [])), dtype=object)):
        member.tree_.value[:] = 0
    if last is not fitted.model:
        fitted.model[0].mean_ += 1
    return found


@pytest.mark.parametrize("kind", ENSEMBLES)
@pytest.mark.parametrize(
    ("outcome", "features"),
    [  # Each two features meet at least once.
        ("y", {"weights", "bootstrap", "extract"}),
        ("y", {"seed", "pipeline"}),
        ("two", {"weights", "seed", "pipeline", "extract"}),
        ("two", {"bootstrap"}),
        ("three", {"weights", "bootstrap", "seed", "pipeline"}),
        ("three", {"extract"}),
    ],
)
def test_sizes_come_from_one_fit(kind, outcome, features):
    module, size, random = ENSEMBLES[kind]
    seed = zlib.crc32(f"{kind} {outcome} {sorted(features)}".encode()) % 10**6
    rng = np.random.default_rng(seed)
    is_weighted, is_bootstrap, is_seeded, in_pipeline, extracts = (
        each in features for each in ("weights", "bootstrap", "seed", "pipeline", "extract")
    )
    cls = getattr(pytest.importorskip(module), kind + ("Classifier", "Regressor")[outcome == "y"])
    model = cls(**random, **{size: 3}, random_state=seed if is_seeded else None)
    if in_pipeline:
        model, size = Pipeline([("scale", StandardScaler()), ("last", model)]), f"last__{size}"
    workflow = rs.workflow(f"{outcome} ~ a + b + c", model, weights="w" if is_weighted else None)
    data = rows(seed)
    resamples = rs.bootstraps(data, 2, seed=seed) if is_bootstrap else rs.vfold_cv(data, 2, seed=1)
    grid = {size: rng.choice(np.arange(1, 8), 3, replace=False).tolist()}
    with pytest.MonkeyPatch.context() as patch:
        calls = counting(patch, cls)
        extract = inspect_and_spoil if extracts else None
        fits = compare(resamples, workflow, grid, calls, extract=extract, seed=seed)
    assert fits == 2 * (3 if extracts and kind == "CatBoost" else 1) + is_bootstrap


@pytest.mark.parametrize(
    "kind", ["RandomForest", "HistGradientBoosting", "LGBM", "XGB", "CatBoost"]
)
def test_sizes_on_data_with_factors_and_gaps(kind, monkeypatch):
    module, size, random = ENSEMBLES[kind]
    cls = getattr(pytest.importorskip(module), f"{kind}Classifier")
    data = rs.datasets.credit().head(400).astype({"Home": "category", "Job": "category"})
    workflow = rs.workflow("Status ~ Home + Job + Income + Age", cls(**random, **{size: 3}))
    grid = {size: [2, 6], "threshold": [None, 0.7]}
    assert compare(rs.vfold_cv(data, v=2, seed=1), workflow, grid, counting(monkeypatch, cls)) == 2


def slower(env):
    env.model.reset_parameter({"learning_rate": 1 / (1 + env.end_iteration)})


@pytest.mark.parametrize(
    ("kind", "model", "options"),
    [
        ("LGBM", {"boosting_type": "dart"}, {}),
        ("LGBM", {"boosting": "dart"}, {}),
        ("LGBM", {"early_stopping_rounds": 1}, {"validation": 0.3}),
        ("LGBM", {}, {"fit_options": {"callbacks": [slower]}}),
        ("XGB", {"booster": "dart", "rate_drop": 0.5}, {}),
        ("XGB", {"booster": "gblinear"}, {}),
        ("XGB", {"early_stopping_rounds": 1}, {"validation": 0.3}),
        ("CatBoost", {"learning_rate": None}, {}),
        ("CatBoost", {"model_shrink_rate": 0.1}, {}),
        ("GradientBoosting", {"n_iter_no_change": 1}, {}),
        ("HistGradientBoosting", {"early_stopping": True}, {}),
        ("RandomForest", {"oob_score": True}, {}),
    ],
)
def test_a_fit_that_is_not_the_start_of_a_longer_one(kind, model, options, monkeypatch):
    module, size, random = ENSEMBLES[kind]
    cls = getattr(pytest.importorskip(module), f"{kind}Regressor")
    workflow = rs.workflow("y ~ a + b + c", cls(**random | model, **{size: 3}), **options)
    assert compare(FOLDS, workflow, {size: [2, 5]}, counting(monkeypatch, cls)) == 6


def test_a_booster_whose_rounds_add_a_tree_only_by_chance():
    lightgbm = pytest.importorskip("lightgbm")
    stalls = LIGHT | {"min_child_samples": 15, "subsample": 0.5, "subsample_freq": 1}
    workflow = rs.workflow("y ~ a + b + c", lightgbm.LGBMRegressor(**stalls))
    compare(FOLDS, workflow, {"n_estimators": [3, 8, 30]})


def test_catboost_changes_its_defaults_at_200_rounds(monkeypatch):
    cls = pytest.importorskip("catboost").CatBoostClassifier
    workflow = rs.workflow("two ~ a + b", cls(iterations=3, learning_rate=0.05, **CAT))
    grid = {"iterations": [20, 199, 200, 230]}
    assert compare(FOLDS[:1], workflow, grid, counting(monkeypatch, cls)) == 2


class Renamed(RandomForestRegressor):
    pass


class Shrunk(RandomForestRegressor):
    def fit(self, x, y):
        return super().fit(x, y / self.n_estimators)


class Shifted(RandomForestRegressor):
    def predict(self, x):
        return super().predict(x) + 1


@pytest.mark.parametrize(("cls", "fits"), [(Renamed, 3), (Shrunk, 6), (Shifted, 6)])
def test_a_subclass_shares_only_if_it_adds_no_method(cls, fits, monkeypatch):
    calls = counting(monkeypatch, RandomForestRegressor)
    assert compare(FOLDS, rs.workflow("y ~ a + b", cls()), {"n_estimators": [2, 3]}, calls) == fits


def test_settings_that_are_equal_but_mean_different_things(monkeypatch):
    calls = counting(monkeypatch, RandomForestRegressor)
    grid = {"n_estimators": [2, 3], "max_features": [1, 1.0]}
    assert compare(FOLDS, rs.workflow("y ~ a + b + c", RandomForestRegressor()), grid, calls) == 6


@pytest.mark.parametrize("bins", [[2, 255], [255, 2]])
def test_too_few_bins_for_a_factor_change_no_other_candidates_columns(bins):
    model = HistGradientBoostingRegressor(max_iter=2, min_samples_leaf=2)
    compare(FOLDS, rs.workflow("c ~ a + three", model), {"max_bins": bins})


class Uncloneable(Ridge):
    def __sklearn_clone__(self):
        raise RuntimeError


def test_steps_that_draw_from_one_generator():
    rng = np.random.RandomState(0)
    steps = [RBFSampler(n_components=4, random_state=rng) for _ in range(2)]
    workflow = rs.workflow("y ~ a + b", make_pipeline(*steps, Uncloneable()))
    compare(FOLDS, workflow, {"rbfsampler-2__gamma": [0.2, 0.3]})


def test_each_depth_of_a_pipeline_is_fitted_and_applied_once(monkeypatch):
    fits = counting(monkeypatch, StandardScaler)
    applied = counting(monkeypatch, StandardScaler, "transform")
    rotations = counting(monkeypatch, PCA, "_fit")
    steps = make_pipeline(make_pipeline(StandardScaler(), PCA()), LogisticRegression())
    workflow = rs.workflow("two ~ a + b + c", steps)
    grid = {"logisticregression__C": [0.1, 1, 10], "pipeline__pca__n_components": [1, 2]}
    rs.tune_grid(FOLDS, workflow, grid)
    assert (len(fits), len(applied), len(rotations)) == (3, 6, 6)
    compare(FOLDS, workflow, grid)


class Step(TransformerMixin, BaseEstimator):
    def __init__(self, habit=None, random_state=None):
        self.habit = habit
        self.random_state = random_state

    def fit(self, x, y):
        self.rng_ = np.random.default_rng(self.random_state)
        if self.habit == "changes the outcome":
            y *= 2
        if self.habit == "seeds numpy":
            np.random.seed(0)  # noqa: NPY002
        if self.habit == "warns":
            warnings.warn("Mind the step", stacklevel=1)
        if self.habit == "fails" and np.asarray(x)[:, 0].mean() > rows()["a"].mean():
            raise ValueError("Too high")
        if self.habit == "cannot be copied":
            self.stream_ = (each for each in ())
        return self

    def transform(self, x):
        x = np.asarray(x) if isinstance(x, np.ndarray) else np.array(x)
        if self.habit == "works in place":
            x += 1
        if self.habit == "draws":
            return x + self.rng_.normal(size=x.shape)
        if self.habit == "seeds numpy":
            return x + np.random.normal(size=x.shape)  # noqa: NPY002
        return x


HABITS = ["works in place", "draws", "changes the outcome", "seeds numpy", "warns", "fails"]


@pytest.mark.parametrize("habit", [*HABITS, "cannot be copied"])
@pytest.mark.parametrize("extract", [None, lambda fitted: rs.predict(fitted, rows(1, 5))])
def test_nothing_leaks_between_candidates(habit, extract):
    steps = [("one", Step(habit)), ("two", Step()), ("ridge", Ridge(copy_X=False))]
    grid = {"ridge__alpha": [1, 30], "two__habit": [None, "works in place", "draws"]}
    boots = rs.bootstraps(rows(), 3, seed=2)
    compare(boots, rs.workflow("y ~ a + b", Pipeline(steps)), grid, extract=extract)


def test_a_step_that_resamples_the_rows(monkeypatch):
    pytest.importorskip("imblearn")
    smote = importlib.import_module("imblearn.over_sampling").SMOTE
    pipeline = importlib.import_module("imblearn.pipeline").make_pipeline
    workflow = rs.workflow("two ~ a + b", pipeline(smote(), StandardScaler(), LogisticRegression()))
    calls = counting(monkeypatch, smote, "fit_resample")
    assert compare(FOLDS, workflow, {"logisticregression__C": [0.1, 1]}, calls) == 3


@pytest.mark.parametrize("extract", [None, lambda fitted: rs.predict(fitted, rows(1, 20))])
def test_thresholds_share_one_fit(extract, monkeypatch):
    calls = counting(monkeypatch, LogisticRegression)
    workflow = rs.workflow("two ~ a + b", LogisticRegression())
    grid = {"threshold": [0.2, None, 0.7], "C": [0.01, 1]}
    boots = rs.bootstraps(rows(), 2, seed=1)
    assert compare(boots, workflow, grid, calls, extract=extract) == 6
    compare(boots, rs.workflow("two ~ a + b"), {"threshold": [0.2, 0.7]}, extract=extract)


def test_workers_races_and_nesting_share_too(monkeypatch):
    calls = counting(monkeypatch, GradientBoostingRegressor)
    workflow = rs.workflow("y ~ a + b", GradientBoostingRegressor(subsample=0.7))
    grid = {"n_estimators": [2, 4, 3]}
    with joblib.parallel_config("threading"):
        assert compare(FOLDS, workflow, grid, calls, n_jobs=8) == 3
    calls.clear()
    rs.tune_race(rs.vfold_cv(rows(), v=5, seed=1), workflow, grid)
    assert len(calls) == 5
    calls.clear()
    three_folds = functools.partial(rs.vfold_cv, v=3, seed=1)
    rs.fit_nested(rs.nested_cv(rows(), three_folds, three_folds), workflow, grid)
    assert len(calls) == 3 * (3 + 1)


def test_processes_give_the_same():
    workflow = rs.workflow("y ~ a + b", make_pipeline(StandardScaler(), RandomForestRegressor()))
    grid = {
        "randomforestregressor__n_estimators": [2, 3],
        "standardscaler__with_std": [False, True],
    }
    compare(FOLDS, workflow, grid, n_jobs=2)


def test_only_one_resample_and_one_branch_are_held(monkeypatch):
    alive = weakref.WeakSet()
    held = []
    fit = Step.fit

    def watched(self, x, y):
        if len(held) < 6:
            gc.collect()
            held.append(len(alive))
        alive.add(self)
        return fit(self, x, y)

    workflow = rs.workflow("y ~ a", make_pipeline(StandardScaler(), Step(), Ridge()))
    boots = rs.bootstraps(rows(), 64, seed=1)
    monkeypatch.setattr(Step, "fit", watched)
    rs.tune_grid(boots, workflow, {"ridge__alpha": [1, 2], "step__random_state": [1, 2]})
    assert max(held[2:]) <= 1
