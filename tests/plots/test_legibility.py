"""On hard data, every kind of plot has ticks that are apart, distinct and written in full."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import resample as rs
from resample.core.wording import readable
from resample.plots import autoplot
from resample.plots.canvas import abbreviated
from tests.plots import hard


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def shown(axis):
    low, high = sorted(axis.get_view_interval())
    places = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return [label for at, label in places if low <= at <= high and label.get_text()]


def assert_legible(ax):
    ax.figure.draw_without_rendering()
    for axis in (ax.xaxis, ax.yaxis, *(bar.yaxis for bar in ax.child_axes)):
        labels = shown(axis)
        texts = [label.get_text() for label in labels]
        assert len(set(texts)) == len(texts)
        assert not axis.get_offset_text().get_text().startswith(("1e", "+"))
        for first, second in pairwise(labels):
            assert not first.get_window_extent().overlaps(second.get_window_extent()), texts
    words = [text.get_text() for text in ax.figure.findobj(pyplot.Text)]
    assert not [word for word in words if re.search(r"\de\+0\d", word)]


@pytest.mark.slow
@pytest.mark.parametrize("name", hard.PICTURES)
def test_every_kind_of_plot(name):
    assert_legible(hard.picture(name)[1])


@pytest.mark.slow
def test_the_hard_pictures_hold_every_kind_of_plot():
    with hard.quietly():
        things = [make(hard.made()) for make in hard.PICTURES.values()]
    drawn = {
        autoplot._plot_for_table(x)[0]
        if isinstance(x, pd.DataFrame)
        else autoplot._plot_for_object(x)
        for x in things
    }
    assert {*autoplot._OBJECTS.values(), *autoplot._TABLES.values()} - drawn == set()


@pytest.mark.parametrize("size", [(2.5, 2), (6.4, 4.8)])
@pytest.mark.parametrize(("start", "step"), [(0, 3e4), (1.7e9, 1), (0, 1e-9), (-4e15, 1e14)])
def test_ticks_fit_the_users_own_axes_and_say_their_value(size, start, step):
    values = start + step * np.arange(40)
    table = pd.DataFrame({"term": [f"x{k}" for k in range(40)], "estimate": values, "std_error": 0})
    ax = rs.autoplot(table.assign(std_error=step), ax=Figure(size).subplots())
    assert_legible(ax)
    ax.set_xlim(values[0], values[-1])
    assert_legible(ax)
    for label in shown(ax.xaxis):
        written = float(label.get_text().replace(",", "").replace("−", "-"))
        assert written == pytest.approx(label.get_position()[0], abs=step / 100, rel=0)


def test_long_names_are_cut_where_they_agree():
    names = [hard.LONG.format(k) for k in range(120)]
    names += [f"C(Neighborhood, Treatment('Old_Town'))[T.{k}]:np.log(Gr_Liv_Area)" for k in "AB"]
    labels = abbreviated(names, 28)
    assert len(set(labels)) == len(names)
    assert max(map(len, labels)) <= 28


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (44212.3, "44,212"),
        (9999.7, "10,000"),
        (2010, "2010"),
        (0.012345, "0.01235"),
        (1.2e-7, "1.2e-07"),
    ],
)
def test_numbers_in_labels(value, text):
    assert readable(value) == text


def test_an_intercept_that_would_squash_the_rest_is_left_out_unless_asked_for():
    fitted = rs.fit(rs.datasets.sacramento(), "price ~ sqft")
    ax = rs.autoplot(fitted)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["sqft"]
    assert ax.get_title("right") == "Without the intercept"
    assert len(rs.autoplot(fitted, term=["Intercept", "sqft"]).get_yticklabels()) == 2


def test_a_last_fit_shows_its_predictions_and_its_scores():
    final = rs.last_fit(rs.initial_split(rs.datasets.cats(), seed=1), "Hwt ~ Bwt")
    ax = rs.autoplot(final)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), rs.collect_predictions(final)["pred"])
    assert "rmse 1.718" in ax.get_title("right")
    ends = rs.autoplot(final, metric="rmse").collections[0].get_segments()[0][:, 0]
    np.testing.assert_allclose(ends, rs.int_metrics(final).loc[0, ["lower", "upper"]].astype(float))


@pytest.mark.parametrize("make_grid", [rs.grid_regular, lambda r: rs.grid_space_filling(r, seed=1)])
def test_a_grid_of_three_parameters_shows_them_all(make_grid):
    table = make_grid(hard.RANGES).assign(metric="rmse", mean=lambda d: d.index * 1.0, std_err=1.0)
    figure = rs.autoplot(table).figure
    words = " ".join(text.get_text() for text in figure.findobj(pyplot.Text))
    assert all(name in words for name in hard.RANGES)


def test_a_count_of_a_few_rows_has_whole_ticks():
    sets = pd.DataFrame({"a": [True, True, False], "b": [False, False, True]})
    assert [label.get_text() for label in shown(rs.autoplot(sets).xaxis)] == ["0", "1", "2"]
