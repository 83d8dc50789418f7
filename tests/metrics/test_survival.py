import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import resample as rs
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import Survival
from tests import survival_data as plain
from tests.keys import key
from tests.survival_data import FORMULA, lung

LUNG = lung()
TIME = LUNG["time"].to_numpy()
DEATH = LUNG["death"].to_numpy() == 1


@pytest.mark.parametrize("case", key("survival")["validated"], ids=lambda case: case["formula"])
def test_they_match_rms_and_risk_regression(case):
    boots = rs.bootstraps(LUNG, case["times"], seed=rs.RStream(case["seed"]))
    metrics = ["concordance_survival", "calibration_slope", "brier_survival", "roc_auc_survival"]
    results = rs.fit_resamples(boots, case["formula"], metrics=metrics, eval_time=case["eval_time"])
    table = rs.estimate_optimism(results).set_index("metric")
    assert_allclose(table["apparent"].iloc[:2], [case["concordance_apparent"], 1])
    assert_allclose(table["apparent"]["brier_survival"], case["brier_apparent"], rtol=1e-6)
    assert_allclose(table["apparent"]["roc_auc_survival"], case["roc_auc_apparent"], rtol=1e-6)
    assert_allclose(table["estimate"].iloc[0], case["concordance_optimism"], rtol=1e-4)
    assert_allclose(table["estimate"].iloc[1], case["calibration_slope_optimism"], rtol=5e-3)


@given(
    seed=st.integers(0, 10_000),
    n=st.integers(1, 60),
    times=st.sampled_from([1, 4, 1000]),
    risks=st.sampled_from([1, 3, 1000]),
    groups=st.sampled_from([1, 4]),
    shared=st.booleans(),
)
def test_the_concordance_counts_every_pair(seed, n, times, risks, groups, shared):
    random = np.random.default_rng(seed)
    time = random.integers(0, times, n).astype(float)
    event = random.random(n) < 0.6
    strata = 2 * random.integers(0, groups, n)
    risk = random.integers(0, risks, (3, n)).astype(float)
    weights = random.integers(0, 3, (3, n)) * random.random(n)
    if shared:
        weights = np.broadcast_to(weights[0], weights.shape)
    outcome = Survival(np.column_stack([time, event]), times, strata=strata if groups > 1 else None)
    weighted = PredictionBatch(outcome, Predictions(risk[:, :, None])).under(weights)
    expected = [
        plain.concordance(time, event, *pair, strata) for pair in zip(risk, weights, strict=True)
    ]
    assert_allclose(rs.metric("concordance_survival").score(weighted), expected, atol=1e-12)


@given(seed=st.integers(0, 10_000), eval_time=st.sampled_from([0, 2, 3.5, 5]))
def test_censoring_weights_follow_kaplan_and_meier(seed, eval_time):
    random = np.random.default_rng(seed)
    time = random.integers(0, 7, 15).astype(float)
    event = random.random(15) < 0.6
    weights = random.integers(0, 3, (2, 15)).astype(float)
    found = Survival(np.column_stack([time, event]), 7).at(eval_time).censoring_weights(weights)
    expected = [plain.censoring_weights(time, event, own, eval_time) for own in weights]
    assert_allclose(found[:, :, 0], expected)


@pytest.mark.parametrize("scheme", [rs.bootstraps, rs.mc_cv])
def test_held_out_rows_are_weighted_by_the_analysis_sets_censoring(scheme):
    resamples = scheme(LUNG, times=3, seed=1)
    formula = "Surv(time, death) ~ sex + ecog"
    metrics = ["brier_survival", "roc_auc_survival", "calibration_slope"]
    results = rs.fit_resamples(resamples, formula, metrics=metrics, eval_time=310)
    expected = []
    for split in resamples:
        out = split.out_id
        fitted = rs.fit(rs.analysis(split), formula)
        survival = rs.predict(fitted, LUNG.iloc[out], eval_time=310)["pred_survival"].to_numpy()
        counts = np.bincount(split.in_id, minlength=len(LUNG))
        known = plain.censoring_weights(TIME, DEATH, counts, 310)[out]
        linear = rs.predict(fitted, LUNG.iloc[out]).to_numpy()
        expected += [
            plain.brier(TIME[out], survival, known, 310),
            plain.auc(TIME[out], survival, known, 310),
            PHReg(TIME[out], linear, DEATH[out], ties="efron").fit().params[0],
        ]
    assert_allclose(rs.collect_metrics(results, summarize=False)["estimate"], expected, rtol=1e-7)


