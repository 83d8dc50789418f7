"""statsmodels' classes: options, conditioning, many classes and refusals."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.rolling import RollingOLS

import resample as rs


def make_data(n=300):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    count = rng.negative_binomial(3, 3 / (3 + 3 * np.exp(0.5 + 0.5 * x)))
    return pd.DataFrame(
        {
            "x": x,
            "income": 5e4 + 2e4 * x,
            "y": x + rng.normal(size=n),
            "count": count,
            "inflated": count * (rng.random(n) < 0.7),
            "share": rng.beta(4 * np.exp(0.4 * x), 4),
            "level": pd.cut(
                x + rng.normal(size=n), [-9, -0.6, 0.6, 9], labels=["low", "mid", "top"]
            ),
        }
    )


DATA = make_data()
EXOG = sm.add_constant(DATA.x)
FOLDS = rs.vfold_cv(DATA, 2, seed=1)


@pytest.mark.parametrize(
    ("model", "outcome"),
    [
        (sm.NegativeBinomial, "count"),
        (sm.NegativeBinomialP, "count"),
        (sm.GeneralizedPoisson, "count"),
        (sm.ZeroInflatedPoisson, "inflated"),
        (BetaModel, "share"),
    ],
)
def test_a_predictor_in_dollars(model, outcome):
    with warnings.catch_warnings(action="ignore"):
        theirs = model(DATA[outcome], EXOG).fit(disp=0, maxiter=500)
    fitted = rs.fit(DATA, rs.workflow(f"{outcome} ~ income", model))
    slope = rs.tidy(fitted).iloc[1]
    assert slope.estimate * 2e4 == pytest.approx(theirs.params["x"], rel=1e-3)
    assert slope.std_error * 2e4 == pytest.approx(theirs.bse["x"], rel=1e-3)
    assert fitted.model.params["income"] == pytest.approx(slope.estimate)
    np.testing.assert_allclose(rs.predict(fitted, DATA).pred, theirs.predict(), rtol=1e-3)


def test_a_hurdle_model_reports_its_count_part():
    theirs = HurdleCountModel(DATA.inflated, EXOG).fit(disp=0)
    fitted = rs.fit(DATA, rs.workflow("inflated ~ income", HurdleCountModel))
    assert fitted.coefs["income"] * 2e4 == pytest.approx(theirs.params.iloc[-1], rel=1e-3)
    np.testing.assert_allclose(rs.predict(fitted, DATA).pred, theirs.predict(), rtol=1e-3)


def test_a_fit_that_does_not_converge_fails():
    workflow = rs.workflow(
        "count ~ x", sm.NegativeBinomial, fit_options={"maxiter": 1, "start_params": [0, 0, 9]}
    )
    with pytest.raises(rs.ResampleError, match="did not converge"):
        rs.fit(DATA, workflow)


def test_under_separation_the_predictions_stand_and_the_coefficient_does_not():
    data = DATA.assign(hit=DATA.y > 0, sure=(DATA.y > 2.5) * 1.0)
    with pytest.warns(rs.ResampleWarning):
        coefs = rs.fit(data, rs.workflow("hit ~ x + sure", sm.Logit)).coefs
    assert np.isnan(coefs["sure"])
    assert coefs["x"] == pytest.approx(rs.fit(data.query("sure == 0"), "hit ~ x").coefs["x"])


def test_multinomial_coefficients():
    theirs = sm.MNLogit(DATA.level.cat.codes, EXOG).fit(disp=0)
    table = rs.tidy(rs.fit(DATA, rs.workflow("level ~ x", sm.MNLogit)))
    assert table.term.tolist() == ["mid:Intercept", "mid:x", "top:Intercept", "top:x"]
    np.testing.assert_allclose(table.estimate, theirs.params.T.to_numpy().ravel())
    np.testing.assert_allclose(table.std_error, theirs.bse.T.to_numpy().ravel())
    importance = rs.vi_boots(DATA, rs.workflow("level ~ x", sm.MNLogit), times=3, seed=1)
    assert rs.tidy(importance).importance.min() > 4


@pytest.mark.parametrize("term", ["x", "income"])
def test_an_ordinal_outcome(term):
    theirs = OrderedModel(DATA.level, DATA[["x"]], distr="logit").fit(method="newton", disp=0)
    cuts = theirs.model.transform_threshold_params(theirs.params)[1:-1]
    slope = theirs.params["x"]
    expected = [slope, *cuts] if term == "x" else [slope / 2e4, *(cuts + 2.5 * slope)]
    fitted = rs.fit(DATA, rs.workflow(f"level ~ {term}", partial(OrderedModel, distr="logit")))
    assert fitted.coefs.index.tolist() == [term, "low|mid", "mid|top"]
    np.testing.assert_allclose(fitted.coefs, expected, rtol=1e-3)
    np.testing.assert_allclose(fitted.model.params.iloc[:2], expected[:2], rtol=1e-3)
    np.testing.assert_allclose(rs.predict(fitted, DATA).iloc[:, 1:], theirs.predict(), atol=1e-4)


def test_an_ordinal_outcome_needs_its_order():
    with pytest.raises(rs.ResampleError, match="ordered=True"):
        rs.fit(DATA.astype({"level": object}), rs.workflow("level ~ x", OrderedModel))


def test_an_option_of_fit_is_never_dropped():
    expected = sm.QuantReg(DATA.y, EXOG).fit(q=0.9).params
    given = rs.workflow("y ~ x", sm.QuantReg, fit_options={"q": 0.9})
    for workflow in (given, rs.workflow("y ~ x", partial(sm.QuantReg, q=0.9))):
        np.testing.assert_allclose(rs.fit(DATA, workflow).coefs, expected)
        assert "Fit options: q=0.9" in repr(workflow)
    robust = rs.fit(DATA, rs.workflow("y ~ x", sm.OLS, fit_options={"cov_type": "HC3"}))
    np.testing.assert_allclose(rs.tidy(robust).std_error, sm.OLS(DATA.y, EXOG).fit().HC3_se)
    with pytest.raises(rs.ResampleError, match="not an option"):
        rs.workflow("y ~ x", sm.OLS, fit_options={"alpha": 1})
    with pytest.warns(rs.ResampleWarning, match="OLS ignores"):
        rs.workflow("y ~ x", partial(sm.OLS, alpha=1))


@pytest.mark.parametrize(
    ("model", "options", "remedy"),
    [
        (partial(sm.WLS, weights=DATA.share), None, "weights="),
        (partial(sm.Poisson, exposure=DATA.share.to_numpy()), None, "offset"),
        (partial(sm.GLS, sigma=np.eye(len(DATA))), None, "custom_model"),
        (sm.OLS, {"cov_type": "cluster", "cov_kwds": {"groups": DATA["count"]}}, "custom_model"),
    ],
)
def test_values_for_each_row_are_refused(model, options, remedy):
    with pytest.raises(rs.ResampleError, match=f"a value for each row.*{remedy}"):
        rs.fit_resamples(FOLDS, rs.workflow("count ~ x", model, fit_options=options))


def test_values_for_each_row_serve_the_rows_that_they_were_made_for():
    def weighted(weights):
        return rs.workflow("y ~ x", partial(sm.WLS, weights=weights))

    by_name = rs.workflow("y ~ x", sm.WLS, weights="share")
    np.testing.assert_allclose(
        rs.fit(DATA, weighted(DATA.share)).coefs, rs.fit(DATA, by_name).coefs
    )
    split = rs.initial_split(DATA, seed=1)
    np.testing.assert_allclose(
        rs.last_fit(split, weighted(rs.training(split).share)).fitted.coefs,
        rs.last_fit(split, by_name).fitted.coefs,
    )
    wild = rs.wild_bootstraps(DATA, by_name, times=2, seed=1)
    tables = [
        rs.tidy(rs.replicate(wild, rs.stat.coefs(w))) for w in (weighted(DATA.share), by_name)
    ]
    pd.testing.assert_frame_equal(*tables)

    boots = rs.bootstraps(DATA, times=1, seed=1)
    sample = rs.analysis(boots[0])
    np.testing.assert_allclose(
        rs.fit(sample, weighted(sample.share)).coefs, rs.fit(sample, by_name).coefs
    )
    with pytest.warns(rs.ResampleWarning, match="bootstrap sample"):
        rs.fit(sample, weighted(DATA.share))
    for verb, piped in ((rs.last_fit, split), (rs.fit_resamples, boots)):
        with pytest.raises(rs.ResampleError, match="a value for each row"):
            verb(piped, weighted(DATA.share))
    with pytest.warns(rs.ResampleWarning), pytest.raises(rs.ResampleError, match="each row"):
        rs.fit(DATA.assign(x=DATA.x.shift()), weighted(DATA.share))


def test_an_exposure_in_a_partial_is_fitted_but_never_scored_without():
    workflow = rs.workflow("count ~ x", partial(sm.Poisson, exposure=DATA.share.to_numpy()))
    theirs = sm.Poisson(DATA["count"], EXOG, exposure=DATA.share).fit(disp=0)
    np.testing.assert_allclose(rs.fit(DATA, workflow).coefs, theirs.params)
    with pytest.raises(rs.ResampleError, match="offset"):
        rs.fit_resamples(rs.apparent(DATA), workflow)


def test_a_single_fit_of_a_class_that_needs_groups_or_cannot_predict():
    gee = partial(sm.GEE, groups=np.arange(len(DATA)) // 10)
    table = rs.tidy(rs.fit(DATA, rs.workflow("y ~ x", gee)))
    np.testing.assert_allclose(table.std_error, gee(DATA.y, EXOG).fit().bse)
    recursive = rs.fit(DATA, rs.workflow("y ~ x", sm.RecursiveLS))
    np.testing.assert_allclose(recursive.coefs, rs.fit(DATA, "y ~ x").coefs)


@pytest.mark.parametrize(
    "model",
    [sm.MixedLM, sm.GEE, sm.PHReg, sm.tsa.ARIMA, sm.RecursiveLS, sm.GLMGam, sm.MANOVA, RollingOLS],
)
def test_a_class_that_cannot_be_driven_is_refused(model):
    with pytest.raises(rs.ResampleError, match="custom_model"):
        rs.fit_resamples(FOLDS, rs.workflow("y ~ x", model))


def test_no_simulation_ignores_the_weights_in_a_partial():
    workflow = rs.workflow("y ~ x", partial(sm.WLS, weights=DATA.share))
    for scheme in (rs.residual_bootstraps, rs.parametric_bootstraps):
        with pytest.raises(rs.ResampleError, match="weights="):
            scheme(DATA, workflow, times=2, seed=1)
    assert len(rs.wild_bootstraps(DATA, workflow, times=2, seed=1)) == 2
