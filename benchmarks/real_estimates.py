"""Measure how often intervals and tests of statistics hold at 95%, with real tables as populations.

Run it with `python -m benchmarks.real_estimates`, and add words to run only the cells whose tables
or names hold one. `--trial` runs the tables on which methods and thresholds may be chosen.
"""

import argparse
import time
from functools import partial

import numpy as np
import pandas as pd

import resample as rs
from benchmarks.populations import (
    HEADER,
    draw_groups,
    draw_rows,
    judge,
    population,
    summary,
    with_warnings,
)
from resample.core.frames import Snapshot
from resample.core.value import evolve
from resample.splits.sampler import ListedDraws

TIMES = 499
SETS_KEPT = 10
stat = rs.stat


def listed(resamples):
    """Keep a set's rows, so that they are drawn once."""
    draws = tuple(resamples.sampler.draws(resamples.numbers))
    return evolve(resamples, sampler=ListedDraws(draws))


def taking_turns(scheme):
    """Let samples of one size share a few sets. They are independent, so coverage is unchanged."""
    kept = {}

    def resample(data, run):
        if run < SETS_KEPT:
            kept[run] = listed(scheme(data, times=TIMES, seed=run))
        return evolve(kept[run % SETS_KEPT], snapshot=Snapshot.of(data))

    return resample


def last_term(table, warnings):
    return (*table[["lower", "estimate", "upper"]].iloc[-1], bool(warnings))


def auto(resamples, statistic):
    return last_term(*with_warnings(lambda: rs.int_auto(rs.replicate(resamples, statistic))))


def truth_of(table, statistic):
    return statistic(table)["estimate"].iloc[-1]


def rows(statistic, n, table, rng, runs):
    resample = taking_turns(rs.bootstraps)
    found = [auto(resample(draw_rows(table, n, rng), run), statistic) for run in range(runs)]
    return found, truth_of(table, statistic)


def default_slope(formula, n, table, rng, runs):
    resample = taking_turns(rs.bootstraps)
    sets = (resample(draw_rows(table, n, rng), run) for run in range(runs))
    found = [last_term(*with_warnings(rs.reg_intervals, boots, formula)) for boots in sets]
    return found, truth_of(table, stat.coefs(formula))


def groups(statistic, column, count, table, rng, runs):
    samples = (draw_groups(table, column, count, rng) for _ in range(runs))
    sets = (rs.group_bootstraps(data, "group", TIMES, seed=rng) for data in samples)
    return [auto(boots, statistic) for boots in sets], truth_of(table, statistic)


def blocks(statistic, n, table, rng, runs):
    """Take n consecutive rows of the series' changes, which are read as a circle."""
    changes = table.diff().iloc[1:]
    found = []
    for _ in range(runs):
        window = changes.take((rng.integers(len(changes)) + np.arange(n)) % len(changes))
        boots = rs.block_bootstraps(window.reset_index(drop=True), times=TIMES, seed=rng)
        found.append(auto(listed(boots), statistic))
    return found, truth_of(changes, statistic)


def a_a_test(column, spread, studentise, table, rng, runs):
    """Arms of 30 and 120 rows have one mean. A test that does not reject counts as covering."""
    resample = taking_turns(partial(rs.permutations, permute="arm"))
    centred = table[column].to_numpy() - table[column].mean()
    arm = np.arange(150) < 30
    found = []
    for run in range(runs):
        data = pd.DataFrame({"arm": arm, "y": rng.choice(centred, 150) * np.where(arm, spread, 1)})
        replicates = rs.replicate(resample(data, run), stat.difference("y", by="arm"))
        tested, warnings = with_warnings(rs.p_value, replicates, studentise=studentise)
        end = 1 if tested["p_value"].item() <= 0.05 else 0
        found.append((end, 1, end, bool(warnings)))
    return found, 0


TRIAL = [
    ("ames", "95% quantile, 100 rows", partial(rows, stat.quantile("Sale_Price", 0.95), 100)),
    ("ames", "Default slope, lots", partial(default_slope, "Sale_Price ~ Lot_Area", 100)),
    ("ames", "Default slope, area", partial(default_slope, "Sale_Price ~ Gr_Liv_Area", 100)),
    ("sacramento", "Mean, 30 cities", partial(groups, stat.mean("price"), "city", 30)),
]
PUBLISHED = [
    ("credit", "Mean income, 50 rows", partial(rows, stat.mean("Income"), 50)),
    ("randhie", "Mean visits, 100 rows", partial(rows, stat.mean("mdvis"), 100)),
    ("credit", "Mean debt, 40 rows, 7 not 0", partial(rows, stat.mean("Debt"), 40)),
    ("attrition", "Median income, 60 rows", partial(rows, stat.median("MonthlyIncome"), 60)),
    ("credit", "95% quantile of price, 100 rows", partial(rows, stat.quantile("Price", 0.95), 100)),
    ("engel", "10% quantile of income, 60 rows", partial(rows, stat.quantile("income", 0.1), 60)),
    ("credit", "Loans over prices, 50 rows", partial(rows, stat.ratio("Amount", "Price"), 50)),
    ("attrition", "Correlation, 50 rows", partial(rows, stat.corr("Age", "MonthlyIncome"), 50)),
    (
        "attrition",
        "Difference of incomes, 150 rows",
        partial(rows, stat.difference("MonthlyIncome", by="Attrition"), 150),
    ),
    ("fair", "Slope, 100 rows", partial(rows, stat.coefs("rate_marriage ~ age"), 100)),
    ("engel", "Slope with leverage, 100 rows", partial(rows, stat.coefs("foodexp ~ income"), 100)),
    (
        "engel",
        "The same, `reg_intervals`' default",
        partial(default_slope, "foodexp ~ income", 100),
    ),
    ("anes96", "Slope, that default, 100 rows", partial(default_slope, "PID ~ selfLR", 100)),
    (
        "ames",
        "Mean price, 20 neighbourhoods",
        partial(groups, stat.mean("Sale_Price"), "Neighborhood", 20),
    ),
    ("sacramento", "Mean area, 30 postcodes", partial(groups, stat.mean("sqft"), "zip", 30)),
    ("co2", "Mean weekly change, 300 weeks, blocks", partial(blocks, stat.mean("co2"), 300)),
    ("credit", "A/A test, 30 and 120 rows", partial(a_a_test, "Amount", 1, False)),
    ("credit", "The same, the 30 twice as spread", partial(a_a_test, "Amount", 2, False)),
    ("credit", "The same, studentised", partial(a_a_test, "Amount", 2, True)),
]
# One household of 235 moves the slope from 0.55 to 0.49, and most samples lack it.
HEAVY_TAILED = ("Slope with leverage, 100 rows", "The same, `reg_intervals`' default")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--trial", action="store_true")
    arguments = parser.parse_args()
    print(HEADER)
    cells = []
    for number, (name, case, study) in enumerate(TRIAL if arguments.trial else PUBLISHED):
        if arguments.words and not any(word in f"{name} {case}" for word in arguments.words):
            continue
        found, truth = study(population(name), np.random.default_rng(number), arguments.runs)
        runs = [(lower, estimate, upper, truth, warned) for lower, estimate, upper, warned in found]
        judged = judge(name, case, runs, is_heavy_tailed=case in HEAVY_TAILED)
        cells.append(judged._replace(width=np.nan) if study.func is a_a_test else judged)
        print(str(cells[-1]).replace(" nan ", " "), flush=True)
    print(f"\n{summary([c for c in cells if not np.isnan(c.width)])}")
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
