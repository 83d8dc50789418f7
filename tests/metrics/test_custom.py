import functools
import pickle

import numpy as np
import pytest
from sklearn import metrics as sk

import resample as rs
from resample.streams.seeds import Key
from tests.metrics.batches import Batch, assert_close, make_batch, one_model


def plain(truth, pred):
    return np.abs(truth - pred).mean()


def with_weights(truth, pred, sample_weight):
    return np.average(np.abs(truth - pred), weights=sample_weight)


def per_row(truth, pred):
    return np.abs(truth - pred)


def minimised(function, **arguments):
    return rs.metric(function, direction="minimize", **arguments)


@pytest.mark.parametrize(
    ("function", "mean_loss", "weighting"),
    [
        (plain, False, "counts"),
        (plain, True, "holdout"),
        (with_weights, False, "fractions"),
        (with_weights, True, "broadcast"),
        (per_row, True, "fractions"),
        (per_row, True, "counts"),
    ],
)
def test_a_users_mae_is_the_built_in_one(function, mean_loss, weighting):
    batch, entry = (
        make_batch(1, n=20, weighting=weighting),
        minimised(function, mean_loss=mean_loss),
    )
    assert_close(batch.score(entry), batch.score("mae"))
    assert_close(batch.no_information(entry), batch.no_information("mae"))
    assert entry.is_mean_loss == mean_loss
    if mean_loss:
        assert_close(entry.losses(batch.weighted().scored), abs(batch.value - batch.outcome.values))


@pytest.mark.parametrize("function", [plain, with_weights])
def test_permutations_approach_all_pairs_whatever_the_batch(function):
    batch, entry = make_batch(2, n=1500), minimised(function)
    exact, rough = batch.no_information("mae"), batch.no_information(entry)
    assert_close(batch.no_information(entry, precise=True), exact, 0.003)
    assert_close(rough, exact, 0.08)
    second = Batch(batch.outcome, batch.value[1:], batch.weights[1:]).weighted()
    assert entry.no_information(second, [Key.of(1)]) == rough[1]
    assert entry.no_information(second, [Key.of(2)]) != rough[1]


def test_a_known_no_information_value_is_used():
    assert_close(make_batch(3).no_information(minimised(plain, no_information=4)), [4, 4])


@pytest.mark.parametrize("event", [0, 1])
@pytest.mark.parametrize("classes", [("no", "yes"), (0, 1), (False, True), (0.5, 1.5)])
def test_scikit_learns_functions_follow_the_event(classes, event):
    rng = np.random.default_rng(4)
    batch = one_model(rng.integers(0, 2, 40), rng.random(40), rng.random(40), classes, event)
    pairs = {
        sk.f1_score: "f_meas",
        sk.roc_auc_score: "roc_auc",
        sk.average_precision_score: "average_precision",
        sk.brier_score_loss: "brier_class",
        sk.cohen_kappa_score: "kap",
        sk.matthews_corrcoef: "mcc",
        functools.partial(sk.log_loss, normalize=True): "mn_log_loss",
        functools.partial(sk.recall_score, pos_label=classes[1 - event]): "spec",
    }
    for function, name in pairs.items():
        entry, built_in = rs.metric(function), rs.metric(name)
        assert (entry.direction, entry.input) == (built_in.direction, built_in.input)
        assert_close(batch.score(entry), batch.score(name), name=name)


def test_probability_columns_stay_aligned_when_a_class_is_absent():
    batch = make_batch(5, 3, n=30)
    batch.weights[:, batch.outcome.values == 1] = 0
    assert_close(batch.score(rs.metric(sk.log_loss, normalize=True)), batch.score("mn_log_loss"))
    some = rs.metric(sk.recall_score, average="macro", labels=["a", "c"])
    assert_close(batch.score(some), batch.score("recall"))


@pytest.mark.parametrize(
    "function",
    [
        sk.accuracy_score,
        sk.log_loss,
        sk.mean_absolute_error,
        sk.mean_squared_error,
        sk.root_mean_squared_error,
    ],
)
def test_a_function_with_a_built_in_twin_keeps_its_name_and_values(function):
    entry = rs.metric(function)
    batch = make_batch(6, 0 if entry.input == "numeric" else 3, n=40)
    expected = [
        function(y, p.argmax(axis=1) if entry.input == "class" else p, sample_weight=w)
        for y, p, w in batch.models()
    ]
    assert (entry.name, entry.is_mean_loss) == (function.__name__, True)
    assert_close(batch.score(entry), expected)


@pytest.mark.parametrize("classes", [("no", "yes"), (3, 7)])
def test_a_users_function_sees_labels_or_an_event_indicator(classes):
    seen = []

    def spy(truth, pred, pos_label):
        seen.append((truth.tolist(), pred.tolist(), pos_label))
        return 0

    batch = one_model([0, 1, 1], [0.9, 0.8, 0.1], [1, 1, 0], classes, event=0)
    batch.score(minimised(spy, input="class"))
    batch.score(minimised(spy, input="prob"))
    first, second = classes
    assert seen == [([first, second], [first, first], first), ([1, 0], [0.9, 0.8], 1)]


def test_exceptions_propagate_but_an_empty_selection_is_never_scored():
    entry = minimised(lambda truth, pred: 1 / 0)
    empty = one_model([1, 2], [1, 2], [0, 0])
    assert np.isnan([empty.score(entry), empty.no_information(entry)]).all()
    with pytest.raises(ZeroDivisionError):
        one_model([1, 2], [1, 2]).score(entry)


def test_a_function_that_edits_its_arguments_harms_nothing():
    def careless(truth, pred):
        pred -= truth
        truth *= 0
        return np.abs(pred)

    batch, entry = make_batch(7), minimised(careless, mean_loss=True)
    expected = batch.score("mae")
    entry.losses(batch.weighted().scored)
    assert_close([batch.score(entry), batch.score("mae")], [expected, expected])


@pytest.mark.parametrize(
    ("function", "weights", "message"),
    [
        (plain, [0.5, 1], "no `sample_weight`"),
        (plain, [1e15, 1], "Repeating rows"),
        (per_row, [1, 1], "mean_loss=True"),
        (lambda truth, pred: None, [1, 1], "must return a number, not None"),
        (lambda truth, pred: (0.5, 0.1), [1, 1], "not a tuple"),
    ],
)
def test_what_cannot_be_scored_is_an_error(function, weights, message):
    with pytest.raises(rs.ResampleError, match=message):
        one_model([1, 2], [2, 2], weights).score(minimised(function))


def test_lambdas_pickle():
    entry = minimised(lambda truth, pred, how: how(truth - pred), how=lambda gaps: gaps.max())
    copy = pickle.loads(pickle.dumps(entry))
    assert (copy.name, one_model([1, 5], [2, 2]).score(copy)) == ("custom", 3)
