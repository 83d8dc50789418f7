"""Messages about text columns that were not meant as labels, or whose labels need cleaning.

What would once run gets a warning and not an error, since the user may mean it.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from resample.core import spellings
from resample.core.errors import ResampleValueError
from resample.core.warning import DataHint, warn
from resample.core.wording import counted, listing, show

_ROWS_AT_AN_END = 3
_FEWEST_SAMPLED = 2000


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
    groups = spellings.variants(labels)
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
