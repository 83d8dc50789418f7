"""Every regressor and classifier equals a plain loop on the same splits, or is refused."""

import inspect
import warnings

import numpy as np
import pytest
from sklearn.base import is_classifier
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, OneHotEncoder
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import all_estimators

import resample as rs
from tests.models.adapters.plain_loop import (
    DATA,
    dummies,
    fitted_to_each,
    formula,
    ours,
    predicted,
)

CLASSES = dict(all_estimators(["regressor", "classifier"]))
SEVERAL_OUTCOMES = {name for name in CLASSES if name.startswith(("MultiTask", "MultiOutput"))} | {
    "ClassifierChain",
    "RegressorChain",
}
QUICK = {
    *("CalibratedClassifierCV", "CategoricalNB", "DecisionTreeRegressor", "MultiTaskLasso", "SVC"),
    *("HistGradientBoostingClassifier", "PLSRegression", "StackingRegressor", "VotingRegressor"),
}
SMALL = {"n_estimators": 3, "max_iter": 7, "random_state": 0, "n_components": 1, "radius": 9.0}
SMALL |= {"cv": 2, "thresholds": 3, "max_subpopulation": 30, "Cs": 2}
WITHOUT_GAPS = ["x", "kind", "whole", "code", "flag"]
EVERY_TYPE = [*WITHOUT_GAPS, "text", "day", "gappy", "note"]


def build(name):
    cls = CLASSES[name]
    arguments = inspect.signature(cls).parameters
    settings = {key: value for key, value in SMALL.items() if key in arguments}
    inner = [Ridge(), DecisionTreeRegressor(max_depth=2, random_state=0)]
    if "Classifier" in name:
        inner = [LogisticRegression(), DecisionTreeClassifier(max_depth=2, random_state=0)]
    if "estimators" in arguments:
        return cls(list(zip("ab", inner, strict=True)))
    if name.endswith("Chain") or name.startswith("MultiOutput"):
        return cls(inner[0])
    needs_one = "estimator" in arguments and arguments["estimator"].default is inspect._empty
    if needs_one or name == "SelfTrainingClassifier":
        settings["estimator"] = inner[0]
    if name == "QuadraticDiscriminantAnalysis":
        settings["reg_param"] = 0.1
    if name == "LinearDiscriminantAnalysis":
        del settings["n_components"]
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # Some are deprecated.
        return cls(**settings)


def weekday(frame):
    return frame["day"].dt.dayofweek.to_frame() / 6


def behind_a_preprocessor(model):
    columns = make_column_transformer(
        (MinMaxScaler(clip=True), ["x", "whole", "flag"]),
        (OneHotEncoder(drop="first"), ["kind", "code", "text"]),
        (FunctionTransformer(weekday), ["day"]),
        (SimpleImputer(), ["gappy"]),
        (CountVectorizer(vocabulary=["item1"]), "note"),
        sparse_threshold=0,
    )
    return make_pipeline(columns, model)


def assert_conforms(model, columns, x, classifies, y=None):
    outcome = "label" if classifies else "y"
    with warnings.catch_warnings():
        # The estimator's own warnings, as of too few iterations, come back as notes.
        warnings.filterwarnings("ignore", r"(?s).*\wWarning: ", rs.ResampleWarning)
        table = ours(rs.workflow(formula(columns, outcome), model))
    labels = DATA[outcome] if y is None else y
    fits = fitted_to_each(model, x, labels)
    expected = predicted(fits, x, "predict")
    if not classifies:
        np.testing.assert_allclose(table.pred, expected.ravel(), rtol=1e-6)
        return
    assert table.pred.tolist() == list(expected if y is None else np.where(expected, "good", "bad"))
    if "pred_good" in table:
        expected = predicted(fits, x, "predict_proba").reshape(len(table), -1)
        np.testing.assert_allclose(table.pred_good, expected[:, -1], rtol=1e-6, atol=1e-9)


NAMES = [
    name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
    for name in sorted(CLASSES)
]


@pytest.mark.filterwarnings("ignore:Class .* is deprecated:FutureWarning")
@pytest.mark.parametrize("name", NAMES)
def test_a_scikit_learn_estimator_alone_and_in_a_pipeline(name):
    model = build(name)
    if name in SEVERAL_OUTCOMES:
        with pytest.raises(rs.ResampleError, match="several outcomes"):
            rs.workflow("y ~ x", model)
        return
    classifies = is_classifier(model)
    if name == "IsotonicRegression":  # It takes one column.
        model.set_params(out_of_bounds="clip")
        assert_conforms(model, ["x"], DATA[["x"]], classifies)
        return
    if name == "CategoricalNB":
        model.set_params(min_categories=31)
        assert_conforms(model, ["code", "whole"], DATA[["code", "whole"]], classifies)
    is_native = name.startswith("HistGradientBoosting")
    x = DATA[WITHOUT_GAPS] if is_native else dummies(WITHOUT_GAPS)
    assert_conforms(model, WITHOUT_GAPS, x, classifies)
    assert_conforms(behind_a_preprocessor(model), EVERY_TYPE, DATA[EVERY_TYPE], classifies)


