"""Running batches through joblib: in processes, in threads, or on a Dask cluster."""

import io
import numbers
import pickle
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, nullcontext
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.checkpoint import generator_states, is_generator
from resample.core.errors import ResampleValueError
from resample.core.storage import Unpickler
from resample.core.warning import warn
from resample.core.wording import show

_T = TypeVar("_T")

# joblib runs ahead of whoever reads its results. Handing it only this many batches for each worker
# at a time bounds the results that can be waiting.
_BATCHES_IN_A_ROUND = 64
_LOSSES = ("TerminatedWorkerError", "KilledWorker", "CommClosedError")

# In a worker: the work of the latest call, by its token, so that it is unpickled once.
_unpacked: dict[str, Callable[[Any], Any]] = {}


class LostWorkerError(Exception):
    """A worker died. The argument, if there is one, is the job that kills every worker."""


def check_jobs(n_jobs: object) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ResampleValueError(
            f"`n_jobs` must be a number of workers, or -1 for all cores, not {show(n_jobs)}."
        )
    return int(n_jobs)


def count_workers(n_jobs: int) -> int:
    """Say how many workers `n_jobs` stands for."""
    if check_jobs(n_jobs) > 0:
        return int(n_jobs)
    import joblib

    return int(joblib.effective_n_jobs(n_jobs))


class Workers(Generic[_T]):
    """Joblib's active back end, ready to call `work` on any job.

    `work`, and the data in its closure, is pickled once into an array. joblib maps a large array
    into its processes, and Dask scatters it, so no task carries the data. joblib also limits each
    process's BLAS threads to its share of the cores.
    """

    def __init__(self, work: Callable[[Any], _T], n_jobs: int, *, singly: bool) -> None:
        self._pickled = _pack(work)
        self._token = uuid.uuid4().hex
        self._n_jobs = n_jobs
        self._singly = singly  # Otherwise joblib sends quick jobs, and their results, in bundles.
        self.repeats_numbers = False

    def close(self) -> None:
        _unpacked.pop(self._token, None)  # Threads unpack in this very process.

    def run(self, jobs: Sequence[Any]) -> Generator[tuple[int, _T], None, None]:
        """Give each job's place and result, as it finishes. A lost worker's jobs are run again.

        From the second loss on, those that were in flight run one at a time, to find the culprit.
        """
        left = dict(enumerate(jobs))
        losses = 0
        suspects = 0
        while left:
            chosen = dict(islice(left.items(), 1 if suspects else None))
            try:
                with closing(self._attempt(chosen)) as results:
                    for place, result in results:
                        del left[place]
                        yield place, result
            except LostWorkerError as error:
                if not suspects:
                    losses += 1
                    self._singly = True
                    suspects = 2 * count_workers(self._n_jobs) * (losses > 1)
                    continue
                place, job = chosen.popitem()
                try:
                    [(_, result)] = self._attempt({place: job})
                except LostWorkerError:
                    raise LostWorkerError(job) from error.__cause__
                del left[place]
                yield place, result
            suspects = max(0, suspects - 1)

    def is_fatal(self, job: Any) -> bool:
        """Tell whether a job, run alone, kills its worker."""
        try:
            list(self._attempt({0: job}))
        except LostWorkerError:
            return True
        return False

    def _attempt(self, jobs: Mapping[int, Any]) -> Generator[tuple[int, _T], None, None]:
        try:
            with closing(self._in_rounds(list(jobs.items()))) as results:
                for place, (result, drew) in results:
                    if drew and not self.repeats_numbers:
                        self.repeats_numbers = True
                        _warn_of_copied_generators()
                    yield place, result
        except Exception as error:
            if not _lost_a_worker(error):
                raise
            time.sleep(0.5)  # for a scheduler to strike the worker off
            raise LostWorkerError from error

    def _in_rounds(self, jobs: Sequence[tuple[int, Any]]) -> Generator[Any, None, None]:
        import joblib

        backend = joblib.parallel.get_active_backend()[0]
        streams = getattr(backend, "supports_return_generator", False)
        with joblib.Parallel(
            self._n_jobs,
            return_as="generator_unordered" if streams else "list",
            batch_size=1 if self._singly else "auto",
            max_nbytes="100K",
        ) as parallel:
            each = 1 if self._singly and not streams else _BATCHES_IN_A_ROUND
            size = each * joblib.effective_n_jobs(self._n_jobs)
            for start in range(0, len(jobs), size):
                results = parallel(
                    joblib.delayed(_unpack_and_run)(self._token, self._pickled, place, job)
                    for place, job in jobs[start : start + size]
                )
                try:
                    # Not `yield from`, which would close `results` before the block below can.
                    for result in results:  # noqa: UP028
                        yield result
                finally:
                    # Closing early, as on Ctrl-C, kills the workers, and joblib warns of the waste.
                    with warnings.catch_warnings(action="ignore"):
                        getattr(results, "close", list)()


def _warn_of_copied_generators() -> None:
    warn(
        "Your function draws from a random generator that it holds. Each worker gets a copy, so "
        "the same numbers are drawn more than once. Use `n_jobs=1`, or seed a new generator inside "
        "the function."
    )


def _unpack_and_run(token: str, pickled: AnyArray, place: int, job: Any) -> tuple[int, Any]:
    work = _unpacked.get(token)
    if work is None:
        _unpacked.clear()
        work = _unpacked[token] = _unpack(pickled)
    return place, work(job)


def _lost_a_worker(error: Exception) -> bool:
    """Dask reruns a dead worker's tasks itself, but cancels those whose scattered data it held."""
    names = {cls.__name__ for cls in type(error).__mro__}
    return isinstance(error, CancelledError) or not names.isdisjoint(_LOSSES)


def _pack(work: Callable[[Any], Any]) -> AnyArray:
    """Pickle `work` by value, and then the random generators in it, as an array of bytes."""
    import cloudpickle

    generators = []

    class Watching(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: object) -> Any:
            if is_generator(thing):
                generators.append(thing)
            return super().reducer_override(thing)

    sklearn = sys.modules.get("sklearn")
    packed = io.BytesIO()
    pickler = Watching(packed)
    try:
        pickler.dump((work, sklearn and sklearn.get_config()))
    except (TypeError, pickle.PicklingError) as error:
        raise ResampleValueError(
            f"The work cannot be sent to other processes: {error}. Open files, connections and "
            "locks inside your function, or use `n_jobs=1`."
        ) from error
    pickler.dump(tuple(generators))  # One pickler, so these are the very objects in `work`.
    return np.frombuffer(packed.getvalue(), dtype=np.uint8)


def _unpack(pickled: AnyArray) -> Callable[[Any], tuple[Any, bool]]:
    """Give the work back, to run under scikit-learn's settings as they were in the caller.

    Beside its result, it tells whether it drew from its copy of one of the caller's generators.
    """
    unpickler = Unpickler(io.BytesIO(pickled.data))
    work, settings = unpickler.load()
    generators = unpickler.load()
    untouched = generator_states(generators)

    def run(batch: Any) -> tuple[Any, bool]:
        if settings is None:
            context = nullcontext()
        else:
            import sklearn

            context = sklearn.config_context(**settings)
        with context:
            return work(batch), generator_states(generators) != untouched

    return run
