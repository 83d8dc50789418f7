"""A hash of an object's content that is the same in every process.

The user's functions and classes count by their code and all that it refers to. Those of an
installed library count by name and version. Where in doubt it tells things apart: that costs a
refit, and the opposite mistake gives a wrong result. Within one process `fingerprint` will do.
"""

import copyreg
import dis
import gc
import hashlib
import random
import re
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator, MappingView, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache, cached_property
from operator import attrgetter
from pathlib import Path
from traceback import walk_stack
from types import (
    CellType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MethodType,
    ModuleType,
)
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from resample.core.value import Portable, Record

# Their `repr` says all.
_ATOMS = {
    *(type(None), bool, int, float, complex, str, bytes, range, Decimal, UUID),
    *(date, datetime, time, timedelta, pd.Timestamp, type(pd.NA), type(pd.NaT)),
}
_CONTAINERS = {list, tuple, dict, set, frozenset, np.ndarray}
_COMPILED_CLASS = 1 << 8  # Py_TPFLAGS_IMMUTABLETYPE
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
# What Python keeps in a class or a module for itself, and may add to at any time.
_BOOKKEEPING = {
    *("__annotations__", "__builtins__", "__cached__", "__dict__", "__doc__", "__file__"),
    *("__firstlineno__", "__loader__", "__module__", "__path__", "__slotnames__", "__spec__"),
    *("__warningregistry__", "__weakref__", "_abc_impl"),
}
# A formula, a term of one, or a query. It may name variables of whichever function evaluates it.
_EXPRESSION = re.compile(r"[~@]|\w\(")
_MOST_EXPRESSIONS = 1000  # A longer list of texts is data.


class Digester:
    """Hashes objects, each only once. One that cannot be read raises whatever pickle would."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, bytes]] = {}
        self._open: dict[int, int] = {}  # the depth of each object that is being read
        self._open_modules = 0
        self._words: set[str] = set()  # of the expressions that it has met
        self._scopes: list[dict[str, Any]] = []  # in which the user's functions may look them up

    @property
    def seen(self) -> list[object]:
        """The objects whose content it has read, other than plain values and containers."""
        return [thing for thing, _ in self._known.values() if not _is_global_generator(thing)]

    def __call__(self, thing: Any) -> bytes:
        own = self._of(thing)
        named: dict[tuple[str, int], bytes] = {}
        # Reading a variable may turn up more expressions and functions.
        while unread := sorted(self._variables_named() - named.keys()):
            for word, scope in unread:
                try:
                    named[word, scope] = self._of((word, self._scopes[scope][word]))
                except TypeError:  # such as an open file, whose name is a word by chance
                    named[word, scope] = b""
        return _hash(own + b"".join(named[key] for key in sorted(named)))

    def _variables_named(self) -> set[tuple[str, int]]:
        return {
            (word, n) for n, scope in enumerate(self._scopes) for word in self._words & scope.keys()
        }

    def _note_scopes(self, module: dict[str, Any]) -> None:
        """Keep a module's variables, and those of its running functions, which formulas see too."""
        if all(module is not scope for scope in self._scopes):
            frames = [
                frame for frame, _ in walk_stack(sys._getframe()) if frame.f_globals is module
            ]
            self._scopes += [
                module,
                *(dict(f.f_locals) for f in frames if f.f_locals is not module),
            ]

    def _note_words(self, values: Iterable[object]) -> None:
        for value in values:
            if isinstance(value, str) and _EXPRESSION.search(value):
                self._words.update(re.findall(r"\w+", value))

    def _of(self, thing: Any) -> bytes:
        if type(thing) in _ATOMS:
            return _hash(repr(thing).encode())
        if id(thing) in self._known:
            return self._known[id(thing)][1]
        if id(thing) in self._open:
            return _hash(b"cycle %d" % self._open[id(thing)])
        self._open[id(thing)] = len(self._open)
        try:
            digest = self._read(thing)
        finally:
            del self._open[id(thing)]
        if type(thing) not in _CONTAINERS:
            self._known[id(thing)] = thing, digest
        return digest

    def _read(self, thing: Any) -> bytes:
        kind = type(thing)
        if kind in (list, tuple):
            if len(thing) <= _MOST_EXPRESSIONS:
                self._note_words(thing)
            return self._items(thing)
        if kind is dict:
            return self._of(("dict", list(thing), list(thing.values())))
        if kind is np.ndarray:
            if thing.dtype.hasobject:
                values = self._items(thing.ravel().tolist())
            else:
                values = _hash(np.ascontiguousarray(thing).reshape(-1).view(np.uint8))
            return self._of(("array", str(thing.dtype), thing.shape, values))
        if isinstance(thing, set | frozenset):  # Their order differs from process to process.
            return self._of((kind, sorted(map(self._of, thing)), getattr(thing, "__dict__", None)))
        if isinstance(thing, ModuleType):
            return self._of(("module", _installed(thing.__name__) or self._members(thing)))
        if isinstance(thing, type):
            return self._of(("class", _class_parts(thing)))
        if kind is FunctionType and not _installed(thing.__globals__.get("__name__")):
            self._note_scopes(thing.__globals__)
        try:
            parts = _parts(thing)
        except TypeError:
            if not self._open_modules:
                raise
            parts = None  # such as a connection, which the call may well not use
        return self._of((kind, parts))

    def _items(self, items: Sequence[object]) -> bytes:
        if set(map(type, items)) <= _ATOMS:
            return _hash(repr(items).encode())
        return _hash(type(items).__name__.encode() + b"".join(map(self._of, items)))

    def _members(self, module: ModuleType) -> bytes:
        """Read all of a module of the user's: code that is handed it may use any part."""
        self._open_modules += 1
        try:
            return self._of(sorted(_own(module).items()))
        finally:
            self._open_modules -= 1


