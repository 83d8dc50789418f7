"""The scale of the errors, against boosting one fold at a time with weighted averages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from resample.prediction.methods.error_scale import ScaleBasis, learn_scale

GRID = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
Z = np.array([-3, -1.1, 0, 0.4, 2, 3])


def test_the_basis_is_made_of_normal_scores_up_to_two_and_a_half():
    z = Z.clip(-2.5, 2.5)
    rank = 3 * stats.norm.cdf(z) - 1.5
    expected = [z, z**2, rank, z.clip(min=0), z.clip(max=0), rank.clip(max=0)]
    basis = ScaleBasis.learn(5 + 2 * GRID, [0])
    assert_allclose(basis(5 + 2 * Z[:, None]), expected, atol=0.01)
    assert_allclose(basis(np.array([[np.nan]])), 0)


def test_a_bandwidth_adds_to_the_features_variance():
    basis = ScaleBasis.learn(3 * GRID, [4])
    assert_allclose(basis(5 * Z[1:4, None])[0], Z[1:4], atol=0.02)


@pytest.mark.parametrize(("levels", "functions"), [(1, 0), (2, 1), (3, 6)])
def test_only_a_feature_of_three_values_can_bend(levels, functions):
    features = np.arange(60.0)[:, None] % levels
    assert len(ScaleBasis.learn(features, [0])(features)) == functions


def boosted(sizes, basis, weights):
    """Give the slopes of log E(size), by at most 12 scoring steps that the garrote shrinks."""

    def mean(values):
        return np.average(values, axis=-1, weights=weights)

    n = weights.sum() ** 2 / (weights @ weights)
    variances = np.cov(basis, aweights=weights, ddof=0).diagonal() + 0.05
    slopes = np.zeros(len(basis))
    for share in [1] + [0.5] * 11:
        ratios = sizes / np.exp(slopes @ basis)
        ratios = ratios.clip(max=6 * mean(ratios))
        excess = ratios / mean(ratios) - 1
        steps = mean(excess * basis) / variances
        z_squared = n * steps**2 * variances / mean(excess**2)
        garrote = 1 - share * (np.log(len(basis)) + 3) / z_squared.max()
        if garrote <= 0:
            break
        slopes[z_squared.argmax()] += steps[z_squared.argmax()] * garrote
    return slopes


@pytest.mark.parametrize(("n", "p", "strength"), [(150, 1, 0.8), (300, 2, 0.7), (2000, 15, 0.5)])
def test_each_fold_learns_from_the_others_and_new_rows_get_their_geometric_mean(n, p, strength):
    rng = np.random.default_rng(1)
    features, new = rng.normal(size=(2, n, p))
    sizes = np.abs(rng.standard_t(3, n)) * np.exp(strength * features.sum(axis=1))
    sizes[:2] *= 100
    weights, folds = rng.uniform(0.5, 2, n), np.arange(n) % 3
    own, scale = learn_scale(sizes, features, np.zeros(p), weights, folds)

    basis = scale.curves(features)
    logs = []
    for fold in range(3):
        seen = folds != fold
        # The cap is three times the largest size, but for 1% of the rows and one more.
        cap = 3 * np.sort(sizes[seen])[-2 - n // 100]
        slopes = boosted(sizes[seen].clip(max=cap), basis[:, seen], weights[seen])
        level = np.average(slopes @ basis[:, seen], weights=weights[seen])
        assert_allclose(own[~seen], np.exp(slopes @ basis[:, ~seen] - level) + 0.1)
        logs.append(slopes @ scale.curves(new) - level)
    assert np.ptp(logs) > 0
    assert_allclose(scale(new), np.exp(np.mean(logs, axis=0)) + 0.1)