@pytest.mark.parametrize("classifies", [False, True])
def test_lightgbm(classifies):
    lightgbm = pytest.importorskip("lightgbm")
    cls = lightgbm.LGBMClassifier if classifies else lightgbm.LGBMRegressor
    model = cls(n_estimators=8, min_child_samples=4, min_data_per_group=4, verbose=-1, n_jobs=1)
    native = [*WITHOUT_GAPS, "gappy"]
    assert_conforms(model, native, DATA[native], classifies)
    assert_conforms(model, ["x", "text"], dummies(["x", "text"]), classifies)
    assert_conforms(behind_a_preprocessor(model), EVERY_TYPE, DATA[EVERY_TYPE], classifies)


@pytest.mark.peers
@pytest.mark.parametrize("classifies", [False, True])
def test_xgboost(classifies):
    xgboost = pytest.importorskip("xgboost")
    cls = xgboost.XGBClassifier if classifies else xgboost.XGBRegressor
    y = (DATA.label == "good").astype(int) if classifies else None
    model = cls(n_estimators=8, n_jobs=1, enable_categorical=False)
    native = [*WITHOUT_GAPS, "gappy"]
    assert_conforms(model, native, dummies(native), classifies, y=y)
    assert_conforms(behind_a_preprocessor(model), EVERY_TYPE, DATA[EVERY_TYPE], classifies, y=y)
    model.set_params(enable_categorical=True)
    assert_conforms(model, native, DATA[native], classifies, y=y)


@pytest.mark.peers
@pytest.mark.parametrize("classifies", [False, True])
def test_catboost(classifies):
    catboost = pytest.importorskip("catboost")
    cls = catboost.CatBoostClassifier if classifies else catboost.CatBoostRegressor
    model = cls(iterations=5, random_seed=0, verbose=0, thread_count=1, allow_writing_files=False)
    assert_conforms(behind_a_preprocessor(model), EVERY_TYPE, DATA[EVERY_TYPE], classifies)
    model.set_params(cat_features=["kind", "code", "text"])
    native = [*WITHOUT_GAPS, "text", "gappy"]
    assert_conforms(model, native, DATA[native], classifies)


@pytest.mark.peers
@pytest.mark.slow
def test_imbalanced_learn():
    pytest.importorskip("imblearn")
    from imblearn import ensemble, over_sampling, pipeline

    smote = over_sampling.SMOTE(random_state=0)
    logistic = LogisticRegression()
    models = [
        pipeline.make_pipeline(smote, logistic),
        ensemble.BalancedRandomForestClassifier(5, random_state=0),
        ensemble.BalancedBaggingClassifier(random_state=0),
        ensemble.EasyEnsembleClassifier(2, random_state=0),
        ensemble.RUSBoostClassifier(n_estimators=3, random_state=0),
    ]
    for model in models:
        assert_conforms(model, WITHOUT_GAPS, dummies(WITHOUT_GAPS), True)
    columns = behind_a_preprocessor(logistic)[0]
    for steps in ([columns, smote], [over_sampling.RandomOverSampler(random_state=0), columns]):
        model = pipeline.make_pipeline(*steps, logistic)
        assert_conforms(model, EVERY_TYPE, DATA[EVERY_TYPE], True)
    nominal = over_sampling.SMOTENC(["text"], random_state=0)
    encoder = make_column_transformer((OneHotEncoder(), ["text"]), remainder="passthrough")
    model = pipeline.make_pipeline(nominal, encoder, logistic)
    assert_conforms(model, ["x", "text"], DATA[["x", "text"]], True)
    with pytest.raises(rs.ResampleError, match="cannot take case weights"):
        rs.fit(DATA, rs.workflow("label ~ x", models[0], weights="w"))


@pytest.mark.peers
@pytest.mark.slow
@pytest.mark.parametrize("model", [Ridge(), build("HistGradientBoostingClassifier")])
def test_skrub(model):
    skrub = pytest.importorskip("skrub")
    pipeline = skrub.tabular_pipeline(model)
    pipeline.set_params(**{n: 0 for n in pipeline.get_params() if n.endswith("random_state")})
    assert_conforms(pipeline, EVERY_TYPE, DATA[EVERY_TYPE], is_classifier(model))


@pytest.mark.peers
def test_pygam():
    pygam = pytest.importorskip("pygam")
    terms = pygam.s(1, n_splines=5) + pygam.f(0)
    columns = ["code", "x"]
    for cls in (pygam.LinearGAM, pygam.GammaGAM, pygam.ExpectileGAM):
        assert_conforms(cls(terms), columns, DATA[columns], False)
    y = (DATA.label == "good").astype(int)
    assert_conforms(pygam.LogisticGAM(terms), columns, DATA[columns], True, y=y)
    assert_conforms(pygam.LinearGAM(), ["x", "text"], dummies(["x", "text"]), False)
    with pytest.warns(rs.ResampleWarning, match="`terms` of LinearGAM counts columns"):
        rs.fit(DATA, rs.workflow("y ~ text + x", pygam.LinearGAM(pygam.s(1))))
