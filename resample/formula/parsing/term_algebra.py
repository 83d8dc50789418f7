"""The algebra of terms, which patsy does: from `a*b - 1` to a, b and a:b."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from patsy import ModelDesc, PatsyError
from patsy.parse_formula import parse_formula

from resample.core.errors import ResampleValueError
from resample.formula.parsing.quoting import Unquoted, unquote, unreadable

_MOST_TERMS = 10_000
COUNTS_AS_OUTCOME = (
    "For counts of successes s and failures f, write `I(s / (s + f)) ~ x` with "
    '`glm("binomial")`, and name a column of the trials, s + f, in `weights=`.'
)

FormulaTerm = tuple[int, ...]  # the numbers of the factors that are multiplied; () is the intercept


class Expression(NamedTuple):
    """A piece of Python between a formula's operators."""

    code: str
    start: int
    end: int


class ParsedFormula(NamedTuple):
    """A formula cut into expressions."""

    text: str
    unquoted: Unquoted
    outcome: Expression
    predictors: list[Expression]
    right_side: Any  # patsy's tree


def parse(text: str) -> ParsedFormula:
    """Cut a formula into its outcome and the expressions on its right side."""
    unquoted = unquote(text)
    if "~" not in unquoted.code:
        raise unreadable(text, "has no `~`")
    try:
        tree = parse_formula(unquoted.code)
    except Exception as error:  # The tokenizer fails in several ways of its own.
        raise unreadable(text, f"cannot be read: {_reason(error, unquoted)}") from None
    if tree.type != "~" or len(tree.args) != 2:
        raise unreadable(text, "has no outcome to the left of `~`")
    left, right = tree.args
    if left.type != "PYTHON_EXPR":
        refusal = unreadable(text, "must have one outcome to the left of `~`")
        raise ResampleValueError(f"{refusal} {COUNTS_AS_OUTCOME}") if left.type == "+" else refusal
    predictors = [_expression(node) for node in _bottom_up(right) if node.type == "PYTHON_EXPR"]
    return ParsedFormula(text, unquoted, _expression(left), predictors, right)


def expand(
    parsed: ParsedFormula, factors_of: Callable[[Expression], Sequence[int]]
) -> list[FormulaTerm]:
    """List the right side's terms. `factors_of` numbers an expression; a dot gives several."""
    code = parsed.unquoted.code
    stand_for = {expression.start: factors_of(expression) for expression in parsed.predictors}
    _check_size(parsed.right_side, {start: len(f) for start, f in stand_for.items()})
    pieces = []
    position = code.index("~", parsed.outcome.end) + 1
    for expression in parsed.predictors:
        names = [f"f{number}" for number in stand_for[expression.start]] or ["f0-f0"]
        joined = "+".join(names)
        pieces += [code[position : expression.start], joined if joined.isalnum() else f"({joined})"]
        position = expression.end
    flat = "".join([*pieces, code[position:]]).replace(" ", "")
    # patsy recurses once for each `+`, so a long sum is handed over in bracketed runs.
    nested = re.sub(r"(?<=[\d)])\+((?:f\d+\+){39}f\d+)(?=[-+)]|$)", r"+(\1)", flat)
    try:
        terms = ModelDesc.from_formula(nested).rhs_termlist
    except (PatsyError, RecursionError) as error:
        raise unreadable(
            parsed.text, f"cannot be read: {_reason(error, parsed.unquoted)}"
        ) from None
    return [tuple(int(factor.code[1:]) for factor in term.factors) for term in terms]


def _expression(node: Any) -> Expression:
    return Expression(node.token.extra, node.token.origin.start, node.token.origin.end)


def _bottom_up(tree: Any) -> list[Any]:
    """List the nodes from left to right, each after its children."""
    nodes = []
    stack = [tree]
    while stack:
        nodes.append(stack.pop())
        stack.extend(nodes[-1].args)
    return nodes[::-1]


def _check_size(tree: Any, widths: dict[int, int]) -> None:
    """Refuse a formula whose products would expand without end, before expanding them."""
    sizes: dict[int, int] = {}
    for node in _bottom_up(tree):
        parts = [sizes[id(child)] for child in node.args]
        if node.type == "PYTHON_EXPR":
            size = widths[node.token.origin.start]
        elif node.type == ":":
            size = math.prod(parts)
        elif node.type == "*":
            size = math.prod(parts) + sum(parts)
        elif node.type == "**" and str(node.args[1].token.extra).isdecimal():
            orders = range(1, min(int(node.args[1].token.extra[:4]), parts[0], 20) + 1)
            size = sum(math.comb(parts[0], order) for order in orders)
        else:
            size = sum(parts)
        if size > _MOST_TERMS:
            raise ResampleValueError(
                f"`formula` expands to more than {_MOST_TERMS:,} terms, which is the limit. "
                "Ask for fewer columns or interactions."
            )
        sizes[id(node)] = size


def _reason(error: Exception, unquoted: Unquoted) -> str:
    if isinstance(error, RecursionError):
        return "it chains more operators than the limit of about 300"
    return unquoted.restore(error.message if isinstance(error, PatsyError) else "invalid syntax")
