"""Where a formula meets the data: names, complete rows and the schema are settled here."""

import ast
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.columns import plain
from resample.core.errors import ResampleValueError
from resample.core.value import Portable
from resample.core.warning import warn
from resample.core.wording import counted, listing, show
from resample.formula.coding import lay_out
from resample.formula.design import Design, Inputs, is_time, table_of
from resample.formula.evaluating import Names, namespace
from resample.formula.factor import Factor, Spec, Table, incomplete
from resample.formula.formula import Formula
from resample.formula.quoting import DOT
from resample.formula.resolving import Resolver, column_name, columns_in
from resample.formula.terms import Expression, Term, expand, parse


class BoundFormula(NamedTuple):
    """A formula's view of one frame. Arrays cover the complete rows, `inputs.rows`."""

    formula: Formula  # with only the variables that it uses
    design: Design
    inputs: Inputs
    response: Factor
    response_values: AnyArray  # (n,) floats, or codes into `response.levels`


def bind(
    formula: Formula,
    frame: pd.DataFrame,
    *,
    rows: Ints | None = None,
    reserved: Sequence[Hashable] = (),
    takes_missing: bool = False,
) -> BoundFormula:
    """Read a frame through a formula.

    Only `rows` take part. The `reserved` columns, such as case weights, are left out of a dot and
    must be complete. With `takes_missing`, a missing predictor does not cost its row.
    """
    outcome, specs, terms, variables = _resolve(formula, frame, reserved)
    names = namespace(variables)
    labels = {n: label for spec in (outcome, *specs.values()) for n, label in spec.columns.items()}
    extra = {column_name(list[Hashable](frame.columns).index(label)): label for label in reserved}
    labels |= extra
    columns = {stand_in: plain(frame[label]) for stand_in, label in labels.items()}
    needed = [outcome, *(s for s in specs.values() if s.is_offset or not takes_missing)]
    required = {name: labels[name] for spec in needed for name in spec.required} | extra
    rows = _complete_rows(columns, required, len(frame), rows)
    table = table_of(columns, frame, rows, "the data")

    response = Factor.of(outcome, names, table)
    factors = {number: Factor.of(spec, names, table) for number, spec in specs.items()}
    offsets = tuple(number for number, spec in specs.items() if spec.is_offset)
    if any(len(term) > 1 and set(term) & set(offsets) for term in terms):
        raise ResampleValueError("`offset(...)` must be a term of its own, not in an interaction.")
    contrasts = {number: s.category["contrast"] for number, s in specs.items() if s.category}
    blocks, column_names = lay_out(
        [term for term in terms if not set(term) & set(offsets)],
        {number: factor for number, factor in factors.items() if number not in offsets},
        contrasts,
        len(rows),
    )
    if not column_names:
        raise ResampleValueError(
            f"The formula {show(formula.text)} leaves nothing to fit. Add a predictor, or write "
            "`~ 1` for the mean alone."
        )
    _warn_of_single_levels(factors)
    times = tuple(stand_in for stand_in, column in columns.items() if is_time(column))
    design = Design(
        factors, blocks, column_names, offsets, Portable(variables), takes_missing, times
    )
    inputs = design.read_table(table, frame, rows)
    _try_learning(design, inputs, names, table)
    pruned = Formula(formula.text, Portable(variables))
    return BoundFormula(pruned, design, inputs, response, _response_values(response, names, table))


