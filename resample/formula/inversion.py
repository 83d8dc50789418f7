"""Undoing the transformation on a formula's left side."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats
from resample.formula.functions.namespace import BUILT_INS
from resample.formula.program import Names, run

_MOST_STEPS = 400

_INVERSES: dict[Any, Callable[[Floats], Any]] = {
    BUILT_INS["I"]: lambda v: v,
    np.log: np.exp,
    np.log1p: np.expm1,
    np.log2: np.exp2,
    np.log10: lambda v: 10**v,
    np.exp: np.log,
    np.expm1: np.log1p,
    np.sqrt: np.square,
    np.cbrt: lambda v: v**3,
    np.arcsinh: np.sinh,
    np.arcsin: np.sin,
    np.arctanh: np.tanh,
}

# For `y ∘ other = value`, then for `other ∘ y = value`: y, from the value and the other operand.
_SOLUTIONS: dict[type, tuple[Callable[[Any, Any], Any], Callable[[Any, Any], Any]]] = {
    ast.Add: (np.subtract, np.subtract),
    ast.Sub: (np.add, lambda v, other: other - v),
    ast.Mult: (np.divide, np.divide),
    ast.Div: (np.multiply, lambda v, other: other / v),
    ast.Pow: (
        lambda v, other: np.sign(v) * np.abs(v) ** (1 / other),
        lambda v, other: np.log(v) / np.log(other),
    ),
}


def invert_response(source: str, name: str, values: Floats, scope: Names) -> Floats:
    """Find the column `name` for which the expression gives `values`; NaN where there is none.

    `scope` holds the expression's names, the observed column among them. Known functions and
    arithmetic are undone exactly, and whatever is left by a search.
    """
    with np.errstate(all="ignore"):
        node, rest = _peel(ast.parse(source, mode="eval").body, name, values, scope)
        if not isinstance(node, ast.Name):
            observed = np.sort(np.asarray(scope[name], dtype=np.float64))
            rest = _search(_as_function(ast.unparse(node), name, scope), rest, observed)
        error = np.abs(_as_function(source, name, scope)(rest) - values)
    return np.where(error <= 1e-8 * np.abs(values).max(), rest, np.nan)


def invert_response_ends(source: str, name: str, values: Floats, scope: Names) -> Floats:
    """As `invert_response`, for intervals' ends, which may lie beyond all the expression's values.

    Such an end becomes the limit of the column in its direction: 0 for a square root below 0, and
    infinity for a reciprocal below 0. The column in `scope` may have any length.
    """
    observed = np.sort(np.asarray(scope[name], dtype=np.float64))
    middle = np.full(len(values), observed[len(observed) // 2])
    spread = observed.std() or 1.0
    function = _as_function(source, name, scope)
    with np.errstate(all="ignore"):
        at_middle = function(middle)
        rises = function(middle + 1e-6 * spread) > at_middle
        direction = np.where((values > at_middle) == rises, 1.0, -1.0)

        def is_astray(solved: Floats, rows: Bools | slice) -> Bools:
            """Mark what is no solution, or one on another branch than the observed values."""
            return np.asarray(~((solved - middle[rows]) * direction[rows] >= -1e-6 * spread))

        node, solved = _peel(ast.parse(source, mode="eval").body, name, values, scope)
        if not isinstance(node, ast.Name):
            solved = np.full(len(values), np.nan)
        # The middle is outside some rows' domains, as in `np.log(price - cost)`.
        has_middle = np.isfinite(at_middle)
        size = np.abs(values) + np.abs(np.where(has_middle, at_middle, 1))
        is_exact = np.abs(function(solved) - values) <= 1e-8 * size
        unsolved = has_middle & ~np.isnan(values) & (is_astray(solved, slice(None)) | ~is_exact)
        solved = np.where(is_exact, solved, np.nan)
        if unsolved.any():
            function = _as_function(source, name, _of_rows(scope, name, unsolved))
            wanted, start, way = values[unsolved], middle[unsolved], direction[unsolved]
            nearest = _search(function, wanted, observed)
            miss = np.abs(function(nearest) - wanted)
            is_missed = miss > 1e-8 * np.abs(wanted)
            # On the way to an asymptote, the search stalls wherever rounding hides its gains.
            farther = nearest + way * (np.abs(nearest - start) + spread)
            has_stalled = is_missed & (np.abs(function(farther) - wanted) <= miss)
            is_far = np.abs(nearest - start) > 1e12 * spread
            endless = is_astray(nearest, unsolved) | has_stalled | is_far
            nearest[is_missed & (np.abs(nearest) < 1e-6 * spread)] = 0
            nearest[endless] = np.inf * way[endless]
            solved[unsolved] = nearest
    return solved


def _of_rows(scope: Names, name: str, rows: Bools) -> Names:
    """Keep some rows of the columns other than `name`."""
    return {
        key: value[rows].reset_index(drop=True)
        if isinstance(value, pd.Series) and key != name and len(value) == len(rows)
        else value
        for key, value in scope.items()
    }


def _as_function(source: str, name: str, scope: Names) -> Callable[[Floats], Floats]:
    return lambda x: np.asarray(run(source, {**scope, name: pd.Series(x)}), np.float64).ravel()


def _peel(node: ast.expr, name: str, values: Any, scope: Names) -> tuple[ast.expr, Floats]:
    """Undo the outer operations that are known. Give what is left, and the values it must have."""

    def uses(part: ast.AST) -> bool:
        return any(isinstance(n, ast.Name) and n.id == name for n in ast.walk(part))

    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return _peel(node.operand, name, -values, scope)
    if isinstance(node, ast.BinOp) and type(node.op) in _SOLUTIONS:
        sides = node.left, node.right
        if uses(node.left) != uses(node.right):
            side = int(uses(node.right))
            other = np.asarray(run(ast.unparse(sides[1 - side]), dict(scope)), dtype=np.float64)
            return _peel(sides[side], name, _SOLUTIONS[type(node.op)][side](values, other), scope)
    if isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
        function = None if uses(node.func) else run(ast.unparse(node.func), dict(scope))
        inverse = next((i for known, i in _INVERSES.items() if known is function), None)
        if inverse is not None:
            return _peel(node.args[0], name, inverse(values), scope)
    return node, values


def _search(function: Callable[[Floats], Floats], values: Floats, observed: Floats) -> Floats:
    """Solve a monotone equation for each row, walking out from the median of the sorted column.

    A step that gets closer is taken and doubled. Any other, also one that leaves the function's
    domain, is turned round and shortened.
    """
    x = np.full(len(values), observed[len(observed) // 2])
    step = np.full(len(values), observed.std() or 1.0)
    miss = np.abs(function(x) - values)
    enough = 1e-13 * np.minimum(np.abs(values), miss)  # so that no row's digits depend on another's
    for _ in range(_MOST_STEPS):
        if not ((miss > enough) & (x + step != x)).any():
            break
        trial = np.abs(function(x + step) - values)
        closer = trial < miss
        x = np.where(closer, x + step, x)
        miss = np.where(closer, trial, miss)
        step *= np.where(closer, 2, -0.4)
    return x
