"""Reading a user's table of survival predictions.

The truth is a time and an event. The estimate is a risk score, the probability of surviving beyond
a time, or both. Several times are stacked, as `augment` and `collect_predictions` lay them out.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.frames import find_column, find_columns
from resample.core.value import evolve
from resample.core.warning import warn
from resample.core.wording import listing, show
from resample.formula.binding import bind_response
from resample.formula.formula import Formula
from resample.metrics.inputs.plain_columns import (
    complete_rows,
    finite_numbers,
    paired_columns,
    read_weights,
)
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import EvalTime, Survival, read_eval_time

# Weights for censoring are set aside if their mean is this far from 1, and this many errors.
_LEAST_GAP = 0.05
_LEAST_ERRORS = 4.5


class SurvivalColumns(NamedTuple):
    """What a table holds of each subject. `rows` has the position of its first row."""

    rows: Ints
    outcome: Survival
    predictions: Predictions


def names_survival(frame: pd.DataFrame, truth: object) -> bool:
    """Tell whether `truth` is a pair of names, or text such as "Surv(time, status)"."""
    if isinstance(truth, Hashable) and truth in list(frame.columns):
        return False
    is_pair = isinstance(truth, list | tuple) and len(truth) == 2
    return is_pair or (isinstance(truth, str) and truth.lstrip().startswith("Surv("))


def read_survival(
    frame: pd.DataFrame, truth: object, estimate: object, eval_time: EvalTime, also: list[Hashable]
) -> SurvivalColumns:
    """Read the rows that are complete, in the columns `also` too."""
    asked = read_eval_time(eval_time)
    risk, survival = _roles(frame, find_columns(frame, estimate, "estimate"), asked)
    is_stacked = "eval_time" in frame.columns
    used = [name for name in (risk, survival, *also) if name is not None]
    rows = complete_rows([frame[name] for name in used])
    rows, values = _read_truth(frame, truth, rows)
    times = asked
    layout = np.arange(len(rows))[:, None]  # (subjects, times): places in `rows`
    if is_stacked:
        times, layout = _unstack(finite_numbers(frame["eval_time"].take(rows)), values, asked)

    def column(name: Hashable) -> Floats:
        return finite_numbers(frame[name].take(rows))[layout]

    values = values[layout[:, 0]]
    outcome = Survival(
        values, follow_up=float(values[:, 0].max()), ties=None if risk is None else "efron"
    )
    first = rows[layout[:, 0]]
    if survival is None:
        return SurvivalColumns(first, outcome, Predictions(column(risk)[:, :1]))
    if len(times) != layout.shape[1]:
        raise ResampleValueError(
            f"{show(survival)} holds the probability of surviving beyond one time. Give that time "
            "as `eval_time`, or stack several times beside a column of that name."
        )
    probabilities = column(survival)
    censoring = None
    if "weight_censored" in frame.columns:  # These come from the analysis sets.
        censoring = frame["weight_censored"].to_numpy(dtype=np.float64)[rows][layout]
        # Yardstick's tables give no weight to a row that was censored by the time.
        is_unknown = ~outcome.event[:, None] & (outcome.time[:, None] <= np.array(times))
        censoring = np.where(is_unknown & np.isnan(censoring), 0, censoring)
        if not _average_one(censoring):
            censoring = None
        # A test set may end before the time, which its model's own follow-up reached.
        reached = float(np.nextafter(max(times), np.inf))
        outcome = evolve(outcome, follow_up=max(outcome.follow_up, reached))
    outcome = outcome.at(times)
    _check_probabilities(probabilities, outcome, survival)
    risks = -probabilities.mean(axis=1) if risk is None else column(risk)[:, 0]
    predictions = Predictions(np.column_stack([risks, probabilities]), censoring=censoring)
    return SurvivalColumns(first, outcome, predictions)


def _average_one(censoring: Floats) -> bool:
    """Tell whether weights for censoring suit these rows, as those of a filtered table may not."""
    gaps = np.abs(censoring.mean(axis=0) - 1)
    errors = censoring.std(axis=0) / np.sqrt(len(censoring))
    return not (gaps > np.maximum(_LEAST_ERRORS * errors, _LEAST_GAP)).any() or len(censoring) < 30


def read_survival_arrays(
    truth: Any, estimate: Any, weights: Any, eval_time: EvalTime
) -> tuple[Survival, Predictions, Floats]:
    """Read values that are paired by position. `eval_time` is None if a metric still needs one."""
    if eval_time is None or len(read_eval_time(eval_time)) > 1:
        raise ResampleValueError(
            "Called on arrays, this metric scores one time. Give it as `metric(..., eval_time=)`, "
            "or use `score` on a table."
        )
    truths, estimates, weighting = paired_columns(truth, estimate, weights)
    if len(truths) != 2 or len(estimates) != 1:
        raise ResampleValueError(
            "For survival, `truth` has two columns, the time and the event, and `estimate` has one."
        )
    columns = [column.reset_index(drop=True) for column in (*truths, *estimates, *weighting)]
    frame = pd.concat(
        columns, axis=1, keys=["time", "event", "estimate", "weights"][: len(columns)]
    )
    also = list[Hashable](frame.columns[3:])
    rows, outcome, predictions = read_survival(
        frame, ["time", "event"], "estimate", eval_time, also
    )
    return (
        outcome,
        predictions,
        read_weights(weighting[0].take(rows)) if weighting else np.ones(len(rows)),
    )


def _roles(
    frame: pd.DataFrame, names: list[Hashable], asked: tuple[float, ...]
) -> tuple[Hashable | None, Hashable | None]:
    """Tell the column of risk scores from that of survival probabilities."""
    if len(names) > 2:
        raise ResampleValueError(
            "For survival, `estimate` names a risk score, a probability of survival, or the two "
            f"in that order, not {listing(names)}."
        )
    if len(names) == 2:
        risk, survival = names[::-1] if names[0] == "pred_survival" else names
        return risk, survival
    is_own_risk = names[0] == "pred" and "pred_survival" in frame.columns
    is_timed = bool(asked) or "eval_time" in frame.columns or names[0] == "pred_survival"
    return (None, names[0]) if is_timed and not is_own_risk else (names[0], None)


def _read_truth(frame: pd.DataFrame, truth: object, rows: Ints) -> tuple[Ints, Floats]:
    """Read the time and the event as a formula does, with the same codes and checks."""
    if not isinstance(truth, str):
        assert isinstance(truth, list | tuple)
        time, event = (find_column(frame, name, "truth") for name in truth)
        plain_names = all(isinstance(name, str) and "`" not in name for name in (time, event))
        if not plain_names:
            frame = frame[[time, event]].set_axis(["time", "event"], axis=1)
        truth = f"Surv(`{time}`, `{event}`)" if plain_names else "Surv(time, event)"
    bound = bind_response(Formula.of(f"{truth} ~ 1"), frame.take(rows))
    return rows[bound.inputs.rows], bound.response_values


def _unstack(
    stamps: Floats, values: Floats, asked: tuple[float, ...]
) -> tuple[tuple[float, ...], Ints]:
    """Give the times, and where each subject's row for each stands."""
    held = tuple(pd.unique(stamps).tolist())
    absent = [time for time in asked if time not in held]
    if absent:
        raise ResampleValueError(
            f"The table has no predictions at the `eval_time` {absent[0]:g}, only at "
            f"{listing(held)}. Predict again at that time."
        )
    places = [np.flatnonzero(stamps == time) for time in asked or held]
    if not all(np.array_equal(values[own], values[places[0]]) for own in places):
        raise ResampleValueError(
            "Each `eval_time` must have the same rows, in the same order. Keep the table as "
            "`augment` made it, or choose one time with `eval_time=`."
        )
    return asked or held, np.column_stack(places)


def _check_probabilities(probabilities: Floats, outcome: Survival, name: Hashable) -> None:
    outside = probabilities[(probabilities < -1e-9) | (probabilities > 1 + 1e-9)]
    if len(outside):
        raise ResampleValueError(
            f"With an `eval_time`, {show(name)} must hold probabilities of survival, from 0 to 1, "
            f"and it holds {outside[0]:g}. A risk score is scored without one."
        )
    if name == "pred_survival":
        return
    for time, survival in zip(outcome.eval_time, probabilities.T, strict=True):
        failed = survival[outcome.event & (outcome.time <= time)]
        survived = survival[outcome.time > time]
        if min(len(failed), len(survived)) < 5:
            continue
        error = np.sqrt(failed.var(ddof=1) / len(failed) + survived.var(ddof=1) / len(survived))
        if failed.mean() - survived.mean() > 2.5 * error + 1e-9:
            warn(
                f"{show(name)} is taken for the probability of survival, yet it is higher for the "
                "rows that had the event. If it is the risk of the event, pass 1 less it."
            )
