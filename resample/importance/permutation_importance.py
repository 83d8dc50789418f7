"""Out-of-bag permutation importance (Breiman 2001, "Random forests", section 10)."""

from collections.abc import Hashable, Sequence

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.wording import listing
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.catalogue import Metrics, choose_metrics
from resample.metrics.eval_times import label_of, with_times_of
from resample.models.fitted_workflow import FittedWorkflow
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival
from resample.prediction.model_predictions import chunks
from resample.splits.batch import Batch


def _default_metric(outcome: Outcome, has_probabilities: bool) -> str:
    if isinstance(outcome, Survival):
        return "brier_survival" if outcome.eval_time else "concordance_survival"
    if isinstance(outcome, Classes):
        return "brier_class" if has_probabilities else "accuracy"
    return "rmse"


class PermutationImportance:
    """Shuffles each column among the rows out of bag, and scores the model again."""

    why_undefined = "a resample leaves out under two rows, or rows of one class"

    def __init__(
        self, bound: BoundWorkflow, variables: Sequence[Hashable], metric: Metrics
    ) -> None:
        has_probabilities = bound.model.has_probabilities
        chosen = choose_metrics(
            _default_metric(bound.outcome, has_probabilities) if metric is None else metric,
            bound.scored_outcome,
            has_probabilities=has_probabilities,
            has_scores=bound.model.has_decision_scores,
        )
        if len(chosen) > 1:
            raise ResampleValueError(
                f"`metric` must be one metric, not {listing(map(label_of, chosen))}. "
                "Call `vi_boots` once for each."
            )
        self._bound = bound
        self._variables = variables
        self._metric = chosen[0]
        self._outcome = with_times_of(chosen, bound.scored_outcome)
        self._outcome.check_size(len(bound.rows) // 3)  # about as many as are out of bag
        self.name = f"loss in {label_of(self._metric)} by permutation"
        is_custom = bound.model.reads_frame
        frame = bound.inputs.frame
        needed = list(bound.design.columns.values())
        if bound.original_scale is not None:
            needed = list(dict.fromkeys([*needed, *bound.original_scale.other_columns]))
        self._frame = frame if is_custom else frame[needed]
        # Several shuffles can go through the model as one frame, unless rows affect each other.
        self._stacks = not is_custom and not bound.design.is_opaque

    def measure(self, fits: FittedBatch, batch: Batch, log: Log) -> Floats:
        """Give (B, variables) importances."""
        values = np.full((len(batch), len(self._variables)), np.nan)
        for b in np.flatnonzero(fits.ok(log)).tolist():
            # A row of weight 0 is not scored, and must not lend its values to one that is.
            oob = np.flatnonzero(self._bound.weighted_for_scores(batch.held_out[b]))
            if len(oob) > 1:
                order = batch.key(b).stream("shuffle").sample(len(oob))
                with log.attempt(batch.positions[b]):
                    errors = self._errors(fits.member(b), oob, order)
                    values[b] = errors[1:] - errors[0]
        return values

    def _errors(self, fitted: FittedWorkflow, oob: Ints, order: Ints) -> Floats:
        """Score the rows as they are, and then with each variable in `order`. Less is better."""
        bound = self._bound
        metric = self._metric
        fitted = evolve(fitted, outcome=self._outcome.without_rows())
        shuffles = [[], *([variable] for variable in self._variables)]
        stacks = [[shuffle] for shuffle in shuffles]
        if self._stacks:
            width = len(fitted.design.names) + self._outcome.width - 1
            stacks = [shuffles[s] for s in chunks(len(shuffles), len(oob) * width)]
        weights = bound.weighted_for_scores(np.ones(len(bound.rows)))[oob]
        found = []
        for stack in stacks:
            predictions = self._predict(fitted, bound.rows[oob], order, stack)
            scored = PredictionBatch(self._outcome.take(oob), predictions)
            found.append(
                metric.score(scored.under(np.broadcast_to(weights, (len(stack), len(oob)))))
            )
        return metric.as_losses(np.concatenate(found))

    def _predict(
        self, fitted: FittedWorkflow, rows: Ints, order: Ints, stack: list[list[Hashable]]
    ) -> Predictions:
        """Predict one copy of the rows for each entry of `stack`, with its columns shuffled."""
        frame = self._frame.take(np.tile(rows, len(stack)))
        for place, shuffled in enumerate(stack):
            for label in shuffled:
                positions = np.tile(rows, (len(stack), 1))
                positions[place] = rows[order]
                frame[label] = self._frame[label].array.take(positions.ravel())
        new = fitted.design.read(frame, "the shuffled data")
        flat = fitted._predict(new, labels=self._metric.input == "class")
        model = self._bound.model
        if self._metric.input == "prob" and model.has_decision_scores:
            features = model.features(fitted.design, new, fitted.state)
            flat = flat._replace(score=fitted.estimate.decision_scores(features, fitted.outcome))
        return flat.take(np.arange(len(frame)).reshape(len(stack), len(rows)))
