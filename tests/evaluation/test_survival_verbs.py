"""A survival outcome, through each verb that takes metrics or a workflow."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import resample as rs
from tests import survival_data as plain
from tests.survival_data import FORMULA, lung

LUNG = lung()
TIME = LUNG["time"].to_numpy()
DEATH = LUNG["death"].to_numpy() == 1
TIMES = [180, 365]
BOOTS = rs.bootstraps(LUNG, times=20, seed=1)
FOLDS = rs.vfold_cv(LUNG, v=4, seed=1)
GRID = {"terms": ["weight_loss", "sex + ecog", "age"]}


def model(terms):
    return f"Surv(time, death) ~ {terms}"


def means(resamples, terms, **options):
    results = rs.fit_resamples(resamples, model(terms), eval_time=TIMES, **options)
    return rs.collect_metrics(results)["mean"].to_numpy()


@pytest.mark.parametrize(
    "verb",
    [rs.collect_metrics, rs.tidy, rs.estimate_632plus, rs.estimate_errors, rs.int_metrics],
)
def test_tables_gain_the_time_after_the_metric(verb):
    table = verb(rs.fit_resamples(BOOTS, FORMULA, eval_time=TIMES))
    assert table.columns[table.columns.get_loc("metric") + 1] == "eval_time"
    assert_allclose(
        table.drop_duplicates(["metric", "eval_time"])["eval_time"], [np.nan, *TIMES * 2]
    )
    assert "eval_time" not in verb(rs.fit_resamples(BOOTS, FORMULA))


def test_the_out_of_bag_brier_score_averages_row_by_row():
    results = rs.fit_resamples(BOOTS, FORMULA, eval_time=TIMES, save_pred=True)
    kept = rs.collect_predictions(pickle.loads(pickle.dumps(results)))
    errors = kept["pred_survival"] - (kept["time"] > kept["eval_time"])
    losses = (kept["weight_censored"] * errors**2).groupby([kept["eval_time"], kept["row"]]).mean()
    assert_allclose(rs.estimate_632plus(results)["oob"][1:3], losses.groupby("eval_time").mean())


def test_the_optimism_of_the_brier_score_follows_its_definition():
    def brier(fitted, counts):
        survival = rs.predict(fitted, LUNG, eval_time=365)["pred_survival"].to_numpy()
        known = plain.censoring_weights(TIME, DEATH, counts, 365)
        return plain.brier(TIME, survival, known, 365, counts)

    whole = np.ones(len(LUNG))
    gaps = []
    for split in BOOTS[:2]:
        fitted = rs.fit(rs.analysis(split), FORMULA)
        counts = np.bincount(split.in_id, minlength=len(LUNG))
        gaps.append(brier(fitted, whole) - brier(fitted, counts))
    results = rs.fit_resamples(BOOTS[:2], FORMULA, metrics="brier_survival", eval_time=365)
    expected = brier(rs.fit(LUNG, FORMULA), whole) + np.mean(gaps)
    assert_allclose(rs.estimate_optimism(results)["estimate"], expected)


@pytest.mark.parametrize("resamples", [FOLDS, rs.loo_cv(LUNG)], ids=["folds", "leave-one-out"])
def test_pooling_scores_all_the_held_out_rows_together(resamples):
    kept = rs.collect_predictions(
        rs.fit_resamples(resamples, FORMULA, eval_time=365, save_pred=True)
    )
    time, event, risk, survival, known = (
        kept[name].to_numpy()
        for name in ["time", "event", "pred", "pred_survival", "weight_censored"]
    )
    expected = [
        plain.concordance(time, event, risk, np.ones(len(time))),
        plain.brier(time, survival, known, 365),
        plain.auc(time, survival, known, 365),
    ]
    results = rs.fit_resamples(resamples, FORMULA, eval_time=365)
    assert_allclose(rs.collect_metrics(results, pooled=True)["mean"], expected)


@pytest.mark.parametrize("tune", [rs.tune_grid, rs.tune_race])
def test_tuning_chooses_at_a_time(tune):
    tuned = tune(FOLDS, model, GRID, eval_time=TIMES)
    assert "Best by concordance_survival: terms='sex + ecog'" in repr(tuned)
    best = rs.show_best(tuned, "brier_survival", n=1, eval_time=365).iloc[0]
    assert best["terms"] == "sex + ecog"
    assert best["mean"] == pytest.approx(means(FOLDS, "sex + ecog")[2])


def test_nested_resampling_scores_the_winner():
    nested = rs.nested_cv(
        LUNG, lambda data: rs.vfold_cv(data, v=4, seed=1), lambda data: rs.vfold_cv(data, 3, seed=2)
    )
    results = rs.fit_nested(nested, model, GRID, eval_time=TIMES)
    assert set(results.chosen["terms"]) == {"sex + ecog"}
    assert_allclose(rs.collect_metrics(results)["mean"], means(FOLDS, "sex + ecog"))


def test_the_last_fit_is_scored_and_then_predicts_at_any_time():
    last = rs.last_fit(FOLDS[0], model("age"), eval_time=TIMES)
    assert_allclose(rs.collect_metrics(last)["mean"], means(FOLDS[:1], "age"))
    assert rs.predict(last.fitted, LUNG).columns.tolist() == ["pred"]
    assert rs.predict(last.fitted, LUNG[:1], eval_time=30)["eval_time"].tolist() == [30]


def test_models_are_compared_at_each_time():
    table = rs.compare_models(FOLDS, {"a": model("age"), "b": model("ecog")}, eval_time=TIMES)
    assert_allclose(table["difference"], means(FOLDS, "ecog") - means(FOLDS, "age"))
    finished = {
        "a": rs.fit_resamples(FOLDS, model("age"), eval_time=TIMES),
        "b": rs.fit_resamples(FOLDS, model("ecog"), eval_time=[500, 365, 180]),
    }
    pd.testing.assert_frame_equal(rs.compare_models(finished), table)
    late = table[table["eval_time"] != 180].reset_index(drop=True)
    pd.testing.assert_frame_equal(rs.compare_models(finished, eval_time=365), late)
    with pytest.raises(rs.ResampleError, match="scored at the `eval_time` 500"):
        rs.compare_models(finished, eval_time=500)


def test_a_concordance_within_strata_does_not_compare_with_one_across_them():
    models = {"term": model("age + sex"), "strata": model("age + strata(sex)")}
    with pytest.warns(rs.ResampleWarning, match="different pairs"):
        rs.compare_models(FOLDS, models)
    for metric in "dxy", "calibration_slope", "rsq_nagelkerke":
        with pytest.warns(rs.ResampleWarning, match=f"'{metric}' compares only rows"):
            rs.compare_models(FOLDS, models, metrics=metric)
    assert len(rs.compare_models(FOLDS, models, metrics="brier_survival", eval_time=365)) == 1


@pytest.mark.parametrize("options", [{}, {"method": "permutation"}, {"eval_time": 365}])
@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_importance_finds_the_predictor_that_matters(options):
    data = plain.simulated(300, 1).eval("time = 365 * time")
    importance = rs.vi_boots(data, "Surv(time, event) ~ z + x", times=10, seed=1, **options)
    table = rs.summarise_importance(importance, 0.5)
    assert table["variable"].tolist() == ["x", "z"]
    assert table["importance"][0] > 3 * abs(table["importance"][1])


def test_bootstrap_intervals_of_coefficients_are_near_walds():
    wald = rs.tidy(rs.fit(LUNG, FORMULA))
    table = rs.reg_intervals(LUNG, FORMULA, seed=1)
    assert_allclose(table["estimate"], wald["estimate"])
    assert_allclose(table["upper"] - table["lower"], 2 * 1.96 * wald["std_error"], rtol=0.2)


def test_a_permuted_outcome_keeps_each_time_with_its_event():
    shuffles = rs.permutations(LUNG, ["time", "death"], times=3, seed=1)
    found = rs.tidy(rs.replicate(shuffles, rs.stat.coefs(model("age + strata(sex)"))))
    expected = [rs.fit(rs.analysis(s), model("age + strata(sex)")).coefs["age"] for s in shuffles]
    assert_allclose(found["estimate"][:3], expected)


@pytest.mark.parametrize(
    "scheme", [rs.residual_bootstraps, rs.wild_bootstraps, rs.parametric_bootstraps]
)
def test_a_censored_time_is_not_simulated(scheme):
    with pytest.raises(rs.ResampleError, match=r"survival outcome.*`bootstraps`"):
        scheme(LUNG, FORMULA)


def staggered_entry():
    """Simulate a study that closes on one date, so that later entrants have less follow-up."""
    random = np.random.default_rng(0)
    x = random.normal(size=2000)
    true_time = random.exponential(5 / np.exp(0.7 * x))
    follow_up = np.linspace(8.2, 0.2, len(x))
    time = np.minimum(true_time, follow_up)
    return pd.DataFrame({"x": x, "time": time, "death": time < follow_up, "true_time": true_time})


def test_later_entrants_are_weighted_by_their_own_censoring():
    split = rs.initial_time_split(staggered_entry())
    with pytest.warns(rs.ResampleWarning, match="censored unlike the analysis set"):
        final = rs.last_fit(split, model("x"), metrics="brier_survival", eval_time=1.5)
    test = rs.testing(split)
    survival = rs.predict(final.fitted, test, eval_time=1.5)["pred_survival"]
    truth = ((survival - (test["true_time"] > 1.5)) ** 2).mean()
    assert rs.collect_metrics(final)["mean"][0] == pytest.approx(truth, rel=0.1)


def test_rows_whose_follow_up_ends_before_the_time_have_no_brier_score():
    data = staggered_entry()
    with pytest.warns(rs.ResampleWarning) as caught:
        final = rs.last_fit(rs.initial_time_split(data), model("x"), eval_time=3)
    assert any("brier_survival at 3 is undefined" in str(each.message) for each in caught)
    assert rs.collect_metrics(final)["mean"].isna().tolist() == [False, True, True]
    table = rs.augment(final.fitted, data.assign(late=data.index >= 1500), eval_time=3)
    with pytest.warns(rs.ResampleWarning, match="undefined"):
        scores = rs.score(table, "Surv(time, death)", "pred_survival", "brier_survival", by="late")
    assert scores["estimate"].isna().tolist() == [False, True]


def test_random_folds_keep_the_analysis_sets_censoring():
    folds = rs.vfold_cv(staggered_entry()[::8], repeats=10, seed=1)
    results = rs.fit_resamples(folds, model("x"), metrics="brier_survival", eval_time=[0.5, 2, 6])
    assert rs.collect_notes(results).empty


def test_an_integrated_score_is_not_passed_off_as_one_over_fewer_times():
    options = {"metrics": "brier_survival_integrated", "eval_time": [90, 180, 365]}
    results = {terms: rs.fit_resamples(FOLDS, model(terms), **options) for terms in ("age", "sex")}
    assert len(rs.compare_models(results, **options)) == 1
    with pytest.raises(rs.ResampleError, match="over more times"):
        rs.compare_models(results, eval_time=[90, 180])
