"""A score against the parameters that were tuned."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.frames import find_column
from resample.plots.canvas import BLUE, MOST_SERIES, Canvas, style
from resample.plots.marks import check_series, dots
from resample.plots.parallel import parallel_axes
from resample.plots.tables import Groups, is_geometric, is_scale, numbers, varying

_MOST_CROSSED = 5  # values of each of two parameters that colours and dashes can tell apart


def curves(
    canvas: Canvas,
    settings: pd.DataFrame,
    scores: Floats,
    reach: Floats,
    names: tuple[str, str],
    along: Hashable | None,
    best: int | None = None,
) -> None:
    """Draw scores ± `reach` along one column of `settings`, with a line for each of the rest.

    `reach` is (n,), or (2, n) for below and above. `names` has the score's name and that of its
    bars. `best` is the row to ring.
    """
    below, above = np.broadcast_to(reach, (2, len(scores)))
    with np.errstate(invalid="ignore"):
        ends = scores - below, scores + above
    free = varying(settings, settings.columns) or [settings.columns[0]]
    tuned = [column for column in free if column != "method"] or free
    chosen = along is not None
    along = find_column(settings, along, "along") if chosen else _richest(settings, tuned)
    rest = [column for column in free if column != along]
    name, bars = names
    label = f"{name} {bars}" if np.isfinite(reach).any() else name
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
        parallel_axes(canvas, settings, free, scores, name, best)
        return
    if crowded and is_small_grid:
        x = _axis(canvas, settings, along, "x")
        y = scores
        _crossed_lines(canvas, crossed[0], crossed[1], x[ordered], y[ordered])
        canvas.label(str(along), name)
    elif crowded and len(rest) == 1 and not chosen:
        x = _axis(canvas, settings, along, "x")
        y = _axis(canvas, settings, rest[0], "y")
        _map(canvas, x, y, scores, name)
        canvas.label(str(along), str(rest[0]))
    elif not rest and not is_scale(settings[along]):
        rows = Groups.of(settings, [along])
        dots(canvas, rows, series, scores, ends)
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


def _richest(settings: pd.DataFrame, columns: list[Hashable]) -> Hashable:
    """Choose the numeric parameter with the most values, or else any with the most."""
    ranks = [(is_scale(settings[c]), len(Groups.of(settings, [c]).names)) for c in columns]
    return columns[ranks.index(max(ranks))]


def _axis(canvas: Canvas, settings: pd.DataFrame, column: Hashable, which: str) -> Floats:
    """Give each row's place along an axis, and set that axis's ticks or scale."""
    from matplotlib.ticker import MaxNLocator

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
        axis = canvas.ax.xaxis if which == "x" else canvas.ax.yaxis
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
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


def _map(canvas: Canvas, x: Floats, y: Floats, scores: Floats, name: str) -> None:
    known = np.isfinite(scores)
    ranks = pd.Series(scores[known]).rank(pct=True).to_numpy()
    shaded = canvas.ax.scatter(
        x[known], y[known], 20 + 110 * ranks, scores[known], cmap="viridis", edgecolors="grey"
    )
    canvas.colour_bar(shaded, f"{name} (larger dots are higher)")
