"""Pictures in time: scores by horizon or origin, and a forecast after its history."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats
from resample.core.columns import plain
from resample.core.tidy import tidy
from resample.plots.canvas import BLUE, GREY, MOST_SERIES, RED, Canvas, style
from resample.plots.marks import draw_curves
from resample.plots.tables import Groups, evenly, numbers, percent, varying
from resample.prediction.backtest import Backtest, Forecasts
from resample.prediction.boot_fit import BootFit
from resample.prediction.boot_predictions import BootPredictions
from resample.prediction.summarise_predictions import summarise_predictions

_MOST_FORECASTS = 4
_MOST_LINES = 50
_HISTORY = 4  # the history shown, in lengths of the forecast


def on_axis(times: "pd.Series[Any]") -> AnyArray:
    """Give times as matplotlib takes them: dates on the local clock, or numbers."""
    times = plain(times)
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.start_time
    if times.dtype.kind == "m":
        return np.asarray(times.dt.total_seconds() / 86_400)
    return (times.dt.tz_localize(None) if times.dtype.kind == "M" else times).to_numpy()


def time_axis(table: pd.DataFrame, own: Sequence[Hashable]) -> str | None:
    """Say which of `origin` and `horizon` the rows of a table run along, if either."""
    for name in ("origin", "horizon"):
        if name in varying(table, own) and on_axis(table[name]).dtype.kind in "iufM":
            others = Groups.of(table, [column for column in own if column != name])
            if len(others.names) <= MOST_SERIES:
                return name
    return None


def plot_in_time(
    table: pd.DataFrame, canvas: Canvas, own: Sequence[Hashable], values: Floats, name: str
) -> None:
    """Draw values along their `time_axis`, with a line for each value of the other columns."""
    along = time_axis(table, own)
    assert along is not None
    others = varying(table, [column for column in own if column != along])
    x = on_axis(table[along])
    title = draw_curves(canvas, table, others, x, values)
    if x.dtype.kind in "iu":
        canvas.whole_ticks("x")
    canvas.label(along.capitalize(), name)
    canvas.legend(title)


def plot_backtest(fit: BootFit, backtest: Backtest, canvas: Canvas) -> None:
    """Draw the mean absolute error by horizon. A panel's are each over that series' own mean."""
    weights = np.ones(len(backtest.rows)) if backtest.weights is None else backtest.weights
    table = tidy(fit)
    errors = np.abs(numbers(table, "truth") - numbers(table, "pred"))
    keys = [backtest.horizons, backtest.timeline.series[backtest.rows]]
    sums = pd.DataFrame({"errors": weights * errors, "weights": weights}).groupby(keys).sum()
    means = (sums["errors"] / sums["weights"]).unstack()  # (horizons, series)
    name = f"Mean absolute error of {fit._outcome_name}"
    label = ""
    if len(means.columns) > 1:
        means /= means.mean()
        shown = means.iloc[:, evenly(len(means.columns), _MOST_LINES)]
        lines = canvas.ax.plot(shown.index, shown.to_numpy(), color=GREY, alpha=0.4, linewidth=1)
        lines[0].set_label("One series")
        name, label = "Mean absolute error, over the series' own mean", "Mean of all"
        if len(shown.columns) < len(means.columns):
            canvas.remark(f"{len(shown.columns)} of {len(means.columns):,} series")
    canvas.ax.plot(means.index, means.mean(axis=1), "o-", color=BLUE, label=label)
    canvas.ax.set_ylim(bottom=0)
    canvas.whole_ticks("x")
    canvas.label("Horizon", name)
    canvas.legend()


def plot_forecast(
    preds: BootPredictions,
    ahead: Forecasts,
    canvas: Canvas,
    widths: list[float],
    method: str | None,
) -> None:
    """Draw each series' recent history, and then its forecast within a band for each width."""
    backtest = ahead.backtest
    timeline = backtest.timeline
    table = summarise_predictions(preds, sorted(widths, reverse=True), method)
    pred, lower, upper = (
        numbers(table, name).reshape(len(widths), -1)
        for name in ("pred", "pred_lower", "pred_upper")
    )
    past = on_axis(timeline.time)
    future = on_axis(ahead.times.frame["time"])
    series = pd.unique(ahead.series)
    ax = canvas.ax
    for number, code in enumerate(series[:_MOST_FORECASTS]):
        colour = style(number)["color"]
        rows = np.flatnonzero(ahead.series == code)
        rows = rows[np.argsort(future[rows], kind="stable")]
        history = np.flatnonzero(timeline.series[: backtest.latest + 1] == code)
        history = history[-_HISTORY * max(len(rows), len(backtest.tested), 6) :]
        name = ", ".join(map(str, timeline.labels.frame.iloc[code])) or "History"
        seen = preds._reported(backtest.truth[history], history)
        ax.plot(past[history], seen, color=colour, label=canvas.text(name))
        for w, width in enumerate(sorted(widths, reverse=True)):
            ends = future[rows], lower[w, rows], upper[w, rows]
            look: dict[str, Any] = {
                "color": colour,
                "label": f"{percent(width)} interval" * (not number),
            }
            if len(set(future[rows])) > 1:
                ax.fill_between(*ends, alpha=0.18 + 0.08 * w, linewidth=0, **look)
            else:
                ax.vlines(*ends, alpha=0.5, linewidth=2 + 2 * w, **look)
        ax.plot(future[rows], pred[0, rows], ".--", color=colour, label="Forecast" * (not number))
    if preds.observed is not None:
        truth = preds.observed.to_numpy(float)
        is_shown = np.isin(ahead.series, series[:_MOST_FORECASTS]) & ~np.isnan(truth)
        is_outside = (truth < lower[0]) | (truth > upper[0])
        for rows, marker, ink, label in [
            (is_shown & ~is_outside, "+", canvas.ink, "Observed"),
            (is_shown & is_outside, "x", RED, "Observed, outside"),
        ]:
            if rows.any():
                ax.plot(future[rows], truth[rows], marker, color=ink, markersize=5, label=label)
    if len(series) > _MOST_FORECASTS:
        canvas.remark(f"The first {_MOST_FORECASTS} of {len(series):,} series")
    index = timeline.settings.get("index") if timeline.has_index else "Row"
    canvas.label("Time" if index is None else str(index), preds.outcome_name)
    canvas.legend()
