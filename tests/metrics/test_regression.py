from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy import special, stats
from sklearn import metrics as sk

import resample as rs
from tests.metrics.batches import assert_close, batches, one_model


def squared_correlation(y, p, sample_weight):
    if np.ptp(y) == 0 or np.ptp(p) == 0:
        return np.nan
    matrix = np.cov(y, p, aweights=sample_weight, ddof=0)
    return matrix[0, 1] ** 2 / matrix[0, 0] / matrix[1, 1]


PEERS = {
    "rmse": sk.root_mean_squared_error,
    "mse": sk.mean_squared_error,
    "mae": sk.mean_absolute_error,
    "rsq": squared_correlation,
    "rsq_trad": lambda y, p, **w: sk.r2_score(y, p, **w) if np.ptp(y) else np.nan,
    "mape": lambda y, p, **w: 100 * sk.mean_absolute_percentage_error(y, p, **w),
    rs.metric("huber_loss", delta=2): lambda y, p, sample_weight: np.average(
        special.huber(2, y - p), weights=sample_weight
    ),
    "poisson_log_loss": lambda y, p, sample_weight: np.average(
        -stats.poisson.logpmf(y, p), weights=sample_weight
    ),
}


@given(batches(0))
def test_scores_equal_the_peers(batch):
    for entry, peer in PEERS.items():
        expected = [peer(y, p, sample_weight=w) if len(y) else np.nan for y, p, w in batch.models()]
        assert_close(batch.score(entry), expected, name=entry)


@pytest.mark.parametrize(
    ("offset", "signal", "noise"),
    [(1e9, 1, 1), (0, 1, 1e-12), (1e9, 1, 1e-5), (0, 1e-9, 1e-9), (5, 1e8, 1), (0, 0.02, 0.01)],
)
def test_hard_numbers_agree_with_exact_arithmetic(offset, signal, noise):
    rng = np.random.default_rng(3)
    x = rng.normal(size=30)
    truth, pred = offset + x, offset + signal * x + noise * rng.normal(size=30)
    y, p = (np.array([Fraction(v) for v in values]) for values in (truth, pred))
    dy, dp, gaps = y - y.mean(), p - p.mean(), np.abs(y[:, None] - p)
    batch, mse = one_model(truth, pred), ((y - p) ** 2).mean()
    scores = {
        "mse": mse,
        "rsq": (dy @ dp) ** 2 / (dy @ dy) / (dp @ dp),
        "rsq_trad": 1 - mse / (dy * dy).mean(),
        "calibration_slope": (dy @ dp) / (dp @ dp),
    }
    rates = {
        "mse": (gaps**2).mean(),
        "mae": gaps.mean(),
        "mape": 100 * (gaps / np.abs(y)[:, None]).mean(),
        "huber_loss": np.where(gaps < 1, gaps**2 / 2, gaps - Fraction(1, 2)).mean(),
    }
    for name, exact in scores.items():
        assert_close(batch.score(name), [float(exact)], atol=0, name=name)
    for name, exact in rates.items():
        assert_close(batch.no_information(name), [float(exact)], atol=0, name=name)


@pytest.mark.parametrize("scale", [1e-8, 1e5, 1e8, 1e13])
def test_huber_pairs_hold_at_any_scale(scale):
    truth = scale * np.random.default_rng(4).normal(size=40)
    expected = special.huber(1, truth[:, None] - truth).mean()
    assert_close(one_model(truth, truth).no_information("huber_loss"), [expected], 1e-8, 0)


@pytest.mark.parametrize("level", [0, 0.1, 1e9 + 0.1])
def test_constants_have_no_correlation_rather_than_noise(level):
    varied, weights = np.random.default_rng(5).random((2, 50))
    constant = np.full(50, float(level))
    constant[::3] *= 1 + 2e-16
    constant[0], weights[0] = 7, 0
    for name in "rsq", "calibration_slope":
        assert np.isnan(one_model(varied, constant, weights).score(name))
    for name in "rsq", "rsq_trad":
        assert np.isnan(one_model(constant, varied, weights).score(name))


def test_mape_is_undefined_only_where_a_zero_has_weight():
    entry = rs.metric("mape")
    scored = one_model([0, 2, 4], [1, 1, 1]).weighted().scored
    assert_close(entry.score(scored.under(np.array([[0.0, 1, 1]]))), [62.5])
    assert np.isnan(entry.score(scored.under(np.ones((1, 3)))))
    assert np.isfinite(entry.losses(scored)).all()


def test_a_negative_predicted_count_has_a_large_finite_loss():
    assert_close(one_model([0, 1], [-1, -1]).score("poisson_log_loss"), [15 * np.log(10) / 2])
