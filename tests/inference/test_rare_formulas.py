"""Formulas that only unusual data reaches, each worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import resample as rs
from resample.inference.p_value import permutation_p
from resample.inference.stat.column_estimators import QuantileEstimator
from resample.inference.variance.long_run_variance import ar1_cosine_count, choose_cosines
from tests.frames import quietly
from tests.inference.test_limits_of_methods import MEAN, NORMAL


@pytest.mark.parametrize("n", [10, 11])
def test_a_two_sided_p_value_ranks_by_depth_and_then_by_distance_from_the_median(n):
    for values in np.random.default_rng(1).normal(size=(20, n)):
        ranks = stats.rankdata(values)
        distances = np.abs(values - np.median(values)).round(9)
        keys = list(zip(np.minimum(ranks, n + 1 - ranks), -distances, strict=True))
        for i, value in enumerate(values):
            expected = np.mean([key <= keys[i] for key in keys])
            assert permutation_p(np.delete(values, i), value, "two-sided") == expected


@pytest.mark.parametrize("p", [0.04, 0.3, 0.96])
def test_a_quantiles_influence_takes_its_slope_over_two_standard_errors_each_way(p):
    x = np.sort(NORMAL)
    window = np.clip(
        stats.norm.interval(2 * stats.norm.cdf(2) - 1, p, np.sqrt(p * (1 - p) / 60)), 0, 1
    )
    slope = np.ptp(np.quantile(x, window)) / np.ptp(window)
    is_above = x > np.quantile(x, p)
    found = QuantileEstimator((p,), x[None]).influence()[:, 0]
    assert_allclose(found, slope * (is_above - is_above.mean()) / 60)


@pytest.mark.parametrize("series", [NORMAL.cumsum() + 5, np.tile([4.0, 6], 30)])
def test_the_cosines_of_an_autoregression_stop_where_its_spectrum_has_fallen_8_percent(series):
    centred = series - series.mean()
    phi = max(np.correlate(centred, centred, "full")[60] / 60 / series.var(), 0.01)
    frequency = np.pi * ar1_cosine_count(series) / 60
    # The spectrum falls by phi w² / (1 - phi)², whose mean up to w is a third of that.
    assert phi * frequency**2 / (1 - phi) ** 2 / 3 == pytest.approx(0.08)


@pytest.mark.parametrize(("n", "count"), [(8, 3), (1000, 40), (8000, 60)])
def test_without_dependence_the_count_of_cosines_is_lazaruss_within_limits(n, count):
    assert choose_cosines(np.zeros(n), 1) == count


@pytest.mark.parametrize(("unusable", "method"), [(5, "robust t"), (6, "jackknife t")])
def test_the_bootstrap_t_gives_way_once_over_5_percent_of_its_pivots_are_infinite(unusable, method):
    y = np.append(np.zeros(17), [1.5, 2, 3])
    for seed in range(100):
        boots = rs.bootstraps(pd.DataFrame({"y": y}), 100, seed=seed)
        if sum(not y[split.in_id].any() for split in boots) == unusable:
            break
    with quietly():
        assert rs.int_auto(rs.replicate(boots, MEAN), 0.2).method[0] == method


def test_the_acceleration_of_many_rows_in_blocks_is_that_of_single_rows():
    y = np.random.default_rng(1).lognormal(sigma=2, size=4000)
    boots = rs.bootstraps(pd.DataFrame({"y": y}), 200, seed=1)
    replicates = rs.replicate(boots, rs.stat.vectorised(np.mean, "y"))
    values = replicates.estimates.iloc[:, 0]
    bias = stats.norm.ppf(np.mean(values < y.mean()))
    shifted = bias + stats.norm.ppf([0.1, 0.9])
    acceleration = stats.skew(y) / 6 / np.sqrt(4000)
    levels = stats.norm.cdf(bias + shifted / (1 - acceleration * shifted))
    table = rs.int_auto(replicates, 0.2)
    assert table.method[0] == "BCa"
    assert_allclose(table.loc[0, ["lower", "upper"]].tolist(), values.quantile(levels), rtol=2e-3)


def test_a_mean_loss_gets_its_interval_on_the_log_scale():
    data = pd.DataFrame({"y": NORMAL[:6], "pred": 0.0})
    replicates = rs.replicate(rs.bootstraps(data, 20, seed=1), rs.stat.metric("y", "pred", "mae"))
    losses = data.y.abs()
    expected = np.exp(
        stats.t.interval(0.95, 5, np.log(losses.mean()), losses.sem() / losses.mean())
    )
    assert_allclose(rs.int_auto(replicates).loc[0, ["lower", "upper"]].tolist(), expected)


@pytest.mark.parametrize(("metric", "rows"), [("accuracy", 30), ("sens", 12)])
def test_a_perfect_rate_gets_wilsons_interval_for_its_rows(metric, rows):
    data = pd.DataFrame({"y": np.arange(30) < 12}).assign(call=lambda d: d.y)
    replicates = rs.replicate(rs.bootstraps(data, 20, seed=1), rs.stat.metric("y", "call", metric))
    expected = stats.binomtest(rows, rows).proportion_ci(method="wilson")
    assert_allclose(rs.int_auto(replicates).loc[0, ["lower", "upper"]].tolist(), expected)
