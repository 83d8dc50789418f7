import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_val_score, train_test_split

import resample as rs

STREAM = rs.RStream(4)
DATA = pd.DataFrame(
    {
        "x": STREAM.normal(60),
        "y": STREAM.normal(60),
        "id": np.arange(100, 160),
        "patient": np.arange(60) // 4,
        "eye": [f"eye {n // 2}" for n in range(60)],
        "kind": list("abc") * 20,
    }
)
ROWS = rs.bootstraps(DATA, 4, seed=1)
PATIENTS = rs.group_bootstraps(DATA, "patient", 4, seed=1)
DATED = rs.bootstraps(DATA.set_axis(pd.date_range("2024-01-01", periods=60)), 4, seed=1)
NUMBERS = rs.bootstraps(DATA[["x", "y"]].round(1), 4, seed=1)
OUTSIDE = pd.Series(STREAM.uniform(60))


def by_labels(d):
    return d.loc[d[d["x"] > 0].index, "y"].sum()


def scored(d, **options):
    return cross_val_score(LinearRegression(), d[["x"]], d["y"], **options).mean()


def our_error(d):
    results = rs.fit_resamples(rs.vfold_cv(d, 2, seed=1), "y ~ x", metrics="rmse")
    return rs.collect_metrics(results)["mean"][0]


@pytest.mark.parametrize(
    ("resamples", "function", "words"),
    [
        (ROWS, by_labels, 'index="fresh"'),
        (DATED, by_labels, 'index="fresh"'),
        (ROWS, lambda d: (d["y"] - d["y"][d["x"] > 0]).count(), 'index="fresh"'),
        (ROWS, lambda d: d[["x"]].join(d[["y"]])["y"].mean(), 'index="fresh"'),
        (ROWS, lambda d: d.groupby("id")["y"].mean().mean(), "'id'"),
        (ROWS, lambda d: d.merge(d[["id"]], on="id")["y"].mean(), "'id'"),
        (ROWS, lambda d: d.drop_duplicates()["y"].mean(), "drop_duplicates"),
        (NUMBERS, lambda d: d.drop_duplicates()["y"].mean(), "drop_duplicates"),
        (PATIENTS, lambda d: d.groupby("patient")["y"].mean().mean(), "'patient'.*copy_id"),
        (PATIENTS, lambda d: d.drop_duplicates("patient")["y"].mean(), "'patient'"),
        (PATIENTS, lambda d: d["y"].sum() / d["patient"].nunique(), "'patient'"),
        (PATIENTS, lambda d: d.groupby("eye")["y"].max().mean(), "'eye'"),
        (ROWS, lambda d: scored(d, cv=2), "copies of a row on both"),
        (ROWS, lambda d: train_test_split(d, random_state=1)[1]["y"].mean(), "on both"),
    ],
)
def test_trouble_is_named(resamples, function, words):
    with pytest.warns(rs.ResampleWarning, match=words) as caught:
        warned = rs.replicate(resamples, function)
    assert len(caught) == 1
    quiet = rs.replicate(resamples, function, index="original")
    pd.testing.assert_frame_equal(warned.estimates, quiet.estimates)


@pytest.mark.parametrize("dtype", ["category", "string", "float", "datetime64[ns]"])
def test_a_group_of_any_dtype_is_watched(dtype):
    boots = rs.group_bootstraps(DATA.astype({"patient": dtype}), "patient", 2, seed=1)
    with pytest.warns(rs.ResampleWarning, match="'patient'"):
        rs.replicate(boots, lambda d: d.groupby("patient", observed=True)["y"].mean().mean())


def test_a_failure_from_labels_gets_the_remedy():
    def aligned(d):
        return d.assign(z=d["y"].sort_values())["z"].mean()

    with pytest.warns(rs.ResampleWarning, match="fresh"), pytest.raises(ValueError, match="dupl"):
        rs.replicate(ROWS, aligned)


@pytest.mark.parametrize(
    ("resamples", "function"),
    [
        (ROWS, lambda d: d.loc[d["x"] > 0, "y"].sum()),
        (ROWS, lambda d: d.groupby("patient")["y"].mean().mean()),
        (ROWS, lambda d: (d["y"] * OUTSIDE.loc[d.index]).sum()),
        (ROWS, lambda d: DATA.drop(d.index)["y"].sum()),
        (ROWS, lambda d: d.sort_index()["y"].diff().abs().mean()),
        (ROWS, lambda d: d["id"].corr(d["y"], method="spearman")),
        (ROWS, lambda d: np.ptp(d["id"])),
        (ROWS, lambda d: d.index.nunique()),
        (ROWS, lambda d: d["y"].sample(5).mean()),
        (ROWS, lambda d: np.random.default_rng().normal()),
        (ROWS, lambda d: d.mean(numeric_only=True)),
        (ROWS, our_error),
        (ROWS, lambda d: scored(d, cv=rs.vfold_cv(d, 2, seed=1))),
        (DATED, lambda d: d["y"].groupby(d.index.month).mean().iloc[0]),
        (NUMBERS, lambda d: d.max(axis=1).mean()),
        (NUMBERS, lambda d: rs.fit(d, "y ~ .").coefs),
        (NUMBERS, lambda d: np.corrcoef(*d.to_numpy().T)[0, 1]),
        (PATIENTS, lambda d: (d["y"] - d.groupby("patient")["y"].transform("mean")).std()),
        (PATIENTS, lambda d: np.polyfit(d["patient"], d["y"], 1)),
        (PATIENTS, lambda d: (d["patient"].map(OUTSIDE) * d["y"]).mean()),
        (PATIENTS, lambda d: d.groupby(["patient", d.groupby(level=0).cumcount()]).y.max().mean()),
        (PATIENTS, lambda d: scored(d, cv=GroupKFold(2), groups=d["patient"])),
    ],
)
def test_no_false_alarm(resamples, function):
    assert rs.replicate(resamples, function).estimates.notna().all().all()


