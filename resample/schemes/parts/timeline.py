"""Where the rows of a backtest stand in time: their series, and their horizon from an origin."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.columns import check_labels
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Snapshot, find_columns, no_such_column
from resample.core.value import Record, immutable
from resample.core.wording import counted, listing, show
from resample.schemes.parts.codes import crossed, first_rows, is_missing, value_codes
from resample.schemes.parts.time_order import read_times, warn_if_unsorted
from resample.schemes.parts.time_spans import as_dates, period_numbers
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Scheme

_DAY = 86_400 * 10**6  # in microseconds


def has_timeline(scheme: Scheme) -> bool:
    """Tell whether the splits are forecast windows. Those stored before 0.3.0 forgot an index."""
    counts_rows = scheme.name in ("rolling_origin", "sliding_window")
    return scheme.groups is None and (counts_rows or "index" in scheme.settings)


def series_columns(frame: pd.DataFrame, series: object) -> tuple[Hashable, ...]:
    """Accept the columns, or the levels of the index, that tell a panel's series apart."""
    if series is None:
        return ()
    frame = with_levels(frame)
    names = find_columns(frame, series, "series")
    for name in names:
        check_labels(frame[name], "series")
        if missing := int(is_missing(frame[name]).sum()):
            raise ResampleValueError(
                f"`series` names {show(name)}, which has {counted(missing, 'missing value')}. "
                "Drop those rows, or say which series they belong to."
            )
    return tuple(names)


def with_levels(frame: pd.DataFrame) -> pd.DataFrame:
    """Let the named levels of the index serve as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(levels) if levels else frame


def series_codes(resamples: ResampleSet) -> Ints:
    """Number each row's series, in order of first appearance. Without `series` there is one."""
    frame = resamples.snapshot.frame
    names: Any = resamples.scheme.settings.get("series")
    if not names:
        return np.zeros(len(frame), dtype=np.intp)
    return crossed([value_codes(with_levels(frame)[name]) for name in names])


def analysis_ranges(resamples: ResampleSet) -> Ints:
    """Give the first and the last analysis row of each split in time: (2, splits)."""
    draws = resamples.sampler.draws(resamples.numbers)
    return np.array([(draw.in_id.min(), draw.in_id.max()) for draw in draws]).reshape(-1, 2).T


