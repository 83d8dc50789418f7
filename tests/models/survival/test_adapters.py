import pickle
import warnings
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFE
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import resample as rs
from tests.survival_data import FORMULA, lung

LUNG = lung()
NUMBERS = "Surv(time, death) ~ age + ecog + weight_loss"
X = LUNG[["age", "ecog", "weight_loss"]].astype(float)
Y = np.array(list(zip(LUNG["death"] == 1, LUNG["time"], strict=True)), dtype="?,f8")
FOLDS = rs.vfold_cv(LUNG, v=2, seed=1)

# The libraries' own deprecations and overflows are not ours to mend.
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::PendingDeprecationWarning"
)


def peer(path):
    module, _, name = path.rpartition(".")
    pytest.importorskip(module.partition(".")[0])
    return getattr(import_module(module), name)


class Oldest(BaseEstimator):
    """Predicts the time itself, as some of scikit-survival's estimators do."""

    _predict_risk_score = False

    def fit(self, x, y):
        self.events_ = y["event"].sum()
        return self

    def predict(self, x):
        return -np.asarray(x)[:, 0]


def test_an_estimator_without_curves_is_scored_on_its_ranking_alone():
    workflow = rs.workflow("Surv(time, death) ~ age", make_pipeline(StandardScaler(), Oldest()))
    fitted = rs.fit(LUNG, workflow)
    assert fitted.model[-1].events_ == 151
    pd.testing.assert_frame_equal(
        rs.collect_metrics(rs.fit_resamples(FOLDS, workflow)),
        rs.collect_metrics(rs.fit_resamples(FOLDS, workflow.formula)),
    )
    with pytest.raises(rs.ResampleError, match="predicts survival probabilities"):
        rs.predict(fitted, LUNG, eval_time=100)
    for metric, message in [
        ("brier_survival", "only a risk score"),
        ("calibration_slope", "proportional hazards"),
    ]:
        with pytest.raises(rs.ResampleError, match=message):
            rs.compare_models(
                FOLDS, {"cox": FORMULA, "other": workflow}, metrics=metric, eval_time=100
            )
    for formula, message in [("time ~ age", "Surv"), (NUMBERS + " + strata(sex)", "strata")]:
        with pytest.raises(rs.ResampleError, match=message):
            rs.fit(LUNG, rs.workflow(formula, Oldest()))


@pytest.mark.peers
@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("sksurv.ensemble.RandomSurvivalForest", {"n_estimators": 5, "random_state": 1}),
        (
            "sksurv.ensemble.GradientBoostingSurvivalAnalysis",
            {"n_estimators": 5, "random_state": 1},
        ),
        ("sksurv.tree.SurvivalTree", {"max_depth": 2, "random_state": 1}),
        ("sksurv.linear_model.CoxPHSurvivalAnalysis", {}),
        ("sksurv.linear_model.CoxnetSurvivalAnalysis", {"fit_baseline_model": True}),
    ],
)
def test_scikit_survival_predicts_as_in_a_plain_loop(path, options):
    estimator = peer(path)(**options)
    fitted = pickle.loads(pickle.dumps(rs.fit(LUNG, rs.workflow(NUMBERS, estimator))))
    estimator.fit(X, Y)
    assert_allclose(rs.predict(fitted, LUNG)["pred"], estimator.predict(X))
    expected = [[1, *curve([400, 100])] for curve in estimator.predict_survival_function(X)]
    found = rs.predict(fitted, LUNG, eval_time=[1, 400, 100])["pred_survival"]
    assert_allclose(found, np.ravel(expected))


@pytest.mark.peers
@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("sksurv.svm.FastSurvivalSVM", {"max_iter": 100}),
        ("sksurv.svm.FastSurvivalSVM", {"max_iter": 100, "rank_ratio": 0, "fit_intercept": True}),
        ("sksurv.linear_model.CoxnetSurvivalAnalysis", {}),
        ("sksurv.ensemble.GradientBoostingSurvivalAnalysis", {"loss": "squared"}),
    ],
)
def test_a_risk_score_points_the_way_that_the_estimator_says(path, options):
    estimator = make_pipeline(StandardScaler(), peer(path)(**options))
    results = rs.fit_resamples(rs.apparent(LUNG), rs.workflow(NUMBERS, estimator), eval_time=100)
    assert_allclose(rs.collect_metrics(results)["mean"], [estimator.fit(X, Y).score(X, Y)], 1e-3)


