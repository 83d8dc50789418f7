"""Every route to a score of pooled predictions gives one number, and so do its replicates."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.evaluation.scorers.sources import pooled_table
from resample.metrics.catalogue import BUILT_IN

RANDOM = np.random.default_rng(0)
WAVE = pd.DataFrame({"x": np.arange(80.0), "site": ["a", "b"] * 40})
WAVE["y"] = 20 + 10 * np.sin(WAVE["x"] / 10) + 0.3 * RANDOM.normal(size=80)
WAVE["z"] = WAVE["y"] + 12 * RANDOM.normal(size=80)
WAVE["high"] = np.where(WAVE["y"] > 22, "yes", "no")
CURVE = "y ~ bs(x, df=6)"


def names(*inputs):
    return [name for name, metric in BUILT_IN.items() if metric.input in inputs]


CALIBRATION = ["calibration_slope", "emax", "eavg", "g_index"]
OUTCOMES = {
    "numbers": (WAVE, CURVE, [*names("numeric"), *CALIBRATION], None, "truth", ["pred"]),
    "classes": (WAVE, "high ~ z", names("class", "prob"), None, "truth", ["pred", "pred_yes"]),
    "survival": (
        rs.datasets.lung(),
        "Surv(time, death) ~ sex + age",
        [*names("survival"), *CALIBRATION, "dxy", "rsq_nagelkerke", "d_index"],
        [200, 300],
        "Surv(time, event)",
        ["pred", "pred_survival"],
    ),
}
SCHEMES = {
    "folds": lambda data: rs.vfold_cv(data, v=4, repeats=2, seed=1),
    "bootstraps": lambda data: rs.bootstraps(data, times=25, seed=1),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_all_routes_agree_for_every_metric(outcome, scheme):
    data, formula, metrics, eval_time, truth, estimate = OUTCOMES[outcome]
    results = rs.fit_resamples(
        SCHEMES[scheme](data), formula, metrics=metrics, eval_time=eval_time, save_pred=True
    )
    table = rs.collect_predictions(results)
    expected = rs.collect_metrics(results, pooled=True)["mean"]
    assert np.isfinite(expected).all()
    routes = {
        "results": rs.score(results, metrics=metrics),
        "table": rs.score(table, metrics=metrics),
        "int_metrics": rs.int_metrics(results, 0.5, method="percentile", times=40, seed=1),
    }
    if eval_time is None:
        routes["shuffled table"] = rs.score(table.sample(frac=1, random_state=1), metrics=metrics)
        statistic = rs.stat.metric(truth, estimate, metrics)
        routes["stat.metric"] = rs.tidy(rs.replicate(rs.apparent(table), statistic))
    for route, scores in routes.items():
        np.testing.assert_allclose(scores["estimate"], expected, rtol=1e-7, err_msg=route)


def mase(table, data):
    """Each scored row but the first is compared, once, with the row before it in the data."""
    changes = data["y"].diff().abs().loc[np.unique(table["row"])[1:]]
    return (table["truth"] - table["pred"]).abs().mean() / changes.mean()


def test_pooled_mase_looks_back_in_the_data():
    results = rs.fit_resamples(rs.mc_cv(WAVE, times=3, seed=1), CURVE, save_pred=True)
    table = rs.collect_predictions(results)
    assert rs.score(results, metrics="mase")["estimate"][0] == pytest.approx(mase(table, WAVE))
    by_site = rs.score(results, metrics="mase", by="site").set_index("site")["estimate"]
    for site, own in WAVE.groupby("site"):
        assert by_site[site] == pytest.approx(mase(table[table["row"].isin(own.index)], own))
    with pytest.warns(rs.ResampleWarning, match="gaps, which lengthen the lag"):
        rs.score(table, metrics="mase")


def test_mase_of_one_resample_is_the_same_pooled_or_not():
    results = rs.fit_resamples(SCHEMES["folds"](WAVE), CURVE, metrics="mase", save_pred=True)
    expected = rs.collect_metrics(results, summarize=False)["estimate"]
    for source in results, rs.collect_predictions(results):
        scores = rs.score(source, metrics="mase", by=["id", "id2"])
        np.testing.assert_allclose(scores["estimate"], expected)


def test_subgroups_of_a_table_score_as_those_of_its_results():
    results = rs.fit_resamples(SCHEMES["folds"](WAVE), CURVE, save_pred=True)
    table = rs.collect_predictions(results).join(WAVE["site"], on="row")
    expected = rs.score(results, metrics="mase", by="site")["estimate"]
    np.testing.assert_allclose(rs.score(table, metrics="mase", by="site")["estimate"], expected)
    statistic = rs.stat.metric("truth", "pred", "mase", by="site")
    found = rs.tidy(rs.replicate(rs.apparent(table), statistic))
    np.testing.assert_allclose(found["estimate"], expected)


def test_stat_metric_weights_a_subgroup_for_its_own_censoring():
    lung = rs.datasets.lung()
    folds = rs.vfold_cv(lung, v=4, seed=1)
    results = rs.fit_resamples(folds, "Surv(time, death) ~ age", eval_time=400, save_pred=True)
    table = rs.collect_predictions(results).join(lung["sex"], on="row")
    statistic = rs.stat.metric("Surv(time, event)", "pred_survival", "brier_survival", by="sex")
    np.testing.assert_allclose(
        rs.tidy(rs.replicate(rs.apparent(table), statistic))["estimate"],
        rs.score(results, metrics="brier_survival", by="sex")["estimate"],
    )


def test_counts_of_zero_give_a_jackknife():
    folds = rs.vfold_cv(WAVE, v=4, seed=1)
    results = rs.fit_resamples(folds, CURVE, metrics=["rmse", "rsq"], save_pred=True)
    table = rs.collect_predictions(results)
    counts = 1.0 * (table["row"].to_numpy() % 5 != np.arange(5)[:, None])
    scores = pooled_table(results, results.held_out, results.metrics).scores(counts)
    for kept, found in zip(counts > 0, scores, strict=True):
        y, pred = table["truth"][kept], table["pred"][kept]
        np.testing.assert_allclose(found, [np.sqrt(np.mean((y - pred) ** 2)), y.corr(pred) ** 2])


def test_the_interval_of_mase_holds_its_estimate():
    results = rs.fit_resamples(SCHEMES["folds"](WAVE), CURVE, metrics="mase")
    found = rs.int_metrics(results, method="percentile", seed=1).iloc[0]
    assert found["lower"] < found["estimate"] < found["upper"]


def test_the_replicates_of_a_constant_model_have_no_r2_either():
    results = rs.fit_resamples(rs.loo_cv(WAVE), "y ~ 1", metrics="rsq")
    with pytest.warns(rs.ResampleWarning, match="distorts 'rsq'"):
        found = rs.int_metrics(results, method="percentile", seed=1).iloc[0]
    assert found[["lower", "estimate", "upper"]].tolist() == [0, 0, 0]


def test_numbers_in_columns_named_id_and_row_change_no_score():
    table = pd.DataFrame({"truth": WAVE["y"], "pred": WAVE["z"]})
    numbered = table.assign(id=range(80), row=RANDOM.permutation(80))
    pd.testing.assert_frame_equal(*(rs.score(t, metrics="mase") for t in (table, numbered)))


def test_a_resample_with_no_weights_for_censoring_is_left_out_by_no_route():
    folds = rs.vfold_cv(rs.datasets.lung(), v=3, seed=1)
    with pytest.warns(rs.ResampleWarning, match="undefined"):
        results = rs.fit_resamples(
            folds,
            "Surv(time, death) ~ sex",
            metrics="brier_survival",
            eval_time=1000,
            save_pred=True,
        )
    assert np.isnan(rs.collect_metrics(results, pooled=True)["mean"][0])
    with pytest.warns(rs.ResampleWarning, match="undefined"):
        assert np.isnan(rs.score(results, metrics="brier_survival")["estimate"][0])


@pytest.mark.parametrize("row", [np.arange(80) // 5, pd.array([None, *range(79)], dtype="Int64")])
def test_mase_keeps_the_order_of_a_table_whose_row_is_no_position(row):
    table = WAVE.assign(id=[f"plot {i}" for i in range(80)], row=row)
    expected = (WAVE["y"] - WAVE["z"]).abs().mean() / WAVE["y"].diff().abs().mean()
    assert rs.score(table, "y", "z", "mase")["estimate"][0] == pytest.approx(expected)
