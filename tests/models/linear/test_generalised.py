"""Generalised linear models against statsmodels."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import resample as rs
from tests.frames import held_out, quietly, refitted, simulated

F, L = sm.families, sm.families.links
FAMILIES = {
    "logit": ("event", F.Binomial()),
    "probit": ("event", F.Binomial(L.Probit())),
    "cloglog": ("event", F.Binomial(L.CLogLog())),
    "share": ("share", F.Binomial()),
    "poisson": ("count", F.Poisson()),
    "gamma": ("cost", F.Gamma()),
    "gamma log": ("cost", F.Gamma(L.Log())),
    "gaussian": ("y", F.Gaussian()),
    "gaussian log": ("cost", F.Gaussian(L.Log())),
    "negative binomial": ("count", F.NegativeBinomial(alpha=0.5)),
}


def prepared(n, seed):
    return simulated(n, seed).assign(
        event=lambda d: 1 * (d.hit == "yes"), share=lambda d: d.pos / 4
    )


@pytest.mark.filterwarnings("ignore:.*take the weights.* for counts of rows")
@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=6)
@given(
    seed=st.integers(0, 999), weighted=st.booleans(), offset=st.booleans(), learned=st.booleans()
)
def test_glms_equal_statsmodels(name, seed, weighted, offset, learned):
    outcome, family = FAMILIES[name]
    offset = offset and name != "gamma"  # The inverse link leaves no room for one this large.
    formula = f"{outcome} ~ {'center(x)' if learned else 'x'} + z + g"
    workflow = rs.workflow(
        formula + " + offset(np.log(pos))" * offset,
        rs.glm(family),
        weights="w" if weighted else None,
    )
    boots = rs.bootstraps(prepared(200, seed), 3, seed=seed)
    results = rs.fit_resamples(boots, workflow, save_pred=True, extract=rs.tidy)
    predictions = rs.collect_predictions(results)
    for split, table in zip(boots, rs.collect_extracts(results).extract, strict=True):
        a, b = rs.analysis(split).reset_index(drop=True), rs.assessment(split)
        with warnings.catch_warnings(action="ignore"):
            fit = smf.glm(
                formula,
                a,
                family=family,
                offset=np.log(a.pos) * offset,
                var_weights=a.w if weighted else None,
            ).fit(tol=1e-13)
        ours = predictions[predictions.id == split.id].iloc[:, -1]
        tolerance = 1e-4 if name == "negative binomial" else 1e-6  # its default `tol` is looser
        np.testing.assert_allclose(
            ours, fit.predict(b, offset=np.log(b.pos) * offset), rtol=tolerance
        )
        np.testing.assert_allclose(table.estimate, fit.params, atol=tolerance)
        np.testing.assert_allclose(table.std_error, fit.bse, rtol=tolerance)


@pytest.mark.parametrize(
    ("column", "event", "expected"),
    [
        (lambda yes: yes, None, True),
        (lambda yes: 1 * yes, None, 1),
        (lambda yes: np.where(yes, "b", "a"), None, "b"),
        (lambda yes: np.where(yes, "a", "b"), "a", "a"),
        (lambda yes: pd.Categorical(np.where(yes, "a", "b"), ["b", "unused", "a"]), None, "a"),
        (lambda yes: pd.Categorical(1 * yes, [1, 0]), None, 1),
        (lambda yes: 1 - yes, 0, 0),
    ],
)
def test_the_event(column, event, expected):
    data = prepared(80, 1)
    theirs = smf.logit("event ~ x", data).fit(disp=0)
    recoded = data.assign(c=column(data.event == 1))
    fitted = rs.fit(recoded, rs.workflow("c ~ x", rs.logistic_reg(), event=event))
    predictions = rs.predict(fitted, data)
    np.testing.assert_allclose(fitted.coefs, theirs.params)
    np.testing.assert_allclose(predictions[f"pred_{expected}"], theirs.predict())
    assert (predictions.pred == expected).tolist() == (theirs.predict() > 0.5).tolist()


def test_complete_separation_is_reported():
    data = simulated().assign(side=lambda d: d.x > 0)
    with pytest.warns(rs.ResampleWarning, match="5 of 5.*separation"):
        results = rs.fit_resamples(rs.bootstraps(data, 5, seed=1), "side ~ x")
    assert rs.collect_notes(results).note.str.contains("separation").tolist() == [True] * 6
    assert rs.estimate_632(results).apparent[0] == 1


def test_separation_in_some_resamples_spares_the_other_coefficients():
    data = prepared(200, 2)
    data.loc[:2, ["g", "event"]] = [["rare", 1], ["rare", 1], ["rare", 0]]
    boots = rs.bootstraps(data, 30, seed=1)
    with quietly():
        results = rs.fit_resamples(
            boots, rs.workflow("event ~ g + x", rs.logistic_reg()), extract=lambda f: f.coefs
        )
    notes = rs.collect_notes(results)
    separated = [s for s in boots if rs.analysis(s).query("g == 'rare'").event.nunique() == 1]
    assert notes.id[notes.note.str.contains("separation")].tolist() == [s.id for s in separated]
    coefs = rs.collect_extracts(results).set_index("id").extract[separated[0].id]
    rest = smf.logit("event ~ g + x", rs.analysis(separated[0]).query("g != 'rare'")).fit(disp=0)
    assert np.isnan(coefs["g[T.rare]"])
    np.testing.assert_allclose(coefs.dropna(), rest.params, atol=1e-6)


def test_a_level_of_zero_counts_is_separation_too():
    data = simulated().assign(count=lambda d: d["count"] * (d.g != "c"))
    with pytest.warns(rs.ResampleWarning, match=r"separation.*g\[T.c\]"):
        fitted = rs.fit(data, rs.workflow("count ~ g", rs.glm("poisson")))
    np.testing.assert_allclose(
        rs.predict(fitted, data).pred, data.groupby("g")["count"].transform("mean"), atol=1e-6
    )


def test_a_year_and_its_square_in_a_logistic_model():
    data = prepared(200, 3).assign(year=lambda d: 2000 + (10 * d.pos).round())
    boots = rs.bootstraps(data, 4, seed=1)
    easy = "event ~ center(year) + I(center(year)**2)"
    expected = refitted(boots, lambda a, b: smf.logit(easy, a).fit(disp=0).predict(b))
    np.testing.assert_allclose(
        held_out(boots, "hit ~ year + I(year**2)", "pred_yes"), expected, atol=1e-7
    )


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_units_of_the_outcome_do_not_matter(scale):
    data, gamma = simulated(), rs.glm("gamma")
    ours = rs.fit(data.assign(cost=data.cost * scale), rs.workflow("cost ~ x", gamma)).coefs
    np.testing.assert_allclose(ours * scale, rs.fit(data, rs.workflow("cost ~ x", gamma)).coefs)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "g ~ x", "scikit-learn classifier"),
        (lambda: rs.workflow("y ~ x", rs.logistic_reg()), "regression model"),
        (lambda: rs.workflow("hit ~ x", rs.linear_reg()), "numeric outcome"),
        (lambda: rs.workflow("y ~ x", rs.glm("poisson")), "from 0 up"),
        (lambda: rs.workflow("hit ~ x", event="Yes"), "Did you mean 'yes'"),
        (lambda: rs.workflow("y ~ x", event=1), "`event` is for classes"),
        (lambda: rs.workflow("y ~ x", weights="z"), "from 0 up"),
        (lambda: rs.workflow("y ~ x", weights=np.ones(60)), "belong in the data"),
        (lambda: rs.workflow("y ~ x", rs.linear_reg), r"Call it: `linear_reg\(\)`"),
        (lambda: rs.workflow("y ~ x", F.Poisson()), r"glm\(family\)"),
        (lambda: rs.glm("poison"), "Did you mean 'poisson'"),
        (lambda: rs.linear_reg(-1), "at least 0"),
        (lambda: "I(x > 99) ~ z", "only one class"),
        (rs.linear_reg, r"workflow\(formula, model\)"),
    ],
)
def test_a_model_that_does_not_suit_is_explained(make, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.fit(simulated(), make())


@pytest.mark.parametrize("mean", [10, 1e5, 1e7])
def test_a_small_group_beside_large_counts(mean):
    counts = np.r_[np.random.default_rng(0).poisson(mean, 95), 0, 0, 0, 1, 2]
    boots = rs.bootstraps(pd.DataFrame({"y": counts, "g": ["a"] * 95 + ["b"] * 5}), 30, seed=1)
    with quietly():
        results = rs.fit_resamples(
            boots, rs.workflow("y ~ g", rs.glm("poisson")), extract=lambda f: f.coefs.iloc[1]
        )
    means = pd.DataFrame([rs.analysis(split).groupby("g").y.mean() for split in boots])
    expected = np.log(means.b.where(means.b > 0) / means.a)
    assert expected.hasnans
    np.testing.assert_allclose(rs.collect_extracts(results).extract, expected, atol=1e-6)


@pytest.mark.parametrize("extreme", [1e4, 1e7])
@pytest.mark.parametrize("seed", range(4))
def test_one_extreme_predictor_is_not_separation(extreme, seed):
    data = prepared(200, seed)
    data.loc[0, ["x", "event"]] = extreme, 1
    ours = rs.fit(data, rs.workflow("event ~ x", rs.logistic_reg())).coefs
    np.testing.assert_allclose(ours, smf.logit("event ~ x", data[1:]).fit(disp=0).params, atol=1e-6)
