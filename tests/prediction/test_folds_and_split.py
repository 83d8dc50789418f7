import numpy as np
import pytest
from numpy.testing import assert_allclose

import resample as rs
from tests.frames import simulated
from tests.prediction.by_hand import FORMULA, MODELS, covered, ends, least_squares

DATA = simulated(200).assign(unit=np.arange(200) // 4)
NEW = simulated(7, seed=1)


def predict(resamples, workflow=FORMULA, new=NEW):
    return rs.predict(rs.fit_boots(resamples, workflow), new)


def by_hand(pairs, fit, alpha):
    """Give the ends of Barber and others' CV+, from (training rows, held-out rows) pairs."""
    values = [
        fit(train, NEW) + (held["y"].to_numpy() - fit(train, held))[:, None]
        for train, held in pairs
    ]
    values = np.sort(np.concatenate(values), axis=0)
    k = int(alpha / 2 * (len(values) + 1))
    return values[[k - 1, -k]]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "folds",
    [
        rs.vfold_cv(DATA, 5, seed=1),
        rs.vfold_cv(DATA, 5, seed=1)[1:3],
        rs.group_vfold_cv(DATA, "unit", 5, seed=1),
        rs.loo_cv(DATA[:25]),
        rs.validation_set(rs.initial_validation_split(DATA, seed=1)),
    ],
    ids=["folds", "some folds", "groups", "leave one out", "validation set"],
)
def test_the_default_is_cv_plus(folds, model):
    workflow, fit = MODELS[model]
    pairs = [(rs.analysis(split), rs.assessment(split)) for split in folds]
    preds = predict(folds, workflow)
    assert_allclose(ends(preds, 0.9), by_hand(pairs, fit, 0.1))
    assert_allclose(ends(preds, 0.9, "jackknife+"), ends(preds, 0.9))


def test_one_split_gives_the_split_conformal_interval_of_its_one_model():
    split = rs.initial_split(DATA, seed=1)
    train = rs.training(split)
    table = rs.summarise_predictions(rs.predict_boots(split, FORMULA, NEW), 0.9, "split")
    assert_allclose(table["pred"], least_squares(train, NEW))
    assert_allclose(table.iloc[:, 1:].T, by_hand([(train, rs.testing(split))], least_squares, 0.1))


def test_a_three_way_split_leaves_its_test_rows_unread():
    split = rs.initial_validation_split(DATA, seed=1)
    spoilt = DATA.assign(y=DATA["y"].mask(DATA.index.isin(split.out_id), np.inf))
    preds = predict(rs.initial_validation_split(spoilt, seed=1))
    pairs = [(rs.training(split), rs.validation(split))]
    assert_allclose(ends(preds, 0.9), by_hand(pairs, least_squares, 0.1))


def test_rows_on_neither_side_and_lagged_rows_give_no_errors():
    expected = by_hand([(DATA[:100], DATA[150:])], least_squares, 0.1)
    sides = {"analysis": np.arange(100), "assessment": np.arange(150, 200)}
    assert_allclose(ends(predict(rs.make_splits(sides, DATA)), 0.9), expected)
    expected = by_hand([(DATA[:150], DATA[150:])], least_squares, 0.1)
    assert_allclose(ends(predict(rs.initial_time_split(DATA, lag=20)), 0.9), expected)


@pytest.mark.parametrize(("scheme", "fits"), [(rs.vfold_cv, 10), (rs.initial_split, 1)])
def test_a_slow_model_is_fitted_ten_times_or_once(scheme, fits):
    calls = []
    model = rs.custom_model(lambda rows: calls.append(1) or rows, least_squares)
    ends(predict(scheme(DATA, seed=1), rs.workflow(FORMULA, model)), 0.9, "adaptive")
    assert len(calls) == fits


