"""Three-way splits in time and by group."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.testing import check_invariants

PANEL = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=7).repeat(3), "y": range(21)})


def sides(split):
    return [side(split) for side in (rs.training, rs.validation, rs.testing)]


def test_the_sets_follow_one_another_and_the_validation_set_knows_it(table):
    split = rs.initial_validation_time_split(table, (0.5, 0.25))
    assert [len(side) for side in sides(split)] == [50, 25, 25]
    assert pd.concat(sides(split)).equals(table)
    check_invariants(rs.validation_set(split), time="time")


@pytest.mark.parametrize("prop", [(0.6, 0.2), (0.05, 0.05), (0.9, 0.07)])
def test_named_dates_stay_together_and_no_set_is_empty(prop):
    split = rs.initial_validation_time_split(PANEL, prop, index="date")
    assert all(len(side) and len(side) % 3 == 0 for side in sides(split))
    check_invariants(split, group="date", time="date")


def test_dates_that_are_divided_out_of_order_or_too_few():
    with pytest.warns(rs.ResampleWarning, match="Rows of one date"):
        rs.initial_validation_time_split(PANEL)
    with pytest.raises(rs.ResampleError, match="sorted by time"):
        rs.initial_validation_time_split(PANEL[::-1], index="date")
    with pytest.raises(rs.ResampleError, match="at least 3 distinct times"):
        rs.initial_validation_time_split(PANEL[:6], index="date")


def test_whole_groups_go_to_one_set_and_rows_without_a_group_to_none(table):
    table = table.assign(group=table["group"].mask(table.index < 4))
    with pytest.warns(rs.ResampleWarning, match="4 rows with a missing value"):
        split = rs.group_initial_validation_split(table, "group", seed=1)
    groups = [set(side["group"]) for side in sides(split)]
    assert sum(map(len, groups)) == len(set.union(*groups)) == 12
    assert np.array_equal(np.sort(pd.concat(sides(split)).index), np.arange(4, 100))
    check_invariants(rs.validation_set(split), group="group")


def test_two_groups_cannot_make_three_sets(cats):
    with pytest.raises(rs.ResampleError, match="one of the 2 groups"):
        rs.group_initial_validation_split(cats, "Sex", seed=1)
