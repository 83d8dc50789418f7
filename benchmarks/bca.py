"""Time a BCa interval against `scipy.stats.bootstrap`: 10,000 values, 9,999 resamples.

Run it with `OMP_NUM_THREADS=1 python benchmarks/bca.py`.
"""

import time

import numpy as np
import pandas as pd
from scipy import stats

import resample as rs

ROWS, TIMES, RUNS = 10_000, 9_999, 3
TARGETS = {"median": 3, "mean": 2}


def ours(x, name):
    boots = rs.bootstraps(pd.DataFrame({"x": x}), TIMES, seed=1)
    table = rs.int_bca(rs.replicate(boots, getattr(rs.stat, name)("x"), progress=False))
    return table.loc[0, "lower"], table.loc[0, "upper"]


def scipys(x, name, batch):
    options = {"n_resamples": TIMES, "method": "BCa", "batch": batch, "random_state": 1}
    return stats.bootstrap((x,), getattr(np, name), **options).confidence_interval


def fastest(function, *args):
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        lower, upper = function(*args)
        seconds.append(time.perf_counter() - start)
    return min(seconds), f"{lower:.3f} to {upper:.3f}"


def main():
    x = -5 * np.log(rs.RStream(1).uniform(ROWS))
    rows = []
    for name, target in TARGETS.items():
        seconds, interval = fastest(ours, x, name)
        # SciPy's default holds every resample at once. Small batches stay in the cache.
        for batch in (None, 50):
            peer, peer_interval = fastest(scipys, x, name, batch)
            rows.append(
                {
                    "statistic": name,
                    "scipy_batch": str(batch),
                    "seconds": seconds,
                    "scipy_seconds": peer,
                    "times_faster": peer / seconds,
                    "target": target,
                    "interval": interval,
                    "scipy_interval": peer_interval,
                }
            )
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
