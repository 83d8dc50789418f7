"""Immutable values: how they compare, pickle, pipe and print."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, dataclass_transform

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import read_only
from resample.core.display import Card
from resample.core.errors import ResampleValueError

# A pickle holds each Record's class path and fields. To rename or drop either, raise this number
# and translate the older state in `Record.__setstate__`. A new field needs only a default.
FORMAT = 1

_P = ParamSpec("_P")
_T = TypeVar("_T")
_R = TypeVar("_R", bound="Record")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(attrs.field,))
def immutable(cls: type[_T]) -> type[_T]:
    """Make a frozen attrs class that leaves comparing, printing and pickling to `Record`."""
    return attrs.frozen(cls, eq=False, repr=False, slots=False)


class Record:
    """The base of whatever a public object holds: compared by content, with read-only arrays."""

    def __attrs_post_init__(self) -> None:
        fields = vars(self)
        for name, field in fields.items():
            if isinstance(field, np.ndarray):
                fields[name] = read_only(field)

    def _fields(self) -> dict[str, Any]:
        cls: Any = type(self)
        return {field.name: getattr(self, field.name) for field in attrs.fields(cls)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return same(self._fields(), other._fields())

    def __hash__(self) -> int:
        return hash((type(self), *(v for v in self._fields().values() if isinstance(v, str))))

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return FORMAT, self._fields()

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        version, fields = state
        if version > FORMAT:
            raise ResampleValueError(
                f"This object was stored in format {version}, and this version of resample reads "
                f"formats up to {FORMAT}. Upgrade tidy-resample."
            )
        type(self).__init__(self, **fields)


class Value(Record):
    """The base of every public object."""

    def pipe(
        self, function: Callable[Concatenate[Self, _P], _T], /, *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Return ``function(self, *args, **kwargs)``, as `pandas.DataFrame.pipe` does."""
        return function(self, *args, **kwargs)

    def _card(self) -> Card:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._card().text()

    def _repr_html_(self) -> str:
        return self._card().html()


class Portable(Generic[_T]):
    """A user's object, pickled by value where need be, so that lambdas and notebook code travel."""

    __slots__ = ("content",)

    def __init__(self, content: _T) -> None:
        self.content = content

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._packed(),)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Portable):
            return NotImplemented
        return same(self.content, other.content)

    def __hash__(self) -> int:
        return hash(type(self.content))

    def _packed(self) -> bytes:
        import cloudpickle

        try:
            # Under protocol 5, arrays from NumPy 1 load in NumPy 2 only with a warning.
            return bytes(cloudpickle.dumps(self.content, protocol=4))
        except (TypeError, pickle.PicklingError) as error:
            raise ResampleValueError(
                f"Something of yours cannot be stored or sent to a worker: {error}. Look at what "
                "your functions use, and at what `extract` returns. `n_jobs=1` sends nothing."
            ) from error


def _unpack(packed: bytes) -> Portable[Any]:
    return Portable(pickle.loads(packed))


def evolve(record: _R, /, **changes: Any) -> _R:
    """Copy a record with some fields changed."""
    return type(record)(**{**record._fields(), **changes})


def _pandas_equal(a: Any, b: Any) -> bool:
    return a.ndim == b.ndim and bool(a.equals(b))


def same(a: Any, b: Any) -> bool:
    """Compare by content, through containers, arrays and frames. NaN equals NaN."""
    if a is b:
        return True
    if isinstance(a, np.ndarray):
        numeric = isinstance(b, np.ndarray) and a.dtype.kind == b.dtype.kind == "f"
        return isinstance(b, np.ndarray) and np.array_equal(a, b, equal_nan=numeric)
    if isinstance(a, pd.DataFrame | pd.Series | pd.Index):
        return isinstance(b, pd.DataFrame | pd.Series | pd.Index) and _pandas_equal(a, b)
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if hasattr(a, "get_params") and type(a) is type(b) and not isinstance(a, type):
        return same(vars(a), vars(b))  # scikit-learn's estimators compare by identity.
    equal = a == b
    return (equal is True or equal is np.True_) or (isinstance(a, float) and a != a and b != b)
