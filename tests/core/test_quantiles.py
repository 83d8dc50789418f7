"""Every way to a type 7 quantile, against NumPy's."""

import numpy as np
import pytest

import resample as rs
from resample.core.quantiles import (
    counted_quantiles,
    jackknife_quantiles,
    percentile_interval,
    quantiles,
    warn_of_few_replicates,
)

RNG = np.random.default_rng(1)
X = np.sort(RNG.normal(size=(4, 23)).round(1))
P = np.array([0, 0.03, 0.5, 0.77, 1])


def test_quantiles_run_along_the_first_axis():
    np.testing.assert_allclose(quantiles(X.T, P), np.quantile(X, P, axis=1), atol=1e-14)


def test_an_infinite_value_spoils_only_the_quantiles_that_it_touches():
    assert quantiles(np.array([1, 2, np.inf]), [0.25, 0.5, 0.75]).tolist() == [1.5, 2, np.inf]


@pytest.mark.parametrize("ordered", [X, X[:1]])
def test_counts_stand_for_copies(ordered):
    counts = np.random.default_rng(2).poisson(1, X.shape) * [[1], [0], [1], [1]]
    found = counted_quantiles(counts, ordered, P)
    assert np.isnan(found[1]).all()
    for b in (0, 2, 3):
        copies = ordered[b % len(ordered)].repeat(counts[b])
        np.testing.assert_allclose(found[b], np.quantile(copies, P), atol=1e-14)


def test_the_jackknife_leaves_out_each_value():
    x = X[0, ::-1]
    expected = [np.quantile(np.delete(x, i), P) for i in range(len(x))]
    np.testing.assert_allclose(jackknife_quantiles(x, P), expected, atol=1e-14)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_percentile_interval_passes_over_missing_replicates(missing):
    x = np.where(np.random.default_rng(3).random(X.shape) < missing, np.nan, X[:, ::-1])
    expected = np.nanquantile(x, [0.05, 0.25, 0.95, 0.75], axis=1).reshape(2, 2, -1)
    np.testing.assert_allclose(percentile_interval(x, np.array([0.1, 0.5])), expected, atol=1e-14)
    np.testing.assert_allclose(percentile_interval(x, 0.1), expected[:, 0], atol=1e-14)


@pytest.mark.parametrize(("tails", "enough"), [(2, 399), (1, 199)])
def test_ten_replicates_must_lie_in_each_tail(tails, enough):
    assert not warn_of_few_replicates(enough, 0.05, tails=tails)
    with pytest.warns(rs.ResampleWarning, match=f"at least {enough + 1} .* Raise `times`"):
        assert warn_of_few_replicates(enough - 1, 0.05, tails=tails)