@pytest.mark.peers
def test_pipelines_and_searches_of_its_cox_model_score_as_ours_does():
    cox = peer("sksurv.linear_model.CoxPHSurvivalAnalysis")
    coder = make_column_transformer((OneHotEncoder(drop="first"), ["sex"]), remainder="passthrough")
    options = {"metrics": ["concordance_survival", "calibration_slope", "brier_survival"]}
    ours = rs.workflow(FORMULA, rs.cox_reg("breslow"))
    expected = rs.collect_metrics(rs.fit_resamples(FOLDS, ours, eval_time=300, **options))
    search = GridSearchCV(make_pipeline(cox()), {"coxphsurvivalanalysis__alpha": [0]}, cv=2)
    for estimator in [cox(), make_pipeline(coder, cox()), search]:
        results = rs.fit_resamples(FOLDS, rs.workflow(FORMULA, estimator), eval_time=300, **options)
        assert_allclose(rs.collect_metrics(results)["mean"], expected["mean"], rtol=1e-5)
    theirs = rs.fit(LUNG, rs.workflow(FORMULA, cox())).coefs
    pd.testing.assert_series_equal(theirs, rs.fit(LUNG, ours).coefs, rtol=1e-5)


@pytest.mark.peers
def test_a_forest_is_seeded_tuned_and_compared():
    forest = rs.workflow(FORMULA, peer("sksurv.ensemble.RandomSurvivalForest")(n_estimators=5))
    boots = rs.bootstraps(LUNG, times=4, seed=1)
    tuned = rs.tune_grid(boots, forest, {"min_samples_leaf": [3, 30]}, eval_time=365)
    again = rs.fit_resamples(boots, forest, eval_time=365)
    pd.testing.assert_frame_equal(rs.estimate_632plus(again), rs.estimate_632plus(tuned.results[0]))
    table = rs.compare_models(boots, {"cox": FORMULA, "forest": forest}, eval_time=365)
    cox = rs.collect_metrics(rs.fit_resamples(boots, FORMULA, eval_time=365))
    assert_allclose(table["difference"], rs.collect_metrics(again)["mean"] - cox["mean"])


@pytest.mark.peers
def test_lifelines_cox_model_agrees_with_ours_under_strata_and_weights():
    fitter = peer("lifelines.CoxPHFitter")()
    data = LUNG.assign(time=LUNG["time"] + np.arange(len(LUNG)) / 1000, w=np.arange(len(LUNG)) % 2)
    formula = "Surv(time, death) ~ np.log(age) + C(old) + strata(sex)"
    theirs = rs.fit(data, rs.workflow(formula, fitter, weights="w"))
    ours = rs.fit(data, rs.workflow(formula, weights="w"))
    pd.testing.assert_frame_equal(rs.tidy(theirs), rs.tidy(ours), rtol=1e-3)
    assert_allclose(rs.predict(theirs, data), rs.predict(ours, data), atol=1e-3)
    times = [400, 200]
    expected = rs.predict(ours, data, eval_time=times)
    assert_allclose(rs.predict(theirs, data, eval_time=times), expected, atol=1e-3)
    assert not hasattr(fitter, "params_")


@pytest.mark.peers
@pytest.mark.parametrize("name", ["CoxPHFitter", "WeibullAFTFitter", "LogNormalAFTFitter"])
def test_lifelines_predicts_as_in_a_plain_loop(name):
    fitter = peer(f"lifelines.{name}")()
    workflow = rs.workflow(NUMBERS, fitter)
    fitted = pickle.loads(pickle.dumps(rs.fit(LUNG, workflow)))
    fitter.fit(LUNG[[*X, "time", "death"]], "time", "death")
    # A Cox curve is level from one time in the data to the next.
    times = [LUNG["time"][LUNG["time"] <= t].max() if "Cox" in name else t for t in (100, 400)]
    expected = fitter.predict_survival_function(X, times=times).to_numpy()[::-1].T.ravel()
    found = rs.predict(fitted, LUNG, eval_time=[400, 100])["pred_survival"]
    assert_allclose(found, expected, rtol=1e-4)
    results = rs.fit_resamples(rs.bootstraps(LUNG, times=2, seed=1), workflow)
    assert_allclose(rs.estimate_632(results)["apparent"], fitter.concordance_index_, rtol=1e-4)


@pytest.mark.peers
def test_a_fitter_is_tuned_by_the_names_of_its_settings():
    fitter = peer("lifelines.CoxPHFitter")
    workflow = rs.workflow(FORMULA, fitter())
    tuned = rs.tune_grid(FOLDS, workflow, {"penalizer": [0.5]}, eval_time=300)
    direct = rs.fit_resamples(FOLDS, rs.workflow(FORMULA, fitter(penalizer=0.5)), eval_time=300)
    assert_allclose(rs.collect_metrics(tuned)["mean"], rs.collect_metrics(direct)["mean"])
    assert "CoxPHFitter(penalizer=0.5)" in repr(direct)
    with pytest.raises(rs.ResampleError, match=r"add `strata\(column\)`"):
        rs.workflow(FORMULA, fitter(strata="sex"))


@pytest.mark.peers
def test_a_fitter_takes_options_but_not_columns():
    fitter = peer("lifelines.WeibullAFTFitter")()
    workflow = rs.workflow(NUMBERS, fitter, fit_options={"ancillary": True})
    assert "rho_:age" in rs.fit(LUNG, workflow).coefs
    with pytest.raises(rs.ResampleError, match="cannot hold `entry_col`"):
        rs.workflow(NUMBERS, fitter, fit_options={"entry_col": "age"})


