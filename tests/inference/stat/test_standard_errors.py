"""Standard errors and jackknives in closed form, against derivatives and leaving rows out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics

import resample as rs
from tests.frames import simulated

N = 30
DATA = simulated(N).assign(
    event=lambda d: d.y > 0, risk=lambda d: (d.pos / 4).round(1), call=lambda d: d.x > 0
)
BOOTS = rs.bootstraps(DATA, 2, seed=1)


def errors(statistic, resamples=BOOTS):
    """Give the standard error on the data, and in each resample."""
    replicates = rs.replicate(resamples, statistic)
    return np.append(replicates.whole_errors, replicates.replicated_errors)


def samples(resamples=BOOTS):
    return [DATA, *map(rs.analysis, resamples)]


def delta_method(function, rows):
    """Give the root sum of squares of the derivatives by each row's weight."""
    steps = 1e-5 * np.eye(len(rows))
    return np.linalg.norm([function(rows, 1 + e) - function(rows, 1 - e) for e in steps]) / 2e-5


def correlation(rows, w):
    (xx, xy), (_, yy) = np.cov(rows.x, rows.y, aweights=w)
    return xy / np.sqrt(xx * yy)


BESSEL = np.sqrt(N / (N - 1))


@pytest.mark.parametrize(
    ("statistic", "function"),
    [
        (rs.stat.corr("x", "y"), correlation),
        (rs.stat.std("y"), lambda d, w: BESSEL * np.sqrt(np.cov(d.y, aweights=w, ddof=0))),
        (rs.stat.ratio("y", "pos"), lambda d, w: BESSEL * (w @ d.y) / (w @ d.pos)),
    ],
    ids=["corr", "std", "ratio"],
)
def test_a_moment_has_the_error_of_the_delta_method(statistic, function):
    assert_allclose(errors(statistic), [delta_method(function, rows) for rows in samples()], 1e-6)


@pytest.mark.parametrize(
    ("truth", "pred", "name", "function", "weights"),
    [
        ("y", "x", "rmse", metrics.root_mean_squared_error, "w"),
        ("y", "x", "mae", metrics.mean_absolute_error, "w"),
        ("y", "x", "rsq", lambda y, x, sample_weight: np.corrcoef(y, x)[0, 1] ** 2, None),
        ("event", "risk", "roc_auc", metrics.roc_auc_score, "w"),
        ("event", "call", "kap", metrics.cohen_kappa_score, None),
    ],
)
def test_a_metric_has_the_error_of_the_jackknife(truth, pred, name, function, weights):
    expected = []
    for rows in samples()[:2]:
        a, b, w = (rows[column].to_numpy() for column in (truth, pred, "w"))
        without = [
            function(a[kept], b[kept], sample_weight=w[kept] if weights else None)
            for kept in ~np.eye(N, dtype=bool)
        ]
        expected.append(np.std(without) * np.sqrt(N - 1))
    assert_allclose(errors(rs.stat.metric(truth, pred, name, weights=weights))[:2], expected)


@pytest.mark.parametrize(
    ("statistic", "function"),
    [
        (rs.stat.mean("y"), lambda d: d.y.mean()),
        (rs.stat.std("y"), lambda d: d.y.std()),
        (rs.stat.corr("x", "y"), lambda d: d.x.corr(d.y)),
        (rs.stat.ratio("y", "pos"), lambda d: d.y.sum() / d.pos.sum()),
        (rs.stat.quantile("cost", 0.4), lambda d: d.cost.quantile(0.4)),
        (rs.stat.metric("y", "x", "mae"), lambda d: (d.y - d.x).abs().mean()),
    ],
    ids=["mean", "std", "corr", "ratio", "quantile", "metric"],
)
@pytest.mark.parametrize("strata", [None, "g"])
def test_bca_is_accelerated_by_the_skewness_of_the_jackknife(statistic, function, strata):
    data = DATA[2:]  # The strata differ in size.
    without = pd.Series([function(data.drop(row)) for row in data.index], data.index)
    within = without.groupby(data[strata] if strata else np.zeros(len(data)))
    influence = (within.transform("mean") - without) * (1 - 1 / within.transform("size"))
    a = (influence**3).sum() / (influence**2).sum() ** 1.5 / 6
    replicates = rs.replicate(rs.bootstraps(data, 400, strata, seed=1), statistic)
    values = replicates.estimates.iloc[:, 0]
    gaps = (values - function(data)).round(10)
    bias = stats.norm.ppf((gaps < 0).mean() + (gaps == 0).mean() / 2)
    z = bias + stats.norm.ppf([0.15, 0.85])
    expected = values.quantile(stats.norm.cdf(bias + z / (1 - a * z)))
    assert_allclose(rs.int_bca(replicates, 0.3).loc[0, ["lower", "upper"]].tolist(), expected)
