import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.naive_bayes import GaussianNB

import resample as rs
from tests.frames import simulated

DATA = simulated(120)
NEW = simulated(40, seed=1).set_axis(np.arange(40)[::-1] // 2)
WORKFLOWS = {
    "hit": rs.workflow("hit ~ x + z", event="no"),
    "g": rs.workflow("g ~ y + count", GaussianNB()),
}


def probabilities(fitted, rows):
    return rs.predict(fitted, rows).drop(columns="pred").to_numpy()


def kth(scores, level):
    return np.sort(scores)[math.ceil((len(scores) + 1) * level - 1e-9) - 1]


@pytest.mark.parametrize("outcome", WORKFLOWS)
@pytest.mark.parametrize(
    "resamples",
    [rs.bootstraps(DATA, 5, seed=1), rs.vfold_cv(DATA, 3, seed=1), rs.initial_split(DATA, seed=1)],
    ids=["bootstraps", "folds", "split"],
)
def test_sets_follow_their_definition(resamples, outcome):
    splits = [resamples] if isinstance(resamples, rs.Split) else resamples
    codes, labels = pd.factorize(DATA[outcome], sort=True)
    own = np.full((len(splits), len(DATA)), np.nan)
    bagged = 0
    for row, split in zip(own, splits, strict=True):
        fitted = rs.fit(rs.analysis(split), WORKFLOWS[outcome])
        row[split.out_id] = probabilities(fitted, DATA)[split.out_id, codes[split.out_id]]
        bagged += probabilities(fitted, NEW) / len(splits)
    used = ~np.isnan(own).all(axis=0)
    scores = 1 - np.nanmean(own[:, used], axis=0)
    by_class = [kth(scores[codes[used] == code], 0.8) for code in range(len(labels))]
    stored = pickle.loads(pickle.dumps(rs.fit_boots(resamples, WORKFLOWS[outcome])))
    for preds in (rs.predict(stored, NEW), rs.predict_boots(resamples, WORKFLOWS[outcome], NEW)):
        for cutoffs, flag in [(kth(scores, 0.8), False), (np.array(by_class), True)]:
            expected = pd.DataFrame(1 - bagged <= cutoffs, NEW.index, labels.rename("class"))
            found = rs.prediction_sets(preds, 0.8, by_class=flag)
            assert_frame_equal(found, expected, check_column_type=False)


def test_by_class_covers_a_rare_class_that_the_overall_set_misses():
    rng = np.random.default_rng(1)
    is_rare = rng.random(12_000) < 0.05
    data = pd.DataFrame({"x": rng.normal(size=12_000) + is_rare, "y": is_rare})
    stored = rs.fit_boots(rs.vfold_cv(data[:6000], seed=1), "y ~ x")
    preds = rs.predict(stored, data[6000:])
    said = rs.check_coverage(stored, level=0.9, by_class=True).set_index(["method", "class"])
    for method, expected in [("overall", 0), ("by_class", 0.9)]:
        sets = rs.prediction_sets(preds, 0.9, by_class=method == "by_class")[is_rare[6000:]]
        assert sets[True].mean() == pytest.approx(expected, abs=0.05)
        found = [sets[True].mean(), sets.sum(axis=1).mean()]
        assert_allclose(said.loc[(method, True)][["coverage", "set_size"]], found, atol=0.1)
    overall = rs.check_coverage(preds, [0.8, 0.9])
    assert_allclose(overall["coverage"], overall["interval_width"], atol=0.005)
    assert_allclose(overall["worst_class"], [0, 0.8, 0, 0.9], atol=0.01)


def test_case_weights_say_which_rows_the_sets_are_for():
    data = simulated(300).assign(w=lambda d: np.where(d["pos"] < 2, 3, 0))
    split = rs.initial_split(data, 0.5, seed=1)
    sides = [side.query("w > 0") for side in (rs.training(split), rs.testing(split))]
    weighted = rs.predict_boots(split, rs.workflow("hit ~ x", weights="w"), NEW)
    alone = rs.predict_boots(rs.make_splits(*sides), "hit ~ x", NEW)
    assert_frame_equal(rs.prediction_sets(weighted, 0.7), rs.prediction_sets(alone, 0.7))


def test_a_class_too_rare_for_its_level_says_so_and_is_in_every_set():
    data = DATA.assign(hit=np.where(DATA.index < 18, "rare", "common"))
    preds = rs.predict_boots(data, "hit ~ x", NEW, times=50, seed=1)
    with pytest.warns(rs.ResampleWarning, match="at least 19 held-out rows.*'rare' has 18"):
        assert rs.prediction_sets(preds, by_class=True)["rare"].all()
    assert not rs.prediction_sets(preds, 0.5, by_class=True)["rare"].all()
    with pytest.warns(rs.ResampleWarning, match="every set holds every class"):
        assert rs.prediction_sets(preds, 0.999).all(axis=None)


def test_too_few_groups_for_the_level_say_so():
    data = DATA.assign(site=np.where(DATA["hit"] == "no", DATA.index % 5, DATA.index % 12))
    preds = rs.predict_boots(rs.group_vfold_cv(data, "site", v=4, seed=1), "hit ~ x", NEW)
    rs.prediction_sets(preds, 0.9)
    with pytest.warns(rs.ResampleWarning, match="19 held-out groups. There are 12"):
        rs.prediction_sets(preds, 0.95)
    with pytest.warns(rs.ResampleWarning, match="9 held-out groups. Fewer have 'no', so"):
        rs.prediction_sets(preds, 0.9, by_class=True)


def test_an_incomplete_row_has_no_set():
    gappy = NEW.assign(x=np.where(np.arange(40) == 3, np.nan, NEW["x"]))
    with pytest.warns(rs.ResampleWarning, match="NaN for 1 row"):
        sets = rs.prediction_sets(rs.predict_boots(DATA, "hit ~ x", gappy, times=20, seed=1))
    assert np.flatnonzero(sets.isna().all(axis=1)).tolist() == [3]
    assert (sets.dtypes == "boolean").all()


@pytest.mark.parametrize("formula", ["y ~ x", "hit ~ x", "Surv(cost, pos < 2.5) ~ x"])
def test_instability_follows_its_definition(formula):
    boots = rs.bootstraps(DATA, 9, seed=1)
    options = {"eval_time": 60} if formula.startswith("Surv") else {}
    models = np.array(
        [
            rs.predict(rs.fit(rows, formula), NEW, **options).iloc[:, -1]
            for rows in [DATA, *map(rs.analysis, boots)]
        ]
    )
    risks = 1 - models if options else models
    lower, upper = np.quantile(models[1:], [0.1, 0.9], axis=0)
    expected = {"pred": models[0], "mape": np.abs(models[1:] - models[0]).mean(axis=0)}
    expected |= {"lower": lower, "upper": upper}
    threshold = None if formula == "y ~ x" else 0.45
    if threshold:
        expected["reclassified"] = ((risks[1:] >= 0.45) != (risks[0] >= 0.45)).mean(axis=0)
        assert expected["reclassified"].any()
    preds = rs.predict_boots(boots, formula, NEW, interval="confidence", **options)
    found = rs.instability(preds, 0.8, threshold=threshold).drop(columns=list(options))
    assert_frame_equal(found, pd.DataFrame(expected, NEW.index), atol=1e-6)


def predict(formula, data=DATA):
    return rs.predict_boots(data, formula, NEW, times=40, interval="confidence", seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.prediction_sets(predict("y ~ x")), "needs an outcome of classes"),
        (lambda: rs.prediction_sets(predict("hit ~ x"), 90), "write 0.9"),
        (
            lambda: rs.prediction_sets(predict("hit ~ x", rs.bayesian_bootstraps(DATA, 40))),
            "no row",
        ),
        (lambda: rs.check_coverage(predict("hit ~ x"), bands=3), "by_class=True"),
        (lambda: rs.check_coverage(predict("hit ~ x"), method="normal"), "'overall'"),
        (lambda: rs.check_coverage(predict("y ~ x"), by_class=True), "Use `bands`"),
        (lambda: rs.instability(predict("y ~ x"), threshold=0.5), "is a risk"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()
