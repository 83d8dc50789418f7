"""The double bootstrap against statsmodels, an A/B test against SciPy, and BCa under groups."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import resample as rs
from benchmarks.timing import Limit, Row, best_times

OUTER = 1000
INNER = 200
PEER_OUTER = 40  # The peer's loop is timed on these, and scaled up.
FORMULA = "y ~ a + b + c + d"


def regression(n, seed=1):
    x = rs.RStream(seed).normal(5 * n).reshape(n, 5)
    data = pd.DataFrame(x[:, :4], columns=list("abcd"))
    return data.assign(y=x[:, :4].sum(axis=1) + x[:, 4] * (1 + np.abs(x[:, 0])))


def our_calibration(data):
    boots = rs.bootstraps(data, OUTER, seed=1)
    replicates = rs.replicate(boots, rs.stat.coefs(FORMULA), progress=False)
    table = rs.int_calibrated(replicates, inner_times=INNER, progress=False)
    return table[["lower", "upper"]].to_numpy()


def double_loop(data, outer, solve):
    """Calibrate by the plain loop, on a ready matrix."""
    x = sm.add_constant(data[list("abcd")].to_numpy())
    y = data["y"].to_numpy()
    generator = np.random.default_rng(1)
    estimate = solve(x, y)
    replicates = np.empty((outer, 5))
    below = np.zeros((outer, 5))
    for b in range(outer):
        rows = generator.integers(len(y), size=len(y))
        replicates[b] = solve(x[rows], y[rows])
        for _ in range(INNER):
            again = rows[generator.integers(len(y), size=len(y))]
            below[b] += solve(x[again], y[again]) < estimate
    widths = np.quantile(np.abs(2 * below / INNER - 1), 0.95, axis=0)
    levels = np.column_stack([1 - widths, 1 + widths]) / 2
    return np.array([np.quantile(*pair) for pair in zip(replicates.T, levels, strict=True)])


def calibrated():
    data = regression(500)
    # The whole loop is checked with a quicker solver. The two draw different rows.
    theirs = double_loop(data, OUTER, lambda x, y: np.linalg.solve(x.T @ x, y @ x))
    assert (np.abs(our_calibration(data) - theirs) < 0.15 * np.diff(theirs)).all()
    ours, peers = best_times(
        partial(our_calibration, data),
        partial(double_loop, data, PEER_OUTER, lambda x, y: sm.OLS(y, x).fit().params),
        rounds=3,
    )
    yield Row(
        job="Calibrated intervals of 5 coefficients, 500 rows, 1,000 by 200 resamples",
        peer="statsmodels `OLS` loop",
        ours=ours,
        theirs=peers * OUTER / PEER_OUTER,
        least_ratio=50,
        scaled_from=PEER_OUTER,
    )


def ab_test():
    stream = rs.RStream(1)
    is_treated = stream.uniform(7000) < 0.4
    data = pd.DataFrame({"arm": is_treated, "y": np.exp(stream.normal(7000) + 0.03 * is_treated)})
    arms = [data["y"].to_numpy()[side] for side in (~is_treated, is_treated)]
    statistic = rs.stat.difference("y", by="arm")
    # By default SciPy holds every resample at once. Small batches stay in the cache: faster.
    options = {"n_resamples": 9999, "batch": 50, "random_state": 1, "vectorized": True}

    def difference(first, second, axis):
        return second.mean(axis=axis) - first.mean(axis=axis)

    def our_interval():
        boots = rs.bootstraps(data, 9999, strata="arm", seed=1)
        table = rs.int_bca(rs.replicate(boots, statistic, progress=False))
        return table.loc[0, "lower"], table.loc[0, "upper"]

    def their_interval():
        return stats.bootstrap(arms, difference, method="BCa", **options).confidence_interval

    def our_test():
        shuffled = rs.permutations(data, "arm", 9999, seed=1)
        return rs.p_value(rs.replicate(shuffled, statistic, progress=False)).loc[0, "p_value"]

    def their_test(**changes):
        return stats.permutation_test(arms, difference, **options | changes).pvalue

    theirs = their_interval()
    np.testing.assert_allclose(our_interval(), theirs, atol=0.05 * (theirs.high - theirs.low))
    np.testing.assert_allclose(our_test(), their_test(), atol=0.04)
    job = "of a difference of means, 7,000 rows, 9,999 resamples"
    times = best_times(our_interval, their_interval, rounds=3)
    yield Row(f"BCa {job}", "SciPy, `batch=50`", *times, 1)
    ours, batched, plain = best_times(
        our_test, their_test, partial(their_test, batch=None), rounds=3
    )
    yield Row(f"Permutation test {job}", "SciPy, `batch=50`", ours, batched, 1)
    yield Row(f"Permutation test {job}", "SciPy's defaults", ours, plain, 1)


def grouped_bca():
    def interval(data, formula):
        boots = rs.group_bootstraps(data, "group", 1000, seed=1)
        return rs.int_bca(rs.replicate(boots, rs.stat.coefs(formula), progress=False))

    small, large = (
        regression(n).assign(group=np.arange(n) // 10, event=lambda d: d["y"] > 0)
        for n in (2_000, 20_000)
    )
    for model, formula in {"least squares": FORMULA, "logistic": "event ~ a + b + c + d"}.items():
        times = best_times(*(partial(interval, data, formula) for data in (small, large)), rounds=3)
        what = f"BCa under `group_bootstraps`, {model}: 20,000 rows in 2,000 groups against a tenth"
        yield Limit(what, times[1] / times[0], 13, "times the time")
