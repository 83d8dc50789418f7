"""Shuffles among whole groups."""

import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from resample.testing import check_invariants


@pytest.fixture
def visits():
    rng = np.random.default_rng(1)
    user = rng.permutation(np.arange(24).repeat(rng.integers(1, 7, 24)))
    return pd.DataFrame(
        {
            "user": user,
            "arm": pd.Categorical(np.where(user % 3, "a", "b")),
            "site": user // 6,
            "y": rng.normal(size=24)[user] + rng.normal(size=len(user)),
        },
        index=rng.permutation(len(user)),
    )


@pytest.mark.parametrize("strata", [None, "site"])
def test_whole_groups_swap_their_values(visits, strata):
    shuffled = rs.permutations(visits, "arm", 20, group="user", strata=strata, seed=1)
    keys = ["arm", strata] if strata else ["arm"]
    expected = visits.drop_duplicates("user").value_counts(keys).sort_index()
    for split in pickle.loads(pickle.dumps(shuffled)):
        frame = rs.analysis(split)
        pd.testing.assert_frame_equal(frame.drop(columns="arm"), visits.drop(columns="arm"))
        assert not frame["arm"].equals(visits["arm"])
        assert (frame.groupby("user")["arm"].nunique() == 1).all()
        assert frame.drop_duplicates("user").value_counts(keys).sort_index().equals(expected)


def test_every_assignment_is_as_likely():
    data = pd.DataFrame({"user": [0, 1, 1, 2, 2, 2, 3], "arm": list("abbaaab")})
    shuffled = rs.permutations(data, "arm", 300, group="user", seed=1)
    counts = Counter("".join(rs.analysis(split)["arm"]) for split in shuffled)
    assert len(counts) == 6
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


def gap(frame):
    return frame["y"][frame["arm"] == "b"].mean() - frame["y"][frame["arm"] == "a"].mean()


@pytest.mark.parametrize(
    "statistic", [rs.stat.difference("y", "arm"), rs.stat.coefs("y ~ arm"), gap]
)
def test_statistics_see_the_shuffled_frame(visits, statistic):
    shuffled = rs.permutations(visits, "arm", 10, group="user", seed=1)
    found = rs.replicate(shuffled, statistic).estimates.iloc[:, -1]
    np.testing.assert_allclose(found, [gap(rs.analysis(split)) for split in shuffled])


def test_rows_without_a_group_are_left_out(visits):
    gappy = visits.assign(user=visits["user"].where(visits["user"] > 0))
    with pytest.warns(rs.ResampleWarning, match="`group`"):
        shuffled = rs.permutations(gappy, "arm", 2, group="user", seed=1)
    assert len(rs.analysis(shuffled[0])) == (visits["user"] > 0).sum()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"permute": ["arm", "y"], "group": "user"}, r"`permute` \(.y.\) must be constant"),
        ({"permute": "site", "group": "site"}, "would change nothing"),
        ({"permute": "arm", "group": "user", "strata": "half"}, r"`strata` \(.half.\) must be"),
    ],
)
def test_refusals(visits, arguments, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.permutations(visits.assign(half=visits["y"] > 0), **arguments)


@pytest.mark.parametrize(
    "statistic",
    [
        rs.stat.difference(rs.stat.ratio("y", "x"), "arm", relative=True),
        rs.stat.difference("y", "arm", within="late", weights="x"),
        rs.stat.difference(rs.stat.median("y"), "arm"),
    ],
)
def test_differences_are_those_of_each_frame(visits, statistic):
    rows = np.arange(len(visits))
    data = visits.assign(x=1.0 + rows % 3, late=rows > 40, y=(visits["y"] + 9).where(rows != 5))
    shuffled = rs.permutations(data, "arm", 10, group="user", seed=1)
    with pytest.warns(rs.ResampleWarning, match="missing"):
        found = rs.replicate(shuffled, statistic).estimates
    expected = [statistic(rs.analysis(split).dropna())["estimate"] for split in shuffled]
    np.testing.assert_allclose(found, expected)


def test_studentising_takes_the_groups_as_units(visits):
    """Where groups are of one size, it is Welch's t of their means."""
    pairs = visits.groupby("user").head(2).groupby("user").filter(lambda own: len(own) == 2)
    shuffled = rs.permutations(pairs, "arm", 59, group="user", seed=1)

    def welch(frame):
        means = frame.groupby(["arm", "user"], observed=True)["y"].mean()
        return stats.ttest_ind(means["b"], means["a"], equal_var=False).statistic

    expected = (1 + sum(welch(rs.analysis(s)) >= welch(pairs) - 1e-9 for s in shuffled)) / 60
    replicates = rs.replicate(shuffled, rs.stat.difference("y", "arm"))
    found = rs.p_value(replicates, alternative="greater", studentise=True)
    assert found["p_value"].item() == expected


def test_groups_in_unlike_arms_warn():
    user = np.arange(200).repeat(3)
    y = np.random.default_rng(1).normal(size=200)[user] * np.where(user < 40, 4, 1)
    data = pd.DataFrame({"user": user, "arm": user < 40, "y": y})
    shuffled = rs.permutations(data, "arm", 19, group="user", seed=1)
    with pytest.warns(rs.ResampleWarning, match="40 and 160 groups"):
        rs.p_value(rs.replicate(shuffled, rs.stat.difference("y", "arm")))


def test_a_difference_of_medians_can_be_studentised(visits):
    data = visits.assign(y=visits["y"] + 20 * (visits["arm"] == "b"))
    shuffled = rs.permutations(data, "arm", 39, group="user", seed=1)
    replicates = rs.replicate(shuffled, rs.stat.difference(rs.stat.median("y"), "arm"))
    assert rs.p_value(replicates, studentise=True)["p_value"].item() == 1 / 40


def test_the_invariants_hold(visits):
    shuffled = rs.permutations(visits, "arm", 3, group="user", strata="site", seed=1)
    assert check_invariants(shuffled) is None
