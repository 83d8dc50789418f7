"""The grids, windows and bands of the curves, at their edges."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.nonparametric.smoothers_lowess import lowess

import resample as rs
from tests.frames import simulated

DATA = simulated(50).assign(risk=lambda d: d.pos / 3, event=lambda d: d.y > 0)


@pytest.mark.parametrize(("n", "like"), [(50, None), (50, "rms"), (11, "rms"), (10, "rms")])
def test_the_grid_spans_98_percent_or_like_rms_all_but_four_rows_at_each_end(n, like):
    x = DATA.x[:n].sort_values().to_numpy()
    span = x[[4, -5]] if like and n > 10 else np.quantile(x, [0.01, 0.99])
    table = rs.calibrate(DATA[:n], "y", "x", points=4, like=like)
    assert_allclose(table.predicted, np.linspace(*span, 4))


@pytest.mark.parametrize("span", [0.3, 1])
@pytest.mark.parametrize("like", [None, "rms"])
def test_the_curve_reaches_the_extreme_predictions_and_no_further(span, like):
    data = DATA.assign(x=np.arange(50.0))
    table = rs.calibrate(data, "y", "x", points=[-0.1, 0, 20, 49, 49.1], span=span, like=like)
    inside = lowess(data.y, data.x, frac=span, it=0, xvals=np.array([0.0, 20, 49]))
    assert_allclose(table.observed, [np.nan, *inside, np.nan])


def test_the_band_of_a_calibration_curve_reweights_the_rows_in_fixed_windows():
    at = 0.3
    distances = (DATA.x - at).abs().to_numpy()
    kernel = np.clip(1 - (distances / np.sort(distances)[24]) ** 3, 0, None) ** 3
    heights = [
        np.polyfit(DATA.x[split.in_id] - at, DATA.y[split.in_id], 1, w=kernel[split.in_id] ** 0.5)
        for split in rs.bootstraps(DATA, 100, seed=1)
    ]
    table = rs.calibrate(DATA, "y", "x", points=[at], span=0.5, times=100, alpha=0.2, seed=1)
    assert_allclose(
        table.loc[0, ["lower", "upper"]], np.quantile(heights, [0.1, 0.9], axis=0)[:, 1]
    )


def test_a_band_needs_five_rows_and_ten_resamples_beyond_each_end():
    options = {"thresholds": 0.5, "metrics": "accuracy", "alpha": 0.25, "seed": 1}
    assert rs.threshold_perf(DATA[:5], "event", "risk", times=80, **options).lower.notna().all()
    with pytest.warns(rs.ResampleWarning, match="at least 5"):
        rs.threshold_perf(DATA.iloc[[0, 1, 2, 3]], "event", "risk", times=80, **options)
    with pytest.warns(rs.ResampleWarning, match="needs at least 80"):
        rs.threshold_perf(DATA, "event", "risk", times=78, **options)


def test_a_rate_of_nothing_has_the_exact_binomial_limit():
    table = rs.threshold_perf(DATA, "event", "risk", [0, 1], ["sens", "spec"], times=400, seed=1)
    limit = stats.binomtest(0, DATA.event.sum()).proportion_ci().high
    # At a threshold of 0 every row is called an event, whatever the sample.
    assert_allclose(table[["lower", "upper"]][:3], [[1, 1], [0, 0], [0, limit]])


@pytest.mark.parametrize("threshold", [-0.01, 1.01])
def test_a_threshold_is_a_probability(threshold):
    with pytest.raises(rs.ResampleError, match="from 0 to 1"):
        rs.threshold_perf(DATA, "event", "risk", threshold)


def test_a_row_that_fails_at_the_very_time_counts_as_a_failure():
    table = pd.DataFrame({"time": [1, 2, 3, 3, 4, 5], "event": [1, 0, 1, 0, 1, 0], "s": 0.5})
    found = rs.decision_curve(table, ["time", "event"], "s", 0.2, eval_time=3)
    risk = 1 - 5 / 6 * 3 / 4
    assert_allclose(found.net_benefit, [risk - (1 - risk) / 4] * 2 + [0])


def test_like_r_a_row_at_the_very_edge_of_a_window_counts_for_nothing():
    table = pd.DataFrame({"x": [0, 0.3, 0.6, 0.9995, 1, 2, 3, 4, 5, 6], "y": 1.0})
    table.loc[3, "y"] = 1e9
    found = rs.calibrate(table, "y", "x", points=[0], span=0.5, like="rms")
    assert found.observed[0] == pytest.approx(1)


@pytest.mark.parametrize("like", [None, "rms"])
def test_a_resample_of_rows_without_weight_has_no_curve(like):
    # About one resample in ten draws neither of the two rows that count.
    table = DATA[:12].assign(x=np.arange(12.0), y=3.0, w=[1, 1] + [0] * 10)
    options = {"times": 100, "alpha": 0.2, "seed": 1, "weights": "w", "span": 1, "like": like}
    found = rs.calibrate(table, "y", "x", points=[0], **options)
    assert_allclose(found[["lower", "observed", "upper"]], 3)


def test_two_points_make_a_curve():
    assert_allclose(rs.calibrate(DATA, "y", "x", points=2).predicted, DATA.x.quantile([0.01, 0.99]))


def test_the_corners_of_a_roc_curve_are_certain():
    roc = rs.roc_curve(DATA, "event", "risk", times=400, seed=1)
    assert roc.loc[0, ["specificity", "lower", "upper"]].tolist() == [0, 1, 1]
