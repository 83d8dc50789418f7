"""Time of the jackknife+ against MAPIE's, and the memory of every method on large data."""

import sys

import numpy as np
import pandas as pd

import resample as rs
from benchmarks.scale import peak_gigabytes
from benchmarks.timing import Limit, Row, best_times
from benchmarks.validation_speed import AMES, matrices

LARGE = 50_000


def every_method_on_large_data():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2 * LARGE, 10))
    y = x.sum(axis=1) + np.exp(x[:, 0] / 2) * rng.normal(size=len(x))
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    preds = rs.predict_boots(data[:LARGE], "y ~ .", data[LARGE:], times=200, seed=1)
    for method in ["normal", "empirical", "jackknife+", "adaptive"]:
        table = rs.summarise_predictions(preds, method=method)
        assert data["y"][LARGE:].between(table["pred_lower"], table["pred_upper"]).mean() > 0.92


def large_predictions():
    if sys.platform == "linux":
        code = "from benchmarks.prediction_speed import *; every_method_on_large_data()"
        what = f"Memory for all four prediction methods, {LARGE:,} by {LARGE:,} rows, 200 resamples"
        yield Limit(what, peak_gigabytes(code), 1.5, "GB")


def jackknife():
    from mapie.regression import JackknifeAfterBootstrapRegressor
    from sklearn import config_context
    from sklearn.linear_model import LinearRegression

    ames = rs.datasets.ames()
    split = rs.initial_split(ames, seed=1)
    train, new = rs.training(split), rs.testing(split)
    (x, y), ends = matrices(AMES, ames), {}

    def ours():
        preds = rs.predict_boots(train, AMES, new, times=2000, seed=1)
        ends["ours"] = rs.summarise_predictions(preds, method="jackknife+").iloc[:, 1:].to_numpy()

    def theirs():
        """MAPIE starts from a ready-made matrix, with scikit-learn's checks turned off."""
        with config_context(assume_finite=True, skip_parameter_validation=True):
            peer = JackknifeAfterBootstrapRegressor(
                LinearRegression(), 0.95, resampling=2000, random_state=1
            )
            peer.fit_conformalize(x[split.in_id], y[split.in_id])
            ends["theirs"] = peer.predict_interval(x[split.out_id])[1][:, :, 0]

    seconds = best_times(ours, theirs, rounds=3)
    # Its intervals are symmetric and ours are not, so it is their widths that should agree.
    np.testing.assert_allclose(*(np.diff(each).mean() for each in ends.values()), rtol=0.05)
    job = f"jackknife+ on Ames, {len(train):,} by {len(new):,} rows, 2,000 resamples"
    yield Row(job, "MAPIE", *seconds, least_ratio=20)
