import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import f1_score, roc_auc_score

import resample as rs

STREAM = rs.RStream(8)
DATA = pd.DataFrame(
    {
        "y": np.exp(STREAM.normal(48)),
        "n": 1 + 3 * STREAM.uniform(48),
        "arm": np.where(STREAM.uniform(48) < 0.4, "new", "control"),
        "site": list("pqr") * 16,
        "patient": np.arange(48) // 3,
        "p": STREAM.uniform(48).round(1),
    }
)
DATA["guess"] = np.where(DATA["p"] > 0.5, "new", "control")


def between_arms(name):
    return lambda d: d.groupby("arm")["y"].agg(name).diff().iloc[-1]


def in_each(by, function):
    return lambda d: [function(part) for _, part in d.groupby(by)]


def ratio(d):
    return d["y"].sum() / d["n"].sum()


def rmse(d):
    return np.sqrt(((d["y"] - d["n"]) ** 2).mean())


TWINS = {
    "difference": (rs.stat.difference("y", "arm"), between_arms("mean")),
    "of medians": (rs.stat.difference("y", "arm", "median"), between_arms("median")),
    "of spreads": (rs.stat.difference("y", "arm", "std"), between_arms("std")),
    "ratio": (rs.stat.ratio("y", "n"), ratio),
    "ratio by": (rs.stat.ratio("y", "n", by="site"), in_each("site", ratio)),
    "corr by": (rs.stat.corr("y", "n", by="arm"), in_each("arm", lambda d: d["y"].corr(d["n"]))),
    "quantiles by": (
        rs.stat.quantile("y", [0.3, 0.8], by="site"),
        lambda d: d.groupby("site")["y"].quantile([0.3, 0.8]).to_numpy(),
    ),
    "rmse by": (rs.stat.metric("y", "n", "rmse", by="arm"), in_each("arm", rmse)),
    "vectorised": (
        rs.stat.vectorised(lambda y, n, axis: y.sum(axis) / n.sum(axis), "y", "n"),
        ratio,
    ),
}
SCHEMES = {
    "rows": lambda d: rs.bootstraps(d, 3, seed=1),
    "groups": lambda d: rs.group_bootstraps(d, "patient", 3, seed=1),
    "arms shuffled": lambda d: rs.permutations(d, "arm", 3, strata="site", seed=1),
    "values shuffled": lambda d: rs.permutations(d, "y", 3, seed=1),
    "both shuffled": lambda d: rs.permutations(d, ["y", "arm"], 3, seed=1),
    "residuals": lambda d: rs.residual_bootstraps(d, "y ~ n", 3, seed=1),
    "classes": lambda d: rs.parametric_bootstraps(d, "arm ~ n", 3, seed=1),
    "frames": lambda d: rs.parametric_bootstraps(
        d, lambda d, rng: d.assign(y=d["y"] * rng.random(48), n=d["n"] + 1), 3, seed=1
    ),
}


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("gaps", [False, True])
def test_each_gives_what_pandas_gives(scheme, gaps):
    resamples = SCHEMES[scheme](DATA.assign(y=DATA["y"].mask(gaps & (DATA.index % 11 == 0))))
    resamples = pickle.loads(pickle.dumps(resamples))
    samples = [rs.analysis(split).dropna() for split in resamples]
    for name, (statistic, function) in TWINS.items():
        found = rs.replicate(resamples, statistic).estimates
        expected = np.reshape([function(sample) for sample in samples], found.shape)
        np.testing.assert_allclose(found, expected, err_msg=name)


@pytest.mark.parametrize("scheme", ["rows", "groups"])
def test_each_closed_form_is_the_jackknife(scheme):
    resamples = SCHEMES[scheme](DATA)
    units = DATA.index if scheme == "rows" else DATA["patient"]
    closed = {name: pair[0].bind(resamples).jackknife_values() for name, pair in TWINS.items()}
    assert closed["difference"] is not None
    for name, found in closed.items():
        for unit in [] if found is None else [0, 5, 15]:
            np.testing.assert_allclose(found[unit], TWINS[name][1](DATA[units != unit]))


