"""The ends of `int_metrics`, worked out by hand from the formulas and constants that it states."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from sklearn.metrics import average_precision_score, cohen_kappa_score, r2_score, roc_auc_score
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from resample.evaluation.uncertainty.score_intervals import Uncertainty, bounded_ends, logit_ends
from tests.frames import quietly, simulated

N = 120
DATA = simulated(N).assign(y=lambda d: d.y + d.x, hit=lambda d: d.y > 0.5, site=np.arange(N) // 10)
FOLDS = rs.vfold_cv(DATA, 6, seed=1)
BOOTS = rs.bootstraps(DATA, 15, seed=1)
# Both formulas have three columns.
INFLATION = 1.4 + 3 * 3 / N
DF = (N - 1) / 2


def run(resamples, workflow, metric):
    """Give the ends, the results, and the held-out predictions of each resample."""
    results = rs.fit_resamples(resamples, workflow, metrics=metric, save_pred=True)
    ends = rs.int_metrics(results).loc[0, ["lower", "upper"]].to_numpy(float)
    return ends, results, [rows for _, rows in rs.collect_predictions(results).groupby("id")]


def squared_errors(rows):
    return ((rows.truth - rows.pred) ** 2).to_numpy()


def jackknife(score, rows, units="row"):
    """Give the score of the rows, and its variance from leaving out each unit."""
    without = [score(rows[rows[units] != unit]) for unit in rows[units].unique()]
    return score(rows), (len(without) - 1) * np.var(without)


def mse(rows):
    return squared_errors(rows).mean()


def recentred(folds):
    """Add to each fold's predictions its share of all the residuals, less their mean."""
    rows = pd.concat(folds)
    residuals = rows.truth - rows.pred - (rows.truth - rows.pred).mean()
    return rows.assign(pred=rows.pred + residuals.groupby(rows.id).transform("sum") / N)


def fisher_ends(centre, at, variance, df, rows=N):
    error = max(np.sqrt(variance / at) / (2 * (1 - at)), 1 / np.sqrt(rows - 3))
    ends = stats.t.interval(0.95, df, np.arctanh(np.sqrt(centre)), error)
    return np.tanh(np.maximum(ends, 0)) ** 2


def log_ends(centre, at, variance, df):
    step = stats.t.ppf(0.975, df) * np.sqrt(variance) / at
    return centre * np.exp([-step, step + step**2 / 4])


def wilson_ends(centre, at, variance, df):
    k = stats.t.ppf(0.975, df) ** 2 * variance / (at * (1 - at))

    def gap(theta):
        return (centre - theta) ** 2 - k * theta * (1 - theta)

    return optimize.brentq(gap, 0, centre), optimize.brentq(gap, centre, 1)


def overlap(resamples):
    """Give var(mean of the scores) / E var(scores), for independent losses of variance 1."""
    weights = np.array([np.isin(np.arange(N), s.out_id) / len(s.out_id) for s in resamples])
    return (weights.mean(axis=0) ** 2).sum() / weights.var(axis=0, ddof=1).sum()


@pytest.mark.parametrize(
    ("workflow", "inflation"),
    [
        ("y ~ x + z", INFLATION),
        ("y ~ bs(x, df=12) + poly(z, 3) * poly(pos, 4)", 1.4 + 3 * 0.25),
        (rs.workflow("y ~ x + z", DecisionTreeRegressor(max_depth=2)), INFLATION),
    ],
    ids=["regression", "wide", "tree"],
)
def test_rmse_on_folds(workflow, inflation):
    ends, _, folds = run(FOLDS, workflow, "rmse")
    losses = squared_errors(pd.concat(folds))
    expected = log_ends(losses.mean(), losses.mean(), stats.sem(losses) ** 2 * inflation, DF)
    np.testing.assert_allclose(ends**2, expected)


@pytest.mark.parametrize(
    "resamples", [rs.vfold_cv(DATA, 2, seed=1), rs.vfold_cv(DATA, 4, 3, seed=1), rs.loo_cv(DATA)]
)
def test_a_row_is_one_unit_however_often_it_is_held_out(resamples):
    ends, _, folds = run(resamples, "y ~ x + z", "rmse")
    score, variance = jackknife(mse, pd.concat(folds))
    np.testing.assert_allclose(ends**2, log_ends(score, score, variance * INFLATION, DF))


