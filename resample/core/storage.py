"""How our objects are pickled, so that renaming a class or a file breaks nothing that was stored.

Left to itself, pickle stores the path of each object's class. Here every storable class has a
permanent *tag* and a version instead, and a pickle calls one loader::

    resample._load("least_squares", 1, {"penalty": 0.0})

This is format 2. A tag must never change. A new field needs only a default. To rename or drop a
field, raise the class's version and translate the older fields in its `_from_stored`.

A bare function or class cannot have a tag, so `publish` gives each public one its public path.
"""

import io
import pickle
import sys
from collections.abc import Callable, Mapping
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

from resample.core import errors
from resample.core.errors import ResampleValueError

# The version that `_from_stored` is given for a pickle of format 1, which had no tags.
BEFORE_TAGS = 0

_PUBLIC = "public"  # the tag of a reference to a public function or class
_ALWAYS_IMPORTED = ("resample", "resample.stat", "resample.datasets")

_T = TypeVar("_T")


class Registration(NamedTuple):
    """What a tag stands for."""

    cls: type
    version: int
    build: Callable[[int, dict[str, Any]], Any]  # from a stored version and its fields


REGISTRY: dict[str, Registration] = {}
_TAGS: dict[type, str] = {}
# For each public function and class, the module that holds its source.
DEFINED_IN: dict[Any, str] = {}


def register(
    tag: str, cls: type, build: Callable[[int, dict[str, Any]], Any], version: int = 1
) -> None:
    """Give a class its permanent tag."""
    earlier = REGISTRY.get(tag)
    # A module that is reloaded registers its classes again.
    if earlier is not None and earlier.cls.__qualname__ != cls.__qualname__:
        raise ValueError(f"The tag {tag!r} already belongs to {earlier.cls.__qualname__}.")
    REGISTRY[tag] = Registration(cls, version, build)
    _TAGS[cls] = tag


def stored(cls: type, fields: Mapping[str, Any]) -> tuple[Any, ...]:
    """Give the result of `__reduce__` for an object of `cls` with these fields."""
    if cls not in _TAGS:  # a subclass of the user's, which is theirs to name
        return load, (cls, 1, dict(fields))
    tag = _TAGS[cls]
    return load, (tag, REGISTRY[tag].version, dict(fields))


def load(tag: Any, version: int, fields: dict[str, Any]) -> Any:
    """Rebuild a stored object. Every pickle names this function, as `resample._load`."""
    if isinstance(tag, type):
        return tag(**fields)
    if tag == _PUBLIC:
        return public_object(fields["name"])
    known = REGISTRY.get(tag)
    if known is None or version > known.version:
        raise stored_by_a_later_release(f"version {version} of {tag!r}")
    return known.build(version, fields)


load.__module__ = "resample"
load.__qualname__ = "_load"


def stored_by_a_later_release(what: str) -> ResampleValueError:
    return ResampleValueError(
        f"This was stored by a later release of resample: it holds {what}. Upgrade tidy-resample."
    )


def storable_tuple(tag: str) -> Callable[[type[_T]], type[_T]]:
    """Give a `NamedTuple` class a tag."""

    def decorate(cls: Any) -> Any:
        register(tag, cls, lambda _, fields: cls(**fields))
        cls.__reduce__ = lambda self: stored(cls, self._asdict())
        return cls

    return decorate


def storable_error(tag: str) -> Callable[[type[_T]], type[_T]]:
    """Give a class of exceptions a tag. Its subclasses do not inherit it."""

    def decorate(cls: Any) -> Any:
        register(tag, cls, lambda _, fields: cls(*fields["args"]))
        cls.__reduce__ = _reduce_error  # Dask replaces whatever `copyreg` holds for an exception.
        return cls

    return decorate


def _reduce_error(error: BaseException) -> str | tuple[Any, ...]:
    if type(error) not in _TAGS:
        return BaseException.__reduce__(error)
    return *stored(type(error), {"args": error.args}), vars(error)


storable_error("value_error")(errors.ResampleValueError)
storable_error("type_error")(errors.ResampleTypeError)
storable_error("index_error")(errors.ResampleIndexError)
storable_error("import_error")(errors.ResampleImportError)
storable_error("memory_error")(errors.ResampleMemoryError)
storable_error("unknown_name_error")(errors.UnknownNameError)
storable_error("no_complete_rows_error")(errors.NoCompleteRowsError)
storable_error("not_a_table_error")(errors.NotATableError)


def publish(module: ModuleType, path: str) -> None:
    """Make `path` the module of all that `module` exports, for pickle, `help` and tracebacks."""
    sys.modules[path] = module
    for value in map(vars(module).get, module.__all__):
        if isinstance(value, FunctionType | type):
            DEFINED_IN.setdefault(value, value.__module__)
            value.__module__ = path


def public_object(name: str) -> Any:
    """Look up a name such as ``fit`` or ``stat.mean`` in the package."""
    found: Any = sys.modules["resample"]
    for part in name.split("."):
        found = getattr(found, part)
    return found


def pickle_by_value(content: object) -> bytes:
    """Pickle a user's object, with the code of lambdas and of functions from a notebook.

    Where that code uses our functions, they are stored under their public names.
    """
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            name = _public_name(value)
            if name is None:
                return super().reducer_override(value)
            return load, (_PUBLIC, 1, {"name": name})

    file = io.BytesIO()
    try:
        # Under protocol 5, arrays from NumPy 1 load in NumPy 2 only with a warning.
        Pickler(file, protocol=4).dump(content)
    except (TypeError, pickle.PicklingError) as error:
        raise ResampleValueError(
            f"Something of yours cannot be stored or sent to a worker: {error}. Look at what "
            "your functions use, and at what `extract` returns. `n_jobs=1` sends nothing."
        ) from error
    return file.getvalue()


class Unpickler(pickle.Unpickler):
    """Opens what was pickled by value, and leaves the classes of this session as they are.

    cloudpickle would replace their methods with copies, which see the user's variables as they
    were when pickled, and no later change.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name != "_class_setstate":
            return found
        return lambda cls, state: cls if _was_defined_here(cls) else found(cls, state)


def unpickle(content: bytes | memoryview) -> Any:
    return Unpickler(io.BytesIO(content)).load()


def _was_defined_here(cls: type) -> bool:
    scope = getattr(sys.modules.get(cls.__module__), "__dict__", {})
    methods = [each for each in vars(cls).values() if isinstance(each, FunctionType)]
    return scope.get(cls.__name__) is cls or any(each.__globals__ is scope for each in methods)


def _public_name(value: object) -> str | None:
    if value is sys.modules["resample.stat"]:
        return "stat"
    # `resample.testing` is imported on demand, so its names are left to pickle.
    if isinstance(value, FunctionType | type) and value.__module__ in _ALWAYS_IMPORTED:
        path = f"{value.__module__}.{value.__qualname__}"
        return None if value is load else path.removeprefix("resample.")
    return None
