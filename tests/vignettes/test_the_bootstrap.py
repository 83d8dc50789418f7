import numpy as np

from tests.notebooks import run


def test_the_figures_of_the_slides():
    notebook = run("the_bootstrap")
    assert round(notebook.medians.estimate.item(), 6) == 3.611615
    intervals = notebook.median_intervals
    assert ((intervals["lower"] < 5 * np.log(2)) & (5 * np.log(2) < intervals["upper"])).all()
    assert round(notebook.slope, 6) == 3.882974
    assert notebook.textbook.round(6).tolist() == [3.716912, 4.049036]
    assert notebook.slopes[["lower", "upper"]].round(6).to_numpy().tolist() == [
        [3.731614, 4.030176],
        [3.726857, 4.038470],
        [3.707015, 4.035300],
    ]
    assert notebook.band.eval("0 < pred_lower < pred < pred_upper < 1").all()
    cat, pivotal = notebook.band.iloc[10], notebook.pivotal.iloc[0]
    assert np.isclose(pivotal["pred_lower"], 2 * cat["pred"] - cat["pred_upper"])
