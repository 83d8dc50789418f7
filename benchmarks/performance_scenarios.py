"""Simulated data and models whose true score on new rows can be measured."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn import metrics
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import resample as rs

NEW_ROWS = 4000  # for a model of scikit-learn; ours are quick enough for ten times as many


def line(x):
    """Three predictors matter, and any others are noise."""
    return x[:, 0] + 0.7 * x[:, 1] - 0.5 * x[:, 2]


def bends(x):
    return 2 * np.sin(1.5 * x[:, 0]) + x[:, 1] * x[:, 2]


def rare(x):
    return line(x) - 2.2


class Scenario(NamedTuple):
    name: str
    model: object
    rows: int
    predictors: int
    signal: Callable
    classes: bool = False
    times: int = 100  # bootstraps

    @property
    def metrics(self):
        return ["roc_auc", "brier_class", "accuracy"] if self.classes else ["rmse"]

    @property
    def workflow(self):
        return rs.workflow("y ~ .", self.model)

    def draw(self, rng, rows=None):
        """Give a frame, and the mean of each row's outcome."""
        x = rng.normal(size=(rows or self.rows, self.predictors))
        mean = self.signal(x)
        frame = pd.DataFrame(x).add_prefix("x")
        if not self.classes:
            return frame.assign(y=mean + rng.normal(size=len(x))), mean
        return frame.assign(y=rng.random(len(x)) < expit(mean)), expit(mean)

    def true_scores(self, data, rng):
        """Score the model of all the data on new rows, with their noise integrated out."""
        new, mean = self.draw(
            rng, NEW_ROWS * (10 if self.model is None and not self.classes else 1)
        )
        predicted = rs.predict(rs.fit(data, self.workflow, seed=1), new)
        if not self.classes:
            return [np.sqrt(1 + np.mean((predicted["pred"] - mean) ** 2))]
        risk = predicted["pred_True"].to_numpy()
        both = np.repeat([1, 0], len(new))
        return [
            metrics.roc_auc_score(both, np.tile(risk, 2), sample_weight=np.r_[mean, 1 - mean]),
            np.mean(mean * (1 - risk) ** 2 + (1 - mean) * risk**2),
            np.mean(np.where(predicted["pred"], mean, 1 - mean)),
        ]


SCENARIOS = [
    Scenario("Least squares", None, 100, 20, line),
    Scenario("Least squares", None, 300, 5, line),
    Scenario("Least squares, wrong shape", None, 2000, 5, bends),
    Scenario("Logistic", None, 80, 4, line, True),
    Scenario("Logistic", None, 200, 15, line, True),
    Scenario("Logistic, 15% events", None, 600, 6, rare, True),
    Scenario("One full tree", DecisionTreeRegressor(), 200, 5, bends, times=25),
    Scenario("One full tree", DecisionTreeClassifier(), 300, 4, bends, True, 25),
    Scenario("5 neighbours", KNeighborsRegressor(5), 300, 4, bends, times=25),
    Scenario("15 neighbours", KNeighborsClassifier(15), 200, 3, line, True, 25),
    Scenario("A forest", RandomForestRegressor(10), 150, 4, bends, times=25),
    Scenario("A forest", RandomForestClassifier(10), 200, 4, bends, True, 25),
]