def _hash(content: Any) -> bytes:
    return hashlib.sha256(content).digest()


def _parts(thing: Any) -> object:
    """Give what makes an object the one that it is, beside its class."""
    if isinstance(thing, Record):
        return thing._to_store()
    if isinstance(thing, Portable):
        return thing.content
    if isinstance(thing, FunctionType):
        return _function_parts(thing)
    if isinstance(thing, CodeType):  # Neither its file nor its line matters.
        names = thing.co_names, thing.co_varnames, thing.co_freevars, thing.co_cellvars
        counts = thing.co_argcount, thing.co_posonlyargcount, thing.co_kwonlyargcount
        return thing.co_code, thing.co_consts, thing.co_exceptiontable, names, counts
    if isinstance(thing, CellType):
        with suppress(ValueError):  # It is still empty.
            return [thing.cell_contents]
        return []
    if isinstance(thing, MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, staticmethod | classmethod):
        return thing.__func__
    if isinstance(thing, property):
        return thing.fget, thing.fset, thing.fdel
    if isinstance(thing, cached_property):
        return thing.func
    if isinstance(thing, GetSetDescriptorType):
        return thing.__name__
    if isinstance(thing, np.ufunc):  # `frompyfunc` has no attribute for the function that it calls.
        return thing.__name__, [each for each in gc.get_referents(thing) if callable(each)]
    if isinstance(thing, MappingProxyType):
        return dict(thing)
    if isinstance(thing, MappingView):
        return [*thing]  # type: ignore[misc]
    if isinstance(thing, _LOCKS) or _is_global_generator(thing):
        return None
    return _pandas_parts(thing) or _pickled_parts(thing)


def _is_global_generator(thing: object) -> bool:
    """Tell NumPy's or Python's own generator. SciPy's distributions hold one, used or not."""
    return thing is vars(np.random.mtrand)["_rand"] or thing is vars(random)["_inst"]


