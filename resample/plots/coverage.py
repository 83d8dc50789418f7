"""How well prediction intervals and sets of classes cover, and which sets the rows get."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_fraction
from resample.core.wording import readable
from resample.plots.canvas import BLUE, GREY, ORANGE, Canvas, style
from resample.plots.forecasts import plot_in_time, time_axis
from resample.plots.marks import check_series, dot_plot, write_values
from resample.plots.tables import Groups, distinguishing, leading_columns, numbers, varying

_INTERVAL_MEASURES = {
    "coverage": "Coverage",
    "width": "Mean width",
    "interval_score": "Interval score (less is better)",
}
_SET_MEASURES = {
    "coverage": "Coverage",
    "set_size": "Mean number of classes in a set",
    "worst_class": "Coverage of the worst class",
}
_MOST_SETS = 20


def holds_sets(table: pd.DataFrame) -> bool:
    """Tell whether a table is from `prediction_sets`, whose columns are named for the classes."""
    return len(table.columns) > 1 and all(dtype.kind == "b" for dtype in table.dtypes)


def plot_sets(table: pd.DataFrame, canvas: Canvas) -> None:
    """Count the rows that get each set, the commonest first."""
    members = table.dropna().to_numpy(bool)
    sets, counts = np.unique(members, axis=0, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:_MOST_SETS]
    sizes = sets[order].sum(axis=1)
    kinds = [
        ("One class", sizes == 1, BLUE),
        ("Several", sizes > 1, ORANGE),
        ("None", sizes == 0, GREY),
    ]
    for label, chosen, colour in kinds:
        if chosen.any():
            bars = canvas.ax.barh(
                np.flatnonzero(chosen), counts[order][chosen], color=colour, label=label
            )
            canvas.ax.bar_label(bars, fmt="{:,.0f}", padding=2, fontsize="x-small")
    canvas.name_rows(", ".join(map(str, table.columns[own])) or "(empty)" for own in sets[order])
    canvas.ax.margins(x=0.08)
    canvas.whole_ticks("x")
    if len(sets) > len(order):
        canvas.remark(f"The commonest {len(order)} of {len(sets):,} sets")
    if len(members) < len(table):
        canvas.remark(f"Left out for a missing value: {len(table) - len(members):,}")
    canvas.label("Rows", "Set of classes")
    canvas.legend()


def plot_set_coverage(
    table: pd.DataFrame,
    canvas: Canvas,
    *,
    metric: str = "coverage",
    interval_width: float | None = None,
) -> None:
    check_choice("metric", metric, [measure for measure in _SET_MEASURES if measure in table])
    nominal = numbers(table, "interval_width")
    if interval_width is not None:
        nominal = np.array([check_fraction("interval_width", interval_width)])
    keys = ["class", "method", "interval_width"]
    own = varying(table, ["interval_width"]) + distinguishing(table, keys, [*_SET_MEASURES, "n"])
    has_classes = "class" in table
    down = [*_segments(table), *["class"] * has_classes] or ["method"]
    rows = Groups.of(table, down)
    series = Groups.of(table, [column for column in ["method", *own] if column not in down])
    values = numbers(table, metric)
    dot_plot(canvas, rows, series, values)
    write_values(canvas, values, rows)
    if metric != "set_size":
        _mark_nominal(canvas, nominal, vertical=True)
    canvas.label(_SET_MEASURES[metric], rows.title.capitalize())
    canvas.legend(series.title)


def plot_coverage(
    table: pd.DataFrame,
    canvas: Canvas,
    *,
    metric: str = "coverage",
    interval_width: float | None = None,
) -> None:
    check_choice("metric", metric, [measure for measure in _INTERVAL_MEASURES if measure in table])
    nominal = numbers(table, "interval_width")
    if interval_width is not None:
        level = check_fraction("interval_width", interval_width)
        if "interval_width" in table and len(table):
            check_choice("interval_width", f"{level:g}", {f"{each:g}": None for each in nominal})
            table = table[np.isclose(nominal, level)]
        nominal = np.array([level])
    keys = ["method", "interval_width", "band"]
    values = numbers(table, metric)
    own = distinguishing(table, keys, [*_INTERVAL_MEASURES, "pred_min", "pred_max", "n"])
    own += varying(table, ["interval_width"])
    has_bands = "band" in leading_columns(table, [metric])
    segments = [] if has_bands else _segments(table)
    lines = list(dict.fromkeys([*segments, "method", *own]))
    if segments and time_axis(table, lines):
        if metric == "coverage":
            _mark_nominal(canvas, nominal, vertical=False)
        plot_in_time(table, canvas, lines, values, _INTERVAL_MEASURES[metric])
        return
    if has_bands:
        series = check_series(Groups.of(table, ["method", *own]))
        _by_band(canvas, table, series, metric)
    else:
        down = segments or ["method"]
        rows = Groups.of(table, down)
        series = Groups.of(table, [column for column in lines if column not in down])
        dot_plot(canvas, rows, series, values)
        write_values(canvas, values, rows)
        canvas.label(_INTERVAL_MEASURES[metric], rows.title.capitalize())
    if metric == "coverage":
        _mark_nominal(canvas, nominal, vertical=not has_bands)
    canvas.legend(series.title)


def _segments(table: pd.DataFrame) -> list[Hashable]:
    """List the columns that `by` has put first."""
    leading = leading_columns(table, ["method"]) if "n" in table else []
    return varying(table, [column for column in leading if column != "interval_width"])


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
    canvas.label("Band of the out-of-bag prediction", _INTERVAL_MEASURES[metric])


def _mark_nominal(canvas: Canvas, nominal: Floats, *, vertical: bool) -> None:
    for number, level in enumerate(np.unique(nominal[np.isfinite(nominal)])):
        canvas.reference_line(level, "" if number else "Nominal", vertical=vertical)
