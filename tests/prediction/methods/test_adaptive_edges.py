"""The adaptive method's bandwidths and its softened end, and a risk at the very threshold."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import resample as rs
from resample.prediction.methods import adaptive
from resample.prediction.methods.jackknife_plus import _order_statistic
from tests.frames import held_out, quietly, simulated


@pytest.mark.parametrize(("mass", "expected"), [(0, 1), (0.5, 1.5), (1.5, 2.5), (2, 3), (3, 7)])
def test_an_end_within_the_first_rows_weight_moves_evenly_towards_the_second(mass, expected):
    found = _order_statistic(np.array([[3.0, 1, 7]]), np.array([0.5, 2, 1]), mass, True)
    assert_allclose(found, expected)


def test_on_folds_the_scale_ignores_differences_within_three_standard_errors_of_a_prediction():
    data = simulated(60)
    folds = rs.vfold_cv(data, 5, seed=1)
    rows = np.concatenate([split.out_id for split in folds])
    typical = np.median(np.abs(data.y[rows] - held_out(folds, "y ~ x + z")))
    with mock.patch.object(adaptive, "learn_scale", wraps=adaptive.learn_scale) as spy:
        rs.summarise_predictions(rs.predict_boots(folds, "y ~ x + z", data[:1]), 0.8, "adaptive")
    assert_allclose(spy.call_args.args[2], [3 * typical * np.sqrt(3 / 60), 0.5, 0, 0], rtol=1e-4)


def test_a_risk_at_the_threshold_is_high_for_every_model_alike():
    model = rs.custom_model(lambda rows: None, lambda _, rows: rows.x.to_numpy())
    data = pd.DataFrame({"x": [0.25, 0.5, 0.75] * 4, "y": [True, False] * 6})
    with quietly():
        preds = rs.predict_boots(data, rs.workflow("y ~ x", model), data[:3], times=5, seed=1)
        assert not rs.instability(preds, threshold=0.5).reclassified.any()


@pytest.mark.parametrize(("seen", "expected"), [(1.1, [1, 3, 2, 2]), (1, [2, 2])])
def test_a_splits_training_errors_are_rescaled_unless_they_are_half_as_large(seen, expected):
    model = rs.custom_model(lambda rows: None, lambda _, rows: 0 * rows.x.to_numpy())
    train = pd.DataFrame({"x": [0.5, 1], "y": [0.5 * seen, -1.5 * seen]})
    split = rs.make_splits(train, train.assign(y=[2.0, -2]))
    with quietly():
        fit = rs.fit_boots(split, rs.workflow("y ~ x", model))
    assert_allclose(adaptive._errors_of_split(fit.training.materialised())[2], expected)
