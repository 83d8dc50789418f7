"""Least squares and ridge, batched and one at a time."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

import resample as rs
from tests.frames import held_out, quietly, refitted, simulated
from tests.models.linear.paths import one_by_one

DATA = simulated()


def tables(resamples, workflow):
    return rs.collect_extracts(rs.fit_resamples(resamples, workflow, extract=rs.tidy)).extract


@given(
    seed=st.integers(0, 999),
    n=st.integers(60, 150),
    right=st.sampled_from(["x", "x * z + g", "0 + g + x", "np.log(pos) + I(x**2)"]),
    scheme=st.sampled_from([rs.bootstraps, rs.vfold_cv]),
    weighted=st.booleans(),
)
def test_the_batched_path_equals_refitting_with_statsmodels(seed, n, right, scheme, weighted):
    resamples, formula = scheme(simulated(n, seed), 3, seed=seed), f"y ~ {right}"
    workflow = rs.workflow(formula, weights="w" if weighted else None)
    fits = [
        smf.wls(formula, rows, weights=rows.w if weighted else 1).fit()
        for rows in map(rs.analysis, resamples)
    ]
    expected = [fit.predict(rs.assessment(s)) for fit, s in zip(fits, resamples, strict=True)]
    np.testing.assert_allclose(held_out(resamples, workflow), np.concatenate(expected), atol=1e-8)
    for table, fit in zip(tables(resamples, workflow), fits, strict=True):
        np.testing.assert_allclose(table.estimate, fit.params, atol=1e-8)
        np.testing.assert_allclose(table.std_error, fit.bse, atol=1e-8)


@pytest.mark.parametrize(("n", "p"), [(300, 60), (30_000, 12)])
def test_wide_and_tall_designs(n, p):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(n, p + 1)))

    def lstsq(a, b):
        return (
            sm.add_constant(b.values[:, 1:])
            @ np.linalg.lstsq(sm.add_constant(a.values[:, 1:]), a[0], rcond=None)[0]
        )

    boots = rs.bootstraps(data, 10, seed=1)  # a full batch, and a last one of two
    np.testing.assert_allclose(held_out(boots, "`0` ~ ."), refitted(boots, lstsq), atol=1e-9)


@pytest.mark.parametrize("right", ["x + z + pos", "center(x) + z + pos", "0 + x + z + pos"])
@pytest.mark.parametrize("weights", [None, "w"])
def test_ridge_is_scikit_learns(right, weights):
    def theirs(a, b):
        columns, ridge = ["x", "z", "pos"], Ridge(7, fit_intercept=not right.startswith("0"))
        return ridge.fit(a[columns], a.y, sample_weight=weights and a.w).predict(b[columns])

    boots = rs.bootstraps(DATA, 5, seed=1)
    workflow = rs.workflow(f"y ~ {right}", rs.linear_reg(penalty=7), weights=weights)
    np.testing.assert_allclose(held_out(boots, workflow), refitted(boots, theirs), atol=1e-9)


def test_ridge_takes_more_columns_than_rows():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 31)))
    folds = rs.vfold_cv(data, 3, seed=1)
    expected = refitted(
        folds, lambda a, b: Ridge(2).fit(a.iloc[:, 1:], a[0]).predict(b.iloc[:, 1:])
    )
    np.testing.assert_allclose(held_out(folds, rs.workflow("`0` ~ .", rs.linear_reg(2))), expected)


def test_an_offset_has_a_coefficient_of_one():
    boots = rs.bootstraps(DATA, 3, seed=1)
    expected = refitted(boots, lambda a, b: smf.ols("I(y - z) ~ x", a).fit().predict(b) + b.z)
    for right in ("x", "center(x)"):
        np.testing.assert_allclose(held_out(boots, f"y ~ {right} + offset(z)"), expected)


HARD = {
    "year": (
        lambda d: 1990 + (10 * d.pos).round(),
        "t + I(t**2) + I(t**3)",
        "u + I(u**2) + I(u**3)",
    ),
    "unix time": (lambda d: (1.7e9 + 3e6 * d.pos).astype("int64"), "t + I(t**2)", "u + I(u**2)"),
    "a few seconds": (lambda d: 1.7e9 + (20 * d.pos).round(), "t + z", "u + z"),
    "tiny": (lambda d: 1e-12 * d.pos, "t + z", "u + z"),
    "constant": (lambda d: 0.1 + 0 * d.pos, "t + z", "z"),
    "duplicate": (lambda d: 3 * d.z - 1, "z + t + x", "z + x"),
}


@pytest.mark.parametrize("case", HARD)
@pytest.mark.parametrize("path", ["batched", "learned", "single", "statsmodels"])
def test_hard_numerics_agree_with_a_well_posed_fit(case, path):
    column, hard, easy = HARD[case]
    data = DATA.assign(t=column, u=lambda d: (d.t - d.t.mean()) / (d.t.std() or 1))
    boots = rs.bootstraps(data, 5, seed=1)
    learned = " + center(w)" if path == "learned" else " + w"
    with quietly(), one_by_one() if path == "single" else nullcontext():
        ours = held_out(
            boots, rs.workflow(f"y ~ {hard}{learned}", sm.OLS if path == "statsmodels" else None)
        )
    expected = refitted(boots, lambda a, b: smf.ols(f"y ~ {easy} + w", a).fit().predict(b))
    np.testing.assert_allclose(ours, expected, atol=1e-7)


@pytest.mark.parametrize("last", ["`30`", "center(`30`)"])
def test_with_more_columns_than_rows_the_first_are_kept(last):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 31)))
    folds = rs.vfold_cv(data, 3, seed=1)

    def first_seven(a, b):
        return sm.add_constant(b.values[:, 1:8]) @ np.linalg.solve(
            sm.add_constant(a.values[:, 1:8]), a[0]
        )

    with quietly():
        ours = held_out(folds, f"`0` ~ . - `30` + {last}")
    np.testing.assert_allclose(ours, refitted(folds, first_seven), atol=1e-7)


def test_aliased_columns_are_dropped_from_the_right_of_the_formula():
    data = DATA.assign(size=DATA.g.map({"a": 1.0, "b": 2.0, "c": 7.0}))
    for formula, dropped in [("y ~ size + g", "g[T.c]"), ("y ~ g + size", "size")]:
        with pytest.warns(rs.ResampleWarning, match="Dropped"):
            coefs = rs.fit(data, formula).coefs
        assert coefs.index[coefs.isna()].tolist() == [dropped]


@pytest.mark.parametrize("model", [None, sm.OLS, Ridge(1e-9)], ids=["ours", "sm", "sklearn"])
@pytest.mark.parametrize(
    ("rare", "unknown"),
    [("zz", ["g[T.zz]"]), ("A", ["Intercept", "g[T.a]", "g[T.b]", "g[T.c]"])],
    ids=["a level", "the reference level"],
)
def test_what_a_resample_cannot_identify_is_nan(model, rare, unknown):
    data = DATA.copy()
    data.loc[:1, "g"] = rare
    rows = np.arange(len(data))
    splits = [
        rs.make_splits({"analysis": rows[k:50], "assessment": rows[50:]}, data) for k in (0, 2)
    ]
    with quietly():
        has, lacks = tables(
            rs.manual_rset(splits, ["has", "lacks"]), rs.workflow("y ~ g + x", model)
        )
    assert has.estimate.notna().all()
    assert lacks.term[lacks.estimate.isna()].tolist() == unknown
    slope = smf.ols("y ~ g + x", data[2:50]).fit().params["x"]
    assert lacks.estimate.iloc[-1] == pytest.approx(slope, abs=1e-6)


def test_a_rare_level_is_noted_and_predicted_as_the_reference():
    data = simulated(200)
    data.loc[:1, "g"] = "rare"
    boots = rs.bootstraps(data, 40, seed=1)
    lacking = [split.id for split in boots if not np.isin([0, 1], split.in_id).any()]
    with pytest.warns(rs.ResampleWarning, match=f"{len(lacking)} of 40") as caught:
        results = rs.fit_resamples(boots, "y ~ g + x", save_pred=True)
    assert len(caught) == 1
    assert "level 'rare' of 'g'" in str(caught[0].message)
    assert rs.collect_notes(results).id.tolist() == lacking

    def as_reference(a, b):
        known = b.assign(g=b.g.where(b.g.isin(a.g), "a"))
        return smf.ols("y ~ g + x", a).fit().predict(known)

    np.testing.assert_allclose(rs.collect_predictions(results).pred, refitted(boots, as_reference))
