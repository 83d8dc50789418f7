import pytest

from tests.notebooks import run


def test_the_vignette_bears_out_its_text():
    found = run("prediction_intervals")
    coverage, width = found.simulated["coverage"], found.simulated["width"]
    assert coverage["bootstrap"].between(0.92, 0.98).all()
    assert coverage["normal theory"].filter(like="tree").max() <= 0.01
    assert width["bootstrap"].iloc[0] == pytest.approx(width["normal theory"].iloc[0], rel=0.06)
    assert width["bootstrap"].iloc[1] < width["normal theory"].iloc[1]
    pred, lower, upper = found.intervals["log-normal noise, linear"]["bootstrap"].mean()
    assert upper - pred > 2 * (pred - lower)

    blind_spot = found.blind_spot[["coverage", "on new rows"]]
    assert (blind_spot.loc["empirical"] < 0.91).all()
    assert (blind_spot.loc["jackknife+"] > 0.93).all()

    assert found.checked["coverage"].between(0.93, 0.97).all()
    assert found.checked["interval_score"].idxmin() == "adaptive"
    by_band = found.by_band.pivot(index="band", columns="method", values="coverage")
    assert by_band["jackknife+"][1] > 0.98 and by_band["jackknife+"][4] < 0.9
    assert by_band["adaptive"].between(0.91, 0.99).all()

    assert found.stored == found.fit
    assert found.quotes["pred"].between(100_000, 600_000).all()
    assert 0.92 < found.held < 0.98
