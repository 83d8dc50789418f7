"""The names that a formula can use besides columns: its built-ins and the user's variables."""

import ast
import builtins
import copy
import re
from collections.abc import Iterator
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from resample.core.checkpoint import depends_on
from resample.core.errors import ResampleValueError
from resample.core.warning import caller
from resample.formula.functions.bases import ns, poly, rcs
from resample.formula.functions.recoding import as_category, impute, pool_rare, text_as_category
from resample.formula.parsing.quoting import OURS, unquote
from resample.formula.used_columns import as_floats


def offset(x: Any) -> Any:
    """Mark a term whose coefficient is fixed at 1."""
    return x


def _booleans_as_numbers(x: Any) -> Any:
    """Let Booleans add up, as in R. Python would take their logical or."""
    return x.astype(float) if getattr(getattr(x, "dtype", None), "kind", "") == "b" else x


def _whole_numbers_as_integers(x: Any) -> Any:
    """Ready numbers for `astype(str)`. All reach a formula as floats, and 2 must not read 2.0."""
    if not isinstance(x, pd.Series) or x.dtype != np.float64:
        return x
    return pd.Series([int(v) if v.is_integer() else v for v in x], x.index, dtype=object)


def _days(x: Any, kinds: str) -> Any:
    """Count dates ("M") or durations ("m") in days, for arithmetic that pandas refuses."""
    is_time = isinstance(x, pd.Series) and x.dtype.kind in kinds
    return pd.Series(as_floats(x), x.index) if is_time else x


def _side_by_side(*columns: Any) -> Any:
    return np.column_stack([pd.Series(c).to_numpy(np.float64, na_value=np.nan) for c in columns])


def _crossed(*columns: Any) -> Any:
    """Name each row's combination of values, such as "1, male"."""
    texts = [
        _whole_numbers_as_integers(pd.Series(column)).astype(str).to_numpy(dtype=object)
        for column in columns
    ]
    return pd.Series([", ".join(map(str, row)) for row in zip(*texts, strict=True)], dtype=object)


def _misplaced(rule: str) -> Any:
    """Stand in for a special that is recognised by its place in the formula, and never run."""

    def refuse(*args: Any, **kwargs: Any) -> None:
        raise ResampleValueError(rule)

    return refuse


COUNTED = f"{OURS}counted"
WRITTEN = f"{OURS}written"
SIDE_BY_SIDE = f"{OURS}side_by_side"
CROSSED = f"{OURS}crossed"
DAYS = f"{OURS}days"
CATEGORY = f"{OURS}category"
TEXT_AS_CATEGORY = f"{OURS}text_as_category"

# These win over the user's variables.
BUILT_INS: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    "np": np,
    "pd": pd,
}
# R's spellings. A function of the user's that has one of these names wins over them.
FALLBACKS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "log1p", "log2", "sqrt")},
    "factor": BUILT_INS["C"],
    "offset": offset,
}
# Functions that 0.1.0 did not have. A function of the user's wins over them, wherever 0.1.0 would
# have found it. Otherwise the call is renamed with `added_name`, so that no variable can hide it.
ADDED: dict[str, Any] = {
    "ns": ns,
    "poly": poly,
    "rcs": rcs,
    "impute": impute,
    "pool_rare": pool_rare,
    "Surv": _misplaced("`Surv(time, event)` must be the whole left side of the formula."),
    "strata": _misplaced("`strata(...)` must be a term of its own, on the right side."),
}
# We put these into a formula ourselves.
ADAPTERS: dict[str, Any] = {
    COUNTED: _booleans_as_numbers,
    WRITTEN: _whole_numbers_as_integers,
    SIDE_BY_SIDE: _side_by_side,
    CROSSED: _crossed,
    DAYS: _days,
    CATEGORY: as_category,
    TEXT_AS_CATEGORY: text_as_category,
}
PYTHON: dict[str, Any] = vars(builtins)

# An identifier that is neither an attribute nor a keyword argument.
_VARIABLE = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*=[^=])")


def added_name(name: str) -> str:
    """Give the identifier under which one of `ADDED` is called."""
    return f"{OURS}{name}"


def is_call_of(tree: ast.AST, name: str) -> bool:
    """Tell whether a resolved expression is a call of one of `ADDED`."""
    return isinstance(tree, ast.Call) and getattr(tree.func, "id", "") == added_name(name)


def is_users_function(name: str, value: object) -> bool:
    """Tell whether a variable is a function that the user means by this name in a formula."""
    # NumPy's `poly` and scikit-survival's `Surv` are often in sight, and neither can be a term.
    is_namesake = value is np.poly or str(getattr(value, "__module__", "")).startswith("sksurv.")
    return callable(value) and not (name in ADDED and is_namesake)


def variable_names(text: str) -> set[str]:
    """List the names in a formula that may be variables of the user's."""
    return set(_VARIABLE.findall(unquote(text).code)) - BUILT_INS.keys()


def capture_variables(text: str) -> dict[str, Any]:
    """Take the caller's variables that a formula may mean, as they are now."""
    wanted = variable_names(text)
    frame = caller()[0]
    found: dict[str, Any] = {}
    for scope in _scopes(frame):
        for name in wanted & scope.keys() - found.keys():
            value = scope[name]
            mutable = isinstance(value, list | dict | set | np.ndarray | pd.Series)
            found[name] = copy.copy(value) if mutable else value
    # A formula that came down through another module's function may call one of its author's.
    called = wanted.intersection(re.findall(r"(\w+)\s*\(", text))
    unknown = called - found.keys() - FALLBACKS.keys() - PYTHON.keys()
    for outer in _stack(frame) if unknown else ():
        for name in unknown - found.keys():
            function = outer.f_locals.get(name, outer.f_globals.get(name))
            if is_users_function(name, function):
                found[name] = function
    depends_on(sorted(found.items()))
    return found


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _scopes(frame: FrameType) -> Iterator[dict[str, Any]]:
    """Give the caller's locals, its globals, and the locals of its callers in the same module.

    A name inside a string makes no closure, so the variables of an enclosing function can be
    reached only through the stack. For a lambda or a comprehension they come before the globals.
    """
    module = frame.f_globals
    callers = [f for f in _stack(frame) if f.f_globals is module and f.f_locals is not module]
    own_name = frame.f_code.co_qualname
    enclosing = [
        f for f in callers if f is frame or own_name.startswith(f"{f.f_code.co_qualname}.<locals>.")
    ]
    yield from (dict(f.f_locals) for f in enclosing)
    yield module
    yield from (dict(f.f_locals) for f in callers if f not in enclosing)
