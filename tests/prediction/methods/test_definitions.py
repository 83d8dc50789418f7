import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import resample as rs
from resample.prediction.methods.empirical import quantile_of_sums
from resample.prediction.methods.error_scale import learn_scale
from resample.prediction.methods.jackknife_plus import JackknifePlus
from resample.prediction.model_predictions import NewPredictions, TrainingPredictions
from resample.streams.seeds import FIXED_KEY
from tests.frames import simulated
from tests.prediction.by_hand import FORMULA, METHODS, MODELS, Case, covered, ends


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    return Case(request.param)


def error_scales(preds):
    adaptive = preds._method("adaptive")
    return adaptive.own_scales, adaptive.scales(preds.forecasts)


def rate(trained, oob, no_information):
    return np.clip((oob - trained) / (no_information - trained), 0, 1)


def test_normal_adds_noise_of_each_resamples_blended_sd(case):
    sds = []
    for split, own in zip(case.boots, case.own, strict=True):
        inside, outside = (case.y - own)[split.in_id], (case.y - own)[split.out_id]
        pairs = np.subtract.outer(case.y[split.in_id], own[split.in_id])
        overfit = rate(*(np.sqrt(np.mean(e**2)) for e in (inside, outside, pairs)))
        p = len(outside) / len(inside)
        w = (1 - p) / (1 - p * overfit)
        sds.append(w * outside.std(ddof=1) + (1 - w) * inside.std(ddof=1))
    table = rs.tidy(case.preds)
    assert list(table) == ["id", "row", "model_pred", "pred"]
    draws = table.pivot(index="row", columns="id")
    assert_allclose(draws["model_pred"], case.models.T)
    noise = ((draws["pred"] - draws["model_pred"]) / sds).to_numpy()
    assert_allclose(np.sort(noise), np.tile(norm.ppf((np.arange(60) + 0.5) / 60), (7, 1)))
    assert np.abs(np.triu(np.corrcoef(noise), 1)).max() < 0.5
    expected = np.quantile(draws["pred"], [0.5, 0.05, 0.95], axis=1).T
    assert_allclose(rs.summarise_predictions(case.preds, 0.9), expected)
    assert_allclose(case.preds.bagged, case.models.mean(axis=0))


def test_empirical_takes_the_quantiles_of_every_sum(case):
    fitted, oob = case.fit(case.data, case.data), (case.y - case.own)[case.out]
    errors = (case.y - fitted, oob, np.subtract.outer(case.y, fitted))
    w = 0.632 / (1 - 0.368 * rate(*(np.mean(e**2) for e in errors)))
    levels = (np.arange(2000) + 0.5) / 2000
    blended = (1 - w) * np.quantile(errors[0], levels) + w * np.quantile(oob, levels)
    sums = (case.models.mean(axis=0) - case.models)[:, None] + blended[:, None]
    expected = case.fit(case.data, case.new) + np.quantile(sums, [0.025, 0.975], axis=(0, 1))
    assert_allclose(ends(case.preds, 0.95, "empirical"), expected)


@given(st.integers(0, 999), st.integers(1, 9), st.floats(0, 1), st.sampled_from([0, 1, 9]))
def test_the_quantile_of_sums_is_exact_with_ties_too(seed, size, level, digits):
    rng = np.random.default_rng(seed)
    errors, residuals = (rng.normal(size=s).round(digits) for s in [(3, size), 50])
    expected = np.quantile(errors[:, :, None] + residuals, level, axis=(1, 2))
    assert_allclose(quantile_of_sums(errors, np.sort(residuals), level), expected, atol=1e-12)


@pytest.mark.parametrize(("width", "k"), [(0.5, 22), (0.9, 4), (0.97, 1)])
def test_jackknife_takes_the_kth_order_statistics(case, width, k):
    values = np.sort(np.add(*case.jackknife_terms()), axis=0)
    assert_allclose(ends(case.preds, width, "jackknife+"), values[[k - 1, -k]])


def test_adaptive_rescales_the_residuals_and_softens_an_extreme_end(case):
    own, others = error_scales(case.preds)
    means, residuals = case.jackknife_terms()
    values = np.sort(means + residuals * others / own[:, None], axis=0)
    assert_allclose(ends(case.preds, 0.9, "adaptive"), values[[3, -4]])
    softened = np.quantile(values, [0.015, 0.985], axis=0, method="weibull")
    assert_allclose(ends(case.preds, 0.97, "adaptive"), softened)


@given(st.integers(0, 999), st.sampled_from([0, 0.01, 0.3, 5]), st.booleans(), st.floats(0.1, 0.9))
def test_skipping_distant_residuals_changes_no_order_statistic(seed, spread, weighted, alpha):
    rng, n, size, m = np.random.default_rng(seed), 120, 12, 140
    counts, weights = rng.poisson(size=(size, n)), rng.uniform(1, 3, n) if weighted else None
    scores, scales = rng.normal(size=n).round(1), rng.uniform(0.5, 2, m)
    models = spread * rng.normal(size=(size, m)) * rng.uniform(size=m)
    evidence = TrainingPredictions(
        scores, scores, np.zeros((size, n)), counts, scores[:, None], weights, None
    )
    method = JackknifePlus.learn(evidence, FIXED_KEY, on_bootstraps=True)
    beyond = method._tail_masses(method.rows.masses, np.array([alpha]))
    found = method.scaled_ends(NewPredictions(scales, models, scales, scales), beyond, scales)
    used = np.flatnonzero((counts == 0).any(axis=0))
    values = np.array([models[counts[:, i] == 0].mean(axis=0) + scales * scores[i] for i in used])
    masses = evidence.masses[used]
    own = np.average(masses, weights=masses)
    for sign, end in [(1, found.lower[0]), (-1, found.upper[0])]:
        order = np.argsort(sign * values, axis=0)
        past = own + np.cumsum(masses[order], axis=0) > alpha / 2 * (masses.sum() + own) + 1e-10
        assert_allclose(end, values[order[past.argmax(axis=0), range(m)], range(m)], atol=1e-12)


