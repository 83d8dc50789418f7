import numpy as np
from hypothesis import given
from sklearn import metrics as sk

from resample.outcomes.outcome import Predictions
from tests.metrics.batches import assert_close, batches, one_model


@given(batches(2, 3))
def test_scores_equal_scikit_learns(batch):
    codes = range(len(batch.outcome.classes))
    for model, (y, p, w) in enumerate(batch.models()):
        if len(y):
            p = batch.outcome.probabilities(Predictions(p))
            brier = sum(sk.mean_squared_error(y == k, p[:, k], sample_weight=w) for k in codes) / 2
            log_loss = sk.log_loss(y, p, sample_weight=w, labels=codes)
            assert_close(batch.score("brier_class")[model], brier)
            assert_close(batch.score("mn_log_loss")[model], log_loss)


def test_certain_predictions_have_scikit_learns_finite_losses():
    y, p = [0, 1, 1, 0], np.array([0.0, 1, 0, 1])
    batch = one_model(y, p, classes=(0, 1))
    assert_close(batch.score("mn_log_loss"), [sk.log_loss(y, p)])
    assert_close(batch.score("brier_class"), [sk.brier_score_loss(y, p)])
