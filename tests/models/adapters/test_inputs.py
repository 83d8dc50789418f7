"""Whether an estimator is given the data's own columns or the design."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin, clone
from sklearn.compose import TransformedTargetRegressor, make_column_selector
from sklearn.compose import make_column_transformer as by_column
from sklearn.ensemble import HistGradientBoostingRegressor, StackingRegressor, VotingRegressor
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from resample.core.value import Portable
from tests.models.adapters.plain_loop import DATA, dummies, formula, inputs_of, ours, plain_loop

BOOSTED = HistGradientBoostingRegressor(max_iter=4, min_samples_leaf=5)
LENIENT = make_pipeline(OneHotEncoder(handle_unknown="ignore"), Ridge())
FLOATS = make_column_selector(dtype_include="float")


class Weekday(TransformerMixin, BaseEstimator):
    def fit(self, x, y=None):
        return self

    def transform(self, x):
        return x.assign(day=x["day"].dt.day_of_week)


class GroupMeans(RegressorMixin, BaseEstimator):
    def fit(self, x, y):
        self.means_ = y.groupby(x["text"]).mean()
        return self

    def predict(self, x):
        return x["text"].map(self.means_)


class SlopeOfFirstColumn(RegressorMixin, BaseEstimator):
    """It is written for arrays."""

    def fit(self, x, y):
        self.line_ = np.polyfit(x[:, 0], y, 1)
        return self

    def predict(self, x):
        return np.polyval(self.line_, x[:, 0])


class Mean(RegressorMixin, BaseEstimator):
    def fit(self, x, y):
        self.seen_ = x
        self.mean_ = y.mean()
        return self

    def predict(self, x):
        return np.full(len(x), self.mean_)


USE_COLUMNS = {
    "native categories": (["x", "kind", "code", "gappy"], BOOSTED),
    "a category by position": (
        ["text", "x"],
        sklearn.clone(BOOSTED).set_params(categorical_features=[0]),
    ),
    "by position": (["text", "x"], make_pipeline(by_column((StandardScaler(), [1])), Ridge())),
    "by dtype": (
        ["x", "whole", "text"],
        make_pipeline(by_column(("passthrough", FLOATS)), Ridge()),
    ),
    "a date": (["x", "day"], make_pipeline(Weekday(), Ridge())),
    "free text": (["note"], make_pipeline(by_column((TfidfVectorizer(), "note")), Ridge())),
    "an imputer, then an encoder": (
        ["text"],
        make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder(), Ridge()),
    ),
    "gaps that a function fills": (
        ["gappy"],
        make_pipeline(FunctionTransformer(lambda x: x.fillna(9)), Ridge()),
    ),
    "gaps that reach a tree": (
        ["text", "gappy"],
        make_pipeline(by_column((OrdinalEncoder(), ["text"]), remainder="passthrough"), BOOSTED),
    ),
    "inside a wrapper": (
        ["kind", "gappy"],
        TransformedTargetRegressor(BOOSTED, func=np.log, inverse_func=np.exp),
    ),
    "inside a stack": (["kind"], StackingRegressor([("a", BOOSTED), ("b", LENIENT)], cv=2)),
    "inside a grid": (
        ["code"],
        GridSearchCV(
            Pipeline([("first", "passthrough"), ("last", None)]),
            {"first": [OneHotEncoder()], "last": [Ridge(), Ridge(9)]},
            scoring="r2",
            cv=2,
        ),
    ),
    "the user's own estimator": (["text"], GroupMeans()),
}
NEED_NUMBERS = {
    "integers as levels": (["code", "x"], Ridge()),
    "a scaler first": (["kind", "x"], make_pipeline(StandardScaler(), BOOSTED)),
    "a mean imputer": (["code", "gappy"], make_pipeline(SimpleImputer(), Ridge())),
    "an imputer by neighbours": (["code", "gappy"], make_pipeline(KNNImputer(), Ridge())),
    "an imputer that codes nothing": (
        ["code", "gappy"],
        make_pipeline(SimpleImputer(strategy="most_frequent"), Ridge()),
    ),
    "text for native categories": (["text", "x"], BOOSTED),
    "a function of numbers": (["text", "x"], make_pipeline(FunctionTransformer(np.log1p), Ridge())),
    "one member of a vote": (["code"], VotingRegressor([("a", BOOSTED), ("b", Ridge())])),
    "the user's own, for arrays": (["x", "text"], SlopeOfFirstColumn()),
}


@pytest.mark.parametrize("case", USE_COLUMNS)
def test_an_estimator_that_can_use_the_columns_gets_them(case):
    columns, model = USE_COLUMNS[case]
    workflow = rs.workflow(formula(columns), model)
    np.testing.assert_allclose(ours(workflow).pred, plain_loop(model, DATA[columns], DATA.y))
    assert inputs_of(workflow) == "columns"


@pytest.mark.parametrize("case", NEED_NUMBERS)
def test_an_estimator_that_needs_numbers_gets_the_design(case):
    columns, model = NEED_NUMBERS[case]
    workflow = rs.workflow(formula(columns), model)
    np.testing.assert_allclose(ours(workflow).pred, plain_loop(model, dummies(columns), DATA.y))
    assert inputs_of(workflow) == "design"


def test_an_estimator_for_arrays_still_works_on_plain_numbers():
    found = ours(rs.workflow("y ~ x + whole", SlopeOfFirstColumn())).pred
    np.testing.assert_allclose(found, ours(rs.workflow("y ~ x")).pred)


def test_the_user_may_choose():
    found = ours(rs.workflow("y ~ kind + x", BOOSTED, inputs="design")).pred
    np.testing.assert_allclose(found, plain_loop(BOOSTED, dummies(["kind", "x"]), DATA.y))
    found = ours(rs.workflow("y ~ code + x", Ridge(), inputs="columns")).pred
    np.testing.assert_allclose(found, plain_loop(Ridge(), DATA[["code", "x"]], DATA.y))


def test_a_bare_column_is_the_users_own():
    data = DATA.assign(whole=DATA.whole.astype("Int64").mask(DATA.flag)).set_axis(DATA.index[::-1])
    columns = ["day", "whole", "kind", "note", "gappy"]
    workflow = rs.workflow(formula([*columns, "np.log(x)"]), Mean(), inputs="columns")
    expected = data[columns].assign(**{"np.log(x)": np.log(data.x)})
    pd.testing.assert_frame_equal(rs.fit(data, workflow).model.seen_, expected)


def test_a_pipeline_may_pick_the_designs_own_names():
    model = make_pipeline(by_column(("passthrough", ["text[T.b]", "flag[T.True]"])), Ridge())
    x = np.column_stack([DATA.text == "b", DATA.flag]) * 1.0
    found = ours(rs.workflow("y ~ text + flag", model)).pred
    np.testing.assert_allclose(found, plain_loop(Ridge(), x, DATA.y))


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        ("text", Mean()),
        ("text + kind", BOOSTED),
        (
            "x + code",
            make_pipeline(by_column((StandardScaler(), ["x"]), remainder="passthrough"), Ridge()),
        ),
        (
            "text + x",
            make_pipeline(by_column((StandardScaler(), [1]), remainder="passthrough"), Ridge()),
        ),
        ("text + x", sklearn.clone(BOOSTED).set_params(interaction_cst=[[0], [1]])),
    ],
)
def test_a_doubt_is_told_until_the_user_chooses(terms, model):
    with pytest.warns(rs.ResampleWarning, match="inputs="):
        rs.fit(DATA, rs.workflow(f"y ~ {terms}", model))
    rs.fit(DATA, rs.workflow(f"y ~ {terms}", model, inputs="design"))


def test_rows_are_left_out_where_the_estimator_cannot_take_their_gaps():
    model = make_pipeline(by_column((OneHotEncoder(), ["text"]), remainder="passthrough"), Ridge())
    with pytest.warns(rs.ResampleWarning, match="missing value in 'gappy'"):
        assert rs.fit(DATA, rs.workflow("y ~ text + gappy", model)).n == DATA.gappy.count()
    data = DATA.assign(text=DATA.text.mask(DATA.flag))
    assert rs.fit(data, rs.workflow("y ~ text + x", model)).n == len(DATA)


def test_new_and_missing_levels_are_the_estimators_business():
    new = pd.DataFrame({"text": ["q", None, "a"]})
    fitted = pickle.loads(pickle.dumps(rs.fit(DATA, rs.workflow("y ~ text", LENIENT))))
    expected = sklearn.clone(LENIENT).fit(DATA[["text"]], DATA.y).predict(new)
    np.testing.assert_allclose(rs.predict(fitted, new).pred, expected)


def test_new_rows_get_the_categories_of_the_fit():
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMRegressor(n_estimators=5, min_data_per_group=5, verbose=-1, n_jobs=1)
    fitted = rs.fit(DATA, rs.workflow("y ~ kind + code", model))
    as_text = DATA.astype({"kind": object, "code": int}).iloc[:3]
    pd.testing.assert_frame_equal(rs.predict(fitted, as_text), rs.predict(fitted, DATA.iloc[:3]))


def test_a_booster_takes_the_intervals_of_a_cut_as_categories():
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMRegressor(n_estimators=5, min_child_samples=5, verbose=-1, n_jobs=1)
    data = DATA.assign(band=pd.cut(DATA.x, 3))
    codes = data.band.cat.codes.astype("category").to_frame("band")
    found = rs.predict(rs.fit(data, rs.workflow("y ~ band", model)), data).pred
    np.testing.assert_allclose(found, model.fit(codes, data.y).predict(codes))


def test_a_vectoriser_gets_its_one_column_of_text():
    model = make_pipeline(TfidfVectorizer(), Ridge())
    found = ours(rs.workflow("y ~ note", model)).pred
    np.testing.assert_allclose(found, plain_loop(model, DATA.note, DATA.y))


def test_scikit_learns_output_setting_is_kept_with_the_fit():
    model = make_pipeline(StandardScaler(), by_column(("passthrough", ["x"])), Ridge())
    with sklearn.config_context(transform_output="pandas"):
        fitted = rs.fit(DATA, rs.workflow("y ~ whole + x", model))
        expected = model.fit(DATA[["whole", "x"]], DATA.y).predict(DATA[["whole", "x"]])
    np.testing.assert_allclose(rs.predict(fitted, DATA).pred, expected)


def test_a_fitted_tree_knows_its_feature_names():
    fitted = rs.fit(DATA, rs.workflow("y ~ x + text", DecisionTreeRegressor()))
    assert list(fitted.model.feature_names_in_) == ["x", "text[T.b]", "text[T.c]"]
    assert fitted.feature_names == ["x", "text[T.b]", "text[T.c]"]
    assert rs.fit(DATA, rs.workflow("y ~ code", LENIENT)).feature_names[0] == "code_10"


def test_every_verb_takes_columns_that_the_design_could_not():
    steps = by_column(
        (TfidfVectorizer(), "note"), (Weekday(), ["day"]), (SimpleImputer(), ["gappy"])
    )
    workflow = rs.workflow("y ~ note + day + gappy", make_pipeline(steps, Ridge()))
    boots = rs.bootstraps(DATA, 3, seed=1)
    expected = plain_loop(
        make_pipeline(steps, Ridge()), DATA[["note", "day", "gappy"]], DATA.y, boots
    )
    np.testing.assert_allclose(ours(workflow, boots).pred, expected)
    importance = rs.tidy(rs.vi_boots(boots, workflow)).groupby("variable").importance.mean()
    assert importance.idxmax() == "note"
    tuned = rs.tune_grid(boots, workflow, {"ridge__alpha": [1, 1e6]})
    assert rs.fit_best(tuned).model[-1].alpha == rs.select_best(tuned)["ridge__alpha"]
    assert len(rs.tidy(rs.predict_boots(DATA, workflow, DATA[:2], times=8, seed=1))) == 16


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"inputs": "raw"}, "`inputs` cannot be"),
        ({"inputs": "columns"}, "takes the design matrix"),
        ({"fit_options": {"q": 0.9}}, "has no options"),
        ({"fit_options": 0.9}, "must be a dict"),
        ({"validation": 0.2}, "early stopping"),
        ({"validation": 20}, "write 0.2"),
        ({"threshold": 2}, "from 0 to 1"),
    ],
)
def test_a_setting_that_means_nothing_is_refused(settings, words):
    with pytest.raises(rs.ResampleError, match=words):
        rs.workflow("y ~ x", **settings)


def test_an_estimator_stored_without_its_inputs_keeps_the_design():
    # Release 0.1.0 stored these two fields alone.
    stored = rs._load("sklearn_model", 1, {"estimator": Portable(BOOSTED), "dtypes": {}})
    found = ours(rs.workflow("y ~ kind + x", stored)).pred
    np.testing.assert_allclose(found, plain_loop(BOOSTED, dummies(["kind", "x"]), DATA.y))


class Wrapper(RegressorMixin, BaseEstimator):
    def __init__(self, inner):
        self.inner = inner

    def fit(self, x, y):
        self.inner_ = clone(self.inner).fit(x, y)
        return self

    def predict(self, x):
        return self.inner_.predict(x)


def records(x):
    return x.to_dict("records")


@pytest.mark.parametrize(
    ("columns", "model"),
    [
        (["x", "text"], make_pipeline(FunctionTransformer(records), DictVectorizer(), Ridge())),
        (["kind", "gappy"], Wrapper(BOOSTED)),
        (["x", "flag"], clone(BOOSTED).set_params(monotonic_cst={"flag": -1})),
        (["x", "flag"], FrozenEstimator(Ridge().fit(DATA[["x", "flag"]], DATA.y))),
        (["x"], make_pipeline(FunctionTransformer(partial(np.maximum, 1)), Ridge())),
    ],
    ids=["dicts", "a wrapper and gaps", "a Boolean by name", "frozen", "a compiled function"],
)
def test_columns_that_no_tag_asks_for(columns, model):
    found = ours(rs.workflow(formula(columns), model))
    np.testing.assert_allclose(found.pred, plain_loop(model, DATA[columns], DATA.y))


@pytest.mark.parametrize("gap", [np.nan, None])
def test_one_new_row_of_gaps_is_predicted_as_among_others(gap):
    columns = by_column(
        (OneHotEncoder(handle_unknown="ignore"), ["text", "kind"]),
        (SimpleImputer(), ["whole"]),
        (make_pipeline(Weekday(), SimpleImputer()), ["day"]),
    )
    names = ["text", "kind", "whole", "day"]
    fitted = rs.fit(DATA, rs.workflow(formula(names), make_pipeline(columns, Ridge())))
    alone = rs.predict(fitted, pd.DataFrame([dict.fromkeys(names, gap)]))
    among = rs.predict(fitted, DATA[names].reindex([-1, 0]))
    assert alone.pred.item() == pytest.approx(among.pred[-1])
