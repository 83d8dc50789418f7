"""Opening what was stored around an object that no longer opens, as after a library's upgrade.

The scores in results are plain arrays, and need no estimator. So the estimator gets a stand-in,
which raises a clear error when it is used.
"""

import io
import pickle
import sys
from contextvars import ContextVar
from typing import Any, NoReturn

from resample.core.errors import ResampleValueError

ALLOWS_STAND_INS: ContextVar[bool] = ContextVar("allows_stand_ins", default=True)

# What a grid's plain values and an extract's tables are made of.
_KEPT = {"cloudpickle", "numpy", "pandas", "resample"} | sys.stdlib_module_names


class StandIn:
    """Takes the place of an object that did not open. Each subclass stands for one class."""

    _reason: str
    _is_loaded: list[bool]  # Until then, it lets pickle build it in any way.

    def __new__(cls, *arguments: object, **keywords: object) -> "StandIn":
        if cls._is_loaded:  # It stands for a function, which is being called.
            cls._refuse()
        return super().__new__(cls)

    def _ignore(self, *contents: object) -> None:
        pass

    __setstate__ = __setitem__ = extend = _ignore

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # NumPy and pandas probe what they put in a table.
            raise AttributeError(name)
        self._refuse()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}, which no longer opens>"

    @classmethod
    def _refuse(cls, *arguments: object, **keywords: object) -> NoReturn:
        raise ResampleValueError(
            f"This needs a stored model or function that no longer opens ({cls._reason}). The "
            "stored scores are still there. Fit again, or load it where the libraries and the "
            "modules are those that stored it."
        )

    __call__ = __reduce_ex__ = _refuse


class _WholeStandIn(StandIn):
    """Takes the place of anything, which may have been a container."""

    __iter__ = __len__ = __getitem__ = StandIn.__dict__["_refuse"]


def with_stand_ins(packed: bytes, error: Exception) -> Any:
    """Open the plain values of a pickle that raised `error`. Failing that, stand in for it all."""
    fields: dict[str, Any] = {"_reason": f"{type(error).__name__}: {error}", "_is_loaded": []}

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if module.partition(".")[0] in _KEPT:
                return super().find_class(module, name)
            return type(name, (StandIn,), fields)

    try:
        return Unpickler(io.BytesIO(packed)).load()
    except Exception:
        return type("object", (_WholeStandIn,), fields)()
    finally:
        fields["_is_loaded"].append(True)
