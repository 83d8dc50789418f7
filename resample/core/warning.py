"""The one way to warn, and the one way to collect warnings instead of showing them.

Our code calls `warn`. Under a verb the user sees each message once, at their own line. Inside
`collecting`, as while one resample is fitted, the warnings of every library go to a list.
"""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

from resample.core.errors import ResampleWarning
from resample.core.storage import register, stored
from resample.core.tracebacks import package_of


class DataHint(str):
    """The text of a warning about the data, which may explain an error later in the same call.

    A row of totals, for one, goes on to count as a third class.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return stored(DataHint, {"text": str(self)})


register("data_hint", DataHint, lambda _, fields: DataHint(fields["text"]))


class Caught(NamedTuple):
    """A warning that was collected. Those with one cause differ only in their details."""

    cause: str
    text: str


class VerbCall(NamedTuple):
    """The verb that the user called, and the warnings that it has given."""

    said: set[str]
    returns_table: bool
    started: float  # on the monotonic clock
    checkpoint: Any = None  # its `Checkpoint`, if it was given a folder


CALL: ContextVar[VerbCall | None] = ContextVar("call", default=None)
_COLLECTED: ContextVar[list[Caught] | None] = ContextVar("collected", default=None)


def warn(message: str, cause: str | None = None) -> None:
    """Give a `ResampleWarning`, or in a resample a note. By default each line is one cause."""
    if cause is None:
        frame = sys._getframe(1)
        cause = f"{frame.f_globals['__name__']}:{frame.f_lineno}"
    call = CALL.get()
    collected = _COLLECTED.get()
    if call is None and collected is not None:
        collected.append(Caught(cause, message))
        return
    if call is not None:
        if message in call.said:
            return
        call.said.add(message)
    warning = ResampleWarning(message)
    vars(warning)["cause"] = cause
    warnings.warn(warning, stacklevel=caller()[1])


def add_hints(error: Exception, call: VerbCall) -> None:
    """End an error's message with the call's hints, since its warnings may be filtered out."""
    hints = sorted(t for t in call.said if isinstance(t, DataHint) and t not in str(error))
    if hints and len(error.args) == 1:
        error.args = (f"{error}\nThis may be the cause. {' '.join(hints[:3])}",)


@contextmanager
def collecting() -> Iterator[list[Caught]]:
    """Collect the block's warnings in a list. Verbs that it calls start afresh."""
    collected: list[Caught] = []
    outer_list = _COLLECTED.set(collected)
    outer_call = CALL.set(None)
    try:
        with PYTHON_WARNINGS:
            yield collected
    finally:
        CALL.reset(outer_call)
        _COLLECTED.reset(outer_list)


class _PythonWarnings:
    """A block in which Python's warnings go to the list that the current thread is collecting in.

    `warnings.catch_warnings` changes the whole process, so threads that overlapped in it would
    steal each other's warnings and leave the filters changed. Here they share one, which lasts
    until the last has left. Entering around many short `collecting` blocks makes them cheap.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._block = ExitStack()
        self._show: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._block.enter_context(warnings.catch_warnings(action="always"))
                for hidden in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                    warnings.simplefilter("ignore", hidden)  # as Python does by default
                self._show = warnings.showwarning
                warnings.showwarning = self._route
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._block.close()

    def _route(
        self,
        message: Any,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: Any = None,
        line: str | None = None,
    ) -> None:
        collected = _COLLECTED.get()
        if collected is None:
            self._show(message, category, filename, lineno, file, line)
        elif category is ResampleWarning and hasattr(message, "cause"):
            collected.append(Caught(message.cause, str(message)))
        else:
            # Another library's texts have one cause if they differ only in numbers and names.
            words = [word for word in str(message).split() if word.strip(".,:").isalpha()]
            name = category.__name__
            collected.append(Caught(f"{name}: {' '.join(words)}", f"{name}: {message}"))


PYTHON_WARNINGS = _PythonWarnings()


def is_ignored(text: str) -> bool:
    """Tell whether the user has filtered out a collected warning, written ``Category: text``."""
    name, _, rest = text.partition(": ")
    for action, message, category, _, _ in warnings.filters:
        if action == "ignore" and name != "Warning" and getattr(category, "__name__", "") == name:
            return message is None or message.match(rest) is not None
    return False


def caller() -> tuple[FrameType, int]:
    """Find the user's frame, past our own and past `DataFrame.pipe`, and say how deep it is."""
    frame = sys._getframe(1)
    depth = 1
    while frame.f_back is not None and _is_plumbing(frame):
        frame = frame.f_back
        depth += 1
    return frame, depth


def _is_plumbing(frame: FrameType) -> bool:
    in_doctest = frame.f_code.co_filename.startswith("<doctest")
    return package_of(frame) in ("resample", "pandas", "polars", "contextlib") and not in_doctest
