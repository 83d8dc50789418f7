"""Sorting an expression into what is row-wise, and so computed once, and what is learned."""

import ast
import copy
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.errors import ResampleValueError
from resample.formula.functions.namespace import ADAPTERS, ADDED, BUILT_INS, added_name, offset
from resample.formula.functions.transforms import is_transform, takes_numbers, takes_values
from resample.formula.parsing.quoting import OURS
from resample.formula.program import ARGUMENTS, SERIES, Names, Program, Step, run
from resample.formula.resolution.resolver import columns_in
from resample.formula.used_columns import TermValuesError, as_floats

# Only what is listed here counts as row-wise. Anything else is run again in every resample.
_FUNCTIONS = (BUILT_INS["I"], offset, abs, np.clip, np.round, np.nan_to_num, pd.isna, pd.notna)
_METHODS = {"abs", "astype", "between", "clip", "fillna", "mask", "pow", "round", "where"} | {
    *("isna", "isnull", "notna", "notnull", "eq", "ne", "lt", "le", "gt", "ge")
}
_LOOKUPS = {"isin", "map", "replace"}
_NOT_ROW_WISE_ON_TEXT = {"cat", "get_dummies"}
_BY_ORDER = {"shift", "diff", "pct_change", "rolling", "expanding", "ewm", "ffill", "bfill"} | {
    *("cumsum", "cumprod", "cummax", "cummin", "cumcount", "interpolate", "roll", "gradient")
}
_TABLES = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.Categorical, list)
_SUMMARIES = (numbers.Number, str, np.generic, pd.Timestamp, pd.Timedelta, dict, tuple)
_SCOPED = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def stage(tree: ast.expr, names: Names, columns: Mapping[str, pd.Series]) -> Program:
    """Build the program of a resolved expression. The data only shows which parts are summaries."""
    stager = _Stager(names, columns)
    stager.check(tree)
    result = stager.rewrite(copy.deepcopy(tree), bare=True)
    return Program(stager.slots, tuple(stager.steps), ast.unparse(result), stager.opaque)


