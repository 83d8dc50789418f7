"""The help pages of the package boot: `boot`, `tsboot` and `censboot`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import resample as rs
from tests.keys import key

R = key("documents")
DATA = {name: pd.DataFrame(columns) for name, columns in R["data"].items()}


def standard_errors(boots, statistic):
    return rs.summarise_replicates(rs.replicate(boots, statistic))["std_error"].tolist()


def test_city():
    boots = rs.bootstraps(DATA["city"], 1000, like="boot", seed=rs.RStream(1))
    assert_allclose(standard_errors(boots, rs.stat.ratio("x", "u")), R["city"]["sd"])
    interval = rs.int_normal(rs.replicate(boots, rs.stat.ratio("x", "u")), correct_bias=True)
    assert_allclose(interval.loc[0, ["lower", "upper"]].tolist(), R["city"]["normal"])


def test_gravity():
    last_two = DATA["gravity"].query("series >= '7'")
    boots = rs.bootstraps(last_two, 200, strata="series", like="boot", seed=rs.RStream(1))
    assert_allclose(standard_errors(boots, rs.stat.difference("g", "series")), R["gravity"])


def test_aircondit():
    """The mean of n exponentials has the standard deviation mean / √n."""
    hours = DATA["aircondit"]
    boots = rs.parametric_bootstraps(hours, stats.expon, 1000, fit_options={"floc": 0}, seed=1)
    exact = hours["hours"].mean() / np.sqrt(len(hours))
    assert_allclose(standard_errors(boots, rs.stat.mean("hours")), exact, rtol=0.07)


def test_nuclear():
    cost = "np.log(cost) ~ date + np.log(cap) + ne + ct + np.log(`cum.n`) + pt"
    boots = rs.residual_bootstraps(DATA["nuclear"], cost, 200, seed=rs.RStream(1))
    assert_allclose(standard_errors(boots, rs.stat.coefs(cost)), R["nuclear"], rtol=1e-6)


def test_tsboot():
    def autoregression(data, rng):
        x = data["temp"].to_numpy()
        slope, intercept = np.polyfit(x[:-1], x[1:], 1)
        shocks = intercept + rng.choice(x[1:] - intercept - slope * x[:-1], len(x))
        return signal.lfilter([1], [1, -slope], shocks, zi=[slope * x[0]])[0]

    days = rs.datasets.chicago()
    mean = rs.stat.mean("temp")
    model = rs.parametric_bootstraps(days, autoregression, 100, column="temp", seed=rs.RStream(1))
    assert_allclose(standard_errors(model, mean), R["tsboot"]["model"])
    blocks = rs.block_bootstraps(days, 2000, block_length=20, kind="circular", seed=1)
    assert_allclose(standard_errors(blocks, mean), R["tsboot"]["blocks"], rtol=0.05)


def kaplan_meier(time, ended):
    """Give the distinct times, and the probability of lasting beyond each."""
    times = np.unique(time)
    hazards = ((time == times[:, None]) & ended).sum(axis=1) / (time >= times[:, None]).sum(axis=1)
    return times, np.cumprod(1 - hazards)


def alive_at_20(patients):
    times, alive = kaplan_meier(patients["time"].to_numpy(), patients["cens"].to_numpy() == 1)
    return np.append(1, alive)[np.searchsorted(times, 20, side="right")]


def test_censboot_of_cases():
    boots = rs.bootstraps(DATA["aml"], 100, strata="group", like="boot", seed=rs.RStream(1))
    assert standard_errors(boots, alive_at_20) == pytest.approx([R["censboot"]["cases"]])


@pytest.mark.slow
def test_censboot_given_the_censoring():
    """Davison and Hinkley (1997), algorithm 3.1."""

    def draw(time, ended, beyond, rng):
        times, lasting = kaplan_meier(time, ended)
        start = np.append(1, lasting)[np.searchsorted(times, beyond, side="right")]
        return np.append(times, np.inf)[np.searchsorted(-lasting, -start * rng.random(len(time)))]

    def conditional(patients, rng):
        time = patients["time"].to_numpy()
        died = patients["cens"].to_numpy() == 1
        death = draw(time, died, 0, rng)
        censoring = np.where(died, draw(time, ~died, time, rng), time)
        return patients.assign(time=np.minimum(death, censoring), cens=death <= censoring)

    boots = rs.parametric_bootstraps(DATA["aml"], conditional, 400, seed=1)
    assert_allclose(standard_errors(boots, alive_at_20), R["censboot"]["model"], rtol=0.1)
