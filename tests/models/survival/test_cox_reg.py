import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import resample as rs
from tests.keys import key
from tests.survival_data import FORMULA, lung, simulated

LUNG = lung()


def fits_of(resamples, workflow):
    results = rs.fit_resamples(resamples, workflow, extract=lambda fitted: fitted)
    return rs.collect_extracts(results)["extract"].tolist()


@pytest.mark.filterwarnings("ignore:.*take the weights.* for counts of rows")
@pytest.mark.parametrize("case", key("survival")["fitted"], ids=lambda case: case["formula"])
def test_it_matches_coxph(case):
    workflow = rs.workflow(case["formula"], rs.cox_reg(case["ties"]), weights=case["weights"])
    fitted = rs.fit(LUNG, workflow)
    table = rs.tidy(fitted).set_index("term").loc[case["terms"]]
    assert_allclose(table["estimate"], case["estimate"], rtol=1e-7)
    assert_allclose(table["std_error"], case["std_error"], rtol=1e-6)
    found = rs.predict(fitted, LUNG.iloc[case["rows"]], eval_time=case["eval_time"])
    assert_allclose(found["pred_survival"], np.ravel(case["survival"]), rtol=1e-7)
    whole = rs.collect_metrics(rs.fit_resamples(rs.apparent(LUNG), workflow))
    assert whole["mean"][0] == pytest.approx(case["concordance"], abs=1e-9)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    distinct_times=st.sampled_from([None, 2, 6, 25]),
    strata=st.sampled_from([1, 3]),
    weighted=st.booleans(),
    ties=st.sampled_from(["efron", "breslow"]),
)
def test_a_batch_equals_phreg_on_expanded_rows(seed, distinct_times, strata, weighted, ties):
    data = simulated(70, seed, distinct_times, strata)
    formula = "Surv(time, event) ~ x + z" + " + strata(group)" * (strata > 1)
    workflow = rs.workflow(formula, rs.cox_reg(ties), weights="copies" if weighted else None)
    boots = rs.bootstraps(data, times=2, seed=seed)
    for split, fitted in zip(boots, fits_of(boots, workflow), strict=True):
        rows = data.iloc[split.in_id.repeat(data["copies"].iloc[split.in_id] if weighted else 1)]
        model = PHReg(
            rows["time"].to_numpy(),
            rows[["x", "z"]].to_numpy(),
            rows["event"].to_numpy(),
            strata=rows["group"].to_numpy(),
            ties=ties,
        )
        expected = model.fit()
        assert_allclose(rs.tidy(fitted)["estimate"], expected.params, rtol=1e-6, atol=1e-8)
        assert_allclose(rs.tidy(fitted)["std_error"], expected.bse, rtol=1e-5)


def test_ordinary_resamples_are_all_solved_together(monkeypatch):
    model = type(rs.cox_reg())
    alone = []
    fit = model.fit
    monkeypatch.setattr(model, "fit", lambda self, sample: alone.append(1) or fit(self, sample))
    rs.fit_resamples(rs.bootstraps(LUNG, times=50, seed=1), FORMULA + " - sex + strata(sex)")
    assert len(alone) == 1  # the whole data


@pytest.mark.parametrize("weights", [None, "share"])
def test_a_batch_predicts_as_single_fits_do(weights):
    workflow = rs.workflow("Surv(months, death) ~ age + ecog + strata(sex)", weights=weights)
    boots = rs.bootstraps(LUNG, times=3, seed=2)
    kept = rs.collect_predictions(
        rs.fit_resamples(boots, workflow, eval_time=[4, 1], save_pred=True)
    )
    for split, (_, found) in zip(boots, kept.groupby("id"), strict=True):
        fitted = rs.fit(rs.analysis(split), workflow)
        expected = rs.predict(fitted, rs.assessment(split), eval_time=[4, 1])
        assert_allclose(found["pred_survival"], expected["pred_survival"], rtol=1e-8)
        linear = rs.predict(fitted, rs.assessment(split))["pred"]
        assert_allclose(found["pred"][::2], linear, atol=1e-8)


