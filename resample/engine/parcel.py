"""Packing a call's work, with its data and its settings, for other processes."""

import io
import pickle
import random
import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.errors import ResampleValueError
from resample.streams.r_stream import RStream

Work = Callable[[Any], Any]

_GENERATORS = (
    np.random.Generator,
    np.random.BitGenerator,
    np.random.RandomState,
    random.Random,
    RStream,
)


def pack(work: Work) -> AnyArray:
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


def unpack(parcel: AnyArray) -> Callable[[Any], tuple[Any, bool]]:
    """Give the work back, to run under scikit-learn's settings as they were in the caller.

    Beside its result, it tells whether it drew from its copy of one of the caller's generators.
    """
    unpickler = pickle.Unpickler(io.BytesIO(parcel.data))
    work, settings = unpickler.load()
    generators = unpickler.load()
    untouched = _states(generators)

    def run(batch: Any) -> tuple[Any, bool]:
        if settings is None:
            configured = nullcontext()
        else:
            import sklearn

            configured = sklearn.config_context(**settings)
        with configured:
            return work(batch), _states(generators) != untouched

    return run


def _states(generators: tuple[object, ...]) -> list[bytes]:
    return [pickle.dumps(generator) for generator in generators]
