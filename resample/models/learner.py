"""A workflow that has met its data, and can fit any batch of resamples of it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.batch import Batch
from resample.core.capturing import ROUTER
from resample.core.columns import as_numbers
from resample.core.errors import ResampleValueError
from resample.core.frames import HOLDS_COPIES, Snapshot, find_column
from resample.core.notes import WHOLE_DATA, Log
from resample.core.resample_set import ResampleSet
from resample.core.seeding import FIXED_KEY, Key
from resample.core.value import evolve
from resample.core.verbs import warn
from resample.core.wording import show
from resample.formula.binding import bind
from resample.formula.design import Matrix, State
from resample.models.basis import aliased_in_the_data, find_basis
from resample.models.custom import CustomModel
from resample.models.fits import Fits, Single
from resample.models.generalised import logistic_reg
from resample.models.least_squares import LeastSquares
from resample.models.model import Features, Model, Rows, Sample, Solver
from resample.models.outcomes import read_outcome
from resample.models.workflows import Workflow

# Each (B, n) array of a batch holds about this many numbers, so that it stays in the cache,
_CELLS = 2**18
# but tall data gets this many resamples at once, to share each pass over the design,
_FEWEST_QUICK = 8
# unless their arrays would each hold more than this.
_MOST_CELLS = 2**23


class Learner:
    """Attributes cover the n complete rows, whose positions in the frame are `rows`."""

    def __init__(self, workflow: Workflow, frame: pd.DataFrame, rows: Ints | None = None) -> None:
        model, weights = workflow.model, workflow.weights
        bound = bind(
            workflow.source,
            frame,
            rows=rows,
            reserved=[] if weights is None else [find_column(frame, weights, "weights")],
            takes_missing=model is not None and model.takes_missing,
        )
        if model is None:
            model = LeastSquares() if bound.response.levels is None else logistic_reg()
        model = model.adapted(frame, bound)
        self.workflow = evolve(workflow, source=bound.formula, model=model)
        self.model: Model = model
        self.design, self.response = bound.design, bound.response
        self.data, self.rows = Rows(frame, bound.inputs), bound.inputs.rows
        self.outcome = read_outcome(bound, model, workflow.event)
        model.check(self.outcome, self.design, show(self.response.name))
        self.case_weights = None if weights is None else self._read_weights(frame[weights])
        if frame.attrs.get(HOLDS_COPIES):
            self._warn_if_it_tunes_itself()

    @classmethod
    def of(cls, workflow: Workflow, resamples: ResampleSet, rows: Ints | None = None) -> "Learner":
        """Prepare to fit a set of resamples, on all the rows that take part in it or on `rows`."""
        rows = resamples.scheme.rows if rows is None else rows
        learner = cls(workflow, resamples.snapshot.frame, rows)
        model, kind = learner.model, resamples.scheme.kind
        if kind == "bootstrap":
            learner._warn_if_it_tunes_itself()
        if kind == "bayesian" and (not model.takes_weights or isinstance(model, CustomModel)):
            raise ResampleValueError(
                f"{model.title} cannot take the weights of a Bayesian bootstrap. Use `bootstraps`."
            )
        if model.is_quick and learner._aliases.any():
            warn(aliased_in_the_data(learner.design, learner._aliases))
        return learner

    def batch_size(self, total: int, width: int = 0) -> int:
        """Say how many of `total` resamples to fit at once, if each also predicts `width` rows.

        It does not depend on the number of workers, so neither does the rounding.
        """
        n, p = len(self.rows), len(self.design.names)
        cells = max(len(self.data.frame), n * len(self.outcome.classes or "1") // 2, width, p * p)
        if self.model.is_quick and self.design.is_fixed:
            return max(1, min(max(_CELLS // cells, _FEWEST_QUICK), _MOST_CELLS // cells, 256))
        cells = cells if self.design.is_fixed else max(cells, n * p)  # a matrix for each resample
        if self.model.is_quick:
            return max(1, min(_CELLS // cells, 64))
        return max(1, min(total // 32, _CELLS // cells, 8))

    def fit(
        self, batch: Batch, log: Log, *, outcomes: AnyArray | None = None, described: bool = False
    ) -> Fits:
        """Fit a batch. `outcomes`, (B, n), gives each resample an outcome of its own.

        Pass `described` if coefficients will be asked for. A failure is logged, not raised.
        """
        solutions = None
        if self._solver is not None and batch.positions[0] != WHOLE_DATA:
            solutions = self._solver.solve(self.weighted(batch.in_bag), batch.counts, outcomes)
        singles = {}
        left = (
            range(len(batch)) if solutions is None else np.flatnonzero(~solutions.solved).tolist()
        )
        with ROUTER.held():
            for b in left:
                with log.attempt(batch.positions[b]):
                    y = None if outcomes is None else outcomes[b]
                    singles[b] = self._fit_one(batch, b, log, y, described)
        return Fits(self, batch, log, solutions, singles)

    def fit_whole(self, key: Key, log: Log) -> Fits:
        """Fit all the rows. A failure is raised."""
        own = Log()
        fits = self.fit(Batch.whole(self.rows, len(self.data.frame), key), own, described=True)
        own.raise_if_failed("This happened in the fit to the whole data.")
        log.extend(own)
        return fits

    def weighted(self, weights: Floats) -> Floats:
        """Multiply (B, n) resampling weights by the case weights."""
        return weights if self.case_weights is None else weights * self.case_weights

    def features(self, state: State, rows: Ints | None = None) -> Features:
        """Give what the model sees of these complete rows."""
        if not self.design.is_fixed:
            return self.model.features(self.design, self.data, state, rows)
        return self._fixed_features if rows is None else self._fixed_features.take(rows)

    @cached_property
    def _fixed_features(self) -> Features:
        return self.model.features(self.design, self.data, {}, None)

    @cached_property
    def _solver(self) -> Solver | None:
        if not self.design.is_fixed:
            return None
        whole = Sample(
            self._fixed_features,
            self.outcome,
            self.case_weights,
            self.design,
            FIXED_KEY,
            known_aliases=None,
            note=lambda cause, text: None,
        )
        return self.model.solver(whole)

    @cached_property
    def _aliases(self) -> Bools:
        """Mark the columns that are aliased in the whole data."""
        matrix = self.features({}) if self.model.is_quick and self.design.is_fixed else None
        if not isinstance(matrix, Matrix):
            matrix = self.design.matrix(self.data.inputs, self.design.learn(self.data.inputs))
        penalty = self.model.penalty if isinstance(self.model, LeastSquares) else 0.0
        return find_basis(np.nan_to_num(matrix.x), self.case_weights, self.design, penalty).aliased

    def _fit_one(
        self, batch: Batch, b: int, log: Log, y: AnyArray | None, described: bool
    ) -> Single:
        in_id, position, rewrite = batch.in_id(b), batch.positions[b], batch.draws[b].rewrite
        weights = None if self.case_weights is None else self.case_weights[in_id]
        if batch.has_weights:
            weights = self.weighted(batch.in_bag[b])[in_id]
        if not len(in_id) or (weights is not None and not weights.any()):
            raise ResampleValueError("The analysis set has no complete row with any weight.")
        is_whole = position == WHOLE_DATA
        state = self.design.learn(self.data.inputs, in_id)
        # Where most rows will be predicted, the basis of a spline is worked out once for them all.
        shared = None
        if not self.design.is_opaque and len(in_id) >= batch.n:
            shared = self.features(state)
        if rewrite is not None and isinstance(self.model, CustomModel):
            drawn = batch.draws[b].in_id
            frame = rewrite.analysis(Snapshot(self.data.frame), drawn)
            features: Features = frame.take(np.flatnonzero(np.isin(drawn, self.rows)))
        elif shared is not None:
            features = shared if is_whole else shared.take(in_id)
        else:
            features = self.features(state, in_id)
        outcome = self.outcome if y is None else evolve(self.outcome, values=y)
        aliases: Callable[[], Bools] | None = None if is_whole else lambda: self._aliases
        sample = Sample(
            features,
            outcome.take(in_id),
            weights,
            self.design,
            batch.key(b),
            aliases,
            lambda cause, text: log.note(position, cause, text),
            wants_coefficients=described,
            has_copies=batch.has_copies[b],
        )
        return Single(state, self.model.fit(sample), shared)

    def _read_weights(self, column: pd.Series) -> Floats:
        name = f"The column of case weights, {show(column.name)},"
        weights = as_numbers(column, name)[self.rows]
        bad = ~np.isfinite(weights) | (weights < 0)
        if bad.any() or not weights.any():
            found = f"it has {weights[bad][0]:g}" if bad.any() else "all are 0"
            raise ResampleValueError(f"{name} must be finite and from 0 up, and {found}.")
        if not self.model.takes_weights:
            raise ResampleValueError(
                f"{self.model.title} cannot take case weights. Drop `weights`, or use a model "
                "that can, such as `linear_reg()`, `glm(family)` or `sm.WLS`."
            )
        return weights

    def _warn_if_it_tunes_itself(self) -> None:
        if self.model.tunes_itself:
            warn(
                "The estimator tunes itself by its own cross-validation. In a bootstrap, copies of "
                "a row fall on both sides of its splits, which favours overfitting. Resample with "
                "`vfold_cv`, or tune with `nested_cv` and `fit_nested`."
            )
