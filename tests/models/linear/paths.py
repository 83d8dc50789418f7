"""Running a workflow in batches and one resample at a time, and comparing all that comes out."""

import pickle
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pandas as pd

import resample as rs
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.linear_batches import LinearBatches
from resample.engine.notes import Log
from resample.splits.batch import Batch
from resample.streams.seeds import FIXED_KEY
from tests.frames import quietly, simulated


def awkward(n, seed):
    """Add ties, a pile of zeros, gaps, rare levels, copies of columns and rows of no weight."""
    rng = np.random.default_rng(seed)
    data = simulated(n, seed)
    rare = np.where(np.arange(n) < 2, "A", np.where(np.arange(n) < 3, "zz", data.g))
    return data.assign(
        tied=rng.integers(0, 9, n).astype(float),
        piled=np.maximum(data.z, 0),
        skewed=np.exp(2 * rng.normal(size=n)),
        year=1990 + rng.integers(0, 30, n),
        gappy=data.z.mask(rng.random(n) < 0.2),
        kind=pd.Series(rng.choice(list("uv"), n)).mask(rng.random(n) < 0.2),
        rare=rng.permutation(rare),
        many=rng.choice(list("abcde"), n, p=[0.45, 0.3, 0.15, 0.05, 0.05]),
        town=rng.permutation(np.r_[np.resize(list("abcdefghijkl"), n - 3), list("ABB")]),
        once=1.0 * (np.arange(n) != 5),
        twice=2 * data.x + 1,
        some=data.w * (rng.random(n) < 0.85),
    )


@contextmanager
def one_by_one():
    with (
        mock.patch.object(LinearBatches, "solve", return_value=None),
        mock.patch("resample.evaluation.fit_resamples.closed_form_loo", return_value=None),
    ):
        yield


def fit_batch(resamples, workflow, new_data):
    """Give everything that one batch of fits can be asked for, and the share solved together."""
    bound = BoundWorkflow.of(workflow, resamples)
    batch = Batch.of(resamples, range(len(resamples)), bound.rows, FIXED_KEY)
    log = Log()
    fitted = bound.fit(batch, log, FitOutputs("all", coefficients=True), batch.simulated)
    own = np.where(batch.counts + batch.held_out > 0, fitted.predictions.value, 0)
    fitted = pickle.loads(pickle.dumps(fitted))
    new = fitted.predict(bound.design.read(new_data, "new"), log).value
    ok = fitted.ok(log)
    members = [fitted.member(b) for b in np.flatnonzero(ok)[:2]]
    estimates, errors = fitted.coefficients(bound.design.names)
    numbers = {
        "own": own[ok],
        "new": new[ok],
        "members": [rs.predict(member, new_data).iloc[:, -1] for member in members],
        "estimates": estimates[ok],
        "errors": errors[ok],
    }
    together = 0 if fitted.together is None else fitted.together.solved.mean()
    return numbers, sorted(log.notes), together


def compare_paths(resamples, workflow, new_data):
    """Assert that both paths agree to 1e-7, and give the share that was solved in the batch."""
    with quietly():
        ours, our_notes, together = fit_batch(resamples, workflow, new_data)
        with one_by_one():
            theirs, their_notes, none = fit_batch(resamples, workflow, new_data)
    assert none == 0
    assert our_notes == their_notes
    for name, expected in theirs.items():
        # A number is judged against the largest of its kind in its own fit.
        sizes = np.nan_to_num(np.abs(expected)).max(axis=-1, keepdims=True, initial=1e-3)
        np.testing.assert_allclose(ours[name] / sizes, expected / sizes, 0, 1e-7, err_msg=name)
    return together