@pytest.mark.parametrize("scheme", [rs.vfold_cv, rs.initial_split])
def test_adaptive_follows_uneven_noise_and_check_coverage_shows_it(scheme):
    data = simulated(4000).assign(y=lambda d: 5 * d["pos"] + d["y"] * (d["pos"] - 0.9))
    stored = rs.fit_boots(scheme(data[:1600], seed=1), "y ~ pos")
    preds = rs.predict(stored, data[1600:])
    noisy = preds.new_data["pos"].to_numpy() > 2.5
    assert covered(preds, 0.9)[noisy].mean() < 0.8
    hits = covered(preds, 0.9, "adaptive")
    assert_allclose([hits[noisy].mean(), hits[~noisy].mean()], 0.9, atol=0.05)
    said = rs.check_coverage(stored, 0.9)
    assert said["interval_score"].idxmin() == 1
    found = [np.diff(ends(preds, 0.9, method), axis=0).mean() for method in said["method"]]
    assert_allclose(said["width"], found, rtol=0.05)
    last = rs.check_coverage(stored, 0.9, bands=4).query("band == 4")["coverage"]
    assert last.iloc[0] < 0.8 < last.iloc[1]


def test_check_coverage_ranks_each_held_out_row_against_the_others():
    split = rs.initial_split(DATA, seed=1)
    held = rs.testing(split)
    residuals = held["y"].to_numpy() - least_squares(rs.training(split), held)
    lower, upper = np.transpose([np.sort(np.delete(residuals, i))[[4, -5]] for i in range(50)])
    found = rs.check_coverage(rs.fit_boots(split, FORMULA), 0.8, method="split").iloc[0]
    assert found["coverage"] == pytest.approx(np.mean((lower <= residuals) & (residuals <= upper)))
    assert found["width"] == pytest.approx(np.mean(upper - lower))


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x"])
def test_leaving_one_row_out_does_not_betray_its_residual(formula):
    preds = predict(rs.loo_cv(DATA), formula)
    assert_allclose(ends(preds, 0.9, "adaptive"), ends(preds, 0.9), atol=0.1)


@pytest.mark.peers
def test_cv_plus_is_mapies_with_signed_residuals():
    regression = pytest.importorskip("mapie.regression")
    from mapie.conformity_scores import AbsoluteConformityScore
    from sklearn.model_selection import KFold

    score = AbsoluteConformityScore(sym=False)
    peer = regression.CrossConformalRegressor(
        confidence_level=0.9, conformity_score=score, cv=KFold(5)
    )
    peer.fit_conformalize(DATA[["x", "z"]], DATA["y"])
    expected = peer.predict_interval(NEW[["x", "z"]])[1][:, :, 0].T
    assert_allclose(ends(predict(rs.from_cv(DATA, KFold(5))), 0.9), expected)


FOLDS = rs.vfold_cv(DATA, 3, seed=1)
OVERLAP = {"analysis": np.arange(150), "assessment": np.arange(140, 200)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ends(predict(FOLDS), 0.9, "normal"), r"needs bootstraps.*'cv\+', 'adaptive'"),
        (lambda: ends(predict(FOLDS[0]), 0.9, "cv+"), "needs folds"),
        (lambda: ends(predict(rs.initial_split(DATA[:60]))), "needs 39 rows.*has 15.*hold more"),
        (lambda: rs.predict(rs.fit_boots(FOLDS, FORMULA), NEW, "confidence"), "Only bootstraps"),
        (lambda: rs.instability(predict(FOLDS)), "Only bootstraps"),
        (lambda: predict(rs.make_splits(OVERLAP, DATA)), "10 rows on both sides"),
        (lambda: predict(rs.rolling_origin(DATA, 100, 2)), "tested only 1 to 2"),
        (lambda: predict(rs.permutations(DATA, "y", 5)), "`vfold_cv"),
        (lambda: predict(rs.apparent(DATA)[0]), "`vfold_cv"),
        (lambda: rs.fit_boots(FOLDS, FORMULA, times=100), "Drop `times`"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()
