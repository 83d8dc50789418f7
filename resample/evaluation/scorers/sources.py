"""Where held-out predictions come from: results that kept them, or a user's own table.

`score`, `conf_mat` and the curves all take either. A source is cut into parts, one for each
candidate and each value of `by`, and a verb only says what table to make of one part.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from resample.core.arrays import Ints
from resample.core.columns import check_labels
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import as_frame, find_columns
from resample.core.value import Value, evolve
from resample.core.warning import warn
from resample.core.wording import kind_of, listing, show
from resample.evaluation.results import HeldOut, NamedResults, ResampleResults, Results, tabulate
from resample.evaluation.scorers.forecasts import FORECAST_COLUMNS, forecast_columns, history_of
from resample.metrics.arithmetic.prediction_batch import RowOrder
from resample.metrics.inputs.plain_columns import RequiredInputs, complete_rows
from resample.metrics.metric import Metric
from resample.metrics.pooling import PooledModels, guard_pooling
from resample.metrics.prediction_table import PredictionTable, is_collected, read_columns
from resample.metrics.rules.survival import TimedRule
from resample.models.fitted_workflow import FittedWorkflow
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import EvalTime, Survival, at_times
from resample.schemes.parts.codes import crossed, label_codes, value_codes
from resample.schemes.parts.timeline import has_timeline, with_levels
from resample.splits.resample_set import id_columns

PredictionSource = Results | NamedResults | pd.DataFrame

_IDS = ("id", "id2")


class ColumnArguments(NamedTuple):
    """What a user said of a source. Results know all but `by` themselves."""

    truth: object = None
    estimate: object = None
    by: object = None
    weights: Hashable | None = None
    event: Any = None
    group: object = None
    eval_time: EvalTime = None


class PooledPredictions(NamedTuple):
    """The predictions that make one curve or one score."""

    table: PredictionTable
    units: Ints  # for each prediction, a code of the row, group or block that a bootstrap draws
    pooling: PooledModels | None  # where several models made them, each without some rows

    def take(self, places: Ints) -> "PooledPredictions":
        pooling = self.pooling and self.pooling._replace(models=self.pooling.models[places])
        return PooledPredictions(self.table.take(places), self.units[places], pooling)


def tabulate_source(
    source: object,
    columns: ColumnArguments,
    needs: RequiredInputs,
    table_of: Callable[[PooledPredictions], pd.DataFrame],
) -> pd.DataFrame:
    """Make a table of each part, and stack them beside the values that tell the parts apart."""
    if holds_results(source):
        refuse_columns(columns)
        return tabulate(source, lambda one: _of_results(one, columns, needs, table_of))
    if remedy := _remedy_for(source):
        raise ResampleTypeError(
            f"The predictions must be a table or results, not {kind_of(source)}. {remedy}"
        )
    return _of_frame(as_frame(source), columns, needs, table_of)


def holds_results(source: object) -> TypeGuard[Results | NamedResults]:
    """Tell results, alone or by name, from a table, which may also come as a dict."""
    parts = source.values() if isinstance(source, Mapping) else [source]
    return any(isinstance(part, Results) for part in parts)


def _remedy_for(source: object) -> str | None:
    """Say how to get predictions from an object that is likely to be passed in their place."""
    if isinstance(source, FittedWorkflow):
        return "Make the table with `augment(fitted, data)`."
    if isinstance(source, Value):
        return "Get results from `last_fit`, or from `fit_resamples` with `save_pred=True`."
    if isinstance(source, pd.Series | np.ndarray | list):
        return "Put the values in a DataFrame and name its columns, or call `metric(...)(y, pred)`."
    if isinstance(source, DataFrameGroupBy):
        return "Pass the table itself, and name the groups with `by=`."
    return None


def kept_predictions(results: ResampleResults) -> HeldOut:
    if results.held_out is None:
        raise ResampleValueError("The predictions were not kept. Fit with `save_pred=True`.")
    if not len(results.held_out.rows):
        raise ResampleValueError("No resample gave a prediction. `collect_notes` says why.")
    return results.held_out


def pool_held_out(results: ResampleResults, held_out: HeldOut) -> PooledPredictions:
    """Present the held-out predictions of all the resamples together."""
    positions, rows, predictions = held_out
    scheme = results.resamples.scheme
    weights = np.ones(len(rows)) if results.case_weights is None else results.case_weights[rows]
    in_data = results.rows[rows]
    order = RowOrder(results.outcome.values, rows)
    table = PredictionTable(in_data, results.outcome.take(rows), predictions, weights, (), order)
    table = table._replace(history=history_of(results, held_out))
    if scheme.groups is not None:
        units = scheme.groups[in_data]
    elif scheme.time is not None or scheme.block_length is not None:
        units = _blocks(in_data if scheme.time is None else scheme.time[in_data])
    else:
        units = in_data
    pooling = PooledModels(positions, len(results.rows)) if scheme.time is None else None
    return PooledPredictions(table, units, pooling)


def pooled_table(
    results: ResampleResults, held_out: HeldOut, metrics: tuple[Metric, ...]
) -> PredictionTable:
    """Pool the held-out predictions, in their own order, to be scored by these metrics."""
    part = pool_held_out(results, held_out)
    return guard_pooling(part.table._replace(metrics=metrics), part.pooling)


def _blocks(times: Ints) -> Ints:
    """Cut m distinct times into about √m runs, since neighbours in time err alike."""
    distinct, ranks = np.unique(times, return_inverse=True)
    return np.asarray(ranks // max(1, round(np.sqrt(len(distinct)))))


def refuse_columns(columns: ColumnArguments) -> None:
    for name in ("truth", "estimate", "weights", "group"):
        if getattr(columns, name) is not None:
            raise ResampleValueError(
                f"`{name}` names a column of a table, and results know their own. Leave it out, "
                "or pass the table from `collect_predictions`."
            )


def _of_results(
    results: ResampleResults,
    columns: ColumnArguments,
    needs: RequiredInputs,
    table_of: Callable[[PooledPredictions], pd.DataFrame],
) -> pd.DataFrame:
    held_out = kept_predictions(results)
    part = pool_held_out(results, held_out)
    part = part._replace(table=part.table._replace(metrics=results.metrics))
    _check_needs(part.table, needs)
    if columns.eval_time is not None:
        part = part._replace(table=_at_times(part.table, columns.eval_time))
    if columns.event is not None:
        part = part._replace(table=_with_event(part.table, columns.event))
    if columns.by is None:
        return table_of(part)
    labels, of_rows = labels_by(results, held_out, columns.by)
    if len(of_rows.columns):
        codes = label_codes(of_rows.take(results.rows))
        # Unlike a table, results also know the rows of a subgroup that were not scored.
        order = RowOrder.by(codes * len(codes) + np.arange(len(codes)), results.outcome.values)
        table = part.table.in_subgroups(codes[held_out.rows])
        part = part._replace(table=table._replace(row_order=order.take(held_out.rows)))
        history = part.table.history
        if history is not None and history.panel.repeats_times:  # `by` may name the series.
            history = history._replace(panel=history.panel.split_by(label_codes(of_rows)))
            part = part._replace(table=part.table._replace(history=history))
    return _by_group(part, labels, table_of)


def labels_by(
    results: ResampleResults, held_out: HeldOut, by: object
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the `by` columns for each prediction, and for each row those that are the data's own.

    The others are the resamples' ids, and of windows `origin` and `horizon`, unless the data has
    columns of these two names.
    """
    ids = pd.DataFrame(id_columns(results.resamples))
    data = results.resamples.snapshot.frame
    in_time = FORECAST_COLUMNS if has_timeline(results.resamples.scheme) else ()
    if in_time:
        data = with_levels(data)
    known = pd.DataFrame(columns=list(dict.fromkeys([*ids.columns, *data.columns, *in_time])))
    names = find_columns(known, by, "by")
    own = [name for name in names if name not in ids.columns and name in data]
    labels = {}
    for name in names:
        if name in ids.columns:
            labels[name] = ids[name].take(held_out.positions).reset_index(drop=True)
        elif name in own:
            labels[name] = data[name].take(results.rows[held_out.rows]).reset_index(drop=True)
        else:
            labels[name] = forecast_columns(results, held_out)[str(name)]
    return pd.DataFrame(labels), data[own]


