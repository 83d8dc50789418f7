"""Sets of classes: which ones the rows get, and how well they cover."""

import numpy as np
import pandas as pd

from resample.core.checks import check_choice, check_fraction
from resample.plots.canvas import BLUE, GREY, ORANGE, Canvas
from resample.plots.marks import dots, write_values
from resample.plots.tables import Groups, distinguishing, numbers, varying

_MEASURES = {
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
    canvas.ax.locator_params(axis="x", integer=True)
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
    check_choice("metric", metric, [measure for measure in _MEASURES if measure in table])
    aims = numbers(table, "interval_width")
    if interval_width is not None:
        aims = np.array([check_fraction("interval_width", interval_width)])
    keys = ["class", "method", "interval_width"]
    own = varying(table, ["interval_width"]) + distinguishing(table, keys, [*_MEASURES, "n"])
    has_classes = "class" in table
    rows = Groups.of(table, ["class" if has_classes else "method"])
    series = Groups.of(table, ["method", *own] if has_classes else own)
    values = numbers(table, metric)
    dots(canvas, rows, series, values)
    write_values(canvas, values, rows)
    if metric != "set_size":
        for number, aim in enumerate(np.unique(aims[np.isfinite(aims)])):
            canvas.guide(aim, "" if number else "Nominal")
    canvas.label(_MEASURES[metric], rows.title.capitalize())
    canvas.legend(series.title)
