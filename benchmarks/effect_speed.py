"""A risk difference against statsmodels, and a lift in many segments against NumPy."""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm

import resample as rs
from benchmarks.scale import peak_gigabytes
from benchmarks.timing import Limit, Row, best_times

PEER_TIMES = 100  # The peers' loops are timed on these, and scaled up.
USERS = 100_000
SEGMENTS = 20


def risk_difference():
    data = rs.datasets.credit().dropna().assign(bad=lambda d: d["Status"] == "bad")
    data = data.drop(columns="Status")
    right = " + ".join(data.columns.drop("bad"))
    effect = rs.stat.effect(f"bad ~ {right}", "Records")
    design = patsy.dmatrix(right, data)
    x, y = np.asarray(design), data["bad"].to_numpy(float)
    column = design.design_info.column_names.index("Records[T.yes]")

    def ours(times=2000):
        return rs.replicate(rs.bootstraps(data, times, seed=1), effect, progress=False)

    def loop(samples):
        found = []
        for rows in samples:
            own = x[rows]
            fit = sm.Logit(y[rows], own).fit(disp=0)
            risks = []
            for value in (0, 1):
                own[:, column] = value
                risks.append(fit.predict(own).mean())
            found.append(risks[1] - risks[0])
        return found

    samples = [split.in_id for split in rs.bootstraps(data, PEER_TIMES, seed=1)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A level of 20 rows is separated in a few resamples.
        np.testing.assert_allclose(ours(20).estimates.iloc[:, 0], loop(samples[:20]), rtol=1e-6)
        times = best_times(lambda: rs.int_auto(ours()), partial(loop, samples), rounds=3)
    job = "`int_auto` of a risk difference, credit data, 2,000 resamples"
    peer = "statsmodels `Logit` loop, on a ready matrix"
    yield Row(job, peer, times[0], times[1] * 2000 / PEER_TIMES, 5, PEER_TIMES)


def experiment():
    """A million sessions in no order. Each user has one arm and one segment."""
    rng = np.random.default_rng(1)
    user = rng.permutation(np.append(np.arange(USERS), rng.integers(USERS, size=9 * USERS)))
    views = 1 + rng.poisson(4, len(user))
    return pd.DataFrame(
        {
            "user": user,
            "arm": rng.integers(2, size=USERS)[user],
            "segment": rng.integers(SEGMENTS, size=USERS)[user],
            "views": views,
            "clicks": rng.binomial(views, rng.beta(2, 8, USERS)[user]),
        }
    )


def our_lifts(data, interval=rs.int_pctl):
    rate = rs.stat.ratio("clicks", "views")
    lift = rs.stat.difference(rate, "arm", relative=True, within="segment")
    boots = rs.group_bootstraps(data, "user", 1000, seed=1)
    return interval(rs.replicate(boots, lift, progress=False))


def bincount_loop(data, times):
    user = data["user"].to_numpy()
    cell = (2 * data["segment"] + data["arm"]).to_numpy()
    clicks, views = (data[name].to_numpy(float) for name in ("clicks", "views"))
    rng = np.random.default_rng(1)
    lifts = np.empty((times, SEGMENTS))
    for b in range(times):
        copies = np.bincount(rng.integers(USERS, size=USERS), minlength=USERS).astype(float)[user]
        rates = np.bincount(cell, copies * clicks) / np.bincount(cell, copies * views)
        lifts[b] = rates[1::2] / rates[::2] - 1
    return lifts


def lifts():
    data = experiment()
    # The two draw different users.
    widths = our_lifts(data).eval("upper - lower")
    spreads = bincount_loop(data, PEER_TIMES).std(axis=0)
    np.testing.assert_allclose(np.mean(widths / spreads), 2 * 1.96, rtol=0.07)
    plain, auto, theirs = best_times(
        partial(our_lifts, data),
        partial(our_lifts, data, rs.int_auto),
        partial(bincount_loop, data, PEER_TIMES),
        rounds=3,
    )
    job = "Lift of a ratio in 20 segments, 1,000,000 rows, 100,000 users, 1,000 resamples"
    theirs *= 1000 / PEER_TIMES
    yield Row(job, "`bincount` loop over the rows", plain, theirs, 5, PEER_TIMES)
    yield Row("The same with `int_auto`", "The same", auto, theirs, None, PEER_TIMES)


def lifts_memory():
    if sys.platform == "linux":
        code = "from benchmarks.effect_speed import *; our_lifts(experiment(), rs.int_auto)"
        what = "Memory for `int_auto` of the lift in 20 segments of 1,000,000 rows"
        yield Limit(what, peak_gigabytes(code), 1.5, "GB")
