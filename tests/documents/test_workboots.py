"""The articles of workboots. Its article on the mathematics is the vignette `workboots`."""

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.keys import key


def test_estimating_linear_intervals():
    split = rs.initial_split(rs.datasets.ames(), seed=rs.RStream(918))
    formula = "np.log10(Sale_Price) ~ np.log10(First_Flr_SF)"
    boots = rs.predict_boots(rs.training(split)[:400], formula, rs.testing(split)[:20], seed=1)
    ours = rs.summarise_predictions(boots, method="normal")
    theirs = key("documents")["linear_intervals"]  # from `predict.lm`
    width = np.subtract(theirs["upr"], theirs["lwr"]).mean()
    np.testing.assert_allclose(ours["pred_lower"], theirs["lwr"], atol=0.06 * width)
    np.testing.assert_allclose(ours["pred_upper"], theirs["upr"], atol=0.06 * width)


@pytest.mark.filterwarnings("ignore:.*(resamples|`times`):resample.ResampleWarning")  # too few
@pytest.mark.slow
def test_readme_and_getting_started():
    """With one tree in place of a boosted model, so R has no number for it."""
    split = rs.initial_split(rs.datasets.penguins().dropna(), seed=rs.RStream(123))
    train = rs.training(split)
    test = rs.testing(split)
    tree = rs.workflow("body_mass_g ~ .", DecisionTreeRegressor())
    grid = rs.grid_space_filling({"max_depth": (2, 8), "min_samples_leaf": (2, 30)}, 5, seed=1)
    best = rs.fit_best(rs.tune_grid(rs.vfold_cv(train, 3, seed=1), tree, grid))
    points = rs.augment(best, test)
    bands = rs.predict_boots(train, best.workflow, test, times=100, seed=1).pipe(
        rs.summarise_predictions
    )
    importance = rs.vi_boots(train, best.workflow, times=20, seed=1).pipe(rs.summarise_importance)

    assert points["resid"].std() < 0.5 * test["body_mass_g"].std()
    assert test["body_mass_g"].between(bands["pred_lower"], bands["pred_upper"]).mean() > 0.85
    assert importance["variable"][importance["importance"].idxmax()] in (
        "flipper_length_mm",
        "species",
    )
