"""Scores of survival predictions in a table, and where the checks on them begin."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import Survival
from tests import survival_data as plain

TRUTH = ["time", "event"]
RNG = np.random.default_rng(1)
TABLE = pd.DataFrame({"time": RNG.uniform(0, 10, 40), "event": RNG.random(40) < 0.7}).assign(
    s=lambda t: (t.time + RNG.uniform(0, 10, 40)) / 20
)


def score(table, metric):
    return rs.score(table, TRUTH, "s", metrics=metric, eval_time=5).estimate[0]


def test_without_a_risk_score_the_lower_chance_of_survival_is_the_higher_risk():
    earlier = (TABLE.time.to_numpy()[:, None] < TABLE.time.to_numpy()) & TABLE[["event"]].to_numpy()
    lower = TABLE.s.to_numpy()[:, None] < TABLE.s.to_numpy()
    assert score(TABLE, "concordance_survival") == pytest.approx(lower[earlier].mean())


@pytest.mark.parametrize("bound", [0, 1])
def test_a_probability_may_pass_its_bounds_by_rounding_and_no_more(bound):
    def with_first(gap):
        return TABLE.assign(s=TABLE.s.mask(TABLE.index == 0, bound + (2 * bound - 1) * gap))

    exact = score(with_first(0), "brier_survival")
    assert score(with_first(1e-9), "brier_survival") == pytest.approx(exact)
    with pytest.raises(rs.ResampleError, match="from 0 to 1"):
        score(with_first(1e-8), "brier_survival")


@pytest.mark.parametrize(("n", "t", "warns"), [(5, 2.49, False), (5, 2.51, True), (4, 9, False)])
def test_a_risk_in_place_of_survival_is_noticed_by_welchs_t(n, t, warns):
    failed, survived = 0.03 * stats.zscore(np.arange(n)), 0.05 * stats.zscore(np.arange(8))
    gap = t * np.hypot(stats.sem(failed), stats.sem(survived))
    table = pd.DataFrame({"time": [5] * n + [6] * 8, "event": True})
    with warnings.catch_warnings(record=True, action="always") as caught:
        score(table.assign(s=0.3 + np.append(failed + gap, survived)), "brier_survival")
    assert ["risk of the event" in str(warning.message) for warning in caught] == [True] * warns


@pytest.mark.parametrize(
    ("n", "mean", "spread", "is_kept"),
    [
        (40, 1.049, 0, True),
        (40, 0.949, 0, False),
        (40, 1 + 0.44 / np.sqrt(40), 0.1, True),
        (40, 1 + 0.46 / np.sqrt(40), 0.1, False),
        (30, 2, 0, False),
        (29, 2, 0, True),
    ],
)
def test_given_weights_for_censoring_are_kept_unless_they_plainly_do_not_average_one(
    n, mean, spread, is_kept
):
    table = TABLE[:n].assign(weight_censored=mean + spread * stats.zscore(np.arange(n)))
    time, event, survival, given = table.to_numpy(float).T
    weights = given if is_kept else plain.censoring_weights(time, event == 1, np.ones(n), 5)
    expected = np.mean(weights * (survival - (time > 5)) ** 2)
    assert score(table, "brier_survival") == pytest.approx(expected)


def test_the_concordance_of_many_models_on_the_same_rows_is_that_of_each():
    time = RNG.uniform(size=5000)
    risks = RNG.normal(size=(30, 5000)) - time
    outcome = Survival(np.column_stack([time, np.ones(5000)]), 1)
    weights = np.broadcast_to(np.ones(5000), risks.shape)
    weighted = PredictionBatch(outcome, Predictions(risks[:, :, None])).under(weights)
    expected = [(1 - stats.kendalltau(time, risk).statistic) / 2 for risk in risks]
    np.testing.assert_allclose(rs.metric("concordance_survival").score(weighted), expected)
