"""How near the corrected scores of a Cox model come to its scores on new patients.

`python -m benchmarks.survival_study [data sets]` prints the table of docs/studies.md. Data set k
has the seed k. The truth is the score of the whole-data model on 10,000 new rows.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import resample as rs

METRICS = ["concordance_survival", "brier_survival", "roc_auc_survival"]
EVAL_TIME = 0.7
# The rows, the predictors, how many of them have a log hazard ratio of 0.5, and the model.
SCENARIOS = {
    "200 by 5, 3 matter": (200, 5, 3, rs.cox_reg()),
    "150 by 15, 3 matter, backward": (150, 15, 3, rs.backward()),
    "150 by 15, pure noise, backward": (150, 15, 0, rs.backward()),
}


def patients(random, n, predictors, real):
    x = random.normal(size=(n, predictors))
    event = random.exponential(np.exp(-0.5 * x[:, :real].sum(axis=1)))
    censoring = random.exponential(2.5, n)
    data = pd.DataFrame(x).add_prefix("x")
    return data.assign(time=np.minimum(event, censoring), event=event <= censoring)


def one_data_set(seed, n, predictors, real, model):
    random = np.random.default_rng(seed)
    data = patients(random, n, predictors, real)
    workflow = rs.workflow("Surv(time, event) ~ .", model)
    new = rs.augment(
        rs.fit(data, workflow), patients(random, 10_000, predictors, real), eval_time=EVAL_TIME
    )
    truth = rs.score(new, "Surv(time, event)", metrics=METRICS)["estimate"]
    boots = rs.bootstraps(data, times=100, seed=seed)
    results = rs.fit_resamples(boots, workflow, metrics=METRICS, eval_time=EVAL_TIME)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        optimism = rs.estimate_optimism(results)
    intervals = rs.int_metrics(results)
    return pd.DataFrame(
        {
            "metric": METRICS,
            "truth": truth,
            "apparent": optimism["apparent"],
            "optimism": optimism["estimate"],
            ".632+": rs.estimate_632plus(results)["estimate"],
            "warned": [any(name in str(w.message) for w in caught) for name in METRICS],
            "covered": truth.between(intervals["lower"], intervals["upper"]),
        }
    )


def main(data_sets=100):
    warnings.simplefilter("ignore", rs.ResampleWarning)
    for name, scenario in SCENARIOS.items():
        table = pd.concat([one_data_set(seed, *scenario) for seed in range(int(data_sets))])
        print(name)
        print(table.groupby("metric", sort=False).agg(["mean", "sem"]).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
