import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.proportion import confint_proportions_2indep

import resample as rs

STREAM = rs.RStream(12)
DATA = pd.DataFrame(
    {
        "x": STREAM.normal(80),
        "y": -np.log(STREAM.uniform(80)),
        "group": np.arange(80) // 10,
        "rare": np.arange(80) < 3,
    }
)
BOOTS = rs.bootstraps(DATA, 400, seed=1)
MEAN = rs.stat.mean("y")


def auto(resamples, statistic, **options):
    return rs.int_auto(rs.replicate(resamples, statistic), **options)


def ends(table, row=-1):
    return table[["lower", "upper"]].to_numpy()[row]


@pytest.mark.parametrize(
    ("resamples", "statistic", "method"),
    [
        (BOOTS, rs.stat.coefs("y ~ x"), "robust t"),
        (BOOTS, rs.stat.corr("x", "y"), "robust t"),
        (BOOTS, rs.stat.median("y"), "expanded percentile"),
        (BOOTS, rs.stat.vectorised(np.median, "y"), "expanded percentile"),
        (BOOTS, rs.stat.vectorised(np.var, "y"), "robust t"),
        (BOOTS, rs.stat.coefs("y ~ rare"), "jackknife t"),
        (rs.group_bootstraps(DATA, "group", 400, seed=1), rs.stat.ratio("x", "y"), "jackknife t"),
        (rs.block_bootstraps(DATA, 400, seed=1), rs.stat.median("y"), "studentised block"),
        (rs.wild_bootstraps(DATA, "y ~ x", 400, seed=1), rs.stat.coefs("y ~ x"), "restricted wild"),
        (rs.residual_bootstraps(DATA, "y ~ x", 400, seed=1), rs.stat.coefs("y ~ x"), "student-t"),
        (rs.bayesian_bootstraps(DATA, 400, seed=1), MEAN, "percentile"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rare level")
def test_it_names_its_choice_and_nests_its_levels(resamples, statistic, method):
    replicates = rs.replicate(resamples, statistic)
    table = rs.int_auto(replicates, [0.05, 0.2]).tail(2)
    assert " ".join(table) == "term lower estimate upper alpha method mc_error"
    assert table["method"].tolist() == [method] * 2
    order = [*table["lower"], table["estimate"].iloc[0], *table["upper"][::-1]]
    assert order == sorted(order)
    bound = rs.int_auto(replicates, 0.1, alternative="less").iloc[-1]
    assert bound["lower"] == -np.inf
    assert bound["upper"] == pytest.approx(order[3], abs=0.2 * (order[3] - order[1]))


def test_the_robust_t_takes_the_farther_of_the_two_t_intervals():
    replicates = rs.replicate(BOOTS, MEAN)
    both = np.array([ends(rs.int_t(replicates, symmetric=flag)) for flag in (False, True)])
    expected = both[:, 0].min(), both[:, 1].max()
    np.testing.assert_allclose(ends(rs.int_auto(replicates)), expected)
    np.testing.assert_allclose(ends(auto(BOOTS, lambda d: d["y"].to_numpy().mean())), expected)


def test_a_few_equal_groups_get_students_interval_of_their_means():
    expected = stats.ttest_1samp(DATA.groupby("group")["y"].mean(), 0).confidence_interval()
    for statistic in (MEAN, rs.stat.coefs("y ~ 1"), rs.stat.vectorised(np.mean, "y")):
        found = auto(rs.group_bootstraps(DATA, "group", 10, seed=1), statistic)
        np.testing.assert_allclose(ends(found), expected)


def test_unequal_groups_get_the_degrees_of_freedom_of_the_jackknifes_own_quadratic_form():
    groups = np.arange(7).repeat([1, 2, 4, 8, 15, 20, 30])
    x = np.column_stack([np.ones(80), DATA["x"]])
    whole = np.linalg.pinv(x)[1]
    dfbeta = np.array([whole - np.linalg.pinv(x * (groups != g)[:, None])[1] for g in range(7)])
    roots = np.linalg.eigvalsh(dfbeta @ dfbeta.T)
    error = np.linalg.norm(dfbeta @ DATA["y"]) / np.sqrt(roots.sum() / (whole @ whole))
    expected = stats.t.interval(0.95, roots.sum() ** 2 / (roots @ roots), whole @ DATA["y"], error)
    table = rs.reg_intervals(DATA.assign(g=groups), "y ~ x", times=10, group="g", seed=1)
    np.testing.assert_allclose(ends(table), expected)


@pytest.mark.parametrize("count", [0, 3, 80])
def test_a_share_gets_wilsons_interval(count):
    boots = rs.bootstraps(pd.DataFrame({"y": np.arange(80) < count}), 10, seed=1)
    expected = stats.binomtest(count, 80).proportion_ci(method="wilson")
    np.testing.assert_allclose(ends(auto(boots, MEAN)), expected, atol=1e-12)


def conversions(first, second):
    """Make arms of 60 and 20 rows, with so many events."""
    events = np.append(rs.RStream(1).sample(60) < first, np.arange(20) < second)
    return DATA.assign(y=events, arm=DATA.index >= 60)


@pytest.mark.parametrize(("first", "second"), [(6, 0), (0, 0), (30, 19), (2, 5)])
def test_a_difference_with_few_events_gets_newcombes_interval(first, second):
    boots = rs.bootstraps(conversions(first, second), 10, seed=1)
    table = auto(boots, rs.stat.difference("y", "arm"))
    expected = confint_proportions_2indep(second, 20, first, 60, method="newcomb")
    np.testing.assert_allclose(ends(table), expected)
    assert table["method"][0] == "Newcombe"


def test_an_arm_of_groups_with_no_event_is_not_taken_as_known():
    boots = rs.group_bootstraps(conversions(6, 0).assign(g=DATA.index // 2), "g", 10, seed=1)
    lower, upper = ends(auto(boots, rs.stat.difference("y", "arm")))
    assert lower < -0.1 < 0.1 < upper


@pytest.mark.parametrize(
    "scheme",
    [rs.bootstraps, partial(rs.group_bootstraps, group="group"), rs.block_bootstraps],
)
def test_the_interval_of_a_total_is_that_of_the_mean_times_the_rows(scheme):
    boots = scheme(DATA.assign(y=DATA["y"] + 100), times=400, seed=1)
    total = auto(boots, rs.stat.vectorised(np.sum, "y"))
    mean = auto(boots, rs.stat.vectorised(np.mean, "y"))
    np.testing.assert_allclose(ends(total) - 8000, 80 * ends(mean) - 8000, rtol=1e-6)


def test_a_total_and_a_maximum_of_rows_that_are_left_out_in_blocks():
    boots = rs.bootstraps(pd.DataFrame({"y": 100 + rs.RStream(1).normal(4500)}), 400, seed=1)
    totals = rs.replicate(boots, rs.stat.vectorised(np.sum, "y"))
    width = np.ptp(ends(rs.int_t(totals, std_error="robust")))
    assert width == pytest.approx(3.92 * np.sqrt(4500), rel=0.15)
    with pytest.warns(rs.ResampleWarning, match="extreme value"):
        assert auto(boots, rs.stat.vectorised(np.max, "y"))["method"][0] == "none"


def test_a_perfect_sensitivity_is_no_surer_than_its_few_events_allow():
    boots = rs.bootstraps(pd.DataFrame({"y": DATA.index < 9, "call": DATA.index < 20}), 10, seed=1)
    expected = stats.binomtest(9, 9).proportion_ci(method="wilson")
    np.testing.assert_allclose(
        ends(auto(boots, rs.stat.metric("y", "call", "sensitivity"))), expected
    )


def test_a_bounded_statistic_stays_in_its_range():
    close = pd.DataFrame({"x": np.arange(10.0), "y": np.arange(10.0) ** 1.2})
    boots = rs.bootstraps(close, 400, seed=1)
    assert 0.9 < ends(auto(boots, rs.stat.corr("x", "y")))[1] < 1
    assert ends(auto(boots, rs.stat.std("y")))[0] > 0


WALK = pd.DataFrame({"y": np.cumsum(rs.RStream(2).normal(150)) + np.arange(150)})
TWO = DATA.assign(kind=["Z"] * 2 + ["a", "b"] * 39)


@pytest.mark.parametrize(
    ("resamples", "statistic", "words", "lost"),
    [
        (rs.group_bootstraps(DATA[:40], "group", 400, seed=1), MEAN, "from 4 groups", [True]),
        (rs.bootstraps(DATA[:4], 400, seed=1), MEAN, "from 4 rows", [True]),
        (
            rs.bootstraps(TWO, 400, seed=1),
            rs.stat.coefs("y ~ x + C(kind, Treatment('a'))"),
            "one or two rows",
            [False, True, False, False],
        ),
        (
            rs.wild_bootstraps(TWO, "y ~ kind + x", 400, seed=1),
            rs.stat.coefs("y ~ kind + x"),
            "one or two rows",
            [True, True, True, False],  # The rare level is the reference.
        ),
        (
            rs.bootstraps(TWO, 400, "kind", seed=1),
            rs.stat.mean("y", by="kind"),
            "one or two rows",
            [True, False, False],
        ),
        (
            rs.group_bootstraps(DATA, "group", 400, seed=1),
            rs.stat.coefs("y ~ x + I(group == 3)"),
            "one or two groups",
            [False, True, False],
        ),
        (BOOTS, rs.stat.vectorised(np.max, "y"), "extreme value", [True]),
        (BOOTS, rs.stat.quantile("y", [0.5, 0.99]), "beyond all of them", [False, True]),
        (rs.block_bootstraps(WALK, 400, seed=1), MEAN, "random walk", [True]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rare level")
def test_where_no_method_can_cover_it_says_so(resamples, statistic, words, lost):
    replicates = rs.replicate(resamples, statistic)
    with pytest.warns(rs.ResampleWarning, match=f"No method can.*{words}"):
        table = rs.int_auto(replicates)
    assert table["lower"].isna().tolist() == table["upper"].isna().tolist() == lost
    assert (table["method"] == "none").tolist() == lost
    assert table["estimate"].notna().all()


def test_a_function_of_many_rows_gets_bca():
    boots = rs.bootstraps(pd.DataFrame({"y": STREAM.normal(2100) ** 2}), 400, seed=1)
    replicates = rs.replicate(boots, rs.stat.vectorised(np.mean, "y"))
    table = rs.int_auto(replicates)
    assert table["method"][0] == "BCa"
    np.testing.assert_allclose(ends(table), ends(rs.int_bca(replicates, max_jackknife=2000)), 1e-3)


def test_cox_coefficients_get_about_their_model_interval():
    lung = rs.datasets.lung()
    table = rs.reg_intervals(lung, "Surv(time, death) ~ age + sex", "auto", 400, seed=1)
    fitted = rs.tidy(rs.fit(lung, "Surv(time, death) ~ age + sex"))
    np.testing.assert_allclose(table["upper"] - table["lower"], 3.92 * fitted["std_error"], 0.25)


def test_reg_intervals_keeps_the_replicates_and_takes_every_method():
    replicates = rs.replicate(BOOTS, rs.stat.coefs("y ~ x"))
    table = rs.reg_intervals(BOOTS, "y ~ x", "Auto", alpha=[0.05, 0.1], keep_reps=True)
    expected = rs.int_auto(replicates, [0.05, 0.1])
    pd.testing.assert_frame_equal(table.drop(columns="replicates"), expected)
    np.testing.assert_array_equal(table["replicates"][3], replicates.estimates["x"])
    assert len(table.explode("replicates")) == 4 * 400
    for name in ("symmetric t", "calibrated"):
        assert rs.reg_intervals(BOOTS, "y ~ x", name, alpha=0.1)["method"][0] == name
    with pytest.raises(rs.ResampleError, match="`group`"):
        rs.reg_intervals(BOOTS, "y ~ x", group="group")


@pytest.mark.slow
def test_it_covers_a_series_where_percentiles_do_not():
    stream = rs.RStream(1)
    covered = np.zeros(2)
    for seed in range(150):
        data = pd.DataFrame({"y": lfilter([1], [1, -0.8], stream.normal(250))[100:]})
        replicates = rs.replicate(rs.block_bootstraps(data, 400, seed=seed), MEAN)
        covered += [np.prod(ends(method(replicates))) < 0 for method in (rs.int_auto, rs.int_pctl)]
    assert covered[0] / 150 > 0.9 > covered[1] / 150


@pytest.mark.slow
@pytest.mark.parametrize("method", [rs.int_auto, rs.int_calibrated, rs.int_wild])
def test_workers_and_storage_change_nothing(method):
    pairs = rs.group_bootstraps(DATA.assign(pair=DATA.index // 2), "pair", 1100, seed=1)
    replicates = rs.replicate(pairs, rs.stat.coefs("y ~ x", std_error="robust"), n_jobs=2)
    stored = pickle.loads(pickle.dumps(replicates))
    pd.testing.assert_frame_equal(method(stored, n_jobs=2), method(replicates))
