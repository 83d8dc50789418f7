"""Tuning, selecting, nesting and the last fit."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor

import resample as rs
from tests.frames import quietly, simulated

DATA = simulated(90)
FOLDS = rs.vfold_cv(DATA, 5, seed=1)
PENALTIES = [0.01, 10, 30, 100, 1000]
X = ["x", "z", "pos", "w"]


def ridge(penalty):
    return rs.workflow("y ~ x + z + pos + w", rs.linear_reg(penalty))


def search(data, folds):
    grid = GridSearchCV(Ridge(), {"alpha": PENALTIES}, cv=folds, scoring="neg_mean_squared_error")
    return grid.fit(data[X], data.y)


def test_the_lectures_twelve_pooled_errors():
    boots = rs.bootstraps(rs.datasets.wave(), 500, seed=rs.RStream(2019))
    tuned = rs.tune_grid(
        boots,
        lambda k: "y ~ bs(x, df=k, lower_bound=-0.2, upper_bound=1.2) - 1",
        {"k": range(4, 16)},
        metrics="mse",
    )
    in_r = [4.982393, 4.803014, 4.926197, 5.063789, 5.228647, 5.247109]
    in_r += [5.295366, 5.411376, 5.558414, 5.809967, 6.023544, 6.244224]
    np.testing.assert_allclose(rs.collect_metrics(tuned, pooled=True)["mean"], in_r, atol=5e-7)
    assert rs.select_best(tuned, method="pooled") == {"k": 5}


def test_tuning_agrees_with_grid_search():
    tuned = rs.tune_grid(FOLDS, ridge, {"penalty": PENALTIES}, metrics="mse")
    theirs = search(DATA, FOLDS)
    table = rs.collect_metrics(tuned)
    assert table.columns.tolist() == ["penalty", "metric", "mean", "n", "std_err"]
    np.testing.assert_allclose(table["mean"], -theirs.cv_results_["mean_test_score"])
    assert rs.select_best(tuned) == {"penalty": theirs.best_params_["alpha"]}
    pd.testing.assert_frame_equal(
        rs.show_best(tuned, n=2), table.nsmallest(2, "mean").reset_index(drop=True)
    )
    best = table.loc[table["mean"].idxmin()]
    close = table[table["mean"] <= best["mean"] + best.std_err].penalty
    assert (
        rs.select_by_one_std_err(tuned, "-penalty")
        == {"penalty": close.max()}
        != rs.select_best(tuned)
    )
    assert rs.select_by_one_std_err(tuned) == {"penalty": close.max()}
    assert rs.select_by_one_std_err(tuned, []) == {"penalty": close.min()}


@pytest.mark.parametrize("method", ["oob", "optimism", ".632", ".632+"])
@pytest.mark.parametrize(("metric", "pick"), [("rmse", np.argmin), ("rsq_trad", np.argmax)])
def test_selecting_by_any_error_estimate(method, metric, pick):
    def knn(k):
        return rs.workflow("y ~ x + z", KNeighborsRegressor(k))

    boots = rs.bootstraps(DATA, 4, seed=1)
    ks = [1, 4, 20]
    with quietly():
        alone = [rs.estimate_errors(rs.fit_resamples(boots, knn(k), metrics=metric)) for k in ks]
    scores = [table.set_index("method").estimate[method] for table in alone]
    tuned = rs.tune_grid(boots, knn, {"k": ks}, metrics=["mae", metric])
    assert rs.select_best(tuned, metric, method=method) == {"k": ks[pick(scores)]}


def test_grids_of_every_shape_keep_their_values_types():
    def make(k, metric):
        assert type(k) is int
        return rs.workflow("y ~ x + z", KNeighborsRegressor(k, metric=metric))

    rows = [{"k": k, "metric": m} for k in (2, 3) for m in ("l1", "l2")]
    grids = [{"k": np.array([2, 3]), "metric": ["l1", "l2"]}, rows, pd.DataFrame(rows)]
    first, *others = (
        rs.collect_metrics(rs.tune_grid(FOLDS[:2], make, g, metrics="mae")) for g in grids
    )
    assert first[["k", "param_metric"]].to_numpy().tolist() == [list(row.values()) for row in rows]
    assert all(first.equals(other) for other in others)


def test_a_hopeless_candidate_does_not_stop_the_others():
    def knn(k):
        return rs.workflow("y ~ x", KNeighborsRegressor(k))

    with pytest.warns(rs.ResampleWarning, match=r"3 of 6 fits failed.*k.: 500"):
        tuned = rs.tune_grid(rs.bootstraps(DATA, 3, seed=1), knn, {"k": [500, 5]})
    assert rs.select_best(tuned) == rs.select_best(tuned, method=".632+") == {"k": 5}
    assert set(rs.collect_notes(tuned).k) == {500}


def test_candidates_are_scored_on_the_rows_that_all_can_use():
    folds = rs.vfold_cv(DATA.assign(z=DATA.z.mask(DATA.y > 1)), 3, seed=1)
    with quietly():
        tuned = rs.tune_grid(folds, lambda v: f"y ~ {v}", {"v": ["x", "z"]}, save_pred=True)
    rows = rs.collect_predictions(tuned).groupby("v").row.agg(frozenset)
    assert set(rows) == {frozenset(np.flatnonzero(DATA.y <= 1))}


@pytest.mark.parametrize("outside", [rs.vfold_cv, rs.bootstraps])
def test_nested_resampling_by_hand(outside):
    nested = rs.nested_cv(
        DATA, lambda d: outside(d, 3, seed=1), lambda d: rs.vfold_cv(d, 4, seed=2)
    )
    results = rs.fit_nested(nested, ridge, {"penalty": PENALTIES}, metrics="mse")
    table = rs.collect_metrics(results, summarize=False)
    for row, split, inner in zip(table.itertuples(), nested, nested.inner_resamples, strict=True):
        theirs = search(rs.analysis(split), inner)
        test = rs.assessment(split)
        assert row.penalty == theirs.best_params_["alpha"]
        assert row.estimate == pytest.approx(-theirs.score(test[X], test.y))
    assert results.chosen.penalty.tolist() == table.penalty.tolist()


@pytest.mark.parametrize("add", [False, True])
def test_the_last_fit_uses_the_training_rows_alone(add):
    split = rs.initial_validation_split(DATA, seed=1)
    rows = pd.concat([rs.training(split), *[rs.validation(split)] * add])
    expected = rs.fit(rows, "y ~ bs(x, df=4)")
    test = rs.testing(split)
    final = rs.last_fit(split, "y ~ bs(x, df=4)", add_validation_set=add)
    pd.testing.assert_series_equal(final.fitted.coefs, expected.coefs)
    errors = test.y - rs.predict(expected, test).pred
    assert rs.collect_metrics(final)["mean"][0] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert rs.collect_predictions(final).row.tolist() == sorted(split.out_id)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.tune_grid(FOLDS, ridge, {"penalti": [1]}), "Did you mean 'penalty'"),
        (lambda: rs.tune_grid(FOLDS, "y ~ x", {"k": [1]}), "neither a parameter"),
        (lambda: rs.tune_grid(FOLDS, ridge, {"penalty": []}), "empty"),
        (lambda: rs.tune_grid(FOLDS, ridge, [1, 2]), "dict of lists"),
        (lambda: rs.tune_grid(FOLDS, ridge, {"penalty": range(10**12)}), "at most 100,000"),
        (
            lambda: rs.tune_grid(FOLDS, lambda y: f"{y} ~ x", {"y": ["cost", "np.log(cost)"]}),
            "do not compare",
        ),
        (lambda: rs.select_best(rs.fit_resamples(FOLDS, "y ~ x")), "tune_grid"),
        (
            lambda: rs.select_best(rs.tune_grid(FOLDS, ridge, {"penalty": 1}), "RMSE"),
            "Did you mean 'rmse'",
        ),
        (
            lambda: rs.select_best(rs.tune_grid(FOLDS, ridge, {"penalty": 1}), method=".632+"),
            "bootstraps",
        ),
        (lambda: rs.fit_nested(FOLDS, ridge, {"penalty": 1}), "nested_cv"),
    ],
)
def test_misuse_names_the_remedy(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()
