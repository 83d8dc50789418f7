"""The coefficients of a workflow, as a statistic."""

import copy
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.value import immutable
from resample.core.warning import collecting, warn
from resample.core.wording import listing
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.notes import Log
from resample.inference.influence.sandwich import (
    EffectiveSample,
    LinearisedFits,
    satterthwaite,
    unit_dfbeta,
)
from resample.inference.influence.smooth_function import FunctionOfSums
from resample.inference.influence.sparse_design import SparseDesign
from resample.inference.stat.linearisation import Linearisation, can_linearise
from resample.inference.statistic import (
    Evaluator,
    Statistic,
    TermProperties,
    TermValues,
    concat_values,
)
from resample.inference.variance.robust_errors import WithRobustErrors
from resample.models.fitted_workflow import require_coefficients
from resample.models.workflow import Workflow
from resample.schemes.permutation import ShuffleColumns
from resample.simulation.simulated import SimulatedColumn
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw
from resample.streams.seeds import Key

# With more groups than this, one Newton step stands in for a generalised linear model's refits.
_MOST_GROUPS_REFITTED = 300


@immutable("coefs")
class Coefs(Statistic):
    """The coefficients of a workflow."""

    workflow: Workflow
    std_error: str = "model"  # or "robust"

    @property
    def title(self) -> str:
        return f"coefs({self.workflow.formula})"

    def bind(self, resamples: ResampleSet) -> Evaluator:
        bound = BoundWorkflow.of(self.workflow, resamples)
        if resamples.scheme.simulates:
            _warn_of_terms_not_simulated(bound, resamples[0].draw.rewrite)
        fitter = _CoefsEvaluator(Coefs(bound.workflow, self.std_error), bound, resamples)
        if self.std_error == "model":
            return fitter
        # A sandwich estimate takes what the formula has learned as given.
        with_dfbeta = copy.copy(fitter)
        with_dfbeta.has_dfbeta = can_linearise(bound)
        return WithRobustErrors(fitter, with_dfbeta)


def _warn_of_terms_not_simulated(bound: BoundWorkflow, column: object) -> None:
    """Warn of terms that have no effect in the simulation, whatever they have in the data."""
    if not isinstance(column, SimulatedColumn) or column.terms is None:
        return
    if column.target.label not in bound.response.columns.values():
        return
    known = {frozenset(term.split(":")) for term in column.terms}
    extra = [term for term in bound.design.names if frozenset(term.split(":")) not in known]
    if extra:
        warn(
            f"These resamples were simulated from a model without {listing(extra)}, so they show "
            "how the coefficients would vary if that model were true, and not how sure their "
            "estimates are. Simulate from the same workflow, or use `bootstraps`."
        )


