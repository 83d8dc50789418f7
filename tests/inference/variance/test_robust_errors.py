import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import resample as rs
from tests.keys import key

STREAM = rs.RStream(5)
SIZES = [1, 2, 2, 3, 5, 8, 9, 12, 18]
DATA = pd.DataFrame({"x": STREAM.normal(60), "group": np.arange(9).repeat(SIZES)})
DATA = DATA.assign(
    kind=list("abc") * 20,
    w=0.5 + STREAM.uniform(60),
    y=DATA["x"] + STREAM.normal(60) * (1 + DATA["x"].abs()),
    count=(5 * STREAM.uniform(60)).astype(int),
).take(STREAM.sample(60))


def robust(workflow):
    return rs.stat.coefs(workflow, std_error="robust")


def by_refitting(data, statistic, units):
    """Give the root sum of squares of what leaving out each unit does."""
    whole = statistic(data)["estimate"]
    dfbeta = [statistic(data[units != unit])["estimate"] - whole for unit in np.unique(units)]
    return np.sqrt(np.square(dfbeta).sum(axis=0))


def errors_of(replicates, b):
    return rs.tidy(replicates)["std_error"].to_numpy().reshape(len(replicates), -1)[b]


def test_matches_r():
    ames = rs.datasets.ames()
    statistic = robust("Sale_Price ~ Gr_Liv_Area + Year_Built")
    np.testing.assert_allclose(statistic(ames)["std_error"], key("inference")["hc3"], rtol=1e-6)
    towns = rs.replicate(rs.group_bootstraps(ames, "Neighborhood", 2, seed=1), statistic)
    np.testing.assert_allclose(towns.whole_errors, key("inference")["cr3"], rtol=1e-6)
    leaving = robust("Attrition ~ OverTime + Age")(rs.datasets.attrition())
    np.testing.assert_allclose(leaving["std_error"], key("inference")["logistic_hc3"], rtol=1e-6)


@pytest.mark.parametrize("formula", ["y ~ x + kind", "y ~ standardize(x)", "y ~ bs(x, df=4)"])
def test_each_resample_gets_its_own_hc3(formula):
    boots = rs.bootstraps(DATA, 3, seed=1)
    expected = smf.ols(formula, rs.analysis(boots[2])).fit(cov_type="HC3").bse
    np.testing.assert_allclose(errors_of(rs.replicate(boots, robust(formula)), 2), expected)


@pytest.mark.parametrize("model", [rs.linear_reg(), rs.linear_reg(penalty=3)])
def test_each_resample_gets_the_jackknife_of_its_copies_of_groups(model):
    workflow = rs.workflow("y ~ x + kind + offset(w)", model, weights="w")
    boots = rs.group_bootstraps(DATA, "group", 3, copy_id="copy", seed=2)
    sample = rs.analysis(boots[1])
    expected = by_refitting(sample, rs.stat.coefs(workflow), sample["copy"])
    np.testing.assert_allclose(errors_of(rs.replicate(boots, robust(workflow)), 1), expected)


def test_a_glm_gets_the_hc3_of_its_last_weighted_step():
    family = sm.families.Poisson(sm.families.links.Sqrt())
    with np.errstate(all="ignore"):
        found = robust(rs.workflow("count ~ x", rs.glm(family)))(DATA)
    x = sm.add_constant(DATA[["x"]].to_numpy())
    root = x @ found["estimate"].to_numpy()
    working = root + (DATA["count"] - root**2) / (2 * root)
    np.testing.assert_allclose(found["std_error"], sm.OLS(working, x).fit(cov_type="HC3").bse, 1e-5)


def test_another_librarys_model_gets_a_jackknife():
    found = robust(rs.workflow("y ~ x", sm.OLS))(DATA[:25])
    np.testing.assert_allclose(found["std_error"], robust("y ~ x")(DATA[:25])["std_error"])


def test_simulated_outcomes_get_their_own_errors():
    boots = rs.wild_bootstraps(DATA, "y ~ x", 3, group="group", seed=1)
    sample = rs.analysis(boots[1])
    expected = by_refitting(sample, rs.stat.coefs("y ~ x"), sample["group"])
    np.testing.assert_allclose(errors_of(rs.replicate(boots, robust("y ~ x")), 1), expected)
    shuffled = rs.permutations(DATA, "x", 2, seed=1)
    expected = smf.ols("y ~ x + w", rs.analysis(shuffled[1])).fit(cov_type="HC3").bse
    np.testing.assert_allclose(errors_of(rs.replicate(shuffled, robust("y ~ x + w")), 1), expected)


def test_a_term_that_one_row_decides_has_no_error_and_spoils_no_other():
    data = DATA.assign(lone=(np.arange(60) == 7) * 1.0)
    errors = robust("y ~ x + lone")(data)["std_error"]
    assert np.isnan(errors[2])
    np.testing.assert_allclose(errors[:2], robust("y ~ x")(data[data["lone"] == 0])["std_error"])


