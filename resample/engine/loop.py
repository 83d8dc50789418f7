"""The one loop that every long verb runs."""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import TypeVar

import numpy as np

from resample.core.notes import Log
from resample.engine.progress import progress_bar
from resample.engine.workers import check_jobs, in_workers

_T = TypeVar("_T")


def run_batches(
    work: Callable[[range, Log], _T],
    total: int,
    batch_size: int,
    log: Log,
    *,
    n_jobs: int,
    progress: bool | None,
    label: str,
) -> Iterator[tuple[range, _T]]:
    """Call `work` on each batch of positions below `total`, and give the results in order.

    Results come as they are made, so that the caller can fold them into sums and hold no more
    than a few. `work` notes its failures in the log that it is given, and they end up in `log`,
    which the caller then reports. It may be a closure: it is pickled once, by value.
    """
    batches = [range(s, min(s + batch_size, total)) for s in range(0, total, batch_size)]

    def logged(positions: range) -> tuple[_T, Log]:
        own = Log()
        return work(positions, own), own

    _keep_heap()
    workers = check_jobs(n_jobs)
    if workers == 1 or len(batches) < 2:
        results = (logged(positions) for positions in batches)
    else:
        results = in_workers(logged, batches, workers)
    with closing(results), progress_bar(progress, total, label) as advance:
        for positions, (result, notes) in zip(batches, results, strict=True):
            log.extend(notes)
            advance(len(positions))
            yield positions, result


def _keep_heap() -> None:
    """Let each batch reuse the memory of the one before.

    glibc hands freed arrays back to the system, and faults them in again page by page, until it has
    seen a larger one freed. Without this, that takes longer than a linear model's arithmetic.
    """
    np.empty(4_150_000)  # just under 32 MiB, the most that it adapts to
