"""Short tracebacks: the user's line, the verb, and the frames of the user's own code.

Setting the environment variable ``RESAMPLE_TRACEBACK`` to ``full`` keeps every frame.
"""

import os
import sys
from types import FrameType, TracebackType

# An error that passed through nothing but these did not come from the user's function or model.
_UNDER_US = {
    "resample",
    "attr",
    "joblib",
    "numpy",
    "pandas",
    "patsy",
    "scipy",
} | sys.stdlib_module_names
_BETWEEN = {"resample", "contextlib", "functools"}


def shorten(error: BaseException, *, is_ours: bool) -> None:
    """Drop our frames below the one that caught `error`.

    An error that is neither ours nor the user's is a fault in this package, and keeps them all.
    """
    if _wants_all() or not (is_ours or _reached_the_user(error)):
        return
    caught, *below = _entries(error)
    error.__traceback__ = _linked([caught, *_of_the_user(below)])
    cause = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    if is_ours and cause is not None:
        if _reached_the_user(cause):
            cause.__traceback__ = _linked(_of_the_user(_entries(cause)))
        else:
            error.__cause__ = None  # Our message says all that the cause would.


def render_in_ipython(error: BaseException) -> list[str]:
    """Write the traceback for IPython, without the frames of `pipe` that lead to the verb."""
    entries = _entries(error)
    if not _wants_all():
        entries = [e for e in entries if _is_verb(e.tb_frame) or not _is_pipework(e.tb_frame)]
    formatter = sys.modules["IPython"].get_ipython().InteractiveTB
    lines: list[str] = formatter.structured_traceback(type(error), error, _linked(entries))
    return lines


def _wants_all() -> bool:
    return os.environ.get("RESAMPLE_TRACEBACK", "").lower() == "full"


def _entries(error: BaseException) -> list[TracebackType]:
    entries = []
    entry = error.__traceback__
    while entry is not None:
        entries.append(entry)
        entry = entry.tb_next
    return entries


def _linked(entries: list[TracebackType]) -> TracebackType | None:
    chain = None
    for entry in reversed(entries):
        chain = TracebackType(chain, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return chain


def _of_the_user(entries: list[TracebackType]) -> list[TracebackType]:
    """Keep the first frame of the user's code and those that it called, less our own."""
    for start, entry in enumerate(entries):
        if _is_the_users(entry.tb_frame):
            return [e for e in entries[start:] if package_of(e.tb_frame) not in _BETWEEN]
    return []


def _reached_the_user(error: BaseException) -> bool:
    return any(_is_the_users(entry.tb_frame) for entry in _entries(error))


def _is_the_users(frame: FrameType) -> bool:
    # A term of a formula, and a method that attrs writes, are compiled from text by us.
    compiled = frame.f_code.co_filename.startswith(("<formula", "<attrs"))
    return package_of(frame) not in _UNDER_US and not compiled


def _is_pipework(frame: FrameType) -> bool:
    is_pipe = frame.f_code.co_name == "pipe" and package_of(frame) in ("pandas", "polars")
    return is_pipe or package_of(frame) in _BETWEEN


def _is_verb(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__") == "resample.core.verbs" and "token" in frame.f_locals


def package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
