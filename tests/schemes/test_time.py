import datetime

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.testing import check_invariants
from tests.schemes.catalogue import positions

BY_ROWS = [rs.initial_time_split, rs.rolling_origin, rs.sliding_window, rs.block_bootstraps]


@pytest.fixture
def chicago():
    return rs.datasets.chicago()


@pytest.fixture
def panel():
    """Three rows for each of ten days."""
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=10).repeat(3), "y": range(30)})


@pytest.mark.parametrize(
    "week",
    [
        "7D",
        "1 week",
        "168h",
        "7 days 00:00:00",
        "W",
        pd.Timedelta(days=7),
        datetime.timedelta(7),
        pd.DateOffset(weeks=1),
        np.timedelta64(7, "D"),
    ],
)
def test_a_span_may_be_written_in_any_way(chicago, week):
    expected = rs.sliding_index(chicago, "date", lookback=7, assess_stop=7, step=20)
    assert rs.sliding_index(chicago, "date", lookback=week, assess_stop=week, step=20) == expected


def test_months_of_uneven_length_against_brute_force(chicago):
    dates = chicago["date"]
    month = pd.DateOffset(months=1)
    expected = [
        (
            np.flatnonzero(dates.between(now - month, now)).tolist(),
            np.flatnonzero(dates.between(now + pd.Timedelta(days=3), now + month)).tolist(),
        )
        for now in dates
        if now - month >= dates.min() and now + month <= dates.max()
    ]
    made = rs.sliding_index(chicago, "date", lookback="1M", assess_start=3, assess_stop=month)
    assert positions(made) == expected


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.tz_localize("America/Chicago"),
        lambda dates: dates.dt.tz_localize("Asia/Tokyo").dt.as_unit("s"),
        lambda dates: dates.astype("timestamp[ms][pyarrow]"),
        lambda dates: dates.astype("category"),
        lambda dates: dates.dt.to_period("D"),
    ],
)
def test_dates_of_any_dtype_in_a_column_an_index_or_a_level(chicago, convert):
    other = chicago.assign(date=convert(chicago["date"]))
    for scheme, arguments in [
        (rs.sliding_index, {"lookback": 30, "assess_stop": 7, "step": 9}),
        (rs.sliding_index, {"lookback": "30D", "assess_stop": pd.Timedelta(days=7), "step": 9}),
        (rs.sliding_period, {"period": "month"}),
    ]:
        expected = positions(scheme(chicago, "date", **arguments))
        assert positions(scheme(other, "date", **arguments)) == expected
        assert positions(scheme(other.set_index("date"), **arguments)) == expected
        assert positions(scheme(other.set_index(["temp", "date"]), "date", **arguments)) == expected


@pytest.mark.parametrize(
    ("period", "pandas_period"),
    [
        *[(month, "M") for month in ("month", "M", "MS", "ME", pd.DateOffset(months=1))],
        *[(quarter, "Q") for quarter in ("quarter", "Q", "QS", "QE")],
        *[(weeks, weeks) for weeks in ("W", "W-SUN", "W-WED", "Q-NOV", "Y-JUN")],
        ("week", "W-WED"),
        ("QS-FEB", "Q-JAN"),
        ("YS-MAR", "Y-FEB"),
        (pd.offsets.YearEnd(), "Y"),
        (pd.Timedelta(days=1), "D"),
    ],
)
def test_periods_are_those_of_pandas(period, pandas_period):
    data = pd.DataFrame({"date": pd.date_range("1968-11-15", "1971-02-01", freq="D")})
    expected = data.groupby(data["date"].dt.to_period(pandas_period)).size().tolist()
    assert [len(s.out_id) for s in rs.sliding_period(data, "date", period)] == expected[1:]


@pytest.mark.parametrize(("start", "hours"), [("2021-03-13", 23), ("2021-11-06", 25)])
def test_days_follow_the_local_clock_and_hours_do_not(start, hours):
    data = pd.DataFrame({"t": pd.date_range(start, periods=90, freq="h", tz="America/Chicago")})
    assert [len(s.out_id) for s in rs.sliding_period(data, "t", "day")[:2]] == [hours, 24]
    assert {len(s.in_id) for s in rs.sliding_period(data, "t", "hour")} == {1}
    assert {len(s.in_id) for s in rs.sliding_index(data, "t", assess_stop="1h")} == {1}
    assert {len(s.out_id) for s in rs.sliding_index(data, "t", assess_stop="24h")} == {24}
    by_day = rs.sliding_index(data, "t", lookback="1D", assess_stop="1D")
    assert {len(s.out_id) for s in rs.sliding_index(data, "t", assess_stop="1D")} == {hours, 24}
    check_invariants(by_day, time="t", group="t")


