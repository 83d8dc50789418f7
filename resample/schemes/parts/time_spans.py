"""Spans of time and calendar periods, in any of the ways that pandas writes them."""

import contextlib
import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from resample.core.arrays import Ints
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.wording import listing, show

# A number of days, or a pandas offset: "7D", `pd.Timedelta(hours=6)`, `pd.DateOffset(months=1)`.
Span = float | str | datetime.timedelta | np.timedelta64 | offsets.BaseOffset

# Each period is a whole number of months, of days or of microseconds.
_PERIODS = {
    "year": ("month", 12),
    "quarter": ("month", 3),
    "month": ("month", 1),
    "week": ("day", 7),
    "day": ("day", 1),
    "hour": ("microsecond", 3600 * 10**6),
    "minute": ("microsecond", 60 * 10**6),
    "second": ("microsecond", 10**6),
    "millisecond": ("microsecond", 1000),
}
# Periods of some days, whose count starts afresh in each year or month, as in R's package warp.
_RESTARTING = {
    "yday": ("year", 1),
    "yweek": ("year", 7),
    "mday": ("month", 1),
    "mweek": ("month", 7),
}
_MOST_DAYS = {"year": 364, "month": 30}
# Versions of pandas disagree about these, or read them as the end of a period and not its length.
_LETTERS = {
    "Y": "year",
    "Q": "quarter",
    "M": "month",
    "W": "week",
    "D": "day",
    "d": "day",
    "H": "hour",
}
_EPOCH = pd.Timestamp("1970-01-01")


def as_dates(times: pd.Series) -> pd.DatetimeIndex:
    """Read times of any kind as dates. Whole days lose their time zone, which cannot matter."""
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.start_time
    dates = pd.DatetimeIndex(times + _EPOCH if times.dtype.kind == "m" else times)
    local = dates.tz_localize(None)
    return local if local.is_normalized else dates


def as_offset(name: str, span: Any) -> Any:
    """Read a span of time. A number counts days, and "3M" or "3 months" is a length in months."""
    if isinstance(span, offsets.BaseOffset):
        return span
    if isinstance(span, datetime.timedelta | np.timedelta64) and not pd.isna(span):
        return pd.Timedelta(span)
    if isinstance(span, numbers.Real) and not isinstance(span, bool) and np.isfinite(float(span)):
        days = float(span)
        if days.is_integer():
            return offsets.Day(int(days))
        # Rounded, so that 0.3 is 7 h 12 min and not a nanosecond less.
        return pd.Timedelta(microseconds=round(days * 86_400 * 10**6))
    if isinstance(span, str):
        if length := _length(span):
            unit, count = length
            arguments: Any = {f"{unit}s": count}
            return (
                pd.DateOffset(**arguments) if unit != "microsecond" else pd.Timedelta(**arguments)
            )
        with contextlib.suppress(ValueError):
            if ":" in span:  # as a Timedelta prints
                return pd.Timedelta(span)
            return to_offset(re.sub(r"^(\d*[QY])-", r"\1E-", span))
    raise ResampleTypeError(
        f"`{name}` must be a number of days or a pandas offset, such as 7, '36h', '3 months' or "
        f"`pd.DateOffset(years=1)`, not {show(span)}."
    )


def _length(text: str) -> tuple[str, int] | None:
    """Read "2 weeks" or "2W" as ("day", 14)."""
    match = re.fullmatch(r"\s*(\d{0,9})\s*([A-Za-z]+)\s*", text)
    if match is None:
        return None
    word = _LETTERS.get(match[2], match[2].lower().removesuffix("s"))
    if word not in _PERIODS:
        return None
    unit, size = _PERIODS[word]
    return unit, size * int(match[1] or 1)


def shifted(dates: pd.DatetimeIndex, offset: Any, sign: int) -> pd.DatetimeIndex:
    """Move dates. Days and longer spans go by the local clock, and shorter ones by elapsed time."""
    elapsed = isinstance(offset, pd.Timedelta | offsets.Tick) and not isinstance(
        offset, offsets.Day
    )
    start = dates if elapsed else dates.tz_localize(None)
    moved = pd.DatetimeIndex(start + offset if sign > 0 else start - offset)
    if _counts_months(offset) and start.is_month_end.all():
        moved += offsets.MonthEnd(0)  # In monthly data, a month after 30 April is 31 May.
    if elapsed or dates.tz is None:
        return moved
    # A clock time that happens twice is taken at whichever is farther from where it started.
    earlier = np.full(len(dates), sign < 0)
    local = moved.tz_localize(dates.tz, ambiguous=earlier, nonexistent="shift_forward")
    return pd.DatetimeIndex(local.where(moved != start, dates))


def _counts_months(offset: Any) -> bool:
    units = set(offset.kwds) if type(offset) is pd.DateOffset else set()
    return bool(units) and units <= {"months", "years"}


