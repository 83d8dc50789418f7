"""Far quantiles, studentised tests, and the warnings for data on which intervals fall short."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs


def auto(data, statistic, scheme=rs.bootstraps, **options):
    return rs.int_auto(rs.replicate(scheme(data, times=400, seed=1, **options), statistic))


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, " ".join(str(w.message) for w in caught)


def panel(firms, years, repeats=1, shared=1, seed=4):
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years).repeat(repeats), years)
    x, y = shared * rng.normal(size=(2, firms))[:, firm] + rng.normal(size=(2, len(firm)))
    return pd.DataFrame({"firm": firm, "year": year, "x": x, "y": y})


def arms(spread):
    arm = np.arange(150) < 30
    y = np.random.default_rng(0).normal(size=150) * np.where(arm, spread, 1)
    return rs.permutations(pd.DataFrame({"arm": arm, "y": y}), "arm", 199, seed=1)


@pytest.mark.parametrize(("n", "p"), [(100, 0.95), (60, 0.1), (1000, 0.99)])
def test_a_far_quantile_ends_at_the_ranks_that_leave_alpha_outside(n, p):
    row = auto(pd.DataFrame({"rank": np.arange(1.0, n + 1)}), rs.stat.quantile("rank", p)).iloc[0]
    ranks = np.array([row.lower, row.upper])
    assert row.method == "order statistics"
    np.testing.assert_allclose(stats.beta.sf(p, ranks, n + 1 - ranks), [0.025, 0.975], atol=2e-4)


def test_an_end_at_the_edge_of_the_sample_leaves_the_other_less_of_alpha():
    row = auto(pd.DataFrame({"rank": np.arange(1.0, 66)}), rs.stat.quantile("rank", 0.95)).iloc[0]
    assert row.upper == 65
    missed = 0.95**65 + stats.beta.sf(0.95, row.lower, 66 - row.lower)
    assert missed == pytest.approx(0.05, abs=2e-4)


def test_the_concordance_has_an_interval_of_about_the_bootstraps_width():
    lung = rs.datasets.lung().dropna()
    table = rs.fit(lung, "Surv(time, death) ~ age + sex").pipe(rs.augment, lung)
    statistic = rs.stat.metric("Surv(time, death)", "pred", "concordance_survival")
    replicates = rs.replicate(rs.bootstraps(table, 400, seed=1), statistic)
    ends = [f(replicates)[["lower", "upper"]] for f in (rs.int_auto, rs.int_pctl)]
    np.testing.assert_allclose(*ends, atol=0.015)


def test_a_handful_of_costs_warn_and_have_no_end_below_zero():
    cost = rs.metric(lambda t, p: 5.0 * (t > p), name="cost", direction="minimize", mean_loss=True)
    data = pd.DataFrame({"y": np.arange(200) < 3, "p": 0.0}).astype(float)
    with pytest.warns(rs.ResampleWarning, match="handful"):
        assert auto(data, rs.stat.metric("y", "p", cost)).lower.item() >= 0


@pytest.mark.parametrize(("count", "warns"), [(6, True), (20, False)])
def test_a_mean_of_few_rows_that_are_not_zero_warns(count, warns):
    data = pd.DataFrame({"y": np.maximum(count - np.arange(100.0), 0)})
    assert ("handful" in said(lambda: auto(data, rs.stat.mean("y")))[1]) == warns


@pytest.mark.parametrize(("sizes", "warns"), [([60, 40] + [3] * 28, True), ([9] * 8, False)])
def test_very_unequal_groups_warn(sizes, warns):
    g = np.arange(len(sizes)).repeat(sizes)
    data = pd.DataFrame({"g": g, "y": np.random.default_rng(0).normal(size=len(g))})
    text = said(lambda: auto(data, rs.stat.mean("y"), rs.group_bootstraps, group="g"))[1]
    assert ("so unequal" in text) == warns


def test_two_groups_to_a_stratum_warn_but_for_int_auto_which_has_the_designs_width():
    data = panel(60, 5).assign(h=lambda d: pd.Categorical(d.firm // 2))
    boots = rs.group_bootstraps(data, "firm", 400, strata="h", seed=1)
    replicates = rs.replicate(boots, rs.stat.mean("y"))
    for verb in (rs.summarise_replicates, rs.vcov, rs.int_pctl, rs.int_t):
        with pytest.warns(rs.ResampleWarning, match="50% of the variance"):
            verb(replicates)
    means = data.groupby("firm").y.mean().to_numpy().reshape(30, 2)
    design = np.sqrt((np.diff(means) ** 2 / 4).sum()) / 30
    row = rs.int_auto(replicates).iloc[0]
    assert row.upper - row.lower == pytest.approx(2 * 2.04 * design, rel=0.2)


@pytest.mark.parametrize(("shared", "warns"), [(1, True), (0, False)])
def test_crossed_group_columns_warn_if_one_of_them_matters(shared, warns):
    data = panel(12, 6, repeats=3, shared=shared)
    text = said(
        lambda: rs.reg_intervals(data, "y ~ x", "wild", 400, group=["firm", "year"], seed=1)
    )[1]
    assert ("share 'firm'" in text) == warns


def test_group_columns_that_leave_one_row_in_each_group_warn():
    with pytest.warns(rs.ResampleWarning, match="each has one row"):
        rs.group_vfold_cv(panel(12, 6), ["firm", "year"], v=3, seed=1)


def test_survey_weights_warn_where_a_standard_error_takes_them_for_counts():
    cats = rs.datasets.cats().assign(w=np.linspace(100.5, 700, 144), k=3)
    cats["rate"] = cats.Hwt.round() / cats.w
    with pytest.warns(rs.ResampleWarning, match="counts of rows"):
        rs.tidy(rs.fit(cats, rs.workflow("Sex ~ Bwt", weights="w")))
    rs.tidy(rs.fit(cats, rs.workflow("Sex ~ Bwt", weights="k")))
    rs.tidy(rs.fit(cats, rs.workflow("Hwt ~ Bwt", weights="w")))
    rs.tidy(rs.fit(cats, rs.workflow("rate ~ Bwt", rs.glm("poisson"), weights="w")))


def test_the_wild_bootstrap_keeps_every_level():
    data = panel(15, 8)
    text = said(
        lambda: rs.reg_intervals(data, "y ~ x + C(firm)", "wild", 400, group="firm", seed=1)
    )[1]
    assert "one or two groups" in text
    assert "lacks" not in text


def test_a_level_of_three_groups_among_many_has_a_wild_interval_of_a_sane_width():
    data = panel(15, 8)
    table = rs.reg_intervals(data, "y ~ x + C(firm // 3)", "wild", 400, group="firm", seed=1)
    means = data[data.firm < 3].groupby("firm").y.mean()
    student = 2 * stats.t.ppf(0.975, 2) * means.sem()
    assert (table.upper - table.lower)[0] < 5 * student


def test_the_default_warns_of_a_row_with_much_of_the_leverage():
    houses = rs.datasets.ames().nlargest(1, "Lot_Area")
    data = pd.concat([houses, rs.datasets.ames().sample(99, random_state=0)])
    with pytest.warns(rs.ResampleWarning, match='type="auto"'):
        rs.reg_intervals(data, "Sale_Price ~ Lot_Area", seed=1)
    rs.reg_intervals(data, "Sale_Price ~ Lot_Area", "student-t", seed=1)


@pytest.mark.parametrize("statistic", [rs.stat.difference("y", "arm"), rs.stat.coefs("y ~ arm")])
def test_a_studentised_test_permutes_welchs_t(statistic):
    shuffled = arms(3)
    frames = [shuffled.snapshot.frame, *map(rs.analysis, shuffled)]
    t = np.array([stats.ttest_ind(d.y[d.arm], d.y[~d.arm], equal_var=False)[0] for d in frames])
    replicates = rs.replicate(shuffled, statistic)
    found = rs.p_value(replicates, alternative="greater", studentise=True).p_value.iloc[-1]
    assert found == pytest.approx(np.mean(t >= t[0]), abs=0.0051)
    with pytest.warns(rs.ResampleWarning, match="too small. Pass `studentise=True`"):
        rs.p_value(replicates)
    rs.p_value(rs.replicate(arms(1), statistic))


def test_medians_can_be_studentised_and_a_bare_function_cannot():
    medians = rs.replicate(arms(3), rs.stat.difference("y", "arm", "median"))
    plain = said(lambda: rs.p_value(medians))[0].p_value.item()
    assert plain < rs.p_value(medians, studentise=True).p_value.item() < 1
    with pytest.raises(rs.ResampleError, match="needs standard errors"):
        rs.p_value(rs.replicate(arms(1), lambda d: d.y[d.arm].mean()), studentise=True)
