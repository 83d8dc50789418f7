"""Telling whether two objects in this process would surely do the same work."""

import hashlib
import pickle
from collections.abc import Hashable
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from resample.core.value import Portable, Record


def fingerprint(thing: object) -> Hashable:
    """Give a value that is equal only for things of the same types and contents.

    It is stricter than `==`, since `max_features=1` is not `max_features=1.0`. What cannot be
    pickled equals nothing.
    """
    digest = hashlib.sha256()
    pickler = _ContentPickler(SimpleNamespace(write=digest.update))
    pickler.fast = True  # Otherwise equal strings differ by whether they are one object.
    try:
        pickler.dump(thing)
    except Exception:
        return object()
    return digest.digest()


class _ContentPickler(pickle.Pickler):
    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, type | ModuleType):
            return id(thing)
        if isinstance(thing, FunctionType):  # A lambda is made anew each time that its line runs.
            held = [cell.cell_contents for cell in thing.__closure__ or ()]
            code = id(thing.__code__), id(thing.__globals__)
            return code, held, thing.__defaults__, thing.__kwdefaults__, vars(thing)
        if isinstance(thing, Portable):
            return [thing.content]
        return (type(thing), thing._fields()) if isinstance(thing, Record) else None
