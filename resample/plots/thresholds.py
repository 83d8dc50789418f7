"""Curves over thresholds, and the scores and counts of a table of predictions."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.plots.canvas import GREY, MOST_SERIES, Canvas, style
from resample.plots.marks import MOST_ROWS, check_series, dots, grid, write_values
from resample.plots.tables import (
    IDS,
    Groups,
    numbers,
    one_of,
    other_columns,
    parameters,
    some_of,
    varying,
)

_BAND = ("lower", "upper")


def plot_roc(table: pd.DataFrame, canvas: Canvas) -> None:
    own = _stacked_by(table, ["threshold", "specificity", "sensitivity"])
    x = 1 - numbers(table, "specificity")
    y = numbers(table, "sensitivity")
    title = draw_curves(canvas, table, own, x, y, order=np.lexsort([y, x]))
    canvas.diagonal(0.5, "Chance")
    canvas.ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    canvas.resize(5.8, 4.6)
    canvas.label("1 − specificity", "Sensitivity")
    canvas.legend(title)


def plot_precision_recall(table: pd.DataFrame, canvas: Canvas) -> None:
    own = _stacked_by(table, ["threshold", "recall", "precision"])
    x = numbers(table, "recall")
    y = numbers(table, "precision")
    title = draw_curves(canvas, table, own, x, y, order=np.lexsort([-y, x]))
    canvas.ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    canvas.label("Recall", "Precision")
    canvas.legend(title)


def is_threshold_perf(table: pd.DataFrame) -> bool:
    """Tell that table from the scores of a tuned threshold, which have more columns after it."""
    columns = list(table.columns)
    if not {"threshold", "metric", "estimate"} <= set(columns):
        return False
    return not {"id", "alpha", "method", "apparent"} & set(columns[columns.index("threshold") :])


def plot_threshold_perf(
    table: pd.DataFrame, canvas: Canvas, *, metric: str | Sequence[str] | None = None
) -> None:
    table = some_of(table, "metric", metric)
    own = ["metric", *_stacked_by(table, ["threshold", "metric", "estimate"])]
    title = draw_curves(canvas, table, own, numbers(table, "threshold"), numbers(table, "estimate"))
    canvas.label("Threshold on the event's probability", "Score")
    canvas.legend(title)


def plot_decision_curve(table: pd.DataFrame, canvas: Canvas) -> None:
    own = _stacked_by(table, ["threshold", "strategy", "net_benefit", "apparent", "optimism"])
    is_model = (table["strategy"] == "model").to_numpy()
    x = numbers(table, "threshold")
    y = numbers(table, "net_benefit")
    apparent = numbers(table, "apparent")
    is_corrected = bool(np.isfinite(apparent).any())
    name = "Model, corrected for optimism" if is_corrected else "Model"
    title = draw_curves(canvas, table[is_model], own, x[is_model], y[is_model], name=name)
    if is_corrected and not own:
        rows = np.flatnonzero(is_model)[np.argsort(x[is_model])]
        canvas.ax.plot(x[rows], apparent[rows], label="Model, apparent", **_line(1))
    for strategy, dashes in (("all", "-."), ("none", ":")):
        chosen = np.flatnonzero(table["strategy"] == strategy)
        for number, (_, members) in enumerate(Groups.of(table.take(chosen), own).members()):
            rows = chosen[members][np.argsort(x[chosen[members]])]
            label = "" if number else f"Treat {strategy}"
            canvas.ax.plot(x[rows], y[rows], dashes, color=GREY, linewidth=1.2, label=label)
    # Treating all plunges at high thresholds, and only the part near 0 is of use.
    top = np.nanmax([*y, *numbers(table, "upper"), *apparent, 0.01])
    canvas.ax.set_ylim(-0.2 * top, 1.05 * top)
    canvas.label("Threshold risk", "Net benefit")
    canvas.legend(title)


def plot_observed(table: pd.DataFrame, canvas: Canvas) -> None:
    """Draw the calibration curve of held-out predictions."""
    own = _stacked_by(table, ["predicted", "observed", "corrected"])
    x = numbers(table, "predicted")
    title = draw_curves(canvas, table, own, x, numbers(table, "observed"), name="Observed")
    if np.isfinite(x).any():
        canvas.diagonal(x[np.isfinite(x)][0], "Ideal")
    canvas.label(*calibration_labels(table))
    canvas.legend(title)


def calibration_labels(table: pd.DataFrame) -> tuple[str, str]:
    """Name the axes of a calibration curve."""
    if "eval_time" not in table:
        return "Predicted", "Mean observed"
    times = np.unique(numbers(table, "eval_time"))
    when = f" beyond {times[0]:g}" if len(times) == 1 else ""
    return f"Predicted survival{when}", "Observed survival"


def plot_table_scores(table: pd.DataFrame, canvas: Canvas, *, metric: str | None = None) -> None:
    """Draw what `score` gives: each metric, or one metric in each group."""
    own = _stacked_by(table, ["metric", "estimate"])
    name = "Score"
    if metric is not None or set(own) - {"eval_time"}:
        table, name = one_of(table, "metric", metric)
        rows = Groups.of(table, varying(table, own) or ["metric"])
    else:
        times = [f" at {t:g}" if t == t else "" for t in numbers(table, "eval_time")]
        labels = [f"{each}{time}" for each, time in zip(table["metric"], times, strict=True)]
        rows = Groups.of(pd.DataFrame({"metric": labels}), ["metric"])
    values = numbers(table, "estimate")
    dots(canvas, rows, Groups.of(table, []), values)
    write_values(canvas, values, rows)
    canvas.label(name, rows.title)


def is_conf_mat(table: pd.DataFrame) -> bool:
    names = (table.index.name, table.columns.name)
    return names in (("prediction", "truth"), ("truth", "prediction"))


def plot_conf_mat(table: pd.DataFrame, canvas: Canvas) -> None:
    classes = list(dict.fromkeys([*table.index, *table.columns]))
    if len(classes) > MOST_ROWS:
        raise ResampleValueError(
            f"`autoplot` can show {MOST_ROWS} classes, and this table has {len(classes):,}. Keep "
            "some first, as with `table.loc[classes, classes]`."
        )
    cells = table.reindex(index=classes, columns=classes).to_numpy(dtype=np.float64)
    is_whole = bool((np.nan_to_num(cells) % 1 == 0).all())
    form = ",.0f" if is_whole else ".3g"
    image = grid(canvas, cells, list(map(str, classes)), form, cmap="Blues", vmin=0)
    if image is not None:
        canvas.colour_bar(image, "Predictions")
    axes = ("Observed", "Predicted")
    canvas.label(*(axes if table.columns.name == "truth" else axes[::-1]))


def draw_curves(
    canvas: Canvas,
    table: pd.DataFrame,
    own: Sequence[Hashable],
    x: Floats,
    y: Floats,
    *,
    order: Ints | None = None,
    name: str = "",
) -> str:
    """Draw a line, with its band, for each value of the columns `own`. Give the legend's title."""
    order = np.argsort(x, kind="stable") if order is None else order
    series = Groups.of(table, own)
    # The curves of resamples are many, and need not be told apart.
    is_bundle = len(series.names) > MOST_SERIES and set(own) <= set(IDS)
    if not is_bundle:
        check_series(series)
    lower, upper = (numbers(table, end) for end in _BAND)
    for number, label in enumerate(series.names):
        rows = order[series.codes[order] == number]
        look = _line(number)
        if is_bundle:
            look = _line(0) | {"alpha": 0.35, "linewidth": 1}
            label = "" if number else f"Each of {len(series.names):,} resamples"
        elif len(rows) == 1:
            look = style(number)
        label = label if own else name
        canvas.ax.plot(x[rows], y[rows], label=canvas.text(label), **look)
        if np.isfinite(lower[rows]).any():
            canvas.ax.fill_between(
                x[rows], lower[rows], upper[rows], color=look["color"], alpha=0.18, linewidth=0
            )
    return "" if is_bundle else series.title


def _line(series: int) -> dict[str, Any]:
    return style(series) | {"marker": ""}


def _stacked_by(table: pd.DataFrame, known: list[str]) -> list[Hashable]:
    """Find the columns that tell curves apart: those that come first, and added ones.

    A column that the user has added counts if it has few values, as a model's name has and a
    quantity that was computed from the curve has not.
    """
    leading = parameters(table, known)
    added = [c for c in other_columns(table, [*known, *_BAND, *leading]) if _is_label(table[c])]
    return varying(table, [*leading, *added])


def _is_label(column: "pd.Series[Any]") -> bool:
    if column.dtype.kind in "fb":
        return column.dtype.kind == "f" and column.nunique() <= min(MOST_SERIES, len(column) // 4)
    return True
