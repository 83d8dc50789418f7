"""Immutable values: how they compare, pickle, pipe and print."""

from collections.abc import Callable, Mapping
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, dataclass_transform

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import read_only
from resample.core.display import Card
from resample.core.errors import ResampleError
from resample.core.stand_ins import ALLOWS_STAND_INS, with_stand_ins
from resample.core.storage import (
    BEFORE_TAGS,
    pickle_by_value,
    register,
    stored,
    stored_by_a_later_release,
    unpickle,
)

_P = ParamSpec("_P")
_T = TypeVar("_T")
_R = TypeVar("_R", bound="Record")

# Fields that had other names in format 1, in whichever class they stand.
_FORMAT_1_FIELDS = {"recipe": "sampler", "tape": "replay", "evidence": "training"}


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(attrs.field,))
def immutable(tag: str, version: int = 1) -> Callable[[type[_R]], type[_R]]:
    """Make a `Record` a frozen attrs class, which is stored under a permanent tag."""

    def decorate(cls: type[_R]) -> type[_R]:
        frozen = attrs.frozen(cls, eq=False, repr=False, slots=False)
        register(tag, frozen, frozen._from_stored, version)
        return frozen

    return decorate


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

    def __reduce__(self) -> tuple[Any, ...]:
        return stored(type(self), self._to_store())

    def _to_store(self) -> dict[str, Any]:
        """Give the fields that a pickle holds."""
        return self._fields()

    @classmethod
    def _from_stored(cls, version: int, fields: dict[str, Any]) -> "Record":
        """Build the object from a pickle's fields. A class translates its older versions here."""
        own: Any = cls
        unknown = fields.keys() - attrs.fields_dict(own).keys()
        if unknown:
            raise stored_by_a_later_release(f"the field {min(unknown)!r} of {cls.__name__}")
        return cls(**fields)

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        """Fill the empty object that a pickle of format 1 makes. It may become another class."""
        fields = {_FORMAT_1_FIELDS.get(name, name): value for name, value in state[1].items()}
        built = self._from_stored(BEFORE_TAGS, fields)
        object.__setattr__(self, "__class__", type(built))
        vars(self).update(vars(built))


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

    __slots__ = ("_unopened", "content")

    def __init__(self, content: _T, unopened: bytes | None = None) -> None:
        self.content = content
        self._unopened = unopened  # its pickle, if `content` has stand-ins, to store again whole

    @classmethod
    def _from_stored(cls, version: int, fields: dict[str, Any]) -> "Portable[Any]":
        packed = fields["packed"]
        try:
            return cls(unpickle(packed))
        except Exception as error:
            if isinstance(error, MemoryError | ResampleError) or not ALLOWS_STAND_INS.get():
                raise
            return cls(with_stand_ins(packed, error), packed)

    def __reduce__(self) -> tuple[Any, ...]:
        return stored(Portable, {"packed": self._unopened or pickle_by_value(self.content)})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Portable):
            return NotImplemented
        return same(self.content, other.content)

    def __hash__(self) -> int:
        return hash(type(self.content))


register("portable", Portable, Portable._from_stored)


def evolve(record: _R, /, **changes: Any) -> _R:
    """Copy a record with some fields changed."""
    return type(record)(**{**record._fields(), **changes})


def same(a: Any, b: Any) -> bool:
    """Compare by content, through containers, arrays and frames. NaN equals NaN."""
    if a is b:
        return True
    if isinstance(a, np.ndarray):
        numeric = isinstance(b, np.ndarray) and a.dtype.kind == b.dtype.kind == "f"
        return isinstance(b, np.ndarray) and np.array_equal(a, b, equal_nan=numeric)
    if isinstance(a, pd.DataFrame | pd.Series | pd.Index):
        is_pandas = isinstance(b, pd.DataFrame | pd.Series | pd.Index)
        return is_pandas and a.ndim == b.ndim and bool(a.equals(b))
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if hasattr(a, "get_params") and type(a) is type(b) and not isinstance(a, type):
        return same(vars(a), vars(b))  # scikit-learn's estimators compare by identity.
    equal = a == b
    return (equal is True or equal is np.True_) or (isinstance(a, float) and a != a and b != b)
