"""Each method of `int_auto` by hand, and the sizes at which it passes from one to the next."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import fft, optimize, stats
from scipy.signal import lfilter

import resample as rs
from resample.inference.int_auto import jackknife_fits
from tests.frames import quietly

NORMAL = np.random.default_rng(5).normal(size=2500)
MEAN = rs.stat.mean("y")


def auto(resamples, statistic=MEAN, alpha=0.2, **options):
    return rs.int_auto(rs.replicate(resamples, statistic), alpha, **options).iloc[-1]


def ends(row):
    return row[["lower", "upper"]].to_numpy(float)


def boots(y, group=None, **columns):
    data = pd.DataFrame({"y": y, "group": group, **columns})
    if group is None:
        return rs.bootstraps(data, 100, seed=1)
    return rs.group_bootstraps(data, "group", 100, seed=1)


def wilson(share, size, df=np.inf):
    k = stats.t.ppf(0.9, df) ** 2 / size
    return np.sort(np.roots([1 + k, -2 * share - k, share**2]))


@pytest.mark.parametrize(
    ("units", "size", "method"),
    [(8, 1, "jackknife t"), (10, 1, "robust t"), (12, 2, "jackknife t"), (14, 2, "robust t")],
)
def test_the_bootstrap_t_needs_8_degrees_of_freedom_of_rows_or_12_of_groups(units, size, method):
    group = None if size == 1 else np.arange(units).repeat(size)
    assert auto(boots(NORMAL[: units * size], group)).method == method


@pytest.mark.parametrize("n_strata", [1, 3])
def test_a_median_gets_hesterbergs_expanded_percentiles(n_strata):
    data = pd.DataFrame({"y": NORMAL[:21], "s": np.resize(list("abc")[:n_strata], 21)})
    replicates = rs.replicate(rs.bootstraps(data, 200, "s", seed=1), rs.stat.median("y"))
    df = 21 - n_strata
    tail = stats.norm.cdf(np.sqrt((df + 1) / df) * stats.t.ppf(0.1, df))
    expected = replicates.estimates.iloc[:, 0].quantile([tail, 1 - tail])
    assert_allclose(ends(rs.int_auto(replicates, 0.2).iloc[0]), expected)


@pytest.mark.parametrize(
    ("p", "alternative", "fewest"),
    # 0.9 ** 16 is the first power below 0.2.
    [(0.9, "two-sided", 16), (0.1, "two-sided", 16), (0.9, "less", 16), (0.1, "greater", 16)],
)
def test_a_quantile_needs_rows_enough_for_one_to_lie_beyond_it(p, alternative, fewest):
    with quietly():
        methods = [
            auto(boots(NORMAL[:n]), rs.stat.quantile("y", p), alternative=alternative).method
            for n in (fewest - 1, fewest)
        ]
    assert methods == ["none", "order statistics"]


def test_a_share_of_groups_gets_wilsons_interval_at_its_effective_size():
    y = NORMAL[:60] + NORMAL[100:110].repeat(6) > 0.3
    share = y.mean()
    size = share * (1 - share) / stats.sem(y.reshape(10, 6).mean(axis=1)) ** 2
    assert_allclose(ends(auto(boots(y, np.arange(60) // 6))), wilson(share, size, 9))


@pytest.mark.parametrize("share", [0, 1])
def test_without_any_spread_each_group_counts_as_one_row(share):
    found = auto(boots(np.full(60, share == 1), np.arange(60) // 6))
    assert_allclose(ends(found), wilson(share, 10), atol=1e-12)


@pytest.mark.parametrize(
    ("events", "grouped", "is_newcombe"),
    [
        (9, False, True),
        (10, False, False),
        (31, False, True),
        (30, False, False),
        (0, True, True),
        (1, True, False),
    ],
)
def test_newcombe_is_for_under_ten_of_either_outcome_or_groups_with_none(
    events, grouped, is_newcombe
):
    y = np.append(np.arange(40) < events, NORMAL[:40] > 0)
    resamples = boots(y, np.arange(80) // 2 if grouped else None, arm=np.arange(80) >= 40)
    assert (auto(resamples, rs.stat.difference("y", "arm")).method == "Newcombe") == is_newcombe


def test_newcombe_sizes_an_arm_of_groups_by_its_jackknife_or_else_by_their_number():
    second = NORMAL[:40] + NORMAL[100:110].repeat(4) > 0
    resamples = boots(np.r_[[False] * 40, second], np.arange(80) // 4, arm=np.arange(80) >= 40)
    share = second.mean()
    shifts = (second.reshape(10, 4).mean(axis=1) - share) / 9
    lower, upper = wilson(share, share * (1 - share) / (shifts @ shifts))
    expected = share - np.hypot(share - lower, wilson(0, 10)[1]), upper
    assert_allclose(ends(auto(resamples, rs.stat.difference("y", "arm"))), expected)


def long_run_error(y, count):
    """Give the standard error of a mean from the first terms of SciPy's cosine transform."""
    terms = fft.dct(y, norm="ortho")[..., 1 : count + 1]
    return np.sqrt(y.shape[-1] * (terms**2).mean(axis=-1)) / (y.shape[-1] - 1)


