"""Curves are summed in blocks, which must not change them."""

import numpy as np
import pandas as pd

import resample as rs
from resample.metrics.arithmetic.lowess import local_lines


def test_local_lines_over_several_blocks_are_weighted_least_squares():
    rng = np.random.default_rng(1)
    x = rng.random((2, 10_000))
    y = x[0] ** 2 + rng.normal(size=10_000)
    weights = rng.poisson(size=(2, 10_000)).astype(float)
    grid = np.array([0.1, 0.6])
    for own in (x, x[:1]):
        found = local_lines(own, y, [weights], grid, np.full(2, 0.3))[0]
        for b, point in np.ndindex(2, 2):
            gaps = own[b % len(own)] - grid[point]
            kernel = np.maximum(1 - np.abs(gaps / 0.3) ** 3, 0) ** 3
            line = np.polyfit(gaps, y, 1, w=np.sqrt(kernel * weights[b]))
            np.testing.assert_allclose(found[b, point], line[1], rtol=1e-9)


def test_net_benefit_over_thousands_of_event_times_is_that_of_kaplan_meier():
    rng = np.random.default_rng(1)
    risk = rng.random(5000)
    time = rng.exponential(1 / (0.2 + risk)).round(4)
    data = pd.DataFrame({"t": time, "e": rng.random(5000) < 0.7, "s": 1 - risk})
    table = rs.decision_curve(data, ["t", "e"], "s", eval_time=2.0).query("strategy == 'model'")
    for threshold, found in table[["threshold", "net_benefit"]].to_numpy()[::20]:
        treated = data[risk >= threshold]
        deaths = treated.query("e and t <= 2").t.value_counts()
        at_risk = (treated.t.to_numpy() >= deaths.index.to_numpy()[:, None]).sum(axis=1)
        survival = np.prod(1 - deaths.to_numpy() / at_risk)
        gain = 1 - survival - survival * threshold / (1 - threshold)
        np.testing.assert_allclose(found, gain * len(treated) / len(data), rtol=1e-9)
