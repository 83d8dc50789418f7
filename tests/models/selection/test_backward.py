import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import chi2
from sklearn.linear_model import Lasso
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.frames import held_out, quietly, refitted, simulated
from tests.keys import key

KEY = key("backward")
MODELS = {
    "linear": rs.linear_reg(),
    "logistic": rs.logistic_reg(),
    "poisson": rs.glm("poisson"),
    "gamma": rs.glm(sm.families.Gamma(sm.families.links.Log())),
    "cox": rs.cox_reg(),
}
DATA = simulated(120).assign(event=lambda d: d["w"] < 1.6)


def kept_terms(fitted):
    """Name the terms with a coefficient, with an interaction's factors in alphabetical order."""
    coefs = fitted.coefs
    return {
        ":".join(sorted(term.name.split(":")))
        for term in fitted.design.terms
        if any(coefs[fitted.design.names[column]] != 0 for column in term.columns)
    }


@pytest.mark.parametrize("case", KEY, ids=lambda case: case["name"])
def test_the_terms_are_those_that_step_keeps(case):
    data = getattr(rs.datasets, case["data"])().dropna()
    model = rs.backward(MODELS[case["model"]], rule=case["rule"])
    workflow = rs.workflow(case["formula"].replace("^", "**"), model, weights=case["weights"])
    boots = rs.bootstraps(data, case["times"], seed=rs.RStream(case["seed"]))
    with quietly():
        whole = rs.fit(data, workflow)
        rates = rs.inclusion_rates(boots, workflow)
        alone = [kept_terms(rs.fit(rs.analysis(split), workflow)) for split in boots[:2]]
    assert kept_terms(whole) == set(case["whole_data"])
    predictions = rs.predict(whole, data.head(6)).iloc[:, -1].to_numpy()
    if case["model"] == "cox":  # R centres its linear predictor in another way.
        predictions = predictions + np.mean(case["first_predictions"] - predictions)
    assert_allclose(predictions, case["first_predictions"], rtol=1e-5)
    assert alone == [set(terms) for terms in case["resamples"][:2]]
    names = [":".join(sorted(term.split(":"))) for term in rates["term"]]
    expected = [np.mean([name in terms for terms in case["resamples"]]) for name in names]
    assert_allclose(rates["share"], expected)
    assert (rates["n"] == case["times"]).all()


def by_p_values(fit, terms, alpha):
    """Refit without every term at every step."""

    def p_value(full, term):
        smaller = fit([other for other in terms if other != term])
        if hasattr(full, "compare_f_test"):
            return full.compare_f_test(smaller)[1]
        return chi2.sf(smaller.deviance - full.deviance, full.df_model - smaller.df_model)

    while terms:
        full = fit(terms)
        p_values = {term: p_value(full, term) for term in terms}
        worst = max(p_values, key=p_values.get)
        if p_values[worst] <= alpha:
            break
        terms = [term for term in terms if term != worst]
    return set(terms)


@pytest.mark.parametrize(("seed", "alpha"), [(1, 0.05), (2, 0.157), (3, 0.4)])
@pytest.mark.parametrize("outcome", ["y", "hit"])
def test_a_p_value_rule_is_that_of_refitting_every_candidate(outcome, seed, alpha):
    data = simulated(70, seed).assign(hit=lambda d: 1 * (d["hit"] == "yes"))
    terms = ["x", "z", "g", "pos"]

    def fit(terms):
        formula = f"{outcome} ~ {' + '.join(['1', *terms])}"
        if outcome == "y":
            return smf.ols(formula, data).fit()
        return smf.glm(formula, data, family=sm.families.Binomial()).fit()

    model = rs.backward(MODELS["linear" if outcome == "y" else "logistic"], rule=alpha)
    found = rs.fit(data, rs.workflow(f"{outcome} ~ {' + '.join(terms)}", model))
    assert kept_terms(found) == by_p_values(fit, terms, alpha)


