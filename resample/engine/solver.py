"""A model together with the whole data, which solves as much of a batch at once as it can."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.warning import collecting, warn
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.linear.basis import aliasing_warning, find_basis
from resample.models.linear.shared_design import SharedDesign
from resample.models.model import AnalysisSet, BatchFit, FixedDesignSolver, Model
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import EvalTime, at_times
from resample.splits.batch import Batch
from resample.streams.seeds import FIXED_KEY

# Each (B, n) array of a batch holds about this many numbers, so that it stays in the cache,
_CELLS = 2**18
# but tall data gets this many resamples at once, to share each pass over the design,
_FEWEST_TOGETHER = 8
# unless their arrays would each hold more than this.
_MOST_CELLS = 2**23


class BatchSolution(NamedTuple):
    """The fits of a batch that were solved together."""

    fits: BatchFit
    predictions: Predictions | None  # (B, n), of the data's own rows
    notes: Mapping[int, str] = {}  # on the columns that a resample had to drop, by its place


class Solver:
    """Serves any model, through its `Model.solver` if it has one. `LinearBatches` does more."""

    def __init__(
        self,
        model: Model,
        design: Design,
        inputs: DesignInputs,
        outcome: Outcome,
        case_weights: Floats | None,
    ) -> None:
        self._model = model
        self._design = design
        self._inputs = inputs
        self.outcome = outcome
        self._case_weights = case_weights

    def solve(
        self, batch: Batch, outcomes: AnyArray | None, *, coefficients: bool, predictions: bool
    ) -> BatchSolution | None:
        """Fit as many of a batch's resamples as can be fitted together, if any."""
        is_served = self._design.is_fixed or self._has_whole_state(batch, outcomes)
        solver = self._fixed_design_solver if self._model.solves_batches and is_served else None
        if solver is None:
            return None
        weights = batch.in_bag if self._case_weights is None else batch.in_bag * self._case_weights
        fits = solver.solve(batch, weights, outcomes, coefficients=coefficients)
        return BatchSolution(fits, solver.predict_own(fits) if predictions else None)

    def at(self, eval_time: EvalTime) -> Self:
        other = copy.copy(self)
        other.outcome = at_times(self.outcome, eval_time)
        vars(other).pop("_fixed_design_solver", None)  # It holds the earlier times.
        return other

    def for_model(self, model: Model | None) -> "Solver | None":
        """Make another model's solver, if it can share this one's reading of the data."""
        return None

    @property
    def design_id(self) -> int:
        """A number that is the same for the solvers that share their matrices."""
        return id(self)

    @property
    def shared_design(self) -> SharedDesign | None:
        """The design in which a linear model's batches are solved, if they all have the same."""
        return None

    def batch_size(self, total: int, width: int) -> int:
        """Say how many of `total` resamples to fit at once, if each also predicts `width` rows.

        It does not depend on the number of workers, so neither does the rounding.
        """
        outcome_cells = len(self._inputs.rows) * self.outcome.width // 2
        cells = max(len(self._inputs.frame), outcome_cells, width, self._gram_cells())
        if not self._model.solves_batches:
            return max(1, min(total // 32, _CELLS // cells, 8))
        learned = self._learned_columns()
        if learned is None:
            return max(1, min(_CELLS // cells, 64))
        most = _MOST_CELLS // cells // (1 + learned)  # A batch may hold each for each resample.
        return max(1, min(max(_CELLS // cells, _FEWEST_TOGETHER), most, 256))

    def features(self, state: DesignState, rows: Ints | None = None) -> Any:
        """Give what the model sees of these complete rows."""
        if not self._design.is_fixed:
            return self._model.features(self._design.given(state), self._inputs, state, rows)
        return self._fixed_features if rows is None else self._fixed_features.take(rows)

    def known_aliases(self, state: DesignState) -> Bools:
        """Mark those of a resample's own columns that are aliased in the whole data."""
        design = self._design.given(state)
        if design is self._design:
            return self._aliased
        return np.isin(design.names, np.array(self._design.names)[self._aliased])

    def warn_if_aliased(self) -> None:
        if self._model.drops_aliased and self._aliased.any():
            warn(aliasing_warning(self._design, self._aliased), "aliased")

    def _gram_cells(self) -> int:
        return len(self._design.names) ** 2

    def _learned_columns(self) -> int | None:
        """Count the columns that each resample learns. None if that keeps them out of batches."""
        return 0 if self._design.is_fixed else None

    def _has_whole_state(self, batch: Batch, outcomes: AnyArray | None) -> bool:
        """Tell whether only the outcome changes, so that all learn the whole data's knots."""
        same_rows = outcomes is not None and bool((batch.in_bag == 1).all())
        return same_rows and not self._design.is_opaque

    @cached_property
    def _fixed_features(self) -> Any:
        return self._model.features(self._design, self._inputs, {})

    @cached_property
    def _aliased(self) -> Bools:
        """Mark the columns that are aliased in the whole data."""
        design = self._design
        if self._model.drops_aliased and design.is_fixed:
            matrix = self._fixed_features
        else:
            matrix = design.matrix(self._inputs, design.learn(self._inputs))
        x = np.nan_to_num(matrix.x)
        return find_basis(x, self._case_weights, design, self._model.ridge_penalty).aliased

    @cached_property
    def _fixed_design_solver(self) -> FixedDesignSolver | None:
        state = self._design.learn(self._inputs)
        whole = self._whole_data(self.features(state), self._design, state)
        with collecting():  # The whole data is no resample, so its troubles are nobody's notes.
            return self._model.solver(whole)

    def _whole_data(self, features: Any, design: Design, state: DesignState) -> AnalysisSet:
        return AnalysisSet(features, self.outcome, self._case_weights, design, state, FIXED_KEY)
