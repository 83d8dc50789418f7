"""Giving survival metrics their times, and naming a metric with its `eval_time`."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.wording import show
from resample.metrics.metric import Metric
from resample.metrics.rule import Rule, metric_error
from resample.metrics.rules.survival import TimedRule
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival

_Outcome = TypeVar("_Outcome", bound=Outcome)


def for_survival(
    metrics: Sequence[Metric], outcome: Survival, *, has_probabilities: bool
) -> tuple[Metric, ...]:
    """Give each metric its times, and refuse what cannot score this outcome and model."""
    chosen: list[Metric] = []
    for metric in metrics:
        _check_input(metric, outcome, has_probabilities)
        metric.rule.check_outcome(outcome, metric.name)
        rules: Sequence[Rule] = [metric.rule]
        if isinstance(metric.rule, TimedRule):
            times = metric.rule.eval_time or outcome.eval_time
            outcome.require_survivors(max(times))
            rules = metric.rule.for_each(times)
        chosen += [evolve(metric, rule=rule) for rule in rules]
    refuse_repeats(chosen)
    return tuple(chosen)


def refuse_repeats(metrics: Sequence[Metric]) -> None:
    """Refuse metrics that a table could not tell apart."""
    for label, count in Counter(map(label_of, metrics)).items():
        if count > 1:
            raise ResampleValueError(
                f"`metrics` holds {show(label)} {count} times. Drop the repeats, or "
                "give each its own name with `metric(..., name=)`."
            )


def _check_input(metric: Metric, outcome: Survival, has_probabilities: bool) -> None:
    if metric.input != "survival":
        raise metric_error(
            metric.name,
            "cannot score a censored time. Use 'concordance_survival' or 'calibration_slope', or "
            "with `eval_time`, 'brier_survival' or 'roc_auc_survival'.",
        )
    if not isinstance(metric.rule, TimedRule):
        return
    if not has_probabilities:
        raise metric_error(
            metric.name,
            "needs survival probabilities, and this model predicts only a risk score. Use "
            "'concordance_survival', or a model with `predict_survival_function`.",
        )
    if not metric.rule.eval_time and not outcome.eval_time:
        raise metric_error(
            metric.name,
            "scores survival at a time. Pass `eval_time`, in the units of the time column, to the "
            f"verb or as `metric({show(metric.name)}, eval_time=...)`.",
        )


def with_times_of(metrics: Sequence[Metric], outcome: _Outcome) -> _Outcome:
    """Have the outcome predicted at every time that the metrics score, besides its own."""
    if not isinstance(outcome, Survival):
        return outcome
    rules = [metric.rule for metric in metrics if isinstance(metric.rule, TimedRule)]
    return outcome.at([*outcome.eval_time, *(time for rule in rules for time in rule.eval_time)])


def time_of(metric: Metric) -> float:
    """Give the one time at which a metric scores, and else NaN."""
    return metric.rule.time if isinstance(metric.rule, TimedRule) else np.nan


def label_of(metric: Metric) -> str:
    """Name a metric apart from its fellows at other times, as in "brier_survival at 365"."""
    time = time_of(metric)
    return metric.name if np.isnan(time) else f"{metric.name} at {time:.15g}"


def metric_columns(
    metrics: Sequence[Metric], places: Sequence[int] | None = None, repeats: int = 1
) -> dict[str, list[object]]:
    """Give the columns that say which metric a row holds: `metric`, and `eval_time` if any has one.

    They list the metrics at `places`, by default all, `repeats` times over.
    """
    listed = metrics if places is None else [metrics[place] for place in places]
    columns: dict[str, list[object]] = {"metric": [metric.name for metric in listed]}
    if any(isinstance(metric.rule, TimedRule) for metric in metrics):
        columns["eval_time"] = [time_of(metric) for metric in listed]
    return {name: values * repeats for name, values in columns.items()}
