"""What a design tells a model besides its matrix: raw columns, terms and absent levels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import resample as rs
from resample.formula.absent_levels import absent_levels, level_codes
from resample.formula.binding import bind
from resample.formula.formula import Formula
from tests.frames import simulated

DATA = simulated(30)


def bound(formula, data=DATA, **options):
    return bind(Formula.of(formula), data, **options)


def test_bare_columns_are_the_users_own():
    columns = pd.DataFrame(
        {
            "note": pd.Series([f"note {i}" for i in range(30)], dtype=object),
            7: pd.array([None, *range(29)], dtype="Int64"),
            "day": pd.date_range("2024-01-01", periods=30, tz="UTC"),
            "kind": pd.Categorical(DATA.g, categories=list("zcba")),
            "zip": pd.array(["01", "02", None] * 10, dtype="string"),
            "big": [np.inf, *DATA.x[1:]],
            "tags": [[i] for i in range(30)],
        }
    )
    formula = bound("y ~ .", columns.assign(y=DATA.y), raw=True, takes_missing=True)
    rows = np.array([3, 0, 0, 2])
    frame = formula.design.frame(formula.inputs, {}, rows)
    pd.testing.assert_frame_equal(frame, columns.take(rows).reset_index(drop=True))
    new = columns[:2].assign(kind="new", day="soon")
    pd.testing.assert_frame_equal(formula.design.frame(formula.design.read(new, "new"), {}), new)


def test_computed_terms_keep_their_place_and_learn_from_the_resample():
    formula = bound("y ~ center(x) + g + z:pos + pool_rare(hit, 0.4)", raw=True)
    rows = np.array([0, 1, 1, 5, 9])
    frame = formula.design.frame(formula.inputs, formula.design.learn(formula.inputs, rows), rows)
    part = DATA.take(rows)
    assert list(frame) == ["center(x)", "g", "z:pos", "pool_rare(hit, 0.4)"]
    assert_allclose(frame["center(x)"], part.x - part.x.mean())
    assert_allclose(frame["z:pos"], part.z * part.pos)
    assert formula.design.frame_sources["z:pos"] == ("z", "pos")


def test_terms_know_their_columns_and_their_margins():
    design = bound("y ~ x:g + g + bs(z, df=3)").design
    g, spline, crossed = design.terms
    assert [term.name for term in design.terms] == ["g", "bs(z, df=3)", "x:g"]
    assert [design.names[j] for j in crossed.columns] == ["x:g[a]", "x:g[b]", "x:g[c]"]
    assert [crossed.contains(term) for term in (g, spline, crossed)] == [True, False, False]


@pytest.mark.parametrize("term", ["g", "0 + g", "C(g, Sum)", "C(g, Poly)"])
@pytest.mark.parametrize("level", "abc")
def test_an_absent_level_is_named_under_any_coding(term, level):
    formula = bound(f"y ~ x + {term}")
    codes = level_codes(formula.design, formula.design.matrix(formula.inputs, {}).x)
    weights = (DATA.g != level).to_numpy(dtype=float)
    assert absent_levels(formula.design, codes, weights).startswith(f"'{level}' of ")
    assert not absent_levels(formula.design, codes, None)


@pytest.mark.parametrize("word", ["class", "lambda", "in", "is", "not", "yield", "if", "None"])
def test_a_keyword_that_is_a_column_needs_no_backticks(word):
    data = DATA[["y", "x", "pos"]]
    as_outcome = rs.fit(data.rename(columns={"y": word}), f"{word} ~ .").coefs
    assert_allclose(as_outcome, rs.fit(data, "y ~ .").coefs)
    right = "x * {}" if word == "None" else "x * {0} + np.log({0}) + I({0}**2) + {0}.clip(2)"
    as_predictor = rs.fit(data.rename(columns={"pos": word}), f"y ~ {right.format(word)}").coefs
    assert_allclose(as_predictor, rs.fit(data, f"y ~ {right.format('pos')}").coefs)
    assert not any("`" in name for name in as_predictor.index)


def test_keywords_still_work_as_python():
    term = (
        "x.map(lambda v: -v if v > 0 and v not in (1, 2) or v is None else -1).map(lambda *a: a[0])"
    )
    expected = rs.fit(DATA, "y ~ np.where(x > 0, -x, -1)").coefs
    assert_allclose(rs.fit(DATA, f"y ~ {term}").coefs, expected)


@pytest.mark.parametrize(
    "term", ["k.cat.codes", "g.astype('category').cat.codes", "I(k > 'c')", "np.sqrt(k.cat.codes)"]
)
@pytest.mark.parametrize("dtype", ["category", object])
def test_new_rows_are_coded_as_the_data_was(term, dtype):
    data = DATA.assign(k=pd.Categorical(DATA.g, categories=list("cab"), ordered=True))
    fitted = rs.fit(data, f"y ~ {term}")
    last = data[data.g == "b"]
    new = pd.DataFrame({"g": "b", "k": pd.Series("b", last.index, dtype=dtype)})
    assert_allclose(rs.predict(fitted, new).pred, rs.predict(fitted, data).pred[last.index])
    with pytest.raises(rs.ResampleError, match="'q' had no place"):
        rs.predict(fitted, new.assign(g="q", k="q"))


@pytest.mark.parametrize("term", ["I(t**2)", "I(t * t)", "I((t - t.min())**2)"])
def test_the_square_of_a_date_is_in_days(term):
    data = DATA.assign(t=pd.date_range("2024-01-01", periods=30))
    curvature = rs.fit(data, f"y ~ t + {term}").coefs.iloc[2]
    assert_allclose(curvature, np.polyfit(np.arange(30), DATA.y, 2)[0], rtol=1e-5)


@pytest.mark.parametrize("left", ["count + w", "cbind(count, w)"])
def test_successes_and_failures_point_to_weights(left):
    with pytest.raises(rs.ResampleError, match="weights="):
        rs.fit(DATA, f"{left} ~ x")


def test_poly_contrasts_are_those_of_rs_ordered_factor():
    # R: coef(lm(y ~ ordered(g), data.frame(g = 1:4, y = c(1, 4, 2, 8))))
    data = pd.DataFrame({"g": [1, 2, 3, 4], "y": [1, 4, 2, 8]})
    assert_allclose(rs.fit(data, "y ~ C(g, Poly)").coefs, [3.75, 4.248529, 1.5, 2.906888], 1e-6)
