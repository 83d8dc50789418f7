"""The multipliers of the restricted wild bootstrap, its test on rows, and its Monte Carlo error."""

import numpy as np
import pytest
import statsmodels.api as sm

import resample as rs
from resample.inference.confidence.restricted_wild import multipliers
from tests.frames import simulated

DATA = simulated(30)
BOOTS = rs.bootstraps(DATA, 100, seed=1)
KEY = BOOTS.key.child("restricted wild")
SLOPES = rs.replicate(BOOTS, rs.stat.coefs("y ~ x"))


def test_up_to_twelve_units_get_webbs_six_points_and_more_get_signs():
    roots = np.sqrt([0.5, 1, 1.5])
    np.testing.assert_allclose(np.unique(multipliers(KEY, range(20), 12)), [*-roots[::-1], *roots])
    assert np.unique(multipliers(KEY, range(20), 13)).tolist() == [-1, 1]


def test_rows_are_studentised_by_hc3():
    null = 0.3
    y = DATA.y - null * DATA.x
    design = np.c_[np.ones(30), DATA.x]
    outcomes = [y, *multipliers(KEY, range(100), 30) * (y - y.mean()).to_numpy()]
    t = np.array([sm.OLS(np.asarray(y), design).fit(cov_type="HC3").tvalues[1] for y in outcomes])
    found = rs.int_wild(SLOPES, 0.2, null=null, alternative="less").p_value[1]
    assert found == pytest.approx(np.mean(t <= t[0]))


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.filterwarnings("ignore:.*replicates")
def test_mc_error_is_how_far_an_end_moves_with_one_standard_error_of_the_p_value(alternative):
    noise = np.sqrt(0.2 * 0.8 / 100)
    table = rs.int_wild(SLOPES, [0.2, 0.2 - noise, 0.2 + noise], alternative=alternative)
    ends = table.loc[table.term == "x", ["lower", "upper"]].to_numpy()
    ends = ends[:, np.isfinite(ends[0])]
    expected = np.sqrt(np.mean((ends[1] - ends[2]) ** 2)) / 2
    assert table.mc_error[3] == pytest.approx(expected, rel=1e-5)
