import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

import resample as rs
from resample.engine.bound_workflow import BoundWorkflow
from tests.frames import quietly, simulated
from tests.prediction.by_hand import FORMULA, METHODS, NEAREST, ends, least_squares

DATA, NEW = simulated(80), simulated(6, seed=1)
COLUMNS = ["pred", "pred_lower", "pred_upper"]


def predict(data=DATA, workflow="y ~ x + g", new=NEW, **options):
    return rs.predict_boots(data, workflow, new, **{"times": 50, "seed": 1, **options})


def every_method(preds):
    return np.array([rs.summarise_predictions(preds, 0.9, method) for method in METHODS])


def test_summaries_fit_nothing_and_repeat():
    calls = []
    model = rs.custom_model(lambda data: calls.append(1) or data, least_squares)
    preds = predict(workflow=rs.workflow(FORMULA, model))
    assert np.array_equal(every_method(preds), every_method(preds))
    rs.check_coverage(preds, 0.8, max_rows=3)
    assert len(calls) == 51


def test_the_result_depends_on_the_seed_alone(monkeypatch):
    random = rs.workflow(FORMULA, ExtraTreeRegressor(max_depth=3))
    preds = predict(workflow=random)
    given = predict(rs.bootstraps(DATA, 50, apparent=True, seed=1), random, seed=None)
    assert np.array_equal(every_method(given), every_method(preds))
    with joblib.parallel_config("threading"):
        assert preds == predict(workflow=random, n_jobs=2)
    monkeypatch.setattr(BoundWorkflow, "batch_size", lambda *_: 7)
    assert preds == predict(workflow=random)
    assert np.array_equal(every_method(pickle.loads(pickle.dumps(preds))), every_method(preds))
    assert not np.allclose(ends(preds), ends(predict(workflow=random, seed=2)))


def test_a_rows_interval_does_not_depend_on_the_other_rows():
    data = DATA.assign(y=DATA["y"] * np.exp(DATA["x"]))
    some = every_method(predict(data, new=NEW.iloc[[4, 1, 4]]))
    assert_allclose(some, every_method(predict(data))[:, [4, 1, 4]])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(list("aabbcc"), name="who"),
        pd.date_range("2020", periods=6, tz="UTC")[::-1],
        pd.MultiIndex.from_product([[2, 1], list("xyz")]),
    ],
)
def test_any_index_and_dtype_give_the_same_numbers(index):
    odd = {"x": "Float64", "g": "category"}
    preds = predict(DATA.astype(odd).set_axis([0] * 80), new=NEW.astype(odd).set_axis(index))
    assert_frame_equal(
        rs.summarize_predictions(preds), rs.summarise_predictions(predict()).set_axis(index)
    )
    assert preds.bagged.index.equals(index) and preds.observed.index.equals(index)


def test_incomplete_rows_are_dropped_before_drawing_and_predicted_as_nan():
    holed = pd.concat([DATA[:3].assign(x=np.nan), DATA, DATA[:2].assign(y=np.nan)])
    with pytest.warns(rs.ResampleWarning) as caught:
        preds = predict(holed, new=NEW.assign(g=NEW["g"].mask(NEW.index == 2)))
    assert len(caught) == 2 and "5 rows" in str(caught[0].message)
    expected = every_method(predict())
    expected[:, 2] = np.nan
    assert_allclose(every_method(preds), expected)
    assert rs.tidy(preds).query("row == 2")["pred"].isna().all()


def test_a_model_that_takes_missing_values_keeps_their_rows():
    holed = DATA.assign(x=DATA["x"].mask(DATA.index % 9 == 0))
    preds = predict(holed, rs.workflow(FORMULA, DecisionTreeRegressor(max_depth=2)), holed[:2])
    assert np.isfinite(every_method(preds)).all()


@pytest.mark.parametrize("interval", ["prediction", "confidence"])
@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_empty_new_data_gives_empty_tables(interval):
    preds = predict(new=NEW[:0], interval=interval)
    for method in METHODS if interval == "prediction" else ["percentile", "basic", "simultaneous"]:
        table = rs.summarise_predictions(preds, method=method)
        assert table.shape == (0, 3) and list(table) == COLUMNS
    assert rs.tidy(preds).empty and preds.bagged.empty


def test_several_widths_are_stacked():
    preds = predict()
    for method in METHODS:
        table = rs.summarise_predictions(preds, np.array([0.9, 0.5]), method)
        assert list(table) == ["interval_width", *COLUMNS]
        for width, part in table.groupby("interval_width"):
            assert_frame_equal(part[COLUMNS], rs.summarise_predictions(preds, width, method))


