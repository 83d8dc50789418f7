"""Ctrl-C hands over the finished work, and a candidate that runs out of memory ends no grid."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.frames import simulated

DATA = simulated(80)
GRID = {"shift": [0.0, 0.01, 0.02]}
SETS = {"folds": rs.vfold_cv(DATA, 5, seed=1), "boots": rs.bootstraps(DATA, 5, seed=1)}


def stopping_at(last_fit):
    fits = itertools.count(1)

    def make(shift=0.0):
        def fit(data):
            if next(fits) == last_fit:
                raise KeyboardInterrupt
            return data.y.mean() + shift

        return rs.workflow("y ~ x", rs.custom_model(fit, lambda mean, new: mean + new.x))

    return make


def interrupt_of(verb, *arguments, **options):
    with pytest.raises(KeyboardInterrupt) as caught:
        verb(*arguments, **options)
    return caught.value


def assert_part_of(part, whole):
    pd.testing.assert_frame_equal(part.merge(whole), part, check_exact=True)


@pytest.mark.parametrize("verb", [rs.tune_grid, rs.tune_race])
@pytest.mark.parametrize(("fits", "counts"), [(2, [1, 1]), (7, [3, 2, 2])])
def test_an_interrupted_search_carries_every_finished_fit(verb, fits, counts):
    options = {"metrics": "rmse", "save_pred": True}
    interrupt = interrupt_of(verb, SETS["folds"], stopping_at(fits + 1), GRID, **options)
    assert "sys.last_value.results" in interrupt.__notes__[0]
    results = pickle.loads(pickle.dumps(interrupt.results))
    assert rs.collect_metrics(results)["n"].tolist() == counts
    assert "Tuning results" in repr(results)
    assert rs.select_best(results)["shift"] in GRID["shift"]
    whole = rs.tune_grid(SETS["folds"], stopping_at(0), GRID, **options)
    for table in (rs.tidy, rs.collect_predictions):
        assert_part_of(table(results), table(whole))


@pytest.mark.parametrize(("kind", "count"), [("folds", 3), ("boots", 2)])
def test_interrupted_results_are_those_of_the_first_resamples(kind, count):
    results = interrupt_of(rs.fit_resamples, SETS[kind], stopping_at(4)()).results
    expected = rs.fit_resamples(SETS[kind][:count], stopping_at(0)())
    pd.testing.assert_frame_equal(rs.tidy(results), rs.tidy(expected))
    np.testing.assert_array_equal(results.row_losses[0], expected.row_losses[0])
    assert results.resamples == expected.resamples


def test_a_nested_run_carries_its_finished_outer_splits():
    nested = rs.nested_cv(
        DATA, lambda d: rs.vfold_cv(d, 3, seed=1), lambda d: rs.vfold_cv(d, 2, seed=1)
    )
    results = interrupt_of(rs.fit_nested, nested, stopping_at(17), GRID).results
    assert results.chosen["id"].tolist() == ["Fold1", "Fold2"]
    assert_part_of(rs.tidy(results), rs.tidy(rs.fit_nested(nested, stopping_at(0), GRID)))


def test_an_interrupt_carries_nothing_before_the_first_fit_or_from_an_inner_verb():
    assert interrupt_of(rs.tune_grid, SETS["folds"], stopping_at(1), GRID).results is None
    workflow = stopping_at(6)()

    def statistic(data):
        return rs.fit_resamples(rs.vfold_cv(data, 3, seed=1), workflow).scores[0, 0, 0]

    interrupt = interrupt_of(rs.replicate, SETS["folds"], statistic)
    assert not hasattr(interrupt, "results")
    assert not interrupt.__notes__


def hungry(depth):
    def fit(data):
        if depth == 777:
            raise MemoryError("Unable to allocate")
        return depth

    return rs.workflow("y ~ x", rs.custom_model(fit, lambda depth, new: depth * new.x))


@pytest.mark.parametrize("verb", [rs.tune_grid, rs.tune_race])
@pytest.mark.parametrize("kind", SETS)
def test_a_candidate_that_runs_out_of_memory_is_named_and_the_others_finish(verb, kind):
    with pytest.warns(rs.ResampleWarning, match="MemoryError.*777"):
        tuned = verb(SETS[kind], hungry, {"depth": [777, 1]}, metrics="rmse")
    assert rs.collect_metrics(tuned)["n"].tolist() == [0, 5]


def test_a_lone_workflow_that_runs_out_of_memory_stops_at_once():
    fits = []

    def fit(data):
        fits.append(data)
        raise MemoryError

    with pytest.raises(MemoryError):
        rs.fit_resamples(SETS["folds"], rs.workflow("y ~ x", rs.custom_model(fit, print)))
    assert len(fits) == 1
