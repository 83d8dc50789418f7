"""The methods of prediction on lopsided errors, under weights, and at their fewest rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import resample as rs
from resample.prediction.methods.empirical import quantile_of_sums

RNG = np.random.default_rng(1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("digits", [1, 9])
def test_the_quantile_of_sums_is_exact_where_most_errors_lie_at_one_extreme(sign, digits):
    residuals = np.sort(RNG.normal(size=300).round(digits))
    for errors in sign * RNG.exponential(size=(10, 1, 12)) ** 4:
        for level in (0, 0.005, 0.03, 0.5, 0.97, 0.995, 1):
            expected = np.quantile(errors[0, :, None] + residuals, level)
            assert_allclose(quantile_of_sums(errors, residuals, level), expected, atol=1e-12)


def split_ends(scores, weights, width):
    """Give the split conformal ends of a model that predicts 0, from these held-out outcomes."""
    train = pd.DataFrame({"y": [-1.5, 1.5], "w": 1.0})
    split = rs.make_splits(train, pd.DataFrame({"y": scores, "w": weights}))
    preds = rs.predict_boots(split, rs.workflow("y ~ 1", weights="w"), train[:1])
    return rs.summarise_predictions(preds, width).iloc[0, -2:].to_numpy(float)


def test_a_split_needs_rows_enough_for_one_to_lie_beyond_each_end():
    scores = RNG.normal(size=19)
    assert_allclose(split_ends(scores, 1.0, 0.9), [scores.min(), scores.max()])
    with pytest.raises(rs.ResampleError, match=r"needs 19 rows .* equivalent of 18.0"):
        split_ends(scores[:18], 1.0, 0.9)


@pytest.mark.parametrize("width", [0.5, 0.7, 0.85])
def test_a_new_row_weighs_as_much_as_a_row_drawn_by_weight(width):
    scores = np.sort(RNG.normal(size=40))
    weights = RNG.uniform(0.2, 3, 40)
    new = np.average(weights, weights=weights)
    tail = (1 - width) / 2 * (weights.sum() + new)
    expected = [scores[::way][new + weights[::way].cumsum() > tail][0] for way in (1, -1)]
    assert_allclose(split_ends(scores, weights, width), expected)
