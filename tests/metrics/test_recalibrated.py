"""The indexes of rms, against R: see tests/reference/rms_indexes.R."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit, logit
from statsmodels.nonparametric.smoothers_lowess import lowess as peer_lowess

import resample as rs
from resample.metrics.arithmetic.lowess import lowess
from tests.metrics.batches import assert_close, one_model

KEY = json.loads((Path(__file__).parents[1] / "reference" / "rms_indexes.json").read_text())
NAMES = {
    "Dxy": "dxy",
    "R2": "rsq_nagelkerke",
    "Intercept": "calibration_intercept",
    "Slope": "calibration_slope",
    "D": "d_index",
    "U": "u_index",
    "Q": "q_index",
    "B": "brier_class",
    "g": "g_index",
    "gp": "gp_index",
}
CATS = rs.datasets.cats()
LUNG = rs.datasets.lung()
COX = "Surv(time, death) ~ age + sex + ecog"


def validated(data, formula, seed, indexes):
    boots = rs.bootstraps(data, 40, seed=rs.RStream(seed))
    results = rs.fit_resamples(boots, formula, metrics=[NAMES[index] for index in indexes])
    return rs.estimate_optimism(results).set_axis(list(indexes))


@pytest.mark.parametrize(
    ("key", "data", "formula", "seed", "indexes", "tolerance"),
    [
        ("validate_lrm", CATS, "Sex ~ Bwt + Hwt", 1, NAMES, 1e-6),
        ("validate_ols", CATS, "Hwt ~ Bwt + Sex", 2, ["g"], 1e-6),
        ("validate_cph", LUNG, COX, 3, ["Dxy", "R2", "Slope", "D", "g"], 1e-4),
    ],
)
def test_they_equal_validate(key, data, formula, seed, indexes, tolerance):
    table = validated(data, formula, seed, indexes)
    for ours, theirs in ("apparent", "apparent"), ("estimate", "corrected"):
        assert_close(table[ours], [KEY[key][theirs][index] for index in indexes], atol=tolerance)


def test_validates_emax_follows_from_the_corrected_line():
    a, b = validated(CATS, "Sex ~ Bwt + Hwt", 1, ["Intercept", "Slope"])["estimate"]
    p = np.linspace(0, 1, 2001)
    expected = KEY["validate_lrm"]["corrected"]["Emax"]
    assert_close(np.abs(p - expit(a + b * logit(p))).max(), expected, atol=1e-6)


def test_they_equal_val_prob():
    table = rs.augment(rs.fit(CATS[::2], "Sex ~ Hwt"), CATS[1::2])
    metrics = {
        "Dxy": "dxy",
        "R2": rs.metric("rsq_nagelkerke", recalibrate=False),
        "U": "u_index",
        "Emax": "emax",
        "Eavg": "eavg",
    }
    found = rs.score(table, "Sex", "pred_M", metrics.values())["estimate"]
    assert_close(found, [KEY["val_prob"][index] for index in metrics], atol=1e-7)


def test_lowess_counts_weights_as_repeated_rows():
    rng = np.random.default_rng(0)
    x = rng.random(60)
    y = x**2 + rng.normal(0, 0.1, 60)
    counts = rng.poisson(1.5, 60)
    corners, heights = lowess(x, y, counts * 1.0)
    expected = peer_lowess(y.repeat(counts), x.repeat(counts), it=0, xvals=corners)
    assert_close(heights, expected, atol=1e-6)


def test_a_constant_or_a_separating_model_has_an_r2():
    constant = one_model([0, 1, 1, 1], [0.3] * 4, classes=(0, 1))
    for name in "rsq_nagelkerke", "g_index", "gp_index":
        assert_close(constant.score(name), [0])
    assert_close(constant.score("eavg"), [0.45])
    assert_close(one_model([0, 0, 1], [0.1, 0.2, 0.3], classes=(0, 1)).score("rsq_nagelkerke"), [1])


def test_a_constant_models_slope_can_be_counted_as_rms_counts_it():
    counted = rs.metric("calibration_slope", if_constant=1)
    for data, formula in (CATS, "Sex ~ 1"), (CATS, "Hwt ~ 1"), (LUNG, "Surv(time, death) ~ 1"):
        results = rs.fit_resamples(rs.bootstraps(data, 5, seed=1), formula, metrics=counted)
        assert rs.estimate_optimism(results)["estimate"].tolist() == [1]
    assert np.isnan(rs.metric("calibration_slope")([1, 2, 3], [2, 2, 2]))


def test_without_censoring_the_errors_of_survival_are_those_of_two_classes():
    table = rs.augment(rs.fit(LUNG, COX), LUNG.query("death == 1"), eval_time=300)
    at_time = rs.score(table, ["time", "death"], "pred_survival", ["emax", "eavg"])
    plain = table.assign(alive=table["time"] > 300)
    assert_close(
        at_time["estimate"], rs.score(plain, "alive", "pred_survival", ["emax", "eavg"])["estimate"]
    )
