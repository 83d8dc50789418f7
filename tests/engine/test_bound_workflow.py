"""Asking a bound workflow for other times leaves it, and what it has prepared, as they were."""

import numpy as np

import resample as rs
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.notes import Log
from resample.splits.batch import Batch
from resample.streams.seeds import FIXED_KEY


def test_times_can_be_asked_for_after_a_batch_has_been_fitted():
    boots = rs.bootstraps(rs.datasets.lung(), times=3, seed=1)
    workflow = rs.workflow("Surv(time, death) ~ age")

    def predicted(bound):
        batch = Batch.of(boots, range(3), bound.rows, FIXED_KEY)
        return bound.fit(batch, Log(), FitOutputs("all")).predictions.value

    used = BoundWorkflow.of(workflow, boots)
    before = predicted(used)
    timed = predicted(used.at([100, 300]))
    assert timed.shape == (3, len(used.rows), 3)
    fresh = BoundWorkflow.of(workflow, boots).at([100, 300])
    np.testing.assert_array_equal(timed, predicted(fresh))
    np.testing.assert_array_equal(predicted(used), before)
