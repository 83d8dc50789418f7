"""Where a formula meets the data: names, complete rows and the schema are settled here."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.columns import is_time, plain
from resample.core.errors import NoCompleteRowsError, ResampleError, ResampleValueError
from resample.core.frames import warn_of_stray_rows
from resample.core.value import Portable
from resample.core.warning import warn
from resample.core.wording import left_out, listing, show
from resample.formula.design import Design, DesignInputs
from resample.formula.factors.contrasts import code_terms
from resample.formula.factors.factor import Factor
from resample.formula.formula import Formula
from resample.formula.inspection import inspect_columns, inspect_computed
from resample.formula.parsing.term_algebra import parse
from resample.formula.program import Names, namespace
from resample.formula.resolution.formula_spec import FormulaSpec, resolve
from resample.formula.resolution.resolver import stand_in_name
from resample.formula.resolution.survival_specials import surv_spec, tie_close_times
from resample.formula.used_columns import UsedColumns, incomplete


class BoundFormula(NamedTuple):
    """A formula's view of one frame. Arrays cover the complete rows, `inputs.rows`."""

    formula: Formula  # with only the variables that it uses
    design: Design
    inputs: DesignInputs
    response: Factor
    # (n,) floats, or codes into `response.levels`. For `Surv`, (n, 2): the time, and 1 or 0.
    response_values: AnyArray


def bind(
    formula: Formula,
    frame: pd.DataFrame,
    *,
    rows: Ints | None = None,
    reserved: Sequence[Hashable] = (),
    takes_missing: bool = False,
    raw: bool = False,
) -> BoundFormula:
    """Read a frame through a formula.

    Only `rows` take part. The `reserved` columns, such as case weights, are left out of a dot and
    must be complete. With `takes_missing`, a missing predictor does not cost its row. With
    `raw`, the model will get the design's `frame`, and bare columns are not checked.
    """
    specs = resolve(formula, frame, reserved)
    warn_of_stray_rows(frame)
    crossed = {number for term in specs.terms if len(term) > 1 for number in term}
    unchecked = specs.bare.keys() - crossed if raw else set()
    table, rows = _read_table(specs, frame, rows, reserved, takes_missing, unchecked)

    names = namespace(specs.variables)
    outcome = surv_spec(specs.outcome, names, table, frame) if specs.is_survival else specs.outcome
    response = Factor.of(outcome, names, table, inspect_computed)
    factors = {
        number: Factor.raw(spec, table)
        if number in unchecked
        else Factor.of(spec, names, table, inspect_computed)
        for number, spec in specs.predictors.items()
    }
    _refuse_learned_strata(specs, factors)
    design = _design(specs, factors, table, takes_missing=takes_missing, raw=raw)
    if not design.names and not design.offsets:
        raise ResampleValueError(
            f"The formula {show(formula.text)} leaves nothing to fit. Add a predictor, or write "
            "`~ 1` for the mean alone."
        )
    inputs = design.read_table(table, frame, rows)
    _try_learning(design, inputs, names, table)
    values = _response_values(response, names, table, 2 if specs.is_survival else 1)
    pruned = Formula(formula.text, Portable(specs.variables))
    return BoundFormula(pruned, design, inputs, response, values)


def bind_response(formula: Formula, frame: pd.DataFrame) -> BoundFormula:
    """Bind a formula without its predictors, so that only a missing outcome costs a row."""
    tildes = [place for place, character in enumerate(formula.text) if character == "~"]
    for place in tildes:
        text = f"{formula.text[:place]}~ 1"
        try:
            parse(text)
        except ResampleError:
            continue  # This one stands inside a call or a quoted name.
        return bind(Formula(text, formula.variables), frame)
    raise AssertionError("A formula that was parsed has an outcome.")


