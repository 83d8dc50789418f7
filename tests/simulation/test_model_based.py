import functools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression, PoissonRegressor, TweedieRegressor
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.keys import key

CATS = rs.datasets.cats().assign(w=np.arange(144) % 3 + 1)
OLS = smf.ols("Hwt ~ Bwt", CATS).fit()
SCHEMES = [rs.residual_bootstraps, rs.wild_bootstraps, rs.parametric_bootstraps]


def simulated(resamples, column="Hwt"):
    return np.array([rs.analysis(split)[column] for split in resamples])


def covariance(resamples, workflow):
    return rs.vcov(rs.replicate(resamples, rs.stat.coefs(workflow)))


def cube_root(y):
    return y ** (1 / 3)


def test_the_fat_cats_of_stat_406():
    stream = rs.RStream.from_state(key("fatcats_state")["random_seed"])
    data = rs.datasets.fatcats()
    formula = "Hwt ~ 0 + Bwt"
    sets = [rs.bootstraps(data, 500, seed=stream) for _ in range(2)]
    sets.append(rs.residual_bootstraps(data, formula, 500, "raw", seed=stream))
    table = pd.concat(rs.reg_intervals(boots, formula, "basic") for boots in sets)
    expected = [[3.731614, 4.030176], [3.726857, 4.038470], [3.707015, 4.035300]]
    assert table[["lower", "upper"]].round(6).to_numpy().tolist() == expected


@pytest.mark.parametrize("model", [None, sm.OLS, LinearRegression(fit_intercept=False)])
@pytest.mark.parametrize("kind", ["raw", "centred", "modified"])
def test_the_kinds_of_residual(kind, model):
    fit = smf.ols("Hwt ~ 0 + Bwt", CATS).fit()
    pool = fit.resid.to_numpy()
    if kind == "modified":
        pool = pool / np.sqrt(1 - fit.get_influence().hat_matrix_diag)
    pool = pool if kind == "raw" else pool - pool.mean()
    workflow = rs.workflow("Hwt ~ 0 + Bwt", model)
    found = simulated(rs.residual_bootstraps(CATS, workflow, 1, kind, seed=rs.RStream(1)))
    np.testing.assert_allclose(
        found[0], fit.fittedvalues + pool[rs.RStream(1).sample(144, replace=True)]
    )


def test_a_model_without_leverage_only_centres():
    tree = rs.workflow("Hwt ~ Bwt", DecisionTreeRegressor(max_depth=2))
    sets = [rs.residual_bootstraps(CATS, tree, 2, kind, seed=1) for kind in ("modified", "centred")]
    np.testing.assert_array_equal(*map(simulated, sets))


@pytest.mark.parametrize("multipliers", ["rademacher", "mammen", "webb"])
def test_the_wild_covariance_is_hc2(multipliers):
    boots = rs.wild_bootstraps(CATS, "Hwt ~ Bwt", 4000, multipliers=multipliers, seed=1)
    np.testing.assert_allclose(covariance(boots, "Hwt ~ Bwt"), OLS.cov_HC2, rtol=0.08)


def test_a_group_shares_its_wild_multiplier():
    boots = rs.wild_bootstraps(CATS, "Hwt ~ Bwt", 3, multipliers="webb", group="w", seed=1)
    scale = OLS.resid / np.sqrt(1 - OLS.get_influence().hat_matrix_diag)
    for y in simulated(boots):
        assert ((y - OLS.fittedvalues) / scale).groupby(CATS["w"]).std().max() < 1e-9


@pytest.mark.parametrize("scheme", SCHEMES)
def test_case_weights_are_precisions(scheme):
    data = CATS.assign(w=CATS["w"] ** 4 * (CATS.index > 0))
    data["Hwt"] = data["Bwt"] + rs.RStream(1).normal(144) / np.sqrt(data["w"].clip(1))
    workflow = rs.workflow("Hwt ~ Bwt", weights="w")
    fit = smf.wls("Hwt ~ Bwt", data[1:], weights=data["w"][1:]).fit()
    expected = fit.cov_HC2 if scheme is rs.wild_bootstraps else fit.cov_params()
    found = covariance(scheme(data, workflow, 4000, seed=1), workflow)
    np.testing.assert_allclose(found, expected, rtol=0.08)


