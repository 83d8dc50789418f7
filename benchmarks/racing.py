"""How many fits a race saves, and how often its winner is as good as the full grid's.

    python -m benchmarks.racing [RUNS [SCENARIO...]]

Each run has its own resamples, and for simulated data its own rows. It tunes the same grid of 30
or more candidates on 20 resamples twice, with `tune_grid` and with `tune_race`. By default it runs
the scenarios of docs/studies.md; `spline` (bootstraps) and `tree` (classes) run only when named.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import loguniform
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier

import resample as rs


class Problem(NamedTuple):
    """The arguments of one tuning run."""

    resamples: rs.ResampleSet
    workflow: Any
    grid: Any
    metric: str


def folds(data: pd.DataFrame, seed: int) -> rs.ResampleSet:
    return rs.vfold_cv(data, v=10, repeats=2, seed=seed)


def friedman(seed: int, n: int = 300) -> pd.DataFrame:
    """Simulate the first problem of Friedman (1991)."""
    rng = np.random.default_rng(seed)
    a, b, c, d, e = rng.uniform(size=(5, n))
    y = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e + rng.normal(size=n)
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": d, "e": e, "y": y})


def ridge(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(120, 30))
    y = x @ rng.normal(0, 0.3, 30) + rng.normal(size=120)
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    grid = rs.grid_regular({"penalty": loguniform(0.01, 1e4)}, levels=30)
    return Problem(folds(data, seed), rs.workflow("y ~ .", rs.linear_reg()), grid, "rmse")


def plateau(seed: int) -> Problem:
    """Make a hard case: most of the penalties are too small to matter, and so all but tie."""
    data = rs.datasets.sacramento()
    workflow = rs.workflow("np.log(price) ~ np.log(sqft) + beds + baths", rs.linear_reg())
    grid = rs.grid_regular({"penalty": loguniform(1e-10, 1e2)}, levels=30)
    return Problem(folds(data, seed), workflow, grid, "rmse")


def spline(seed: int) -> Problem:
    boots = rs.bootstraps(rs.datasets.sacramento(), times=20, seed=seed)
    grid = {"k": range(1, 7), "m": range(1, 7)}
    return Problem(boots, "np.log(price) ~ ns(sqft, k) + ns(longitude, m)", grid, "rmse")


def neighbours(seed: int) -> Problem:
    grid = {"n_neighbors": range(1, 31, 2), "weights": ["uniform", "distance"]}
    workflow = rs.workflow("y ~ .", KNeighborsRegressor())
    return Problem(folds(friedman(seed), seed), workflow, grid, "rmse")


def svm(seed: int) -> Problem:
    ranges = {"C": loguniform(0.1, 100), "gamma": loguniform(0.01, 10)}
    grid = rs.grid_space_filling(ranges, size=30, seed=seed)
    return Problem(folds(friedman(seed, 150), seed), rs.workflow("y ~ .", SVR()), grid, "rmse")


def tree(seed: int) -> Problem:
    ranges = {"max_depth": (1, 15), "min_samples_leaf": (2, 60)}
    grid = rs.grid_space_filling(ranges, size=30, seed=seed)
    workflow = rs.workflow("Attrition ~ .", DecisionTreeClassifier())
    return Problem(folds(rs.datasets.attrition(), seed), workflow, grid, "roc_auc")


SCENARIOS: dict[str, Callable[[int], Problem]] = {
    make.__name__: make for make in (ridge, plateau, spline, neighbours, svm, tree)
}
PUBLISHED_RUNS = {"ridge": 100, "plateau": 100, "neighbours": 40, "svm": 40}


def one_run(problem: Problem) -> dict[str, float]:
    """Give the race's share of the fits and of the time, and its winner's loss."""
    resamples, workflow, grid, metric = problem
    started = time.process_time()
    tuned = rs.tune_grid(resamples, workflow, grid, metrics=metric)
    between = time.process_time()
    raced = rs.tune_race(resamples, workflow, grid, metrics=metric)
    ended = time.process_time()
    table = rs.collect_metrics(tuned)
    best = rs.show_best(tuned, n=1).iloc[0]
    winner = tuned.grid.to_dict("records").index(rs.select_best(raced))
    return {
        "fits": rs.collect_metrics(raced)["n"].sum() / table["n"].sum(),
        "time": (ended - between) / (between - started),
        "loss": abs(table["mean"][winner] - best["mean"]) / best["std_err"],
    }


def main(runs_by_scenario: dict[str, int]) -> None:
    for name, runs in runs_by_scenario.items():
        table = pd.DataFrame([one_run(SCENARIOS[name](seed)) for seed in range(runs)])
        print(
            f"{name:11} {runs} runs; fits {table['fits'].mean():.3f} "
            f"(se {table['fits'].sem():.3f}, most {table['fits'].max():.3f}); "
            f"time {table['time'].median():.2f}; within one se {(table['loss'] <= 1).mean():.1%}; "
            f"same score {(table['loss'] == 0).mean():.0%}; loss {table['loss'].mean():.2f} se",
            flush=True,
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        main(dict.fromkeys(sys.argv[2:] or PUBLISHED_RUNS, int(sys.argv[1])))
    else:
        main(PUBLISHED_RUNS)
