"""Whatever a formula learns, it learns from the analysis rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import resample as rs
from tests.frames import held_out, quietly, refitted, simulated
from tests.keys import key

DATA = simulated()


def zscore(values):
    return (values - values.mean()) / values.std()


def test_splines_match_r_in_every_resample():
    case = key("spline")
    boots = rs.bootstraps(rs.datasets.wave(), case["times"], seed=rs.RStream(case["seed"]))
    scores = rs.collect_metrics(rs.fit_resamples(boots, case["formula"], metrics="rmse"), False)
    np.testing.assert_allclose(scores.estimate, case["rmse"], rtol=1e-7)


@pytest.mark.parametrize("knots", ["df=3", "df=7", "knots=[0, 0.3]", "df=5, lower_bound=0"])
def test_a_cubic_is_continued_exactly_beyond_the_knots(knots):
    def cubic(x):
        return pd.DataFrame({"x": x, "y": 1 + x - 2 * x**3})

    far = cubic(np.array([-9.0, 9.0]))
    fitted = rs.fit(cubic(DATA.x), f"y ~ bs(x, {knots})")
    np.testing.assert_allclose(rs.predict(fitted, far).pred, far.y, rtol=1e-8)


def test_knots_that_ties_push_onto_the_boundary():
    x = np.r_[np.zeros(40), np.linspace(0.1, 0.9, 20), np.ones(40)]
    with pytest.warns(rs.ResampleWarning, match="Dropped"):
        fitted = rs.fit(pd.DataFrame({"x": x, "y": x**2}), "y ~ bs(x, df=6)")
    new = pd.DataFrame({"x": [-1.0, 0, 0.5, 1, 2]})
    np.testing.assert_allclose(rs.predict(fitted, new).pred, new.x**2, atol=1e-9)


@pytest.mark.parametrize(
    ("ours", "patsys"),
    [
        ("I(center(x)**2)", None),
        ("standardize(x):z", None),
        ("cr(x, df=4, constraints='center') + g", None),
        ("I((x - x.mean())**2)", "I(center(x)**2)"),
        ("I(((x - np.mean(x)) / x.std(ddof=0))**3)", "I(standardize(x)**3)"),
        ("I(x > x.mean())", "I(center(x) > 0)"),
    ],
)
@pytest.mark.parametrize("scheme", [rs.bootstraps, rs.vfold_cv])
def test_held_out_rows_are_transformed_with_what_the_analysis_set_taught(ours, patsys, scheme):
    resamples = scheme(DATA, 4, seed=1)
    expected = refitted(
        resamples, lambda a, b: smf.ols(f"y ~ {patsys or ours}", a).fit().predict(b)
    )
    np.testing.assert_allclose(
        held_out(resamples, f"y ~ {ours}", metrics="mse"), expected, atol=1e-9
    )


def test_a_users_function_is_run_in_each_resample_with_a_warning_if_it_mixes_rows():
    boots, formula = rs.bootstraps(DATA, 4, seed=1), "y ~ I(zscore(x)**2)"
    with pytest.warns(rs.ResampleWarning, match="depends on the other rows"):
        ours = held_out(boots, formula)
    expected = refitted(boots, lambda a, b: smf.ols(formula, a).fit().predict(b))
    np.testing.assert_allclose(ours, expected, atol=1e-9)


WORKFLOWS = [
    rs.workflow("y ~ x * z + g"),
    rs.workflow("y ~ bs(x, df=5) + standardize(z)"),
    rs.workflow("y ~ I(np.abs(x - x.median())) + I(zscore(z)**2)"),
    rs.workflow("y ~ x + z", rs.linear_reg(penalty=3), weights="w"),
    rs.workflow("count ~ x + z", rs.glm("poisson")),
    rs.workflow("hit ~ x + z"),
    rs.workflow("y ~ x + z", make_pipeline(StandardScaler(), KNeighborsRegressor())),
]


@pytest.mark.parametrize("workflow", WORKFLOWS, ids=lambda w: w.formula)
@settings(max_examples=15)
@given(seed=st.integers(0, 99), scale=st.sampled_from([1, 30]), bootstrap=st.booleans())
def test_changing_held_out_rows_never_changes_a_model(workflow, seed, scale, bootstrap):
    def model_of(data):
        resamples = (
            rs.bootstraps(data, 1, seed=seed) if bootstrap else rs.mc_cv(data, times=1, seed=seed)
        )
        with quietly():
            results = rs.fit_resamples(resamples, workflow, extract=lambda fitted: fitted)
        fitted = rs.collect_extracts(results).extract[0]
        return resamples[0].out_id, rs.predict(fitted, DATA).iloc[:, -1]

    out, before = model_of(DATA)
    changed, other = DATA.copy(), simulated(seed=seed + 1)
    other[["x", "z", "y", "w"]] *= scale
    columns = ["x", "z", "y", "w", "count", "hit"]
    changed.loc[out, columns] = other.loc[out, columns]
    np.testing.assert_allclose(model_of(changed)[1], before, rtol=1e-7, atol=1e-8)


def test_dates_are_days_since_1970():
    days = np.arange(60.0) + 19_000
    expected = rs.fit(DATA.assign(t=days), "y ~ t").coefs
    times = pd.to_datetime(days, unit="D")
    for column in (times, times.date, times.tz_localize("UTC").tz_convert("Asia/Tokyo")):
        pd.testing.assert_series_equal(rs.fit(DATA.assign(t=column), "y ~ t").coefs, expected)
    by_month = rs.fit(DATA.assign(t=times), "y ~ C(t.dt.month)").coefs
    np.testing.assert_allclose(by_month, rs.fit(DATA.assign(m=times.month), "y ~ C(m)").coefs)


@pytest.mark.parametrize("column", ["cost", "count"])
def test_a_function_that_uses_an_extreme_is_caught(column):
    def relative(values):
        return values / values.max()

    for seed in range(20):
        data = simulated(seed=seed).assign(count=lambda d: d["count"].clip(1, 3))
        with pytest.warns(rs.ResampleWarning, match="depends on the other rows"):
            rs.fit(data, f"y ~ relative({column})")


def test_a_learned_comparison_keeps_missing_values_for_an_imputer():
    data = DATA.assign(x=DATA.x.mask(DATA.index < 9))
    model = make_pipeline(SimpleImputer(add_indicator=True), LinearRegression())
    by_hand = data.assign(high=(1.0 * (data.x > data.x.median())).mask(data.x.isna()))
    ours = rs.predict(rs.fit(data, rs.workflow("y ~ I(x > x.median())", model)), data)
    theirs = rs.predict(rs.fit(by_hand, rs.workflow("y ~ high", model)), by_hand)
    np.testing.assert_allclose(ours, theirs)


def test_filling_one_column_does_not_excuse_another():
    data = DATA.assign(x=DATA.x.mask(DATA.index < 9), z=DATA.z.mask(DATA.index >= 55))
    with pytest.warns(rs.ResampleWarning, match="5 rows"):
        ours = rs.fit(data, "y ~ I(x.fillna(0) > z)")
    np.testing.assert_allclose(ours.coefs, rs.fit(data[:55].fillna(0), "y ~ I(x > z)").coefs)


def test_a_column_may_not_turn_into_dates_between_fit_and_predict():
    with pytest.raises(rs.ResampleError, match="'x' held no dates"):
        rs.predict(rs.fit(DATA, "y ~ x"), DATA.assign(x=pd.Timestamp("2020-01-01")))
