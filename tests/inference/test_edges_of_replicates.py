"""Replicates that are missing, tied or extreme, on either side of where that begins to matter."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import resample as rs
from tests.frames import quietly
from tests.inference.test_limits_of_methods import MEAN, NORMAL, means, said

DATA = pd.DataFrame({"y": NORMAL[:30]})


def dictated(boots, whole, values):
    """Give the replicates of a function that returns these values, and otherwise the mean."""
    frames = [boots.data, *map(rs.analysis, boots)]
    answers = {tuple(f.y): value for f, value in zip(frames, [whole, *values], strict=True)}
    with quietly():
        return rs.replicate(boots, lambda d: answers.get(tuple(d.y), d.y.mean()), index="original")


@pytest.mark.parametrize("sign", [1, -1])
def test_bca_warns_once_its_level_lies_beyond_the_last_replicate(sign):
    y = sign * np.append(NORMAL[:19], 15)
    replicates = rs.replicate(rs.bootstraps(pd.DataFrame({"y": y}), 1999, seed=1), MEAN)
    bias = stats.norm.ppf(np.mean(sign * replicates.estimates.to_numpy() < sign * y.mean()))
    acceleration = abs(stats.skew(y)) / 6 / np.sqrt(20)
    for beyond, warns in [(1.0001, False), (0.9999, True)]:
        # Efron's level, solved for the nominal one that leads to it.
        shifted = stats.norm.isf(beyond / 2000) - bias
        alpha = 2 * stats.norm.sf(shifted / (1 + acceleration * shifted) - bias)
        assert ("most extreme replicates" in said(rs.int_bca, replicates, alpha)) == warns


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("whole", "warns"), [(2, False), (1.5, True)])
def test_simulated_replicates_must_have_the_estimate_in_their_middle_95_percent(whole, warns, sign):
    boots = rs.residual_bootstraps(DATA, "y ~ 1", 80, seed=1)
    replicates = dictated(boots, sign * whole, sign * np.arange(1.0, 81))
    assert ("outside the middle" in said(rs.int_pctl, replicates, 0.4)) == warns


def test_an_alpha_above_a_half_is_taken_for_a_slip():
    replicates = means(20, 50)
    assert not said(rs.int_pctl, replicates, 0.5)
    assert "a 49% interval. For a 51% interval, write `alpha=0.49`" in said(
        rs.int_pctl, replicates, 0.51
    )


def test_an_interval_and_a_covariance_need_two_replicates():
    boots = rs.bootstraps(DATA, 3, seed=1)
    two, one = (dictated(boots, 2, [1, last, np.nan]) for last in (5, np.nan))
    with quietly():
        assert_allclose(rs.int_pctl(two, 0.5).loc[0, ["lower", "upper"]].tolist(), [2, 4])
        assert rs.vcov(two).iloc[0, 0] == 8
        assert np.isnan(rs.vcov(one).iloc[0, 0])
        assert np.isnan(rs.summarise_replicates(one).std_error[0])
    assert "fewer than two" in said(rs.int_pctl, one)
    assert "needs two" in said(rs.vcov, one)
    assert "needs two" not in said(rs.vcov, two)


@pytest.mark.parametrize(
    ("times", "missing", "is_refused"), [(100, 7, False), (100, 8, True), (99, 20, False)]
)
def test_a_function_that_often_has_no_value_rests_on_too_few_rows(times, missing, is_refused):
    boots = rs.bootstraps(DATA, times, seed=1)
    values = np.array([NORMAL[split.in_id].mean() for split in boots])
    values[:missing] = np.nan
    with quietly():
        table = rs.int_auto(dictated(boots, DATA.y.mean(), values), 0.2)
    assert np.isnan(table.lower[0]) == is_refused


@pytest.mark.parametrize(("whole", "spread", "rounding"), [(0, 1e3, 1e-6), (2**20, 1e-3, 2**-26)])
def test_a_replicate_ties_with_the_estimate_only_within_rounding(whole, spread, rounding):
    values = whole + np.array([0.9 * rounding, -1.1 * rounding, *[spread] * 6, 100 * spread])
    found = dictated(rs.bootstraps(DATA, 9, seed=1), whole, values).estimates.iloc[:, 0]
    assert found.tolist() == [whole, *values[1:]]


def test_a_term_without_any_value_is_reported_only_if_no_term_has_one():
    boots = rs.bootstraps(DATA, 3, seed=1)
    assert "no value for 'a'" in said(rs.replicate, boots, lambda d: {"a": np.nan})
    assert not said(rs.replicate, boots, lambda d: {"a": np.nan, "b": d.y.mean()})


@pytest.mark.parametrize(
    ("index", "terms"), [(range(1), ["statistic"]), (range(2), ["0", "1"]), (["a"], ["a"])]
)
def test_a_table_without_terms_is_named_by_its_index(index, terms):
    boots = rs.bootstraps(DATA, 2, seed=1)
    replicates = rs.replicate(boots, lambda d: pd.DataFrame({"estimate": d.y.mean()}, index))
    assert list(replicates.estimates) == terms


@pytest.mark.parametrize("unit", [1e-9, 1])
@pytest.mark.parametrize(("drift", "warns"), [(1e-8, True), (1e-4, False)])
def test_strata_are_blamed_only_if_the_function_repeats_its_result(drift, warns, unit):
    calls = itertools.count()

    class Drifting:
        def __deepcopy__(self, memo):
            return self

        def __call__(self, rows):
            return unit * (10 + rows.s.mean() + rows.y.mean() / 10) * (1 + drift * next(calls))

    boots = rs.bootstraps(DATA.assign(s=np.arange(30) % 2), 20, "s", seed=1)
    assert ("are stratified on" in said(rs.replicate, boots, Drifting())) == warns


@pytest.mark.parametrize("spread", [0, 1e-4])
def test_a_resample_of_values_that_are_alike_has_their_standard_error_and_no_rounding(spread):
    y = np.array([0.1, 0.1 + spread, 0.7, 0.9, 1.3])
    boots = rs.bootstraps(pd.DataFrame({"y": y}), 600, seed=1)
    drawn = np.array([y[split.in_id] for split in boots])
    assert (drawn.max(axis=1) < 0.2).any()
    found = rs.replicate(boots, MEAN).replicated_errors[:, 0]
    assert_allclose(found, stats.sem(drawn - drawn[:, :1], axis=1), rtol=1e-5)


def test_a_long_series_is_left_out_in_runs_with_much_the_same_result():
    series = pd.DataFrame({"y": np.random.default_rng(1).normal(size=2100)})
    boots = rs.block_bootstraps(series, 40, block_length=100, seed=1)
    exact, in_runs = (
        rs.int_t(rs.replicate(boots, statistic), 0.5, std_error="robust")[["lower", "upper"]]
        for statistic in (MEAN, rs.stat.vectorised(np.mean, "y"))
    )
    assert_allclose(in_runs, exact, atol=0.002)
