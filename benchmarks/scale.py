"""How time and memory grow, and what `import resample` costs."""

import os
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd

from benchmarks.timing import Limit, best_times


def frame(n):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(n, 10))).add_prefix("x")
    return data.assign(y=data.sum(axis=1) + rng.normal(size=n))


def job(data, times, formula="y ~ ."):
    import resample as rs

    boots = rs.bootstraps(data, times, seed=1)
    table = rs.estimate_632plus(rs.fit_resamples(boots, formula, progress=False))
    np.testing.assert_allclose(table["estimate"][0], 1, rtol=0.02)  # the noise that was added


def peak_gigabytes(code):
    """Run code in a new process, and give the most memory that it held, its data included."""
    # The peak in `getrusage` survives `exec`, and so would be the parent's.
    report = "print(next(l for l in open('/proc/self/status') if 'VmHWM' in l).split()[1])"
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"], text=True)
    return int(output.split()[-1]) * 1024 / 1e9


def growth():
    small = frame(100_000)
    large = frame(1_000_000)
    base, more_rows, more_resamples = best_times(
        lambda: job(small, 200), lambda: job(large, 200), lambda: job(small, 2000), rounds=2
    )
    yield Limit("Time for 10 times the rows (100,000 to 1,000,000)", more_rows / base, 13, "times")
    yield Limit(
        "Time for 10 times the resamples (200 to 2,000)", more_resamples / base, 13, "times"
    )
    if sys.platform == "linux":
        peak = peak_gigabytes("from benchmarks.scale import *; job(frame(1_000_000), 200)")
        what = f"Memory for .632+ on 1,000,000 rows by 10, 200 resamples ({more_rows:.2g} s)"
        yield Limit(what, peak, 1.5, "GB")


def spline_memory():
    if sys.platform == "linux":
        formula = "y ~ . - x0 - x1 + bs(x0, df=5) + standardize(x1)"
        peak = peak_gigabytes(
            f"from benchmarks.scale import *; job(frame(1_000_000), 16, {formula!r})"
        )
        yield Limit(
            "Memory for 1,000,000 rows by 10 with a spline and `standardize`, 16 resamples",
            peak,
            1.5,
            "GB",
        )


def importing():
    def importer(name):
        return lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True, env=env)

    # Both are timed from compiled bytecode, as they are once installed.
    with tempfile.TemporaryDirectory() as cache:
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        ours, pandas = best_times(importer("resample"), importer("pandas"), rounds=8)
    yield Limit("Time of `import resample`, against `import pandas`", ours / pandas, 2, "times")
