"""Curves over thresholds: ROC, precision-recall, metrics of classes and net benefit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resample.plots.canvas import GREY, Canvas, line_style
from resample.plots.marks import draw_curves
from resample.plots.tables import Groups, filter_to_some, numbers, stacked_by


def plot_roc(table: pd.DataFrame, canvas: Canvas) -> None:
    own = stacked_by(table, ["threshold", "specificity", "sensitivity"])
    x = 1 - numbers(table, "specificity")
    y = numbers(table, "sensitivity")
    title = draw_curves(canvas, table, own, x, y, order=np.lexsort([y, x]))
    canvas.diagonal(np.array([0.5]), "Chance")
    canvas.ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    canvas.resize(5.8, 4.6)
    canvas.label("1 − specificity", "Sensitivity")
    canvas.legend(title)


def plot_precision_recall(table: pd.DataFrame, canvas: Canvas) -> None:
    own = stacked_by(table, ["threshold", "recall", "precision"])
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
    if columns.index("threshold") > columns.index("estimate"):  # The user has added it.
        return False
    if "model" in columns and table["threshold"].isna().any():  # Only some models tuned it.
        return False
    between = columns[columns.index("threshold") : columns.index("estimate")]
    tuned = ({"alpha", "method"}, {"apparent", "oob"}, {"apparent", "optimism"})
    return not {"id", "method"} & set(between) and not any(own <= set(columns) for own in tuned)


def plot_threshold_perf(
    table: pd.DataFrame, canvas: Canvas, *, metric: str | Sequence[str] | None = None
) -> None:
    table = filter_to_some(table, "metric", metric)
    own = ["metric", *stacked_by(table, ["threshold", "metric", "estimate"])]
    title = draw_curves(canvas, table, own, numbers(table, "threshold"), numbers(table, "estimate"))
    canvas.label("Threshold on the event's probability", "Score")
    canvas.legend(title)


def plot_decision_curve(table: pd.DataFrame, canvas: Canvas) -> None:
    own = stacked_by(table, ["threshold", "strategy", "net_benefit", "apparent", "optimism"])
    is_model = (table["strategy"] == "model").to_numpy()
    x = numbers(table, "threshold")
    y = numbers(table, "net_benefit")
    apparent = numbers(table, "apparent")
    is_corrected = bool(np.isfinite(apparent).any())
    name = "Model, corrected for optimism" if is_corrected else "Model"
    title = draw_curves(canvas, table[is_model], own, x[is_model], y[is_model], name=name)
    if is_corrected and not own:
        rows = np.flatnonzero(is_model)[np.argsort(x[is_model])]
        canvas.ax.plot(x[rows], apparent[rows], label="Model, apparent", **line_style(1))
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
