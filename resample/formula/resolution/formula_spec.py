"""From the text of a formula and the names of a frame's columns to the formula's expressions."""

import ast
import copy
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from resample.core.columns import is_time, plain
from resample.core.errors import ResampleValueError
from resample.core.wording import show
from resample.formula.formula import Formula
from resample.formula.functions.namespace import BUILT_INS, is_call_of, is_users_function
from resample.formula.parsing.quoting import DOT, as_written
from resample.formula.parsing.term_algebra import (
    Expression,
    FormulaTerm,
    ParsedFormula,
    expand,
    parse,
)
from resample.formula.program import Names, namespace
from resample.formula.resolution.factor_spec import FactorSpec
from resample.formula.resolution.resolver import Resolver, columns_in, stand_in_name
from resample.formula.resolution.survival_specials import strata_spec, surv_arguments


class FormulaSpec(NamedTuple):
    """A formula whose names have been looked up. No value of the data has been read yet."""

    outcome: FactorSpec
    predictors: dict[int, FactorSpec]  # by the factor's number, offsets and strata included
    terms: list[FormulaTerm]  # those that have columns in the design
    offsets: tuple[int, ...]
    strata: tuple[int, ...]  # at most one factor, which crosses all the `strata` terms
    variables: Names  # the user's own, as far as they are used
    dotted: frozenset[int]  # the factors that only a dot brought in

    @property
    def is_survival(self) -> bool:
        return is_call_of(self.outcome.tree, "Surv")

    @property
    def specials(self) -> tuple[int, ...]:
        """List the factors that have no column in the design."""
        return (*self.offsets, *self.strata)

    @property
    def bare(self) -> dict[int, Hashable]:
        """Map the factors that are a column as it stands, as a term of its own, to its label."""
        alone = {term[0]: self.predictors[term[0]] for term in self.terms if len(term) == 1}
        return {
            number: spec.columns[spec.tree.id]
            for number, spec in alone.items()
            if isinstance(spec.tree, ast.Name) and spec.category is None
        }


class _Numbering:
    """Numbers the different expressions of a formula's right side, as they are met."""

    def __init__(
        self, parsed: ParsedFormula, resolver: Resolver, frame: pd.DataFrame, taken: set[int]
    ) -> None:
        self.found: list[tuple[str, ast.expr]] = []  # by number: the name and the expression
        self.written: set[int] = set()  # the numbers that stand in the formula outside a dot
        self._parsed = parsed
        self._resolver = resolver
        self._frame = frame
        self._numbers: dict[str, int] = {}
        trees = {e.code: resolver.tree(e.code) for e in parsed.predictors}
        dots = {code: t for code, t in trees.items() if _is_dot(t, resolver.variables)}
        self._trees = {c: resolver.resolve(t, c) for c, t in trees.items() if c not in dots}
        strata = (tree for tree in self._trees.values() if is_call_of(tree, "strata"))
        taken = taken | {position for tree in strata for position in columns_in(tree)}
        others = [position for position in range(frame.shape[1]) if position not in taken]
        self._dots = {code: {j: self._in_dot(t, j) for j in others} for code, t in dots.items()}
        # Beside `pool_rare(.)`, a bare `g` means the pooled one, so that `- g` takes it out.
        self._in_the_dot = next(iter(self._dots.values())) if len(dots) == 1 else {}

    def factors_of(self, expression: Expression) -> list[int]:
        """Give the number of an expression, or those of the columns that a dot stands for."""
        if expression.code in self._dots:
            return [self._number(*named) for named in self._dots[expression.code].values()]
        tree = self._trees[expression.code]
        named = self.named(expression.code, tree)
        if isinstance(tree, ast.Name):
            named = self._in_the_dot.get(columns_in(tree)[0], named)
        number = self._number(*named)
        self.written.add(number)
        return [number]

    def named(self, code: str, tree: ast.expr) -> tuple[str, ast.expr]:
        """Pair an expression with its name: a bare column's label, or else the user's text."""
        if isinstance(tree, ast.Name):
            return str(self._frame.columns[columns_in(tree)[0]]), tree
        return self._parsed.unquoted.restore(code), tree

    def _in_dot(self, dot: ast.expr, position: int) -> tuple[str, ast.expr]:
        stand_in = stand_in_name(position)
        if isinstance(dot, ast.Name):
            return self.named("", ast.Name(stand_in, ast.Load()))
        tree = _replace_dot(dot, stand_in, self._frame.iloc[:, position])
        code = ast.unparse(tree)
        name, resolved = self.named(code, self._resolver.resolve(tree, code))
        return name.replace(stand_in, as_written(self._frame.columns[position])), resolved

    def _number(self, name: str, tree: ast.expr) -> int:
        source = tree.id if isinstance(tree, ast.Name) else ast.unparse(tree)
        number = self._numbers.setdefault(source, len(self._numbers))
        if number == len(self.found):
            self.found.append((name, tree))
        return number


