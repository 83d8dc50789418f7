import functools
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest

import resample as rs

CATS = rs.datasets.cats()
BOOTS = rs.bootstraps(CATS, 20, seed=1)
MEANS = [CATS["Hwt"].to_numpy()[split.in_id].mean() for split in BOOTS]


@pytest.mark.parametrize(
    ("wrap", "terms"),
    [
        (float, ["statistic"]),
        (np.array, ["statistic"]),
        (lambda m: {"a": m, 2: True}, ["a", "2"]),
        (lambda m: (m, 1), ["0", "1"]),
        (lambda m: pd.Series({("F", 1): m}, dtype="Float64"), ["F:1"]),
        (lambda m: pd.DataFrame({"term": ["a"], "estimate": [m], "other": ["x"]}), ["a"]),
        (lambda m: pd.DataFrame({"estimate": [m]}, index=["a"]), ["a"]),
        (lambda m: {"term": "a", "estimate": m, "std_error": 1}, ["a"]),
    ],
)
def test_every_shape_of_result(wrap, terms):
    replicates = rs.replicate(BOOTS, lambda d: wrap(d["Hwt"].mean()))
    assert list(replicates.estimate.index) == terms
    assert replicates.estimate.iloc[0] == CATS["Hwt"].mean()
    np.testing.assert_allclose(replicates.estimates[terms[0]], MEANS)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda d: None, "lack a `return`"),
        (lambda d: "1.5", "not a str"),
        (lambda d: {"a": [1, 2]}, "one number for each term"),
        (lambda d: d, "has the columns"),
        (lambda d: {}, "returned nothing"),
        (lambda d: d["Hwt"], "more than one value"),
        ("Hwt ~ Bwt", r"stat\.coefs"),
        (rs.stat.mean, "Call it first"),
    ],
)
def test_unusable_statistics(statistic, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.replicate(BOOTS, statistic)


def test_terms_are_matched_by_name_and_counted_when_they_vanish():
    data = pd.DataFrame({"g": list("aaaaabbbbbc")})
    boots = rs.bootstraps(data, 70, seed=1)
    counts = pd.DataFrame([rs.analysis(split)["g"].value_counts() for split in boots])
    lacking = counts.isna().any(axis=1).sum()
    with pytest.warns(rs.ResampleWarning, match=f"{lacking} of 70") as caught:
        replicates = rs.replicate(boots, lambda d: d["g"].value_counts())
    assert len(caught) == 1
    np.testing.assert_array_equal(replicates.estimates[list("abc")], counts[list("abc")])
    summary = rs.summarise_replicates(replicates).set_index("term").loc[list(counts)]
    assert summary["n"].tolist() == counts.count().tolist()
    np.testing.assert_allclose(summary["std_error"], counts.std())
    np.testing.assert_allclose(summary["bias"], counts.mean() - summary["estimate"])
    with pytest.warns(rs.ResampleWarning, match=f"the {70 - lacking} of 70"):
        covariance = rs.vcov(replicates)
    np.testing.assert_allclose(covariance, counts.dropna()[list(covariance)].cov())
    with pytest.warns(rs.ResampleWarning, match=f"{lacking} of 70 replicates have no value"):
        rs.int_pctl(replicates, 0.5)


def test_a_term_that_the_whole_data_lacks_is_kept():
    with pytest.warns(rs.ResampleWarning, match="no value for 'extra' on the whole data"):
        replicates = rs.replicate(
            BOOTS,
            lambda d: {"a": 1} | ({} if d.index.is_unique else {"extra": 2}),
            index="original",
        )
    assert replicates.estimates["extra"].eq(2).all()
    assert np.isnan(replicates.estimate["extra"])


def test_failures_are_counted_and_listed():
    def fragile(d):
        if d["Hwt"].mean() > 10.7:
            raise ZeroDivisionError("too heavy")
        return 1.0

    failed = np.greater(MEANS, 10.7)
    with pytest.warns(rs.ResampleWarning, match=f"{failed.sum()} of 20 resamples failed") as caught:
        replicates = rs.replicate(BOOTS, fragile)
    assert len(caught) == 1
    assert rs.collect_notes(replicates)["id"].tolist() == np.array(BOOTS.ids)[failed].tolist()
    assert rs.tidy(replicates)["estimate"].isna().tolist() == failed.tolist()
    with pytest.raises(KeyError, match="hwt"):
        rs.replicate(BOOTS, lambda d: d["hwt"].mean())


@pytest.mark.parametrize(
    "resamples",
    [
        BOOTS,
        rs.permutations(CATS, "Sex", 3, seed=1),
        rs.wild_bootstraps(CATS, "Bwt ~ 1", 3, seed=1),
    ],
)
def test_a_function_may_change_its_frame(resamples):
    def vandal(d):
        total = d["Hwt"].sum()
        d.loc[:, "Hwt"] = 0.0
        d.drop(columns="Bwt", inplace=True)
        return total

    assert (rs.replicate(resamples, vandal).estimates > 1000).all(axis=None)
    pd.testing.assert_frame_equal(resamples.data, CATS)


def test_bayesian_weights_reach_the_function():
    boots = rs.bayesian_bootstraps(CATS, 5, seed=1)

    def mean(d, weights):
        return weights @ d["Hwt"]

    replicates = rs.replicate(boots, mean)
    assert replicates.estimate.item() == pytest.approx(CATS["Hwt"].mean())
    np.testing.assert_allclose(
        replicates.estimates["statistic"], [mean(CATS, s.weights) for s in boots]
    )
    np.testing.assert_allclose(rs.replicate(BOOTS, mean).estimates["statistic"], MEANS)
    for deaf in (len, lambda d: 1, lambda d, **options: 1, functools.partial(mean, weights="w")):
        with pytest.raises(ValueError, match="parameter named `weights`"):
            rs.replicate(boots, deaf)


def test_the_bayesian_share_has_a_beta_posterior():
    from scipy import stats

    boots = rs.bayesian_bootstraps(pd.Series([1] * 10 + [0] * 190), 2000, seed=1)
    shares = rs.replicate(boots, rs.stat.mean("x")).estimates["mean(x)"]
    assert stats.kstest(shares, stats.beta(10, 190).cdf).pvalue > 0.01


def test_ties_broken_by_rounding_are_restored():
    data = pd.DataFrame({"tenths": [1, 2, 3, 7] * 5})
    boots = rs.bootstraps(data.assign(x=data["tenths"] / 10), 200, seed=1)
    replicates = rs.replicate(boots, lambda d: [sum(d["tenths"]), d["x"].cumsum().iloc[-1]])
    ties = replicates.estimates == replicates.estimate
    assert ties["0"].any()
    assert ties["0"].equals(ties["1"])


def test_workers_slices_and_pickles_change_nothing():
    boots = rs.bootstraps(CATS, 100, apparent=True, seed=1)
    replicates = rs.replicate(boots, lambda d: d["Hwt"].std())
    assert len(replicates) == 100
    restored = pickle.loads(pickle.dumps(replicates))
    with joblib.parallel_config("threading"):
        parallel = rs.replicate(boots, lambda d: d["Hwt"].std(), n_jobs=2)
        table = rs.int_bca(restored, 0.2, n_jobs=2)
    pd.testing.assert_frame_equal(parallel.estimates, replicates.estimates)
    pd.testing.assert_frame_equal(table, rs.int_bca(replicates, 0.2))
    sliced = rs.replicate(boots[10:20], lambda d: d["Hwt"].std())
    pd.testing.assert_frame_equal(sliced.estimates, replicates.estimates[10:20])


def test_tidy_and_display():
    folds = rs.vfold_cv(CATS, 2, 2, seed=1)
    table = rs.tidy(rs.replicate(folds, rs.stat.coefs("Hwt ~ Bwt")))
    assert list(table) == ["id", "id2", "term", "estimate", "std_error"]
    np.testing.assert_allclose(
        table["estimate"][2:4], rs.fit(rs.analysis(folds[1]), "Hwt ~ Bwt").coefs
    )
    assert "<script>" not in rs.replicate(BOOTS, lambda d: {"<script>": 1})._repr_html_()


def test_too_many_values_are_refused_at_once():
    with pytest.raises(MemoryError, match="10,000,000 replicates of 100,000 terms"):
        rs.replicate(rs.bootstraps(CATS, 10**7, seed=1), lambda d: np.zeros(100_000))
