"""`Surv` and `strata`: what a formula hands to a survival model, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import resample as rs
from resample.formula.binding import bind
from resample.formula.formula import Formula
from tests.frames import simulated

DATA = simulated(30)[["x", "g", "hit"]].assign(time=np.arange(30.0), dead=np.resize([1, 1, 0], 30))


def bound(formula, data=DATA, **options):
    return bind(Formula.of(formula), data, **options)


@pytest.mark.parametrize(
    ("status", "event"),
    [
        (DATA.dead, "s"),
        (DATA.dead + 1, "s"),
        (DATA.dead == 1, "event=s"),
        ((DATA.dead == 1).astype("boolean"), "s"),
        (DATA.dead.astype("category"), "s"),
        (DATA.dead == 0, "~s"),
        (DATA.dead.map({1: "dead", 0: "alive"}), "s == 'dead'"),
    ],
)
def test_every_coding_of_the_event_reads_alike(status, event):
    values = bound(f"Surv(time, {event}) ~ x", DATA.assign(s=status)).response_values
    assert_array_equal(values, DATA[["time", "dead"]])


def test_ones_alone_are_read_by_the_rest_of_the_column():
    censored = np.flatnonzero(DATA.dead == 0)
    some = bound("Surv(time, s) ~ x", DATA.assign(s=DATA.dead + 1), rows=censored)
    assert not some.response_values[:, 1].any()
    assert bound("Surv(time, s) ~ x", DATA.assign(s=1)).response_values[:, 1].all()
    assert bound("Surv(time) ~ x").response_values[:, 1].all()


def test_the_dot_leaves_out_the_outcome_and_the_strata():
    design = bound("Surv(time, dead) ~ . - 1 + strata(g)").design
    assert design.names == ("Intercept", "hit[T.yes]", "x")


@pytest.mark.parametrize("strata", ["strata(g, hit)", "strata(g) + strata(hit)"])
def test_strata_are_crossed_and_coded_alike_in_new_rows(strata):
    formula = bound(f"Surv(time, dead) ~ x + {strata}")
    design = formula.design
    codes = design.stratum_codes(formula.inputs)
    assert_array_equal(codes, DATA.groupby(["g", "hit"]).ngroup())
    assert_array_equal(design.stratum_codes(design.read(DATA[5:7], "new")), codes[5:7])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(back, dead) ~ x", "'back', is negative in 3 rows: it is -3 in row 0"),
        ("Surv(time, three) ~ x", "'three', has the values 0, 1, 2"),
        ("Surv(time, hit) ~ x", "status == 'yes'"),
        ("Surv(dead, time) ~ x", "The time comes first"),
        ("Surv(day, dead) ~ x", "'day', holds dates"),
        ("Surv(back, time, dead) ~ x", "Only right censoring"),
        ("Surv('time', dead) ~ x", "without quotes"),
        ("Surv(time, dead) ~ np.sqrt(time)", "uses the outcome"),
        ("Surv(time, dead) ~ dead", "uses the outcome"),
        ("Surv(time, dead) ~ x:strata(g)", "not in an interaction"),
        ("Surv(time, dead) ~ strata(x > x.median())", "learns from the data"),
        ("time ~ x + strata(g)", "needs an outcome"),
        ("x ~ Surv(time, dead)", "whole left side"),
    ],
)
def test_errors_name_the_cause(formula, message):
    days = pd.date_range("2024-01-01", periods=30)
    with pytest.raises(rs.ResampleError, match=message):
        bound(formula, DATA.assign(back=DATA.time - 3, three=DATA.time % 3, day=days))
