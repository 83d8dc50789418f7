import pickle

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.testing import check_invariants
from tests.schemes.catalogue import SCHEMES, positions

HOLDOUTS = [
    "vfold_cv",
    "mc_cv",
    "loo_cv",
    "initial_split",
    "initial_validation_split",
    "validation_set",
    "from_cv",
]


def test_an_inner_set_is_what_inside_makes_of_the_analysis_set(cats):
    def inside(rows):
        return rs.vfold_cv(rows, 3, strata="Sex", seed=2)

    outer = rs.mc_cv(cats, times=3, seed=1)
    nested = rs.nested_cv(cats, outer, inside)
    assert nested.outer == outer != nested
    assert list(nested.inner_resamples) == [inside(rs.analysis(split)) for split in outer]


def test_unseeded_inner_sets_are_fixed_and_travel_and_stay_aligned(cats):
    nested = rs.nested_cv(cats, rs.vfold_cv(cats, 4)[1:], lambda rows: rs.bootstraps(rows, 3)[1:])
    inner = list(nested.inner_resamples)
    assert inner[0].ids == ["Bootstrap2", "Bootstrap3"]
    assert pickle.loads(pickle.dumps(nested)) == nested
    assert list(nested[::-2].inner_resamples) == inner[::-2] == list(nested.inner_resamples[::-2])
    assert nested.inner_resamples["Fold3"] == inner[1]


def test_the_data_is_held_once():
    ames = rs.datasets.ames()
    nested = rs.nested_cv(ames, rs.bootstraps(ames, 20, seed=1), rs.vfold_cv)
    assert len(pickle.dumps(nested)) < 1.2 * len(pickle.dumps(ames))


def test_inside_a_bootstrap_time_and_groups_are_still_kept(table):
    boots = rs.bootstraps(table, 2, seed=1)
    for name, promise in [("sliding_period", "time"), ("group_vfold_cv", "group")]:
        nested = rs.nested_cv(table, boots, lambda rows, name=name: SCHEMES[name](rows, 1))
        for inner in nested.inner_resamples:
            check_invariants(inner, **{promise: promise})


def test_inside_may_add_a_column_or_reset_the_labels(cats):
    def inside(rows):
        rows = rows.reset_index(drop=True).assign(heavy=lambda d: d["Bwt"] > 2.6)
        return rs.vfold_cv(rows, 2, strata="heavy", seed=1)

    check_invariants(rs.nested_cv(cats, rs.bootstraps(cats, 2, seed=1), inside))


def test_inner_warnings_come_once():
    penguins = rs.datasets.penguins()
    with pytest.warns(rs.ResampleWarning, match="Inside 5 of 5 outer splits") as caught:
        nested = rs.nested_cv(
            penguins, rs.bootstraps(penguins, 5, seed=1), lambda d: rs.vfold_cv(d, strata="sex")
        )
    assert len(caught) == 1
    check_invariants(nested)


@pytest.mark.parametrize("name", HOLDOUTS)
@pytest.mark.parametrize("labels", [np.arange(100), np.arange(100) % 3])
@pytest.mark.filterwarnings("ignore:Pooled")
def test_copies_stay_together_when_a_bootstrap_is_split_by_hand(table, name, labels):
    drawn = rs.analysis(rs.bootstraps(table.set_axis(labels), 1, seed=1)[0])
    drawn["lists"] = [[value] for value in drawn["x"]]
    made = SCHEMES[name](drawn, 1)
    for split in [made] if isinstance(made, rs.Split) else made:
        assert set(rs.analysis(split)["x"]).isdisjoint(rs.assessment(split)["x"])
    assert len(made.data) == 100 or name == "validation_set"


def test_a_frame_stacked_on_itself_has_plain_rows(cats):
    doubled = pd.concat([cats[:72], cats[:72]])
    assert positions(rs.vfold_cv(doubled, seed=2)) == positions(rs.vfold_cv(cats, seed=2))


def test_losing_the_labels_of_a_bootstrap_gives_a_warning(cats):
    drawn = rs.analysis(rs.bootstraps(cats, 1, seed=1)[0]).reset_index(drop=True)
    with pytest.warns(rs.ResampleWarning, match="index was reset"):
        rs.vfold_cv(drawn)
