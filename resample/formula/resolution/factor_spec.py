"""One expression of a formula, whose names have been looked up."""

import ast
from collections.abc import Hashable
from typing import Any, NamedTuple

from resample.core.errors import ResampleValueError
from resample.formula.functions.namespace import BUILT_INS, is_call_of, offset
from resample.formula.program import Names, run
from resample.formula.resolution.resolver import columns_in, stand_in_name
from resample.formula.used_columns import term_errors

_HANDLES_MISSING = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"}


class FactorSpec(NamedTuple):
    """An expression, with any outer `C(...)` or `offset(...)` taken off."""

    name: str
    tree: ast.expr
    columns: dict[str, Hashable]  # stand-in name -> label
    is_offset: bool = False
    category: dict[str, Any] | None = None  # the arguments of `C`

    @classmethod
    def of(cls, name: str, tree: ast.expr, labels: list[Hashable], names: Names) -> "FactorSpec":
        spec = cls(name, tree, {stand_in_name(j): labels[j] for j in columns_in(tree)})
        if not isinstance(tree, ast.Call) or not isinstance(tree.func, ast.Name) or not tree.args:
            return spec
        function = names.get(tree.func.id)
        if function is offset and len(tree.args) == 1:
            return spec._replace(tree=tree.args[0], is_offset=True)
        if function is not BUILT_INS["C"]:
            return spec
        with term_errors(name):
            rest = ast.Call(tree.func, [ast.Constant(None), *tree.args[1:]], tree.keywords)
            if columns_in(rest):
                raise ResampleValueError("Only the first argument of `C` may use a column.")
            box = run(ast.unparse(rest), dict(names))
        category = {"contrast": box.contrast, "levels": box.levels}
        return spec._replace(tree=tree.args[0], category=category)

    @property
    def required(self) -> tuple[str, ...]:
        """List the columns in which a missing value makes a row incomplete."""
        handled: set[str] = set()
        for node in ast.walk(self.tree):
            if is_call_of(node, "impute"):
                handled.update(map(stand_in_name, columns_in(node)))
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in _HANDLES_MISSING:
                subject = node.func if columns_in(node.func) else node
                handled.update(map(stand_in_name, columns_in(subject)))
        return tuple(name for name in self.columns if name not in handled)


def compares_by_order(tree: ast.expr) -> bool:
    """Tell whether an expression asks which of two values is the greater."""
    operators = (isinstance(node, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for node in ast.walk(tree))
    return any(operators) or has_attribute(tree, "lt", "le", "gt", "ge", "between")


def has_attribute(tree: ast.expr, *names: str) -> bool:
    """Tell whether an expression uses a method or an attribute with one of these names."""
    return any(getattr(node, "attr", "") in names for node in ast.walk(tree))