def test_no_row_sets_its_own_scale():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=(300, 2))
    sizes, folds = np.abs((0.1 + x[:, 0]) * rng.normal(size=300)), np.arange(300) % 10

    def scales(sizes):
        return learn_scale(sizes, x, np.zeros(2), np.ones(300), folds)[0]

    changed = np.where(np.arange(300) == 0, 1e6, sizes)
    assert_allclose(scales(changed)[folds == 0], scales(sizes)[folds == 0])
    assert_allclose(scales(changed), scales(sizes), rtol=0.35)  # nor does it upset the others
    assert np.corrcoef(scales(sizes), x[:, 0])[0, 1] > 0.9


def test_adaptive_follows_uneven_noise_and_leaves_even_noise_alone():
    data = simulated(3000).assign(uneven=lambda d: d["y"] * (d["pos"] - 0.9))
    train, new = data[:600], data[600:]
    preds = rs.predict_boots(train, "uneven ~ pos", new, times=100, seed=1)
    noisy = new["pos"].to_numpy() > 2.5
    assert covered(preds, 0.9, "jackknife+")[noisy].mean() < 0.8
    hits = covered(preds, 0.9, "adaptive")
    assert hits[noisy].mean() == pytest.approx(0.9, abs=0.05)
    assert hits[~noisy].mean() == pytest.approx(0.9, abs=0.04)
    even = rs.predict_boots(train, FORMULA, new, times=100, seed=1)
    assert_allclose(ends(even, 0.9, "adaptive"), ends(even, 0.9, "jackknife+"), atol=0.15)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ g"])
def test_a_left_out_mean_does_not_betray_its_rows_residual(formula):
    # With few distinct predictions, the out-of-bag mean varies only with the row's own outcome.
    preds = rs.predict_boots(simulated(150), formula, simulated(3), seed=1)
    own, others = error_scales(preds)
    assert np.ptp(np.append(own, others)) < 0.25


def test_widths_on_ames_are_those_of_normal_theory():
    ames, formula = rs.datasets.ames(), "np.log10(Sale_Price) ~ np.log10(First_Flr_SF)"
    split = rs.initial_split(ames, seed=918)
    train, new = rs.training(split), rs.testing(split)
    theory = smf.ols(formula, train).fit().get_prediction(new).summary_frame()
    for interval, prefix, tolerance in [("prediction", "obs", 0.05), ("confidence", "mean", 0.25)]:
        lower, upper = ends(rs.predict_boots(train, formula, new, interval=interval, seed=1))
        expected = (theory[f"{prefix}_ci_upper"] - theory[f"{prefix}_ci_lower"]).mean()
        assert (upper - lower).mean() == pytest.approx(expected, rel=tolerance)


@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_bands_follow_their_definitions(case):
    preds = rs.predict_boots(case.boots, case.preds.workflow, case.new, interval="confidence")
    whole, quantiles = case.fit(case.data, case.new), np.quantile(case.models, [0.05, 0.95], axis=0)
    assert_allclose(rs.summarise_predictions(preds)["pred"], whole)
    assert_allclose(ends(preds, 0.9), quantiles)
    assert_allclose(ends(preds, 0.9, "basic"), 2 * whole - quantiles[::-1])
    lower, upper = ends(preds, 0.9, "simultaneous")
    assert ((lower <= case.models) & (case.models <= upper)).all(axis=1).mean() >= 0.9
    inner = 0.999 * (upper - whole)
    assert (np.abs(case.models - whole) <= inner).all(axis=1).mean() <= 0.9
    assert_allclose(lower + upper, 2 * whole)


@pytest.mark.parametrize("method", METHODS)
def test_case_weights_say_which_rows_the_interval_is_for(method):
    data = simulated(600).assign(
        w=lambda d: np.where(d["g"] == "a", 1, 1e-9), y=lambda d: d["y"] * (1 + 9 * (d["g"] != "a"))
    )
    new = data[:50]
    weighted = rs.predict_boots(data, rs.workflow(FORMULA, weights="w"), new, times=200, seed=1)
    alone = rs.predict_boots(data[data["g"] == "a"], FORMULA, new, times=200, seed=1)
    widths = [np.diff(ends(preds, 0.8, method), axis=0).mean() for preds in (weighted, alone)]
    assert widths[0] == pytest.approx(widths[1], rel=0.06)


@pytest.mark.parametrize("method", METHODS)
def test_equal_weights_are_no_weights(method):
    data, new = simulated(70).assign(w=0.1), simulated(5, seed=1)
    tables = [
        rs.summarise_predictions(
            rs.predict_boots(data, w, new, times=50, seed=1), [0.8, 0.95], method
        )
        for w in (FORMULA, rs.workflow(FORMULA, weights="w"))
    ]
    pd.testing.assert_frame_equal(*tables)