@pytest.mark.parametrize(
    ("sizes", "df"), [([10] * 12, 5.5), ([20] * 4 + [2] * 20, 120**2 / 1680 - 1)]
)
def test_a_group_is_one_unit_and_at_most_half_a_degree_of_freedom(sizes, df):
    site = np.arange(len(sizes)).repeat(sizes)
    ends, _, folds = run(rs.group_vfold_cv(DATA.assign(site=site), "site"), "y ~ x + z", "rmse")
    score, variance = jackknife(mse, pd.concat(folds).assign(site=lambda d: site[d.row]), "site")
    np.testing.assert_allclose(ends**2, log_ends(score, score, variance * INFLATION, df))


def test_the_variance_between_strata_is_not_inflated():
    folds = rs.vfold_cv(DATA.assign(half=DATA.y.abs().rank() > 90), 6, strata="half", seed=1)
    ends, _, held = run(folds, "y ~ x + z", "rmse")
    losses = pd.Series(squared_errors(pd.concat(held).sort_values("row")))
    between = losses.groupby(DATA.y.abs().rank() > 90).transform("mean").var(ddof=0) / N
    variance = (losses.sem() ** 2 - between) * INFLATION + between
    np.testing.assert_allclose(ends**2, log_ends(losses.mean(), losses.mean(), variance, DF))


def test_an_auc_on_folds_is_pooled_with_newcombes_variance():
    ends, _, folds = run(FOLDS, "hit ~ x + z", "roc_auc")
    scores = [roc_auc_score(rows.truth, rows.pred_True) for rows in folds]
    auc = np.mean(scores)
    q1, q2 = auc / (2 - auc), 2 * auc**2 / (1 + auc)
    events = DATA.hit.sum()
    of_rows = (auc * (1 - auc) + (N / 2 - 1) * (q1 + q2 - 2 * auc**2)) / events / (N - events)
    variance = (5 * stats.sem(scores) ** 2 + 10 * of_rows) / 15
    np.testing.assert_allclose(ends, wilson_ends(auc, auc, variance * INFLATION, 15))


def test_a_squared_correlation_is_recentred_and_on_fishers_scale():
    ends, _, folds = run(FOLDS, "y ~ x + z", "rsq")
    rsq, variance = jackknife(lambda rows: rows.truth.corr(rows.pred) ** 2, recentred(folds))
    np.testing.assert_allclose(ends, fisher_ends(rsq, rsq, variance * INFLATION, DF))


def test_predictions_that_run_backwards_leave_the_room_of_no_correlation():
    model = rs.custom_model(lambda rows: None, lambda _, rows: -rows.x.to_numpy())
    ends = run(FOLDS, rs.workflow("y ~ x", model), "rsq")[0]
    np.testing.assert_allclose(ends, [0, np.tanh(stats.t.ppf(0.975, DF) / np.sqrt(N - 3)) ** 2])


@pytest.mark.parametrize(("formula", "is_at_floor"), [("y ~ x + z", False), ("y ~ w + pos", True)])
def test_the_traditional_r_squared_is_on_the_log_scale_below_one(formula, is_at_floor):
    ends, _, folds = run(FOLDS, formula, "rsq_trad")
    left, variance = jackknife(lambda rows: 1 - r2_score(rows.truth, rows.pred), pd.concat(folds))
    floor = left**2 * 8 * 3 / N**2
    assert (floor > variance * INFLATION) == is_at_floor
    expected = log_ends(left, left, max(variance * INFLATION, floor), DF)
    np.testing.assert_allclose(1 - ends[::-1], expected)


def test_a_score_without_bounds_gets_a_plain_t_interval():
    ends, _, folds = run(FOLDS, "y ~ x + z", "calibration_slope")
    slope, variance = jackknife(lambda d: np.polyfit(d.pred, d.truth, 1)[0], recentred(folds))
    error = np.sqrt(variance * INFLATION)
    np.testing.assert_allclose(ends, stats.t.interval(0.95, DF, slope, error))


def test_a_precision_is_never_much_surer_than_a_share_of_the_events():
    error = 0.4 / np.sqrt(30 * 0.1 * 0.9)
    expected = special.expit(stats.t.interval(0.95, 29, special.logit(0.1), error))
    np.testing.assert_allclose(logit_ends(Uncertainty(0.1, 0.001, 0.1, 29, 30), 0.05), expected)


def test_average_precision_is_recentred_and_on_the_logit_scale():
    ends, _, folds = run(FOLDS, "hit ~ x + z", "average_precision")
    rows = pd.concat(folds)
    residuals = rows.truth - rows.pred_True - (rows.truth - rows.pred_True).mean()
    shift = residuals.groupby(rows.id).transform("sum") / N / rows.truth.var(ddof=0)
    rows = rows.assign(pred=special.logit(rows.pred_True) + shift)
    area, variance = jackknife(lambda d: average_precision_score(d.truth, d.pred), rows)
    rarest = rows.truth.value_counts().min()
    error = np.sqrt(variance * INFLATION) / (area * (1 - area))
    expected = stats.t.interval(0.95, min(DF, rarest - 1), special.logit(area), error)
    np.testing.assert_allclose(ends, special.expit(expected))


