"""Where yardstick's `estimator="binary"` and `sum=True` do not apply."""

import pytest

import resample as rs


@pytest.mark.parametrize("name", ["sens", "roc_auc", "pr_auc"])
def test_binary_refuses_more_classes(name):
    truth = ["a", "b", "c"]
    estimate = truth if name == "sens" else [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0.2, 0.2, 0.6]]
    with pytest.raises(ValueError, match="has 3 classes"):
        rs.metric(name, estimator="binary")(truth, estimate)


def test_a_sum_is_not_blended_across_sets_of_different_sizes():
    boots = rs.bootstraps(rs.datasets.cats(), 3, seed=1)
    metrics = ["mn_log_loss", rs.metric("mn_log_loss", sum=True, name="total")]
    results = rs.fit_resamples(boots, "Sex ~ Bwt", metrics=metrics)
    scores = rs.tidy(results).pivot(index="id", columns="metric", values="estimate")
    sizes = [len(split.out_id) for split in boots]
    assert (scores["total"] / scores["mn_log_loss"]).tolist() == pytest.approx(sizes)
    with pytest.raises(ValueError, match="is a sum"):
        rs.estimate_632plus(results)
