"""The lasso and the elastic net, against glmnet, scikit-learn and the conditions for an optimum."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Lasso

import resample as rs
from tests.frames import held_out, refitted, simulated
from tests.keys import key
from tests.models.linear.paths import compare_paths

R_NAMES = {"(Intercept)": "Intercept", "OverTimeYes": "OverTime[T.Yes]"}


@pytest.mark.parametrize("case", key("lasso"), ids=lambda c: f"{c['formula']}, {c['mixture']}")
def test_coefficients_are_glmnets(case):
    data = getattr(rs.datasets, case["data"])()
    terms = [R_NAMES.get(term, term) for term in case["terms"]]
    for penalty, expected in zip(case["penalty"], case["estimate"], strict=True):
        model = rs.lasso(penalty, case["mixture"])
        coefs = rs.fit(data, rs.workflow(case["formula"], model, weights=case["weights"])).coefs
        np.testing.assert_allclose(coefs[terms], expected, rtol=1e-6, atol=0)


def test_each_resample_is_standardised_on_its_own():
    columns = ["x", "z", "pos"]

    def theirs(a, b):
        spreads = a[columns].std(ddof=0)
        fitted = Lasso(0.1, tol=1e-14, max_iter=10**5).fit(a[columns] / spreads, a.y)
        return fitted.predict(b[columns] / spreads)

    boots = rs.bootstraps(simulated(), 5, seed=1)
    ours = held_out(boots, rs.workflow("y ~ x + z + pos", rs.lasso(0.1)))
    np.testing.assert_allclose(ours, refitted(boots, theirs), atol=1e-9)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    p=st.sampled_from([5, 40, 150]),
    penalty=st.sampled_from([0.3, 0.02, 0.001]),
    classes=st.booleans(),
)
def test_the_fit_is_an_optimum_also_with_more_columns_than_rows(seed, p, penalty, classes):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(30, p)) + 2 * rng.normal(size=(30, 1))
    x[:, 2] = x[:, 0] - x[:, 1]
    y = x[:, 0] - x[:, 3] + rng.normal(size=30)
    y = y > np.median(y) if classes else y
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    fitted = rs.fit(data, rs.workflow("y ~ .", rs.lasso(penalty)))
    residuals = y - rs.predict(fitted, data).iloc[:, -1].to_numpy()
    gradients = residuals @ x / x.std(axis=0) / 30
    slopes = fitted.coefs.to_numpy()[1:]
    assert residuals.mean() == pytest.approx(0, abs=1e-9)
    assert np.abs(gradients).max() <= penalty + 1e-9
    np.testing.assert_allclose(gradients[slopes != 0], penalty * np.sign(slopes[slopes != 0]), 1e-6)


@pytest.mark.parametrize("outcome", ["y", "hit"])
def test_a_path_through_very_many_columns_equals_fits_from_cold(outcome, monkeypatch):
    monkeypatch.setattr("resample.models.linear.lasso._WIDEST_BATCHED", 70)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 90))).add_prefix("v")
    data = simulated(40)[["x", "g", "w", outcome]].join(noise).assign(copy=lambda d: -d.x)
    boots = rs.bootstraps(data, 3, seed=1)
    grid = [0.2, 0.01, 0.05]

    def make(penalty):
        return rs.workflow(f"{outcome} ~ .", rs.lasso(penalty), weights="w")

    tuned = rs.tune_grid(boots, make, {"penalty": grid}, extract=lambda fitted: fitted.coefs)
    cold = [rs.fit(rs.analysis(split), make(penalty)).coefs for penalty in grid for split in boots]
    np.testing.assert_allclose(rs.collect_extracts(tuned).extract.tolist(), cold, atol=1e-8)
    assert compare_paths(boots, make(0.05), data.head()) == 1


def test_a_constant_and_a_copy_get_nothing():
    data = simulated().assign(flat=0.1, copy=lambda d: 3 - 2 * d.x)
    coefs = rs.fit(data, rs.workflow("y ~ flat + x + copy", rs.lasso(0.01))).coefs
    alone = rs.fit(data, rs.workflow("y ~ x", rs.lasso(0.01))).coefs
    np.testing.assert_allclose(coefs, [alone["Intercept"], 0, alone["x"], 0])


@pytest.mark.parametrize("formula", ["y ~ x + g", "hit ~ x + g"])
def test_no_penalty_is_the_plain_model_and_a_large_one_is_the_mean(formula):
    data = simulated()
    plain = rs.tidy(rs.fit(data, formula))
    pd.testing.assert_frame_equal(rs.tidy(rs.fit(data, rs.workflow(formula, rs.lasso(0)))), plain)
    flat = pickle.loads(pickle.dumps(rs.fit(data, rs.workflow(formula, rs.lasso(99)))))
    mean = (data.hit == "yes").mean() if "hit" in formula else data.y.mean()
    np.testing.assert_allclose(rs.predict(flat, data).iloc[:, -1], mean)


def test_a_resample_with_one_class_fails_alone():
    data = simulated(30).assign(hit=np.arange(30) < 1)
    boots = rs.bootstraps(data, 10, seed=1)
    with pytest.warns(rs.ResampleWarning, match="only one class"):
        results = rs.fit_resamples(
            boots, rs.workflow("hit ~ x", rs.lasso(0.1)), metrics="brier_class"
        )
    assert rs.collect_notes(results).id.tolist() == [s.id for s in boots if 0 not in s.in_id]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.lasso(-1), "at least 0"),
        (lambda: rs.lasso(1, mixture=2), "from 0 .ridge regression. to 1"),
        (lambda: rs.fit(simulated(), rs.workflow("g ~ x", rs.lasso(1))), "two classes"),
        (
            lambda: rs.tune_grid(
                rs.vfold_cv(simulated()), rs.workflow("y ~ x", rs.lasso(1)), {"penalty": [-1]}
            ),
            "at least 0",
        ),
    ],
)
def test_bad_settings_are_explained(make, message):
    with pytest.raises(rs.ResampleError, match=message):
        make()


@pytest.mark.parametrize("formula", ["Hwt ~ I(Bwt * {})", "I(Hwt * {}) ~ Bwt", "Sex ~ I(Bwt * {})"])
@pytest.mark.parametrize("unit", ["1e200", "1e-200"])
def test_a_column_whose_variance_is_no_float_is_refused_and_not_taken_for_constant(formula, unit):
    cats = rs.datasets.cats()
    sparse = rs.workflow(formula.format(unit), rs.lasso(0.01))
    with pytest.raises(rs.ResampleError, match="cannot standardise"):
        rs.fit(cats, sparse)
    with pytest.raises(rs.ResampleError, match="cannot standardise"):
        rs.fit_resamples(rs.vfold_cv(cats, 3, seed=1), sparse)
