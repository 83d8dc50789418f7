"""The short cuts for many levels, of `by` or of a factor, give the numbers of the long way."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.inference.confidence.interval_table import IntervalRequest
from resample.inference.confidence.robust_t import RobustT
from resample.inference.confidence.scales import SCALES
from resample.inference.influence import sandwich
from resample.inference.influence.sampling_units import SamplingUnits
from resample.inference.influence.sparse_design import SparseDesign

pytestmark = pytest.mark.filterwarnings("ignore::resample.ResampleWarning")


def frame(n, levels):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "year": 2000 + rng.normal(size=n),
            "y": rng.exponential(size=n),
            "arm": np.arange(n) // levels % 2 == 0,
            "level": pd.Categorical(np.arange(n) % levels),
            "site": rng.permutation(n) // 6,
            "w": 1 + rng.random(n),
        }
    ).assign(region=lambda data: data.site % 3)


def scheme(name, data):
    strata = "region" if "strata" in name else None
    if "groups" in name:
        return rs.group_bootstraps(data, "site", 40, strata=strata, seed=1)
    return rs.bootstraps(data, 40, strata=strata, seed=1)


STATISTICS = [
    rs.stat.mean("y", by="level", weights="w"),
    rs.stat.corr("x", "y", by="level"),
    rs.stat.quantile("y", [0.3, 0.5], by="level"),
    rs.stat.difference("y", "arm", within="level", relative=True),
]


@pytest.mark.parametrize("name", ["rows", "groups"])
@pytest.mark.parametrize("statistic", [*STATISTICS, rs.stat.mean("y", by="level")])
def test_sparse_dfbeta_are_those_of_leaving_each_unit_out(name, statistic):
    data = frame(48, 3)
    units = data.site if name == "groups" else data.index
    whole = statistic(data).estimate
    expected = [whole - statistic(data[units != unit]).estimate for unit in pd.unique(units)]
    found = statistic.bind(scheme(name, data)).sparse_dfbeta()
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-12)


@pytest.mark.parametrize("name", ["rows", "rows in strata", "groups in strata"])
@pytest.mark.parametrize("statistic", [*STATISTICS[::3], rs.stat.metric("y", "x", by="level")])
def test_intervals_from_sparse_dfbeta_are_those_from_dense(name, statistic, monkeypatch):
    resamples = scheme(name, frame(720, 10))
    replicates = rs.replicate(resamples, statistic)
    found = [rs.int_auto(replicates), rs.int_bca(replicates)]
    monkeypatch.setattr(type(statistic.bind(resamples)), "sparse_dfbeta", lambda self: None)
    pd.testing.assert_frame_equal(found[0], rs.int_auto(replicates), rtol=1e-7)
    pd.testing.assert_frame_equal(found[1], rs.int_bca(replicates), rtol=1e-7)


def satterthwaite_by_refitting(x, codes):
    """Build each coefficient's jackknife variance as a quadratic form in the outcome."""
    solve = np.linalg.pinv(x)
    changes = np.array(
        [solve - np.linalg.pinv(x * (codes != c)[:, None]) for c in np.unique(codes)]
    )
    forms = np.einsum("gjn,hjn->jgh", changes, changes, optimize=True)
    traces = np.einsum("jgg->j", forms)
    return traces**2 / (forms**2).sum(axis=(1, 2)), np.sqrt(traces / (solve**2).sum(axis=1))


@pytest.mark.parametrize("rows_in_a_unit", [1, 3])
def test_degrees_of_freedom_are_those_of_the_quadratic_form(rows_in_a_unit):
    data = frame(120, 20)
    codes = np.arange(120) // rows_in_a_unit
    units = SamplingUnits(np.arange(120), codes)
    x = np.c_[np.ones(120), data.year, pd.get_dummies(data.level, drop_first=True)].astype(float)
    z, r = np.linalg.qr(x)
    sparse = SparseDesign.of(x, z, units)
    assert sparse is not None
    found = sandwich.satterthwaite(z, np.linalg.inv(r), units, sparse)
    np.testing.assert_allclose(found[:2], satterthwaite_by_refitting(x, codes), rtol=1e-6)

    levels = np.random.default_rng(1).integers(0, 4, 120)
    of_means = sandwich.satterthwaite_of_levels(levels, units)
    np.testing.assert_allclose(of_means[:2], satterthwaite_by_refitting(np.eye(4)[levels], codes))


@pytest.mark.parametrize("name", ["rows", "groups"])
@pytest.mark.parametrize("formula", ["y ~ year + level", "I(y > 0.7) ~ x + level"])
def test_wild_intervals_of_a_sparse_design_are_those_of_the_dense(name, formula, monkeypatch):
    statistic = rs.stat.coefs(formula)
    resamples = scheme(name, frame(480, 18))
    assert statistic.bind(resamples).linearised().sparse is not None
    replicates = rs.replicate(resamples, statistic)
    found = rs.int_wild(replicates)
    monkeypatch.setattr(SparseDesign, "of", lambda *args: None)
    pd.testing.assert_frame_equal(found, rs.int_wild(replicates), rtol=1e-6)


def test_terms_that_are_read_together_have_the_ends_of_their_own_t_ratios():
    rng = np.random.default_rng(1)
    pivots = rng.exponential(size=(200, 4)) * [1, -1, 1, -1] + [-1, 1, -0.5, 0.5]
    pivots[:3, 1] = np.nan, np.inf, -np.inf
    estimates, errors = rng.random((2, 4))
    request = IntervalRequest("auto", (0.1,), "two-sided")
    shared = RobustT(pivots, estimates, errors, SCALES["log"], request)
    for alpha in (0.1, 0.3):  # The second was not requested, and is read term by term.
        for j, own in enumerate(pivots.T):
            t = own[np.isfinite(own)]
            low, high = np.quantile(t, [alpha / 2, 1 - alpha / 2])
            both = np.quantile(np.abs(t), 1 - alpha)
            ends = estimates[j] - errors[j] * np.array([max(high, both), min(low, -both)])
            np.testing.assert_allclose(shared.ends(j, request.levels(alpha)).values, np.exp(ends))
