"""A workflow bound to its data, ready to fit any batch of resamples."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Ints
from resample.core.frames import as_frame
from resample.core.value import evolve
from resample.core.warning import PYTHON_WARNINGS, collecting, warn
from resample.engine.fitted_batch import FittedBatch, bring_into_range, fail_non_finite
from resample.engine.linear_batches import LinearBatches
from resample.engine.map_resamples import Output, Task
from resample.engine.notes import Log
from resample.engine.prepared_workflow import Needs, PreparedWorkflow
from resample.formula.design import Design, State
from resample.models.linear.basis import aliased_in_the_data
from resample.models.linear.linear_model import LinearModel
from resample.models.linear.shared_design import SharedDesign
from resample.models.model import AnalysisSet, BatchFit, Model, Solver
from resample.models.workflow import Workflow
from resample.outcomes.outcome import Predictions
from resample.splits.batch import WHOLE_DATA, Batch
from resample.streams.seeds import FIXED_KEY, Key

# Each (B, n) array of a batch holds about this many numbers, so that it stays in the cache,
_CELLS = 2**18
# but tall data gets this many resamples at once, to share each pass over the design,
_FEWEST_TOGETHER = 8
# unless their arrays would each hold more than this.
_MOST_CELLS = 2**23


class BoundWorkflow(PreparedWorkflow):
    """A prepared workflow that fits whole batches, at once where its model has a solver."""

    def task(
        self,
        use: Callable[[FittedBatch, Batch, Log], Output],
        needs: Needs,
        total: int,
        width: int = 0,
    ) -> Task:
        """Make the task that fits each batch of `total` resamples, and hands the fits to `use`.

        `width` counts the numbers that `use` will predict for each resample.
        """

        def run(batch: Batch, log: Log) -> Output:
            return use(self.fit(batch, log, needs, batch.simulated), batch, log)

        return Task(run, self.rows, self.batch_size(total, width))

    def batch_size(self, total: int, width: int = 0) -> int:
        """Say how many of `total` resamples to fit at once, if each also predicts `width` rows.

        It does not depend on the number of workers, so neither does the rounding.
        """
        n = len(self.rows)
        p = len(self.design.names)
        has_no_gram = isinstance(self.model, LinearModel) and not self.model.shares_design(
            self.design
        )
        square = p if has_no_gram else p * p
        cells = max(len(self.inputs.frame), n * self.outcome.width // 2, width, square)
        if not self.model.solves_batches:
            return max(1, min(total // 32, _CELLS // cells, 8))
        most = _MOST_CELLS // cells
        if not self.design.is_fixed:
            if not isinstance(self.model, LinearModel):
                return max(1, min(_CELLS // cells, 64))
            most //= 1 + _learned_columns(self.design)  # A batch may hold each for each resample.
        return max(1, min(max(_CELLS // cells, _FEWEST_TOGETHER), most, 256))

    def with_model(self, model: Model | None) -> Self | None:
        """Swap a linear model for the same with another penalty, or give None for any other.

        The two bound workflows then share their design, and each batch's Gram matrices.
        """
        if not isinstance(model, LinearModel) or not model.is_like(self.model):
            return None
        other = copy.copy(self)
        for of_the_model in ("_aliases", "_solver"):
            vars(other).pop(of_the_model, None)
        other._linear = self._linear
        other.model = model
        other.workflow = evolve(self.workflow, model=model)
        if model.drops_aliased and other._aliases.any():
            warn(aliased_in_the_data(other.design, other._aliases), "aliased")
        return other

    def fit(
        self, batch: Batch, log: Log, needs: Needs, outcomes: AnyArray | None = None
    ) -> FittedBatch:
        """Fit a batch. A failure is logged, not raised.

        `outcomes`, (B, n), gives each resample an outcome of its own.
        """
        positions = np.asarray(batch.positions)
        together = None
        predictions = None
        left = list(range(len(batch)))
        solved = self._fit_together(batch, log, needs, outcomes)
        if solved is not None:
            together, predictions = solved
            left = np.flatnonzero(~together.solved).tolist()
            if predictions is not None:
                needed = None if needs.predictions == "all" else batch.held_out
                fail_non_finite(predictions, together.solved, positions, log, needed)
                bring_into_range(predictions, self.outcome, together.solved, positions, log, needed)
        elif needs.predictions != "none":
            shape = (len(batch), batch.n)
            predictions = self.blank_predictions(shape, needs)
        alone = {}
        with PYTHON_WARNINGS:
            for b in left:
                with log.attempt(batch.positions[b]):
                    y = None if outcomes is None else outcomes[b]
                    alone[b] = self._fit_alone(batch, b, needs, y, predictions)
        return FittedBatch(
            workflow=self.workflow,
            design=self.design,
            outcome=self.outcome.without_rows(),
            positions=positions,
            sizes=batch.sizes,
            together=together,
            alone=alone,
            predictions=predictions,
        )

    def features(self, state: State, rows: Ints | None = None) -> Any:
        """Give what the model sees of these rows, without a second copy of the whole design."""
        if rows is None and isinstance(self.model, LinearModel):
            return self._linear.known_matrix(state) or super().features(state)
        return super().features(state, rows)

    def whole_batch(self, key: Key) -> Batch:
        """Make the batch whose one resample is all the complete rows."""
        return Batch.whole(self.rows, len(self.inputs.frame), key)

    def fit_whole(self, key: Key, log: Log, needs: Needs | None = None) -> FittedBatch:
        """Fit all the rows, by default with the coefficients. A failure is raised."""
        own = Log()
        fitted = self.fit(self.whole_batch(key), own, needs or Needs(coefficients=True))
        own.raise_if_failed("This happened in the fit to the whole data.")
        log.extend(own)
        return fitted

    def _fit_together(
        self, batch: Batch, log: Log, needs: Needs, outcomes: AnyArray | None
    ) -> tuple[BatchFit, Predictions | None] | None:
        """Fit as many resamples at once as the model can, and predict the data's own rows."""
        model = self.model
        if not model.solves_batches or batch.positions[0] == WHOLE_DATA:
            return None
        predicts = needs.predictions != "none"
        if not isinstance(model, LinearModel) or not model.shares_design(self.design):
            solver = self._solver_for(batch, outcomes)
            if solver is None:
                return None
            weights = self.weighted(batch.in_bag)
            fits = solver.solve(batch, weights, outcomes, coefficients=needs.coefficients)
            return fits, solver.predict_own(fits) if predicts else None
        together = self._linear.fit(
            model,
            batch,
            outcomes,
            known_aliases=self._known_aliases,
            coefficients=needs.coefficients,
            predictions=predicts,
        )
        if together is None:
            return None
        for b, text in together.notes.items():
            log.note(batch.positions[b], "rank", text)
        return together.fits, Predictions(together.means) if predicts else None

    @property
    def design_id(self) -> int:
        """A number that is the same for the bound workflows that share their matrices."""
        return id(self._linear)

    @property
    def shared_design(self) -> SharedDesign | None:
        """The design in which a linear model's batches are solved, if they all have the same."""
        return self._linear.whole

    @cached_property
    def _linear(self) -> LinearBatches:
        return LinearBatches(self.design, self.inputs, self.outcome, self.case_weights)

    @cached_property
    def _fixed_features(self) -> Any:
        if isinstance(self.model, LinearModel):
            return self._linear.fixed_matrix
        return super()._fixed_features

    @cached_property
    def _aliases(self) -> Bools:
        """Mark the columns that are aliased in the whole data, from a decomposition at hand."""
        weights = self.case_weights
        if isinstance(self.model, LinearModel) and (weights is None or weights.all()):
            shared = self.shared_design
            if shared is not None:
                return shared.aliased(self.model.ridge_penalty)
        return super()._aliases

    def _solver_for(self, batch: Batch, outcomes: AnyArray | None) -> Solver | None:
        """Give the model's own solver, if one design matrix serves all the batch's resamples."""
        if self.design.is_fixed:
            return self._solver
        # Where only the outcome changes, every resample learns the whole data's knots.
        same_rows = outcomes is not None and bool((batch.in_bag == 1).all())
        return self._solver if same_rows and not self.design.is_opaque else None

    @cached_property
    def _solver(self) -> Solver | None:
        state = self.design.learn(self.inputs)
        whole = AnalysisSet(
            features=self.features(state),
            outcome=self.outcome,
            weights=self.case_weights,
            design=self.design,
            state=state,
            key=FIXED_KEY,
        )
        with collecting():  # The whole data is no resample, so its troubles are nobody's notes.
            return self.model.solver(whole)


def _learned_columns(design: Design) -> int:
    """Count the columns that depend on something learned."""
    learned = {number for number, f in design.factors.items() if not f.program.is_fixed}
    return sum(b.stop - b.start for b in design.blocks if learned.intersection(b.factors))


def complete_rows(data: object, workflow: Workflow) -> pd.DataFrame:
    """Leave out the incomplete rows, with one warning, so that no resample draws them."""
    frame = as_frame(data)
    rows = BoundWorkflow(workflow, frame).rows
    return frame if len(rows) == len(frame) else frame.take(rows)
