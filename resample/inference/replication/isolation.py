"""A copy of a user's function, for calls that the user did not ask for.

A check must not append to the user's lists, count up their counters, or use up the random numbers
that their program would draw next. So the copy has variables of its own, in which containers
and random generators are copies. Any other object is shared, as are files and the screen.
"""

import copy
import pickle
import random
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from resample.streams.r_stream import RStream

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random, RStream)
_CONTAINERS = (list, dict, set, deque, defaultdict, OrderedDict, Counter)
_MOST_ENTRIES = 1000


class IsolatedFunction:
    """Call it as the function. It leaves the global generators where they were."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.is_random = False  # whether a call has been seen to draw random numbers
        self._generators: list[object] = []
        self._copies: dict[int, Any] = {}  # by the id of the original
        self._home: dict[str, Any] | None = None  # the globals of the user's module
        self._globals: dict[str, Any] = {}
        self._function = function
        with suppress(RecursionError):
            self._function = self._copied(function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        before = self._states()
        numpy_state = np.random.get_state(legacy=False)  # noqa: NPY002
        python_state = random.getstate()
        try:
            return self._function(*arguments, **options)
        finally:
            self.is_random |= self._states() != before
            np.random.set_state(numpy_state)  # noqa: NPY002
            random.setstate(python_state)

    def _states(self) -> list[bytes]:
        shared = [np.random.get_state(legacy=False), random.getstate()]  # noqa: NPY002
        return [pickle.dumps(state) for state in [*shared, *self._generators]]

    def _copied(self, thing: Any) -> Any:
        if id(thing) in self._copies:
            return self._copies[id(thing)]
        if type(thing) is partial:
            function = self._copied(thing.func)
            options = {name: self._copied(value) for name, value in thing.keywords.items()}
            return partial(function, *map(self._copied, thing.args), **options)
        if isinstance(thing, FunctionType):
            return self._copied_function(thing)
        if type(thing) in _GENERATORS:
            own = copy.deepcopy(thing)
            self._generators.append(own)
        elif type(thing) in _CONTAINERS:
            own = copy.copy(thing)
        else:
            return thing
        self._copies[id(thing)] = own
        if isinstance(own, dict) and len(own) <= _MOST_ENTRIES:  # such as a list for each term
            for key, value in thing.items():
                own[key] = self._copied(value)
        return own

    def _copied_function(self, function: FunctionType) -> FunctionType:
        """Copy the function, and the helpers that it calls in its own module."""
        if self._home is None:
            self._home = function.__globals__
            self._globals.update(self._home)
        if function.__globals__ is not self._home:
            return function
        cells = function.__closure__ or ()
        new_cells = [cell for cell in cells if id(cell) not in self._copies]
        self._copies |= {id(cell): CellType() for cell in new_cells}
        closure = tuple(self._copies[id(cell)] for cell in cells)
        own = FunctionType(function.__code__, self._globals, closure=closure)
        self._copies[id(function)] = own
        for cell in new_cells:
            with suppress(ValueError):  # Its variable may have no value yet.
                self._copies[id(cell)].cell_contents = self._copied(cell.cell_contents)
        for name in self._home.keys() & set(_names(function.__code__)):
            self._globals[name] = self._copied(self._home[name])
        own.__defaults__ = tuple(map(self._copied, function.__defaults__ or ()))
        own.__kwdefaults__ = {
            k: self._copied(v) for k, v in (function.__kwdefaults__ or {}).items()
        }
        vars(own).update({name: self._copied(value) for name, value in vars(function).items()})
        return own


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
