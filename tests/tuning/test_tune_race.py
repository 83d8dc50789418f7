"""Racing, against the full grid and against paired t tests."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.tree import ExtraTreeRegressor

import resample as rs
from resample.tuning.tune_race import futile_candidates
from tests.frames import simulated

DATA = simulated(120)
FOLDS = rs.vfold_cv(DATA, 10, repeats=2, seed=1)
RIDGE = rs.workflow("y ~ x + z + pos + w", rs.linear_reg())
GRID = {"penalty": np.geomspace(1e-3, 1e3, 30)}


@pytest.mark.parametrize(("metric", "sign"), [("rmse", 1), ("rsq_trad", -1)])
def test_with_no_tolerance_a_paired_t_test_drops_each_loser(metric, sign):
    full = rs.tidy(rs.tune_grid(FOLDS, RIDGE, GRID, metrics=metric))
    losses = sign * full["estimate"].to_numpy().reshape(30, 20)
    running = np.arange(30)
    expected = np.full(30, 3)
    for seen in range(3, 20):
        so_far = losses[running, :seen]
        leader = so_far.mean(axis=1).argmin()
        others = np.delete(np.arange(len(running)), leader)
        test = stats.ttest_1samp(so_far[others] - so_far[leader], 0, axis=1, alternative="greater")
        running = np.delete(running, others[test.pvalue < 0.05])
        expected[running] += 1
    raced = rs.tune_race(
        FOLDS, RIDGE, GRID, metrics=["mae", metric], metric=metric, alpha=0.05, tolerance=0
    )
    assert rs.collect_metrics(raced)["n"][::2].tolist() == expected.tolist()
    assert rs.show_best(raced)["metric"][0] == metric


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_a_candidate_is_futile_once_its_greatest_gain_is_within_the_tolerance(alpha):
    leader = np.array([1.0, 1.6, 0.7, 1.2, 0.9])
    rival = leader + np.array([0.3, -0.2, 0.1, -0.15, 0.05])
    test = stats.ttest_1samp(leader - rival, 0, alternative="less")
    greatest_gain = test.confidence_interval(1 - alpha).high
    edge = greatest_gain / (leader.std(ddof=1) / np.sqrt(20))
    losses = np.column_stack([rival, leader])
    assert futile_candidates(losses, 20, alpha, 0.999 * edge).tolist() == [False, False]
    assert futile_candidates(losses, 20, alpha, 1.001 * edge).tolist() == [True, False]


def test_a_third_of_the_fits_find_a_winner_within_one_standard_error():
    tuned, raced = (
        tune(FOLDS, RIDGE, GRID, metrics="rmse") for tune in (rs.tune_grid, rs.tune_race)
    )
    assert rs.collect_metrics(raced)["n"].sum() <= 200
    best, winner = (rs.show_best(results).iloc[0] for results in (tuned, raced))
    assert winner["mean"] <= best["mean"] + best["std_err"]


def test_scores_predictions_and_extracts_are_those_of_the_full_grid_for_any_workers():
    boots = rs.bootstraps(DATA, 6, seed=1)
    tree = rs.workflow("y ~ x + z", ExtraTreeRegressor())
    grid = {"min_samples_leaf": [4, 5, 60]}
    options = {"metrics": "rmse", "save_pred": True, "extract": lambda fitted: fitted.n}
    tuned = rs.tune_grid(boots, tree, grid, **options)
    raced = pickle.loads(pickle.dumps(rs.tune_race(boots, tree, grid, **options)))
    assert rs.collect_metrics(raced)["n"].iloc[-1] < 6
    for table in (rs.tidy, rs.collect_predictions, rs.collect_extracts):
        assert len(table(raced).merge(table(tuned))) == len(table(raced))
    winner = rs.show_best(raced, method=".632+")
    assert len(
        winner.merge(rs.show_best(tuned, method=".632+"), on="min_samples_leaf").query(
            "abs(mean_x - mean_y) < 1e-12"
        )
    ) == len(winner)
    with pytest.warns(rs.ResampleWarning, match="dropped"):
        assert rs.estimate_632plus(raced)["estimate"].isna().iloc[-1]


@pytest.mark.slow
def test_workers_do_not_change_a_race():
    one, two = (rs.tidy(rs.tune_race(FOLDS[:6], RIDGE, GRID, n_jobs=jobs)) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two)


def test_a_candidate_that_was_dropped_is_never_selected():
    raced = rs.tune_race(FOLDS, RIDGE, GRID, metrics="rmse")
    table = rs.collect_metrics(raced)
    finishers = table.loc[table["n"] == 20, "penalty"].tolist()
    assert sorted(rs.show_best(raced, n=30)["penalty"]) == finishers
    with pytest.warns(rs.ResampleWarning, match="dropped .*1000.*simpler"):
        assert rs.select_by_pct_loss(raced, "-penalty", limit=900) == {"penalty": max(finishers)}
    with pytest.warns(rs.ResampleWarning, match="simpler"):
        assert rs.select_by_one_std_err(raced, "-penalty")["penalty"] in finishers
    assert f"{len(finishers)} finished" in repr(raced)


def test_a_candidate_that_always_fails_leaves_after_the_burn_in():
    tree = rs.workflow("y ~ x", ExtraTreeRegressor())
    with pytest.warns(rs.ResampleWarning, match="max_depth"):
        raced = rs.tune_race(FOLDS[:5], tree, {"max_depth": [-1, 3]}, metrics="rmse")
    assert rs.collect_metrics(raced)["n"].tolist() == [0, 5]
    assert len(rs.collect_notes(raced)) == 3


def test_if_every_candidate_fails_the_first_error_is_raised():
    tree = rs.workflow("y ~ x", ExtraTreeRegressor())
    with pytest.raises(ValueError, match="max_depth"):
        rs.tune_race(FOLDS[:4], tree, {"max_depth": [-1, -2]})


def test_windows_are_met_from_the_last_and_across_the_series():
    windows = rs.rolling_origin(DATA[["x", "z", "pos", "w", "y"]], initial=40, assess=10, skip=9)
    raced = rs.tune_race(windows, RIDGE, {"penalty": [0, 1000]}, metrics="rmse")
    scores = rs.tidy(raced).query("penalty == 0")
    assert scores["id"][:4].tolist() == ["Slice8", "Slice4", "Slice6", "Slice2"]
    in_order = rs.tidy(rs.fit_resamples(windows, RIDGE, metrics="rmse"))
    np.testing.assert_allclose(scores.sort_values("id")["estimate"], in_order["estimate"])


def test_ties_gaps_and_infinite_losses():
    leader = np.array([1.0, 2, 3])
    losses = np.column_stack([leader, leader, [np.nan, np.nan, 0], [np.inf, 0, 0], leader[::-1]])
    assert futile_candidates(losses, 10, 0.1, 0.5).tolist() == [False, True, False, True, False]
    assert futile_candidates(losses, 10, 0.1, 0).tolist() == [False, False, False, True, False]


@pytest.mark.parametrize(
    ("resamples", "options", "words"),
    [
        (FOLDS[:3], {}, "has 3 splits"),
        (rs.loo_cv(DATA), {}, "leave-one-out"),
        (FOLDS, {"tolerance": -1}, "`tolerance`"),
        (FOLDS, {"burn_in": 1}, "`burn_in`"),
        (FOLDS, {"metric": "mae"}, "`metric`"),
    ],
)
def test_refusals(resamples, options, words):
    with pytest.raises(rs.ResampleError, match=words):
        rs.tune_race(resamples, RIDGE, {"penalty": [0, 1]}, **options)


def test_choosing_by_another_metric_warns_if_the_race_dropped_its_leader():
    def largest(truth, estimate):
        return np.abs(estimate - estimate.mean()).max()  # least for the heaviest penalty

    metrics = ["rmse", "mae", rs.metric(largest, direction="minimize")]
    raced = rs.tune_race(FOLDS, RIDGE, {"penalty": [0, 1e5]}, metrics=metrics)
    assert rs.select_best(raced, "mae") == {"penalty": 0}
    assert rs.select_by_one_std_err(raced, "-penalty") == {"penalty": 0}
    with pytest.warns(rs.ResampleWarning, match="run on rmse, and dropped 1 candidate"):
        assert rs.select_best(raced, "largest") == {"penalty": 0}


@pytest.mark.parametrize(
    "estimate", [rs.estimate_632plus, rs.estimate_632, rs.estimate_optimism, rs.estimate_errors]
)
def test_bootstrap_estimates_say_why_a_dropped_candidate_has_none(estimate):
    boots = rs.bootstraps(rs.datasets.cats(), 20, seed=1)
    ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg())
    raced = rs.tune_race(boots, ridge, {"penalty": [0, 1e4]}, metrics="rmse")
    with pytest.warns(rs.ResampleWarning, match="that `tune_race` dropped") as caught:
        table = estimate(raced)
    assert len(caught) == 1
    assert set(table.loc[table["estimate"].isna(), "penalty"]) == {1e4}
