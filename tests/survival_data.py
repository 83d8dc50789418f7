"""Survival data for the tests, and the slow, plain versions of its metrics."""

import numpy as np
import pandas as pd

import resample as rs

FORMULA = "Surv(time, death) ~ age + sex + ecog + weight_loss"


def lung():
    """Give the lung data with the columns that reference/survival.R adds."""
    data = rs.datasets.lung()
    return data.assign(
        months=np.ceil(data["time"] / 90),
        share=0.5 + (np.arange(1, len(data) + 1) % 7) / 4,
        old=data["age"] > 65,
    )


def simulated(n, seed, distinct_times=None, strata=1):
    random = np.random.default_rng(seed)
    data = pd.DataFrame({"x": random.normal(size=n), "z": random.integers(0, 3, n)})
    event = random.exponential(np.exp(-0.5 * data["x"]))
    censoring = random.exponential(2, n)
    time = np.minimum(event, censoring)
    if distinct_times:
        time = np.ceil(pd.Series(time).rank() * distinct_times / n)
    return data.assign(
        time=time,
        event=event <= censoring,
        group=random.integers(0, strata, n),
        copies=random.integers(1, 4, n),
    )


def concordance(time, event, risk, weights, strata=0):
    same = np.equal.outer(strata + 0 * time, strata + 0 * time)
    earlier = np.less.outer(time, time) | (np.equal.outer(time, time) & ~event)
    pairs = np.outer(weights * event, weights) * earlier * same
    right = np.greater.outer(risk, risk) + np.equal.outer(risk, risk) / 2
    return (pairs * right).sum() / pairs.sum() if pairs.any() else np.nan


def censoring_weights(time, event, weights, eval_time):
    def uncensored(included):
        chance = 1.0
        for when in np.unique(time[~event & included & (weights > 0)]):
            lost = weights[(time == when) & ~event].sum()
            chance *= 1 - lost / (lost + weights[time > when].sum())
        return chance or np.nan

    if np.isnan(uncensored(time <= eval_time)):
        return np.full(len(time), np.nan)
    return np.array(
        [
            1 / uncensored(time <= eval_time)
            if own > eval_time
            else 1 / uncensored(time < own)
            if failed
            else 0
            for own, failed in zip(time, event, strict=True)
        ]
    )


def brier(time, survival, known, eval_time, weights=None):
    return np.average(known * (survival - (time > eval_time)) ** 2, weights=weights)


def auc(time, survival, known, eval_time):
    pairs = np.outer(known * (time <= eval_time), known * (time > eval_time))
    right = np.less.outer(survival, survival) + np.equal.outer(survival, survival) / 2
    return (pairs * right).sum() / pairs.sum()
