"""The help pages of rms's `validate` and `calibrate`, against rms on the same resamples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import resample as rs
from tests.keys import key

R = key("documents")
CATS = rs.datasets.cats()


def validate(data, workflow, metrics):
    boots = rs.bootstraps(data, 40, seed=rs.RStream(1))
    table = rs.estimate_optimism(rs.fit_resamples(boots, workflow, metrics=list(metrics)))
    return table["estimate"].tolist()


def test_validate_ols():
    names = {"R-square": "rsq_trad", "MSE": "mse", "g": "g_index"}
    names |= {"Intercept": "calibration_intercept", "Slope": "calibration_slope"}
    ours = validate(CATS, "Hwt ~ rcs(Bwt, [2.1, 2.5, 3, 3.5]) + Sex", names.values())
    assert_allclose(ours, [R["ols"][name] for name in names], rtol=1e-6)


def test_validate_with_backward_selection():
    """Against R's `step` in each resample. rms's `fastbw` approximates it by Wald tests."""
    selection = rs.workflow("Hwt ~ Bwt + I(Bwt**2) + Sex", rs.backward())
    assert validate(CATS, selection, ["mse"]) == pytest.approx([R["backward"]])


def test_validate_lrm():
    names = {"Intercept": "calibration_intercept", "Slope": "calibration_slope", "Dxy": "dxy"}
    names |= {"R2": "rsq_nagelkerke", "D": "d_index", "U": "u_index", "Q": "q_index"}
    names |= {"B": "brier_class", "g": "g_index", "gp": "gp_index"}
    formula = "Attrition ~ OverTime * rcs(Age, [25, 35, 50]) + poly(YearsAtCompany, 2)"
    ours = validate(rs.datasets.attrition(), formula, names.values())
    assert_allclose(ours, [R["lrm"][name] for name in names], atol=1e-4)
    p = np.linspace(0, 1, 2001)
    emax = np.abs(p - expit(ours[0] + ours[1] * logit(p))).max()
    assert emax == pytest.approx(R["lrm"]["Emax"], abs=1e-4)


def test_validate_cph():
    metrics = ["concordance_survival", "calibration_slope"]
    concordance, slope = validate(
        rs.datasets.lung(), "Surv(time, death) ~ age + sex + ecog", metrics
    )
    assert 2 * concordance - 1 == pytest.approx(R["cph"]["Dxy"], abs=1e-3)
    assert slope == pytest.approx(R["cph"]["Slope"], rel=5e-3)


def test_calibrate():
    results = rs.fit_resamples(rs.bootstraps(CATS, 200, seed=rs.RStream(1)), "Sex ~ Bwt + Hwt")
    curve = rs.calibrate(results, points=[0.3, 0.6, 0.9], like="rms")
    assert_allclose(curve["corrected"], R["calibrate"], atol=1e-5)
