"""Out-of-bag permutation importance (Breiman 2001, "Random forests", section 10)."""

from collections.abc import Hashable, Sequence

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.batch import Batch
from resample.core.errors import ResampleValueError
from resample.core.notes import Log
from resample.core.outcome import Predictions
from resample.core.wording import listing
from resample.metrics.catalogue import Metrics, choose_metrics
from resample.metrics.scored import Scored
from resample.models.custom import CustomModel
from resample.models.fits import Fits
from resample.models.fitted import FittedWorkflow
from resample.models.learner import Learner
from resample.models.model import Rows
from resample.prediction.evidence import blocks


class PermutationImportance:
    """Shuffles each column among the rows out of bag, and scores the model again."""

    why_undefined = "a resample leaves out under two rows, or rows of one class"

    def __init__(self, learner: Learner, variables: Sequence[Hashable], metric: Metrics) -> None:
        probable = learner.model.has_probabilities
        if metric is None:
            of_classes = "brier_class" if probable else "accuracy"
            metric = "rmse" if learner.outcome.classes is None else of_classes
        chosen = choose_metrics(metric, learner.outcome, has_probabilities=probable)
        if len(chosen) > 1:
            raise ResampleValueError(
                f"`metric` must be one metric, not {listing(entry.name for entry in chosen)}. "
                "Call `vi_boots` once for each."
            )
        self._learner, self._variables, self._metric = learner, variables, chosen[0]
        self.name = f"loss in {self._metric.name} by permutation"
        is_custom, frame = isinstance(learner.model, CustomModel), learner.data.frame
        self._frame = frame if is_custom else frame[list(learner.design.columns.values())]
        # Several shuffles can go through the model as one frame, unless rows affect each other.
        self._stacks = not is_custom and not learner.design.is_opaque

    def measure(self, fits: Fits, batch: Batch, log: Log) -> Floats:
        """Give (B, variables) importances."""
        values = np.full((len(batch), len(self._variables)), np.nan)
        for b in np.flatnonzero(fits.ok).tolist():
            # A row of weight 0 is not scored, and must not lend its values to one that is.
            out = np.flatnonzero(self._learner.weighted(batch.held_out[b]))
            if len(out) > 1:
                order = batch.key(b).stream("shuffle").sample(len(out))
                with log.attempt(batch.positions[b]):
                    errors = self._errors(fits.fitted(b), out, order)
                    values[b] = errors[1:] - errors[0]
        return values

    def _errors(self, fitted: FittedWorkflow, out: Ints, order: Ints) -> Floats:
        """Score the rows as they are, and then with each variable in `order`. Less is better."""
        learner, metric = self._learner, self._metric
        shuffles = [[], *([variable] for variable in self._variables)]
        stacks = [[shuffle] for shuffle in shuffles]
        if self._stacks:
            stacks = [
                shuffles[s] for s in blocks(len(shuffles), len(out) * len(fitted.design.names))
            ]
        weights = learner.weighted(np.ones(len(learner.rows)))[out]
        found = []
        for stack in stacks:
            predictions = self._predict(fitted, learner.rows[out], order, stack)
            scored = Scored(learner.outcome.take(out), predictions)
            found.append(
                metric.score(scored.under(np.broadcast_to(weights, (len(stack), len(out)))))
            )
        scores = np.concatenate(found)
        if metric.target is not None:
            return np.abs(scores - metric.target)
        return -scores if metric.direction == "maximize" else scores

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
        new = Rows(frame, fitted.design.read(frame, "the shuffled data"))
        features = self._learner.model.features(fitted.design, new, fitted.state, None)
        flat = fitted.estimate.predict(features, fitted.outcome, self._metric.input == "class")
        return flat.take(np.arange(len(frame)).reshape(len(stack), len(rows)))
