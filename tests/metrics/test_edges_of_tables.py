"""Scoring tables with unobserved classes, whole-number predictions, and separated classes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs


@pytest.mark.parametrize("prefix", ["pred_", ".pred_"])
def test_a_column_of_probabilities_names_a_class(prefix):
    risks = pd.DataFrame([[0.5, 0.3, 0.2], [0.1, 0.6, 0.3]], columns=list("abc")).add_prefix(prefix)
    found = rs.score(risks.assign(y=["a", "b"]), "y", list(risks), metrics="mn_log_loss")
    assert found.estimate[0] == pytest.approx(-np.log([0.5, 0.6]).mean())


def test_one_observed_class_takes_one_other_from_its_categories():
    table = pd.DataFrame({"y": pd.Categorical(["b", "b"], list("abc")), "risk": [0.9, 0.6]})
    found = rs.score(table, "y", "risk", metrics="brier_class")
    assert found.estimate[0] == pytest.approx((0.1**2 + 0.4**2) / 2)


def test_floats_of_0_and_1_are_classes_for_a_metric_of_classes():
    table = pd.DataFrame({"y": [0, 0, 1, 1], "call": [0.0, 1, 1, 1]})
    assert rs.score(table, "y", "call", metrics="accuracy").estimate[0] == 0.75


def test_a_function_is_given_weights_only_if_some_are_not_one():
    def total_weight(truth, pred, sample_weight=None):
        return -1 if sample_weight is None else sample_weight.sum()

    metric = rs.metric(total_weight, direction="maximize")
    table = pd.DataFrame({"y": [0.5, 1, 2], "x": [1, 2, 3.5], "one": 1, "two": 2})
    found = [
        rs.score(table, "y", "x", metrics=metric, weights=w).estimate[0] for w in ("one", "two")
    ]
    assert found == [-1, 6]


def test_rows_tied_at_a_separating_threshold_are_recalibrated_to_their_mean():
    table = pd.DataFrame({"y": [0, 0, 0, 1, 1, 1, 1], "risk": [0.1, 0.2, 0.5, 0.5, 0.5, 0.7, 0.8]})
    limit = np.array([0, 0, 2 / 3, 2 / 3, 2 / 3, 1, 1])
    gini = np.abs(limit[:, None] - limit).sum() / (7 * 6)
    assert rs.score(table, "y", "risk", metrics="gp_index").estimate[0] == pytest.approx(gini)


def test_the_poisson_loss_of_a_count_of_zero_is_its_rate():
    table = pd.DataFrame({"y": [0, 1, 3], "rate": [0.5, 1.5, 2.5]})
    found = rs.score(table, "y", "rate", metrics="poisson_log_loss").estimate[0]
    assert found == pytest.approx(-stats.poisson.logpmf(table.y, table.rate).mean())


def test_a_row_without_weight_makes_no_tie_at_a_separating_threshold():
    table = pd.DataFrame(
        {"y": [0, 0, 1, 1, 0], "risk": [0.1, 0.2, 0.7, 0.8, 0.7], "w": [1] * 4 + [0]}
    )
    found = rs.score(table, "y", "risk", metrics="gp_index", weights="w").estimate[0]
    assert found == pytest.approx(8 / 12)


def test_the_ranges_and_targets_of_signed_scores():
    assert rs.metric("rsq_trad").range == (-np.inf, 1)
    assert rs.metric("calibration_intercept").target == 0
