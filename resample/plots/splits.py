"""Which rows each split holds: analysis rows above its line, and held-out rows below."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.plots.canvas import BLUE, GREEN, ORANGE, PINK, SKY, Canvas
from resample.plots.forecasts import on_axis
from resample.plots.tables import evenly
from resample.schemes.parts.time_order import date_columns, holds_dates, read_times
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split

_MOST_SPLITS = 25
_SAMPLE = 10  # the splits shown of a set that has more than that, or more rows in all than this:
_MOST_ROWS = 10_000_000
_MOST_COLUMNS = 250
_COPIES = {"Drawn": SKY, "Drawn again": BLUE, "Drawn 3+ times": PINK}


def plot_split(split: Split, canvas: Canvas) -> None:
    _strips([split], len(split.snapshot), canvas)


def plot_set(resamples: ResampleSet, canvas: Canvas) -> None:
    n = len(resamples.snapshot)
    most = _MOST_SPLITS if len(resamples) <= min(_MOST_SPLITS, _MOST_ROWS // n) else _SAMPLE
    _strips([resamples[int(place)] for place in evenly(len(resamples), most)], n, canvas)
    if len(resamples) > most:
        canvas.remark(f"{most} of {len(resamples):,} splits")


def _strips(splits: list[Split], n: int, canvas: Canvas) -> None:
    from matplotlib.collections import PolyCollection

    ax = canvas.ax
    canvas.name_rows([split.id or "" for split in splits], 0.27 if len(splits) > 12 else 0.4)
    canvas.resize(width=9)
    times = _times(splits[0]) if splits else None
    edges, places = _row_axis(n, canvas) if times is None else _time_axis(times, canvas)
    margin = 0.01 * (places[-1] - places[0])
    ax.set_xlim(places[0] - margin, places[-1] + margin)
    if not splits:
        return
    above = np.array([_analysed(split, edges) for split in splits])  # (splits, layers, columns)
    below = np.array([[_held(side, edges) for side in (s.val_id, s.out_id)] for s in splits])
    tallest = above.sum(axis=1).max()
    deepest = below.sum(axis=1).max()
    unit = 0.76 / (tallest + deepest)
    lines = np.arange(len(splits))[:, None] - 0.38 + unit * tallest
    x = places.repeat(2)[1:-1]
    upper, lower = _layer_styles(splits[0], repeats=bool(above[:, 1:].any()))
    for heights, looks, sign in ((above, upper, -1), (below, lower, 1)):
        start = lines + np.zeros(len(x))
        for height, look in zip(heights.swapaxes(0, 1), looks, strict=False):
            end = start + sign * unit * height.repeat(2, axis=1)
            outlines = [
                np.c_[np.r_[x, x[::-1]], np.r_[near, far[::-1]]]
                for near, far in zip(start, end, strict=True)
            ]
            if height.any():
                ax.add_collection(PolyCollection(outlines, linewidth=0, **look), autolim=False)
            start = end
    canvas.legend(beside=True)


def _times(split: Split) -> "pd.Series[Any] | None":
    """Find the index of a split in time, or else a column of dates that sorts its rows."""
    frame = split.snapshot.frame
    settings: dict[str, Any] = split.scheme.settings
    if "index" in settings:
        return read_times(frame, settings["index"])
    columns = [] if split.scheme.time is None else filter(holds_dates, date_columns(frame))
    return next((c for c in columns if c.is_monotonic_increasing and c.nunique() > 1), None)


def _row_axis(n: int, canvas: Canvas) -> tuple[Ints, Floats]:
    """Cut the rows into columns. Give the rows at their edges, and those edges on the axis."""
    each = -(-n // _MOST_COLUMNS)
    edges = np.append(np.arange(0, n, each), n)
    canvas.label("Row" if each == 1 else f"Row (heights are means over {each:,} rows)", "Split")
    canvas.whole_ticks("x")
    return edges, edges - 0.5


def _time_axis(times: "pd.Series[Any]", canvas: Canvas) -> tuple[Ints, Floats]:
    """Do likewise with columns of whole dates, each of which lasts until the next."""
    from matplotlib.dates import date2num

    distinct, starts = np.unique(on_axis(times), return_index=True)
    if distinct.dtype.kind == "M":
        distinct = date2num(distinct)  # type: ignore[no-untyped-call]
        canvas.ax.xaxis_date()
    each = -(-len(starts) // _MOST_COLUMNS)
    end = distinct[-1] + (np.median(np.diff(distinct)) if len(distinct) > 1 else 1)
    canvas.label("Time" if times.name is None else str(times.name), "Split")
    return np.append(np.sort(starts)[::each], len(times)), np.append(distinct[::each], end)


def _analysed(split: Split, edges: Ints) -> list[Floats]:
    """Give each column's share of rows drawn at least once, twice and thrice, or its weight."""
    n = edges[-1]
    if split.weights is not None:
        return [_bin_means(np.bincount(split.in_id, split.weights * n, n), edges)]
    counts = np.bincount(split.in_id, minlength=n)
    return [_shares(counts > times, edges) for times in range(len(_COPIES))]


def _held(side: Ints | None, edges: Ints) -> Floats:
    members = np.zeros(edges[-1], dtype=bool)
    if side is not None:
        members[side] = True
    return _shares(members, edges)


def _shares(members: Any, edges: Ints) -> Floats:
    shares = _bin_means(members, edges)
    # A side that lies within a column or two, as one row among a million does, would be invisible.
    return np.ceil(shares) if np.count_nonzero(shares) <= 2 else shares


def _bin_means(values: Any, edges: Ints) -> Floats:
    return np.asarray(np.add.reduceat(values, edges[:-1], dtype=float) / np.diff(edges))


def _layer_styles(
    split: Split, *, repeats: bool
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    first = split.scheme.sides[0]
    last = split.scheme.sides[-1].replace("Assess", "Assessment")
    layers = _COPIES if repeats else {first if split.weights is None else "Weight": SKY}
    return (
        [{"label": f"{name} (above)", "facecolor": colour} for name, colour in layers.items()],
        [
            {"label": "Validation (below)", "facecolor": GREEN, "hatch": "///", "edgecolor": "w"},
            {"label": f"{last} (below)", "facecolor": ORANGE},
        ],
    )