def test_many_matched_sets_equal_phreg():
    data = simulated(400, 3, distinct_times=20, strata=60)
    expected = PHReg(
        data["time"], data[["x", "z"]], data["event"], strata=data["group"], ties="efron"
    )
    fitted = rs.fit(data, "Surv(time, event) ~ x + z + strata(group)")
    assert_allclose(fitted.coefs, expected.fit().params, rtol=1e-7)


def test_a_huge_weight_costs_nothing_and_nears_the_limit():
    def coefs(copies):
        return rs.fit(LUNG.assign(w=copies), rs.workflow(FORMULA, weights="w")).coefs

    assert_allclose(coefs(10**9), coefs(10**4), rtol=1e-5)


def test_a_year_and_its_square_lose_no_digits():
    formula = "Surv(time, death) ~ age + I(age**2)"
    moved = LUNG.assign(age=LUNG["age"] + 1950.0)
    assert_allclose(
        rs.predict(rs.fit(moved, formula), moved),
        rs.predict(rs.fit(LUNG, formula), LUNG),
        atol=1e-7,
    )


def test_without_predictors_it_gives_nelson_and_aalen():
    fitted = rs.fit(LUNG, rs.workflow("Surv(time, death) ~ 1", rs.cox_reg("breslow")))
    deaths = LUNG.query("death == 1 and time <= 300")["time"]
    hazard = sum(1 / (LUNG["time"] >= time).sum() for time in deaths)
    found = rs.predict(fitted, LUNG[:1], eval_time=[0, 300])["pred_survival"]
    assert_allclose(found, [1, np.exp(-hazard)])
    assert fitted.coefs.empty
    results = rs.fit_resamples(rs.bootstraps(LUNG, 5, seed=1), fitted.workflow, eval_time=300)
    assert rs.collect_metrics(results)["mean"].tolist()[::2] == pytest.approx([0.5, 0.5])


def test_predictions_are_stacked_on_the_index_with_nan_for_a_gap():
    new = LUNG[:3].assign(age=[60, np.nan, 70]).set_axis(["a", "b", "a"])
    with pytest.warns(rs.ResampleWarning, match="NaN for 1 row"):
        found = rs.predict(rs.fit(LUNG, FORMULA), new, eval_time=[400, 100])
    assert found.columns.tolist() == ["eval_time", "pred_survival"]
    assert found.index.tolist() == list("aabbaa")
    assert found["eval_time"].tolist() == [400, 100] * 3
    assert found["pred_survival"].isna().tolist() == [False, False, True, True, False, False]


def test_a_fit_pickles():
    fitted = rs.fit(LUNG, "Surv(time, death) ~ age + strata(sex)")
    pd.testing.assert_frame_equal(
        rs.predict(pickle.loads(pickle.dumps(fitted)), LUNG, eval_time=365),
        rs.predict(fitted, LUNG, eval_time=365),
    )


def test_a_group_without_events_runs_off_and_leaves_the_rest():
    data = LUNG.assign(spared=(LUNG["death"] == 0) & (LUNG["age"] < 55))
    with pytest.warns(rs.ResampleWarning, match=r"separation.*spared"):
        fitted = rs.fit(data, "Surv(time, death) ~ spared + ecog")
    without = rs.fit(data[~data["spared"]], "Surv(time, death) ~ ecog")
    assert np.isnan(fitted.coefs.iloc[0])
    assert fitted.coefs["ecog"] == pytest.approx(without.coefs["ecog"], rel=1e-6)
    hope = rs.predict(fitted, data[data["spared"]], eval_time=700)["pred_survival"]
    assert_allclose(hope, 1, atol=1e-6)


@pytest.mark.parametrize("n", [8, 300])
def test_a_predictor_in_the_order_of_the_events_runs_off(n):
    data = pd.DataFrame({"time": np.arange(1.0, n + 1), "event": 1, "x": np.arange(n) ** 1.5})
    with pytest.warns(rs.ResampleWarning, match="separation"):
        fitted = rs.fit(data, "Surv(time, event) ~ x")
    assert fitted.coefs.isna().all()
    assert rs.predict(fitted, data)["pred"].is_monotonic_decreasing


