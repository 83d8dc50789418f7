"""The ends of intervals, worked out by hand from their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs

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
