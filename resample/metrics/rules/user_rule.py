"""The rule that scores with a user's function, one model at a time."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checks import check_memory
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Portable, immutable
from resample.core.wording import kind_of, listing, show
from resample.metrics.arithmetic.permuted_pairs import over_permutations, weighted_rows
from resample.metrics.arithmetic.prediction_batch import PredictionBatch, WeightedBatch
from resample.metrics.metric import Input
from resample.metrics.rule import UNBOUNDED, Range, Rule, metric_error
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.outcome import Outcome
from resample.streams.seeds import Key


@immutable("user_rule")
class UserRule(Rule):
    """A function of the truth and the predictions, with what the user has said of it."""

    function: Portable[Callable[..., Any]]
    keywords: Portable[dict[str, Any]]
    input: Input
    coded: bool  # whether the function sees classes as integers, and not as their labels
    mean_loss: bool
    known_no_information: float | None
    range: Range = UNBOUNDED
    ranks: bool = False

    def score(self, weighted: WeightedBatch) -> Floats:
        call = _BoundFunction(self, weighted.scored)
        scores = np.full(len(weighted.weights), np.nan)
        for model in np.flatnonzero(weighted.weights.any(axis=1)).tolist():
            rows, weights = call.rows_of(weighted.weights[model])
            scores[model] = call.score(model, rows, rows, weights)
        return scores

    def losses(self, scored: PredictionBatch) -> Floats:
        call = _BoundFunction(self, scored)
        return np.array([call.losses(model) for model in range(len(call.pred))])

    def no_information(self, weighted: WeightedBatch, keys: Sequence[Key], precise: bool) -> Floats:
        if self.known_no_information is not None:
            return np.where(weighted.total > 0, self.known_no_information, np.nan)
        call = _BoundFunction(self, weighted.scored)
        return over_permutations(
            call.score, weighted.weights, keys, precise=precise, rows_of=call.rows_of
        )

    def check_outcome(self, outcome: Outcome, metric_name: str) -> None:
        if not isinstance(outcome, Classes) or not self.coded:
            return
        classes = outcome.classes
        keywords = self.keywords.content
        for label in _named_classes(keywords):
            if label not in classes:
                raise metric_error(
                    metric_name,
                    f"names the class {show(label)}, and the classes are {listing(classes)}.",
                )
        if self.input == "prob" and isinstance(outcome, TwoClasses):
            event = classes[outcome.event]
            if keywords.get("pos_label") not in (None, event):
                raise metric_error(
                    metric_name,
                    f"has pos_label={show(keywords['pos_label'])}, and is given the probability "
                    f"of {show(event)}. Choose the event with `workflow(..., event=)` instead.",
                )

    def is_mean_loss(self) -> bool:
        return self.mean_loss

    def options(self) -> dict[str, object]:
        return dict(self.keywords.content)


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """Give a function's parameters, or none if it is compiled code that hides them."""
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _named_classes(keywords: Mapping[str, Any]) -> list[Any]:
    labels = keywords.get("labels")
    positive = keywords.get("pos_label")
    return [*([] if labels is None else labels), *([] if positive is None else [positive])]


