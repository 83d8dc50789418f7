"""Deciding what each name in an expression means: a column, a built-in or a variable."""

import ast
import unicodedata
import warnings
from collections.abc import Hashable
from typing import Any

import pandas as pd

from resample.core.columns import is_time, plain
from resample.core.errors import ResampleValueError, UnknownNameError
from resample.core.frames import no_such_column
from resample.core.wording import show, suggestion
from resample.formula.functions.namespace import (
    ADDED,
    BUILT_INS,
    CATEGORY,
    COUNTED,
    DAYS,
    FALLBACKS,
    PYTHON,
    TEXT_AS_CATEGORY,
    WRITTEN,
    added_name,
    is_call_of,
    is_users_function,
)
from resample.formula.parsing.quoting import DOT, OURS, unreadable
from resample.formula.parsing.term_algebra import COUNTS_AS_OUTCOME, ParsedFormula

COLUMN = f"{OURS}column"
_DEEPEST = 100
_NOT_PROVIDED = {
    "ifelse": "Write `np.where(condition, a, b)`.",
    "cbind": COUNTS_AS_OUTCOME,
    "c": "Write a list, as in `[1, 2, 3]`.",
    "relevel": "Write `C(x, Treatment('level'))`.",
    "strat": "Write `strata(x)`.",
    "pol": "Write `poly(x, 2, raw=True)`.",
}


def stand_in_name(position: int) -> str:
    """Give the identifier that stands for a column of the data."""
    return f"{COLUMN}{position}"


def columns_in(tree: ast.AST) -> list[int]:
    """List the positions of the columns that a resolved expression uses."""
    if isinstance(tree, ast.Name):
        return [int(tree.id[len(COLUMN) :])] if tree.id.startswith(COLUMN) else []
    names = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    return sorted({int(name[len(COLUMN) :]) for name in names if name.startswith(COLUMN)})


