"""Measure how often `int_auto` covers a lift under groups, and a model's risk difference.

Run it with `python -m benchmarks.effect_coverage`, and add words to run only the cells whose tables
or names hold one. Real tables stand for the populations.
"""

import argparse
import time
from functools import partial

import numpy as np

import resample as rs
from benchmarks.populations import HEADER, draw_groups, judge, population
from benchmarks.real_estimates import TIMES, auto, rows

LIFT = 0.1
stat = rs.stat


def lift(top, bottom, column, count, table, rng, runs):
    """Toss a coin for each group's arm, and raise the second arm's numerator by a tenth."""
    statistic = stat.difference(stat.ratio(top, bottom), "arm", relative=True)
    found = []
    for _ in range(runs):
        data = draw_groups(table[[top, bottom, column]], column, count, rng)
        arm = rng.integers(2, size=count)[data["group"]]
        data = data.assign(arm=arm, **{top: data[top] * (1 + LIFT * arm)})
        found.append(auto(rs.group_bootstraps(data, "group", TIMES, seed=rng), statistic))
    return found, LIFT


def risk(formula, column, n, contrast="difference"):
    """The truth is the same model's effect on the whole table."""
    return partial(rows, stat.effect(rs.workflow(formula, rs.logistic_reg()), column, contrast), n)


LOANS = "Status ~ Records + Seniority + Income + Amount"
LEAVING = "Attrition ~ OverTime * Age + np.log(MonthlyIncome)"
CELLS = [
    (
        "sacramento",
        "Lift of price per foot, 100 postcodes",
        partial(lift, "price", "sqft", "zip", 100),
    ),
    ("credit", "Risk difference, 400 rows", risk(LOANS, "Records", 400)),
    ("attrition", "Risk difference, an interaction, 300 rows", risk(LEAVING, "OverTime", 300)),
    ("credit", "Lift of debt over income, 60 ages", partial(lift, "Debt", "Income", "Age", 60)),
    ("attrition", "Risk ratio, the same", risk(LEAVING, "OverTime", 300, "ratio")),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--runs", type=int, default=500)
    arguments = parser.parse_args()
    print(HEADER)
    for number, (name, case, study) in enumerate(CELLS):
        if arguments.words and not any(word in f"{name} {case}" for word in arguments.words):
            continue
        found, truth = study(population(name), np.random.default_rng(number), arguments.runs)
        runs = [(lower, estimate, upper, truth, warned) for lower, estimate, upper, warned in found]
        print(judge(name, case, runs), flush=True)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
