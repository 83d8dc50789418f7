"""Pooled leave-one-out scores that mean nothing are caught, and sound ones pass in silence."""

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsClassifier

import resample as rs

CATS = rs.datasets.cats().iloc[::3].assign(heavy=lambda cats: cats["Bwt"] > 2.6)
LOO = rs.loo_cv(CATS)


def pooled(resamples, workflow, metric, **options):
    results = rs.fit_resamples(resamples, workflow, metrics=metric, **options)
    return rs.collect_metrics(results, pooled=True)["mean"].iloc[0]


def test_the_empty_model_has_no_r2_and_is_not_chosen():
    tuned = rs.tune_grid(LOO, lambda side: f"Hwt ~ {side}", {"side": ["1", "Bwt"]})
    with pytest.warns(rs.ResampleWarning, match="distorts 'rsq'") as caught:
        assert rs.select_best(tuned, metric="rsq") == {"side": "Bwt"}
    assert len(caught) == 1
    empty = tuned.results[0]
    with pytest.warns(rs.ResampleWarning, match="distorts 'rsq'"):
        assert rs.collect_metrics(empty)["mean"][1] == 0
    for source in empty, rs.collect_predictions(empty):
        with pytest.warns(rs.ResampleWarning, match="distorts 'rsq'"):
            assert rs.score(source, metrics="rsq")["estimate"][0] == 0
    with pytest.warns(rs.ResampleWarning, match="run backwards"):
        rs.score(rs.augment(empty), "Hwt", "pred")


def test_a_users_correlation_is_caught_and_a_loss_is_not():
    def squared(truth, pred):
        return np.corrcoef(truth, pred)[0, 1] ** 2

    def worst(truth, pred):
        return abs(truth - pred).max()

    results = rs.fit_resamples(LOO, "Hwt ~ 1")
    with pytest.warns(rs.ResampleWarning, match="distorts 'squared' for"):
        rs.score(
            results,
            metrics=[
                rs.metric(squared, direction="maximize"),
                rs.metric(worst, direction="minimize"),
            ],
        )


@pytest.mark.parametrize("formula", ["Sex ~ 1", "Sex ~ heavy"])
def test_the_auc_of_a_constant_or_a_factor_warns_in_every_verb(formula):
    results = rs.fit_resamples(LOO, formula)
    for verb in rs.collect_metrics, rs.score, rs.roc_curve, rs.pr_curve:
        with pytest.warns(rs.ResampleWarning, match="Pooling"):
            verb(results)


def test_a_recalibrated_r2_does_not_reward_backwards_predictions():
    with pytest.warns(rs.ResampleWarning, match="rsq_nagelkerke"):
        assert pooled(LOO, "Sex ~ 1", "rsq_nagelkerke") == 0


def test_the_concordance_of_a_factor_warns():
    loo = rs.loo_cv(rs.datasets.lung().head(60))
    with pytest.warns(rs.ResampleWarning, match="concordance_survival"):
        pooled(loo, "Surv(time, death) ~ sex", "concordance_survival")
    with pytest.warns(rs.ResampleWarning, match="roc_auc_survival"):
        pooled(loo, "Surv(time, death) ~ 1", "roc_auc_survival", eval_time=300)


def test_folds_of_two_rows_warn():
    results = rs.fit_resamples(rs.vfold_cv(rs.datasets.wave(), v=50, seed=1), "y ~ x")
    with pytest.warns(rs.ResampleWarning, match="two rows"):
        rs.collect_metrics(results)


def test_sound_scores_are_as_they_were():
    table = rs.collect_predictions(rs.fit_resamples(LOO, "Hwt ~ Bwt"))
    assert pooled(LOO, "Hwt ~ Bwt", "rsq") == pytest.approx(table["truth"].corr(table["pred"]) ** 2)
    assert pooled(LOO, "Sex ~ Bwt", "roc_auc") > 0.7
    assert pooled(LOO, rs.workflow("Sex ~ Bwt", KNeighborsClassifier(3)), "roc_auc") > 0.6
    assert pooled(LOO, "Hwt ~ 1", "rsq_trad") == pytest.approx(1 - (48 / 47) ** 2)


def test_strong_models_of_few_rows_pass_in_silence():
    random = np.random.default_rng(0)
    for _ in range(12):
        data = pd.DataFrame(random.normal(size=(30, 2)), columns=["x", "z"])
        data["y"] = 1.5 * data["x"] + random.normal(size=30)
        assert pooled(rs.loo_cv(data), "y ~ x + z", "rsq") > 0.2
        data["y"] = np.where(data["x"] + random.normal(size=30) > 0, "yes", "no")
        assert pooled(rs.loo_cv(data), "y ~ x", "roc_auc") > 0.5
