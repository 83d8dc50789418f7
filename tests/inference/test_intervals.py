import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from tests.keys import key

CATS = rs.datasets.cats()
METHODS = [rs.int_pctl, rs.int_basic, rs.int_normal, rs.int_t, rs.int_bca]
SKEWED = pd.DataFrame({"x": -np.log(rs.RStream(3).uniform(40))})


def ends(table):
    return table[["lower", "upper"]].to_numpy()


def least_squares(data):
    x, y = np.column_stack([np.ones(len(data)), data["Bwt"]]), data["Hwt"].to_numpy()
    estimate, squares = np.linalg.lstsq(x, y, rcond=None)[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / (len(y) - 2))
    return pd.DataFrame({"term": ["Intercept", "Bwt"], "estimate": estimate, "std_error": errors})


def from_scipy(samples, function, replicates, method="BCa", **options):
    given = SimpleNamespace(bootstrap_distribution=replicates.estimates.iloc[:, 0].to_numpy())
    options |= {"n_resamples": 0, "bootstrap_result": given, "method": method}
    return stats.bootstrap(samples, function, **options).confidence_interval


@pytest.fixture(scope="module")
def means():
    return rs.replicate(rs.bootstraps(SKEWED, 1000, seed=1), rs.stat.mean("x"))


@pytest.mark.parametrize("statistic", [rs.stat.coefs("Hwt ~ Bwt"), least_squares])
def test_matches_rsample(statistic):
    answers = key("intervals")
    boots = rs.bootstraps(CATS, answers["times"], apparent=True, seed=rs.RStream(answers["seed"]))
    replicates = rs.replicate(boots, statistic)
    for method in METHODS:
        table = method(replicates)
        assert " ".join(table) == "term lower estimate upper alpha method mc_error"
        assert table["term"].tolist() == answers["term"]
        np.testing.assert_allclose(table["estimate"], answers["estimate"], rtol=1e-7)
        np.testing.assert_allclose(ends(table), pd.DataFrame(answers[method.__name__]), rtol=1e-7)
    summary = rs.summarise_replicates(replicates)
    np.testing.assert_allclose(summary["std_error"], answers["std_error"], rtol=1e-7)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize(
    ("x", "name"),
    [
        (SKEWED["x"], "mean"),
        (SKEWED["x"], "median"),
        (SKEWED["x"].round(), "mean"),
        (SKEWED["x"].round(1), "median"),
        (CATS["Hwt"], "mean"),
        (pd.Series([1] * 10 + [0] * 190), "mean"),
    ],
)
def test_agrees_with_scipy_ties_included(x, name, alternative):
    boots = rs.bootstraps(x.rename("x"), 999, seed=2)
    replicates = rs.replicate(boots, getattr(rs.stat, name)("x"))
    options = {"confidence_level": 0.9, "alternative": alternative}
    for method, theirs in [
        (rs.int_pctl, "percentile"),
        (rs.int_basic, "basic"),
        (rs.int_bca, "BCa"),
    ]:
        expected = from_scipy((x.to_numpy(),), getattr(np, name), replicates, theirs, **options)
        found = method(replicates, 0.1, alternative=alternative)
        np.testing.assert_allclose(ends(found)[0], expected, rtol=1e-9)


def test_stratified_bca_is_scipys_for_two_samples():
    data = SKEWED.assign(arm=["a"] * 12 + ["b"] * 28)

    def difference(d):
        x, first = d["x"].to_numpy(), d["arm"].to_numpy() == "a"
        return x[first].mean() - x[~first].mean()

    replicates = rs.replicate(rs.bootstraps(data, 400, strata="arm", seed=1), difference)
    samples = np.split(data["x"].to_numpy(), [12])
    expected = from_scipy(samples, lambda a, b: a.mean() - b.mean(), replicates, vectorized=False)
    np.testing.assert_allclose(ends(rs.int_bca(replicates))[0], expected, rtol=1e-9)


