"""How often the 95% confidence bands cover a true curve: at a typical point, and all along.

Run it with `python -m benchmarks.band_coverage`. It exits with 1 if a target is missed.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import resample as rs

RUNS, TIMES = 500, 500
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
    rng, truth, hits = np.random.default_rng(1), curve(GRID["x"]), []
    for run in range(RUNS):
        x = rng.uniform(size=n)
        data = pd.DataFrame({"x": x, "y": outcome(rng, x, curve(x))})
        preds = rs.predict_boots(data, formula, GRID, times=TIMES, interval="confidence", seed=run)
        bands = (rs.summarise_predictions(preds, method=method) for method in METHODS)
        hits.append([truth.between(band["pred_lower"], band["pred_upper"]) for band in bands])
    return np.array(hits)


def main():
    print(
        "| Scenario | percentile, a point | basic, a point | percentile, all | simultaneous, all |"
    )
    print("| --- | --- | --- | --- | --- |")
    missed = False
    for name, scenario in SCENARIOS.items():
        hits = coverage(*scenario)
        pointwise, whole = 100 * hits.mean(axis=2), 100 * hits.all(axis=2)
        columns = [pointwise[:, 0], pointwise[:, 1], whole[:, 0], whole[:, 2]]
        cells = (f"{runs.mean():.1f} ± {runs.std(ddof=1) / RUNS**0.5:.1f}" for runs in columns)
        print(f"| {name} | {' | '.join(cells)} |")
        missed |= not TARGET[0] <= whole[:, 2].mean() <= TARGET[1]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