def test_the_symmetric_t_reads_one_quantile():
    replicates = rs.replicate(rs.bootstraps(DATA, 500, seed=1), robust("y ~ x"))
    slopes = rs.tidy(replicates).query("term == 'x'")
    whole = robust("y ~ x")(DATA).iloc[1]
    t = ((slopes["estimate"] - whole["estimate"]) / slopes["std_error"]).abs().quantile(0.95)
    table = rs.int_t(pickle.loads(pickle.dumps(replicates)), symmetric=True)
    expected = whole["estimate"] + np.array([-t, t]) * whole["std_error"]
    np.testing.assert_allclose(table.loc[1, ["lower", "upper"]].astype(float), expected)
    plain = rs.replicate(replicates.resamples, rs.stat.coefs("y ~ x"))
    pd.testing.assert_frame_equal(rs.int_t(plain, symmetric=True, std_error="robust"), table)
    bound = rs.int_t(replicates, 0.025, symmetric=True, alternative="less")
    np.testing.assert_allclose(bound["upper"], table["upper"])


@pytest.mark.parametrize("options", [{}, {"strata": "kind"}])
def test_a_function_gets_the_errors_that_a_mean_has(options):
    boots = rs.bootstraps(DATA, 400, seed=1, **options)
    tables = [
        rs.int_t(rs.replicate(boots, statistic), std_error="robust")[["lower", "upper"]]
        for statistic in (rs.stat.mean("y"), rs.stat.vectorised(np.mean, "y"))
    ]
    pd.testing.assert_frame_equal(*tables)


def test_a_series_gets_a_long_run_error_in_the_order_drawn():
    n = 27  # three blocks, and so three cosines
    data = pd.DataFrame({"y": rs.RStream(2).normal(n)})
    boots = rs.block_bootstraps(data, 2, 9, seed=1)
    y = rs.analysis(boots[1])["y"].to_numpy()
    waves = np.cos(np.pi * np.outer(np.arange(1, 4), np.arange(n) + 0.5) / n)
    expected = np.sqrt(2 * np.mean((waves @ y) ** 2)) / (n - 1)
    np.testing.assert_allclose(errors_of(rs.replicate(boots, robust("y ~ 1")), 1), expected)


def test_bca_under_groups_is_that_of_refitting():
    data = DATA.assign(x=DATA["x"].mask(DATA["group"] == 1))
    boots = rs.group_bootstraps(data, "group", 40, seed=1)

    def line(d):
        return np.polyfit(*d[["x", "y"]].dropna().to_numpy().T, 1)[::-1]

    with pytest.warns(rs.ResampleWarning, match="missing value"):
        ours = rs.replicate(boots, rs.stat.coefs("y ~ x"))
    tables = [rs.int_bca(each, 0.5) for each in (ours, rs.replicate(boots, line))]
    np.testing.assert_allclose(*(table[["lower", "upper"]] for table in tables))


@pytest.mark.slow
def test_one_step_serves_a_glm_with_many_groups(monkeypatch):
    stream = rs.RStream(1)
    data = pd.DataFrame({"x": stream.normal(700), "group": np.arange(700) // 2})
    data["y"] = data["x"] + 2 * stream.normal(700) > 1
    boots = rs.group_bootstraps(data, "group", 400, seed=1)
    replicates = rs.replicate(boots, rs.stat.coefs("y ~ x"))
    quick = rs.int_bca(replicates)
    monkeypatch.setattr("resample.inference.stat.coefficients._MOST_GROUPS_REFITTED", 1000)
    exact = rs.int_bca(replicates)
    assert (quick[["lower", "upper"]] - exact[["lower", "upper"]]).abs().max().max() < 2e-4


def test_refusals():
    with pytest.raises(rs.ResampleError, match="Did you mean 'robust'"):
        rs.stat.coefs("y ~ x", std_error="Robust")
    means = rs.replicate(rs.residual_bootstraps(DATA, "y ~ x", 400, seed=1), rs.stat.mean("y"))
    with pytest.raises(rs.ResampleError, match="not simulated values"):
        rs.int_t(means, std_error="robust")
    with pytest.raises(rs.ResampleError, match="Drop one"):
        rs.int_t(means, std_error="robust", inner_times=5)


def test_rs_rules_for_ties_and_bias_are_offered():
    answers = key("inference")
    tied = pd.DataFrame({"x": [1, 2, 2, 3, 3, 3, 4, 5, 7, 9, 12, 20]})
    for like, ties in {"rsample": "below", "boot": "above"}.items():
        boots = rs.bootstraps(tied, 2000, like=like, seed=rs.RStream(1))
        table = rs.int_bca(rs.replicate(boots, rs.stat.median("x")), ties=ties)
        assert [*table["lower"], *table["upper"]] == answers[f"bca_{like}"]
    spread = pd.DataFrame({"x": [1, 2, 3, 5, 8, 13, 40]})
    boots = rs.bootstraps(spread, 2000, like="boot", seed=rs.RStream(1))
    table = rs.int_normal(rs.replicate(boots, rs.stat.std("x")), correct_bias=True)
    np.testing.assert_allclose(table.loc[0, ["lower", "upper"]].tolist(), answers["normal_boot"])
