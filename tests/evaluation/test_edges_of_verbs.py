"""Defaults, votes and warnings of the scoring verbs, just where each takes effect."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import RidgeClassifier

import resample as rs
from tests.frames import quietly, simulated
from tests.inference.test_limits_of_methods import said

DATA = simulated(40)


@pytest.mark.parametrize(("folds", "warns"), [(10, True), (11, False)])
def test_sets_of_two_rows_inflate_rsq_once_they_are_a_tenth_of_the_sets(folds, warns):
    data = simulated(2 + 5 * (folds - 1))
    data["fold"] = (np.arange(len(data)) + 3) // 5
    results = rs.fit_resamples(rs.group_vfold_cv(data, "fold", seed=1), "y ~ x", metrics="rsq")
    assert ("sets of two rows" in said(rs.collect_metrics, results)) == warns


def test_augment_gives_the_commonest_class_of_a_model_without_probabilities():
    folds = rs.vfold_cv(DATA, 2, repeats=5, seed=1)
    results = rs.fit_resamples(folds, rs.workflow("hit ~ x + z", RidgeClassifier()), save_pred=True)
    votes = rs.collect_predictions(results).groupby("row").pred
    assert (votes.nunique() > 1).any()
    assert rs.augment(results).pred.tolist() == [own.mode()[0] for _, own in votes]


def test_augment_gives_residuals_to_the_predicted_rows_alone():
    data = DATA.assign(x=DATA.x.mask(DATA.index == 3))
    with quietly():
        results = rs.fit_resamples(rs.mc_cv(data, times=3, seed=1), "y ~ x", save_pred=True)
    pred = rs.collect_predictions(results).groupby("row").pred.mean().reindex(data.index)
    np.testing.assert_allclose(rs.augment(results)[["pred", "resid"]], np.c_[pred, data.y - pred])


def test_the_default_thresholds_are_the_whole_percentages():
    table = pd.DataFrame({"y": [0, 0, 1, 1], "risk": [0.1, 0.6, 0.4, 0.8]})
    found = rs.threshold_perf(table, "y", "risk", metrics="sens")
    np.testing.assert_allclose(found.threshold, np.linspace(0, 1, 101))


@pytest.mark.parametrize(
    ("threshold", "hint"), [(1.5, "write 0.015."), (100, "write 1."), (100.5, None), (-0.5, None)]
)
def test_a_threshold_in_percent_is_translated(threshold, hint):
    table = pd.DataFrame({"y": [0, 1], "risk": [0.1, 0.6]})
    with pytest.raises(rs.ResampleError, match="from 0 to 1") as caught:
        rs.threshold_perf(table, "y", "risk", threshold)
    assert hint in str(caught.value) if hint else "write" not in str(caught.value)


@pytest.mark.parametrize("span", [0, 1.01])
def test_a_span_is_a_share_of_the_rows(span):
    with pytest.raises(rs.ResampleError, match="`span` must be"):
        rs.calibrate(DATA, "y", "x", span=span)


def test_the_default_calibration_curve_has_fifty_points_and_a_span_of_two_thirds():
    expected = rs.calibrate(DATA, "y", "x", points=50, span=2 / 3)
    pd.testing.assert_frame_equal(rs.calibrate(DATA, "y", "x"), expected)


def test_the_band_of_a_long_roc_curve_is_as_wide_as_theory_says():
    y = np.arange(3000) % 2
    table = pd.DataFrame({"y": y, "risk": np.random.default_rng(1).random(3000)})
    curve = rs.roc_curve(table, "y", "risk", times=100, alpha=0.2, seed=1)
    middle = curve[curve.specificity.between(0.4, 0.6)]
    # Without any signal, each of the two rates adds its binomial variance.
    expected = 2 * 1.2816 * np.sqrt(2 * 0.25 / 1500)
    assert (middle.upper - middle.lower).mean() == pytest.approx(expected, rel=0.2)


def test_the_curves_of_many_classes_begin_with_their_level():
    table = pd.DataFrame(np.eye(3), columns=["pred_a", "pred_b", "pred_c"]).assign(y=list("abc"))
    assert rs.roc_curve(table, "y", list(table)[:3]).columns[0] == "level"
