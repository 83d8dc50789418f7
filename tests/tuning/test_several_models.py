"""A dict of results, tuned or not. Each model's own tables are the reference."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.frames import simulated

DATA = simulated(90)
FOLDS = rs.vfold_cv(DATA, 5, repeats=2, seed=1)
RIDGE = rs.workflow("y ~ x + z", rs.linear_reg())
MODELS = {
    "plain": rs.fit_resamples(FOLDS, "y ~ x", metrics=["mae", "rsq", "rmse"], save_pred=True),
    "power": rs.tune_grid(FOLDS, "y ~ I(x**k)", {"k": [2, 1, 3]}, save_pred=True),
    "ridge": rs.tune_grid(FOLDS, RIDGE, {"penalty": [500.0, 0.1]}, save_pred=True),
}


def assert_stacks(verb, models):
    table = verb(models)
    assert table.columns[0] == "model"
    for name, results in models.items():
        own = verb(results)
        rows = table[table["model"] == name].reset_index(drop=True)
        pd.testing.assert_frame_equal(rows[own.columns].infer_objects(), own, check_dtype=False)
        assert rows.drop(columns=["model", *own.columns]).isna().all(axis=None)


@pytest.mark.parametrize(
    "verb", [rs.collect_metrics, rs.int_metrics, rs.collect_predictions, rs.tidy]
)
def test_a_table_stacks_each_models_own(verb):
    assert_stacks(verb, MODELS)


def test_curves_and_bootstrap_estimates_stack_too():
    data = DATA.assign(high=DATA["y"] > DATA["y"].median())
    boots = rs.bootstraps(data, times=10, seed=1)
    models = {
        "line": rs.fit_resamples(boots, "high ~ x", save_pred=True),
        "lasso": rs.tune_grid(
            boots, rs.workflow("high ~ x + z", rs.lasso(0)), {"penalty": [0.01]}, save_pred=True
        ),
    }
    for verb in (rs.roc_curve, rs.calibrate, rs.estimate_errors, rs.int_metrics):
        assert_stacks(verb, models)


def test_parameters_stand_before_the_scores_and_keep_their_type():
    table = rs.collect_metrics(MODELS)
    assert table.columns.tolist() == ["model", "k", "penalty", "metric", "mean", "n", "std_err"]
    assert {type(k) for k in table["k"].dropna()} == {int}
    assert rs.collect_notes(MODELS).columns[0] == "model"


def test_a_parameter_or_a_column_called_model_makes_way():
    tuned = rs.tune_grid(FOLDS, lambda model: model, {"model": ["y ~ x", "y ~ z"]}, metrics="mae")
    table = rs.collect_metrics({"a": tuned})
    assert table[["model", "param_model"]].to_numpy().tolist() == [["a", "y ~ x"], ["a", "y ~ z"]]
    assert rs.collect_metrics(tuned)["model"].tolist() == ["y ~ x", "y ~ z"]
    folds = rs.vfold_cv(DATA.assign(model=["old", "new"] * 45), seed=1)
    results = rs.fit_resamples(folds, "y ~ x", metrics="mae", save_pred=True)
    assert rs.score({"a": results}, by="model")["by_model"].tolist() == ["new", "old"]


@pytest.mark.parametrize(("metric", "ascending"), [("rmse", True), ("rsq", False)])
def test_the_best_of_all_is_shown_and_fitted(metric, ascending):
    table = rs.collect_metrics(MODELS).query("metric == @metric")
    expected = table.sort_values("mean", ascending=ascending, kind="stable").reset_index(drop=True)
    pd.testing.assert_frame_equal(rs.show_best(MODELS, metric, n=9), expected)
    best = RIDGE.pipe(rs.finalize_workflow, {"penalty": expected["penalty"][0]})
    pd.testing.assert_frame_equal(rs.tidy(rs.fit_best(MODELS, metric)), rs.tidy(rs.fit(DATA, best)))


def test_only_a_metric_that_all_have_can_rank():
    assert set(rs.show_best(MODELS)["metric"]) == {"rsq"}
    with pytest.raises(rs.ResampleError, match=r"metric 'mae'.*'power' has 'rmse', 'rsq'"):
        rs.show_best(MODELS, "mae")


def test_a_tuning_result_is_compared_as_its_best_candidate():
    table = rs.compare_models(MODELS, metrics="rmse", baseline="power")
    best = rs.finalize_workflow(RIDGE, {"penalty": 0.1})
    workflows = {"plain": "y ~ x", "power": "y ~ I(x**1)", "ridge": best}
    expected = rs.compare_models(FOLDS, workflows, metrics="rmse", baseline="power")
    pd.testing.assert_frame_equal(table[expected.columns], expected, atol=1e-9, check_like=True)
    assert table["candidate"].tolist() == ["", "penalty=0.1"]
    assert table["baseline_candidate"].tolist() == ["k=1", "k=1"]


def test_a_race_over_windows_pairs_up_with_results_in_their_own_order():
    windows = rs.sliding_window(DATA, lookback=29, assess_stop=6, step=6)
    raced = rs.tune_race(windows, RIDGE, {"penalty": [1e6, 0.1]}, metrics="rmse")
    models = {"plain": rs.fit_resamples(windows, "y ~ x", metrics="rmse"), "ridge": raced}
    best = rs.finalize_workflow(RIDGE, rs.select_best(raced))
    expected = rs.compare_models(windows, {"plain": "y ~ x", "ridge": best}, metrics="rmse")
    pd.testing.assert_frame_equal(rs.compare_models(models)[expected.columns], expected)
    assert rs.show_best(models)["n"].tolist() == [len(windows)] * 2
    assert_stacks(rs.int_metrics, models)


def test_nested_results_are_ranked_but_have_no_one_model_to_fit():
    nested = rs.nested_cv(
        DATA, lambda d: rs.vfold_cv(d, 3, seed=1), lambda d: rs.vfold_cv(d, 3, seed=2)
    )
    models = {
        "plain": rs.fit_resamples(rs.vfold_cv(DATA, 3, seed=1), "y ~ I(z**2)"),
        "nested": rs.fit_nested(nested, RIDGE, {"penalty": [0.1, 500]}),
    }
    assert rs.show_best(models)["model"].tolist() == ["nested", "plain"]
    assert_stacks(lambda x: rs.collect_metrics(x, summarize=False), models)
    with pytest.raises(rs.ResampleError, match=r"'nested'.*`tune_grid`"):
        rs.fit_best(models)


def test_survival_models_are_ranked_and_scored_at_a_time_that_all_have():
    folds = rs.vfold_cv(rs.datasets.lung()[["time", "death", "age", "sex"]].dropna(), 3, seed=1)
    options = {"metrics": "brier_survival", "save_pred": True}
    models = {
        "age": rs.fit_resamples(folds, "Surv(time, death) ~ age", eval_time=[180, 365], **options),
        "sex": rs.fit_resamples(folds, "Surv(time, death) ~ sex", eval_time=365, **options),
    }
    expected = rs.collect_metrics(models).query("eval_time == 365").sort_values("mean")
    pd.testing.assert_frame_equal(rs.show_best(models), expected.reset_index(drop=True))
    assert rs.score(models, eval_time=365)["eval_time"].tolist() == [365, 365]
    with pytest.raises(rs.ResampleError, match="180"):
        rs.show_best(models, eval_time=180)


def test_score_takes_the_metrics_that_results_were_made_with():
    assert_stacks(lambda x: rs.score(x, metrics="mae"), MODELS)
    results = MODELS["plain"]
    pd.testing.assert_frame_equal(
        rs.score(results), rs.score(rs.collect_predictions(results), metrics=["mae", "rsq", "rmse"])
    )


@pytest.mark.parametrize("verb", [rs.collect_metrics, rs.show_best, rs.int_metrics, rs.fit_best])
def test_results_that_do_not_compare_are_named(verb):
    elsewhere = rs.fit_resamples(rs.vfold_cv(DATA, 5, 2, seed=2), "y ~ x")
    with pytest.raises(rs.ResampleError, match="'odd' was fitted to other resamples than 'plain'"):
        verb({**MODELS, "odd": elsewhere})
    with pytest.raises(rs.ResampleError, match="'odd' and 'plain' differ in their outcome"):
        verb({**MODELS, "odd": rs.fit_resamples(FOLDS, "pos ~ x")})
    with pytest.raises(rs.ResampleError, match="no results"):
        verb({})


@pytest.mark.parametrize(
    ("verb", "words"),
    [
        (rs.select_best, "`fit_best`"),
        (rs.select_by_one_std_err, "`fit_best`"),
        (rs.select_by_pct_loss, "`fit_best`"),
        (rs.augment, "`collect_predictions`"),
        (rs.conf_mat, r"conf_mat\(models\['plain'\]\)"),
        (rs.collect_extracts, "In 'plain': Nothing was extracted"),
    ],
)
def test_other_verbs_name_the_remedy(verb, words):
    with pytest.raises(rs.ResampleError, match=words):
        verb(MODELS)


@pytest.mark.parametrize("table_of", [dict, rs.collect_metrics, rs.int_metrics])
def test_the_picture_ranks_every_candidate_with_its_interval(table_of):
    figure = pytest.importorskip("matplotlib.figure")
    ax = rs.autoplot(table_of(MODELS), metric="rsq", ax=figure.Figure().subplots())
    assert [line.get_label() for line in ax.lines] == list(MODELS)
    points = np.concatenate([line.get_xydata() for line in ax.lines])
    ranked = points[np.argsort(points[:, 1]), 0]
    expected = rs.show_best(MODELS, "rsq", n=9)["mean"]
    if table_of is rs.int_metrics:  # It pools the folds.
        expected = sorted(rs.int_metrics(MODELS).query("metric == 'rsq'").estimate, reverse=True)
    np.testing.assert_allclose(ranked, expected)
    assert sum(len(bars.get_segments()) for bars in ax.collections) == 6
    assert {"plain", "power: k=2", "ridge: penalty=0.1"} < {
        label.get_text() for label in ax.get_yticklabels()
    }


@pytest.mark.parametrize("table_of", [dict, rs.collect_metrics, rs.int_metrics])
def test_the_picture_does_not_rank_what_a_race_dropped(table_of):
    figure = pytest.importorskip("matplotlib.figure")
    raced = rs.tune_race(FOLDS, RIDGE, {"penalty": [0, 1, 1e4, 1e5]})
    finishers = len(rs.show_best(raced))
    models = {"plain": MODELS["plain"], "raced": raced}
    ax = rs.autoplot(table_of(models), metric="rmse", ax=figure.Figure().subplots())
    assert len(ax.get_yticklabels()) == 1 + finishers < 5
    assert f"{4 - finishers} unfinished" in ax.get_title("right")


def test_scores_of_a_threshold_that_one_model_tuned_are_drawn_by_candidate():
    figure = pytest.importorskip("matplotlib.figure")
    options = {"metrics": "accuracy", "save_pred": True}
    models = {
        "cut": rs.tune_grid(FOLDS, "hit ~ x", {"threshold": [0.4]}, **options),
        "plain": rs.fit_resamples(FOLDS, "hit ~ z", **options),
    }
    ax = rs.autoplot(rs.score(models), ax=figure.Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["cut: threshold=0.4", "plain"]
