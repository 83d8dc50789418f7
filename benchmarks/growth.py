"""Ten times the rows, levels or classes may cost at most 15 times the time and the memory."""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeRegressor
from threadpoolctl import threadpool_limits

import resample as rs
from benchmarks.timing import Limit

MOST_GROWTH = 15


def frame(n, levels=10):
    rng = np.random.default_rng(1)
    x = rng.normal(size=n)
    y = x + rng.normal(size=n)
    risk = 1 / (1 + np.exp(-x))
    return pd.DataFrame(
        {
            "x": x,
            "y": y,
            "risk": risk,
            "survival": 1 - risk,
            "has_event": rng.random(n) < risk,
            "time": rng.exponential(np.exp(-x / 2)),
            "died": rng.random(n) < 0.7,
            "level": pd.Categorical(rng.permutation(n) % levels),
            "band": pd.qcut(y, levels, labels=[f"band {k}" for k in range(levels)]),
        }
    )


def cpu_seconds(job):
    with threadpool_limits(1):
        start = time.process_time()
        job()
        return time.process_time() - start


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def tenfold(what, make_job, size, unit):
    """Compare the job that `make_job` prepares for one size with that for ten times the size."""
    with warnings.catch_warnings(action="ignore", category=rs.ResampleWarning):  # of few resamples
        jobs = make_job(size), make_job(10 * size)
        least, most = map(peak_bytes, jobs)
        small, large = np.min([list(map(cpu_seconds, jobs)) for _ in range(2)], axis=0)
    name = f"{what}, {size:,} to {10 * size:,} {unit}"
    yield Limit(f"CPU time of {name} ({large:.2g} s)", large / small, MOST_GROWTH, "times")
    yield Limit(f"Memory of the same ({most / 1e6:,.0f} MB)", most / least, MOST_GROWTH, "times")


def calibration_band():
    def make_job(n):
        data = frame(n)
        return lambda: rs.calibrate(data, "has_event", "risk", times=100, seed=1, progress=False)

    yield from tenfold("`calibrate` with a band", make_job, 10_000, "rows")


def cv_plus():
    def make_job(n, model=None):
        data = frame(n)
        folds = rs.vfold_cv(data, 5, seed=1)
        workflow = rs.workflow("y ~ x", model)
        return lambda: rs.summarise_predictions(rs.predict(rs.fit_boots(folds, workflow), data))

    tree = DecisionTreeRegressor(max_depth=6)
    yield from tenfold("CV+ of least squares", make_job, 20_000, "rows")
    yield from tenfold("CV+ of a tree", lambda n: make_job(n, tree), 20_000, "rows")


def many_classes():
    def make_job(classes):
        split = rs.initial_split(frame(20_000, classes), seed=1)
        final = rs.last_fit(split, rs.workflow("band ~ x", GaussianNB()))
        return lambda: rs.int_metrics(final, times=200, seed=1, progress=False)

    yield from tenfold("`int_metrics` of a test set", make_job, 10, "classes")


def by_levels():
    for interval in (rs.int_auto, rs.int_bca):

        def make_job(n, interval=interval):
            boots = rs.bootstraps(frame(n, n // 50), 200, seed=1)
            replicates = rs.replicate(boots, rs.stat.mean("y", by="level"), progress=False)
            return lambda: interval(replicates, progress=False)

        what = f"`{interval.__name__}` with a level of `by` for each 50 rows"
        yield from tenfold(what, make_job, 5000, "rows")


def factor_levels():
    for interval in (rs.int_auto, rs.int_wild):

        def make_job(levels, interval=interval):
            boots = rs.bootstraps(frame(5000, levels), 200, seed=1)
            replicates = rs.replicate(boots, rs.stat.coefs("y ~ x + level"), progress=False)
            return lambda: interval(replicates, progress=False)

        yield from tenfold(f"`{interval.__name__}` of a factor", make_job, 30, "levels")


def survival_decision_curve():
    def make_job(n):
        data = frame(n)
        return lambda: rs.decision_curve(data, ["time", "died"], "survival", eval_time=1.0)

    yield from tenfold("`decision_curve` for survival", make_job, 100_000, "rows")
