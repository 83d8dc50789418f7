"""What the candidates of a grid save by sharing work: Ames, five folds, one thread."""

import tempfile

import numpy as np
from lightgbm import LGBMRegressor
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, QuantileTransformer
from threadpoolctl import threadpool_limits

import resample as rs
from benchmarks.formula_speed import full_ames
from benchmarks.timing import Limit, Row, best_times


def against_grid_search(job, model, grid, target, *, with_factors=False, rounds=2):
    """Time both searches, and check that they give every candidate the same score."""
    ames = full_ames()
    x = ames.drop(columns="Sale_Price")
    x = x.astype(dict.fromkeys(x.select_dtypes(exclude="number"), "category"))
    x = x if with_factors else x.select_dtypes("number")
    y = np.log10(ames["Sale_Price"])
    folds = rs.vfold_cv(x.assign(y=y), v=5, seed=1)
    pairs = [(split.in_id, split.out_id) for split in folds]
    search = GridSearchCV(model, grid, scoring="neg_mean_squared_error", cv=pairs, refit=False)
    found = []

    @threadpool_limits.wrap(limits=1)
    def ours():
        in_their_order = dict(sorted(grid.items()))
        found.append(
            rs.tune_grid(folds, rs.workflow("y ~ .", model), in_their_order, metrics="mse")
        )

    @threadpool_limits.wrap(limits=1)
    def theirs():
        search.fit(x, y)

    times = best_times(ours, theirs, rounds=rounds)
    errors = rs.collect_metrics(found[0])["mean"]
    # scikit-learn scores XGBoost's single-precision predictions in single precision.
    np.testing.assert_allclose(errors, -search.cv_results_["mean_test_score"], rtol=1e-6)
    columns = f"{x.shape[1]} {'predictors' if with_factors else 'numbers'}"
    return Row(f"Ames's {columns}, {job}", "`GridSearchCV`", *times, target)


def lightgbm():
    return LGBMRegressor(n_jobs=1, verbose=-1, random_state=1)


def lightgbm_sizes():
    grid = {"n_estimators": range(30, 301, 30)}
    yield against_grid_search("10 sizes of LightGBM", lightgbm(), grid, 4)


def xgboost_sizes():
    from xgboost import XGBRegressor  # The other benchmarks run without it.

    model = XGBRegressor(n_jobs=1, max_depth=4, random_state=1)
    grid = {"n_estimators": range(30, 301, 30)}
    yield against_grid_search("10 sizes of XGBoost", model, grid, 4)


def forest_sizes():
    model = RandomForestRegressor(max_features="sqrt", random_state=1)
    grid = {"n_estimators": range(5, 51, 5)}
    yield against_grid_search("10 sizes of a forest", model, grid, 4)


def sizes_by_depths():
    grid = {"n_estimators": range(30, 301, 30), "max_depth": [2, 4, 6]}
    job = "10 sizes by 3 depths of LightGBM"
    yield against_grid_search(job, lightgbm(), grid, 3.5)


def pipeline_steps():
    x = full_ames().drop(columns="Sale_Price")
    columns = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), list(x.select_dtypes(exclude="number"))),
        remainder=QuantileTransformer(random_state=1),
        sparse_threshold=0,
    )
    job = "encoder and quantile scaler, then 20 ridge penalties"
    grid = {"ridge__alpha": np.logspace(-2, 3, 20)}
    yield against_grid_search(job, make_pipeline(columns, Ridge()), grid, 8, with_factors=True)


def nothing_to_share():
    grid = {"learning_rate": [0.02, 0.05, 0.1], "num_leaves": [7, 15]}
    yield against_grid_search("6 LightGBMs that share nothing", lightgbm(), grid, 0.87, rounds=4)


def checkpoint_cost():
    """Time a grid that stores every fit in an empty folder, against one that stores nothing."""
    ames = full_ames().select_dtypes("number")
    folds = rs.vfold_cv(ames, v=5, seed=1)
    workflow = rs.workflow("np.log10(Sale_Price) ~ .", lightgbm())
    grid = {"learning_rate": [0.02, 0.05, 0.1], "num_leaves": [7, 15]}

    def tune(folder=None):
        rs.tune_grid(folds, workflow, grid, checkpoint=folder)

    with tempfile.TemporaryDirectory() as runs:
        plain, stored = best_times(tune, lambda: tune(tempfile.mkdtemp(dir=runs)), rounds=6)
    yield Limit("Time of 6 LightGBMs on Ames with `checkpoint`", stored / plain, 1.05, "times")
