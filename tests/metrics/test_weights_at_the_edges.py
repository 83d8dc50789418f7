"""Weights count in proportion, and a row without any counts for nothing."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.metrics.arithmetic.weighted_moments import centred
from tests.frames import quietly, simulated
from tests.metrics.test_pooling_artefact import is_warned, unrelated

RNG = np.random.default_rng(1)
CENSORED = pd.DataFrame(
    {"time": RNG.exponential(size=60), "event": RNG.random(60) < 0.7, "x": RNG.normal(size=60)}
)


def test_separated_classes_are_recalibrated_however_small_the_weights():
    table = pd.DataFrame({"y": [0, 0, 1, 1], "risk": [0.1, 0.2, 0.7, 0.8], "w": 0.1})
    assert rs.score(table, "y", "risk", metrics="gp_index", weights="w").estimate[0] == 8 / 12


@pytest.mark.parametrize(("label", "risk"), [(1, 0.05), (0, 0.9)])
@pytest.mark.parametrize("inner", [[0.2, 0.7], [0.5, 0.5]])
def test_a_row_without_weight_does_not_make_separated_classes_overlap(inner, label, risk):
    table = pd.DataFrame(
        {"y": [0, 0, 1, 1, label], "risk": [0.1, *inner, 0.8, risk], "w": [1, 1, 1, 1, 0]}
    )
    with quietly():
        found = rs.score(table, "y", "risk", metrics="calibration_slope", weights="w")
    assert np.isnan(found.estimate[0])


def test_a_survival_auc_without_information_is_a_half_however_small_the_weights():
    boots = rs.bootstraps(CENSORED.assign(w=1e-3), 5, seed=1)
    flow = rs.workflow("Surv(time, event) ~ x", weights="w")
    results = rs.fit_resamples(boots, flow, metrics="roc_auc_survival", eval_time=0.5)
    assert rs.estimate_632plus(results).no_information[0] == 0.5


@pytest.mark.parametrize("weight", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("slope", "warns"), [(0, True), (0.6, False)])
def test_the_unit_of_the_weights_does_not_decide_whether_pooling_misleads(slope, warns, weight):
    x, noise = unrelated(30, 1)
    loo = rs.loo_cv(pd.DataFrame({"x": x, "y": slope * x + noise, "w": weight}))
    assert is_warned(loo, rs.workflow("y ~ x", weights="w"), "rsq")[0] == warns


def test_a_resample_that_fails_has_no_weight_in_a_pooled_loss():
    def fit(rows):
        if 0 not in rows.index:
            raise ValueError("The first row is needed.")

    data = simulated(12)
    flow = rs.workflow("y ~ x", rs.custom_model(fit, lambda _, rows: rows.x.to_numpy()))
    with quietly():
        found = rs.collect_metrics(rs.fit_resamples(rs.loo_cv(data), flow, metrics="mae"))
    assert found["mean"][0] == pytest.approx((data.y - data.x)[1:].abs().mean())
    assert found.n[0] == 11


def test_a_subgroup_of_collected_predictions_drops_the_analysis_sets_censoring_weights():
    folds = rs.vfold_cv(CENSORED, 3, seed=1)
    results = rs.fit_resamples(folds, "Surv(time, event) ~ x", eval_time=0.5, save_pred=True)
    table = rs.collect_predictions(results).assign(half=lambda d: d.row % 2)
    found, expected = (
        rs.score(t, ["time", "event"], "pred_survival", metrics="brier_survival", by="half")
        for t in (table, table.drop(columns="weight_censored"))
    )
    pd.testing.assert_frame_equal(found, expected)


def test_a_value_without_a_share_may_be_missing():
    mean, deviations = centred(np.array([[1, np.nan, 3]]), np.array([[0.5, 0, 0.5]]))
    assert (mean.tolist(), deviations.tolist()) == ([2], [[-1, 0, 1]])


def test_the_slope_of_a_risk_score_is_in_its_own_unit():
    slopes = [
        rs.score(
            CENSORED.assign(x=unit * CENSORED.x),
            ["time", "event"],
            "x",
            metrics="calibration_slope",
        ).estimate[0]
        * unit
        for unit in (1, 1e-8)
    ]
    assert slopes[1] == pytest.approx(slopes[0])


@pytest.mark.parametrize(("swaps", "warns"), [(0, False), (135, False), (155, True), (190, True)])
def test_clusters_of_risks_mislead_once_they_run_over_halfway_backwards_within(swaps, warns):
    """Of a cluster's 190 pairs, chance has 95 backwards."""
    time = np.arange(1.0, 41)
    within = -time[:20]
    for _ in range(swaps):  # Each swap of neighbours makes one more pair discordant.
        place = np.flatnonzero(np.diff(within) < 0)[0]
        within[[place, place + 1]] = within[[place + 1, place]]
    data = pd.DataFrame({"time": time, "event": True, "x": np.r_[1000 + within, within]})
    model = rs.custom_model(lambda rows: None, lambda _, rows: rows.x.to_numpy())
    flow = rs.workflow("Surv(time, event) ~ x", model)
    assert is_warned(rs.loo_cv(data), flow, "concordance_survival")[0] == warns
