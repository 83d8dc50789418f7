"""Each fast path gives the one-by-one path's predictions, coefficients, NaNs and notes."""

import gc
import warnings
from unittest import mock

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

import resample as rs
from resample.engine import model_frame
from resample.splits.batch import Batch
from tests.frames import quietly
from tests.models.linear.paths import awkward, compare_paths, one_by_one


def squashed(x):
    return np.tanh(x / x.std())


RIGHT_SIDES = [
    "x + z + g",
    "standardize(x) + center(z) + g",
    "0 + standardize(pos, ddof=1) + scale(year, center=False)",
    "standardize(x):g + standardize(x):center(z)",
    "standardize(year) + I(year**2) + offset(z / 9)",
    "poly(x, 3) + g",
    "poly(tied, 2) * g + poly(z, 2, raw=True)",
    "bs(x, df=5) + z",
    "0 + bs(x, df=6, include_intercept=True, lower_bound=-1.5, upper_bound=1.5)",
    "bs(x, knots=[-0.5, 0.5], degree=2) + bs(z, df=2, degree=0)",
    "bs(tied, df=6) + x",
    "bs(piled, df=5) + g",
    "bs(skewed, df=4, degree=1)",
    "bs(x, df=4) + x + standardize(z)",
    "ns(x, df=4) + ns(piled, df=3)",
    "ns(tied, df=2):g + ns(z, knots=[0]):standardize(pos)",
    "rcs(x, 4) + rcs(piled, 3) + rcs(z, [-1, 0, 1])",
    "rcs(tied, 4) + g",
    "impute(gappy) * g + impute(kind)",
    "ns(impute(gappy), 3) + x",
    "pool_rare(many, 0.1) + standardize(x)",
    "I(x - x.mean()) + I(z > z.median()) + cr(pos, df=3, constraints='center')",
    "squashed(x) + z",
    "rare + x + once",
    "rare * center(x) + bs(z, df=4)",
    "town + x + g",
    "0 + town",
    "town + year + I(year**2) + I(town == 'c') + standardize(x) + ns(z, 2)",
    "0 + rare + once",
    "x + twice + g + standardize(twice)",
]
MODELS = {
    "least squares": ("y", rs.linear_reg()),
    "ridge": ("y", rs.linear_reg(0.7)),
    "logistic": ("hit", rs.logistic_reg()),
    "poisson": ("count", rs.glm("poisson")),
    "gamma": ("cost", rs.glm(sm.families.Gamma(sm.families.links.Log()))),
    "lasso": ("y", rs.lasso(0.02)),
    "logistic net": ("hit", rs.lasso(0.02, mixture=0.5)),
}
SCHEMES = [rs.bootstraps, rs.bootstraps, rs.vfold_cv, rs.bayesian_bootstraps]


def check(right, model, seed, weights, scheme, times=4):
    outcome, model = MODELS[model]
    data = awkward(160, seed)
    new_data = data.head(12).assign(x=lambda d: 1.2 * d.x, z=lambda d: 1.2 * d.z)
    workflow = rs.workflow(f"{outcome} ~ {right}", model, weights=weights)
    return compare_paths(scheme(data, times, seed=seed), workflow, new_data)


@pytest.mark.parametrize("right", RIGHT_SIDES)
def test_least_squares_solves_every_kind_of_term_in_its_batch(right):
    assert check(right, "least squares", 1, None, rs.bootstraps, times=8) >= 0.75


@pytest.mark.parametrize("model", MODELS)
def test_every_model_solves_learned_terms_in_its_batch(model):
    assert check("ns(x, 3) + standardize(z) * g", model, 1, "some", rs.bootstraps) == 1


@pytest.mark.parametrize("options", ["1", "2", "3", "4", "2, intercept=True", "3, intercept=True"])
def test_natural_splines_have_one_basis_whatever_the_rounding(options):
    assert check(f"0 + ns(x, {options})", "ridge", 1, None, rs.bootstraps, times=30) == 1


CASES = {
    "right": st.sampled_from(RIGHT_SIDES),
    "model": st.sampled_from(list(MODELS)),
    "seed": st.integers(0, 999),
    "weights": st.sampled_from([None, "w", "some"]),
    "scheme": st.sampled_from(SCHEMES),
}


@settings(max_examples=25)
@given(**CASES)
def test_any_model_on_any_terms(right, model, seed, weights, scheme):
    check(right, model, seed, weights, scheme)


@pytest.mark.slow
@settings(max_examples=250)
@given(**CASES)
def test_any_model_on_any_terms_at_length(right, model, seed, weights, scheme):
    check(right, model, seed, weights, scheme)