def test_the_spread_of_a_confusion_matrix_has_half_a_row_more_in_each_cell():
    ends, _, folds = run(FOLDS, "hit ~ x + z", "kap")
    rows = pd.concat(folds).assign(weight=1.0)
    cells = {"truth": [False, True] * 2, "pred": [False, False, True, True], "weight": 0.5}
    padded = pd.concat([rows, pd.DataFrame(cells).assign(row=range(N, N + 4))])

    def share(rows):
        return (1 + cohen_kappa_score(rows.truth, rows.pred, sample_weight=rows.weight)) / 2

    at, variance = jackknife(share, padded)
    df = min(DF, rows.truth.value_counts().min() - 1)
    np.testing.assert_allclose(
        (1 + ends) / 2, wilson_ends(share(rows), at, variance * INFLATION, df)
    )


def test_r_squared_of_bootstraps_is_unbiased_and_gets_the_wider_of_two_scales():
    ends, results, held = run(BOOTS, "y ~ x + z", "rsq")
    rsq = np.array([rows.truth.corr(rows.pred) ** 2 for rows in held])
    n = np.array([len(rows) for rows in held])
    unbiased = 1 - (n - 3) / (n - 2) * (1 - rsq) * special.hyp2f1(1, 1, n / 2, 1 - rsq)
    centre = carried_over(results, rsq.mean(), -1) + unbiased.mean() - rsq.mean()
    found = centre, rsq.mean(), overlap(BOOTS) * rsq.var(ddof=1) * (1 + 1.5 * 3 / N), 14
    both = [*wilson_ends(*found), *fisher_ends(*found)]
    np.testing.assert_allclose(ends, [min(both), max(both)])


def carried_over(results, oob, sign):
    """Give the worse of the mirrored score and .632+. `sign` makes less better."""
    in_bag = sign * rs.estimate_optimism(results, per_resample=True).in_bag.mean()
    blend = rs.estimate_632plus(results).iloc[0]
    apparent, oob, chance = sign * np.array([blend.apparent, oob, blend.no_information])
    weight = 0.632 / (1 - 0.368 * (oob - apparent) / (chance - apparent))
    mirrored = np.clip(oob - (apparent - in_bag), apparent, oob)
    return sign * max(mirrored, apparent + weight * (oob - apparent))


