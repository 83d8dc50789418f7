"""Candidates that differ in three or more parameters, as lines across parallel axes."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide
from resample.core.wording import readable
from resample.plots.canvas import GREY, RED, Canvas
from resample.plots.tables import Groups, evenly, is_geometric, is_scale, numbers

_MOST_MARKS = 6


def parallel_axes(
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
    axes = [_spread_out(settings, column) for column in columns]
    known = np.isfinite(scores)
    axes.append(_on_a_scale(np.where(known, scores, np.nan)))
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


def _spread_out(settings: pd.DataFrame, column: Hashable) -> tuple[Floats, list[tuple[float, str]]]:
    """Give each candidate's height from 0 to 1, and the heights and words of a few marks."""
    if is_scale(settings[column]):
        return _on_a_scale(numbers(settings, column))
    groups = Groups.of(settings, [column])
    top = max(len(groups.names) - 1, 1)
    marks = [(code / top, groups.names[code]) for code in evenly(len(groups.names), 12)]
    return groups.codes / top, marks


def _on_a_scale(values: Floats) -> tuple[Floats, list[tuple[float, str]]]:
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
