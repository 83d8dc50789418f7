"""Choosing the checks of `core.messy_data` that suit each term of a formula.

They run once, before the terms are computed, so that a cause is named ahead of its symptoms.
"""

import ast

import numpy as np
import pandas as pd

from resample.core import messy_data
from resample.core.columns import distinct_labels, holds_labels
from resample.core.wording import show
from resample.formula.functions.namespace import ADAPTERS, CATEGORY, TEXT_AS_CATEGORY, added_name
from resample.formula.parsing.quoting import as_written
from resample.formula.resolution.factor_spec import FactorSpec, compares_by_order, has_attribute
from resample.formula.resolution.formula_spec import FormulaSpec
from resample.formula.used_columns import UsedColumns

# These calls pass a column's labels on, or compare them, without cleaning them.
_PASSING = {"I", "isin", "eq", "ne", "where", "fillna", "astype", *ADAPTERS}
_RECODING = {added_name("impute"), added_name("pool_rare"), CATEGORY, TEXT_AS_CATEGORY}


def inspect_columns(specs: FormulaSpec, table: UsedColumns, raw: set[int]) -> None:
    """Warn of what the columns seem to be, or refuse them. The `raw` factors need not be levels."""
    numbered = [(None, specs.outcome), *specs.predictors.items()]
    for number, spec in numbered:
        is_dotted = number in specs.dotted
        if is_dotted:
            ((stand_in, label),) = spec.columns.items()
            messy_data.warn_of_row_numbers(
                label,
                as_written(label),
                table.columns[stand_in],
                table.whole[stand_in],
                table.labels,
                is_only_predictor=len(specs.predictors) == 1,
            )
        subject = _subject(spec, is_dotted)
        if subject is not None and number not in raw:
            _check_kind(table, subject, is_outcome=number is None)
        if _passes_labels_on(spec):
            noun = "classes" if number is None else "levels"
            for stand_in, label in spec.columns.items():
                if not holds_labels(table.columns[stand_in]):
                    continue
                labels = table.coded_if_possible(stand_in)[1]
                is_free_text = number in raw and 2 * len(labels) > len(table.labels)
                if compares_by_order(spec.tree) and not has_attribute(spec.tree, "astype"):
                    messy_data.warn_of_alphabetical_order(table.columns[stand_in], spec.name)
                if not is_free_text:
                    listed = f"If not, list them: `C({as_written(label)}, levels=[...])`."
                    is_term = number is not None and number not in raw and not is_dotted
                    subject = f"The column {show(label)}"
                    messy_data.warn_of_variants(labels, subject, noun, listed if is_term else "")


def inspect_computed(spec: FactorSpec, column: pd.Series) -> None:
    """Check the values of a term that computes text, such as `code.str[:2]`."""
    if column.dtype == object and spec.category is None:
        messy_data.check_text(column.rename(spec.name), distinct_labels(column), spec.name)


def _subject(spec: FactorSpec, is_dotted: bool) -> str | None:
    """Give the column that a term takes as it comes, without saying that it is a factor."""
    if spec.category is not None or spec.is_offset:
        return None
    # Under a dot, `pool_rare` says nothing about any one column.
    neutral = _RECODING if is_dotted else _RECODING - {CATEGORY}
    tree = spec.tree
    while isinstance(tree, ast.Call) and getattr(tree.func, "id", "") in neutral and tree.args:
        tree = tree.args[0]
    return tree.id if isinstance(tree, ast.Name) else None


def _passes_labels_on(spec: FactorSpec) -> bool:
    if spec.category is not None and spec.category["levels"] is not None:
        return False
    calls = (node.func for node in ast.walk(spec.tree) if isinstance(node, ast.Call))
    called = {getattr(function, "id", getattr(function, "attr", "")) for function in calls}
    return called <= {*_PASSING, *_RECODING, added_name("Surv")}


def _check_kind(table: UsedColumns, stand_in: str, *, is_outcome: bool) -> None:
    column = table.columns[stand_in]
    written = as_written(column.name)
    if column.dtype == object:
        labels = table.coded_if_possible(stand_in)[1]
        whole = table.whole[stand_in]
        messy_data.check_text(column, labels, written, whole=whole, is_outcome=is_outcome)
    elif column.dtype == np.float64 and not is_outcome:
        messy_data.warn_of_dates_as_numbers(column, written)
