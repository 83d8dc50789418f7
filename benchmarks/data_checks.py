"""What the checks for totals, row numbers and misread text cost."""

import time

import numpy as np

import resample as rs
from benchmarks.timing import Limit
from benchmarks.validation_speed import AMES, rmse_632plus
from resample.core.columns import plain
from resample.core.frames import warn_of_stray_rows
from resample.formula.formula import Formula
from resample.formula.inspection import inspect_columns
from resample.formula.resolution.formula_spec import resolve
from resample.formula.used_columns import UsedColumns


def _least_cpu_time(job, rounds):
    times = []
    for _ in range(rounds):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def _checks(data, formula):
    """Give the job of all that a scheme and then `fit_resamples` check."""
    specs = resolve(Formula.of(formula), data)
    used = (specs.outcome, *specs.predictors.values())
    columns = {name: plain(data[label]) for spec in used for name, label in spec.columns.items()}
    rows = np.arange(len(data))

    def job():
        warn_of_stray_rows(data)
        warn_of_stray_rows(data)
        inspect_columns(specs, UsedColumns(columns, data, rows, "the data"), set())

    return job


def checks():
    data = rs.datasets.ames()
    share = _least_cpu_time(_checks(data, AMES), 20)
    share /= _least_cpu_time(lambda: rmse_632plus(data, AMES, 2000), 5)
    yield Limit("Checks of the data, as a share of the Ames job", 100 * share, 5, "%")
    times = []
    for n in (100_000, 1_000_000):
        rows = data.sample(n, replace=True, random_state=1, ignore_index=True)
        times.append(_least_cpu_time(_checks(rows, AMES), 3))
    # Linear growth gives 10, and somewhat more once the columns have left the cache.
    yield Limit("Their time for 1,000,000 rows over 100,000", times[1] / times[0], 15, "times")
