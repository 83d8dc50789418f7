"""Each family's derivatives, against finite differences of its mean and its deviance."""

import numpy as np
import pytest
from statsmodels.genmod.families import Binomial, Gamma, Poisson, links

import resample as rs

ETA = np.array([-1.0, 0.3, 1.2])
Y = np.array([0.2, 0.5, 0.9])
WEIGHTS = np.array([1.0, 2.0, 0.5])
STEP = 1e-6


@pytest.mark.parametrize(
    "theirs", [Binomial(), Binomial(links.Probit()), Poisson(), Gamma(links.Log())]
)
def test_the_derivatives_of_the_mean_and_of_the_deviance(theirs):
    family = rs.glm(theirs).glm_family
    mean = theirs.link.inverse(ETA)
    slope = (family.mean(ETA + STEP) - family.mean(ETA - STEP)) / (2 * STEP)
    np.testing.assert_allclose(family.mean_derivative(mean), slope, rtol=1e-6)

    information, score = family.information_and_score(ETA.copy(), Y, WEIGHTS)
    np.testing.assert_allclose(information, WEIGHTS * theirs.weights(mean), rtol=1e-6)
    falls = [
        family.deviance(ETA - step, Y, WEIGHTS) - family.deviance(ETA + step, Y, WEIGHTS)
        for step in STEP * np.eye(3)
    ]
    np.testing.assert_allclose(2 * score, np.array(falls) / (2 * STEP), rtol=1e-5)
