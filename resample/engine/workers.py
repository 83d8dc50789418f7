"""Running batches through joblib: in processes, in threads, or on a Dask cluster."""

import io
import numbers
import pickle
import random
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import show
from resample.streams.r_stream import RStream

_T = TypeVar("_T")

# joblib runs ahead of whoever reads its results. Handing it only this many batches for each worker
# at a time bounds the results that can be waiting.
_BATCHES_IN_A_ROUND = 64
_MOST_LOST_WORKERS = 3
_GENERATORS = (
    np.random.Generator,
    np.random.BitGenerator,
    np.random.RandomState,
    random.Random,
    RStream,
)

# In a worker: the work of the latest call, by its token, so that it is unpickled once.
_unpacked: dict[str, Callable[[Any], Any]] = {}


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


def in_workers(
    work: Callable[[Any], _T], batches: Sequence[Any], n_jobs: int
) -> Generator[_T, None, None]:
    """Give `work(batch)` for each batch, in order, from joblib's active back end.

    `work`, and the data in its closure, is pickled once into an array. joblib maps a large array
    into its processes, and Dask scatters it, so no task carries the data. joblib also limits each
    process's BLAS threads to its share of the cores.
    """
    import joblib

    pickled = _pack(work)
    token = uuid.uuid4().hex
    done = 0
    losses = 0
    repeats_numbers = False
    try:
        while done < len(batches):
            try:
                for result, drew in _run_in_rounds(joblib, n_jobs, token, pickled, batches[done:]):
                    done += 1
                    if drew and not repeats_numbers:
                        repeats_numbers = True
                        _warn_of_copied_generators()
                    yield result
            except Exception as error:
                losses += 1
                if not _lost_a_dask_worker(error) or losses > _MOST_LOST_WORKERS:
                    raise
                time.sleep(0.5)  # for the scheduler to strike the worker off
    finally:
        _unpacked.pop(token, None)  # Threads unpack in this very process.


def _warn_of_copied_generators() -> None:
    warn(
        "Your function draws from a random generator that it holds. Each worker gets a copy, so "
        "the same numbers are drawn more than once. Use `n_jobs=1`, or seed a new generator inside "
        "the function."
    )


def _run_in_rounds(
    joblib: Any, n_jobs: int, token: str, pickled: AnyArray, batches: Sequence[Any]
) -> Generator[Any, None, None]:
    backend = joblib.parallel.get_active_backend()[0]
    streams = getattr(backend, "supports_return_generator", False)
    options = {"return_as": "generator" if streams else "list", "max_nbytes": "100K"}
    with joblib.Parallel(n_jobs, **options) as parallel:
        size = _BATCHES_IN_A_ROUND * joblib.effective_n_jobs(n_jobs)
        for start in range(0, len(batches), size):
            results = parallel(
                joblib.delayed(_unpack_and_run)(token, pickled, batch)
                for batch in batches[start : start + size]
            )
            try:
                # Not `yield from`, which would close `results` before the block below can.
                for result in results:  # noqa: UP028
                    yield result
            finally:
                # Closing early, as on Ctrl-C, kills the workers, and joblib warns of the waste.
                with warnings.catch_warnings(action="ignore"):
                    getattr(results, "close", list)()


def _unpack_and_run(token: str, pickled: AnyArray, batch: Any) -> Any:
    work = _unpacked.get(token)
    if work is None:
        _unpacked.clear()
        work = _unpacked[token] = _unpack(pickled)
    return work(batch)


def _lost_a_dask_worker(error: Exception) -> bool:
    """Dask reruns a dead worker's tasks itself, but cancels those whose scattered data it held."""
    names = {cls.__name__ for cls in type(error).__mro__}
    return isinstance(error, CancelledError) or bool(names & {"KilledWorker", "CommClosedError"})


def _pack(work: Callable[[Any], Any]) -> AnyArray:
    """Pickle `work` by value, and then the random generators in it, as an array of bytes."""
    import cloudpickle

    generators = []

    class Watching(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: object) -> Any:
            if isinstance(thing, _GENERATORS):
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
    unpickler = pickle.Unpickler(io.BytesIO(pickled.data))
    work, settings = unpickler.load()
    generators = unpickler.load()
    untouched = _states(generators)

    def run(batch: Any) -> tuple[Any, bool]:
        if settings is None:
            context = nullcontext()
        else:
            import sklearn

            context = sklearn.config_context(**settings)
        with context:
            return work(batch), _states(generators) != untouched

    return run


def _states(generators: tuple[object, ...]) -> list[bytes]:
    return [pickle.dumps(generator) for generator in generators]
