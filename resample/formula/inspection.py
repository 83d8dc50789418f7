"""Signs that a formula's columns are not what the user takes them for.

A frame that comes from a file may hold its own row numbers, dates as text, or one level in several
spellings. A model would fit all of these without complaint. The checks run once, before the terms
are computed, so that the cause is named ahead of any symptom.
"""

import ast
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core import spellings
from resample.core.arrays import Floats
from resample.core.causes import Cause
from resample.core.columns import distinct_labels, holds_labels
from resample.core.errors import ResampleValueError
from resample.core.text_columns import misread_as_text, refuse_numbers_as_text, warn_of_variants
from resample.core.warning import warn
from resample.core.wording import show
from resample.formula.namespace import ADAPTERS, CATEGORY, TEXT_AS_CATEGORY, added_name
from resample.formula.quoting import as_written
from resample.formula.spec import Spec, compares_by_order
from resample.formula.specs import Specs
from resample.formula.table import Table

_FEWEST_ROW_NUMBERS = 8
_ISO_DATE = r"\d{4}-\d\d"  # Such dates sort as their text does.
_DIGIT = re.compile(r"\d")
_SAVED_INDEX = re.compile(r"Unnamed: \d+(\.\d+)*|__index_level_\d+__|\.\.\.1")
_IDENTIFIER = re.compile(
    r"(?i:index|idx|level_\d|rows?|obs|case|record|serial|seq|no\.?|nr\.?|#|p?id"
    r"|(row|obs|case|record|serial|line|sr|sl|s)[\W_]*(n|no|nr|num|number|names?|id|index)\.?"
    r"|.*[\W_]id|id[\W_].*)|.*[a-z](Id|ID)|"
)
# A count from 1 under such a name is a trend or a design, and a fair predictor.
_QUANTITY = re.compile(
    r"[txz]\d*|(?i:(.*[\W_])?(time|trend|period|step|trial|day|week|month|quarter|year|hour|minute"
    r"|second|age|rank|dose)s?([\W_].*)?)"
)
# These calls pass a column's labels on, or compare them, without cleaning them.
_PASSING = {"I", "isin", "eq", "ne", "where", "fillna", "astype", *ADAPTERS}
_RECODING = {added_name("impute"), added_name("pool_rare"), CATEGORY, TEXT_AS_CATEGORY}


def inspect_columns(specs: Specs, table: Table, raw: set[int]) -> None:
    """Warn of what the columns seem to be, or refuse them. The `raw` factors need not be levels."""
    numbered = [(None, specs.outcome), *specs.predictors.items()]
    for number, spec in numbered:
        is_dotted = number in specs.dotted
        if is_dotted:
            (stand_in,) = spec.columns
            _warn_of_row_numbers(spec.columns[stand_in], table, stand_in, len(specs.predictors))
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
                if compares_by_order(spec.tree):
                    _warn_of_alphabetical_order(table.columns[stand_in], spec)
                if not is_free_text:
                    warn_of_variants(labels, f"The column {show(label)}", noun)


def inspect_computed(spec: Spec, column: pd.Series) -> None:
    """Check the values of a term that computes text, such as `code.str[:2]`."""
    if column.dtype == object and spec.category is None:
        _check_text(column.rename(spec.name), distinct_labels(column))


def _subject(spec: Spec, is_dotted: bool) -> str | None:
    """Give the column that a term takes as it comes, without saying that it is a factor."""
    if spec.category is not None or spec.is_offset:
        return None
    # Under a dot, `pool_rare` says nothing about any one column.
    neutral = _RECODING if is_dotted else _RECODING - {CATEGORY}
    tree = spec.tree
    while isinstance(tree, ast.Call) and getattr(tree.func, "id", "") in neutral and tree.args:
        tree = tree.args[0]
    return tree.id if isinstance(tree, ast.Name) else None


def _passes_labels_on(spec: Spec) -> bool:
    if spec.category is not None and spec.category["levels"] is not None:
        return False
    calls = (node.func for node in ast.walk(spec.tree) if isinstance(node, ast.Call))
    called = {getattr(function, "id", getattr(function, "attr", "")) for function in calls}
    return called <= {*_PASSING, *_RECODING, added_name("Surv")}


def _check_kind(table: Table, stand_in: str, *, is_outcome: bool) -> None:
    column = table.columns[stand_in]
    if column.dtype == object:
        labels = table.coded_if_possible(stand_in)[1]
        _check_text(column, labels, whole=table.whole[stand_in], is_outcome=is_outcome)
    elif column.dtype == np.float64 and not is_outcome and _spells_dates(column.to_numpy()):
        warn(
            Cause(
                f"The column {show(column.name)} seems to hold dates stored as numbers, such as "
                f"{column.dropna().iloc[0]:.0f}, which jump at the end of each month. Convert it "
                'with `pd.to_datetime(column, format="%Y%m%d")`. If they are numbers, write '
                f"`I({as_written(column.name)})`."
            ),
            f"dates: {column.name}",
        )


