"""The intervals' warnings and refusals, on either side of the point where each begins."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs

NORMAL = np.random.default_rng(2).normal(size=60)
MEAN = rs.stat.mean("y")


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


def means(n, times):
    return rs.replicate(rs.bootstraps(pd.DataFrame({"y": NORMAL[:n]}), times, seed=1), MEAN)


@pytest.mark.parametrize(("alternative", "fewest"), [("two-sided", 199), ("less", 99)])
def test_ten_replicates_must_lie_beyond_each_end(alternative, fewest):
    assert not said(rs.int_pctl, means(20, fewest), 0.1, alternative=alternative)
    assert "needs at least" in said(
        rs.int_pctl, means(20, fewest - 1), 0.1, alternative=alternative
    )


def test_five_rows_are_the_fewest():
    expected = stats.ttest_1samp(NORMAL[:5], 0).confidence_interval()
    np.testing.assert_allclose(rs.int_auto(means(5, 10))[["lower", "upper"]].iloc[0], expected)
    assert "from 4 rows" in said(rs.int_auto, means(4, 10))


@pytest.mark.parametrize(("share", "warns"), [(0.225, False), (0.235, True)])
@pytest.mark.parametrize("sizes", [[30, 30], [10, 20, 30]])
def test_strata_warn_once_they_hide_23_percent_as_much_variance_as_they_leave(sizes, share, warns):
    s = np.repeat(np.arange(len(sizes)), sizes)
    noise = NORMAL - pd.Series(NORMAL).groupby(s).transform("mean").to_numpy()
    boots = rs.bootstraps(pd.DataFrame({"s": s, "noise": noise}), 20, "s", seed=1)
    within = np.var([noise[split.in_id].mean() for split in boots], ddof=1)
    slope = np.sqrt(share * within / (s.var() / 60))

    def statistic(s, noise, axis):
        return np.mean(slope * s + noise, axis=axis)

    found = said(rs.replicate, boots, rs.stat.vectorised(statistic, "s", "noise"))
    assert ("are stratified on" in found) == warns


@pytest.mark.parametrize("name", ["a", "d"])
def test_merging_copies_is_noticed_for_each_of_the_first_four_ids(name):
    data = pd.DataFrame({"y": NORMAL[:20], **dict.fromkeys("abcd", range(20))})
    boots = rs.bootstraps(data, 5, seed=1)
    found = said(rs.replicate, boots, lambda rows: rows.groupby(name).y.mean().mean())
    assert f"share a value of '{name}'" in found


def test_the_replicates_of_twelve_terms_are_all_shown():
    def shown(count):
        statistic = rs.stat.quantile("y", np.linspace(0.1, 0.9, count).tolist())
        return repr(rs.replicate(rs.bootstraps(pd.DataFrame({"y": NORMAL}), 2, seed=1), statistic))

    assert "more term" not in shown(12)
    assert "1 more term" in shown(13)


def test_dropping_copies_is_noticed_beside_a_constant_column():
    boots = rs.bootstraps(pd.DataFrame({"y": NORMAL, "unit": 1.0}), 5, seed=1)
    assert "drops the copies" in said(rs.replicate, boots, lambda d: d.drop_duplicates().y.mean())