def test_the_standard_errors_are_welchs_and_the_delta_methods():
    table = rs.stat.difference("y", "arm")(DATA)
    arms = [DATA["y"][DATA["arm"] == arm] for arm in ("new", "control")]
    t = stats.ttest_ind(*arms, equal_var=False).statistic
    assert table["term"].tolist() == ["mean(y)[new - control]"]
    assert table["estimate"][0] / table["std_error"][0] == pytest.approx(t)
    expected = (DATA["y"] - ratio(DATA) * DATA["n"]).sem() / DATA["n"].mean()
    assert rs.stat.ratio("y", "n")(DATA)["std_error"][0] == pytest.approx(expected)


@pytest.mark.parametrize("scheme", ["arms shuffled", "values shuffled"])
def test_a_shuffle_has_the_standard_error_of_its_own_arms(scheme):
    shuffled = SCHEMES[scheme](DATA)
    statistic = rs.stat.difference("y", "arm")
    expected = [statistic(rs.analysis(split))["std_error"][0] for split in shuffled]
    np.testing.assert_allclose(rs.tidy(rs.replicate(shuffled, statistic))["std_error"], expected)


def test_a_metrics_standard_error_is_the_jackknifes_in_each_resample():
    boots = rs.bootstraps(DATA, 2, seed=1)
    statistic = rs.stat.metric("arm", ["guess", "p"], ["roc_auc", "f_meas", "accuracy"])
    found = rs.tidy(rs.replicate(*pickle.loads(pickle.dumps((boots, statistic)))))[3:]
    truth, guess, p = rs.analysis(boots[1])[["arm", "guess", "p"]].to_numpy().T

    def scores(rows):
        hits = truth[rows] == "new"
        calls = guess[rows] == "new"
        return roc_auc_score(hits, p[rows]), f1_score(hits, calls), np.mean(hits == calls)

    jackknife = np.array([scores(np.arange(48) != row) for row in range(48)])
    np.testing.assert_allclose(found["estimate"], scores(slice(None)))
    np.testing.assert_allclose(found["std_error"], jackknife.std(axis=0) * np.sqrt(47))


def test_rsq_has_the_jackknifes_standard_error_and_a_metric_without_one_says_so():
    without = [DATA.drop(row)[["y", "n"]].corr().iloc[0, 1] ** 2 for row in DATA.index]
    statistic = rs.stat.metric("y", "n", ["rsq", "ccc"])
    assert statistic(DATA)["std_error"][0] == pytest.approx(np.std(without) * np.sqrt(47))
    with pytest.warns(rs.ResampleWarning, match="t interval of 'ccc' is NaN"):
        rs.int_t(rs.replicate(rs.bootstraps(DATA, 40, seed=1), statistic), 0.5)


def test_levels_are_named_ordered_and_chosen():
    assert rs.stat.mean("y", by=["site", "arm"])(DATA)["term"][1] == "mean(y)[p, new]"
    backwards = DATA.assign(arm=pd.Categorical(DATA["arm"], ["new", "unused", "control"]))
    assert rs.stat.difference("y", "arm")(backwards)["term"][0] == "mean(y)[control - new]"
    means = DATA.groupby("site")["y"].mean()
    with pytest.warns(rs.ResampleWarning, match="'r' less 'p', and leaves out 'q'"):
        table = rs.stat.difference("y", "site")(DATA)
    assert table["estimate"][0] == pytest.approx(means["r"] - means["p"])
    table = rs.stat.difference("y", "site", levels=["q", "p"])(DATA)
    assert table["estimate"][0] == pytest.approx(means["p"] - means["q"])
    with pytest.warns(rs.ResampleWarning, match="16 rows of 48 with a missing value in `by`"):
        table = rs.stat.mean("y", by="site")(DATA.replace({"site": {"q": None}}))
    np.testing.assert_allclose(table["estimate"], means[["p", "r"]])


