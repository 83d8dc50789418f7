"""Pieces that error messages and warnings share."""

import difflib
import reprlib
from collections.abc import Iterable

import numpy as np

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


def show(value: object) -> str:
    """Write a value for a message: short, and free of NumPy's wrappers."""
    if isinstance(value, np.generic):
        value = value.item()
    return _SHORT.repr(value)


def readable(value: float, digits: int = 4) -> str:
    """Write a number for a label: ``44,210``, ``2010``, ``0.01235``, ``1.2e-07``."""
    if 9999.5 <= abs(value) < 1e12:
        places = max(digits - len(f"{abs(value):.0f}"), 0)
        return f"{value:,.{places}f}"
    return f"{value:.{digits}g}"


def listing(values: Iterable[object], limit: int = 8) -> str:
    """Write the first few of `values`, and say how many more there are."""
    items = list(values)
    text = ", ".join(show(item) for item in items[:limit])
    return text if len(items) <= limit else f"{text} and {len(items) - limit:,} more"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun: ``1 row``, ``2,930 rows``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def left_out(count: int, where: str, *, of: int | None = None, both_sides: bool = False) -> str:
    """Report the rows that were dropped for a missing value in the columns `where`."""
    lead = "Left out of both sides:" if both_sides else "Left out"
    total = "" if of is None else f" of {of:,}"
    return f"{lead} {counted(count, 'row')}{total} with a missing value in {where}."


def kind_of(value: object) -> str:
    """Name the type of `value`, with its article."""
    if value is None:
        return "None"
    name = type(value).__name__
    return f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"


def out_of_order(value: object) -> str | None:
    """Give the remedy if a workflow or a formula stands first, where R would put it."""
    is_workflow = type(value).__name__ == "Workflow" or (isinstance(value, str) and "~" in value)
    return "What is piped comes first, as in `fit(data, workflow)`." if is_workflow else None


def suggestion(
    name: object, known: Iterable[object], noun: str = "choices", *, most: int = 12
) -> str:
    """Point to the name that was probably meant, or else list `most` of the known ones."""

    def bare(text: object) -> str:
        return str(text).replace("\ufeff", "").replace("ï»¿", "").strip().casefold()

    names = list(known)
    by_bare = {bare(candidate): candidate for candidate in reversed(names)}
    close = difflib.get_close_matches(bare(name)[:200], by_bare, n=1)
    if close:
        return f"Did you mean {show(by_bare[close[0]])}?"
    return f"The {noun} are {listing(names, most)}."
