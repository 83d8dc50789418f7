"""Bootstraps, folds, random splits and permutations, of rows and of groups."""

import hashlib
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from tests.schemes.catalogue import RANDOM, positions


def test_the_rows_that_a_seed_draws_never_change(table):
    drawn = [positions(make(table, 1)) for name, make in RANDOM.items() if name != "from_cv"]
    assert hashlib.sha256(repr(drawn).encode()).hexdigest()[:16] == "56640eda00ca7f78"


def test_a_bootstrap_draws_each_row_equally_often():
    boots = rs.bootstraps(pd.Series(range(20)), 1000, seed=1)
    counts = np.bincount(np.concatenate([split.in_id for split in boots]))
    assert stats.chisquare(counts).pvalue > 0.01
    assert np.mean([len(split.out_id) for split in boots]) == pytest.approx(20 * 0.95**20, abs=0.15)


@pytest.mark.parametrize("seed", [1, rs.RStream(1)])
def test_a_set_holds_no_positions(seed):
    data = pd.DataFrame({"s": np.arange(2000) % 4})
    few, many = (len(pickle.dumps(rs.bootstraps(data, b, "s", seed=seed))) for b in (1, 200))
    assert many - few < 0.05 * 200 * 2000 * 8


def test_r_s_rows_can_be_read_in_any_order_across_checkpoints():
    data = pd.DataFrame({"s": np.repeat(["a", "b"], 3000)})
    stream = rs.RStream(5)
    first = [np.sort(stream.sample(3000, replace=True)) for _ in range(20)]
    second = [3000 + np.sort(stream.sample(3000, replace=True)) for _ in range(20)]
    boots = rs.bootstraps(data, 20, "s", seed=rs.RStream(5))
    for b in (19, 0, 7):
        assert np.array_equal(boots[b].in_id, np.append(first[b], second[b]))


def test_a_row_that_is_always_drawn_leaves_nothing_out_of_bag():
    assert positions(rs.bootstraps(pd.Series([1.5]), 1)) == [([0], [])]


@pytest.mark.parametrize("seed", [1, rs.RStream(1)])
def test_strata_smaller_than_v_leave_no_fold_empty(seed):
    data = pd.DataFrame({"s": list("abcdefg") * 3})
    assert {len(split.out_id) for split in rs.vfold_cv(data, 10, strata="s", seed=seed)} == {2, 3}


def test_one_row_to_a_fold_is_leave_one_out(cats):
    assert rs.vfold_cv(cats, v=144).scheme.kind == "loo"
    assert [split.out_id.tolist() for split in rs.loo_cv(cats[:3])] == [[0], [1], [2]]


@pytest.mark.parametrize(
    ("n", "prop", "sizes"),
    [
        (2930, (0.6, 0.2), "1758/586/586"),  # as Tidy Modeling with R prints for Ames
        (144, (0.6, 0.2), "86/29/29"),
        (100, (0.7, 0.15), "70/15/15"),
        (100, [0.7, 0.1], "70/10/20"),
    ],
)
def test_sizes_of_a_three_way_split(n, prop, sizes):
    split = rs.initial_validation_split(pd.Series(range(n)), prop)
    assert repr(split) == f"<Training/Validation/Testing/Total> <{sizes}/{n}>"
    assert sorted([*split.in_id, *split.val_id, *split.out_id]) == list(range(n))


def test_a_validation_set_has_no_test_row(cats):
    split = rs.initial_validation_split(cats, strata="Sex", seed=1)
    resamples = rs.validation_set(split)
    assert resamples.ids == ["validation"]
    pd.testing.assert_frame_equal(rs.training(resamples[0]), rs.training(split))
    pd.testing.assert_frame_equal(rs.validation(resamples[0]), rs.validation(split))
    assert resamples.data.index.intersection(rs.testing(split).index).empty


def test_a_group_bootstrap_draws_as_many_whole_groups_as_there_are(table):
    sizes = table["group"].value_counts()
    boots = rs.group_bootstraps(table, "group", 5, seed=1)
    assert boots.scheme.groups.tolist() == pd.factorize(table["group"])[0].tolist()
    for split in boots:
        times = (
            rs.analysis(split)["group"].value_counts().reindex(sizes.index, fill_value=0) / sizes
        )
        assert (times % 1 == 0).all()
        assert times.sum() == len(sizes)


def test_groups_of_several_columns():
    penguins = rs.datasets.penguins()
    folds = rs.group_vfold_cv(penguins, ["species", "island"], seed=1)
    expected = penguins.groupby(["species", "island"]).indices.values()
    assert sorted(split.out_id.tolist() for split in folds) == sorted(map(list, expected))


def test_balance_evens_the_groups_or_the_rows():
    ames = rs.datasets.ames()
    by_groups = rs.group_vfold_cv(ames, "Neighborhood", 4, seed=1)
    assert [rs.assessment(split)["Neighborhood"].nunique() for split in by_groups] == [7] * 4
    by_rows = rs.group_vfold_cv(ames, "Neighborhood", 4, 5, "observations", seed=1)
    assert all(abs(len(split.out_id) / (2930 / 4) - 1) < 0.03 for split in by_rows)
    assert len(set(by_rows)) == 20


def test_stratified_groups_default_to_the_smallest_stratum():
    data = pd.DataFrame({"g": np.arange(20) // 2, "s": ["a"] * 6 + ["b"] * 14})
    folds = rs.group_vfold_cv(data, "g", strata="s", seed=1)
    assert [(rs.assessment(split)["s"] == "a").sum() for split in folds] == [2, 2, 2]


@pytest.mark.parametrize("prop", [0.01, 0.99])
def test_each_side_gets_a_group(table, prop):
    for split in rs.group_mc_cv(table, "group", prop, 3, seed=1):
        assert min(side(split)["group"].nunique() for side in (rs.analysis, rs.assessment)) == 1


def test_rows_with_no_group_are_left_out_with_one_warning(table):
    table["half"] = table["group"] % 2
    table["group"] = table["group"].mask(table.index < 3)
    table["half"] = table["half"].mask(table.index.isin([2, 3]))
    with pytest.warns(rs.ResampleWarning, match="4 rows .* `group` or `strata`") as caught:
        split = rs.group_initial_split(table, "group", strata="half", seed=1)
    assert len(caught) == 1
    assert sorted([*split.in_id, *split.out_id]) == list(range(4, 100))


def test_bayesian_weights_are_flat_dirichlet():
    boots = rs.bayesian_bootstraps(pd.Series(range(5)), 1000, seed=1)
    weights = np.array([split.weights for split in boots])
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert stats.kstest(weights[:, 2], stats.beta(1, 4).cdf).pvalue > 0.01
    assert positions(boots[0]) == [([0, 1, 2, 3, 4], [])]


def test_a_permutation_moves_only_its_columns(cats):
    cats = cats.astype({"Sex": object, "Hwt": "Float64"}).set_axis(np.arange(144) % 7)
    shuffled = rs.permutations(cats, ["Sex", "Hwt"], 2, apparent=True, seed=1)
    order = shuffled[0].in_id
    assert sorted(order) == list(range(144)) != list(order)
    expected = cats.iloc[order].set_axis(cats.index).assign(Bwt=cats["Bwt"])
    pd.testing.assert_frame_equal(rs.analysis(shuffled[0]), expected)
    pd.testing.assert_frame_equal(rs.analysis(shuffled["Apparent"]), cats)
