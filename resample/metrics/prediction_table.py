"""A table of predictions, and its scores under any counts of its rows.

`PredictionTable.scores` is the one scorer of pooled predictions, whether a user or some resamples
made them. An estimate is its score under counts of 1, a bootstrap under multinomial counts, and a
jackknife under counts that are 0 for one unit.
"""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.frames import find_column, find_columns, warn_of_stray_rows
from resample.core.warning import warn
from resample.core.wording import show
from resample.metrics.arithmetic.naive_errors import History
from resample.metrics.arithmetic.prediction_batch import PredictionBatch, RowOrder, WeightedBatch
from resample.metrics.arithmetic.weighted_moments import moments
from resample.metrics.catalogue import Metrics, choose_metrics, read_metrics
from resample.metrics.eval_times import with_times_of
from resample.metrics.inputs.plain_columns import (
    RequiredInputs,
    complete_rows,
    read_predictions,
    read_weights,
)
from resample.metrics.inputs.survival_columns import names_survival, read_survival
from resample.metrics.metric import Metric
from resample.metrics.rules.ranking import RocAuc
from resample.metrics.rules.survival import Concordance, TimedRule
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import EvalTime, Survival, at_times
from resample.streams.seeds import FIXED_KEY

_SCHEME_ID = re.compile(
    r"(Bootstrap|Fold|Repeat|Resample|Slice|Split)\d+|Apparent|validation|train/test split"
)


class PredictionTable(NamedTuple):
    """The complete rows of a table: what was observed, and what was predicted."""

    rows: Ints  # (n,): their positions in the table
    outcome: Outcome
    predictions: Predictions  # without the first axis
    case_weights: Floats  # (n,)
    metrics: tuple[Metric, ...] = ()
    row_order: RowOrder | None = None  # None: the table's own
    # Those of the metrics that score no better than chance where the predictions run backwards.
    capped: tuple[Metric, ...] = ()
    history: History | None = None  # of the predictions of splits in time

    def take(self, places: Ints) -> "PredictionTable":
        """Keep some of the n rows."""
        return self._replace(
            rows=self.rows[places],
            outcome=self.outcome.take(places),
            predictions=self.predictions.take(places),
            case_weights=self.case_weights[places],
            row_order=self.row_order and self.row_order.take(places),
            history=self.history and self.history.take(places),
        )

    def in_subgroups(self, codes: Ints) -> "PredictionTable":
        """Prepare for the rows of each of (n,) codes to be taken and scored by themselves.

        A subgroup is a series of its own. Its follow-up may differ too, so the analysis sets'
        weights for censoring are dropped.
        """
        table = self._replace(predictions=self.predictions._replace(censoring=None))
        return table.in_series(codes)

    def in_series(self, codes: Ints) -> "PredictionTable":
        """Let a row look back only to rows that have the same of (n,) codes."""
        if self.row_order is None:
            return self
        keys = codes.astype(np.intp) * len(self.row_order.truth) + self.row_order.places
        return self._replace(row_order=RowOrder.by(keys, self.outcome.values))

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

    def scored(self, count: int = 1) -> PredictionBatch:
        """Present the predictions as those of `count` equal models."""
        parts: list[Any] = [
            None if part is None else np.broadcast_to(part, (count, *part.shape))
            for part in self.predictions
        ]
        return PredictionBatch(self.outcome, Predictions(*parts), self.row_order, self.history)

    def scores(self, counts: Floats, scored: PredictionBatch | None = None) -> Floats:
        """Score by each metric, with the rows repeated (B, n) times: (B, metrics).

        A caller with many batches keeps one `scored(B)`, so that the rows are ranked only once.
        """
        weighted = (scored or self.scored(len(counts))).under(counts * self.case_weights)
        scores = np.stack([metric.score(weighted) for metric in self.metrics], axis=1)
        for m, metric in enumerate(self.metrics):
            if metric in self.capped:
                chance = metric.no_information(weighted, [FIXED_KEY] * len(counts))
                scores[:, m] = np.where(
                    runs_backwards(weighted) & (scores[:, m] > chance), chance, scores[:, m]
                )
        return scores

    def estimates(self) -> Floats:
        """Score by each metric, with each row once: (metrics,)."""
        return np.asarray(self.scores(np.ones((1, len(self.rows))))[0])


