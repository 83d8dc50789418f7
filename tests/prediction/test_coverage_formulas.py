"""What `check_coverage` reports, against setting each row aside by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import resample as rs
from tests.frames import simulated
from tests.prediction.by_hand import FORMULA, METHODS, ends

RNG = np.random.default_rng(4)


def conformal_ends(errors, weights, width):
    """Give the weighted split conformal ends, with the new row's weight placed beyond each."""
    order = np.argsort(errors)
    new = np.average(weights, weights=weights)
    tail = (1 - width) / 2 * (weights.sum() + new)
    return [errors[o][new + weights[o].cumsum() > tail][0] for o in (order, order[::-1])]


@pytest.mark.parametrize("bands", [1, 3])
def test_each_band_of_a_split_is_scored_by_weight(bands):
    test = pd.DataFrame({"x": RNG.normal(size=30), "w": RNG.uniform(0.2, 3, 30)})
    errors = RNG.normal(size=30)
    train = pd.DataFrame({"x": [-1.5, 0, 1.5], "w": 1.0, "y": [-1.5, 0, 1.5]})
    split = rs.make_splits(train, test.assign(y=test.x + errors))
    fit = rs.fit_boots(split, rs.workflow("y ~ x", weights="w"))
    found = rs.check_coverage(fit, 0.7, method="jackknife+", bands=bands)

    others = ~np.eye(30, dtype=bool)
    lower, upper = np.array(
        [conformal_ends(errors[o], test.w.to_numpy()[o], 0.7) for o in others]
    ).T
    miss = np.abs(errors - errors.clip(lower, upper))
    scores = np.c_[miss == 0, upper - lower, upper - lower + miss / 0.15]
    for band, rows in enumerate(np.split(test.x.to_numpy().argsort(), bands)):
        assert_allclose(
            found.loc[band, ["band", "n", "pred_min", "pred_max"]].tolist(),
            [band + 1, len(rows), test.x[rows].min(), test.x[rows].max()],
        )
        assert_allclose(
            found.loc[band, ["coverage", "width", "interval_score"]].tolist(),
            np.average(scores[rows], axis=0, weights=test.w[rows]),
        )


def test_large_data_is_not_sampled_down_to_fewer_rows_than_the_width_needs():
    fit = rs.fit_boots(rs.bootstraps(simulated(2600), 60, seed=1), FORMULA)
    table = rs.check_coverage(fit, 0.9992, method="jackknife+", max_rows=2)
    assert table.width[0] == pytest.approx(2 * 3.35, rel=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_the_unit_of_the_weights_changes_no_interval(method):
    data = simulated(60)
    found = []
    for unit in (1e-3, 1e3):
        flow = rs.workflow(FORMULA, weights="w")
        preds = rs.predict_boots(data.assign(w=unit * data.w), flow, data[:3], times=100, seed=1)
        found.append(ends(preds, 0.6, method))
    assert_allclose(*found)
