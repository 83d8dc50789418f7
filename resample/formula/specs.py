"""From the text of a formula and the names of a frame's columns to the formula's expressions."""

import ast
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import pandas as pd

from resample.core.errors import ResampleValueError
from resample.core.wording import show
from resample.formula.evaluating import Names, namespace
from resample.formula.factor import Spec
from resample.formula.formula import Formula
from resample.formula.quoting import DOT
from resample.formula.resolving import Resolver, column_name, columns_in
from resample.formula.survival import is_call_of, strata_spec, surv_arguments
from resample.formula.terms import Expression, Term, expand, parse


class Specs(NamedTuple):
    """A formula whose names have been looked up. No value of the data has been read yet."""

    outcome: Spec
    predictors: dict[int, Spec]  # by the factor's number, offsets and strata included
    terms: list[Term]  # those that have columns in the design
    offsets: tuple[int, ...]
    strata: tuple[int, ...]  # at most one factor, which crosses all the `strata` terms
    variables: Names  # the user's own, as far as they are used
    dotted: frozenset[int]  # the factors that only a dot brought in

    @property
    def is_survival(self) -> bool:
        return is_call_of(self.outcome.tree, "Surv")

    @property
    def bare(self) -> dict[int, Hashable]:
        """Map the factors that are a column as it stands, as a term of its own, to its label."""
        alone = {term[0]: self.predictors[term[0]] for term in self.terms if len(term) == 1}
        return {
            number: spec.columns[spec.tree.id]
            for number, spec in alone.items()
            if isinstance(spec.tree, ast.Name) and spec.category is None
        }


def resolve(formula: Formula, frame: pd.DataFrame, reserved: Sequence[Hashable] = ()) -> Specs:
    """Look up a formula's names and expand its terms. A dot leaves out the `reserved` columns."""
    parsed = parse(formula.text)
    labels = list[Hashable](frame.columns)
    resolver = Resolver(parsed, frame, formula.variables.content)
    numbers: dict[str, int] = {}
    found: list[tuple[str, ast.expr]] = []
    written: set[int] = set()

    def named(code: str, tree: ast.expr) -> tuple[str, ast.expr]:
        if isinstance(tree, ast.Name):
            return str(labels[columns_in(tree)[0]]), tree
        return parsed.unquoted.restore(code), tree

    def number_of(code: str, tree: ast.expr) -> int:
        source = tree.id if isinstance(tree, ast.Name) else ast.unparse(tree)
        number = numbers.setdefault(source, len(numbers))
        if number == len(found):
            found.append(named(code, tree))
        return number

    def factors_of(expression: Expression) -> list[int]:
        if expression.code != DOT:
            number = number_of(expression.code, trees[expression.code])
            written.add(number)
            return [number]
        others = (j for j in range(len(labels)) if j not in taken)
        return [number_of("", ast.Name(column_name(j), ast.Load())) for j in others]

    left_name, left = named(parsed.outcome.code, resolver.resolve(parsed.outcome.code))
    trees = {e.code: resolver.resolve(e.code) for e in parsed.predictors if e.code != DOT}
    taken = {*columns_in(left), *map(labels.index, reserved)}
    taken.update(j for t in trees.values() if is_call_of(t, "strata") for j in columns_in(t))
    terms = expand(parsed, factors_of)

    names = namespace(resolver.used)
    outcome = Spec.of(left_name, left, labels, names)
    used = sorted({number for term in terms for number in term})
    predictors = {number: Spec.of(*found[number], labels, names) for number in used}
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
    return Specs(
        outcome=outcome,
        predictors=predictors,
        terms=terms,
        offsets=offsets,
        strata=strata[:1],
        variables=resolver.used,
        dotted=frozenset(used) - written,
    )


def _without(terms: list[Term], specials: tuple[int, ...], rule: str) -> list[Term]:
    if any(len(term) > 1 and set(term) & set(specials) for term in terms):
        raise ResampleValueError(f"{rule}, not in an interaction.")
    return [term for term in terms if not set(term) & set(specials)]


def _refuse_the_outcome_as_a_predictor(outcome: Spec, predictors: dict[int, Spec]) -> None:
    parts = surv_arguments(outcome.tree) if is_call_of(outcome.tree, "Surv") else [outcome.tree]
    for part in parts:
        columns = set(map(column_name, columns_in(part)))
        for spec in predictors.values():
            if columns <= spec.columns.keys():
                raise ResampleValueError(
                    f"The term {show(spec.name)} uses the outcome {show(outcome.name)}, so the "
                    "model would be told the answer. Drop it from the right side of the formula."
                )
