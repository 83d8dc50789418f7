"""CatBoost, which departs from scikit-learn's protocol in more ways than the other boosters."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import resample as rs
from tests.models.adapters.plain_loop import DATA, FOLDS, dummies, formula, ours, plain_loop

catboost = pytest.importorskip("catboost")
pytestmark = pytest.mark.peers

QUICK = {"iterations": 5, "depth": 3, "verbose": 0, "thread_count": 1}
PLAIN = QUICK | {"random_seed": 3, "allow_writing_files": False}
COLUMNS = ["x", "text", "code", "kind", "flag", "gappy"]
FACTORS = ["text", "code", "kind"]


def regressor(**settings):
    return catboost.CatBoostRegressor(**PLAIN | settings)


def classifier(**settings):
    return catboost.CatBoostClassifier(**PLAIN | settings)


def expected(data=DATA, **per_row):
    return plain_loop(regressor(cat_features=FACTORS), data[COLUMNS], DATA.y, **per_row)


@pytest.mark.parametrize("named", [None, ["text"], [1, 2, 3], np.array([3]), FACTORS])
def test_factors_are_categories_whether_named_or_not(named):
    found = ours(rs.workflow(formula(COLUMNS), regressor(cat_features=named)))
    np.testing.assert_allclose(found.pred, expected())


def test_factors_named_by_position_in_the_array_that_a_step_gives():
    def model():
        columns = make_column_transformer(("passthrough", ["text"]), (StandardScaler(), ["x"]))
        return make_pipeline(columns, regressor(cat_features=[0]))

    found = ours(rs.workflow("y ~ x + text", model(), inputs="columns")).pred
    for split in FOLDS:
        train, test = DATA.iloc[split.in_id], DATA.iloc[split.out_id]
        assert np.isin(model().fit(train, train.y).predict(test), found).all()


def test_factors_named_in_the_fit_options():
    flow = rs.workflow(formula(COLUMNS), regressor(), fit_options={"cat_features": FACTORS})
    np.testing.assert_allclose(ours(flow).pred, expected())


def test_a_missing_level_is_a_level_also_in_new_rows():
    gaps = DATA.assign(**{name: DATA[name].mask(DATA.whole == 1) for name in FACTORS})
    filled = DATA.assign(**{n: DATA[n].astype(str).mask(DATA.whole == 1, "nan") for n in FACTORS})
    fitted = pickle.loads(pickle.dumps(rs.fit(gaps, rs.workflow(formula(COLUMNS), regressor()))))
    plain = regressor(cat_features=FACTORS).fit(filled[COLUMNS], DATA.y).predict(filled[COLUMNS])
    np.testing.assert_allclose(rs.predict(fitted, gaps).pred, plain)
    for rows in (DATA.whole == 1, DATA.whole != 1):
        np.testing.assert_allclose(rs.predict(fitted, gaps[rows]).pred, plain[rows])


def test_nullable_numbers_dates_and_intervals():
    data = DATA.assign(whole=DATA.whole.astype("Int64").mask(DATA.flag), band=pd.cut(DATA.x, 3))
    columns = ["whole", "day", "band"]
    x = data[columns].astype({"whole": float, "band": str})
    x["day"] = x.day.dt.as_unit("ns").astype("int64")
    found = rs.predict(rs.fit(data, rs.workflow(formula(columns), regressor())), data)
    np.testing.assert_allclose(found.pred, regressor(cat_features=[2]).fit(x, data.y).predict(x))


def test_free_text():
    words = {"dictionaries": [{"dictionary_id": "Word", "occurrence_lower_bound": "1"}]}
    model = classifier(text_features=["note"], feature_calcers=["BoW"], **words)
    found = ours(rs.workflow("label ~ note + text", model))
    model.set_params(cat_features=["text"])
    plain = plain_loop(model, DATA[["note", "text"]], DATA.label, method="predict_proba")
    np.testing.assert_allclose(found.pred_good, plain[:, 1])


@pytest.mark.parametrize("outcome", ["text", "flag", "code"])
def test_labels_are_the_users_own(outcome):
    found = ours(rs.workflow(f"{outcome} ~ x + kind", classifier()))
    plain = plain_loop(classifier(cat_features=["kind"]), DATA[["x", "kind"]], DATA[outcome])
    assert list(map(str, found.pred)) == list(map(str, plain.ravel()))


def test_weights():
    found = ours(rs.workflow(formula(COLUMNS), regressor(), weights="w"))
    np.testing.assert_allclose(found.pred, expected(sample_weight=DATA.w))


def test_inside_wrappers():
    search = GridSearchCV(regressor(cat_features=["text"]), {"depth": [3]}, cv=2)
    np.testing.assert_allclose(ours(rs.workflow(formula(COLUMNS), search)).pred, expected())
    found = ours(rs.workflow("label ~ x + text", CalibratedClassifierCV(classifier(), cv=2)))
    model = CalibratedClassifierCV(classifier(cat_features=("text",)), cv=2)
    plain = plain_loop(model, DATA[["x", "text"]], DATA.label, method="predict_proba")
    np.testing.assert_allclose(found.pred_good, plain[:, 1])
    scaled = make_pipeline(StandardScaler(), regressor())
    found = ours(rs.workflow("y ~ x + text", scaled))
    np.testing.assert_allclose(found.pred, plain_loop(scaled, dummies(["x", "text"]), DATA.y))


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_a_fitted_one_is_fitted_afresh(in_pipeline):
    used = regressor(cat_features=FACTORS).fit(DATA[COLUMNS], -DATA.y)
    before = used.predict(DATA[COLUMNS])
    found = ours(rs.workflow(formula(COLUMNS), make_pipeline(used) if in_pipeline else used))
    np.testing.assert_allclose(found.pred, expected())
    np.testing.assert_array_equal(used.predict(DATA[COLUMNS]), before)


def test_it_is_seeded_from_the_call_and_leaves_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flow = rs.workflow("y ~ x + text", catboost.CatBoostRegressor(**QUICK))
    first, again, other = (rs.fit(DATA, flow, seed=s).model.random_seed_ for s in (1, 1, 2))
    assert first == again != other
    assert not list(tmp_path.iterdir())
    assert rs.fit(DATA, rs.workflow("y ~ x", regressor()), seed=1).model.random_seed_ == 3


@pytest.mark.parametrize("prefix", ["", "catboostregressor__"])
def test_a_parameter_left_at_its_default_can_be_tuned(prefix):
    flow = rs.workflow(formula(COLUMNS), make_pipeline(regressor()) if prefix else regressor())
    tuned = rs.tune_grid(FOLDS, flow, {f"{prefix}l2_leaf_reg": [1, 50]}, metrics="rmse")
    for penalty, found in zip([1, 50], rs.collect_metrics(tuned)["mean"], strict=True):
        one = rs.workflow(formula(COLUMNS), regressor(l2_leaf_reg=penalty))
        scores = rs.collect_metrics(rs.fit_resamples(FOLDS, one, metrics="rmse"))
        assert found == pytest.approx(scores["mean"].item())
    with pytest.raises(rs.ResampleError, match="l2_leaf_reg"):
        rs.tune_grid(FOLDS, flow, {f"{prefix}l2_leaf_rag": [1]})


@pytest.mark.parametrize("weights", [None, "w"])
def test_it_stops_early_on_weighted_rows(weights):
    model = classifier(iterations=200, learning_rate=0.5, early_stopping_rounds=3)
    flow = rs.workflow("label ~ x + text", model, validation=0.25, weights=weights)
    found = rs.last_fit(
        rs.initial_time_split(DATA.drop(columns="day"), prop=2 / 3), flow
    ).fitted.model
    fitted, watched = (
        catboost.Pool(d[["x", "text"]], d.label, cat_features=["text"], weight=d.get(weights))
        for d in (DATA[:60], DATA[60:80])
    )
    assert found.tree_count_ < 200
    assert found.evals_result_ == model.fit(fitted, eval_set=watched).evals_result_


def test_its_own_importances():
    importances = rs.tidy(rs.vi_boots(DATA, rs.workflow("y ~ x + text", regressor()), times=2))
    assert set(importances.variable) == {"x", "text"}
