"""What a formula means: the same as in patsy, plus the dot and backticks."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import example, given, settings
from hypothesis import strategies as st

import resample as rs
from resample.formula.parsing.quoting import backticked
from tests.frames import quietly, simulated

DATA = simulated(80).assign(flag=lambda d: d.z > 0, k=np.resize([3, 1, 2, 2], 80))


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "x",
        "0 + x",
        "x + g - 1",
        "x * g",
        "g:x",
        "g / x",
        "g:flag",
        "(x + z + g)**2",
        "x + g:C(k)",
        "C(k, Sum) + C(g, Treatment('b'))",
        "C(k, Poly)",
        "C(g, levels=['c', 'a', 'b'])",
        "np.log(pos) + I(x**2) + I(x > 0.5)",
        "center(x) + standardize(z, ddof=1)",
        "bs(x, df=6)",
        "bs(x, knots=[0, 0.5], degree=2):g",
        "bs(center(x), df=4, degree=1, include_intercept=True) - 1",
        "cr(x, df=4) - 1",
        "cc(x, df=4, constraints='center')",
        "te(cr(x, df=3), cr(z, df=3)) - 1",
        "I(x - x.mean()) + I(z / np.std(z))",
        "x.clip(0, 1) + g.map({'a': 1, 'b': 5, 'c': 2}) + np.where(z > 0, x, 0)",
        "g.str.upper()",
    ],
)
def test_coefficients_and_their_names_are_patsys(right):
    theirs = smf.ols(f"y ~ {right}", DATA).fit()
    ours = rs.tidy(rs.fit(DATA, f"y ~ {right}"))
    assert ours.term.tolist() == theirs.params.index.tolist()
    np.testing.assert_allclose(ours.estimate, theirs.params, rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(ours.std_error, theirs.bse, rtol=1e-8)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("y ~ .", "y ~ x + z + pos"),
        ("y ~ . - z", "y ~ x + pos"),
        ("y ~ .-`z`-Q('x')", "y ~ pos"),
        ("np.log(pos) ~ .", "np.log(pos) ~ y + x + z"),
        ("y ~ .**2", "y ~ (x + z + pos)**2"),
        ("y ~ . + I(x * 1.) - 1 - x", "y ~ z + pos + I(x * 1.) - 1"),
        ("y ~\n  x +\n  z", "y ~ x + z"),
    ],
)
def test_the_dot_is_every_other_column(short, long):
    data = DATA[["y", "x", "z", "pos"]]
    pd.testing.assert_series_equal(rs.fit(data, short).coefs, rs.fit(data, long).coefs)


def test_the_dot_leaves_out_the_weights():
    fitted = rs.fit(DATA[["y", "x", "w"]], rs.workflow("y ~ .", weights="w"))
    assert fitted.coefs.index.tolist() == ["Intercept", "x"]


def test_a_thousand_terms_written_out():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 1001))).add_prefix("v")
    with quietly():
        fitted = rs.fit(data, "v0 ~ " + " + ".join(data.columns[1:]) + " - 1")
    assert fitted.coefs.index.tolist() == data.columns[1:].tolist()


NAMES = st.one_of(
    st.text(max_size=8),
    st.integers(-3, 3),
    st.sampled_from(
        ["class", "C", "I", "np", "bs", "Q", "Intercept", ".", "a.b", "1/0", "_rs_dot", "`", "\\"]
    ),
)


@settings(max_examples=60)
@given(names=st.lists(NAMES, min_size=3, max_size=3, unique_by=str))
@example(names=["y", "__import__('os').abort()", "µ"])
def test_any_column_name_works(names):
    clean = DATA[["y", "x", "pos"]]
    data, (y, x, pos) = clean.set_axis(names, axis=1), map(backticked, names)
    for formula, plain in [
        (f"{y} ~ .", "y ~ x + pos"),
        (f"{y} ~ . - {x}", "y ~ pos"),
        (f"{y} ~ np.log({pos}) * I({x}**2)", "y ~ np.log(pos) * I(x**2)"),
    ]:
        fitted = rs.fit(data, formula)
        assert fitted.coefs.index.is_unique
        np.testing.assert_allclose(fitted.coefs, rs.fit(clean, plain).coefs)


def test_bare_names_that_formulas_also_provide():
    data = DATA.rename(columns={"pos": "np", "k": "C", "x": "I", "z": "Sepal.Length", "w": "µg"})
    ours = rs.fit(data, "y ~ np.log(np) + C(C) + I(I**2) + Sepal.Length + µg").coefs
    np.testing.assert_allclose(ours, rs.fit(DATA, "y ~ np.log(pos) + C(k) + I(x**2) + z + w").coefs)


PIECES = [*"xzgy.+-*/:()[]`'\"~, 012\\#^=<", "**", "np.log(", "I(", "C(", "bs(", "Q(", "df=4", "\n"]


@settings(max_examples=600)
@given(
    text=st.one_of(
        st.text(max_size=12),
        st.text(max_size=8).map("y ~ {}".format),
        st.lists(st.sampled_from(PIECES), max_size=8).map(lambda parts: "y ~ " + "".join(parts)),
    )
)
def test_any_text_gives_a_result_or_our_own_error(text):
    try:
        with quietly():
            fitted = rs.fit(DATA[["y", "x", "z", "g"]], text)
    except rs.ResampleError as error:
        assert "_rs_" not in str(error).replace(text, "")
    else:
        assert np.isfinite(rs.predict(fitted, DATA).pred).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y + x", "has no `~`"),
        ("~ x", "no outcome"),
        ("y + z ~ x", "one outcome"),
        ("y ~ I(k^2)", r"I\(x\*\*2\)"),
        ("y ~ `x", "never closed"),
        ("y ~ np.log(.)", "not a term"),
        ("y ~ X", "Did you mean 'x'"),
        ("y ~ . - Pos", "Did you mean 'pos'"),
        ("y ~ centre(x)", "Did you mean 'center'"),
        ("y ~ 0", "nothing to fit"),
        ("np.exp(y) ~ x + y", "told the answer"),
        ("y ~ x.shift(1)", "order of the rows"),
        ("center(y) ~ x", "Compute it as a column"),
        ("y ~ x.mean()", "one value for each"),
        ("y ~ bs(x, df=2)", "`df` must be at least 3"),
        ("y ~ x:offset(z)", "a term of its own"),
        ("y ~ " + "(" * 1000 + "x" + ")" * 1000, "50 deep"),
        ("y ~ I(x" + " + x" * 1000 + ")", "limit|cannot be read"),
        ("y ~ x" + " - z" * 3000, "limit"),
        ("y ~ . * . * . * . * .", "10,000 terms"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.fit(DATA, formula)


def test_a_users_stateful_transform_is_learned_on_the_analysis_rows():
    class Range:
        def memorize_chunk(self, x):
            self.low, self.high = x.min(), x.max()

        def memorize_finish(self):
            pass

        def transform(self, x):
            return (x - self.low) / (self.high - self.low)

    unit = patsy.stateful_transform(Range)  # noqa: F841
    theirs = smf.ols("y ~ I(unit(x)**2)", DATA[:40]).fit().predict(DATA[40:])
    np.testing.assert_allclose(
        rs.predict(rs.fit(DATA[:40], "y ~ I(unit(x)**2)"), DATA[40:]).pred, theirs
    )


@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("I(k.astype(str) == '2')", lambda d: d.k == 2),
        ("I((k * 11).astype(str).str[-1] == '3')", lambda d: d.k == 3),
        ("I(flag + (x > 0))", lambda d: 1 * d.flag + 1 * (d.x > 0)),
        ("I((x > 0) - flag)", lambda d: 1 * (d.x > 0) - 1 * d.flag),
        ("I(~gappy.fillna(False))", lambda d: ~d.flag | (d.k == 1)),
    ],
)
def test_expressions_mean_what_they_say_whatever_the_dtype(term, meant):
    data = DATA.assign(gappy=DATA.flag.astype("boolean").mask(DATA.k == 1), meant=meant)
    np.testing.assert_allclose(rs.fit(data, f"y ~ {term}").coefs, rs.fit(data, "y ~ meant").coefs)


def test_a_term_with_one_level_is_warned_of():
    with pytest.warns(rs.ResampleWarning, match="False in every row"):
        rs.fit(DATA, "y ~ x + I(g == 'A')")
