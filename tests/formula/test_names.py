"""The user's own functions and variables in a formula."""

# ruff: noqa: F841  (the variables are used by name, inside formulas)
import pickle
import threading

import numpy as np
import pytest

import resample as rs
from tests.frames import simulated

DATA = simulated()
POWER = 3
CUBIC = rs.fit(DATA.assign(c=DATA.x**3), "y ~ c").coefs.to_numpy()


def test_locals_and_globals_are_found_through_pipe():
    def cube(values):
        return values**3

    np.testing.assert_allclose(DATA.pipe(rs.fit, "y ~ cube(x)").coefs, CUBIC)
    np.testing.assert_allclose(DATA.pipe(rs.fit, "y ~ I(x**POWER)").coefs, CUBIC)
    results = DATA.pipe(rs.apparent).pipe(
        rs.fit_resamples, "y ~ cube(x)", extract=lambda f: f.coefs
    )
    np.testing.assert_allclose(rs.collect_extracts(results).extract[0], CUBIC)


def test_an_enclosing_function_comes_before_the_globals():
    POWER = 1
    (fitted,) = [rs.fit(DATA, "y ~ I(x**(POWER + extra))") for extra in [2]]
    np.testing.assert_allclose(fitted.coefs, CUBIC)


def test_unrelated_variables_shadow_nothing_and_are_not_kept():
    x, C, bs, log = threading.Lock(), 1.0, "text", 5
    fitted = rs.fit(DATA, "y ~ bs(x, df=3) + C(g) + log(pos)")
    expected = rs.fit(DATA, "y ~ `g` + I(`x`**3) + I(`x`**2) + `x` + np.log(pos)")
    fitted = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_allclose(rs.predict(fitted, DATA), rs.predict(expected, DATA))


def test_the_users_own_log_wins_over_rs_spelling():
    def log(values):
        return values**3

    np.testing.assert_allclose(rs.fit(DATA, "y ~ log(x)").coefs, CUBIC)


def test_variables_are_taken_when_the_workflow_is_made():
    knots = [0.0]
    workflow = rs.workflow("y ~ bs(x, knots=knots)")
    knots.append(0.5)
    assert len(rs.fit(DATA, workflow).coefs) == 5


def test_a_lambda_may_use_its_own_variable():
    np.testing.assert_allclose(rs.fit(DATA, "y ~ x.apply(lambda z: z**POWER)").coefs, CUBIC)


def test_a_function_that_changes_its_argument_changes_nothing_else():
    def vandal(values):
        cubed = values**3
        values[:] = 0
        return cubed

    data = DATA.copy()
    np.testing.assert_allclose(rs.fit(data, "y ~ vandal(x)").coefs, CUBIC)
    assert data.equals(DATA)


@pytest.mark.parametrize("term", ["other", "I(x * other)", "DATA['z']", "np.maximum(x, other)"])
def test_values_from_outside_the_data_are_refused(term):
    other = DATA.z.to_numpy()
    with pytest.raises(rs.ResampleError, match=r"not a column|no column"):
        rs.fit(DATA, f"y ~ {term}")
