"""The metrics and averages that came from yardstick, against scikit-learn and their definitions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from sklearn import metrics as sk
from sklearn.linear_model import LinearRegression

import resample as rs
from resample.metrics.catalogue import BUILT_IN
from tests.metrics.batches import assert_close, batches, make_batch, one_model

AVERAGES = {"macro": "macro", "macro_weighted": "weighted", "micro": "micro"}


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("estimator", AVERAGES)
def test_averages_over_classes_equal_scikit_learns(classes, estimator):
    batch = make_batch(3, classes, n=200, weighting="fractions", models=1)
    truth = batch.outcome.values
    labels = batch.weighted().scored.labels[0]
    peers = {"recall": sk.recall_score, "ppv": sk.precision_score, "f_meas": sk.f1_score}
    for name, peer in peers.items():
        expected = peer(truth, labels, average=AVERAGES[estimator], sample_weight=batch.weights[0])
        assert_close(batch.score(rs.metric(name, estimator=estimator)), [expected])
        assert_close(batch.score(rs.metric(name, average=AVERAGES[estimator])), [expected])
    tables = sk.multilabel_confusion_matrix(truth, labels, sample_weight=batch.weights[0])
    shares = tables[:, 1].sum(axis=1) if estimator == "macro_weighted" else None
    tables = tables.sum(axis=0, keepdims=True) if estimator == "micro" else tables
    tn, fp, fn, tp = tables.reshape(-1, 4).T
    rates = {"npv": tn / (tn + fn), "j_index": tp / (tp + fn) + tn / (tn + fp) - 1}
    for name, rate in rates.items():
        expected = np.average(rate, weights=shares)
        assert_close(batch.score(rs.metric(name, estimator=estimator)), [expected])


@pytest.mark.parametrize("estimator", ["macro", "macro_weighted"])
def test_areas_against_the_rest_equal_scikit_learns(estimator):
    batch = make_batch(4, 3, n=100, tied=True, models=1)
    members = np.eye(3)[batch.outcome.values]
    options = {"average": AVERAGES[estimator], "sample_weight": batch.weights[0]}
    for name, peer in (
        ("roc_auc", sk.roc_auc_score),
        ("average_precision", sk.average_precision_score),
    ):
        expected = peer(members, batch.value[0], **options)
        assert_close(batch.score(rs.metric(name, estimator=estimator)), [expected])


def test_predictive_values_at_another_prevalence_follow_bayes():
    # The sensitivity is 3/4, and the specificity 2/3.
    batch = one_model([1, 1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 1, 0, 0], classes=("no", "yes"))
    assert_close(batch.score(rs.metric("ppv", prevalence=0.1)), [0.075 / (0.075 + 0.3)])
    assert_close(batch.score(rs.metric("npv", prevalence=0.1)), [0.6 / (0.6 + 0.025)])


@settings(max_examples=30)
@given(batches(2, n=(8, 24)))
def test_pr_auc_is_the_trapezoids_under_scikit_learns_curve(batch):
    for found, (truth, value, weights) in zip(batch.score("pr_auc"), batch.models(), strict=True):
        events = truth == batch.outcome.event
        if events.any():
            precision, recall, _ = sk.precision_recall_curve(events, value, sample_weight=weights)
            assert_close(found, sk.auc(recall, precision))


def test_numeric_metrics_follow_their_definitions():
    batch = make_batch(5, n=50)
    for b, (truth, value, counts) in enumerate(batch.models()):
        y = truth.repeat(counts.astype(int))
        p = value.repeat(counts.astype(int))
        first = np.flatnonzero(batch.weights[b])[0]
        series = batch.outcome.values[first:]
        naive = np.average(abs(series[2:] - series[:-2]), weights=batch.weights[b, first + 2 :])
        expected = {
            rs.metric("smape"): 100 * np.mean(abs(y - p) / ((abs(y) + abs(p)) / 2)),
            rs.metric("pinball_loss", quantile=0.9): sk.mean_pinball_loss(y, p, alpha=0.9),
            rs.metric("mase", mae_train=4): np.mean(abs(y - p)) / 4,
            rs.metric("mase", m=2): np.mean(abs(y - p)) / naive,
        }
        for ddof in (0, 1):
            moments = np.cov(y, p, ddof=ddof)
            agreement = 2 * moments[0, 1] / (moments.trace() + (y.mean() - p.mean()) ** 2)
            expected[rs.metric("ccc", bias=ddof == 0)] = agreement
        for metric, number in expected.items():
            assert_close(batch.score(metric)[b], number, name=metric)


def test_a_sample_of_pairs_gives_smapes_no_information():
    batch = make_batch(6, n=300, weighting="fractions")
    exact = batch.all_pairs().score("smape")
    assert_close(batch.no_information("smape", precise=True), exact)
    assert_close(batch.no_information("smape"), exact, rtol=0.05)


def test_mase_scales_each_window_by_its_analysis_set():
    data = rs.datasets.wave().sort_values("x")
    windows = rs.rolling_origin(data, initial=60, assess=8, skip=3)
    results = rs.fit_resamples(windows, "y ~ x", metrics=["mase", "mae"])
    scores = rs.collect_metrics(results, summarize=False)["estimate"].to_numpy().reshape(-1, 2)
    naive = [rs.analysis(split)["y"].diff().abs().mean() for split in windows]
    assert_close(scores[:, 0], scores[:, 1] / naive)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("Hwt ~ Bwt", ["ccc", "smape", "mase", "pinball_loss"]),
        ("Sex ~ Bwt", ["j_index", "ppv", "npv", "pr_auc", "rsq_nagelkerke", "dxy"]),
    ],
)
def test_they_pass_through_the_bootstrap_estimates_and_tuning(formula, names):
    cats = rs.datasets.cats().assign(noise=np.random.default_rng(0).normal(size=144))
    boots = rs.bootstraps(cats.sample(frac=1, random_state=1), times=20, seed=1)
    grid = {"text": [formula.replace("Bwt", "noise"), formula]}
    with pytest.warns() if "Sex" in formula else np.errstate():  # Noise predicts no female.
        tuned = rs.tune_grid(boots, lambda text: text, grid, metrics=names)
    results = tuned.results[1]
    table = rs.estimate_632plus(results)
    assert ((table["estimate"] - table["apparent"]) * (table["estimate"] - table["oob"]) <= 0).all()
    assert_close(rs.estimate_optimism(results)["estimate"], table["estimate"], rtol=0.15)
    for name in set(names) - {"npv"}:
        assert rs.select_best(tuned, metric=name) == {"text": formula}


@settings(max_examples=20)
@given(batches(0, 2, 3))
def test_every_score_is_within_its_range(batch):
    for entry in BUILT_IN.values():
        try:
            scores = batch.score(entry)
        except rs.ResampleError:
            continue
        lowest, highest = entry.range
        assert not ((scores < lowest - 1e-9) | (scores > highest + 1e-9)).any(), entry


def test_a_users_metric_is_unbounded_unless_it_says():
    def spread(truth, pred, range=1):
        return np.ptp(truth - pred) / range

    def worst(truth, pred):
        return abs(truth - pred).max()

    assert rs.metric(worst, direction="minimize").range == (-np.inf, np.inf)
    assert rs.metric(worst, direction="minimize", range=(0, None)).range == (0, np.inf)
    assert rs.metric(sk.f1_score).range == (0, 1)
    assert rs.metric(spread, direction="minimize", range=4)([0, 2], [0, 0]) == 0.5
    with pytest.raises(ValueError, match="`range` is empty"):
        rs.metric(worst, direction="minimize", range=(1, 0))


def test_j_index_leaves_an_absent_class_out_of_both_rates():
    # Class a has a sensitivity of 1/2 and a specificity of 1, and b has 1/2 and 1/2.
    batch = one_model([0, 0, 1, 1], np.eye(3)[[0, 1, 1, 2]], classes=("a", "b", "c"))
    assert_close(batch.score("j_index"), [0.25])


@pytest.mark.parametrize("model", [None, LinearRegression()])
def test_gaps_in_the_scored_rows_do_not_flatter_mase(model):
    walk = pd.DataFrame({"y": np.random.default_rng(0).normal(size=300).cumsum()})
    walk = walk.assign(last=walk["y"].shift()).dropna()
    folds = rs.vfold_cv(walk, v=5, repeats=2, seed=1)
    results = rs.fit_resamples(folds, rs.workflow("y ~ last", model), metrics="mase")
    for pooled in (False, True):
        assert rs.collect_metrics(results, pooled=pooled)["mean"][0] == pytest.approx(1, abs=0.03)
    boots = rs.bootstraps(walk, 1000, seed=1)
    ends = rs.int_pctl(rs.replicate(boots, rs.stat.metric("y", "last", "mase")))
    assert_close(ends[["lower", "upper"]].to_numpy()[0], [1, 1], rtol=0.03)
