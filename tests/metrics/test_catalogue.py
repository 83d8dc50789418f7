from pathlib import Path

import numpy as np
import pytest
from sklearn import metrics as sk

import resample as rs
from resample.metrics.catalogue import BUILT_IN, choose_metrics
from tests.metrics.batches import outcome_of

NUMBERS = outcome_of(np.array([-1.0, 0, 2]))
TWO = outcome_of(np.array([0, 1]), ("no", "yes"), 1)
THREE = outcome_of(np.arange(3), ("a", "b", "c"))


@pytest.mark.parametrize(
    ("metrics", "outcome", "has_probabilities", "names"),
    [
        (None, NUMBERS, False, ["rmse", "rsq"]),
        (None, THREE, True, ["accuracy", "roc_auc", "brier_class"]),
        (None, TWO, False, ["accuracy"]),
        ("calibration_slope", NUMBERS, False, ["calibration_slope"]),
        (rs.metric("f_meas", beta=2, name="f2"), TWO, False, ["f2"]),
        (("rsq", rs.metric("mae")), NUMBERS, False, ["rsq", "mae"]),
        ({"rsq", "mae", "mse"}, NUMBERS, False, ["mae", "mse", "rsq"]),
    ],
)
def test_choices(metrics, outcome, has_probabilities, names):
    chosen = choose_metrics(metrics, outcome, has_probabilities=has_probabilities)
    assert [entry.name for entry in chosen] == names


@pytest.mark.parametrize(
    ("metrics", "outcome", "message"),
    [
        ("RMSE ", NUMBERS, "Did you mean 'rmse'"),
        ("r2", NUMBERS, "Did you mean 'rsq_trad'"),
        ("neg_mean_squared_error", NUMBERS, "Did you mean 'mse'"),
        ("zzz", NUMBERS, "'calibration_intercept'"),
        ([], NUMBERS, "empty"),
        (["huber_loss", rs.metric("huber_loss", delta=2)], NUMBERS, "2 times.*name="),
        (sk.r2_score, NUMBERS, r"metric\(r2_score, \.\.\.\)"),
        ({"mine": "rmse"}, NUMBERS, "not a dict"),
        ("accuracy", NUMBERS, "predicts numbers"),
        ("rmse", TWO, "has classes"),
        ("mape", NUMBERS, "0 in 1 row"),
        ("poisson_log_loss", NUMBERS, "negative in 1 row, such as -1"),
        ("calibration_slope", THREE, "two classes, not 3"),
        (rs.metric(sk.f1_score, pos_label="Yes"), TWO, "names the class 'Yes'"),
        (rs.metric(sk.brier_score_loss, pos_label="no"), TWO, "event="),
    ],
)
def test_mistakes_are_explained(metrics, outcome, message):
    with pytest.raises(rs.ResampleError, match=message):
        choose_metrics(metrics, outcome, has_probabilities=True)


def test_probability_metrics_need_probabilities():
    with pytest.raises(ValueError, match="needs probabilities"):
        choose_metrics("roc_auc", TWO, has_probabilities=False)


def test_the_manual_lists_every_metric_as_it_is():
    page = (Path(__file__).parents[2] / "docs" / "metrics.md").read_text(encoding="utf-8")
    for entry in BUILT_IN.values():
        rows = [line.split("|") for line in page.splitlines() if line.startswith("| `")]
        _, _, kind, direction, mean_loss, *_ = next(r for r in rows if f"`{entry.name}`" in r[1])
        assert entry.input in kind
        assert entry.direction in direction
        assert ("yes" in mean_loss) == entry.is_mean_loss