class _Stager:
    def __init__(self, names: Names, columns: Mapping[str, pd.Series]) -> None:
        self.slots: dict[str, tuple[str, bool]] = {}
        self.steps: list[Step] = []
        self.opaque = False
        self._names = names
        self._columns = columns
        self._n = len(next(iter(columns.values())))

    def check(self, tree: ast.expr) -> None:
        """Refuse what would give a wrong answer once the rows are resampled."""
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in _BY_ORDER:
                raise TermValuesError(
                    "It depends on the order of the rows, which resampling changes. Compute it as "
                    "a column before you resample."
                )
            if not columns_in(node) or isinstance(node, _SCOPED) or self._takes_tables(node):
                continue
            for child in _operands(node):
                if not columns_in(child) and self._has_a_value_per_row(self._constant(child)):
                    raise ResampleValueError(
                        f"`{ast.unparse(child)}` has a value for each row but is not a column, so "
                        "it would not be resampled. Add it to the data with `data.assign(...)`."
                    )

    def rewrite(self, node: Any, *, bare: bool = False, numeric: bool = False) -> Any:
        """Replace row-wise and learned parts by names. Unless `bare`, they come as Series."""
        if not isinstance(node, ast.expr) or not columns_in(node):
            return self._rewrite_children(node) if columns_in(node) else node
        if self._is_row_wise(node):
            name = f"{OURS}slot{len(self.slots)}"
            self.slots[name] = (ast.unparse(node), numeric)
        elif isinstance(node, ast.Call) and is_transform(self._constant(node.func)):
            name = self._add_step(self._transform_call(node), is_transform=True)
        elif self._is_summary(node):
            opaque = self.opaque
            inner = self._rewrite_children(node)
            self.opaque = opaque  # A summary sees only the analysis rows, whatever is inside it.
            return ast.Name(self._add_step(inner, is_transform=False), ast.Load())
        else:
            self.opaque |= not self._combines_row_wise(node)
            return self._rewrite_children(node)
        found = ast.Name(name, ast.Load())
        return found if bare else ast.Call(ast.Name(SERIES, ast.Load()), [found], [])

    def _rewrite_children(self, node: Any) -> Any:
        if isinstance(node, _SCOPED):  # Its own variables hide what is constant inside it.
            return _ColumnsOnly(self).generic_visit(node)
        for field, child in ast.iter_fields(node):
            if field == "func" and isinstance(child, ast.Attribute):
                self._rewrite_owner(child)
            elif isinstance(child, ast.AST):
                setattr(node, field, self.rewrite(child))
            elif isinstance(child, list):
                setattr(node, field, [c and self.rewrite(c) for c in child])
        return node

    def _rewrite_owner(self, method: ast.Attribute) -> None:
        if _is_accessor(method.value):
            assert isinstance(method.value, ast.Attribute)
            method = method.value
        method.value = self.rewrite(method.value)

    def _transform_call(self, node: ast.Call) -> ast.Call:
        function = self._constant(node.func)
        numeric = takes_numbers(function)
        bare = numeric or takes_values(function)
        args = [self.rewrite(argument, bare=bare, numeric=numeric) for argument in node.args]
        keywords = [self.rewrite(keyword) for keyword in node.keywords]
        return ast.Call(ast.Name(ARGUMENTS, ast.Load()), [node.func, *args], keywords)

    def _add_step(self, node: ast.expr, *, is_transform: bool) -> str:
        self.steps.append(Step(f"{OURS}step{len(self.steps)}", ast.unparse(node), is_transform))
        return self.steps[-1].name

    def _is_row_wise(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Name) or not columns_in(node):
            return True
        return self._combines_row_wise(node) and all(map(self._is_row_wise, _operands(node)))

    def _combines_row_wise(self, node: ast.expr) -> bool:
        """Tell whether this one operation treats each row on its own."""
        if isinstance(node, ast.BinOp):
            return not isinstance(node.op, ast.MatMult)
        if isinstance(node, ast.Compare):
            return not any(isinstance(op, ast.In | ast.NotIn | ast.Is) for op in node.ops)
        if isinstance(node, ast.Attribute):
            return _is_accessor(node.value)
        if isinstance(node, ast.Subscript):
            return _is_accessor(node.value) and not columns_in(node.slice)
        if not isinstance(node, ast.Call):
            return isinstance(node, ast.UnaryOp)
        if isinstance(node.func, ast.Attribute) and columns_in(node.func):
            if _is_accessor(node.func.value):
                return node.func.attr not in _NOT_ROW_WISE_ON_TEXT
            if node.func.attr in _LOOKUPS:
                return not any(map(columns_in, _operands(node)[1:]))
            return node.func.attr in _METHODS
        function = self._constant(node.func)
        if function is pd.cut:  # Given a number of bins, it learns their edges.
            return len(node.args) > 1 and np.ndim(self._constant(node.args[1])) == 1
        if function is np.where:
            return len(node.args) == 3
        if isinstance(function, np.ufunc):
            return function.signature is None
        return any(function is known for known in (*_FUNCTIONS, *ADAPTERS.values()))

    def _takes_tables(self, node: ast.AST) -> bool:
        """Tell whether a call's arguments are tables or knots, which may have any length."""
        if not isinstance(node, ast.Call):
            return False
        function = self._constant(node.func)
        return (
            getattr(node.func, "attr", "") in _LOOKUPS
            or is_transform(function)
            or function is pd.cut
            or function is np.interp
        )

    def _is_summary(self, node: ast.expr) -> bool:
        """Tell whether the node boils the rows down, as `x.mean()` does."""
        if self._combines_row_wise(node) or not isinstance(
            node, ast.Call | ast.Attribute | ast.Subscript
        ):
            return False
        copies = {name: column.copy() for name, column in self._columns.items()}
        at_once = {added_name(n): _at_once(f) for n, f in ADDED.items() if is_transform(f)}
        value = run(ast.unparse(node), {**self._names, **at_once, **copies})
        return isinstance(value, (*_SUMMARIES, *_TABLES)) and not self._has_a_value_per_row(value)

    def _has_a_value_per_row(self, value: object) -> bool:
        if isinstance(value, np.ndarray):
            return value.ndim > 0 and len(value) == self._n
        return isinstance(value, _TABLES) and len(value) == self._n

    def _constant(self, node: ast.expr) -> Any:
        """Evaluate a part that uses no column. Anything else gives None."""
        if columns_in(node):
            return None
        try:
            return run(ast.unparse(node), dict(self._names))
        except (NameError, SyntaxError):  # a lambda's own variable, or a slice
            return None


class _ColumnsOnly(ast.NodeTransformer):
    def __init__(self, stager: _Stager) -> None:
        self._stager = stager

    def visit_Name(self, node: ast.Name) -> Any:
        return self._stager.rewrite(node)


def _at_once(function: Any) -> Any:
    """Make one of our transforms learn and apply in one call, as patsy's do outside a formula."""

    def call(x: Any, *args: Any, **kwargs: Any) -> Any:
        if takes_values(function):
            return pd.Series(function(x, *args, **kwargs).apply(x))
        numbers = as_floats(x)
        return function(numbers[~np.isnan(numbers)], *args, **kwargs).apply(numbers)

    return call


def _is_accessor(node: ast.expr) -> bool:
    return isinstance(node, ast.Attribute) and node.attr in ("dt", "str")


def _operands(node: ast.AST) -> list[ast.expr]:
    """List what an operation works on: for a method, its owner and then its arguments."""
    if isinstance(node, ast.Call):
        owner = _operands(node.func) if columns_in(node.func) else []
        return [*owner, *node.args, *(keyword.value for keyword in node.keywords)]
    children = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    return [c.value if isinstance(c, ast.Attribute) and _is_accessor(c) else c for c in children]
