"""scikit-learn, statsmodels and custom models."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import resample as rs
from tests.frames import held_out, quietly, refitted, simulated

DATA = simulated(90)
BOOTS = rs.bootstraps(DATA, 4, seed=1)
XZ = ["x", "z"]


def test_every_step_of_a_pipeline_is_refitted():
    model = make_pipeline(StandardScaler(), KNeighborsRegressor(3))
    expected = refitted(BOOTS, lambda a, b: clone(model).fit(a[XZ], a.y).predict(b[XZ]))
    np.testing.assert_allclose(held_out(BOOTS, rs.workflow("y ~ x + z", model)), expected)


def test_a_pipeline_may_pick_and_encode_columns_by_name():
    steps = make_column_transformer((OneHotEncoder(), ["g"]), (StandardScaler(), ["x"]))
    model = make_pipeline(steps, LinearRegression())
    np.testing.assert_allclose(
        held_out(BOOTS, rs.workflow("y ~ x + g", model)), held_out(BOOTS, "y ~ x + g")
    )


def test_case_weights_reach_the_last_step():
    model = make_pipeline(StandardScaler(), LinearRegression())
    np.testing.assert_allclose(
        held_out(BOOTS, rs.workflow("y ~ x + g", model, weights="w")),
        held_out(BOOTS, rs.workflow("y ~ x + g", weights="w")),
    )
    with pytest.raises(rs.ResampleError, match="cannot take case weights"):
        rs.fit(DATA, rs.workflow("y ~ x", KNeighborsRegressor(), weights="w"))


@pytest.mark.parametrize("first", ["x", "center(x)"])
def test_an_imputing_pipeline_keeps_incomplete_rows(first):
    data = DATA.assign(x=DATA.x.mask(DATA.index % 7 == 0))
    boots, model = (
        rs.bootstraps(data, 3, seed=1),
        make_pipeline(SimpleImputer(), LinearRegression()),
    )
    expected = refitted(boots, lambda a, b: clone(model).fit(a[XZ], a.y).predict(b[XZ]))
    np.testing.assert_allclose(held_out(boots, rs.workflow(f"y ~ {first} + z", model)), expected)


def test_estimators_are_cloned_and_seeded_from_the_call():
    forest = RandomForestRegressor(3).fit(DATA[XZ], DATA.y)
    before, state = pickle.dumps(forest), pickle.dumps(np.random.get_state())  # noqa: NPY002
    workflow = rs.workflow("y ~ x + z", forest)
    first = held_out(BOOTS, workflow)
    np.testing.assert_array_equal(held_out(BOOTS, workflow), first)
    np.testing.assert_array_equal(held_out(BOOTS[-1:], workflow), first[-len(BOOTS[-1].out_id) :])
    assert not np.array_equal(held_out(BOOTS, workflow, seed=2), first)
    assert pickle.dumps(forest) == before
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_an_estimator_that_tunes_itself_is_warned_of_copies():
    workflow = rs.workflow("y ~ x + z", LassoCV(cv=KFold(3, shuffle=True)))
    with pytest.warns(rs.ResampleWarning, match="copies of a row"):
        rs.fit_resamples(BOOTS[:1], workflow, metrics="mse")
    folds = rs.vfold_cv(DATA, 2, seed=1)
    np.testing.assert_array_equal(*(held_out(folds, workflow, metrics="mse") for _ in range(2)))


def test_probabilities_stay_aligned_when_a_class_is_absent():
    data = DATA.assign(g=pd.Categorical(np.r_["0", ["bb"], DATA.g[1:]], ["c", "bb", "a", "b"]))
    split = rs.make_splits({"analysis": np.arange(1, 60), "assessment": np.r_[0, 60:90]}, data)
    ours = rs.collect_predictions(
        rs.last_fit(split, rs.workflow("g ~ x + z", KNeighborsClassifier()))
    )
    theirs = KNeighborsClassifier().fit(data[XZ][1:60], DATA.g[1:60])
    test = rs.testing(split)[XZ]
    assert ours.columns[-4:].tolist() == ["pred_c", "pred_bb", "pred_a", "pred_b"]
    assert (ours.pred_bb == 0).all()
    np.testing.assert_allclose(ours[["pred_a", "pred_b", "pred_c"]], theirs.predict_proba(test))
    assert ours.pred.tolist() == theirs.predict(test).tolist()


@pytest.mark.parametrize(
    "model", [FixedThresholdClassifier(LogisticRegression(), threshold=0.3), RidgeClassifier()]
)
def test_a_classifier_chooses_its_own_classes(model):
    results = rs.fit_resamples(BOOTS, rs.workflow("hit ~ x + z", model))
    expected = refitted(BOOTS, lambda a, b: [clone(model).fit(a[XZ], a.hit).score(b[XZ], b.hit)])
    np.testing.assert_allclose(rs.tidy(results).query("metric == 'accuracy'").estimate, expected)


@pytest.mark.parametrize(("event", "sign"), [(None, 1), ("no", -1)])
def test_scikit_learns_coefficients_follow_the_event(event, sign):
    model = LogisticRegression(C=1e12, tol=1e-10)
    ours = rs.fit(DATA, rs.workflow("hit ~ x + g", model, event=event)).coefs
    pd.testing.assert_series_equal(ours, sign * rs.fit(DATA, "hit ~ x + g").coefs, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "theirs", "outcome"),
    [
        (sm.OLS, smf.ols, "y"),
        (sm.RLM, smf.rlm, "y"),
        (sm.QuantReg, smf.quantreg, "y"),
        (sm.Poisson, smf.poisson, "count"),
    ],
)
def test_statsmodels_classes(model, theirs, outcome):
    formula = f"{outcome} ~ x + g"
    expected = theirs(formula, DATA).fit()
    fitted = rs.fit(DATA, rs.workflow(formula, model))
    np.testing.assert_allclose(rs.predict(fitted, DATA).pred, expected.predict(DATA), rtol=1e-6)
    np.testing.assert_allclose(rs.tidy(fitted).std_error, expected.bse, rtol=1e-6)
    assert fitted.model.params.index.tolist() == expected.params.index.tolist()


@pytest.mark.parametrize("model", [sm.Logit, sm.MNLogit])
@pytest.mark.parametrize("event", ["yes", "no"])
def test_statsmodels_classifiers(model, event):
    ours = held_out(BOOTS, rs.workflow("hit ~ x + g", model, event=event), "pred_yes")
    np.testing.assert_allclose(ours, held_out(BOOTS, "hit ~ x + g", "pred_yes"), atol=1e-7)


def test_a_custom_model_gets_frames_and_cannot_see_the_answer():
    def predict(fit, new):
        assert "y" not in new
        return fit.predict(new).sort_values()  # The labels put it back in order.

    model = rs.custom_model(lambda data: smf.ols("y ~ x + g", data).fit(), predict)
    np.testing.assert_allclose(
        held_out(BOOTS, rs.workflow("y ~ .", model)), held_out(BOOTS, "y ~ x + g")
    )


@pytest.mark.parametrize(
    "shape",
    [lambda p: p, lambda p: np.c_[1 - p, p], lambda p: pd.DataFrame({"yes": p, "no": 1 - p})],
)
def test_a_custom_classifier_may_return_probabilities_in_three_ways(shape):
    model = rs.custom_model(
        lambda data: rs.fit(data, "hit ~ x"), lambda fit, new: shape(rs.predict(fit, new).pred_yes)
    )
    ours = held_out(BOOTS, rs.workflow("hit ~ x", model), "pred_yes")
    np.testing.assert_allclose(ours, held_out(BOOTS, "hit ~ x", "pred_yes"), atol=1e-7)


def test_a_custom_classifier_that_returns_labels_must_say_so():
    functions = (lambda data: None, lambda _, new: np.where(new.x > 0, "yes", "no"))
    with pytest.raises(rs.ResampleError, match="probabilities=False"), quietly():
        rs.fit_resamples(BOOTS, rs.workflow("hit ~ x", rs.custom_model(*functions)))
    workflow = rs.workflow("hit ~ x", rs.custom_model(*functions, probabilities=False))
    apparent = rs.estimate_632(rs.fit_resamples(BOOTS, workflow)).apparent
    assert apparent.tolist() == [((DATA.x > 0) == (DATA.hit == "yes")).mean()]


@pytest.mark.parametrize("dtype", ["category", "string", "object"])
def test_a_pipeline_may_pick_columns_by_dtype(dtype):
    data = DATA.assign(g=DATA.g.astype(dtype), flag=DATA.z > 0)
    picks = {"bool": "passthrough", "int64": "passthrough", dtype: OneHotEncoder()}
    steps = [(step, make_column_selector(dtype_include=kind)) for kind, step in picks.items()]
    model = make_pipeline(make_column_transformer(*steps), LinearRegression())
    ours = rs.fit(data, rs.workflow("y ~ x + g + flag + count", model))
    expected = rs.fit(data, "y ~ g + flag + count")
    np.testing.assert_allclose(rs.predict(ours, data), rs.predict(expected, data))


def test_an_estimator_gets_its_columns_in_the_formulas_order():
    model = make_pipeline(make_column_transformer(("passthrough", [0])), LinearRegression())
    ours = held_out(BOOTS, rs.workflow("y ~ x + g", model))
    np.testing.assert_allclose(ours, held_out(BOOTS, "y ~ x"))
    bare = rs.fit(DATA, rs.workflow("y ~ x + g", LinearRegression())).model
    np.testing.assert_allclose(bare.coef_, rs.fit(DATA, "y ~ x + g").coefs.iloc[[3, 1, 2]])


def test_case_weights_reach_a_pipeline_inside_a_search():
    search = GridSearchCV(make_pipeline(LinearRegression()), {"linearregression__copy_X": [True]})
    ours = rs.fit(DATA, rs.workflow("y ~ x", search, weights="w")).coefs
    np.testing.assert_allclose(ours, rs.fit(DATA, rs.workflow("y ~ x", weights="w")).coefs)


def test_an_estimator_that_adds_the_intercept_back_is_warned_of():
    with pytest.warns(rs.ResampleWarning, match="fit_intercept=False"):
        rs.fit(DATA, rs.workflow("y ~ 0 + x", LinearRegression()))


@pytest.mark.parametrize("index", [DATA.index, DATA.index % 3])
def test_a_custom_models_reordered_predictions_are_put_back(index):
    def by_group(means, new):
        return pd.concat([rows.x + means[g] for g, rows in new.groupby("g")])

    model = rs.custom_model(lambda d: (d.y - d.x).groupby(d.g.to_numpy()).mean(), by_group)
    data = DATA.set_axis(index)
    ours, expected = (
        rs.fit(data, rs.workflow("y ~ x + g", model)),
        rs.fit(DATA, "y ~ offset(x) + g"),
    )
    for new in (data, pd.DataFrame({"x": 0.0, "g": ["b", "a"]})):
        np.testing.assert_allclose(rs.predict(ours, new), rs.predict(expected, new))


def test_coefficients_are_read_by_name_where_a_model_has_more():
    data = DATA.assign(count=DATA["count"] * (DATA.z < 0.5))
    theirs = sm.ZeroInflatedPoisson(data["count"], sm.add_constant(data.x)).fit(disp=0)
    ours = rs.fit(data, rs.workflow("count ~ x", sm.ZeroInflatedPoisson)).coefs
    np.testing.assert_allclose(ours, theirs.params[["const", "x"]], rtol=1e-4)
