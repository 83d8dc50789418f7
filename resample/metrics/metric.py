"""`Metric`, and the rule behind one that does its arithmetic."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_number
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.value import Record, Value, immutable
from resample.core.wording import show
from resample.metrics.reading import Need, Needs, read_arrays
from resample.metrics.scored import Scored, Weighted, shared
from resample.metrics.survival_table import read_survival_arrays
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome
from resample.streams.seeds import Key

Direction = Literal["minimize", "maximize", "target"]
Input = Literal["numeric", "class", "prob", "survival"]
Range = tuple[float, float]

UNBOUNDED: Range = (-math.inf, math.inf)
NOT_NEGATIVE: Range = (0.0, math.inf)
AT_MOST_ONE: Range = (-math.inf, 1.0)
ZERO_TO_ONE: Range = (0.0, 1.0)
MINUS_ONE_TO_ONE: Range = (-1.0, 1.0)


class Rule(Record):
    """The arithmetic of a metric. The fields of a built-in rule are its options."""

    # The lowest and the highest possible score. A subclass sets its own, with no annotation.
    range = UNBOUNDED
    # Whether only the order of the predictions matters, so that any score can stand for them.
    ranks = False
    # Whether it scores a predicted mean of either kind: a number, or the event's probability.
    scores_any_mean = False
    # Whether it is blind to the size of the predictions' differences, as a correlation is.
    measures_association = False
    # Whether it scores a time to an event too, beside the input that its metric declares.
    scores_survival = False
    # Whether its out-of-bag score is a fair check on its optimism estimate: a loss that is 0 at
    # best, or a score that is 1 at best, whatever the number of rows.
    checks_optimism = True
    # Whether it reads the outcomes of rows that have no weight, as a lag does.
    reads_other_rows = False

    def score(self, weighted: Weighted) -> Floats:
        raise NotImplementedError

    def losses(self, scored: Scored) -> Floats:
        raise NotImplementedError

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        """Score every outcome against every prediction, weighting a pair by the product."""
        raise NotImplementedError

    def no_information(self, weighted: Weighted, keys: Sequence[Key], precise: bool) -> Floats:
        """Give `over_all_pairs`, or in a rule without a closed form an estimate of it."""
        return self.over_all_pairs(weighted)

    def objection(self, outcome: Outcome) -> str | None:
        """Say what is wrong, after the metric's name, if the outcome is outside its domain."""
        return None

    def is_mean_loss(self) -> bool:
        return False

    def for_survival(self) -> "Rule | None":
        """Give the rule that scores a time to an event under this metric's name, if any does."""
        return self if self.scores_survival else None

    def is_biased_in_small_samples(self) -> bool:
        """Tell whether a small sample's score is off on average, as a largest error is."""
        return False

    def options(self) -> dict[str, object]:
        return self._fields()


class MeanLoss(Rule):
    """A rule whose score is the weighted mean of one term for each row."""

    def score(self, weighted: Weighted) -> Floats:
        return weighted.mean(_losses(weighted.scored, self))

    def is_mean_loss(self) -> bool:
        return True


class ChanceCorrected(Rule):
    """A rule that is 0 when outcome and prediction are independent, as they are over all pairs."""

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return np.where(np.isnan(self.score(weighted)), np.nan, 0.0)


def row_counts(weighted: Weighted) -> Floats:
    """Give the n of a formula that needs one: (B,).

    Weights count as repeated rows. Where they average less than 1 they cannot mean that, and the
    rows themselves are counted.
    """
    return np.asarray(np.maximum(weighted.total, np.count_nonzero(weighted.distinct, axis=1)))


def one_of(*choices: str) -> Callable[[Rule, "attrs.Attribute[Any]", Any], object]:
    """Make the validator of an option that is one of some words."""
    return lambda _, option, value: check_choice(option.name, value, choices)


def checked_by(
    check: Callable[[str, object], object],
) -> Callable[[Rule, "attrs.Attribute[Any]", Any], object]:
    """Make the validator of an option from a check of arguments."""
    return lambda _, option, value: check(option.name, value)


def check_positive(rule: Rule, option: "attrs.Attribute[float]", value: float) -> None:
    """Validate an option that must be a finite number above zero."""
    if not 0 < check_number(option.name, value) < math.inf:
        raise ResampleValueError(f"`{option.name}` must be above 0 and finite, not {show(value)}.")


@shared
def _losses(scored: Scored, rule: Rule) -> Floats:
    return rule.losses(scored)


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
    def needs(self) -> Needs:
        """Say what a table must hold for this metric."""
        need: Need = "rank" if self.ranks else self.input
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
            raise ResampleValueError(f"The metric {show(self.name)} scores numbers. Drop `event`.")
        if objection := self.rule.objection(outcome):
            raise ResampleValueError(f"The metric {show(self.name)} {objection}")
        return float(self.score(Scored(outcome, predictions.take(None)).under(weighting[None]))[0])

    def score(self, weighted: Weighted) -> Floats:
        """Score each of B models: (B,), and NaN where the score is undefined."""
        with np.errstate(all="ignore"):
            return self._reported(self.rule.score(weighted))

    def losses(self, scored: Scored) -> Floats:
        """Give the terms of a mean loss, before any root: (B, n), read-only."""
        with np.errstate(all="ignore"):
            return _losses(scored, self.rule)

    def no_information(
        self, weighted: Weighted, keys: Sequence[Key], *, precise: bool = False
    ) -> Floats:
        """Score all pairs of an outcome and a prediction (Efron and Tibshirani 1997): (B,).

        Built-in metrics are exact. A user's function is scored on permutations drawn from each
        model's key: many if `precise`, else a few.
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
