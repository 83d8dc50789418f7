"""Every verb that reads data, as a function from a frame to a table of numbers.

A frame has the outcome `y`, the number `x`, the count `k`, the flag `flag` and the factor `g`.
"""

import numpy as np
import statsmodels.api as sm
from sklearn.neighbors import KNeighborsRegressor

import resample as rs
from tests.frames import simulated

# Quarters are exact in float32, so that no dtype changes a value.
CLEAN = simulated(80).assign(
    x=lambda d: (4 * d.x).round() / 4,
    y=lambda d: (4 * d.y).round() / 4,
    k=lambda d: 20 * d["count"].clip(upper=6),
    flag=lambda d: d.z > 0,
)[["y", "x", "k", "flag", "g"]]
FORMULA = "y ~ bs(x, df=3) + I(k**2) + flag + g"


def boots(data, times=20):
    return rs.bootstraps(data, times, seed=1)


def slope(data):
    return rs.fit(data, "y ~ x + g").coefs["x"]


def nested(data):
    folds = rs.nested_cv(data, lambda d: boots(d, 2), lambda d: rs.vfold_cv(d, 2, seed=1))
    return rs.fit_nested(folds, lambda df: f"y ~ bs(x, df={df}) + g", {"df": [3, 4]})


def model_based(scheme):
    return lambda d: rs.replicate(scheme(d, "y ~ x + g", 9, seed=1), rs.stat.coefs("y ~ x + g"))


# These take the rows to predict as well, and keep their labels.
PREDICTING = {
    "predict": lambda d, new: rs.predict(rs.fit(d, FORMULA), new),
    "classify": lambda d, new: rs.predict(rs.fit(d, "flag ~ x + y + g"), new).iloc[:, 1:],
    "knn": lambda d, new: rs.predict(rs.fit(d, rs.workflow(FORMULA, KNeighborsRegressor())), new),
    **{
        method: lambda d, new, method=method: rs.summarise_predictions(
            rs.predict_boots(d, "y ~ x + k + g", new, times=60, seed=1), 0.5, method
        )
        for method in ("normal", "empirical", "jackknife+", "adaptive")
    },
    "band": lambda d, new: rs.summarise_predictions(
        rs.predict_boots(d, "y ~ x + g", new, times=60, interval="confidence", seed=1), 0.5
    ),
}
# These leave incomplete rows out before they draw anything.
DRAWING_THEIR_OWN = {
    "fit": lambda d: rs.tidy(rs.fit(d, FORMULA)),
    "statsmodels": lambda d: rs.tidy(rs.fit(d, rs.workflow(FORMULA, sm.RLM))),
    "coverage": lambda d: rs.check_coverage(
        rs.predict_boots(d, "y ~ x + g", d[:0], times=60, seed=1), 0.5
    ),
    "importance": lambda d: rs.tidy(rs.vi_boots(d, "y ~ x + g", times=9, seed=1)),
    "permuted": lambda d: rs.tidy(
        rs.vi_boots(d, "y ~ x + g", times=9, method="permutation", seed=1)
    ),
    "reg_intervals": lambda d: rs.reg_intervals(d, "y ~ x + g", times=200, alpha=0.5, seed=1),
    "residual": lambda d: rs.tidy(model_based(rs.residual_bootstraps)(d)),
    "wild": lambda d: rs.tidy(model_based(rs.wild_bootstraps)(d)),
    "parametric": lambda d: rs.tidy(model_based(rs.parametric_bootstraps)(d)),
}
GIVEN_RESAMPLES = {
    "errors": lambda d: rs.estimate_632plus(rs.fit_resamples(boots(d), FORMULA)),
    "classes": lambda d: rs.collect_metrics(rs.fit_resamples(boots(d), "flag ~ x + y + g")),
    "strata": lambda d: rs.collect_predictions(
        rs.fit_resamples(rs.vfold_cv(d, 3, strata=["g", "flag"], seed=1), FORMULA, save_pred=True)
    ),
    "groups": lambda d: rs.tidy(
        rs.fit_resamples(rs.group_vfold_cv(d, "k", 2, seed=1), "y ~ x + g")
    ),
    "windows": lambda d: rs.tidy(
        rs.fit_resamples(rs.rolling_origin(d.reset_index(drop=True), 50, 15, skip=14), "y ~ x + g")
    ),
    "tuning": lambda d: rs.show_best(
        rs.tune_grid(boots(d, 4), lambda v: f"y ~ g + {v}", {"v": ["x", "x + k"]})
    ),
    "nested": lambda d: rs.tidy(nested(d)),
    "last_fit": lambda d: rs.tidy(rs.last_fit(rs.initial_split(d, seed=1), FORMULA)),
    "comparing": lambda d: rs.compare_models(boots(d), {"a": "y ~ x + g", "b": "y ~ x + g + k"}),
    "calibrate": lambda d: rs.calibrate(rs.fit_resamples(boots(d), "y ~ x + g"), points=3),
    "function": lambda d: rs.summarise_replicates(rs.replicate(boots(d, 4), slope)),
    "bca": lambda d: rs.int_bca(rs.replicate(boots(d, 300), rs.stat.corr("x", "y")), 0.5),
    "coefs": lambda d: rs.vcov(rs.replicate(boots(d), rs.stat.coefs("y ~ x + g"))),
    "bayesian": lambda d: rs.tidy(
        rs.replicate(rs.bayesian_bootstraps(d, 9, seed=1), rs.stat.median("x"))
    ),
    "p_value": lambda d: rs.p_value(
        rs.replicate(rs.permutations(d, "y", 200, seed=1), rs.stat.corr("x", "y"))
    ),
}
PIPELINES = {
    **{name: lambda d, run=run: run(d, d) for name, run in PREDICTING.items()},
    **DRAWING_THEIR_OWN,
    **GIVEN_RESAMPLES,
}


def numbers(table):
    return table.select_dtypes(np.number).to_numpy(dtype=float)
