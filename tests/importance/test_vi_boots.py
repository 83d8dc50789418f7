import pickle

import joblib
import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.frames import simulated

DATA = simulated(120)
BOOTS = rs.bootstraps(DATA, 5, seed=1)
TREE = DecisionTreeRegressor(max_depth=4, random_state=0)


def draws(workflow, boots=BOOTS, **options):
    table = rs.tidy(rs.vi_boots(boots, workflow, **options))
    assert list(table) == ["id", "variable", "importance"]
    return table.pivot(index="id", columns="variable", values="importance")


def test_a_linear_model_gives_each_columns_largest_t():
    for split, (_, found) in zip(BOOTS, draws("y ~ x * z + g").iterrows(), strict=True):
        t = smf.ols("y ~ x * z + g", rs.analysis(split)).fit().tvalues.abs()
        assert_allclose(found, [t.filter(like=name).max() for name in "gxz"])


def test_a_tree_gives_its_own_importances_summed_by_column():
    encoder = make_column_transformer((OneHotEncoder(), ["g"]), remainder="passthrough")
    for model, levels in [(TREE, 2), (make_pipeline(encoder, TREE), 3)]:
        workflow = rs.workflow("y ~ g + x", model)
        for split, (_, found) in zip(BOOTS, draws(workflow).iterrows(), strict=True):
            fitted = rs.fit(rs.analysis(split), workflow).model
            own = (fitted if levels == 2 else fitted[-1]).feature_importances_
            assert_allclose(found, [own[:levels].sum(), own[levels]])


@pytest.mark.parametrize(
    "model",
    [LinearRegression(), make_pipeline(StandardScaler(), LinearRegression()), rs.linear_reg(1e-9)],
)
def test_coefficients_without_errors_are_put_on_one_scale(model):
    slopes = [smf.ols("y ~ x + z", rs.analysis(split)).fit().params[1:] for split in BOOTS]
    expected = np.abs(slopes) * DATA[["x", "z"]].std().to_numpy()
    assert_allclose(draws(rs.workflow("y ~ x + I(1000 * z)", model)), expected, rtol=1e-6)


@pytest.mark.parametrize("model", [KNeighborsRegressor(), make_pipeline(PCA(), TREE)])
def test_a_model_with_no_measure_of_its_own_is_permuted(model):
    workflow = rs.workflow("y ~ x + z", model)
    assert rs.vi_boots(BOOTS, workflow).measure == "loss in rmse by permutation"
    with pytest.raises(rs.ResampleError, match='Pass `method="permutation"`'):
        rs.vi_boots(BOOTS, workflow, method="model")


def test_a_step_named_like_a_factor_does_not_take_the_importance_of_others():
    encoder = ColumnTransformer([("g", OneHotEncoder(), ["g", "hit"])])
    workflow = rs.workflow("y ~ g + hit", make_pipeline(encoder, TREE))
    own = rs.fit(rs.analysis(BOOTS[0]), workflow).model[-1].feature_importances_
    assert_allclose(draws(workflow, BOOTS[:1]), [[own[:3].sum(), own[3:].sum()]])


@pytest.mark.parametrize(
    ("name", "step", "then"),
    [
        ("g_size", SplineTransformer(), None),  # g_size_sp_0 is no level of g
        ("g_a", "passthrough", None),  # the name of a dummy too
        ("x", "passthrough", PolynomialFeatures(interaction_only=True, include_bias=False)),
    ],
)
def test_a_feature_is_not_traced_by_a_part_of_its_name(name, step, then):
    encoder = make_column_transformer((OneHotEncoder(), ["g"]), (step, [name]))
    workflow = rs.workflow(f"y ~ g + {name}", make_pipeline(encoder, then, TREE))
    found = rs.vi_boots(DATA.rename(columns={"x": name}), workflow, times=1, seed=1)
    assert found.measure == "loss in rmse by permutation"


