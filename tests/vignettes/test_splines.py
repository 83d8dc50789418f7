import numpy as np

from tests.notebooks import run


def assert_digits(found, printed, decimals):
    np.testing.assert_allclose(np.ravel(found), printed, rtol=0, atol=0.5 * 10.0**-decimals)


def test_the_figures_of_the_lecture():
    notebook = run("splines")
    assert_digits(notebook.share_interval[["lower", "upper"]], [0.02, 0.08], 12)
    assert_digits(notebook.summary["estimate"], [6.478372, -7.371971], 6)
    assert_digits(notebook.summary["std_error"], [0.7629493, 1.2213988], 7)
    assert_digits(notebook.covariance, [0.5820916, -0.8746511, -0.8746511, 1.4918151], 7)
    coefficients = [-2.5006707, 10.9211111, -0.2407499, -4.7058801, 1.4532917]
    assert_digits(notebook.spline_coefs, coefficients, 7)
    errors = [4.982393, 4.803014, 4.926197, 5.063789, 5.228647, 5.247109]
    errors += [5.295366, 5.411376, 5.558414, 5.809967, 6.023544, 6.244224]
    assert_digits(notebook.pooled["mean"], errors, 6)
    assert notebook.best == {"df": 5}
    assert (notebook.simultaneous["pred_lower"] < notebook.pointwise["pred_lower"]).all()
