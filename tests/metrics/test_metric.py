"""What holds for every built-in metric."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given

import resample as rs
from resample.core.value import evolve
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.catalogue import BUILT_IN
from resample.outcomes.outcome import Predictions
from tests.metrics.batches import Batch, assert_close, batches, make_batch, outcome_of

EVERY = [
    # `mase` depends on the order of the rows, and survival has tests of its own.
    *(entry for entry in BUILT_IN.values() if entry.name != "mase" and entry.input != "survival"),
    rs.metric("rsq_nagelkerke", recalibrate=False),
    rs.metric("mase", mae_train=2),
    rs.metric("pinball_loss", quantile=0.9),
    rs.metric("j_index", estimator="micro"),
    rs.metric("f_meas", estimator="macro_weighted"),
    rs.metric("npv", prevalence=0.1),
    rs.metric("ppv", prevalence=0.1),
    rs.metric("roc_auc", estimator="macro_weighted"),
    rs.metric("huber_loss", delta=2.5),
    rs.metric("f_meas", beta=2),
    rs.metric("kap", weighting="quadratic"),
    rs.metric("calibration_intercept", in_the_large=True),
]
# These have the number of rows in their formula, and n² pairs are more rows.
COUNT_ROWS = ("d_index", "u_index", "q_index", "g_index", "gp_index")


def suitable(batch):
    classes = getattr(batch.outcome, "classes", None)
    found = []
    for entry in EVERY:
        is_of_kind = (entry.input == "numeric") == (classes is None)
        if is_of_kind or entry.rule.scores_any_mean:
            with suppress(ValueError):
                if classes:
                    entry.rule.check_outcome(batch.outcome, entry.name)
                found.append(entry)
    return found


@pytest.mark.parametrize("classes", [0, 2, 4])
def test_no_information_is_the_score_of_all_pairs(classes):
    @given(batches(classes))
    def check(batch):
        pairs = batch.all_pairs()
        for entry in suitable(batch):
            if entry.has_no_information and entry.name not in COUNT_ROWS:
                assert_close(batch.no_information(entry), pairs.score(entry), name=entry)

    check()


@given(batches(0, 2, 3))
def test_a_mean_loss_is_the_weighted_mean_of_its_losses(batch):
    with np.errstate(invalid="ignore"):
        shares = batch.weights / batch.weights.sum(axis=1, keepdims=True)
    for entry in suitable(batch):
        if entry.is_mean_loss:
            mean = (entry.losses(batch.weighted().scored) * shares).sum(axis=1)
            assert_close(batch.score(entry), np.sqrt(mean) if entry.root else mean, name=entry)


@pytest.mark.parametrize("junk", [0.0, -3.0, 1e12, -1e300])
@pytest.mark.parametrize("classes", [0, 2, 3])
@pytest.mark.parametrize("extra", [3, 100])
def test_rows_without_weight_change_nothing(classes, junk, extra):
    batch = make_batch(1, classes, n=40, weighting="fractions")

    def padded(array, fill, axis):
        widths = [(extra * (k == axis), 0) for k in range(array.ndim)]
        return np.pad(array, widths, constant_values=fill)

    outcome = batch.outcome
    truth = padded(outcome.values, 0 if classes else junk, 0)
    wider = Batch(
        evolve(outcome, values=truth),
        padded(batch.value, -junk, 1),
        padded(batch.weights, 0, 1),
    ).weighted()
    for entry in suitable(batch):
        assert_close(entry.score(wider), batch.score(entry), name=entry)
        assert_close(
            entry.no_information(wider, [], precise=True), batch.no_information(entry), name=entry
        )


@pytest.mark.parametrize("classes", [0, 2, 3])
def test_models_and_weightings_do_not_affect_one_another(classes):
    batch = make_batch(2, classes, n=60, models=4)
    batch.weights[1] = 0
    scored = batch.weighted().scored
    for weights in batch.weights, (batch.weights == 0) * 1.0, np.broadcast_to(1.0, (4, 60)):
        together = scored.under(weights)
        for entry in suitable(batch):
            alone = [Batch(batch.outcome, batch.value[[b]], weights[[b]]) for b in range(4)]
            scores = entry.score(together)
            assert_close(scores, [each.score(entry)[0] for each in alone], name=entry)
            assert (np.isnan(scores) == (weights.sum(axis=1) == 0)).all()
            scores[:] = 0  # A caller's edit must not reach what other metrics share.


def test_a_model_may_choose_its_own_labels():
    outcome = outcome_of(np.array([0, 1, 1, 1]), ("no", "yes"), 1)
    for value in None, np.zeros((1, 4)):
        predictions = Predictions(value, np.array([[0, 1, 1, 0]], dtype=np.int8))
        weighted = PredictionBatch(outcome, predictions).under(np.ones((1, 4)))
        assert_close(rs.metric("sens").score(weighted), [2 / 3])


def test_metrics_pickle_and_compare_by_content():
    assert pickle.loads(pickle.dumps(EVERY)) == EVERY
    assert len(set(EVERY)) == len(EVERY)
