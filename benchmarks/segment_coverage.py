"""How often the interval of a subgroup's AUC holds the truth, where a real table is the population.

python -m benchmarks.segment_coverage [runs] [seed]

A sample has 300 rows of the subgroup, and others in proportion. The truth is the AUC, on the
table's whole subgroup, of the model that is fitted to the sample. `score` gets fixed predictions:
those of the model of the whole table.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import resample as rs
from benchmarks.populations import HEADER, draw_rows, judge, population, summary, with_warnings

ROWS = 300
CREDIT = "Status ~ Seniority + Records + Income + Amount + Price + Time"


class Case(NamedTuple):
    table: str
    formula: str
    subgroup: str  # a query


CASES = [
    Case("credit", CREDIT, "Job == 'fixed'"),
    Case("credit", CREDIT, "Home == 'rent'"),
    Case("fair", "I(affairs > 0) ~ rate_marriage + age + yrs_married + religious", "children == 0"),
]


def with_risks(fitted, rows, outcome):
    """Add the outcome's truth, and the probability of its last class."""
    return rows.assign(truth=rows.eval(outcome), risk=rs.predict(fitted, rows).iloc[:, -1])


def auc(rows):
    return rs.score(rows, "truth", "risk", "roc_auc")["estimate"][0]


def run_case(case, runs, rng):
    table = population(case.table)
    table = table.assign(member=table.eval(case.subgroup))
    members, others = table[table["member"]], table[~table["member"]]
    outcome = case.formula.partition("~")[0].strip().removeprefix("I")
    fixed = with_risks(rs.fit(table, case.formula), members, outcome)
    fixed_truth = auc(fixed)
    found = {"10 folds": [], "25 bootstraps": [], "`score`": []}

    def record(name, truth, scores, said):
        found[name].append([*scores.iloc[-1][["lower", "estimate", "upper"]], truth, bool(said)])

    for _ in range(runs):
        rest = draw_rows(others, ROWS * len(others) // len(members), rng)
        data = pd.concat([rest, draw_rows(members, ROWS, rng)], ignore_index=True)
        truth = auc(with_risks(rs.fit(data, case.formula), members, outcome))
        for name, resamples in [
            ("10 folds", rs.vfold_cv(data, seed=rng)),
            ("25 bootstraps", rs.bootstraps(data, 25, seed=rng)),
        ]:
            results = rs.fit_resamples(resamples, case.formula, metrics="roc_auc", save_pred=True)
            record(name, truth, *with_warnings(rs.int_metrics, results, by="member"))
        arguments = draw_rows(fixed, ROWS, rng), "truth", "risk", "roc_auc"
        record("`score`", fixed_truth, *with_warnings(rs.score, *arguments, times=400, seed=rng))
    return [judge(case.table, f"{case.subgroup}, {name}", own) for name, own in found.items()]


def main(runs, seed):
    print(HEADER)
    cells = []
    for number, case in enumerate(CASES):
        own = run_case(case, runs, np.random.default_rng([seed, number]))
        print(*own, sep="\n", flush=True)
        cells += own
    print(f"\n{summary(cells)}")
    return int(not all(cell.holds for cell in cells))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.ResampleWarning)
    runs, seed = [*sys.argv[1:], *[300, 2027][len(sys.argv) - 1 :]]
    sys.exit(main(int(runs), int(seed)))
