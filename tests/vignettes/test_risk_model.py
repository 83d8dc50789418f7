import pytest

from tests.notebooks import run


def test_the_risk_model_and_the_selection_on_noise():
    made = run("risk_model")
    assert made.validated["optimism"]["roc_auc"] == pytest.approx(0.01, abs=0.005)
    assert 0.9 < made.validated["estimate"]["calibration_slope"] < 1
    assert made.comparison.set_index("model")["verdict"]["no overtime"] == "worse"
    assert made.aucs["selected outside"].mean() > 0.8
    assert made.aucs["selected inside"].mean() == pytest.approx(0.5, abs=0.12)
