"""Real tables that stand for populations, and the judging of intervals against them.

Rows, or whole groups, are drawn from a table with replacement, so the truth on the whole table is
exact. A cell of a study is many such runs.
"""

import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm

import resample as rs

HEADER = (
    "| Table | Case | Coverage | Width | Runs warned | Misses warned |\n"
    "| --- | --- | --- | --- | --- | --- |"
)


@cache
def population(name):
    """Give the complete rows of "ames_full", of one of our data sets, or of one of statsmodels'."""
    if name == "ames_full":
        path = Path(__file__).parent / "data" / "ames_full.csv.gz"
        table = pd.read_csv(path, keep_default_na=False)  # "None" is a level.
    elif hasattr(rs.datasets, name):
        table = getattr(rs.datasets, name)()
    else:
        table = getattr(sm.datasets, name).load_pandas().data
    return table.dropna().reset_index(drop=True)


def draw_rows(table, rows, rng):
    return table.iloc[rng.integers(len(table), size=rows)].reset_index(drop=True)


def draw_groups(table, column, groups, rng):
    """Draw whole groups. The new column `group` tells apart the copies of one."""
    members = list(table.groupby(column, observed=True).indices.values())
    drawn = [members[g] for g in rng.integers(len(members), size=groups)]
    labels = np.arange(groups).repeat([len(rows) for rows in drawn])
    return table.iloc[np.concatenate(drawn)].reset_index(drop=True).assign(group=labels)


def with_warnings(function, *args, **kwargs):
    """Call a function, and give its result and the texts of our warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*args, **kwargs)
    return result, [str(w.message) for w in caught if issubclass(w.category, rs.ResampleWarning)]


class Cell(NamedTuple):
    """How one kind of interval fared. Shares are in percent, and `str` gives a row of `HEADER`."""

    table: str
    case: str
    coverage: float
    width: float
    runs_warned: float
    misses_warned: float
    is_heavy_tailed: bool

    @property
    def warns(self):
        return self.misses_warned > 50

    @property
    def holds(self):
        return self.coverage >= 90 or self.warns or self.is_heavy_tailed

    def __str__(self):
        case = self.case + " (**heavy tails**)" * self.is_heavy_tailed
        return (
            f"| {self.table} | {case} | {self.coverage:.1f} | {self.width:.2f} "
            f"| {self.runs_warned:.0f} | {self.misses_warned:.0f} |"
        )


def judge(table, case, runs, *, is_heavy_tailed=False):
    """Make a `Cell` of runs, each (lower, estimate, upper, truth, whether it warned).

    An interval without ends is a miss. The width is the mean one over the ideal: that of the
    narrowest interval of fixed width about the estimate that covers 95%.
    """
    lower, estimate, upper, truth, warned = np.array(runs, dtype=float).T
    missed = ~((lower <= truth) & (truth <= upper))
    ideal = 2 * np.nanquantile(np.abs(estimate - truth), 0.95)
    return Cell(
        table,
        case,
        coverage=100 * (1 - missed.mean()),
        width=np.nanmean(upper - lower) / ideal,
        runs_warned=100 * warned.mean(),
        misses_warned=100 * warned[missed].sum() / max(missed.sum(), 1),
        is_heavy_tailed=is_heavy_tailed,
    )


def summary(cells):
    """Sum up the cells that neither warn nor have heavy tails, and name any that fail."""
    quiet = [cell for cell in cells if not (cell.warns or cell.is_heavy_tailed)]
    failed = [f"{cell.table}, {cell.case}" for cell in cells if not cell.holds]
    return (
        f"{len(quiet)} of {len(cells)} cells neither warn nor have heavy tails. They cover "
        f"{np.mean([cell.coverage for cell in quiet]):.1f}% at "
        f"{np.mean([cell.width for cell in quiet]):.2f} times the ideal width. "
        f"Under 90% without a warning: {'; '.join(failed) or 'none'}."
    )
