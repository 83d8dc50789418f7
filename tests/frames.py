"""Small frames, and ways to look at results, that several test modules share."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

import resample as rs


def simulated(n=60, seed=0):
    """Numbers `x`, `z` and `pos`, a factor `g`, a weight `w`, and four kinds of outcome."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    g = rng.permutation(np.resize(list("abc"), n))
    signal = 0.5 * x - 0.3 * z + 0.4 * (g == "b")
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "pos": rng.uniform(1, 3, n),
            "g": g,
            "w": rng.uniform(0.5, 2, n),
            "y": signal + rng.normal(size=n),
            "hit": np.where(rng.random(n) < 1 / (1 + np.exp(-signal)), "yes", "no"),
            "count": rng.poisson(np.exp(1 + signal)),
            "cost": rng.gamma(8, np.exp(2 + 0.2 * signal)),
        }
    )


def held_out(resamples, workflow, column="pred", **options):
    """Give all the assessment predictions, end to end."""
    results = rs.fit_resamples(resamples, workflow, save_pred=True, **options)
    return rs.collect_predictions(results)[column].to_numpy()


def refitted(resamples, fit_and_predict):
    """Do by hand what `held_out` does."""
    parts = [fit_and_predict(rs.analysis(split), rs.assessment(split)) for split in resamples]
    return np.concatenate(parts)


@contextmanager
def quietly():
    with warnings.catch_warnings(action="ignore", category=rs.ResampleWarning):
        yield
