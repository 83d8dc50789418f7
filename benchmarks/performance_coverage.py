"""How often `int_metrics` holds the score, on new rows, of the model fitted to all the data.

python -m benchmarks.performance_coverage [models | designs] [data sets] [seed]
"""

import sys
import warnings

import numpy as np

import resample as rs
from benchmarks.performance_designs import DESIGNS
from benchmarks.performance_scenarios import SCENARIOS


def ends(results, **options):
    """Give the lower end, the estimate and the upper end of each metric: (3, metrics)."""
    return rs.int_metrics(results, **options)[["lower", "estimate", "upper"]].to_numpy().T


def judge(intervals, truths):
    """Give each metric's coverage in percent, and its mean width over the ideal one.

    The ideal is the narrowest interval of fixed width about the estimate that covers 95%.
    """
    lower, estimate, upper = np.swapaxes(intervals, 0, 1)
    covered = (lower <= truths) & (truths <= upper)
    ideal = 2 * np.nanquantile(np.abs(estimate - truths), 0.95, axis=0)
    return 100 * covered.mean(axis=0), np.nanmean(upper - lower, axis=0) / ideal


def one_data_set(scenario, rng):
    data = scenario.draw(rng)[0]
    options = {"workflow": scenario.workflow, "metrics": scenario.metrics}
    boots = rs.fit_resamples(rs.bootstraps(data, scenario.times, seed=rng), **options)
    folds = rs.fit_resamples(rs.vfold_cv(data, seed=rng), save_pred=True, **options)
    intervals = [
        ends(boots),
        ends(boots, method="location_shift"),
        ends(folds),
        ends(folds, method="percentile", times=200),
    ]
    return intervals, scenario.true_scores(data, rng)


def models(sets, seed):
    print("| Model | Rows × columns | Metric | Bootstraps | Location shift | Folds | Percentile |")
    print("| --- " * 7 + "|")
    every = []
    for number, scenario in enumerate(SCENARIOS):
        runs = [
            one_data_set(scenario, np.random.default_rng([seed, number, s])) for s in range(sets)
        ]
        truths = np.array([truth for _, truth in runs])
        by_method = np.swapaxes([intervals for intervals, _ in runs], 0, 1)
        judged = np.array([judge(intervals, truths) for intervals in by_method])
        for m, metric in enumerate(scenario.metrics):
            every.append(judged[..., m])
            size = f"{scenario.rows:,} × {scenario.predictors}"
            print(f"| {scenario.name} | {size} | {metric} | {cells(every[-1])} |", flush=True)
    print(f"| **Mean** | | | {cells(np.mean(every, axis=0))} |")


def designs(sets, seed):
    print("| Data and scheme | Metric | Coverage (width) |\n| --- | --- | --- |")
    for number, (name, design) in enumerate(DESIGNS.items()):
        intervals = []
        truths = []
        for s in range(sets):
            results, truth = design(np.random.default_rng([seed, number, s]))
            intervals.append(ends(results, times=200))
            truths.append(truth)
        judged = np.array(judge(intervals, np.array(truths)))
        for m, metric in enumerate(results.metrics):
            print(f"| {name} | {metric.name} | {cells([judged[:, m]])} |", flush=True)


def cells(judged):
    return " | ".join(f"{coverage:.1f} ({width:.2f})" for coverage, width in judged)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.ResampleWarning)
    part, sets, seed = [*sys.argv[1:], *["models", 500, 2027][len(sys.argv) - 1 :]]
    {"models": models, "designs": designs}[part](int(sets), int(seed))
