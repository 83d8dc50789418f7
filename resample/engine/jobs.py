"""Getting each job's results, in order: from a checkpoint, from workers, or by doing it here."""

from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from resample.core.checkpoint import Store
from resample.core.errors import ResampleValueError
from resample.engine.interrupts import disown_results
from resample.engine.notes import Log
from resample.engine.progress import progress_bar
from resample.engine.workers import LostWorkerError, Workers, check_jobs

Result = tuple[Any, Log]


class Job(NamedTuple):
    """Some tasks, by number, to run in turn on one batch."""

    tasks: Sequence[int]
    positions: range


class Work(NamedTuple):
    """How to do the jobs of one loop."""

    run: Callable[[Job], Iterator[Result]]  # gives each task's result as it is made
    describe: Callable[[Job], str]
    warm_starts: Collection[int] = ()  # the tasks that start from the solution of the one before

    def needed_for(self, job: Job, wanted: Collection[int]) -> Job:
        """Cut a job down to the wanted tasks, and those that they start from."""
        needed = set(wanted)
        for number in reversed(job.tasks):
            if number in needed and number in self.warm_starts:
                needed.add(number - 1)
        return Job([number for number in job.tasks if number in needed], job.positions)


def run_jobs(
    work: Work,
    jobs: Sequence[Job],
    store: Store | None,
    n_jobs: int,
    progress: bool | None,
    label: str,
) -> Generator[tuple[int, range, Result], None, None]:
    """Give each task's result on each batch as it is made, so that only a few are held at once."""
    _keep_heap()
    workers = check_jobs(n_jobs)
    remainders = jobs
    if store is not None:
        remainders = [
            work.needed_for(job, [n for n in job.tasks if not store.has(n, job.positions)])
            for job in jobs
        ]
    left = [job for job in remainders if job.tasks]
    if workers == 1 or len(jobs) < 2:
        fresh = _here(work, left, store)
    else:
        fresh = _in_workers(work, left, store, workers)
    total = sum(len(job.positions) for job in jobs)
    with closing(fresh), progress_bar(progress, total, label) as advance:
        for job, remainder in zip(jobs, remainders, strict=True):
            to_do = set(remainder.tasks)
            for number in job.tasks:
                if store is None or number in to_do:
                    result = next(fresh)
                elif (result := store.load(number, job.positions)) is None:
                    *_, result = _here(work, [work.needed_for(job, [number])], store)
                yield number, job.positions, result
            advance(len(job.positions))


def _here(work: Work, jobs: Sequence[Job], store: Store | None) -> Generator[Result, None, None]:
    try:
        for job in jobs:
            for number, result in zip(job.tasks, work.run(job), strict=True):
                _save(store, number, job, result)
                yield result
    except KeyboardInterrupt as interrupt:
        disown_results(interrupt)
        raise


def _in_workers(
    work: Work, jobs: Sequence[Job], store: Store | None, n_jobs: int
) -> Generator[Result, None, None]:
    """Store each job as soon as it is back, and hold it until those before it are."""
    run = work.run
    workers = Workers(lambda job: list(run(job)), n_jobs, singly=store is not None)
    waiting = {}
    due = 0
    try:
        with closing(workers.run(jobs)) as finished:
            for place, results in finished:
                if workers.repeats_numbers and store is not None:
                    store.is_spoilt = True  # A run without workers would draw other numbers.
                for number, result in zip(jobs[place].tasks, results, strict=True):
                    _save(store, number, jobs[place], result)
                waiting[place] = results
                while due in waiting and due < len(jobs) - 1:
                    yield from waiting.pop(due)
                    due += 1
        yield from waiting.pop(due)  # Only now, since joblib kills workers that are left early.
    except LostWorkerError as error:
        culprit = _narrowed(error.args[0], workers.is_fatal)
        raise ResampleValueError(
            f"A worker died each time that it ran {work.describe(culprit)}, even with no other at "
            "work. It may have run out of memory, or crashed in compiled code. Leave that fit out "
            "or make it smaller. With `checkpoint=`, the finished work is kept."
        ) from error.__cause__
    finally:
        workers.close()


def _save(store: Store | None, number: int, job: Job, result: Result) -> None:
    if store is None:
        return
    if result[1].blames_machine:
        store.to_retry.add((number, job.positions.start))
    else:
        store.save(number, job.positions, result)


def _narrowed(job: Job, is_fatal: Callable[[Job], bool]) -> Job:
    """Find a task and a resample that are enough to kill a worker, if any are."""
    if len(job.tasks) > 1:
        job = next(filter(is_fatal, (Job([n], job.positions) for n in job.tasks)), job)
    if len(job.positions) > 1:
        job = next(filter(is_fatal, (Job(job.tasks, range(p, p + 1)) for p in job.positions)), job)
    return job


def _keep_heap() -> None:
    """Let each batch reuse the memory of the one before.

    glibc hands freed arrays back to the system, and faults them in again page by page, until it has
    seen a larger one freed. Without this, that takes longer than a linear model's arithmetic.
    """
    np.empty(4_150_000)  # just under 32 MiB, the most that it adapts to
