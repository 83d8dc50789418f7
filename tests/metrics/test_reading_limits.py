"""How a table's columns are read, on either side of each point where the reading changes."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.frames import quietly
from tests.inference.test_limits_of_methods import said
from tests.metrics.test_pooling_artefact import unrelated


def brier(**columns):
    table = pd.DataFrame(columns)
    return rs.score(table, "y", list(table)[1:], metrics="brier_class").estimate[0]


@pytest.mark.parametrize(
    ("low", "high", "is_percent"),
    [(0, 10.5, True), (0.5, 100, True), (0.5, 10, False), (0.5, 100.5, False), (-0.5, 50, False)],
)
def test_percentages_are_suggested_for_values_that_look_like_them(low, high, is_percent):
    with pytest.raises(rs.ResampleError, match="must hold probabilities") as caught:
        brier(y=["a", "b"], risk=[low, high])
    assert ("Divide percentages" in str(caught.value)) == is_percent


@pytest.mark.parametrize(("bound", "outwards"), [(0, -1), (1, 1)])
def test_a_probability_may_pass_its_bounds_by_rounding_and_no_more(bound, outwards):
    found = brier(y=["a", "b"], risk=[bound + 1e-9 * outwards, 0.5])
    assert found == pytest.approx((bound + 0.25) / 2)
    with pytest.raises(rs.ResampleError, match="must hold probabilities"):
        brier(y=["a", "b"], risk=[bound + 2e-9 * outwards, 0.5])


@pytest.mark.parametrize("sign", [1, -1])
def test_probabilities_may_miss_a_total_of_one_as_if_rounded_to_two_digits(sign):
    columns = {"y": list("abc"), "pred_a": 0.3, "pred_b": 0.3}
    with quietly():
        assert brier(**columns, pred_c=0.4 + sign * 0.015) == pytest.approx(0.337, abs=0.01)
    with pytest.raises(rs.ResampleError, match="The probabilities in"):
        brier(**columns, pred_c=0.4 + sign * 0.0151)


@pytest.mark.parametrize(("z", "warns"), [(-3.49, False), (-3.51, True), (3.51, False)])
def test_the_other_classs_probability_is_noticed_at_3_and_a_half_standard_errors(z, warns):
    y = np.arange(100) < 30
    signal = (y - y.mean()) / y.std()
    noise = np.tile([-1, 1], 50)
    r = z / np.sqrt(100)
    risk = 0.5 + 0.1 * (r * signal + np.sqrt(1 - r**2) * noise)
    assert ("is lower in that class's rows" in said(brier, y=y, risk=risk)) == warns


def test_two_columns_of_0_and_1_are_probabilities_unless_one_is_called_pred():
    sure = np.array([0.0, 1, 1, 1])
    assert brier(y=[0, 0, 1, 1], first=1 - sure, second=sure) == 0.25
    assert brier(y=[0, 0, 1, 1], pred=sure, risk=0.5 + sure / 10) == pytest.approx(0.93 / 4)


@pytest.mark.parametrize(
    ("pred", "is_numeric"),
    [([0, 0.5, 1], False), ([-0.1, 0.5, 1], True), ([0, 0.5, 1.1], True)],
)
def test_an_outcome_of_0_and_1_has_classes_if_the_predictions_could_be_risks(pred, is_numeric):
    found = rs.score(pd.DataFrame({"y": [0, 1, 1], "x": pred}), "y", "x")
    assert ("rmse" in found.metric.tolist()) == is_numeric


def test_whole_numbers_beyond_the_classes_are_a_score_to_rank_by():
    table = pd.DataFrame({"y": [0, 0, 1, 1], "points": [0, 2, 1, 2]})
    assert rs.score(table, "y", "points", metrics="roc_auc").estimate[0] == 2.5 / 4


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("n", "gap", "warns"), [(10, 0.051, True), (10, 0.049, False), (9, 1, False)]
)
def test_residuals_show_another_scale_from_ten_rows_and_a_twentieth_of_the_range(
    n, gap, warns, sign
):
    y = np.linspace(0, 4, n)
    pred = y + unrelated(n, 1)[0]
    table = pd.DataFrame({"y": y, "pred": pred, "resid": y + sign * 4 * gap - pred})
    assert ("another scale" in said(rs.score, table, "y", "pred", metrics="mae")) == warns


def test_residuals_show_a_scale_that_is_reversed_or_flat_in_places_but_not_a_jumbled_one():
    y = np.arange(12.0)
    for modelled, warns in [(-y, True), (y // 2, True), (-(y // 2), True), (y % 5, False)]:
        table = pd.DataFrame({"y": y, "pred": y / 3, "resid": modelled - y / 3})
        assert ("another scale" in said(rs.score, table, "y", "pred", metrics="mae")) == warns


def test_a_loss_for_each_row_may_take_weights_only_while_they_are_all_one():
    def losses(truth, pred, sample_weight):
        return sample_weight * np.abs(truth - pred)

    metric = rs.metric(losses, direction="minimize", mean_loss=True)
    table = pd.DataFrame({"y": [0.5, 1, 2], "x": [1, 2, 3.5], "two": 2})
    assert rs.score(table, "y", "x", metrics=metric).estimate[0] == 1
    with pytest.raises(rs.ResampleError, match="one loss for each"):
        rs.score(table, "y", "x", metrics=metric, weights="two")


def test_a_function_without_weights_sees_each_row_as_often_as_its_weight():
    metric = rs.metric(lambda truth, pred: np.sum(pred - truth), name="sum", direction="minimize")
    table = pd.DataFrame({"y": [0.5, 1, 2], "x": [1, 2, 3.5], "w": [3, 0, 1]})
    assert rs.score(table, "y", "x", metrics=metric, weights="w").estimate[0] == 3


def test_a_third_class_that_is_only_predicted_is_pointed_out_beside_two():
    for truth, warns in [("aabb", True), ("aabd", False)]:
        table = pd.DataFrame({"y": list(truth), "call": list("acbb")})
        assert ("never holds" in said(rs.score, table, "y", "call", metrics="accuracy")) == warns