def test_numbers_as_times_stay_exact():
    data = pd.DataFrame({"t": 1_700_000_000_000_000_000 + np.array([0, 1, 2, 4])})
    assert positions(rs.sliding_index(data, "t", lookback=1, assess_stop=2)) == [
        ([0, 1], [2]),
        ([1, 2], [3]),
    ]
    fractions = pd.DataFrame({"t": [0, 0.25, 0.5, 1]})
    assert positions(rs.sliding_index(fractions, "t", assess_stop=0.5))[0] == ([0], [1, 2])


def test_there_is_one_window_for_each_date(panel):
    made = rs.sliding_index(panel, "date", lookback=1)
    assert [(len(s.in_id), len(s.out_id)) for s in made] == [(6, 3)] * 8
    assert positions(made) == positions(rs.sliding_period(panel, "date", "day", lookback=1))


def test_an_initial_split_that_knows_the_dates_keeps_each_together(panel):
    assert len(rs.initial_time_split(panel, index="date").in_id) == 21
    assert len(rs.initial_time_split(panel.set_index("date"), 0.78).in_id) == 24


def test_counting_rows_through_a_date_gives_one_warning(panel):
    with pytest.warns(rs.ResampleWarning, match="In 17 splits, rows of one date") as caught:
        rs.rolling_origin(panel)
    assert len(caught) == 1
    assert len(rs.rolling_origin(panel, initial=6, assess=3, skip=2)) == 8


@pytest.mark.parametrize("scheme", BY_ROWS)
def test_an_index_of_dates_out_of_order_is_refused(chicago, scheme):
    with pytest.raises(rs.ResampleError, match=r"row 1 .* `data.sort_index\(\)`"):
        scheme(chicago.set_index("date")[::-1])


@pytest.mark.parametrize("scheme", BY_ROWS)
def test_a_column_of_dates_out_of_order_gives_a_warning(chicago, scheme):
    with pytest.warns(rs.ResampleWarning, match="not sorted by 'date'"):
        scheme(chicago[::-1])
    with pytest.warns(rs.ResampleWarning, match="not sorted by 'date'"):
        scheme(chicago.astype({"date": str})[::-1])


def test_forgetting_to_name_the_dates_gives_a_warning(chicago):
    with pytest.warns(rs.ResampleWarning, match="pass `index='date'`"):
        rs.sliding_index(chicago, lookback=7)


@pytest.mark.parametrize("scheme", BY_ROWS)
def test_a_constant_date_does_not_hide_unsorted_ones(scheme, table):
    data = table.assign(loaded=pd.Timestamp("2024-01-01"))
    scheme(data)
    with pytest.warns(rs.ResampleWarning, match="not sorted by 'time'") as caught:
        scheme(data[::-1])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("times", "lookback", "ahead"),
    [
        (pd.date_range("2019-04-30", periods=30, freq="ME"), "3 months", "1 month"),
        (pd.date_range("2019-06-30", periods=30, freq="QE", tz="Europe/Paris"), "3Q", "1Q"),
        (pd.date_range("2001-02-28", periods=30, freq="YE-FEB"), "3Y", pd.DateOffset(years=1)),
        (np.arange(-10, 20) / 10, 0.3, 0.1),
        (1949 + np.arange(30) / 12, 0.25, 1 / 12),
        (0.1 + np.arange(30), 3, 1),
    ],
)
def test_a_regular_series_slides_by_time_as_it_does_by_rows(times, lookback, ahead):
    data = pd.DataFrame({"t": times})
    by_time = rs.sliding_index(data, "t", lookback=lookback, assess_start=ahead, assess_stop=ahead)
    assert positions(by_time) == positions(rs.sliding_window(data, lookback=3))


@pytest.mark.parametrize("days", [0.3, 1 / 3, 0.7])
def test_a_fraction_of_a_day_reaches_every_whole_hour_within_it(days):
    hours = pd.DataFrame({"t": pd.date_range("2021-03-10", periods=100, freq="h").as_unit("s")})
    assert len(rs.sliding_index(hours, "t", lookback=days)[0].in_id) == int(days * 24) + 1


def test_a_july_origin_starts_fiscal_years():
    months = pd.DataFrame({"t": pd.date_range("2020-01-01", periods=36, freq="MS")})
    for origin, month in (("2019-07-01", 7), ("2019-01-01", 1)):
        years = rs.sliding_period(months, "t", "year", origin=origin)
        assert {rs.assessment(split)["t"].iloc[0].month for split in years} == {month}


def test_a_period_that_restarts_must_fit_within_its_cycle(chicago):
    with pytest.raises(rs.ResampleError, match="at most 4 for the period 'mweek'"):
        rs.sliding_period(chicago, "date", "mweek", every=5)
