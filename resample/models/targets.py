"""The column behind a formula's left side, and how the left side's values are written into it."""

import ast
from collections.abc import Hashable
from typing import Any, Protocol

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.columns import plain
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, Record, immutable
from resample.core.wording import counted, show
from resample.formula.design import Design, DesignInputs
from resample.formula.factors.factor import Factor
from resample.formula.inversion import invert_response, invert_response_ends
from resample.formula.program import SERIES, Names, namespace
from resample.models.workflow import Workflow
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome


class BoundOutcome(Protocol):
    """What a `BoundWorkflow` knows of its left side."""

    workflow: Workflow
    design: Design
    response: Factor
    inputs: DesignInputs
    rows: Ints

    @property
    def outcome(self) -> Outcome: ...


@immutable("target")
class Target(Record):
    """A numeric column that takes the simulated values as they are."""

    label: Hashable

    def column(self, values: AnyArray, frame: pd.DataFrame, rows: Ints) -> Any:
        """Give the column's new entries for these rows of the original frame."""
        is_count = frame[self.label].dtype.kind in "iu" and np.abs(values).max() < 2**53
        return values.astype(np.int64 if is_count and not (values % 1).any() else np.float64)

    def is_outcome_of(self, bound: BoundOutcome) -> bool:
        """Tell whether the simulated values are on the scale of this workflow's outcome."""
        response = bound.response
        is_numeric = response.levels is None and not isinstance(bound.outcome, Classes)
        return is_numeric and response.columns.get(_expression(response)) == self.label


@immutable("class_target")
class ClassTarget(Target):
    """An outcome of classes. Each is copied from a row that has it, which keeps the dtype."""

    classes: tuple[Any, ...]
    name: str
    examples: Ints  # for each class, the position of such a row

    def column(self, values: AnyArray, frame: pd.DataFrame, rows: Ints) -> Any:
        return frame[self.label].array.take(self.examples[values])

    def is_outcome_of(self, bound: BoundOutcome) -> bool:
        outcome = bound.outcome
        is_classes = isinstance(outcome, Classes) and outcome.classes == self.classes
        return is_classes and bound.response.name == self.name


@immutable("transformed_target")
class TransformedTarget(Target):
    """A column that takes the values for which the formula's left side gives the simulated ones."""

    response: Factor
    variables: Portable[dict[str, Any]]  # those that the left side uses

    def column(self, values: AnyArray, frame: pd.DataFrame, rows: Ints) -> Any:
        solved = self.solve(values, frame, rows)
        impossible = ~np.isfinite(solved)
        if impossible.any():
            raise ResampleValueError(
                f"In {counted(int(impossible.sum()), 'row')}, no value of {show(self.label)} makes "
                f"{show(self.response.name)} equal the simulated outcome, such as "
                f"{values[impossible][0]:.4g}. Use `stat.coefs`, which stays on the formula's "
                "scale, or compute the outcome as a column first."
            )
        return solved

    def solve(self, values: AnyArray, frame: pd.DataFrame, rows: Ints) -> AnyArray:
        scope = self._scope(frame, rows, plain(frame[self.label].iloc[rows]))
        return invert_response(_expression(self.response), self._placeholder, values, scope)

    def solve_ends(
        self, values: Floats, frame: pd.DataFrame, rows: Ints, typical: Floats
    ) -> Floats:
        """Solve for the ends of intervals. `typical` values stand in for the column itself."""
        scope = self._scope(frame, rows, pd.Series(typical))
        return invert_response_ends(_expression(self.response), self._placeholder, values, scope)

    @property
    def _placeholder(self) -> str:
        return next(name for name, label in self.response.columns.items() if label == self.label)

    def _scope(self, frame: pd.DataFrame, rows: Ints, own: pd.Series) -> Names:
        """Give the names that the left side uses, with `own` as the column to solve for."""
        others = {
            name: plain(frame[label].iloc[rows]).reset_index(drop=True)
            for name, label in self.response.columns.items()
            if label != self.label
        }
        return {**namespace(self.variables.content), **others, self._placeholder: own}

    def is_outcome_of(self, bound: BoundOutcome) -> bool:
        same = bound.response == self.response and _variables(bound) == self.variables
        return same and not isinstance(bound.outcome, Classes)


def outcome_target(bound: BoundOutcome) -> Target:
    """Find the column to rewrite, or refuse a left side that does not determine one."""
    response = bound.response
    outcome = bound.outcome
    frame = bound.inputs.frame
    rows = bound.rows
    taken = {*bound.design.columns.values(), bound.workflow.weights}
    expression = _expression(response)
    free = set(response.columns.values()) - taken
    for name in sorted(response.columns, key=expression.find):
        label = response.columns[name]
        column = plain(frame[label].iloc[rows])
        if label not in free or column.dtype.kind in "mM":
            continue
        if isinstance(outcome, Classes):
            seen, first = np.unique(outcome.values, return_index=True)
            examples = np.zeros(len(outcome.classes), dtype=np.intp)
            examples[seen] = rows[first]
            if len(response.columns) == 1 and column.nunique() == len(seen):
                return ClassTarget(label, outcome.classes, response.name, examples)
        elif expression == name:
            return Target(label)
        elif response.levels is None and column.dtype.kind in "fiu":
            target = TransformedTarget(label, response, _variables(bound))
            error = np.abs(target.solve(outcome.values, frame, rows) - column.to_numpy())
            if (error <= 1e-6 * column.abs().max()).all():
                return target
    raise ResampleValueError(
        f"The outcome {show(response.name)} has no inverse, so a simulated value cannot be written "
        "back into the data. Compute it as a column of numbers or classes first."
    )


def _expression(response: Factor) -> str:
    """Give the code of the left side, in which columns have their stand-in names."""
    program = response.program
    code = program.result.replace(SERIES, "")
    for slot, (source, _) in reversed(program.slots.items()):  # slot10 before slot1
        code = code.replace(slot, f"({source})")
    return ast.unparse(ast.parse(code))


def _variables(bound: BoundOutcome) -> Portable[dict[str, Any]]:
    expression = _expression(bound.response)
    variables = bound.design.variables.content
    return Portable({name: value for name, value in variables.items() if name in expression})