def _at_times(table: PredictionTable, eval_time: EvalTime) -> PredictionTable:
    """Keep the survival probabilities at some of the times that were predicted."""
    outcome = at_times(table.outcome, eval_time)
    assert isinstance(outcome, Survival) and isinstance(table.outcome, Survival)
    predicted = table.outcome.eval_time
    absent = [time for time in outcome.eval_time if time not in predicted]
    if absent:
        raise ResampleValueError(
            f"These results hold no predictions at the `eval_time` {absent[0]:g}. Fit with it."
        )
    places = np.array([predicted.index(time) for time in outcome.eval_time], dtype=np.intp)
    value = table.predictions.value
    censoring = table.predictions.censoring
    assert value is not None
    predictions = Predictions(
        value=value[:, [0, *(places + 1)]],
        censoring=None if censoring is None else censoring[:, places],
    )
    timed = [(m, m.rule.eval_time if isinstance(m.rule, TimedRule) else ()) for m in table.metrics]
    metrics = tuple(metric for metric, times in timed if set(times) <= set(outcome.eval_time))
    return table._replace(outcome=outcome, predictions=predictions, metrics=metrics)


def _check_needs(table: PredictionTable, needs: RequiredInputs) -> None:
    """Refuse results whose model does not predict what a verb needs."""
    predictions = table.predictions
    for needed_by, need in needs.items():
        if isinstance(table.outcome, Numeric) and need in ("class", "prob", "rank"):
            raise ResampleValueError(
                f"{needed_by} is for classes, and this model predicts numbers. Fit a classifier, "
                "such as `logistic_reg()`."
            )
        is_ranked = need == "rank" and predictions.score is not None
        if need in ("prob", "mean", "rank") and predictions.value is None and not is_ranked:
            raise ResampleValueError(
                f"{needed_by} needs probabilities, and this model predicts only classes. Use a "
                "model with `predict_proba`, or wrap this one in `CalibratedClassifierCV`."
            )


