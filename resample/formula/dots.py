"""The dot, which stands for the other columns: alone, or inside terms such as `pool_rare(.)`."""

import ast
import copy
from collections.abc import Callable
from typing import Any

import pandas as pd

from resample.core.columns import is_time, plain
from resample.formula.namespace import BUILT_INS, is_users_function
from resample.formula.quoting import DOT


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" or is_time(column)


# The functions that can stand round a dot, and the columns to which each is applied.
_SUITS: dict[str, Callable[[pd.Series], bool]] = {
    "impute": lambda column: True,
    "pool_rare": lambda column: column.dtype.kind == "O" and not is_time(column),
    "center": _is_number,
    "standardize": _is_number,
    "scale": _is_number,
}


def is_dot(tree: ast.expr, variables: dict[str, Any]) -> bool:
    """Tell whether an expression is a dot, perhaps as the first argument of some of `_SUITS`."""
    while isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.args:
        name = tree.func.id
        is_users = name not in BUILT_INS and is_users_function(name, variables.get(name))
        if name not in _SUITS or is_users:
            return False
        tree = tree.args[0]
    return isinstance(tree, ast.Name) and tree.id == DOT


def for_column(tree: ast.expr, name: str, column: pd.Series) -> ast.expr:
    """Put a name in the dot's place, and leave out the functions that do not suit its column."""
    if not isinstance(tree, ast.Call):
        return ast.Name(name, ast.Load())
    assert isinstance(tree.func, ast.Name)
    inner = for_column(tree.args[0], name, column)
    if not _SUITS[tree.func.id](plain(column)):
        return inner
    call = copy.deepcopy(tree)
    call.args[0] = inner
    return call
