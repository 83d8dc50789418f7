"""`compare_models`. The full study of its error rates is in the benchmarks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from tests.frames import simulated

DATA = simulated(100)
MODELS = {"x": "y ~ x", "z": "y ~ z", "both": "y ~ x + z"}
SCHEMES = {
    "folds": lambda data, seed: rs.vfold_cv(data, 10, repeats=5, seed=seed),
    "bootstraps": lambda data, seed: rs.bootstraps(data, 100, seed=seed),
}


def test_the_interval_is_nadeau_and_bengios():
    folds = rs.vfold_cv(DATA, 5, repeats=3, seed=1)
    scores = {
        n: rs.tidy(rs.fit_resamples(folds, f, metrics="mae")).estimate for n, f in MODELS.items()
    }
    table = rs.compare_models(folds, MODELS, metrics="mae", baseline="z", alpha=0.1)
    assert table[["model", "baseline"]].to_numpy().tolist() == [["x", "z"], ["both", "z"]]
    for row in table.itertuples():
        d = scores[row.model] - scores["z"]
        error = np.sqrt((1 / 15 + 20 / 80) * d.var())
        assert (row.lower, row.upper) == pytest.approx(stats.t.interval(0.9, 14, d.mean(), error))
        assert row.p_value == pytest.approx(2 * stats.t.sf(abs(d.mean()) / error, 14))


def test_the_interval_does_not_shrink_to_nothing():
    few, many = (
        rs.compare_models(rs.bootstraps(DATA, times, seed=1), MODELS) for times in (100, 3000)
    )
    np.testing.assert_allclose(many.std_err, few.std_err, rtol=0.25)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("slope", "runs", "least", "most"), [(1, 150, 0, 0.09), (1.6, 30, 0.7, 1)])
def test_equal_models_are_seldom_told_apart_and_unequal_ones_are(scheme, slope, runs, least, most):
    claims = []
    for seed in range(runs):
        x, z, noise = np.random.default_rng(seed).normal(size=(3, 150))
        data = pd.DataFrame({"x": x, "z": z, "y": slope * x + z + noise})
        table = rs.compare_models(
            SCHEMES[scheme](data, seed), {"z": "y ~ z", "x": "y ~ x"}, metrics="rmse"
        )
        claims.append(table.verdict[0] != "inconclusive")
    assert least <= np.mean(claims) <= most


def test_verdicts_follow_the_metrics_direction_and_the_band():
    folds = rs.vfold_cv(simulated(3000), 5, seed=1)
    models = {
        "x": "y ~ x",
        "noise": "y ~ w",
        "padded": "y ~ x + w",
        "more": "y ~ x + z + g",
        "same": "y ~ x",
    }
    table = rs.compare_models(folds, models, equivalence={"rmse": 0.01, "rsq": 0.01})
    assert table.verdict.tolist() == ["worse", "equivalent", "better", "equivalent"] * 2
    assert table.p_value.iloc[-1] == 1


@pytest.mark.parametrize(
    ("resamples", "models", "message"),
    [
        (rs.loo_cv(DATA), MODELS, "several rows"),
        (rs.mc_cv(DATA, times=1), MODELS, "only one split"),
        (rs.vfold_cv(DATA), ["y ~ x", "y ~ z"], "dict of two or more"),
        (rs.vfold_cv(DATA), {"a": "cost ~ x", "b": "np.log(cost) ~ x"}, "do not compare"),
    ],
)
def test_what_cannot_be_compared_is_refused(resamples, models, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.compare_models(resamples, models)
