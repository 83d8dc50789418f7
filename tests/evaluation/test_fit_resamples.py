"""`fit_resamples` and its tables."""

import pickle
import traceback
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score

import resample as rs
from resample.engine.bound_workflow import BoundWorkflow
from tests.frames import quietly, simulated

DATA = simulated()


def test_scores_and_their_summary_are_scikit_learns():
    folds = rs.vfold_cv(DATA, 5, repeats=2, seed=1)
    results = rs.fit_resamples(folds, "y ~ x + z", metrics=["rsq_trad"])
    theirs = cross_val_score(LinearRegression(), DATA[["x", "z"]], DATA.y, cv=folds)
    each = rs.collect_metrics(results, summarize=False)
    assert each.columns.tolist() == ["id", "id2", "metric", "estimate"]
    np.testing.assert_allclose(each.estimate, theirs)
    expected = {"mean": theirs.mean(), "n": 10, "std_err": theirs.std(ddof=1) / 10**0.5}
    assert rs.collect_metrics(results).iloc[0, 1:].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("save_pred", [True, False])
@pytest.mark.parametrize("scheme", [rs.bootstraps, rs.vfold_cv])
def test_pooling_scores_all_predictions_together(scheme, save_pred):
    resamples, workflow = scheme(DATA, 4, seed=1), rs.workflow("hit ~ x", weights="w")
    kept = rs.collect_predictions(rs.fit_resamples(resamples, workflow, save_pred=True))
    hit, w = kept.truth == "yes", DATA.w[kept.row]
    expected = [
        np.average(kept.pred == kept.truth, weights=w),
        roc_auc_score(hit, kept.pred_yes, sample_weight=w),
        np.average((hit - kept.pred_yes) ** 2, weights=w),
    ]
    results = rs.fit_resamples(resamples, workflow, save_pred=save_pred)
    with quietly():  # The model is weak, so its pooled AUC is warned of.
        np.testing.assert_allclose(rs.collect_metrics(results, pooled=True)["mean"], expected)


def test_leave_one_out_is_pooled_and_equals_press():
    x = np.c_[np.ones(len(DATA)), DATA.x]
    hat = x @ np.linalg.pinv(x)
    errors = (DATA.y - hat @ DATA.y) / (1 - hat.diagonal())
    table = rs.collect_metrics(rs.fit_resamples(rs.loo_cv(DATA), "y ~ x"))
    expected = [np.sqrt(np.mean(errors**2)), np.corrcoef(DATA.y, DATA.y - errors)[0, 1] ** 2]
    np.testing.assert_allclose(table["mean"], expected)


def test_an_apparent_split_enters_no_average():
    plain, extra = (
        rs.fit_resamples(rs.bootstraps(DATA, 5, apparent=a, seed=1), "y ~ x") for a in (False, True)
    )
    for table in (rs.collect_metrics, rs.estimate_632plus):
        pd.testing.assert_frame_equal(table(plain), table(extra))


@given(
    seed=st.integers(0, 99),
    size=st.integers(1, 9),
    formula=st.sampled_from(["y ~ x + g", "hit ~ x"]),
)
def test_a_seed_fixes_the_result_for_any_batch_size_and_inputs_are_untouched(seed, size, formula):
    def table():
        with quietly():
            return rs.estimate_errors(rs.fit_resamples(rs.bootstraps(data, 9, seed=seed), formula))

    data = DATA.copy()
    first = table()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BoundWorkflow, "batch_size", lambda *_: size)
        pd.testing.assert_frame_equal(table(), first, rtol=1e-9)
    pd.testing.assert_frame_equal(data, DATA)


def test_a_transformed_outcome_is_scored_on_the_formulas_scale():
    folds = rs.vfold_cv(DATA.assign(logged=np.log(DATA.cost)), 3, seed=1)
    tables = (
        rs.fit_resamples(folds, f"{y} ~ x", save_pred=True) for y in ("np.log(cost)", "logged")
    )
    pd.testing.assert_frame_equal(*map(rs.collect_predictions, tables))


def fussy(fails):
    def fit(data):
        if fails(data):
            raise ZeroDivisionError("no good")
        return data.y.mean()

    return rs.workflow("y ~ x", rs.custom_model(fit, lambda mean, new: mean))


