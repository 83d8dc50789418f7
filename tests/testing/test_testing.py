import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, find, given, settings

import resample as rs
from resample.testing import InvariantError, check_invariants, frames, resample_sets

ROWS = np.arange(100)
DATA = pd.DataFrame(
    {
        "group": ROWS // 10,
        "time": pd.date_range("2024-01-01", periods=100),
        "label": np.where(np.isin(ROWS, [0, 5, 10]), "rare", "common"),
        "y": ROWS / 7,
    }
)


def scheme(*sides, data=DATA):
    return rs.manual_rset(rs.make_splits({"analysis": a, "assessment": b}, data) for a, b in sides)


def folds(labels, data=DATA):
    return scheme(*((labels != fold, labels == fold) for fold in np.unique(labels)), data=data)


def test_a_row_on_both_sides():
    with pytest.raises(
        InvariantError, match="Split1: 1 row on both sides, held out at position 50"
    ):
        check_invariants(scheme((ROWS <= 50, ROWS >= 50)))


def test_folds_that_do_not_partition_the_rows():
    check_invariants(folds(ROWS % 3), partition=True)
    with pytest.raises(InvariantError, match="33 rows never held out"):
        check_invariants(folds(ROWS % 3)[:2], partition=True)
    with pytest.raises(InvariantError, match="10 rows held out more than once"):
        check_invariants(scheme((ROWS >= 60, ROWS < 60), (ROWS < 50, ROWS >= 50)), partition=True)


def test_a_group_on_both_sides():
    check_invariants(folds(ROWS // 20), group="group")
    with pytest.raises(InvariantError, match="1 group on both sides"):
        check_invariants(folds(ROWS // 25), group="group")


@pytest.mark.parametrize("time", ["time", "y", pd.Index(DATA["time"])])
def test_an_analysis_row_from_the_future(time):
    check_invariants(scheme((ROWS < 50, ROWS >= 50)), time=time)
    with pytest.raises(InvariantError, match=r"1 row in the analysis set later .* position 51"):
        check_invariants(scheme(([0, 1, 51], [50, 52])), time=time)


def test_a_rare_class_that_loses_its_share():
    check_invariants(folds(ROWS % 4), strata="label")
    with pytest.raises(InvariantError, match=r"3.0% of the data has 0.0% of one side"):
        check_invariants(folds(ROWS % 5), strata="label")


def test_a_number_that_loses_its_quartiles():
    check_invariants(folds(ROWS % 5), strata="y")
    with pytest.raises(InvariantError, match=r"25.0% of the data"):
        check_invariants(folds(ROWS // 50), strata="y")


def test_blocks_that_never_reach_the_last_row():
    def blocks(n_starts):
        starts = rs.RStream(1).sample(n_starts, 2000, replace=True).reshape(100, 20, 1)
        return scheme(*((rows.ravel(), []) for rows in starts + np.arange(5)))

    check_invariants(blocks(96), all_drawn=True)
    with pytest.raises(InvariantError, match="1 row in no analysis set, at position 99"):
        check_invariants(blocks(95), all_drawn=True)


def test_copies_of_a_bootstrapped_row_on_both_sides():
    drawn = rs.analysis(rs.bootstraps(DATA, 1, seed=1)[0])
    check_invariants(rs.vfold_cv(drawn, seed=1))
    check_invariants(rs.bootstraps(drawn, seed=1))
    with pytest.raises(InvariantError, match="bootstrapped rows on both sides"):
        check_invariants(folds(ROWS % 5, drawn))


def test_a_leak_in_an_inner_set():
    outer = rs.group_vfold_cv(DATA, "group", 2, seed=1)
    with pytest.raises(InvariantError, match=r"Inside Resample1, Fold01: .* on both sides"):
        check_invariants(rs.nested_cv(DATA, outer, rs.vfold_cv), group="group")


def test_the_validation_rows_are_a_side_too():
    with pytest.raises(InvariantError, match="later than"):
        check_invariants(rs.initial_validation_split(DATA, seed=1), time="time")


def test_what_overlaps_by_design_passes():
    lagged = rs.rolling_origin(DATA, 50, 10, lag=3, skip=20)
    for resamples in (lagged, rs.manual_rset(lagged), rs.apparent(DATA)):
        check_invariants(resamples, time="time")
    check_invariants(rs.vfold_cv(DATA, seed=1)[:3])


@pytest.mark.parametrize(
    "awkward",
    [
        lambda data: data.index.has_duplicates,
        lambda data: data.index.nlevels > 1,
        lambda data: data["time"].dt.tz is not None and data["time"].duplicated().any(),
        lambda data: data["group"].hasnans and data["group"].dtype == "Int64",
    ],
)
def test_frames_are_awkward(awkward):
    quick = settings(max_examples=200, phases=[Phase.generate])
    assert awkward(find(frames(missing=True), awkward, settings=quick))


@given(frames(8, 9, missing=True))
def test_frames_have_what_they_promise(data):
    assert len(data) in (8, 9)
    assert data["time"].is_monotonic_increasing
    assert min(data["group"].nunique(), data["time"].nunique()) >= 4
    assert data["label"].nunique() >= 2


def test_bad_arguments():
    with pytest.raises(rs.ResampleError, match="Did you mean 'vfold_cv'"):
        resample_sets(schemes=["vfold"])
    with pytest.raises(rs.ResampleError, match=r"st.just"):
        resample_sets(DATA)
    with pytest.raises(rs.ResampleError, match="`time` names 'Time'"):
        check_invariants(folds(ROWS % 2), time="Time")


def test_importing_the_module_leaves_the_verb_working():
    split = rs.initial_split(DATA, seed=1)
    for testing in (rs.testing, pickle.loads(pickle.dumps(rs.testing))):
        pd.testing.assert_frame_equal(split.pipe(testing), rs.assessment(split))


def test_checking_needs_no_hypothesis():
    code = "import sys, resample.testing; assert 'hypothesis' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
