"""The shapes that several plots share: dots with ranges, boxes, histograms, curves, heat maps."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.wording import readable
from resample.plots.canvas import BLUE, MOST_SERIES, SKY, Canvas, line_style, style
from resample.plots.tables import IDS, Groups, numbers

MOST_ROWS = 40
_MOST_CELLS_WRITTEN = 12


def check_series(series: Groups) -> Groups:
    """Refuse more series than a reader can tell apart."""
    if len(series.names) > MOST_SERIES:
        raise ResampleValueError(
            f"`autoplot` can tell {MOST_SERIES} series apart, and this table has "
            f"{len(series.names):,}, by {series.title}. Filter it first, as with `.query(...)`."
        )
    return series


def dot_plot(
    canvas: Canvas,
    rows: Groups,
    series: Groups,
    values: Floats,
    ends: tuple[Floats, Floats] | None = None,
) -> None:
    """Draw each value on its row, with its range. An endless range runs to an arrow."""
    count = len(check_series(series).names)
    ax = canvas.ax
    shown = _name_first(canvas, rows, 0.3 + 0.1 * max(count - 1, 0))
    places = rows.codes + (series.codes - (count - 1) / 2) * min(0.7 / max(count, 1), 0.25)
    lower, upper = ends or (values, values)
    everything = np.concatenate([values, lower, upper])[np.tile(rows.codes < shown, 3)]
    finite = everything[np.isfinite(everything)]
    edges = np.array([finite.min(), finite.max()] if len(finite) else [0.0, 0.0])
    edges += np.array([-0.15, 0.15]) * (np.ptp(edges) or 1)
    for number, (name, members) in enumerate(series.members()):
        own = members[rows.codes[members] < shown]
        look = style(number)
        look["linestyle"] = "none"
        ax.plot(values[own], places[own], label=canvas.text(name), zorder=3, **look)
        if ends is None:
            continue
        colour = look["color"]
        ax.hlines(places[own], lower[own].clip(*edges), upper[own].clip(*edges), color=colour)
        if np.isfinite(lower).any():
            for row in own[np.isfinite(values[own]) & np.isnan(lower[own]) & np.isnan(upper[own])]:
                place: dict[str, Any] = {"textcoords": "offset points", "va": "center"}
                ax.annotate(
                    "no interval", (values[row], places[row]), (7, 0), size="small", **place
                )
        for end, edge, arrow in zip((-lower, upper), edges, "<>", strict=True):
            endless = places[own][end[own] == np.inf]
            if len(endless):
                ax.plot(np.full(len(endless), edge), endless, arrow, color=colour)
    _mark_empty_rows(canvas, rows.codes[np.isfinite(values)], shown)
    ax.grid(axis="y", alpha=0.25)


def write_values(canvas: Canvas, values: Floats, rows: Groups) -> None:
    """Write each row's value above its dot, where a row has only one."""
    if len(values) == len(rows.names) <= MOST_ROWS:
        for value, row in zip(values, rows.codes, strict=True):
            if np.isfinite(value):
                text = readable(value)
                place: dict[str, Any] = {"textcoords": "offset points", "ha": "center"}
                canvas.ax.annotate(text, (value, row), (0, 5), fontsize="x-small", **place)
        canvas.ax.margins(x=0.08)
        canvas.ax.set_ylim(top=-0.7)


def box_plot(canvas: Canvas, rows: Groups, values: Floats) -> None:
    """Draw each row's median, its middle half and its middle 95%."""
    shown = _name_first(canvas, rows, 0.35)
    ax = canvas.ax
    samples = [values[(rows.codes == row) & np.isfinite(values)] for row in range(shown)]
    places = np.flatnonzero([len(sample) for sample in samples])
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    cuts = np.array([np.quantile(samples[row], levels) for row in places]).reshape(-1, 5).T
    ax.plot(cuts[2], places, "o", color=BLUE, zorder=3, label="Median")
    ax.hlines(places, cuts[1], cuts[3], color=SKY, linewidth=9, label="Middle 50%")
    ax.hlines(places, cuts[0], cuts[4], color=BLUE, linewidth=1.2, label="Middle 95%")
    _mark_empty_rows(canvas, places, shown)
    _remark_on_gaps(canvas, values)
    canvas.legend()


def histogram(canvas: Canvas, values: Floats) -> None:
    """Count the finite values in bins of one width."""
    finite = values[np.isfinite(values)]
    _remark_on_gaps(canvas, values)
    if len(finite):
        edges = _bin_edges(np.unique(finite), int(np.clip(np.sqrt(len(finite)), 5, 50)))
        canvas.ax.stairs(np.histogram(finite, edges)[0], edges, fill=True, color=SKY, alpha=0.7)
        canvas.whole_ticks("y")


def _bin_edges(distinct: Floats, bins: int) -> Floats:
    low = distinct[0]
    high = distinct[-1]
    size = max(abs(low), abs(high))
    if high - low <= 1e-12 * size:
        return np.asarray(low + (size or 1) * np.linspace(-0.11, 0.11, 12))
    # Values on a lattice, such as shares, get whole steps to a bin, or bins would catch unevenly.
    gaps = np.diff(distinct)
    step = gaps[gaps > 1e-9 * (high - low)].min()
    steps = (distinct - low) / step
    if len(distinct) > 2 and steps[-1] < 1000 and np.allclose(steps, steps.round(), atol=1e-4):
        each = int(np.ceil(steps[-1] / bins))
        return np.asarray(low + step * (np.arange(0, round(steps[-1]) + each + 1, each) - 0.5))
    return np.linspace(low, high, bins + 1)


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
    lower, upper = numbers(table, "lower"), numbers(table, "upper")
    for number, label in enumerate(series.names):
        rows = order[series.codes[order] == number]
        look = line_style(number)
        if is_bundle:
            look = line_style(0) | {"alpha": 0.35, "linewidth": 1}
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


def heatmap(canvas: Canvas, cells: Floats, names: list[str], form: str, **shading: Any) -> Any:
    """Shade a square matrix, and write its values in if they fit. Return the image."""
    canvas.name_rows(names, 0.6)
    image = canvas.ax.imshow(cells, aspect="auto", **shading) if len(names) else None
    canvas.name_columns(names)
    if image is not None and len(names) <= _MOST_CELLS_WRITTEN:
        lightness = np.asarray(image.to_rgba(cells))[..., :3] @ [0.3, 0.59, 0.11]
        for (row, column), value in np.ndenumerate(cells):
            ink = "black" if lightness[row, column] > 0.5 else "white"
            text, ink = ("NaN", canvas.ink) if np.isnan(value) else (format(value, form), ink)
            canvas.ax.text(column, row, text, color=ink, ha="center", va="center", size="small")
    return image


def _name_first(canvas: Canvas, rows: Groups, inches: float) -> int:
    canvas.name_rows(rows.names[:MOST_ROWS], inches)
    if len(rows.names) > MOST_ROWS:
        canvas.remark(f"The first {MOST_ROWS} of {len(rows.names):,}")
    return min(len(rows.names), MOST_ROWS)


def _mark_empty_rows(canvas: Canvas, filled: Any, shown: int) -> None:
    for row in np.setdiff1d(np.arange(shown), filled):
        across = canvas.ax.get_yaxis_transform()
        canvas.ax.text(
            0.01, row, "no value", transform=across, va="center", size="small", alpha=0.7
        )


def _remark_on_gaps(canvas: Canvas, values: Floats) -> None:
    gaps = int((~np.isfinite(values)).sum())
    if gaps:
        canvas.remark(f"{gaps:,} of {len(values):,} values are missing or infinite")
