"""A scheme that cannot be drawn as asked names the argument, and a value that would work."""

import re

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold

import resample as rs


def sides(data, analysis, assessment=(0,)):
    return rs.make_splits({"analysis": analysis, "assessment": assessment}, data)


def folds(data):
    return rs.vfold_cv(data, 2, seed=1)


REFUSALS = {
    "`v` must be at most the number of rows (8), not 10. Use `loo_cv`": lambda d: rs.vfold_cv(
        d[:8]
    ),
    "`v` must be at least 2, not 1": lambda d: rs.vfold_cv(d, 1),
    "`v * repeats` must be at most": lambda d: rs.vfold_cv(d, 10, 10**7),
    "`times` must be at most 10,000,000": lambda d: rs.bootstraps(d, 10**12),
    "`data` is empty": lambda d: rs.bootstraps(d[:0]),
    "`data` must be a DataFrame, not a ndarray": lambda d: rs.mc_cv(np.ones(5)),
    "at least 2 rows to be split, not 1": lambda d: rs.loo_cv(d[:1]),
    "Did you mean 'label'?": lambda d: rs.initial_split(d, strata="Label "),
    "Did you mean 'times'?": lambda d: rs.bootstraps(d, time=3),
    "`index` must be the name of a column": lambda d: rs.sliding_index(d, d["time"]),
    "`pool` must be a share": lambda d: rs.vfold_cv(d, strata="label", pool=10),
    "`breaks` must be at least 2": lambda d: rs.vfold_cv(d, strata="y", breaks=1),
    "Every row has a missing value in `strata`": lambda d: rs.mc_cv(d.assign(y=None), strata="y"),
    "For 80%, write 0.8": lambda d: rs.initial_split(d, 80),
    "0.001 takes none. Use `prop=0.015` or more": lambda d: rs.mc_cv(d, 0.001),
    "`prop` must be two shares": lambda d: rs.initial_validation_split(d, 0.6),
    "`prop` must add up to less than 1": lambda d: rs.initial_validation_split(d, (0.7, 0.3)),
    "none of the 100 rows for validation": lambda d: rs.initial_validation_split(d, (0.7, 0.001)),
    "Make it with `initial_validation_split": lambda d: rs.validation_set(rs.initial_split(d)),
    "number of groups (12), not 13. Use `v=None`": lambda d: rs.group_vfold_cv(d, "group", 13),
    "`repeats` must be 1 when each group": lambda d: rs.group_vfold_cv(d, "group", repeats=2),
    "Did you mean 'observations'?": lambda d: rs.group_vfold_cv(d, "group", balance="observation"),
    "at least 2 groups": lambda d: rs.group_bootstraps(d.assign(group=1), "group"),
    "'label' varies within": lambda d: rs.group_mc_cv(d, "group", strata="label"),
    "`permute` names every column": lambda d: rs.permutations(d[["y"]], "y"),
    "Try `initial=90, assess=10`": lambda d: rs.rolling_origin(d, 95, 10),
    "`lag` must be at most the number of analysis rows (5)": lambda d: rs.rolling_origin(d, lag=6),
    "`lookback` + `assess_stop` can be at most 99": lambda d: rs.sliding_window(d, lookback=99),
    "`lookback` must be a whole number": lambda d: rs.sliding_window(d, lookback=1.5),
    "`assess_start` must be at least 1, not 0": lambda d: rs.sliding_window(d, assess_start=0),
    "`assess_stop` must be at least `assess_start` (3)": lambda d: rs.sliding_window(
        d, assess_start=3
    ),
    "`skip` must be at most 98, not 99": lambda d: rs.sliding_window(d, skip=99),
    "`lookback` must be 0 or more, not '-1D'": lambda d: rs.sliding_index(
        d, "time", lookback="-1D"
    ),
    "`assess_start` must be above 0": lambda d: rs.sliding_index(d, "time", assess_start="0h"),
    "`lookback` must be a number of days or a": lambda d: rs.sliding_index(d, "time", lookback="x"),
    "`lookback` must be a number, not '7D'": lambda d: rs.sliding_index(d, lookback="7D"),
    "for no limit, use `np.inf`": lambda d: rs.sliding_index(d, "time", lookback=10**12),
    "from 2021-01-07": lambda d: rs.sliding_index(d, "time", lookback="1 year"),
    "Sort it with `data.sort_values('time')`": lambda d: rs.sliding_index(d[::-1], "time"),
    "has 1 missing value": lambda d: rs.sliding_index(d.assign(time=d["time"].shift()), "time"),
    "Convert it with `pd.to_datetime`": lambda d: rs.sliding_index(d.astype(str), "time"),
    "has an infinite value": lambda d: rs.sliding_index(d.assign(time=np.inf), "time"),
    "has several levels": lambda d: rs.sliding_index(d.set_index(["time", "group"])),
    "`index` must name a column of dates": lambda d: rs.sliding_period(d, period="month"),
    "`period` must be one of 'year'": lambda d: rs.sliding_period(d, "time", "B"),
    "`period` must be given": lambda d: rs.sliding_period(d, "time"),
    "`origin` must be a date": lambda d: rs.sliding_period(d, "time", "week", origin="soon"),
    "at least 2 distinct times": lambda d: rs.initial_time_split(d.assign(time=1), index="time"),
    "`block_length` must be from 1 to 99": lambda d: rs.block_bootstraps(d, block_length=100),
    "`block_length` must be a whole": lambda d: rs.block_bootstraps(d, 5, 2.5, "moving"),
    "such as `block_length=5`": lambda d: rs.block_bootstraps(d[["label"]]),
    "`analysis` must hold positions from 0 to 99, not -1": lambda d: sides(d, [-1]),
    "`assessment` must be whole-number positions": lambda d: sides(d, [1], ["a"]),
    "Boolean mask, not [[0, 1], [2]]": lambda d: sides(d, [[0, 1], [2]]),
    "`analysis` must be whole-number positions": lambda d: sides(d, {1, "a"}),
    "`prop` must be a number": lambda d: rs.initial_validation_split(d, [0.6, [0.2]]),
    "`strata` must be the name of a column, not a Series": lambda d: rs.vfold_cv(
        d, strata=d["label"]
    ),
    "`group` must be the name of a column, not a Series": lambda d: rs.group_vfold_cv(
        d, d["group"]
    ),
    "`analysis` must hold at least one row": lambda d: sides(d, []),
    "in their order": lambda d: sides(d, d["x"].sort_values() > 0.5),
    "labels are not its positions": lambda d: sides(d[::-1], d.index[:5]),
    "must have the keys": lambda d: rs.make_splits({"train": [0]}, d),
    "only one has 'x'": lambda d: rs.make_splits(d, d.drop(columns="x")),
    "Write `[split]` for one": lambda d: rs.manual_rset(sides(d, [1])),
    "splits[1] has other data": lambda d: rs.manual_rset([sides(d, [1]), sides(d[1:], [1])]),
    "one distinct id to each of 2 splits": lambda d: rs.manual_rset(folds(d), ["a", "a"]),
    "not drawn alike": lambda d: rs.manual_rset([folds(d)[0], rs.permutations(d, "y")[0]]),
    "such as `KFold(5)`": lambda d: rs.from_cv(d, KFold),
    "(GroupKFold) cannot split": lambda d: rs.from_cv(d, GroupKFold(2)),
    "a column as `y=`": lambda d: rs.from_cv(d, StratifiedKFold(2)),
    "`inside` must be a function": lambda d: rs.nested_cv(d, folds, folds(d)),
    "`outside` holds resamples of other data": lambda d: rs.nested_cv(d, folds(d[1:]), folds),
    "`inside` cannot use resamples from `apparent`": lambda d: rs.nested_cv(d, folds, rs.apparent),
    "must resample the frame that it is given": lambda d: rs.nested_cv(
        d, folds, lambda _: folds(d)
    ),
    "dropped, reordered": lambda d: rs.nested_cv(d, folds, lambda r: folds(r.sort_values("x"))),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(message, table):
    with pytest.raises(rs.ResampleError, match=re.escape(message)):
        REFUSALS[message](table)