@immutable("timeline")
class Timeline(Record):
    """The time and the series of each row. It reads those of new rows in the same way."""

    times: Snapshot  # one column: the scheme's index, or without one the rows' positions
    series: Ints  # for each row, a place in `labels`
    labels: Snapshot  # a row for each series, with the `series` columns
    settings: dict[str, Any]  # the scheme's

    @classmethod
    def of(cls, resamples: ResampleSet) -> "Timeline":
        frame = resamples.snapshot.frame
        settings: dict[str, Any] = resamples.scheme.settings
        times = pd.Series(np.arange(len(frame)))
        if "index" in settings:
            times = read_times(frame, settings["index"]).reset_index(drop=True)
        series = series_codes(resamples)
        labels = with_levels(frame.take(first_rows(series)))[list(settings.get("series", ()))]
        labels.attrs = times.attrs = {}
        return cls(
            Snapshot(times.to_frame("time")),
            series,
            Snapshot(labels.reset_index(drop=True)),
            settings,
        )

    @property
    def has_index(self) -> bool:
        return "index" in self.settings

    @property
    def time(self) -> "pd.Series[Any]":
        return self.times.frame["time"]

    def times_of(self, rows: Ints) -> "pd.Series[Any]":
        return self.time.take(rows).reset_index(drop=True)

    def name_of(self, series: int) -> str:
        """Write a series' labels for a message."""
        return _written(self.labels.frame.iloc[series])

    def horizons(self, origins: Ints, rows: Ints) -> Ints:
        """Count the steps from each of some rows to a later one."""
        ticks = self._ticks(self.time)
        return self._steps(ticks[rows] - ticks[origins])

    def new_times(self, frame: pd.DataFrame, origin: int) -> "pd.Series[Any]":
        """Read the times of rows that follow the row `origin`.

        Without an index, they follow it as an assessment set would.
        """
        if not len(frame):
            return self.time[:0]
        if not self.has_index:
            warn_if_unsorted(frame, "new_data")
            return pd.Series(origin + self.settings.get("assess_start", 1) + np.arange(len(frame)))
        index = self.settings["index"]
        if index is not None and index not in with_levels(frame):
            raise no_such_column(frame, index, "The windows' `index`", "`new_data`")
        times = read_times(frame, index).reset_index(drop=True)
        holder = "its index" if index is None else show(index)
        if _kind_of_time(times) != _kind_of_time(self.time):
            raise ResampleTypeError(
                f"The windows were cut by {_kind_of_time(self.time)}, and in `new_data` {holder} "
                f"holds {_kind_of_time(times)}. Convert it as it was then."
            )
        if isinstance(self.time.dtype, pd.DatetimeTZDtype):
            times = times.dt.tz_convert(self.time.dtype.tz)
        if past := int((times <= self.time.iloc[origin]).sum()):
            raise ResampleValueError(
                f"A forecast is for a time after {self.time.iloc[origin]}, the last that the model "
                f"has seen, and {holder} is no later in {counted(past, 'row')} of `new_data`. "
                "Drop those rows. For the backtest's own forecasts, use `tidy(fit)`."
            )
        return times

    def new_horizons(self, times: "pd.Series[Any]", origin: int) -> Ints:
        """Count the steps from the row `origin` to each of these `new_times`."""
        codes, distinct = pd.factorize(times, sort=True)
        ticks = self._ticks(pd.concat([self.time.iloc[[origin]], pd.Series(distinct)]))
        return self._steps(ticks[1:] - ticks[0])[codes]

    def new_series(self, frame: pd.DataFrame) -> Ints:
        """Find the series of each new row."""
        known = self.labels.frame
        if not len(known.columns):
            return np.zeros(len(frame), dtype=np.intp)
        frame = with_levels(frame)
        for name in known:
            if name not in frame:
                raise no_such_column(frame, name, "The windows' `series`", "`new_data`")
        labels = frame[list(known)].astype(object)
        index = pd.MultiIndex.from_frame(known.astype(object))
        codes = index.get_indexer(pd.MultiIndex.from_frame(labels))
        if (codes < 0).any():
            new = labels[codes < 0].drop_duplicates()
            more = f" and {len(new) - 1:,} more" if len(new) > 1 else ""
            raise ResampleValueError(
                f"`new_data` has the series {_written(new.iloc[0])}{more}, which the backtest "
                "never forecast, so the size of its errors is unknown. Drop those rows, or "
                "backtest again with their history."
            )
        return np.asarray(codes, dtype=np.intp)

    def _steps(self, elapsed: Ints | Floats) -> Ints:
        """Round to whole steps. What is left of the origin's own period counts as the first."""
        return np.asarray(np.maximum(np.floor(elapsed / self._step + 0.5), 1), dtype=np.intp)

    def _ticks(self, times: "pd.Series[Any]") -> Ints | Floats:
        """Put sorted times on a line of numbers."""
        settings = self.settings
        if "period" in settings:
            return period_numbers(times, settings["period"], settings["every"], settings["origin"])
        return self._unit(times)

    @cached_property
    def _step(self) -> float:
        if "period" in self.settings:
            return 1
        return _usual_gap(self._ticks(self.time.drop_duplicates()))

    @cached_property
    def _unit(self) -> Callable[["pd.Series[Any]"], Ints | Floats]:
        """Choose what to count: months or weekdays where the dates keep to them, or else time."""
        if self.time.dtype.kind != "M":
            return _numbers
        times = self.time.drop_duplicates()
        local = _numbers(times.dt.tz_localize(None))
        gap = _usual_gap(local)
        if not (np.diff(local) % gap).any():
            skips_weekends = local[-1] - local[0] >= 14 * _DAY and (times.dt.day_of_week < 5).all()
            return _weekdays if gap == _DAY and skips_weekends else _numbers
        return _months if gap >= 28 * _DAY and np.diff(_months(times)).all() else _numbers


def _usual_gap(ticks: Ints | Floats) -> float:
    """Give the lower quartile of the gaps, which neither absent nor a few moved times change."""
    return float(np.quantile(np.diff(ticks), 0.25, method="lower"))


def _numbers(times: "pd.Series[Any]") -> Ints | Floats:
    """Give numbers as they are, periods by their count, and the rest in microseconds."""
    if times.dtype.kind == "f":
        return times.to_numpy(np.float64)
    if times.dtype.kind in "mM":
        times = times.dt.as_unit("us")
    return np.asarray(times.astype("int64"), dtype=np.intp)


def _months(times: "pd.Series[Any]") -> Ints:
    return np.asarray(as_dates(times).tz_localize(None), dtype="datetime64[M]").astype(np.intp)


def _weekdays(times: "pd.Series[Any]") -> Ints:
    days = np.asarray(times.dt.tz_localize(None), dtype="datetime64[D]")
    return np.asarray(np.busday_count("1970-01-01", days), dtype=np.intp)


def _kind_of_time(times: "pd.Series[Any]") -> str:
    if isinstance(times.dtype, pd.PeriodDtype):
        return f"periods ({times.dtype})"
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        return "dates with a time zone"
    return {"M": "dates without a time zone", "m": "durations"}.get(times.dtype.kind, "numbers")


def _written(labels: "pd.Series[Any]") -> str:
    return show(labels.iloc[0]) if len(labels) == 1 else f"({listing(labels)})"
