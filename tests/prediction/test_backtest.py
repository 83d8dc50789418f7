"""Forecast intervals from windows in time, against a plain loop."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import resample as rs
from tests.panels import panel, unbalanced

LINE = "y ~ 0 + lag"


def monthly(data, **options):
    options = {"lookback": 11, "assess_stop": 3, "series": "store"} | options
    return rs.sliding_period(data, "date", "month", **options)


def past_and_future(data):
    is_future = data["date"] > data["date"].max() - pd.DateOffset(months=3)
    return data[~is_future].reset_index(drop=True), data[is_future]


def slope(rows):
    return rows["lag"] @ rows["y"] / (rows["lag"] @ rows["lag"])


def forecasts_by_hand(windows):
    parts = []
    for split in windows:
        past, ahead = rs.analysis(split), rs.assessment(split)
        origin = past["date"].max()
        horizon = 12 * (ahead["date"].dt.year - origin.year) + ahead["date"].dt.month - origin.month
        error = (ahead["y"] - slope(past) * ahead["lag"]).abs()
        parts.append(ahead.assign(origin=origin, horizon=horizon, error=error))
    return pd.concat(parts, ignore_index=True)


def radii_by_hand(track, level):
    """Give each forecast's radius at its own origin, and the radius once all is known."""
    done = []

    def radius(origin):
        known = [(error, given) for date, error, given in done if date <= origin]
        rank = math.ceil((len(known) + 1) * Fraction(str(level)))
        if rank > len(known):
            return np.nan
        misses = [error > given for error, given in known if not np.isnan(given)]
        theta = sum(0.05 * (miss - (1 - level)) for miss in misses)
        return sorted(error for error, _ in known)[rank - 1] * math.exp(theta)

    for row in track.itertuples():
        done.append((row.date, row.error, radius(row.origin)))
    return np.array([given for *_, given in done]), radius(pd.Timestamp.max)


@pytest.mark.parametrize(("make", "step"), [(panel, 1), (unbalanced, 2)])
def test_intervals_and_their_replay_follow_the_rule(make, step):
    past, future = past_and_future(make())
    windows = monthly(past, step=step)
    fit = rs.fit_boots(windows, LINE)
    tracks = forecasts_by_hand(windows).groupby(["store", "horizon"])
    pred = slope(past[past["date"] > past["date"].max() - pd.DateOffset(years=1)]) * future["lag"]
    both = rs.predict(fit, future).pipe(rs.summarise_predictions, [0.8, 0.9])
    for level, table in both.groupby("interval_width"):
        radii = {key: radii_by_hand(track, level) for key, track in tracks}
        keys = zip(future["store"], future["date"].rank(method="dense"), strict=True)
        final = [radii[key][1] for key in keys]
        assert table.index.equals(future.index)
        assert_allclose(table["pred"], pred)
        assert_allclose(table["pred_upper"] - pred, final)
        assert_allclose(pred - table["pred_lower"], final)
        replay = rs.check_coverage(fit, level, by=["store", "horizon"])
        for (key, track), found in zip(tracks, replay.itertuples(), strict=True):
            given = radii[key][0]
            known = ~np.isnan(given)
            assert (found.store, found.horizon, found.n) == (*key, known.sum())
            assert found.coverage == pytest.approx((track["error"] <= given)[known].mean())
            assert found.width == pytest.approx(2 * given[known].mean())


@settings(max_examples=8, deadline=None)
@given(
    seed=st.integers(0, 99),
    cut=st.integers(35, 70),
    step=st.integers(1, 2),
    start=st.integers(1, 3),
    lookback=st.sampled_from([11, np.inf]),
    by_index=st.booleans(),
)
def test_no_interval_or_scale_uses_a_row_after_its_origin(
    seed, cut, step, start, lookback, by_index
):
    data = unbalanced(seed=seed)
    origin = data["date"].unique()[cut]
    noise = np.random.default_rng(seed).uniform(0.2, 5, len(data))
    changed = data.assign(y=data["y"].where(data["date"] <= origin, data["y"] * noise))
    found = []
    for frame in data, changed:
        options = {"step": step, "skip": 12, "series": "store"}
        windows = monthly(frame, lookback=lookback, assess_start=start, **options)
        if by_index:
            windows = rs.sliding_index(frame, "date", lookback=400, assess_stop=95, **options)
        fit = rs.fit_boots(windows, "y ~ standardize(lag)")
        widths = rs.check_coverage(fit, 0.7, by=["origin", "store", "horizon"])
        results = rs.fit_resamples(windows, LINE, metrics="mae", save_pred=True)
        scores = rs.score(results, metrics=["mae", "mase"], by=["origin", "store"])
        mae, mase = (scores[scores["metric"] == name] for name in ("mae", "mase"))
        scales = mae.assign(scale=mae["estimate"] / mase["estimate"].to_numpy())
        found.append((widths.set_index("origin")["width"], scales.set_index("origin")["scale"]))
    for before, after in zip(*found, strict=True):
        assert before[:origin].count()
        assert_allclose(before[:origin], after[:origin], rtol=1e-6)
        assert not np.allclose(before.dropna(), after.dropna())


