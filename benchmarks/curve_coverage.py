"""How often the bootstrap band of each curve holds the true curve.

    python -m benchmarks.curve_coverage [--sets 500] [--seed 3]

The predictions are the true risks of a binormal model, so every curve is known in closed form.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import norm

import resample as rs

PREVALENCE = 0.3
SEPARATION = 1.2  # between the classes' means, in standard deviations: an AUC of 0.80
CUT = 0.3
TIMES = 500


def draw(n, rng):
    sick = rng.random(n) < PREVALENCE
    marker = rng.normal(SEPARATION * sick)
    risk = expit(logit(PREVALENCE) + SEPARATION * (marker - SEPARATION / 2))
    return pd.DataFrame({"truth": sick, "pred": risk})


def bands(table, seed):
    """Give the band and the true value at one point of each curve, by name."""
    options = {"times": TIMES, "seed": seed}
    found = {}
    roc = rs.roc_curve(table, **options)
    for wanted in (0.8, 0.3):
        row = roc.iloc[(roc["specificity"] - wanted).abs().argmin()]
        true = norm.cdf(SEPARATION - norm.ppf(row["specificity"]))
        found[f"`roc_curve` at a specificity of {wanted}"] = (row, true)

    curve = rs.pr_curve(table, **options)
    row = curve.iloc[(curve["recall"] - 0.5).abs().argmin()]
    false_rate = norm.cdf(norm.ppf(row["recall"]) - SEPARATION)
    hits = PREVALENCE * row["recall"]
    found["`pr_curve` at a recall of 0.5"] = (row, hits / (hits + (1 - PREVALENCE) * false_rate))

    marker = (logit(CUT) - logit(PREVALENCE)) / SEPARATION + SEPARATION / 2
    sensitivity = norm.sf(marker - SEPARATION)
    row = rs.threshold_perf(table, thresholds=CUT, metrics="sens", **options).iloc[0]
    found["`threshold_perf`, `sens` at 0.3"] = (row, sensitivity)
    benefit = PREVALENCE * sensitivity - (1 - PREVALENCE) * norm.sf(marker) * CUT / (1 - CUT)
    row = rs.decision_curve(table, thresholds=CUT, **options).iloc[0]
    found["`decision_curve` at 0.3"] = (row, benefit)
    found["`calibrate` at 0.3"] = (rs.calibrate(table, points=[CUT], **options).iloc[0], CUT)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=500)
    parser.add_argument("--seed", type=int, default=3)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    records = []
    for n in (100, 500):
        for seed in range(arguments.sets):
            for name, (row, true) in bands(draw(n, rng), seed).items():
                covers = row["lower"] <= true <= row["upper"]
                records.append((name, n, 100.0 * covers, row["upper"] - row["lower"]))
    table = pd.DataFrame(records, columns=["curve", "rows", "coverage", "width"])
    summary = table.groupby(["curve", "rows"], sort=False).agg(
        coverage=("coverage", "mean"), std_err=("coverage", "sem"), width=("width", "mean")
    )
    print(summary.round(2).to_string())
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
