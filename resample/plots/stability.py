"""How much predictions, and the choice of terms, vary from one resample to the next."""

import numpy as np
import pandas as pd

from resample.core.checks import check_choice
from resample.plots.canvas import Canvas, style
from resample.plots.marks import check_series, dot_plot
from resample.plots.tables import (
    Groups,
    distinguishing,
    evenly,
    filter_to_some,
    numbers,
    segments_of,
    varying,
)

_MEASURES = {
    "pred": "Prediction in the bootstraps",
    "mape": "Mean absolute difference in the bootstraps",
    "reclassified": "Share of bootstraps that cross the threshold",
}
_MOST_ROWS = 2000


def plot_instability(table: pd.DataFrame, canvas: Canvas, *, metric: str = "pred") -> None:
    """Draw one of Riley and Collins's plots, against the prediction of the whole-data model."""
    check_choice("metric", metric, [measure for measure in _MEASURES if measure in table])
    names = [column for column in table if table[column].dtype.kind not in "fiu"]
    series_columns = varying(table, dict.fromkeys(["eval_time", "class", *names]))
    series = check_series(Groups.of(table, series_columns))
    if not series.title:
        series = segments_of(table, canvas)
    pred = numbers(table, "pred")
    for number, (name, members) in enumerate(series.members()):
        rows = members[np.isfinite(pred[members])]
        rows = rows[np.argsort(pred[rows])][evenly(len(rows), _MOST_ROWS)]
        opacity = float(np.clip(8 / np.sqrt(len(rows) + 1), 0.15, 0.8))
        look = style(number)
        look.update(linestyle="none", markersize=4, markeredgewidth=0)
        if metric == "pred":
            ends = numbers(table, "lower")[rows], numbers(table, "upper")[rows]
            label = canvas.text(name or "Range in the bootstraps")
            canvas.ax.vlines(pred[rows], *ends, color=look["color"], alpha=opacity, label=label)
        else:
            values = numbers(table, metric)[rows]
            canvas.ax.plot(pred[rows], values, alpha=opacity, label=canvas.text(name), **look)
        if len(members) > _MOST_ROWS and not number:
            canvas.remark(f"{len(rows):,} of {len(members):,} rows")
    if metric != "pred":
        canvas.ax.set_ylim(bottom=0)
    else:
        canvas.diagonal(pred, "No change")
    what = "Survival predicted" if "eval_time" in table else "Prediction"
    canvas.label(f"{what} by the model of the whole data", _MEASURES[metric])
    canvas.legend(series.title)


def plot_inclusion(table: pd.DataFrame, canvas: Canvas, *, term: object = None) -> None:
    table = filter_to_some(table, "term", term)
    series_columns = distinguishing(table, ["term"], ["share", "n"])
    table = table.take(np.argsort(-numbers(table, "share"), kind="stable"))
    series = Groups.of(table, series_columns)
    dot_plot(canvas, Groups.of(table, ["term"]), series, numbers(table, "share"))
    canvas.ax.set_xlim(-0.03, 1.03)
    canvas.label("Share of resamples that keep the term", "Term")
    canvas.legend(series.title)
