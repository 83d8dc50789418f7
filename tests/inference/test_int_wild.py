import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.inference.confidence.restricted_wild import multipliers

STREAM = rs.RStream(9)
GROUPS = np.arange(8).repeat([2, 3, 3, 5, 6, 9, 12, 20])
DATA = pd.DataFrame({"group": GROUPS, "x": STREAM.normal(8)[GROUPS] + STREAM.normal(60)})
DATA["y"] = 0.4 * DATA["x"] + STREAM.normal(8)[GROUPS] + STREAM.normal(60)
BOOTS = rs.group_bootstraps(DATA, "group", 399, seed=1)
SLOPES = rs.replicate(BOOTS, rs.stat.coefs("y ~ x"))


def t_ratios(outcomes, null):
    """Give the slope's cluster-robust t for each row of `outcomes`."""
    x = np.column_stack([np.ones(60), DATA["x"]])
    solver = np.linalg.pinv(x)
    fits = outcomes @ solver.T
    scores = ((outcomes - fits @ x.T) * solver[1]) @ (GROUPS[:, None] == np.arange(8))
    return (fits[:, 1] - null) / np.linalg.norm(scores, axis=1)


@pytest.mark.parametrize("null", [0, 0.9])
def test_the_p_value_is_that_of_refitting_under_the_null(null):
    y = DATA["y"].to_numpy()
    fitted = null * DATA["x"].to_numpy()
    fitted += (y - fitted).mean()
    signs = multipliers(BOOTS.key.child("restricted wild"), range(399), 8)[:, GROUPS]
    drawn = t_ratios(fitted + signs * (y - fitted), null)
    observed = t_ratios(y[None], null)[0]
    extreme = {
        "two-sided": np.abs(drawn) >= abs(observed),
        "greater": drawn >= observed,
        "less": drawn <= observed,
    }
    for alternative, marks in extreme.items():
        found = rs.int_wild(SLOPES, null=null, alternative=alternative)["p_value"][1]
        assert found == pytest.approx((1 + marks.sum()) / 400)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_interval_is_the_values_that_are_not_rejected(alternative):
    row = rs.int_wild(SLOPES, 0.1, alternative=alternative).iloc[1]
    for end, outward in ((row["lower"], -1e-5), (row["upper"], 1e-5)):
        if np.isfinite(end):
            inside, outside = (
                rs.int_wild(SLOPES, null=end + step, alternative=alternative)["p_value"][1]
                for step in (-outward, outward)
            )
            assert outside <= 0.1 < inside


def test_every_way_in_gives_the_same_test():
    table = rs.int_wild(SLOPES)
    short = rs.reg_intervals(DATA, "y ~ x", "wild", 399, group="group", seed=1)
    pd.testing.assert_frame_equal(short, table)
    wild = rs.wild_bootstraps(DATA, "y ~ x", 399, group="group", seed=1)
    tested = rs.p_value(rs.replicate(wild, rs.stat.coefs("y ~ x")))
    np.testing.assert_allclose(tested["p_value"], table["p_value"])


def test_with_many_groups_a_glm_gets_about_the_robust_normal_interval():
    people = rs.datasets.attrition().assign(team=lambda d: d.index // 5)
    replicates = rs.replicate(
        rs.group_bootstraps(people, "team", 999, seed=1), rs.stat.coefs("Attrition ~ OverTime")
    )
    wild, normal = (method(replicates) for method in (rs.int_wild, rs.int_normal))
    np.testing.assert_allclose(wild[["lower", "upper"]], normal[["lower", "upper"]], atol=0.04)


def test_refusals():
    with pytest.raises(rs.ResampleError, match="intercept of"):
        rs.int_wild(rs.replicate(BOOTS, rs.stat.mean("y")))
    with pytest.raises(rs.ResampleError, match="those of a series"):
        rs.reg_intervals(rs.block_bootstraps(DATA, seed=1), "y ~ x", "wild")
    with pytest.warns(rs.ResampleWarning, match="from 4 groups"):
        table = rs.reg_intervals(DATA[GROUPS > 3], "y ~ x", "wild", 399, group="group", seed=1)
    assert table[["lower", "upper", "p_value"]].isna().all().all()
