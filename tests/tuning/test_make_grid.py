"""Candidates from ranges."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import resample as rs


def test_a_regular_grid_is_the_one_that_the_tuning_tutorial_prints():
    grid = rs.grid_regular({"cost": stats.loguniform(1e-10, 0.1), "depth": (1, 15)}, levels=5)
    assert len(grid.drop_duplicates()) == 25
    np.testing.assert_allclose(grid["cost"].unique(), 10 ** np.linspace(-10, -1, 5))
    assert grid["depth"].unique().tolist() == [1, 4, 8, 11, 15]


def test_lists_are_used_whole_and_keep_their_types():
    ranges = {"depth": [None, 3], "layers": [(5,), (5, 5)], "rate": (0.0, 1), "k": (1, 2)}
    grid = rs.grid_regular(ranges, levels={"rate": 2, "k": 9})
    assert len(grid) == 16
    assert grid.iloc[0].tolist() == [None, (5,), 0.0, 1]
    assert grid.iloc[-1].tolist() == [3, (5, 5), 1.0, 2]


def test_an_endless_distribution_gives_the_middles_of_equal_shares():
    values = rs.grid_regular({"a": stats.norm()}, levels=4)["a"]
    np.testing.assert_allclose(stats.norm.cdf(values), [1 / 8, 3 / 8, 5 / 8, 7 / 8])


def test_a_space_filling_grid_has_one_value_in_each_slice_of_each_range():
    laws = {"a": stats.loguniform(1e-4, 1), "b": stats.uniform(2, 3), "c": stats.norm()}
    ranges = {**laws, "b": (2.0, 5.0)}
    grid = rs.grid_space_filling(ranges, size=12, seed=1)
    shares = np.column_stack([law.cdf(grid[name]) for name, law in laws.items()])
    assert (np.arange(12) == np.sort(shares * 12, axis=0).astype(int).T).all()
    at_random = [qmc.discrepancy(u) for u in np.random.default_rng(1).random((20, 12, 3))]
    assert qmc.discrepancy(shares) < min(at_random)
    assert grid.equals(rs.grid_space_filling(ranges, size=12, seed=1))
    assert not grid.equals(rs.grid_space_filling(ranges, size=12, seed=2))


def test_no_candidate_is_repeated():
    ranges = {"k": (1, 3), "weights": ["uniform", "distance"]}
    assert len(rs.grid_space_filling(ranges, size=5, seed=1).drop_duplicates()) == 5
    assert len(rs.grid_space_filling(ranges, size=20, seed=1)) == 6
    assert len(rs.grid_space_filling({"k": [1, 1, 2]}, size=3, seed=1)) == 2


def test_integer_ends_of_0_and_1_warn():
    with pytest.warns(rs.ResampleWarning, match=r"\(0.0, 1.0\)"):
        rs.grid_regular({"mixture": (0, 1)})


@pytest.mark.parametrize("make", [rs.grid_regular, rs.grid_space_filling])
@pytest.mark.parametrize(
    "given", [(5, 1), (1.0, 1.0), (0, np.inf), (np.nan, 1), [], range(0), stats.loguniform(1, 0.1)]
)
def test_an_empty_range_is_named(make, given):
    with pytest.raises(rs.ResampleError, match=r"range of 'depth'.* is empty"):
        make({"rate": (0.0, 1.0), "depth": given})


def test_too_many_candidates_are_refused():
    with pytest.raises(rs.ResampleError, match="at most 100,000 candidates"):
        rs.grid_regular(dict.fromkeys("abcdef", (0.0, 1.0)), levels=100)


@pytest.mark.parametrize(
    ("name", "values"),
    [("max_features", [1, 0.5]), ("tree__min_samples_leaf", [5, 0.1]), ("own", [1, 1.0])],
)
def test_a_count_beside_a_share_stays_an_integer(name, values):
    for grid in rs.grid_regular({name: values}), rs.grid_space_filling({name: values}, 2, seed=1):
        assert sorted(map(repr, grid[name])) == sorted(map(repr, values))
    assert rs.grid_regular({"penalty": [0.1, 1]})["penalty"].dtype == float


@pytest.mark.parametrize("values", [[10, 50, 1000], [0.1, 0.5, 2.5], [1, 2, 3]])
def test_a_grid_stays_within_a_distributions_support(values):
    ranges = {"a": stats.rv_discrete(values=(values, [1 / 3] * 3))}
    assert rs.grid_regular(ranges)["a"].tolist() == values
    assert sorted(rs.grid_space_filling(ranges, 3, seed=1)["a"]) == values
