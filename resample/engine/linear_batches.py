"""Fitting batches of linear models, with all that the candidates of one formula can share."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.value import same
from resample.core.warning import collecting
from resample.engine.solver import BatchSolution, Solver
from resample.formula.batched.batch_design import BatchDesign, bound_term
from resample.formula.batched.recoding_groups import group_by_recoding, recoded_factors
from resample.formula.design import Design, DesignInputs, DesignMatrix, DesignState
from resample.formula.functions.transforms import Learned, Stateful
from resample.models.linear.linear_fits import GroupedBatchFit
from resample.models.linear.linear_model import LinearModel, LinearSolution, LinearSolver
from resample.models.linear.shared_design import SharedBatch, SharedDesign
from resample.models.model import BatchFit, Model
from resample.outcomes.outcome import Predictions
from resample.splits.batch import Batch

# A way of pooling levels gets a design of its own if this many resamples of a batch share it.
_FEWEST_ALIKE = 2
# Those designs, and the solvers of a grid, are kept while they hold fewer numbers than about this.
_MOST_CELLS_KEPT = 2**24
_SAME_ROWS = "same rows"


class _Group(NamedTuple):
    members: Ints
    data: SharedBatch
    state: DesignState


class LinearBatches(Solver):
    """The solver of a `LinearModel`, also where the formula learns from each resample."""

    _model: LinearModel

    def solve(
        self, batch: Batch, outcomes: AnyArray | None, *, coefficients: bool, predictions: bool
    ) -> BatchSolution | None:
        if not self._model.shares_design(self._design):
            return super().solve(
                batch, outcomes, coefficients=coefficients, predictions=predictions
            )
        designs = self._designs
        known = batch.shared.at(0)
        if designs not in known:
            known[designs] = designs.groups(batch, self._has_whole_state(batch, outcomes))
        parts = []
        for members, data, state in known[designs]:
            solver = self._linear_solver(data.shared, state)
            if solver is not None:
                solved = solver.solve(
                    data,
                    None if outcomes is None else outcomes[members],
                    known_aliases=partial(self.known_aliases, state),
                    coefficients=coefficients,
                    predictions=predictions,
                )
                parts.append((members, solved))
        if not parts:
            return None
        if len(parts[0][0]) == len(batch):
            fits: BatchFit
            fits, means, notes = parts[0][1]
        else:
            fits, means, notes = _joined(parts, (len(batch), batch.n), predictions)
        return BatchSolution(fits, Predictions(means) if predictions else None, notes)

    def for_model(self, model: Model | None) -> Solver | None:
        """Change the penalty. The two share their design, and the Gram matrices of each batch."""
        if model is None or not self._model.reads_data_like(model):
            return None
        other = LinearBatches(model, self._design, self._inputs, self.outcome, self._case_weights)
        other._designs = self._designs
        return other

    @property
    def design_id(self) -> int:
        return id(self._designs)

    @property
    def shared_design(self) -> SharedDesign | None:
        return self._designs.whole

    def features(self, state: DesignState, rows: Ints | None = None) -> Any:
        """Give what the model sees of these rows, without a second copy of the whole design."""
        known = self._designs.known_matrix(state) if rows is None else None
        return known or super().features(state, rows)

    def _gram_cells(self) -> int:
        p = len(self._design.names)
        return p * p if self._model.shares_design(self._design) else p

    def _learned_columns(self) -> int:
        design = self._design
        learned = {number for number, f in design.factors.items() if not f.program.is_fixed}
        return sum(b.stop - b.start for b in design.blocks if learned.intersection(b.factors))

    @cached_property
    def _designs(self) -> "_DesignCache":
        return _DesignCache(self._design, self._inputs, self._case_weights)

    @cached_property
    def _fixed_features(self) -> Any:
        return self._designs.fixed_matrix

    @cached_property
    def _aliased(self) -> Bools:
        """Use the decomposition that is at hand, unless it spans rows that have no weight."""
        weights = self._case_weights
        shared = self.shared_design if weights is None or weights.all() else None
        return super()._aliased if shared is None else shared.aliased(self._model.ridge_penalty)

    def _linear_solver(self, shared: SharedDesign, state: DesignState) -> LinearSolver | None:
        model = self._model
        key: Hashable = (model.__class__.__name__, *model._fields().values())
        solver: LinearSolver | None = shared.solvers.get(key)
        if key not in shared.solvers:
            whole = self._whole_data(shared.source.whole, shared.design, state)
            with collecting():
                solver = model.linear_solver(shared, whole)
            if len(shared.solvers) * len(shared.shift) ** 2 < _MOST_CELLS_KEPT // 4:
                shared.solvers[key] = solver
        return solver


def _joined(
    parts: list[tuple[Ints, LinearSolution]], shape: tuple[int, int], predictions: bool
) -> tuple[BatchFit, Floats | None, dict[int, str]]:
    """Put the fits, predictions and notes of several groups in the order of their batch."""
    is_solved = np.zeros(shape[0], dtype=bool)
    means = np.full(shape, 0.5) if predictions else None
    notes: dict[int, str] = {}
    for members, solved in parts:
        is_solved[members] = solved.fits.solved
        notes |= {int(members[b]): text for b, text in solved.notes.items()}
        if means is not None:
            means[members] = solved.means
    places = tuple(members for members, _ in parts)
    groups = tuple(solved.fits for _, solved in parts)
    return GroupedBatchFit(is_solved, places, groups), means, notes


class _DesignCache:
    """A formula's `SharedDesign` for each way in which resamples pool or impute its levels."""

    def __init__(self, design: Design, inputs: DesignInputs, case_weights: Floats | None) -> None:
        self._design = design
        self._inputs = inputs
        self._case_weights = case_weights
        self._designs: dict[Hashable, tuple[SharedDesign, DesignState] | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Go to a worker without the matrices, which are quicker to make than to send."""
        return type(self), (self._design, self._inputs, self._case_weights)

    @cached_property
    def fixed_matrix(self) -> DesignMatrix:
        """The design matrix of a formula that learns nothing."""
        return self._design.matrix(self._inputs, {})

    @property
    def whole(self) -> SharedDesign | None:
        """The design of all the rows, if it is the only one."""
        found = None if self._recoded else self._shared((), lambda: self._state, set())
        return None if found is None else found[0]

    def known_matrix(self, state: DesignState) -> DesignMatrix | None:
        """Give the design matrix of all the rows under this state, if it has been made."""
        found = self._designs.get(())
        steps = (step for own in state.values() for step in own.values())
        # Only our own transforms are sure to compare by all that they have learned.
        if not found or any(type(s) is Stateful or not isinstance(s, Learned) for s in steps):
            return None
        return found[0].source.whole if same(found[1], state) else None

    @cached_property
    def _state(self) -> DesignState:
        with collecting():  # The whole data is no resample, so its troubles are nobody's notes.
            return self._design.learn(self._inputs)

    @cached_property
    def _recoded(self) -> set[int]:
        return recoded_factors(self._design, self._state)

    def groups(self, batch: Batch, has_whole_state: bool) -> list[_Group]:
        """Sort a batch into groups of resamples that have the same columns."""
        design = self._design
        state = self._state
        groups: dict[Hashable, Ints] = {(): np.arange(len(batch))}
        common = self._recoded
        if has_whole_state and state:
            groups = {_SAME_ROWS: groups[()]}
            common = set(state)
        elif any(f.learns_levels and n not in common for n, f in design.factors.items()):
            return []
        elif common:
            groups = group_by_recoding(design, self._inputs, common, batch)
        found = []
        for key, members in groups.items():
            if len(members) < min(_FEWEST_ALIKE, len(batch)):
                continue
            rows = None if key in ((), _SAME_ROWS) else batch.in_id(int(members[0]))
            shared = self._shared(key, partial(self._state_given, rows), common)
            if shared is not None:
                part = batch if len(members) == len(batch) else batch.take(members)
                found.append(_Group(members, SharedBatch(shared[0], part), shared[1]))
        return found

    def _state_given(self, rows: Ints | None) -> DesignState:
        """Give the whole data's state, but with the levels that these rows pool and impute."""
        state = dict(self._state)
        for number in () if rows is None else self._recoded:
            factor, names, slots, _ = bound_term(self._design, self._inputs, number)
            state[number] = factor.learn(names, slots, rows)
        return state

    def _shared(
        self, key: Hashable, learn: Callable[[], DesignState], common: set[int]
    ) -> tuple[SharedDesign, DesignState] | None:
        designs = self._designs
        if key in designs:
            return designs.get(key)
        found = None
        with collecting():
            try:
                state = learn()
                design = self._design.given(state)
                whole = design.matrix(self._inputs, state) if state else self.fixed_matrix
                source = BatchDesign(design, self._inputs, state, whole, common)
                if whole.x.any() and not source.learns_offset:
                    found = SharedDesign(source, self._case_weights), state
            except ResampleValueError:
                pass  # Each resample will say so itself.
        p = len(self._design.names)
        if len(designs) * len(self._inputs.rows) * p * min(p, 48) / 2 > _MOST_CELLS_KEPT:
            designs.pop(next(iter(list(designs))), None)
        designs[key] = found
        return found
