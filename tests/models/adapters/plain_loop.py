"""A frame of mixed types, and the loop that a user would write without this package."""

import copy
import warnings

import numpy as np
import pandas as pd

import resample as rs


def mixed(n=120, seed=0):
    """Make predictors of every usual type, and outcomes of several."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "x": rng.uniform(0, 3, n),
            "text": rng.choice(list("abc"), n),
            "whole": rng.integers(0, 6, n),
            "kind": pd.Categorical(rng.choice(["low", "mid", "top"], n), ["top", "low", "mid"]),
            "code": pd.Categorical(rng.choice([10, 20, 30], n)),
            "flag": rng.random(n) < 0.4,
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 99, n), "D"),
            "gappy": np.where(rng.random(n) < 0.15, np.nan, rng.uniform(0, 1, n)),
            "w": rng.integers(1, 4, n) * 1.0,
        }
    )
    signal = data.x + (data.text == "a") + 2 * (data.kind == "low") + 2 * (data.code == 20)
    data["y"] = 4 + signal + 0.5 * rng.normal(size=n)
    data["label"] = np.where(data.y + rng.normal(size=n) > data.y.median(), "good", "bad")
    data["note"] = [f"{label} item{i}" for i, label in enumerate(data.label)]
    return data


DATA = mixed()
FOLDS = rs.vfold_cv(DATA, 2, seed=1)


def formula(columns, outcome="y"):
    return f"{outcome} ~ {' + '.join(columns)}"


def dummies(columns, data=DATA):
    """Code the factors by hand, each in its place."""
    parts = [
        data[[name]] if data[name].dtype.kind in "bif" else pd.get_dummies(data[name]).iloc[:, 1:]
        for name in columns
    ]
    return np.hstack([part.to_numpy(dtype=float) for part in parts])


def plain_loop(model, x, y, resamples=FOLDS, method="predict", **per_row):
    """Give the assessment predictions, end to end. `per_row` are keywords of `fit`."""
    return predicted(fitted_to_each(model, x, y, resamples, **per_row), x, method, resamples)


def fitted_to_each(model, x, y, resamples=FOLDS, **per_row):
    fits = []
    for split in resamples:
        options = {name: np.asarray(values)[split.in_id] for name, values in per_row.items()}
        with warnings.catch_warnings(action="ignore"):
            fitted = copy.deepcopy(model)
            fitted.fit(x.take(split.in_id, axis=0), y.take(split.in_id), **options)
        fits.append(fitted)
    return fits


def predicted(fits, x, method, resamples=FOLDS):
    rows = [x.take(np.sort(split.out_id), axis=0) for split in resamples]
    with warnings.catch_warnings(action="ignore"):
        return np.concatenate([getattr(f, method)(r) for f, r in zip(fits, rows, strict=True)])


def ours(workflow, resamples=FOLDS, metrics=None, **options):
    """Give the table of assessment predictions."""
    if metrics is None and workflow.formula.startswith("y "):
        metrics = "rmse"
    results = rs.fit_resamples(resamples, workflow, metrics=metrics, save_pred=True, **options)
    return rs.collect_predictions(results)


def inputs_of(workflow, data=DATA):
    """Read from a printed fit what its estimator was given."""
    lines = repr(rs.fit(data, workflow, seed=1)).splitlines()
    return next(line.removeprefix("# Inputs: ") for line in lines if line.startswith("# Inputs"))
