"""A workflow bound to its data, ready to fit any batch of resamples."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray
from resample.core.frames import as_frame
from resample.core.warning import PYTHON_WARNINGS, collecting
from resample.engine.fitted_batch import FittedBatch, fail_non_finite
from resample.engine.map_resamples import Output, Task
from resample.engine.notes import Log
from resample.engine.prepared_workflow import Needs, PreparedWorkflow
from resample.models.model import AnalysisSet, Solver
from resample.models.workflow import Workflow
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
        cells = max(len(self.inputs.frame), n * self.outcome.width // 2, width, p * p)
        if not self.model.solves_batches:
            return max(1, min(total // 32, _CELLS // cells, 8))
        if not self.design.is_fixed:
            return max(1, min(_CELLS // cells, 64))
        return max(1, min(max(_CELLS // cells, _FEWEST_TOGETHER), _MOST_CELLS // cells, 256))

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
        solver = self._solver_for(batch, outcomes)
        if solver is not None:
            weights = self.weighted(batch.in_bag)
            together = solver.solve(batch, weights, outcomes, coefficients=needs.coefficients)
            left = np.flatnonzero(~together.solved).tolist()
            if needs.predictions != "none":
                predictions = solver.predict_own(together)
                needed = None if needs.predictions == "all" else batch.held_out
                fail_non_finite(predictions, together.solved, positions, log, needed)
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

    def _solver_for(self, batch: Batch, outcomes: AnyArray | None) -> Solver | None:
        """Give the solver, if one design matrix serves all the resamples of this batch."""
        if not self.model.solves_batches or batch.positions[0] == WHOLE_DATA:
            return None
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


def complete_rows(data: object, workflow: Workflow) -> pd.DataFrame:
    """Leave out the incomplete rows, with one warning, so that no resample draws them."""
    frame = as_frame(data)
    rows = BoundWorkflow(workflow, frame).rows
    return frame if len(rows) == len(frame) else frame.take(rows)
