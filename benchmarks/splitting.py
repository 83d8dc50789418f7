"""Making and reading folds, against scikit-learn, and the memory that bootstraps hold."""

import gc
import tracemalloc

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold

import resample as rs
from benchmarks.timing import Limit, Row, best_times


def make_data(n):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "label": rng.choice(4, size=n, p=[0.5, 0.3, 0.17, 0.03]),
            "group": rng.integers(n // 100, size=n),
        }
    )


def folds():
    data = make_data(1_000_000)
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

        job = f"Ten folds of 1,000,000 rows, made and read: {name}"
        yield Row(job, "scikit-learn, shuffled", *best_times(read_ours, read_theirs), 1 / 1.5)


def megabytes_held(data, **arguments):
    """Measure what 2,000 bootstraps hold beside their copy of the data, once they are in use."""
    tracemalloc.start()
    boots = rs.bootstraps(data, times=2000, **arguments)
    assert all(len(boots[b].in_id) == len(data) for b in (0, 1000, 1999))
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (held - data.memory_usage().sum()) / 1e6


def bootstrap_memory():
    data = make_data(100_000)
    for strata in (None, "label"):
        for name, seed in (("an integer seed", 1), ("an `RStream`", rs.RStream(1))):
            what = f"2,000 {'stratified ' * bool(strata)}bootstraps of 100,000 rows, from {name}"
            yield Limit(
                f"{what}, beside the data", megabytes_held(data, strata=strata, seed=seed), 5, "MB"
            )
