"""Small batches of predictions and weights, with ties, zeros and absent classes."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.catalogue import choose_metrics
from resample.outcomes.classes import ManyClasses, TwoClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome, Predictions
from resample.streams.seeds import Key


class Batch(NamedTuple):
    outcome: Outcome
    value: np.ndarray
    weights: np.ndarray

    def metric(self, entry):
        return choose_metrics(entry, self.outcome, has_probabilities=True)[0]

    def weighted(self):
        return PredictionBatch(self.outcome, Predictions(self.value)).under(self.weights)

    def score(self, entry):
        return self.metric(entry).score(self.weighted())

    def no_information(self, entry, precise=False):
        keys = [Key.of(model) for model in range(len(self.value))]
        return self.metric(entry).no_information(self.weighted(), keys, precise=precise)

    def all_pairs(self):
        n = len(self.outcome.values)
        left, right = np.divmod(np.arange(n * n), n)
        products = self.weights[:, left] * self.weights[:, right]
        return Batch(self.outcome.take(left), self.value[:, right], products)

    def models(self):
        """Each model's outcome, predictions and weights, on the rows that have weight."""
        for value, weights in zip(self.value, self.weights, strict=True):
            kept = weights > 0
            yield self.outcome.values[kept], value[kept], weights[kept]


def outcome_of(truth, classes=None, event=None):
    if classes is None:
        return Numeric(truth)
    return ManyClasses(truth, classes) if event is None else TwoClasses(truth, classes, event)


def one_model(truth, value, weights=None, classes=None, event=1):
    truth = np.asarray(truth, dtype=float if classes is None else np.intp)
    weights = np.ones(len(truth)) if weights is None else weights
    outcome = outcome_of(truth, classes, event if classes and len(classes) == 2 else None)
    return Batch(outcome, np.array([value], dtype=float), np.array([weights], dtype=float))


def make_batch(seed, classes=0, n=12, weighting="counts", tied=False, models=2):
    rng = np.random.default_rng(seed)
    shape = models, n
    weights = {
        "counts": rng.poisson(1, shape) * 1.0,
        "fractions": rng.poisson(1.5, shape) * rng.random(n),
        "holdout": (rng.random(shape) < 0.3) * 1.0,
        "broadcast": np.broadcast_to(rng.poisson(2, n) * 0.3, shape),
    }[weighting]
    if not classes:
        truth = rng.integers(1, 9, n) * 1.0
        value = np.abs(truth + rng.normal(0, 2, shape))
        return Batch(outcome_of(truth), np.ceil(value) if tied else value, weights)
    truth = rng.integers(0, classes, n)
    odds = rng.integers(1, 4, (*shape, classes)) if tied else rng.random((*shape, classes))
    odds = odds * (1 + (truth[:, None] == np.arange(classes)))
    value = odds / odds.sum(axis=-1, keepdims=True)
    event = int(rng.integers(2)) if classes == 2 else None
    outcome = outcome_of(truth, tuple("abcd"[:classes]), event)
    return Batch(outcome, value if event is None else value[..., event], weights)


def batches(*classes, n=(1, 24)):
    return st.builds(
        make_batch,
        seed=st.integers(0, 10**6),
        classes=st.sampled_from(classes),
        n=st.integers(*n),
        weighting=st.sampled_from(["counts", "fractions", "holdout", "broadcast"]),
        tied=st.booleans(),
    )


def assert_close(actual, expected, rtol=1e-10, atol=1e-12, name=""):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, err_msg=str(name))
