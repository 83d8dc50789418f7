"""The coefficients of a workflow, as a statistic."""

from functools import cached_property

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.value import immutable
from resample.core.warning import collecting, warn
from resample.core.wording import listing
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.notes import Log
from resample.engine.prepared_workflow import Needs
from resample.inference.statistic import Evaluator, Statistic, Values, stacked
from resample.models.fitted_workflow import require_coefficients
from resample.models.workflow import Workflow
from resample.schemes.permutation import ShuffleColumns
from resample.simulation.leverage import LEAST_FREEDOM, hat_of
from resample.simulation.simulated import SimulatedColumn
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw
from resample.streams.seeds import Key


@immutable("coefs")
class Coefs(Statistic):
    workflow: Workflow

    @property
    def title(self) -> str:
        return f"coefs({self.workflow.formula})"

    def bind(self, resamples: ResampleSet) -> Evaluator:
        bound = BoundWorkflow.of(self.workflow, resamples)
        if resamples.scheme.kind == "model":
            _warn_of_terms_not_simulated(bound, resamples[0].draw.rewrite)
        return _Fitter(bound, resamples)


def _warn_of_terms_not_simulated(bound: BoundWorkflow, column: object) -> None:
    """Warn of terms that have no effect in the simulation, whatever they have in the data."""
    assert isinstance(column, SimulatedColumn)
    if column.terms is None or column.target.label not in bound.response.columns.values():
        return
    known = {frozenset(term.split(":")) for term in column.terms}
    extra = [term for term in bound.design.names if frozenset(term.split(":")) not in known]
    if extra:
        warn(
            f"These resamples were simulated from a model without {listing(extra)}, so they show "
            "how the coefficients would vary if that model were true, and not how sure their "
            "estimates are. Simulate from the same workflow, or use `bootstraps`."
        )


class _Fitter(Evaluator):
    def __init__(self, bound: BoundWorkflow, resamples: ResampleSet) -> None:
        super().__init__(Coefs(bound.workflow), resamples, bound.rows)
        self._bound, self._whole_log = bound, Log()
        self._whole = _fit_all(bound, self.key, self._whole_log)

    def batch_size(self, total: int) -> int:
        return self._bound.batch_size(total)

    def whole(self, log: Log) -> Values:
        # Binding has already warned of the columns that the model finds aliased.
        said = "aliased" if self._bound.model.drops_aliased else None
        log.notes += [note for note in self._whole_log.notes if note.cause != said]
        return self._whole

    def evaluate(self, batch: Batch, log: Log) -> Values:
        outcomes = None
        if batch.draws[0].rewrite is not None:
            outcomes = self._outcomes(batch)
            if outcomes is None:
                return stacked([self._refit(batch, b, log) for b in range(len(batch))])
            numbers = [self.resamples.numbers[position] for position in batch.positions]
            draws, total = [Draw(self.rows)] * len(batch), len(self.resamples.snapshot)
            batch = Batch(draws, batch.positions, self.rows, total, self.key, numbers)
        fits = self._bound.fit(batch, log, Needs(coefficients=True), outcomes)
        return Values(self._whole.terms, *fits.coefficients(self._whole.terms))

    def leave_one_out(self) -> Floats | None:
        bound = self._bound
        if not bound.model.is_least_squares or not bound.design.is_fixed:
            return None
        hat = hat_of(bound, bound.design.matrix(bound.inputs, {}))
        if hat.leverage.max() > 1 - LEAST_FREEDOM:
            return None
        return self._whole.estimates - hat.shifts()

    @cached_property
    def _inputs(self) -> set[object]:
        """The columns that the fit uses besides the outcome."""
        weights = self._bound.workflow.weights
        return {*self._bound.design.columns.values(), *([] if weights is None else [weights])}

    def _outcomes(self, batch: Batch) -> AnyArray | None:
        """(B, n), if the resamples differ from the data in nothing but the outcome."""
        bound, first = self._bound, batch.draws[0]
        y, rewrite = bound.outcome.values, first.rewrite
        if len(first.in_id) != len(self.rows):
            return None
        if isinstance(rewrite, SimulatedColumn):
            if rewrite.target.label in self._inputs or not rewrite.target.is_outcome_of(bound):
                return None
            rewrites = (draw.rewrite for draw in batch.draws)
            return np.array([r.values for r in rewrites if isinstance(r, SimulatedColumn)])
        assert isinstance(rewrite, ShuffleColumns)
        shuffled, response = set(rewrite.columns), set(bound.response.columns.values())
        orders = np.array([draw.in_id for draw in batch.draws])
        if response <= shuffled and not self._inputs & shuffled:
            return y.take(orders)
        if self._inputs <= shuffled and not response & shuffled and bound.model.solves_batches:
            return y.take(np.argsort(orders, axis=1))  # the same pairs, listed in another order
        return None

    def _refit(self, batch: Batch, b: int, log: Log) -> Values:
        """Read a rewritten analysis set through the formula afresh."""
        draw, position, own = batch.draws[b], batch.positions[b], Log()
        values = Values.missing(1)
        assert draw.rewrite is not None
        with own.attempt(position):
            frame = draw.rewrite.analysis(self.resamples.snapshot, draw.in_id)
            with collecting():  # What reading the formula warns of was said for the whole data.
                bound = BoundWorkflow(self._bound.workflow, frame)
            values = _fit_all(bound, batch.key(b), own)
        known = {note.cause for note in self._whole_log.notes}
        news = [note for note in own.notes if note.cause not in known]
        own.notes = [note._replace(position=position) for note in news]
        log.extend(own)
        return values


def _fit_all(bound: BoundWorkflow, key: Key, log: Log) -> Values:
    terms, estimates, errors = require_coefficients(bound.fit_whole(key, log).member(0))
    return Values(terms, estimates[None], errors[None])
