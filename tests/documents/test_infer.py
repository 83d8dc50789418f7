"""infer's one-sample and goodness-of-fit tests, on the counts of its `gss` data.

That is a sample of 500 from NORC's General Social Survey, as infer 1.1.0 has it.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs

# fmt: off
HOURS = {
    3: 1, 4: 1, 5: 2, 6: 3, 8: 2, 10: 4, 12: 4, 13: 1, 14: 1, 15: 8, 16: 3, 18: 1, 19: 1, 20: 18,
    21: 1, 22: 3, 23: 2, 24: 5, 25: 8, 27: 5, 28: 2, 30: 24, 31: 1, 32: 6, 34: 1, 35: 12, 36: 5,
    37: 5, 38: 8, 39: 1, 40: 179, 41: 2, 42: 5, 43: 8, 44: 8, 45: 19, 46: 2, 47: 1, 48: 14, 50: 37,
    51: 1, 52: 4, 53: 4, 55: 10, 56: 10, 57: 2, 59: 1, 60: 19, 63: 1, 64: 2, 65: 3, 70: 5, 71: 1,
    72: 5, 75: 4, 78: 1, 80: 5, 86: 1, 88: 1, 89: 6,
}
# fmt: on
INCOMES = {"far below": 25, "below": 115, "average": 239, "above": 106, "far above": 10, "DK": 5}
GSS = pd.DataFrame(
    {
        "hours": np.repeat(list(HOURS), list(HOURS.values())),
        "female": np.repeat([0, 1], [263, 237]),
        "finrela": np.repeat(list(INCOMES), list(INCOMES.values())),
    }
)


def test_a_mean_against_a_point():
    tested = (
        GSS.pipe(rs.bootstraps, 4000, seed=1)
        .pipe(rs.replicate, rs.stat.mean("hours"))
        .pipe(rs.p_value, null=40)
    )
    assert tested["p_value"].item() == pytest.approx(0.0365, abs=0.015)  # infer, with 4,000 too


@pytest.mark.parametrize("null", [None, 0.5])
def test_a_proportion_against_a_coin(null):
    tested = (
        GSS.pipe(rs.parametric_bootstraps, stats.bernoulli(0.5), 2000, column="female", seed=1)
        .pipe(rs.replicate, rs.stat.mean("female"))
        .pipe(rs.p_value, null=null)
    )
    assert tested["p_value"].item() == pytest.approx(stats.binomtest(237, 500).pvalue, abs=0.04)


@pytest.mark.parametrize("shares", [[1 / 6] * 6, [0.05, 0.25, 0.45, 0.2, 0.035, 0.015]])
def test_goodness_of_fit(shares):
    def draw(data, rng):
        return rng.choice(list(INCOMES), len(data), p=shares)

    def chisq(data):
        counts = data["finrela"].value_counts().reindex(list(INCOMES), fill_value=0)
        expected = 500 * np.array(shares)
        return ((counts.to_numpy() - expected) ** 2 / expected).sum()

    tested = (
        GSS.pipe(rs.parametric_bootstraps, draw, 300, column="finrela", seed=1)
        .pipe(rs.replicate, chisq)
        .pipe(rs.p_value, alternative="greater")
    )
    expected = stats.chisquare(list(INCOMES.values()), 500 * np.array(shares))
    assert tested["estimate"].item() == pytest.approx(expected.statistic)
    assert tested["p_value"].item() == pytest.approx(expected.pvalue, abs=0.07)
