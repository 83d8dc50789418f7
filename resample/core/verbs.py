"""The decorator of every public function."""

import functools
import inspect
import re
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import pandas as pd

from resample.core.checkpoint import checkpointing
from resample.core.errors import ResampleError, ResampleTypeError
from resample.core.tracebacks import shorten
from resample.core.warning import CALL, VerbCall, add_hints
from resample.core.wording import suggestion

_P = ParamSpec("_P")
_R = TypeVar("_R")

_LONGEST_TYPE = 40  # characters


def verb(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Mark a public function.

    A misspelt keyword gets an error with the nearest name, a warning is not repeated however many
    other verbs this one calls, and a traceback leaves out our frames. If it has the argument
    `checkpoint`, the loops that it runs store their work in that folder.
    """
    signature = inspect.signature(function)
    parameters = signature.parameters
    returns_table = signature.return_annotation is pd.DataFrame
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())

    def run(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for keyword in kwargs:
            if keyword not in parameters and not takes_any:
                raise ResampleTypeError(
                    f"`{function.__name__}` has no argument `{keyword}`. "
                    + suggestion(keyword, parameters, "arguments")
                )
        if "checkpoint" not in parameters or kwargs.get("checkpoint") is None:
            return function(*args, **kwargs)
        arguments = signature.bind(*args, **kwargs)
        arguments.apply_defaults()
        with checkpointing(function.__name__, arguments.arguments):
            return function(*args, **kwargs)

    @functools.wraps(function)
    def called(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if CALL.get() is not None:
            return run(*args, **kwargs)
        call = VerbCall(set(), returns_table, time.monotonic())
        token = CALL.set(call)
        try:
            return run(*args, **kwargs)
        except Exception as error:
            if isinstance(error, ResampleError):
                add_hints(error, call)
            shorten(error, is_ours=isinstance(error, ResampleError))
            raise
        finally:
            CALL.reset(token)

    # The one frame of ours that a traceback keeps bears the verb's name.
    name = function.__name__
    wrapper: Any = called
    wrapper.__code__ = wrapper.__code__.replace(co_name=name, co_qualname=name)
    wrapper.__signature__ = signature.replace(
        parameters=[p.replace(annotation=_brief(p.annotation)) for p in parameters.values()],
        return_annotation=_brief(signature.return_annotation),
    )
    return called


class _TypeName(str):
    """A type's name, which a signature shows without quotes."""

    __repr__ = str.__str__


def _brief(annotation: object) -> object:
    """Name a type for `help` without its modules. A long one is left to the docstring."""
    if annotation is inspect.Parameter.empty:
        return annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    name = re.sub(r"\b(?:[a-z_]\w*\.)+", "", text)
    return _TypeName(name) if len(name) <= _LONGEST_TYPE else inspect.Parameter.empty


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