@pytest.mark.parametrize(
    ("n", "block_length", "count"),
    [(125, 2, 10), (125, 25, 5), (125, 60, 3), (2500, 2, 60)],
    ids=["0.4 n^(2/3)", "one for each block", "at least 3", "at most 60"],
)
def test_a_series_is_studentised_by_its_first_cosines(n, block_length, count):
    y = NORMAL[:n]
    blocks = rs.block_bootstraps(pd.DataFrame({"y": y}), 100, block_length, seed=1)
    drawn = np.array([y[split.in_id] for split in blocks])
    t = (drawn.mean(axis=1) - y.mean()) / long_run_error(drawn, count)
    least = max(np.quantile(np.abs(t), 0.8), stats.t.ppf(0.9, count))
    reach = [max(np.quantile(t, 0.9), least), min(np.quantile(t, 0.1), -least)]
    assert_allclose(ends(auto(blocks)), y.mean() - long_run_error(y, count) * np.array(reach))


@pytest.mark.parametrize(("step", "method"), [(-0.002, "studentised block"), (0.002, "none")])
def test_a_series_is_refused_once_it_affords_under_one_and_a_quarter_cosines(step, method):
    def affordable(rho):
        y = lfilter([1], [1, -rho], NORMAL[:60])
        y -= y.mean()
        phi = (y[1:] @ y[:-1]) / (y @ y)
        # The mean of ω² φ / (1 − φ)² up to the last frequency, ω = π ν / n, may be 0.08.
        return np.sqrt(3 * 0.08 / phi) * (1 - phi) * 60 / np.pi

    rho = optimize.brentq(lambda rho: affordable(rho) - 1.25, 0.5, 1.05) + step
    data = pd.DataFrame({"y": lfilter([1], [1, -rho], NORMAL[:60])})
    with quietly():
        assert auto(rs.block_bootstraps(data, 100, 6, seed=1)).method == method


@pytest.mark.parametrize(
    ("distinct", "explained", "spread", "fits"),
    [
        *[(13, 0.61, spread, 0.75 < spread < 1.5) for spread in (0.74, 0.76, 1.49, 1.51)],
        *[(12, 0.96, spread, 0.93 < spread < 1.07) for spread in (0.92, 0.94, 1.06, 1.08)],
        (13, 0.59, 1, False),
        (12, 0.94, 1, False),
    ],
)
def test_a_jackknife_of_few_values_must_fit_more_closely(distinct, explained, spread, fits):
    values, other = np.array([[2.0, 2, -2, -2], [2, -2, 2, -2]])
    linear = spread * (np.sqrt(explained) * values + np.sqrt(1 - explained) * other)
    assert jackknife_fits(1e-9 * (np.arange(40) % distinct), linear, values) == fits


def test_an_end_that_is_cut_off_at_the_range_has_no_monte_carlo_error():
    y = np.r_[[0.01] * 27, 5, 30, 100]
    bound = auto(boots(y), alpha=0.11, alternative="greater")
    assert (bound.lower, bound.mc_error) == (0, 0)
    assert auto(boots(y - 1), alpha=0.11, alternative="greater").mc_error > 0
