"""A user's table of predictions, read once and ready to be scored under any weights."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.frames import find_column, find_columns, warn_of_stray_rows
from resample.core.wording import show
from resample.metrics.catalogue import Metrics, choose_metrics, read_metrics
from resample.metrics.metric import Metric
from resample.metrics.reading import Needs, complete_rows, read_predictions, read_weights
from resample.metrics.scored import Scored
from resample.metrics.survival import TimedRule, with_times_of
from resample.metrics.survival_table import names_survival, read_survival
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import EvalTime, Survival, at_times


class PredictionTable(NamedTuple):
    """The complete rows of a table: what was observed, and what one model predicted."""

    rows: Ints  # (n,): their positions in the table
    outcome: Outcome
    predictions: Predictions  # without the first axis
    case_weights: Floats  # (n,)
    metrics: tuple[Metric, ...] = ()

    def take(self, places: Ints) -> "PredictionTable":
        """Keep some of the n rows."""
        return self._replace(
            rows=self.rows[places],
            outcome=self.outcome.take(places),
            predictions=self.predictions.take(places),
            case_weights=self.case_weights[places],
        )

    def with_metrics(self, asked: list[Metric] | None) -> "PredictionTable":
        """Settle the metrics, by default those that suit the outcome and the predictions."""
        has_probabilities = self.predictions.value is not None
        if isinstance(self.outcome, Survival) and not self.outcome.eval_time and asked:
            timed = [metric.name for metric in asked if isinstance(metric.rule, TimedRule)]
            if timed:
                raise ResampleValueError(
                    f"The metric {show(timed[0])} needs probabilities of survival, and these are "
                    "risk scores. Predict at a time, as with `augment(..., eval_time=)`, and name "
                    "'pred_survival'; or say with `eval_time` what time your own column is for."
                )
        chosen = choose_metrics(
            asked,
            self.outcome,
            has_probabilities=has_probabilities,
            has_scores=self.predictions.score is not None,
        )
        if with_times_of(chosen, self.outcome).width != self.outcome.width:
            raise ResampleValueError(
                "A metric asks for an `eval_time` at which nothing was predicted. Predict again, "
                "at that time."
            )
        return self._replace(metrics=chosen)

    def scored(self, count: int = 1) -> Scored:
        """Present the predictions as those of `count` equal models."""
        parts: list[Any] = [
            None if part is None else np.broadcast_to(part, (count, *part.shape))
            for part in self.predictions
        ]
        return Scored(self.outcome, Predictions(*parts))

    def scores(self, counts: Floats) -> Floats:
        """Score by each metric, with the rows repeated (B, n) times: (B, metrics)."""
        weighted = self.scored(len(counts)).under(counts * self.case_weights)
        return np.stack([metric.score(weighted) for metric in self.metrics], axis=1)


def read_table(
    frame: pd.DataFrame,
    truth: object,
    estimate: object,
    *,
    metrics: Metrics = None,
    event: Any = None,
    weights: Hashable | None = None,
    eval_time: EvalTime = None,
) -> PredictionTable:
    """Read a table's columns as these metrics need them, or choose the metrics that suit it."""
    asked = None if metrics is None else read_metrics(metrics)
    table = read_columns(
        frame, truth, estimate, needs_of(asked), event=event, weights=weights, eval_time=eval_time
    )
    return table.with_metrics(asked)


def needs_of(metrics: list[Metric] | None) -> Needs:
    return {user: need for metric in metrics or () for user, need in metric.needs.items()}


def read_columns(
    frame: pd.DataFrame,
    truth: object,
    estimate: object,
    needs: Needs,
    *,
    event: Any = None,
    weights: Hashable | None = None,
    eval_time: EvalTime = None,
) -> PredictionTable:
    """Read a table's columns for any use, and leave out the incomplete rows with one warning."""
    weighting = [] if weights is None else [find_column(frame, weights, "weights")]
    warn_of_stray_rows(frame)
    outcome: Outcome
    if names_survival(frame, truth):
        if event is not None:
            raise ResampleValueError(
                "`event` is for classes. Say which value is the event in `truth`, as in "
                "'Surv(time, status == 2)'."
            )
        rows, outcome, predictions = read_survival(frame, truth, estimate, eval_time, weighting)
    else:
        rows, outcome, predictions = _read_plain(frame, truth, estimate, needs, event, weighting)
        at_times(outcome, eval_time)
    case_weights = read_weights(frame[weighting[0]].take(rows)) if weighting else np.ones(len(rows))
    return PredictionTable(rows, outcome, predictions, case_weights)


def _read_plain(
    frame: pd.DataFrame,
    truth: object,
    estimate: object,
    needs: Needs,
    event: Any,
    also: list[Hashable],
) -> tuple[Ints, Outcome, Predictions]:
    observed = find_column(frame, truth, "truth")
    predicted = find_columns(frame, estimate, "estimate")
    if observed in predicted:
        raise ResampleValueError(
            f"`truth` and `estimate` both name {show(observed)}. Name the observed column, and "
            "then the predicted one."
        )
    rows = complete_rows([frame[label] for label in [observed, *predicted, *also]])
    outcome, predictions = read_predictions(
        frame[observed].take(rows),
        [frame[label].take(rows) for label in predicted],
        needs,
        event=event,
        others=list(frame.columns),
    )
    return rows, outcome, predictions
