"""The moments of what is drawn, by summing over an even grid of random numbers."""

import numpy as np
import pytest

from resample.simulation.parametric import FamilyDraws
from resample.simulation.wild import MULTIPLIERS

GRID = (np.arange(4000) + 0.5) / 4000


@pytest.mark.parametrize(
    ("name", "skewness", "kurtosis"), [("rademacher", 0, 1), ("mammen", 1, 2), ("webb", 0, 7 / 6)]
)
def test_multipliers_have_their_published_moments(name, skewness, kurtosis):
    points, cuts = MULTIPLIERS[name]
    chances = np.diff(cuts, prepend=0, append=1)
    moments = [chances @ points**power for power in (1, 2, 3, 4)]
    assert moments == pytest.approx([0, 1, skewness, kurtosis])


@pytest.mark.parametrize(
    ("family", "variance"),
    [
        ("Binomial", 0.4 * 0.6),
        ("Poisson", 0.4),
        ("Gamma", 0.5 * 0.4**2),
        ("InverseGaussian", 0.5 * 0.4**3),
        ("NegativeBinomial", 0.4 + 0.5 * 0.4**2),
    ],
)
def test_a_weight_divides_the_variance_of_each_family(family, variance):
    ones = np.ones(len(GRID))
    values = FamilyDraws(family, 0.4 * ones, 3 * ones, 0.5).values(GRID)
    assert [values.mean(), values.var()] == pytest.approx([0.4, variance / 3], rel=0.01)