class _CoefsEvaluator(Evaluator):
    may_grow_with_rows = False

    def __init__(self, statistic: Coefs, bound: BoundWorkflow, resamples: ResampleSet) -> None:
        super().__init__(statistic, resamples, bound.rows)
        self._bound = bound
        self._whole_log = Log()
        self._whole = _fit_all(bound, self.key, self._whole_log)
        self._linear = Linearisation(bound)
        # Leaving rows out also moves knots and scales, which only a refit shows.
        learns_nothing = bound.design.is_fixed or resamples.scheme.simulates
        self.has_dfbeta = can_linearise(bound) and learns_nothing

    def batch_size(self, total: int) -> int:
        return self._bound.batch_size(total)

    def whole(self, log: Log) -> TermValues:
        # Binding has already warned of the columns that the model finds aliased.
        said = "aliased" if self._bound.model.drops_aliased else None
        log.notes += [note for note in self._whole_log.notes if note.cause != said]
        return self._whole

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        outcomes = None
        if batch.draws[0].rewrite is not None:
            outcomes = self._outcomes(batch)
            if outcomes is None:
                return concat_values([self._refit(batch, b, log) for b in range(len(batch))])
            batch = self._of_all_rows(batch)
        fits = self._bound.fit(batch, log, FitOutputs(coefficients=True), outcomes)
        return TermValues(self._whole.terms, *fits.coefficients(self._whole.terms))

    @cached_property
    def sums(self) -> FunctionOfSums | None:
        return self._linear.sums()

    def linearised(self) -> LinearisedFits | None:
        if not can_linearise(self._bound) or self._bound.model.ridge_penalty:
            return None
        return self._sparse_fit

    @cached_property
    def _whole_fit(self) -> LinearisedFits:
        return self._linear.fits(self.whole_batch())

    @cached_property
    def _sparse_fit(self) -> LinearisedFits:
        fit = self._whole_fit
        assert fit.roots is not None
        return fit._replace(sparse=self._sparse_design(fit.z[0], fit.roots[0]))

    def _sparse_design(self, z: Floats, roots: Floats) -> SparseDesign | None:
        bound = self._bound
        x = bound.design.matrix(bound.inputs, bound.design.learn(bound.inputs)).x
        return SparseDesign.of(x * roots[:, None], z, self.units)

    def jackknife_values(self) -> Floats | None:
        has_many_groups = not self.units.are_rows and len(self.units) > _MOST_GROUPS_REFITTED
        if not self.has_dfbeta or not (self._bound.model.is_least_squares or has_many_groups):
            return None
        return np.asarray(self._whole.estimates - unit_dfbeta(self._whole_fit, self.units)[0])

    def dfbeta(self, batch: Batch, log: Log) -> Floats | None:
        if not self.has_dfbeta:
            return None
        if batch.positions[0] == WHOLE_DATA and not batch.has_weights:
            return unit_dfbeta(self._whole_fit, self.units)
        if batch.draws[0].rewrite is None:
            return unit_dfbeta(self._linear.fits(batch), self.units)
        outcomes = self._outcomes(batch)
        if outcomes is not None:
            return unit_dfbeta(self._linear.fits(self._of_all_rows(batch), outcomes), self.units)
        dfbeta = np.full((len(batch), len(self.units), len(self._whole.terms)), np.nan)
        for b, draw in enumerate(batch.draws):
            with log.attempt(batch.positions[b]):
                bound = self._bind_rewritten(draw)
                if len(bound.rows) == batch.n and bound.design.names == self._whole.terms:
                    fit = Linearisation(bound).fits(bound.whole_batch(self.key))
                    dfbeta[b] = unit_dfbeta(fit, self.units)[0]
        return dfbeta

    def studentised(self) -> Evaluator | None:
        with collecting():  # What reading the formula warns of has been said.
            return Coefs(self._bound.workflow, "robust").bind(self.resamples)

    def arms(self) -> list[Floats] | None:
        if len(self._whole.terms) != 2 or self.linearised() is None:
            return None
        bound = self._bound
        x = bound.design.matrix(bound.inputs, bound.design.learn(bound.inputs)).x[:, -1]
        levels = np.unique(x)
        return [bound.outcome.as_numbers()[x == v] for v in levels] if len(levels) == 2 else None

    def summarises(self, column: Hashable) -> bool:
        return column in self._bound.response.columns.values()

    def term_properties(self, count: int) -> list[TermProperties]:
        return [TermProperties(is_smooth=True if self.has_dfbeta else None)] * count

    def effective_sample(self, count: int) -> EffectiveSample:
        if can_linearise(self._bound):
            fit = self._sparse_fit
            return satterthwaite(fit.z[0], fit.mapping[0], self.units, fit.sparse)
        # Any other model is judged as least squares on its design would be.
        design = self._bound.design
        if design.takes_missing or not set(self._whole.terms) <= set(design.names):
            return super().effective_sample(count)
        z, _, _, mapping = self._linear.whole
        roots = np.sqrt(self._bound.weighted(np.ones(len(z))))
        places = [design.names.index(term) for term in self._whole.terms]
        z = z * roots[:, None]
        return satterthwaite(z, mapping[places], self.units, self._sparse_design(z, roots))

    def _of_all_rows(self, batch: Batch) -> Batch:
        """Give each resample every row once, where only its outcome is its own."""
        numbers = [self.resamples.numbers[position] for position in batch.positions]
        draws = [Draw(self.rows)] * len(batch)
        total = len(self.resamples.snapshot)
        return Batch(draws, batch.positions, self.rows, total, self.key, numbers)

    @cached_property
    def _inputs(self) -> set[object]:
        """The columns that the fit uses besides the outcome."""
        weights = self._bound.workflow.weights
        return {*self._bound.design.columns.values(), *([] if weights is None else [weights])}

    def _outcomes(self, batch: Batch) -> AnyArray | None:
        """(B, n), if the resamples differ from the data in nothing but the outcome."""
        bound = self._bound
        y = bound.outcome.values
        rewrite = batch.draws[0].rewrite
        if len(batch.draws[0].in_id) != len(self.rows) or y.ndim == 2:
            return None
        if isinstance(rewrite, SimulatedColumn):
            if rewrite.target.label in self._inputs or not rewrite.target.is_outcome_of(bound):
                return None
            rewrites = (draw.rewrite for draw in batch.draws)
            return np.array([r.values for r in rewrites if isinstance(r, SimulatedColumn)])
        if not isinstance(rewrite, ShuffleColumns):
            return None
        shuffled = set(rewrite.columns)
        response = set(bound.response.columns.values())
        orders = np.array([draw.in_id for draw in batch.draws])
        if response <= shuffled and not self._inputs & shuffled:
            return y.take(orders)
        if self._inputs <= shuffled and not response & shuffled and bound.model.solves_batches:
            return y.take(np.argsort(orders, axis=1))  # the same pairs, listed in another order
        return None

    def _refit(self, batch: Batch, b: int, log: Log) -> TermValues:
        """Read a rewritten analysis set through the formula afresh."""
        position = batch.positions[b]
        own = Log()
        values = TermValues.missing(1)
        with own.attempt(position):
            values = _fit_all(self._bind_rewritten(batch.draws[b]), batch.key(b), own)
        known = {note.cause for note in self._whole_log.notes}
        news = [note for note in own.notes if note.cause not in known]
        own.notes = [note._replace(position=position) for note in news]
        log.extend(own)
        return values

    def _bind_rewritten(self, draw: Draw) -> BoundWorkflow:
        assert draw.rewrite is not None
        frame = draw.rewrite.analysis(self.resamples.snapshot, draw.in_id)
        with collecting():  # What reading the formula warns of was said for the whole data.
            return BoundWorkflow(self._bound.workflow, frame)


def _fit_all(bound: BoundWorkflow, key: Key, log: Log) -> TermValues:
    terms, estimates, errors = require_coefficients(bound.fit_whole(key, log).member(0))
    return TermValues(terms, estimates[None], errors[None])
