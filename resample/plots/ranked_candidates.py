"""The candidates of several models, from the best down."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.wording import counted
from resample.evaluation.results import describe
from resample.plots.canvas import Canvas, style
from resample.plots.tables import Groups

_MOST_NAMED = 24  # candidates; more are known by their rank alone


def has_several_grids(settings: pd.DataFrame) -> bool:
    """Tell whether a table's models differ in their parameters, and so can share no axis."""
    if "model" not in settings or settings.shape[1] < 2:
        return False
    models = Groups.of(settings, ["model"]).members()
    return len({_is_set(settings.take(rows)).any(axis=0).tobytes() for _, rows in models}) > 1


def ranked_candidates(
    canvas: Canvas,
    settings: pd.DataFrame,
    scores: Floats,
    ends: tuple[Floats, Floats],
    names: tuple[str, str],
    order: Ints,
) -> None:
    """Give each candidate in `order` a row, in its model's colour.

    `settings` has `model` and the parameters. `names` has the score's name and that of its bars.
    """
    ax = canvas.ax
    shown = order[np.isfinite(scores[order])]
    is_named = len(shown) <= _MOST_NAMED
    heights = np.full(len(scores), np.nan)
    heights[shown] = np.arange(len(shown)) + (0 if is_named else 1)
    for number, (model, members) in enumerate(Groups.of(settings, ["model"]).members()):
        look: dict[str, Any] = style(number)
        look |= {"linestyle": "none", "markersize": 6 if is_named else 4}
        ax.plot(scores[members], heights[members], label=canvas.text(model), zorder=3, **look)
        own = members[np.isfinite(heights + ends[0] + ends[1])[members]]
        ax.hlines(heights[own], ends[0][own], ends[1][own], color=look["color"], linewidth=1)
    if is_named:
        canvas.name_rows(candidate_labels(settings.take(shown)))
        ax.grid(axis="y", alpha=0.25)
    else:
        ax.set_ylim(1.03 * len(shown) + 0.5, 0.5 - 0.03 * len(shown))
        canvas.whole_ticks("y")
    if len(shown) < len(scores):
        canvas.remark(f"Not shown: {counted(len(scores) - len(shown), 'unfinished candidate')}")
    has_bars = np.isfinite(ends[0][shown]).any()
    canvas.label(" ".join(names) if has_bars else names[0], "Candidate" if is_named else "Rank")
    canvas.legend("model")


def candidate_labels(settings: pd.DataFrame) -> list[str]:
    """Name each row by its model and the parameters that this model has."""
    parameters = settings.drop(columns="model")
    rows = zip(settings["model"], parameters.to_numpy(object), _is_set(parameters), strict=True)
    labels = []
    for model, values, is_set in rows:
        own = describe(dict(zip(parameters.columns[is_set], values[is_set], strict=True)))
        labels.append(f"{model}: {own}" if own else str(model))
    return labels


def _is_set(settings: pd.DataFrame) -> Bools:
    """Mark the cells that hold a value. None is one, as in `max_depth=None`."""
    cells = settings.to_numpy(object)
    return np.asarray(pd.notna(cells) | np.vectorize(lambda v: v is None, otypes=[bool])(cells))
