import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from resample.inference.influence.smooth_function import least_squares_sums
from resample.inference.replication.spread import standard_deviations
from resample.inference.variance.inner_bootstrap import summarise_inner

STREAM = rs.RStream(6)
DATA = pd.DataFrame({"x": STREAM.normal(48), "group": np.arange(48) // 3, "arm": [0, 1] * 24})
DATA["y"] = DATA["x"] + 4 * DATA["arm"] + STREAM.normal(16).repeat(3) + STREAM.normal(48)
OPTIONS = {"n_jobs": 1, "progress": False}


@pytest.mark.parametrize("rank", [3, 20])
def test_least_squares_from_sums_is_least_squares(rank):
    z = np.linalg.qr(STREAM.normal(60 * rank).reshape(60, rank))[0]
    z[2:, -1] = 0  # The last column lives on two rows, which the second weighting lacks.
    y = STREAM.normal(60)
    weights = np.vstack([1 + STREAM.uniform(60), np.arange(60) >= 2])
    sums = least_squares_sums(z, y, np.zeros((rank, rank)), np.eye(rank))
    found = sums.estimate((weights @ sums.summands).T)
    roots = np.sqrt(weights[0])
    np.testing.assert_allclose(found[0], np.linalg.lstsq(z * roots[:, None], y * roots, None)[0])
    np.testing.assert_allclose(found[1], [*np.linalg.lstsq(z[2:, :-1], y[2:], None)[0], np.nan])


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(
    "draw",
    [
        lambda d: rs.bootstraps(d, 4, seed=1),
        lambda d: rs.bootstraps(d, 4, "arm", seed=1),
        lambda d: rs.group_bootstraps(d, "group", 4, seed=1),
        lambda d: rs.block_bootstraps(d, 4, 6, seed=1),
    ],
)
def test_shared_counts_resample_each_resample_as_the_plain_loop_does(draw):
    resamples = draw(DATA.assign(x=DATA["x"].mask(DATA.index == 4)))
    statistic = rs.stat.coefs("y ~ x")
    replicates = rs.replicate(resamples, statistic)
    evaluator = statistic.bind(resamples)

    def inner(summary):
        ways = (evaluator.sums, None)
        return [summarise_inner(replicates, evaluator, 600, summary, way, OPTIONS) for way in ways]

    spreads = inner(lambda values: np.std(values, axis=0))
    np.testing.assert_allclose(*spreads, rtol=0.15)
    assert (np.abs(np.subtract(*inner(lambda v: v.mean(axis=0)))) < 0.25 * spreads[0]).all()
    assert standard_deviations(spreads[0]).min() > 0


@pytest.mark.slow
def test_for_a_normal_mean_it_is_near_students_interval():
    data = pd.DataFrame({"y": stats.norm.ppf((np.arange(15) + 0.5) / 15)})
    replicates = rs.replicate(rs.bootstraps(data, 4000, seed=1), rs.stat.mean("y"))
    student = stats.t.ppf(0.95, 14) * data["y"].sem()
    table = rs.int_calibrated(replicates, 0.1, 500)
    np.testing.assert_allclose([-table["lower"][0], table["upper"][0]], student, rtol=0.05)
    assert rs.int_pctl(replicates, 0.1)["upper"][0] < 0.93 * student
    bound = rs.int_calibrated(replicates, 0.05, 500, alternative="less")
    assert bound["upper"][0] == pytest.approx(student, rel=0.06)


def test_the_ends_are_those_of_the_definition():
    inner_samples = []

    def mean(y, axis):
        inner_samples.append(y.mean(axis))
        return inner_samples[-1]

    replicates = rs.replicate(rs.bootstraps(DATA, 100, seed=1), rs.stat.vectorised(mean, "y"))
    inner_samples.clear()
    table = rs.int_calibrated(replicates, 0.2, inner_times=30)
    below = np.array([np.mean(v < DATA["y"].mean()) for v in inner_samples if len(v) == 30])
    width = np.quantile(np.abs(2 * below - 1), 0.8)
    expected = replicates.estimates.iloc[:, 0].quantile([(1 - width) / 2, (1 + width) / 2])
    np.testing.assert_allclose([table["lower"][0], table["upper"][0]], expected)


def test_it_says_when_it_runs_out_of_replicates_and_refuses_a_posterior():
    replicates = rs.replicate(rs.bootstraps(DATA, 400, seed=1), rs.stat.mean("y"))
    with pytest.warns(rs.ResampleWarning, match="Raise `inner_times`"):
        rs.int_calibrated(replicates, inner_times=5)
    with pytest.raises(rs.ResampleError, match="posterior"):
        rs.int_calibrated(rs.replicate(rs.bayesian_bootstraps(DATA), rs.stat.mean("y")))
