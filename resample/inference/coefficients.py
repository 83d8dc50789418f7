"""The coefficients of a workflow, as a statistic."""

from functools import cached_property

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.batch import Batch
from resample.core.notes import Log
from resample.core.recipe import Draw
from resample.core.resample_set import ResampleSet
from resample.core.seeding import Key
from resample.core.value import immutable
from resample.core.verbs import warn
from resample.core.wording import listing
from resample.inference.leverage import LEAST_FREEDOM, hat_of
from resample.inference.simulated import SimulatedColumn
from resample.inference.statistic import Evaluator, Statistic, Values, stacked
from resample.models.fitted import require_coefficients
from resample.models.learner import Learner
from resample.models.least_squares import LeastSquares
from resample.models.model import Sample, Solver
from resample.models.workflows import Workflow
from resample.schemes.permutation import ShuffleColumns


@immutable
class Coefs(Statistic):
    workflow: Workflow

    @property
    def title(self) -> str:
        return f"coefs({self.workflow.formula})"

    def bind(self, resamples: ResampleSet) -> Evaluator:
        learner = Learner.of(self.workflow, resamples)
        if resamples.scheme.kind == "model":
            _warn_of_terms_not_simulated(learner, resamples[0].draw.rewrite)
        return _Fitter(learner, resamples)


def _warn_of_terms_not_simulated(learner: Learner, column: object) -> None:
    """Warn of terms that have no effect in the simulation, whatever they have in the data."""
    assert isinstance(column, SimulatedColumn)
    if column.terms is None or column.target.label not in learner.response.columns.values():
        return
    known = {frozenset(term.split(":")) for term in column.terms}
    extra = [term for term in learner.design.names if frozenset(term.split(":")) not in known]
    if extra:
        warn(
            f"These resamples were simulated from a model without {listing(extra)}, so they show "
            "how the coefficients would vary if that model were true, and not how sure their "
            "estimates are. Simulate from the same workflow, or use `bootstraps`."
        )


class _Fitter(Evaluator):
    def __init__(self, learner: Learner, resamples: ResampleSet) -> None:
        super().__init__(Coefs(learner.workflow), resamples, learner.rows)
        self._learner, self._whole_log = learner, Log()
        self._whole = _fit_all(learner, self.key, self._whole_log)

    def batch_size(self, total: int) -> int:
        return self._learner.batch_size(total)

    def whole(self, log: Log) -> Values:
        # Binding has already warned of the columns that a quick model finds aliased.
        said = "aliased" if self._learner.model.is_quick else None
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
            if self._solver is not None:
                weights = self._learner.weighted(batch.counts)
                solutions = self._solver.solve(weights, batch.counts, outcomes)
                if solutions.solved.all():
                    return Values(*solutions.coefficients())
        fits = self._learner.fit(batch, log, outcomes=outcomes, described=True)
        return Values(self._whole.terms, *fits.coefficients(self._whole.terms))

    def leave_one_out(self) -> Floats | None:
        learner = self._learner
        if not isinstance(learner.model, LeastSquares) or not learner.design.is_fixed:
            return None
        hat = hat_of(learner, learner.design.matrix(learner.data.inputs, {}))
        if hat.leverage.max() > 1 - LEAST_FREEDOM:
            return None
        return self._whole.estimates - hat.shifts()

    @cached_property
    def _solver(self) -> Solver | None:
        """Where only the outcome changes, even a design with learned knots is factorised once."""
        learner, design = self._learner, self._learner.design
        if design.is_fixed or not learner.model.is_quick:
            return None  # The learner's own way is then as quick.
        features = learner.features(design.learn(learner.data.inputs))
        weights, outcome = learner.case_weights, learner.outcome
        whole = Sample(features, outcome, weights, design, self.key, None, lambda *note: None)
        return learner.model.solver(whole)

    @cached_property
    def _inputs(self) -> set[object]:
        """The columns that the fit uses besides the outcome."""
        weights = self._learner.workflow.weights
        return {*self._learner.design.columns.values(), *([] if weights is None else [weights])}

    def _outcomes(self, batch: Batch) -> AnyArray | None:
        """(B, n), if the resamples differ from the data in nothing but the outcome."""
        learner, first = self._learner, batch.draws[0]
        y, rewrite = learner.outcome.values, first.rewrite
        if len(first.in_id) != len(self.rows):
            return None
        if isinstance(rewrite, SimulatedColumn):
            if rewrite.target.label in self._inputs or not rewrite.target.is_outcome_of(learner):
                return None
            rewrites = (draw.rewrite for draw in batch.draws)
            return np.array([r.values for r in rewrites if isinstance(r, SimulatedColumn)])
        assert isinstance(rewrite, ShuffleColumns)
        shuffled, response = set(rewrite.columns), set(learner.response.columns.values())
        orders = np.array([draw.in_id for draw in batch.draws])
        if response <= shuffled and not self._inputs & shuffled:
            return y.take(orders)
        if self._inputs <= shuffled and not response & shuffled and learner.model.is_quick:
            return y.take(np.argsort(orders, axis=1))  # the same pairs, listed in another order
        return None

    def _refit(self, batch: Batch, b: int, log: Log) -> Values:
        """Read a rewritten analysis set through the formula afresh."""
        draw, position, own = batch.draws[b], batch.positions[b], Log()
        values = Values.missing(1)
        assert draw.rewrite is not None
        with own.attempt(position):
            frame = draw.rewrite.analysis(self.resamples.snapshot, draw.in_id)
            values = _fit_all(Learner(self._learner.workflow, frame), batch.key(b), own)
        # What reading the formula warns of has been said for the whole data.
        known = ("ResampleWarning", *(note.cause for note in self._whole_log.notes))
        news = [note for note in own.notes if not note.cause.startswith(known)]
        own.notes = [note._replace(position=position) for note in news]
        log.extend(own)
        return values


def _fit_all(learner: Learner, key: Key, log: Log) -> Values:
    terms, estimates, errors = require_coefficients(learner.fit_whole(key, log).fitted(0))
    return Values(terms, estimates[None], errors[None])
