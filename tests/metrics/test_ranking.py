from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from sklearn import metrics as sk

from tests.metrics.batches import assert_close, batches, make_batch, one_model


@given(batches(2))
def test_two_classes_equal_scikit_learns(batch):
    for model, (y, p, w) in enumerate(batch.models()):
        event = y == batch.outcome.event
        area = sk.roc_auc_score(event, p, sample_weight=w) if len(set(y)) == 2 else np.nan
        precision = sk.average_precision_score(event, p, sample_weight=w) if event.any() else np.nan
        assert_close(batch.score("roc_auc")[model], area)
        assert_close(batch.score("average_precision")[model], precision)


@given(batches(3, 4))
def test_hand_till_averages_over_the_pairs_of_classes_present(batch):
    for model, (y, p, w) in enumerate(batch.models()):
        areas = []
        for i, j in permutations(set(y), 2):
            wins = (np.sign(p[y == i, i][:, None] - p[y == j, i]) + 1) / 2
            areas.append(np.average(wins, weights=np.outer(w[y == i], w[y == j])))
        assert_close(batch.score("roc_auc")[model], np.mean(areas) if areas else np.nan)


@pytest.mark.parametrize("tied", [False, True])
def test_many_classes_equal_scikit_learns(tied):
    batch = make_batch(6, 3, n=200, tied=tied)
    for model, (y, p, w) in enumerate(batch.models()):
        rows = np.arange(len(y)).repeat(w.astype(int))
        area = sk.roc_auc_score(y[rows], p[rows], multi_class="ovo")
        precision = sk.average_precision_score(y, p, sample_weight=w)
        assert_close(batch.score("roc_auc")[model], area)
        assert_close(batch.score("average_precision")[model], precision)


def test_the_smallest_differences_still_rank():
    rng = np.random.default_rng(7)
    y = rng.integers(0, 2, 900)
    p = np.concatenate([10.0 ** -rng.uniform(0, 300, 450), 0.5 + rng.integers(0, 9, 450) * 2e-16])
    assert_close(one_model(y, p, classes=(0, 1)).score("roc_auc"), [sk.roc_auc_score(y, p)])