def test_a_term_is_judged_by_its_likelihood_where_its_wald_test_fails():
    # Under separation the Wald statistic is near 0, and the likelihood ratio is huge.
    data = DATA.assign(tell=1.0 * ((DATA["hit"] == "yes") & (DATA["x"] > 0)))
    with pytest.warns(rs.ResampleWarning, match="separation"):
        fitted = rs.fit(data, rs.workflow("hit ~ pos + tell", rs.backward()))
    assert "tell" in kept_terms(fitted)


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("y ~ x * g + z + pos + offset(w)", None),
        ("y ~ 0 + pos + w", None),
        ("hit ~ x + z + pos + g", None),
        ("count ~ x + pos * g", MODELS["poisson"]),
        ("cost ~ x + z + pos", MODELS["gamma"]),
        ("y ~ bs(x, df=4) + standardize(pos) + rare", None),
        ("y ~ x + pos + rare", None),
        ("Surv(cost, event) ~ x + z + pos + strata(g)", None),
    ],
)
def test_a_batch_selects_as_each_resample_would_alone(formula, model):
    data = DATA.assign(rare=["r"] * 2 + ["s", "t"] * 59)
    workflow = rs.workflow(formula, rs.backward(model), weights="w")
    column = "pred_yes" if formula.startswith("hit") else "pred"
    boots = rs.bootstraps(data, 6, seed=2)
    with quietly():
        results = rs.fit_resamples(boots, workflow, extract=lambda fitted: fitted)
        together = held_out(boots, workflow, column)
        known = data[2:]
        for split, fitted in zip(boots, rs.collect_extracts(results)["extract"], strict=True):
            alone = rs.fit(rs.analysis(split), workflow)
            assert kept_terms(fitted) == kept_terms(alone)
            assert_allclose(
                rs.predict(fitted, known)[column], rs.predict(alone, known)[column], atol=1e-7
            )
        if "rare" not in formula:
            by_hand = refitted(boots, lambda a, b: rs.predict(rs.fit(a, workflow), b)[column])
            assert_allclose(together, by_hand, atol=1e-7)


def test_a_year_and_its_powers_lose_no_digits():
    data = DATA.assign(year=1990 + 10 * DATA["pos"], y=DATA["y"] + 8 * (DATA["pos"] - 2) ** 2 + 1e6)
    fitted = rs.fit(data, rs.workflow("y ~ year + I(year**2) + x + w", rs.backward(rule="bic")))
    assert kept_terms(fitted) == {"year", "I(year ** 2)", "x"}
    plain = rs.fit(data, "y ~ pos + I(pos**2) + x")
    assert_allclose(rs.predict(fitted, data), rs.predict(plain, data), atol=1e-7, rtol=0)


@pytest.mark.slow
def test_on_noise_the_corrected_concordance_is_near_a_half():
    workflow = rs.workflow("Surv(time, event) ~ .", rs.backward())
    tables = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(150, 12))).add_prefix("x")
        data = data.assign(time=rng.exponential(size=150), event=rng.random(150) < 0.7)
        results = rs.fit_resamples(rs.bootstraps(data, 40, seed=1), workflow)
        with quietly():
            tables.append(rs.estimate_optimism(results))
    means = pd.concat(tables)[["apparent", "estimate"]].mean()
    assert means["apparent"] > 0.56
    assert means["estimate"] == pytest.approx(0.5, abs=0.025)


def test_a_selected_model_pickles_and_its_rule_can_be_tuned():
    workflow = rs.workflow("y ~ x + pos + w", rs.backward())
    fitted = pickle.loads(pickle.dumps(rs.fit(DATA, workflow)))
    assert fitted.coefs["w"] == 0
    assert rs.tidy(fitted)["std_error"].isna().all()
    tuned = rs.tune_grid(
        rs.vfold_cv(DATA, 3, seed=1), workflow, {"rule": [1e-12, 0.05]}, metrics="rmse"
    )
    assert rs.select_best(tuned)["rule"] == 0.05


@pytest.mark.parametrize("model", [rs.lasso(0.15), Lasso(0.15)])
def test_the_lassos_rates_count_the_fits_with_a_coefficient(model):
    workflow = rs.workflow("y ~ x + g + pos", model)
    boots = rs.bootstraps(DATA, 8, seed=1, apparent=True)
    coefs = pd.DataFrame([rs.fit(rs.analysis(split), workflow).coefs for split in boots[:8]])
    expected = [(coefs.filter(regex=f"^{t}") != 0).any(axis=1).mean() for t in ["x", "g", "pos"]]
    rates = rs.inclusion_rates(boots, workflow)
    assert rates.to_dict("list") == {"term": ["x", "g", "pos"], "share": expected, "n": [8] * 3}


def test_a_pooled_factor_is_kept_by_the_levels_that_its_resample_has():
    data = DATA.assign(town=np.resize([*"aaaaaabbbbbcccde"], 120))
    workflow = rs.workflow("y ~ x + pool_rare(town, 0.07)", rs.backward(rule=1e-9))
    rates = rs.inclusion_rates(rs.bootstraps(data, 10, seed=1), workflow)
    assert rates["share"][1] == 0


def rates_of(model):
    return rs.inclusion_rates(rs.bootstraps(DATA, 3, seed=1), rs.workflow("y ~ x", model))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.backward(rs.linear_reg(1)), "no penalty"),
        (lambda: rs.backward(Lasso()), "scikit-learn pipeline"),
        (lambda: rs.backward(rule="aicc"), "Did you mean 'aic'"),
        (lambda: rs.backward(rule=5), "write 0.05"),
        (lambda: rs.fit(DATA[:4], rs.workflow("y ~ x + z + pos", rs.backward())), "or `lasso`"),
        (lambda: rates_of(None), "keeps every term"),
        (lambda: rates_of(DecisionTreeRegressor()), "no coefficient for each"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()
