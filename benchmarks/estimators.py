"""What a workflow costs above a bare loop that fits the same estimator to the same columns."""

import numpy as np
from lightgbm import LGBMClassifier
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import resample as rs
from benchmarks.timing import Row, best_times

FACTORS = ["Home", "Marital", "Records", "Job"]


def jobs(model, times):
    """Give our way and a bare loop's to the mean held-out Brier score on the credit data."""
    data = rs.datasets.credit().astype(dict.fromkeys(FACTORS, "category"))
    folds = rs.vfold_cv(data, v=10, repeats=times // 10, seed=1)
    rows = [(split.in_id, split.out_id) for split in folds]
    x = data.drop(columns="Status")
    y = data["Status"]
    is_good = (y == "good").to_numpy()

    def ours():
        results = rs.fit_resamples(folds, rs.workflow("Status ~ .", model), metrics="brier_class")
        return rs.collect_metrics(results)["mean"][0]

    def loop():
        scores = []
        for analysis, assessment in rows:
            fitted = clone(model).fit(x.iloc[analysis], y.iloc[analysis])
            chances = fitted.predict_proba(x.iloc[assessment])[:, 1]
            scores.append(np.mean((chances - is_good[assessment]) ** 2))
        return np.mean(scores)

    np.testing.assert_allclose(ours(), loop(), rtol=1e-6)
    return ours, loop


def models():
    columns = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), FACTORS),
        remainder=make_pipeline(SimpleImputer(), StandardScaler()),
    )
    return {
        "LightGBM on its own categories": LGBMClassifier(n_estimators=50, verbose=-1, n_jobs=1),
        "a pipeline that encodes and imputes": make_pipeline(columns, LogisticRegression()),
    }


def own_columns():
    for name, model in models().items():
        times = best_times(*jobs(model, 30), rounds=3)
        yield Row(f"Credit, {name}, 30 folds", "bare loop", *times, 1 / 1.15)
