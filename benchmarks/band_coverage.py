"""How often the 95% confidence bands cover a true curve: at a typical point, and all along.

Run it with `python -m benchmarks.band_coverage`, followed by the start of a scenario's name to run
only that. It exits with 1 if a target is missed.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import resample as rs

RUNS = 500
TIMES = 500
TARGET = (92, 98)  # for the simultaneous band, all along the curve
METHODS = ["percentile", "basic", "simultaneous"]
GRID = pd.DataFrame({"x": np.linspace(0.02, 0.98, 50)})
# A cubic spline with fixed knots, written in powers so that whole batches are fitted at once.
KINKS = " + ".join(f"I(np.maximum(x - {knot}, 0) ** 3)" for knot in (0.25, 0.5, 0.75))
SPLINE = f"y ~ x + I(x**2) + I(x**3) + {KINKS}"


def wave(x):
    return 1 + 2 * x + 5 * np.sin(5 * x)


def noisy(sd):
    return lambda rng, x, mean: mean + sd(x) * rng.normal(size=len(x))


SCENARIOS = {
    "Line, 100 rows": ("y ~ x", 100, lambda x: 3 * x - 5, noisy(lambda x: 1)),
    "Line, uneven noise, 200 rows": ("y ~ x", 200, lambda x: 3 * x - 5, noisy(lambda x: 0.05 + x)),
    "Spline, 100 rows": (SPLINE, 100, wave, noisy(lambda x: 2)),
    "Spline, 500 rows": (SPLINE, 500, wave, noisy(lambda x: 2)),
    "Logistic curve, 300 rows": (
        "y ~ x",
        300,
        lambda x: expit(4 * x - 2),
        lambda rng, x, chance: rng.random(len(x)) < chance,
    ),
}


def coverage(formula, n, curve, outcome):
    """Give (runs, methods, points) hits."""
    rng = np.random.default_rng(1)
    truth = curve(GRID["x"])
    hits = []
    for run in range(RUNS):
        x = rng.uniform(size=n)
        data = pd.DataFrame({"x": x, "y": outcome(rng, x, curve(x))})
        preds = rs.predict_boots(data, formula, GRID, times=TIMES, interval="confidence", seed=run)
        bands = (rs.summarise_predictions(preds, method=method) for method in METHODS)
        hits.append([truth.between(band["pred_lower"], band["pred_upper"]) for band in bands])
    return np.array(hits)


def survival_coverage(n=200):
    """Give the hits of one patient's curve, which falls from 0.85 to 0.14, under a Cox model."""
    rng = np.random.default_rng(1)
    times = np.linspace(0.1, 1.2, 12)
    truth = np.exp(-times * np.exp(0.5))
    patient = pd.DataFrame({"x": [1.0]})
    hits = []
    for run in range(RUNS):
        x = rng.normal(size=n)
        death = rng.exponential(np.exp(-0.5 * x))
        censoring = rng.exponential(2, n)
        data = pd.DataFrame(
            {"x": x, "time": np.minimum(death, censoring), "died": death < censoring}
        )
        preds = rs.predict_boots(
            data, "Surv(time, died) ~ x", patient, times=TIMES, eval_time=times, seed=run
        )
        bands = (rs.summarise_predictions(preds, method=method) for method in METHODS)
        hits.append(
            [(band["pred_lower"] <= truth) & (truth <= band["pred_upper"]) for band in bands]
        )
    return np.array(hits)


def main(chosen):
    print(
        "| Scenario | percentile, a point | basic, a point | percentile, all | simultaneous, all |"
    )
    print("| --- | --- | --- | --- | --- |")
    missed = False
    studies = {name: partial(coverage, *scenario) for name, scenario in SCENARIOS.items()}
    studies["Survival curve, 200 rows"] = survival_coverage
    for name, study in studies.items():
        if not name.startswith(chosen):
            continue
        hits = study()
        pointwise = 100 * hits.mean(axis=2)
        whole = 100 * hits.all(axis=2)
        columns = [pointwise[:, 0], pointwise[:, 1], whole[:, 0], whole[:, 2]]
        cells = (f"{runs.mean():.1f} ± {runs.std(ddof=1) / RUNS**0.5:.1f}" for runs in columns)
        print(f"| {name} | {' | '.join(cells)} |")
        missed |= not TARGET[0] <= whole[:, 2].mean() <= TARGET[1]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(" ".join(sys.argv[1:])))
