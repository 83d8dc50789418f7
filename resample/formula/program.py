"""Running an expression that has been sorted into what is row-wise and what is learned."""

from collections.abc import Mapping
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.storage import storable_tuple
from resample.core.value import Record, evolve, immutable
from resample.formula.functions.namespace import ADAPTERS, ADDED, BUILT_INS, FALLBACKS, added_name
from resample.formula.functions.transforms import Learned, learn, takes_numbers, takes_values
from resample.formula.parsing.quoting import OURS
from resample.formula.used_columns import as_floats

SERIES = f"{OURS}series"
ARGUMENTS = f"{OURS}arguments"

Names = dict[str, Any]


@storable_tuple("formula_step")
class Step(NamedTuple):
    """Something learned from the analysis rows, and the name that later code knows it by."""

    name: str
    source: str  # a summary such as `x.mean()`, or a transform with its arguments
    is_transform: bool


@immutable("program")
class Program(Record):
    """An expression in three stages. Only the last two are run again for each resample."""

    slots: dict[str, tuple[str, bool]]  # name -> row-wise source, and whether it must be numbers
    steps: tuple[Step, ...]
    result: str
    opaque: bool  # whether some part may give a row a value that depends on the other rows

    @classmethod
    def of_column(cls, stand_in: str) -> "Program":
        """Make the program that gives a column as it is."""
        return cls({f"{OURS}slot0": (stand_in, False)}, (), f"{OURS}slot0", False)

    @property
    def column(self) -> str | None:
        """Give the stand-in name of the column, if the expression is no more than that."""
        source = self.slots.get(self.result, ("", False))[0]
        return source if source.isidentifier() else None

    @property
    def is_fixed(self) -> bool:
        return not self.steps and not self.opaque

    def read(self, names: Names, columns: Mapping[str, pd.Series]) -> Names:
        """Compute the row-wise parts."""
        scope = {**names, **columns}
        return {
            name: (as_floats if numeric else _as_array)(run(source, scope))
            for name, (source, numeric) in self.slots.items()
        }

    def learn(self, names: Names, slots: Names, rows: Ints | None) -> Names:
        scope = _scope(names, slots, rows)
        state: Names = {}
        for step in self.steps:
            value = run(step.source, scope)
            if step.is_transform:
                function, args, kwargs = value
                complete = None if takes_values(function) else _complete_rows(args)
                state[step.name] = learn(function, *_subset(args, complete), **kwargs)
                if step.name != self.result:
                    scope[step.name] = _apply(function, state[step.name], args, kwargs)
            else:
                state[step.name] = scope[step.name] = value
        return state

    def for_resamples(self, state: Names) -> "Program":
        """Pass on to each transform what the whole data has settled, such as its width."""
        steps = []
        for step in self.steps:
            settled = state[step.name].for_resamples if step.is_transform else {}
            keywords = "".join(f", {name}={value!r}" for name, value in settled.items())
            steps.append(step._replace(source=f"{step.source[:-1]}{keywords}{step.source[-1]}"))
        return evolve(self, steps=tuple(steps))

    def calls(self, added: str) -> bool:
        """Tell whether one of our transforms, such as "impute", is among the steps."""
        return any(s.source.startswith(f"{ARGUMENTS}({added_name(added)},") for s in self.steps)

    def apply(self, names: Names, slots: Names, state: Names, rows: Ints | None) -> Any:
        scope = _scope(names, slots, rows)
        for step in self.steps:
            scope[step.name] = state[step.name]
            if step.is_transform:
                function, args, kwargs = run(step.source, scope)
                scope[step.name] = _apply(function, state[step.name], args, kwargs)
        return run(self.result, scope)


def namespace(variables: Names) -> Names:
    """Give the names that a formula's code runs among."""
    return {
        **FALLBACKS,
        **variables,
        **BUILT_INS,
        **ADAPTERS,
        **{added_name(name): function for name, function in ADDED.items()},
        SERIES: _as_series,
        ARGUMENTS: _arguments,
    }


def run(source: str, scope: Names) -> Any:
    """Evaluate code that came from a formula. Column names never reach it."""
    return scope[source] if source in scope else eval(_compiled(source), scope)


@lru_cache(maxsize=4096)
def _compiled(source: str) -> CodeType:
    return compile(source, "<formula>", "eval")


def _scope(names: Names, slots: Names, rows: Ints | None) -> Names:
    return {**names, **(slots if rows is None else {n: v[rows] for n, v in slots.items()})}


def _as_array(value: Any) -> Any:
    if isinstance(value, pd.Series):
        return value.to_numpy() if isinstance(value.dtype, np.dtype) else value.array
    return value


def _as_series(values: Any) -> Any:
    """Give a user's code its own copy of a column."""
    if values.ndim != 1:
        return values.copy()
    return pd.Series(values, dtype=values.dtype, copy=True)


def _arguments(function: Any, /, *args: Any, **kwargs: Any) -> tuple[Any, list[Any], Names]:
    numeric = takes_numbers(function)
    if not args and "x" in kwargs and (numeric or takes_values(function)):
        args = (kwargs.pop("x"),)
    if not numeric:
        return function, list(args), kwargs
    columns = len(args) if function is BUILT_INS["te"] else 1
    return function, [*map(as_floats, args[:columns]), *args[columns:]], kwargs


def _complete_rows(args: list[Any]) -> Any:
    """Mark the rows that a transform can take, or give None if it can take all."""
    if not isinstance(args[0], np.ndarray) or args[0].dtype != np.float64:
        return None
    missing = np.isnan(args[0])
    return ~missing.reshape(len(missing), -1).any(axis=1) if np.count_nonzero(missing) else None


def _subset(args: list[Any], complete: Any) -> list[Any]:
    if complete is None:
        return args
    return [a[complete] if np.shape(a)[:1] == complete.shape else a for a in args]


def _apply(function: Any, learned: Learned, args: list[Any], kwargs: Names) -> Any:
    if takes_values(function):
        return learned.apply(*args, **kwargs)
    complete = _complete_rows(args)
    values = np.asarray(learned.apply(*_subset(args, complete), **kwargs))
    if complete is None:
        return values
    padded = np.full((len(complete), *values.shape[1:]), np.nan)
    padded[complete] = values
    return padded
