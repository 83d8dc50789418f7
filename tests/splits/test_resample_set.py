import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import resample as rs


@pytest.fixture
def cats():
    return rs.datasets.cats()


@pytest.fixture
def folds(cats):
    return rs.vfold_cv(cats, v=3, repeats=2, seed=1)


def test_lookup_by_position_slice_and_id(folds):
    splits = list(folds)
    assert folds[4] == folds[np.int64(-2)] == folds["Repeat2/Fold2"] == splits[4]
    assert folds["Repeat2", "Fold2"].id == "Repeat2/Fold2"
    assert list(folds[1:][::-2]) == splits[1:][::-2]
    assert folds[3:].ids == folds.ids[3:]
    assert folds[3:]["Repeat2/Fold1"] == splits[3]
    assert "Repeat1/Fold1" in folds and splits[2] in folds and "Fold1" not in folds
    assert folds.index(splits[2]) == 2


def test_failed_lookups(folds):
    with pytest.raises(IndexError, match="set of 6 splits"):
        folds[6]
    with pytest.raises(KeyError, match="Did you mean 'Repeat1/Fold1'"):
        folds["repeat1/fold1"]
    with pytest.raises(TypeError, match="position, slice or id"):
        folds[1.0]


def test_two_iterations_do_not_disturb_each_other(cats):
    for seed in (1, rs.RStream(1)):
        boots = rs.bootstraps(cats, 4, "Sex", seed=seed)
        pairs = list(zip(boots, boots[::-1], strict=True))
        assert pairs == [(boots[b], boots[3 - b]) for b in range(4)]


def test_equality_and_pickling(cats, folds):
    assert folds == rs.vfold_cv(cats, v=3, repeats=2, seed=1) == pickle.loads(pickle.dumps(folds))
    assert len({folds, folds[:]}) == 1
    assert folds != folds[::-1]
    assert folds != rs.vfold_cv(cats, v=3, repeats=2, seed=2)
    assert folds != rs.vfold_cv(cats.assign(Hwt=1), v=3, repeats=2, seed=1)
    assert rs.bootstraps(cats, 5, seed=1)[:2] == rs.bootstraps(cats, 2, seed=1)


def test_nothing_made_changes(cats):
    stream = rs.RStream(1)
    before = cats.copy(deep=True)
    boots = rs.bootstraps(cats, 2, seed=stream)
    stream.uniform(10)
    boots.ids.clear()
    for frame in (cats, boots.data, rs.analysis(boots[0])):
        frame.iloc[:, 1] = 0.0
    next(boots.split())[0][:] = 0
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        boots.selection = ()
    assert boots == rs.bootstraps(before, 2, seed=rs.RStream(1))


def test_printing_shows_the_first_ten(cats):
    lines = repr(rs.vfold_cv(cats, v=12, seed=1)).splitlines()
    assert lines[:3] == [
        "# 12-fold cross-validation",
        "splits            id",
        "<split [132/12]>  Fold01",
    ]
    assert lines[12:] == ["# ... and 2 more splits"]
    assert "9,999,990 more splits" in repr(rs.bootstraps(cats, 10**7))
    assert "&lt;split [132/12]&gt;" in rs.vfold_cv(cats, v=12)._repr_html_()


def test_tidy_has_a_row_for_each_time_a_row_is_drawn(cats, folds):
    boots = rs.bootstraps(cats, 2, seed=1)
    table = boots.pipe(rs.tidy)
    expected = [
        (split.id, row, side)
        for split in boots
        for side, rows in (("Analysis", split.in_id), ("Assessment", split.out_id))
        for row in rows
    ]
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, columns=["id", "row", "data"]))
    assert list(rs.tidy(folds)) == list(rs.tidy(folds[:0])) == ["id", "id2", "row", "data"]


def test_a_table_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match="Tidy a slice"):
        rs.tidy(rs.bootstraps(rs.datasets.ames(), 10**7))


def test_a_set_says_how_to_make_a_table_of_it():
    boots = rs.bootstraps(rs.datasets.cats(), 2, seed=1)
    with pytest.raises(rs.ResampleError, match=r"tidy\(resamples\)"):
        pd.DataFrame(boots)
    assert not hasattr(boots, "ndim")
    assert pd.DataFrame({"splits": list(boots), "id": boots.ids}).shape == (2, 2)
