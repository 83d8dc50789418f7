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
