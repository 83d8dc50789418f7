"""`Rule`, the arithmetic behind a metric, with the defaults and checks that all rules share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.checks import check_choice, check_number
from resample.core.errors import ResampleValueError
from resample.core.value import Record
from resample.core.wording import show
from resample.metrics.arithmetic.permuted_pairs import over_permutations
from resample.metrics.arithmetic.prediction_batch import (
    PredictionBatch,
    WeightedBatch,
    once_per_batch,
)
from resample.outcomes.classes import ManyClasses
from resample.outcomes.outcome import Outcome
from resample.streams.seeds import Key

Range = tuple[float, float]

UNBOUNDED: Range = (-math.inf, math.inf)
NOT_NEGATIVE: Range = (0.0, math.inf)
AT_MOST_ONE: Range = (-math.inf, 1.0)
ZERO_TO_ONE: Range = (0.0, 1.0)
MINUS_ONE_TO_ONE: Range = (-1.0, 1.0)


class Rule(Record, ABC):
    """The arithmetic of a metric. It needs only `score`, and its fields are its options."""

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
    uses_lagged_outcome = False

    @abstractmethod
    def score(self, weighted: WeightedBatch) -> Floats:
        """Score each of B models: (B,), and NaN where the score is undefined."""

    def losses(self, scored: PredictionBatch) -> Floats:
        """Give each row's term, in a rule that `is_mean_loss`: (B, n)."""
        raise NotImplementedError(f"{type(self).__name__} has no `losses`. Subclass `MeanLoss`.")

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats | None:
        """Score every outcome against every prediction, weighting a pair by the product: (B,).

        None, the default, says that there is no closed form.
        """
        return None

    def no_information(self, weighted: WeightedBatch, keys: Sequence[Key], precise: bool) -> Floats:
        """Give `over_all_pairs`, or without it an estimate from permutations."""
        if (exact := self.over_all_pairs(weighted)) is not None:
            return exact
        scored = weighted.scored

        def score(model: int, truth_rows: Ints, pred_rows: Ints, weights: Floats) -> float:
            own = scored.predictions.take(model)
            censoring = own.take(truth_rows).censoring  # These weights go with the outcome.
            paired = own.take(pred_rows)._replace(censoring=censoring).take(None)
            pairs = PredictionBatch(scored.outcome.take(truth_rows), paired)
            return float(self.score(pairs.under(weights[None]))[0])

        return over_permutations(score, weighted.weights, keys, precise=precise)

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        """Raise a `metric_error` if the outcome is outside the rule's domain."""
        return

    def is_mean_loss(self) -> bool:
        return False

    def for_survival(self) -> "Rule | None":
        """Give the rule that scores a time to an event under this metric's name, if any does."""
        return self if self.scores_survival else None

    def is_biased_in_small_samples(self) -> bool:
        """Tell whether a small sample's score is off on average, as a largest error is."""
        return False

    def is_sum(self) -> bool:
        """Tell whether the score grows with the number of rows."""
        return False

    def options(self) -> dict[str, object]:
        return self._fields()


class MeanLoss(Rule):
    """A rule whose score is the weighted mean of one term for each row. It needs only `losses`."""

    @abstractmethod
    def losses(self, scored: PredictionBatch) -> Floats:
        """Give each row's term: (B, n)."""

    def score(self, weighted: WeightedBatch) -> Floats:
        return weighted.mean(row_losses(weighted.scored, self))

    def is_mean_loss(self) -> bool:
        return True


class ChanceCorrected(Rule):
    """A rule that is 0 when outcome and prediction are independent, as they are over all pairs."""

    def over_all_pairs(self, weighted: WeightedBatch) -> Floats:
        return np.where(np.isnan(self.score(weighted)), np.nan, 0.0)


def metric_error(metric_name: str, reason: str) -> ResampleValueError:
    """Say why a metric cannot be used. `reason` goes on from its name, and gives a remedy."""
    return ResampleValueError(f"The metric {show(metric_name)} {reason}")


def check_binary(estimator: str | None, outcome: Outcome, metric_name: str) -> None:
    """Refuse `estimator="binary"` where no one class is the event."""
    if estimator == "binary" and isinstance(outcome, ManyClasses):
        raise metric_error(
            metric_name,
            f'has `estimator="binary"`, and the outcome has {len(outcome.classes)} classes. Drop '
            "`estimator`, for an average over the classes.",
        )


def sample_sizes(weighted: WeightedBatch) -> Floats:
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


@once_per_batch
def row_losses(scored: PredictionBatch, rule: Rule) -> Floats:
    """Give a mean loss's terms, once for all weightings: (B, n)."""
    return rule.losses(scored)
