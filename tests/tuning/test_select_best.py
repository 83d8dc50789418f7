"""The margins of the selecting verbs, on a grid so fine that a wrong one chooses otherwise."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.model_selection import validation_curve

import resample as rs
from tests.frames import simulated

DATA = simulated(300)
FOLDS = rs.vfold_cv(DATA, 5, seed=1)
PENALTIES = np.linspace(1, 600, 60)


@pytest.mark.parametrize(
    ("metric", "scoring"), [("mse", "neg_mean_squared_error"), ("rsq_trad", "r2")]
)
def test_the_margins_are_one_standard_error_and_a_percentage_of_the_best(metric, scoring):
    _, scores = validation_curve(
        Ridge(),
        DATA[["x", "z"]].to_numpy(),
        DATA["y"].to_numpy(),
        param_name="alpha",
        param_range=PENALTIES,
        cv=FOLDS,
        scoring=scoring,
    )
    means = scores.mean(axis=1)
    ridge = rs.workflow("y ~ x + z", rs.linear_reg())
    tuned = rs.tune_grid(FOLDS, ridge, {"penalty": PENALTIES}, metrics=metric)
    for chosen, margin in [
        (rs.select_by_one_std_err(tuned, "-penalty"), stats.sem(scores[means.argmax()])),
        (rs.select_by_pct_loss(tuned, "-penalty"), 0.02 * abs(means.max())),
    ]:
        expected = PENALTIES[means >= means.max() - margin].max()
        assert PENALTIES[means.argmax()] < expected < PENALTIES[-1]
        assert chosen == {"penalty": expected}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("workflow", "name", "simple_to_complex"),
    [
        (rs.workflow("Hwt ~ Bwt", rs.lasso(0)), "penalty", [0.1, 0.01, 0.0]),
        (rs.workflow("Hwt ~ Bwt", rs.lasso(0.1)), "mixture", [1, 0.5]),
        (rs.workflow("Hwt ~ Bwt", rs.linear_reg()), "penalty", [2, 1, 0]),
        (rs.workflow("Hwt ~ Bwt + Sex", rs.backward()), "rule", ["bic", 0.05, "aic", 0.5]),
        (lambda df: f"Hwt ~ bs(Bwt, df={df})", "df", [3, 4, 5]),
        ("Sex ~ bs(Bwt, df=k)", "k", [3, 4]),
    ],
)
def test_our_models_know_their_simplest_candidate(workflow, name, simple_to_complex, step):
    folds = rs.vfold_cv(rs.datasets.cats(), 3, seed=1)
    metric = "brier_class" if name == "k" else "rmse"
    tuned = rs.tune_grid(folds, workflow, {name: simple_to_complex[::step]}, metrics=metric)
    assert rs.select_by_pct_loss(tuned, limit=500) == {name: simple_to_complex[0]}


def test_another_model_goes_by_the_grid_and_says_so():
    from sklearn.linear_model import Ridge

    folds = rs.vfold_cv(rs.datasets.cats(), 3, seed=1)
    tuned = rs.tune_grid(folds, rs.workflow("Hwt ~ Bwt", Ridge()), {"alpha": [0.1, 1]})
    with pytest.warns(rs.ResampleWarning, match="grid's order was taken.*by='-alpha'"):
        assert rs.select_by_one_std_err(tuned) == {"alpha": 0.1}
    assert rs.select_by_one_std_err(tuned, []) == {"alpha": 0.1}
