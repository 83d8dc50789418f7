"""The Monte Carlo errors of the error estimates, and where the warning of rosiness begins."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import resample as rs
from tests.frames import simulated

DATA = simulated(40)
BOOTS = rs.bootstraps(DATA, 12, seed=1)
COUNTS = np.array([np.bincount(split.in_id, minlength=40) for split in BOOTS])


def test_the_monte_carlo_errors_follow_their_formulas():
    lines = [np.polyfit(DATA.x[split.in_id], DATA.y[split.in_id], 1) for split in BOOTS]
    losses = np.array([(DATA.y - np.polyval(line, DATA.x)) ** 2 for line in lines])
    in_bag = (COUNTS * losses).mean(axis=1)
    out = pd.DataFrame(losses).where(COUNTS == 0).dropna(axis=1, how="all")
    times_out = out.count().mean()
    squares = ((out - out.mean()).sum(axis=1) ** 2).sum() * times_out / (times_out - 1)
    of_oob = np.sqrt(squares) / out.count().sum()
    expected = [
        0,
        stats.sem(in_bag),
        of_oob,
        stats.sem(losses.mean(axis=1) - in_bag),
        0.632 * of_oob,
    ]

    table = rs.estimate_errors(rs.fit_resamples(BOOTS, "y ~ x", metrics=["mse", "rmse"]))
    mse, rmse = table[:5], table[6:11]
    assert_allclose(mse.mc_error, expected)
    assert_allclose(rmse.mc_error, expected / (2 * rmse.estimate))


@pytest.mark.parametrize("verb", [rs.estimate_optimism, rs.calibrate])
@pytest.mark.parametrize(("share", "warns"), [(0.149, False), (0.151, True)])
def test_optimism_is_rosy_once_it_misses_15_percent_of_the_out_of_bag_error(verb, share, warns):
    # A row's squared error is 1, or less if the model has seen it. The correction then falls short
    # by the saving, times the share of the rows that a resample holds.
    saving = share / (COUNTS > 0).mean()

    def predict(seen, rows):
        return (rows.x + np.where(rows.x.isin(seen), np.sqrt(1 - saving), 1)).to_numpy()

    flow = rs.workflow("y ~ x", rs.custom_model(lambda rows: rows.x.to_numpy(), predict))
    results = rs.fit_resamples(
        rs.bootstraps(DATA.assign(y=DATA.x), 12, seed=1), flow, metrics="mse"
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        verb(results)
    assert ["far rosier" in str(warning.message) for warning in caught] == [True] * warns
