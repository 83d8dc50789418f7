"""`ns`, `poly` and `rcs` give R's columns, and learn inside each resample."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import resample as rs
from resample.formula.binding import bind
from resample.formula.formula import Formula
from tests.frames import held_out, quietly, refitted, simulated

KEY = json.loads((Path(__file__).parents[1] / "reference" / "bases.json").read_text())
DATA = simulated(80)


def columns_at(term, x, new_x):
    bound = bind(Formula.of(f"y ~ 0 + {term}"), pd.DataFrame({"x": x, "y": np.sin(x)}))
    new = bound.design.read(pd.DataFrame({"x": new_x}), "new_data")
    return bound.design.matrix(new, bound.design.learn(bound.inputs)).x


@pytest.mark.parametrize("case", KEY["bases"], ids=lambda c: f"{c['term']} of {c['sample']}")
def test_the_columns_are_rs(case):
    ours = columns_at(case["term"], KEY["samples"][case["sample"]], case["new_x"])
    assert_allclose(ours, case["columns"], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "right", ["ns(x, 4)", "poly(x, 3) + g", "rcs(x, 4) * g", "ns(np.log(pos), df=3):z", "rcs(x)"]
)
def test_each_resample_learns_its_own_basis(right):
    boots = rs.bootstraps(DATA, times=4, seed=1)
    formula = f"y ~ {right}"
    by_hand = refitted(boots, lambda train, test: rs.predict(rs.fit(train, formula), test).pred)
    assert_allclose(held_out(boots, formula), by_hand, rtol=1e-7)


def test_polynomials_are_orthonormal_with_copies_counted():
    x = np.repeat(1.7e9 + 86_400 * np.arange(12.0), np.arange(1, 13))
    columns = np.column_stack([np.full(len(x), len(x) ** -0.5), columns_at("poly(x, 6)", x, x)])
    assert_allclose(columns.T @ columns, np.eye(7), atol=1e-10)


def test_a_knot_that_ties_with_the_boundary_is_dropped():
    x = np.array(KEY["samples"]["zeros"])  # The lower quartile is the minimum.
    inner = np.quantile(x, [0.5, 0.75]).tolist()
    columns = columns_at("ns(x, 4)", x, [-1, 0.5, 9])
    assert_allclose(columns[:, :3], columns_at(f"ns(x, knots={inner})", x, [-1, 0.5, 9]))
    assert not columns[:, 3].any()


def test_resamples_with_other_ties_still_fit():
    x = np.array(KEY["samples"]["counts"], dtype=float)
    boots = rs.bootstraps(pd.DataFrame({"x": x, "y": np.sin(x)}), times=30, seed=1)
    with quietly():
        results = rs.fit_resamples(boots, "y ~ rcs(x, 7)")
    assert (rs.collect_metrics(results)["n"] == 30).all()


@pytest.mark.parametrize("spline", ["cr", "cc"])
def test_a_resample_need_not_pass_a_fixed_knot(spline):
    edge = DATA.x.nsmallest(2).mean()
    formula = f"y ~ {spline}(x, knots=[{edge}, 0], constraints='center')"
    with quietly():
        results = rs.fit_resamples(rs.bootstraps(DATA, times=12, seed=1), formula)
    assert (rs.collect_metrics(results)["n"] == 12).all()
    with pytest.raises(rs.ResampleError, match="below lower bound"):
        rs.fit(DATA, f"y ~ {spline}(x, knots=[-9, 0], constraints='center')")


@pytest.mark.parametrize("name", ["ns", "poly", "rcs", "impute", "pool_rare", "strata"])
def test_a_users_own_function_wins(name):
    scope = {"rs": rs, "DATA": DATA, name: lambda x, power: x**power}
    coefs = eval(f"rs.fit(DATA, 'y ~ {name}(x, 3)').coefs", scope)
    assert_allclose(coefs, rs.fit(DATA, "y ~ I(x**3)").coefs)


def test_namesakes_that_cannot_be_terms_do_not_win():
    expected = rs.fit(DATA, "y ~ poly(x, 2) + ns(z, 3)").coefs.to_numpy()
    scope = {"rs": rs, "DATA": DATA, "poly": np.poly, "ns": 3}
    assert_allclose(eval("rs.fit(DATA, 'y ~ poly(x, 2) + ns(z, ns)').coefs", scope), expected)


def test_a_fit_pickles():
    fitted = rs.fit(DATA, "y ~ ns(x, 3) + rcs(z, 3) + poly(pos, 2) + poly(w, 2, raw=True)")
    assert rs.predict(pickle.loads(pickle.dumps(fitted)), DATA).equals(rs.predict(fitted, DATA))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ns(x)", "needs `df` or `knots`"),
        ("ns(x, 0)", "`df`"),
        ("ns(g, 3)", "must be numeric"),
        ("poly(x, z, degree=2)", "one column and a degree"),
        ("poly(np.sign(x), 2)", r"number of different values \(2\)"),
        ("rcs(x, 2)", "`knots`"),
        ("rcs(np.sign(x), 3)", "cannot place 3 different knots among 2 values"),
        ("rcs(x, [0, 1])", "at least 3"),
        ("poly(x, 10**9)", "at most 1,000"),
    ],
)
def test_errors_name_the_cause(term, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.fit(DATA, f"y ~ {term}")
