"""The decorator of every public function."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import pandas as pd

from resample.core.errors import ResampleTypeError
from resample.core.warning import CALL, Call
from resample.core.wording import suggestion

_P = ParamSpec("_P")
_R = TypeVar("_R")


def verb(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Mark a public function.

    A misspelt keyword gets an error with the nearest name, and a warning is not repeated however
    many other verbs this one calls.
    """
    signature = inspect.signature(function)
    parameters = signature.parameters
    returns_table = signature.return_annotation is pd.DataFrame
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for keyword in kwargs:
            if keyword not in parameters and not takes_any:
                raise ResampleTypeError(
                    f"`{function.__name__}` has no argument `{keyword}`. "
                    + suggestion(keyword, parameters, "arguments")
                )
        if CALL.get() is not None:
            return function(*args, **kwargs)
        token = CALL.set(Call(said=set(), returns_table=returns_table))
        try:
            return function(*args, **kwargs)
        finally:
            CALL.reset(token)

    return checked


def also_called(**names: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Let a verb take some arguments by second names, each mapped to the name that it declares."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        @functools.wraps(function)
        def renamed(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            for second, declared in names.items():
                if second in kwargs and declared not in kwargs:
                    kwargs[declared] = kwargs.pop(second)
            return function(*args, **kwargs)

        return renamed

    return decorate
