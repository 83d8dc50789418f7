import numpy as np
from hypothesis import given, settings
from sklearn import metrics as sk

import resample as rs
from resample.outcomes.classes import TwoClasses
from resample.outcomes.outcome import Predictions
from tests.metrics.batches import assert_close, batches, one_model


def from_scikit_learn(outcome, y, label, w):
    codes = np.arange(len(outcome.classes))
    precision, recall, f2, support = sk.precision_recall_fscore_support(
        y, label, beta=2, labels=codes, sample_weight=w, zero_division=np.nan
    )
    spec = [np.average(label != k, weights=w * (y != k)) for k in codes]

    def summary(rates):
        return np.nanmean(rates) if not isinstance(outcome, TwoClasses) else rates[outcome.event]

    return {
        "accuracy": sk.accuracy_score(y, label, sample_weight=w),
        "kap": sk.cohen_kappa_score(y, label, sample_weight=w),
        rs.metric("kap", weighting="linear"): sk.cohen_kappa_score(
            y, label, labels=codes, weights="linear", sample_weight=w
        ),
        "mcc": sk.matthews_corrcoef(y, label, sample_weight=w) if np.ptp(label) else np.nan,
        "sens": summary(recall),
        "recall": summary(recall),
        "spec": summary(spec),
        "precision": summary(precision),
        "bal_accuracy": (summary(recall) + summary(spec)) / 2
        if not isinstance(outcome, TwoClasses)
        else sk.balanced_accuracy_score(y, label, sample_weight=w),
        rs.metric("f_meas", beta=2): summary(np.where(support > 0, f2, np.nan)),
    }


@settings(max_examples=30)
@given(batches(2, 4, n=(6, 24)))
def test_scores_equal_scikit_learns(batch):
    for model, (y, p, w) in enumerate(batch.models()):
        if len(set(y)) > 1:
            label = batch.outcome.labels(Predictions(p))
            for entry, expected in from_scikit_learn(batch.outcome, y, label, w).items():
                assert_close(batch.score(entry)[model], expected, name=entry)


def test_a_fold_without_events():
    batch = one_model([0, 0, 0], [0.1, 0.2, 0.9], [0.1, 0.2, 0.7], ("no", "yes"))
    for name in "sens", "f_meas", "bal_accuracy", "mcc", "roc_auc", "average_precision":
        assert np.isnan(batch.score(name)), name
    assert_close(batch.score("spec"), [0.3])
    assert np.isnan(one_model([0, 0], [0.1, 0.2], [0.1, 0.2], ("no", "yes")).score("kap"))


def test_a_model_that_never_predicts_the_event():
    batch = one_model([0, 1, 0], [0.1, 0.2, 0.3], [0.1, 0.2, 0.7], ("no", "yes"))
    assert np.isnan([batch.score("precision"), batch.score("mcc")]).all()
    assert_close([batch.score(name) for name in ("f_meas", "sens", "kap")], 0)
