import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import ExtraTreeRegressor

import resample as rs
from resample.core import checks
from resample.prediction.methods import adaptive
from tests.frames import quietly, simulated
from tests.keys import key
from tests.prediction.by_hand import FORMULA, METHODS, least_squares
from tests.reference.predict_boots import cases, tables

DATA = simulated(80)
NEW = simulated(6, seed=1)


def fit(data=DATA, workflow="y ~ x + g", **options):
    return rs.fit_boots(data, workflow, **{"times": 50, "seed": 1, **options})


def every_method(preds):
    return np.array([rs.summarise_predictions(preds, 0.9, method) for method in METHODS])


def assert_as_released(found, name):
    for method, table in found.items():
        assert_allclose(table, key("predict_boots")[name][method], rtol=1e-9, err_msg=method)


@pytest.mark.parametrize("name", key("predict_boots"))
def test_both_ways_give_the_intervals_of_the_first_release(name):
    for two_steps in (False, True):
        data, workflow, options, new, intervals = cases()[name]
        with quietly():
            if two_steps:
                stored = pickle.loads(pickle.dumps(rs.fit_boots(data, workflow, **options)))
                every = [rs.predict(stored, new, interval) for interval in intervals]
            else:
                kind = next(iter(intervals))
                every = [rs.predict_boots(data, workflow, new, interval=kind, **options)]
            for preds in every:
                assert_as_released(tables(preds), name)


def test_a_fit_predicts_in_a_new_process(tmp_path):
    data, workflow, options, new, _ = cases()["spline"]
    path = tmp_path / "stored"
    path.write_bytes(pickle.dumps((rs.fit_boots(data, workflow, **options), new)))
    code = """if True:
        import pathlib, pickle, sys, resample
        path = pathlib.Path(sys.argv[1])
        path.write_bytes(pickle.dumps(resample.predict(*pickle.loads(path.read_bytes()))))
    """
    subprocess.run([sys.executable, "-c", code, path], check=True)
    assert_as_released(tables(pickle.loads(path.read_bytes())), "spline")


def test_a_linear_fit_stores_coefficients_and_no_unused_column_or_label():
    data = simulated(1000).assign(secret="confidential").rename(index="patient {}".format)
    stored = pickle.dumps(fit(data, times=500))
    assert b"confidential" not in stored and b"patient" not in stored
    assert len(stored) < 0.1 * 8 * 500 * 1000  # a tenth of the models' own predictions


def test_predicting_fits_nothing_and_learns_no_scale(monkeypatch):
    stored = pickle.loads(pickle.dumps(fit()))
    expected = every_method(rs.predict_boots(DATA, "y ~ x + g", NEW, times=50, seed=1))
    monkeypatch.setattr(adaptive, "learn_scale", None)
    monkeypatch.setattr(type(stored.training), "materialised", None)
    monkeypatch.setattr(type(stored.workflow.model), "fit", None)
    assert_allclose(every_method(rs.predict(stored, NEW)), expected)


@pytest.mark.parametrize("scheme", [rs.bootstraps, rs.vfold_cv, rs.initial_split])
def test_a_rows_interval_does_not_depend_on_the_other_rows(scheme):
    data = simulated(200).assign(y=lambda d: d["y"] * np.exp(d["x"]))
    resamples = scheme(data, 40, seed=1) if scheme is rs.bootstraps else scheme(data, seed=1)
    stored = rs.fit_boots(resamples, rs.workflow("y ~ x + standardize(z)", KNeighborsRegressor()))
    for method in (None, "adaptive"):
        together = rs.summarise_predictions(rs.predict(stored, NEW), 0.9, method)
        alone = rs.summarise_predictions(rs.predict(stored, NEW[4:5]), 0.9, method)
        assert_frame_equal(alone, together[4:5])


@pytest.mark.parametrize("gap", [None, np.nan])
@pytest.mark.parametrize("column", ["g", "flag", "z"])
def test_a_lone_row_with_a_gap_gets_the_noise_that_it_gets_among_others(column, gap):
    stored = fit(DATA.assign(flag=DATA["x"] > 0), "y ~ impute(g) + impute(flag) + impute(z)")
    rows = NEW.assign(flag=True).to_dict("records")
    rows[0][column] = gap
    together = rs.summarise_predictions(rs.predict(stored, pd.DataFrame(rows)))
    alone = rs.summarise_predictions(rs.predict(stored, pd.DataFrame(rows[:1])))
    assert_frame_equal(alone, together[:1])


@pytest.mark.parametrize("model", [None, ExtraTreeRegressor(min_samples_leaf=5)])
def test_check_coverage_of_a_fit_is_that_of_its_predictions(model):
    data = DATA.assign(x=DATA["x"].mask(DATA.index == 3), w=DATA["w"] * (DATA.index != 7))
    workflow = rs.workflow("y ~ x + standardize(z)", model, weights="w")
    boots = rs.bootstraps(data, 50, seed=1)[5:]
    with quietly():
        stored = pickle.loads(pickle.dumps(rs.fit_boots(boots, workflow)))
        preds = rs.predict_boots(boots, workflow, NEW)
    found, expected = (rs.check_coverage(each, 0.8, max_rows=10) for each in (stored, preds))
    assert_frame_equal(found, expected)
    assert_frame_equal(rs.tidy(rs.predict(stored, NEW)), rs.tidy(preds))


def test_tidy_gives_the_held_out_predictions():
    folds = rs.vfold_cv(DATA, 4, seed=1)
    for formula, columns in [(FORMULA, ["truth", "pred"]), ("hit ~ x", ["pred", "pred_yes"])]:
        expected = rs.collect_predictions(rs.fit_resamples(folds, formula, save_pred=True))
        expected = expected.sort_values("row", ignore_index=True)
        found = rs.tidy(rs.fit_boots(folds, formula))
        assert_frame_equal(found[["row", *columns]], expected[["row", *columns]], check_dtype=False)


