"""What a class is called, and whether it is a subclass, decides nothing."""

import importlib
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import BaggingRegressor, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import all_estimators

import resample as rs
from resample.core.value import Portable
from resample.models.adapters.libraries import scikit_learn
from tests.models.adapters.plain_loop import DATA, FOLDS, dummies, ours, plain_loop
from tests.models.adapters.test_protocol import Watcher, extracts


class Step(TransformerMixin, BaseEstimator):
    def fit(self, x, y=None):
        return self


class Sine(Step):
    def transform(self, x):
        return x.assign(x=np.sin(x["x"]))


class Fill(Step):
    def transform(self, x):
        return pd.DataFrame(x).fillna(0.5)


class Lookup(Step):
    def transform(self, x):
        return x.assign(text=x["text"].map({"a": 1.0, "b": 5.0, "c": 2.0}).astype(float))


def chain(c, *steps):
    return c(Pipeline)([(f"step{i}", step) for i, step in enumerate(steps)])


def coder(c):
    return c(ColumnTransformer)([("a", c(OneHotEncoder)(), ["text"])], remainder="passthrough")


# Each builds its model from the classes that `c` gives in place of the real ones.
MODELS = [
    ("x + code", lambda c: chain(c, c(Sine)(), c(Ridge)())),
    ("gappy + text", lambda c: chain(c, c(Fill)(), c(Ridge)())),
    ("x + text", lambda c: chain(c, c(Lookup)(), c(Ridge)())),
    ("text + code", lambda c: chain(c, c(OneHotEncoder)(), c(Ridge)())),
    ("x + text + code", lambda c: chain(c, coder(c), c(Ridge)())),
    ("gappy + code", lambda c: chain(c, c(SimpleImputer)(), c(StandardScaler)(), c(Ridge)())),
    ("gappy + kind", lambda c: c(HistGradientBoostingRegressor)(max_iter=2, random_state=0)),
    ("gappy + code", lambda c: c(Ridge)()),
    ("x + text", lambda c: c(BaggingRegressor)(c(Ridge)(), 2, random_state=0)),
    ("x + code", lambda c: c(GridSearchCV)(c(Ridge)(), {"alpha": [1, 9]}, cv=2)),
]
TELLING = ["SineEncoder", "MyImputer", "TargetEncoder", "FrozenEstimator", "ColumnTransformer"]
TELLING += ["StackingRegressor", "RFE", "BaseSearchCV", "PoissonGAM", "CategoricalNB", "RFECV"]
NAMES = st.sampled_from(TELLING) | st.text("ABCabc", min_size=1)


def renamed(name, cls):
    return type(name, (cls,), {"__module__": __name__})


def overridden(cls):
    class Mine(cls):
        def fit(self, x, y=None, **keywords):
            return super().fit(x, y, **keywords)

    return Mine


def predictions(terms, model, **options):
    with warnings.catch_warnings(action="ignore", category=rs.ResampleWarning):
        return rs.predict(rs.fit(DATA, rs.workflow(f"y ~ {terms}", model, **options)), DATA).pred


@pytest.mark.parametrize(("terms", "build"), MODELS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(name=NAMES, inputs=st.sampled_from([None, "design"]), weights=st.sampled_from([None, "w"]))
@example(name="SineEncoder", inputs=None, weights=None)
@example(name="MyImputer", inputs="design", weights="w")
def test_renaming_or_subclassing_changes_no_fit(terms, build, name, inputs, weights):
    found = predictions(terms, build(partial(renamed, name)), inputs=inputs, weights=weights)
    expected = predictions(terms, build(lambda cls: cls), inputs=inputs, weights=weights)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("terms", "build"), MODELS)
def test_a_subclass_whose_fit_hands_on_changes_no_fit(terms, build, weights):
    is_bagged = isinstance(build(overridden), BaggingRegressor)
    if is_bagged and weights and sklearn.__version__.startswith("1.6"):
        pytest.skip("This version's bagging refuses weights for a `fit` that does not name them.")
    expected = predictions(terms, build(lambda cls: cls), weights=weights)
    np.testing.assert_allclose(predictions(terms, build(overridden), weights=weights), expected)


@pytest.mark.parametrize("name", ["OrderedModel", "BinaryModel", "PHReg"])
def test_renaming_a_statsmodels_class_changes_no_fit(name):
    np.testing.assert_allclose(predictions("x", renamed(name, sm.OLS)), predictions("x", None))


def test_a_subclass_of_the_binomial_family_classifies():
    found = ours(rs.workflow("label ~ x", rs.glm(renamed("Mine", sm.families.Binomial)())))
    np.testing.assert_allclose(found.pred_good, ours(rs.workflow("label ~ x")).pred_good, 1e-6)


