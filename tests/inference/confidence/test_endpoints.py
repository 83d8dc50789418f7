"""The formulas of endpoints, on replicates that follow a distribution exactly."""

import numpy as np
import pytest
from scipy import stats

from resample.inference.confidence import endpoints

LEVELS = np.array([0.025, 0.975])
NORMAL = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)


def test_the_expanded_percentiles_of_a_normal_mean_are_students_interval():
    x = np.random.default_rng(1).normal(size=9)
    replicates = x.mean() + x.std() / 3 * NORMAL  # The bootstrap's variance is over n.
    expected = stats.ttest_1samp(x, 0).confidence_interval()
    assert endpoints.expanded(replicates, 8, LEVELS).values == pytest.approx(expected, abs=1e-3)


def test_wilsons_limits_are_where_the_score_test_just_rejects():
    t = np.array([-2.3, 1.1])
    limits = endpoints.wilson_limits(0.2, 17.5, t)
    assert (limits - 0.2) / np.sqrt(limits * (1 - limits) / 17.5) == pytest.approx(t)


def test_the_monte_carlo_errors_of_normal_replicates_are_the_asymptotic_ones():
    z = stats.norm.ppf(LEVELS)
    of_quantile = np.sqrt(0.025 * 0.975 / len(NORMAL)) / stats.norm.pdf(z)
    of_sd = np.abs(z) / np.sqrt(2 * len(NORMAL))
    assert endpoints.percentile(NORMAL, LEVELS).mc_errors == pytest.approx(of_quantile, rel=0.03)
    assert endpoints.normal(NORMAL, 0, LEVELS).mc_errors == pytest.approx(of_sd, rel=0.01)