def test_no_information_is_the_score_of_all_pairs():
    workflow = rs.workflow(FORMULA, weights="share")
    results = rs.fit_resamples(rs.bootstraps(LUNG, times=5, seed=1), workflow, eval_time=300)
    survival = rs.predict(rs.fit(LUNG, workflow), LUNG, eval_time=300)["pred_survival"]
    share = LUNG["share"].to_numpy()
    known = plain.censoring_weights(TIME, DEATH, share, 300)
    pairs = np.average([plain.brier(TIME, s, known, 300, share) for s in survival], weights=share)
    assert_allclose(rs.estimate_632plus(results)["no_information"], [0.5, pairs, 0.5])


def test_the_integrated_score_is_the_mean_height_of_the_curve():
    results = rs.fit_resamples(
        rs.bootstraps(LUNG, times=5, seed=1),
        FORMULA,
        metrics=["brier_survival", "brier_survival_integrated"],
        eval_time=[400, 100, 200],
    )
    table = rs.estimate_632(results)
    late, early, middle, integrated = table["estimate"]
    assert integrated == pytest.approx(((early + middle) * 50 + (middle + late) * 100) / 300)
    assert_allclose(table["eval_time"], [400, 100, 200, np.nan])


def test_a_metric_may_have_times_of_its_own():
    folds = rs.vfold_cv(LUNG, v=3, seed=1)
    metrics = [rs.metric("brier_survival", eval_time=200), "roc_auc_survival"]
    found = rs.collect_metrics(rs.fit_resamples(folds, FORMULA, metrics=metrics, eval_time=400))
    every = rs.collect_metrics(rs.fit_resamples(folds, FORMULA, eval_time=[200, 400]))
    pd.testing.assert_frame_equal(found, every.iloc[[1, 4]].reset_index(drop=True))


def test_breslows_model_has_an_apparent_slope_of_one():
    workflow = rs.workflow("Surv(months, death) ~ ecog + strata(sex)", rs.cox_reg("breslow"))
    results = rs.fit_resamples(rs.apparent(LUNG), workflow, metrics="calibration_slope")
    assert rs.collect_metrics(results)["mean"][0] == pytest.approx(1)


def test_a_time_that_the_analysis_set_did_not_reach_is_noted():
    boots = rs.bootstraps(LUNG, times=30, seed=1)
    with pytest.warns(rs.ResampleWarning, match="brier_survival at 1015 is undefined"):
        results = rs.fit_resamples(boots, FORMULA, metrics="brier_survival", eval_time=1015)
    longest = [rs.analysis(split).nlargest(1, "time").iloc[0] for split in boots]
    reached = sum(row["time"] > 1015 or row["death"] == 1 for row in longest)
    assert rs.collect_metrics(results)["n"][0] == reached < 30


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA, {"eval_time": [100, 2000]}, "ends at 1022, not 2000"),
        (FORMULA, {"eval_time": 1022}, "no row is known to survive"),
        (FORMULA, {"metrics": rs.metric("brier_survival", eval_time=2000)}, "ends at 1022"),
        (FORMULA, {"metrics": "brier_survival"}, "Pass `eval_time`"),
        (FORMULA, {"metrics": "brier_survival_integrated", "eval_time": 9}, "two times"),
        (FORMULA, {"metrics": "rmse"}, "cannot score a censored time"),
        (FORMULA, {"metrics": "roc_auc"}, "roc_auc_survival"),
        ("time ~ age", {"metrics": "concordance_survival"}, r"Surv\(time, event\)"),
        ("time ~ age", {"eval_time": 100}, "is for a survival outcome"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.fit_resamples(rs.vfold_cv(LUNG, seed=1), formula, **options)
