"""Messages about text columns that were not meant as labels, or whose labels need cleaning.

What would once run gets a warning and not an error, since the user may mean it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from resample.core.errors import ResampleValueError
from resample.core.messy_data import spellings
from resample.core.warning import DataHint, warn
from resample.core.wording import counted, listing, show

_ROWS_AT_AN_END = 3
_FEWEST_SAMPLED = 2000
_ISO_DATE = r"\d{4}-\d\d"  # Such dates sort as their text does.
_DIGIT = re.compile(r"\d")


def _tally(column: pd.Series) -> Counter[Any]:
    if column.dtype != object:
        return Counter()
    values = column.to_numpy()
    counts = spellings.tally(values)
    is_sparse = counts.total() < min(len(values), _FEWEST_SAMPLED) // 2
    return spellings.tally(values[pd.notna(values)]) if is_sparse else counts


def refuse_numbers_as_text(column: pd.Series, name: str, otherwise: str = "") -> None:
    """Raise an error if a plain text column is mostly numbers. `otherwise` is a second remedy."""
    counts = _tally(column)
    number = spellings.number_among(counts)
    if number is not None:
        # Dates such as "03.01.2024" pass for numbers.
        cause = _dates(counts, name) or _numbers(column, name, number)
        raise ResampleValueError(f"{cause} {otherwise}".rstrip())


def misread_as_text(column: pd.Series, name: str) -> str | None:
    """Say so, with the remedy, if a plain text column holds dates, times or numbers."""
    counts = _tally(column)
    dates = _dates(counts, name)
    if dates is not None:
        return dates
    number = spellings.number_among(counts)
    if number is not None:
        return _numbers(column, name, number)
    time = spellings.clock_time_among(counts)
    if time is not None:
        return (
            f"{name} holds times stored as text, such as {show(time)}. Convert it with "
            "`pd.to_timedelta` or `pd.to_datetime`."
        )
    measurement = spellings.measurement_among(counts)
    if measurement is not None:
        return (
            f"{name} holds numbers stored as text with a unit or a sign, such as "
            f"{show(measurement)}. Take that off with `.str.replace`, and convert the column with "
            "`pd.to_numeric`."
        )
    return None


def _dates(counts: Counter[Any], name: str) -> str | None:
    date = spellings.date_among(counts) if counts else None
    if date is None:
        return None
    others = [value for value in counts if not spellings.is_date(value)]
    stray = f", and also {show(others[0])}" if others and spellings.is_date(date) else ""
    return (
        f"{name} holds dates stored as text, such as {show(date)}{stray}. Convert it with "
        "`pd.to_datetime`, which takes `dayfirst=` and `format=`."
    )


def _numbers(column: pd.Series, name: str, number: Any) -> str:
    """Describe numbers stored as text by the value that kept pandas from reading them."""
    present = column.dropna().tolist()
    unread = [row for row, value in enumerate(present) if not _parses(value)]
    strays = [row for row in unread if not spellings.is_number(present[row])]
    culprit = present[(strays or unread)[0]] if unread else number
    remedy = (
        "Convert it with `pd.to_numeric`, or read the file with `thousands=`, `decimal=` or "
        "`na_values=`."
    )
    if strays:
        remedy = f"{_stray_row(str(culprit), column.name, strays, len(present))} {remedy}".lstrip()
    examples = show(culprit)
    if strays and len(strays) < len(unread):
        spelt = next(present[row] for row in unread if spellings.is_number(present[row]))
        examples = f"{show(spelt)} and {examples}"
    return f"{name} holds numbers stored as text, such as {examples}. {remedy}"


def _stray_row(text: str, label: object, strays: list[int], n: int) -> str:
    """Guess what a row with a word among the numbers is, from the word and from its place."""
    if text.strip() == str(label).strip():
        return "That is the header again, as when files are joined: drop the rows that repeat it."
    if spellings.HAS_TOTAL.fullmatch(text[:100]) or spellings.AVERAGE.fullmatch(text[:100]):
        return "That marks a row of totals: drop the row."
    if strays == list(range(len(strays))) and len(strays) <= _ROWS_AT_AN_END:
        return "It stands first: if that row holds units, read the file with `skiprows=[1]`."
    if strays == list(range(n - len(strays), n)) and len(strays) <= _ROWS_AT_AN_END:
        return "It stands last: if it is a note under the table, read the file with `skipfooter=`."
    return ""


def _parses(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def warn_of_variants(
    labels: Iterable[Any], name: str, noun: str = "levels", otherwise: str = ""
) -> None:
    """Warn if some labels differ only by case or spaces. `otherwise` is a second remedy."""
    groups = spellings.spelling_variants(labels)
    if not groups:
        return
    more = f" (and {counted(len(groups) - 1, 'more such set')})" if len(groups) > 1 else ""
    is_text = all(isinstance(label, str) for label in groups[0])
    remedy = ".str.strip().str.lower()" if is_text else ".astype(str)"
    if is_text and len({len(label.split()) for label in groups[0]}) > 1:
        remedy = '.str.replace(" ", "").str.lower()'
    warn(
        DataHint(
            f"{name} has {noun} that differ only by {'case or spaces' if is_text else 'type'}: "
            f"{listing(groups[0])}{more}. They count as different {noun}. If they are the same, "
            f"clean the column, as with `{remedy}`. {otherwise}".rstrip()
        ),
        f"variants: {name}",
    )


def check_text(
    column: pd.Series,
    labels: Sequence[Any],
    written: str,
    *,
    whole: pd.Series | None = None,
    is_outcome: bool = False,
) -> None:
    """Refuse text that cannot be meant as levels, and warn of text that hardly is.

    `written` is its name as a formula spells it. For a column of the data, `whole` has its
    incomplete rows too, among which the cause may lie.
    """
    name = column.name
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


def warn_of_alphabetical_order(column: pd.Series, term: str) -> None:
    """Warn if a term compares the order of text that was meant as numbers or dates."""
    cause = misread_as_text(column, f"The column {show(column.name)}")
    if cause is not None and not column.dropna().astype(str).str.match(_ISO_DATE).all():
        warn(DataHint(f"{cause} As it is, {show(term)} compares in alphabetical order."))
