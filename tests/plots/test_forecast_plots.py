"""The pictures of windows, backtests and forecasts have time on their axis."""

import numpy as np
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import resample as rs
from tests.panels import panel

DATA = panel(tz="Asia/Tokyo")
PAST, FUTURE = DATA[:-9], DATA[-9:]
DAYS = date2num(DATA["date"].dt.tz_localize(None).unique())
WINDOWS = rs.sliding_period(PAST, "date", "month", lookback=11, assess_stop=3, series="store")
FIT = rs.fit_boots(WINDOWS, "y ~ lag")


def draw(x, **options):
    return rs.autoplot(x, ax=Figure().subplots(), **options)


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_xydata().T


def test_a_window_covers_its_dates():
    ax = draw(WINDOWS[:1])
    assert ax.get_xlabel() == "date"
    for layer, ends in zip(ax.collections, [DAYS[[0, 12]], DAYS[[12, 15]]], strict=True):
        x, y = layer.get_paths()[0].vertices.T
        filled = x[y != np.median(y)]
        assert_allclose([filled.min(), filled.max()], ends)


def test_a_forecast_follows_its_history():
    rows = FUTURE.query("store == 's1'")
    preds = rs.predict(FIT, rows[::-1])
    ax = draw(preds, interval_width=[0.5, 0.9])
    table = rs.summarise_predictions(preds, 0.9)[::-1]
    assert_allclose(line(ax, "s1"), [DAYS[-27:-3], PAST.query("store == 's1'")["y"][-24:]])
    assert_allclose(line(ax, "Forecast"), [DAYS[-3:], table["pred"]])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [table.min(axis=None), table.max(axis=None)])


def test_a_backtest_shows_its_error_by_horizon():
    errors = rs.tidy(FIT).eval("error = abs(truth - pred)").pivot_table("error", "horizon", "store")
    expected = (errors / errors.mean()).mean(axis=1)
    assert_allclose(line(draw(FIT), "Mean of all"), [[1, 2, 3], expected])


@pytest.mark.parametrize("by", ["horizon", "origin"])
def test_scores_and_coverage_run_along_time(by):
    results = rs.fit_resamples(WINDOWS, "y ~ lag", metrics="mase", save_pred=True)
    for table, column in [
        (rs.score(results, by=["store", by]), "estimate"),
        (rs.check_coverage(FIT, 0.8, by=["store", by]), "coverage"),
    ]:
        ax = draw(table)
        assert ax.get_xlabel() == by.capitalize()
        assert_allclose(line(ax, "s2")[1], table.query("store == 's2'")[column])


def test_segments_of_coverage_get_a_row_each():
    sets = rs.fit_boots(rs.vfold_cv(DATA, seed=1), "I(y > lag) ~ store")
    for fit in FIT, sets:
        ax = draw(rs.check_coverage(fit, by="store"))
        assert [label.get_text() for label in ax.get_yticklabels()] == ["s0", "s1", "s2"]
