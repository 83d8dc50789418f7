"""Run the speed and memory benchmarks, and print the tables of docs/performance.md.

`python -m benchmarks` runs them all. `python -m benchmarks ames tree` runs those two, and
`python -m benchmarks formula_speed` all those in that file. A benchmark that fails, as when our
answer and a peer's disagree, gets a row that says so, and the rest still run. The exit status is 1
after a failure or a missed target. The tables go to stdout, and times and tracebacks to stderr.
"""

import sys
import time
import traceback

from benchmarks import (
    bca,
    data_checks,
    effect_speed,
    estimators,
    formula_speed,
    growth,
    inference_speed,
    prediction_speed,
    scale,
    splitting,
    survival_speed,
    tuning_speed,
    validation_speed,
)
from benchmarks.timing import HEADER, LIMITS_HEADER

TABLES = {
    HEADER: [
        validation_speed.ames,
        formula_speed.learned_terms,
        formula_speed.rare_levels,
        formula_speed.all_predictors,
        formula_speed.penalties,
        formula_speed.logistic_splines,
        validation_speed.logistic,
        survival_speed.cox,
        validation_speed.splines,
        validation_speed.wide,
        validation_speed.tree,
        estimators.own_columns,
        tuning_speed.lightgbm_sizes,
        tuning_speed.xgboost_sizes,
        tuning_speed.forest_sizes,
        tuning_speed.sizes_by_depths,
        tuning_speed.pipeline_steps,
        tuning_speed.nothing_to_share,
        validation_speed.two_workers,
        bca.intervals,
        inference_speed.calibrated,
        inference_speed.ab_test,
        effect_speed.risk_difference,
        effect_speed.lifts,
        prediction_speed.jackknife,
        prediction_speed.stored_fit,
        prediction_speed.backtest,
        splitting.folds,
    ],
    LIMITS_HEADER: [
        formula_speed.standardising,
        formula_speed.leave_one_out,
        inference_speed.grouped_bca,
        effect_speed.lifts_memory,
        tuning_speed.checkpoint_cost,
        scale.growth,
        scale.spline_memory,
        growth.calibration_band,
        growth.cv_plus,
        growth.many_classes,
        growth.by_levels,
        growth.factor_levels,
        growth.survival_decision_curve,
        survival_speed.cox_growth,
        prediction_speed.stored_estimators,
        prediction_speed.large_predictions,
        splitting.bootstrap_memory,
        data_checks.checks,
        scale.importing,
    ],
}


def names_of(benchmark):
    """Give the names that a benchmark answers to: its file's, and its own."""
    return benchmark.__module__.rpartition(".")[2], benchmark.__name__


def passes(benchmark):
    """Print a benchmark's rows as they come, and tell whether it ran and met its targets."""
    name = ".".join(names_of(benchmark))
    start = time.perf_counter()
    passed = True
    try:
        for line in benchmark():
            print(line, flush=True)
            passed &= not line.is_missed
    except Exception as error:
        traceback.print_exc()
        print(f"| `{name}` FAILED: {type(error).__name__} |", flush=True)
        passed = False
    print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr, flush=True)
    return passed


def main(names):
    files = {}
    for benchmarks in TABLES.values():
        for file, name in map(names_of, benchmarks):
            files.setdefault(file, []).append(name)
    if not set(names) <= set(files).union(*files.values()):
        listed = "".join(f"\n  {file}: {', '.join(own)}" for file, own in files.items())
        return f"Name a file or a benchmark in it:{listed}"
    passed = True
    for header, benchmarks in TABLES.items():
        chosen = [each for each in benchmarks if not names or set(names_of(each)) & set(names)]
        if not chosen:
            continue
        print(header, flush=True)
        for benchmark in chosen:
            passed &= passes(benchmark)
        print()
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
