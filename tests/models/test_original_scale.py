"""`workflow(..., scale="original")`, against predictions that are transformed back by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special
from sklearn.tree import DecisionTreeRegressor

import resample as rs

RNG = np.random.default_rng(1)
HOMES = pd.DataFrame({"x": RNG.normal(size=80), "area": RNG.uniform(1, 3, 80)})
HOMES["price"] = HOMES["area"] * np.exp(3 + 0.4 * HOMES["x"] + RNG.normal(0, 0.2, 80))
HOMES["cost"] = HOMES["price"] * RNG.uniform(0.6, 0.95, 80)
NEW = HOMES.tail(9)
FOLDS = rs.vfold_cv(HOMES, v=4, seed=1)
PER_AREA = "np.log(price / area) ~ x"

INVERSES = {
    "price": lambda v, d: v,
    "np.log10(price)": lambda v, d: 10**v,
    "np.sqrt(price)": lambda v, d: v**2,
    "I(-1 / price**0.1)": lambda v, d: (-1 / v) ** 10,
    "special.boxcox(price, 0.3)": lambda v, d: special.inv_boxcox(v, 0.3),
    "np.log(price / area)": lambda v, d: np.exp(v) * d["area"].to_numpy(),
    "np.log(price - cost)": lambda v, d: np.exp(v) + d["cost"].to_numpy(),
}


def both(formula, model=None):
    return rs.workflow(formula, model, scale="original"), rs.workflow(formula, model)


def undo(values, rows):
    return np.exp(np.asarray(values)) * HOMES["area"].to_numpy()[np.asarray(rows)]


@pytest.mark.parametrize("left", INVERSES)
@pytest.mark.parametrize("model", [None, sm.OLS, DecisionTreeRegressor(max_depth=2)])
def test_predictions_and_residuals_are_on_the_columns_scale(left, model):
    own, plain = both(f"{left} ~ x", model)
    fitted = pickle.loads(pickle.dumps(rs.fit(HOMES, own)))
    expected = INVERSES[left](rs.predict(rs.fit(HOMES, plain), NEW)["pred"].to_numpy(), NEW)
    np.testing.assert_allclose(rs.predict(fitted, NEW.drop(columns="price"))["pred"], expected)
    np.testing.assert_allclose(rs.augment(fitted, NEW)["resid"], NEW["price"] - expected)


@pytest.mark.parametrize("model", [None, sm.OLS])
@pytest.mark.parametrize("resamples", [FOLDS, rs.bootstraps(HOMES, 5, seed=1), rs.loo_cv(HOMES)])
def test_resamples_are_scored_on_the_columns_scale(resamples, model):
    own, plain = (
        rs.fit_resamples(resamples, each, metrics="mae", save_pred=True)
        for each in both(PER_AREA, model)
    )
    found, logs = rs.collect_predictions(own), rs.collect_predictions(plain)
    np.testing.assert_array_equal(found["truth"], HOMES["price"][logs["row"]])
    np.testing.assert_allclose(found["pred"], undo(logs["pred"], logs["row"]))
    errors = (found["truth"] - found["pred"]).abs().groupby(found["id"], sort=False).mean()
    np.testing.assert_allclose(rs.tidy(own)["estimate"], errors)


def test_the_apparent_score_and_the_calibration_curve_are_in_prices():
    own, _ = both(PER_AREA)
    results = rs.fit_resamples(rs.bootstraps(HOMES, 20, seed=1), own, metrics="mae")
    table = rs.augment(rs.fit(HOMES, own), HOMES)
    assert rs.estimate_632(results)["apparent"][0] == pytest.approx(table["resid"].abs().mean())
    assert (
        rs.calibrate(results)["predicted"].between(table["pred"].min(), table["pred"].max()).all()
    )


def test_the_models_of_price_and_of_its_logarithm_compare():
    models = {"price": "price ~ x + area", "log": both(PER_AREA)[0]}
    means = [rs.fit_resamples(FOLDS, m, metrics="mae").pipe(rs.tidy) for m in models.values()]
    difference = (means[1]["estimate"] - means[0]["estimate"]).mean()
    found = rs.compare_models(FOLDS, models, metrics="mae")
    assert found["difference"][0] == pytest.approx(difference)
    with pytest.raises(ValueError, match='scale="original"'):
        rs.compare_models(FOLDS, {**models, "log": PER_AREA})


def test_coefficients_stay_on_the_formulas_scale():
    own, plain = (rs.fit(HOMES, each) for each in both(PER_AREA))
    pd.testing.assert_frame_equal(rs.tidy(own), rs.tidy(plain))
    assert "the formula's for coefficients" in repr(own)


@pytest.mark.parametrize("resamples", [FOLDS, rs.bootstraps(HOMES, 100, seed=1)])
def test_intervals_and_their_checks_are_on_the_columns_scale(resamples):
    fits = [rs.fit_boots(resamples, each) for each in both(PER_AREA)]
    own, plain = (rs.predict(fit, NEW) for fit in fits)
    logs = rs.summarise_predictions(plain, 0.8)
    found = rs.summarise_predictions(own, 0.8)
    np.testing.assert_allclose(found.T, undo(logs.T, NEW.index))
    pd.testing.assert_frame_equal(rs.summarise_predictions(own, 0.8, scale="formula"), logs)
    assert own.outcome_name == "price" and own.observed.equals(NEW["price"])
    np.testing.assert_allclose(own.bagged, undo(plain.bagged, NEW.index))
    draws = rs.tidy(plain)
    np.testing.assert_allclose(rs.tidy(own)["pred"], undo(draws["pred"], NEW.index[draws["row"]]))
    held_out = rs.tidy(fits[1])
    np.testing.assert_allclose(rs.tidy(fits[0])["pred"], undo(held_out["pred"], held_out["row"]))
    on_new = rs.check_coverage(fits[0], 0.8, new_data=NEW)
    assert on_new["width"][0] == pytest.approx((found["pred_upper"] - found["pred_lower"]).mean())
    checks = [rs.check_coverage(fit, 0.8) for fit in fits]
    np.testing.assert_allclose(checks[0]["coverage"], checks[1]["coverage"])
    ratio = checks[0]["width"] / checks[1]["width"]  # d price = price × d log(price)
    np.testing.assert_allclose(ratio, HOMES["price"].mean(), rtol=0.2)


def test_a_backtest_is_on_the_columns_scale():
    windows = rs.rolling_origin(HOMES, initial=30, assess=1)
    own, plain = (rs.fit_boots(windows, each) for each in both(PER_AREA))
    logs = rs.tidy(plain)
    np.testing.assert_allclose(rs.tidy(own)["pred"], undo(logs["pred"], logs["row"]))
    checks = [rs.check_coverage(fit, 0.8).iloc[0] for fit in (own, plain)]
    assert checks[0]["coverage"] == checks[1]["coverage"]
    assert checks[0]["width"] > 20 * checks[1]["width"]


def test_instability_and_importance_are_in_prices():
    own, plain = both(PER_AREA)
    preds = rs.predict_boots(HOMES, own, NEW, times=100, seed=1)
    table, draws = rs.instability(preds, 0.5), rs.tidy(preds)
    gaps = np.abs(draws["model_pred"] - table["pred"].to_numpy()[draws["row"]])
    np.testing.assert_allclose(table["pred"], rs.predict(rs.fit(HOMES, own), NEW)["pred"])
    np.testing.assert_allclose(table["mape"], gaps.groupby(draws["row"]).mean())
    losses = [
        rs.tidy(rs.vi_boots(HOMES, each, times=5, metric="mae", seed=1))["importance"].mean()
        for each in (own, plain)
    ]
    assert losses[0] / losses[1] == pytest.approx(HOMES["price"].mean(), rel=0.3)


@pytest.mark.parametrize(
    "left", ["np.round(price)", "I(price > 30)", "np.abs(price - 40)", "I(price / area.mean())"]
)
def test_a_left_side_with_no_inverse_is_refused_at_first_use(left):
    with pytest.raises(rs.ResampleError, match=r"no inverse|learns from the data"):
        rs.fit(HOMES, rs.workflow(f"{left} ~ x", scale="original"))


def test_a_prediction_that_no_outcome_gives_is_reported():
    own = rs.workflow("I(1 / price) ~ x", scale="original")
    with pytest.warns(rs.ResampleWarning, match="infinite for 1 row"):
        rs.predict(rs.fit(HOMES, own), pd.DataFrame({"x": [0, 50]}))
    far = HOMES.assign(x=[50, *HOMES["x"][1:]])
    with pytest.warns(rs.ResampleWarning, match="no finite 'price'"):
        results = rs.fit_resamples(rs.vfold_cv(far, v=4, seed=1), own)
    assert rs.collect_metrics(results)["n"][0] == 3
    with pytest.warns(rs.ResampleWarning, match="NaN for 9 rows"):
        rs.predict(rs.fit(HOMES, both(PER_AREA)[0]), NEW.assign(area=np.nan))


def test_an_effect_is_a_difference_of_mean_prices():
    own = rs.workflow("np.log(price / area) ~ x + area", scale="original")
    logs = rs.fit(HOMES, own.formula)
    low, high = (a * np.exp(rs.predict(logs, HOMES.assign(area=a))["pred"]) for a in (1.5, 2.5))
    found = rs.stat.effect(own, "area", values=[1.5, 2.5])(HOMES)
    assert found["estimate"][0] == pytest.approx((high - low).mean())
