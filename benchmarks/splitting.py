"""Time of making and reading folds, against scikit-learn, and the memory that bootstraps hold.

Run it with `python benchmarks/splitting.py`. It exits with 1 if a target is missed.
"""

import gc
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold

import resample as rs

MOST_TIME_RATIO = 1.5
MOST_MEGABYTES = 5


def make_data(n):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "label": rng.choice(4, size=n, p=[0.5, 0.3, 0.17, 0.03]),
            "group": rng.integers(n // 100, size=n),
        }
    )


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare_folds(data):
    """Yield the best of five times, ours and theirs in turn, to make ten folds and read them."""
    shuffled = {"n_splits": 10, "shuffle": True, "random_state": 1}
    cases = {
        "plain": (
            lambda: rs.vfold_cv(data, seed=1),
            lambda: KFold(**shuffled).split(data),
        ),
        "stratified": (
            lambda: rs.vfold_cv(data, strata="label", seed=1),
            lambda: StratifiedKFold(**shuffled).split(data, data["label"]),
        ),
        "grouped": (
            lambda: rs.group_vfold_cv(data, "group", v=10, seed=1),
            lambda: GroupKFold(**shuffled).split(data, groups=data["group"]),
        ),
    }
    for name, (ours, theirs) in cases.items():

        def read_ours(make=ours):
            assert sum(len(s.in_id) + len(s.out_id) for s in make()) == 10 * len(data)

        def read_theirs(make=theirs):
            assert sum(len(train) + len(test) for train, test in make()) == 10 * len(data)

        yield name, *np.min([(seconds(read_ours), seconds(read_theirs)) for _ in range(5)], axis=0)


def megabytes_held(data, **arguments):
    """Measure what 2,000 bootstraps hold beside their copy of the data, once they are in use."""
    tracemalloc.start()
    boots = rs.bootstraps(data, times=2000, **arguments)
    assert all(len(boots[b].in_id) == len(data) for b in (0, 1000, 1999))
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (held - data.memory_usage().sum()) / 1e6


def main():
    met = True
    print("Ten folds of 1,000,000 rows, made and read")
    for name, ours, theirs in compare_folds(make_data(1_000_000)):
        met &= ours / theirs <= MOST_TIME_RATIO
        print(f"  {name:<11} {ours:.3f} s, scikit-learn {theirs:.3f} s, ratio {ours / theirs:.2f}")

    data = make_data(100_000)
    print("2,000 bootstraps of 100,000 rows, beside the data (32-bit positions would take 800 MB)")
    for strata in (None, "label"):
        for name, seed in (("integer seed", 1), ("RStream", rs.RStream(1))):
            size = megabytes_held(data, strata=strata, seed=seed)
            met &= size < MOST_MEGABYTES
            print(f"  {'stratified' if strata else 'plain':<11} {name:<13} {size:.2f} MB")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