def test_a_vectorised_function_may_give_several_terms_and_take_weights():
    boots = rs.bootstraps(DATA, 2, seed=1)  # as many resamples as terms
    quartiles = rs.stat.vectorised(lambda y, axis: np.quantile(y, [0.25, 0.75], axis=axis), "y")
    expected = rs.replicate(boots, rs.stat.quantile("y", [0.25, 0.75])).estimates
    np.testing.assert_allclose(rs.replicate(boots, quartiles).estimates, expected)
    named = rs.stat.vectorised(lambda y, axis: {"top": y.max(axis), "low": y.min(axis)}, "y")
    assert pickle.loads(pickle.dumps(named))(DATA)["term"].tolist() == ["top", "low"]
    assert rs.stat.vectorised(stats.skew, "y")(DATA)["estimate"][0] == stats.skew(DATA["y"])
    weighted = rs.bayesian_bootstraps(DATA, 3, seed=1)
    pair = rs.stat.vectorised(np.average, "y"), rs.stat.mean("y")
    np.testing.assert_allclose(*(rs.replicate(weighted, each).estimates for each in pair))


def test_a_vectorised_failure_costs_only_its_own_resample():
    def fussy(y, axis):
        if (y.max(axis) < DATA["y"].max()).any():
            raise ValueError("no maximum")
        return y.mean(axis)

    boots = rs.bootstraps(DATA, 20, seed=1)
    lacking = [DATA["y"].idxmax() not in split.in_id for split in boots]
    with pytest.warns(rs.ResampleWarning, match=f"{sum(lacking)} of 20 resamples failed"):
        found = rs.replicate(boots, rs.stat.vectorised(fussy, "y")).estimates
    assert found.iloc[:, 0].isna().tolist() == lacking


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.stat.vectorised(lambda y: y.mean(), "y"), "`axis` argument"),
        (lambda: rs.stat.vectorised(lambda y, axis: y.mean(), "y"), "one value for each"),
        (
            lambda: rs.stat.vectorised(lambda y, axis: (y / y.max()).sum(axis) - y.mean(), "y"),
            "mix",
        ),
        (lambda: rs.stat.vectorised("y", np.mean), "comes first"),
        (lambda: rs.stat.vectorised(np.mean), "Name the columns"),
        (lambda: rs.stat.difference("y", "Arm"), "Did you mean 'arm'"),
        (lambda: rs.stat.difference("y", "arm", "sum"), "`statistic` cannot be"),
        (lambda: rs.stat.difference("y", "arm", levels=["new", "Control"]), "mean 'control'"),
        (lambda: rs.stat.difference("y", "arm", levels=["new"]), "two different levels"),
        (lambda: rs.stat.difference("arm", "y"), "must be numeric"),
        (lambda: rs.stat.mean("y", by=DATA["arm"]), "a name or a list"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(rs.ResampleError, match=message):
        make()(DATA)


def test_a_stratified_shuffle_stays_in_its_strata_and_is_uniform():
    data = pd.DataFrame({"x": range(5), "block": [0.5, 7, 0.5, 7, 0.5]})
    orders = pd.Series(
        tuple(rs.analysis(split)["x"] if b < 3 else split.in_id)
        for b, split in enumerate(rs.permutations(data, "x", 600, strata="block", seed=1))
    ).value_counts()
    assert all(sorted(order[::2]) == [0, 2, 4] for order in orders.index)
    assert len(orders) == 12
    assert stats.chisquare(orders).pvalue > 0.01


def test_a_stratified_test_ignores_what_the_strata_explain():
    site = np.arange(120) // 60
    arm = rs.RStream(1).uniform(120) < 0.2 + 0.6 * site
    data = pd.DataFrame({"site": site, "arm": arm, "y": 5 * site + rs.RStream(2).normal(120)})
    plain, within = (
        rs.permutations(data, "arm", 199, strata=strata, seed=1)
        .pipe(rs.replicate, rs.stat.difference("y", "arm"))
        .pipe(rs.p_value)["p_value"][0]
        for strata in (None, "site")
    )
    assert plain < 0.02 < 0.05 < within
    with pytest.raises(rs.ResampleError, match="no shuffle would change"):
        rs.permutations(data, "arm", strata="arm")
    with pytest.warns(rs.ResampleWarning, match="Left out 60 rows"):
        rs.permutations(data.replace({"site": {0: np.nan}}), "arm", strata="site")
