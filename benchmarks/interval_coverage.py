"""Measure how often 95% intervals hold the truth, and how honest `mc_error` is.

Run it with `python -m benchmarks.interval_coverage`. Every draw is seeded.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import resample as rs

TIMES = 999
METHODS = {
    "percentile": rs.int_pctl,
    "basic": rs.int_basic,
    "normal": rs.int_normal,
    "t": rs.int_t,
    "BCa": rs.int_bca,
}


def skewed(stream):
    return pd.DataFrame({"y": -np.log(stream.uniform(30))})


def skewed_odd(stream):
    return pd.DataFrame({"y": -np.log(stream.uniform(51))})


def fanned(stream):
    x = np.exp(0.5 * stream.normal(100))
    return pd.DataFrame({"x": x, "y": 1 + 2 * x + x * stream.normal(100)})


def clustered(stream):
    group = np.arange(40).repeat(10)
    return pd.DataFrame({"group": group, "y": stream.normal(40)[group] + stream.normal(400)})


def autocorrelated(stream):
    return pd.DataFrame({"y": lfilter([1], [1, -0.6], stream.normal(600))[100:]})


MEAN, SLOPE, ROWS = rs.stat.mean("y"), rs.stat.coefs("y ~ x"), {"rows": rs.bootstraps}

# The data, the statistic, the true value of its last term, and the schemes to try.
SCENARIOS = {
    "skewed mean": (skewed, MEAN, 1, ROWS),
    "median": (skewed_odd, rs.stat.median("y"), np.log(2), ROWS),
    "heteroscedastic slope": (
        fanned,
        SLOPE,
        2,
        {
            **ROWS,
            "wild": partial(rs.wild_bootstraps, workflow="y ~ x"),
            "residuals": partial(rs.residual_bootstraps, workflow="y ~ x"),
        },
    ),
    "clustered mean": (
        clustered,
        MEAN,
        0,
        {**ROWS, "groups": partial(rs.group_bootstraps, group="group")},
    ),
    "autocorrelated mean": (autocorrelated, MEAN, 0, {**ROWS, "blocks": rs.block_bootstraps}),
}


def intervals(replicates):
    """Give the last term's row from each method that the scheme and the statistic allow."""
    for name, method in METHODS.items():
        try:
            yield name, method(replicates).iloc[-1]
        except rs.ResampleError:
            continue


def coverage(data_sets):
    rows = []
    for number, (scenario, (make, statistic, truth, schemes)) in enumerate(SCENARIOS.items()):
        stream = rs.RStream(number)
        for run in range(data_sets):
            data = make(stream)
            for scheme, draw in schemes.items():
                replicates = rs.replicate(draw(data, times=TIMES, seed=[number, run]), statistic)
                for method, row in intervals(replicates):
                    rows.append((scenario, scheme, method, row.lower <= truth <= row.upper))
    table = pd.DataFrame(rows, columns=["data", "resampled", "method", "covered"])
    shares = table.groupby(["data", "resampled", "method"], sort=False)["covered"].mean()
    errors = np.sqrt(shares * (1 - shares) / data_sets)
    cells = shares.combine(errors, lambda share, error: f"{100 * share:.1f} ± {100 * error:.1f}")
    return cells.unstack(fill_value="").loc[cells.index.droplevel(2).unique(), list(METHODS)]


def monte_carlo_errors(seeds):
    """Give the mean `mc_error` over the spread that the ends show from seed to seed."""
    rows = []
    for scenario in list(SCENARIOS)[:3]:
        make, statistic, _, _ = SCENARIOS[scenario]
        data = make(rs.RStream(100))
        for seed in range(seeds):
            replicates = rs.replicate(rs.bootstraps(data, TIMES, seed=seed), statistic)
            rows += [(scenario, m, r.lower, r.upper, r.mc_error) for m, r in intervals(replicates)]
    table = pd.DataFrame(rows, columns=["data", "method", "lower", "upper", "mc_error"])
    runs = table.groupby(["data", "method"], sort=False)
    ratios = runs["mc_error"].mean() / np.sqrt(runs[["lower", "upper"]].var().mean(axis=1))
    return ratios.unstack().loc[list(SCENARIOS)[:3], list(METHODS)].round(2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=600)
    parser.add_argument("--seeds", type=int, default=200)
    arguments = parser.parse_args()
    # An interval that comes with a warning is counted like any other; a NaN end is a miss.
    warnings.simplefilter("ignore", rs.ResampleWarning)
    print(f"Coverage in %, ± its standard error, over {arguments.data_sets:,} data sets")
    print(coverage(arguments.data_sets).to_string())
    print(f"\nReported over observed Monte Carlo error, over {arguments.seeds} seeds")
    print(monte_carlo_errors(arguments.seeds).to_string(na_rep=""))


if __name__ == "__main__":
    main()
