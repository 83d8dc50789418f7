"""A BCa interval against `scipy.stats.bootstrap`."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import resample as rs
from benchmarks.timing import Row, best_times

TIMES = 9_999
TARGETS = {"median": 3, "mean": 2}


def ours(x, name):
    boots = rs.bootstraps(pd.DataFrame({"x": x}), TIMES, seed=1)
    table = rs.int_bca(rs.replicate(boots, getattr(rs.stat, name)("x"), progress=False))
    return table.loc[0, "lower"], table.loc[0, "upper"]


def scipys(x, name):
    # By default SciPy holds every resample at once. Small batches stay in the cache: faster.
    options = {"n_resamples": TIMES, "method": "BCa", "batch": 50, "random_state": 1}
    return stats.bootstrap((x,), getattr(np, name), **options).confidence_interval


def intervals():
    x = -5 * np.log(rs.RStream(1).uniform(10_000))
    for name, target in TARGETS.items():
        jobs = partial(ours, x, name), partial(scipys, x, name)
        found, theirs = jobs[0](), jobs[1]()
        # The two draw different rows, so they agree only to within the Monte Carlo error.
        np.testing.assert_allclose(found, theirs, atol=0.05 * (theirs.high - theirs.low))
        job = f"BCa of a {name}, 10,000 values, 9,999 resamples"
        yield Row(job, "SciPy, `batch=50`", *best_times(*jobs, rounds=3), target)
