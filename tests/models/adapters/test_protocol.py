"""Copying, seeding, weights, labels, coefficients and early stopping, at any depth."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.feature_selection import SelectKBest, mutual_info_regression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LassoCV, LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler, TargetEncoder
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor, ExtraTreeRegressor

import resample as rs
from tests.models.adapters.plain_loop import DATA, FOLDS, ours, plain_loop

X = DATA[["x", "whole"]]
SCALED = make_pipeline(StandardScaler(), Ridge(30))


class Watcher(RegressorMixin, BaseEstimator):
    """It keeps what a booster would be given."""

    def __init__(self, early_stopping_rounds=5):
        self.early_stopping_rounds = early_stopping_rounds

    def fit(self, x, y, sample_weight=None, eval_set=None, eval_sample_weight=None):
        self.fitted_ = np.asarray(x)[:, 0]
        self.watched_ = np.asarray(eval_set[0][0])[:, 0]
        self.weights_ = eval_sample_weight
        return self

    def predict(self, x):
        return np.zeros(len(x))


class Shifted(RegressorMixin, BaseEstimator):
    """`clone` loses its keywords."""

    def __init__(self, **settings):
        self.settings = settings

    def fit(self, x, y):
        self.level_ = self.settings.get("level", 0)
        return self

    def predict(self, x):
        return np.full(len(x), self.level_)


def extracts(resamples, workflow):
    results = rs.fit_resamples(resamples, workflow, metrics="rmse", extract=lambda fit: fit.model)
    return rs.collect_extracts(results).extract


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        ("text + code", make_pipeline(TargetEncoder(), LinearRegression())),
        ("x", GridSearchCV(Pipeline([("m", Ridge())]), {"m": [ExtraTreeRegressor()]}, cv=2)),
        ("x", StackingRegressor([("a", ExtraTreeRegressor())], cv=KFold(2, shuffle=True))),
        ("whole + w", make_pipeline(SelectKBest(mutual_info_regression, k=1), Ridge())),
    ],
)
def test_every_random_part_is_seeded(terms, model):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    workflow = rs.workflow(f"y ~ {terms}", model)
    np.testing.assert_array_equal(ours(workflow).pred, ours(workflow).pred)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_an_estimator_that_clone_would_damage_is_copied_whole():
    assert (
        ours(rs.workflow("y ~ x", make_pipeline(StandardScaler(), Shifted(level=7)))).pred == 7
    ).all()


def test_a_frozen_estimator_is_not_refitted():
    tree = DecisionTreeRegressor().fit(X[:9], DATA.y[:9])
    fitted = rs.fit(DATA, rs.workflow("y ~ x + whole", FrozenEstimator(tree)))
    np.testing.assert_allclose(rs.predict(fitted, DATA).pred, tree.predict(X))
    assert tree.random_state is None


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        SCALED,
        TransformedTargetRegressor(SCALED),
        VotingRegressor([("a", SCALED), ("b", SCALED)]),
        GridSearchCV(SCALED, {"ridge__alpha": [30]}, cv=2, scoring="r2"),
    ],
)
def test_weights_reach_the_model_inside_any_wrapper(model, routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        found = ours(rs.workflow("y ~ x + whole", model, weights="w")).pred
    np.testing.assert_allclose(found, plain_loop(SCALED, X, DATA.y, ridge__sample_weight=DATA.w))


def test_weights_follow_the_users_own_requests():
    with sklearn.config_context(enable_metadata_routing=True):
        steps = [s.set_fit_request(sample_weight=True) for s in (StandardScaler(), Ridge(30))]
        found = ours(rs.workflow("y ~ x + whole", make_pipeline(*steps), weights="w")).pred
    both = {"ridge__sample_weight": DATA.w, "standardscaler__sample_weight": DATA.w}
    np.testing.assert_allclose(found, plain_loop(SCALED, X, DATA.y, **both))


def test_weights_reach_a_wrapper_that_takes_them_only_by_routing():
    model = LogisticRegression()
    found = ours(rs.workflow("label ~ x + whole", OneVsRestClassifier(model), weights="w"))
    expected = plain_loop(model, X, DATA.label, method="predict_proba", sample_weight=DATA.w)
    np.testing.assert_allclose(found.pred_good, expected[:, 1])


@pytest.mark.parametrize(
    "classes",
    [[0.5, 1.5], ["no", 1], [pd.Interval(0, 1), pd.Interval(1, 2)], [False, True], [7, 3]],
)
def test_labels_of_any_type(classes):
    is_good = (DATA.label == "good").to_numpy().astype(int)
    data = DATA.assign(label=pd.Categorical.from_codes(is_good, classes))
    model = DecisionTreeClassifier(max_depth=2, random_state=0)
    found = rs.predict(rs.fit(data, rs.workflow("label ~ x + whole", model)), data)
    assert found.pred.tolist() == [classes[code] for code in model.fit(X, is_good).predict(X)]
    np.testing.assert_allclose(found.iloc[:, 2], model.predict_proba(X)[:, 1])


def test_class_weights_speak_of_the_users_labels():
    model = LogisticRegression(class_weight={"good": 5, "bad": 1})
    expected = plain_loop(model, X, DATA.label, method="predict_proba")[:, 1]
    np.testing.assert_allclose(ours(rs.workflow("label ~ x + whole", model)).pred_good, expected)


@pytest.mark.peers
def test_xgboost_takes_a_resample_that_lacks_a_class():
    xgboost = pytest.importorskip("xgboost")
    data = DATA.assign(text=np.r_[["aa"], DATA.text[1:]])
    split = rs.make_splits({"analysis": np.arange(1, 90), "assessment": np.r_[0, 90:120]}, data)
    model = xgboost.XGBClassifier(n_estimators=3, n_jobs=1)
    found = rs.collect_predictions(rs.last_fit(split, rs.workflow("text ~ x + whole", model)))
    model.fit(X[1:90], DATA.text[1:90].map({"a": 0, "b": 1, "c": 2}))
    expected = model.predict_proba(X.iloc[split.out_id])
    np.testing.assert_allclose(found[["pred_a", "pred_b", "pred_c"]], expected)


@pytest.mark.parametrize("event", ["good", "bad"])
def test_a_decision_function_ranks(event):
    workflow = rs.workflow("label ~ x + whole", SVC(), event=event)
    found = rs.tidy(rs.fit_resamples(FOLDS, workflow, metrics="roc_auc")).estimate
    expected = [
        roc_auc_score(b.label, SVC().fit(a[X.columns], a.label).decision_function(b[X.columns]))
        for a, b in ((rs.analysis(split), rs.assessment(split)) for split in FOLDS)
    ]
    np.testing.assert_allclose(found, expected)
    shuffled = rs.vi_boots(DATA, workflow, times=5, metric="roc_auc", seed=1)
    assert rs.tidy(shuffled).groupby("variable").importance.mean().idxmax() == "x"
    with pytest.raises(rs.ResampleError, match="needs probabilities"):
        rs.fit_resamples(FOLDS, workflow, metrics="brier_class")


def test_recalibration_inside_a_workflow():
    model = CalibratedClassifierCV(SVC(), cv=2)
    expected = plain_loop(model, X, DATA.label, method="predict_proba")[:, 1]
    np.testing.assert_allclose(ours(rs.workflow("label ~ x + whole", model)).pred_good, expected)


def test_an_estimators_own_folds_get_the_datas_order():
    split = rs.initial_split(DATA, strata="y", seed=1)
    rows = np.sort(split.in_id)
    assert (rows != split.in_id).any()
    fitted = rs.last_fit(split, rs.workflow("y ~ x + whole", LassoCV(cv=3))).fitted.model
    expected = LassoCV(cv=3).fit(X.iloc[rows], DATA.y.iloc[rows])
    np.testing.assert_allclose(fitted.mse_path_, expected.mse_path_)


def test_folds_that_list_rows_are_refused_in_a_resample():
    with pytest.raises(rs.ResampleError, match="lists the positions"):
        ours(rs.workflow("y ~ x", LassoCV(cv=list(KFold(2).split(DATA)))))


def test_coefficients_appear_only_under_true_names():
    def coefs(formula, model):
        return rs.fit(DATA, rs.workflow(formula, model)).coefs

    sparse = make_pipeline(OneHotEncoder(), SVR(kernel="linear"))
    expected = sparse.fit(DATA[["text"]], DATA.y)[-1].coef_.toarray()[0]
    np.testing.assert_allclose(coefs("y ~ text", sparse)[["text_a", "text_b", "text_c"]], expected)
    assert list(coefs("y ~ x + whole", make_pipeline(PCA(1), Ridge())).index) == [
        "Intercept",
        "pca0",
    ]
    pd.testing.assert_series_equal(
        coefs("y ~ x + whole", PLSRegression(2)), coefs("y ~ x + whole", None)
    )
    flipped = make_pipeline(FunctionTransformer(np.fliplr), StandardScaler(), Ridge())
    for formula, model in [("text ~ x", SVC(kernel="linear")), ("y ~ x + whole", flipped)]:
        with pytest.raises(rs.ResampleError, match="no coefficients"):
            coefs(formula, model)


@pytest.mark.parametrize(("event", "other"), [("good", "bad"), ("bad", "good")])
@pytest.mark.parametrize("model", [None, LogisticRegression()])
def test_a_threshold_chooses_the_class(model, event, other):
    workflow = rs.workflow("label ~ x", model, event=event, threshold=0.3)
    for table in (ours(workflow), rs.predict(rs.fit(DATA, workflow), DATA)):
        assert table.pred.tolist() == list(np.where(table[f"pred_{event}"] >= 0.3, event, other))


def test_a_threshold_can_be_tuned():
    tuned = rs.tune_grid(FOLDS, "label ~ x", {"threshold": [0.3, 0.6]}, metrics="sens")
    events = ours(rs.workflow("label ~ x")).query("truth == 'good'")
    expected = [(events.pred_good >= t).groupby(events.id).mean().mean() for t in (0.3, 0.6)]
    np.testing.assert_allclose(rs.collect_metrics(tuned)["mean"], expected)
    assert rs.fit_best(tuned).workflow.threshold == 0.3


@pytest.mark.parametrize(
    ("formula", "model", "words"),
    [
        ("y ~ x", None, "two classes"),
        ("text ~ x", SVC(), "two classes"),
        ("label ~ x", SVC(), "gives none"),
    ],
)
def test_a_threshold_needs_the_probability_of_an_event(formula, model, words):
    with pytest.raises(rs.ResampleError, match=words):
        rs.fit(DATA, rs.workflow(formula, model, threshold=0.3))


def test_a_probability_out_of_range_is_told():
    risks = pd.DataFrame({"x": np.repeat([0, 1], 10), "y": [1] * 2 + [0] * 8 + [1] * 6 + [0] * 4})
    fitted = rs.fit(
        risks, rs.workflow("y ~ x", rs.glm(sm.families.Binomial(sm.families.links.Log())))
    )
    with pytest.warns(rs.ResampleWarning, match="outside 0 to 1, such as 1.8"):
        assert rs.predict(fitted, pd.DataFrame({"x": [2]})).pred_1.tolist() == [1]
    percent = rs.custom_model(lambda data: 40.0, lambda fitted, new: fitted)
    with pytest.raises(rs.ResampleError, match="it returned 40"):
        rs.predict(rs.fit(DATA, rs.workflow("label ~ x", percent)), DATA)


def test_validation_rows_are_a_share_of_the_distinct_analysis_rows():
    data = DATA.assign(row=DATA.index)
    boots = rs.bootstraps(data, 3, seed=1)
    workflow = rs.workflow("y ~ row", Watcher(), validation=0.2, weights="w")
    for split, fit in zip(boots, extracts(boots, workflow), strict=True):
        assert sorted([*fit.fitted_, *fit.watched_]) == sorted(split.in_id)
        assert not set(fit.fitted_) & set(fit.watched_)
        assert len(set(fit.watched_)) == round(0.2 * len(set(split.in_id)))
        np.testing.assert_array_equal(fit.weights_[0], DATA.w[fit.watched_.astype(int)])


def test_validation_keeps_groups_together_and_takes_the_last_rows_in_time():
    data = DATA[["y"]].assign(row=DATA.index, subject=DATA.index % 20)
    workflow = rs.workflow("y ~ row", Watcher(), validation=0.2)
    for fit in extracts(rs.group_vfold_cv(data, "subject", v=2, seed=1), workflow):
        assert not set(fit.fitted_ % 20) & set(fit.watched_ % 20)
        assert len(set(fit.watched_ % 20)) == 2
    fit = rs.last_fit(rs.initial_time_split(data, prop=0.5), workflow, metrics="rmse").fitted.model
    assert fit.watched_.tolist() == list(range(48, 60))


def test_a_pipelines_steps_learn_nothing_from_the_validation_rows():
    model = make_pipeline(StandardScaler(), Watcher())
    scaler, fit = rs.fit(DATA, rs.workflow("y ~ x", model, validation=0.25), seed=1).model
    assert fit.fitted_.mean() == pytest.approx(0)
    restored = np.r_[fit.fitted_, fit.watched_] * scaler.scale_ + scaler.mean_
    np.testing.assert_allclose(np.sort(restored), np.sort(DATA.x))


@pytest.mark.parametrize("library", ["lightgbm", pytest.param("xgboost", marks=pytest.mark.peers)])
def test_a_booster_stops_early(library, capsys):
    module = pytest.importorskip(library)
    settings = {"n_estimators": 500, "early_stopping_rounds": 3, "n_jobs": 1}
    if library == "lightgbm":
        model = module.LGBMClassifier(**settings, verbose=-1)
    else:
        model = module.XGBClassifier(**settings)
    fitted = rs.fit(
        DATA, rs.workflow("label ~ x + kind", model, validation=0.3, weights="w"), seed=1
    )
    (history,) = fitted.model.evals_result_.values()
    assert 3 < len(next(iter(history.values()))) < 200
    assert not capsys.readouterr().out


def test_validation_that_cannot_serve_is_told():
    with pytest.raises(rs.ResampleError, match="Ridge takes none"):
        rs.workflow("y ~ x", SCALED, validation=0.2)
    with pytest.warns(rs.ResampleWarning, match="not set to stop early"):
        rs.fit(DATA, rs.workflow("y ~ x", Watcher(None), validation=0.2))


def test_fit_options_are_passed_on_and_can_be_tuned():
    model = rs.custom_model(lambda data, q: data.y.quantile(q), lambda level, new: level)
    workflow = rs.workflow("y ~ x", model, fit_options={"q": 0.9})
    assert rs.fit(DATA, workflow).model == DATA.y.quantile(0.9)
    assert rs.select_best(rs.tune_grid(FOLDS, workflow, {"q": [0.1, 0.5]}, metrics="mae")) == {
        "q": 0.5
    }
    with pytest.raises(rs.ResampleError, match="not an option"):
        rs.workflow("y ~ x", Ridge(), fit_options={"q": 0.9})
    for options in ({"ridge__sample_weight": DATA.w}, {"ridge__anything": list(DATA.w)}):
        with pytest.raises(rs.ResampleError, match="a value for each row"):
            rs.fit(DATA, rs.workflow("y ~ x", SCALED, fit_options=options))
