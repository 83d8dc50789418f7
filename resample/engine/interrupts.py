"""Handing the work that is finished to whoever pressed Ctrl-C."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_HOW_TO_GET_THEM = (
    "The results so far are this exception's `.results`; in their tables `n` shows how far each "
    "got. In a notebook, run `import sys; results = sys.last_value.results` next. To be able to "
    "resume a run, pass it `checkpoint=`."
)


@contextmanager
def results_on_interrupt(so_far: Callable[[], object]) -> Iterator[None]:
    """Let an interrupt of the block carry `so_far()`, which is None if nothing is finished."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        disown_results(interrupt)
        results = vars(interrupt)["results"] = so_far()
        if results is not None:
            interrupt.add_note(_HOW_TO_GET_THEM)
        raise


def disown_results(interrupt: KeyboardInterrupt) -> None:
    """Take off the results of a verb that ran inside one resample of another."""
    if vars(interrupt).pop("results", None) is not None:
        interrupt.__notes__.remove(_HOW_TO_GET_THEM)
