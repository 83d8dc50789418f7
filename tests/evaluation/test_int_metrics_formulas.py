"""The ends of `int_metrics`, worked out by hand from the formulas and constants that it states."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from sklearn.metrics import r2_score, roc_auc_score
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.frames import quietly, simulated

N = 120
DATA = simulated(N).assign(y=lambda d: d.y + d.x, hit=lambda d: d.y > 0.5, site=np.arange(N) // 10)
FOLDS = rs.vfold_cv(DATA, 6, seed=1)
BOOTS = rs.bootstraps(DATA, 15, seed=1)
# Both formulas have three columns.
OF_REGRESSION = 1.05 + 4.5 * 3 / N


def run(resamples, workflow, metric):
    """Give the ends, the results, and the held-out predictions of each resample."""
    results = rs.fit_resamples(resamples, workflow, metrics=metric, save_pred=True)
    ends = rs.int_metrics(results).loc[0, ["lower", "upper"]].to_numpy(float)
    return ends, results, [rows for _, rows in rs.collect_predictions(results).groupby("id")]


def squared_errors(rows):
    return ((rows.truth - rows.pred) ** 2).to_numpy()


def pooled(scores, of_rows):
    """Pool the variance of the mean of V folds with that from the rows, which counts as 10 df."""
    df = len(scores) - 1
    return (df * stats.sem(scores) ** 2 + 10 * of_rows) / (df + 10), df + 10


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
        ("y ~ x + z", OF_REGRESSION),
        ("y ~ bs(x, df=12) + poly(z, 3) * poly(pos, 4)", 1.05 + 4.5 * 0.25),
        (rs.workflow("y ~ x + z", DecisionTreeRegressor(max_depth=2)), 1.35 + 4.5 * 3 / N),
    ],
    ids=["regression", "wide", "tree"],
)
def test_rmse_on_folds(workflow, inflation):
    ends, _, folds = run(FOLDS, workflow, "rmse")
    losses = np.array([squared_errors(rows) for rows in folds])
    variance, df = pooled(losses.mean(axis=1), stats.sem(losses, axis=None) ** 2)
    expected = log_ends(losses.mean(), losses.mean(), variance * inflation, df)
    np.testing.assert_allclose(ends**2, expected)


def test_a_group_is_one_unit_and_half_a_degree_of_freedom():
    ends, _, folds = run(rs.group_vfold_cv(DATA, "site", 4, seed=1), "y ~ x + z", "rmse")
    rows = pd.concat(folds).sort_values("row")
    of_groups = stats.sem(squared_errors(rows).reshape(12, 10).mean(axis=1)) ** 2
    scores = [squared_errors(rows).mean() for rows in folds]
    variance = pooled(scores, of_groups)[0] * OF_REGRESSION
    np.testing.assert_allclose(ends**2, log_ends(np.mean(scores), np.mean(scores), variance, 5.5))


def test_the_variance_between_strata_is_added_back():
    folds = rs.vfold_cv(DATA.assign(half=DATA.y.abs().rank() > 90), 6, strata="half", seed=1)
    ends, _, held = run(folds, "y ~ x + z", "rmse")
    losses = pd.Series(squared_errors(pd.concat(held).sort_values("row")))
    hidden = losses.groupby(DATA.y.abs().rank() > 90).transform("mean").var(ddof=0) / N
    variance, df = pooled(
        [squared_errors(rows).mean() for rows in held], losses.sem() ** 2 - hidden
    )
    expected = log_ends(losses.mean(), losses.mean(), variance * OF_REGRESSION + hidden, df)
    np.testing.assert_allclose(ends**2, expected)


def test_an_auc_on_folds_is_pooled_with_newcombes_variance():
    ends, _, folds = run(FOLDS, "hit ~ x + z", "roc_auc")
    scores = [roc_auc_score(rows.truth, rows.pred_True) for rows in folds]
    auc = np.mean(scores)
    q1, q2 = auc / (2 - auc), 2 * auc**2 / (1 + auc)
    events = DATA.hit.sum()
    of_rows = (auc * (1 - auc) + (N / 2 - 1) * (q1 + q2 - 2 * auc**2)) / events / (N - events)
    variance, df = pooled(scores, of_rows)
    np.testing.assert_allclose(ends, wilson_ends(auc, auc, variance * OF_REGRESSION, df))


def test_a_squared_correlation_is_centred_on_olkin_and_pratts_estimate():
    ends, _, folds = run(FOLDS, "y ~ x + z", "rsq")
    rsq = np.array([rows.truth.corr(rows.pred) ** 2 for rows in folds])
    centre = np.mean(1 - 17 / 18 * (1 - rsq) * special.hyp2f1(1, 1, 10, 1 - rsq))
    variance = stats.sem(rsq) ** 2 * OF_REGRESSION
    np.testing.assert_allclose(ends, wilson_ends(centre, rsq.mean(), variance, 5))


def test_the_traditional_r_squared_is_on_the_log_scale_below_one():
    ends, _, folds = run(FOLDS, "y ~ x + z", "rsq_trad")
    left = 1 - np.array([r2_score(rows.truth, rows.pred) for rows in folds])
    centre = left.mean() / (1 + (1 + 2 * np.median(1 - left)) / 17)
    expected = log_ends(centre, left.mean(), stats.sem(left) ** 2 * OF_REGRESSION, 5)
    np.testing.assert_allclose(1 - ends[::-1], expected)


def test_a_score_without_bounds_gets_a_plain_t_interval():
    ends, results, _ = run(FOLDS, "y ~ x + z", "calibration_slope")
    scores = rs.collect_metrics(results, summarize=False).estimate
    error = scores.sem() * np.sqrt(OF_REGRESSION)
    np.testing.assert_allclose(ends, stats.t.interval(0.95, 5, scores.mean(), error))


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
    ends = rs.int_metrics(final, times=4000).loc[0, ["lower", "upper"]].to_numpy(float)
    np.testing.assert_allclose(
        np.log(ends**2 / losses.mean()), np.log(expected / losses.mean()), 0.03
    )


def test_no_error_in_n_rows_leaves_room_for_wilsons_share():
    data = DATA.assign(x=DATA.hit + DATA.pos / 100)
    flow = rs.workflow("hit ~ x", rs.lasso(0.01))
    ends = run(rs.vfold_cv(data, 6, seed=1), flow, "accuracy")[0]
    np.testing.assert_allclose(ends, [N / (N + stats.t.ppf(0.975, 15) ** 2), 1])


def scored_windows(metric, truth, pred):
    """Give the ends for five windows in time, each of ten rows, with these predictions."""
    data = pd.DataFrame({"y": np.r_[truth[0], truth.ravel()], "x": np.r_[pred[0], pred.ravel()]})
    model = rs.custom_model(lambda rows: None, lambda _, rows: rows.x.to_numpy())
    windows = rs.rolling_origin(data, initial=10, assess=10, skip=9)
    return run(windows, rs.workflow("y ~ x", model), metric)[0]


def test_no_loss_at_all_has_no_room_on_the_log_scale():
    truth = DATA.y.to_numpy()[:50].reshape(5, 10)
    assert scored_windows("mae", truth, truth).tolist() == [0, 0]


@pytest.mark.parametrize(("odd", "usual", "side"), [(0.6, 0.98, 1), (0.9, 0.2, 0)])
def test_an_end_reaches_its_bound_once_the_plain_t_interval_does(odd, usual, side):
    x, noise = np.linalg.qr(stats.zscore(DATA[["x", "z"]][:10].to_numpy()))[0].T
    rsq = np.array([odd] + [usual] * 4)[:, None]
    ends = scored_windows("rsq", np.sqrt(rsq) * x + np.sqrt(1 - rsq) * noise, np.tile(x, (5, 1)))
    centre = np.mean(1 - 7 / 8 * (1 - rsq) * special.hyp2f1(1, 1, 5, 1 - rsq))
    expected = list(wilson_ends(centre, rsq.mean(), stats.sem(rsq, axis=None) ** 2, 4))
    plain = stats.t.interval(0.95, 4, centre, stats.sem(rsq, axis=None))
    assert not 0 < plain[side] < 1
    expected[side] = side
    np.testing.assert_allclose(ends, expected)


def test_two_folds_are_enough_for_a_spread():
    ends, _, folds = run(rs.vfold_cv(DATA, 2, seed=1), "y ~ x + z", "rmse")
    losses = np.array([squared_errors(rows) for rows in folds])
    variance, df = pooled(losses.mean(axis=1), stats.sem(losses, axis=None) ** 2)
    expected = log_ends(losses.mean(), losses.mean(), variance * OF_REGRESSION, df)
    np.testing.assert_allclose(ends**2, expected)


def test_an_incomplete_row_is_in_no_assessment_set():
    gappy = DATA.assign(x=DATA.x.mask(DATA.index % 10 == 0))
    folds = rs.group_vfold_cv(gappy, "site", 6, seed=1)
    complete = rs.group_vfold_cv(gappy.dropna(), "site", 6, seed=1)
    with quietly():
        np.testing.assert_allclose(*(run(r, "y ~ x + z", "rsq")[0] for r in (folds, complete)))


@pytest.mark.parametrize(
    ("v", "method"), [(24, "corrected t"), (25, "bootstrap t of held-out rows")]
)
def test_sets_of_under_five_rows_are_pooled(v, method):
    results = rs.fit_resamples(rs.vfold_cv(DATA, v, seed=1), "y ~ x + z", metrics="rsq")
    assert rs.int_metrics(results, times=20).method[0] == method
