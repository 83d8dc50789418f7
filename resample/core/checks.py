"""Checks of arguments. Each error names the argument, the need and the value received."""

import importlib
import numbers
from collections.abc import Collection
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from resample.core.errors import (
    ResampleImportError,
    ResampleMemoryError,
    ResampleTypeError,
    ResampleValueError,
    UnknownNameError,
)
from resample.core.memory import memory_size
from resample.core.wording import kind_of, out_of_order, show, suggestion

MAX_RESAMPLES = 10_000_000

_T = TypeVar("_T")


def check_number(name: str, value: object) -> float:
    """Accept any real number but NaN and the Booleans."""
    if (
        isinstance(value, bool)
        or not isinstance(value, (float, int, numbers.Real))
        or value != value
    ):
        raise ResampleTypeError(f"`{name}` must be a number, not {show(value)}.")
    return float(value)


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Accept a whole number from `minimum` up. ``2e3`` counts as whole."""
    if isinstance(value, (int, numbers.Integral)) and not isinstance(value, bool):
        count = int(value)
    else:
        number = check_number(name, value)
        if not number.is_integer():
            raise ResampleValueError(f"`{name}` must be a whole number, not {show(value)}.")
        count = int(number)
    if count < minimum:
        raise ResampleValueError(f"`{name}` must be at least {minimum}, not {show(value)}.")
    return count


def check_times(value: object, name: str = "times") -> int:
    """Accept a number of resamples."""
    times = check_count(name, value)
    if times > MAX_RESAMPLES:
        raise ResampleValueError(
            f"`{name}` must be at most {MAX_RESAMPLES:,}, not {show(value)}. "
            "15,000 resamples are enough for nearly any purpose."
        )
    return times


def check_fraction(name: str, value: object) -> float:
    """Accept a number strictly between 0 and 1."""
    number = check_number(name, value)
    if not 0 < number < 1:
        remedy = f" For {number:g}%, write {number / 100:g}." if 1 < number < 100 else ""
        raise ResampleValueError(f"`{name}` must be between 0 and 1, not {show(value)}.{remedy}")
    return number


def check_alphas(alpha: Any) -> tuple[float, ...]:
    """Accept one or several values of `alpha`, and catch a confidence level in its place."""
    given = list(alpha) if np.iterable(alpha) and not isinstance(alpha, str) else [alpha]
    alphas = tuple(dict.fromkeys(check_fraction("alpha", value) for value in given))
    if not alphas:
        raise ResampleValueError("`alpha` must hold at least one level, such as 0.05.")
    if max(alphas) > 0.5:
        raise ResampleValueError(
            f"`alpha={max(alphas):g}` asks for a {100 * (1 - max(alphas)):g}% interval. For a "
            f"{100 * max(alphas):g}% interval, write `alpha={1 - max(alphas):g}`."
        )
    return alphas


def check_flag(name: str, value: object) -> bool:
    """Accept True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ResampleTypeError(f"`{name}` must be True or False, not {show(value)}.")
    return bool(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Accept one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise UnknownNameError(f"`{name}` cannot be {show(value)}. {suggestion(value, choices)}")
    return value


def check_instance(name: str, value: object, expected: type[_T], remedy: str) -> _T:
    """Accept an instance of `expected`. `remedy` is a sentence that names the call to use."""
    if not isinstance(value, expected):
        remedy = out_of_order(value) or remedy if name in ("resamples", "split") else remedy
        raise ResampleTypeError(
            f"`{name}` must be a {expected.__name__}, not {kind_of(value)}. {remedy}"
        )
    return value


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse, before anything is allocated, a result larger than half the memory at hand."""
    limit = memory_size() / 2
    if n_bytes > limit:
        raise ResampleMemoryError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and the limit is {limit / 1e9:,.1f} GB "
            f"(half of the memory that this process may use). {remedy}"
        )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ResampleImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the `{extra}` extra: "
            f'pip install "tidy-resample[{extra}]"'
        ) from error