def test_it_keeps_the_new_rows_as_they_were_with_their_outcome():
    new = NEW.assign(cost=NEW["cost"].mask(NEW.index == 0))
    preds, before = predict(workflow="np.log(cost) ~ x", new=new), new.copy()
    new.loc[1, "x"] = 99
    assert_frame_equal(preds.new_data, before)
    assert preds.outcome_name == "np.log(cost)"
    assert_allclose(preds.observed, np.log(before["cost"]))
    assert predict(new=NEW.drop(columns="y")).observed is None
    assert predict(new=NEW.assign(y="unknown")).observed is None


@pytest.mark.parametrize("outcome", ["3 + 0 * x", "2 * x"])
def test_a_perfect_model_gets_intervals_of_no_width(outcome):
    preds = predict(DATA.eval(f"y = {outcome}"), "y ~ x", new=NEW.eval(f"y = {outcome}"))
    expected = np.broadcast_to(NEW.eval(outcome).to_numpy()[:, None], (4, 6, 3))
    assert_allclose(every_method(preds), expected, atol=1e-9)
    assert (rs.check_coverage(preds, 0.9, max_rows=10)["coverage"] == 1).all()


def test_rows_of_weight_zero_play_no_part():
    data, weighted = (
        DATA.assign(w=DATA["w"].mask(DATA.index < 9, 0)),
        rs.workflow(FORMULA, weights="w"),
    )
    wild = data.assign(y=data["y"].mask(data.index < 9, 1e4))
    assert_allclose(every_method(predict(wild, weighted)), every_method(predict(data, weighted)))


def test_failed_fits_are_left_out_and_counted():
    def fit(data):
        if 0 not in data.index:
            raise ArithmeticError("no first row")
        return data

    boots = rs.bootstraps(DATA, 50, seed=1)
    kept = [split.id for split in boots if 0 in split.in_id]
    with pytest.warns(rs.ResampleWarning, match=f"{50 - len(kept)} of 50 resamples failed"):
        preds = predict(boots, rs.workflow(FORMULA, rs.custom_model(fit, least_squares)))
    expected = rs.tidy(predict(boots, FORMULA)).query("id in @kept")
    assert rs.tidy(preds)["id"].tolist() == expected["id"].tolist()
    assert_allclose(rs.tidy(preds)["model_pred"], expected["model_pred"])
    assert set(rs.collect_notes(preds)["id"]) == set(boots.ids) - set(kept)
    with pytest.warns(rs.ResampleWarning, match="No resample left out 1 training row of 80"):
        assert np.isfinite(ends(preds, 0.9, "jackknife+")).all()


def test_resamples_with_nothing_out_of_bag_are_kept_and_counted():
    boots = rs.group_bootstraps(DATA, "g", 50, seed=1)
    full = sum(not len(split.out_id) for split in boots)
    with pytest.warns(rs.ResampleWarning, match=f"{full} of 50 resamples gave a warning"):
        preds = predict(boots, FORMULA)
    assert np.isfinite(rs.tidy(preds)["pred"]).sum() == 50 * 6
    with pytest.warns(rs.ResampleWarning, match="needs at least 19 groups. With 3 groups"):
        assert np.isfinite(every_method(preds)).all()


def test_no_error_is_learned_from_a_copy_of_a_row_that_was_drawn():
    copied = rs.analysis(rs.bootstraps(DATA, 1, seed=1)[0])
    with pytest.warns(rs.ResampleWarning, match="bootstraps of a bootstrap"):
        assert np.abs(predict(copied, NEAREST).training.residuals).min() > 0
    with pytest.warns(rs.ResampleWarning, match="copies of a row may fall on both sides"):
        predict(copied.reset_index(drop=True))


def test_too_little_for_the_width_is_said():
    assert np.isfinite(ends(predict(DATA[:39]), 0.95, "jackknife+")).all()
    for method in ["jackknife+", "adaptive"]:
        with pytest.raises(rs.ResampleError, match=r"too few.*needs 39 rows.*has 38"):
            ends(predict(DATA[:38]), 0.95, method)
    with pytest.warns(rs.ResampleWarning, match="needs at least 39 rows"):
        ends(predict(DATA[:38]), 0.95, "empirical")
    for interval, needed in [("prediction", "199 resamples"), ("confidence", "2,000 replicates")]:
        with pytest.warns(rs.ResampleWarning, match=f"needs at least {needed}"):
            ends(predict(interval=interval), 0.99)
    with quietly():
        lone = predict(DATA[:1], "y ~ 1")
    for method in METHODS:
        with pytest.raises(rs.ResampleError, match=r"out of bag|too few"):
            ends(lone, 0.5, method)


