"""Catching the warnings of one resample, in whichever thread it runs."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

Caught = list[tuple[str, str]]  # each warning's category and text


class WarningRouter:
    """Sends each thread's warnings to its own list.

    `warnings.catch_warnings` changes the whole process, so threads that overlapped in it would
    steal each other's warnings and leave the filters changed. Here they share one such block,
    which lasts while any thread has a list open.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lists: dict[int, list[Caught | None]] = {}
        self._block = ExitStack()
        self._show: Any = None

    def open(self, caught: Caught | None) -> None:
        """Send this thread's warnings to `caught`, or with None let them show, until `close`."""
        with self._lock:
            if not self._lists:
                self._block.enter_context(warnings.catch_warnings(action="always"))
                for hidden in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                    warnings.simplefilter("ignore", hidden)  # as Python does by default
                self._show, warnings.showwarning = warnings.showwarning, self._route
            self._lists.setdefault(threading.get_ident(), []).append(caught)

    def close(self) -> None:
        thread = threading.get_ident()
        with self._lock:
            self._lists[thread].pop()
            if not self._lists[thread]:
                del self._lists[thread]
            if not self._lists:
                self._block.close()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the block open across many short lists, which saves resetting the filters."""
        self.open(None)
        try:
            yield
        finally:
            self.close()

    def _route(self, message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        caught = self._lists.get(threading.get_ident(), [None])[-1]
        if caught is None:
            self._show(message, category, *where, **more)
        else:
            caught.append((category.__name__, str(message)))


ROUTER = WarningRouter()


def is_ignored(note: str) -> bool:
    """Tell whether the user has filtered out a caught warning, written as ``Category: text``."""
    name, _, text = note.partition(": ")
    for action, message, category, _, _ in warnings.filters:
        if action == "ignore" and name != "Warning" and getattr(category, "__name__", "") == name:
            return message is None or message.match(text) is not None
    return False
