"""Keeping a call's finished work in a folder, under a key that only the same call has.

A resumed verb runs again from its first line, and its loops find their batches done. So a loop's
key is that of the call, of all that the call has `depends_on` since, and of the loops before it.
"""

import hashlib
import importlib
import os
import pickle
import random
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from resample.core.digest import Digester
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.stand_ins import ALLOWS_STAND_INS
from resample.core.storage import pickle_by_value, public_object, unpickle
from resample.core.value import Record
from resample.core.warning import CALL, warn
from resample.core.wording import kind_of, show

Folder = str | os.PathLike[str] | None

_WITHOUT_EFFECT = ("n_jobs", "progress", "checkpoint")
_ALWAYS_USED = ("resample", "numpy", "pandas", "scipy", "patsy", "statsmodels")
_SKLEARN_DEFAULTS = {
    "assume_finite": False,
    "enable_metadata_routing": False,
    "transform_output": "default",
}
_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
_CHECKSUM_BYTES = 32


class Checkpoint:
    """The folder and the key of one call of a verb."""

    def __init__(self, verb_name: str, arguments: Mapping[str, Any]) -> None:
        folder = _check_folder(arguments["checkpoint"])
        self.is_in_loop = False
        self.digest = Digester()
        self.key = self.digest((verb_name, _environment()))
        for name, value in arguments.items():
            if name not in _WITHOUT_EFFECT:
                self.add((name, value), f"`{name}`")
        self.folder = folder / f"{verb_name}-{self.key.hex()[:12]}"
        records = [each for each in self.digest.seen if isinstance(each, Record)]
        if any(getattr(record, "is_unseeded", False) for record in records):
            warn(
                "The resamples were drawn without a `seed`, so `checkpoint` can resume only with "
                "this very set. A new session would draw other rows, and start again. Pass a seed "
                "where you make them."
            )

    def add(self, thing: object, what: str) -> None:
        """Make all later work depend on `thing`."""
        try:
            self.key = self.digest((self.key, thing))
        except Exception as error:
            raise ResampleValueError(
                f"`checkpoint` could not tell whether {what} has changed, since it holds or uses "
                f"something that cannot be read: {error}. Open files and connections inside your "
                "function, pass lists for generators, or leave `checkpoint` out."
            ) from error


class Store:
    """The finished work of one loop: a file for each task on each batch.

    A file is a pickle followed by a checksum of its key and its content. So one that is torn, or
    was written for other work, is never opened.
    """

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.to_retry: set[tuple[int, int]] = set()  # failures that another run may not meet
        self.is_spoilt = False  # by a worker that drew from its copy of the user's generator
        self._folder = checkpoint.folder
        self._key = checkpoint.key
        self._generators = list(filter(is_generator, checkpoint.digest.seen))
        self._states = generator_states(self._generators)

    def has(self, task: int, positions: range) -> bool:
        return self._read(self._path(task, positions)) is not None

    def load(self, task: int, positions: range) -> Any:
        """Give what was saved, or None if it no longer opens."""
        content = self._read(self._path(task, positions))
        token = ALLOWS_STAND_INS.set(False)
        try:
            return None if content is None else unpickle(content)
        except Exception:
            return None
        finally:
            ALLOWS_STAND_INS.reset(token)

    def save(self, task: int, positions: range, result: object) -> None:
        """Write a file whole or not at all. The run goes on whatever happens."""
        if self.is_spoilt or generator_states(self._generators) != self._states:
            warn(
                "Your function draws from a random generator that it holds, and a resumed run "
                "would draw other numbers, so `checkpoint` stores nothing. Seed a new generator "
                "inside the function."
            )
            return
        path = self._path(task, positions)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            content = pickle_by_value(result)
        except Exception:
            warn(
                "Some results cannot be pickled, so `checkpoint` does not store them. Look at what "
                "your model or `extract` returns."
            )
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with unfinished.open("xb") as file:
                file.writelines([content, self._checksum(path, content)])
            unfinished.replace(path)
        except OSError as error:
            warn(
                f"`checkpoint` cannot write to {self._folder.parent}: {error.strerror or error}. "
                "The run goes on, but what is not stored would be lost with it."
            )
        finally:
            with suppress(OSError):
                unfinished.unlink()

    def _path(self, task: int, positions: range) -> Path:
        name = f"{self._key.hex()[:16]}-{task}-{positions.start}-{positions.stop}.pickle"
        return self._folder / name

    def _read(self, path: Path) -> memoryview | None:
        try:
            whole = memoryview(path.read_bytes())
        except OSError:
            return None
        content = whole[:-_CHECKSUM_BYTES]
        return content if whole[-_CHECKSUM_BYTES:] == self._checksum(path, content) else None

    def _checksum(self, path: Path, content: bytes | memoryview) -> bytes:
        checksum = hashlib.sha256(self._key + path.name.encode())
        checksum.update(content)
        return checksum.digest()


@contextmanager
def checkpointing(verb_name: str, arguments: Mapping[str, Any]) -> Iterator[None]:
    """Run a verb whose argument `checkpoint` is set."""
    call = CALL.get()
    assert call is not None
    token = CALL.set(call._replace(checkpoint=Checkpoint(verb_name, arguments)))
    try:
        yield
    finally:
        CALL.reset(token)


@contextmanager
def open_store(label: str, identity: object) -> Iterator[Store | None]:
    """Give the next loop its store, if the call has a checkpoint. Loops inside it get none."""
    checkpoint = _current()
    if checkpoint is None:
        yield None
        return
    checkpoint.add((label, identity), "the set of resamples")
    store = Store(checkpoint)
    checkpoint.is_in_loop = True
    try:
        yield store
    finally:
        checkpoint.is_in_loop = False
    checkpoint.add(store.to_retry, "a failure")  # Later loops may build on this one's results.


def depends_on(thing: object) -> None:
    """Add to the key something that the verb's arguments do not show, as a formula's variables."""
    if (checkpoint := _current()) is not None:
        checkpoint.add(thing, "the workflow")


def refuse_if_checkpointing() -> None:
    """Stop a call that is about to draw without a seed."""
    if _current() is not None:
        raise ResampleValueError(
            "`checkpoint` needs a `seed`: without one, every run draws other random numbers, and "
            "none could resume another. Pass one, such as `seed=1`."
        )


def is_generator(thing: object) -> bool:
    return isinstance(thing, (*_GENERATORS, public_object("RStream")))


def generator_states(generators: Sequence[object]) -> list[bytes]:
    return [pickle.dumps(generator) for generator in generators]


def _current() -> Checkpoint | None:
    call = CALL.get()
    checkpoint: Checkpoint | None = None if call is None else call.checkpoint
    return None if checkpoint is None or checkpoint.is_in_loop else checkpoint


def _check_folder(folder: object) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise ResampleTypeError(
            f'`checkpoint` must be the path of a folder, such as "runs", not {kind_of(folder)}.'
        )
    path = Path(os.path.expanduser(folder)).absolute()
    if not folder or "\0" in str(path) or os.path.isfile(path):
        raise ResampleValueError(
            f"`checkpoint` must be the path of a folder, which need not exist yet, not "
            f"{show(os.fspath(folder))}{', which is a file' * os.path.isfile(path)}."
        )
    return path


def _environment() -> object:
    """Give the versions and settings that any result depends on."""
    versions = [importlib.import_module(name).__version__ for name in _ALWAYS_USED]
    settings = sys.modules["sklearn"].get_config() if "sklearn" in sys.modules else {}
    chosen = [settings.get(name, default) for name, default in _SKLEARN_DEFAULTS.items()]
    return sys.version_info[:3], versions, chosen
