"""The two specials of a survival formula: `Surv(time, event)` and `strata(x)`."""

import ast
from collections.abc import Hashable

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.columns import as_levels, as_numbers, is_time, plain
from resample.core.errors import ResampleValueError
from resample.core.messy_data import refuse_numbers_as_text
from resample.core.wording import counted, listing, show
from resample.formula.functions.namespace import CROSSED, SIDE_BY_SIDE
from resample.formula.program import Names, run
from resample.formula.resolution.factor_spec import FactorSpec
from resample.formula.resolution.resolver import columns_in, stand_in_name
from resample.formula.used_columns import UsedColumns, term_errors


def surv_arguments(tree: ast.expr) -> list[ast.expr]:
    """Give the expressions of the time and, if there is one, the event."""
    assert isinstance(tree, ast.Call)
    given: dict[str | None, ast.expr] = dict(zip(("time", "event"), tree.args, strict=False))
    given |= {keyword.arg: keyword.value for keyword in tree.keywords}
    is_readable = "time" in given and given.keys() <= {"time", "event"}
    if not is_readable or len(given) != len(tree.args) + len(tree.keywords):
        raise ResampleValueError(
            "`Surv` takes a time and an event, as in `Surv(time, status)`. Only right censoring "
            "is supported: not a start and a stop time, nor another `type`."
        )
    arguments = [given[name] for name in ("time", "event") if name in given]
    if not all(map(columns_in, arguments)):
        raise ResampleValueError(
            "Each argument of `Surv` must use a column, named without quotes: "
            "`Surv(time, status)`. If no time is censored, write `Surv(time)`."
        )
    return arguments


def surv_spec(
    spec: FactorSpec, names: Names, table: UsedColumns, frame: pd.DataFrame
) -> FactorSpec:
    """Check a `Surv` outcome, and rewrite it to give two columns: the time, and 1 for an event."""

    def column_of(tree: ast.expr) -> pd.Series:
        with term_errors(spec.name, spec.columns, table):
            scope = {name: table.columns[name] for name in spec.columns}
            return plain(pd.Series(run(ast.unparse(tree), {**names, **scope})))

    def described(role: str, tree: ast.expr) -> str:
        labels = [spec.columns[stand_in_name(j)] for j in columns_in(tree)]
        source = "" if isinstance(tree, ast.Name) else "made from "
        return f"The {role} of {show(spec.name)}, {source}{listing(labels)},"

    time, *rest = surv_arguments(spec.tree)
    _check_time(column_of(time), described("time", time), table)
    event: ast.expr = ast.Compare(time, [ast.GtE()], [ast.Constant(0)])
    if rest:
        used = column_of(rest[0])
        code = _event_code(used, described("event", rest[0]))
        if isinstance(rest[0], ast.Name) and (used == 1).all():
            # Whether a 1 is an event or R's code for censored shows only in the other rows.
            code = 2 if (plain(frame[spec.columns[rest[0].id]]) == 2).any() else 1
        event = ast.Compare(rest[0], [ast.Eq()], [ast.Constant(code)])
    return spec._replace(tree=ast.Call(ast.Name(SIDE_BY_SIDE, ast.Load()), [time, event], []))


def tie_close_times(times: Floats) -> Floats:
    """Give times that differ by rounding alone the least of their values, as R's survival does.

    Two neighbours are tied if their gap is within √ε, as it stands or as a share of the mean of
    the distinct times. Exit less entry, in decimals, leaves such gaps.
    """
    distinct, codes = np.unique(times, return_inverse=True)
    tolerance = np.sqrt(np.finfo(np.float64).eps) * max(1, distinct.mean())
    starts_run = np.diff(distinct, prepend=-np.inf) > tolerance
    return np.asarray(distinct[starts_run][np.cumsum(starts_run) - 1][codes])


def _check_time(column: pd.Series, name: str, table: UsedColumns) -> None:
    if is_time(column):
        held = "durations" if column.dtype.kind == "m" else "dates"
        remedy = "time.dt.days" if held == "durations" else "(end - start).dt.days"
        raise ResampleValueError(
            f"{name} holds {held}, and must be a number in the units of `eval_time`. "
            f"Write `Surv({remedy}, event)`."
        )
    if column.dtype.kind == "b":
        raise ResampleValueError(f"{name} is True or False. The time comes first, then the event.")
    times = as_numbers(column, name)
    negative = np.flatnonzero(times < 0)
    if len(negative):
        raise ResampleValueError(
            f"{name} is negative in {counted(len(negative), 'row')}: it is "
            f"{times[negative[0]]:g} in row {show(table.labels[negative[0]])}. Correct or drop "
            "such rows."
        )


def _event_code(column: pd.Series, name: str) -> int:
    """Find the value that stands for an event: True, 1 beside 0, or 2 beside 1."""
    levels = as_levels(column)[1]
    if set(levels) <= {0, 1}:
        return 1
    if set(levels) <= {1, 2}:
        return 2
    if len(levels) > 2:
        refuse_numbers_as_text(column, name)
    remedy = f"Say which one is the event, as in `Surv(time, status == {show(levels[-1])})`."
    if len(levels) > 10:
        remedy = "The time comes first, then the event."
    raise ResampleValueError(
        f"{name} has the values {listing(levels)}. It must be False and True, 0 and 1, or 1 and "
        f"2, where the second is the event. {remedy}"
    )


def strata_spec(name: str, trees: list[ast.expr], labels: list[Hashable]) -> FactorSpec:
    """Join the `strata` terms into one factor, which has a level for each combination."""
    arguments: list[ast.expr] = []
    for tree in trees:
        assert isinstance(tree, ast.Call)
        if tree.keywords or not all(map(columns_in, tree.args)):
            raise ResampleValueError("`strata` takes only columns, as in `strata(centre, sex)`.")
        arguments += tree.args
    joined = arguments[0]
    if len(arguments) > 1:
        joined = ast.Call(ast.Name(CROSSED, ast.Load()), arguments, [])
    columns = {stand_in_name(j): labels[j] for j in columns_in(joined)}
    return FactorSpec(name, joined, columns, category={"contrast": None, "levels": None})
