"""With many rows, CV+ searches each fold's sorted scores instead of going through them all."""

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from resample.prediction.methods import jackknife_plus


def noisy(n, *, tied):
    rng = np.random.default_rng(n)
    x = rng.normal(size=n)
    y = 3 * x + rng.normal(size=n)
    return pd.DataFrame({"x": x, "y": y.round() if tied else y, "w": rng.integers(1, 5, n)})


@pytest.fixture
def searches(monkeypatch):
    calls = []
    search = jackknife_plus._merged_order_statistic
    monkeypatch.setattr(
        jackknife_plus, "_merged_order_statistic", lambda *a: calls.append(1) or search(*a)
    )
    return calls


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("width", [0.5, 0.9])
def test_the_ends_are_the_order_statistics_of_the_paper(tied, width, searches):
    data = noisy(3000, tied=tied)
    new = noisy(200, tied=tied)
    folds = rs.vfold_cv(data, 3, seed=1)
    values = []
    for split in folds:
        inside, outside = rs.analysis(split), rs.assessment(split)
        tree = DecisionTreeRegressor().fit(inside[["x"]], inside.y)
        residuals = outside.y.to_numpy() - tree.predict(outside[["x"]])
        values.append(tree.predict(new[["x"]])[:, None] + residuals)
    ordered = np.sort(np.hstack(values))
    k = int((1 - width) / 2 * (len(data) + 1))

    fitted = rs.fit_boots(folds, rs.workflow("y ~ x", DecisionTreeRegressor()))
    found = rs.summarise_predictions(rs.predict(fitted, new), width, method="jackknife+")
    assert searches
    np.testing.assert_allclose(found["pred_lower"], ordered[:, k - 1], atol=1e-9)
    np.testing.assert_allclose(found["pred_upper"], ordered[:, -k], atol=1e-9)


@pytest.mark.parametrize("mass", [0, 0.5, 3, 17.25, 40])
def test_the_search_agrees_with_sorting_under_weights_and_ties(mass):
    rng = np.random.default_rng(1)
    folds = [
        jackknife_plus._RankedScores.of(
            1, np.arange(n), np.sort(rng.normal(size=n).round(1)), rng.integers(1, 9, n) / 4
        )
        for n in (1, 7, 60)
    ]
    shifts = rng.normal(size=(3, 300)).round(1)
    masses = np.concatenate([fold.masses for fold in folds])
    expected = []
    for own in shifts.T:
        values = np.concatenate([f.scores + shift for f, shift in zip(folds, own, strict=True)])
        order = np.argsort(values)
        expected.append(values[order][np.argmax(np.cumsum(masses[order]) > mass)])
    found = jackknife_plus._merged_order_statistic(folds, shifts, mass)
    np.testing.assert_allclose(found, expected, atol=1e-12)
