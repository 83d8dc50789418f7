"""Differences of statistics, lifts, segments and sampling weights, against plain pandas."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.weightstats import DescrStatsW

import resample as rs
from resample.core.value import evolve
from resample.splits.sampler import ListedDraws

stat = rs.stat
RATIO = stat.ratio("clicks", "views")
LIFT = stat.difference(RATIO, "arm", relative=True, within="country")


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(1)
    users = pd.DataFrame(
        {
            "user": range(200),
            "arm": rng.choice(["a", "b"], 200),
            "country": rng.choice(["DE", "FR"], 200),
            "rate": rng.beta(3, 6, 200),
        }
    )
    rows = users.loc[users.index.repeat(rng.integers(1, 5, 200))].reset_index(drop=True)
    views = 1 + rng.poisson(6, len(rows))
    return rows.assign(
        views=views,
        clicks=rng.binomial(views, rows["rate"]),
        spend=rng.gamma(3, 1, len(rows)) + views,
        w=rng.uniform(0.2, 3, len(rows)),
    )


def weighted(d, *columns):
    weights = d["w"] / d["w"].mean()
    return DescrStatsW(d[list(columns)].to_numpy(float), weights.to_numpy(), ddof=1)


def weighted_median(d):
    d = d.sort_values("spend")
    return d["spend"][d["w"].cumsum() >= d["w"].sum() / 2].iloc[0]


BY_HAND = {
    "ratio": (RATIO, lambda d: d["clicks"].sum() / d["views"].sum()),
    "quantile": (stat.quantile("spend", 0.7), lambda d: d["spend"].quantile(0.7)),
    "corr": (stat.corr("spend", "views"), lambda d: d["spend"].corr(d["views"])),
    "metric": (stat.metric("spend", "views", "mae"), lambda d: (d["spend"] - d["views"]).mean()),
    "slope": (
        stat.coefs("spend ~ 0 + views"),
        lambda d: d["spend"] @ d["views"] / sum(d["views"] ** 2),
    ),
    "variance": (stat.vectorised(np.var, "spend"), lambda d: d["spend"].var(ddof=0)),
    "w mean": (stat.mean("spend", weights="w"), lambda d: weighted(d, "spend").mean[0]),
    "w std": (stat.std("spend", weights="w"), lambda d: weighted(d, "spend").std[0]),
    "w median": (stat.median("spend", weights="w"), weighted_median),
    "w corr": (
        stat.corr("spend", "views", weights="w"),
        lambda d: weighted(d, "spend", "views").corrcoef[0, 1],
    ),
    "w ratio": (
        stat.ratio("clicks", "views", weights="w"),
        lambda d: d["w"] @ d["clicks"] / (d["w"] @ d["views"]),
    ),
}
SCHEMES = {
    "strata": lambda d, times: rs.bootstraps(d, times, strata="arm", seed=1),
    "groups": lambda d, times: rs.group_bootstraps(d, "user", times, strata="arm", seed=1),
    "blocks": lambda d, times: rs.block_bootstraps(d, block_length=8, times=times, seed=1),
    "arms shuffled": lambda d, times: rs.permutations(d, "arm", times, seed=1),
    "values shuffled": lambda d, times: rs.permutations(d, ["spend", "views"], times, seed=1),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_lift_in_each_segment_is_a_plain_loops(log, name):
    statistic, function = BY_HAND[name]

    def by_hand(data):
        cells = [function(d) for _, d in data.reset_index(drop=True).groupby(["country", "arm"])]
        return [cells[1] / cells[0] - 1, cells[3] / cells[2] - 1]

    lift = stat.difference(statistic, "arm", relative=True, within="country")
    for scheme in SCHEMES.values():
        resamples = scheme(log, 2)
        found = rs.replicate(resamples, lift)
        np.testing.assert_allclose(found.estimate, by_hand(log), atol=1e-10)
        expected = [by_hand(rs.analysis(split)) for split in resamples]
        np.testing.assert_allclose(found.estimates, expected, atol=1e-10)


@pytest.mark.parametrize("scheme", ["strata", "groups", "blocks"])
@pytest.mark.parametrize("name", ["ratio", "slope", "w mean", "w median", "w corr"])
def test_int_auto_is_about_as_wide_as_the_replicates(log, name, scheme):
    lift = stat.difference(BY_HAND[name][0], "arm", relative=True, within="country")
    found = pickle.loads(pickle.dumps(rs.replicate(SCHEMES[scheme](log, 199), lift)))
    auto, plain = (f(found, 0.1).eval("upper - lower") for f in (rs.int_auto, rs.int_pctl))
    assert (auto / plain).between(0.75, 1.6).all()


@pytest.mark.parametrize("name", ["ratio", "w mean", "w std", "w corr", "w ratio"])
@pytest.mark.parametrize("relative", [False, True])
def test_the_standard_error_is_the_spread_of_the_replicates(log, name, relative):
    difference = stat.difference(BY_HAND[name][0], "arm", relative=relative)
    found = rs.replicate(rs.bootstraps(log, 1000, seed=1), difference)
    np.testing.assert_allclose(difference(log)["std_error"], found.estimates.std(), rtol=0.08)


def test_totals_by_group_give_the_standard_errors_of_the_rows(log):
    boots = rs.group_bootstraps(log, "user", 5, seed=1)[2:]
    expected = pd.concat([LIFT(rs.analysis(split)) for split in boots])
    found = rs.tidy(rs.replicate(boots, LIFT))
    assert found["term"].tolist()[:2] == [
        f"ratio(clicks, views)[b / a - 1][{c}]" for c in ("DE", "FR")
    ]
    np.testing.assert_allclose(found["std_error"], expected["std_error"])


@pytest.mark.parametrize("make", [stat.mean, stat.median, stat.std])
def test_weights_have_no_scale_and_equal_ones_are_none(log, make):
    statistic = make("spend", by="arm", weights="w")
    pd.testing.assert_frame_equal(statistic(log), statistic(log.assign(w=log["w"] * 1e6)))
    kept = log["country"] == "DE"
    pd.testing.assert_frame_equal(
        statistic(log.assign(w=7 * kept)), make("spend", by="arm")(log[kept])
    )


@pytest.mark.parametrize("interval", [rs.int_auto, rs.int_pctl, rs.int_bca])
@pytest.mark.parametrize("name", ["ratio", "w median", "metric"])
def test_small_segments_have_no_ends_and_one_warning(log, interval, name):
    first_of_arm = log.groupby("arm")["user"].transform("min") == log["user"]
    data = log.assign(
        country=log["country"].mask(first_of_arm, "IS").mask(log["user"] == 150, "LI")
    )
    lift = stat.difference(BY_HAND[name][0], "arm", relative=True, within="country")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = interval(rs.replicate(rs.group_bootstraps(data, "user", 99, seed=1), lift), 0.4)
    assert table["lower"].isna().tolist() == [False, False, True, True]
    [message] = [str(w.message) for w in caught]
    assert "[IS]" in message and "[LI]" in message and "under 5" in message


@pytest.mark.parametrize("interval", [rs.int_auto, rs.int_pctl])
@pytest.mark.parametrize(
    "statistic",
    [
        stat.ratio("spend", "change"),
        stat.difference("change", "arm", relative=True),
        stat.difference("change", "arm", "median", relative=True),
        stat.difference(stat.coefs("change ~ 1"), "arm", relative=True),
        stat.difference("rare", "arm", relative=True),
        stat.difference(stat.difference("change", "arm", relative=True), "country"),
    ],
    ids=lambda statistic: statistic.title,
)
@pytest.mark.filterwarnings("ignore::resample.ResampleWarning")
def test_a_denominator_that_may_be_zero_gives_no_bounds(log, interval, statistic):
    centres = log.groupby("arm")["spend"].transform("median")
    data = log.assign(change=log["spend"] - centres - 0.1, rare=log.groupby("arm").cumcount() < 2)
    found = rs.replicate(rs.bootstraps(data, 400, seed=1), statistic)
    with pytest.warns(rs.ResampleWarning, match="denominator may be 0"):
        table = interval(found)
    assert (table["lower"].item(), table["upper"].item()) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stat.difference(RATIO, "arm", "median"), "already a statistic"),
        (lambda: stat.difference(np.mean, "arm"), "not a function"),
        (lambda: stat.difference("spend", "arm", within="arm"), "both the arms and the segments"),
        (lambda: stat.difference("spend", "arm", within="land"), "`within`"),
        (lambda: stat.difference(stat.coefs("spend ~ 1"), "arm", weights="w"), "Name them once"),
        (lambda: stat.mean("spend", weights="debt"), "from 0 up, and it has -1"),
        (lambda: stat.mean("spend", weights="size"), "`weights`"),
    ],
)
def test_refusals(log, make, message):
    with pytest.raises(rs.ResampleError, match=message):
        make()(log.assign(debt=-1))


def test_coefficients_are_not_compared_across_reference_levels(log):
    data = log.assign(device=np.where(log["arm"] == "a", log.index % 3, 1 + log.index % 2))
    with pytest.raises(rs.ResampleError, match="another reference level"):
        stat.difference(stat.coefs("spend ~ C(device)"), "arm")(data)


@pytest.mark.parametrize("within", [None, "country"])
def test_int_auto_on_the_draws_of_groups_is_that_on_their_rows(log, within):
    data = pd.concat([log] * 13, ignore_index=True)  # too long to recompute the jackknife
    data = data.assign(clicks=data["clicks"].mask(data["user"] == 3))
    boots = rs.group_bootstraps(data, "user", 60, strata="arm", seed=1)
    listed = evolve(boots, sampler=ListedDraws(tuple(split.draw for split in boots)))
    lift = stat.difference(RATIO, "arm", relative=True, within=within)
    with pytest.warns(rs.ResampleWarning, match="Left out"):
        found = [rs.int_auto(rs.replicate(each, lift), 0.4) for each in (boots, listed)]
    pd.testing.assert_frame_equal(*found)
