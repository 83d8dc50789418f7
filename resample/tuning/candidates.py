"""From a grid of parameters to a list of workflows."""

import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.checkpoint import depends_on
from resample.core.errors import ResampleTypeError, ResampleValueError, UnknownNameError
from resample.core.value import Portable, evolve
from resample.core.wording import kind_of, listing, show, suggestion
from resample.evaluation.results import ResampleResults, TuneResults
from resample.formula.functions.namespace import variable_names
from resample.models.workflow import Workflow, as_workflow

Grid = Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame
MakeWorkflow = Workflow | str | Callable[..., Workflow | str]

_OF_THE_WORKFLOW = ("threshold",)
_MOST_CANDIDATES = 100_000


def read_grid(grid: object) -> tuple[dict[str, Any], ...]:
    """List the candidates: the rows of a table or a list, or every combination of a dict."""
    if isinstance(grid, pd.DataFrame):
        # Column by column, so that an integer stays one beside a column of floats.
        rows = zip(*(_column_values(grid[name]) for name in grid.columns), strict=True)
        candidates = [dict(zip(grid.columns, row, strict=True)) for row in rows]
    elif isinstance(grid, Mapping):
        axes = [listed_values(values) for values in grid.values()]
        check_candidate_count(math.prod(map(len, axes)))
        candidates = [dict(zip(grid, row, strict=True)) for row in itertools.product(*axes)]
    elif isinstance(grid, Sequence) and all(isinstance(row, Mapping) for row in grid):
        candidates = [dict(row) for row in grid]
    elif isinstance(grid, numbers.Integral):
        raise ResampleTypeError(
            f"`grid` must hold the candidates, not their number. For {grid} of them, pass "
            f"`grid_space_filling({{'max_depth': (1, 15)}}, size={grid})` with your own ranges."
        )
    else:
        raise ResampleTypeError(
            "`grid` must be a dict of lists, as in `{'df': [4, 5, 6]}`, a list of dicts or a "
            f"DataFrame, not {kind_of(grid)}."
        )
    if not candidates or not candidates[0]:
        raise ResampleValueError("`grid` is empty. Give each parameter at least one value.")
    check_candidate_count(len(candidates))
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


def build_workflows(
    make_workflow: object,
    candidates: Sequence[dict[str, Any]],
    columns: "pd.Index[Any] | None" = None,
) -> list[Workflow]:
    """Make each candidate's workflow. `columns` are those of the data, where it is at hand."""
    if isinstance(make_workflow, Workflow | str):
        workflow = as_workflow(make_workflow)
        for name in candidates[0]:
            _check_parameter(name, workflow, columns)
        return [_with_parameters(workflow, candidate) for candidate in candidates]
    if not callable(make_workflow):
        raise ResampleTypeError(
            "`make_workflow` must be a workflow, or a function from the parameters to one, as in "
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
        # The function has returned, so a bare formula is handed its arguments as variables.
        workflows.append(
            _with_variables(workflow, candidate) if isinstance(made, str) else workflow
        )
    depends_on(workflows)  # The function may have read its settings from a file.
    return workflows


def tune_results(
    candidates: Sequence[dict[str, Any]], results: Mapping[int, ResampleResults]
) -> TuneResults:
    """Put results, given by their candidates' numbers, beside their parameters."""
    return TuneResults(Portable(tuple(candidates[n] for n in results)), tuple(results.values()))


def _check_parameter(name: str, workflow: Workflow, columns: "pd.Index[Any] | None") -> None:
    """Refuse a name that would set nothing, or that could set two things."""
    model = workflow.model
    of_model = () if model is None else model.parameter_names
    is_setting = name in of_model or name in _OF_THE_WORKFLOW
    in_formula = name in variable_names(workflow.formula)
    if in_formula and columns is not None:
        if is_setting and name not in columns:
            raise ResampleValueError(
                f"The grid names {show(name)}, which is both a variable in the formula and a "
                "parameter of the model or the workflow. Rename the formula's variable."
            )
        if not is_setting and name in columns:
            raise ResampleValueError(
                f"The grid names {show(name)}, which the formula reads from the data, so every "
                "candidate would be the same. Give the parameter a name that no column has."
            )
    if is_setting or in_formula:
        return
    hint = suggestion(name, [*of_model, *_OF_THE_WORKFLOW], "parameters")
    in_steps = [each for each in of_model if each.endswith(f"__{name}")]
    if in_steps:
        hint = f"Did you mean {listing(in_steps)}?"
    elif model is None:
        hint = "Give the workflow a model that has it, such as `linear_reg()` or `lasso(0)`."
    raise UnknownNameError(
        f"The grid names {show(name)}, which is neither a parameter of the model nor a "
        f"variable in the formula. {hint}"
    )


def _with_parameters(workflow: Workflow, candidate: dict[str, Any]) -> Workflow:
    """Set each parameter on the model, or else on the workflow, or else in the formula."""
    model = workflow.model
    of_model = () if model is None else model.parameter_names
    own = {name: value for name, value in candidate.items() if name in of_model}
    if model is not None and own:
        workflow = evolve(workflow, model=model.with_parameters(**own))
    rest = {name: value for name, value in candidate.items() if name not in own}
    settings = {name: rest.pop(name) for name in _OF_THE_WORKFLOW if name in rest}
    return _with_variables(evolve(workflow, **settings), rest)


def _with_variables(workflow: Workflow, values: dict[str, Any]) -> Workflow:
    if not values:
        return workflow
    variables = Portable({**workflow.source.variables.content, **values})
    return evolve(workflow, source=evolve(workflow.source, variables=variables))


def _column_values(column: "pd.Series[Any]") -> list[Any]:
    """Read a column of candidates. pandas writes None as NaN, and integers beside it as floats."""
    values = column.tolist()
    if column.dtype == object or not column.hasnans:
        return values
    are_whole = column.dtype.kind == "f" and bool((column.dropna() % 1 == 0).all())
    return [None if pd.isna(value) else int(value) if are_whole else value for value in values]


def listed_values(values: Any) -> Sequence[Any]:
    """List the values of one parameter. Text or an estimator is one value."""
    if hasattr(values, "icdf"):
        raise ResampleTypeError(
            "A range must be one of SciPy's frozen distributions, such as `loguniform(1e-4, 1)` "
            f"or `uniform(0, 1)`, not {kind_of(values)}."
        )
    if hasattr(values, "ppf"):
        raise ResampleTypeError(
            "`grid` holds a distribution. Take candidates from it with `grid_space_filling` or "
            "`grid_regular`."
        )
    if isinstance(values, str) or not isinstance(values, Iterable) or hasattr(values, "fit"):
        return [values]
    if isinstance(values, set | frozenset):  # A set's order differs from run to run.
        return sorted(
            values,
            key=lambda value: (0, value) if isinstance(value, int | float) else (1, repr(value)),
        )
    return values if isinstance(values, Sequence) else list(values)


def check_candidate_count(count: int) -> None:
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
