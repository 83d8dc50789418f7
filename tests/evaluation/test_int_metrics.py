"""Intervals for a model's score: their arithmetic, their coverage, and where there is none."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

import resample as rs
import resample.evaluation.uncertainty.score_intervals as arithmetic
from resample.core.value import evolve
from tests.frames import quietly

CATS = rs.datasets.cats()
ENDS = ["lower", "estimate", "upper"]


def noisy_line(rng, rows=80):
    x = rng.normal(size=rows)
    return pd.DataFrame({"x": x, "y": x + rng.normal(size=rows)})


def width(results, **options):
    table = rs.int_metrics(results, **options)
    return (table["upper"] - table["lower"]).iloc[0]


@pytest.mark.parametrize(
    "resamples",
    [
        rs.vfold_cv(CATS, v=6, repeats=3, seed=1),
        rs.mc_cv(CATS, times=7, seed=1),
        rs.bootstraps(CATS, 12, seed=1),
        rs.rolling_origin(CATS, initial=100, assess=12),
    ],
)
def test_the_overlap_factor_is_the_ratio_of_the_two_variances(resamples):
    sets = [split.out_id for split in resamples]
    losses = np.random.default_rng(1).normal(size=(10_000, len(CATS)))
    scores = np.stack([losses[:, rows].mean(axis=1) for rows in sets], axis=1)
    simulated = scores.mean(axis=1).var() / scores.var(axis=1, ddof=1).mean()
    found = arithmetic.overlap_factor([[rows] for rows in sets], len(CATS))
    assert found == pytest.approx(simulated, rel=0.05)


@pytest.mark.parametrize("successes", [30, 40])
def test_a_share_gets_wilsons_interval(successes):
    share = successes / 40
    error = np.sqrt(share * (1 - share) / 40)
    found = arithmetic.Uncertainty(share, error, share, df=1e9, units=40)
    expected = stats.binomtest(successes, 40).proportion_ci(method="wilson")
    assert arithmetic.bounded_ends(found, (0, 1), 0.05) == pytest.approx(tuple(expected))


def test_r_squared_of_a_few_rows_loses_its_bias():
    x, noise = np.random.default_rng(1).normal(size=(2, 20_000, 10))
    y = x + noise
    rsq = (stats.zscore(x, axis=1) * stats.zscore(y, axis=1)).mean(axis=1) ** 2
    traditional = 1 - (noise**2).mean(axis=1) / y.var(axis=1)
    rows = np.full(len(x), 10.0)
    assert arithmetic.unbiased_rsq(rsq, rows).mean() == pytest.approx(0.5, abs=0.005)
    assert traditional.mean() < 0.4
    assert arithmetic.unbiased_rsq_trad(traditional, rows).mean() == pytest.approx(0.5, abs=0.02)


def test_the_variance_of_an_auc_is_near_the_simulated_one():
    rng = np.random.default_rng(1)
    u = stats.mannwhitneyu(rng.normal(1, size=(3000, 40)), rng.normal(size=(3000, 60)), axis=1)
    aucs = u.statistic / 2400
    assert arithmetic.variance_of_auc(aucs.mean(), 40, 60) == pytest.approx(aucs.var(), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [rs.bootstraps, rs.vfold_cv])
def test_it_covers_the_error_of_the_model_of_all_the_data(scheme):
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(200):
        data = noisy_line(rng)
        slope, intercept = np.polyfit(data.x, data.y, 1)
        truth = np.sqrt(1 + intercept**2 + (slope - 1) ** 2)
        found = rs.int_metrics(rs.fit_resamples(scheme(data, seed=rng), "y ~ x", metrics="rmse"))
        covered.append(found.lower[0] <= truth <= found.upper[0])
    assert 0.91 <= np.mean(covered) <= 0.99


def test_the_estimate_is_the_one_that_other_tables_show():
    boots = rs.fit_resamples(rs.bootstraps(CATS, 50, seed=1), "Hwt ~ Bwt")
    options = {"metrics": ["rmse", "rsq_trad"], "save_pred": True}
    folds = rs.fit_resamples(rs.vfold_cv(CATS, seed=1), "Hwt ~ Bwt", **options)
    table = rs.int_metrics(boots)
    assert table.columns.tolist() == ["metric", *ENDS, "alpha", "method"]
    np.testing.assert_allclose(table.estimate, rs.estimate_632plus(boots).estimate)
    pooled = rs.collect_metrics(folds, pooled=True)["mean"]
    np.testing.assert_allclose(rs.int_metrics(folds).estimate, pooled)


def test_more_resamples_do_not_shrink_it():
    few, many = (
        width(rs.fit_resamples(rs.bootstraps(CATS, times, seed=1), "Hwt ~ Bwt"))
        for times in (100, 1000)
    )
    assert many == pytest.approx(few, rel=0.15)


def test_it_holds_the_out_of_bag_score_of_a_model_that_memorises():
    data = noisy_line(np.random.default_rng(1), 3000)
    tree = rs.workflow("y ~ x", DecisionTreeRegressor())
    table = rs.int_metrics(rs.fit_resamples(rs.bootstraps(data, seed=1), tree, metrics="rmse"))
    # A full tree predicts a neighbour's outcome, so its error is the noise of two rows.
    assert table.estimate[0] < 1.35
    assert table.lower[0] < np.sqrt(2) < table.upper[0]


def test_copies_of_a_row_in_a_group_add_nothing():
    copied = CATS.reset_index().loc[CATS.index.repeat(10)]
    plain, grouped = (
        rs.fit_resamples(rs.group_bootstraps(data, "index", 30, seed=1), "Hwt ~ Bwt")
        for data in (CATS.reset_index(), copied)
    )
    assert width(grouped) == pytest.approx(width(plain), rel=0.05)
    test_set = rs.last_fit(rs.group_initial_split(copied, "index", prop=0.5, seed=1), "Hwt ~ Bwt")
    assert width(test_set) > width(plain)


def test_strata_do_not_hide_the_uncertainty_of_the_class_shares():
    data = pd.DataFrame({"y": [True] * 40 + [False] * 360})
    results = rs.fit_resamples(rs.vfold_cv(data, strata="y", seed=1), "y ~ 1", metrics="accuracy")
    assert rs.collect_metrics(results).std_err[0] == pytest.approx(0)
    expected = stats.binomtest(360, 400).proportion_ci(method="wilson")
    assert rs.int_metrics(results).loc[0, ["lower", "upper"]].tolist() == pytest.approx(
        list(expected), abs=0.004
    )


def test_runs_of_large_errors_in_time_widen_it():
    noise = np.random.default_rng(1).normal(size=400) * np.tile(np.repeat([1, 5], 100), 2)
    series = pd.DataFrame({"y": noise})
    in_time = rs.last_fit(rs.initial_time_split(series, prop=0.25), "y ~ 1", metrics="rmse")
    shuffled = rs.last_fit(rs.initial_split(series, prop=0.25, seed=1), "y ~ 1", metrics="rmse")
    assert width(in_time) > 2 * width(shuffled)


def test_the_percentile_method_is_scipys_bootstrap_of_the_test_set():
    final = rs.last_fit(rs.initial_split(CATS, 0.5, seed=1), "Sex ~ Bwt", metrics="roc_auc")
    held = rs.collect_predictions(final)

    def auc(is_male, risk, axis):
        ranks = stats.rankdata(risk, axis=axis)
        events = is_male.sum(axis=axis)
        pairs = events * (is_male.shape[axis] - events)
        return ((ranks * is_male).sum(axis=axis) - events * (events + 1) / 2) / pairs

    columns = ((held.truth == "M").to_numpy(float), held.pred_M.to_numpy())
    options = {"paired": True, "method": "percentile", "random_state": 1}
    expected = stats.bootstrap(columns, auc, **options).confidence_interval
    found = rs.int_metrics(final, method="percentile", times=4000).iloc[0]
    assert found.estimate == pytest.approx(roc_auc_score(*columns))
    assert [found.lower, found.upper] == pytest.approx(list(expected), abs=0.01)


def test_too_few_replicates_for_a_percentile_interval_are_said():
    results = rs.fit_resamples(rs.bootstraps(CATS, 20, seed=1), "Hwt ~ Bwt")
    with pytest.warns(rs.ResampleWarning, match="needs at least 400 .* has 5 .* Raise `times`"):
        rs.int_metrics(results, method="percentile", times=5)
    with pytest.warns(rs.ResampleWarning, match="has 20 .* Raise `times` in `bootstraps`"):
        rs.int_metrics(results, method="location_shift")


def test_the_location_shift_moves_the_apparent_interval_by_the_optimism():
    results = rs.fit_resamples(rs.bootstraps(CATS, 400, seed=1), "Sex ~ Bwt", metrics="roc_auc")
    in_bag = rs.estimate_optimism(results, per_resample=True).in_bag
    expected = in_bag.quantile([0.025, 0.975]) - rs.estimate_optimism(results).optimism[0]
    found = rs.int_metrics(results, method="location_shift")
    assert found.loc[0, ["lower", "upper"]].tolist() == pytest.approx(expected.tolist())


def _nested():
    nested = rs.nested_cv(
        CATS, lambda d: rs.vfold_cv(d, v=4, seed=1), lambda d: rs.vfold_cv(d, v=2, seed=1)
    )
    return rs.fit_nested(nested, lambda x: f"Hwt ~ {x}", {"x": ["Bwt", "Sex"]})


def _survival():
    return rs.fit_resamples(
        rs.bootstraps(rs.datasets.lung(), 30, seed=1),
        "Surv(time, death) ~ age + sex",
        metrics=["concordance_survival", "brier_survival", "calibration_slope"],
        eval_time=[180, 365],
    )


@pytest.mark.parametrize(
    "make",
    [
        _nested,
        _survival,
        lambda: rs.fit_resamples(rs.loo_cv(CATS), "Hwt ~ Bwt", metrics=["rmse", "rsq_trad"]),
        lambda: rs.fit_resamples(rs.mc_cv(CATS, times=1, seed=1), "Sex ~ Bwt"),
        lambda: rs.fit_resamples(rs.rolling_origin(CATS, 100), "Hwt ~ Bwt", metrics="rmse"),
        lambda: rs.last_fit(rs.initial_split(rs.datasets.penguins().dropna(), seed=1), "sex ~ ."),
        lambda: rs.fit_resamples(
            rs.bootstraps(CATS, seed=1), rs.workflow("Sex ~ Hwt", weights="Bwt")
        ),
    ],
)
def test_every_kind_of_result_gets_ordered_ends_in_range(make):
    results = make()
    table = rs.int_metrics(results, alpha=[0.05, 0.2], times=100)
    wide, narrow = (table[table.alpha == alpha][ENDS].to_numpy() for alpha in (0.05, 0.2))
    low, high = np.array([metric.range for metric in results.metrics]).T
    in_order = np.c_[low, wide[:, 0], narrow, wide[:, 2], high]
    assert (np.diff(in_order) >= 0).all()
    assert (wide[:, 2] - wide[:, 0] > narrow[:, 2] - narrow[:, 0]).all()


def test_each_candidate_gets_the_interval_that_it_would_alone():
    folds = rs.vfold_cv(CATS, seed=1)
    tuned = rs.int_metrics(rs.tune_grid(folds, lambda x: f"Hwt ~ {x}", {"x": ["Bwt", "Sex"]}))
    alone = rs.int_metrics(rs.fit_resamples(folds, "Hwt ~ Sex"))
    np.testing.assert_allclose(tuned[tuned.x == "Sex"][ENDS], alone[ENDS])


def test_workers_and_reruns_give_the_same_ends():
    own = rs.metric(lambda y, pred: np.median(abs(y - pred)), direction="minimize", name="median")
    final = rs.last_fit(rs.initial_split(CATS, seed=1), "Hwt ~ Bwt", metrics=[own, "rsq"])
    table = rs.int_metrics(final, times=300)
    with joblib.parallel_config("threading"):
        assert rs.int_metrics(final, times=300, n_jobs=2).equals(table)
    assert not rs.int_metrics(final, times=300, seed=2).equals(table)


def test_four_groups_get_no_interval():
    folds = rs.group_vfold_cv(CATS.assign(g=np.arange(144) % 4), "g", seed=1)
    with pytest.warns(rs.ResampleWarning, match="fewer than 5 groups"):
        table = rs.int_metrics(rs.fit_resamples(folds, "Hwt ~ Bwt"))
    assert table[["lower", "upper"]].isna().all(axis=None)
    assert table.estimate.notna().all()


@pytest.mark.parametrize(
    ("make", "what"),
    [
        (
            lambda: rs.fit_resamples(
                rs.bootstraps(CATS.assign(w=1.0 * (CATS.index % 40 == 0)), seed=1),
                rs.workflow("Hwt ~ 1", weights="w"),
                metrics="rmse",
            ),
            "rows",
        ),
        (
            lambda: rs.fit_resamples(rs.block_bootstraps(CATS, 25, 48, seed=1), "Hwt ~ Bwt"),
            "blocks",
        ),
        (
            lambda: rs.fit_resamples(
                rs.bootstraps(rs.datasets.lung(), seed=1),
                "Surv(time, death) ~ age",
                metrics="roc_auc_survival",
                eval_time=6,
            ),
            "members of a class, events",
        ),
    ],
)
def test_only_what_informs_the_score_counts_as_a_unit(make, what):
    with quietly():
        results = make()
    with pytest.warns(rs.ResampleWarning, match=f"fewer than 5 {what}"):
        assert rs.int_metrics(results).lower.isna().all()


def test_very_unequal_groups_are_warned_of():
    sizes = [90, *[3] * 18]
    folds = rs.group_vfold_cv(CATS.assign(g=np.arange(19).repeat(sizes)), "g", seed=1)
    results = {x: rs.fit_resamples(folds, f"Hwt ~ {x}", metrics="mae") for x in ("Bwt", "1")}
    for call in (lambda: rs.int_metrics(results["Bwt"]), lambda: rs.compare_models(results)):
        with pytest.warns(rs.ResampleWarning, match=r"19 held-out groups .* as 2\.5 effective"):
            assert call().lower.notna().all()


def test_a_few_groups_of_ordinary_sizes_are_not_warned_of():
    sizes = [36, 28, 22, 16, 12, 10, 8, 6, 4, 2]  # They count as 6.5.
    folds = rs.group_vfold_cv(CATS.assign(g=np.arange(10).repeat(sizes)), "g", seed=1)
    results = rs.fit_resamples(folds, "Hwt ~ Bwt", metrics="mae")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert rs.int_metrics(results).lower.notna().all()


def test_pooling_lends_a_constant_model_no_slope_and_no_skill():
    groups = rs.group_vfold_cv(CATS.assign(g=np.arange(144) // 7), "g", 6, seed=1)
    with quietly():
        numbers = rs.fit_resamples(groups, "Hwt ~ 1", metrics=["rsq", "calibration_slope"])
        classes = rs.fit_resamples(groups, "Sex ~ 1", metrics="roc_auc")
    with pytest.warns(rs.ResampleWarning, match="do not vary"):
        assert rs.int_metrics(numbers).estimate.isna().all()
    assert rs.int_metrics(classes).estimate[0] == pytest.approx(0.5, abs=0.1)


def test_events_in_four_groups_are_too_few():
    group = np.arange(144) % 12
    data = CATS.assign(g=group, y=(group < 4) & (CATS.index % 5 < 3))
    with quietly():
        results = rs.fit_resamples(rs.group_vfold_cv(data, "g"), "y ~ Bwt", metrics="roc_auc")
    with pytest.warns(rs.ResampleWarning, match="fewer than 5 groups with members of a class"):
        assert rs.int_metrics(results).lower.isna().all()


@pytest.mark.parametrize("scheme", [rs.vfold_cv, rs.bootstraps])
def test_the_library_that_made_the_predictions_does_not_matter(scheme):
    data = noisy_line(np.random.default_rng(1), 1200).assign(g=[f"g{i % 101}" for i in range(1200)])
    codes = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["g"]), remainder="passthrough"
    )
    resamples = scheme(data, 3, seed=1)
    ours, theirs = (
        rs.int_metrics(rs.fit_resamples(resamples, rs.workflow("y ~ x + g", model)))[ENDS]
        for model in (rs.linear_reg(), make_pipeline(codes, LinearRegression()))
    )
    np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    "resamples",
    [
        rs.vfold_cv(CATS, 3, repeats=12, seed=1),
        rs.group_bootstraps(CATS.assign(g=np.arange(144) % 24), "g", 40, seed=1),
        rs.rolling_origin(CATS, 50, assess=40),
    ],
)
def test_nothing_is_fitted_again_unless_the_results_are_old(resamples):
    fits = []

    def fit(rows):
        fits.append(1)
        return np.polyfit(rows.Bwt, rows.Hwt, 1)

    flow = rs.workflow("Hwt ~ Bwt", rs.custom_model(fit, lambda b, rows: np.polyval(b, rows.Bwt)))
    results = rs.fit_resamples(resamples, flow)
    saved = rs.fit_resamples(resamples, flow, save_pred=True)
    fits.clear()
    table = rs.int_metrics(results)
    assert not fits
    pd.testing.assert_frame_equal(rs.int_metrics(saved), table)
    pd.testing.assert_frame_equal(rs.int_metrics(evolve(results, to_pool=None)), table)
    assert 0 < len(fits) < len(resamples)


def test_a_candidate_that_left_a_race_gets_no_interval():
    boots = rs.bootstraps(CATS, 12, seed=1)
    raced = rs.tune_race(boots, lambda x: f"Hwt ~ {x}", {"x": ["Bwt", "Sex"]}, metrics="rmse")
    table = rs.int_metrics(raced)
    assert table.method.tolist() == ["corrected t", "dropped from the race"]
    assert table.lower.notna().tolist() == [True, False]


def test_a_parameter_named_alpha_is_kept_apart_from_the_level():
    ridge = rs.workflow("Hwt ~ Bwt", Ridge())
    tuned = rs.tune_grid(rs.vfold_cv(CATS, 3, seed=1), ridge, {"alpha": [1, 9]}, metrics="rmse")
    assert rs.collect_metrics(tuned).alpha.tolist() == [1, 9]
    assert rs.int_metrics(tuned)[["param_alpha", "alpha"]].to_numpy().tolist() == [
        [1, 0.05],
        [9, 0.05],
    ]


def test_no_loss_at_all_leaves_room_for_a_rare_one():
    data = pd.DataFrame({"x": np.r_[:50, 100:150], "y": [False] * 50 + [True] * 50})
    with quietly():
        results = rs.fit_resamples(rs.vfold_cv(data, seed=1), "y ~ x", metrics="brier_class")
    rule_of_three = 3 / 100
    assert rule_of_three < rs.int_metrics(results).upper[0] < 2 * rule_of_three


def test_what_is_refused():
    folds = rs.fit_resamples(rs.vfold_cv(CATS, seed=1), "Hwt ~ Bwt")
    with pytest.raises(ValueError, match=r"write `alpha=0\.05`"):
        rs.int_metrics(folds, 0.95)
    with pytest.raises(ValueError, match="bootstraps"):
        rs.int_metrics(folds, method="location_shift")
    with pytest.raises(ValueError, match="held-out rows"):
        rs.int_metrics(rs.fit_resamples(rs.apparent(CATS), "Hwt ~ Bwt"))
    with pytest.raises(TypeError, match="fit_resamples"):
        rs.int_metrics(rs.vfold_cv(CATS, seed=1))


def test_ends_that_are_nan_for_an_undefined_score_are_explained():
    rare = pd.DataFrame({"y": np.arange(200) % 10 == 0, "x": np.arange(200) // 10})
    with pytest.warns(rs.ResampleWarning):
        folds = rs.vfold_cv(rare, 5, seed=1)
        results = rs.fit_resamples(folds, "y ~ x", metrics=["precision", "accuracy"])
    with pytest.warns(rs.ResampleWarning, match="precision.* never predicted"):
        table = rs.int_metrics(results)
    assert table["lower"].isna().tolist() == [True, False]
