import math

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import optimal_block_length
from scipy import signal, stats

import resample as rs


def autoregression(n, phi, seed=1):
    return signal.lfilter([1], [1, -phi], rs.RStream(seed).normal(n))


def chosen(data, kind="stationary"):
    return rs.block_bootstraps(data, 1, kind=kind).scheme.settings["block_length"]


@pytest.mark.parametrize("n", [12, 40, 300, 5000])
def test_the_block_length_is_that_of_arch(n):
    for seed, phi in enumerate([-0.6, 0, 0.3, 0.6, 0.9, 0.99] * 2):
        x = pd.Series(autoregression(n, phi, seed))
        expected = optimal_block_length(x).iloc[0]
        assert chosen(x) == pytest.approx(max(1, expected["stationary"]), rel=1e-9)
        assert chosen(x, "circular") == chosen(x, "moving") == math.ceil(expected["circular"])


def test_the_longest_length_is_taken_and_counters_and_constants_are_passed_over():
    slow = autoregression(500, 0.7)
    data = pd.DataFrame({"fast": autoregression(500, 0.1), "slow": slow, "day": range(500)})
    data = data.assign(constant=1.0, text="a", absent=np.nan)
    assert chosen(data) == pytest.approx(optimal_block_length(slow)["stationary"].iloc[0])


@pytest.mark.parametrize("kind", ["moving", "circular"])
def test_fixed_blocks_are_runs_and_only_circular_ones_wrap(kind):
    boots = rs.block_bootstraps(pd.Series(range(22)), 200, 5, kind, seed=1)
    rows = np.array([split.in_id for split in boots])
    assert rows.shape == (200, 22)
    assert (np.diff(rows[:, :20].reshape(-1, 5)) % 22 == 1).all()
    counts = np.bincount(rows[:, ::5].ravel())
    assert len(counts) == (18 if kind == "moving" else 22)
    assert stats.chisquare(counts).pvalue > 0.001


def test_stationary_blocks_end_with_constant_chance():
    boots = rs.block_bootstraps(pd.Series(range(1000)), 50, 7.5, seed=1)
    ends = np.array([np.diff(split.in_id) % 1000 != 1 for split in boots])
    assert ends.mean() == pytest.approx(1 / 7.5, rel=0.04)
    assert ends[:, 1:][ends[:, :-1]].mean() == pytest.approx(1 / 7.5, rel=0.12)


@pytest.mark.parametrize("kind", ["stationary", "moving", "circular"])
def test_the_standard_error_of_a_dependent_mean_is_recovered(kind):
    x = autoregression(4000, 0.6)
    means = [x[s.in_id].mean() for s in rs.block_bootstraps(pd.Series(x), 400, kind=kind, seed=1)]
    assert np.std(means) == pytest.approx(1 / (1 - 0.6) / math.sqrt(4000), rel=0.15)
