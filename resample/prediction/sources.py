"""The bootstraps of a verb that takes either a frame or a set, and how they are fitted."""

import numpy as np

from resample.core.batch import Batch
from resample.core.checks import check_times
from resample.core.errors import ResampleValueError
from resample.core.notes import Log
from resample.core.resample_set import ResampleSet, check_resamples, require_kind, without_apparent
from resample.core.seeding import Key, Seed
from resample.core.verbs import warn
from resample.core.wording import show
from resample.models.complete_rows import complete_rows
from resample.models.fits import Fits
from resample.models.learner import Learner
from resample.models.simulation import Simulation
from resample.models.workflows import Workflow
from resample.schemes.bootstrap import bootstraps
from resample.schemes.copies import originals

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


def bind_to_bootstraps(workflow: Workflow, resamples: ResampleSet) -> Learner:
    """Prepare to fit. Model-based bootstraps must simulate this workflow's outcome, on its rows."""
    learner = Learner.of(workflow, resamples)
    if resamples.scheme.kind != "model":
        return learner
    draw, name = resamples[0].draw, resamples.scheme.name
    simulation = draw.rewrite
    assert isinstance(simulation, Simulation)
    remedy = f"Pass the same workflow to `{name}`, or use `bootstraps`."
    is_outcome = simulation.is_outcome_of(learner) and len(draw.in_id) == len(learner.rows)
    if not is_outcome or simulation.label in learner.design.columns.values():
        raise ResampleValueError(
            f"These resamples simulate {show(simulation.label)}, and not the outcome "
            f"{show(learner.response.name)} of the rows that this workflow fits. {remedy}"
        )
    maker = resamples.scheme.settings.get("workflow")
    if not isinstance(maker, Workflow) or _recipe(maker) != _recipe(learner.workflow):
        warn(
            "These resamples were simulated from another model, so they show how the workflow "
            f"would vary if that model were true, and not how sure its estimate is. {remedy}"
        )
    return learner


def fit_batch(learner: Learner, batch: Batch, log: Log, *, described: bool = False) -> Fits:
    """Fit a batch, each resample to its own outcome if that is simulated."""
    simulated = [d.rewrite.values for d in batch.draws if isinstance(d.rewrite, Simulation)]
    outcomes = np.array(simulated) if simulated else None
    return learner.fit(batch, log, outcomes=outcomes, described=described)


def _recipe(workflow: Workflow) -> tuple[object, ...]:
    return "".join(workflow.formula.split()), workflow.model, workflow.weights
