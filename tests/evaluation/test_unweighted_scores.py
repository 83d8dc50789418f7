"""`workflow(weighted_scores=False)`: the weights count in the fit, and in nothing after it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import resample as rs

CATS = rs.datasets.cats().assign(w=np.tile([0, 1, 5.0], 48))
UNWEIGHTED = rs.workflow("Hwt ~ Bwt", weights="w", weighted_scores=False)


def fitted(rows):
    return LinearRegression().fit(rows[["Bwt"]], rows["Hwt"], rows["w"])


def squares(train, test):
    return (test["Hwt"] - fitted(train).predict(test[["Bwt"]])) ** 2


@pytest.mark.parametrize(
    "resamples",
    [rs.vfold_cv(CATS, 3, seed=1), rs.bootstraps(CATS, 3, seed=1), rs.loo_cv(CATS[:15])],
    ids=["folds", "bootstraps", "leave-one-out"],
)
def test_scores_count_every_row_once(resamples):
    results = rs.fit_resamples(resamples, UNWEIGHTED, metrics="mse", save_pred=True)
    expected = pd.concat([squares(rs.analysis(s), rs.assessment(s)) for s in resamples]).mean()
    assert rs.collect_metrics(results, pooled=True)["mean"][0] == pytest.approx(expected)
    assert rs.score(results, metrics="mse")["estimate"][0] == pytest.approx(expected)


def test_the_apparent_error_too():
    results = rs.fit_resamples(rs.bootstraps(CATS, 30, seed=1), UNWEIGHTED, metrics="mse")
    assert rs.estimate_632(results)["apparent"][0] == pytest.approx(squares(CATS, CATS).mean())


def test_a_row_of_no_weight_still_gives_a_residual():
    assert len(rs.tidy(rs.fit_boots(rs.vfold_cv(CATS, 3, seed=1), UNWEIGHTED))) == len(CATS)


def test_it_compares_with_a_model_that_has_no_weights():
    folds = rs.vfold_cv(CATS, 5, seed=1)
    both = {"plain": "Hwt ~ Bwt", "weighted": UNWEIGHTED}
    results = {name: rs.fit_resamples(folds, each, metrics="mse") for name, each in both.items()}
    assert np.isfinite(rs.compare_models(results)["difference"]).all()


@pytest.mark.parametrize("model", [None, make_pipeline(StandardScaler(), LinearRegression())])
def test_weights_that_count_only_in_the_fit_compare_with_none(model):
    folds = rs.vfold_cv(CATS, 3, seed=1)
    flows = {
        "none": rs.workflow("Hwt ~ Bwt", model),
        "some": rs.workflow("Hwt ~ Bwt", model, weights="w", weighted_scores=False),
    }
    apart = {name: rs.fit_resamples(folds, flow) for name, flow in flows.items()}
    pd.testing.assert_frame_equal(rs.compare_models(folds, flows), rs.compare_models(apart))


def test_the_setting_is_shown_stored_and_checked():
    assert "Scores: unweighted" in repr(pickle.loads(pickle.dumps(UNWEIGHTED)))
    with pytest.raises(TypeError, match="weighted_scores"):
        rs.workflow("Hwt ~ Bwt", weights="w", weighted_scores="no")
