"""Sorting a batch by how its resamples pool and impute levels.

`pool_rare` decides which columns a design has, so resamples that pool differently cannot be solved
together. But there are few likely outcomes, and the resamples that share one share a design.
"""

from collections.abc import Hashable

import numpy as np

from resample.core.arrays import Ints
from resample.formula.batched.batch_design import bound_term
from resample.formula.design import Design, DesignInputs, DesignState
from resample.formula.functions.recoding import Imputation, PooledLevels
from resample.splits.batch import Batch


def recoded_factors(design: Design, state: DesignState) -> set[int]:
    """Find the categories that are made by `pool_rare` and `impute` alone."""
    found = set()
    for number, own in state.items():
        factor = design.factors[number]
        program = factor.program
        steps = [step.name for step in program.steps]
        only_recodes = all(isinstance(own[step], PooledLevels | Imputation) for step in steps)
        is_category = factor.levels is not None
        if is_category and only_recodes and not program.opaque and program.result in steps:
            found.add(number)
    return found


def group_by_recoding(
    design: Design, inputs: DesignInputs, numbers: set[int], batch: Batch
) -> dict[Hashable, Ints]:
    """Group the resamples by what these factors learn. One that fails to learn is in no group."""
    terms = [bound_term(design, inputs, number) for number in sorted(numbers)]
    groups: dict[Hashable, list[int]] = {}
    for b in range(len(batch)):
        rows = batch.in_id(b)
        try:
            states = [term.factor.program.learn(term.names, term.slots, rows) for term in terms]
        except ValueError:
            continue
        key = tuple(tuple(vars(step).values()) for state in states for step in state.values())
        groups.setdefault(key, []).append(b)
    return {key: np.array(members) for key, members in groups.items()}
