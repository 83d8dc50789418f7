"""A score against the parameters that were tuned."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide
from resample.core.frames import find_column
from resample.core.wording import readable
from resample.plots.canvas import BLUE, GREY, MOST_SERIES, RED, Canvas, style
from resample.plots.marks import check_series, dot_plot
from resample.plots.tables import Groups, evenly, is_geometric, is_scale, numbers, varying

_MOST_CROSSED = 5  # values of each of two parameters that colours and dashes can tell apart
_MOST_MARKS = 6  # labelled values on each axis of parallel coordinates


def tuning_profile(
    canvas: Canvas,
    settings: pd.DataFrame,
    scores: Floats,
    half_width: Floats,
    names: tuple[str, str],
    along: Hashable | None,
    best: int | None = None,
) -> None:
    """Draw scores ± `half_width` along one column of `settings`, with a line for each of the rest.

    `half_width` is (n,), or (2, n) for below and above. `names` has the score's name and that of
    its bars. `best` is the row to ring.
    """
    below, above = np.broadcast_to(half_width, (2, len(scores)))
    with np.errstate(invalid="ignore"):
        ends = scores - below, scores + above
    free = varying(settings, settings.columns) or [settings.columns[0]]
    tuned = [column for column in free if column != "method"] or free
    chosen = along is not None
    along = find_column(settings, along, "along") if chosen else _most_varied(settings, tuned)
    rest = [column for column in free if column != along]
    name, bars = names
    label = f"{name} {bars}" if np.isfinite(half_width).any() else name
    scales = [numbers(settings, column) for column in rest if is_scale(settings[column])]
    ordered = np.lexsort([np.arange(len(settings)), *scales[::-1]])  # The legend lists them so.
    series = Groups.of(settings.take(ordered), rest)
    series = series._replace(codes=series.codes[np.argsort(ordered)])
    if "method" in rest:
        check_series(series)
    crowded = len(series.names) > MOST_SERIES
    crossed = [Groups.of(settings.take(ordered), [column]) for column in rest]
    is_small_grid = len(rest) == 2 and all(len(own.names) <= _MOST_CROSSED for own in crossed)
    if crowded and len(rest) > 1 and not chosen and not is_small_grid:
        _parallel_coordinates(canvas, settings, free, scores, name, best)
        return
    if crowded and is_small_grid:
        x = _axis(canvas, settings, along, "x")
        y = scores
        _crossed_lines(canvas, crossed[0], crossed[1], x[ordered], y[ordered])
        canvas.label(str(along), name)
    elif crowded and len(rest) == 1 and not chosen:
        x = _axis(canvas, settings, along, "x")
        y = _axis(canvas, settings, rest[0], "y")
        _bubble_plot(canvas, x, y, scores, name)
        canvas.label(str(along), str(rest[0]))
    elif not rest and not is_scale(settings[along]):
        rows = Groups.of(settings, [along])
        dot_plot(canvas, rows, series, scores, ends)
        canvas.label(label, str(along))
        x = scores
        y = rows.codes.astype(float)
    else:
        x = _axis(canvas, settings, along, "x")
        y = scores
        if crowded:
            canvas.ax.plot(x, y, "o", color=BLUE, alpha=0.7)
            canvas.remark("The other parameters vary too")
        else:
            joined = is_scale(settings[along])
            x = x if joined else x + 0.1 * (series.codes - (len(series.names) - 1) / 2)
            _lines(canvas, series, x, y, ends, joined=joined)
        canvas.label(str(along), name if crowded else label)
    if best is not None:
        ring: dict[str, Any] = {"markersize": 15, "fillstyle": "none", "color": canvas.ink}
        canvas.ax.plot(x[best], y[best], "o", label="Best", zorder=4, **ring)
    if canvas.ax.child_axes and best is not None:  # The colour bar has the legend's place.
        canvas.remark("The best is ringed")
    else:
        canvas.legend("" if crowded else series.title)


def _most_varied(settings: pd.DataFrame, columns: list[Hashable]) -> Hashable:
    """Choose the numeric parameter with the most values, or else any with the most."""
    ranks = [(is_scale(settings[c]), len(Groups.of(settings, [c]).names)) for c in columns]
    return columns[ranks.index(max(ranks))]


def _axis(canvas: Canvas, settings: pd.DataFrame, column: Hashable, which: str) -> Floats:
    """Give each row's place along an axis, and set that axis's ticks or scale."""
    if not is_scale(settings[column]):
        groups = Groups.of(settings, [column])
        (canvas.name_columns if which == "x" else canvas.name_rows)(groups.names)
        return groups.codes.astype(float)
    values = numbers(settings, column)
    distinct = np.unique(values)
    if is_geometric(distinct):
        canvas.ax.set(**{f"{which}scale": "log"})
    elif is_geometric(distinct[1:]) and distinct[0] == 0:  # A penalty's grid often starts at 0.
        scale = canvas.ax.set_xscale if which == "x" else canvas.ax.set_yscale
        scale("symlog", linthresh=10 ** np.floor(np.log10(distinct[1])))
    elif (distinct == distinct.round()).all():
        canvas.whole_ticks(which)
    return values


def _lines(
    canvas: Canvas,
    series: Groups,
    x: Floats,
    y: Floats,
    ends: tuple[Floats, Floats],
    *,
    joined: bool,
) -> None:
    for number, (name, members) in enumerate(series.members()):
        own = members[np.argsort(x[members], kind="stable")]
        look = style(number)
        look |= {"markersize": 5} if joined else {"linestyle": "none"}
        canvas.ax.plot(x[own], y[own], label=canvas.text(name), **look)
        canvas.ax.vlines(
            x[own], ends[0][own], ends[1][own], color=look["color"], alpha=0.5, linewidth=1
        )


def _crossed_lines(canvas: Canvas, colours: Groups, dashes: Groups, x: Floats, y: Floats) -> None:
    """Draw a line for each pair of values: one parameter sets its colour, and one its dashes."""
    ax = canvas.ax
    for colour, (name, members) in enumerate(colours.members()):
        look: dict[str, Any] = {"color": style(colour)["color"], "markersize": 4}
        ax.plot([], [], linewidth=5, label=canvas.text(f"{colours.title} = {name}"), **look)
        for dash in range(len(dashes.names)):
            own = members[dashes.codes[members] == dash]
            own = own[np.argsort(x[own], kind="stable")]
            ax.plot(x[own], y[own], **style(dash) | look)
    for dash, name in enumerate(dashes.names):
        label = canvas.text(f"{dashes.title} = {name}")
        look = style(dash) | {"color": canvas.ink, "markersize": 4}
        ax.plot([], [], label=label, **look)


def _bubble_plot(canvas: Canvas, x: Floats, y: Floats, scores: Floats, name: str) -> None:
    known = np.isfinite(scores)
    ranks = pd.Series(scores[known]).rank(pct=True).to_numpy()
    shaded = canvas.ax.scatter(
        x[known], y[known], 20 + 110 * ranks, scores[known], cmap="viridis", edgecolors="grey"
    )
    canvas.colour_bar(shaded, f"{name} (larger dots are higher)")


def _parallel_coordinates(
    canvas: Canvas,
    settings: pd.DataFrame,
    columns: Sequence[Hashable],
    scores: Floats,
    name: str,
    best: int | None,
) -> None:
    """Give each parameter an upright axis, and the score the last. A candidate is one line."""
    from matplotlib.collections import LineCollection

    ax = canvas.ax
    axes = [_axis_positions(settings, column) for column in columns]
    known = np.isfinite(scores)
    axes.append(_numeric_axis_positions(np.where(known, scores, np.nan)))
    heights = np.column_stack([own for own, _ in axes])
    across = np.arange(len(axes))
    paths = [np.column_stack([across, own]) for own in heights[known]]
    lines = LineCollection(paths, array=scores[known], cmap="viridis", linewidth=1.2, alpha=0.7)
    ax.add_collection(lines)
    if best is not None:
        ax.plot(across, heights[best], "o-", color=RED, linewidth=2.5, label="Best", zorder=4)
    backing = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for place, (_, marks) in enumerate(axes):
        ax.axvline(place, color=GREY, linewidth=0.8)
        for height, text in marks:
            ax.annotate(
                canvas.text(text, 16),
                (place, height),
                (6, 0),
                textcoords="offset points",
                va="center",
                size="x-small",
                bbox=backing,
                zorder=5,
            )
    canvas.name_columns([*columns, name])
    ax.set(ylim=(-0.06, 1.06), yticks=[])
    canvas.label("Each line is one candidate", "Value")
    canvas.legend()


def _axis_positions(
    settings: pd.DataFrame, column: Hashable
) -> tuple[Floats, list[tuple[float, str]]]:
    """Give each candidate's height from 0 to 1, and the heights and words of a few marks."""
    if is_scale(settings[column]):
        return _numeric_axis_positions(numbers(settings, column))
    groups = Groups.of(settings, [column])
    top = max(len(groups.names) - 1, 1)
    marks = [(code / top, groups.names[code]) for code in evenly(len(groups.names), 12)]
    return groups.codes / top, marks


def _numeric_axis_positions(values: Floats) -> tuple[Floats, list[tuple[float, str]]]:
    distinct = np.unique(values[np.isfinite(values)])
    if not len(distinct):
        return values, []
    stretch = np.log if is_geometric(distinct) else np.asarray
    low, high = stretch(distinct[[0, -1]])
    heights = np.nan_to_num(divide(stretch(values) - low, high - low))
    places = np.nan_to_num(divide(stretch(distinct) - low, high - low))
    nearest = np.abs(places - np.linspace(0, 1, _MOST_MARKS)[:, None]).argmin(axis=1)
    marks: list[tuple[float, str]] = []
    for mark in np.unique(nearest):
        if not marks or places[mark] - marks[-1][0] > 0.06:
            marks.append((float(places[mark]), readable(float(distinct[mark]))))
    return heights, marks
