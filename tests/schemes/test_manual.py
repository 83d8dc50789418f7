import numpy as np
import pandas as pd

import resample as rs
from tests.schemes.catalogue import positions


def test_positions_and_masks_are_copied(cats):
    rows = np.array([3, 1])
    split = rs.make_splits({"analysis": rows, "assessment": cats.index > 141}, cats)
    rows[0] = 0
    assert positions(split) == [([3, 1], [142, 143])]


def test_two_frames_are_stacked(cats):
    split = rs.make_splits(cats[100:], assessment=cats[:5].iloc[:, ::-1])
    pd.testing.assert_frame_equal(rs.analysis(split), cats[100:])
    pd.testing.assert_frame_equal(rs.assessment(split), cats[:5])
    assert rs.assessment(rs.make_splits(cats, pd.DataFrame())).shape == (0, 3)


def test_a_set_of_folds_promises_no_more_than_held_out_rows(cats):
    folds = rs.vfold_cv(cats, 3, seed=1)
    manual = rs.manual_rset([folds[2], rs.bootstraps(cats)[0], rs.initial_split(cats)])
    assert manual.ids == ["Split1", "Split2", "Split3"]
    assert manual[0] == folds[2]
    assert (manual.scheme.name, manual.scheme.kind) == ("manual_rset", "holdout")


def test_bootstraps_stay_bootstraps_and_the_apparent_split_is_tracked(table):
    boots = rs.group_bootstraps(table, "group", 3, apparent=True, seed=1)
    manual = rs.manual_rset(boots[::-1], list("abcd"))
    assert (manual.scheme.kind, manual.scheme.apparent) == ("bootstrap", (0,))
    assert np.array_equal(manual.scheme.groups, boots.scheme.groups)
    assert manual.get_n_splits() == 3
    mixed = rs.manual_rset([boots[0], rs.bootstraps(table)[0]])
    assert mixed.scheme.kind == "holdout"


def test_weights_and_shuffles_are_kept(cats):
    for made in (rs.bayesian_bootstraps(cats, 2), rs.permutations(cats, "Hwt", 2)):
        assert rs.manual_rset(made, made.ids) == made


def test_a_hand_made_bootstrap_marks_its_copies(cats):
    split = rs.make_splits({"analysis": [0, 0, 1, 1, 2, 2], "assessment": [3]}, cats)
    assert [fold.out_id.tolist() for fold in rs.loo_cv(rs.analysis(split))] == [
        [0, 1],
        [2, 3],
        [4, 5],
    ]