def resolve(
    formula: Formula, frame: pd.DataFrame, reserved: Sequence[Hashable] = ()
) -> FormulaSpec:
    """Look up a formula's names and expand its terms. A dot leaves out the `reserved` columns."""
    parsed = parse(formula.text)
    labels = list[Hashable](frame.columns)
    resolver = Resolver(parsed, frame, formula.variables.content)
    left = resolver.resolve(resolver.tree(parsed.outcome.code), parsed.outcome.code)
    taken = {*columns_in(left), *map(labels.index, reserved)}
    numbering = _Numbering(parsed, resolver, frame, taken)
    terms = expand(parsed, numbering.factors_of)

    names = namespace(resolver.used)
    outcome = FactorSpec.of(*numbering.named(parsed.outcome.code, left), labels, names)
    used = sorted({number for term in terms for number in term})
    predictors = {number: FactorSpec.of(*numbering.found[number], labels, names) for number in used}
    _refuse_the_outcome_as_a_predictor(outcome, predictors)
    offsets = tuple(number for number, spec in predictors.items() if spec.is_offset)
    strata = tuple(n for n, spec in predictors.items() if is_call_of(spec.tree, "strata"))
    terms = _without(terms, offsets, "`offset(...)` must be a term of its own")
    terms = _without(terms, strata, "`strata(...)` must be a term of its own")
    if is_call_of(left, "Surv"):
        # The baseline hazard is an intercept, so factors are coded as if there were one.
        terms = [(), *(term for term in terms if term)]
    elif strata:
        raise ResampleValueError(
            "`strata(...)` gives each group its own baseline hazard, so it needs an outcome "
            "`Surv(time, event)`. To stratify the resamples, pass `strata=` to the scheme."
        )
    if strata:
        parts = [predictors.pop(number) for number in strata]
        name = " + ".join(part.name for part in parts)
        predictors[strata[0]] = strata_spec(name, [part.tree for part in parts], labels)
    return FormulaSpec(
        outcome=outcome,
        predictors=predictors,
        terms=terms,
        offsets=offsets,
        strata=strata[:1],
        variables=resolver.used,
        dotted=frozenset(used) - numbering.written,
    )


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


def _is_dot(tree: ast.expr, variables: dict[str, Any]) -> bool:
    """Tell whether an expression is a dot, perhaps as the first argument of some of `_SUITS`."""
    while isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.args:
        name = tree.func.id
        is_users = name not in BUILT_INS and is_users_function(name, variables.get(name))
        if name not in _SUITS or is_users:
            return False
        tree = tree.args[0]
    return isinstance(tree, ast.Name) and tree.id == DOT


def _replace_dot(tree: ast.expr, name: str, column: pd.Series) -> ast.expr:
    """Put a name in the dot's place, and leave out the functions that do not suit its column."""
    if not isinstance(tree, ast.Call):
        return ast.Name(name, ast.Load())
    assert isinstance(tree.func, ast.Name)
    inner = _replace_dot(tree.args[0], name, column)
    if not _SUITS[tree.func.id](plain(column)):
        return inner
    call = copy.deepcopy(tree)
    call.args[0] = inner
    return call


def _without(terms: list[FormulaTerm], specials: tuple[int, ...], rule: str) -> list[FormulaTerm]:
    if any(len(term) > 1 and set(term) & set(specials) for term in terms):
        raise ResampleValueError(f"{rule}, not in an interaction.")
    return [term for term in terms if not set(term) & set(specials)]


def _refuse_the_outcome_as_a_predictor(
    outcome: FactorSpec, predictors: dict[int, FactorSpec]
) -> None:
    parts = surv_arguments(outcome.tree) if is_call_of(outcome.tree, "Surv") else [outcome.tree]
    for part in parts:
        columns = set(map(stand_in_name, columns_in(part)))
        for spec in predictors.values():
            if columns <= spec.columns.keys():
                raise ResampleValueError(
                    f"The term {show(spec.name)} uses the outcome {show(outcome.name)}, so the "
                    "model would be told the answer. Drop it from the right side of the formula."
                )
