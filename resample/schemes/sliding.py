"""Windows that slide over rows, over times or over calendar periods."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.checks import check_count, check_flag, check_number
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted, show
from resample.schemes.parts.time_order import date_columns, ordered_times, ranks, row_times
from resample.schemes.parts.time_spans import Span, as_dates, as_offset, period_numbers, shifted
from resample.schemes.parts.timeline import Timeline, series_columns
from resample.schemes.parts.units import ColumnNames, Units
from resample.schemes.parts.windows import windows
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Scheme

# Moves times by the span of the named argument: forward for the sign 1, back for -1.
Shift = Callable[[Any, str, Any, int], Any]


@verb
def sliding_window(
    data: Data,
    *,
    lookback: float = 0,
    assess_start: int = 1,
    assess_stop: float = 1,
    complete: bool = True,
    step: int = 1,
    skip: int = 0,
) -> ResampleSet:
    """Slide a window over the rows, and assess on the rows after it.

    Choose it for a regular series with one row for each time. For dates with gaps or repeats, see
    `sliding_index` and `sliding_period`.

    Parameters
    ----------
    data : pandas.DataFrame
        Sorted by time.
    lookback : int or numpy.inf
        The analysis set is the current row and this many before it. ``np.inf`` takes them all.
    assess_start, assess_stop : int
        The first and the last assessment row, counted from the current one. A start above 1 leaves
        a gap.
    complete : bool
        Whether to drop the first windows, which reach back past the start of the data.
    step, skip : int
        Drop the first `skip` windows, then keep one in every `step`.

    Returns
    -------
    ResampleSet

    See Also
    --------
    sliding_index : Measures windows in time.
    rolling_origin : Starts from a given number of rows.

    Examples
    --------
    >>> rs.sliding_window(rs.datasets.chicago(), lookback=89, assess_stop=30, step=30)
    # Sliding window resampling
    splits           id
    <split [90/30]>  Slice1
    <split [90/30]>  Slice2
    """
    settings = _settings(lookback, assess_start, assess_stop, complete, step, skip)
    units = Units.of_rows(data)
    time = row_times(units.frame)
    bounds = _bounds(pd.Index(np.arange(len(units))), _add_count, "row", settings)
    scheme = Scheme(
        "sliding_window", "Sliding window resampling", "holdout", time=time, settings=settings
    )
    return windows(units, bounds, scheme)


@verb
def sliding_index(
    data: Data,
    index: Hashable | None = None,
    *,
    lookback: Span = 0,
    assess_start: Span | None = None,
    assess_stop: Span = 1,
    complete: bool = True,
    step: int = 1,
    skip: int = 0,
    series: ColumnNames | None = None,
) -> ResampleSet:
    """Slide a window of fixed length in time, and assess on the time after it.

    Choose it when times are irregular or repeated. There is one window for each distinct time, so
    one date's rows stay together; rsample repeats that window for each of the date's rows.

    Parameters
    ----------
    data : pandas.DataFrame
        Sorted by time.
    index : column name, optional
        Dates or numbers, in a column or a level of the index. By default, the index itself.
    lookback : number, pandas offset or numpy.inf
        The analysis set runs from this long before the current time up to it, both ends included.
        With dates, a number counts days; or write ``"36h"``, ``"3 months"``, a ``pd.Timedelta``
        or a ``pd.DateOffset``. An anchored offset such as ``"MS"`` rolls to its anchor, as in
        pandas. If every date ends a month, months lead from end to end. ``np.inf`` takes all
        earlier rows.
    assess_start, assess_stop : number or pandas offset
        The ends of the assessment set, counted from the current time and both included. By
        default it starts right after that time. It is empty if it falls in a gap.
    complete, step, skip
        As in `sliding_window`.
    series : column name or list of them, optional
        As in `sliding_period`. A step of the horizon is the usual gap between the times.

    Returns
    -------
    ResampleSet

    See Also
    --------
    sliding_period : Counts calendar periods.
    sliding_window : Counts rows.

    Examples
    --------
    >>> chicago = rs.datasets.chicago()
    >>> rs.sliding_index(chicago, "date", lookback="3 months", assess_stop="14D", step=40)
    # Sliding index resampling
    splits           id
    <split [81/13]>  Slice1
    <split [82/13]>  Slice2
    <split [81/13]>  Slice3
    """
    settings = _settings(lookback, assess_start, assess_stop, complete, step, skip)
    units = Units.of_rows(data, join_copies=False)
    times = ordered_times(units.frame, index)
    settings |= {"index": index, "series": series_columns(units.frame, series)}
    bounds = _bounds(*_axis(times, settings), settings)
    if index is None and isinstance(units.frame.index, pd.RangeIndex):
        for dates in date_columns(units.frame)[:1]:
            warn(
                "`index` was not given, so the windows count row numbers. To slide over the "
                f"dates, pass `index={show(dates.name)}`."
            )
    title = "Sliding index resampling"
    scheme = Scheme("sliding_index", title, "holdout", time=ranks(times), settings=settings)
    return windows(units, bounds, scheme)


@verb
def sliding_period(
    data: Data,
    index: Hashable | None = None,
    period: Span | None = None,
    *,
    lookback: float = 0,
    assess_start: int = 1,
    assess_stop: float = 1,
    complete: bool = True,
    step: int = 1,
    skip: int = 0,
    every: int = 1,
    origin: object = None,
    series: ColumnNames | None = None,
) -> ResampleSet:
    """Slide a window over calendar periods, and assess on the periods after it.

    Choose it for a model that is refitted by the calendar: each month, on the year before.

    Parameters
    ----------
    data : pandas.DataFrame
        Sorted by time.
    index : column name, optional
        Dates, in a column or a level of the index. By default, the index itself.
    period : str or pandas offset
        "year", "quarter", "month", "week", "day", "hour", "minute", "second" or "millisecond"; or
        an offset such as ``"MS"``, ``"W-SUN"`` or ``"6h"``. Days follow the local clock. A "week"
        counts from `origin`, so by default from a Thursday, as in rsample; ``"W"`` ends on Sunday.
        "yweek" and "yday" count weeks and days afresh in each year, and "mweek" and "mday" in each
        month, so the last period of each may be short.
    lookback : int or numpy.inf
        The analysis set is the current period and this many before it. ``np.inf`` takes them all.
    assess_start, assess_stop : int
        The first and the last assessment period, counted from the current one. Periods without
        rows count too.
    complete, step, skip
        As in `sliding_window`.
    every : int
        Treat this many periods as one.
    origin : date, optional
        Where periods are counted from; by default 1 January 1970. Years start in its month, so
        one in July gives fiscal years. rsample's start in January, whatever the month.
    series : column name or list of them, optional
        What tells a panel's series apart. The windows stay the same, and each series gets its own
        scale in `mase` and its own intervals from `fit_boots`.

    Returns
    -------
    ResampleSet

    See Also
    --------
    sliding_index : Has a window at every time.
    sliding_window : Counts rows.

    Examples
    --------
    >>> rs.sliding_period(rs.datasets.chicago(), "date", "month", lookback=4)
    # Sliding period resampling
    splits            id
    <split [116/27]>  Slice1
    <split [134/27]>  Slice2
    <split [136/8]>   Slice3
    """
    settings = _settings(lookback, assess_start, assess_stop, complete, step, skip)
    if period is None:
        raise ResampleTypeError('`period` must be given, as in `period="month"`.')
    every = check_count("every", every)
    units = Units.of_rows(data, join_copies=False)
    times = ordered_times(units.frame, index)
    if times.dtype.kind in "iuf":
        holder = "the data's index" if index is None else show(index)
        raise ResampleTypeError(
            f"`index` must name a column of dates, and {holder} holds numbers. Convert them with "
            "`pd.to_datetime`, or use `sliding_index`."
        )
    settings |= {"period": period, "every": every, "origin": origin}
    settings |= {"index": index, "series": series_columns(units.frame, series)}
    bounds = _bounds(*_axis(times, settings), settings)
    title = "Sliding period resampling"
    scheme = Scheme("sliding_period", title, "holdout", time=ranks(times), settings=settings)
    return windows(units, bounds, scheme)


def window_start(timeline: Timeline, origin: int) -> int:
    """Find the first row of the analysis set that would end with the row `origin`."""
    settings = timeline.settings
    if "cumulative" in settings:  # `rolling_origin`
        return 0 if settings["cumulative"] else max(origin + 1 - int(settings["initial"]), 0)
    if isinstance(settings["lookback"], float) and settings["lookback"] == math.inf:
        return 0
    times, shift, _ = _axis(timeline.time[: origin + 1], settings)
    return int(times.searchsorted(shift(times.unique(), "lookback", settings["lookback"], -1)[-1]))


def _axis(times: "pd.Series[Any]", settings: dict[str, Any]) -> tuple["pd.Index[Any]", Shift, str]:
    """Give the times as the spans count them, a way to move them, and a word for one."""
    if "period" in settings:
        numbers = period_numbers(times, settings["period"], settings["every"], settings["origin"])
        return pd.Index(numbers), _add_count, "period"
    if times.dtype.kind in "iuf":
        return pd.Index(times), _add_number, "time"
    spans = (settings[name] for name in ("lookback", "assess_start", "assess_stop"))
    are_counts = all(isinstance(span, int | float | np.number | None) for span in spans)
    if isinstance(times.dtype, pd.PeriodDtype) and are_counts:
        return pd.Index(times.astype("int64")), _add_count, "period"
    return as_dates(times), _add_span, "time"


def _settings(
    lookback: object, start: object, stop: object, complete: object, step: object, skip: object
) -> dict[str, Any]:
    return {
        "lookback": lookback,
        "assess_start": start,
        "assess_stop": stop,
        "complete": check_flag("complete", complete),
        "step": check_count("step", step),
        "skip": check_count("skip", skip, minimum=0),
    }


def _add_count(times: Any, name: str, span: Any, sign: int) -> Any:
    return times + sign * min(check_count(name, span, minimum=int(sign > 0)), 2**60)


def _add_number(times: Any, name: str, span: Any, sign: int) -> Any:
    number = check_number(name, span)
    if number.is_integer() and (times.dtype.kind != "f" or (np.floor(times) == times).all()):
        return times + sign * (number if times.dtype.kind == "f" else int(span))
    # 0.7 + 0.1 falls short of 0.8, so an end that misses a time by rounding is moved onto it.
    moved = times + sign * number
    nearest = times[times.get_indexer(moved, method="nearest")]
    rounding = 4 * np.spacing(np.maximum(np.abs(times), abs(number)))
    return moved.where(~(np.abs(nearest - moved) <= rounding), nearest)


def _add_span(times: Any, name: str, span: Any, sign: int) -> Any:
    try:
        return shifted(times, as_offset(name, span), sign)
    except (OverflowError, ValueError):
        raise ResampleValueError(
            f"`{name}` of {show(span)} reaches past the dates that pandas can hold. A number "
            "counts days; for no limit, use `np.inf`."
        ) from None


def _bounds(times: "pd.Index[Any]", shift: Shift, noun: str, settings: dict[str, Any]) -> Ints:
    """Find the rows of the window at each distinct time, and keep the windows asked for."""
    now = times.unique()

    def reach(name: str, sign: int) -> Any:
        """Give one end of every window, or None where it has no limit."""
        span = settings[name]
        unlimited = isinstance(span, float) and span == math.inf and name != "assess_start"
        if unlimited or (span is None and name == "assess_start"):
            return None
        return shift(now, name, span, sign)

    back = reach("lookback", -1)
    first = reach("assess_start", 1)
    last = reach("assess_stop", 1)
    _check_direction(now, back, first, last, settings)
    stop = times.searchsorted(now, side="right")
    bounds = np.column_stack(
        [
            np.zeros_like(stop) if back is None else times.searchsorted(back, side="left"),
            stop,
            stop if first is None else times.searchsorted(first, side="left"),
            np.full_like(stop, len(times))
            if last is None
            else times.searchsorted(last, side="right"),
        ]
    )
    fits = np.ones(len(now), dtype=bool) if last is None else np.asarray(last <= now[-1])
    if back is not None and settings["complete"]:
        fits = fits & np.asarray(back >= now[0])
    if not (bounds[fits, 2] < bounds[fits, 3]).any():
        raise ResampleValueError(
            f"No window of `lookback={show(settings['lookback'])}` and "
            f"`assess_stop={show(settings['assess_stop'])}` has rows on both sides: the data has "
            f"{counted(len(now), f'distinct {noun}')}{_extent(now, noun)}. Choose spans that fit "
            "it, or `complete=False`."
        )
    if settings["skip"] >= fits.sum():
        raise ResampleValueError(
            f"`skip` must be at most {fits.sum() - 1}, not {settings['skip']:,}: there are only "
            f"{counted(int(fits.sum()), 'window')}."
        )
    return np.array(bounds[fits][settings["skip"] :: settings["step"]])


def _extent(now: Any, noun: str) -> str:
    if noun == "time":
        return f", from {now[0]} to {now[-1]}"
    return f", so `lookback` + `assess_stop` can be at most {now[-1] - now[0]:,}"


def _check_direction(now: Any, back: Any, first: Any, last: Any, settings: dict[str, Any]) -> None:
    for name, wrong, need in (
        ("lookback", back is not None and (back > now).any(), "0 or more"),
        ("assess_start", first is not None and (first <= now).any(), "above 0"),
        ("assess_stop", last is not None and (last <= now).any(), "above 0"),
        (
            "assess_stop",
            last is not None and first is not None and (last < first).any(),
            f"at least `assess_start` ({show(settings['assess_start'])})",
        ),
    ):
        if wrong:
            raise ResampleValueError(f"`{name}` must be {need}, not {show(settings[name])}.")