def test_gaussian_draws_are_rs_rnorm():
    found = simulated(rs.parametric_bootstraps(CATS, "Hwt ~ Bwt", 2, seed=rs.RStream(1)))
    noise = rs.RStream(1).normal(288).reshape(2, -1)
    np.testing.assert_allclose(found, OLS.fittedvalues.to_numpy() + np.sqrt(OLS.scale) * noise)


LOG = sm.families.links.Log()


@pytest.mark.parametrize(
    ("family", "outcome"),
    [
        (sm.families.Poisson(), "count"),
        (sm.families.Gamma(LOG), "Hwt"),
        (sm.families.InverseGaussian(LOG), "Hwt"),
        (sm.families.NegativeBinomial(alpha=0.5), "count"),
        (sm.families.Binomial(), "share"),
    ],
)
def test_each_family_has_its_mean_and_variance(family, outcome):
    data = CATS.assign(count=CATS["Hwt"].astype(int), share=(CATS["Hwt"] > 10) / CATS["w"])
    fit = smf.glm(f"{outcome} ~ Bwt", data, family=family, var_weights=data["w"]).fit()
    workflow = rs.workflow(f"{outcome} ~ Bwt", rs.glm(family), weights="w")
    y = simulated(rs.parametric_bootstraps(data, workflow, 60, seed=1), outcome)
    z = (y - fit.mu) / np.sqrt(fit.scale * family.variance(fit.mu) / data["w"].to_numpy())
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.04)
    assert y.min() >= 0


@pytest.mark.parametrize("model", [rs.glm("poisson"), sm.Poisson, PoissonRegressor(alpha=0)])
def test_counts_stay_counts(model):
    boots = rs.parametric_bootstraps(CATS, rs.workflow("w ~ Bwt", model), 1, seed=rs.RStream(1))
    mean = smf.poisson("w ~ Bwt", CATS).fit(disp=0).predict()
    found = rs.analysis(boots[0])["w"]
    assert found.dtype == np.int64
    np.testing.assert_array_equal(found, stats.poisson.ppf(rs.RStream(1).uniform(144), mean))


@pytest.mark.parametrize(
    "workflow",
    [
        rs.workflow("Sex ~ Bwt"),
        rs.workflow("Sex ~ Bwt", event="F"),
        rs.workflow("C(size) ~ Bwt", LinearDiscriminantAnalysis()),
    ],
)
def test_classes_follow_the_fitted_probabilities(workflow):
    data = CATS.assign(size=pd.qcut(CATS["Hwt"], 3, labels=["small", "middle", "large"]))
    column = "Sex" if "Sex" in workflow.formula else "size"
    boots = rs.parametric_bootstraps(data, workflow, 100, seed=1)
    assert rs.analysis(boots[0]).dtypes.equals(data.dtypes)
    drawn = simulated(boots, column)
    predicted = rs.predict(rs.fit(data, workflow), data)
    for label in data[column].unique():
        assert np.abs((drawn == label).mean(axis=0) - predicted[f"pred_{label}"]).mean() < 0.04
    batched = rs.replicate(boots[:2], rs.stat.coefs(workflow)).estimates
    expected = [rs.fit(rs.analysis(split), workflow).coefs for split in boots[:2]]
    np.testing.assert_allclose(batched, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "outcome",
    [
        "np.log10(Hwt)",
        "sqrt(Hwt + 1)",
        "I(-100 / Hwt)",
        "np.log(Hwt / Bwt)",
        "I(2 - Hwt ** 0.5 * w)",
        "cube_root(Hwt)",
        "special.logit(Hwt / 25)",
        "np.log(Hwt / (25 - Hwt))",
    ],
)
def test_a_transformed_outcome_is_simulated_on_its_scale_and_written_back(outcome):
    formula = f"{outcome} ~ Bwt"
    names = {**globals(), **CATS, "I": np.asarray, "sqrt": np.sqrt}
    boots = rs.residual_bootstraps(CATS, formula, 2, seed=1)
    by_hand = rs.residual_bootstraps(CATS.assign(y=eval(outcome, names)), "y ~ Bwt", 2, seed=1)
    found = [eval(outcome, names | dict(rs.analysis(split))) for split in boots]
    np.testing.assert_allclose(found, simulated(by_hand, "y"), rtol=1e-8, atol=1e-10)
    expected = rs.replicate(by_hand, rs.stat.coefs("y ~ Bwt")).estimates
    pd.testing.assert_frame_equal(rs.replicate(boots, rs.stat.coefs(formula)).estimates, expected)


