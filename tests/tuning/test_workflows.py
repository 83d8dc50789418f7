"""Tuning a workflow by the names of its parameters, and using the winner."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.frames import simulated

DATA = simulated(90)
FOLDS = rs.vfold_cv(DATA, 5, seed=1)
RIDGE = rs.workflow("y ~ x + z + pos + w", rs.linear_reg())


def test_a_pipeline_is_tuned_and_refitted_as_grid_search_does():
    pipeline = make_pipeline(StandardScaler(), PolynomialFeatures(), Ridge())
    grid = {"polynomialfeatures__degree": [1, 3], "ridge__alpha": [0.1, 30]}
    theirs = GridSearchCV(pipeline, grid, cv=FOLDS, scoring="neg_mean_squared_error")
    theirs.fit(DATA[["x", "z"]], DATA["y"])
    tuned = rs.tune_grid(FOLDS, rs.workflow("y ~ x + z", pipeline), grid, metrics="mse")
    means = rs.collect_metrics(tuned)["mean"]
    np.testing.assert_allclose(means, -theirs.cv_results_["mean_test_score"])
    assert rs.select_best(tuned) == theirs.best_params_
    predictions = rs.predict(rs.fit_best(tuned), DATA)["pred"]
    np.testing.assert_allclose(predictions, theirs.predict(DATA[["x", "z"]]))
    assert pipeline[-1].alpha == 1


def test_a_variable_of_the_formula_is_tuned_beside_a_parameter_of_the_model():
    k = 9  # noqa: F841 (the grid's values must win over it)
    grid = {"k": [3, 5], "penalty": [0, 1]}
    workflow = rs.workflow("y ~ bs(x, df=k)", rs.linear_reg())
    tuned = rs.tune_grid(FOLDS, workflow=workflow, grid=grid)
    spelt_out = rs.tune_grid(
        FOLDS, lambda k, penalty: rs.workflow(f"y ~ bs(x, df={k})", rs.linear_reg(penalty)), grid
    )
    pd.testing.assert_frame_equal(rs.collect_metrics(tuned), rs.collect_metrics(spelt_out))
    final = rs.finalize_workflow(workflow, {"k": 5, "penalty": 0})
    assert len(rs.fit(DATA, final).coefs) == 6


def test_the_threshold_is_tuned_and_reaches_the_final_fit():
    cats = rs.datasets.cats()
    folds = rs.vfold_cv(cats, 4, strata="Sex", seed=1)
    cuts = [0.3, 0.5, 0.7]
    tuned = rs.tune_grid(folds, "Sex ~ Bwt", {"threshold": cuts}, metrics="bal_accuracy")
    held_out = rs.collect_predictions(rs.fit_resamples(folds, "Sex ~ Bwt", save_pred=True))
    for cut, score in zip(cuts, rs.collect_metrics(tuned)["mean"], strict=True):
        right = (held_out["pred_M"] >= cut) == (held_out["truth"] == "M")
        assert score == pytest.approx(
            right.groupby([held_out["id"], held_out["truth"]]).mean().mean()
        )
    # Specificity only rises with the threshold.
    strict = rs.tune_grid(folds, "Sex ~ Bwt", {"threshold": cuts}, metrics="spec")
    predictions = rs.predict(rs.fit_best(strict), cats)
    assert ((predictions["pred"] == "M") == (predictions["pred_M"] >= 0.7)).all()


def test_none_and_integers_survive_a_table_of_candidates():
    tree = rs.workflow("y ~ x + z", DecisionTreeRegressor())
    grid = pd.DataFrame({"max_depth": [2, None], "max_features": [None, "sqrt"]})
    tuned = rs.tune_grid(FOLDS[:2], tree, grid)
    assert tuned.grid.to_numpy().tolist() == [[2, None], [None, "sqrt"]]
    assert rs.collect_metrics(tuned)["n"].min() == 2


def test_select_by_pct_loss_takes_the_simplest_within_the_limit():
    tuned = rs.tune_grid(FOLDS, RIDGE, {"penalty": np.geomspace(0.1, 300, 9)})
    table = rs.collect_metrics(tuned)
    for metric, best in (("rmse", "min"), ("rsq", "max")):
        own = table[table["metric"] == metric]
        loss = 100 * (own["mean"] / own["mean"].agg(best) - 1).abs()
        for limit in (0, 1, 10):
            chosen = rs.select_by_pct_loss(tuned, "-penalty", metric=metric, limit=limit)
            assert chosen == {"penalty": own["penalty"][loss <= limit].max()}


def test_a_default_metric_warns_only_where_it_changes_the_choice():
    folds = rs.vfold_cv(rs.datasets.attrition(), 3, seed=1)
    # The first tells no one apart, and the second ranks well and calls most people leavers.
    poor = {"flat": "Attrition ~ 1", "low": rs.workflow("Attrition ~ Age", threshold=0.05)}
    tuned = rs.tune_grid(folds, lambda name: poor[name], {"name": list(poor)})
    with pytest.warns(rs.ResampleWarning, match=r"accuracy decides. roc_auc"):
        assert rs.select_best(tuned) == {"name": "flat"}
    assert rs.select_best(tuned, "roc_auc") == {"name": "low"}
    agreed = rs.tune_grid(folds, "Attrition ~ Age", {"threshold": [0.05, 0.5]})
    assert rs.select_best(agreed) == {"threshold": 0.5}


def test_a_survival_model_is_chosen_at_the_time_that_is_asked_for():
    lung = rs.datasets.lung()
    folds = rs.vfold_cv(lung, 4, seed=1)
    options = {"metrics": "brier_survival", "eval_time": [365, 180]}
    formula = "Surv(time, death) ~ sex + I(age**power)"
    grid = {"power": [1, 9]}
    tuned = rs.tune_grid(folds, formula, grid, **options)
    table = rs.collect_metrics(tuned)
    for time in options["eval_time"]:
        own = table[table["eval_time"] == time].sort_values("mean", ignore_index=True)
        pd.testing.assert_frame_equal(rs.show_best(tuned, eval_time=time), own)
        assert rs.select_best(tuned, eval_time=time) == {"power": own["power"][0]}
    with pytest.warns(rs.ResampleWarning, match="the first, 365, decides"):
        rs.fit_best(tuned)
    with pytest.raises(rs.ResampleError, match=r"`eval_time` 90. Choose among 365"):
        rs.select_best(tuned, eval_time=90)
    nested = rs.nested_cv(lung, folds[:2], lambda rows: rs.vfold_cv(rows, 2, seed=1))
    for results in (
        rs.tune_race(folds, formula, grid, **options),
        rs.fit_nested(nested, formula, grid, **options),
        rs.last_fit(folds[0], "Surv(time, death) ~ sex", **options),
    ):
        assert rs.collect_metrics(results)["eval_time"][:2].tolist() == [365, 180]


@pytest.mark.parametrize(
    ("workflow", "grid", "words"),
    [
        (RIDGE, {"penalti": [1]}, "'penalty'"),
        (rs.workflow("y ~ x", make_pipeline(Ridge())), {"alpha": [1]}, "'ridge__alpha'"),
        ("y ~ x", {"penalty": [1]}, "a model that has it"),
        (RIDGE, {"x": [1, 2]}, "reads from the data"),
        (rs.workflow("y ~ I(x**degree)", SVR()), {"degree": [2]}, "both a variable"),
        (RIDGE, 10, r"grid_space_filling\(.*size=10"),
        (RIDGE, {"penalty": [-1]}, "penalty"),
    ],
)
def test_a_grid_that_does_not_fit_the_workflow_is_refused(workflow, grid, words):
    with pytest.raises(rs.ResampleError, match=words):
        rs.tune_grid(FOLDS, workflow, grid)
