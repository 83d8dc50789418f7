"""A workflow bound to its data, ready to fit any batch of resamples."""

import copy
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.columns import plain
from resample.core.errors import ResampleValueError
from resample.core.frames import HOLDS_COPIES, Snapshot, as_frame, find_column
from resample.core.value import evolve
from resample.core.warning import PYTHON_WARNINGS, warn
from resample.core.wording import show
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import (
    FittedBatch,
    bring_into_range,
    fail_non_finite,
    write_predictions,
)
from resample.engine.linear_batches import LinearBatches
from resample.engine.map_resamples import Output, Task
from resample.engine.model_frame import bind_for_model, case_weights_for_model, outcome_for_model
from resample.engine.notes import Log
from resample.engine.solver import Solver
from resample.engine.validation_rows import units_of, validation_rows
from resample.formula.binding import BoundFormula, bind
from resample.formula.design import DesignState
from resample.models.fitted_workflow import miscounts_weights
from resample.models.linear.linear_model import LinearModel
from resample.models.linear.shared_design import SharedDesign
from resample.models.model import AnalysisSet, FittedModel, Model
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import EvalTime
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.copy_marks import add_copy_id
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Scheme
from resample.streams.seeds import Key

_T = TypeVar("_T")


class BoundWorkflow:
    """A workflow that has read a frame, checked it, and chosen its model.

    Its arrays cover the n complete rows, whose positions in the frame are `rows`. Its `Solver`
    fits what it can of a batch at once, and the other resamples are fitted one by one.
    """

    def __init__(
        self,
        workflow: Workflow,
        frame: pd.DataFrame,
        rows: Ints | None = None,
        scheme: Scheme | None = None,
        reader: Callable[..., BoundFormula] = bind,
    ) -> None:
        weights = workflow.weights
        reserved = [] if weights is None else [find_column(frame, weights, "weights")]
        model, formula = bind_for_model(workflow, frame, rows, reserved, reader)
        self.model = model.with_data_schema(frame, formula)
        self._scheme = scheme
        self.workflow = evolve(workflow, source=formula.formula, model=self.model)
        self.design = formula.design
        self.response = formula.response
        self.inputs = formula.inputs
        self.rows = formula.inputs.rows
        outcome = outcome_for_model(workflow, self.model, formula)
        self.model.check(outcome, self.design, show(self.response.name))
        self.case_weights = None
        if weights is not None:
            self.case_weights = case_weights_for_model(self.model, frame[weights], self.rows)
        self._miscounts_weights = miscounts_weights(self.model, outcome, self.case_weights)
        solver = LinearBatches if isinstance(self.model, LinearModel) else Solver
        self._solver = solver(self.model, self.design, self.inputs, outcome, self.case_weights)
        self.original_scale = OriginalScale.asked_for(self)
        if frame.attrs.get(HOLDS_COPIES):
            self._warn_if_it_tunes_itself()

    @classmethod
    def of(
        cls,
        workflow: Workflow,
        resamples: ResampleSet,
        rows: Ints | None = None,
        reader: Callable[..., BoundFormula] = bind,
    ) -> Self:
        """Prepare to fit a set of resamples, on all the rows that take part in it or on `rows`."""
        rows = resamples.scheme.rows if rows is None else rows
        bound = cls(workflow, resamples.snapshot.frame, rows, resamples.scheme, reader)
        model = bound.model
        if model.positional_setting is not None and _moves_rows(resamples):
            raise ResampleValueError(model.positional_setting.refusal)
        if resamples.scheme.draws_with_replacement:
            bound._warn_if_it_tunes_itself()
        if resamples.scheme.weights_rows and (not model.takes_weights or model.reads_frame):
            raise ResampleValueError(
                f"{model.title} cannot take the weights of a Bayesian bootstrap. Use `bootstraps`."
            )
        bound._solver.warn_if_aliased()
        return bound

    @property
    def outcome(self) -> Outcome:
        return self._solver.outcome

    @property
    def scored_outcome(self) -> Outcome:
        """The outcome on the workflow's `scale`. Models are fitted to `outcome`."""
        return self.outcome if self.original_scale is None else self._original_outcome

    @cached_property
    def _original_outcome(self) -> Outcome:
        assert self.original_scale is not None
        column = self.inputs.frame[self.original_scale.label].iloc[self.rows]
        return evolve(self.outcome, values=plain(column).to_numpy(np.float64))

    def at(self, eval_time: EvalTime) -> Self:
        """Give a copy whose models of survival predict at these times."""
        other = copy.copy(self)
        other._solver = self._solver.at(eval_time)
        if eval_time is not None:
            other.outcome.check_size(len(self.rows))
        return other

    def weighted(self, weights: Floats) -> Floats:
        """Multiply (B, n) resampling weights by the case weights."""
        return weights if self.case_weights is None else weights * self.case_weights

    @property
    def score_weights(self) -> Floats | None:
        """The case weights, unless they count only in the fit."""
        return self.case_weights if self.workflow.weighted_scores else None

    def weighted_for_scores(self, weights: Floats) -> Floats:
        """Multiply (B, n) resampling weights by the `score_weights`."""
        return self.weighted(weights) if self.workflow.weighted_scores else weights

    def task(
        self,
        use: Callable[[FittedBatch, Batch, Log], Output],
        outputs: FitOutputs,
        total: int,
        width: int = 0,
    ) -> Task:
        """Make the task that fits each batch of `total` resamples, and hands the fits to `use`.

        `width` counts the numbers that `use` will predict for each resample.
        """
        self._check_size(outputs)

        def run(batch: Batch, log: Log) -> Output:
            return use(self.fit(batch, log, outputs, batch.simulated), batch, log)

        return Task(run, self.rows, self.batch_size(total, width))

    def batch_size(self, total: int, width: int = 0) -> int:
        """Say how many of `total` resamples to fit at once, if each also predicts `width` rows."""
        return self._solver.batch_size(total, width)

    def with_model(self, model: Model | None) -> Self | None:
        """Swap the model for one that can share this one's design, or give None for any other."""
        solver = self._solver.for_model(model)
        if solver is None or model is None:
            return None
        other = copy.copy(self)
        other._solver = solver
        other.model = model
        other.workflow = evolve(self.workflow, model=model)
        solver.warn_if_aliased()
        return other

    @property
    def design_id(self) -> int:
        return self._solver.design_id

    @property
    def shared_design(self) -> SharedDesign | None:
        return self._solver.shared_design

    def features(self, state: DesignState, rows: Ints | None = None) -> Any:
        """Give what the model sees of these complete rows."""
        return self._solver.features(state, rows)

    def fit(
        self, batch: Batch, log: Log, outputs: FitOutputs, outcomes: AnyArray | None = None
    ) -> FittedBatch:
        """Fit a batch. A failure is logged, not raised.

        `outcomes`, (B, n), gives each resample an outcome of its own.
        """
        fitted = self._fit_once(batch, log, outputs, outcomes)
        if not outputs.to_score or self.original_scale is None or fitted.predictions is None:
            return fitted
        assert fitted.predictions.value is not None
        needed = fitted.ok(log)[:, None] & (outputs.predictions == "all" or batch.held_out > 0)
        members, rows = np.nonzero(np.broadcast_to(needed, fitted.predictions.value.shape))
        solved = self.original_scale.solve(
            fitted.predictions.value[members, rows], self.inputs.frame, self.rows[rows]
        )
        is_finite = np.isfinite(solved)
        for position in fitted.positions[np.unique(members[~is_finite])].tolist():
            log.fail(position, ResampleValueError(self.original_scale.why_infinite))
        values = np.tile(self.scored_outcome.values, (len(batch), 1))  # Any metric accepts these.
        values[members[is_finite], rows[is_finite]] = solved[is_finite]
        return evolve(fitted, predictions=Predictions(values))

    def _fit_once(
        self, batch: Batch, log: Log, outputs: FitOutputs, outcomes: AnyArray | None
    ) -> FittedBatch:
        """Fit a batch, unless a twin already has."""
        route = batch.shared.route
        if not route.has_twins:
            return self._fit(batch, log, outputs, outcomes)
        known = batch.shared.at(len(route.stages) - 1)
        if outputs not in known:
            own = Log()
            known[outputs] = self._fit(batch, own, outputs, outcomes), own
        fitted, notes = known[outputs]
        try:
            adopted = self._adopt(fitted, is_exposed=outputs.coefficients)
        except Exception:  # A model that cannot be copied is fitted again.
            return self._fit(batch, log, outputs, outcomes)
        log.extend(notes)
        return adopted

    def _adopt(self, fitted: FittedBatch, *, is_exposed: bool) -> FittedBatch:
        """Take a twin's fits, with this threshold. Those exposed to the user's code are copied."""
        predictions = copy.deepcopy(fitted.predictions)
        if predictions is not None and predictions.label is not None:
            predictions.label[:] = self.outcome.labels(predictions)
        alone = fitted.alone
        if is_exposed:
            alone = {b: (state, model.private_copy()) for b, (state, model) in alone.items()}
        return evolve(
            fitted,
            workflow=self.workflow,
            outcome=self.outcome.without_rows(),
            alone=alone,
            predictions=predictions,
        )

    def _fit(
        self, batch: Batch, log: Log, outputs: FitOutputs, outcomes: AnyArray | None
    ) -> FittedBatch:
        positions = np.asarray(batch.positions)
        together = None
        predictions = None
        left = list(range(len(batch)))
        predicts = outputs.predictions != "none"
        solved = None
        if batch.positions[0] != WHOLE_DATA:
            solved = self._solver.solve(
                batch, outcomes, coefficients=outputs.coefficients, predictions=predicts
            )
        if solved is not None:
            together, predictions, notes = solved
            for b, text in notes.items():
                log.note(batch.positions[b], "rank", text)
            left = np.flatnonzero(~together.solved).tolist()
            if predictions is not None:
                needed = None if outputs.predictions == "all" else batch.held_out
                fail_non_finite(predictions, together.solved, positions, log, needed)
                bring_into_range(predictions, self.outcome, together.solved, positions, log, needed)
        elif predicts:
            predictions = self._blank_predictions((len(batch), batch.n), outputs)
        alone = {}
        with PYTHON_WARNINGS:
            for b in left:
                with log.attempt(batch.positions[b]):
                    y = None if outcomes is None else outcomes[b]
                    alone[b] = self._fit_alone(batch, b, outputs, y, predictions)
        return FittedBatch(
            workflow=self.workflow,
            design=self.design,
            outcome=self.outcome.without_rows(),
            positions=positions,
            sizes=batch.sizes,
            together=together,
            alone=alone,
            predictions=predictions,
            miscounts_weights=self._miscounts_weights,
            original_scale=self.original_scale,
        )

    def whole_batch(self, key: Key) -> Batch:
        """Make the batch whose one resample is all the complete rows."""
        return Batch.whole(self.rows, len(self.inputs.frame), key)

    def fit_whole(self, key: Key, log: Log, outputs: FitOutputs | None = None) -> FittedBatch:
        """Fit all the rows, by default with the coefficients. A failure is raised."""
        outputs = outputs or FitOutputs(coefficients=True)
        self._check_size(outputs)
        own = Log()
        fitted = self.fit(self.whole_batch(key), own, outputs)
        own.raise_if_failed("This happened in the fit to the whole data.")
        log.extend(own)
        return fitted

    def _check_size(self, outputs: FitOutputs) -> None:
        if outputs.predictions != "none":
            self.outcome.check_size(len(self.rows))

    def _blank_predictions(self, shape: tuple[int, ...], outputs: FitOutputs) -> Predictions:
        """Make the arrays that models fitted one by one write their predictions into."""
        blank = self.model.blank_predictions(self.outcome, shape, outputs.labels)
        if outputs.scores and self.model.has_decision_scores and isinstance(self.outcome, Classes):
            scores = self.outcome.blank_predictions(shape, probabilities=True, labels=False).value
            return blank._replace(score=scores)
        return blank

    def _fit_alone(
        self,
        batch: Batch,
        b: int,
        outputs: FitOutputs,
        y: AnyArray | None,
        predictions: Predictions | None,
    ) -> tuple[DesignState, FittedModel]:
        """Fit resample b on its own, and write what it predicts into `predictions`."""
        setting = self.model.positional_setting
        if setting is not None and setting.is_in_predictions and predictions is not None:
            raise ResampleValueError(setting.refusal)
        in_id = self._in_order(batch.in_id(b))
        is_whole = batch.positions[b] == WHOLE_DATA
        weights = self._analysis_weights(batch, b, in_id)
        shared = batch.shared if batch.shared.route.shares_steps else None

        def once(name: str, compute: Callable[..., _T], *arguments: Any) -> _T:
            bound = partial(compute, *arguments)
            return bound() if shared is None else shared.once(0, name, bound)

        state = once("state", self.design.learn, self.inputs, in_id)
        # Where most rows will be predicted, the basis of a spline is worked out once for them all.
        every_row = None
        if not self.design.is_opaque and (len(in_id) >= batch.n or outputs.predictions == "all"):
            every_row = once("every row", self.features, state)
        if self.model.reads_frame and batch.draws[b].rewrite is not None:
            features = self._rewritten_frame(batch, b)
        elif every_row is None:
            features = once("analysis", self.features, state, in_id)
        else:
            features = every_row if is_whole else once("analysis", every_row.take, in_id)
        if self.model.reads_frame and not is_whole:
            features = self._with_copy_id(features, in_id)
        outcome = self.outcome if y is None else evolve(self.outcome, values=y)
        fitted = self.model.fit(
            AnalysisSet(
                features=features,
                outcome=outcome.take(in_id),
                weights=weights,
                design=self.design.given(state),
                state=state,
                key=batch.key(b),
                known_aliases=None if is_whole else partial(self._solver.known_aliases, state),
                wants_coefficients=outputs.coefficients,
                has_copies=batch.has_copies[b],
                validation=self._validation_rows(in_id, outcome, batch.key(b)),
                shared=shared,
            )
        )
        if predictions is None:
            return state, fitted

        def predict(rows: Ints | slice, features: Any) -> None:
            found = self.outcome.within_range(
                fitted.predict(features, self.outcome, outputs.labels)
            )
            if predictions.score is not None:
                found = found._replace(score=fitted.decision_scores(features, self.outcome))
            write_predictions(predictions, (b, rows), found, self.outcome)

        if outputs.predictions == "all" and every_row is not None:
            predict(slice(None), every_row)
            return state, fitted
        if outputs.predictions == "all":
            predict(in_id, once("in bag", self.features, state, in_id))
        out_id = batch.out_id(b)
        if len(out_id):
            predict(out_id, once("assessment", self.features, state, out_id))
        return state, fitted

    def _in_order(self, in_id: Ints) -> Ints:
        """Give a model with folds of its own the data's order. A scheme's may follow its strata."""
        if not self.model.tunes_itself or self.model.positional_setting is not None:
            return in_id
        if self._scheme is None or "source_rows" not in self._scheme.settings:
            return np.sort(in_id)
        # This frame is itself an outer analysis set, in its scheme's order.
        sources = np.asarray(self._scheme.settings["source_rows"])
        return in_id[np.argsort(sources[self.rows[in_id]], kind="stable")]

    def _with_copy_id(self, frame: pd.DataFrame, in_id: Ints) -> pd.DataFrame:
        scheme = self._scheme
        if scheme is None or scheme.copy_id is None or scheme.groups is None:
            return frame
        marked = frame.copy()
        add_copy_id(marked, scheme.copy_id, scheme.groups, self.rows[in_id])
        return marked

    def _validation_rows(self, in_id: Ints, outcome: Outcome, key: Key) -> Bools | None:
        share = self.model.validation_share
        if share is None:
            return None
        units, are_in_time = self._units
        classes = outcome.values[in_id] if isinstance(outcome, Classes) else None
        return validation_rows(units[in_id], share, classes, None if are_in_time else key)

    @cached_property
    def _units(self) -> tuple[Ints, bool]:
        """Number the complete rows by what must stay together, and say if the numbers are times."""
        units, are_in_time = units_of(self.inputs.frame, self._scheme)
        return units[self.rows], are_in_time

    def _analysis_weights(self, batch: Batch, b: int, in_id: Ints) -> Floats | None:
        weights = None if self.case_weights is None else self.case_weights[in_id]
        if batch.has_weights:
            weights = self.weighted(batch.in_bag[b])[in_id]
        if not len(in_id) or (weights is not None and not weights.any()):
            raise ResampleValueError("The analysis set has no complete row with any weight.")
        return weights

    def _rewritten_frame(self, batch: Batch, b: int) -> pd.DataFrame:
        """Give the complete rows of an analysis set in which a scheme has changed some values."""
        draw = batch.draws[b]
        assert draw.rewrite is not None
        frame = draw.rewrite.analysis(Snapshot(self.inputs.frame), draw.in_id)
        return frame.take(np.flatnonzero(np.isin(draw.in_id, self.rows)))

    def _warn_if_it_tunes_itself(self) -> None:
        if self.model.tunes_itself:
            warn(
                "The estimator tunes itself by its own cross-validation. In a bootstrap, copies of "
                "a row fall on both sides of its splits, which favours overfitting. Resample with "
                "`vfold_cv`, or tune with `nested_cv` and `fit_nested`."
            )


def _moves_rows(resamples: ResampleSet) -> bool:
    """Tell whether a value for each row, taken by position, could land on other rows.

    It cannot if every analysis set is the data in its order. Nor can it if there is just one
    training set: values that were not made for that have another length.
    """
    scheme = resamples.scheme
    rows = np.arange(len(resamples.snapshot)) if scheme.rows is None else scheme.rows
    if scheme.weights_rows:
        return True
    if len(resamples) == 1 and not scheme.is_bootstrap and len(resamples[0].in_id) < len(rows):
        return False
    return not all(np.array_equal(split.in_id, rows) for split in resamples)


def drop_incomplete_rows(data: object, workflow: Workflow) -> pd.DataFrame:
    """Leave out the incomplete rows, with one warning, so that no resample draws them."""
    frame = as_frame(data)
    rows = BoundWorkflow(workflow, frame).rows
    return frame if len(rows) == len(frame) else frame.take(rows)
