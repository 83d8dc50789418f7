import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from scipy.special import expit, logit

import resample as rs
from resample.streams.r_stream import RStream
from tests.keys import key
from tests.metrics.batches import Batch, assert_close, batches, make_batch, one_model, outcome_of

IN_THE_LARGE = rs.metric("calibration_intercept", in_the_large=True)


def line(batch):
    return np.stack([batch.score("calibration_intercept"), batch.score("calibration_slope")], 1)


@pytest.mark.parametrize("weighting", ["counts", "fractions", "holdout", "broadcast"])
def test_two_classes_equal_statsmodels(weighting):
    batch = make_batch(8, 2, n=150, weighting=weighting)
    for model, (y, p, w) in enumerate(batch.models()):
        event, shared = y == batch.outcome.event, {"family": sm.families.Binomial()}
        joint = sm.GLM(event, sm.add_constant(logit(p)), var_weights=w, **shared)
        large = sm.GLM(event, np.ones(len(y)), offset=logit(p), var_weights=w, **shared)
        assert_close(line(batch)[model], joint.fit(tol=1e-13).params, 1e-8)
        assert_close(batch.score(IN_THE_LARGE)[model], large.fit(tol=1e-13).params[0], 1e-8)


def test_numbers_get_the_least_squares_line():
    batch = make_batch(9, n=30, weighting="fractions")
    for model, (y, p, w) in enumerate(batch.models()):
        assert_close(line(batch)[model], np.polyfit(p, y, 1, w=np.sqrt(w))[::-1])
        assert_close(batch.score(IN_THE_LARGE)[model], np.average(y - p, weights=w))


@given(batches(2))
def test_the_line_solves_the_likelihood_equations_unless_the_classes_separate(batch):
    for (y, p, w), (intercept, slope) in zip(batch.models(), line(batch), strict=True):
        event = y == batch.outcome.event
        gaps = p[event][:, None] - p[~event]
        if (gaps > 0).any() and (gaps < 0).any():
            residuals = w * (event - expit(intercept + slope * logit(p)))
            assert_close([residuals.sum(), residuals @ logit(p)], 0, atol=1e-9)
        else:
            assert np.isnan([intercept, slope]).all()


@pytest.mark.parametrize(
    ("shift", "scale", "truth"), [(0, 12, 0.3), (-25, 1, 1), (0, 1e-6, 1), (0, 1, -3), (0, 1, 100)]
)
def test_badly_calibrated_predictions_converge(shift, scale, truth):
    rng = np.random.default_rng(10)
    x = rng.uniform(-2, 2, 2000)
    y, p = rng.random(2000) < expit(truth * x), expit(shift + scale * x)
    batch = one_model(y, p, classes=(0, 1))
    intercept, slope = line(batch)[0]
    residuals = y - expit(intercept + slope * logit(p))
    assert_close([residuals.mean(), residuals @ logit(p) / scale / 2000], 0, atol=1e-9)
    assert_close(expit(batch.score(IN_THE_LARGE) + logit(p)).mean(), y.mean())


def test_certain_predictions_and_constant_ones():
    batch = one_model([0, 0, 0, 1, 1, 1, 1, 0], [0, 0, 0, 0, 1, 1, 1, 1], classes=(0, 1))
    assert_close(line(batch), [[0, logit(0.75) / logit(1 - 2.0**-52)]], atol=1e-10)
    constant = one_model([0, 1, 0, 1], 0.3 + np.array([0, 1, 2, 1]) * 6e-17, classes=(0, 1))
    assert np.isnan(line(constant)).all()


def test_optimism_of_the_probability_metrics_matches_rms():
    case = key("errors")["classification"]
    data = rs.datasets.attrition()
    y = (data["Attrition"] == "Yes").to_numpy(dtype=np.intp)
    columns = [data[name] for name in ("Age", "DistanceFromHome", "YearsAtCompany")]
    x = np.column_stack([np.ones(len(y)), data["OverTime"] == "Yes", *columns]).astype(float)
    stream, n = RStream(case["seed"]), len(y)
    draws = [stream.sample(n, replace=True) for _ in range(case["times"])]
    counts = np.array([np.bincount(rows, minlength=n) for rows in [range(n), *draws]], float)
    p = np.full(counts.shape, 0.5)
    for _ in range(7):
        working = counts * p * (1 - p)
        score = (working * logit(p) + counts * (y - p)) @ x
        p = expit(np.linalg.solve(x.T * working[:, None] @ x, score[..., None])[..., 0] @ x.T)
    in_bag = Batch(outcome_of(y, ("No", "Yes"), 1), p, counts)
    whole = in_bag._replace(weights=np.broadcast_to(1.0, p.shape))
    for name in "roc_auc", "brier_class", "calibration_slope":
        scores = whole.score(name)
        estimate = scores[0] + (scores - in_bag.score(name))[1:].mean()
        assert_close(estimate, case[name.removesuffix("_class") + "_optimism"], 1e-7, name=name)
