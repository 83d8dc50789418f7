"""What holds of every scheme, checked with plain sets and also by `check_invariants`."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import resample as rs
from resample.testing import check_invariants, frames, resample_sets
from tests.schemes.catalogue import RANDOM, SCHEMES, positions

pytestmark = pytest.mark.filterwarnings("ignore::resample.ResampleWarning")
seeds = st.integers(0, 1000) | st.integers(0, 1000).map(rs.RStream)
few = settings(max_examples=10)


@settings(max_examples=100)
@given(resample_sets(frames(8, 90, missing=True)))
def test_every_scheme_keeps_its_promises_and_draws_the_same_rows_again(resamples):
    check_invariants(resamples)
    forward = positions(resamples)
    assert positions(resamples[::-1]) == forward[::-1]
    assert positions([resamples[-1]]) == forward[-1:]
    assert positions(pickle.loads(pickle.dumps(resamples))) == forward


@given(
    resample_sets(schemes=["bootstraps", "vfold_cv", "mc_cv", "group_mc_cv", "block_bootstraps"])
)
def test_the_sides_are_disjoint_and_complete(resamples):
    for split in resamples:
        analysis = set(split.in_id)
        assessment = set(split.out_id)
        assert analysis | assessment == set(range(len(resamples.data)))
        assert analysis.isdisjoint(assessment) or split.id == "Apparent"


@given(resample_sets(schemes=["vfold_cv", "group_vfold_cv", "loo_cv"]))
def test_folds_partition_the_rows(resamples):
    table = rs.tidy(resamples).query("data == 'Assessment'")
    for _, repeat in table.groupby("id") if "id2" in table else [("only", table)]:
        assert sorted(repeat["row"]) == list(range(len(resamples.data)))
    assert all(len(split.out_id) for split in resamples)


@given(
    resample_sets(
        frames(missing=True), schemes=["group_bootstraps", "group_vfold_cv", "group_mc_cv"]
    )
)
def test_no_group_is_on_both_sides(resamples):
    for split in resamples:
        seen = rs.analysis(split)["group"]
        unseen = rs.assessment(split)["group"]
        assert seen.notna().all() and unseen.notna().all()
        assert set(seen).isdisjoint(unseen) or split.id == "Apparent"


@given(
    resample_sets(schemes=["rolling_origin", "sliding_window", "sliding_index", "sliding_period"])
)
def test_no_analysis_row_is_later_than_an_assessment_row(resamples):
    times = resamples.data["time"].array
    for split in resamples:
        if len(split.out_id):
            latest = times[split.in_id].max()
            earliest = times[split.out_id].min()
            by_date = resamples.scheme.name in ("sliding_index", "sliding_period")
            assert latest < earliest if by_date else latest <= earliest


@few
@given(st.integers(1, 4), seeds)
def test_strata_keep_their_shares_down_to_a_class_of_three_percent(hundreds, seed):
    data = pd.DataFrame({"label": (["a"] * 70 + ["b"] * 27 + ["rare"] * 3) * hundreds})
    data["unit"] = data.index
    totals = data["label"].value_counts()
    three_way = rs.initial_validation_split(data, strata="label", seed=seed)
    for splits, share in [
        (rs.bootstraps(data, 2, "label", seed=seed), 1),
        (rs.group_bootstraps(data, "unit", 2, strata="label", seed=seed), 1),
        (rs.vfold_cv(data, 5, strata="label", seed=seed), 0.8),
        (rs.group_vfold_cv(data, "unit", 5, strata="label", seed=seed), 0.8),
        (rs.group_vfold_cv(data, "unit", 5, 1, "observations", strata="label", seed=seed), 0.8),
        (rs.mc_cv(data, 0.7, 2, "label", seed=seed), 0.7),
        (rs.group_mc_cv(data, "unit", 0.7, 2, strata="label", seed=seed), 0.7),
        ([rs.initial_split(data, strata="label", seed=seed)], 0.75),
        ([three_way], 0.6),
    ]:
        for split in splits:
            counts = rs.analysis(split)["label"].value_counts().reindex(totals.index, fill_value=0)
            assert (abs(counts - share * totals) < 1 + 1e-9).all()
            assert share < 1 or counts.equals(totals)
            check_invariants(split, strata="label")


@few
@given(
    frames(8, 20), st.sampled_from(["stationary", "moving", "circular"]), st.integers(1, 7), seeds
)
def test_a_block_bootstrap_can_draw_every_row(data, kind, length, seed):
    boots = rs.block_bootstraps(data, 150, length, kind, seed=seed)
    assert set(np.concatenate([split.in_id for split in boots])) == set(range(len(data)))


INSIDES = [
    "vfold_cv",
    "mc_cv",
    "loo_cv",
    "bootstraps",
    "rolling_origin",
    "from_cv",
    "initial_split",
]


@few
@given(frames(30, 50), st.sampled_from(INSIDES), seeds)
def test_copies_of_a_bootstrapped_row_never_straddle_an_inner_split(data, inside, seed):
    data = data.assign(source=range(len(data)))
    boots = rs.bootstraps(data, 2, seed=seed)
    nested = rs.nested_cv(data, boots, lambda rows: SCHEMES[inside](rows, 1))
    for outer, inner in zip(nested, nested.inner_resamples, strict=True):
        pd.testing.assert_frame_equal(inner.data, rs.analysis(outer))
        for split in inner:
            assert set(outer.in_id[split.in_id]).isdisjoint(outer.in_id[split.out_id])


@pytest.mark.parametrize("name", SCHEMES)
@settings(max_examples=3)
@given(frames(30, 50))
def test_labels_and_dtypes_change_no_row_and_the_input_is_untouched(name, data):
    before = data.copy(deep=True)
    clean = data.reset_index(drop=True).astype({"x": float, "label": object, "group": str})
    made = SCHEMES[name](data, 1)
    assert positions(made) == positions(SCHEMES[name](clean, 1))
    pd.testing.assert_frame_equal(data, before)
    first = made if isinstance(made, rs.Split) else made[0]
    pd.testing.assert_frame_equal(rs.assessment(first), first.data.iloc[first.out_id])
    assert rs.analysis(first).dtypes.equals(data.dtypes)


@pytest.mark.parametrize("name", RANDOM)
def test_a_seed_fixes_the_rows_and_global_state_is_untouched(name, table):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    make = SCHEMES[name]
    assert make(table, 1) == make(table, 1) != make(table, 2)
    assert make(table, rs.RStream(1)) == make(table, rs.RStream(1))
    assert make(table, np.random.default_rng(1)) == make(table, np.random.default_rng(1))
    unseeded = make(table, None)
    assert positions(unseeded) == positions(unseeded)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


@pytest.mark.parametrize(
    ("name", "count", "arguments"),
    [
        ("bootstraps", "times", {}),
        ("bootstraps", "times", {"strata": "label", "pool": 0.1}),
        ("mc_cv", "times", {"strata": "y"}),
        ("vfold_cv", "repeats", {"strata": "label", "pool": 0.1}),
        ("group_bootstraps", "times", {"group": "group"}),
        ("group_mc_cv", "times", {"group": "group"}),
        ("group_vfold_cv", "repeats", {"group": "group", "v": 3, "balance": "observations"}),
        ("block_bootstraps", "times", {}),
        ("bayesian_bootstraps", "times", {}),
        ("permutations", "times", {"permute": "y"}),
    ],
)
def test_more_resamples_begin_with_the_same_ones(name, count, arguments, table):
    fewer, more = (getattr(rs, name)(table, **arguments, **{count: k}, seed=3) for k in (2, 5))
    assert list(fewer) == list(more[: len(fewer)])
    assert more[-1] not in fewer


@pytest.mark.parametrize("name", SCHEMES)
def test_clean_data_gives_no_warning(name, table):
    with warnings.catch_warnings(action="error"):
        assert positions(SCHEMES[name](table, 1))
