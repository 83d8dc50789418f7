"""The one loop. A verb says what to do with a batch of resamples, and gets the gathered results.

Drawing the batches, sharing them among workers, the progress bar, failures and gathering all
happen here. Work that is not over a set of resamples, such as a jackknife, uses `run_batches`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.shared_work import Route
from resample.engine.notes import Log
from resample.engine.progress import progress_bar
from resample.engine.workers import check_jobs, in_workers
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Key

_Job = TypeVar("_Job")
_T = TypeVar("_T")

# With fewer batches than this some workers would be idle, so tasks get jobs of their own.
_FEWEST_JOBS = 16


class Output(NamedTuple):
    """What a task gives for one batch, and what `map_resamples` gives for the whole set."""

    each: Mapping[str, AnyArray] = {}  # arrays with a row for each resample; they are stacked
    totals: Mapping[str, Floats] = {}  # arrays that are summed over the batches
    pieces: Sequence[Any] = ()  # anything else; it is listed in order

    @classmethod
    def joined(cls, parts: Sequence["Output"]) -> "Output":
        """Join the outputs of successive runs of one task."""
        totals: dict[str, Floats] = {}
        for part in parts:
            totals |= {name: own + totals.get(name, 0) for name, own in part.totals.items()}
        each = {name: np.concatenate([p.each[name] for p in parts]) for name in parts[0].each}
        return cls(each, totals, [piece for part in parts for piece in part.pieces])


class Task(NamedTuple):
    """Something to do with every batch of a set. `BoundWorkflow.task` makes one that fits."""

    run: Callable[[Batch, Log], Output]  # It may be a closure: it is pickled once, by value.
    rows: Ints  # the rows of the data that its batches cover
    batch_size: int
    route: Route = Route()  # what it shares with the tasks next to it: see `plan_fits`

    def on(self, route: Route) -> "Task":
        """Give it a place in a plan. Intermediates are kept for one resample at a time."""
        return self._replace(route=route, batch_size=1 if route.shares_steps else self.batch_size)


def map_resamples(
    resamples: ResampleSet,
    tasks: Sequence[Task],
    key: Key,
    *,
    n_jobs: int,
    progress: bool | None,
    label: str,
    positions: range | None = None,
) -> list[tuple[Output, Log]]:
    """Run each task on every resample, and give its output and its log, which is yet to report.

    The tasks must cover the same rows, and share each batch. `key` seeds the resamples' own keys.
    `positions` limits the run to a stretch of the set.
    """
    stretch = range(len(resamples)) if positions is None else positions
    batches = _cut(stretch, min(task.batch_size for task in tasks))
    groups = [range(len(tasks))]
    if n_jobs != 1 and len(batches) < _FEWEST_JOBS:
        starts = [n for n, task in enumerate(tasks) if not (n and task.route.follows)]
        groups = list(map(range, starts, [*starts[1:], len(tasks)]))
    jobs = [(group, positions) for group in groups for positions in batches]

    def run(job: tuple[range, range]) -> list[tuple[Output, Log]]:
        group, positions = job
        batch = Batch.of(resamples, positions, tasks[0].rows, key)
        outputs = []
        for number in group:
            log = Log()
            batch.shared.enter(tasks[number].route)
            outputs.append((tasks[number].run(batch, log), log))
        return outputs

    gathered = [_Gathered(stretch) for _ in tasks]
    sizes = [len(positions) for _, positions in jobs]
    results = _run_jobs(run, jobs, sizes, n_jobs=n_jobs, progress=progress, label=label)
    for (group, positions), outputs in results:
        for number, (output, log) in zip(group, outputs, strict=True):
            gathered[number].add(positions, output, log)
    return [(Output(each.stacked, each.totals, each.pieces), each.log) for each in gathered]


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
    """Call `work` on each batch of the numbers below `total`, and give the results in order.

    What `work` notes in the log that it is given ends up in `log`.
    """

    def run(positions: range) -> tuple[_T, Log]:
        own = Log()
        return work(positions, own), own

    batches = _cut(range(total), batch_size)
    sizes = [len(positions) for positions in batches]
    results = _run_jobs(run, batches, sizes, n_jobs=n_jobs, progress=progress, label=label)
    for positions, (result, notes) in results:
        log.extend(notes)
        yield positions, result


class _Gathered:
    """One task's output so far."""

    def __init__(self, stretch: range) -> None:
        self._stretch = stretch
        self.stacked: dict[str, AnyArray] = {}
        self.totals: dict[str, Floats] = {}
        self.pieces: list[Any] = []
        self.log = Log()

    def add(self, positions: range, output: Output, log: Log) -> None:
        for name, values in output.each.items():
            if name not in self.stacked:
                # The rows of a batch that gives nothing under this name stay NaN, or 0.
                blank = np.nan if values.dtype.kind == "f" else 0
                shape = (len(self._stretch), *values.shape[1:])
                self.stacked[name] = np.full(shape, blank, values.dtype)
            start = positions.start - self._stretch.start
            self.stacked[name][start : start + len(positions)] = values
        for name, values in output.totals.items():
            self.totals[name] = values + self.totals.get(name, 0)
        self.pieces.extend(output.pieces)
        self.log.extend(log)


def _cut(numbers: range, size: int) -> list[range]:
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _run_jobs(
    run: Callable[[_Job], _T],
    jobs: Sequence[_Job],
    sizes: Sequence[int],
    *,
    n_jobs: int,
    progress: bool | None,
    label: str,
) -> Iterator[tuple[_Job, _T]]:
    """Give each job's result as it is made, in order, so that only a few are held at once."""
    _keep_heap()
    workers = check_jobs(n_jobs)
    if workers == 1 or len(jobs) < 2:
        results = (run(job) for job in jobs)
    else:
        results = in_workers(run, jobs, workers)
    with closing(results), progress_bar(progress, sum(sizes), label) as advance:
        for job, size, result in zip(jobs, sizes, results, strict=True):
            advance(size)
            yield job, result


def _keep_heap() -> None:
    """Let each batch reuse the memory of the one before.

    glibc hands freed arrays back to the system, and faults them in again page by page, until it has
    seen a larger one freed. Without this, that takes longer than a linear model's arithmetic.
    """
    np.empty(4_150_000)  # just under 32 MiB, the most that it adapts to
