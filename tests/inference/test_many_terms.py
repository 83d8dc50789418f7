"""p-values from bootstraps and simulations, and error rates that hold over all the terms."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import resample as rs

CATS = rs.datasets.cats().assign(
    heavy=lambda d: (d["Hwt"] > 10) * 1.0, huge=lambda d: (d["Hwt"] > 14) * 1.0
)
ROWS = rs.bootstraps(CATS, 500, seed=1)
RNG = np.random.default_rng(1)
NOISE = pd.DataFrame({"y": RNG.normal(size=2100), "segment": np.arange(2100) % 7})
SLOPES = rs.stat.coefs("Hwt ~ Bwt + Sex")
BY_METHOD = {
    "robust t": (ROWS, SLOPES),
    "jackknife t": (rs.bootstraps(CATS.iloc[::20], 500, seed=1), rs.stat.mean("Hwt")),
    "studentised block": (rs.block_bootstraps(NOISE[:200], 500, seed=1), rs.stat.mean("y")),
    "Wilson": (ROWS, rs.stat.mean("heavy", by="Sex")),
    "Newcombe": (ROWS, rs.stat.difference("huge", "Sex")),
    "order statistics": (ROWS, rs.stat.quantile("Hwt", [0.1, 0.9])),
    "expanded percentile": (ROWS, rs.stat.median("Hwt", by="Sex")),
    "BCa": (rs.bootstraps(NOISE[["y"]], 500, seed=1), rs.stat.vectorised(np.std, "y")),
    "restricted wild": (rs.wild_bootstraps(CATS, "Hwt ~ Bwt + Sex", 500, seed=1), SLOPES),
    "student-t": (rs.parametric_bootstraps(CATS, "Hwt ~ Bwt + Sex", 500, seed=1), SLOPES),
    "percentile": (rs.bayesian_bootstraps(CATS, 500, seed=1), rs.stat.std("Hwt", by="Sex")),
}


@pytest.mark.parametrize(
    ("method", "alternative", "adjust"),
    [(method, "two-sided", False) for method in BY_METHOD]
    + [("restricted wild", "less", True), ("expanded percentile", "two-sided", True)]
    + [
        (method, alternative, adjust)
        for method in ("robust t", "Wilson", "percentile")
        for alternative, adjust in [("two-sided", True), ("less", True), ("greater", False)]
    ],
)
def test_the_p_value_agrees_with_the_interval(method, alternative, adjust):
    replicates = rs.replicate(*BY_METHOD[method])
    table = rs.int_auto(replicates, [0.05, 0.3], alternative=alternative, simultaneous=adjust)
    assert method in set(table["method"])
    wide, narrow = table.iloc[-2:].itertuples()
    end = (
        wide.lower
        if alternative == "greater" or (adjust and alternative != "less")
        else narrow.upper
    )
    for null in end + (end - wide.estimate) * np.array([-1e-3, 1e-3]):
        tested = rs.p_value(replicates, null=null, alternative=alternative, adjust=adjust)
        rejects = tested["p_value"].to_numpy().repeat(2) <= table["alpha"]
        assert rejects.equals((null < table["lower"]) | (null > table["upper"]))


def test_a_share_gets_the_score_test():
    found = rs.p_value(rs.replicate(ROWS, rs.stat.mean("heavy")), null=0.5)["p_value"].item()
    z = (CATS["heavy"].mean() - 0.5) / np.sqrt(0.25 / len(CATS))
    assert found == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_a_p_value_from_replicates_is_never_zero():
    assert rs.p_value(rs.replicate(ROWS, SLOPES))["p_value"].iloc[-1] == 1 / 501


def test_no_interval_means_no_p_value():
    replicates = rs.replicate(rs.bootstraps(CATS[:4], 500, seed=1), rs.stat.mean("Hwt"))
    with pytest.warns(rs.ResampleWarning, match="at least 5"):
        assert rs.p_value(replicates)["p_value"].isna().all()


def test_a_ratio_without_bounds_rejects_nothing():
    data = NOISE[:200].assign(x=5.0, y=lambda d: d["y"] - d["y"].mean() + 0.05)
    replicates = rs.replicate(rs.bootstraps(data, 500, seed=1), rs.stat.ratio("x", "y"))
    with pytest.warns(rs.ResampleWarning, match="denominator"):
        assert rs.p_value(replicates, null=1e9)["p_value"].item() > 0.05


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("is_share", [False, True])
def test_independent_terms_are_widened_as_by_sidak(alternative, is_share):
    data = NOISE.assign(y=(NOISE["y"] > 0) * 1.0) if is_share else NOISE
    replicates = rs.replicate(rs.bootstraps(data, 2000, seed=1), rs.stat.mean("y", by="segment"))
    each = rs.int_auto(replicates, alternative=alternative)
    joint = rs.int_auto(replicates, alternative=alternative, simultaneous=True)
    gain = (joint["estimate"] - joint["lower"]) / (each["estimate"] - each["lower"])
    z = stats.norm.isf(np.array([1 - 0.95 ** (1 / 7), 0.05]) / (1 + (alternative == "two-sided")))
    assert_allclose(gain, z[0] / z[1], rtol=0.06)


def test_a_copy_of_a_term_costs_nothing():
    both = pd.concat([CATS.assign(unit=1), CATS.assign(unit=2, Hwt=2 * CATS["Hwt"])])
    boots = rs.group_bootstraps(both.reset_index(names="cat"), "cat", 500, seed=1)
    replicates = rs.replicate(boots, rs.stat.mean("Hwt", by="unit"))
    ends = ["lower", "upper"]
    assert_allclose(rs.int_auto(replicates, simultaneous=True)[ends], rs.int_auto(replicates)[ends])
    shuffled = rs.permutations(NOISE[:100], "y", 199, seed=1)
    tested = rs.replicate(shuffled, lambda d: {"a": d["y"].iloc[3], "b": 2 * d["y"].iloc[3]})
    pd.testing.assert_frame_equal(
        rs.p_value(tested, alternative="less", adjust=True), rs.p_value(tested, alternative="less")
    )


def test_adjusted_permutation_tests_of_independent_terms_are_sidaks():
    data = NOISE.assign(arm=np.arange(2100) % 2)
    shuffled = rs.permutations(data, "arm", 1999, seed=1)
    replicates = rs.replicate(shuffled, rs.stat.difference("y", "arm", within="segment"))
    each = rs.p_value(replicates)["p_value"]
    assert_allclose(rs.p_value(replicates, adjust=True)["p_value"], 1 - (1 - each) ** 7, atol=0.07)


def test_a_smaller_model_is_a_null_hypothesis():
    simulated = rs.parametric_bootstraps(CATS, "Hwt ~ Bwt", 999, seed=1)
    with warnings.catch_warnings(action="ignore"):
        replicates = rs.replicate(simulated, SLOPES)
    row = rs.tidy(rs.fit(CATS, "Hwt ~ Bwt + Sex")).iloc[1]
    expected = 2 * stats.norm.sf(abs(row["estimate"]) / row["std_error"])
    assert rs.p_value(replicates)["p_value"][1] == pytest.approx(expected, abs=0.05)


def test_a_fitted_simulation_tests_a_value_only_if_asked():
    replicates = rs.replicate(BY_METHOD["student-t"][0], rs.stat.corr("Hwt", "Bwt"))
    with pytest.warns(rs.ResampleWarning, match="null=0"):
        assert rs.p_value(replicates)["p_value"].item() > 0.5
    assert rs.p_value(replicates, null=0)["p_value"].item() < 0.01
    assert rs.p_value(rs.replicate(*BY_METHOD["student-t"]))["p_value"].iloc[-1] < 0.01


def test_a_null_that_the_resamples_cannot_test_is_refused():
    coin = rs.parametric_bootstraps(CATS, stats.bernoulli(0.5), 99, column="heavy", seed=1)
    for resamples in (coin, rs.permutations(CATS, "heavy", 99, seed=1)):
        with pytest.raises(rs.ResampleError, match="Drop `null`"):
            rs.p_value(rs.replicate(resamples, rs.stat.mean("heavy")), null=0.8)


@pytest.mark.parametrize("method", [None, "auto", "wild", "BCa", "percentile"])
def test_terms_and_exponentiate_select_and_transform_the_table(method):
    arguments = {"workflow": "np.log(Hwt) ~ Bwt + Sex", "type": method, "keep_reps": True}
    whole = rs.reg_intervals(ROWS, alpha=[0.05, 0.1], **arguments)
    some = rs.reg_intervals(ROWS, alpha=[0.05, 0.1], **arguments, terms="Sex", exponentiate=True)
    whole = whole[whole["term"] == "Sex[T.M]"]
    assert list(some) == list(whole)
    ends = ["lower", "estimate", "upper"]
    assert_allclose(some[ends], np.exp(whole[ends]))
    assert_allclose(some["replicates"][0], np.exp(whole["replicates"].iloc[0]))
    assert_allclose(some.get("p_value", 0), whole.get("p_value", 0))


@pytest.mark.parametrize(
    ("terms", "count"), [("Sex[T.M]", 1), (["Bwt", "Sex"], 2), ("Bwt:Sex", 1), ("Intercept", 1)]
)
def test_terms_are_named_with_or_without_levels(terms, count):
    assert len(rs.reg_intervals(ROWS, "Hwt ~ Bwt * Sex", "percentile", terms=terms)) == count


def test_an_unknown_term_is_named():
    with pytest.raises(rs.ResampleError, match="Did you mean 'Bwt'"):
        rs.reg_intervals(CATS, "Hwt ~ Bwt", terms="bwt")


def test_odds_ratios_are_those_of_a_logistic_model():
    arguments = {"type": "percentile", "exponentiate": True, "terms": "Bwt"}
    found = rs.reg_intervals(ROWS, rs.workflow("heavy ~ Bwt", rs.logistic_reg()), **arguments)
    expected = smf.logit("heavy ~ Bwt", CATS).fit(disp=False).params["Bwt"]
    assert found["estimate"].item() == pytest.approx(np.exp(expected))
    with pytest.warns(rs.ResampleWarning, match="no odds ratio"):
        rs.reg_intervals(ROWS, "heavy ~ Bwt", **arguments)
