"""The articles of tidymodels.org, with models that both R and Python have."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

import resample as rs
from tests.keys import key

R = key("documents")
CATS = rs.datasets.cats()
STAFF = rs.datasets.attrition().rename(columns={"Attrition": "class"})
SPLIT = rs.initial_split(STAFF, strata="class", seed=rs.RStream(123))
FOLDS = rs.vfold_cv(rs.training(SPLIT), seed=rs.RStream(345))
FIVE_FOLDS = rs.vfold_cv(STAFF, v=5, strata="class", seed=rs.RStream(8928))
NUMBERS = "class ~ Age + MonthlyIncome + YearsAtCompany + DistanceFromHome"


def test_evaluate_your_model_with_resampling():
    tested = rs.augment(rs.fit(rs.training(SPLIT), "class ~ ."), rs.testing(SPLIT))
    auc = rs.score(tested, "class", "pred_Yes", "roc_auc")["estimate"].item()
    accuracy = rs.score(tested, "class", "pred", "accuracy")["estimate"].item()
    curve = rs.roc_curve(tested, "class", "pred_Yes")
    resampled = rs.tidy(rs.fit_resamples(FOLDS, "class ~ .", metrics="roc_auc"))

    expected = R["evaluate"]
    assert_allclose([auc, accuracy], [expected["auc"], expected["accuracy"]])
    at_half = curve.loc[curve["sensitivity"] >= 0.5, "specificity"].max()
    assert at_half == pytest.approx(expected["specificity_at_half"])
    assert_allclose(resampled["estimate"], expected["folds"])


def test_tune_model_parameters():
    grid = rs.grid_regular({"penalty": stats.loguniform(1e-4, 1e-2)}, levels=3)
    lasso = rs.workflow("class ~ .", rs.lasso(0))
    tuned = rs.tune_grid(FOLDS, lasso, grid, metrics="roc_auc")
    assert_allclose(rs.collect_metrics(tuned)["mean"], R["tune"], atol=1e-5)

    tree = rs.workflow("class ~ .", DecisionTreeClassifier())
    grid = rs.grid_regular({"ccp_alpha": (0.0, 0.1), "max_depth": (1, 3)}, levels=2)
    best = rs.select_best(rs.tune_grid(FOLDS[:3], tree, grid), "roc_auc")
    final = rs.last_fit(SPLIT, rs.finalize_workflow(tree, best)).fitted
    assert best == {"ccp_alpha": 0, "max_depth": 3}
    assert final.feature_names[final.model.tree_.feature[0]] == "OverTime[T.Yes]"


@pytest.mark.slow
def test_bootstrap_resampling_and_tidy_regression_models():
    def power_law(cats):
        body = cats["Bwt"].to_numpy()
        heart = cats["Hwt"].to_numpy()
        found, _ = optimize.leastsq(lambda p: heart - p[0] * body ** p[1], [4, 1])
        return {"a": found[0], "b": found[1]}

    table = rs.int_pctl(rs.replicate(rs.bootstraps(CATS, 1000, seed=rs.RStream(27)), power_law))
    for end in ("lower", "upper"):
        assert_allclose(table[end], R["tidy_regression"][end], rtol=1e-4)


def test_nested_resampling():
    stream = rs.RStream(1)
    nested = rs.nested_cv(
        rs.datasets.wave(),
        outside=lambda rows: rs.vfold_cv(rows, v=4, seed=stream),
        inside=lambda rows: rs.bootstraps(rows, times=5, seed=stream),
    )
    results = rs.tidy(rs.fit_nested(nested, "y ~ ns(x, k)", {"k": range(1, 9)}, metrics="rmse"))
    assert results["k"].tolist() == R["nested"]["df"]
    assert_allclose(results["estimate"], R["nested"]["rmse"])


def test_conformal_inference():
    fitted = rs.fit_boots(rs.initial_split(CATS, seed=rs.RStream(2)), "Hwt ~ Bwt")
    band = rs.summarise_predictions(rs.predict(fitted, pd.DataFrame({"Bwt": [3.0]})), 0.9)
    # Each tail has its own order statistic, the ⌊0.05 · 37⌋th, where R's probably has one of |r|.
    ends = R["conformal"]["pred"] + np.take(R["conformal"]["residuals"], [0, -1])
    assert_allclose(band.loc[0, ["pred_lower", "pred_upper"]].tolist(), ends)


def test_confidence_intervals_for_performance_metrics():
    split = rs.initial_validation_split(rs.datasets.ames(), seed=rs.RStream(991))
    formula = "np.log10(Sale_Price) ~ ns(Gr_Liv_Area, k)"
    tuned = rs.tune_grid(rs.validation_set(split), formula, {"k": range(1, 5)}, metrics="rmse")
    each = rs.int_metrics(tuned, alpha=0.1, method="percentile", times=1000)
    final = rs.last_fit(split, rs.finalize_workflow(formula, {"k": 4}), metrics="rmse")
    tested = rs.int_metrics(final, alpha=0.1, method="percentile", times=2000)

    assert_allclose(each["estimate"], R["metric_intervals"]["validation"])
    assert each["estimate"].between(each["lower"], each["upper"]).all()
    ends = tested.loc[0, ["lower", "upper"]].tolist()
    assert_allclose(ends, R["metric_intervals"]["test"], rtol=0.01)


def test_an_introduction_to_calibration():
    bayes = GaussianNB(var_smoothing=0)
    raw, recalibrated = (
        rs.fit_resamples(
            FIVE_FOLDS, rs.workflow(NUMBERS, model), metrics="brier_class", save_pred=True
        )
        for model in (bayes, CalibratedClassifierCV(bayes, cv=3))
    )
    # e1071 divides its variances by n - 1, and scikit-learn by n.
    assert_allclose(rs.tidy(raw)["estimate"], R["calibration"], rtol=2e-3)
    assert rs.compare_models({"raw": raw, "new": recalibrated})["difference"].item() < 0
    before, after = (
        rs.calibrate(each).eval("abs(observed - predicted)") for each in (raw, recalibrated)
    )
    assert after.mean() < before.mean() / 2


def test_subsampling_for_class_imbalances():
    """Equal priors are what balancing the classes gives on average."""
    workflow = rs.workflow(NUMBERS, QuadraticDiscriminantAnalysis(priors=[0.5, 0.5]))
    results = rs.fit_resamples(FIVE_FOLDS, workflow, metrics="j_index")
    # MASS divides its covariances by n - 1, and scikit-learn may by n, which moves a few rows.
    assert rs.tidy(results)["estimate"].mean() == pytest.approx(np.mean(R["subsampling"]), abs=0.01)


@pytest.mark.peers
@pytest.mark.slow
def test_subsampling_with_imbalanced_learn():
    pytest.importorskip("imblearn")
    from imblearn.over_sampling import RandomOverSampler
    from imblearn.pipeline import make_pipeline

    balanced = make_pipeline(RandomOverSampler(), QuadraticDiscriminantAnalysis())
    results = rs.fit_resamples(FIVE_FOLDS, rs.workflow(NUMBERS, balanced), metrics="j_index")
    assert rs.collect_metrics(results)["mean"].item() == pytest.approx(
        np.mean(R["subsampling"]), abs=0.04
    )
