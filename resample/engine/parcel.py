"""Packing a call's work, with its data and its settings, for other processes."""

import pickle
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.errors import ResampleValueError
from resample.core.warning import warn

Work = Callable[[Any], Any]

# What the pickle of a NumPy `Generator` and of an `RStream` must name.
_GENERATORS = (b"__generator_ctor", b"\x07RStream")


def pack(work: Work) -> AnyArray:
    """Pickle `work` by value, as an array of bytes."""
    import cloudpickle

    sklearn = sys.modules.get("sklearn")
    try:
        packed = cloudpickle.dumps((work, sklearn and sklearn.get_config()))
    except (TypeError, pickle.PicklingError) as error:
        raise ResampleValueError(
            f"The work cannot be sent to other processes: {error}. Open files, connections and "
            "locks inside your function, or use `n_jobs=1`."
        ) from error
    if any(name in packed for name in _GENERATORS):
        warn(
            "Your function holds a random generator. Each worker gets a copy, so the same numbers "
            "are drawn more than once. Use `n_jobs=1`, or seed a new generator inside the function."
        )
    return np.frombuffer(packed, dtype=np.uint8)


def unpack(parcel: AnyArray) -> Work:
    """Give the work back, to run under scikit-learn's settings as they were in the caller."""
    unpacked: tuple[Work, dict[str, Any] | None] = pickle.loads(parcel.data)
    work, settings = unpacked
    if settings is None:
        return work

    def configured(batch: Any) -> Any:
        import sklearn

        with sklearn.config_context(**settings):
            return work(batch)

    return configured