def test_a_failing_fit_is_counted_and_the_others_go_on():
    boots = rs.bootstraps(DATA, 12, seed=1)
    failing = [split.id for split in boots if 0 not in split.in_id]
    with pytest.warns(rs.ResampleWarning, match=f"{len(failing)} of 12 resamples failed") as caught:
        results = rs.fit_resamples(boots, fussy(lambda data: 0 not in data.index), metrics="mse")
    assert [warning.filename for warning in caught] == [__file__]
    notes = rs.collect_notes(results)
    assert notes.to_numpy().tolist() == [
        [i, "error", "ZeroDivisionError: no good"] for i in failing
    ]
    rest = rs.manual_rset([split for split in boots if split.id not in failing])
    expected = rs.fit_resamples(rest, "y ~ 1", metrics="mse")
    for table in (rs.collect_metrics, rs.estimate_errors):
        pd.testing.assert_frame_equal(table(results), table(expected))


def test_if_all_fail_the_first_error_is_raised_with_its_traceback():
    with pytest.raises(ZeroDivisionError, match="no good") as caught:
        rs.fit_resamples(rs.vfold_cv(DATA, 3, seed=1), fussy(lambda data: True))
    assert "in fit" in "".join(traceback.format_exception(caught.value))


def test_if_only_the_whole_data_fit_fails_the_out_of_bag_scores_stand():
    with pytest.warns(rs.ResampleWarning, match="whole data failed"):
        results = rs.fit_resamples(
            rs.bootstraps(DATA, 3, seed=1), fussy(lambda d: d.index.is_unique), metrics="mse"
        )
    assert rs.collect_metrics(results).n[0] == 3
    with pytest.raises(rs.ResampleError, match="no good"):
        rs.estimate_632plus(results)


def test_a_models_warnings_become_notes_and_one_warning():
    def fit(data):
        warnings.warn("shaky", RuntimeWarning, stacklevel=1)

    workflow = rs.workflow("y ~ x", rs.custom_model(fit, lambda _, new: new.x))
    with pytest.warns(rs.ResampleWarning, match="4 of 4.*RuntimeWarning: shaky") as caught:
        results = rs.fit_resamples(rs.vfold_cv(DATA, 4, seed=1), workflow)
    assert len(caught) == 1
    assert rs.collect_notes(results).type.tolist() == ["warning"] * 4


def test_a_failing_metric_or_extract_costs_only_its_own_resample():
    folds = rs.vfold_cv(DATA, 4, seed=1)
    picky = rs.metric(lambda y, p: 1 / int(DATA.y[0] not in y), name="picky", direction="minimize")
    with pytest.warns(rs.ResampleWarning, match="1 of 4 resamples failed"):
        assert rs.collect_metrics(rs.fit_resamples(folds, "y ~ x", metrics=picky)).n[0] == 3
    with pytest.warns(rs.ResampleWarning, match="In `extract`"):
        results = rs.fit_resamples(folds, "y ~ x", extract=lambda fitted: fitted.nothing)
    assert rs.collect_metrics(results).n.tolist() == [4, 4]
    assert rs.collect_extracts(results).extract.isna().all()


def test_nothing_out_of_bag_is_skipped_and_counted():
    boots = rs.bootstraps(DATA[:3], 30, seed=1)
    empty = sum(len(split.out_id) == 0 for split in boots)
    with pytest.warns(rs.ResampleWarning, match=f"{empty} of 30.*No row is held out"):
        results = rs.fit_resamples(boots, "y ~ 1", metrics="rmse")
    assert rs.collect_metrics(results).n[0] == 30 - empty
    assert np.isfinite(rs.estimate_632plus(results).estimate[0])


def test_a_score_that_a_rare_class_leaves_undefined_is_nan_and_counted():
    data = DATA.assign(rare=DATA.index.isin([3, 20, 31, 44]))
    folds = rs.vfold_cv(data, 10, seed=1)
    defined = sum(rs.assessment(split).rare.any() for split in folds)
    with pytest.warns(rs.ResampleWarning, match=f"{10 - defined} of 10.*roc_auc is undefined"):
        results = rs.fit_resamples(folds, "rare ~ w")
    assert rs.collect_metrics(results).n.tolist() == [10, defined, 10]


