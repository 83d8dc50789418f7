import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

import resample as rs

STREAM = rs.RStream(5)
DATA = pd.DataFrame({"x": STREAM.normal(30), "w": 1 + STREAM.uniform(30), "g": np.arange(30) % 7})
DATA["y"] = np.exp(1 + DATA["x"] / 2 + STREAM.normal(30) / 3).round(1)
GAPPY = DATA.assign(y=DATA["y"].mask(DATA.index % 11 == 3), x=DATA["x"].mask(DATA.index == 5))


def line(d, outcome, predictor="x", transform=lambda y: y):
    d = d[[outcome, predictor]].dropna()
    return np.polyfit(d[predictor], transform(d[outcome]), 1)[::-1]


STATISTICS = {
    "mean": (rs.stat.mean("y"), lambda d: d["y"].mean()),
    "median": (rs.stat.median("y"), lambda d: d["y"].median()),
    "quantile": (rs.stat.quantile("y", [0.3, 0.9]), lambda d: d["y"].quantile([0.3, 0.9])),
    "std": (rs.stat.std("y"), lambda d: d["y"].std()),
    "corr": (rs.stat.corr("x", "y"), lambda d: d["x"].corr(d["y"])),
    "coefs": (rs.stat.coefs("y ~ x"), lambda d: line(d, "y")),
    "log coefs": (rs.stat.coefs("np.log(y) ~ x"), lambda d: line(d, "y", transform=np.log)),
    "reversed coefs": (rs.stat.coefs("x ~ y"), lambda d: line(d, "x", "y")),
}
SCHEMES = {
    "rows": lambda d: rs.bootstraps(d, 4, seed=1),
    "groups": lambda d: rs.group_bootstraps(d, "g", 4, seed=1),
    "shuffled y": lambda d: rs.permutations(d, "y", 4, seed=1),
    "shuffled x": lambda d: rs.permutations(d, ["x", "w"], 4, seed=1),
    "residuals": lambda d: rs.residual_bootstraps(d, "np.log(y) ~ x", 4, seed=1),
    "wild": lambda d: rs.wild_bootstraps(d, "np.log(y) ~ w", 4, seed=1),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("data", [DATA, GAPPY], ids=["complete", "gappy"])
def test_batches_give_what_pandas_gives(scheme, data):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Left out|These resamples were simulated")
        resamples = SCHEMES[scheme](data)
        frames = [rs.analysis(split) for split in resamples]
        for name, (batched, plain) in STATISTICS.items():
            expected = [np.ravel(plain(frame)) for frame in frames]
            found = rs.replicate(resamples, batched).estimates
            np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("name", list(STATISTICS)[:6])
def test_closed_form_jackknives_and_one_warning_for_gaps(name):
    boots = rs.bootstraps(GAPPY, 100, seed=1)
    with pytest.warns(rs.ResampleWarning, match="Left out [34] rows of 30") as caught:
        batched = rs.replicate(boots, STATISTICS[name][0])
    assert len(caught) == 1
    plain = rs.replicate(boots, STATISTICS[name][1])
    found, expected = (rs.int_bca(r, 0.5)[["lower", "upper"]] for r in (batched, plain))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("model", [rs.linear_reg(), rs.linear_reg(3)])
def test_the_closed_form_takes_weights_offsets_and_a_penalty(model):
    statistic = rs.stat.coefs(rs.workflow("y ~ x + offset(g)", model, weights="w"))
    left_out = [statistic(DATA.drop(i))["estimate"] for i in (0, 17)]
    closed = statistic.bind(rs.bootstraps(DATA, seed=1)).jackknife_values()
    np.testing.assert_allclose(closed[[0, 17]], left_out, rtol=1e-9)


def test_the_extreme_quantiles_are_the_least_and_the_greatest():
    statistic = rs.stat.quantile("x", [0, 1])
    for boots in (rs.bootstraps(DATA, 9, seed=1), rs.bayesian_bootstraps(DATA, 2, seed=1)):
        expected = [rs.analysis(split)["x"].agg(["min", "max"]) for split in boots]
        np.testing.assert_array_equal(rs.replicate(boots, statistic).estimates, expected)


def test_bayesian_weights():
    boots = rs.bayesian_bootstraps(DATA, 3, seed=1)
    x, y, order = DATA["x"], DATA["y"], np.argsort(DATA["y"].to_numpy())
    expected = {
        "mean": lambda w: w @ y,
        "median": lambda w: y[order[np.searchsorted(w[order].cumsum(), 0.5)]],
        "std": lambda w: np.sqrt(w @ (y - w @ y) ** 2 * 30 / 29),
        "corr": lambda w: sm.stats.DescrStatsW(np.c_[x, y], w * 30).corrcoef[0, 1],
        "coefs": lambda w: np.polyfit(x, y, 1, w=np.sqrt(w))[::-1],
    }
    for name, weighted in expected.items():
        statistic, values = STATISTICS[name][0], [np.ravel(weighted(s.weights)) for s in boots]
        np.testing.assert_allclose(rs.replicate(boots, statistic).estimates, values)
        np.testing.assert_allclose(statistic(DATA, boots[0].weights)["estimate"], values[0])


def test_standard_errors():
    boots = rs.bootstraps(DATA, 3, seed=1)
    errors = rs.tidy(rs.replicate(boots, rs.stat.mean("y")))["std_error"]
    np.testing.assert_allclose(errors, [rs.analysis(split)["y"].sem() for split in boots])
    x, noise = rs.RStream(1).normal(40_000).reshape(2, -1)
    normal = pd.DataFrame({"x": x, "y": 0.6 * x + 0.8 * noise})
    for statistic, theory in [(rs.stat.std("x"), 0.5**0.5), (rs.stat.corr("x", "y"), 1 - 0.36)]:
        assert statistic(normal)["std_error"][0] * 20_000**0.5 == pytest.approx(theory, rel=0.04)


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "float32", "int64[pyarrow]", object])
def test_any_dtype_index_and_name(dtype):
    clean = pd.DataFrame({"x": DATA["g"] ** 2})
    odd = pd.DataFrame({7: clean["x"].astype(dtype)}).set_axis(list("ab") * 15)
    for name in ("mean", "median", "std"):
        found, expected = (
            rs.replicate(rs.bootstraps(d, 5, seed=1), getattr(rs.stat, name)(d.columns[0]))
            for d in (odd, clean)
        )
        np.testing.assert_array_equal(found.estimates, expected.estimates)


