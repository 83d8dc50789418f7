import numpy as np

from tests.notebooks import run


def test_the_vignette_bears_out_its_text():
    found = run("forecasting")
    mase = found.by_horizon.pivot(index="horizon", columns="model", values="estimate")
    assert (mase["regression"] < mase["last year"]).tolist() == [True] + [False] * 11
    assert found.replay["coverage"].between(0.86, 0.94).all()
    np.testing.assert_allclose(found.forecast["pred"], found.austin["last_year"])
    assert (found.monitored["coverage"] > found.monitored["interval_width"] + 0.05).all()
