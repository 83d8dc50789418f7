"""The fitted models of one batch, whether they were solved together or one by one."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.batch import Batch
from resample.core.capturing import ROUTER
from resample.core.errors import ResampleValueError
from resample.core.notes import Log
from resample.core.outcome import Predictions
from resample.formula.design import State
from resample.models.fitted import FittedWorkflow
from resample.models.model import Estimate, Features, Rows, Solutions

if TYPE_CHECKING:
    from resample.models.learner import Learner


class Single(NamedTuple):
    """A resample that was fitted on its own."""

    state: State
    estimate: Estimate
    features: Features | None  # of all the learner's rows, if they were needed to fit


class Fits:
    """B models. One that fails, to fit or to predict, is logged, and its predictions are zeros."""

    def __init__(
        self,
        learner: "Learner",
        batch: Batch,
        log: Log,
        solutions: Solutions | None,
        singles: dict[int, Single],
    ) -> None:
        self._learner, self._batch, self._log = learner, batch, log
        self._solutions, self._singles = solutions, singles

    @property
    def ok(self) -> Bools:
        """(B,): the resamples that have not failed so far."""
        return np.array([position not in self._log.failed for position in self._batch.positions])

    def predict_own(self, *, everywhere: bool, labels: bool = False) -> Predictions:
        """Predict the learner's rows: (B, n).

        Unless `everywhere`, only the assessment rows are sure to be predicted, and the others hold
        any finite value. `labels` asks a classifier for its own choice of class.
        """
        learner, batch = self._learner, self._batch
        together = None if self._solutions is None else self._solutions.predict_own()
        result = self._start(together, batch.n, labels, None if everywhere else batch.held_out)

        def predict_one(b: int, single: Single) -> None:
            if everywhere and not learner.design.is_opaque:
                features = single.features
                features = learner.features(single.state) if features is None else features
                self._fill(result, b, None, features, labels)
                return
            for rows in [batch.in_id(b)] * everywhere + [batch.out_id(b)]:
                if len(rows):
                    self._fill(result, b, rows, learner.features(single.state, rows), labels)

        self._for_each_single(predict_one)
        return result

    def predict(self, new: Rows, *, labels: bool = False) -> Predictions:
        """Predict the complete rows of other data: (B, len(new.inputs.rows))."""
        model, design, m = self._learner.model, self._learner.design, len(new.inputs.rows)
        if not m:
            return self._start(None, 0, labels, None)
        together = None
        if self._solutions is not None:
            together = self._solutions.predict(design.matrix(new.inputs, {}))
        result = self._start(together, m, labels, None)
        fixed = model.features(design, new, {}, None) if design.is_fixed and self._singles else None

        def predict_one(b: int, single: Single) -> None:
            features = model.features(design, new, single.state, None) if fixed is None else fixed
            self._fill(result, b, None, features, labels)

        self._for_each_single(predict_one)
        return result

    def coefficients(self, terms: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Give (B, terms) estimates and standard errors, with NaN where a fit has none.

        The batch must have been fitted with `described`. Take `terms` from the whole-data fit.
        """
        estimates, errors = np.full((2, len(self._batch), len(terms)), np.nan)
        if self._solutions is not None:
            solved, table = self._solutions.solved, self._solutions.coefficients()
            estimates[solved], errors[solved] = table.estimate[solved], table.std_error[solved]
        places = {term: place for place, term in enumerate(terms)}
        for b, single in self._singles.items():
            for term, estimate, error in zip(*single.estimate.coefficients() or (), strict=True):
                if term in places:
                    estimates[b, places[term]], errors[b, places[term]] = estimate, error
        return estimates, errors

    def fitted(self, b: int) -> FittedWorkflow:
        """Give the model of resample b, which must be `ok`, as `fit` would."""
        learner = self._learner
        if b in self._singles:
            state, estimate, _ = self._singles[b]
        else:
            assert self._solutions is not None
            state, estimate = {}, self._solutions.estimate(b)
        schema = learner.outcome.take(np.empty(0, dtype=np.intp))
        n = int(self._batch.counts[b].sum())
        return FittedWorkflow(learner.workflow, learner.design, state, estimate, schema, n)

    def _for_each_single(self, work: Callable[[int, Single], None]) -> None:
        with ROUTER.held():
            for b, single in self._singles.items():
                with self._log.attempt(self._batch.positions[b]):
                    work(b, single)

    def _start(
        self, together: Floats | None, m: int, labels: bool, needed: Floats | None
    ) -> Predictions:
        """Make the result's arrays, from the predictions of the batched fits if there are any."""
        outcome, model, size = self._learner.outcome, self._learner.model, len(self._batch)
        if together is not None:
            if not np.isfinite(together.sum()):
                self._fail_non_finite(together, needed)
            return Predictions(together)
        if outcome.classes is None:
            return Predictions(np.zeros((size, m)))
        value = None
        if model.has_probabilities:
            many = (len(outcome.classes),) if outcome.event is None else ()
            value = np.full((size, m, *many), 1 / len(outcome.classes))
        own_labels = value is None or (labels and not model.is_quick)
        return Predictions(value, np.zeros((size, m), dtype=np.intp) if own_labels else None)

    def _fail_non_finite(self, predictions: Floats, needed: Floats | None) -> None:
        bad = ~np.isfinite(predictions)
        predictions[bad] = 0
        for b in np.flatnonzero((bad if needed is None else bad & (needed > 0)).any(axis=1)):
            if self._solutions is not None and self._solutions.solved[b]:
                self._log.fail(self._batch.positions[int(b)], _not_finite())

    def _fill(
        self, result: Predictions, b: int, rows: Ints | None, features: Features, labels: bool
    ) -> None:
        outcome, where = self._learner.outcome, slice(None) if rows is None else rows
        found = self._singles[b].estimate.predict(features, outcome, labels)
        if result.value is not None:
            if found.value is None or not np.isfinite(found.value).all():
                raise _not_finite()
            result.value[b, where] = found.value
        if result.label is not None:
            result.label[b, where] = found.labels(outcome)


def _not_finite() -> ResampleValueError:
    return ResampleValueError("The model predicted NaN or infinity for some rows.")
