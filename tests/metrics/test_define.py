import functools

import pytest
from sklearn import metrics as sk

import resample as rs


def gap(truth, pred):
    return (truth - pred).mean()


@functools.wraps(sk.mean_squared_error)
def negated(truth, pred):
    return -sk.mean_squared_error(truth, pred)


@pytest.mark.parametrize("name", sk.get_scorer_names())
def test_directions_and_inputs_agree_with_scikit_learns_scorers(name):
    scorer = sk.get_scorer(name)
    function = scorer._score_func
    if getattr(sk, function.__name__, None) is not function:
        with pytest.raises(ValueError, match="`direction` is needed"):
            rs.metric(function)
        return
    entry = rs.metric(function)
    assert entry.direction == ("maximize" if scorer._sign > 0 else "minimize")
    assert (entry.input == "prob") == ("predict_proba" in scorer._response_method)


def test_a_target_sets_the_direction():
    entry = rs.metric(gap, target=0)
    assert (entry.direction, entry.target, entry.has_no_information) == ("target", 0, False)


@pytest.mark.parametrize(
    ("fn", "arguments", "message"),
    [
        (gap, {}, "`direction` is needed"),
        (negated, {}, "`direction` is needed"),
        (gap, {"direction": "minimise"}, "Did you mean 'minimize'"),
        (gap, {"directon": "minimize"}, "Did you mean 'direction'"),
        (gap, {"direction": "target"}, "go together"),
        (gap, {"direction": "minimize", "target": 0}, "go together"),
        (gap, {"target": 0, "input": "proba"}, "Did you mean 'prob'"),
        (gap, {"target": 0, "name": 3}, "`name` must be some text"),
        (gap, {"direction": "minimize", "no_information": "0"}, "must be a number"),
        (lambda frame: 0, {"direction": "minimize"}, r"fn\(truth, pred\)"),
        (3, {}, "not an int"),
        (sk.fbeta_score, {}, "beta"),
        (sk.hinge_loss, {}, "neither classes nor probabilities"),
        (sk.davies_bouldin_score, {}, "must compare the truth"),
        (sk.get_scorer("neg_log_loss"), {}, "not a scikit-learn scorer"),
        (sk.r2_score, {"sample_weight": [1]}, "weights="),
        ("huber", {}, "Did you mean 'huber_loss'"),
        ("huber_loss", {"detla": 2}, "Did you mean 'delta'"),
        ("huber_loss", {"delta": 0}, "`delta` must be above 0"),
        ("f_meas", {"beta": "2"}, "`beta` must be a number"),
        ("kap", {"weighting": "squared"}, "quadratic"),
        ("rmse", {"direction": "maximize"}, "built in"),
    ],
)
def test_mistakes_are_explained(fn, arguments, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.metric(fn, **arguments)
