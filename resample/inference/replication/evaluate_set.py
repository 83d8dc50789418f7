"""Computing a bound statistic on every resample, in batches."""

import numpy as np

from resample.core.checks import check_memory
from resample.core.warning import warn
from resample.core.wording import counted
from resample.engine.map_resamples import Output, Task, map_resamples
from resample.engine.notes import Log
from resample.inference.replicates import Replicates
from resample.inference.statistic import Evaluator, TermValues, concat_values
from resample.splits.batch import WHOLE_DATA, Batch


def evaluate_set(
    evaluator: Evaluator,
    terms: tuple[str, ...],
    log: Log,
    *,
    n_jobs: int = 1,
    progress: bool | None = False,
) -> TermValues:
    """Run over the evaluator's resamples. The result has `terms` first, then any others."""
    evaluator = evaluator.over_units() or evaluator
    total = len(evaluator.resamples)
    seen = set(terms)
    _check_size(total, len(seen))

    def run(batch: Batch, own: Log) -> Output:
        values = evaluator.evaluate(batch, own)
        if not seen.issuperset(values.terms):
            seen.update(values.terms)
            _check_size(total, len(seen))
        return Output(pieces=[values])

    task = Task(run, evaluator.rows, evaluator.batch_size(total))
    [(output, notes)] = map_resamples(
        evaluator.resamples,
        [task],
        evaluator.key,
        n_jobs=n_jobs,
        progress=progress,
        label="Replicating",
    )
    log.extend(notes)
    return concat_values(output.pieces, terms)


def bind_again(replicates: Replicates) -> Evaluator:
    """Prepare for more evaluations, without repeating the warnings that `replicate` gave."""
    log = Log()
    with log.attempt(WHOLE_DATA):
        evaluator = replicates.statistic.bind(replicates.resamples).plain
        now = replicates.whole
        if evaluator.may_change:
            now = evaluator.whole(log).under(replicates.terms).estimates[0]
    log.raise_if_failed("This happened when the statistic was computed again.")
    if not np.allclose(now, replicates.whole, rtol=1e-6, atol=0, equal_nan=True):
        warn(
            "The statistic had to be computed again, and now gives another value on the whole "
            "data than it gave `replicate`. If it draws random numbers, seed them; if a variable "
            "that it uses has changed, run `replicate` again."
        )
    return evaluator


def _check_size(total: int, width: int) -> None:
    check_memory(
        32 * total * width,
        f"{counted(total, 'replicate')} of {counted(width, 'term')}",
        "Use fewer resamples, or return fewer values from `statistic`.",
    )