def test_an_impossible_value_fails_the_frame_but_not_the_coefficients():
    data = CATS.assign(y=(CATS["Hwt"] - 6.3) ** 4)
    boots = rs.parametric_bootstraps(data, "np.sqrt(y) ~ 1", 3, seed=1)
    with pytest.raises(ValueError, match="no value of 'y' makes"):
        rs.analysis(boots[0])
    assert rs.replicate(boots, rs.stat.coefs("np.sqrt(y) ~ 1")).estimates.notna().all(axis=None)


def test_least_squares_is_factorised_once(monkeypatch):
    from scipy.linalg import lapack

    calls = []
    factorise = lapack.dgeqrf
    monkeypatch.setattr(lapack, "dgeqrf", lambda *a, **k: calls.append(1) or factorise(*a, **k))
    counts = []
    for times in (2, 600):
        calls.clear()
        boots = rs.wild_bootstraps(CATS, "np.log(Hwt) ~ bs(Bwt, df=4)", times, seed=1)
        replicates = rs.replicate(boots, rs.stat.coefs("np.log(Hwt) ~ bs(Bwt, df=4)"))
        counts.append(len(calls))
    assert 0 < counts[0] == counts[1]
    last = rs.fit(rs.analysis(boots[-1]), "np.log(Hwt) ~ bs(Bwt, df=4)").pipe(rs.tidy)
    np.testing.assert_allclose(rs.tidy(replicates).iloc[-5:, 2:], last.iloc[:, 1:])


def test_a_row_of_leverage_one():
    data = CATS.assign(lone=CATS.index == 0)
    fitted = smf.ols("Hwt ~ Bwt + lone", data).fit().fittedvalues.to_numpy()
    noise = simulated(rs.residual_bootstraps(data, "Hwt ~ Bwt + lone", 30, seed=1)) - fitted
    assert noise[:, 0].std() > 0.5
    assert np.abs(noise).min() > 1e-3
    with pytest.warns(rs.ResampleWarning, match="fits 1 row exactly"):
        wild = rs.wild_bootstraps(data, "Hwt ~ Bwt + lone", 3, seed=1)
    np.testing.assert_allclose(simulated(wild)[:, 0], CATS["Hwt"][0])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_incomplete_rows_labels_pickles_and_prefixes(scheme):
    data = CATS.assign(Bwt=CATS["Bwt"].astype("Float64").mask(CATS.index < 2))
    data.index = list("abc") * 48
    with pytest.warns(rs.ResampleWarning, match="Left out 2 rows") as caught:
        boots = scheme(data, "cube_root(Hwt) ~ Bwt", 5, seed=1)
    assert len(caught) == 1
    assert rs.analysis(boots[0]).index.equals(data.index[2:])
    assert len(rs.assessment(boots[0])) == 0
    clean = scheme(CATS[2:], "cube_root(Hwt) ~ Bwt", 3, seed=1)
    np.testing.assert_allclose(simulated(pickle.loads(pickle.dumps(boots))[:3]), simulated(clean))


def test_scipy_distributions():
    waits = rs.datasets.waits()
    uniforms = rs.RStream(1).uniform(500)
    x = waits["x"]
    draw = functools.partial(rs.parametric_bootstraps, times=1)
    cases = [
        (x, stats.expon(scale=5), -5 * np.log1p(-uniforms)),
        (x, stats.norm, x.mean() + x.std(ddof=0) * special.ndtri(uniforms)),
        (x.round(), stats.poisson, stats.poisson.ppf(uniforms, x.round().mean())),
    ]
    for values, law, expected in cases:
        found = simulated(draw(values, law, seed=rs.RStream(1)), "x")[0]
        np.testing.assert_allclose(found, expected)
    frame = rs.analysis(draw(CATS, stats.norm, column="Bwt", seed=1)[0])
    pd.testing.assert_frame_equal(frame.drop(columns="Bwt"), CATS.drop(columns="Bwt"))


