"""Comparing results that are already fitted."""

import pandas as pd
import pytest

import resample as rs
from tests.frames import simulated

DATA = simulated(90)
FOLDS = rs.vfold_cv(DATA, 5, repeats=2, seed=1)
FORMULAS = {"small": "y ~ x", "large": "y ~ x + z"}


def test_finished_results_compare_as_their_workflows_do_with_no_new_fit():
    fits = []

    def fit(rows):
        fits.append(len(rows))
        return rows["y"].mean()

    model = rs.custom_model(fit, lambda mean, rows: mean + rows["z"])
    workflows = {**FORMULAS, "own": rs.workflow("y ~ x", model)}
    expected = rs.compare_models(FOLDS, workflows)
    results = {name: rs.fit_resamples(FOLDS, workflow) for name, workflow in workflows.items()}
    fits.clear()
    pd.testing.assert_frame_equal(rs.compare_models(results), expected)
    pd.testing.assert_frame_equal(rs.compare_models(FOLDS, {**results, **FORMULAS}), expected)
    assert not fits


def test_only_shared_metrics_are_compared_on_a_set_that_was_drawn_again():
    again = rs.vfold_cv(DATA, 5, repeats=2, seed=1)
    small = rs.fit_resamples(FOLDS, "y ~ x", metrics=["mae", "rmse"])
    table = rs.compare_models({"small": small, "large": rs.fit_resamples(again, "y ~ x + z")})
    pd.testing.assert_frame_equal(table, rs.compare_models(FOLDS, FORMULAS, metrics="rmse"))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: rs.fit_resamples(rs.vfold_cv(DATA, 5, 2, seed=2), "y ~ x"), "other resamples"),
        (lambda: rs.fit_resamples(FOLDS, "pos ~ x"), "differ in their outcome"),
        (lambda: rs.fit_resamples(FOLDS, "y ~ z", metrics="mae"), "no metric in common"),
        (lambda: "y ~ z", "'other' must come from"),
    ],
)
def test_results_that_do_not_pair_up_are_refused(other, words):
    with pytest.raises(rs.ResampleError, match=words):
        rs.compare_models({"first": rs.fit_resamples(FOLDS, "y ~ x"), "other": other()})
