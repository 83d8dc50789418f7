from importlib.resources import files

import pandas as pd
import pytest

import resample as rs

FOLDER = files("resample.datasets")


@pytest.mark.parametrize("name", rs.datasets.__all__)
def test_each_call_gives_a_new_frame(name):
    load = getattr(rs.datasets, name)
    edited, before = load(), load().copy(deep=True)
    edited.iloc[0] = edited.iloc[-1]
    pd.testing.assert_frame_equal(load(), before)


def test_every_file_has_a_loader_and_a_credit():
    names = {file.name.removesuffix(".csv") for file in FOLDER.iterdir() if ".csv" in file.name}
    assert names == set(rs.datasets.__all__)
    credits = FOLDER.joinpath("CREDITS.md").read_text(encoding="utf-8")
    assert all(f"| `{name}.csv` |" in credits for name in names)


def test_floats_are_read_to_the_last_bit():
    lines = FOLDER.joinpath("waits.csv").read_text().split()[1:]
    assert rs.datasets.waits()["x"].tolist() == [float(line) for line in lines]


def test_dates_are_parsed_and_missing_values_kept():
    dates = rs.datasets.chicago()["date"]
    assert dates.is_monotonic_increasing
    assert dates[0] == pd.Timestamp("2001-01-22")
    assert rs.datasets.penguins()["sex"].isna().sum() == 11
