"""The column that a simulation replaces, and how simulated values are written into it."""

import ast
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.columns import plain
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, Record, immutable
from resample.core.wording import counted, show
from resample.formula.evaluating import SERIES, namespace
from resample.formula.factor import Factor
from resample.inference.inversion import invert
from resample.models.learner import Learner


@immutable
class Target(Record):
    """A numeric column that takes the simulated values as they are."""

    label: Hashable

    def column(self, values: AnyArray, frame: pd.DataFrame, rows: Ints) -> Any:
        """Give the column's new entries for these rows of the original frame."""
        is_count = frame[self.label].dtype.kind in "iu" and np.abs(values).max() < 2**53
        return values.astype(np.int64 if is_count and not (values % 1).any() else np.float64)

    def is_outcome_of(self, learner: Learner) -> bool:
        """Tell whether the simulated values are on the scale of this learner's outcome."""
        return learner.response.levels is None and _source(learner) == self.label


@immutable
class Classes(Target):
    """An outcome of classes. Each is copied from a row that has it, which keeps the dtype."""

    classes: tuple[Any, ...]
    name: str
    examples: Ints  # for each class, the position of such a row

    def column(self, values: AnyArray, frame: pd.DataFrame, rows: Ints) -> Any:
        return frame[self.label].array.take(self.examples[values])

    def is_outcome_of(self, learner: Learner) -> bool:
        return (learner.response.name, learner.outcome.classes) == (self.name, self.classes)


@immutable
class Transformed(Target):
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
        labels = self.response.columns
        columns = {name: plain(frame[label].iloc[rows]) for name, label in labels.items()}
        own = next(name for name, label in labels.items() if label == self.label)
        scope = {**namespace(self.variables.content), **columns}
        return invert(_expression(self.response), own, values, scope)

    def is_outcome_of(self, learner: Learner) -> bool:
        same = learner.response == self.response and _variables(learner) == self.variables
        return same and learner.outcome.classes is None


def outcome_target(learner: Learner) -> Target:
    """Find the column to rewrite, or refuse a left side that does not determine one."""
    response, outcome = learner.response, learner.outcome
    frame, rows = learner.data.frame, learner.rows
    taken = {*learner.design.columns.values(), learner.workflow.weights}
    expression, free = _expression(response), set(response.columns.values()) - taken
    for name in sorted(response.columns, key=expression.find):
        label = response.columns[name]
        column = plain(frame[label].iloc[rows])
        if label not in free or column.dtype.kind in "mM":
            continue
        if outcome.classes is not None:
            seen, first = np.unique(outcome.values, return_index=True)
            examples = np.zeros(len(outcome.classes), dtype=np.intp)
            examples[seen] = rows[first]
            if len(response.columns) == 1 and column.nunique() == len(seen):
                return Classes(label, outcome.classes, response.name, examples)
        elif expression == name:
            return Target(label)
        elif response.levels is None and column.dtype.kind in "fiu":
            target = Transformed(label, response, _variables(learner))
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


def _source(learner: Learner) -> Hashable | None:
    """Give the column that is the learner's numeric outcome as it stands, if there is one."""
    is_numeric = learner.outcome.classes is None
    return learner.response.columns.get(_expression(learner.response)) if is_numeric else None


def _variables(learner: Learner) -> Portable[dict[str, Any]]:
    expression, variables = _expression(learner.response), learner.design.variables.content
    return Portable({name: value for name, value in variables.items() if name in expression})
