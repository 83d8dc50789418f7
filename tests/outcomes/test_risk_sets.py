"""Risk sets and the Kaplan-Meier curve, against SciPy and brute force."""

import numpy as np
import pytest
from scipy import stats

from resample.outcomes.risk_sets import RiskSets, kaplan_meier
from resample.outcomes.survival import Survival

RNG = np.random.default_rng(1)
TIME = RNG.integers(1, 12, 60).astype(float)  # with ties among events and censored rows
EVENT = RNG.random(60) < 0.6
COUNTS = RNG.integers(0, 4, (3, 60))


def scipys_curve(time, event, counts):
    rows = np.arange(len(time)).repeat(counts)
    return stats.ecdf(stats.CensoredData.right_censored(time[rows], ~event[rows])).sf.evaluate


def test_kaplan_meier_under_counts_is_scipys_of_the_repeated_rows():
    times = np.arange(14.0)  # It starts before the first row leaves, and ends after the last.
    leaves = times[:, None] == TIME
    curves = kaplan_meier(leaves @ COUNTS.T, (leaves & EVENT) @ COUNTS.T)
    expected = [scipys_curve(TIME, EVENT, counts)(times) for counts in COUNTS]
    np.testing.assert_allclose(curves.T, expected, rtol=1e-12)


def test_censoring_weights_invert_scipys_curve_of_censoring():
    outcome = Survival(np.column_stack([TIME, EVENT]), follow_up=11.0).at([4, 7.5])
    for counts, found in zip(COUNTS, outcome.censoring_weights(COUNTS * 1.0), strict=True):
        uncensored = scipys_curve(TIME - 0.1 * EVENT, ~EVENT, counts)  # Tied events leave first.
        for t, weights in zip(outcome.eval_time, found.T, strict=True):
            expected = np.where(t < TIME, 1 / uncensored(t), EVENT / uncensored(TIME - 0.1))
            np.testing.assert_allclose(weights, expected, rtol=1e-12)


@pytest.mark.parametrize("n_strata", [1, 3, 45])
def test_sums_over_risk_sets_are_those_of_brute_force(n_strata):
    rng = np.random.default_rng(2)
    time = rng.integers(1, 9, 400).astype(float)
    event = rng.random(400) < 0.6
    strata = rng.integers(0, n_strata, 400)
    values = rng.random((400, 2))
    sets = RiskSets(time, event, strata)
    at = sets.times[:, None]
    inside = sets.strata[:, None] == strata
    failing = (inside & (time == at) & event) @ values
    np.testing.assert_allclose(sets.at_risk(values), (inside & (time >= at)) @ values)
    np.testing.assert_allclose(sets.failing(values), failing)
    np.testing.assert_allclose(sets.cumulative(failing), (inside & (time <= at) & event) @ values)
