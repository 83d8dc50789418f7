import pytest

from tests.notebooks import run


@pytest.mark.slow
def test_lightgbm_on_the_credit_data():
    pytest.importorskip("lightgbm")
    made = run("credit")
    assert made.last.fitted.n == len(made.train)
    assert made.model.feature_name_ == list(made.credit.columns[1:])
    auc = made.estimates.loc["roc_auc"]
    assert auc["oob"] < auc["estimate"] < auc["apparent"]
    assert made.tested["roc_auc"] == pytest.approx(auc["estimate"], abs=0.04)
    assert made.comparison["verdict"].tolist() == ["inconclusive"] * 4
    assert made.comparison["model"].tolist() == ["forest", "LightGBM"] * 2
    assert made.comparison["candidate"].str.contains("=").all()
