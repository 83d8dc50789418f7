"""Importance and inclusion rates, against scikit-learn's fits to each resample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression

import resample as rs
from tests.frames import simulated

DATA = simulated(120)
BOOTS = rs.bootstraps(DATA, 8, seed=1)
X = pd.get_dummies(DATA[["x", "z", "g"]], drop_first=True, dtype=float).to_numpy()


@pytest.mark.parametrize("model", [LinearRegression(), rs.linear_reg(1e-9)])
def test_standardised_coefficients_use_weighted_deviations_and_add_up_within_a_factor(model):
    y, w = DATA["y"].to_numpy(), DATA["w"].to_numpy()
    sds = np.sqrt(np.diag(np.cov(X.T, aweights=w, ddof=0)) * 120 / 119)
    found = rs.vi_boots(BOOTS, rs.workflow("y ~ x + z + g", model, weights="w"))
    for split, (_, rows) in zip(BOOTS, rs.tidy(found).groupby("id"), strict=True):
        i = split.in_id
        x, z, b, c = abs(LinearRegression().fit(X[i], y[i], w[i]).coef_) * sds
        importance = rows.set_index("variable")["importance"]
        assert_allclose(importance[["x", "z", "g"]], [x, z, b + c], rtol=1e-6)


def test_a_classifiers_coefficients_are_averaged_over_the_classes():
    found = rs.vi_boots(BOOTS[:1], rs.workflow("g ~ x + z", LogisticRegression()))
    rows = rs.analysis(BOOTS[0])
    slopes = LogisticRegression().fit(rows[["x", "z"]], rows["g"]).coef_
    expected = abs(slopes).mean(axis=0) * DATA[["x", "z"]].std()
    assert_allclose(rs.tidy(found)["importance"], expected, rtol=1e-6)


def test_a_term_is_included_if_any_of_its_coefficients_is_not_zero():
    y = DATA["y"].to_numpy()
    kept = np.array([Lasso(0.06).fit(X[s.in_id], y[s.in_id]).coef_ != 0 for s in BOOTS])
    assert (kept[:, 2] != kept[:, 3]).any()
    table = rs.inclusion_rates(BOOTS, rs.workflow("y ~ x + z + g", Lasso(0.06))).set_index("term")
    expected = [*kept[:, :2].mean(axis=0), kept[:, 2:].any(axis=1).mean()]
    assert_allclose(table.loc[["x", "z", "g"], "share"], expected)