def test_the_remedies_give_the_right_numbers():
    boots = rs.bootstraps(DATA[:20], 40, seed=1)
    fresh = pickle.loads(pickle.dumps(rs.replicate(boots, by_labels, index="fresh")))
    right = rs.replicate(boots, lambda d: d["y"][d["x"] > 0].sum())
    pd.testing.assert_frame_equal(rs.int_bca(fresh, 0.5), rs.int_bca(right, 0.5))
    numbered = rs.group_bootstraps(DATA, "patient", 4, copy_id="copy", seed=1)
    means = rs.replicate(numbered, lambda d: d.groupby("copy")["y"].mean().mean())
    np.testing.assert_allclose(means.estimates, rs.replicate(PATIENTS, rs.stat.mean("y")).estimates)
    with pytest.raises(rs.ResampleError, match="Did you mean 'fresh'"):
        rs.replicate(ROWS, by_labels, index="Fresh")


def test_the_check_leaves_the_global_generator_where_it_was():
    following = []
    for index in (None, "original"):
        np.random.seed(1)  # noqa: NPY002
        rs.replicate(ROWS, lambda d: d["y"].sample(5).mean(), index=index)
        following.append(np.random.random())  # noqa: NPY002
    assert following[0] == following[1]


SEEN = []


def remember(d):
    SEEN.append(len(d))


@pytest.mark.parametrize("strata", [None, "kind"])
def test_the_checks_leave_the_functions_variables_as_they_were(strata):
    boots = rs.bootstraps(DATA, 20, strata, seed=1)

    def run(index):
        SEEN.clear()
        calls = 0
        by_term = {"y": []}
        generators = [np.random.default_rng(1), rs.RStream(1)]
        own = generators[0]

        def noisy(d, stream):
            nonlocal calls
            calls += 1
            remember(d)
            by_term["y"].append(d["kind"].nunique())
            return own.normal() + stream.normal(1)[0]

        rs.replicate(boots, partial(noisy, stream=generators[1]), index=index)
        return calls, len(SEEN), len(by_term["y"]), [g.normal(size=1)[0] for g in generators]

    assert run(None) == run("original")
    assert run(None)[:3] == (21, 21, 21)


def test_original_labels_mean_no_extra_call(capsys):
    boots = rs.bootstraps(DATA, 20, "kind", seed=1)
    rs.replicate(boots, lambda d: print("call") or d["y"].mean(), index="original")
    assert capsys.readouterr().out.count("call") == 21


def test_a_coin_toss_is_no_alarm():
    class Coin:
        stream = rs.RStream(1)

        def __call__(self, d):
            return 0.5 + (self.stream.uniform(1)[0] < 0.5)

    boots = rs.bootstraps(DATA[["y"]][:10], 1, seed=1)
    values = {rs.replicate(boots, Coin()).estimates.iloc[0, 0] for _ in range(60)}
    assert values == {0.5, 1.5}


LARGER = pd.DataFrame({"x": STREAM.normal(160), "arm": np.arange(160) % 2})
LARGER["y"] = LARGER["x"] + 3 * LARGER["arm"] + STREAM.normal(160)
LARGER["event"] = LARGER["x"] + 2 * STREAM.normal(160) > 1


@pytest.mark.parametrize(
    ("strata", "statistic", "terms"),
    [
        ("y", rs.stat.mean("y"), r"'mean\(y\)'"),
        ("y", rs.stat.median("y"), r"'median\(y\)'"),
        ("y", lambda d: d["y"].std(), "'statistic'"),
        ("event", rs.stat.mean("event"), r"'mean\(event\)'"),
        ("event", rs.stat.coefs("event ~ x"), "'Intercept' are"),
    ],
)
def test_strata_on_the_statistics_own_column_are_named(strata, statistic, terms):
    with pytest.warns(rs.ResampleWarning, match=f"stratified on '{strata}'.*of {terms}"):
        rs.replicate(rs.bootstraps(LARGER, 60, strata, seed=1), statistic)


@pytest.mark.parametrize(
    ("strata", "statistic"),
    [
        ("arm", rs.stat.mean("y")),
        ("arm", lambda d: d["y"].mean()),
        ("arm", rs.stat.difference("y", "arm")),
        ("arm", lambda d: d.groupby("arm")["y"].mean().diff().iloc[-1]),
        ("arm", lambda d: d["arm"].max() + np.random.default_rng().normal()),
        ("x", rs.stat.coefs("y ~ x")),
        ("event", rs.stat.metric("event", "x", "roc_auc")),
    ],
)
def test_strata_that_the_study_may_have_fixed_give_no_warning(strata, statistic):
    assert len(rs.replicate(rs.bootstraps(LARGER, 30, strata, seed=1), statistic)) == 30


@pytest.mark.parametrize("seed", range(6))
def test_clean_functions_of_random_frames_give_no_warning(seed):
    stream = rs.RStream(seed)
    n = 12 + 9 * seed
    labels = [range(n), stream.sample(n), [f"r{i}" for i in range(n)]][seed % 3]
    columns = {"y": stream.normal(n), "id": stream.sample(n), "k": stream.sample(5, n, True)}
    data = pd.DataFrame(columns, labels)
    for boots in (rs.bootstraps(data, 1, seed=seed), rs.group_bootstraps(data, "k", 1, seed=seed)):
        found = rs.replicate(boots, lambda d: {**d.median(), "top": d["y"].nlargest(3).mean()})
        assert found.estimates["y"].iloc[0] == rs.analysis(boots[0])["y"].median()