def _with_event(table: PredictionTable, event: Any) -> PredictionTable:
    """Take either of two classes as the event, keeping the predicted classes as they were."""
    outcome = table.outcome
    if not isinstance(outcome, TwoClasses) or event not in outcome.classes:
        has = f"the classes {listing(outcome.classes)}" if isinstance(outcome, Classes) else "none"
        raise ResampleValueError(
            f"`event` must be one of two classes, not {show(event)}: the outcome has {has}."
        )
    if outcome.classes.index(event) == outcome.event:
        return table
    value = table.predictions.value
    score = table.predictions.score
    predictions = Predictions(
        value=None if value is None else 1 - value,
        label=outcome.labels(table.predictions),
        score=None if score is None else -score,
    )
    flipped = evolve(outcome, event=1 - outcome.event, threshold=None)
    return table._replace(outcome=flipped, predictions=predictions)


def _of_frame(
    frame: pd.DataFrame,
    columns: ColumnArguments,
    needs: RequiredInputs,
    table_of: Callable[[PooledPredictions], pd.DataFrame],
) -> pd.DataFrame:
    truth, estimate = _named_columns(frame, columns)
    groups = [] if columns.group is None else find_columns(frame, columns.group, "group")
    by = [] if columns.by is None else find_columns(frame, columns.by, "by")
    for name in [*groups, *by]:
        check_labels(frame[name], "groups")
    if groups:
        frame = frame.take(complete_rows([frame[name] for name in groups]))
    table = read_columns(
        frame,
        truth,
        estimate,
        needs,
        event=columns.event,
        weights=columns.weights,
        eval_time=columns.eval_time,
    )
    frame = frame.take(table.rows)
    _warn_of_another_scale(frame, table, truth)
    collected = is_collected(frame)
    ids = [name for name in _IDS if name in frame]
    if collected and ids[1:] and list(frame).index("id2") > list(frame).index("row"):
        ids = ids[:1]  # The user has added that one.
    pooling = None
    if collected:
        _warn_of_several_models(frame, [*ids, "row"], by)
        if not str(frame["id"].iloc[0]).startswith("Slice"):  # Windows leave out the future.
            pooling = PooledModels(_codes(frame, ids), int(frame["row"].max()) + 1)
    identifiers = groups or (["row"] if collected else [])
    units = _codes(frame, identifiers) if identifiers else np.arange(len(frame))
    if own := [name for name in by if name not in ids]:
        codes = label_codes(frame[own])
        are_candidates = collected and set(own) <= set(_parameters(frame))
        table = table.in_series(codes) if are_candidates else table.in_subgroups(codes)
    part = PooledPredictions(table, units, pooling)
    return _by_group(part, frame[by], table_of) if by else table_of(part)