@pytest.mark.parametrize("model", [None, rs.lasso(0.02)])
def test_simulated_outcomes(model):
    data = awkward(80, 1)
    boots = rs.residual_bootstraps(data, "y ~ x", 4, seed=1)
    assert compare_paths(boots, rs.workflow("y ~ bs(x, df=4) + g", model), data.head()) == 1


def test_a_wide_design_with_many_rare_levels():
    rng = np.random.default_rng(0)
    shares = 0.6 ** np.arange(12)
    levels = rng.choice(list("mnopqrstabcd"), (300, 7), p=shares / shares.sum())
    data = pd.DataFrame(levels).add_prefix("g").assign(y=rng.normal(size=300))
    assert compare_paths(rs.bootstraps(data, 6, seed=1), rs.workflow("y ~ ."), data.head()) == 1


def test_a_column_that_only_an_outlier_dwarfs_is_not_taken_for_aliased():
    data = awkward(60, 1)
    data.loc[0, "x"] = 1e12
    together = compare_paths(rs.bootstraps(data, 8, seed=1), rs.workflow("y ~ x + z"), data[1:5])
    assert 0 < together < 1


@pytest.mark.parametrize("model", MODELS)
def test_analysis_sets_with_one_row_or_no_weight(model):
    outcome, model = MODELS[model]
    data = awkward(60, 1).assign(w=lambda d: d.w * (d.index > 3))
    rows = np.arange(60)
    sets = [rows[:3], rows[5:6], rows[:50]]
    splits = [rs.make_splits({"analysis": own, "assessment": rows[50:]}, data) for own in sets]
    resamples = rs.manual_rset(splits, ["no weight", "one row", "many"])
    for right in ("x + g", "0 + x", "standardize(x) + ns(z, 2)"):
        workflow = rs.workflow(f"{outcome} ~ {right}", model, weights="w")
        compare_paths(resamples, workflow, data.head())


def test_a_term_that_warns_or_fails_is_reported_for_its_own_resample():
    def touchy(x):
        if x.max() < top:
            warnings.warn("no maximum", stacklevel=1)
        if x.min() > bottom:
            raise ValueError("no minimum")
        return x

    data = awkward(60, 1)
    bottom, top = data.x.agg(["min", "max"])
    boots = rs.bayesian_bootstraps(data, 2, seed=1)
    with warnings.catch_warnings(action="ignore"):
        workflow = rs.workflow("y ~ I(z - touchy(x).mean())")
        assert compare_paths(boots, workflow, data.head()) == 1
        assert 0 < compare_paths(rs.bootstraps(data, 12, seed=1), workflow, data.head()) < 1


def test_a_probability_out_of_range_is_clipped_and_noted():
    data = awkward(200, 2)
    model = rs.glm(sm.families.Binomial(sm.families.links.Log()))
    new_data = pd.DataFrame({"x": [0.0, 30.0]})
    assert compare_paths(rs.vfold_cv(data, 4, seed=1), rs.workflow("hit ~ x", model), new_data)


def tables(resamples, workflow, **options):
    with quietly():
        results = rs.fit_resamples(resamples, workflow, save_pred=True, **options)
        return [
            rs.collect_metrics(results),
            rs.collect_metrics(results, summarize=False),
            rs.collect_predictions(results),
            rs.collect_notes(results),
        ]


@pytest.mark.parametrize(
    ("right", "model"),
    [
        ("x + z + marker", rs.lasso(0.2)),
        ("standardize(x) + ns(z, 2) + marker", rs.lasso(0.2)),
        ("ns(tied, 3)", rs.logistic_reg()),
        ("poly(tied, 3)", rs.logistic_reg()),
    ],
)
def test_rows_that_a_model_cannot_tell_apart_are_tied_for_the_auc(right, model):
    data = awkward(203, 1).assign(marker=lambda d: (d.hit == "yes") ^ (d.pos > 2.8))
    boots = rs.bootstraps(data, 12, seed=1)
    workflow = rs.workflow(f"hit ~ {right}", model)
    ours = tables(boots, workflow, metrics="roc_auc")
    with one_by_one():
        theirs = tables(boots, workflow, metrics="roc_auc")
    pd.testing.assert_frame_equal(ours[1], theirs[1], rtol=1e-10)
    for predictions in (ours[2], theirs[2]):
        distinct = predictions.iloc[:, -1].groupby(predictions["id"]).nunique()
        assert distinct.between(2, 9).all()


