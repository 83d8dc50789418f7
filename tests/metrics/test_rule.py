"""A rule with only its one required method works wherever a built-in metric does."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.core.value import immutable
from resample.metrics.rule import MeanLoss, Rule

CATS = rs.datasets.cats().iloc[::3].reset_index(drop=True).assign(litter=np.arange(48) // 4)


@immutable("test_minimal_loss")
class MinimalLoss(MeanLoss):
    def losses(self, scored):
        return np.abs(scored.value - scored.truth)


@immutable("test_minimal_rule")
class MinimalRule(Rule):
    def score(self, weighted):
        return weighted.mean(np.abs(weighted.scored.value - weighted.scored.truth))


@immutable("test_minimal_class_loss")
class MinimalClassLoss(MeanLoss):
    def losses(self, scored):
        return 1.0 * (scored.labels == scored.truth)


LOSS = rs.Metric("mae", "minimize", "numeric", MinimalLoss())
RULE = rs.Metric("mae", "minimize", "numeric", MinimalRule())
BOOTS = rs.bootstraps(CATS, times=30, seed=1)
SCHEMES = {
    "bootstraps": BOOTS,
    "group bootstraps": rs.group_bootstraps(CATS, "litter", times=30, seed=1),
    "folds": rs.vfold_cv(CATS, v=4, seed=1),
    "random splits": rs.mc_cv(CATS, times=5, seed=1),
    "leave-one-out": rs.loo_cv(CATS),
    "windows": rs.rolling_origin(CATS, initial=20, assess=7, skip=6),
    "apparent": rs.apparent(CATS),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("pooled", [False, True])
def test_minimal_rules_score_every_scheme_as_mae_does(scheme, pooled):
    expected, *found = (
        rs.collect_metrics(rs.fit_resamples(SCHEMES[scheme], "Hwt ~ Bwt", metrics=m), pooled=pooled)
        for m in ("mae", LOSS, RULE)
    )
    for table in found:
        pd.testing.assert_frame_equal(table, expected)


@pytest.mark.parametrize(
    ("formula", "metric"),
    [
        ("Hwt ~ Bwt", LOSS),
        ("Sex ~ Bwt", rs.Metric("accuracy", "maximize", "class", MinimalClassLoss())),
    ],
)
def test_a_minimal_loss_has_the_632plus_of_its_built_in_twin(formula, metric):
    found, expected = (rs.fit_resamples(BOOTS, formula, metrics=m) for m in (metric, metric.name))
    np.testing.assert_allclose(
        found.scores, expected.scores
    )  # Up to 50 rows, all pairs are formed.
    pd.testing.assert_frame_equal(rs.estimate_632plus(found), rs.estimate_632plus(expected))


@pytest.mark.parametrize("metric", [LOSS, RULE])
def test_permutations_estimate_the_mean_over_all_pairs(metric):
    cats = pd.concat([rs.datasets.cats()] * 7, ignore_index=True)
    results = rs.fit_resamples(rs.bootstraps(cats, times=20, seed=1), "Hwt ~ Bwt", metrics=metric)
    pred = np.polyval(np.polyfit(cats["Bwt"], cats["Hwt"], 1), cats["Bwt"])
    expected = np.abs(cats["Hwt"].to_numpy()[:, None] - pred).mean()
    assert rs.estimate_632plus(results)["no_information"][0] == pytest.approx(expected, rel=0.01)
    interval = rs.int_metrics(results).iloc[0]
    assert interval["lower"] < interval["estimate"] < interval["upper"]


@pytest.mark.parametrize(("base", "method"), [(Rule, "score"), (MeanLoss, "losses")])
def test_a_rule_without_its_method_is_refused_by_name(base, method):
    with pytest.raises(TypeError, match=f"Empty.*{method}"):
        type("Empty", (base,), {})()
