"""The bootstraps of a verb that takes either a frame or a set."""

from resample.core.checks import check_times
from resample.core.errors import ResampleValueError
from resample.core.frames import as_frame
from resample.core.resample_set import ResampleSet, check_resamples, require_kind, without_apparent
from resample.core.seeding import Key, Seed
from resample.models.learner import Learner
from resample.models.workflows import Workflow
from resample.schemes.bootstrap import bootstraps

DEFAULT_TIMES = 2000


def as_bootstraps(
    data: object, workflow: Workflow, times: object, seed: Seed, user: str
) -> tuple[ResampleSet, Key]:
    """Accept bootstraps of any kind, or draw them from a frame's complete rows.

    The key seeds whatever else is random.
    """
    times = check_times(times)
    if not isinstance(data, ResampleSet):
        frame = as_frame(data)
        rows = Learner(workflow, frame).rows
        drawn = bootstraps(frame if len(rows) == len(frame) else frame.take(rows), times, seed=seed)
        return drawn, drawn.key
    require_kind(
        data,
        ("bootstrap", "bayesian"),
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
    """Refuse the bootstraps in which every model sees every row."""
    require_kind(resamples, ("bootstrap",), user, f"They leave no row out to learn from. {remedy}")
