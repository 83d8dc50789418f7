"""The warning about pooled predictions starts just where the artefact grows large."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.dummy import DummyClassifier

import resample as rs
from tests.frames import quietly


def is_warned(resamples, workflow, metric):
    with quietly():
        results = rs.fit_resamples(resamples, workflow, metrics=metric, save_pred=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        rs.collect_metrics(results, pooled=True)
    return any("Pooling" in str(warning.message) for warning in caught), results


def without_artefact(y, pred, folds):
    """Put each model's mean back to that of all the rows."""
    return pred + y.mean() - np.array([y[folds != fold].mean() for fold in folds])


def is_large(pooled, fair, noise):
    return fair - pooled > max(0.03, fair / 4, noise)


def sides_of_the_edge(misleads):
    """Find two slopes close together, of which only the smaller misleads."""
    low, high = 0, 2
    assert misleads(low) and not misleads(high)
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if misleads(middle) else (low, middle)
    return low, high


def unrelated(n, seed):
    draws = stats.zscore(np.random.default_rng(seed).normal(size=(n, 2)))
    return np.linalg.qr(draws)[0].T * np.sqrt(n)


@pytest.mark.parametrize(("n", "v"), [(8, 8), (30, 30), (400, 400), (30, 6)])
def test_for_a_squared_correlation(n, v):
    x, noise = unrelated(n, 1)
    make = rs.loo_cv if v == n else lambda data: rs.vfold_cv(data, v, seed=1)
    folds = np.empty(n)
    for number, split in enumerate(make(pd.DataFrame({"x": x}))):
        folds[split.out_id] = number
    design = np.c_[np.ones(n), x]
    smoother = np.array(
        [design[i] @ np.linalg.pinv(design * (folds != folds[i])[:, None]) for i in range(n)]
    )

    def misleads(slope):
        y = slope * x + noise
        pred = smoother @ y
        pooled, fair = np.corrcoef([y, pred, without_artefact(y, pred, folds)])[0, 1:]
        fair = max(fair, 0)
        lowered = fair - 1 / np.sqrt(n)
        return is_large(pooled * abs(pooled), fair**2, fair**2 - lowered * abs(lowered))

    for slope, expected in zip(sides_of_the_edge(misleads), [True, False], strict=True):
        data = pd.DataFrame({"x": x, "y": slope * x + noise})
        assert is_warned(make(data), "y ~ x", "rsq")[0] == expected


@pytest.mark.parametrize(("n", "events"), [(36, 12), (60, 30), (200, 60)])
def test_for_an_auc(n, events):
    y = np.arange(n) < events
    noise = np.random.default_rng(1).normal(size=n)
    noise -= np.where(y, noise[y].mean(), noise[~y].mean())

    def gain(pred):
        return (pred[y, None] > pred[~y]).mean() - 0.5

    def misleads(slope):
        data = pd.DataFrame({"x": slope * y + noise, "y": y})
        warned, results = is_warned(rs.loo_cv(data), "y ~ x", "roc_auc")
        pred = rs.collect_predictions(results).pred_True.to_numpy()
        fair = max(gain(without_artefact(y, pred, np.arange(n))), gain(pred), 0)
        # Mann and Whitney's standard error, for a prediction that is unrelated to the outcome.
        assert warned == is_large(gain(pred), fair, np.sqrt(n / 12 / events / (n - events)))
        return warned

    sides_of_the_edge(misleads)


@pytest.mark.parametrize(("rsq", "warns"), [(0.089, False), (0.091, True)])
def test_a_backwards_correlation_is_reported_from_three_standard_errors(rsq, warns):
    x, noise = unrelated(100, 1)
    table = pd.DataFrame({"y": np.sqrt(1 - rsq) * noise - np.sqrt(rsq) * x, "x": x})
    with warnings.catch_warnings(record=True, action="always") as caught:
        rs.score(table, "y", "x", metrics="rsq")
    assert ["run backwards" in str(warning.message) for warning in caught] == [True] * warns


def fixed_risks(events, others):
    """Leave each row out of a model that ignores its data, and gives the rows these risks."""
    data = pd.DataFrame(
        {"x": [*events, *others], "y": [True] * len(events) + [False] * len(others)}
    )
    model = rs.custom_model(lambda rows: None, lambda _, rows: rows.x.to_numpy())
    return is_warned(rs.loo_cv(data), rs.workflow("y ~ x", model), "roc_auc")[0]


@pytest.mark.parametrize("cell", range(18, 25))
def test_the_events_of_a_cell_that_land_just_below_its_other_rows_should_tie(cell):
    pooled = 0.5 - cell**2 / 40**2
    expected = is_large(pooled, pooled + cell**2 / 40**2 / 2, np.sqrt(80 / 12 / 40**2))
    events = [0.4] * cell + [0.9] * (40 - cell)
    others = [0.1] * (40 - cell) + [0.6] * cell
    assert fixed_risks(events, others) == expected


def test_one_event_is_no_cell():
    assert not fixed_risks([0.4], [0.1] * 14 + [0.7] * 26)


def test_rows_and_classes_without_weight_hide_no_artefact():
    data = pd.DataFrame({"y": [0.0, 1, 2, 3, 4, 0], "x": [0] * 5 + [9], "w": [1] * 5 + [0]})
    shifted_mean = rs.custom_model(
        lambda rows: rows.y[rows.x == 0].mean(), lambda mean, rows: mean + rows.x.to_numpy()
    )
    assert is_warned(rs.loo_cv(data), rs.workflow("y ~ x", shifted_mean, weights="w"), "rsq")[0]
    classes = pd.DataFrame({"y": list("abc") * 8, "w": [1, 1, 0] * 8, "x": 0})
    shares = rs.workflow("y ~ x", DummyClassifier(), weights="w")
    assert is_warned(rs.loo_cv(classes), shares, "roc_auc")[0]


@pytest.mark.parametrize("n", [8, 18])
def test_a_concordance_misleads_if_it_is_a_standard_error_below_chance(n):
    """The risks are far apart, so they form no clusters, and all n rows have the event."""
    time = np.arange(1.0, n + 1)
    model = rs.custom_model(lambda rows: None, lambda _, rows: rows.x.to_numpy())
    pairs = n * (n - 1) / 2
    edge = int(pairs * (0.5 - 1 / (3 * np.sqrt(n))))
    for concordant, expected in [(edge, True), (edge + 1, False)]:
        risk = time.copy()
        for _ in range(concordant):  # Each swap of neighbours makes one more pair concordant.
            place = np.flatnonzero(np.diff(risk) > 0)[0]
            risk[[place, place + 1]] = risk[[place + 1, place]]
        loo = rs.loo_cv(pd.DataFrame({"time": time, "event": True, "x": risk}))
        flow = rs.workflow("Surv(time, event) ~ x", model)
        assert is_warned(loo, flow, "concordance_survival")[0] == expected