@pytest.mark.parametrize(
    "draw",
    [
        lambda d: rs.group_bootstraps(d, "g", 999, seed=1),
        lambda d: rs.block_bootstraps(d, 999, 4, "circular", seed=1),
    ],
)
def test_the_jackknife_leaves_out_whole_groups_and_blocks(draw):
    replicates = rs.replicate(draw(SKEWED.assign(g=np.arange(40) // 4)), rs.stat.mean("x"))
    unit_means = SKEWED["x"].to_numpy().reshape(10, 4).mean(axis=1)
    expected = from_scipy((unit_means,), np.mean, replicates)
    np.testing.assert_allclose(ends(rs.int_bca(replicates))[0], expected, rtol=1e-9)


def test_a_large_jackknife_leaves_out_random_blocks_and_is_lazy():
    data = pd.DataFrame({"x": np.sort(np.exp(rs.RStream(1).normal(1500)))})
    boots, sizes = rs.bootstraps(data, 500, seed=1), []

    def mean(d):
        sizes.append(len(d))
        return d["x"].to_numpy().mean()

    replicates = rs.replicate(boots, mean)
    rs.int_pctl(replicates)
    assert sizes == [1500] * 501
    blocked = rs.int_bca(replicates, max_jackknife=300)
    assert sizes[502:] == [1495] * 300
    exact = rs.int_bca(rs.replicate(boots, rs.stat.mean("x")))
    np.testing.assert_allclose(ends(blocked), ends(exact), atol=exact["mc_error"][0] / 2)


def test_bca_warns_if_the_function_has_changed():
    scale = 1
    replicates = rs.replicate(rs.bootstraps(SKEWED, 400, seed=1), lambda d: scale * d["x"].mean())
    scale = -1
    with pytest.warns(rs.ResampleWarning, match="another value on the whole data"):
        rs.int_bca(replicates)


@pytest.mark.parametrize("method", METHODS)
def test_levels_and_sides(means, method):
    table = method(means, [0.1, 0.05])
    assert table["alpha"].tolist() == [0.1, 0.05]
    pd.testing.assert_frame_equal(table[:1], method(means, 0.1))
    assert ends(method(means, alternative="less")).tolist() == [[-np.inf, table["upper"][0]]]
    assert ends(method(means, alternative="greater")).tolist() == [[table["lower"][0], np.inf]]
    with pytest.warns(rs.ResampleWarning, match="at least 20,000 replicates") as caught:
        method(means, [0.001, 0.002])
    assert len(caught) == 1


def test_bad_arguments(means):
    with pytest.raises(ValueError, match=r"For 5%, write 0\.05"):
        rs.int_pctl(means, 5)
    with pytest.warns(rs.ResampleWarning, match=r"write `alpha=0\.05`"):
        rs.int_pctl(means, 0.95)
    with pytest.raises(ValueError, match="Did you mean 'two-sided'"):
        rs.int_pctl(means, alternative="two.sided")
    with pytest.raises(TypeError, match="replicate"):
        rs.int_bca(means.resamples)


def test_monte_carlo_error_is_the_spread_over_200_seeds():
    tables = []
    for seed in range(200):
        replicates = rs.replicate(rs.bootstraps(SKEWED, 400, seed=seed), rs.stat.mean("x"))
        with warnings.catch_warnings(action="ignore", category=rs.ResampleWarning):
            tables += [method(replicates) for method in METHODS]
    runs = pd.concat(tables).groupby(["term", "method"])
    ratios = runs["mc_error"].mean() / np.sqrt(runs[["lower", "upper"]].var().mean(axis=1))
    assert len(ratios) == 5
    assert ratios.between(0.7, 1.3).all(), ratios


def test_t_without_errors_offers_an_inner_bootstrap():
    replicates = rs.replicate(rs.bootstraps(SKEWED, 400, seed=1), rs.stat.median("x"))
    with pytest.raises(ValueError, match="inner_times=50"):
        rs.int_t(replicates)
    row = rs.int_t(replicates, inner_times=20).iloc[0]
    assert 0 < row.lower < row.estimate < row.upper < 2


@pytest.mark.parametrize(
    "draw",
    [
        lambda d: rs.bootstraps(d, 100, seed=1),
        lambda d: rs.residual_bootstraps(d, "x ~ 1", 100, seed=1),
        lambda d: rs.block_bootstraps(d, 100, 1, seed=1),
    ],
)
def test_an_inner_bootstrap_finds_the_standard_error_of_a_mean(draw):
    replicates = rs.replicate(draw(SKEWED), rs.stat.mean("x"))
    inner, own = (ends(rs.int_t(replicates, 0.2, inner_times=t)) for t in (60, None))
    np.testing.assert_allclose(inner, own, atol=0.15 * np.ptp(own))


def test_an_inner_bootstrap_draws_groups():
    data = SKEWED.assign(g=range(40))
    once, thrice = (
        rs.replicate(rs.group_bootstraps(d, "g", 100, seed=1), rs.stat.mean("x"))
        for d in (data, pd.concat([data] * 3))
    )
    tables = [rs.int_t(replicates, 0.2, inner_times=10) for replicates in (once, thrice)]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("resamples", "refused", "reason"),
    [
        (rs.vfold_cv(CATS, seed=1), [*METHODS, rs.vcov, rs.summarise_replicates], "share their"),
        (rs.permutations(CATS, "Hwt", seed=1), METHODS, "Use `p_value`"),
        (rs.bayesian_bootstraps(CATS, seed=1), [rs.int_t, rs.int_bca], "posterior"),
        (rs.wild_bootstraps(CATS, "Hwt ~ Bwt", seed=1), [rs.int_bca], "jackknife"),
        (rs.vfold_cv(CATS, seed=1), [rs.p_value], "bootstraps"),
    ],
)
def test_invalid_pairs_are_refused_with_the_reason(resamples, refused, reason):
    replicates = rs.replicate(resamples, rs.stat.mean("Hwt"))
    for method in refused:
        with pytest.raises(rs.ResampleError, match=reason):
            method(replicates)


@pytest.mark.parametrize("method", METHODS)
def test_constant_data_gives_a_point_and_a_reason(method):
    boots = rs.bootstraps(pd.Series([0.1] * 37), 400, seed=1)
    with pytest.warns(rs.ResampleWarning, match="do not vary"):
        table = method(rs.replicate(boots, rs.stat.mean("x")))
    np.testing.assert_allclose(ends(table), 0.1)


def test_degenerate_terms_do_not_spoil_the_others():
    boots = rs.bootstraps(SKEWED, 400, seed=1)
    replicates = rs.replicate(boots, lambda d: {"mean": d["x"].mean(), "rows": d.index.nunique()})
    with pytest.warns(rs.ResampleWarning, match="BCa is NaN for 'rows'"):
        table = rs.int_bca(replicates)
    assert np.isnan(ends(table)).tolist() == [[False, False], [True, True]]


def test_a_tied_median_has_no_acceleration_and_a_finite_interval():
    boots = rs.bootstraps(pd.Series([1, 2, 3, 4, 5] * 3), 999, seed=1)
    assert ends(rs.int_bca(rs.replicate(boots, rs.stat.median("x")))).tolist() == [[2, 4]]


def test_infinite_replicates_keep_their_place_in_the_order():
    boots = rs.bootstraps(pd.Series([1] * 2 + [0] * 18), 400, seed=1)
    with pytest.warns(rs.ResampleWarning, match="infinite"):
        replicates = rs.replicate(boots, lambda d: 1 / n if (n := d["x"].sum()) else np.inf)
    with pytest.warns(rs.ResampleWarning, match="some replicates are infinite"):
        assert ends(rs.int_pctl(replicates)).tolist() == [[0.2, np.inf]]


def test_zero_standard_errors_are_explained():
    boots = rs.bootstraps(pd.Series([1] * 2 + [0] * 18), 400, seed=1)
    with pytest.warns(rs.ResampleWarning, match="0 in many resamples"):
        assert rs.int_t(rs.replicate(boots, rs.stat.mean("x")))["upper"][0] == np.inf


def test_reg_intervals_is_the_three_calls():
    answers = key("intervals")
    for kind, name in [(None, "int_t"), ("percentile", "int_pctl"), ("bca", "int_bca")]:
        table = rs.reg_intervals(CATS, "Hwt ~ Bwt", kind, 1000, seed=rs.RStream(11))
        np.testing.assert_allclose(ends(table), pd.DataFrame(answers[name]), rtol=1e-7)
    ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg(penalty=1))
    assert set(rs.reg_intervals(CATS, ridge, seed=1)["method"]) == {"percentile"}
    with pytest.raises(ValueError, match="needs standard errors"):
        rs.reg_intervals(CATS, ridge, "student-t", seed=1)
    wild = rs.wild_bootstraps(CATS, "Hwt ~ Bwt", 400, seed=1)
    expected = rs.int_t(rs.replicate(wild, rs.stat.coefs("Hwt ~ Bwt")))
    pd.testing.assert_frame_equal(rs.reg_intervals(wild, "Hwt ~ Bwt"), expected)
    with pytest.raises(ValueError, match="already drawn"):
        rs.reg_intervals(wild, "Hwt ~ Bwt", seed=1)


def test_reg_intervals_leaves_incomplete_rows_out_before_drawing():
    holes = CATS.assign(Bwt=CATS["Bwt"].mask(CATS.index < 5))
    with pytest.warns(rs.ResampleWarning, match="5 rows") as caught:
        table = rs.reg_intervals(holes, "Hwt ~ Bwt", times=400, seed=1)
    assert len(caught) == 1
    pd.testing.assert_frame_equal(table, rs.reg_intervals(CATS[5:], "Hwt ~ Bwt", times=400, seed=1))


def test_an_array_of_no_dimensions_is_refused_by_name():
    with pytest.raises(rs.ResampleError, match="`alpha`"):
        rs.reg_intervals(CATS, "Hwt ~ Bwt", alpha=np.array(1.5))
    with pytest.raises(rs.ResampleError, match="`q`"):
        rs.stat.quantile("Hwt", np.array(1.5))


def test_counting_the_copies_of_a_row_keeps_the_copies_of_a_group_apart():
    data = SKEWED.assign(patient=np.arange(40) % 8)
    boots = rs.group_bootstraps(data, "patient", 5, seed=1)
    by_copy = rs.replicate(
        boots, lambda d: d.groupby(["patient", d.groupby(level=0).cumcount()])["x"].mean().mean()
    )
    # The groups are of one size, so the mean of their means is the mean of the rows.
    np.testing.assert_allclose(by_copy.estimates, rs.replicate(boots, rs.stat.mean("x")).estimates)
