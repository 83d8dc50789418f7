"""Data with groups, time or strata, and test sets, each with the true score of its model.

A design is a function of a generator. It gives finished results and their true scores.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import resample as rs
from benchmarks.performance_scenarios import Scenario, line, rare

FORMULA = "y ~ x0 + x1 + x2"
SMALL = Scenario("", None, 100, 3, line)
RARE = Scenario("", None, 300, 4, rare, True)


def rmse_of(fitted, noise_variance, columns=3):
    """The RMSE of a linear fit to `line`, with independent standard normal predictors."""
    truth = np.r_[0, 1, 0.7, -0.5, np.zeros(columns - 3)]
    return np.sqrt(noise_variance + np.sum((rs.tidy(fitted)["estimate"] - truth) ** 2))


def frame_with(noise, rng, **columns):
    x = rng.normal(size=(len(noise), 3))
    return pd.DataFrame(x).add_prefix("x").assign(y=line(x) + noise, **columns)


def grouped(scheme):
    def design(rng):
        group = np.arange(30).repeat(rng.integers(3, 18, 30))
        data = frame_with(rng.normal(size=30)[group] + rng.normal(size=len(group)), rng, g=group)
        results = rs.fit_resamples(scheme(data, rng), FORMULA, metrics="rmse")
        return results, [rmse_of(rs.fit(data, FORMULA), 2)]

    return design


def in_time(assess):
    def design(rng):
        noise = lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], rng.normal(size=500))[100:]
        data = frame_with(noise, rng)
        windows = rs.rolling_origin(data, initial=200, assess=assess, skip=assess - 1)
        results = rs.fit_resamples(windows, FORMULA, metrics="rmse")
        return results, [rmse_of(rs.fit(data, FORMULA), 1)]

    return design


def stratified(rng):
    data = RARE.draw(rng)[0]
    folds = rs.vfold_cv(data, strata="y", seed=rng)
    return rs.fit_resamples(folds, RARE.workflow, metrics=RARE.metrics), RARE.true_scores(data, rng)


def held_out_once(scenario):
    def design(rng):
        split = rs.initial_split(scenario.draw(rng)[0], prop=0.6, seed=rng)
        results = rs.last_fit(split, scenario.workflow, metrics=scenario.metrics)
        return results, scenario.true_scores(rs.training(split), rng)

    return design


def leave_one_out(rng):
    data = SMALL.draw(rng)[0]
    results = rs.fit_resamples(rs.loo_cv(data), FORMULA, metrics="rmse")
    return results, [rmse_of(rs.fit(data, FORMULA), 1)]


def heavy_tails(rng):
    data = frame_with(rng.standard_t(5, 200), rng)
    results = rs.fit_resamples(rs.bootstraps(data, 100, seed=rng), FORMULA, metrics="rmse")
    return results, [rmse_of(rs.fit(data, FORMULA), 5 / 3)]


def pure_noise(rng):
    data = pd.DataFrame(rng.normal(size=(120, 8))).add_prefix("x").assign(y=rng.random(120) < 0.5)
    return rs.fit_resamples(rs.bootstraps(data, 100, seed=rng), "y ~ .", metrics="roc_auc"), [0.5]


def r_squared(noise_sd):
    def design(rng):
        data = frame_with(noise_sd * rng.normal(size=100), rng)
        results = rs.fit_resamples(
            rs.vfold_cv(data, seed=rng), FORMULA, metrics=["rsq", "rsq_trad"]
        )
        fitted = rs.fit(data, FORMULA)
        slopes = rs.tidy(fitted)["estimate"].to_numpy()[1:]
        variance = 1.74 + noise_sd**2
        rsq = (slopes @ [1, 0.7, -0.5]) ** 2 / (slopes @ slopes) / variance
        return results, [rsq, 1 - rmse_of(fitted, noise_sd**2) ** 2 / variance]

    return design


def nested(rng):
    def ridge(penalty):
        return rs.workflow("y ~ .", rs.linear_reg(penalty))

    def folds(rows):
        return rs.vfold_cv(rows, v=5, seed=1)

    data = Scenario("", None, 150, 10, line).draw(rng)[0]
    grid = {"penalty": [1, 30]}
    results = rs.fit_nested(rs.nested_cv(data, folds, folds), ridge, grid, metrics="rmse")
    tuned = rs.tune_grid(folds(data), ridge, grid, metrics="rmse")
    return results, [rmse_of(rs.fit_best(tuned), 1, 10)]


DESIGNS = {
    "30 unequal groups, folds": grouped(lambda d, rng: rs.group_vfold_cv(d, "g", v=10, seed=rng)),
    "30 unequal groups, bootstraps": grouped(
        lambda d, rng: rs.group_bootstraps(d, "g", 100, seed=rng)
    ),
    "AR(1) noise, φ = 0.7; 20 windows of 10 rows": in_time(10),
    "The same; 100 windows of 2 rows": in_time(2),
    "300 rows, 15% events, stratified folds": stratified,
    "A test set of 40 rows": held_out_once(SMALL),
    "A test set of 120 rows, 15% events": held_out_once(RARE),
    "100 rows, leave-one-out": leave_one_out,
    "200 rows, t(5) noise, bootstraps": heavy_tails,
    "120 rows of pure noise, bootstraps": pure_noise,
    "100 rows, R² near 0.6, folds": r_squared(1),
    "100 rows, R² near 0.02, folds": r_squared(8),
    "150 rows, tuned ridge, nested 5 folds": nested,
}
