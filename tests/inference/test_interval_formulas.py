"""The ends of intervals, worked out by hand from their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from tests.frames import quietly

RNG = np.random.default_rng(3)
X, NOISE = RNG.normal(size=(2, 40))
DATA = pd.DataFrame({"x": X, "y": 3 * X + 2 * NOISE, "group": np.arange(40) // 5})

# For each statistic: its value, the scale of its interval, that scale's slope, and the way back.
TRANSFORMED = [
    pytest.param(
        rs.stat.corr("x", "y"),
        lambda rows: np.corrcoef(rows.T)[0, 1],
        (np.arctanh, lambda r: 1 / (1 - r * r), np.tanh),
        id="Fisher's z",
    ),
    pytest.param(
        rs.stat.std("y"),
        lambda rows: rows[:, 1].std(ddof=1),
        (np.log, lambda s: 1 / s, np.exp),
        id="log",
    ),
]
ROWS = DATA[["x", "y"]].to_numpy()


def ends(table):
    return table[["lower", "upper"]].to_numpy()[-1]


def root_sum_of_squared_shifts(function, rows, units):
    without = np.array([function(rows[units != unit]) for unit in np.unique(units)])
    return np.linalg.norm(function(rows) - without)


@pytest.mark.parametrize(("statistic", "function", "scale"), TRANSFORMED)
def test_the_jackknife_t_is_made_on_the_transformed_scale(statistic, function, scale):
    there, slope, back = scale
    estimate = function(ROWS)
    error = root_sum_of_squared_shifts(function, ROWS, DATA.group) * np.sqrt(7 / 8)
    expected = stats.t.interval(0.95, 7, there(estimate), error * slope(estimate))
    table = rs.int_auto(rs.replicate(rs.group_bootstraps(DATA, "group", 200, seed=1), statistic))
    assert table.method[0] == "jackknife t"
    np.testing.assert_allclose(ends(table), back(expected))


@pytest.mark.parametrize(("statistic", "function", "scale"), TRANSFORMED)
def test_the_robust_t_is_made_on_the_transformed_scale(statistic, function, scale):
    there, slope, back = scale

    def transformed(rows):
        value = function(rows)
        return there(value), slope(value) * root_sum_of_squared_shifts(
            function, rows, np.arange(40)
        )

    boots = rs.bootstraps(DATA, 100, seed=1)
    estimate, error = transformed(ROWS)
    values, errors = np.array([transformed(ROWS[split.in_id]) for split in boots]).T
    t = (values - estimate) / errors
    low, high = np.quantile(t, [0.1, 0.9])
    both = np.quantile(np.abs(t), 0.8)
    expected = estimate - error * np.array([max(high, both), min(low, -both)])
    table = rs.int_auto(rs.replicate(boots, statistic), 0.2)
    assert table.method[0] == "robust t"
    np.testing.assert_allclose(ends(table), back(expected))


@pytest.mark.parametrize("statistic", [rs.stat.mean("y"), rs.stat.vectorised(np.mean, "y")])
def test_strata_are_centred_each_on_its_own_mean(statistic):
    strata = np.repeat(["a", "b"], [10, 30])
    boots = rs.bootstraps(DATA.assign(s=strata), 100, "s", seed=1)

    def error(rows):
        within = DATA.y[rows].groupby(strata[rows])
        return np.sqrt((within.size() * within.var()).sum()) / 40

    estimate = DATA.y.mean()
    t = [(DATA.y[split.in_id].mean() - estimate) / error(split.in_id) for split in boots]
    expected = estimate - error(np.arange(40)) * np.quantile(t, [0.9, 0.1])
    found = rs.int_t(rs.replicate(boots, statistic), 0.2, std_error="robust")
    np.testing.assert_allclose(ends(found), expected)
    intercepts = rs.replicate(boots, rs.stat.coefs("y ~ 1", std_error="robust"))
    assert intercepts.whole_errors[0] == pytest.approx(error(np.arange(40)) * np.sqrt(40 / 39))


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_a_calibrated_bound_reads_the_level_that_the_inner_bootstraps_call_for(alternative):
    inner_means = []

    def mean(y, axis):
        inner_means.append(y.mean(axis))
        return inner_means[-1]

    replicates = rs.replicate(rs.bootstraps(DATA, 60, seed=1), rs.stat.vectorised(mean, "y"))
    inner_means.clear()
    found = ends(rs.int_calibrated(replicates, 0.2, inner_times=25, alternative=alternative))
    below = [np.mean(means < DATA.y.mean()) for means in inner_means if len(means) == 25]
    level = np.quantile(below, 0.8 if alternative == "less" else 0.2)
    assert found[np.isfinite(found)] == pytest.approx(replicates.estimates.quantile(level))


def test_an_inner_replicate_that_ties_with_the_estimate_counts_as_half_below():
    inner_medians = []

    def median(y, axis):
        inner_medians.append(np.median(y, axis))
        return inner_medians[-1]

    data = DATA[:39]
    replicates = rs.replicate(rs.bootstraps(data, 60, seed=1), rs.stat.vectorised(median, "y"))
    inner_medians.clear()
    alphas = np.array([0.2, 0.25, 0.3, 0.35, 0.4, 0.45])
    found = rs.int_calibrated(replicates, alphas.tolist(), inner_times=25, alternative="greater")
    below = [np.mean(1 - np.sign(m - data.y.median())) / 2 for m in inner_medians if len(m) == 25]
    expected = replicates.estimates.iloc[:, 0].quantile(np.quantile(below, alphas))
    np.testing.assert_allclose(found.lower, expected)


def test_one_row_has_no_standard_deviation():
    boots = rs.bootstraps(DATA.assign(alone=DATA.index == 0), 2, seed=1)
    with quietly():
        found = rs.replicate(boots, rs.stat.std("y", by="alone")).whole
    np.testing.assert_allclose(found, [DATA.y[1:].std(), np.nan])
