"""The sums that several folders share."""

import numpy as np
from scipy import stats

from resample.core.arrays import divide, mean_and_error


def test_the_mean_and_its_error_are_scipys_without_the_missing_scores():
    scores = np.random.default_rng(1).normal(size=(7, 3))
    scores[[0, 4], 1] = np.nan
    means, counts, errors = mean_and_error(scores)
    np.testing.assert_allclose(means, np.nanmean(scores, axis=0))
    np.testing.assert_array_equal(counts, [7, 5, 7])
    np.testing.assert_allclose(errors, [stats.sem(x[~np.isnan(x)]) for x in scores.T])


def test_one_score_has_no_error_and_none_has_no_mean():
    means, _, errors = mean_and_error(np.array([[2.0, np.nan]]))
    np.testing.assert_array_equal([means, errors], [[2, np.nan], [np.nan, np.nan]])


def test_division_by_zero_gives_nan():
    np.testing.assert_array_equal(divide(np.ones(2), np.array([0, -4])), [np.nan, -0.25])