def runs_backwards(weighted: WeightedBatch) -> Bools:
    """Tell where the predictions fall as the outcome rises: (B,)."""
    outcome = weighted.scored.outcome
    with np.errstate(all="ignore"):
        if isinstance(outcome, Numeric):
            return moments(weighted).covariance < 0
        rule = Concordance() if isinstance(outcome, Survival) else RocAuc(estimator="macro")
        return rule.score(weighted) < 0.5


def is_collected(frame: pd.DataFrame) -> bool:
    """Tell whether `id` names resamples and `row` numbers rows, as in `collect_predictions`."""
    if "id" not in frame or "row" not in frame or frame["row"].dtype.kind != "i":
        return False
    if frame["id"].dtype.kind in "fiu":
        return False
    codes, ids = pd.factorize(frame["id"].astype(str))
    if all(map(_SCHEME_ID.fullmatch, ids)):
        return True
    # `manual_rset` takes any ids, so its table is known by its layout: a run of rows for each.
    following = list(frame.columns)[list(frame.columns).index("id") + 1 :]
    is_laid_out = following[:2] in (["row", "truth"], ["row", "time"])
    return is_laid_out and len(ids) < len(frame) and bool((np.diff(codes) >= 0).all())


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
        frame,
        truth,
        estimate,
        required_inputs(asked),
        event=event,
        weights=weights,
        eval_time=eval_time,
    )
    warn_of_gaps(frame, asked)
    return table.with_metrics(asked)


def warn_of_gaps(frame: pd.DataFrame, metrics: list[Metric] | None) -> None:
    """Warn if a metric looks back to rows of the data that collected predictions lack."""
    names = [metric.name for metric in metrics or () if metric.rule.uses_lagged_outcome]
    if not names or not is_collected(frame):
        return
    if "origin" in frame and "horizon" in frame:
        warn(
            f"{show(names[0])} of a forecast is scaled by its analysis set, which this table "
            "lacks, so the scored rows stand in, as one series. Score the results themselves, or "
            "give `mae_train`."
        )
    elif (np.diff(np.unique(frame["row"].dropna())) > 1).any():
        warn(
            f"{show(names[0])} compares each row with an earlier one, and this table's `row` has "
            "gaps, which lengthen the lag. Score the results themselves, or give `mae_train`."
        )


def required_inputs(metrics: list[Metric] | None) -> RequiredInputs:
    return {needed_by: need for metric in metrics or () for needed_by, need in metric.needs.items()}


def read_columns(
    frame: pd.DataFrame,
    truth: object,
    estimate: object,
    needs: RequiredInputs,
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
        observed = find_column(frame, truth, "truth")
        predicted = find_columns(frame, estimate, "estimate")
        if observed in predicted:
            raise ResampleValueError(
                f"`truth` and `estimate` both name {show(observed)}. Name the observed column, and "
                "then the predicted one."
            )
        rows = complete_rows([frame[label] for label in [observed, *predicted, *weighting]])
        estimates = [frame[label].take(rows) for label in predicted]
        outcome, predictions = read_predictions(
            frame[observed].take(rows), estimates, needs, event=event, others=list(frame.columns)
        )
        at_times(outcome, eval_time)
    case_weights = read_weights(frame[weighting[0]].take(rows)) if weighting else np.ones(len(rows))
    row_order = None
    if is_collected(frame) and not frame["row"].hasnans:
        row_order = RowOrder.by(frame["row"].take(rows).to_numpy(), outcome.values)
    return PredictionTable(rows, outcome, predictions, case_weights, row_order=row_order)