class Resolver(ast.NodeTransformer):
    """Replaces each column by its `stand_in_name`, and collects the variables that are used.

    A name that is called is a function. Any other name is a column if the data has one.
    """

    def __init__(
        self, parsed: ParsedFormula, frame: pd.DataFrame, variables: dict[str, Any]
    ) -> None:
        self.used: dict[str, Any] = {}
        self._parsed = parsed
        self._frame = frame
        self.variables = variables
        self._bound: set[str] = set()
        labels: list[Hashable] = list(frame.columns)
        self._positions: dict[Hashable, int] = {
            # Python normalises identifiers, so that a bare µ reaches us as μ.
            **{unicodedata.normalize("NFKC", str(label)): j for j, label in enumerate(labels)},
            **{str(label): j for j, label in enumerate(labels)},
            **{label: j for j, label in enumerate(labels)},
        }

    def resolve(self, tree: ast.expr, code: str) -> ast.expr:
        """Look up the names of an expression that was parsed from `code`."""
        if isinstance(tree, ast.Constant) and code in ("None", "True", "False"):
            return self._column(code)
        self._bound = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)} | {
            node.id
            for node in ast.walk(tree)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        resolved: ast.expr = self.visit(tree)
        if not columns_in(resolved):
            if isinstance(tree, ast.Name):
                raise no_such_column(self._frame, tree.id, "The formula")
            raise ResampleValueError(
                f"The term {show(self._parsed.unquoted.restore(code))} uses no column of the "
                "data, so it cannot be resampled. Name columns bare, as in `y ~ np.log(x)`, and "
                "add other values to the data with `data.assign(...)`."
            )
        return resolved

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id == DOT:
            raise unreadable(
                self._parsed.text,
                "has a `.` that is not a term of the right side, alone or in `pool_rare`, "
                "`impute`, `center` or `standardize`",
            )
        if node.id in self._parsed.unquoted.quoted:
            return self._column(self._parsed.unquoted.quoted[node.id])
        if node.id in self._bound or node.id.startswith(COLUMN):
            return node
        if node.id in self._positions:
            return self._column(node.id)
        if node.id in self.variables:
            self.used[node.id] = self.variables[node.id]
        elif node.id in ("TRUE", "FALSE"):
            raise UnknownNameError(f"The formula has R's `{node.id}`. Write `{node.id.title()}`.")
        elif node.id not in BUILT_INS and node.id not in FALLBACKS and node.id not in PYTHON:
            raise no_such_column(self._frame, node.id, "The formula")
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = self._parsed.unquoted.restore(ast.unparse(node))
        root = node.value
        if dotted in self._positions:  # R's Sepal.Length
            return self._column(dotted)
        module = root.id if isinstance(root, ast.Name) and root.id in ("np", "pd") else None
        if module and (hasattr(BUILT_INS[module], node.attr) or module not in self._positions):
            return node
        try:
            return self.generic_visit(node)
        except UnknownNameError:
            if not isinstance(root, ast.Name) or root.id.startswith(OURS):
                raise
            raise no_such_column(self._frame, dotted, "The formula") from None

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = node.func.id if isinstance(node.func, ast.Name) else None
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return self._column(node.args[0].value)
        if name is not None:
            node.func = ast.Name(self._function(name), ast.Load())
        elif isinstance(node.func, ast.Attribute) and ast.unparse(node.func) in self._positions:
            node.func.value = self.visit(node.func.value)  # a method, not a column such as x.mean
        else:
            node.func = self.visit(node.func)
        node.args = [
            argument if name == "C" and place and _is_built_in(argument) else self.visit(argument)
            for place, argument in enumerate(node.args)
        ]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        if isinstance(node.func, ast.Attribute) and node.func.attr == "astype":
            wanted = [*node.args, *(keyword.value for keyword in node.keywords)]
            if wanted and ast.unparse(wanted[0]) in ("str", "'str'", "'string'"):
                node.func.value = _through(WRITTEN, node.func.value)
        self._code_categories(node)
        return node

    def _code_categories(self, node: ast.Call) -> None:
        """Hand a category to `impute` or `pool_rare` as codes, also if `C` says that it is one."""
        if not node.args:
            return
        first = node.args[0]
        if self._is_factor_call(node) and isinstance(first, ast.Call) and first.args:
            if is_call_of(first, "impute"):
                first.args[0] = _through(CATEGORY, first.args[0])
        elif is_call_of(node, "impute") or is_call_of(node, "pool_rare"):
            adapter = TEXT_AS_CATEGORY if is_call_of(node, "impute") else CATEGORY
            if isinstance(first, ast.Call) and self._is_factor_call(first):
                if len(first.args) != 1 or first.keywords:
                    raise ResampleValueError(
                        "A contrast goes outside `impute` and `pool_rare`: `C(impute(x), Sum)`."
                    )
                first = first.args[0]
                adapter = CATEGORY
            node.args[0] = _through(adapter, first)

    def _is_factor_call(self, node: ast.Call) -> bool:
        name = getattr(node.func, "id", "")
        return name == "C" or (name == "factor" and name not in self.used)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        left = columns_in(node.left)
        right = columns_in(node.right)
        if isinstance(node.op, ast.Pow | ast.Mult | ast.Div):
            kinds = ast.Constant("mM" if isinstance(node.op, ast.Pow) else "M")
            node.left = _through(DAYS, node.left, kinds) if self._has_times(left) else node.left
            node.right = _through(DAYS, node.right, kinds) if self._has_times(right) else node.right
        if isinstance(node.op, ast.Add | ast.Sub) and left and right:
            is_number = self._frame.dtypes.iloc[left[0]].kind in "iuf"
            if not (is_number and isinstance(node.left, ast.Name)):
                node.left = _through(COUNTED, node.left)
        return node

    def _has_times(self, positions: list[int]) -> bool:
        columns = (self._frame.iloc[:, position] for position in positions)
        return any(c.dtype.kind not in "iufb" and is_time(plain(c)) for c in columns)

    def _function(self, name: str) -> str:
        """Give the identifier of the function that is called by this name."""
        if is_users_function(name, self.variables.get(name)):
            self.used[name] = self.variables[name]
        elif name in ADDED and name not in self._bound:
            return added_name(name)
        elif not any(name in names for names in (BUILT_INS, FALLBACKS, PYTHON, self._bound)):
            hint = _NOT_PROVIDED.get(name) or suggestion(
                name, [*BUILT_INS, *FALLBACKS, *ADDED], "built-ins"
            )
            raise UnknownNameError(
                f"The formula calls {show(self._parsed.unquoted.restore(name))}, which is not a "
                f"function defined where the formula is. {hint}"
            )
        return name

    def _column(self, label: Hashable) -> ast.Name:
        if label not in self._positions:
            raise no_such_column(self._frame, label, "The formula")
        return ast.Name(stand_in_name(self._positions[label]), ast.Load())

    def tree(self, code: str) -> ast.expr:
        """Parse an expression."""
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(code.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            written = show(self._parsed.unquoted.restore(code))
            raise unreadable(self._parsed.text, f"cannot be read at {written}") from None
        level: list[ast.AST] = [tree]
        for _ in range(_DEEPEST):
            level = [child for node in level for child in ast.iter_child_nodes(node)]
        if level:
            raise ResampleValueError(
                f"A term of `formula` nests more than {_DEEPEST} operations, which is the limit. "
                "Compute it as a column first."
            )
        return tree


def _through(adapter: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(adapter, ast.Load()), list(arguments), [])


def _is_built_in(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id in BUILT_INS
