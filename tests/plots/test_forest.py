"""Segments of a statistic, and ratios, as forest plots."""

import pytest
from matplotlib.figure import Figure

import resample as rs

CATS = rs.datasets.cats().assign(band=["[0, 1)", "[1, 2)"] * 72)
BOOTS = rs.bootstraps(CATS, 400, seed=1)


def drawn(table):
    ax = rs.autoplot(table, ax=Figure().subplots())
    lines = [line.get_xdata()[0] for line in ax.lines if list(line.get_ydata()) == [0, 1]]
    upright = [x for x in lines if x in (0, 1)]
    return [label.get_text() for label in ax.get_yticklabels()], ax.get_xlabel(), upright


@pytest.mark.parametrize(
    ("statistic", "name", "lines"),
    [
        (rs.stat.mean("Hwt", by="band"), "mean(Hwt)", []),
        (rs.stat.difference("Hwt", "Sex", relative=True, within="band"), "[M / F - 1]", [0]),
        (rs.stat.effect("Hwt ~ Sex * band", "Sex", "ratio", by="band"), "[M / F]", [1]),
    ],
)
def test_segments_name_the_rows_and_the_statistic_the_axis(statistic, name, lines):
    rows, label, upright = drawn(rs.int_pctl(rs.replicate(BOOTS, statistic)))
    assert rows == ["[0, 1)", "[1, 2)"]
    assert name in label
    assert upright == lines


def test_ratios_are_set_against_one():
    table = rs.reg_intervals(
        BOOTS, "np.log(Hwt) ~ Bwt + Sex", exponentiate=True, terms=["Bwt", "Sex"]
    )
    assert drawn(table)[::2] == (["Sex[T.M]", "Bwt"], [1])