def _named_columns(frame: pd.DataFrame, columns: ColumnArguments) -> tuple[object, object]:
    """Give the names of the truth and the estimates, by default those of `collect_predictions`."""
    truth = "truth" if columns.truth is None and "truth" in frame else columns.truth
    if truth is None and {"time", "event"} <= set(frame.columns):
        truth = ["time", "event"]
    estimate = columns.estimate
    if estimate is None and "pred" in frame:
        is_interval = "pred_lower" in frame
        is_number = frame["pred"].dtype.kind == "f" and (frame["pred"] % 1 > 0).any()
        prefix = "pred_survival" if is_interval or is_number else "pred_"
        estimate = [c for c in frame if c == "pred" or str(c).startswith(prefix)]
    if truth is None or estimate is None:
        raise ResampleValueError(
            "Name the table's observed and predicted columns, as `truth` and then `estimate`. "
            f"It has {listing(frame.columns, 12)}."
        )
    return truth, estimate


def _parameters(frame: pd.DataFrame) -> list[Hashable]:
    """Name the tuned parameters, which `collect_predictions` puts before `id`."""
    return list(frame.columns[: list(frame.columns).index("id")])


def _warn_of_several_models(frame: pd.DataFrame, keys: list[str], by: list[Hashable]) -> None:
    if not frame.duplicated(list(dict.fromkeys([*keys, *by]))).any():
        return
    before = _parameters(frame)
    remedy = f"`by={before}`" if before else "`by=`"
    warn(
        "The table has several predictions of one row in one resample, so it mixes models or "
        f"candidates. Tell them apart with {remedy}, or keep the rows of one."
    )


def _warn_of_another_scale(frame: pd.DataFrame, table: PredictionTable, truth: object) -> None:
    """Catch the predictions of `np.log(y) ~ x` beside y itself, by the `resid` of `augment`."""
    if not isinstance(table.outcome, Numeric) or "resid" not in frame or len(frame) < 10:
        return
    if frame["resid"].dtype != np.float64:
        return
    order = np.argsort(table.outcome.values)
    y = table.outcome.values[order]
    modelled = (frame["resid"].to_numpy() + table.predictions.value)[order]
    tolerance = 1e-9 * np.abs(modelled).max()
    steps = np.diff(modelled)
    is_monotone = (steps >= -tolerance).all() or (steps <= tolerance).all()
    if is_monotone and np.abs(modelled - y).max() > 0.05 * np.ptp(y):
        warn(
            f"The predictions are on another scale than {show(truth)}: that of the formula's left "
            "side, as `resid` shows. Transform one of the two first, as with `np.exp(pred)`."
        )


def _codes(frame: pd.DataFrame, names: list[Any]) -> Ints:
    return crossed([value_codes(frame[name]) for name in names])


def _by_group(
    part: PooledPredictions,
    labels: pd.DataFrame,
    table_of: Callable[[PooledPredictions], pd.DataFrame],
) -> pd.DataFrame:
    """Make a table for each distinct row of `labels`."""
    labels = labels.reset_index(drop=True)
    codes = label_codes(labels)
    order = np.argsort(codes, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    tables = [table_of(part.take(places)) for places in members]
    clashes = [name for name in labels if name in tables[0]]
    labels = labels.rename(columns={name: f"by_{name}" for name in clashes})
    firsts = np.repeat([places[0] for places in members], [len(table) for table in tables])
    stacked = pd.concat(tables, ignore_index=True)
    return pd.concat([labels.take(firsts).reset_index(drop=True), stacked], axis=1)
