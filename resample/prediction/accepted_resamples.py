"""Checking the resamples of a verb that takes a frame or a set, and what each kind supports."""

import numpy as np

from resample.core.checks import check_times
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.warning import warn
from resample.core.wording import counted, show
from resample.engine.bound_workflow import BoundWorkflow, drop_incomplete_rows
from resample.models.workflow import Workflow
from resample.schemes.bootstrap import bootstraps
from resample.schemes.parts.timeline import has_timeline
from resample.simulation.simulated import SimulatedColumn
from resample.splits.resample_set import (
    ResampleSet,
    check_resamples,
    require_scheme,
    warn_of_leaks,
    without_apparent,
)
from resample.splits.sampler import Draw, ListedDraws, ListedIds
from resample.splits.split import Split
from resample.streams.seeds import Key, Seed

DEFAULT_TIMES = 2000


def as_bootstraps(
    data: object, workflow: Workflow, times: object, seed: Seed, verb_name: str
) -> tuple[ResampleSet, Key]:
    """Accept bootstraps of any kind, or draw them from a frame's complete rows.

    The key seeds whatever else is random.
    """
    times = check_times(times)
    if not isinstance(data, ResampleSet):
        drawn = bootstraps(drop_incomplete_rows(data, workflow), times, seed=seed)
        return drawn, drawn.key
    require_bootstrap_models(data, verb_name)
    return _as_given(data, times, seed)


def as_resamples(
    data: object, workflow: Workflow, times: object, seed: Seed, verb_name: str
) -> tuple[ResampleSet, Key]:
    """Accept what `as_bootstraps` does, and also folds, one split or windows in time."""
    if isinstance(data, Split):
        data = _as_set(data)
    if not isinstance(data, ResampleSet) or data.scheme.is_bootstrap:
        return as_bootstraps(data, workflow, times, seed, verb_name)
    scheme = data.scheme
    require_scheme(
        data,
        scheme.holds_rows_out and not scheme.is_nested,
        verb_name,
        "Pass the data itself, `bootstraps(data)`, `vfold_cv(data)` or `initial_split(data)`.",
    )
    require_scheme(
        data,
        scheme.time is None or len(data) == 1 or has_timeline(scheme),
        verb_name,
        "They are in time, and do not say how far ahead each row lies. Pass the windows of one "
        "call of `sliding_period` or its kin, or one split.",
    )
    return _as_given(data, check_times(times), seed)


def _as_given(resamples: ResampleSet, times: int, seed: Seed) -> tuple[ResampleSet, Key]:
    given = check_resamples(without_apparent(resamples), "data")
    if times not in (DEFAULT_TIMES, len(given)):
        raise ResampleValueError(
            f"`times` is {times:,}, and `data` is already a set of "
            f"{counted(len(given), 'resample')}. Drop `times`, or pass a DataFrame."
        )
    return given, given.key if seed is None else Key.of(seed)


def _as_set(split: Split) -> ResampleSet:
    """Make a set of one split. Of three parts it holds out the validation rows, not the test's."""
    held_out = split.out_id if split.val_id is None else split.val_id
    rows = np.union1d(split.in_id, held_out)
    if split.scheme.rows is not None:
        rows = np.intersect1d(rows, split.scheme.rows)
    return ResampleSet(
        snapshot=split.snapshot,
        sampler=ListedDraws((Draw(split.in_id, held_out),)),
        scheme=evolve(split.scheme.as_holdout(), title="One split", apparent=(), rows=rows),
        all_ids=ListedIds(((split.id or "Split",),)),
        key=Key(split.in_id.astype("<i8").tobytes()).child("split"),
    )


def require_bootstrap_models(resamples: ResampleSet, subject: str) -> None:
    """Refuse the resamples whose models do not vary as those of fresh samples would."""
    remedy = "Pass the data itself, or `bootstraps(data)`."
    why = f"Only bootstraps vary as fresh samples would. {remedy}"
    require_scheme(resamples, resamples.scheme.is_bootstrap, subject, why)


def require_rows_left_out(resamples: ResampleSet, verb_name: str, remedy: str) -> None:
    """Refuse the bootstraps in which every model sees every row, and warn if it may see a copy."""
    why = f"They leave no row out to learn from. {remedy}"
    require_scheme(resamples, resamples.scheme.holds_rows_out, verb_name, why)
    warn_of_leaks(resamples)


def has_holdout_errors(resamples: ResampleSet) -> bool:
    """Tell whether the errors on the rows that are left out are like those on new rows."""
    return resamples.scheme.holds_rows_out and resamples.scheme.unit != "block"


def require_holdout_errors(resamples: ResampleSet, subject: str, remedy: str) -> None:
    """Refuse the resamples from which the errors on new rows cannot be learned."""
    why = f"They leave no row out to learn from. Use `bootstraps` or `group_bootstraps`{remedy}"
    require_scheme(resamples, resamples.scheme.holds_rows_out, subject, why)
    require_scheme(
        resamples,
        resamples.scheme.unit != "block",
        subject,
        "A row that they leave out lies between rows that they keep, so its error understates a "
        'forecast\'s. Pass `interval="confidence"`, or `initial_time_split(data)`, or windows '
        "from `rolling_origin`.",
    )


def bind_to_bootstraps(workflow: Workflow, resamples: ResampleSet) -> BoundWorkflow:
    """Prepare to fit. Model-based bootstraps must simulate this workflow's outcome, on its rows."""
    bound = BoundWorkflow.of(workflow, resamples)
    if not resamples.scheme.simulates:
        return bound
    draw = resamples[0].draw
    name = resamples.scheme.name
    simulation = draw.rewrite
    if not isinstance(simulation, SimulatedColumn):
        raise ResampleValueError(
            "These resamples simulate whole frames. Have the simulator return only the outcome, "
            "with `column=`, or use `bootstraps`."
        )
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