def test_new_rows_are_read_as_predict_reads_them():
    stored = fit()
    gappy = NEW.assign(x=NEW["x"].mask(NEW.index == 2)).set_axis(list("abcdef"))
    with pytest.warns(rs.ResampleWarning, match="NaN for 1 row"):
        table = rs.summarise_predictions(rs.predict(stored, gappy), 0.9)
    assert table.index[table["pred"].isna()].tolist() == ["c"]
    assert rs.summarise_predictions(rs.predict(stored, NEW[:0]), 0.9).shape == (0, 3)
    for new, message in [(NEW.drop(columns="x"), "not a column"), (NEW.assign(g="d"), "level")]:
        with pytest.raises(rs.ResampleError, match=message):
            rs.predict(stored, new)


def test_a_model_that_fails_is_left_out_as_predict_boots_leaves_it_out():
    def fit_unless_unlucky(rows):
        if 0 not in rows.index:
            raise ValueError("unlucky")
        return rows

    def predict_unless_far(rows, new):
        if 1 not in rows.index and len(new) == len(NEW):
            raise ValueError("too far")
        return least_squares(rows, new)

    workflow = rs.workflow(FORMULA, rs.custom_model(fit_unless_unlucky, predict_unless_far))
    with pytest.warns(rs.ResampleWarning, match="unlucky"):
        stored = fit(workflow=workflow, times=60)
    with pytest.warns(rs.ResampleWarning, match="too far"):
        preds = rs.predict(stored, NEW)
    with quietly():
        expected = rs.predict_boots(DATA, workflow, NEW, times=60, seed=1)
        assert_allclose(every_method(preds), every_method(expected))
    assert_frame_equal(rs.collect_notes(preds), rs.collect_notes(expected))


def test_a_fit_too_large_is_refused_before_its_resamples_are_fitted(monkeypatch):
    fits = []
    heavy = rs.custom_model(lambda rows: fits.append(1) or np.zeros(10**6), lambda _, new: new["x"])
    monkeypatch.setattr(checks, "memory_size", lambda: 2e9)
    with pytest.raises(rs.ResampleError, match=r"2,000 models.*16\.0 GB.*`vfold_cv\(data\)`"):
        fit(workflow=rs.workflow("y ~ x", heavy), times=2000)
    assert len(fits) == 1
    with pytest.raises(MemoryError, match="GB"):
        fit(workflow=rs.workflow("y ~ x", heavy), times=10**7)
    assert len(fits) == 1


def test_too_many_folds_are_refused_before_any_is_drawn():
    folds = rs.loo_cv(pd.DataFrame({"x": np.arange(10**6), "y": np.arange(10**6) % 7}))
    with pytest.raises(MemoryError, match="1,000,000 models"):
        rs.fit_boots(folds, "y ~ x")


def test_workers_change_nothing():
    import joblib

    workflow = rs.workflow("y ~ x", ExtraTreeRegressor())
    with joblib.parallel_config("threading"):
        shared = fit(workflow=workflow, n_jobs=2)
    found, expected = (every_method(rs.predict(f, NEW)) for f in (shared, fit(workflow=workflow)))
    assert np.array_equal(found, expected)


@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_survival_bands_are_the_quantiles_of_each_resamples_curve():
    lung = rs.datasets.lung()
    formula = "Surv(time, death) ~ age + strata(sex)"
    boots = rs.bootstraps(lung, 12, seed=1)
    new = lung[4:7]
    times = [400, 100]
    curves = [rs.predict(rs.fit(rs.analysis(s), formula), new, eval_time=times) for s in boots]
    expected = rs.predict(rs.fit(lung, formula), new, eval_time=times)
    expected = expected.rename(columns={"pred_survival": "pred"})
    ends = np.quantile([curve["pred_survival"] for curve in curves], [0.1, 0.9], axis=0)
    expected = expected.assign(pred_lower=ends[0], pred_upper=ends[1])
    stored = pickle.loads(pickle.dumps(rs.fit_boots(boots, formula, eval_time=30)))
    for preds in (
        rs.predict(stored, new, eval_time=times),
        rs.predict_boots(boots, formula, new, eval_time=times),
    ):
        assert_frame_equal(rs.summarise_predictions(preds, 0.8), expected, atol=1e-7)
    assert rs.predict(stored, new).bagged.columns.tolist() == [30]
    assert rs.summarise_predictions(rs.predict(stored, new), 0.8, "basic")["pred_upper"].max() <= 1


def survival(data=None, **options):
    data = rs.datasets.lung() if data is None else data
    return rs.fit_boots(data, "Surv(time, death) ~ age", times=10, seed=1, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.summarise_predictions(fit()), r"`predict\(fit, new_data\)`"),
        (lambda: rs.predict(fit(rs.bayesian_bootstraps(DATA, 50)), NEW), "leave no row out"),
        (lambda: rs.predict(fit(), NEW, "confidance"), "Did you mean 'confidence'"),
        (lambda: rs.predict(fit(), NEW, eval_time=3), "for a survival outcome"),
        (lambda: rs.predict(survival(), pd.DataFrame({"age": [60]})), "as `eval_time`"),
        (lambda: survival(eval_time=5000), "within the follow-up"),
        (lambda: survival(rs.vfold_cv(rs.datasets.lung())), "Only bootstraps"),
        (lambda: rs.check_coverage(survival()), "cannot take a survival outcome"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()
