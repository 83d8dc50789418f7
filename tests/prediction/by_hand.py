"""The definitions of the methods, written out one resample and one row at a time."""

import numpy as np

import resample as rs
from tests.frames import simulated

FORMULA = "y ~ x + z"
METHODS = ["normal", "empirical", "jackknife+", "adaptive"]


def least_squares(train, new):
    def design(frame):
        return np.column_stack([np.ones(len(frame)), frame["x"], frame["z"]])

    return design(new) @ np.linalg.lstsq(design(train), train["y"], rcond=None)[0]


def nearest(train, new):
    gaps = np.abs(new["x"].to_numpy()[:, None] - train["x"].to_numpy())
    return train["y"].to_numpy()[gaps.argmin(axis=1)]


NEAREST = rs.workflow("y ~ x", rs.custom_model(lambda data: data, nearest))
MODELS = {"linear": (FORMULA, least_squares), "nearest": (NEAREST, nearest)}


class Case:
    """One set of bootstraps, refitted by hand beside `predict_boots`."""

    def __init__(self, model, n=90, times=60):
        workflow, self.fit = MODELS[model]
        self.data, self.new = simulated(n), simulated(7, seed=1)
        self.boots = rs.bootstraps(self.data, times, seed=2)
        self.preds = rs.predict_boots(self.boots, workflow, self.new)
        self.y = self.data["y"].to_numpy()
        self.own = np.array([self.fit(rs.analysis(s), self.data) for s in self.boots])
        self.models = np.array([self.fit(rs.analysis(s), self.new) for s in self.boots])
        self.out = np.array([np.isin(np.arange(n), s.out_id) for s in self.boots])

    def jackknife_terms(self):
        """Give μ_i(x), (n, m), and r_i, (n, 1)."""
        means = np.array([self.models[out].mean(axis=0) for out in self.out.T])
        own = [self.own[out, i].mean() for i, out in enumerate(self.out.T)]
        return means, (self.y - own)[:, None]


def ends(preds, *arguments):
    table = rs.summarise_predictions(preds, *arguments)
    return table[["pred_lower", "pred_upper"]].to_numpy().T


def covered(preds, *arguments):
    lower, upper = ends(preds, *arguments)
    return preds.observed.between(lower, upper).to_numpy()
