"""Intervals for data too large for the exact path, or too poor for a method to use."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import resample as rs
from resample.inference.confidence import endpoints
from resample.inference.confidence.interval_table import TermMethod
from resample.inference.int_auto import _within_range
from resample.inference.statistic import TermProperties
from tests.frames import quietly, simulated
from tests.inference.test_limits_of_methods import MEAN, NORMAL, said

DATA = simulated(30)


def test_many_rows_are_studentised_by_their_centred_shifts_on_the_whole_data():
    a, b = np.random.default_rng(1).lognormal(sigma=2, size=(2, 6100))
    boots = rs.bootstraps(pd.DataFrame({"a": a, "b": b}), 40, seed=1)
    estimate = a.sum() / b.sum()
    shifts = estimate - (a.sum() - a) / (b.sum() - b)
    drawn = (shifts - shifts.mean())[[split.in_id for split in boots]]
    t = drawn.sum(axis=1) * (1 - 1 / 6100) / drawn.std(axis=1) / np.sqrt(6100)
    low, high = np.quantile(t, [0.25, 0.75])
    both = np.median(np.abs(t))
    expected = estimate - np.linalg.norm(shifts) * np.array([max(high, both), min(low, -both)])
    table = rs.int_auto(rs.replicate(boots, rs.stat.ratio("a", "b")), 0.5)
    assert_allclose(table.loc[0, ["lower", "upper"]].tolist(), expected)


@pytest.mark.parametrize(("n", "method"), [(2000, "robust t"), (2001, "BCa")])
def test_up_to_2000_rows_are_left_out_one_at_a_time(n, method):
    boots = rs.bootstraps(simulated(n), 40, seed=1)
    replicates = rs.replicate(boots, rs.stat.vectorised(np.mean, "y"))
    with quietly():
        assert rs.int_auto(replicates, 0.5).method[0] == method


def test_without_a_standard_error_the_percentiles_stand_in():
    replicates = rs.replicate(rs.bootstraps(DATA.assign(y=2.5), 40, seed=1), MEAN)
    with quietly():
        assert rs.int_auto(replicates, 0.5).method[0] == "expanded percentile"


def test_a_test_that_can_reject_nothing_gives_infinite_ends():
    replicates = rs.replicate(rs.bootstraps(DATA, 9, seed=1), rs.stat.coefs("y ~ x"))
    with quietly():
        table = rs.int_wild(replicates, 0.05)  # The least p-value is 0.1.
    assert table.loc[1, ["lower", "upper"]].tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize(("drift", "warns"), [(0.9e-6, False), (1.1e-6, True)])
def test_a_statistic_may_differ_by_a_millionth_when_it_is_computed_again(drift, warns):
    factor = [1e-3]
    statistic = rs.stat.vectorised(lambda y, axis: factor[0] * y.mean(axis), "y")
    replicates = rs.replicate(rs.bootstraps(DATA, 40, seed=1), statistic)
    factor[0] *= 1 + drift
    assert ("now gives another value" in said(rs.int_bca, replicates, 0.5)) == warns


def test_the_sums_of_a_weighted_regression_give_its_jackknife():
    flow = rs.workflow("y ~ x", weights="w")
    evaluator = rs.stat.coefs(flow).bind(rs.bootstraps(DATA, 1, seed=1)).plain
    summands, estimate = evaluator.sums
    for row in (0, 7):
        rest = DATA.drop(index=row)
        expected = sm.WLS(rest.y, sm.add_constant(rest.x), rest.w).fit().params
        assert_allclose(
            estimate(np.delete(summands, row, axis=0).sum(axis=0)[:, None])[0], expected
        )


def test_the_monte_carlo_error_of_an_extreme_end_is_that_of_its_mirror_image():
    ordered = np.sort(NORMAL)
    levels = np.array([0.001, 0.015, 0.03])
    lower = endpoints.percentile(ordered, levels).mc_errors
    assert_allclose(lower, endpoints.percentile(-ordered[::-1], 1 - levels).mc_errors)


def test_a_studentised_end_that_borrows_the_replicates_spread_has_its_mirror_images_error():
    errors = np.linspace(0.5, 2, 60)
    levels = np.array([0.1, 0.3])
    lower = endpoints.studentised(NORMAL, errors, 0, None, levels).mc_errors
    assert_allclose(lower, endpoints.studentised(-NORMAL, errors, 0, None, 1 - levels).mc_errors)


def test_a_level_whose_weights_total_under_one_row_has_no_standard_deviation():
    data = pd.DataFrame({"y": [1.0, 2, 4, 8], "g": list("abbb")})
    with quietly():
        found = rs.stat.std("y", by="g")(data, weights=[0.5, 1, 1, 1.5])
    assert np.isnan(found.estimate[0])


def test_a_simulated_outcome_that_cannot_be_fitted_costs_one_replicate():
    data = pd.DataFrame({"x": np.arange(12.0), "y": np.abs(NORMAL[:12]) + 0.1})
    boots = rs.residual_bootstraps(data, "y ~ x", 8, seed=1)
    is_negative = [rs.analysis(split).y.min() < 0 for split in boots]
    assert 0 < sum(is_negative) < 8
    with quietly():
        found = rs.replicate(boots, rs.stat.coefs("np.log(y) ~ x")).estimates
    assert found.x.isna().tolist() == is_negative


def test_bca_has_no_end_beyond_the_pole_of_its_level():
    ordered = np.sort(NORMAL)
    found = endpoints.bca(ordered, np.median(ordered), 0.4, np.array([0.99, 0.999]))
    assert np.isnan(found.values).tolist() == [False, True]  # The pole is at z = 1 / 0.4.


def test_one_replicate_gives_no_covariance_and_says_so():
    assert "needs two" in said(rs.vcov, rs.replicate(rs.bootstraps(DATA, 1, seed=1), MEAN))


def test_an_end_that_is_cut_off_by_a_little_has_no_monte_carlo_error():
    def ends(levels):
        return endpoints.Endpoints(np.array([-0.01, 0.9]), np.array([0.1, 0.2]), levels)

    found = _within_range(TermMethod("any", ends), TermProperties(0, 1)).ends(np.array([0.1, 0.9]))
    assert (found.values.tolist(), found.mc_errors.tolist()) == ([0, 0.9], [0, 0.2])
