"""Both ways with scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection as ms
from sklearn.linear_model import LinearRegression, Ridge

import resample as rs
from resample.engine.validation_rows import units_of
from tests.schemes.catalogue import positions


@pytest.mark.parametrize(
    ("splitter", "columns"),
    [
        (ms.KFold(4), {}),
        (ms.ShuffleSplit(3, random_state=0), {}),
        (ms.TimeSeriesSplit(3, gap=2), {}),
        (ms.RepeatedStratifiedKFold(n_splits=2, n_repeats=2, random_state=0), {"y": "label"}),
        (ms.StratifiedGroupKFold(3), {"y": "label", "groups": "group"}),
        (ms.LeaveOneGroupOut(), {"groups": "label"}),
    ],
)
def test_from_cv_has_the_splitter_s_rows(table, splitter, columns):
    expected = splitter.split(table, **{key: table[name] for key, name in columns.items()})
    made = rs.from_cv(table, splitter, **columns)
    assert positions(made) == [(train.tolist(), test.tolist()) for train, test in expected]
    assert made.scheme.kind == "holdout"


def test_leave_one_out_is_recognised_and_the_splitter_is_untouched(table):
    assert rs.from_cv(table, ms.LeaveOneOut()).scheme.kind == "loo"
    splitter = ms.ShuffleSplit(2)
    rs.from_cv(table, splitter)
    assert splitter.random_state is None


def test_a_set_serves_as_cv_in_cross_validate(cats):
    boots = rs.bootstraps(cats, 3, apparent=True, seed=1)
    scores = ms.cross_validate(
        LinearRegression(), cats[["Bwt"]], cats["Hwt"], cv=boots, scoring="neg_mean_squared_error"
    )
    expected = []
    for split in boots[:3]:
        seen = rs.analysis(split)
        unseen = rs.assessment(split)
        line = np.polyfit(seen["Bwt"], seen["Hwt"], 1)
        expected.append(np.mean((np.polyval(line, unseen["Bwt"]) - unseen["Hwt"]) ** 2))
    np.testing.assert_allclose(-scores["test_score"], expected)


def test_a_set_serves_as_cv_in_a_grid_search(cats):
    def search(cv):
        grid = ms.GridSearchCV(Ridge(), {"alpha": [0.1, 100]}, cv=cv)
        return grid.fit(cats[["Bwt"]], cats["Hwt"]).cv_results_["mean_test_score"].tolist()

    folds = rs.vfold_cv(cats, 3, seed=1)
    assert search(folds) == search(positions(folds))


def test_other_rows_and_sets_with_nothing_held_out_are_refused(cats):
    folds = rs.vfold_cv(cats, 3, seed=1)
    with pytest.raises(rs.ResampleError, match="has 100 rows"):
        folds.split(cats[:100])
    with pytest.raises(rs.ResampleError, match="another order"):
        folds.split(cats.sort_values("Hwt"))
    with pytest.raises(rs.ResampleError, match="another order"):
        folds.split(cats[::-1])
    with pytest.raises(rs.ResampleError, match="needs held-out rows"):
        rs.bayesian_bootstraps(cats).split(cats)


def test_lists_serve_as_groups(table):
    lists = table.assign(group=[[group] for group in table["group"]])
    for split in rs.from_cv(lists, ms.GroupKFold(3), groups="group"):
        assert not set(table["group"][split.in_id]) & set(table["group"][split.out_id])


def test_categorical_groups_get_the_splitters_own_folds():
    data = pd.DataFrame({"g": pd.Categorical(list("abcd"), list("bacd"))})
    theirs = [test.tolist() for _, test in ms.GroupKFold(2).split(data, groups=data["g"])]
    assert [s.out_id.tolist() for s in rs.from_cv(data, ms.GroupKFold(2), groups="g")] == theirs


def test_a_splitter_for_fewer_rows_warns_and_one_that_uses_fewer_does_not(table):
    with pytest.warns(rs.ResampleWarning, match="only the first 20 of the 100 rows"):
        rs.from_cv(table, ms.PredefinedSplit([0, 1] * 10))
    assert len(rs.from_cv(table, ms.TimeSeriesSplit(3, max_train_size=10))) == 3


@pytest.mark.parametrize(
    "labels", [[2021, 2010, 2020], ["b", "a", "c"], pd.date_range("2020-01-01", periods=3)]
)
@pytest.mark.parametrize("as_category", [False, True])
def test_a_splitter_gets_the_users_own_labels(labels, as_category):
    data = pd.DataFrame({"period": np.tile(labels, 4), "y": [10, 20] * 6})

    class Named:
        def split(self, x, y, groups):
            assert y.dtype.kind == "i"
            is_named = np.asarray(groups == labels[0])
            yield np.flatnonzero(~is_named), np.flatnonzero(is_named)

    data = data.astype("category") if as_category else data
    assert rs.from_cv(data, Named(), y="y", groups="period")[0].out_id.tolist() == [0, 3, 6, 9]


def test_labels_with_no_order_still_keep_their_groups_whole():
    data = pd.DataFrame({"g": [1, "a", 2.5] * 2})
    splits = rs.from_cv(data, ms.LeaveOneGroupOut(), groups="g")
    assert sorted(split.out_id.tolist() for split in splits) == [[0, 3], [1, 4], [2, 5]]


@pytest.mark.parametrize(
    ("splitter", "in_time"), [(ms.TimeSeriesSplit(2), True), (ms.KFold(2), False)]
)
def test_early_stopping_watches_the_latest_rows_of_a_backtest(splitter, in_time):
    data = rs.datasets.cats()
    assert units_of(data, rs.from_cv(data, splitter).scheme)[1] == in_time
