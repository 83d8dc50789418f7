"""Survival curves: those that a model predicts, and those of groups of held-out risk."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats
from resample.outcomes.risk_sets import kaplan_meier
from resample.plots.canvas import BLUE, MOST_SERIES, Canvas, style
from resample.plots.tables import evenly, numbers

_MOST_CURVES = 200
_RISK_GROUPS = ("Lowest third", "Middle third", "Highest third")


def plot_survival_curves(table: pd.DataFrame, canvas: Canvas) -> None:
    """Draw a curve for each row of the new data, from `predict` with `eval_time`."""
    times = numbers(table, "eval_time")
    survival = numbers(table, "pred_survival")
    # Labels may repeat, so the k-th row with a label and a time belongs to its k-th curve.
    labels = pd.factorize(table.index, use_na_sentinel=False)[0]
    copies = pd.Series(labels).groupby([labels, times]).cumcount().to_numpy()
    curves = list(pd.Series(labels).groupby([labels, copies]).indices.values())
    for number, place in enumerate(evenly(len(curves), _MOST_CURVES)):
        rows = curves[place][np.argsort(times[curves[place]])]
        look: dict[str, Any] = {"color": BLUE, "alpha": 0.3, "marker": "o"}
        if len(curves) <= MOST_SERIES:
            look = {**style(number), "label": canvas.text(table.index[rows[0]])}
        canvas.ax.plot(times[rows], survival[rows], markersize=4 * (len(rows) <= 12), **look)
    if len(curves) > _MOST_CURVES:
        canvas.remark(f"{_MOST_CURVES} of {len(curves):,} rows")
    canvas.ax.set_ylim(-0.02, 1.02)
    canvas.label("Time", "Predicted survival")
    canvas.legend("Row")


def plot_risk_groups(table: pd.DataFrame, canvas: Canvas) -> None:
    """Draw the Kaplan-Meier curve of each third of the held-out risk scores."""
    known = table.dropna(subset=["time", "event", "pred"])
    time = numbers(known, "time")
    event = known["event"].to_numpy(dtype=bool)
    thirds = np.ceil(3 * known["pred"].rank(pct=True).to_numpy()) - 1
    for number, name in enumerate(_RISK_GROUPS):
        members = thirds == number
        if members.any():
            look = {**style(number), "marker": "none", "label": name}
            canvas.ax.step(*_curve_corners(time[members], event[members]), where="post", **look)
    canvas.ax.set_ylim(-0.02, 1.02)
    canvas.label("Time", "Observed survival (Kaplan-Meier)")
    canvas.legend("Held-out risk")


def _curve_corners(time: Floats, event: Bools) -> tuple[Floats, Floats]:
    """Give the corners of the curve, from time 0 to the end of the follow-up."""
    times = np.unique(time[event])
    exposed = np.searchsorted(times, time, side="right")  # to this many of the times
    survival = kaplan_meier(np.bincount(exposed), np.bincount(exposed, event))
    return np.concatenate([[0], times, [time.max()]]), np.append(survival, survival[-1])