def test_a_large_level_costs_no_digits():
    near, far = (rs.bootstraps(DATA[["g"]] + level, 5, seed=1) for level in (0, 1.7e12))
    for statistic, column in [(rs.stat.std("g"), "estimate"), (rs.stat.mean("g"), "std_error")]:
        small, large = (rs.tidy(rs.replicate(boots, statistic))[column] for boots in (near, far))
        np.testing.assert_allclose(large, small, rtol=1e-12)


def test_a_resample_without_variation_or_values_is_missing():
    boots = rs.bootstraps(pd.DataFrame({"x": [0.1, 0.1, 0.7], "y": [1, 2, 3]}), 30, seed=1)
    with pytest.warns(rs.ResampleWarning, match="missing for"):
        found = rs.replicate(boots, rs.stat.corr("x", "y")).estimates.iloc[:, 0]
    assert found.isna().tolist() == [rs.analysis(s)["x"].nunique() == 1 for s in boots]
    boots = rs.bootstraps(pd.Series([np.nan, np.nan, 2.0]), 30, seed=1)
    with pytest.warns(rs.ResampleWarning):
        found = rs.replicate(boots, rs.stat.median("x")).estimates.iloc[:, 0]
    np.testing.assert_array_equal(found, [2 if 2 in s.in_id else np.nan for s in boots])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.stat.mean("Y")(DATA), "Did you mean 'y'"),
        (lambda: rs.stat.mean("x")(pd.Series(["1,234", "5"])), "numbers stored as text"),
        (lambda: rs.stat.mean("x")(pd.Series({"a": 1, "b": np.inf})), "infinite in row 'b'"),
        (lambda: rs.stat.mean("x")(pd.Series([np.nan])), "Every row"),
        (lambda: rs.stat.mean("x")(DATA, weights="w"), "`weights` must hold"),
        (lambda: rs.stat.mean(["x", "y"]), "one column"),
        (lambda: rs.stat.quantile("x", 90), r"write 0\.9"),
        (lambda: rs.stat.coefs(rs.workflow("y ~ x", KNeighborsRegressor()))(DATA), "no coeff"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()


@pytest.mark.parametrize(
    "workflow",
    [
        rs.workflow("y ~ x", Ridge()),
        rs.workflow("y ~ x", sm.RLM),
        rs.workflow("y ~ standardize(x)"),
        rs.workflow("g ~ x", rs.glm("poisson")),
    ],
)
def test_any_workflow_with_coefficients(workflow):
    boots = rs.bootstraps(DATA, 3, seed=1)
    expected = [rs.fit(rs.analysis(split), workflow).coefs for split in boots]
    found = rs.replicate(boots, rs.stat.coefs(workflow)).estimates
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_rare_level_is_missing_not_zero():
    boots = rs.bootstraps(DATA.assign(rare=DATA.index == 4), 40, seed=1)
    with pytest.warns(rs.ResampleWarning, match="rare level") as caught:
        replicates = rs.replicate(boots, rs.stat.coefs("y ~ x + rare"))
    assert len(caught) == 1
    assert replicates.estimates["rare[T.True]"].isna().tolist() == [4 in s.out_id for s in boots]
    with pytest.warns(rs.ResampleWarning) as caught:
        rs.int_bca(replicates, 0.5)
    assert any("1 of 30 jackknife samples" in str(warning.message) for warning in caught)


def test_a_duplicated_column_warns_once():
    with pytest.warns(rs.ResampleWarning, match="Dropped") as caught:
        replicates = rs.replicate(rs.bootstraps(DATA, seed=1), rs.stat.coefs("y ~ x + I(2 * x)"))
    assert len(caught) == 1
    assert rs.vcov(replicates).isna().all().tolist() == [False, False, True]
