"""Coverage of ten segments at once, and the size of each p-value in A/A tests by user.

Run it as `python -m benchmarks.many_terms [runs]`.
"""

import sys
from collections import defaultdict

import numpy as np
import pandas as pd

import resample as rs
from benchmarks.populations import draw_groups, draw_rows, population, with_warnings

TIMES = 499


def in_ten(table, column):
    """Cut a table into ten segments of one size, along a column."""
    return table.assign(segment=pd.qcut(table[column].rank(method="first"), 10, labels=False))


def segments_at_once(runs):
    houses = in_ten(population("ames"), "Year_Built")
    houses["log_price"] = np.log(houses["Sale_Price"])
    houses["is_large"] = (houses["Gr_Liv_Area"] > 1500) * 1.0
    houses = houses[["segment", "Sale_Price", "log_price", "is_large"]]
    cases = {
        "Mean log price": rs.stat.mean("log_price", by="segment"),
        "Share of large houses": rs.stat.mean("is_large", by="segment"),
        "Median price": rs.stat.median("Sale_Price", by="segment"),
    }
    print("| Ten segments of 60 houses | All covered |\n| --- | --- |")
    for case, statistic in cases.items():
        truth = statistic(houses)["estimate"]
        covered = []
        for run in range(runs):
            sample = draw_rows(houses, 600, np.random.default_rng([1, run]))
            replicates = rs.replicate(rs.bootstraps(sample, TIMES, seed=run), statistic)
            table, _ = with_warnings(rs.int_auto, replicates, simultaneous=True)
            covered.append(truth.between(table["lower"], table["upper"]).all())
        print(f"| {case} | {100 * np.mean(covered):.1f} |", flush=True)


def users():
    """Let the houses of one neighbourhood and year stand for one user's rows, which are alike."""
    houses = population("ames")
    user = houses.groupby(["Neighborhood", "Year_Built"], observed=True).ngroup()
    return houses[["Sale_Price", "Gr_Liv_Area"]].assign(user=user)


def a_a_tests(runs):
    table = users()
    lift = {"column": rs.stat.ratio("Sale_Price", "Gr_Liv_Area"), "by": "arm", "relative": True}
    whole = rs.stat.difference(**lift)
    by_segment = rs.stat.difference(**lift, within="segment")
    rejected = defaultdict(list)
    for run in range(runs):
        rng = np.random.default_rng([2, run])
        sample = draw_groups(table, "user", 200, rng)
        sample["arm"] = (rng.random(200) < 0.4)[sample["group"]]
        sample["segment"] = sample["group"] % 5
        by_user = rs.permutations(sample, "arm", 199, group="group", seed=run)
        boots = rs.group_bootstraps(sample, "group", TIMES, seed=run)
        shuffled = rs.replicate(by_user, whole)
        tests = {
            "Users shuffled": (shuffled, {}),
            "Users shuffled, studentised": (shuffled, {"studentise": True}),
            "Users shuffled, five segments, adjusted": (
                rs.replicate(by_user, by_segment),
                {"adjust": True},
            ),
            "Users bootstrapped": (rs.replicate(boots, whole), {}),
            "Users bootstrapped, five segments, adjusted": (
                rs.replicate(boots, by_segment),
                {"adjust": True},
            ),
        }
        for name, (replicates, options) in tests.items():
            tested, said = with_warnings(rs.p_value, replicates, **options)
            rejected[name].append([(tested["p_value"] <= 0.05).any(), bool(said)])
    print("\n| A/A test of a lift, 200 users | Rejected | Warned |\n| --- | --- | --- |")
    for name, outcomes in rejected.items():
        size, warned = 100 * np.mean(outcomes, axis=0)
        print(f"| {name} | {size:.1f} | {warned:.0f} |")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    segments_at_once(count)
    a_a_tests(count)