def _resolve(
    formula: Formula, frame: pd.DataFrame, reserved: Sequence[Hashable]
) -> tuple[Spec, dict[int, Spec], list[Term], Names]:
    parsed, labels = parse(formula.text), list[Hashable](frame.columns)
    resolver = Resolver(parsed, frame, formula.variables.content)
    numbers: dict[str, int] = {}
    found: list[tuple[str, ast.expr]] = []

    def named(code: str, tree: ast.expr) -> tuple[str, ast.expr]:
        if isinstance(tree, ast.Name):
            return str(labels[columns_in(tree)[0]]), tree
        return parsed.unquoted.restore(code), tree

    def number_of(code: str, tree: ast.expr) -> int:
        number = numbers.setdefault(ast.unparse(tree), len(numbers))
        if number == len(found):
            found.append(named(code, tree))
        return number

    def factors_of(expression: Expression) -> list[int]:
        if expression.code != DOT:
            return [number_of(expression.code, resolver.resolve(expression.code))]
        taken = {*columns_in(left[1]), *map(labels.index, reserved)}
        others = (j for j in range(len(labels)) if j not in taken)
        return [number_of("", ast.Name(column_name(j), ast.Load())) for j in others]

    left = named(parsed.outcome.code, resolver.resolve(parsed.outcome.code))
    terms = expand(parsed, factors_of)
    names = namespace(resolver.used)
    outcome = Spec.of(*left, labels, names)
    used = sorted({number for term in terms for number in term})
    specs = {number: Spec.of(*found[number], labels, names) for number in used}
    for spec in specs.values():
        if outcome.columns.keys() <= spec.columns.keys():
            raise ResampleValueError(
                f"The term {show(spec.name)} uses the outcome {show(outcome.name)}, so the model "
                "would be told the answer. Drop it from the right side of the formula."
            )
    return outcome, specs, terms, resolver.used


def _complete_rows(
    columns: dict[str, pd.Series], required: dict[str, Hashable], n: int, rows: Ints | None
) -> Ints:
    rows = np.arange(n) if rows is None else rows
    missing = incomplete(columns, required, n)[rows]
    if not missing.any():
        return rows
    culprits = listing(
        label for name, label in required.items() if columns[name].iloc[rows].hasnans
    )
    if missing.all():
        raise ResampleValueError(
            f"Every row has a missing value, in {culprits}. Drop the emptiest column from the "
            "formula, or impute inside a scikit-learn pipeline."
        )
    warn(
        f"Left out {counted(int(missing.sum()), 'row')} of {len(rows):,} with a missing value in "
        f"{culprits}."
    )
    return rows[~missing]


def _warn_of_single_levels(factors: dict[int, Factor]) -> None:
    for factor in factors.values():
        if factor.levels is not None and len(factor.levels) == 1:
            warn(
                f"The term {show(factor.name)} is {show(factor.levels[0])} in every row, so it "
                "tells the model nothing. Check it, or drop it from the formula."
            )


def _try_learning(design: Design, inputs: Inputs, names: Names, table: Table) -> None:
    """Run the learned factors on the whole data, so that a fault shows once and with its row."""
    n = len(inputs.rows)
    for number, state in design.learn(inputs).items():
        factor, slots = design.factors[number], inputs.values[number]
        factor.check(factor.apply(names, slots, state, None, n), table)
        if factor.depends_on_other_rows(names, slots, state, n):
            warn(
                f"The term {show(factor.name)} gives a row a value that depends on the other rows, "
                "and cannot remember the analysis set: it is computed afresh on the rows to "
                "predict. Write the calculation out in the formula, as in `I(x - x.mean())`, or "
                "make it a `patsy.stateful_transform`."
            )


def _response_values(response: Factor, names: Names, table: Table) -> AnyArray:
    n = len(table.labels)
    values = response.read(names, table)
    if not response.program.is_fixed:
        if response.program.steps or response.depends_on_other_rows(names, values, {}, n):
            raise ResampleValueError(
                f"The outcome {show(response.name)} learns from the data, so each resample would "
                "score on a scale of its own. Compute it as a column first."
            )
        values = response.check(response.apply(names, values, {}, None, n), table)
    if response.width != 1:
        raise ResampleValueError(
            f"The outcome {show(response.name)} must be one column, not {response.width}. "
            "Fit one workflow for each."
        )
    return np.asarray(values.reshape(n))
