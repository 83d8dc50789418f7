"""Results open with their tables, though an estimator in them no longer does."""

import pickle
import sys
import types

import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline

import resample as rs
from tests.frames import simulated

DATA = simulated(80)
FOLDS = rs.vfold_cv(DATA, 4, seed=1)
SOURCE = """
from sklearn.linear_model import Ridge

class Shrunk(Ridge):
    pass

def worst(truth, estimate):
    return abs(truth - estimate).max()
"""


@pytest.fixture
def library(monkeypatch):
    module = types.ModuleType("a_library")
    monkeypatch.setitem(sys.modules, "a_library", module)
    exec(SOURCE, vars(module))
    return module


def remove_the_module(library, patch):
    patch.setitem(sys.modules, "a_library", None)


def rename_the_class(library, patch):
    patch.delattr(library, "Shrunk")


def change_its_state(library, patch):
    patch.setattr(library.Shrunk, "__setstate__", lambda self, state: state["new_field"])


UPGRADES = [remove_the_module, rename_the_class, change_its_state]


@pytest.mark.parametrize("upgrade", UPGRADES)
def test_a_last_fit_keeps_its_tables_and_says_why_it_cannot_predict(upgrade, library):
    final = rs.last_fit(rs.initial_split(DATA, seed=1), rs.workflow("y ~ x", library.Shrunk()))
    stored = pickle.dumps(final)
    with pytest.MonkeyPatch.context() as patch:
        upgrade(library, patch)
        opened = pickle.loads(stored)
        for table in (rs.collect_metrics, rs.collect_predictions, rs.tidy, rs.int_metrics):
            pd.testing.assert_frame_equal(table(opened), table(final))
        assert "no longer opens" in repr(opened)
        assert "rmse" in opened._repr_html_()
        with pytest.raises(rs.ResampleError, match=r"no longer opens \(\w+Error"):
            rs.predict(opened.fitted, DATA)
        with pytest.raises(rs.ResampleError, match="no longer opens"):
            rs.fit_resamples(FOLDS, opened.workflow)
        stored_again = pickle.dumps(opened)
    restored = pickle.loads(stored_again)
    pd.testing.assert_frame_equal(rs.predict(restored.fitted, DATA), rs.predict(final.fitted, DATA))


@pytest.mark.parametrize("upgrade", UPGRADES)
def test_a_grid_keeps_its_plain_parameters_and_extracts(upgrade, library, monkeypatch):
    tuned = rs.tune_grid(
        FOLDS,
        rs.workflow("y ~ x", Pipeline([("last", Ridge())])),
        {"last": [library.Shrunk()], "last__alpha": [1.0, 100.0]},
        metrics=["rmse", rs.metric(library.worst, direction="minimize")],
        extract=lambda fitted: (fitted.n, fitted.model),
    )
    stored = pickle.dumps(tuned)
    upgrade(library, monkeypatch)
    opened = pickle.loads(stored)
    for table in (rs.collect_metrics, rs.show_best):
        found, expected = (table(each).drop(columns="last") for each in (opened, tuned))
        pd.testing.assert_frame_equal(found, expected)
    assert "Shrunk, which no longer opens" in str(rs.collect_metrics(opened))
    assert "last__alpha=1" in repr(opened)
    assert {n for n, _ in rs.collect_extracts(opened)["extract"]} == {60}
    with pytest.raises(rs.ResampleError, match="no longer opens"):
        rs.fit_best(opened)


def test_a_checkpoint_redoes_what_no_longer_opens(library, tmp_path, monkeypatch):
    def extracts():
        workflow = rs.workflow("y ~ x", Ridge())
        results = rs.fit_resamples(FOLDS, workflow, extract=lambda f: f.model, checkpoint=tmp_path)
        return [model.coef_.tolist() for model in rs.collect_extracts(results)["extract"]]

    def refuse_if_fitted(self, state):
        assert "coef_" not in state
        vars(self).update(state)

    expected = extracts()
    monkeypatch.setattr(Ridge, "__setstate__", refuse_if_fitted)
    assert extracts() == expected


def test_results_print_though_their_estimator_lacks_a_newer_parameter():
    final = rs.last_fit(rs.initial_split(DATA, seed=1), rs.workflow("y ~ x", Ridge()))
    opened = pickle.loads(pickle.dumps(final))
    del opened.workflow.model.estimator.content.alpha
    assert "rmse" in repr(opened)


def test_a_function_that_no_longer_opens_refuses_to_be_called(library, monkeypatch):
    workflow = rs.workflow("y ~ x", rs.custom_model(len, library.worst))
    stored = pickle.dumps(rs.fit(DATA, workflow))
    remove_the_module(library, monkeypatch)
    opened = pickle.loads(stored)
    assert "y ~ x" in repr(opened)
    with pytest.raises(rs.ResampleError, match="no longer opens"):
        rs.predict(opened, DATA)