@pytest.mark.parametrize(
    ("right", "penalty", "weights"),
    [
        ("x + twice + rare + gappy", 0, None),
        ("x + twice + rare + offset(z)", 3, "some"),
        ("town + x", 0, "w"),
        ("0 + x + z", 3, "w"),
        ("standardize(x) * g + poly(z, 2)", 0, "some"),
    ],
)
def test_leave_one_out_closed_form_loo(right, penalty, weights, monkeypatch):
    splits = rs.loo_cv(awkward(40, 3), seed=1)
    workflow = rs.workflow(f"y ~ {right}", rs.linear_reg(penalty), weights=weights)
    metrics = [
        "rmse",
        "mae",
        "rsq",
        rs.metric(lambda y, p: np.max(y - p), name="worst", direction="minimize"),
    ]
    metrics = metrics[: 3 if weights else 4]
    with one_by_one():
        expected = tables(splits, workflow, metrics=metrics)
    monkeypatch.setattr("resample.evaluation.fit_resamples.map_resamples", None)
    for ours, theirs in zip(tables(splits, workflow, metrics=metrics), expected, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("right", "penalty"), [("standardize(x)", 5), ("0 + center(x)", 0), ("ns(x, 3)", 0)]
)
def test_leave_one_out_refits_a_model_that_changes_with_the_row(right, penalty):
    splits = rs.loo_cv(awkward(20, 3))
    workflow = rs.workflow(f"y ~ {right}", rs.linear_reg(penalty))
    with one_by_one():
        expected = tables(splits, workflow)[2]
    pd.testing.assert_frame_equal(tables(splits, workflow)[2], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("outcome", "model"), [("y", rs.linear_reg), ("y", rs.lasso), ("hit", rs.lasso)]
)
def test_candidates_that_share_a_formula_score_as_they_do_alone(outcome, model):
    folds = rs.vfold_cv(awkward(120, 1), 3, seed=1)
    grid = [{"penalty": penalty, "k": k} for penalty in (0.01, 0.3, 0, 0.05) for k in (2, 3)]

    def make(penalty, k):
        return rs.workflow(f"{outcome} ~ ns(x, df=k) + standardize(z) + twice", model(penalty))

    with quietly():
        tuned = rs.collect_predictions(rs.tune_grid(folds, make, grid, save_pred=True))
    with one_by_one():
        alone = pd.concat([tables(folds, make(**candidate))[2] for candidate in grid])
    np.testing.assert_allclose(tuned.iloc[:, -1], alone.iloc[:, -1], atol=1e-8)


@pytest.mark.parametrize(
    ("model", "name"), [(rs.linear_reg(), "penalty"), (rs.lasso(1), "penalty"), (Ridge(), "alpha")]
)
def test_a_grid_reads_the_data_no_more_often_for_more_candidates(model, name):
    x = rs.vfold_cv(awkward(60, 1), 2, seed=1)  # A variable that the column `x` shadows.

    def count(values):
        with (
            mock.patch.object(model_frame, "bind", wraps=model_frame.bind) as bind,
            pytest.warns(rs.ResampleWarning, match="missing value in 'gappy'"),
        ):
            rs.tune_grid(x, rs.workflow("y ~ x + gappy", model), {name: values}, metrics="rmse")
        return bind.call_count

    assert count([0.1, 0.2]) == count([0.1, 0.2, 0.3, 0.4]) > 0


def test_workers_do_not_cut_a_path_of_penalties():
    folds = rs.vfold_cv(awkward(120, 1), 3, seed=1)
    grid = {"penalty": [0.1, 0.03, 0.01], "right": ["x + z + g", "x + pos"]}

    def predictions(n_jobs):
        def make(penalty, right):
            return rs.workflow(f"hit ~ {right}", rs.lasso(penalty))

        tuned = rs.tune_grid(folds, make, grid, save_pred=True, n_jobs=n_jobs)
        return rs.collect_predictions(tuned)

    with joblib.parallel_config(backend="threading"):
        pd.testing.assert_frame_equal(predictions(2), predictions(1), check_exact=True)


def test_leave_one_out_keeps_the_copies_of_a_row_together():
    splits = rs.loo_cv(rs.analysis(rs.bootstraps(awkward(30, 3), 1, seed=1)[0]))
    with one_by_one():
        expected = tables(splits, "y ~ x")[2]
    pd.testing.assert_frame_equal(tables(splits, "y ~ x")[2], expected, rtol=1e-7)


def test_no_batch_waits_for_the_garbage_collector():
    boots = rs.bootstraps(awkward(60, 1), 4, seed=1)

    def count():
        return sum(type(each) is Batch for each in gc.get_objects(0))

    gc.collect(0)
    gc.disable()
    try:
        rs.fit_resamples(boots, "y ~ bs(x, df=4) + pool_rare(many, 0.1)")
        assert count() == 0
    finally:
        gc.enable()