def test_a_statistic_that_the_model_does_not_reproduce_is_pointed_out():
    boots = rs.residual_bootstraps(CATS, "Hwt ~ 1", 400, seed=1)
    with pytest.warns(rs.ResampleWarning, match="does not reproduce it"):
        rs.int_basic(rs.replicate(boots, rs.stat.corr("Bwt", "Hwt")))


def test_a_custom_model_sees_the_simulated_complete_rows():
    model = rs.custom_model(lambda d: d["Hwt"].mean(), lambda mean, new: np.full(len(new), mean))
    workflow = rs.workflow("Hwt ~ Bwt", model)
    data = CATS.assign(Bwt=CATS["Bwt"].shift(3))
    with pytest.warns(rs.ResampleWarning, match="Left out 3 rows"):
        boots = rs.wild_bootstraps(data, workflow, 5, seed=1)
    preds = rs.predict_boots(boots, workflow, CATS[:1], interval="confidence")
    np.testing.assert_allclose(rs.tidy(preds)["pred"], simulated(boots).mean(axis=1))


def test_a_perfect_fit_is_pointed_out():
    with pytest.warns(rs.ResampleWarning, match="fits the data exactly"):
        rs.residual_bootstraps(CATS.assign(y=2 * CATS["Bwt"]), "y ~ Bwt")


@pytest.mark.parametrize(
    ("scheme", "workflow", "options", "message"),
    [
        (0, "Sex ~ Bwt", {}, "parametric_bootstraps"),
        (1, rs.workflow("w ~ Bwt", rs.glm("poisson")), {}, "Poisson outcome"),
        (0, "np.round(Hwt) ~ Bwt", {}, "no inverse"),
        (0, "np.abs(Hwt - 10) ~ Bwt", {}, "no inverse"),
        (2, "I(Hwt > 10) ~ Bwt", {}, "no inverse"),
        (0, "Hwt ~ Bwt", {"residuals": "modifed"}, "Did you mean 'modified'"),
        (2, rs.workflow("Sex ~ Bwt", LinearSVC()), {}, "no probabilities"),
        (2, rs.workflow("Hwt ~ Bwt", TweedieRegressor(power=1.5)), {}, "cannot simulate"),
        (2, rs.workflow("I(Hwt / 25) ~ Bwt", rs.glm("binomial")), {}, "number of trials"),
        (2, "Hwt ~ Bwt", {"column": "Hwt"}, "Drop `column`"),
        (2, stats.norm, {}, "which column"),
        (2, stats.norm(0, -1), {"column": "Hwt"}, "valid value"),
        (2, stats.poisson, {"column": "Hwt"}, "does not fit"),
        (2, stats.binom, {"column": "w"}, "cannot fit"),
        (1, "Hwt ~ Bwt", {"times": 10**12}, "at most"),
    ],
)
def test_refusals(scheme, workflow, options, message):
    with pytest.raises(rs.ResampleError, match=message):
        SCHEMES[scheme](CATS, workflow, **options)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_term_that_the_simulating_model_lacks_is_warned_of(scheme):
    boots = scheme(CATS, "Hwt ~ Bwt * w", 3, seed=1)
    rs.replicate(boots, rs.stat.coefs("Hwt ~ w * Bwt"))
    rs.replicate(boots, rs.stat.coefs("Hwt ~ Bwt"))
    with pytest.warns(rs.ResampleWarning, match=r"a model without 'Sex\[T.M\]'"):
        rs.replicate(boots, rs.stat.coefs("Hwt ~ Bwt + Sex"))


def test_classes_under_weights_that_count_cases_are_warned_of():
    with pytest.warns(rs.ResampleWarning, match="If the weights count cases"):
        rs.parametric_bootstraps(CATS, rs.workflow("Sex ~ Bwt", weights="w"), 2)
