"""The origin and the horizon of a window's predictions, and the scale of their MASE."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import resample as rs
from tests.panels import panel, unbalanced

NAIVE = "y ~ 0 + offset(lag)"


def predictions(windows):
    return rs.collect_predictions(rs.fit_resamples(windows, NAIVE, metrics="mae", save_pred=True))


def test_windows_of_rows_count_positions():
    data = panel(1, 30)
    for windows in (
        rs.rolling_origin(data, 20, 3, lag=2),
        rs.sliding_window(data, lookback=9, assess_start=2, assess_stop=3),
        rs.manual_rset(list(rs.rolling_origin(data, 20, 3))[::-3]),
    ):
        table = predictions(windows)
        assert list(table) == ["id", "row", "truth", "pred", "origin", "horizon"]
        assert table["origin"].tolist() == [windows[id].in_id[-1] for id in table["id"]]
        assert (table["horizon"] == table["row"] - table["origin"]).all()


@pytest.mark.parametrize(
    ("freq", "tz", "span"),
    [
        ("MS", None, "3 months"),
        ("ME", "Asia/Tokyo", "3 months"),
        ("BME", None, "100D"),
        ("QS", None, "9 months"),
        ("W", "Europe/London", "21D"),
        ("B", "Europe/London", pd.offsets.BDay(3)),
        ("4W", None, "84D"),
        ("D", "America/New_York", 3),
        ("h", "America/New_York", "3h"),
    ],
)
def test_a_step_of_an_index_is_its_usual_gap(freq, tz, span):
    data = panel(2, 60, freq, tz, start="2021-03-12")
    data["step"] = data.groupby("store").cumcount()
    data = data[~data["step"].isin([20, 33, 34])]
    table = predictions(rs.sliding_index(data, "date", lookback=np.inf, assess_stop=span, skip=9))
    steps = data.drop_duplicates("date").set_index("date")["step"]
    expected = data["step"].to_numpy()[table["row"]] - steps[table["origin"]].to_numpy()
    assert table["horizon"].tolist() == expected.tolist()
    assert table["origin"].dtype == data["date"].dtype


@pytest.mark.parametrize(
    "times",
    [
        np.arange(30) * 10,
        2000 + np.arange(30) / 12,
        pd.period_range("2020-01", periods=30, freq="M"),
        pd.timedelta_range(0, periods=30, freq="2D"),
    ],
)
def test_any_kind_of_time_has_horizons(times):
    data = panel(1, 30).set_axis(times)
    table = predictions(rs.sliding_index(data, lookback=np.inf, assess_stop=np.inf, skip=9)[:15])
    assert (table["horizon"] == table.groupby("id").cumcount() + 1).all()


def test_a_step_of_a_period_holds_all_its_dates():
    data = panel(1, 200, "D")
    table = predictions(rs.sliding_period(data, "date", "month", lookback=1, assess_stop=2))
    months = data["date"].dt.month.to_numpy()[table["row"]]
    assert (table["horizon"] == months - table["origin"].dt.month).all()
    assert table["origin"].dt.is_month_end.all()


def scaled_errors(windows, lag):
    """Divide each error by the mean change in the analysis set of its own store."""
    parts = []
    for split in windows:
        past, ahead = rs.analysis(split), rs.assessment(split)
        scales = past.groupby("store")["y"].diff(lag).abs().groupby(past["store"]).mean()
        loss = (ahead["y"] - ahead["lag"]).abs() / ahead["store"].map(scales)
        origin = past["date"].max()
        horizon = 12 * (ahead["date"].dt.year - origin.year) + ahead["date"].dt.month - origin.month
        parts.append(ahead.assign(id=split.id, origin=origin, horizon=horizon, loss=loss))
    return pd.concat(parts)


@pytest.mark.parametrize(("lookback", "lag"), [(np.inf, 1), (24, 12)])
def test_mase_is_scaled_by_the_analysis_set_of_each_series(lookback, lag):
    options = {"lookback": lookback, "assess_stop": 3, "skip": 30, "step": 5}
    windows = rs.sliding_period(unbalanced(), "date", "month", series="store", **options)
    results = rs.fit_resamples(windows, NAIVE, metrics=rs.metric("mase", m=lag), save_pred=True)
    expected = scaled_errors(windows, lag)
    each = rs.collect_metrics(results, summarize=False)["estimate"]
    assert_allclose(each, expected.groupby("id")["loss"].mean())
    assert_allclose(rs.collect_metrics(results, pooled=True)["mean"], expected["loss"].mean())
    for by in "horizon", "origin", "store", ["store", "horizon"]:
        found = rs.score(results, by=by).set_index(by)["estimate"]
        means = expected.groupby(by)["loss"].mean()
        assert found.index.tolist() == means.index.tolist()
        assert_allclose(found, means)


def test_series_may_be_levels_of_the_index():
    data = panel()
    options = {"lookback": 20, "step": 9, "series": "store"}
    scores = [
        rs.score(rs.fit_resamples(windows, NAIVE, metrics="mase", save_pred=True), by="store")
        for frame in (data, data.set_index(["store", "date"]))
        for windows in [rs.sliding_period(frame, "date", "month", **options)]
    ]
    pd.testing.assert_frame_equal(*scores)


def test_mase_says_when_dates_repeat_unless_by_names_the_series():
    windows = rs.sliding_period(panel(), "date", "month", lookback=20, step=9)
    with pytest.warns(rs.ResampleWarning, match="Times repeat.*`series=`"):
        results = rs.fit_resamples(windows, NAIVE, metrics="mase", save_pred=True)
    with pytest.warns(rs.ResampleWarning, match="Times repeat"):
        rs.score(results)
    expected = scaled_errors(windows, 1).groupby("store")["loss"].mean()
    assert_allclose(rs.score(results, by="store")["estimate"], expected)
    with pytest.warns(rs.ResampleWarning, match="which this table lacks"):
        rs.score(rs.collect_predictions(results), metrics="mase")


def test_mase_leaves_out_a_series_with_no_past():
    options = {"lookback": np.inf, "skip": 5, "series": "store"}
    windows = rs.sliding_period(unbalanced(), "date", "month", **options)[:10]
    results = rs.fit_resamples(windows, NAIVE, metrics="mae", save_pred=True)
    with pytest.warns(rs.ResampleWarning, match="they have no scale"):
        found = rs.score(results, metrics="mase")
    assert_allclose(found["estimate"], scaled_errors(windows, 1)["loss"].mean())


def test_a_column_of_the_data_keeps_its_name_in_by():
    data = panel(1, 30).assign(origin=["JFK", "LGA"] * 15)
    results = rs.fit_resamples(rs.rolling_origin(data, 20, 4), NAIVE, save_pred=True)
    assert rs.score(results, metrics="mae", by="origin")["origin"].tolist() == ["JFK", "LGA"]


def test_series_must_be_known_and_complete():
    with pytest.raises(rs.ResampleError, match="`series` names 'stor'"):
        rs.sliding_period(panel(), "date", "month", series="stor")
    with pytest.raises(rs.ResampleError, match="80 missing values"):
        rs.sliding_index(panel().replace({"s1": None}), "date", series="store")


def test_an_offset_alone_is_the_prediction():
    data = panel(1, 30).assign(count=lambda d: d["y"].round())
    poisson = rs.workflow("count ~ 0 + offset(np.log(lag))", rs.glm(sm.families.Poisson()))
    for flow in NAIVE, poisson:
        fitted = rs.fit(data, flow)
        assert_allclose(rs.predict(fitted, data)["pred"], data["lag"])
        assert rs.tidy(fitted).empty
        boots = rs.predict_boots(data, flow, data, times=20, seed=1)
        assert_allclose(boots.bagged, data["lag"])
    with pytest.raises(rs.ResampleError, match="only an offset"):
        rs.fit(data, rs.workflow(NAIVE, rs.lasso(0.1)))


@pytest.mark.parametrize("by", ["horizon", "store"])
def test_scores_have_intervals_by_horizon_and_series(by):
    options = {"lookback": 24, "assess_stop": 3, "series": "store"}
    windows = rs.sliding_period(panel(), "date", "month", **options)
    table = rs.int_metrics(rs.fit_resamples(windows, NAIVE, metrics="mase", save_pred=True), by=by)
    assert_allclose(table["estimate"], scaled_errors(windows, 1).groupby(by)["loss"].mean())
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