def test_resamples_with_no_event_or_no_maximum_are_noted_and_kept():
    data = pd.DataFrame({"time": np.arange(1, 13), "x": [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]})
    data["event"] = data["time"].isin([3, 7])
    boots = rs.bootstraps(data, times=60, seed=1)
    with pytest.warns(rs.ResampleWarning):
        results = rs.fit_resamples(boots, "Surv(time, event) ~ x", extract=lambda f: f.coefs["x"])
    notes = rs.collect_notes(results)
    eventless = [split.id for split in boots if not rs.analysis(split)["event"].any()]
    assert eventless == notes["id"][notes["note"].str.contains("has no event, so every")].tolist()
    assert eventless
    assert (notes["type"] == "warning").all()
    noted = notes["id"][notes["note"].str.contains("no event|cannot estimate")]
    extracts = rs.collect_extracts(results)
    assert set(extracts["id"][extracts["extract"].isna()]) == set(noted)


def test_a_column_that_is_constant_within_strata_has_no_coefficient():
    data = LUNG.assign(dose=np.where(LUNG["sex"] == "male", 0.1, 0.7))
    with pytest.warns(rs.ResampleWarning, match="Dropped 'dose'"):
        fitted = rs.fit(data, "Surv(time, death) ~ dose + age + strata(sex)")
    expected = rs.fit(data, "Surv(time, death) ~ age + strata(sex)").coefs["age"]
    assert_allclose(fitted.coefs, [np.nan, expected])


def test_a_time_beyond_one_stratums_follow_up_is_warned_of():
    formula = "Surv(time, death) ~ age + strata(sex)"
    message = "stratum 'female' ends at 965"
    with pytest.warns(rs.ResampleWarning, match=message):
        rs.predict(rs.fit(LUNG, formula), LUNG, eval_time=[100, 1000])
    with pytest.warns(rs.ResampleWarning, match=message):
        rs.fit_resamples(rs.apparent(LUNG), formula, eval_time=1000)


def test_a_stratum_that_a_resample_lacks_is_noted():
    boots = rs.bootstraps(LUNG, times=10, seed=1)
    with pytest.warns(rs.ResampleWarning, match="stratum that the model was not fitted to"):
        results = rs.fit_resamples(boots, "Surv(time, death) ~ age + strata(ecog)", eval_time=100)
    assert rs.collect_metrics(results)["n"].tolist() == [10] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.cox_reg("exact"), "`ties` cannot be"),
        (lambda: rs.fit(LUNG, rs.workflow("time ~ age", rs.cox_reg())), r"Surv\(time, event\)"),
        (lambda: rs.fit(LUNG, rs.workflow("sex ~ age", rs.cox_reg())), r"Surv\(time, event\)"),
        (lambda: rs.fit(LUNG, rs.workflow(FORMULA, rs.linear_reg())), "Use `cox_reg"),
        (lambda: rs.fit(LUNG, rs.workflow(FORMULA, event=1)), "name the event in the formula"),
        (lambda: rs.fit(LUNG.assign(death=0), FORMULA), "no event"),
        (lambda: rs.predict(rs.fit(LUNG, FORMULA), LUNG, eval_time=1023), "ends at 1022"),
        (lambda: rs.predict(rs.fit(LUNG, FORMULA), LUNG, eval_time=-1), "from 0 up"),
        (lambda: rs.predict(rs.fit(LUNG, FORMULA), LUNG, eval_time="1y"), "must be a number"),
        (lambda: rs.predict(rs.fit(LUNG, FORMULA), LUNG, eval_time=[]), "empty"),
        (lambda: rs.predict(rs.fit(LUNG, "time ~ age"), LUNG, eval_time=1), "survival outcome"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()


@pytest.mark.parametrize("terms", ["C(ecog)", "C(ecog) + strata(sex)"])
def test_the_note_names_only_the_level_that_a_resample_lacks(terms):
    folds = rs.vfold_cv(LUNG, v=2, seed=1)
    with pytest.warns(rs.ResampleWarning, match="lacks the rare level 3 of"):
        rs.fit_resamples(folds, f"Surv(time, death) ~ {terms}")