def test_results_compare_pickle_and_hold_the_data_once():
    def run():
        return rs.fit_resamples(rs.bootstraps(data, 20, seed=1), "y ~ bs(x, df=4) + g")

    data = simulated(5000).assign(**{f"pad{i}": np.arange(5000.0) + i for i in range(20)})
    results = run()
    assert results == run() == pickle.loads(pickle.dumps(results))
    assert len(pickle.dumps(results)) < 1.2 * len(pickle.dumps(data))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.fit_resamples(DATA, "y ~ x"), r"bootstraps\(data\)"),
        (lambda: rs.fit_resamples(rs.initial_split(DATA), "y ~ x"), "last_fit"),
        (
            lambda: rs.fit_resamples(rs.vfold_cv(DATA), "y ~ x", metric="rmse"),
            "Did you mean 'metrics'",
        ),
        (lambda: rs.fit_resamples(rs.vfold_cv(DATA), "y ~ x", n_jobs=0), "-1 for all cores"),
        (lambda: rs.fit_resamples(rs.vfold_cv(DATA)[:0], "y ~ x"), "no splits"),
        (
            lambda: rs.collect_predictions(rs.fit_resamples(rs.vfold_cv(DATA), "y ~ x")),
            "save_pred=True",
        ),
        (lambda: rs.collect_extracts(rs.fit_resamples(rs.vfold_cv(DATA), "y ~ x")), "extract="),
        (
            lambda: rs.fit_resamples(
                rs.bootstraps(simulated(9999), 10**7), "y ~ x", save_pred=True
            ),
            "GB",
        ),
    ],
)
def test_misuse_names_the_remedy(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()


def test_rows_that_are_there_to_lag_from_are_not_scored():
    windows = [rs.rolling_origin(DATA, initial=30, assess=10, skip=9, lag=lag) for lag in (0, 5)]
    np.testing.assert_equal(*(list(each.split()) for each in windows))
    tables = (rs.fit_resamples(each, "y ~ x", save_pred=True) for each in windows)
    pd.testing.assert_frame_equal(*map(rs.collect_predictions, tables))


def noisy(*messages):
    def fit(data):
        for message in messages:
            warnings.warn(message.format(data.y.mean()), RuntimeWarning, stacklevel=1)

    return rs.workflow("y ~ x", rs.custom_model(fit, lambda _, new: new.x))


def test_each_cause_warns_once_unless_the_user_has_filtered_it():
    folds, workflow = rs.vfold_cv(DATA, 3, seed=1), noisy("harmless at {}", "serious")
    with pytest.warns(rs.ResampleWarning) as caught:
        rs.fit_resamples(folds, workflow)
    assert ["serious" in str(warning.message) for warning in caught] == [False, True]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        assert len(rs.collect_notes(rs.fit_resamples(folds, workflow))) == 6


def test_a_comparison_names_the_workflow_and_points_to_no_notes():
    folds = rs.vfold_cv(DATA, 3, seed=1)
    with pytest.warns(rs.ResampleWarning, match=r"3 of 6 fits gave a warning\. .*\(in 'b'\)"):
        rs.compare_models(folds, {"a": "y ~ x", "b": noisy("odd")})
    with pytest.raises(rs.ResampleError, match="'b' failed on every resample"), quietly():
        rs.compare_models(folds, {"a": "y ~ x", "b": fussy(lambda data: True)}, metrics="mse")


def test_candidates_with_different_missing_rows_warn_once():
    folds = rs.vfold_cv(rs.datasets.penguins(), 3, seed=1)
    with pytest.warns(rs.ResampleWarning, match="11 rows") as caught:
        rs.tune_grid(folds, lambda v: f"body_mass_g ~ {v}", {"v": ["species", "sex", "island"]})
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("verb", "piped"),
    [
        (rs.fit, DATA),
        (rs.fit_resamples, rs.vfold_cv(DATA)),
        (rs.last_fit, rs.initial_split(DATA)),
        (rs.reg_intervals, DATA),
    ],
)
def test_rs_order_of_arguments_is_recognised(verb, piped):
    with pytest.raises(rs.ResampleError, match="comes first"):
        verb(rs.workflow("y ~ x"), piped)
