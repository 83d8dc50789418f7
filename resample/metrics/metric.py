"""`Metric`: a rule, with its name, its input and its direction."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from resample.core.arrays import Floats
from resample.core.display import Card
from resample.core.value import Value, immutable
from resample.core.wording import show
from resample.metrics.arithmetic.prediction_batch import PredictionBatch, WeightedBatch
from resample.metrics.inputs.plain_columns import RequiredInput, RequiredInputs, read_arrays
from resample.metrics.inputs.survival_columns import read_survival_arrays
from resample.metrics.rule import Range, Rule, metric_error, row_losses
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome
from resample.streams.seeds import Key

Direction = Literal["minimize", "maximize", "target"]
Input = Literal["numeric", "class", "prob", "survival"]


@immutable("metric")
class Metric(Value):
    """A measure of how well predictions match an outcome. `metric` makes one.

    Pass it in `metrics=`, or call it on the truth and the predictions.

    Attributes
    ----------
    name : str
        What the ``metric`` column of a result shows.
    direction : {"minimize", "maximize", "target"}
        Whether the best score is the least, the greatest or the nearest to `target`.
    input : {"numeric", "class", "prob", "survival"}
        Whether it scores predicted numbers, classes, probabilities or times to an event.
    target : float or None
        The ideal score, where the direction is ``"target"``.
    root : bool
        Whether it is the square root of a mean loss, as RMSE is.
    range : tuple of float
        The lowest and the highest possible score; infinite where there is no limit.

    Examples
    --------
    >>> rs.metric("roc_auc").direction
    'maximize'
    >>> rs.metric("rmse").range
    (0.0, inf)
    >>> rs.metric("mae")([1, 2, 3], [1, 2, 6])
    1.0
    """

    name: str
    direction: Direction
    input: Input
    rule: Rule
    target: float | None = None
    root: bool = False

    @property
    def range(self) -> Range:
        """The lowest and the highest possible score; infinite where there is no limit."""
        return self.rule.range

    @property
    def ranks(self) -> bool:
        """Whether only the order of the predictions matters, as for an AUC."""
        return self.rule.ranks

    @property
    def is_mean_loss(self) -> bool:
        """Whether the score, before any root, is a weighted mean of one term for each row."""
        return self.rule.is_mean_loss()

    @property
    def has_no_information(self) -> bool:
        """Whether there is a worst reasonable score, which the .632+ estimate needs."""
        return self.direction != "target"

    @property
    def needs(self) -> RequiredInputs:
        """Say what a table must hold for this metric."""
        need: RequiredInput = "rank" if self.ranks else self.input
        return {f"The metric {show(self.name)}": "mean" if self.rule.scores_any_mean else need}

    def __call__(
        self, truth: Any, estimate: Any, *, weights: Any = None, event: Any = None
    ) -> float:
        """Score predictions against the truth, paired by position.

        Parameters
        ----------
        truth : array-like
            The observed numbers or classes. For survival, two columns: the time and the event.
        estimate : array-like
            Predicted numbers, classes or the event's probabilities; or a table with the
            probability of each class, in the classes' sorted order unless its columns name them.
            For survival, risk scores, or the probabilities of surviving the metric's `eval_time`.
        weights : array-like, optional
            Case weights.
        event : optional
            Which of two classes is the event. By default 1, True or the last.

        Returns
        -------
        float
            NaN where the score is undefined. Incomplete rows are left out, with a warning.

        Examples
        --------
        >>> rs.metric("roc_auc")(["no", "no", "yes", "yes"], [0.1, 0.4, 0.35, 0.8])
        0.75
        """
        outcome: Outcome
        if np.shape(truth)[1:] == (2,) and (self.input == "survival" or self.rule.scores_survival):
            eval_time: Any = self.rule.options().get("eval_time", ())
            outcome, predictions, weighting = read_survival_arrays(
                truth, estimate, weights, eval_time
            )
        else:
            outcome, predictions, weighting = read_arrays(
                truth, estimate, weights, self.needs, event
            )
        if self.input == "numeric" and isinstance(outcome, Classes) and event is not None:
            raise metric_error(self.name, "scores numbers. Drop `event`.")
        self.rule.check_outcome(outcome, self.name)
        return float(
            self.score(PredictionBatch(outcome, predictions.take(None)).under(weighting[None]))[0]
        )

    def score(self, weighted: WeightedBatch) -> Floats:
        """Score each of B models: (B,), and NaN where the score is undefined."""
        with np.errstate(all="ignore"):
            return self._reported(self.rule.score(weighted))

    def losses(self, scored: PredictionBatch) -> Floats:
        """Give the terms of a mean loss, before any root: (B, n), read-only."""
        with np.errstate(all="ignore"):
            return row_losses(scored, self.rule)

    def no_information(
        self, weighted: WeightedBatch, keys: Sequence[Key], *, precise: bool = False
    ) -> Floats:
        """Score all pairs of an outcome and a prediction (Efron and Tibshirani 1997): (B,).

        A rule with no closed form, as a user's function is, is scored on permutations drawn from
        each model's key: many if `precise`, else a few.
        """
        if not self.has_no_information:
            return np.full(len(weighted.weights), np.nan)
        with np.errstate(all="ignore"):
            return self._reported(self.rule.no_information(weighted, keys, precise))

    def as_losses(self, scores: Floats) -> Floats:
        """Turn scores so that less is better."""
        if self.target is not None:
            return np.abs(scores - self.target)
        return -scores if self.direction == "maximize" else scores

    def _reported(self, scores: Floats) -> Floats:
        return np.sqrt(scores) if self.root else np.array(scores)

    def _card(self) -> Card:
        aim = self.direction if self.target is None else f"target {self.target:g}"
        given = self.rule.options().items()
        options = [(name, repr(value)) for name, value in given if value is not None]
        return Card(f"Metric {self.name}", [("input", self.input), ("direction", aim), *options])
