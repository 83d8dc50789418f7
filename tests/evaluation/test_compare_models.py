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


def mae_differences(resamples):
    x, z = (rs.tidy(rs.fit_resamples(resamples, MODELS[n], metrics="mae")).estimate for n in "xz")
    return z - x


def test_a_bootstrapped_row_counts_once_in_the_ratio_of_test_to_training_rows():
    boots = rs.bootstraps(DATA, 12, seed=1)
    ratio = sum(len(s.out_id) for s in boots) / sum(len(set(s.in_id)) for s in boots)
    d = mae_differences(boots)
    row = rs.compare_models(boots, MODELS, metrics="mae").iloc[0]
    assert row.difference == pytest.approx(d.mean())
    assert row.std_err == pytest.approx(np.sqrt((1 / 12 + ratio) * d.var()))


@pytest.mark.parametrize(("skip", "side_by_side"), [(0, 4), (9, 4), (29, 2)])
def test_windows_count_only_as_many_as_fit_side_by_side(skip, side_by_side):
    windows = rs.rolling_origin(DATA, initial=60, assess=10, cumulative=False, skip=skip)
    row = rs.compare_models(windows, MODELS, metrics="mae").iloc[0]
    variance = (1 / side_by_side + 10 / 60) * mae_differences(windows).var()
    assert row.std_err == pytest.approx(np.sqrt(variance))


def test_a_metric_with_a_target_is_compared_by_its_distance_from_it():
    folds = rs.vfold_cv(DATA, 4, seed=1)
    x, z = (
        rs.int_metrics(rs.fit_resamples(folds, MODELS[n], metrics="calibration_slope")).estimate[0]
        for n in "xz"
    )
    row = rs.compare_models(folds, MODELS, metrics="calibration_slope").iloc[0]
    assert row.difference == pytest.approx(abs(z - 1) - abs(x - 1))


@pytest.mark.parametrize("metric", ["rsq_trad", "rmse"])
def test_groups_are_pooled_and_jackknifed_in_pairs(metric):
    site = np.arange(10).repeat([8, 12] * 5)
    folds = rs.group_vfold_cv(DATA.assign(site=site), "site", seed=1)
    results = {n: rs.fit_resamples(folds, MODELS[n], metrics=metric, save_pred=True) for n in "xz"}

    def jackknifed(name):
        rows = rs.collect_predictions(results[name])
        parts = [rows[site[rows.row] != left_out] for left_out in range(-1, 10)]
        mse = np.array([np.mean((part.truth - part.pred) ** 2) for part in parts])
        if metric == "rmse":
            return np.sqrt(mse[0]), mse[1:] / (2 * np.sqrt(mse[0]))
        rsq = 1 - mse / [part.truth.var(ddof=0) for part in parts]
        return rsq[0], rsq[1:]

    (x, without_x), (z, without_z) = map(jackknifed, "xz")
    error = np.sqrt(9 * np.var(without_z - without_x) * (1 / 10 + 1 / 9) * 10)
    row = rs.compare_models(results).iloc[0]
    assert (row.lower, row.upper) == pytest.approx(stats.t.interval(0.95, 4.5, z - x, error))


@pytest.mark.parametrize(("baseline", "verdict"), [("x", "worse"), ("noise", "better")])
def test_the_verdict_changes_where_the_margin_passes_each_end(baseline, verdict):
    folds = rs.vfold_cv(simulated(3000), 5, seed=1)
    results = {n: rs.fit_resamples(folds, f) for n, f in {"x": "y ~ x", "noise": "y ~ w"}.items()}

    def compared(**options):
        return rs.compare_models(results, metrics="rmse", baseline=baseline, **options).iloc[0]

    near, far = sorted(compared()[["lower", "upper"]].abs())
    margins = [0.99 * near, 1.01 * near, 0.99 * far, 1.01 * far]
    verdicts = [compared(equivalence=margin).verdict for margin in margins]
    assert verdicts == [verdict, "inconclusive", "inconclusive", "equivalent"]
