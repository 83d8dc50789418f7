import copy
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import resample as rs


@pytest.fixture
def cats():
    return rs.datasets.cats()


def test_nothing_can_be_assigned_or_written(cats):
    three_way = rs.initial_validation_split(cats)
    weighted = rs.bayesian_bootstraps(cats)[0]
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        three_way.in_id = None
    for split in (three_way, pickle.loads(pickle.dumps(three_way))):
        for array in (split.in_id, split.out_id, split.val_id, weighted.weights):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


def test_equality_is_by_rows_and_data(cats):
    split = rs.initial_split(cats, seed=1)
    by_hand = rs.make_splits({"analysis": split.in_id, "assessment": split.out_id}, cats)
    assert split == by_hand == pickle.loads(pickle.dumps(split)) == copy.deepcopy(split)
    assert len({split, by_hand}) == 1
    assert split != rs.initial_split(cats, seed=2)
    assert split != rs.initial_split(cats.assign(Hwt=0), seed=1)
    assert split != "split"


def test_later_edits_change_nothing(cats):
    split = rs.initial_split(cats, seed=1)
    before = cats.copy(deep=True)
    for frame in (cats, split.data, rs.training(split), rs.testing(split)):
        frame.iloc[:, 1] = 0.0
        frame["new"] = 1
        frame.index.name = "renamed"
    pd.testing.assert_frame_equal(split.data, before)
    pd.testing.assert_frame_equal(rs.training(split), before.iloc[split.in_id])


def test_printing(cats):
    assert repr(rs.initial_split(cats)) == "<Training/Testing/Total> <108/36/144>"
    assert repr(rs.vfold_cv(cats, 4)[0]) == "<Analysis/Assess/Total> <108/36/144>"
    html = rs.manual_rset([rs.initial_split(cats)], ["<script>"])[0]._repr_html_()
    assert "&lt;script&gt;" in html and "<script>" not in html


def test_tidy_lists_every_side(cats):
    split = rs.initial_validation_split(cats, seed=1)
    rows = rs.tidy(split).groupby("data")["row"].agg(list).to_dict()
    sides = {"Analysis": split.in_id, "Validation": split.val_id, "Assessment": split.out_id}
    assert rows == {name: side.tolist() for name, side in sides.items()}
    weighted = rs.bayesian_bootstraps(cats, seed=1)[0]
    assert np.array_equal(rs.tidy(weighted)["weight"], weighted.weights)


def test_the_wrong_object_is_told_the_call_to_use(cats):
    with pytest.raises(TypeError, match=r"resamples\[0\]"):
        rs.analysis(rs.bootstraps(cats))
    with pytest.raises(ValueError, match="initial_validation_split"):
        rs.validation(rs.initial_split(cats))
    with pytest.raises(TypeError, match=r"training\(split\)"):
        rs.vfold_cv(rs.initial_split(cats))


def test_a_series_and_a_polars_frame_are_converted(cats):
    polars = pytest.importorskip("polars")
    expected = rs.initial_split(cats[["Hwt"]], seed=1)
    assert rs.initial_split(cats["Hwt"], seed=1) == expected
    assert rs.initial_split(polars.DataFrame({"Hwt": cats["Hwt"].tolist()}), seed=1) == expected
