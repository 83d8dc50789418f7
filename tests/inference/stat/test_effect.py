"""`stat.effect` against statsmodels, and against a loop that fits and predicts."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression

import resample as rs

stat = rs.stat


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(1)
    n = 400
    data = pd.DataFrame(
        {
            "arm": rng.choice(["a", "b"], n),
            "site": rng.choice(["p", "q", "r"], n),
            "x": rng.uniform(-2, 2, n),
            "w": rng.uniform(0.5, 3, n),
            "family": np.arange(n) // 4,
        }
    )
    eta = (data["arm"] == "b") * (0.8 + 0.4 * data["x"]) + data["x"] - 0.5
    return data.assign(
        event=(rng.logistic(size=n) < eta).astype(int),
        amount=10 + eta + rng.normal(size=n),
        visits=rng.poisson(np.exp(eta / 2)),
    )


def scaled(x):
    return x / np.abs(x).max()


def logistic(formula, **options):
    return rs.workflow(formula, rs.logistic_reg(), **options)


def test_it_is_statsmodels_average_marginal_effect(trial):
    formula = "event ~ arm + x + site"
    margins = smf.logit(formula, trial).fit(disp=0, cov_type="HC0").get_margeff(dummy=True)
    ours = stat.effect(logistic(formula), "arm")(trial)
    assert ours["term"].tolist() == ["effect(arm)[b - a]"]
    np.testing.assert_allclose(ours["estimate"], margins.margeff[0], rtol=1e-7)
    # Theirs takes the rows that are averaged as fixed.
    np.testing.assert_allclose(ours["std_error"], margins.margeff_se[0], rtol=0.01)


CONTRASTS = {
    "difference": lambda a, b: b - a,
    "ratio": lambda a, b: b / a,
    "odds_ratio": lambda a, b: b / (1 - b) / (a / (1 - a)),
}


@pytest.mark.parametrize(
    ("formula", "family", "contrast", "column", "values"),
    [
        ("event ~ arm * x + site", sm.families.Binomial(), "odds_ratio", "arm", ("a", "b")),
        ("event ~ arm * bs(x, df=4)", sm.families.Binomial(), "difference", "x", (-1, 0.5)),
        ("visits ~ arm * site + x", sm.families.Poisson(), "ratio", "site", ("r", "p")),
        ("amount ~ arm * center(x)", sm.families.Gaussian(), "ratio", "arm", ("a", "b")),
    ],
)
def test_each_resample_is_a_plain_loops(trial, formula, family, contrast, column, values):
    def by_hand(data):
        fit = smf.glm(formula, data, family=family, var_weights=data["w"]).fit(tol=1e-12)
        return [
            CONTRASTS[contrast](
                *(
                    np.average(fit.predict(own.assign(**{column: v})), weights=own["w"])
                    for v in values
                )
            )
            for _, own in data.groupby("site")
        ]

    model = rs.linear_reg() if formula.startswith("amount") else rs.glm(family)
    flow = rs.workflow(formula, model, weights="w")
    boots = rs.group_bootstraps(trial, "family", 3, seed=1)
    found = rs.replicate(boots, stat.effect(flow, column, contrast, values=values, by="site"))
    np.testing.assert_allclose(found.estimate, by_hand(trial), rtol=1e-6)
    expected = [by_hand(rs.analysis(split).reset_index(drop=True)) for split in boots]
    np.testing.assert_allclose(found.estimates, expected, rtol=1e-6)


@pytest.mark.parametrize("contrast", CONTRASTS)
def test_its_standard_error_is_the_spread_of_its_replicates(trial, contrast):
    effect = stat.effect(logistic("event ~ arm * x", weights="w"), "arm", contrast, by="site")
    found = rs.replicate(rs.bootstraps(trial, 500, seed=1), effect)
    spread = found.estimates.quantile([0.1587, 0.8413]).diff().iloc[1] / 2
    np.testing.assert_allclose(effect(trial)["std_error"], spread, rtol=0.13)


@pytest.mark.parametrize(
    ("scheme", "method"),
    [
        (lambda d: rs.bootstraps(d, 400, strata="arm", seed=1), "robust t"),
        (lambda d: rs.group_bootstraps(d, "family", 400, seed=1), "robust t"),
        (lambda d: rs.block_bootstraps(d, times=400, seed=1), "studentised block"),
    ],
)
def test_without_interactions_a_linear_effect_has_the_coefficients_interval(trial, scheme, method):
    boots = scheme(trial)
    found = pickle.loads(pickle.dumps(rs.replicate(boots, stat.effect("amount ~ arm + x", "arm"))))
    ours = rs.int_auto(found).iloc[0]
    theirs = rs.int_auto(rs.replicate(boots, stat.coefs("amount ~ arm + x"))).iloc[1]
    assert ours["method"] == method
    ends = ["lower", "estimate", "upper"]
    np.testing.assert_allclose(ours[ends].tolist(), theirs[ends].tolist(), atol=0.01)


def test_any_estimator_serves_and_each_level_meets_the_first(trial):
    tree = pytest.importorskip("sklearn.tree").DecisionTreeRegressor(max_depth=6, random_state=1)
    flow = rs.workflow("amount ~ site + x", tree)
    fitted = rs.fit(trial, flow)
    p, q, r = (rs.predict(fitted, trial.assign(site=s))["pred"].mean() for s in "pqr")
    found = stat.effect(flow, "site")(trial)
    assert found["term"].tolist() == ["effect(site)[q - p]", "effect(site)[r - p]"]
    np.testing.assert_allclose(found["estimate"], [q - p, r - p])


@pytest.mark.parametrize(
    ("formula", "column", "options", "message"),
    [
        ("amount ~ arm", "arm", {"values": ("a", "c")}, "names .c., which .arm. has in no"),
        ("amount ~ x", "x", {"values": (0, 7)}, "7 does not"),
        ("amount ~ x", "x", {"values": (0, "high")}, "high. does not"),
        ("amount ~ x", "x", {}, "Say which to compare"),
        ("amount ~ x", "arm", {}, "Add it to the formula"),
        ("amount ~ arm", "arm", {"values": "a"}, "two or more different"),
        ("amount ~ arm", "arm", {"contrast": "odds_ratio"}, "needs two classes or a share"),
        ("amount ~ scaled(x)", "x", {"values": (0, 1)}, "depends on the other rows"),
    ],
)
@pytest.mark.filterwarnings("ignore::resample.ResampleWarning")
def test_refusals(trial, formula, column, options, message):
    with pytest.raises(rs.ResampleError, match=message):
        stat.effect(formula, column, **options)(trial)


def test_a_cell_with_no_rows_has_no_effect(trial):
    data = trial.query("site != 'r' or arm == 'a'")
    with pytest.warns(rs.ResampleWarning) as caught:
        found = stat.effect("amount ~ arm * site", "arm", by="site")(data)
    assert any("cannot tell" in str(w.message) for w in caught)
    means = data.groupby(["site", "arm"])["amount"].mean().unstack()
    np.testing.assert_allclose(found["estimate"], means["b"] - means["a"])


@pytest.mark.parametrize(("model", "is_nan"), [(sm.OLS, True), (LinearRegression(), False)])
def test_a_confounded_column_is_named_for_other_estimators(trial, model, is_nan):
    data = trial.assign(treated=trial["site"] == "r")
    with pytest.warns(rs.ResampleWarning) as caught:
        found = stat.effect(rs.workflow("amount ~ site + treated", model), "treated")(data)
    assert any("cannot tell" in str(w.message) for w in caught)
    assert found["estimate"].isna().item() == is_nan


def test_a_ratio_is_not_tested_against_zero_in_silence(trial):
    ratio = rs.bootstraps(trial, 400, seed=1).pipe(
        rs.replicate, stat.effect("amount ~ arm", "arm", "ratio")
    )
    with pytest.warns(rs.ResampleWarning, match="pass `null=1`"):
        by_default = rs.p_value(ratio)
    pd.testing.assert_frame_equal(by_default, rs.p_value(ratio, null=0))


@pytest.mark.filterwarnings("ignore::resample.ResampleWarning")
@pytest.mark.parametrize("model", [None, sm.OLS])
def test_a_resample_that_loses_a_cell_has_no_value(trial, model):
    rare = (trial["site"] == "r") & (trial["arm"] == "b")
    data = trial[~rare | (rare.cumsum() == 1)]
    boots = rs.bootstraps(data, 20, seed=1)
    found = rs.replicate(boots, stat.effect(rs.workflow("amount ~ arm * site", model), "arm"))
    lacks = [rs.analysis(split).query("site == 'r' and arm == 'b'").empty for split in boots]
    assert any(lacks) and found.estimates.iloc[:, 0].isna().tolist() == lacks


@pytest.mark.parametrize("arm", ["a", "b"])
@pytest.mark.filterwarnings("ignore::resample.ResampleWarning")
def test_a_risk_ratio_with_an_arm_without_events_has_no_bounds(trial, arm):
    data = trial.assign(event=trial["event"] * (trial["arm"] != arm))
    effect = stat.effect(logistic("event ~ arm + x"), "arm", "ratio")
    found = rs.replicate(rs.bootstraps(data, 10, seed=1), effect)
    with pytest.warns(rs.ResampleWarning, match="denominator may be 0"):
        assert rs.int_auto(found)["upper"].item() == np.inf


def test_on_the_original_scale_it_averages_what_is_taken_back(trial):
    effect = stat.effect(rs.workflow("np.log(amount) ~ arm * x", scale="original"), "arm")
    fit = smf.ols("np.log(amount) ~ arm * x", trial).fit()
    a, b = (np.exp(fit.predict(trial.assign(arm=arm))).mean() for arm in "ab")
    found = rs.replicate(rs.bootstraps(trial, 500, seed=1), effect)
    np.testing.assert_allclose(found.estimate, b - a)
    np.testing.assert_allclose(effect(trial)["std_error"], found.estimates.std(), rtol=0.1)
