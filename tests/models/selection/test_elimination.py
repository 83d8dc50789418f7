"""A term just either side of each rule's threshold, so that a wrong constant shows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import resample as rs

N = 30


def keeps_x(data, model, rule):
    coefs = rs.fit(data, rs.workflow("y ~ x", rs.backward(model, rule=rule))).coefs
    return bool(coefs.iloc[1:].any())


@pytest.mark.parametrize(("rule", "k"), [("aic", 2), ("bic", np.log(N))])
@pytest.mark.parametrize("margin", [0.999, 1.001])
def test_a_term_stays_if_it_lowers_n_log_rss_by_more_than_its_penalty(rule, k, margin):
    columns = np.column_stack([np.ones(N), np.random.default_rng(1).normal(size=(N, 2))])
    _, x, noise = np.linalg.qr(columns)[0].T
    slope = np.sqrt(np.expm1(margin * k / N))  # The sums of squares are 1 and 1 + slope².
    data = pd.DataFrame({"x": x, "y": slope * x + noise})
    assert keeps_x(data, rs.linear_reg(), rule) == (margin > 1)


@pytest.mark.parametrize("name", ["Gaussian", "Poisson", "Gamma"])
@pytest.mark.parametrize("margin", [0.999, 1.001])
def test_a_term_stays_if_its_p_value_is_below_the_level(name, margin):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": np.resize(list("abc"), N), "y": 1.0 + rng.poisson(4, N)})
    family = getattr(sm.families, name)(sm.families.links.Log() if name == "Gamma" else None)
    full = sm.GLM(data.y, pd.get_dummies(data.x, dtype=float), family=family).fit()
    increase = full.null_deviance - full.deviance
    p_value = stats.f.sf(increase / 2 / (full.deviance / (N - 3)), 2, N - 3)
    if name == "Poisson":
        p_value = stats.chi2.sf(increase, 2)
    assert keeps_x(data, rs.glm(family), margin * p_value) == (margin > 1)
