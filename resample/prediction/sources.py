"""The bootstraps of a verb that takes either a frame or a set, and how they are fitted."""

from resample.core.checks import check_times
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import show
from resample.engine.bound_workflow import BoundWorkflow, complete_rows
from resample.models.workflow import Workflow
from resample.schemes.bootstrap import bootstraps
from resample.schemes.copies import originals
from resample.simulation.simulated import SimulatedColumn
from resample.splits.resample_set import (
    ResampleSet,
    check_resamples,
    require_kind,
    without_apparent,
)
from resample.streams.seeds import Key, Seed

DEFAULT_TIMES = 2000


def as_bootstraps(
    data: object, workflow: Workflow, times: object, seed: Seed, user: str
) -> tuple[ResampleSet, Key]:
    """Accept bootstraps of any kind, or draw them from a frame's complete rows.

    The key seeds whatever else is random.
    """
    times = check_times(times)
    if not isinstance(data, ResampleSet):
        drawn = bootstraps(complete_rows(data, workflow), times, seed=seed)
        return drawn, drawn.key
    require_kind(
        data,
        ["bootstrap", "bayesian", "model"],
        user,
        "Only bootstraps vary as fresh samples would. Pass the data itself, or `bootstraps(data)`.",
    )
    given = check_resamples(without_apparent(data), "data")
    if times not in (DEFAULT_TIMES, len(given)):
        raise ResampleValueError(
            f"`times` is {times:,}, and `data` is already a set of {len(given):,} resamples. "
            "Drop `times`, or pass a DataFrame."
        )
    return given, given.key if seed is None else Key.of(seed)


def require_rows_left_out(resamples: ResampleSet, user: str, remedy: str) -> None:
    """Refuse the bootstraps in which every model sees every row, and warn if it may see a copy."""
    require_kind(resamples, ["bootstrap"], user, f"They leave no row out to learn from. {remedy}")
    if resamples.scheme.groups is None and originals(resamples.snapshot.frame) is not None:
        warn(
            "`data` comes from a bootstrap, so a row that is left out may have a copy that is not, "
            "and its error then looks too small. Put the index in a column, and pass "
            "`group_bootstraps` of that column."
        )


def bind_to_bootstraps(workflow: Workflow, resamples: ResampleSet) -> BoundWorkflow:
    """Prepare to fit. Model-based bootstraps must simulate this workflow's outcome, on its rows."""
    bound = BoundWorkflow.of(workflow, resamples)
    if resamples.scheme.kind != "model":
        return bound
    draw, name = resamples[0].draw, resamples.scheme.name
    simulation = draw.rewrite
    assert isinstance(simulation, SimulatedColumn)
    remedy = f"Pass the same workflow to `{name}`, or use `bootstraps`."
    is_outcome = simulation.target.is_outcome_of(bound) and len(draw.in_id) == len(bound.rows)
    if not is_outcome or simulation.target.label in bound.design.columns.values():
        raise ResampleValueError(
            f"These resamples simulate {show(simulation.target.label)}, and not the outcome "
            f"{show(bound.response.name)} of the rows that this workflow fits. {remedy}"
        )
    maker = resamples.scheme.settings.get("workflow")
    if not isinstance(maker, Workflow) or _specification(maker) != _specification(bound.workflow):
        warn(
            "These resamples were simulated from another model, so they show how the workflow "
            f"would vary if that model were true, and not how sure its estimate is. {remedy}"
        )
    return bound


def _specification(workflow: Workflow) -> tuple[object, ...]:
    return "".join(workflow.formula.split()), workflow.model, workflow.weights