def test_an_own_encoder_gets_its_factors_also_in_the_design():
    model = make_pipeline(Lookup(), Ridge())
    found = ours(rs.workflow("y ~ x + text", model, inputs="design")).pred
    np.testing.assert_allclose(found, plain_loop(model, DATA[["x", "text"]], DATA.y))


@pytest.mark.parametrize("inputs", [None, "design"])
def test_an_own_imputer_gets_the_gaps_also_if_only_new_rows_have_any(inputs):
    model = make_pipeline(StandardScaler(), Fill(), Ridge())
    x, seen = dummies(["gappy", "text"]), DATA.gappy.notna()
    fitted = rs.fit(DATA[seen], rs.workflow("y ~ gappy + text", model, inputs=inputs))
    expected = model.fit(x[seen], DATA.y[seen]).predict(x)
    np.testing.assert_allclose(rs.predict(fitted, DATA).pred, expected)


@pytest.mark.parametrize(("name", "encodes"), [("SineEncoder", True), ("Mine", False)])
def test_a_model_stored_by_an_earlier_release_gets_what_it_got_then(name, encodes):
    model = make_pipeline(renamed(name, Sine if encodes else OneHotEncoder)(), Ridge())
    fields = {"estimator": Portable(model), "inputs": None, "given": "design"}
    assert rs._load("sklearn_model", 1, fields)._traits.encodes is encodes


@pytest.mark.parametrize("step", [coder(lambda cls: cls), Lookup()])
def test_levels_that_are_read_as_numbers_are_told(step):
    with pytest.warns(rs.ResampleWarning, match="reads the levels of some of 'code' as numbers"):
        rs.fit(DATA, rs.workflow("y ~ text + code", make_pipeline(step, Ridge())))


def test_levels_that_are_coded_are_not_told_for_the_sake_of_a_date():
    columns = ColumnTransformer([("a", OneHotEncoder(), ["code"])], remainder="passthrough")
    assert rs.fit(DATA, rs.workflow("y ~ code + day", make_pipeline(columns, Ridge()))).n == 120


@pytest.mark.parametrize("strategy", ["median", "most_frequent", "constant"])
def test_a_factor_filled_dummy_by_dummy_is_told(strategy):
    model = make_pipeline(SimpleImputer(strategy=strategy), Ridge())
    gaps = DATA.assign(text=DATA.text.mask(DATA.flag))
    fitted = rs.fit(DATA, rs.workflow("y ~ text + gappy", model))
    for call in (partial(rs.predict, fitted, gaps), partial(rs.fit, gaps, fitted.workflow)):
        with pytest.warns(rs.ResampleWarning, match="'text' dummy by dummy"):
            call()
    rs.fit(gaps, rs.workflow("y ~ impute(text) + gappy", model))


class Inner(BaseEstimator):
    """It needs the user's labels, and a frame with its factor."""

    def fit(self, x, y):
        weights = {"good": 3, "bad": 1} if "text" in x else {0: 3, 1: 1}
        model = make_pipeline(OneHotEncoder(), LogisticRegression(class_weight=weights))
        self.inner_ = model.fit(x, y)
        self.classes_ = self.inner_.classes_
        return self

    def predict(self, x):
        return self.inner_.predict(x)

    def predict_proba(self, x):
        return self.inner_.predict_proba(x)


def test_a_trial_fit_has_the_users_labels():
    expected = plain_loop(Inner(), DATA[["text"]], DATA.label, method="predict_proba")[:, 1]
    np.testing.assert_allclose(ours(rs.workflow("label ~ text", Inner())).pred_good, expected)


@pytest.mark.parametrize(
    ("mixins", "attributes"), [((ClassifierMixin,), {}), ((), {"_estimator_type": "classifier"})]
)
def test_a_classifier_without_its_tag(mixins, attributes):
    model = type("Old", (Inner, *mixins), attributes)()
    data = DATA.assign(event=DATA.flag.astype(int))
    assert "pred_1" in rs.predict(rs.fit(data, rs.workflow("event ~ whole", model)), data)


def test_a_subclass_that_passes_its_keywords_on_can_stop_early():
    class Mine(Watcher):
        def fit(self, x, y, **keywords):
            return super().fit(x, y, **keywords)

    assert len(rs.fit(DATA, rs.workflow("y ~ x", Mine(), validation=0.25)).model.watched_) == 30


def test_the_last_rows_are_watched_under_a_splitter_that_looks_forward():
    splits = rs.from_cv(DATA.assign(row=DATA.index), TimeSeriesSplit(2, gap=3))
    for fit in extracts(splits, rs.workflow("y ~ row", Watcher(), validation=0.2)):
        assert fit.fitted_.max() < fit.watched_.min()


def test_weights_that_routing_would_lose_are_refused():
    model = OneVsRestClassifier(overridden(LogisticRegression)())
    with pytest.raises(rs.ResampleError, match="cannot take case weights"):
        rs.fit(DATA, rs.workflow("label ~ x", model, weights="w"))


