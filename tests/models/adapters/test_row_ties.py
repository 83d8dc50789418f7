"""Estimators whose settings go with the rows by position."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit
from sklearn.svm import SVR

import resample as rs

DATA = rs.datasets.cats()


def test_listed_folds_serve_one_training_set_in_its_own_order():
    split = rs.initial_split(DATA, seed=1)
    training = rs.training(split)
    model = LassoCV(cv=PredefinedSplit(np.arange(len(training)) // 54))
    workflow = rs.workflow("Hwt ~ Bwt", model)
    theirs = model.fit(training[["Bwt"]], training.Hwt)
    np.testing.assert_allclose(
        rs.last_fit(split, workflow).fitted.model.mse_path_, theirs.mse_path_
    )
    with pytest.raises(rs.ResampleError, match="positions of rows"):
        rs.fit_resamples(rs.vfold_cv(DATA, 4, seed=1), workflow)


def test_a_precomputed_kernel_is_fitted_once_and_never_resampled():
    x = DATA.Bwt.to_numpy()
    kernel = np.exp(-((x[::5, None] - x[::5]) ** 2))
    data = pd.DataFrame(kernel).add_prefix("k").assign(y=DATA.Hwt.to_numpy()[::5])
    model = SVR(kernel="precomputed")
    workflow = rs.workflow("y ~ .", model)
    predictions = rs.predict(rs.fit(data, workflow), data).pred
    np.testing.assert_allclose(predictions, model.fit(kernel, data.y).predict(kernel))
    with pytest.raises(rs.ResampleError, match="precomputed"):
        rs.fit_resamples(rs.bootstraps(data, times=2, seed=1), workflow)
