"""A progress bar, for a person who is watching."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from resample.core.checks import check_flag

_PATIENCE = 2.0  # seconds


@contextmanager
def progress_bar(progress: bool | None, total: int, label: str) -> Iterator[Callable[[int], None]]:
    """Give a function that counts finished resamples.

    With `progress=None` the bar appears once the run has taken a while, and only in a terminal or
    a notebook. tqdm is not imported before then.
    """
    wanted = _is_watched() if progress is None else check_flag("progress", progress)
    due = time.monotonic() + (_PATIENCE if progress is None else 0)
    done, bar = 0, None

    def advance(count: int) -> None:
        nonlocal done, bar
        done += count
        if bar is not None:
            bar.update(count)
        elif wanted and time.monotonic() >= due:
            options = {"total": total, "initial": done, "desc": label, "leave": bool(progress)}
            bar = stack.enter_context(_tqdm()(unit=" resamples", **options))

    with ExitStack() as stack:
        advance(0)
        yield advance


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    if kernel is not None:
        # A notebook run by nbconvert or papermill takes no input, and nobody sees it run.
        return bool(getattr(kernel, "_allow_stdin", True))
    return bool(getattr(sys.stderr, "isatty", bool)())


def _tqdm() -> Any:
    with warnings.catch_warnings(action="ignore"):  # Without ipywidgets it warns, and uses text.
        from tqdm.auto import tqdm
    return tqdm