def test_a_rankers_group_sizes_hold_only_for_the_whole_data():
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMRanker(n_estimators=2, verbose=-1, n_jobs=1)
    flow = rs.workflow("whole ~ x", model, fit_options={"group": [20] * 6})
    assert rs.fit(DATA, flow).n == 120
    with pytest.raises(rs.ResampleError, match="counts rows"):
        rs.fit_resamples(FOLDS, flow)


@pytest.mark.peers
def test_a_positive_label_around_xgboost_is_the_users():
    xgboost = pytest.importorskip("xgboost")
    inner = xgboost.XGBClassifier(n_estimators=4, n_jobs=1)
    model = sklearn.model_selection.FixedThresholdClassifier(inner, threshold=0.2, pos_label=1)
    data = DATA.assign(c=1 + (DATA.label == "good"))
    found = rs.predict(rs.fit(data, rs.workflow("c ~ x", model)), data)
    assert ((found.pred == 1) == (found.pred_1 >= 0.2)).all()
    scorer = sklearn.metrics.make_scorer(sklearn.metrics.f1_score, pos_label=1)
    with pytest.raises(rs.ResampleError, match="scorer's `pos_label`"):
        rs.fit(data, rs.workflow("c ~ x", GridSearchCV(inner, {"max_depth": [2]}, scoring=scorer)))


@pytest.mark.peers
@pytest.mark.parametrize("outcome", ["y", "text"])
def test_the_coefficients_of_a_linear_booster_give_its_margins(outcome):
    xgboost = pytest.importorskip("xgboost")
    cls = xgboost.XGBRegressor if outcome == "y" else xgboost.XGBClassifier
    model = cls(booster="gblinear", n_estimators=9, n_jobs=1)
    fitted = rs.fit(DATA, rs.workflow(f"{outcome} ~ x + whole", model))
    x = DATA[["x", "whole"]]
    found = np.c_[np.ones(120), x] @ fitted.coefs.to_numpy().reshape(-1, 3).T
    np.testing.assert_allclose(
        found.squeeze(), fitted.model.predict(x, output_margin=True), atol=1e-5
    )


def test_the_classes_of_scikit_learn_that_are_named_exist():
    named = {*scikit_learn.SELECTORS, *scikit_learn.THRESHOLDS, *scikit_learn.PASS_ARRAYS_ON}
    named |= {"FrozenEstimator", "TargetEncoder", "RFECV", "TransformedTargetRegressor"}
    named |= {"StackingClassifier", "StackingRegressor", "CategoricalNB", "OneHotEncoder"}
    assert not named - dict(all_estimators()).keys()


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("base.model", "LikelihoodModel"),
        ("discrete.discrete_model", "BinaryModel"),
        ("discrete.discrete_model", "CountModel"),
        ("discrete.discrete_model", "MultinomialModel"),
        ("tsa.base.tsa_model", "TimeSeriesModel"),
        ("tsa.statespace.mlemodel", "MLEModel"),
    ],
)
def test_the_base_classes_of_statsmodels_that_are_named_exist(module, name):
    assert hasattr(importlib.import_module(f"statsmodels.{module}"), name)


def test_the_private_method_that_shows_open_requests_for_weights_exists():
    # No public method tells a request that the user has left open from one that was declined.
    with sklearn.config_context(enable_metadata_routing=True):
        assert Ridge()._get_metadata_request().fit.requests == {"sample_weight": None}


class FillOne(Step):
    def transform(self, x):
        return x.fillna({"gappy": 0.5})


@pytest.mark.parametrize("inputs", [None, "design"])
@pytest.mark.parametrize("terms", ["x + gappy", "text + x:whole + gappy + x"])
@pytest.mark.parametrize("is_wrapped", [False, True])
def test_an_own_imputer_of_some_columns_gets_the_new_rows_it_can_fill(terms, inputs, is_wrapped):
    model = make_pipeline(FillOne(), StandardScaler(), Ridge())
    model = GridSearchCV(model, {"ridge__alpha": [1]}, cv=2) if is_wrapped else model
    fitted = rs.fit(DATA.dropna(subset="gappy"), rs.workflow(f"y ~ {terms}", model, inputs=inputs))
    fitted = pickle.loads(pickle.dumps(fitted))
    expected = rs.predict(fitted, DATA.fillna({"gappy": 0.5})).pred
    np.testing.assert_allclose(rs.predict(fitted, DATA).pred, expected)
    with pytest.warns(rs.ResampleWarning, match="missing"):
        found = rs.predict(fitted, DATA.assign(x=DATA.x.mask(DATA.flag))).pred
    np.testing.assert_allclose(found, expected.mask(DATA.flag))