def test_a_two_class_band_bounds_the_events_probability():
    data = simulated(600).assign(event=lambda d: 1.0 * (d["hit"] == "no"))
    preds = predict(data, rs.workflow("hit ~ x", event="no"), interval="confidence", times=1000)
    theory = smf.logit("event ~ x", data).fit(disp=0).get_prediction(NEW).summary_frame()
    assert_allclose(rs.summarise_predictions(preds), theory.iloc[:, [0, 2, 3]], atol=0.015)


@pytest.mark.parametrize("method", ["percentile", "basic", "simultaneous"])
@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_a_multiclass_band_has_a_row_for_each_class(method):
    penguins = rs.datasets.penguins().dropna()
    new, lda = (
        penguins[::100],
        rs.workflow("species ~ bill_length_mm", LinearDiscriminantAnalysis()),
    )
    preds = predict(penguins, lda, new, interval="confidence", times=40)
    table = rs.summarise_predictions(preds, [0.5, 0.9], method)
    assert list(table) == ["interval_width", "class", *COLUMNS]
    expected = rs.predict(rs.fit(penguins, lda), new)
    for (_, label), part in table.groupby(["interval_width", "class"]):
        assert part.index.equals(new.index)
        assert_allclose(part["pred"], expected[f"pred_{label}"])
    assert table["pred_lower"].min() >= 0 and table["pred_upper"].max() <= 1
    assert_allclose(rs.tidy(preds).groupby(["row", "class"])["pred"].mean().unstack(), preds.bagged)


@pytest.mark.parametrize(
    "scheme",
    [
        lambda data: rs.bootstraps(data, 400, strata="g", seed=1),
        lambda data: rs.block_bootstraps(data, 400, block_length=2, seed=1),
        lambda data: rs.bayesian_bootstraps(data, 400, seed=1),
        lambda data: rs.residual_bootstraps(data, "np.log(cost) ~ x", 400, seed=1),
        lambda data: rs.wild_bootstraps(data, "np.log(cost) ~ x", 400, seed=1),
        lambda data: rs.parametric_bootstraps(data, "np.log(cost) ~ x", 400, seed=1),
    ],
)
def test_every_kind_of_bootstrap_gives_a_confidence_band(scheme):
    data = simulated(500)
    preds = rs.predict_boots(scheme(data), "np.log(cost) ~ x", NEW, interval="confidence")
    theory = smf.ols("np.log(cost) ~ x", data).fit().get_prediction(NEW).conf_int()
    assert_allclose(np.diff(ends(preds), axis=0)[0], np.diff(theory)[:, 0], rtol=0.2)


def test_simulated_outcomes_must_be_the_workflows_own():
    boots = rs.residual_bootstraps(DATA, "y ~ x", 50, seed=1)
    with pytest.raises(rs.ResampleError, match="simulate 'y', and not the outcome 'cost'"):
        predict(boots, "cost ~ x", interval="confidence")
    with pytest.warns(rs.ResampleWarning, match="simulated from another model"):
        predict(boots, FORMULA, interval="confidence")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ends(predict(workflow="hit ~ x")), 'Use `prediction_sets`, or pass `method="perc'),
        (lambda: predict(DATA, rs.workflow("hit ~ x", LinearSVC()), interval="confidence"), "none"),
        (lambda: predict(interval="confidance"), "Did you mean 'confidence'"),
        (lambda: predict(rs.vfold_cv(DATA), times=10, interval="confidence"), "Only bootstraps"),
        (lambda: predict(rs.bayesian_bootstraps(DATA, 50)), "leave no row out"),
        (lambda: predict(rs.block_bootstraps(DATA, 50, block_length=4)), "understates"),
        (lambda: predict(rs.bootstraps(DATA, 9)), "Drop `times`"),
        (lambda: predict(new=NEW.assign(g="d")), "'g' has a level.*'d'"),
        (lambda: predict(new=NEW.drop(columns="x")), "not a column of `new_data`"),
        (lambda: predict(times=10**12), "at most"),
        (lambda: predict(new=NEW.iloc[[0] * 10**5], times=10**7), "GB"),
        (lambda: ends(DATA), "predict_boots"),
        (lambda: ends(predict(), 95), "write 0.95"),
        (lambda: ends(predict(), []), "at least one width"),
        (lambda: ends(predict(), 0.9, "jackknife"), r"Did you mean 'jackknife\+'"),
        (lambda: ends(predict(), 0.9, "basic"), 'pass `interval="confidence"`'),
        (lambda: ends(predict(interval="confidence"), 0.9, "normal"), '`interval="prediction"`'),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()
