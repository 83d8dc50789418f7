"""How predictions agree with outcomes: held-out predictions, confusion and calibration."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.columns import as_levels, plain
from resample.core.errors import ResampleValueError
from resample.core.wording import listing
from resample.plots.canvas import Canvas, line_style, style
from resample.plots.marks import MOST_ROWS, check_series, draw_curves, heatmap
from resample.plots.tables import (
    IDS,
    Groups,
    distinguishing,
    evenly,
    leading_columns,
    numbers,
    segments_of,
    stacked_by,
    varying,
)

_MOST_POINTS = 10_000


def plot_held_out(table: pd.DataFrame, canvas: Canvas) -> None:
    tuned = varying(table, leading_columns(table, (*IDS, "row", "truth", "pred")))
    if tuned:
        raise ResampleValueError(
            f"These predictions are of several candidates, which differ in {listing(tuned)}. "
            "Keep one candidate's rows first, as with `table.query(...)`."
        )
    classes = table["truth"].dropna().unique()[:MOST_ROWS]
    has_classes = any(f"pred_{label}" in table for label in classes)
    if has_classes or table["pred"].dtype.kind != "f":
        _confusion(table, canvas)
    else:
        shown = table.take(evenly(len(table), _MOST_POINTS))
        opacity = float(np.clip(20 / np.sqrt(len(shown) + 1), 0.15, 0.8))
        title = _scatter(canvas, shown, "truth", "pred", opacity)
        canvas.diagonal(numbers(shown, "truth"), "Predicted = observed")
        if len(shown) < len(table):
            canvas.remark(f"{len(shown):,} of {len(table):,} predictions")
        canvas.legend(title)
    canvas.label("Observed", "Predicted")


def plot_residuals(table: pd.DataFrame, canvas: Canvas) -> None:
    """Draw the table of `augment`: each residual against its prediction."""
    shown = table.take(evenly(len(table), _MOST_POINTS))
    canvas.legend(_scatter(canvas, shown, "pred", "resid", 0.5))
    canvas.reference_line(0, vertical=False)
    if len(shown) < len(table):
        canvas.remark(f"{len(shown):,} of {len(table):,} rows")
    canvas.label("Predicted", "Residual")


def _scatter(canvas: Canvas, table: pd.DataFrame, x: str, y: str, opacity: float) -> str:
    """Draw a point for each row, segment by segment, and give the legend's title."""
    segments = segments_of(table, canvas)
    for number, (name, rows) in enumerate(segments.members()):
        look = style(number)
        look.update(linestyle="none", markersize=4, markeredgewidth=0)
        points = numbers(table, x)[rows], numbers(table, y)[rows]
        canvas.ax.plot(*points, alpha=opacity, label=canvas.text(name), **look)
    return segments.title


def _confusion(table: pd.DataFrame, canvas: Canvas) -> None:
    segments_of(table, canvas, most=1)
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
    _count_heatmap(canvas, counts, classes)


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
    _count_heatmap(canvas, cells, classes)
    axes = ("Observed", "Predicted")
    canvas.label(*(axes if table.columns.name == "truth" else axes[::-1]))


def _count_heatmap(canvas: Canvas, counts: Floats, classes: Sequence[object]) -> None:
    form = ",.0f" if (np.nan_to_num(counts) % 1 == 0).all() else ".3g"
    image = heatmap(canvas, counts, list(map(str, classes)), form, cmap="Blues", vmin=0)
    if image is not None:
        canvas.colour_bar(image, "Predictions")


def plot_calibration(table: pd.DataFrame, canvas: Canvas) -> None:
    names = {"corrected": "Corrected for optimism", "apparent": "Apparent"}
    own = distinguishing(table, ["predicted"], [*names, "optimism", "n"])
    x = numbers(table, "predicted")
    # Each model has its own grid of predictions, so a column of names is what marks a stack.
    named = [c for c in table if table[c].dtype.kind not in "fiu"]
    own = varying(
        table, list(dict.fromkeys([*leading_columns(table, ["predicted"]), *(own or named)]))
    )
    series = check_series(Groups.of(table, own))
    for number, (name, members) in enumerate(series.members()):
        rows = members[np.argsort(x[members])]
        for place, column in enumerate(["corrected"] if own else names):
            look = line_style(number + place)
            label = canvas.text(name or names[column])
            canvas.ax.plot(x[rows], numbers(table, column)[rows], label=label, **look)
    canvas.diagonal(x, "Ideal")
    predicted, observed = _calibration_labels(table)
    canvas.label(predicted, f"{observed}, corrected for optimism" if own else observed)
    canvas.legend(series.title)


def plot_held_out_calibration(table: pd.DataFrame, canvas: Canvas) -> None:
    """Draw the calibration curve of held-out predictions."""
    own = stacked_by(table, ["predicted", "observed", "corrected"])
    x = numbers(table, "predicted")
    title = draw_curves(canvas, table, own, x, numbers(table, "observed"), name="Observed")
    canvas.diagonal(x, "Ideal")
    canvas.label(*_calibration_labels(table))
    canvas.legend(title)


def _calibration_labels(table: pd.DataFrame) -> tuple[str, str]:
    """Name the axes of a calibration curve."""
    if "eval_time" not in table:
        return "Predicted", "Mean observed"
    times = np.unique(numbers(table, "eval_time"))
    when = f" beyond {times[0]:g}" if len(times) == 1 else ""
    return f"Predicted survival{when}", "Observed survival"