def period_numbers(times: pd.Series, period: object, every: int, origin: Any) -> Ints:
    """Count, for each time, the runs of `every` periods since `origin`."""
    dates = as_dates(times)
    zone = getattr(times.dtype, "tz", None)
    if isinstance(period, str) and period in _RESTARTING:
        start = _EPOCH if origin is None else _read_origin(origin, zone)
        return np.maximum.accumulate(_restarting_numbers(dates, period, every, start))
    unit, size, start = _read_period(period)
    if origin is not None:
        start = _read_origin(origin, zone)
    if unit == "microsecond":
        dates = dates if zone is None else pd.DatetimeIndex(times)
        start = start.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        elapsed = (dates.as_unit("us") - start.as_unit("us")).to_numpy()
    else:
        dtype = "datetime64[M]" if unit == "month" else "datetime64[D]"
        elapsed = dates.tz_localize(None).to_numpy().astype(dtype) - start.to_numpy().astype(dtype)
    # Where clocks go back over midnight, a day would otherwise begin twice.
    return np.maximum.accumulate(elapsed.astype(np.intp) // min(size * every, 2**62))


def _restarting_numbers(
    dates: pd.DatetimeIndex, period: str, every: int, origin: pd.Timestamp
) -> Ints:
    """Count runs of days, where the last run of each year or month is cut short.

    Months begin on their first day, and years on the anniversary of `origin`.
    """
    cycle, length = _RESTARTING[period]
    most = _MOST_DAYS[cycle] // length
    if every > most:
        raise ResampleValueError(
            f"`every` must be at most {most} for the period {period!r}, not {every:,}. "
            f"For longer periods, use `period={cycle!r}`."
        )
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    unit = "datetime64[Y]" if cycle == "year" else "datetime64[M]"
    cycles = np.arange(days.min().astype(unit) - 1, days.max().astype(unit) + 2)
    if cycle == "year":
        day = 28 if (origin.month, origin.day) == (2, 29) else origin.day
        months = cycles.astype("datetime64[M]") + (origin.month - 1)
        starts = months.astype("datetime64[D]") + (day - 1)
    else:
        starts = cycles.astype("datetime64[D]")
    size = length * every
    runs = -(-np.diff(starts).astype(np.intp) // size)  # in each cycle, rounded up
    within = np.searchsorted(starts, days, side="right") - 1
    before = np.append(0, np.cumsum(runs))[within]
    return np.asarray(before + (days - starts[within]).astype(np.intp) // size)


def _read_origin(origin: Any, zone: Any) -> pd.Timestamp:
    """Give the origin on the data's local clock."""
    try:
        start = pd.NaT if isinstance(origin, numbers.Real) else pd.Timestamp(origin)
    except (TypeError, ValueError):
        start = pd.NaT
    if not isinstance(start, pd.Timestamp):
        raise ResampleValueError(
            f"`origin` must be a date, such as '2024-01-01', not {show(origin)}."
        )
    return (start.tz_convert(zone) if start.tz and zone else start).tz_localize(None)


def _read_period(period: object) -> tuple[str, int, pd.Timestamp]:
    """Give a period's unit, its length in that unit, and a moment at which one begins."""
    offset: Any = None
    if period == "W" or (isinstance(period, str) and re.fullmatch(r"\d+W", period)):
        offset = to_offset(str(period))  # pandas' weeks end on Sunday, and rsample's on Wednesday.
    elif not isinstance(period, numbers.Real):
        with contextlib.suppress(ResampleTypeError):
            offset = as_offset("period", period)
    unit, size, start = _anchored_length(offset)
    if size < 1:
        raise ResampleValueError(
            f"`period` must be one of {listing([*_PERIODS, *_RESTARTING], 13)}, or a pandas offset "
            f"of such a length, like 'W-SUN' or '6h', not {show(period)}."
        )
    return unit, size, start


def _anchored_length(offset: Any) -> tuple[str, int, pd.Timestamp]:
    if isinstance(offset, offsets.Day):
        return "day", offset.n, _EPOCH
    if isinstance(offset, offsets.Tick | pd.Timedelta):
        length: Any = offset
        return "microsecond", pd.Timedelta(length) // pd.Timedelta(microseconds=1), _EPOCH
    if isinstance(offset, offsets.Week):
        last_day = offset.kwds.get("weekday")
        week = offset if last_day is None else offsets.Week(weekday=(last_day + 1) % 7)
        return "day", 7 * offset.n, week.rollback(_EPOCH)
    for begins, ends, months in (
        (offsets.MonthBegin, offsets.MonthEnd, 1),
        (offsets.QuarterBegin, offsets.QuarterEnd, 3),
        (offsets.YearBegin, offsets.YearEnd, 12),
    ):
        if isinstance(offset, begins | ends):
            start = offset.rollback(_EPOCH) + pd.Timedelta(days=int(isinstance(offset, ends)))
            return "month", months * offset.n, start
    if type(offset) is pd.DateOffset and len(offset.kwds) == 1:
        ((name, count),) = offset.kwds.items()
        if name.endswith("s") and (length := _length(f"{count * offset.n} {name}")):
            return *length, _EPOCH
    return "", 0, _EPOCH