@pytest.mark.peers
@pytest.mark.parametrize("terms", ["age + C(ecog)", "age + C(-ecog)"])
@pytest.mark.parametrize("penalizer", [0, 1e-9])
def test_a_fitter_survives_a_resample_that_lacks_a_level(terms, penalizer):
    def fit(model):
        workflow = rs.workflow(f"Surv(time, death) ~ {terms}", model)
        results = rs.fit_resamples(
            rs.vfold_cv(LUNG, v=2, seed=1), workflow, extract=lambda fitted: fitted.coefs
        )
        return rs.collect_metrics(results), rs.collect_extracts(results)["extract"].tolist()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.ResampleWarning)
        scores, coefficients = fit(peer("lifelines.CoxPHFitter")(penalizer=penalizer))
        expected_scores, expected = fit(rs.cox_reg())
    assert scores["n"][0] == 2
    assert_allclose(scores["mean"], expected_scores["mean"], atol=0.01)
    if not penalizer:
        assert_allclose(coefficients, expected, atol=1e-3)


@pytest.mark.peers
@pytest.mark.parametrize("strata", ["", " + strata(sex)"])
def test_a_cox_curve_of_lifelines_is_a_step_function(strata):
    data = LUNG.assign(time=LUNG["time"] + np.arange(len(LUNG)) / 1000)
    theirs = rs.fit(data, rs.workflow(NUMBERS + strata, peer("lifelines.CoxPHFitter")()))
    times = [0, 3, 8, 11.5, 640, 641, 900]
    assert_allclose(
        rs.predict(theirs, data, eval_time=times),
        rs.predict(rs.fit(data, NUMBERS + strata), data, eval_time=times),
        atol=1e-4,
    )


@pytest.mark.peers
@pytest.mark.parametrize("terms", ["age + sex + ecog", "age:ecog + ecog + sex"])
def test_each_penalty_goes_with_the_column_that_lifelines_would_give_it(terms):
    penalties = np.array([0, 10.0, 0.1])
    fitter = peer("lifelines.CoxPHFitter")(penalizer=penalties)
    found = rs.fit(LUNG, rs.workflow(f"Surv(time, death) ~ {terms}", fitter)).coefs
    expected = fitter.fit(LUNG, "time", "death", formula=terms).params_
    assert_allclose(found[expected.index], expected, rtol=1e-6)
    other = peer("lifelines.WeibullAFTFitter")(penalizer=penalties)
    with pytest.raises(rs.ResampleError, match="one number as `penalizer`"):
        rs.fit(LUNG, rs.workflow(f"Surv(time, death) ~ {terms}", other))


@pytest.mark.peers
@pytest.mark.parametrize(
    "path",
    ["lifelines.CoxPHFitter", "lifelines.WeibullAFTFitter", "sksurv.linear_model.IPCRidge"],
)
def test_a_subclass_that_passes_its_arguments_on_predicts_as_its_parent(path):
    class Mine(peer(path)):
        def fit(self, *arguments, **options):
            return super().fit(*arguments, **options)

    mine, parent = (rs.fit(LUNG, rs.workflow(NUMBERS, kind())) for kind in (Mine, peer(path)))
    # lifelines chooses its optimiser's start by the class's name.
    assert_allclose(rs.predict(mine, LUNG), rs.predict(parent, LUNG), rtol=1e-5)


@pytest.mark.peers
def test_scikit_survival_still_marks_the_estimators_that_predict_a_time():
    assert getattr(peer("sksurv.linear_model.IPCRidge")(), "_predict_risk_score", None) is False, (
        "`_predict_risk_score` is gone, so predicted times would be taken for risks."
    )


@pytest.mark.peers
@pytest.mark.parametrize("name", ["selector", "scorer", "search", "stack", "svm"])
def test_wrappers_of_scikit_survival_predict_as_in_a_plain_loop(name):
    cox = peer("sksurv.linear_model.CoxPHSurvivalAnalysis")
    scorer = peer("sksurv.metrics.as_concordance_index_ipcw_scorer")(cox(), tau=500)
    estimator = {
        "selector": make_pipeline(StandardScaler(), RFE(cox(), n_features_to_select=1)),
        "scorer": scorer,
        "search": GridSearchCV(scorer, {"estimator__alpha": [0, 1]}, cv=2),
        "stack": peer("sksurv.meta.Stacking")(cox(), [("cox", cox())], probabilities=False),
        "svm": peer("sksurv.svm.NaiveSurvivalSVM")(dual=False, random_state=0),
    }[name]
    fitted = rs.fit(LUNG, rs.workflow(NUMBERS, estimator))
    risk = estimator.fit(X, Y).predict(X)
    assert_allclose(rs.predict(fitted, LUNG)["pred"], risk, atol=1e-6)
    if name != "svm":  # Under proportional hazards, the log of minus the log is the risk score.
        survival = rs.predict(fitted, LUNG, eval_time=300)["pred_survival"]
        assert np.ptp(np.log(-np.log(survival)) - risk) < 1e-6
