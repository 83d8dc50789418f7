"""`fit_resamples` and `tune_grid` against their peers. Every pair of answers is checked."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from benchmarks import peers
from benchmarks.peers import numpy_draws
from benchmarks.timing import Row, best_times

AMES = (
    "np.log10(Sale_Price) ~ Gr_Liv_Area + Year_Built + Lot_Area + Total_Bsmt_SF + Garage_Cars"
    " + Bldg_Type + Central_Air"
)


def rmse_632plus(data, workflow, times, **options):
    """Go from a DataFrame and a formula to the .632+ table."""
    boots = rs.bootstraps(data, times, seed=1)
    results = rs.fit_resamples(boots, workflow, progress=False, **options)
    return rs.estimate_632plus(results)["estimate"][0]


def our_draws(data, times):
    return [split.in_id for split in rs.bootstraps(data, times, seed=1)]


def matrices(formula, data):
    """Give the predictors in the formula's order, which decides a tree's ties, and the outcome."""
    y, x = patsy.dmatrices(formula, data)
    terms = patsy.ModelDesc.from_formula(formula).rhs_termlist[1:]
    columns = [np.asarray(x)[:, x.design_info.slice(term)] for term in terms]
    return np.ascontiguousarray(np.hstack(columns)), np.asarray(y)[:, 0]


def ames():
    data = rs.datasets.ames()
    job = "Ames, .632+, 2,000 resamples"
    x, y = matrices(AMES, data)
    loops = {
        "floor": lambda draws: peers.floor(x, y, draws),
        "sklearn": lambda draws: peers.sklearn_loop(LinearRegression(), x, y, draws),
        "statsmodels": lambda draws: peers.statsmodels_loop(AMES, data, y, draws),
    }
    for loop in loops.values():
        np.testing.assert_allclose(loop(our_draws(data, 20)), rmse_632plus(data, AMES, 20), 1e-8)

    def timed(name, times):
        return lambda: loops[name](numpy_draws(len(y), times))

    ours, floor, sklearn = best_times(
        lambda: rmse_632plus(data, AMES, 2000),
        timed("floor", 2000),
        timed("sklearn", 500),
        rounds=10,
    )
    (statsmodels,) = best_times(timed("statsmodels", 40), rounds=2)
    yield Row(job, "bare NumPy kernel (the floor)", ours, floor, 1 / 2.5)
    yield Row(job, "bare scikit-learn loop", ours, sklearn * 2001 / 501, 15, scaled_from=500)
    yield Row(job, "statsmodels formula loop", ours, statsmodels * 2001 / 41, scaled_from=40)
    yield from _mlxtend(job, ours, data, x, y)
    yield from _r(job, ours, data)
    yield from _tune(job, ours, data)


def _mlxtend(job, ours, data, x, y):
    from mlxtend.evaluate import bootstrap_point632_score

    # Its .632+ forms all n² pairs in Python for each resample, so its .632 is its best showing.
    found = []
    (seconds,) = best_times(
        lambda: found.append(
            bootstrap_point632_score(LinearRegression(), x, y, 200, random_seed=1)
        ),
        rounds=2,
    )
    np.testing.assert_allclose(np.sqrt(found[0].mean()), rmse_632plus(data, AMES, 2000), rtol=0.02)
    yield Row(job, "mlxtend (.632)", ours, 10 * seconds, scaled_from=200)


def _run_r(script, packages, data, times):
    """Give what a script prints, from the first Rscript on PATH that has the packages, or None."""
    loading = "; ".join(f"library({name})" for name in packages)
    found = (shutil.which("Rscript", path=folder) for folder in os.get_exec_path())
    for rscript in dict.fromkeys(filter(None, found)):
        if subprocess.run([rscript, "-e", loading], capture_output=True).returncode:
            continue
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(path := Path(folder) / "ames.csv", index=False)
            command = [rscript, Path(__file__).with_name(script), path, str(times)]
            return subprocess.check_output(command, text=True)
    return None


def _tune(job, ours, data, times=100):
    printed = _run_r("tune.R", ["tune"], data, times)
    if printed is None:
        return
    seconds, answer = map(float, printed.split())
    results = rs.fit_resamples(rs.bootstraps(data, times, seed=rs.RStream(1)), AMES, metrics="rmse")
    np.testing.assert_allclose(answer, rs.collect_metrics(results)["mean"][0], rtol=1e-8)
    yield Row(job, "R: tune's fit_resamples", ours, seconds * 2000 / times, scaled_from=times)


def _r(job, ours, data):
    printed = _run_r("ames.R", ["rsample", "rms"], data, 2000)
    if printed is None:
        return
    results = rs.fit_resamples(rs.bootstraps(data, 2000, seed=rs.RStream(1)), AMES, metrics="rmse")
    estimates = rs.estimate_errors(results).set_index("method")["estimate"]
    names = {"rsample": ("R: rsample with lm", "oob"), "rms": ("R: rms::validate", "optimism")}
    for name, seconds, answer in map(str.split, printed.splitlines()):
        np.testing.assert_allclose(float(answer), estimates[names[name][1]], rtol=1e-8)
        yield Row(job, names[name][0], ours, float(seconds))


def splines():
    data = rs.datasets.wave()
    grid = {"df": range(4, 16)}

    def formula(df):
        return f"y ~ bs(x, df={df}, lower_bound=-0.2, upper_bound=1.2) - 1"

    def search(times):
        boots = rs.bootstraps(data, times, seed=1)
        tuned = rs.tune_grid(boots, formula, grid, metrics="mse", progress=False)
        return rs.collect_metrics(tuned, pooled=True)["mean"]

    def theirs(draws):
        return peers.spline_search([formula(df) for df in grid["df"]], data, draws)

    np.testing.assert_allclose(theirs(our_draws(data, 5)), search(5), rtol=1e-8)
    ours, loop = best_times(lambda: search(500), lambda: theirs(numpy_draws(100, 20)), rounds=2)
    job = "Spline search, df 4 to 15, 500 resamples"
    yield Row(job, "statsmodels formula loop", ours, 25 * loop, 10, scaled_from=20)


def logistic():
    data = rs.datasets.attrition()
    x, y = matrices("I(1.0 * (Attrition == 'Yes')) ~ " + " + ".join(data.columns[1:]), data)
    x = np.column_stack([np.ones(len(y)), x])

    def brier(times):
        boots = rs.bootstraps(data, times, seed=1)
        results = rs.fit_resamples(boots, "Attrition ~ .", progress=False)
        return rs.estimate_optimism(results).set_index("metric")["estimate"]["brier_class"]

    np.testing.assert_allclose(peers.logit_loop(x, y, our_draws(data, 20)), brier(20), rtol=1e-7)
    ours, loop = best_times(
        lambda: brier(2000), lambda: peers.logit_loop(x, y, numpy_draws(len(y), 500)), rounds=4
    )
    job = "Attrition, optimism, 2,000 resamples"
    yield Row(job, "bare statsmodels Logit loop", ours, loop * 2001 / 501, 5, scaled_from=500)


def tree():
    data = rs.datasets.ames()
    model = DecisionTreeRegressor(random_state=0)
    x, y = matrices(AMES, data)
    workflow = rs.workflow(AMES, model)
    draws = our_draws(data, 200)
    jobs = lambda: rmse_632plus(data, workflow, 200), lambda: peers.sklearn_loop(model, x, y, draws)
    np.testing.assert_allclose(jobs[0](), jobs[1](), rtol=1e-8)
    yield Row(
        "Ames, one tree, 200 resamples",
        "bare scikit-learn loop",
        *best_times(*jobs, rounds=3),
        1 / 1.15,
    )


def two_workers():
    data = rs.datasets.ames()
    workflow = rs.workflow(AMES, RandomForestRegressor(20))
    assert rmse_632plus(data, workflow, 4, n_jobs=2) == rmse_632plus(data, workflow, 4)
    two, one = best_times(
        *(lambda n=n: rmse_632plus(data, workflow, 64, n_jobs=n) for n in (2, 1)), rounds=2
    )
    yield Row("Ames, a forest, 64 resamples, `n_jobs=2`", "ourselves, `n_jobs=1`", two, one, 1.6)


def wide():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(3000, 301))).add_prefix("v")
    x = data.to_numpy()[:, 1:].copy()
    y = data["v0"].to_numpy()
    draws = our_draws(data, 100)
    jobs = (
        lambda: rmse_632plus(data, "v0 ~ .", 100),
        lambda: peers.sklearn_loop(LinearRegression(), x, y, draws),
    )
    np.testing.assert_allclose(jobs[0](), jobs[1](), rtol=1e-8)
    job = "3,000 rows by 300 predictors, 100 resamples"
    yield Row(job, "bare scikit-learn loop", *best_times(*jobs, rounds=2), 1)
