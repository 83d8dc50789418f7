"""How predictions agree with outcomes: held-out predictions, calibration and coverage."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.checks import check_choice, check_fraction
from resample.core.columns import as_levels, plain
from resample.core.errors import ResampleValueError
from resample.core.wording import listing, readable
from resample.plots.canvas import BLUE, Canvas, style
from resample.plots.marks import MOST_ROWS, check_series, dots, grid, write_values
from resample.plots.tables import (
    IDS,
    Groups,
    distinguishing,
    evenly,
    numbers,
    parameters,
    varying,
)
from resample.plots.thresholds import calibration_labels

_MOST_POINTS = 10_000
_MEASURES = {
    "coverage": "Coverage",
    "width": "Mean width",
    "interval_score": "Interval score (less is better)",
}


def plot_held_out(table: pd.DataFrame, canvas: Canvas) -> None:
    tuned = varying(table, parameters(table, (*IDS, "row", "truth", "pred")))
    if tuned:
        raise ResampleValueError(
            f"These predictions are of several candidates, which differ in {listing(tuned)}. "
            "Keep one candidate's rows first, as with `table.query(...)`."
        )
    has_classes = any(str(column).startswith("pred_") for column in table)
    if has_classes or table["pred"].dtype.kind != "f":
        _confusion(table, canvas)
    else:
        shown = table.take(evenly(len(table), _MOST_POINTS))
        truth = numbers(shown, "truth")
        pred = numbers(shown, "pred")
        faint = float(np.clip(20 / np.sqrt(len(shown) + 1), 0.15, 0.8))
        canvas.ax.plot(truth, pred, "o", color=BLUE, alpha=faint, markersize=4, markeredgewidth=0)
        if np.isfinite(truth).any():
            canvas.diagonal(truth[np.isfinite(truth)][0], "Predicted = observed")
        if len(shown) < len(table):
            canvas.remark(f"{len(shown):,} of {len(table):,} predictions")
        canvas.legend()
    canvas.label("Observed", "Predicted")


def plot_residuals(table: pd.DataFrame, canvas: Canvas) -> None:
    """Draw the table of `augment`: each residual against its prediction."""
    shown = table.take(evenly(len(table), _MOST_POINTS))
    look: dict[str, Any] = {"color": BLUE, "alpha": 0.5, "markersize": 4, "markeredgewidth": 0}
    canvas.ax.plot(numbers(shown, "pred"), numbers(shown, "resid"), "o", **look)
    canvas.guide(0, upright=False)
    if len(shown) < len(table):
        canvas.remark(f"{len(shown):,} of {len(table):,} rows")
    canvas.label("Predicted", "Residual")


def _confusion(table: pd.DataFrame, canvas: Canvas) -> None:
    both = pd.concat([plain(table[column]).astype(object) for column in ("pred", "truth")])
    codes, classes = as_levels(both)
    if len(classes) > MOST_ROWS:
        raise ResampleValueError(
            f"`autoplot` can show {MOST_ROWS} classes, and these predictions have "
            f"{len(classes):,}. Filter the table, or count them with `pd.crosstab`."
        )
    pairs = codes.reshape(2, -1)
    counts = np.zeros((len(classes), len(classes)))
    np.add.at(counts, tuple(pairs[:, (pairs >= 0).all(axis=0)]), 1)
    image = grid(canvas, counts, list(map(str, classes)), ",.0f", cmap="Blues", vmin=0)
    if image is not None:
        canvas.colour_bar(image, "Predictions")


def plot_calibration(table: pd.DataFrame, canvas: Canvas) -> None:
    names = {"corrected": "Corrected for optimism", "apparent": "Apparent"}
    own = distinguishing(table, ["predicted"], [*names, "optimism", "n"])
    x = numbers(table, "predicted")
    # Each model has its own grid of predictions, so a column of names is what marks a stack.
    named = [c for c in table if table[c].dtype.kind not in "fiu"]
    own = varying(table, list(dict.fromkeys([*parameters(table, ["predicted"]), *(own or named)])))
    series = check_series(Groups.of(table, own))
    for number, (name, members) in enumerate(series.members()):
        rows = members[np.argsort(x[members])]
        for place, column in enumerate(["corrected"] if own else names):
            look: dict[str, Any] = style(number + place) | {"marker": ""}
            label = canvas.text(name or names[column])
            canvas.ax.plot(x[rows], numbers(table, column)[rows], label=label, **look)
    if np.isfinite(x).any():
        canvas.diagonal(x[np.isfinite(x)][0], "Ideal")
    predicted, observed = calibration_labels(table)
    canvas.label(predicted, f"{observed}, corrected for optimism" if own else observed)
    canvas.legend(series.title)


def plot_coverage(
    table: pd.DataFrame,
    canvas: Canvas,
    *,
    metric: str = "coverage",
    interval_width: float | None = None,
) -> None:
    check_choice("metric", metric, [measure for measure in _MEASURES if measure in table])
    aims = numbers(table, "interval_width")
    if interval_width is not None:
        aim = check_fraction("interval_width", interval_width)
        if "interval_width" in table and len(table):
            check_choice("interval_width", f"{aim:g}", {f"{each:g}": None for each in aims})
            table = table[np.isclose(aims, aim)]
        aims = np.array([aim])
    keys = ["method", "interval_width", "band"]
    values = numbers(table, metric)
    own = distinguishing(table, keys, [*_MEASURES, "pred_min", "pred_max", "n"])
    own += varying(table, ["interval_width"])
    if "band" in table:
        series = check_series(Groups.of(table, ["method", *own]))
        _by_band(canvas, table, series, metric)
    else:
        rows = Groups.of(table, ["method"])
        series = Groups.of(table, own)
        dots(canvas, rows, series, values)
        write_values(canvas, values, rows)
        canvas.label(_MEASURES[metric], "Method")
    if metric == "coverage":
        for number, aim in enumerate(np.unique(aims[np.isfinite(aims)])):
            canvas.guide(aim, "" if number else "Nominal", upright="band" not in table)
    canvas.legend(series.title)


def _by_band(canvas: Canvas, table: pd.DataFrame, series: Groups, metric: str) -> None:
    bands, firsts, x = np.unique(numbers(table, "band"), return_index=True, return_inverse=True)
    for number, (name, members) in enumerate(series.members()):
        rows = members[np.argsort(x[members])]
        values = numbers(table, metric)[rows]
        canvas.ax.plot(x[rows], values, label=canvas.text(name), **style(number))
    lows = numbers(table, "pred_min")
    highs = numbers(table, "pred_max")
    same = np.array_equal(lows, lows[firsts][x]) and np.array_equal(highs, highs[firsts][x])
    ranges = [f"{readable(lows[row])} to {readable(highs[row])}" for row in firsts]
    canvas.name_columns(ranges if same else [f"{band:g}" for band in bands])
    canvas.label("Band of the out-of-bag prediction", _MEASURES[metric])
