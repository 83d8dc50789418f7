"""`mc_error`, against the large-sample theory of replicates that are exactly normal."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs

TIMES = 2000
ALPHA = 0.2
Z = stats.norm.ppf(1 - ALPHA / 2)
DENSITY = stats.norm.pdf(Z)
OF_A_QUANTILE = np.sqrt(0.1 * 0.9 / TIMES) / DENSITY
SD = 3


@pytest.fixture(scope="module")
def replicates():
    """Give an estimate of 0, with normal scores for replicates and no acceleration."""
    rows = np.arange(30.0)
    boots = rs.bootstraps(pd.DataFrame({"y": rows}), TIMES, seed=1)
    scores = SD * stats.norm.ppf((np.arange(TIMES) + 0.5) / TIMES)
    by_rows = dict(zip((np.sort(rows[s.in_id]).tobytes() for s in boots), scores, strict=True))

    def statistic(y, axis):
        return np.apply_along_axis(lambda y: by_rows.get(np.sort(y).tobytes(), 0.0), axis, y)

    return rs.replicate(boots, rs.stat.vectorised(statistic, "y"))


def bca_error():
    """The level moves by twice the error in the bias, which is read from the same replicates."""
    pull = 2 * DENSITY / stats.norm.pdf(0)
    return np.sqrt((0.1 * 0.9 + pull**2 / 4 - 2 * pull * 0.1 / 2) / TIMES) / DENSITY


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (rs.int_pctl, OF_A_QUANTILE),
        (rs.int_basic, OF_A_QUANTILE),
        (rs.int_normal, Z / np.sqrt(2 * TIMES)),
        (rs.int_bca, bca_error()),
    ],
)
def test_it_is_the_asymptotic_standard_error_of_an_end(replicates, method, expected):
    assert method(replicates, ALPHA).mc_error[0] == pytest.approx(SD * expected, rel=0.02)
