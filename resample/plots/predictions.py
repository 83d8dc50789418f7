"""Predictions with their intervals: along a predictor, against the outcome, or in order."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.columns import plain
from resample.core.errors import ResampleValueError
from resample.core.frames import as_frame, find_column
from resample.core.tidy import tidy
from resample.core.wording import counted, show
from resample.outcomes.classes import ManyClasses, TwoClasses
from resample.outcomes.survival import Survival
from resample.plots.agreement import plot_held_out
from resample.plots.canvas import MOST_SERIES, RED, Canvas, style
from resample.plots.forecasts import plot_backtest, plot_forecast
from resample.plots.marks import MOST_ROWS, box_plot, check_series
from resample.plots.tables import (
    Groups,
    evenly,
    is_numeric,
    numbers,
    other_columns,
    percent,
    segments_of,
    varying,
)
from resample.prediction.boot_fit import BootFit
from resample.prediction.boot_predictions import BootPredictions
from resample.prediction.methods.catalogue import Widths, read_widths
from resample.prediction.summarise_predictions import summarise_predictions

_ENDS = ("pred_lower", "pred_upper")
_KNOWN = ("interval_width", "class", "eval_time", "pred", *_ENDS)
_MOST_BARS = 2000
_MOST_CURVES = 4


def plot_boot_predictions(
    preds: BootPredictions,
    canvas: Canvas,
    *,
    along: Hashable | None = None,
    interval_width: Widths = 0.95,
    method: str | None = None,
) -> None:
    widths = read_widths(interval_width)[0].tolist()
    if preds.ahead is not None and along is None:
        plot_forecast(preds, preds.ahead, canvas, widths, method)
        return
    table = summarise_predictions(preds, widths, method)
    rows = preds._layout(len(widths))[1]
    data = preds.new.frame.take(rows)
    observed = preds.observed
    outcome = preds.schema
    name = preds.outcome_name
    truth = None
    if isinstance(outcome, TwoClasses):
        name = f"Probability that {name} is {show(outcome.classes[outcome.event])}"
    elif isinstance(outcome, ManyClasses):
        name = f"Probability of each {name}"
    elif isinstance(outcome, Survival):
        name = _survival_name(table)
    elif observed is not None:
        truth = numbers(observed.to_frame(name), name)[rows]
    predictors = varying(data, _predictors(preds.workflow.formula, data))
    plot = _IntervalPlot(canvas, table, truth, name, preds.interval)
    if along is None and varying(table, ["eval_time"]):
        plot.survival_curves(data[predictors])
        return
    if along is None:
        along = _natural_axis(data, predictors)
    if along is None or _means_truth(along, data):
        plot.against_truth_or_in_order(required=along is not None)
    else:
        along = find_column(data, along, "along")
        plot.along(data[along], [Groups.of(data, [c for c in predictors if c != along])])


def plot_summary(
    table: pd.DataFrame,
    canvas: Canvas,
    *,
    along: Hashable | None = None,
    truth: Hashable | None = None,
    data: pd.DataFrame | None = None,
) -> None:
    if data is not None:
        data = _aligned(as_frame(data, allow_empty=True), table).reset_index(drop=True)
        for column in other_columns(table, [*_KNOWN, *data]):  # as that which names stacked tables
            data[column] = table[column].array
    elif (along is not None or truth is not None) and not other_columns(table, _KNOWN):
        raise ResampleValueError(
            "The table has no predictor and no outcome for `along` or `truth` to name. Pass the "
            "rows that were predicted too, as `data=new_data`."
        )
    else:
        data = table[other_columns(table, _KNOWN)]
    observed = None if truth is None else numbers(data, find_column(data, truth, "truth"))
    name = "" if truth is None else str(truth)
    if "eval_time" in table:
        name = _survival_name(table)
    plot = _IntervalPlot(canvas, table, observed, name, "")
    others = varying(data, [column for column in data if column != truth])
    if along is None and varying(table, ["eval_time"]):
        plot.survival_curves(data[others])
        return
    if along is None and truth is None:
        along = _natural_axis(data, others)
    if along is None or _means_truth(along, data):
        plot.against_truth_or_in_order(required=along is not None)
        return
    along = find_column(data, along, "along")
    factors = [c for c in others if c != along and len(Groups.of(data, [c]).names) <= MOST_SERIES]
    choices = [[], *([factor] for factor in factors), factors]
    plot.along(data[along], [Groups.of(data, columns) for columns in choices])


def plot_prediction_draws(table: pd.DataFrame, canvas: Canvas) -> None:
    rows = Groups.of(table, ["row", *varying(table, ["class", "eval_time"])])
    box_plot(canvas, rows, numbers(table, "pred"))
    canvas.label("Prediction in each resample", "Row of the new data")


def plot_boot_fit(fit: BootFit, canvas: Canvas) -> None:
    if fit.backtest is None:
        plot_held_out(tidy(fit), canvas)
    else:
        plot_backtest(fit, fit.backtest, canvas)


def _survival_name(table: pd.DataFrame) -> str:
    times = np.unique(numbers(table, "eval_time"))
    return "Probability of surviving" + (f" beyond {times[0]:,g}" if len(times) == 1 else "")


def _predictors(formula: str, data: pd.DataFrame) -> list[Hashable]:
    """List the columns that the formula's right side mentions, or that its dot may stand for."""

    def mentions(side: str, name: object) -> bool:
        return re.search(rf"(?<![\w.]){re.escape(str(name))}(?![\w(])", side) is not None

    left, _, right = formula.partition("~")
    if mentions(right, "."):
        return [column for column in data if not mentions(left, column)]
    return [column for column in data if mentions(right, column)]


