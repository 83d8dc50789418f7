"""The bootstrap estimates against R, brute force and Efron and Tibshirani's example."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeRegressor
from statsmodels.nonparametric.smoothers_lowess import lowess

import resample as rs
from tests.frames import quietly, simulated
from tests.keys import key

DATA = simulated()
METRICS = {"brier": "brier_class"}
METHODS = {"632plus": ".632+"}


@pytest.mark.parametrize("half", ["regression", "classification"])
def test_estimates_match_ipred_and_rms(half):
    case = key("errors")[half]
    data = getattr(rs.datasets, case.pop("data").removesuffix(".csv"))()
    boots = rs.bootstraps(data, case.pop("times"), seed=rs.RStream(case.pop("seed")))
    formula, wanted = case.pop("formula"), {}
    for name, value in case.items():
        metric, method = name.rsplit("_", 1)
        wanted[METRICS.get(metric, metric), METHODS.get(method, method)] = value
    results = rs.fit_resamples(boots, formula, metrics=sorted({metric for metric, _ in wanted}))
    found = rs.estimate_errors(results).set_index(["metric", "method"]).estimate
    np.testing.assert_allclose(found[list(wanted)], list(wanted.values()), rtol=1e-7)


@pytest.mark.parametrize("weights", [None, "w"])
def test_every_estimate_by_brute_force(weights):
    boots = rs.bootstraps(DATA, 6, seed=1)
    y, w = DATA.y.to_numpy(), DATA.w.to_numpy() if weights else np.ones(len(DATA))

    def predictions(rows):
        return smf.wls("y ~ x + g", DATA.iloc[rows], weights=w[rows]).fit().predict(DATA).to_numpy()

    def over_pairs(pred, rows):
        squares = (y[rows, None] - pred[rows]) ** 2
        return np.average(squares, weights=np.outer(w[rows], w[rows]))

    everyone, own, losses = np.arange(len(y)), [], np.full((6, len(y)), np.nan)
    for b, split in enumerate(boots):
        pred = predictions(split.in_id)
        squares = (y - pred) ** 2
        losses[b, split.out_id] = squares[split.out_id]
        sides = (split.in_id, split.out_id, everyone)
        own.append(
            [*(np.average(squares[s], weights=w[s]) for s in sides), over_pairs(pred, split.in_id)]
        )
    in_bag, oob, whole, gamma = np.array(own).T
    seen = ~np.isnan(losses).all(axis=0)
    assert not seen.all()
    a = np.average((y - predictions(everyone)) ** 2, weights=w)
    e = np.average(np.nanmean(losses[:, seen], axis=0), weights=w[seen])

    def plus(a, e, gamma):
        rate = np.clip((e - a) / (gamma - a), 0, 1)
        weight = 0.632 / (1 - 0.368 * rate)
        return np.where(e < gamma, (1 - weight) * a + weight * e, 0.632 * e + 0.368 * gamma)

    results = rs.fit_resamples(boots, rs.workflow("y ~ x + g", weights=weights), metrics="rmse")
    expected = [a, in_bag.mean(), e, a + np.mean(whole - in_bag), 0.368 * a + 0.632 * e]
    expected.append(plus(a, e, over_pairs(predictions(everyone), everyone)))
    with quietly():
        table = rs.estimate_errors(results)
        assert rs.estimate_optimism(results).estimate[0] == table.estimate[3]
    assert table.method.tolist() == ["apparent", "in_bag", "oob", "optimism", ".632", ".632+"]
    np.testing.assert_allclose(table.estimate, np.sqrt(expected))
    assert rs.estimate_632(results).estimate[0] == table.estimate[4]
    assert rs.estimate_632plus(results).estimate[0] == table.estimate[5]

    each = rs.estimate_errors(results, per_resample=True).pivot(
        index="id", columns="method", values="estimate"
    )
    in_bag, oob, whole, gamma = np.sqrt(own).T
    np.testing.assert_allclose(each["optimism"], np.sqrt(a) + whole - in_bag)
    np.testing.assert_allclose(each[".632"], 0.368 * in_bag + 0.632 * oob)
    np.testing.assert_allclose(each[".632+"], plus(in_bag, oob, gamma))


def test_the_blend_matches_the_workboots_article():
    assert rs.blend_632plus(0.08979873, 0.1661675, 0.3120539) == pytest.approx(0.1450502, abs=5e-8)
    assert rs.blend_632plus(0.08979873, 0.1661675, 0.3073745) == pytest.approx(0.1452228, abs=5e-8)


@given(errors=st.tuples(*[st.floats(0, 10)] * 3))
def test_the_blend_lies_between_apparent_and_out_of_bag(errors):
    blend = rs.blend_632plus(*errors)
    assert min(errors[:2]) - 1e-12 <= blend <= max(errors[:2]) + 1e-12
    mirrored = rs.blend_632plus(*(1 - error for error in errors), direction="maximize")
    if np.ptp(errors) > 1e-6 and abs(errors[2] - errors[0]) > 1e-6:
        assert mirrored == pytest.approx(1 - blend, abs=1e-6)


def test_one_nearest_neighbour_on_coin_flips():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=1500), "y": rng.random(1500) < 0.5})
    workflow = rs.workflow("y ~ x", KNeighborsClassifier(1))
    results = rs.fit_resamples(rs.bootstraps(data, 30, seed=1), workflow, metrics="accuracy")
    assert 1 - rs.estimate_632(results).estimate[0] == pytest.approx(0.316, abs=0.02)
    assert 1 - rs.estimate_632plus(results).estimate[0] == pytest.approx(0.5, abs=0.03)
    with pytest.warns(rs.ResampleWarning, match="far rosier"):
        rs.estimate_optimism(results)


def test_many_noise_predictors_make_the_optimism_estimate_warn():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(150, 31))).assign(
        y=lambda d: d.pop(0) > 0
    )
    with quietly():
        results = rs.fit_resamples(rs.bootstraps(data, 50, seed=1), "y ~ .", metrics="roc_auc")
    with pytest.warns(rs.ResampleWarning, match="'roc_auc' is far rosier"):
        rs.estimate_errors(results)


@pytest.mark.parametrize(
    "workflow", ["exact ~ x", "y ~ 1", "y ~ w", rs.workflow("y ~ w", DecisionTreeRegressor())]
)
def test_perfect_and_useless_models(workflow):
    boots = rs.bootstraps(DATA.assign(exact=2 * DATA.x), 20, seed=1)
    table = rs.estimate_632plus(
        rs.fit_resamples(boots, workflow, metrics=["rmse", "mae", "rsq_trad"])
    )
    ends = np.sort(table[["apparent", "oob"]], axis=1)
    assert table.estimate.between(ends[:, 0] - 1e-12, ends[:, 1] + 1e-12).all()
    assert table.overfit_rate.between(0, 1).all()


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    data = simulated(150)
    with quietly():
        tables = [
            rs.estimate_errors(rs.fit_resamples(rs.bootstraps(data, 60, seed=seed), "y ~ x + z"))
            for seed in range(100)
        ]
    runs = pd.concat(tables).query("method != 'apparent'").groupby(["metric", "method"])
    np.testing.assert_allclose(runs.mc_error.mean(), runs.estimate.std(), rtol=0.25)


def test_a_users_metric_gets_every_estimate():
    own = rs.metric(lambda y, p: np.mean(np.abs(y - p)), name="own", direction="minimize")
    results = rs.fit_resamples(rs.bootstraps(DATA, 10, seed=1), "y ~ x", metrics=[own, "mae"])
    table = rs.estimate_errors(results).pivot(index="method", columns="metric", values="estimate")
    np.testing.assert_allclose(
        table.own[["apparent", "optimism"]], table.mae[["apparent", "optimism"]]
    )
    np.testing.assert_allclose(table.own, table.mae, rtol=0.05)


@pytest.mark.parametrize(
    "verb",
    [rs.estimate_632plus, rs.estimate_632, rs.estimate_optimism, rs.estimate_errors],
)
def test_the_wrong_object_names_the_call_to_use(verb):
    folds = rs.vfold_cv(DATA, 3, seed=1)
    with pytest.raises(rs.ResampleError, match=r"`vfold_cv`.*bootstraps\(data\)"):
        verb(rs.fit_resamples(folds, "y ~ x"))
    with pytest.raises(TypeError, match="fit_resamples"):
        verb(folds)


def test_the_apparent_calibration_curve_is_lowess():
    data = rs.datasets.attrition()
    curve = rs.calibrate(
        rs.fit_resamples(rs.bootstraps(data, 5, seed=1), "Attrition ~ ."), points=9
    )
    risk = rs.predict(rs.fit(data, "Attrition ~ ."), data).pred_Yes
    theirs = lowess(1.0 * (data.Attrition == "Yes"), risk, it=0, xvals=curve.predicted.to_numpy())
    np.testing.assert_allclose(curve.apparent, theirs, atol=1e-8)


def test_the_corrected_curve_is_nearer_the_truth_for_an_overfitted_model():
    rng = np.random.default_rng(3)
    everyone = pd.DataFrame(rng.normal(size=(20_300, 30)))
    everyone["y"] = rng.random(len(everyone)) < 1 / (1 + np.exp(-everyone[0]))
    data, fresh = everyone[:300], everyone[300:]
    curve = rs.calibrate(rs.fit_resamples(rs.bootstraps(data, 60, seed=1), "y ~ ."), points=9)
    risk = rs.predict(rs.fit(data, "y ~ ."), fresh).pred_True
    truth = lowess(1.0 * fresh.y, risk, it=0, xvals=curve.predicted.to_numpy())
    assert np.abs(curve.corrected - truth).mean() < 0.6 * np.abs(curve.apparent - truth).mean()


def test_calibration_of_a_model_with_two_distinct_predictions():
    data = rs.datasets.attrition()
    curve = rs.calibrate(rs.fit_resamples(rs.bootstraps(data, 20, seed=1), "Attrition ~ OverTime"))
    np.testing.assert_allclose(
        curve.apparent.iloc[[0, -1]], curve.predicted.iloc[[0, -1]], atol=1e-6
    )
    assert curve.corrected.notna().all()
