"""Copies of a row or a group: told apart for a statistic, and kept together for a score."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

import resample as rs
from resample.splits.copy_marks import with_fresh_index
from resample.testing import check_invariants

SCHEMES = {
    "bootstraps": lambda data: rs.bootstraps(data, 3, seed=2),
    "stratified": lambda data: rs.bootstraps(data, 3, strata="label", seed=2),
    "like boot": lambda data: rs.bootstraps(data, 3, like="boot", seed=2),
    "vfold_cv": lambda data: rs.vfold_cv(data, 3, seed=2),
    "mc_cv": lambda data: rs.mc_cv(data, times=3, seed=2),
    "initial_split": lambda data: [rs.initial_split(data, seed=2)],
}


def assert_no_leak(data, splits):
    """`x` is distinct in every row of the original table."""
    for split in splits:
        assert len(split.out_id)
        assert not np.isin(data["x"].iloc[split.out_id], data["x"].iloc[split.in_id]).any()


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
@pytest.mark.parametrize(
    "habit",
    [
        lambda frame, split: frame,
        lambda frame, split: frame.sort_values("y").assign(row=range(len(frame))),
        lambda frame, split: with_fresh_index(frame, split.in_id),
        lambda frame, split: with_fresh_index(frame, split.in_id).query("y > 0").sort_values("y"),
    ],
    ids=["as drawn", "numbered", "fresh", "fresh and filtered"],
)
def test_no_scheme_holds_out_a_copy_of_an_analysis_row(table, scheme, habit):
    split = rs.bootstraps(table.query("label != 'rare'"), 1, seed=1)[0]
    drawn = habit(rs.analysis(split), split)
    assert_no_leak(drawn, scheme(drawn))


def test_a_second_bootstrap_draws_plain_rows_and_holds_out_all_that_it_can(table):
    drawn = rs.analysis(rs.bootstraps(table, 1, seed=1)[0])
    second = rs.bootstraps(drawn, 3, seed=2)
    check_invariants(second)
    with pytest.warns(rs.ResampleWarning, match="about half the usual size"):
        second.split()
    for split, plain in zip(second, rs.bootstraps(table, 3, seed=2), strict=True):
        assert split.in_id.tolist() == plain.in_id.tolist()
        unseen = ~drawn.index.isin(drawn.index[split.in_id])
        assert split.out_id.tolist() == np.flatnonzero(unseen).tolist()


@pytest.mark.filterwarnings("ignore:These are bootstraps of a bootstrap")
def test_one_neighbour_is_never_scored_on_itself(table):
    drawn = rs.analysis(rs.bootstraps(table, 1, seed=1)[0])
    model = rs.workflow("y ~ x", KNeighborsRegressor(1))
    results = rs.fit_resamples(rs.bootstraps(drawn, 5, seed=1), model, save_pred=True)
    predictions = rs.collect_predictions(results)
    assert (predictions["pred"] != predictions["truth"]).all()


def test_fresh_labels_that_were_reset_again_give_a_warning(table):
    split = rs.bootstraps(table, 1, seed=1)[0]
    fresh = with_fresh_index(rs.analysis(split), split.in_id)
    with pytest.warns(rs.ResampleWarning, match="index was reset"):
        rs.vfold_cv(fresh.sort_values("y", ignore_index=True))


def test_a_sample_that_pandas_drew_warns_only_where_rows_are_held_out(table):
    drawn = table.sample(frac=1, replace=True, random_state=1)
    with pytest.warns(rs.ResampleWarning, match="copies of its training rows"):
        rs.vfold_cv(drawn)
    boots = rs.bootstraps(drawn, 3, seed=1)
    rs.replicate(boots, rs.stat.mean("y"))
    with pytest.warns(rs.ResampleWarning, match="copies of its training rows"):
        list(boots.split())


def test_repeated_labels_of_different_or_of_discrete_rows_are_no_copies(table):
    for data in (
        table.set_index("group"),
        table.assign(odd=table["group"] % 2).set_index("group")[["odd"]],
    ):
        assert len(rs.vfold_cv(data, seed=1)[0].out_id) == 10


def test_copy_id_numbers_each_drawn_group(table):
    boots = rs.group_bootstraps(table, "group", 5, apparent=True, copy_id="copy", seed=1)
    plain = rs.group_bootstraps(table, "group", 5, apparent=True, seed=1)
    for split, same in zip(pickle.loads(pickle.dumps(boots)), plain, strict=True):
        frame = rs.analysis(split)
        assert frame.drop(columns="copy").equals(rs.analysis(same))
        assert sorted(frame["copy"].unique()) == list(range(12))
        for _, copy in frame.groupby("copy"):
            assert copy.index.equals(table.index[table["group"] == copy["group"].iloc[0]])
        assert "copy" in rs.assessment(split)
    assert "copy" not in boots.data


def test_a_mean_of_group_means_varies_as_the_bootstrap_of_those_means_does(table):
    boots = rs.group_bootstraps(table, "group", 20, copy_id="copy", seed=1)
    by_copy = rs.replicate(boots, lambda d: d.groupby("copy")["y"].mean().mean())
    sizes = table.groupby("group")["y"].transform("size").to_numpy()
    weighted = [np.average(table["y"].iloc[s.in_id], weights=1 / sizes[s.in_id]) for s in boots]
    np.testing.assert_allclose(rs.tidy(by_copy)["estimate"], weighted)


@pytest.mark.parametrize("scheme", [rs.group_vfold_cv, rs.group_mc_cv, rs.group_bootstraps])
def test_groups_that_are_copies_of_each_other_stay_together(table, scheme):
    drawn = rs.analysis(rs.group_bootstraps(table, "group", 1, copy_id="copy", seed=1)[0])
    assert_no_leak(drawn, [s for s in scheme(drawn, "copy", seed=1) if len(s.out_id)])
    assert_no_leak(drawn, rs.vfold_cv(drawn, 3, seed=1))


@pytest.mark.parametrize(("name", "words"), [("x", "already has 'x'"), (True, "name for the new")])
def test_copy_id_must_be_a_new_name(table, name, words):
    with pytest.raises(rs.ResampleError, match=words):
        rs.group_bootstraps(table, "group", copy_id=name)


def test_the_marks_survive_a_concatenation(table):
    split = rs.bootstraps(table, 1, seed=1)[0]
    fresh = with_fresh_index(rs.analysis(split), split.in_id)
    joined = pd.concat([fresh[50:], fresh[:50]])
    assert_no_leak(joined, rs.vfold_cv(joined, 3, seed=1))


@pytest.mark.parametrize(
    "habit", [lambda data: data.sort_values("x"), lambda data: data[data["x"] < 1]]
)
def test_a_reset_index_is_still_noticed_after_a_sort_or_a_filter(habit):
    data = pd.DataFrame({"x": np.random.default_rng(0).normal(size=80)})
    sample = rs.analysis(rs.bootstraps(data, 1, seed=1)[0])
    with pytest.warns(rs.ResampleWarning, match="index was reset"):
        rs.vfold_cv(habit(sample.reset_index(drop=True)), seed=1)
    rs.vfold_cv(habit(sample.drop_duplicates()), seed=1)
