"""The one loop. A verb says what to do with a batch of resamples, and gets the gathered results.

Drawing the batches, sharing them among workers, the progress bar, failures, checkpoints and
gathering all happen here, or in `jobs`. Work that is not over a set of resamples, such as a
jackknife, uses `run_batches`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checkpoint import open_store
from resample.core.shared_work import Route
from resample.core.wording import listing
from resample.engine.jobs import Job, Work, run_jobs
from resample.engine.notes import Log, as_candidate
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Key

_T = TypeVar("_T")

# With fewer batches than this some workers would be idle, so tasks get jobs of their own.
_FEWEST_JOBS = 16


class Output(NamedTuple):
    """What a task gives for one batch, and what `map_resamples` gives for the whole set."""

    each: Mapping[str, AnyArray] = {}  # arrays with a row for each resample; they are stacked
    totals: Mapping[str, Floats] = {}  # arrays that are summed over the batches
    pieces: Sequence[Any] = ()  # anything else; it is listed in order


class Task(NamedTuple):
    """Something to do with every batch of a set. `BoundWorkflow.task` makes one that fits."""

    run: Callable[[Batch, Log], Output]  # It may be a closure: it is pickled once, by value.
    rows: Ints  # the rows of the data that its batches cover
    batch_size: int
    route: Route = Route()  # what it shares with the tasks next to it: see `plan_fits`
    number: int = 0  # of its candidate in the grid
    name: str = ""  # of its candidate, for messages

    def on(self, route: Route, number: int, name: str) -> "Task":
        """Give it a place in a plan. Intermediates are kept for one resample at a time."""
        size = 1 if route.shares_steps else self.batch_size
        return self._replace(route=route, batch_size=size, number=number, name=name)


class Gathered:
    """One task's output so far. It stays whole wherever an interrupt falls."""

    def __init__(self, stretch: range) -> None:
        self._stretch = stretch
        self._stacked: dict[str, AnyArray] = {}
        self._pieces: list[Any] = []
        self.log = Log()
        # How many resamples and pieces are complete, and their totals. They change in one step.
        self._complete: tuple[int, int, Mapping[str, Floats]] = 0, 0, {}

    def __len__(self) -> int:
        return self._complete[0]

    def add(self, positions: range, output: Output, log: Log) -> None:
        start = positions.start - self._stretch.start
        for name, values in output.each.items():
            if name not in self._stacked:
                # The rows of a batch that gives nothing under this name stay NaN, or 0.
                blank = np.nan if values.dtype.kind == "f" else 0
                shape = (len(self._stretch), *values.shape[1:])
                self._stacked[name] = np.full(shape, blank, values.dtype)
            self._stacked[name][start : start + len(positions)] = values
        totals = dict(self._complete[2])
        for name, values in output.totals.items():
            totals[name] = values + totals.get(name, 0)
        self._pieces.extend(output.pieces)
        self.log.extend(log)
        self._complete = start + len(positions), len(self._pieces), totals

    def so_far(self) -> tuple[Output, Log]:
        count, pieces, totals = self._complete
        each = self._stacked
        if count < len(self._stretch):
            each = {name: values[:count] for name, values in each.items()}
            stop = self._stretch.start + count
            self.log.notes = [note for note in self.log.notes if note.position < stop]
        return Output(each, totals, self._pieces[:pieces]), self.log


def map_resamples(
    resamples: ResampleSet,
    tasks: Sequence[Task],
    key: Key,
    *,
    n_jobs: int,
    progress: bool | None,
    label: str,
    positions: range | None = None,
    into: Sequence[Gathered] | None = None,
) -> list[tuple[Output, Log]]:
    """Run each task on every resample, and give its output and its log, which is yet to report.

    The tasks must cover the same rows, and share each batch. `key` seeds the resamples' own keys.
    `positions` limits the run to a stretch of the set. A verb that wants the work that is done
    when the run is interrupted passes a `Gathered` for each task as `into`.
    """
    stretch = range(len(resamples)) if positions is None else positions
    batches = _cut(stretch, min(task.batch_size for task in tasks))

    def run(job: Job) -> Iterator[tuple[Output, Log]]:
        batch = Batch.of(resamples, job.positions, tasks[0].rows, key)
        return _in_turn(tasks, job, batch)

    def describe(job: Job) -> str:
        ids = listing(resamples[job.positions.start : job.positions.stop].ids)
        names = [tasks[number].name for number in job.tasks if tasks[number].name]
        return f"{' or '.join(names[:3])} on {ids}" if names else ids

    identity = resamples, key, tasks[0].rows, [task.number for task in tasks], _origin(tasks[0].run)
    gathered = [Gathered(stretch) for _ in tasks] if into is None else into
    with open_store(label, identity) as store:
        groups = [range(len(tasks))]
        # A worker hands a job back whole, so small jobs also lose least when a run is killed.
        if n_jobs != 1 and (len(batches) < _FEWEST_JOBS or store is not None):
            starts = [n for n, task in enumerate(tasks) if not (n and task.route.follows)]
            groups = list(map(range, starts, [*starts[1:], len(tasks)]))
        jobs = [Job(group, positions) for group in groups for positions in batches]
        results = run_jobs(
            Work(run, describe, _warm_starts(tasks)), jobs, store, n_jobs, progress, label
        )
        with closing(results):
            for number, done, (output, log) in results:
                gathered[number].add(done, output, log)
    return [each.so_far() for each in gathered]


def map_whole(batch: Batch, tasks: Sequence[Task]) -> list[tuple[Output, Log]]:
    """Run each task on the batch whose one resample is the whole data."""
    work = Work(lambda job: _in_turn(tasks, job, batch), str, _warm_starts(tasks))
    jobs = [Job(range(len(tasks)), range(0))]
    with open_store("Whole data", [task.number for task in tasks]) as store:
        return [result for _, _, result in run_jobs(work, jobs, store, 1, False, "")]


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

    def run(job: Job) -> Iterator[tuple[_T, Log]]:
        own = Log()
        yield work(job.positions, own), own

    def describe(job: Job) -> str:
        return f"sample {job.positions.start + 1:,} of {total:,} ({label})"

    jobs = [Job([0], positions) for positions in _cut(range(total), batch_size)]
    with open_store(label, (total, _origin(work))) as store:
        results = run_jobs(Work(run, describe), jobs, store, n_jobs, progress, label)
        with closing(results):
            for _, positions, (result, notes) in results:
                log.extend(notes)
                yield positions, result


def _in_turn(tasks: Sequence[Task], job: Job, batch: Batch) -> Iterator[tuple[Output, Log]]:
    for number in job.tasks:
        log = Log()
        batch.shared.enter(tasks[number].route)
        with as_candidate(tasks[number].name):
            output = tasks[number].run(batch, log)
        yield output, log


def _warm_starts(tasks: Sequence[Task]) -> set[int]:
    return {n for n, task in enumerate(tasks) if task.route.follows and not task.route.shares_steps}


def _cut(numbers: range, size: int) -> list[range]:
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _origin(function: object) -> str:
    return getattr(function, "__qualname__", "")
