import pytest
from sklearn.metrics import roc_auc_score

import resample as rs
from tests.notebooks import run


@pytest.mark.slow
def test_tuning_rescues_the_tree_and_the_test_set_agrees():
    made = run("first_steps")
    assert roc_auc_score(made.memorised["Status"] == "bad", made.memorised["pred_bad"]) > 0.999
    best = rs.show_best(made.tuned)["mean"][0]
    assert rs.collect_metrics(made.unpruned)["mean"].item() < 0.7 < 0.75 < best
    auc = made.tested.set_index("metric").loc["roc_auc"]
    assert auc["lower"] < best < auc["upper"]
    predictions = rs.collect_predictions(made.final)
    assert auc["estimate"] == pytest.approx(
        roc_auc_score(predictions["truth"] == "bad", predictions["pred_bad"])
    )
