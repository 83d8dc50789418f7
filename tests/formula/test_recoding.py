"""`pool_rare` and `impute` equal the same steps done by hand in each analysis set."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import resample as rs
from resample.formula.binding import bind
from resample.formula.formula import Formula
from tests.frames import held_out, quietly, refitted, simulated

KEY = json.loads((Path(__file__).parents[1] / "reference" / "bases.json").read_text())
# Levels a and e lie near a share of 0.1, so resamples differ in what they pool, and in the first.
KINDS = np.repeat(list("abcdefg"), [13, 45, 35, 8, 11, 7, 1])
DATA = simulated(120).assign(kind=np.random.default_rng(1).permutation(KINDS))
BOOTS = rs.bootstraps(DATA, times=8, seed=1)
GAPPY = DATA.assign(
    x=DATA.x.mask(DATA.index % 7 == 0),
    kind=DATA.kind.mask(DATA.index % 9 == 0),
    flag=(DATA.z > 0.3).astype("boolean").mask(DATA.index % 11 == 0),
    day=pd.Series(pd.date_range("2024-01-01", periods=120)).mask(DATA.index % 13 == 0),
)


def pooled(train, frame):
    shares = train.kind.value_counts(normalize=True)
    return frame.assign(
        kind=frame.kind.where(frame.kind.isin(shares.index[shares >= 0.1]), "other")
    )


@pytest.mark.parametrize("case", KEY["pooled"], ids=lambda case: str(case["threshold"]))
def test_the_levels_are_those_of_recipes(case):
    data = simulated(100).assign(g=np.repeat(list("abcde"), [4, 50, 5, 40, 1]))
    term = f"pool_rare(g, {case['threshold']})"
    names = rs.fit(data, f"y ~ 0 + {term}").coefs.index.tolist()
    assert names == [f"{term}[{level}]" for level in case["levels"]]


@pytest.mark.parametrize("right", ["{} + x", "0 + {}", "{} * x", "x:{}", "C({}, Sum) + x"])
def test_pooling_is_learned_in_each_resample(right):
    def by_hand(train, test):
        fitted = smf.ols(f"y ~ {right.format('kind')}", pooled(train, train)).fit()
        return fitted.predict(pooled(train, test))

    ours = held_out(BOOTS, f"y ~ {right.format('pool_rare(kind, 0.1)')}")
    assert_allclose(ours, refitted(BOOTS, by_hand), rtol=1e-7)


def test_an_estimator_gets_only_the_columns_of_its_own_resample():
    def by_hand(train, test):
        fitted = rs.fit(pooled(train, train), rs.workflow("y ~ kind + x", Ridge(5)))
        return rs.predict(fitted, pooled(train, test)).pred

    ours = held_out(BOOTS, rs.workflow("y ~ pool_rare(kind, 0.1) + x", Ridge(5)))
    assert_allclose(ours, refitted(BOOTS, by_hand), rtol=1e-7)


def test_a_coefficient_against_another_reference_is_not_mixed_in():
    with quietly():
        replicates = rs.tidy(rs.replicate(BOOTS, rs.stat.coefs("y ~ pool_rare(kind, 0.1)")))
    ours = replicates[replicates.term == "pool_rare(kind, 0.1)[T.c]"].estimate.to_numpy()
    expected = []
    for train in map(rs.analysis, BOOTS):
        means = pooled(train, train).groupby("kind").y.mean()
        expected.append(means["c"] - means.get("a", np.nan))
    assert 0 < np.isnan(expected).sum() < len(BOOTS)
    assert_allclose(ours[: len(BOOTS)], expected)


def test_new_levels_become_other_or_else_the_commonest():
    new = pd.DataFrame({"kind": ["new", "g", "b"]})
    pred = rs.predict(rs.fit(DATA, "y ~ pool_rare(kind, 0.1)"), new).pred
    assert_allclose(pred[:2], DATA.y[DATA.kind.isin(list("defg"))].mean())
    fitted = rs.fit(DATA, "y ~ pool_rare(impute(kind), 0)")
    with pytest.warns(rs.ResampleWarning, match="takes 'new' for 'b', in 1 row"):
        pred = rs.predict(fitted, new).pred
    assert pred[0] == pred[2]


def test_a_fit_judges_new_rows_by_its_own_analysis_set():
    bound = bind(Formula.of("y ~ pool_rare(kind, 0.02)"), DATA)
    state = bound.design.learn(bound.inputs, np.flatnonzero(DATA.kind != "g"))
    bound.design.read(DATA, "`new_data`")
    with pytest.warns(rs.ResampleWarning, match="takes 'g' for 'b'"):
        bound.design.as_fitted(state).read(DATA, "`new_data`")


def test_codes_that_were_read_as_numbers_are_not_pooled_in_silence():
    data = DATA.assign(zip=DATA.kind.map(lambda kind: f"0{ord(kind)}"))
    fitted = rs.fit(data, "y ~ pool_rare(zip, 0.1)")
    with pytest.warns(rs.ResampleWarning, match="another type"):
        rs.predict(fitted, data.astype({"zip": int}))


def test_a_new_level_without_pooling_names_the_remedy():
    with pytest.raises(rs.ResampleError, match=r"2 rows.*'new'.*pool_rare\(kind\)"):
        rs.predict(rs.fit(DATA, "y ~ kind"), pd.DataFrame({"kind": ["new", "a", "new"]}))


def test_imputing_is_learned_in_each_resample():
    def by_hand(train, test):
        fills = {name: train[name].median() for name in ("x", "day")}
        fills |= {name: train[name].mode()[0] for name in ("kind", "flag")}
        fitted = rs.fit(train.fillna(fills), "y ~ ns(x, 2) + pool_rare(kind, 0.1) + flag + day")
        return rs.predict(fitted, test.fillna(fills)).pred

    boots = rs.bootstraps(GAPPY, times=3, seed=1)
    formula = "y ~ ns(impute(x), 2) + pool_rare(impute(kind), 0.1) + impute(flag) + impute(day)"
    assert_allclose(held_out(boots, formula), refitted(boots, by_hand), rtol=1e-7)


@pytest.mark.parametrize("term", ["C(impute(k))", "impute(C(k))"])
def test_codes_get_their_commonest_value(term):
    data = pd.DataFrame({"k": [1, 1, 1, 2, 2, 3, 3, 4, np.nan], "y": np.arange(9.0)})
    assert_allclose(rs.predict(rs.fit(data, f"y ~ {term}"), data).pred.iloc[[0, -1]], 11 / 4)


def test_a_row_of_gaps_is_predicted_and_the_fit_pickles():
    fitted = rs.fit(GAPPY[["y", "x", "kind", "flag", "day"]], "y ~ pool_rare(impute(.))")
    gaps = pd.DataFrame(np.nan, [0], ["x", "kind", "flag", "day"])
    typical = {"x": GAPPY.x.median(), "kind": "b", "flag": False, "day": GAPPY.day.median()}
    expected = rs.predict(fitted, pd.DataFrame([typical])).pred
    assert_allclose(rs.predict(pickle.loads(pickle.dumps(fitted)), gaps).pred, expected)


def test_a_summary_of_an_imputed_column_is_learned():
    ours = rs.fit(GAPPY, "y ~ I(impute(x) - impute(x).mean())").coefs
    assert_allclose(ours, rs.fit(GAPPY, "y ~ center(impute(x))").coefs)


def test_an_undefined_value_is_no_gap():
    with pytest.raises(rs.ResampleError, match="undefined"):
        rs.fit(GAPPY, "y ~ impute(np.log(x))")


def test_the_dot_takes_each_function_where_it_suits():
    data = DATA[["y", "x", "g", "kind", "hit"]].rename(columns={"kind": "a kind"})
    ours = rs.fit(data, "y ~ standardize(pool_rare(., 0.1)) - hit + g:x").coefs
    pool = "standardize(x) + pool_rare(g, 0.1) + pool_rare(`a kind`, 0.1)"
    expected = rs.fit(data, f"y ~ {pool} + pool_rare(g, 0.1):standardize(x)").coefs
    pd.testing.assert_series_equal(ours, expected)