def _means_truth(along: object, data: pd.DataFrame) -> bool:
    return isinstance(along, str) and along == "observed" and along not in data


def _is_number_or_date(column: "pd.Series[Any]") -> bool:
    return is_numeric(column) or plain(column).dtype.kind == "M"


def _natural_axis(data: pd.DataFrame, columns: list[Hashable]) -> Hashable | None:
    """Give the only predictor, or the only numeric one among a few factors."""
    scales = [column for column in columns if _is_number_or_date(data[column])]
    if len(columns) == 1 and (scales or data[columns[0]].nunique() <= MOST_ROWS):
        return columns[0]
    factors = Groups.of(data, [column for column in columns if column not in scales])
    return scales[0] if len(scales) == 1 and len(factors.names) <= MOST_SERIES else None


def _aligned(data: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Give the row of `data` for each row of the table, which may stack several summaries."""
    stacked = np.resize(np.arange(len(data)), len(table))
    if len(data) and not len(table) % len(data) and data.index.take(stacked).equals(table.index):
        return data.take(stacked)
    if not data.index.is_unique or not table.index.isin(data.index).all():
        raise ResampleValueError(
            f"The {counted(len(data), 'row')} of `data` cannot be matched with the table's by "
            "their index. Pass the `new_data` that was predicted; if its labels repeat, plot "
            "the `BootPredictions` itself."
        )
    return data.take(data.index.get_indexer(table.index))


class _IntervalPlot:
    """The marks of one table. `truth` has an outcome for each of its rows."""

    def __init__(
        self, canvas: Canvas, table: pd.DataFrame, truth: Floats | None, name: str, kind: str
    ) -> None:
        self.canvas = canvas
        self.table = table
        self.truth = truth
        self.name = name
        self.kind = kind
        self.pred = numbers(table, "pred")
        self.lower = numbers(table, "pred_lower")
        self.upper = numbers(table, "pred_upper")
        self.widths = np.nan_to_num(numbers(table, "interval_width"))
        self.widest = self.widths == self.widths.max(initial=0)
        series_columns = ["class"] * ("class" in table) + varying(table, ["eval_time"])
        classes = Groups.of(table, series_columns)
        room = MOST_SERIES // max(len(classes.names), 1)
        self.classes = _crossed_groups(segments_of(table, canvas, room), classes)

    def survival_curves(self, predictors: pd.DataFrame) -> None:
        """Draw each new row's curve over time. Of many rows, draw some from best to worst."""
        times = numbers(self.table, "eval_time")
        rows = pd.Series(times).groupby([times, self.widths]).cumcount().to_numpy()
        by_survival = (
            pd.Series(self.pred).groupby(rows).mean().dropna().sort_values(ascending=False)
        )
        shown = by_survival.index.to_numpy()[evenly(len(by_survival), _MOST_CURVES)]
        firsts = np.unique(rows, return_index=True)[1][shown]
        names = [str(label) for label in self.table.index[firsts]]
        title = "Row"
        if 0 < len(predictors.columns) <= 2:
            groups = Groups.of(predictors.take(firsts), list(predictors))
            names = [groups.names[code] for code in groups.codes]
            title = groups.title
        self._draw(times, Groups(pd.Index(shown).get_indexer(rows), names, title), as_bands=True)
        if len(shown) < len(by_survival):
            self.canvas.remark(f"{len(shown)} of {len(by_survival):,} rows, from best to worst")
        self.canvas.ax.set_ylim(0, 1.02)
        self.canvas.label("Time", self.name)
        self.canvas.legend()

    def along(self, column: "pd.Series[Any]", groupings: list[Groups]) -> None:
        """Draw bands, by the first grouping that makes the predictions curves, or else bars."""
        check_series(self.classes)
        if not _is_number_or_date(column):
            levels = Groups.of(column.to_frame(0), [0])
            if len(levels.names) > MOST_ROWS:
                raise ResampleValueError(
                    f"`along` names {show(column.name)}, which has {len(levels.names):,} levels, "
                    f"and an axis holds {MOST_ROWS}. Choose a numeric column, or fewer rows."
                )
            # A level's distinct predictions stand side by side, in order.
            x: AnyArray = levels.codes + 0.7 * (self._side_by_side(levels.codes) - 0.5)
            self.canvas.name_columns(levels.names)
            groupings = []
        else:
            values = plain(column)
            x = (values.dt.tz_localize(None) if values.dtype.kind == "M" else values).to_numpy()
        crossed = (_crossed_groups(self.classes, grouping) for grouping in groupings)
        series = next((each for each in crossed if self._are_curves(x, each)), None)
        if series is None and groupings and x.dtype.kind != "M" and np.isfinite(x).any():
            # One row's classes would hide each other, so each is moved a little to the side.
            step = 0.006 * (np.nanmax(x) - np.nanmin(x))
            x = x + step * (self.classes.codes - (len(self.classes.names) - 1) / 2)
        self._draw(x, series or self.classes, as_bands=series is not None)
        self._observations(x)
        if x.dtype.kind == "M":
            from matplotlib.dates import ConciseDateFormatter

            axis = self.canvas.ax.xaxis
            axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))  # type: ignore[no-untyped-call]
        self.canvas.label(str(column.name), self.name or "Prediction")
        self.canvas.legend()

    def against_truth_or_in_order(self, *, required: bool) -> None:
        if self.truth is not None:
            self._draw(self.truth, self.classes, as_bands=False)
            missed = self._missed(self.truth) & self.widest
            if missed.any():
                points = self.truth[missed], self.pred[missed]
                self.canvas.ax.plot(*points, "x", color=RED, zorder=4, label="Interval misses")
            self.canvas.diagonal(self.truth, "Predicted = observed")
            self.canvas.label(f"Observed {self.name}", f"Predicted {self.name}")
        elif required:
            raise ResampleValueError(
                "There is no numeric outcome to plot against. Keep the outcome in `new_data`, name "
                "it with `truth=` if you pass a table, or give `along` a predictor."
            )
        elif self.classes.title:
            self._class_by_class()
            return
        else:
            ranks = pd.Series(self.pred).groupby(self.widths).rank("first")
            self._draw(ranks.to_numpy(), self.classes, as_bands=False)
            self.canvas.whole_ticks("x")
            self.canvas.label("Rank of the prediction", self.name or "Prediction")
        self.canvas.legend()

    def _class_by_class(self) -> None:
        """Give each class its own stretch of the axis, so that no class hides another."""
        classes = self.classes
        if len(classes.names) > MOST_ROWS:
            check_series(classes)
        within = pd.Series(self.pred).groupby([classes.codes, self.widths])
        shares = (within.rank("first") - 0.5) / within.transform("count")
        x = classes.codes + 0.85 * (shares.to_numpy() - 0.5)
        self._draw(x, Groups.of(self.table, []), as_bands=False)
        self.canvas.name_columns(classes.names)
        title = f"{classes.title.capitalize()}, with its rows in order of their prediction"
        self.canvas.label(title, self.name or "Prediction")
        self.canvas.legend()

    def _side_by_side(self, levels: Ints) -> Floats:
        """Place each level's distinct predictions from 0 to 1: class by class, and in order."""
        within = pd.Series(self.pred).groupby([levels, self.classes.codes])
        shares = (within.rank("dense") - 0.5) / within.transform("nunique")
        return np.asarray(
            (self.classes.codes + shares.to_numpy()) / max(len(self.classes.names), 1)
        )

    def _in_order(self, x: AnyArray, members: Ints, width: float) -> Ints:
        usable = (self.widths == width) & ~np.isnan(x) & ~np.isnan(self.pred)
        members = members[usable[members]]
        return np.asarray(members[np.argsort(x[members], kind="stable")])

    def _are_curves(self, x: AnyArray, series: Groups) -> bool:
        """Tell whether joining each series' predictions would make a line and not a scribble."""
        if not 0 < len(series.names) <= MOST_SERIES:
            return False
        has_curve = False
        for _, members in series.members():
            rows = self._in_order(x, members, self.widths.max())
            steps = np.diff(self.pred[rows])
            moves = x[rows][1:] > x[rows][:-1]
            jumps = np.abs(np.diff([self.pred[rows], self.lower[rows], self.upper[rows]]))
            if (jumps[:, ~moves] > 1e-6 * np.abs(steps).max(initial=0)).any():
                return False
            if moves.sum() < 2:
                continue  # A rare level gets bars, and need not cost the others their bands.
            has_curve = True
            turns = np.count_nonzero(np.diff(np.sign(steps[moves])))
            width = np.median(self.upper[rows] - self.lower[rows])
            slight = np.median(np.abs(steps[moves])) < 0.05 * width
            if turns > moves.sum() / 3 and not slight:
                return False
        return has_curve

    def _draw(self, x: AnyArray, series: Groups, *, as_bands: bool) -> None:
        ax = self.canvas.ax
        widths = np.unique(self.widths)[::-1]
        thinned = False
        for number, (name, members) in enumerate(series.members()):
            look = style(number)
            for level, width in enumerate(widths):
                rows = self._in_order(x, members, width)
                is_band = as_bands and len(np.unique(x[rows])) > 1
                thinned |= not is_band and len(rows) > _MOST_BARS
                rows = rows if is_band else rows[evenly(len(rows), _MOST_BARS)]
                ends = x[rows], self.lower[rows], self.upper[rows]
                words = (percent(width) if width else "", self.kind, "interval")
                label = "" if number else " ".join(filter(None, words)).capitalize()
                shade: dict[str, Any] = {"color": look["color"], "label": label}
                if is_band:
                    ax.fill_between(*ends, alpha=0.18 + 0.08 * level, linewidth=0, **shade)
                else:
                    opacity = float(np.clip(5 / np.sqrt(len(rows) + 1), 0.12, 0.7))
                    ax.vlines(*ends, alpha=opacity, linewidth=1.2 + 2 * level, **shade)
                if level == len(widths) - 1:
                    size = 5 if len(rows) < 50 else 3
                    own = {"marker": ""} if is_band else {"linestyle": "none", "markersize": size}
                    label = self.canvas.text(f"{series.title}: {name}" if name else "Prediction")
                    ax.plot(x[rows], self.pred[rows], label=label, zorder=3, **look | own)
        if thinned:
            self.canvas.remark(f"{_MOST_BARS:,} of {self.widest.sum() // len(series.names):,} rows")
        missing = int((self.widest & (np.isnan(self.pred) | np.isnan(x))).sum())
        if missing:
            self.canvas.remark(f"Left out for a missing value: {missing:,}")

    def _missed(self, truth: Floats) -> Bools:
        # A confidence band is not meant to hold the rows, and a table does not say which it is.
        return ((truth < self.lower) | (truth > self.upper)) & (self.kind == "prediction")

    def _observations(self, x: AnyArray) -> None:
        if self.truth is None:
            return
        outside = self._missed(self.truth)
        kinds: list[tuple[Any, dict[str, Any]]] = [
            (
                ~outside,
                {"marker": ".", "color": self.canvas.ink, "alpha": 0.5, "label": "Observed"},
            ),
            (outside, {"marker": "x", "color": RED, "label": "Observed, outside"}),
        ]
        for members, look in kinds:
            rows = np.flatnonzero(members & self.widest)
            if len(rows):
                self.canvas.ax.plot(
                    x[rows], self.truth[rows], linestyle="none", markersize=5, **look
                )


def _crossed_groups(first: Groups, second: Groups) -> Groups:
    if not first.title or not second.title:
        return first if first.title else second
    names = [f"{one}, {other}" for one in first.names for other in second.names]
    codes = first.codes * len(second.names) + second.codes
    return Groups(codes, names, f"{first.title}, {second.title}")
