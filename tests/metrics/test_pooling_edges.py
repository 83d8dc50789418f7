"""The warning about pooled predictions, under ties, uneven folds and a user's own scores."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.metrics.test_pooling_artefact import (
    fixed_risks,
    is_large,
    is_warned,
    sides_of_the_edge,
    unrelated,
    without_artefact,
)


@pytest.mark.parametrize("below", [5, 6])
def test_a_tie_between_the_classes_counts_as_half(below):
    pooled = (40 - below) / 40 / 2 - 0.5
    expected = is_large(pooled, 0, np.sqrt(80 / 12 / 40**2))
    assert fixed_risks([0.1] * below + [0.5] * (40 - below), [0.5] * 40) == expected == (below == 6)


@pytest.mark.parametrize(("origin", "unit"), [(100, 1), (0, 1e-4), (0, 1e4)])
def test_uneven_folds_mislead_at_the_same_point_on_any_scale(origin, unit):
    x, noise = unrelated(30, 1)
    folds = np.repeat(np.arange(12), [1, 4] * 6)
    design = np.c_[np.ones(30), x]
    smoother = np.array(
        [design[i] @ np.linalg.pinv(design * (folds != folds[i])[:, None]) for i in range(30)]
    )

    def misleads(slope):
        y = slope * x + noise
        pred = smoother @ y
        pooled, fair = np.corrcoef([y, pred, without_artefact(y, pred, folds)])[0, 1:]
        fair = max(fair, 0)
        lowered = fair - 1 / np.sqrt(30)
        return is_large(pooled * abs(pooled), fair**2, fair**2 - lowered * abs(lowered))

    for slope, expected in zip(sides_of_the_edge(misleads), [True, False], strict=True):
        data = pd.DataFrame({"x": x, "y": origin + unit * (slope * x + noise), "fold": folds})
        assert is_warned(rs.group_vfold_cv(data, "fold", seed=1), "y ~ x", "rsq")[0] == expected


@pytest.mark.parametrize(
    ("charge", "warns"),
    [(lambda y, pred: abs(y.mean() - pred.mean()), True), (lambda y, pred: pred.std(), False)],
)
def test_a_users_score_is_distorted_if_it_is_blind_to_shrinkage_towards_the_mean(charge, warns):
    def charged_correlation(truth, pred):
        return np.corrcoef(truth, pred)[0, 1] - charge(truth, pred) / 100

    metric = rs.metric(charged_correlation, direction="maximize")
    x, noise = unrelated(30, 1)
    folds = rs.vfold_cv(pd.DataFrame({"x": x, "y": 5 + noise}), 6, seed=1)
    assert is_warned(folds, "y ~ 1", metric)[0] == warns