@pytest.mark.parametrize("method", ["model", "permutation"])
@pytest.mark.parametrize("model", [rs.linear_reg(1), LinearRegression()])
def test_rows_of_weight_zero_lend_nothing(model, method):
    data = DATA.assign(w=DATA["w"].mask(DATA.index < 9, 0))
    workflow = rs.workflow("y ~ x + z", model, weights="w")
    tame, wild = (
        draws(workflow, rs.bootstraps(frame, 3, seed=1), method=method)
        for frame in (data, data.assign(z=data["z"].mask(data["w"] == 0, 1e4)))
    )
    assert_allclose(wild, tame, rtol=1e-6)


def test_permutation_matches_shuffling_by_hand_through_every_term():
    formula = "y ~ bs(x, df=4) + I(x * z) + g:pos"
    found = draws(formula, metric="mae")
    for number, split in enumerate(BOOTS):
        fitted, out = rs.fit(rs.analysis(split), formula), rs.assessment(split)
        order = BOOTS.key.child("models").child(number).stream("shuffle").sample(len(out))
        frames = [out, *(out.assign(**{name: out[name].to_numpy()[order]}) for name in found)]
        errors = [(rs.predict(fitted, frame)["pred"] - out["y"]).abs().mean() for frame in frames]
        assert_allclose(found.loc[split.id], np.subtract(errors[1:], errors[0]), atol=1e-9)


def test_a_custom_model_is_permuted_like_any_other():
    custom = rs.custom_model(
        lambda data: rs.fit(data, "y ~ x + g"), lambda fitted, new: rs.predict(fitted, new)["pred"]
    )
    assert_allclose(
        draws(rs.workflow("y ~ x + g", custom)), draws("y ~ x + g", method="permutation")
    )


@pytest.mark.parametrize("metric", [None, "roc_auc", "accuracy"])
@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_a_useful_column_comes_first_whichever_way_the_metric_points(metric):
    data = simulated(600).assign(hit=lambda d: d["y"] + d["x"] > 0)
    found = rs.vi_boots(
        data, "hit ~ pos + x", times=20, method="permutation", metric=metric, seed=1
    )
    table = rs.summarize_importance(found, 0.8)
    assert table["variable"].tolist() == ["x", "pos"]
    assert table["importance_lower"][0] > 0.05 > abs(table["importance"][1])


def test_the_summary_takes_quantiles_and_the_seed_fixes_them():
    found = rs.vi_boots(DATA, "y ~ z + x", times=300, seed=1)
    table = rs.summarise_importance(found, [0.5, 0.9])
    assert list(table)[:3] == ["interval_width", "variable", "importance"]
    for row in table.itertuples(index=False):
        values = rs.tidy(found).query("variable == @row.variable")["importance"]
        assert_allclose(
            row[2:], values.quantile(0.5 + row.interval_width * np.array([0, -0.5, 0.5]))
        )
    with joblib.parallel_config("threading"):
        again = rs.vi_boots(DATA, "y ~ z + x", times=300, seed=1, n_jobs=2)
    assert pickle.loads(pickle.dumps(found)) == again


@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_what_a_resample_cannot_identify_is_nan_and_noted():
    boots = rs.bootstraps(DATA.assign(rare=DATA.index == 0), 20, seed=1)
    with pytest.warns(rs.ResampleWarning):
        found = rs.vi_boots(boots, "y ~ x + rare")
    lacking = [split.id for split in boots if 0 not in split.in_id]
    assert rs.tidy(found).query("importance.isna()")["id"].tolist() == lacking
    assert set(rs.collect_notes(found)["id"]) == set(lacking)
    assert np.isfinite(rs.summarise_importance(found, 0.5)["importance"]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: draws("y ~ 1"), "no predictor"),
        (lambda: draws("y ~ x", method="permute"), "Did you mean 'permutation'"),
        (lambda: draws("y ~ x", method="model", metric="mae"), "Drop one"),
        (lambda: draws("y ~ x", metric=["mae", "rmse"]), "one metric"),
        (lambda: draws("y ~ x", rs.bayesian_bootstraps(DATA), metric="mae"), "leave no row out"),
        (lambda: rs.summarise_importance(DATA), "vi_boots"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()
