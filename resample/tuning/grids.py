"""From a grid of parameters to a list of workflows."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Portable, evolve
from resample.core.wording import kind_of, listing, show, suggestion
from resample.models.workflow import Workflow, as_workflow

Grid = Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame
MakeWorkflow = Callable[..., Workflow | str]

_MOST_CANDIDATES = 100_000


def read_grid(grid: object) -> tuple[dict[str, Any], ...]:
    """List the candidates: the rows of a table or a list, or every combination of a dict."""
    if isinstance(grid, pd.DataFrame):
        # Column by column, so that an integer stays one beside a column of floats.
        rows = zip(*(grid[name].tolist() for name in grid.columns), strict=True)
        candidates = [dict(zip(grid.columns, row, strict=True)) for row in rows]
    elif isinstance(grid, Mapping):
        axes = [_values(values) for values in grid.values()]
        _check_count(math.prod(map(len, axes)))
        candidates = [dict(zip(grid, row, strict=True)) for row in itertools.product(*axes)]
    elif isinstance(grid, Sequence) and all(isinstance(row, Mapping) for row in grid):
        candidates = [dict(row) for row in grid]
    else:
        raise ResampleTypeError(
            "`grid` must be a dict of lists, as in `{'df': [4, 5, 6]}`, a list of dicts or a "
            f"DataFrame, not {kind_of(grid)}."
        )
    if not candidates or not candidates[0]:
        raise ResampleValueError("`grid` is empty. Give each parameter at least one value.")
    _check_count(len(candidates))
    for candidate in candidates:
        if candidate.keys() != candidates[0].keys() or not all(
            isinstance(n, str) for n in candidate
        ):
            raise ResampleValueError(
                "Every candidate in `grid` must name the same parameters, by text: "
                f"{listing(candidates[0])}, not {listing(candidate)}."
            )
    return tuple(
        {name: v.item() if isinstance(v, np.generic) else v for name, v in candidate.items()}
        for candidate in candidates
    )


def build_workflows(make_workflow: object, candidates: Sequence[dict[str, Any]]) -> list[Workflow]:
    if not callable(make_workflow):
        raise ResampleTypeError(
            "`make_workflow` must be a function from the parameters to a workflow, as in "
            f"`lambda df: f'y ~ bs(x, df={{df}})'`, not {kind_of(make_workflow)}."
        )
    _check_arguments(make_workflow, candidates[0])
    workflows = []
    for candidate in candidates:
        try:
            made = make_workflow(**candidate)
        except Exception as error:
            error.add_note(f"This happened in `make_workflow`, given {show(candidate)}.")
            raise
        workflow = as_workflow(made, "make_workflow(...)")
        if isinstance(made, str):  # The function has returned, so its arguments are handed on.
            variables = Portable({**workflow.source.variables.content, **candidate})
            workflow = evolve(workflow, source=evolve(workflow.source, variables=variables))
        workflows.append(workflow)
    return workflows


def _values(values: Any) -> Sequence[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or hasattr(values, "fit"):
        return [values]
    if isinstance(values, set | frozenset):  # A set's order differs from run to run.
        return sorted(
            values,
            key=lambda value: (0, value) if isinstance(value, int | float) else (1, repr(value)),
        )
    return values if isinstance(values, Sequence) else list(values)


def _check_count(count: int) -> None:
    if count > _MOST_CANDIDATES:
        raise ResampleValueError(
            f"`grid` must have at most {_MOST_CANDIDATES:,} candidates, not {count:,}. "
            "Pass a random sample of them, as a DataFrame."
        )


def _check_arguments(function: Callable[..., Any], candidate: dict[str, Any]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some built-in functions have none.
        return
    try:
        signature.bind(**candidate)
    except TypeError:
        unknown = [name for name in candidate if name not in signature.parameters]
        hint = suggestion(unknown[0], signature.parameters, "arguments") if unknown else ""
        raise ResampleTypeError(
            f"`make_workflow` is called with the grid's parameters by name ({listing(candidate)}), "
            f"and it takes {signature}. {hint}".rstrip()
        ) from None
