"""How often `int_metrics` holds the true score, where a real table is the population.

python -m benchmarks.real_tables [published | choosing] [runs] [seed]
"""

import sys
import warnings

import numpy as np

import resample as rs
from benchmarks.populations import HEADER, judge, summary, with_warnings
from benchmarks.real_cases import CHOOSING, PUBLISHED


def one_run(case, rng):
    """Give each metric's ends, estimate and truth, and whether `int_metrics` warned."""
    resamples, data = case.resamples(rng)
    table, said = with_warnings(rs.int_metrics, case.results(resamples))
    ends = table[["lower", "estimate", "upper"]].to_numpy()
    return np.column_stack([ends, case.truths(data), np.full(len(ends), bool(said))])


def main(cases, runs, seed):
    print(HEADER)
    cells = []
    for number, case in enumerate(cases):
        found = np.array(
            [one_run(case, np.random.default_rng([seed, number, s])) for s in range(runs)]
        )
        for m, metric in enumerate(case.metrics.split()):
            is_heavy_tailed = metric in case.heavy_tailed.split()
            title = f"{case.title}: {metric}"
            cells.append(
                judge(case.outcome.table, title, found[:, m], is_heavy_tailed=is_heavy_tailed)
            )
            print(cells[-1], flush=True)
    print(f"\n{summary(cells)}")
    return int(not all(cell.holds for cell in cells))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.ResampleWarning)
    part, runs, seed = [*sys.argv[1:], *["published", 300, 2027][len(sys.argv) - 1 :]]
    sys.exit(main({"published": PUBLISHED, "choosing": CHOOSING}[part], int(runs), int(seed)))
