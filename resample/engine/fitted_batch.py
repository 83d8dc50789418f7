"""The fitted models of one batch of resamples."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.value import Record, evolve, immutable
from resample.core.warning import PYTHON_WARNINGS
from resample.engine.notes import Log
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.fitted_workflow import FittedWorkflow
from resample.models.model import BatchFit, FittedModel, Model
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.classes import TwoClasses
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import EvalTime, at_times


@immutable("fitted_batch")
class FittedBatch(Record):
    """B fitted models, which can be stored, and predict without the data that they were fitted to.

    Some may have been solved together and the others one by one. A model that fails, to fit or to
    predict, is in the log, and its predictions are finite and mean nothing.
    """

    workflow: Workflow
    design: Design
    outcome: Outcome  # without its rows
    positions: Ints  # (B,): each resample's place in its set
    sizes: Ints  # (B,): the number of rows in each analysis set
    together: BatchFit | None
    alone: dict[int, tuple[DesignState, FittedModel]]  # by place in the batch
    # (B, n), for the bound workflow's own rows, if the fit was asked for them.
    predictions: Predictions | None = None
    miscounts_weights: bool = False  # as in `FittedWorkflow`
    original_scale: OriginalScale | None = None  # likewise

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def model(self) -> Model:
        assert self.workflow.model is not None
        return self.workflow.model

    def at(self, eval_time: EvalTime) -> "FittedBatch":
        """Have models of survival predict other data at these times."""
        outcome = at_times(self.outcome, eval_time)
        together = None if self.together is None else self.together.at(outcome)
        return evolve(self, outcome=outcome, together=together, predictions=None)

    def ok(self, log: Log) -> Bools:
        """(B,): the resamples that have not failed so far."""
        if not log.failed:
            return np.ones(len(self), dtype=bool)
        return np.array([position not in log.failed for position in self.positions.tolist()])

    def members(self, log: Log) -> Iterator[tuple[int, int]]:
        """List the place in the batch and in the set of each resample that has not failed."""
        places = np.flatnonzero(self.ok(log))
        return zip(places.tolist(), self.positions[places].tolist(), strict=True)

    def member(self, b: int) -> FittedWorkflow:
        """Give the model of resample b, which must not have failed, as `fit` would."""
        if b in self.alone:
            state, fitted = self.alone[b]
        else:
            assert self.together is not None
            state, fitted = self.together.member(b)
        return FittedWorkflow(
            workflow=self.workflow,
            design=self.design.as_fitted(state),
            state=state,
            estimate=fitted,
            outcome=self.outcome,
            n=int(self.sizes[b]),
            miscounts_weights=self.miscounts_weights,
            original_scale=self.original_scale,
        )

    def predict(self, new: DesignInputs, log: Log, *, labels: bool = False) -> Predictions:
        """Predict the complete rows of other data, on the formula's scale: (B, len(new.rows))."""
        shape = (len(self), len(new.rows))
        if not len(new.rows):
            return self.model.blank_predictions(self.outcome, shape, labels)
        alone = dict(self.alone)
        if self.together is None:
            result = self.model.blank_predictions(self.outcome, shape, labels)
        else:
            solved = self.together.solved
            result = self.together.predict(self.design, new)
            # Such a model is tried on its own, to find out what went wrong.
            failed = solved & _clear_non_finite(result)
            alone |= {b: self.together.member(b) for b in np.flatnonzero(failed).tolist()}
            bring_into_range(result, self.outcome, solved & ~failed, self.positions, log)
        if not alone:
            return result
        fixed = self.model.features(self.design, new, {}) if self.design.is_fixed else None
        with PYTHON_WARNINGS:
            for b, (state, fitted) in alone.items():
                with log.attempt(int(self.positions[b])):
                    features = fixed
                    if features is None:
                        features = self.model.features(self.design.given(state), new, state)
                    found = self.outcome.within_range(
                        fitted.predict(features, self.outcome, labels)
                    )
                    write_predictions(result, b, found, self.outcome)
        return result

    def coefficients(self, terms: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Give (B, terms) estimates and standard errors, with NaN where a fit has none.

        The fit must have been asked for `coefficients`. Take `terms` from the whole-data fit.
        """
        estimates, errors = np.full((2, len(self), len(terms)), np.nan)
        places = {term: place for place, term in enumerate(terms)}
        if self.together is not None:
            table = self.together.coefficients()
            solved = np.flatnonzero(self.together.solved)[:, None]
            own = [place for place, term in enumerate(table.terms) if term in places]
            wanted = [places[table.terms[place]] for place in own]
            estimates[solved, wanted] = table.estimate[solved, own]
            errors[solved, wanted] = table.std_error[solved, own]
        for b, (_, fitted) in self.alone.items():
            for term, estimate, error in zip(*fitted.coefficients() or (), strict=True):
                if term in places:
                    estimates[b, places[term]] = estimate
                    errors[b, places[term]] = error
        return estimates, errors


def write_predictions(
    result: Predictions, where: Any, found: Predictions, outcome: Outcome
) -> None:
    """Write one model's predictions into a batch's arrays. Any that is not finite is an error."""
    if result.label is not None:
        found = found._replace(label=outcome.labels(found))
    for array, values in zip(result, found, strict=True):
        if array is None:
            continue
        if values is None or not np.isfinite(values).all():
            raise _not_finite()
        array[where] = values


def fail_non_finite(
    predictions: Predictions, solved: Bools, positions: Ints, log: Log, needed: Floats | None = None
) -> None:
    """Fail the solved resamples that predict NaN or infinity, in any row that is `needed`."""
    for position in positions[solved & _clear_non_finite(predictions, needed)].tolist():
        log.fail(position, _not_finite())


def bring_into_range(
    predictions: Predictions,
    outcome: Outcome,
    solved: Bools,
    positions: Ints,
    log: Log,
    needed: Floats | None = None,
) -> None:
    """Clip the probabilities that a log or an identity link puts outside 0 to 1, with a note."""
    values = predictions.value
    if values is None or not isinstance(outcome, TwoClasses):
        return
    if values.min() >= 0 and values.max() <= 1:
        return
    for b in np.flatnonzero(solved & ((values < 0) | (values > 1)).any(axis=1)).tolist():
        with log.attempt(int(positions[b])):
            outcome.within_range(
                Predictions(values[b] if needed is None else values[b, needed[b] > 0])
            )
    np.clip(values, 0, 1, out=values)


def _clear_non_finite(predictions: Predictions, needed: Floats | None = None) -> Bools | bool:
    """Put 0 for NaN and infinity, and mark the models that had any in a row that is `needed`."""
    values = predictions.value
    if values is None or np.isfinite(values.sum()):
        return False
    bad = ~np.isfinite(values)
    values[bad] = 0
    if bad.ndim == 3:
        bad = np.asarray(bad.any(axis=2))
    if needed is not None:
        bad &= needed > 0
    return np.asarray(bad.any(axis=1))


def _not_finite() -> ResampleValueError:
    return ResampleValueError("The model predicted NaN or infinity for some rows.")
