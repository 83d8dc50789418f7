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
from resample.core.columns import distinct_labels, holds_labels
from resample.core.errors import ResampleValueError
from resample.core.text_columns import misread_as_text, refuse_numbers_as_text, warn_of_variants
from resample.core.warning import DataHint, warn
from resample.core.wording import show
from resample.formula.namespace import ADAPTERS, CATEGORY, TEXT_AS_CATEGORY, added_name
from resample.formula.quoting import as_written
from resample.formula.spec import Spec, compares_by_order
from resample.formula.specs import Specs
from resample.formula.table import Table

_FEWEST_ROW_NUMBERS = 8
_FEWEST_MONTHS = 8
_ISO_DATE = r"\d{4}-\d\d"  # Such dates sort as their text does.
_DIGIT = re.compile(r"\d")
_SAVED_INDEX = re.compile(r"Unnamed: \d+(\.\d+)*|__index_level_\d+__|\.\.\.1")
_IDENTIFIER = re.compile(
    r"(?i:index|idx|level_\d|row|case|record|serial|seq|no\.|nr\.?|#|p?id"
    r"|(row|obs|case|record|serial|line|sr|sl|s)[\W_]*(n|no|nr|num|number|names?|id|index)\.?"
    r"|.*[\W_]id|id[\W_].*)|.*[a-z](Id|ID)|"
)
# These also name measurements: an observed value, nitric oxide.
_IDENTIFIER_IF_SORTED = re.compile(r"(?i:rows|obs|no)")
_RESET_INDEX = re.compile(r"index|level_\d")
_FIRST_NUMBERS = (0, 1, 101, 1001, 10001)
# A count from 1 under such a name is a trend or a design, and a fair predictor.
_QUANTITY = re.compile(
    r"[txz]\d*|(?i:(.*[\W_])?((time)?(step|point)|time|trend|period|trial|day|week|wk|month|quarter"
    r"|qtr|year|yr|hour|hr|minute|second|age|rank|dose|epoch|cycle|generation|iter(ation)?|lag"
    r"|round|wave|session|temp(erature)?|depth|distance|size|degree)s?([\W_].*)?)"
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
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
                    listed = f"If not, list them: `C({as_written(label)}, levels=[...])`."
                    is_term = number is not None and number not in raw and not is_dotted
                    subject = f"The column {show(label)}"
                    warn_of_variants(labels, subject, noun, listed if is_term else "")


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
        return
    is_candidate = column.dtype == np.float64 and not is_outcome
    spelling = _date_format(column.to_numpy()) if is_candidate else None
    if spelling is not None:
        warn(
            DataHint(
                f"The column {show(column.name)} seems to hold dates stored as numbers, such as "
                f"{column.dropna().iloc[0]:.0f}, which jump at the end of each "
                f"{'year' if spelling == '%Y%m' else 'month'}. Convert it "
                f'with `pd.to_datetime(column, format="{spelling}")`. If they are numbers, write '
                f"`I({as_written(column.name)})`."
            ),
            f"dates: {column.name}",
        )


def _warn_of_alphabetical_order(column: pd.Series, spec: Spec) -> None:
    cause = misread_as_text(column, f"The column {show(column.name)}")
    is_converted = any(getattr(node, "attr", "") == "astype" for node in ast.walk(spec.tree))
    if cause is None or is_converted or column.dropna().astype(str).str.match(_ISO_DATE).all():
        return
    warn(DataHint(f"{cause} As it is, {show(spec.name)} compares in alphabetical order."))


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
    may_be_misread = has_digits and not spellings.are_capped_counts(labels)
    cause = misread_as_text(column, subject) if may_be_misread else None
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
        warn(DataHint(message), f"text: {name}")
    elif any(isinstance(label, str) and label.isspace() for label in labels):
        message = (
            f"{subject} has cells with nothing but spaces, which count as a level. If they are "
            f"missing values, read the file with `skipinitialspace=True`. {if_meant}"
        )
        warn(DataHint(message), f"blank: {name}")


def _date_format(values: Floats) -> str | None:
    """Give the format of numbers like 20240131 over several months, or 202401 over years."""
    first = values[0] if len(values) else 0
    is_months = 190_001 <= first <= 210_012
    if not (is_months or 19_000_101 <= first <= 21_001_231 or np.isnan(first)):
        return None
    sample = np.unique(values[:: max(1, len(values) // 500)])
    sample = sample[np.isfinite(sample)]
    fewest = _FEWEST_MONTHS if is_months else 3
    if len(sample) < fewest or (sample % 1).any() or sample[-1] // 100 == sample[0] // 100:
        return None
    if is_months and len(np.unique(sample % 100)) < 4:  # Codes such as 200101 and 200201 have few.
        return None
    day = "01" if is_months else ""
    if not all(spellings.is_date(f"{value:.0f}{day}") for value in sample):
        return None
    return "%Y%m" if is_months else "%Y%m%d"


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
        DataHint(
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
    # Frames that were stacked before `reset_index` each count from 0.
    if _RESET_INDEX.fullmatch(name) and np.mean(np.diff(values) == 1) > 0.7 and values.min() <= 1:
        return True
    start = values[:50]
    if (start != start.round()).any() or len(np.unique(start)) < len(start):
        return False
    if (values != values.round()).any() or len(pd.unique(values)) < len(values):
        return False
    if _IDENTIFIER.fullmatch(name):
        return True
    if _IDENTIFIER_IF_SORTED.fullmatch(name) and (np.diff(values) > 0).all():
        return True
    if n_predictors == 1 or _QUANTITY.fullmatch(_CAMEL_HUMP.sub("_", name)):
        return False
    if whole.min() in _FIRST_NUMBERS and whole.max() - whole.min() == whole.count() - 1:
        return True
    # A sample of the rows still has their numbers in its index.
    is_numbered = table.labels.dtype.kind in "iu" and not table.labels.hasnans
    return is_numbered and any(np.array_equal(values, table.labels + first) for first in (0, 1))
