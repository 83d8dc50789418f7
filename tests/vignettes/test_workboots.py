import numpy as np

from tests.notebooks import run


def test_the_articles_figures():
    made = run("workboots")
    assert repr(made.one_boot[0]) == "<Analysis/Assess/Total> <699/261/699>"
    # Ties among neighbours keep these from matching to the digit.
    in_r = [0.08979873, 0.1661675, 0.1380638, 0.3073745, 0.1452228]
    np.testing.assert_allclose(made.errors["here"], in_r, rtol=0.01)
    np.testing.assert_allclose(list(made.blends.values()), [0.1450502, 0.1452228], atol=5e-8)
    assert made.comparison["coverage"].between(0.92, 0.98).all()
    assert made.comparison["mean width"].idxmin() == "least squares"