def _pandas_parts(thing: Any) -> tuple[Any, ...]:
    """Read values and types, and not the layout in memory, which changes with use."""
    if isinstance(thing, pd.DataFrame):
        return thing.columns, thing.index, [own.array for _, own in thing.items()], thing.attrs
    if isinstance(thing, pd.Series):
        return thing.name, thing.index, thing.array, thing.attrs
    if isinstance(thing, pd.MultiIndex):
        return list(thing.names), list(thing.levels), list(thing.codes)
    if isinstance(thing, pd.Index):
        return thing.name, thing.array, getattr(thing, "freqstr", None)
    if isinstance(thing, pd.Categorical):
        return thing.categories, thing.ordered, thing.codes
    if isinstance(thing, pd.api.extensions.ExtensionArray):
        if hasattr(thing, "asi8"):  # times, as integers
            return str(thing.dtype), thing.asi8
        is_plain = type(thing) is pd.arrays.NumpyExtensionArray
        return str(thing.dtype), np.asarray(thing, dtype=None if is_plain else object)
    return ()


def _pickled_parts(thing: Any) -> object:
    reduce = copyreg.dispatch_table.get(type(thing))
    reduced: Any = thing.__reduce_ex__(4) if reduce is None else reduce(thing)
    if isinstance(reduced, str):  # Pickle would store its name, as of a function under `cache`.
        library = _installed(getattr(thing, "__module__", None))
        return reduced, library, getattr(thing, "__wrapped__", None)
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _class_parts(cls: type) -> object:
    if (library := _library_of(cls)) or cls.__flags__ & _COMPILED_CLASS:
        return library, cls.__qualname__, cls.__bases__
    return cls.__name__, cls.__bases__, sorted(_own(cls).items())


def _own(owner: object) -> dict[str, Any]:
    return {name: value for name, value in vars(owner).items() if name not in _BOOKKEEPING}


def _function_parts(function: FunctionType) -> object:
    if library := _library_of(function):
        return library, function.__qualname__
    held = function.__closure__, function.__defaults__, function.__kwdefaults__, vars(function)
    # A library's decorator gives its wrapper the name and the module of the user's function.
    scope = function.__globals__
    used = _installed(scope.get("__name__")) or dict(_globals_used(function.__code__, scope))
    return function.__name__, function.__code__, held, used


def _globals_used(code: CodeType, scope: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """Give the variables and the modules that some code reads, with their names."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    evaluates = not {"eval", "exec", "globals"}.isdisjoint(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_used(constant, scope)
        elif isinstance(constant, str) and evaluates:
            names += re.findall(r"\w+", constant)
    yield from ((name, scope[name]) for name in names if name in scope)
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                module = __import__(step.argval, scope, None, members.argval, level.argval)
                yield f"import {step.argval}", module


def _library_of(thing: type | FunctionType) -> tuple[object, ...]:
    """Identify the library that has this very object by its name, which a wrapper borrows."""
    library = _installed(thing.__module__)
    with suppress(AttributeError):
        if library and attrgetter(thing.__qualname__)(sys.modules[thing.__module__]) is thing:
            return library
    return ()


def _installed(name: str | None) -> tuple[object, ...]:
    """Identify a module of Python's or of an installed library. For the user's own, give ()."""
    if name not in sys.modules or name == "__main__":
        return ()
    package = name.partition(".")[0]
    file = getattr(sys.modules[name], "__file__", None)
    if file is None and package in sys.stdlib_module_names:
        return (name,)
    if not isinstance(file, str) or not (package == "resample" or _is_in_a_library(file)):
        return ()
    return name, str(getattr(sys.modules.get(package), "__version__", None)), _source_hash(file)


@cache
def _is_in_a_library(file: str) -> bool:
    path = Path(file)
    is_packaged = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return is_packaged or path.is_relative_to(sysconfig.get_path("stdlib"))


@cache
def _source_hash(file: str) -> bytes | None:
    """Hash a library's file, since one's own package may be installed again under one version."""
    with suppress(OSError):
        return _hash(Path(file).read_bytes()) if file.endswith(".py") else None
    return None
