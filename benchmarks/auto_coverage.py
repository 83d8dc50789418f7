"""Measure how often `int_auto` holds the truth at 95%, and how wide it is.

Run it with `python -m benchmarks.auto_coverage`, and add words to run only the scenarios whose
names hold one. Every draw is seeded. The methods were chosen on `--seed` 1 to 9.
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.signal import lfilter

import resample as rs
from benchmarks.interval_coverage import autocorrelated, clustered, fanned, skewed, skewed_odd
from resample.core.frames import Snapshot
from resample.core.value import evolve
from resample.splits.sampler import ListedDraws

SETS_KEPT = 25
MEAN = rs.stat.mean("y")
SLOPE = rs.stat.coefs("y ~ x")
LOGIT = rs.stat.coefs(rs.workflow("y ~ z + x", rs.logistic_reg()))
ARMS = rs.stat.difference("y", by="arm")
GROUPS = partial(rs.group_bootstraps, group="group")
BLOCKS = rs.block_bootstraps
WILD = partial(rs.wild_bootstraps, workflow="y ~ x")
OTHERS = {
    "calibrated": partial(rs.int_calibrated, inner_times=100),
    "wild": rs.int_wild,
    "symmetric t": partial(rs.int_t, symmetric=True, std_error="robust"),
}


class Scenario(NamedTuple):
    make: Callable  # the data, from a stream
    statistic: object
    truth: float  # of its last term
    scheme: Callable = rs.bootstraps
    other: str | None = None  # a method to show beside `int_auto`
    data_sets: int = 700


def exponentials(stream, n):
    return -np.log(stream.uniform(n))


def log_normals(stream):
    return pd.DataFrame({"y": np.exp(stream.normal(30))})


def unequal_clusters(stream, count, kind="normal"):
    """Sizes are log-normal about 10. Half the variance of x and of y lies between clusters."""
    sizes = np.ceil(10 * np.exp(0.8 * stream.normal(count))).astype(int)
    group = np.arange(count).repeat(sizes)
    x = stream.normal(count)[group] + stream.normal(len(group))
    effects = exponentials(stream, count) - 1 if kind == "skewed" else stream.normal(count)
    y = effects[group] + stream.normal(len(group))
    return pd.DataFrame({"group": group, "x": group % 2 if kind == "treated" else x, "y": y})


def clustered_events(stream):
    """Neither x nor z has an effect."""
    data = unequal_clusters(stream, 15)
    return data.assign(z=stream.normal(len(data)), y=data["y"] > 0.5)


def series(stream, n, ar, ma=0.0):
    x, y = lfilter([1, ma], [1, -ar], stream.normal(2 * (n + 100)).reshape(2, -1))[:, 100:]
    return pd.DataFrame({"x": x, "y": y})


def one_series(stream, n, ar, ma=0.0):
    return series(stream, n, ar, ma)[["y"]]


def exponential_arms(stream):
    arm = np.arange(80) < 20
    return pd.DataFrame({"arm": arm, "y": exponentials(stream, 80) * (1 + arm)})


def log_normal_arms(stream):
    arm = np.arange(200) < 40
    return pd.DataFrame({"arm": arm, "y": np.exp(stream.normal(200) + 0.3 * arm)})


def conversions(stream):
    arm = np.arange(600) < 200
    return pd.DataFrame({"arm": arm, "y": stream.uniform(600) < 0.05 + 0.03 * arm})


def spending(stream):
    visits = np.exp(0.7 * stream.normal(40))
    return pd.DataFrame({"visits": visits, "spent": 2 * visits * exponentials(stream, 40)})


def pairs(stream):
    x = stream.normal(30)
    return pd.DataFrame({"x": x, "y": 0.6 * x + 0.8 * stream.normal(30)})


def events(stream):
    """About 25 of the 150 rows are events."""
    x = stream.normal(150)
    risk = special.expit(-1.82 + 0.8 * x)
    return pd.DataFrame({"x": x, "z": stream.normal(150), "y": stream.uniform(150) < risk})


def small_level(stream):
    x = np.arange(60) < 6
    return pd.DataFrame({"x": x * 1.0, "y": stream.normal(60) * (1 + x)})


def rare_share(stream):
    return pd.DataFrame({"y": stream.uniform(200) < 0.04})


def ranked(stream):
    y = np.arange(100) < 25
    y = y[stream.sample(100, replace=True)]
    return pd.DataFrame({"y": y, "p": special.expit(stream.normal(100) + 1.5 * y)})


def own_slope(x, y, axis):
    x = x - x.mean(axis=axis, keepdims=True)
    return (x * y).sum(axis=axis) / (x * x).sum(axis=axis)


def own_corr(x, y, axis):
    return own_slope(x, y, axis) * x.std(axis=axis) / y.std(axis=axis)


OWN_SLOPE = rs.stat.vectorised(own_slope, "x", "y")
OWN_MEDIAN = rs.stat.vectorised(np.median, "y")
EIGHT = partial(unequal_clusters, count=8)
FIFTEEN = partial(unequal_clusters, count=15)

SCENARIOS = {
    "Mean of 30 exponentials": Scenario(skewed, MEAN, 1, data_sets=1500),
    "Mean of 30 log-normals": Scenario(log_normals, MEAN, np.exp(0.5), data_sets=1500),
    "Median of 51 exponentials": Scenario(skewed_odd, rs.stat.median("y"), np.log(2)),
    "Slope, uneven noise": Scenario(fanned, SLOPE, 2, other="calibrated"),
    "Slope, uneven noise, wild": Scenario(fanned, SLOPE, 2, WILD),
    "Mean of 40 clusters of 10": Scenario(clustered, MEAN, 0, GROUPS),
    "Mean, 8 unequal clusters": Scenario(EIGHT, MEAN, 0, GROUPS),
    "Slope, 8 unequal clusters": Scenario(EIGHT, SLOPE, 0, GROUPS, "wild"),
    "Mean, 15 unequal clusters": Scenario(FIFTEEN, MEAN, 0, GROUPS),
    "Slope, 15 unequal clusters": Scenario(FIFTEEN, SLOPE, 0, GROUPS, "wild"),
    "Mean of AR(1), φ = 0.6, n = 500": Scenario(autocorrelated, MEAN, 0, BLOCKS),
    "Mean of AR(1), φ = 0.8, n = 200": Scenario(
        partial(one_series, n=200, ar=0.8), MEAN, 0, BLOCKS, "symmetric t"
    ),
    "Mean of ARMA(0.6, 0.4), n = 300": Scenario(
        partial(one_series, n=300, ar=0.6, ma=0.4), MEAN, 0, BLOCKS
    ),
    "Difference, 20 and 60 exponentials": Scenario(exponential_arms, ARMS, 1),
    "Difference, 40 and 160 log-normals": Scenario(
        log_normal_arms, ARMS, np.exp(0.8) - np.exp(0.5)
    ),
    "Ratio of 40 skewed pairs": Scenario(spending, rs.stat.ratio("spent", "visits"), 2),
    "Correlation of 30 pairs": Scenario(pairs, rs.stat.corr("x", "y"), 0.6),
    "Logistic coefficient, 25 events": Scenario(events, LOGIT, 0.8),
    # Neighbours of the cases above.
    "Logistic, 15 unequal clusters": Scenario(clustered_events, LOGIT, 0, GROUPS),
    "Treatment of 4 of 8 unequal clusters": Scenario(
        partial(EIGHT, kind="treated"), SLOPE, 0, GROUPS
    ),
    "Mean, 40 skewed unequal clusters": Scenario(
        partial(unequal_clusters, count=40, kind="skewed"), MEAN, 0, GROUPS
    ),
    "Slope of two AR(1), φ = 0.7, n = 200": Scenario(
        partial(series, n=200, ar=0.7), SLOPE, 0, BLOCKS
    ),
    "Median of AR(1), φ = 0.7, n = 200": Scenario(
        partial(one_series, n=200, ar=0.7), rs.stat.median("y"), 0, BLOCKS
    ),
    "Level of 6 noisy rows in 60": Scenario(small_level, SLOPE, 0),
    "Share of 4% in 200": Scenario(rare_share, MEAN, 0.04),
    "Difference of 8% and 5%": Scenario(conversions, ARMS, 0.03),
    "Standard deviation of 51 exponentials": Scenario(skewed_odd, rs.stat.std("y"), 1),
    "90% quantile of 51 exponentials": Scenario(skewed_odd, rs.stat.quantile("y", 0.9), np.log(10)),
    "AUC, 25 events in 100": Scenario(
        ranked, rs.stat.metric("y", "p", "roc_auc"), special.ndtr(1.5 / 2**0.5)
    ),
    "Own function: slope, uneven noise": Scenario(fanned, OWN_SLOPE, 2),
    "Own function: correlation of 30": Scenario(pairs, rs.stat.vectorised(own_corr, "x", "y"), 0.6),
    "Own function: median of 51": Scenario(skewed_odd, OWN_MEDIAN, np.log(2)),
    "Own function: slope, 8 clusters": Scenario(EIGHT, OWN_SLOPE, 0, GROUPS),
    "Own function: slope of two AR(1)": Scenario(
        partial(series, n=200, ar=0.7), OWN_SLOPE, 0, BLOCKS
    ),
}


def drawn(scenario, data, seed, run, kept):
    """Draw a scenario's resamples, and list their rows so that they are not drawn twice.

    Drawing takes most of the time, so data sets of one size take turns with `SETS_KEPT` sets of
    plain bootstraps. The data sets are independent, so that changes no coverage.
    """
    is_plain = scenario.scheme is rs.bootstraps
    if is_plain and run >= SETS_KEPT:
        return evolve(kept[run % SETS_KEPT], snapshot=Snapshot.of(data))
    resamples = scenario.scheme(data, times=999 if is_plain else 499, seed=[*seed, run])
    resamples = evolve(
        resamples, sampler=ListedDraws(tuple(resamples.sampler.draws(resamples.numbers)))
    )
    if is_plain:
        kept.append(resamples)
    return resamples


def study(number, scenario, seed, share):
    """Give a row of the table. A NaN end is a miss."""
    methods = {"auto": rs.int_auto, "percentile": rs.int_pctl}
    if scenario.other:
        methods[scenario.other] = OTHERS[scenario.other]
    stream = rs.RStream(1000 * seed + number)
    count = round(scenario.data_sets * share)
    ends = np.empty((len(methods), count, 2))
    chosen = Counter()
    kept = []
    for run in range(count):
        resamples = drawn(scenario, scenario.make(stream), [seed, number], run, kept)
        replicates = rs.replicate(resamples, scenario.statistic, progress=False)
        for place, (name, method) in enumerate(methods.items()):
            table = method(replicates)
            ends[place, run] = table["lower"].iloc[-1], table["upper"].iloc[-1]
            chosen[table["method"].iloc[-1]] += name == "auto"
    covered = ((ends[..., 0] <= scenario.truth) & (scenario.truth <= ends[..., 1])).mean(axis=1)
    errors = np.sqrt(covered * (1 - covered) / count)
    widths = np.nanmedian(ends[..., 1] - ends[..., 0], axis=1)
    cells = [
        f"{100 * c:.1f} ± {100 * e:.1f} ({w:.3g})"
        for c, e, w in zip(covered, errors, widths, strict=True)
    ]
    names = ", ".join(
        name if n > 0.95 * count else f"{name} {n / count:.0%}"
        for name, n in chosen.most_common()
        if n >= 0.05 * count
    )
    other = f"{scenario.other}: {cells[2]}" if scenario.other else ""
    return [f"{count:,}", cells[0], names, cells[1], other]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--share", type=float, default=1, help="of each scenario's data sets")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rs.ResampleWarning)
    print("| Data | Data sets | `int_auto` | Its choice | Percentile | Also |")
    print("| --- " * 6 + "|")
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        if not arguments.words or any(word in name for word in arguments.words):
            cells = study(number, scenario, arguments.seed, arguments.share)
            print(f"| {' | '.join([name, *cells])} |", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
