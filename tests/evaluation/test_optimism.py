"""The parts of the bootstrap estimates, and the corrected curves, against plain loops."""

import numpy as np
import pytest
from scipy import stats

import resample as rs
from resample.evaluation.uncertainty.error_components import underestimates_optimism
from tests.frames import quietly, simulated

DATA = simulated(90)
FORMULA = "y ~ x + z + pos + w"
BOOTS = rs.bootstraps(DATA, 8, seed=1)
Y = DATA["y"].to_numpy()
APPARENT = rs.predict(rs.fit(DATA, FORMULA), DATA)["pred"].to_numpy()
PREDICTIONS = [
    (split.in_id, rs.predict(rs.fit(rs.analysis(split), FORMULA), DATA)["pred"].to_numpy())
    for split in BOOTS
]
RESULTS = rs.fit_resamples(BOOTS, FORMULA, metrics=["mse", "rmse", "rsq_trad"])
IN_BAG = np.array([np.mean((Y - pred)[rows] ** 2) for rows, pred in PREDICTIONS])
WHOLE = np.array([np.mean((Y - pred) ** 2) for _, pred in PREDICTIONS])


def test_the_optimism_of_an_error_is_negative_and_that_of_a_score_positive():
    with quietly():
        mse, _, rsq = rs.estimate_optimism(RESULTS).itertuples()
    assert (mse.in_bag, mse.whole) == pytest.approx((IN_BAG.mean(), WHOLE.mean()))
    assert mse.optimism == pytest.approx(np.mean(IN_BAG - WHOLE))
    variances = np.array([Y[rows].var() for rows, _ in PREDICTIONS])
    assert rsq.optimism == pytest.approx(np.mean(WHOLE / Y.var() - IN_BAG / variances))


def test_the_overfitting_rate_and_the_weight_are_efron_and_tibshiranis():
    mse = rs.estimate_632plus(RESULTS).iloc[0]
    apparent = np.mean((Y - APPARENT) ** 2)
    no_information = np.mean((Y[:, None] - APPARENT) ** 2)
    rate = (mse.oob - apparent) / (no_information - apparent)
    assert 0 < rate < 1
    expected = [apparent, no_information, rate, 0.632 / (1 - 0.368 * rate)]
    assert mse[["apparent", "no_information", "overfit_rate", "weight"]].tolist() == pytest.approx(
        expected
    )


def test_monte_carlo_errors_are_standard_errors_carried_through_each_formula():
    with quietly():
        table = rs.estimate_errors(RESULTS).set_index(["metric", "method"])
    errors = table["mc_error"]
    assert errors["mse", "apparent"] == 0
    assert errors["mse", "in_bag"] == pytest.approx(stats.sem(IN_BAG))
    assert errors["mse", "optimism"] == pytest.approx(stats.sem(WHOLE - IN_BAG))
    assert errors["mse", ".632"] == pytest.approx(0.632 * errors["mse", "oob"])
    np.testing.assert_allclose(errors["rmse"], errors["mse"] / (2 * table["estimate"]["rmse"]))


def test_a_shortfall_counts_beyond_15_percent_and_two_monte_carlo_errors():
    shortfall, loss, mc_error, expected = np.array(
        [
            (0.29, 2, 0, False),
            (0.31, 2, 0, True),
            (0.31, 2, 0.15, True),
            (0.31, 2, 0.16, False),
            (0.31, 2, np.nan, False),
            (1e-20, 1e-20, 0, False),
        ]
    ).T
    found = underestimates_optimism(shortfall, loss, np.ones(6), lambda: mc_error)
    assert found.tolist() == expected.tolist()


def local_line(x, y, at, radius):
    tricube = (1 - np.minimum(abs(x - at) / radius, 1) ** 3) ** 3
    return np.polyval(np.polyfit(x, y, 1, w=np.sqrt(tricube)), at)


def test_the_corrected_calibration_curve_equals_a_plain_loop():
    points = np.quantile(APPARENT, [0.3, 0.5, 0.7])
    with quietly():
        table = rs.calibrate(RESULTS, points=points, span=0.5)
    for at, row in zip(points, table.itertuples(), strict=True):
        radius = np.sort(abs(APPARENT - at))[len(Y) // 2 - 1]
        optimism = np.mean(
            [
                local_line(pred[rows], Y[rows], at, radius) - local_line(pred, Y, at, radius)
                for rows, pred in PREDICTIONS
            ]
        )
        apparent = local_line(APPARENT, Y, at, radius)
        expected = apparent, apparent - optimism, optimism, len(BOOTS)
        assert (row.apparent, row.corrected, row.optimism, row.n) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("like", "ends"),
    [(None, np.percentile(APPARENT, [1, 99])), ("rms", np.sort(APPARENT)[[4, 85]])],
)
def test_the_calibration_curve_leaves_out_the_outer_predictions(like, ends):
    with quietly():
        table = rs.calibrate(RESULTS, points=4, like=like)
    np.testing.assert_allclose(table["predicted"], np.linspace(*ends, 4))


def test_treating_all_or_none_has_no_optimism():
    with quietly():
        table = rs.decision_curve(rs.fit_resamples(BOOTS, "hit ~ x"), thresholds=0.4)
    prevalence = np.mean(DATA["hit"] == "yes")
    expected = [prevalence - (1 - prevalence) * 0.4 / 0.6, 0]
    assert table["net_benefit"][1:].tolist() == pytest.approx(expected)
    assert table["optimism"][1:].tolist() == [0, 0]
