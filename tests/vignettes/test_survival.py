import pytest

from tests.notebooks import run


@pytest.mark.slow
def test_the_text_agrees_with_the_numbers():
    made = run("survival")
    assert made.hazard_ratios.index[made.hazard_ratios["lower"] > 1].tolist() == [
        "sex[T.male]",
        "ecog",
    ]
    assert made.inclusion["share"].tolist() == pytest.approx([0.5, 1, 1, 0.5], abs=0.05)
    concordance = made.performance.loc["concordance_survival"]
    assert concordance["apparent"] - concordance["corrected"] == pytest.approx(0.015, abs=0.003)
    assert concordance["upper"] - concordance["lower"] == pytest.approx(0.1, abs=0.02)
    assert made.performance["corrected"]["calibration_slope"] < 1
    assert made.stability["pred"].round(9).nunique() == 7
    assert made.stability["mape"].mean() == pytest.approx(0.07, abs=0.005)
    benefit = made.decisions.pivot(index="threshold", columns="strategy", values="net_benefit")
    gain = benefit["model"] - benefit[["all", "none"]].max(axis=1)
    assert (gain.loc[0.5:0.75] > 0).all()
    assert (gain.loc[:0.4] < 0.005).all()
    assert set(made.comparison["verdict"]) == {"equivalent"}
