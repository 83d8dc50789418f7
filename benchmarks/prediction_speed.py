"""Time of the jackknife+ against MAPIE's, and the memory of every method on large data.

Run it with `python benchmarks/prediction_speed.py`. It exits with 1 if a target is missed.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
import patsy
from timing import HEADER, LIMITS_HEADER, Limit, Row, best_times

import resample as rs

AMES = (
    "np.log10(Sale_Price) ~ Gr_Liv_Area + Year_Built + Lot_Area + Total_Bsmt_SF + Garage_Cars"
    " + Bldg_Type + Central_Air"
)
LARGE = 50_000


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def on_large_data():
    """Give the whole process's peak memory so far, after each method in turn."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2 * LARGE, 10))
    y = x.sum(axis=1) + np.exp(x[:, 0] / 2) * rng.normal(size=len(x))
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    preds = rs.predict_boots(data[:LARGE], "y ~ .", data[LARGE:], times=200, seed=1)
    for method in ["normal", "empirical", "jackknife+", "adaptive"]:
        start = time.process_time()
        rs.summarise_predictions(preds, method=method)
        what = f"{method}, {LARGE:,} × {LARGE:,} rows ({time.process_time() - start:.1f} s)"
        yield Limit(what, peak_gigabytes(), 1.5, "GB")


def on_ames():
    from mapie.regression import JackknifeAfterBootstrapRegressor
    from sklearn import config_context
    from sklearn.linear_model import LinearRegression

    ames = rs.datasets.ames()
    split = rs.initial_split(ames, seed=1)
    train, new = rs.training(split), rs.testing(split)
    y, x = map(np.asarray, patsy.dmatrices(AMES, ames))

    def ours():
        preds = rs.predict_boots(train, AMES, new, times=2000, seed=1)
        return rs.summarise_predictions(preds, method="jackknife+")

    def theirs():
        """MAPIE starts from a ready-made matrix, with scikit-learn's checks turned off."""
        with config_context(assume_finite=True, skip_parameter_validation=True):
            peer = JackknifeAfterBootstrapRegressor(
                LinearRegression(), 0.95, resampling=2000, random_state=1
            )
            peer.fit_conformalize(x[split.in_id, 1:], y[split.in_id, 0])
            return peer.predict_interval(x[split.out_id, 1:])

    job = f"jackknife+ on Ames, {len(train):,} × {len(new):,} rows, 2,000 resamples"
    return Row(job, "MAPIE", *best_times(ours, theirs, rounds=2), least_ratio=20)


if __name__ == "__main__":
    limits = list(on_large_data())  # first, so that the peak is not MAPIE's
    row = on_ames()
    print(HEADER, row, "", LIMITS_HEADER, *limits, sep="\n")
    sys.exit(any(line.is_missed for line in [row, *limits]))