def _warn_of_alphabetical_order(column: pd.Series, spec: Spec) -> None:
    cause = misread_as_text(column, f"The column {show(column.name)}")
    is_converted = any(getattr(node, "attr", "") == "astype" for node in ast.walk(spec.tree))
    if cause is None or is_converted or column.dropna().astype(str).str.match(_ISO_DATE).all():
        return
    warn(Cause(f"{cause} As it is, {show(spec.name)} compares in alphabetical order."))


def _check_text(
    column: pd.Series,
    labels: Sequence[Any],
    *,
    whole: pd.Series | None = None,
    is_outcome: bool = False,
) -> None:
    """Refuse text that cannot be meant as levels, and warn of text that hardly is.

    For a column of the data, `whole` has its incomplete rows too, among which the cause may lie.
    """
    name = column.name
    written = str(name) if whole is None else as_written(name)
    subject = f"The {'term' if whole is None else 'column'} {show(name)}"
    if_meant = f"If it is meant as a factor, write `C({written})`."
    has_digits = any(_DIGIT.search(str(label)) for label in labels)
    cause = misread_as_text(column, subject) if has_digits else None
    if cause is not None:
        try:
            refuse_numbers_as_text(column, subject, if_meant)
        except ResampleValueError as error:
            fuller = None if whole is None else misread_as_text(whole, subject)
            raise (ResampleValueError(f"{fuller} {if_meant}") if fuller else error) from None
    if len(labels) > 20 and len(labels) > 0.9 * column.count():
        cause = cause or (
            f"{show(name)} is text with another value in nearly every row, such as "
            f"{show(labels[0])}, so a model can learn nothing from it."
            + ("" if is_outcome else f" Leave an identifier out (`y ~ . - {written}`).")
        )
        raise ResampleValueError(f"{cause} {if_meant}")
    if cause is not None:
        message = f"{cause} As it is, each value counts as a level. {if_meant}"
        warn(Cause(message), f"text: {name}")


def _spells_dates(values: Floats) -> bool:
    """Tell whether numbers are all like 20240131, and span more than one month."""
    if not len(values) or values[0] < 19_000_101 or values[0] > 21_001_231:
        return False
    sample = np.unique(values[:: max(1, len(values) // 500)])
    sample = sample[np.isfinite(sample)]
    if len(sample) < 3 or (sample % 1).any() or sample[-1] // 100 == sample[0] // 100:
        return False
    return all(spellings.is_date(f"{value:.0f}") for value in sample)


def _warn_of_row_numbers(label: Hashable, table: Table, stand_in: str, n_predictors: int) -> None:
    name = str(label)
    if _SAVED_INDEX.fullmatch(name):
        what = "has no name of its own, like an index that was saved with the file"
        remedy = "Read the file with `index_col=0`, or leave it out"
    elif _numbers_the_rows(name, table, stand_in, n_predictors):
        what = "looks like a row number or an identifier"
        remedy = "Leave it out"
    else:
        return
    warn(
        Cause(
            f"The column {show(label)} {what}, and the dot makes it a predictor. Where the rows "
            f"are sorted or grouped, it gives the outcome away. {remedy}: "
            f"y ~ . - {as_written(label)}. To keep it, name it: y ~ . + {as_written(label)}."
        ),
        f"row numbers: {name}",
    )


def _numbers_the_rows(name: str, table: Table, stand_in: str, n_predictors: int) -> bool:
    whole = table.whole[stand_in]
    if whole.dtype.kind not in "iuf" or len(table.labels) < _FEWEST_ROW_NUMBERS:
        return False
    values = table.columns[stand_in].to_numpy()
    start = values[:50]
    if (start != start.round()).any() or len(np.unique(start)) < len(start):
        return False
    if (values != values.round()).any() or len(pd.unique(values)) < len(values):
        return False
    if _IDENTIFIER.fullmatch(name):
        return True
    if n_predictors == 1 or _QUANTITY.fullmatch(name):
        return False
    if whole.min() in (0, 1) and whole.max() - whole.min() == whole.count() - 1:
        return True
    # A sample of the rows still has their numbers in its index.
    is_numbered = table.labels.dtype.kind in "iu" and not table.labels.hasnans
    return is_numbered and any(np.array_equal(values, table.labels + first) for first in (0, 1))
