import itertools

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.inference.p_value import permutation_p

ALTERNATIVES = ["two-sided", "less", "greater"]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_the_test_is_exact_whatever_the_centre_and_shape(alternative):
    values = 5 + np.exp(rs.RStream(1).normal(41))
    found = [permutation_p(np.delete(values, i), values[i], alternative) for i in range(41)]
    np.testing.assert_allclose(np.sort(found), np.arange(1, 42) / 41)


def test_ties_never_make_it_liberal():
    values = np.floor(3 * np.exp(rs.RStream(1).normal(60)))
    found = np.array(
        [permutation_p(np.delete(values, i), values[i], "two-sided") for i in range(60)]
    )
    assert all(np.mean(found <= level) <= level for level in found)


def test_it_approaches_the_full_enumeration_with_rounded_ties():
    tenths = np.array([1, 2, 3, 7, 3, 4, 6, 7])
    data = pd.DataFrame({"y": tenths / 10, "treated": [0] * 4 + [1] * 4})
    sums = np.array([sum(chosen) for chosen in itertools.combinations(tenths, 4)])
    exact = {"less": np.mean(sums <= 20), "greater": np.mean(sums >= 20)}
    exact["two-sided"] = 2 * exact["greater"]
    shuffled = rs.permutations(data, "y", 4999, seed=1)
    drawn = np.array([tenths[split.in_id[4:]].sum() for split in shuffled])
    for statistic in (rs.stat.corr("y", "treated"), rs.stat.coefs("y ~ treated")):
        replicates = rs.replicate(shuffled, statistic)
        found = {a: rs.p_value(replicates, alternative=a)["p_value"].iloc[-1] for a in exact}
        assert found["greater"] == (1 + (drawn >= 20).sum()) / 5000
        assert found == pytest.approx(exact, abs=0.03)


def test_a_ratio_is_extreme_on_its_short_side_too():
    data = pd.DataFrame({"y": rs.RStream(1).normal(60) * np.repeat([1, 8], 30), "row": range(60)})
    shuffled = rs.permutations(data, "y", 199, apparent=True, seed=1)
    replicates = rs.replicate(shuffled, lambda d: d["y"][:30].var() / d["y"][30:].var())
    table = rs.p_value(replicates)
    assert list(table) == ["term", "estimate", "p_value"]
    assert table["p_value"][0] <= 2 / 200


def test_a_statistic_that_no_shuffle_changes_is_pointed_out():
    replicates = rs.replicate(
        rs.permutations(rs.datasets.cats(), "Hwt", seed=1), rs.stat.mean("Hwt")
    )
    with pytest.warns(rs.ResampleWarning, match="No permutation changes"):
        assert rs.p_value(replicates)["p_value"][0] == 1
