import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import SurvfuncRight

import resample as rs
from tests.survival_data import FORMULA

LUNG = rs.datasets.lung()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_each_row_has_a_curve_even_if_labels_repeat():
    new = LUNG[:3].set_axis(["a", "b", "a"])
    table = rs.predict(rs.fit(LUNG, FORMULA), new, eval_time=[400, 100])
    drawn = [line.get_ydata() for line in rs.autoplot(table).lines]
    expected = table["pred_survival"].to_numpy().reshape(3, 2)[[0, 2, 1], ::-1]
    assert_allclose(drawn, expected)


def test_held_out_risks_are_shown_as_kaplan_meier_curves():
    results = rs.fit_resamples(rs.vfold_cv(LUNG, seed=1), FORMULA, eval_time=100, save_pred=True)
    kept = rs.collect_predictions(results)
    highest = kept.nlargest(71, "pred")
    expected = SurvfuncRight(highest["time"], highest["event"])
    times, survival = rs.autoplot(kept).lines[2].get_data()
    assert_allclose(times[1:-1], expected.surv_times)
    assert_allclose(survival[:-1], np.append(1, expected.surv_prob))