def _read_table(
    specs: FormulaSpec,
    frame: pd.DataFrame,
    rows: Ints | None,
    reserved: Sequence[Hashable],
    takes_missing: bool,
    unchecked: set[int],
) -> tuple[UsedColumns, Ints]:
    """Give the complete ones of these rows, in the columns that are used, and their positions."""
    every_spec = (specs.outcome, *specs.predictors.values())
    extra = {stand_in_name(list[Hashable](frame.columns).index(label)): label for label in reserved}
    labels = {name: label for spec in every_spec for name, label in spec.columns.items()} | extra
    columns = {stand_in: plain(frame[label]) for stand_in, label in labels.items()}
    needed = specs.specials if takes_missing else specs.predictors
    needed_specs = (specs.outcome, *(specs.predictors[number] for number in needed))
    required = {name: labels[name] for spec in needed_specs for name in spec.required} | extra

    rows = np.arange(len(frame)) if rows is None else rows
    missing = incomplete(columns, required, len(frame))[rows]
    gappy = required.items() if missing.any() else ()
    culprits = listing(label for name, label in gappy if columns[name].iloc[rows].hasnans)
    if missing.all():
        empty = [label for name, label in required.items() if not columns[name].count()]
        remedy = "Drop the emptiest column from the formula, or fill the gaps with `impute(x)`."
        if empty:
            remedy = (
                f"There is no value at all in {listing(empty)}, as when each line of a file ends "
                'in a separator. Drop empty columns with `data.dropna(axis=1, how="all")`.'
            )
        raise NoCompleteRowsError(f"Every row has a missing value, in {culprits}. {remedy}")
    table = UsedColumns(columns, frame, rows[~missing], "the data")
    # A row of units or a footnote is incomplete too, and that is the lesser thing to say of it.
    inspect_columns(specs, table, unchecked)
    if missing.any():
        warn(left_out(int(missing.sum()), culprits, of=len(rows)))
    return table, rows[~missing]


def _design(
    specs: FormulaSpec,
    factors: dict[int, Factor],
    table: UsedColumns,
    *,
    takes_missing: bool,
    raw: bool,
) -> Design:
    coded = {number: factor for number, factor in factors.items() if number not in specs.specials}
    contrasts = {n: s.category["contrast"] for n, s in specs.predictors.items() if s.category}
    blocks, column_names = code_terms(specs.terms, coded, contrasts, len(table.labels))
    _warn_of_single_levels(coded)
    relearned = {n: c for n, c in contrasts.items() if c is not None and factors[n].learns_levels}
    return Design(
        factors=factors,
        blocks=blocks,
        names=column_names,
        offsets=specs.offsets,
        variables=Portable(specs.variables),
        takes_missing=takes_missing,
        times=tuple(stand_in for stand_in, column in table.whole.items() if is_time(column)),
        strata=specs.strata,
        raw=raw,
        written=tuple(term for term in specs.terms if term),
        bare=tuple(specs.bare),
        contrasts=Portable(relearned) if relearned else None,
    )


def _refuse_learned_strata(specs: FormulaSpec, factors: dict[int, Factor]) -> None:
    for number in specs.strata:
        if not factors[number].program.is_fixed:
            raise ResampleValueError(
                f"The term {show(factors[number].name)} learns from the data, so a row could "
                "change its stratum between resamples. Compute it as a column first."
            )


def _warn_of_single_levels(factors: dict[int, Factor]) -> None:
    for factor in factors.values():
        if factor.levels is not None and len(factor.levels) == 1:
            warn(
                f"The term {show(factor.name)} is {show(factor.levels[0])} in every row, so it "
                "tells the model nothing. Check it, or drop it from the formula."
            )


def _try_learning(design: Design, inputs: DesignInputs, names: Names, table: UsedColumns) -> None:
    """Run the learned factors on the whole data, so that a fault shows once and with its row."""
    n = len(inputs.rows)
    for number, state in design.learn(inputs).items():
        factor = design.factors[number]
        slots = inputs.values[number]
        factor.check(factor.apply(names, slots, state, None, n), table)
        if factor.depends_on_other_rows(names, slots, state, n):
            warn(
                f"The term {show(factor.name)} gives a row a value that depends on the other rows, "
                "and cannot remember the analysis set: it is computed afresh on the rows to "
                "predict. Write the calculation out in the formula, as in `I(x - x.mean())`, or "
                "make it a `patsy.stateful_transform`."
            )


def _response_values(response: Factor, names: Names, table: UsedColumns, width: int) -> AnyArray:
    n = len(table.labels)
    values = response.read(names, table)
    if not response.program.is_fixed:
        if response.program.steps or response.depends_on_other_rows(names, values, {}, n):
            raise ResampleValueError(
                f"The outcome {show(response.name)} learns from the data, so each resample would "
                "score on a scale of its own. Compute it as a column first."
            )
        values = response.check(response.apply(names, values, {}, None, n), table)
    if response.width != width:
        raise ResampleValueError(
            f"The outcome {show(response.name)} must be one column, not {response.width}. "
            "Fit one workflow for each."
        )
    if width == 1:
        return np.asarray(values.reshape(n))
    return np.column_stack([tie_close_times(values[:, 0]), values[:, 1]])