def test_group_bootstraps_carry_over_the_pooled_score():
    boots = rs.group_bootstraps(DATA, "site", 20, seed=1)
    ends, results, held = run(boots, "y ~ x + z", "rsq_trad")
    rows = pd.concat(held).assign(site=lambda d: d.row // 10)
    rsq, variance = jackknife(lambda d: r2_score(d.truth, d.pred), rows, "site")
    expected = log_ends(1 - carried_over(results, rsq, -1), 1 - rsq, variance * INFLATION, 5.5)
    np.testing.assert_allclose(1 - ends[::-1], expected)


@pytest.mark.parametrize(
    ("formula", "metric", "make_ends", "inflation"),
    [
        ("y ~ x + z", "mae", log_ends, 1 + 1.5 * 3 / N),
        ("hit ~ x + z", "brier_class", wilson_ends, 0.95),
    ],
)
def test_bootstraps_are_centred_on_the_mirrored_score_or_632_plus(
    formula, metric, make_ends, inflation
):
    ends, results, _ = run(BOOTS, formula, metric)
    oob = rs.collect_metrics(results, summarize=False).estimate
    in_bag = rs.estimate_optimism(results, per_resample=True).in_bag.mean()
    apparent = rs.estimate_optimism(results).apparent[0]
    blend = rs.estimate_632plus(results).iloc[0]
    centre = max(np.clip(blend.oob - (apparent - in_bag), apparent, blend.oob), blend.estimate)
    variance = overlap(BOOTS) * oob.var() * inflation
    np.testing.assert_allclose(ends, make_ends(centre, oob.mean(), variance, 14))


def test_windows_in_time_are_joined_in_runs_and_not_inflated():
    windows = rs.rolling_origin(DATA, initial=24, assess=8, skip=7)
    ends, _, held = run(windows, "y ~ x + z", "rmse")
    # There are 96 ** 0.4, or 6, runs of two windows.
    runs = np.array([squared_errors(rows) for rows in held]).reshape(6, 16).mean(axis=1)
    np.testing.assert_allclose(ends**2, log_ends(runs.mean(), runs.mean(), stats.sem(runs) ** 2, 5))


def test_one_test_set_gets_the_standard_error_of_its_mean_loss():
    final = rs.last_fit(rs.initial_split(DATA, 0.9, seed=1), "y ~ x + z", metrics="rmse")
    losses = squared_errors(rs.collect_predictions(final))
    expected = log_ends(losses.mean(), losses.mean(), stats.sem(losses) ** 2, 5.5)
    ends = rs.int_metrics(final).loc[0, ["lower", "upper"]].to_numpy(float)
    np.testing.assert_allclose(ends**2, expected)


def test_no_error_in_n_rows_leaves_room_for_wilsons_share():
    data = DATA.assign(x=DATA.hit + DATA.pos / 100)
    flow = rs.workflow("hit ~ x", rs.lasso(0.01))
    ends = run(rs.vfold_cv(data, 6, seed=1), flow, "accuracy")[0]
    np.testing.assert_allclose(ends, [N / (N + stats.t.ppf(0.975, DF) ** 2), 1])


def scored_windows(metric, truth, pred):
    """Give the ends for five windows in time, each of ten rows, with these predictions."""
    data = pd.DataFrame({"y": np.r_[truth[0], truth.ravel()], "x": np.r_[pred[0], pred.ravel()]})
    model = rs.custom_model(lambda rows: None, lambda _, rows: rows.x.to_numpy())
    windows = rs.rolling_origin(data, initial=10, assess=10, skip=9)
    return run(windows, rs.workflow("y ~ x", model), metric)[0]


def test_no_loss_at_all_has_no_room_on_the_log_scale():
    truth = DATA.y.to_numpy()[:50].reshape(5, 10)
    assert scored_windows("mae", truth, truth).tolist() == [0, 0]


def test_r_squared_in_time_is_pooled_and_jackknifed_by_runs():
    truth, pred = (DATA[name].to_numpy()[:50].reshape(5, 10) for name in ("y", "x"))
    rows = pd.DataFrame({"y": truth.ravel(), "x": pred.ravel(), "run": np.arange(50) // 10})
    rsq, variance = jackknife(lambda d: d.y.corr(d.x) ** 2, rows, "run")
    expected = fisher_ends(rsq, rsq, variance, 4, rows=50)
    np.testing.assert_allclose(scored_windows("rsq", truth, pred), expected)


@pytest.mark.parametrize(("centre", "side"), [(0.9, 1), (0.1, 0)])
def test_an_end_reaches_its_bound_once_the_plain_t_interval_does(centre, side):
    expected = list(wilson_ends(centre, centre, 0.05**2, 4))
    expected[side] = side
    found = Uncertainty(centre, 0.05, centre, df=4, units=5)
    np.testing.assert_allclose(bounded_ends(found, (0, 1), 0.05), expected)


def test_an_incomplete_row_is_in_no_assessment_set():
    gappy = DATA.assign(x=DATA.x.mask(DATA.index % 10 == 0))
    folds = rs.group_vfold_cv(gappy, "site", 6, seed=1)
    complete = rs.group_vfold_cv(gappy.dropna(), "site", 6, seed=1)
    with quietly():
        np.testing.assert_allclose(*(run(r, "y ~ x + z", "rsq")[0] for r in (folds, complete)))


@pytest.mark.parametrize(("v", "is_pooled"), [(24, False), (25, True)])
def test_an_auc_is_pooled_only_in_sets_of_under_five_rows(v, is_pooled):
    with quietly():
        _, results, _ = run(rs.vfold_cv(DATA, v, seed=1), "hit ~ x + z", "roc_auc")
    expected = rs.collect_metrics(results, pooled=is_pooled)["mean"]
    np.testing.assert_allclose(rs.int_metrics(results).estimate, expected)


def test_a_jackknife_of_blocks_is_near_that_of_rows_even_if_they_are_sorted():
    hit = np.arange(6000) < 1500
    data = pd.DataFrame({"y": hit, "x": hit + np.random.default_rng(1).normal(size=6000)})
    results = rs.fit_resamples(rs.vfold_cv(data, 3, seed=1), "y ~ x", metrics="sens")
    found = rs.int_metrics(results).iloc[0]
    variance = 1.4 * found.estimate * (1 - found.estimate) / 1500
    assert found.upper - found.lower == pytest.approx(2 * 1.96 * np.sqrt(variance), rel=0.12)
