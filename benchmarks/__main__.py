"""Run the speed and memory benchmarks, and print the tables of docs/performance.md.

`python -m benchmarks` runs them all; `python -m benchmarks ames tree` runs those two. It stops if
our answer and a peer's disagree, and exits with 1 if a target is missed.
"""

import sys

from benchmarks import bca, prediction_speed, scale, splitting, validation_speed
from benchmarks.timing import HEADER, LIMITS_HEADER

TABLES = {
    HEADER: [
        validation_speed.ames,
        validation_speed.logistic,
        validation_speed.splines,
        validation_speed.wide,
        validation_speed.tree,
        validation_speed.two_workers,
        bca.intervals,
        prediction_speed.jackknife,
        splitting.folds,
    ],
    LIMITS_HEADER: [
        scale.growth,
        prediction_speed.large_predictions,
        splitting.bootstrap_memory,
        scale.importing,
    ],
}


def main(names):
    known = [benchmark.__name__ for benchmarks in TABLES.values() for benchmark in benchmarks]
    if not set(names) <= set(known):
        return f"The benchmarks are {', '.join(known)}."
    missed = False
    for header, benchmarks in TABLES.items():
        print(header)
        for benchmark in benchmarks:
            for line in benchmark() if not names or benchmark.__name__ in names else ():
                print(line, flush=True)
                missed |= line.is_missed
        print()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
