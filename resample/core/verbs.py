"""What every public function shares: keyword checks, and warnings that come once a call."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple, ParamSpec, TypeVar

import pandas as pd

from resample.core.errors import ResampleTypeError, ResampleWarning
from resample.core.wording import suggestion

_P = ParamSpec("_P")
_R = TypeVar("_R")


class _Call(NamedTuple):
    """The verb that the user called."""

    said: set[str]
    returns_table: bool
    held: list[str] | None = None  # where warnings go instead, while they are held back


_call: ContextVar[_Call | None] = ContextVar("call", default=None)


def verb(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Mark a public function.

    A misspelt keyword gets an error with the nearest name, and a warning is not repeated however
    many other verbs this one calls.
    """
    signature = inspect.signature(function)
    parameters, returns_table = signature.parameters, signature.return_annotation is pd.DataFrame
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for keyword in kwargs:
            if keyword not in parameters and not takes_any:
                raise ResampleTypeError(
                    f"`{function.__name__}` has no argument `{keyword}`. "
                    + suggestion(keyword, parameters, "arguments")
                )
        if _call.get() is not None:
            return function(*args, **kwargs)
        token = _call.set(_Call(set(), returns_table))
        try:
            return function(*args, **kwargs)
        finally:
            _call.reset(token)

    return checked


@contextmanager
def new_call() -> Iterator[None]:
    """Let verbs inside the block warn afresh, as when a user's function calls them."""
    token = _call.set(None)
    try:
        yield
    finally:
        _call.reset(token)


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Collect the block's warnings instead of giving them."""
    held: list[str] = []
    token = _call.set(_Call(set(), False, held))
    try:
        yield held
    finally:
        _call.reset(token)


def keeps_notes() -> bool:
    """Tell whether the running verb's result can be passed to `collect_notes`."""
    call = _call.get()
    return call is not None and not call.returns_table


def warn(message: str) -> None:
    """Give a `ResampleWarning` at the user's own line, unless this call has given it already."""
    call = _call.get()
    if call is not None:
        if call.held is not None:
            call.held.append(message)
            return
        if message in call.said:
            return
        call.said.add(message)
    warnings.warn(message, ResampleWarning, stacklevel=caller()[1])


def caller() -> tuple[FrameType, int]:
    """Find the user's frame, past our own and past `DataFrame.pipe`, and say how deep it is."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back is not None and _is_plumbing(frame):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def _is_plumbing(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    in_doctest = frame.f_code.co_filename.startswith("<doctest")
    return package in ("resample", "pandas", "polars", "contextlib") and not in_doctest