@pytest.mark.parametrize(
    ("scheme", "size"),
    [
        (lambda d: rs.rolling_origin(d, 20, 3), 77),
        (lambda d: rs.rolling_origin(d, 20, 3, cumulative=False, skip=1, lag=2), 20),
        (lambda d: rs.sliding_window(d, lookback=14, assess_stop=3), 15),
        (lambda d: rs.sliding_index(d, "date", lookback="9 months", assess_stop="3 months"), 10),
        (lambda d: rs.sliding_period(d, "date", "quarter", lookback=1, assess_stop=2), 5),
    ],
)
def test_the_model_is_of_the_latest_window(scheme, size):
    past, future = past_and_future(panel(1))
    preds = rs.predict(rs.fit_boots(scheme(past), LINE), future)
    assert_allclose(preds.bagged, slope(past[-size:]) * future["lag"])
    at_once = rs.predict_boots(scheme(past), LINE, future)
    pd.testing.assert_frame_equal(*map(rs.summarise_predictions, (preds, at_once)))


@pytest.mark.parametrize(("freq", "days"), [("W", 7), ("D", 1)])
def test_a_new_rows_horizon_comes_from_its_date_in_any_order_or_zone(freq, days):
    data = panel(2, 63, freq, "Europe/Paris", start="2021-01-26")
    windows = rs.sliding_index(
        data[:-6], "date", lookback=70 * days // 7, assess_stop=3 * days, series="store"
    )
    fit = rs.fit_boots(windows, LINE)
    future = data[-6:]
    assert rs.tidy(rs.predict(fit, future))["horizon"].tolist() == [1, 1, 2, 2, 3, 3]
    other = future.iloc[[5, 0, 4]].assign(date=lambda d: d["date"].dt.tz_convert("UTC"))
    whole, part = (rs.summarise_predictions(rs.predict(fit, rows)) for rows in (future, other))
    pd.testing.assert_frame_equal(part, whole.loc[other.index])
    assert rs.summarise_predictions(rs.predict(fit, future[:0])).empty


def test_rows_without_dates_follow_as_an_assessment_set_would():
    past, future = past_and_future(panel(1))
    fit = rs.fit_boots(rs.sliding_window(past, lookback=9, assess_start=2, assess_stop=4), LINE)
    assert rs.tidy(rs.predict(fit, future[["lag"]]))["horizon"].tolist() == [2, 3, 4]
    with pytest.raises(rs.ResampleError, match=r"its place, is at horizon 5.*only 2 to 4"):
        rs.predict(fit, past[:4])


def test_a_forecaster_that_counts_steps_gets_new_rows_in_order_of_time():
    past, future = past_and_future(panel(1))
    steps = rs.custom_model(lambda rows: None, lambda _, new: 1.0 + np.arange(len(new)))
    fit = rs.fit_boots(monthly(past), rs.workflow(LINE, steps))
    assert rs.predict(fit, future.iloc[[2, 0, 1]]).bagged.tolist() == [3, 1, 2]


def test_shuffled_new_rows_keep_their_forecasts_beside_an_incomplete_one():
    past, future = past_and_future(panel())
    new = future.assign(lag=future["lag"].mask(np.arange(9) == 4)).iloc[[7, 4, 0, 8, 2, 3]]
    fit = rs.fit_boots(monthly(past), "y ~ 0 + offset(lag)")
    with pytest.warns(rs.ResampleWarning, match="NaN for 1 row"):
        assert_allclose(rs.summarise_predictions(rs.predict(fit, new))["pred"], new["lag"])


def test_new_rows_that_count_by_place_warn_if_their_dates_are_out_of_order():
    past, future = past_and_future(panel(1))
    fit = rs.fit_boots(rs.rolling_origin(past, initial=20, assess=3), LINE)
    rs.predict(fit, future)
    with pytest.warns(rs.ResampleWarning, match=r"new_data.sort_values\('date'\)"):
        rs.predict(fit, future[::-1])
    with pytest.warns(rs.ResampleWarning, match=r"new_data.sort_index\(\)"):
        rs.predict(fit, future[::-1].set_index("date").rename_axis(None))


def test_rows_to_come_may_stay_in_the_data():
    past, future = past_and_future(panel())
    with pytest.warns(rs.ResampleWarning, match="9 rows"):
        fit = rs.fit_boots(monthly(pd.concat([past, future.assign(y=np.nan)])), LINE)
    expected = rs.predict(rs.fit_boots(monthly(past), LINE), future)
    assert_allclose(rs.predict(fit, future).bagged, expected.bagged)


