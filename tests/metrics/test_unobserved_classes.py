"""Scoring a table in which some of the classes never occur."""

import numpy as np
import pandas as pd
import pytest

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
