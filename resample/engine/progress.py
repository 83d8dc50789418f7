"""A progress bar, for a person who is watching.

A thread draws it, so that it appears on time and its clock runs while a slow model is fitted.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from html import escape
from typing import Any

from resample.core.checks import check_flag
from resample.core.warning import CALL

_PATIENCE = 2.0  # seconds from the call of the verb to the bar
_TICK = 0.25  # seconds between drawings

_HAS_BAR: ContextVar[bool] = ContextVar("has_bar", default=False)


@contextmanager
def progress_bar(progress: bool | None, total: int, label: str) -> Iterator[Callable[[int], None]]:
    """Give a function that counts finished resamples.

    With `progress=None` the bar appears once the verb has taken a while, only in a terminal or a
    notebook and never under another bar, and is removed at the end.
    """
    if progress is None:
        wanted = _is_watched() and not _HAS_BAR.get()
    else:
        wanted = check_flag("progress", progress)
    if not wanted:
        yield lambda count: None
        return
    bar = (_NotebookBar if _kernel() is not None else _TerminalBar)(total, label)
    call = CALL.get()
    due = (bar.started if call is None else call.started) + _PATIENCE
    finished = threading.Event()

    def keep_drawing() -> None:
        while not finished.wait(_TICK):
            if progress or time.monotonic() >= due:
                bar.draw()

    if progress or not _PATIENCE:
        bar.draw()
    # The copied context tells the kernel which cell the thread's output belongs to.
    drawer = threading.Thread(target=copy_context().run, args=(keep_drawing,), daemon=True)
    drawer.start()
    had_bar = _HAS_BAR.get()
    _HAS_BAR.set(True)
    try:
        yield bar.advance
    finally:
        _HAS_BAR.set(had_bar)
        finished.set()
        drawer.join()
        bar.close(leave=bool(progress))


class _Bar:
    """How far a run has come."""

    def __init__(self, total: int, label: str) -> None:
        self.total = total
        self.label = label
        self.done = 0
        self.started = time.monotonic()
        self.shown: Any = None  # what it is drawn on, once it has appeared

    def advance(self, count: int) -> None:
        self.done += count


class _TerminalBar(_Bar):
    """tqdm's bar, on standard error."""

    def draw(self) -> None:
        if self.shown is None:
            from tqdm import tqdm

            self.shown = tqdm(total=self.total, desc=self.label, unit=" resamples")
            self.shown.start_t -= time.monotonic() - self.started
        self.shown.n = self.done
        self.shown.refresh()

    def close(self, leave: bool) -> None:
        if self.shown is not None:
            self.shown.n = self.done
            self.shown.leave = leave
            self.shown.close()


class _NotebookBar(_Bar):
    """An HTML bar in the cell's output. It needs no widgets, and writes nothing to stderr."""

    def draw(self) -> None:
        from tqdm import tqdm

        counts = tqdm.format_meter(
            n=self.done,
            total=self.total,
            elapsed=time.monotonic() - self.started,
            bar_format="{n_fmt}/{total_fmt} [{elapsed}<{remaining}]",
        )
        html = (
            f'<div class="resample-progress">{escape(self.label)} '
            f'<progress value="{self.done}" max="{self.total}" style="width:16em"></progress> '
            f"{escape(counts)}</div>"
        )
        self._show({"text/html": html, "text/plain": f"{self.label}: {counts}"})

    def close(self, leave: bool) -> None:
        if leave:
            self.draw()
        elif self.shown is not None:
            self._show({"text/html": "", "text/plain": ""})

    def _show(self, bundle: dict[str, str]) -> None:
        if self.shown is None:
            display = sys.modules["IPython"].display.display
            self.shown = display(bundle, raw=True, display_id=True)
        else:
            self.shown.update(bundle, raw=True)


def _kernel() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None)


def _is_watched() -> bool:
    kernel = _kernel()
    if kernel is not None:
        # A notebook run by nbconvert or papermill takes no input, and nobody sees it run.
        return bool(getattr(kernel, "_allow_stdin", True))
    return bool(getattr(sys.stderr, "isatty", bool)())