def test_any_model_is_stored_and_undoes_its_scale():
    past, future = past_and_future(panel().assign(note="private"))
    fit = rs.fit_boots(monthly(past), rs.workflow("np.log(y) ~ np.log(lag)", Ridge(1e-3)))
    stored = pickle.dumps(fit)
    assert b"private" not in stored
    preds = pickle.loads(pickle.dumps(rs.predict(pickle.loads(stored), future)))
    logs = rs.summarise_predictions(rs.predict(fit, future), method="backtest")
    assert_allclose(rs.summarise_predictions(preds, scale="original"), np.exp(logs))
    assert "# Origin: 2021-05-01\n# Horizons: 1 to 3\n# Methods: 'backtest'" in repr(fit)
    assert list(rs.tidy(fit)) == ["row", "truth", "pred", "store", "origin", "horizon"]


def test_case_weights_weigh_the_errors():
    past, future = past_and_future(panel(1))
    naive = "y ~ 0 + offset(lag)"
    hidden = past.assign(y=past["y"].where(past.index % 4 != 1))
    windows = monthly(past.assign(w=np.where(hidden["y"].notna(), 3.0, 0.0)))
    weighted = rs.fit_boots(windows, rs.workflow(naive, weights="w"))
    with pytest.warns(rs.ResampleWarning, match="Left out"):
        dropped = rs.fit_boots(monthly(hidden), naive)
    assert_array_equal(
        *(rs.summarise_predictions(rs.predict(f, future)) for f in (weighted, dropped))
    )


def test_many_rows_of_one_date_are_one_trial():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"t": np.arange(40).repeat(200), "lag": rng.normal(size=8000)})
    data["y"] = data["lag"] + rng.normal(size=8000)
    table = rs.check_coverage(rs.fit_boots(rs.sliding_index(data, "t"), LINE), 0.9, by="origin")
    assert table["coverage"].between(0.82, 0.97).all()


def test_what_was_never_tested_is_refused_by_name():
    past, future = past_and_future(panel())
    fit = rs.fit_boots(monthly(past), "y ~ lag + store")
    later = future["date"] + pd.DateOffset(months=2)
    for rows, message in [
        (future.assign(date=later), "horizon 5.*only 1 to 3.*`assess_stop`"),
        (future.replace({"s1": "s9"}), "the series 's9'.*backtest again"),
        (past[-3:], "after 2021-05-01.*no later in 3 rows"),
        (future.drop(columns="date"), "`index` names 'date'"),
        (future.drop(columns="store"), "`series` names 'store'"),
        (future.assign(date=1), "cut by dates without a time zone.*holds numbers"),
    ]:
        with pytest.raises(rs.ResampleError, match=message):
            rs.predict(fit, rows)
    with pytest.raises(rs.ResampleError, match=r"needs bootstraps.*'backtest'"):
        rs.summarise_predictions(rs.predict(fit, future), method="normal")
    with pytest.raises(rs.ResampleError, match="confidence band"):
        rs.predict(fit, future, "confidence")
    with pytest.raises(rs.ResampleError, match="Windows give intervals for a number"):
        rs.fit_boots(monthly(past.assign(up=past["y"] > past["lag"])), "up ~ lag")


def test_too_few_windows_are_refused_for_the_series_that_has_them():
    past, future = past_and_future(panel())
    young = past[(past["store"] != "s1") | (past["date"] > "2020-08-01")]
    fit = rs.fit_boots(monthly(young), LINE)
    with pytest.raises(rs.ResampleError, match=r"too few windows.*19 errors.*7 at horizon 1.*'s1'"):
        rs.summarise_predictions(rs.predict(fit, future))
    assert rs.summarise_predictions(rs.predict(fit, future), 0.8).notna().all(axis=None)
    assert rs.check_coverage(fit, by="store")["n"].tolist()[1] == 0
    with pytest.raises(rs.ResampleError, match="too few windows to check"):
        rs.check_coverage(rs.fit_boots(monthly(past, step=6), LINE))


def test_shuffled_rows_warn_of_later_dates():
    past, future = past_and_future(panel())
    shuffled = past.sample(frac=1, random_state=1)
    for data, formula, new in [
        (past, LINE, future),
        (shuffled, "y ~ lag + date", future),
        (
            past.set_index("date").rename_axis(None),
            LINE,
            future.set_index("date").rename_axis(None),
        ),
    ]:
        fit = rs.fit_boots(rs.vfold_cv(data, seed=1), formula)
        with pytest.warns(rs.ResampleWarning, match="later than all the training rows"):
            rs.predict(fit, new)
        rs.predict(fit, pd.concat([data[:1], new]))
    rs.predict(rs.fit_boots(rs.vfold_cv(shuffled, seed=1), LINE), future)
    rs.predict(rs.fit_boots(rs.initial_time_split(past, index="date"), LINE), future)