class _BoundFunction:
    """A user's function, with one batch put in the form that it expects."""

    def __init__(self, rule: UserRule, scored: PredictionBatch) -> None:
        self.function = rule.function.content
        self.mean_loss = rule.mean_loss
        self.keywords = dict(rule.keywords.content)
        self.parameters = parameters_of(self.function)
        self.takes_weights = "sample_weight" in self.parameters
        self.truth: AnyArray = scored.truth
        if isinstance(scored.outcome, Classes):
            seen = self._present_classes(rule, scored.outcome.classes, scored.event)
            self.truth = seen[scored.truth]
        self.pred: AnyArray = seen[scored.labels] if rule.input == "class" else scored.value
        if rule.input == "survival":
            self.pred = scored.labels  # the risk scores

    def _present_classes(
        self, rule: UserRule, classes: tuple[Any, ...], event: int | None
    ) -> AnyArray:
        """Give what the function sees for each class code, and make its keywords agree."""
        codes = np.arange(len(classes))
        if rule.coded:
            seen = codes[::-1] if event == 0 else codes
            code_of = dict(zip(classes, seen.tolist(), strict=True))
            if self.keywords.get("pos_label") is not None:
                self.keywords["pos_label"] = code_of[self.keywords["pos_label"]]
            if self.keywords.get("labels") is not None:
                self.keywords["labels"] = [code_of[label] for label in self.keywords["labels"]]
        else:
            seen = Classes(codes, classes).decode(codes)
            if all(isinstance(label, int | float) for label in classes):
                seen = np.array(classes)
        if rule.input == "prob" and "labels" in self.parameters:
            self.keywords["labels"] = codes  # A resample may lack a class, but never its column.
        if event is not None and "pos_label" in self.parameters:
            self.keywords.setdefault("pos_label", seen.tolist()[event])
        return seen

    def rows_of(self, all_weights: Floats) -> tuple[Ints, Floats]:
        """Give the rows to pass and their weights, repeating rows if the function takes none."""
        rows, weights = weighted_rows(all_weights)
        if self.takes_weights or (weights % 1 != 0).any():
            return rows, weights
        if weights.sum() > 1e7:
            remedy = "Give the metric's function a `sample_weight` argument."
            check_memory(64 * weights.sum(), "Repeating rows by their weights", remedy)
        rows = rows.repeat(weights.astype(np.intp))
        return rows, np.ones(len(rows))

    def score(self, model: int, truth_rows: Ints, pred_rows: Ints, weights: Floats) -> float:
        """Score some of the outcomes against as many of one model's predictions."""
        result = self._result(self.truth[truth_rows], self.pred[model][pred_rows], weights)
        if result.ndim == 1:
            return float(result @ weights / weights.sum())
        if not self.takes_weights and (weights != 1).any():
            raise ResampleValueError(
                "The weights are not whole numbers, so they cannot repeat rows, and the metric's "
                "function has no `sample_weight` argument. Add one, or return one loss for each "
                "row and give `metric` mean_loss=True."
            )
        return float(result)

    def losses(self, model: int) -> Floats:
        """Give each row's loss, calling row by row if the function returns only their mean."""
        truth = self.truth
        pred = self.pred[model]
        result = self._result(truth.copy(), pred.copy(), np.ones(len(truth)))
        if result.ndim == 1:
            return result
        one = np.ones(1)
        return np.array([self._result(truth[[i]], pred[[i]], one) for i in range(len(truth))])

    def _result(self, truth: AnyArray, pred: AnyArray, weights: Floats) -> Floats:
        keywords = self.keywords
        # Equal weights are left out where they may be, since weighted medians differ even then.
        if self.takes_weights and (
            (weights != 1).any() or self.parameters["sample_weight"].default is not None
        ):
            keywords = {**keywords, "sample_weight": weights.copy()}
        returned = self.function(truth, pred, **keywords)
        result = np.asarray(returned) if not isinstance(returned, tuple) else np.array(None)
        if result.dtype.kind not in "fiub":
            raise ResampleTypeError(
                f"A metric's function must return a number, not {kind_of(returned)}."
            )
        if result.size == 1:
            return result.astype(np.float64).reshape(())
        if not self.mean_loss or result.shape != truth.shape[:1]:
            raise ResampleValueError(
                "A metric's function must return one number, or with `mean_loss=True` one for "
                f"each row, not an array of shape {result.shape} for {len(truth):,} rows."
            )
        if "sample_weight" in keywords and (weights != 1).any():
            raise ResampleValueError(
                "A metric's function that returns one loss for each row must not take "
                "`sample_weight`, which would weight them twice. Drop that argument."
            )
        return result.astype(np.float64)
