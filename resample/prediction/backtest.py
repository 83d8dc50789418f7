"""The forecasts of a backtest, and the intervals that their errors give to later ones."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.frames import Snapshot
from resample.core.value import Record, immutable
from resample.core.wording import counted, listing
from resample.prediction.methods.interval_method import fewest_scores
from resample.prediction.methods.tracking import Radii, tracked_radii
from resample.prediction.model_predictions import Intervals
from resample.schemes.parts.timeline import Timeline

MORE_WINDOWS = (
    "Make more windows, with an earlier start or a smaller step between them, or ask for a "
    "narrower interval."
)


@immutable("backtest")
class Backtest(Record):
    """E forecasts, each made from the rows up to its origin. Rows are positions in the data."""

    timeline: Timeline
    latest: int  # the last row that the final model has seen
    truth: Floats  # for every row of the data, and NaN where it is left out
    weights: Floats | None  # (E,) case weights, all above 0
    origins: Ints  # (E,): the last analysis row
    rows: Ints  # (E,): the row that is forecast
    pred: Floats  # (E,)

    @cached_property
    def horizons(self) -> Ints:
        return self.timeline.horizons(self.origins, self.rows)

    @cached_property
    def tested(self) -> Ints:
        """List the distinct horizons."""
        return np.sort(pd.unique(self.horizons))

    def labels(self) -> pd.DataFrame:
        """Give each forecast's `origin` and `horizon`, and the columns of its series."""
        series = self.timeline.labels.take(self.timeline.series[self.rows]).reset_index(drop=True)
        own: dict[str, Any] = {
            "origin": self.timeline.times_of(self.origins),
            "horizon": self.horizons,
        }
        return series.assign(**{name: v for name, v in own.items() if name not in series})

    def facts(self) -> list[tuple[str, str]]:
        """Say, for a card, from where and how far ahead it forecasts."""
        labels = self.timeline.labels.frame
        series = [("Series", f"{len(labels):,}, by {listing(labels)}")] if labels.size else []
        origin = self.timeline.times_of(np.array([self.latest])).astype(str)[0]
        return [*series, ("Origin", origin), ("Horizons", self._tested_text)]

    def radii(self, levels: Floats) -> Radii:
        distinct = np.sort(pd.unique(self.origins))
        return tracked_radii(
            errors=np.abs(self.truth[self.rows] - self.pred),
            tracks=self._tracks[0],
            made=np.searchsorted(distinct, self.origins),
            known=np.searchsorted(distinct, self.rows),
            weights=self.weights,
            levels=levels,
        )

    def place(self, frame: pd.DataFrame) -> "Forecasts":
        """Find the series and the horizon of new rows, and refuse those that were never tested."""
        series = self.timeline.new_series(frame)
        times = self.timeline.new_times(frame, self.latest)
        horizons = self.timeline.new_horizons(times, self.latest)
        untested = np.setdiff1d(horizons, self.tested)
        if len(untested):
            by_place = "" if self.timeline.has_index else ", counted by its place,"
            stop = "assess" if "assess" in self.timeline.settings else "assess_stop"
            raise ResampleValueError(
                f"A row of `new_data`{by_place} is at horizon {untested[-1]:,}, and the backtest "
                f"tested only {self._tested_text}, so the size of its error is unknown. Drop such "
                f"rows, or backtest again with an assessment set that reaches them: see `{stop}`."
            )
        return Forecasts(self, Snapshot(times.to_frame("time")), series, horizons)

    def tracks_of(self, series: Ints, horizons: Ints) -> Ints:
        """Number pairs of a series and a horizon as `radii` does, with -1 for one with no error."""
        return np.asarray(pd.Index(self._tracks[1]).get_indexer(self._pairs(series, horizons)))

    def too_few(self, level: float, series: Ints, horizons: Ints) -> ResampleValueError:
        """Build the error for these forecasts, whose errors are too few for a level."""
        count = np.count_nonzero(self._tracks[0] == self.tracks_of(series[:1], horizons[:1]))
        where = f"at horizon {horizons[0]:,}"
        remedy = MORE_WINDOWS
        if self.timeline.labels.frame.size:
            where += f" of the series {self.timeline.name_of(series[0])}"
            remedy += (
                f" Or drop the {len(np.unique(series)):,} series with too few from `new_data`."
            )
        equal = "" if self.weights is None else " of equal weight"
        return ResampleValueError(
            f"The backtest has too few windows for an `interval_width` of {level:g}. That needs "
            f"{counted(fewest_scores(level), 'error')}{equal} at each horizon, and there are "
            f"{count:,} {where}. {remedy}"
        )

    @cached_property
    def _tracks(self) -> tuple[Ints, Any]:
        return pd.factorize(self._pairs(self.timeline.series[self.rows], self.horizons))

    def _pairs(self, series: Ints, horizons: Ints) -> Ints:
        return np.asarray(series * len(self.tested) + np.searchsorted(self.tested, horizons))

    @property
    def _tested_text(self) -> str:
        first, last = self.tested[[0, -1]]
        is_run = last - first + 1 == len(self.tested) > 1
        return f"{first:,} to {last:,}" if is_run else listing(self.tested.tolist())


@immutable("forecasts")
class Forecasts(Record):
    """Where each new row, complete or not, stands after a backtest."""

    backtest: Backtest
    times: Snapshot  # as `Timeline.times`
    series: Ints
    horizons: Ints

    def labels(self) -> dict[Hashable, Any]:
        """Give each new row's `origin` and `horizon`."""
        origins = np.full(len(self.series), self.backtest.latest)
        return {"origin": self.backtest.timeline.times_of(origins), "horizon": self.horizons}

    def ends(self, rows: Ints, pred: Floats, levels: Floats) -> Intervals:
        """Put intervals around the forecasts of these new rows."""
        series = self.series[rows]
        horizons = self.horizons[rows]
        tracks = self.backtest.tracks_of(series, horizons)
        radii = np.where(tracks < 0, np.nan, self.backtest.radii(levels).final[:, tracks])
        lacking = np.isnan(radii[levels.argmax()])
        if lacking.any():
            raise self.backtest.too_few(levels.max(), series[lacking], horizons[lacking])
        return Intervals(pred, pred - radii, pred + radii)
