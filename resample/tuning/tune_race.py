"""Tuning that stops fitting the candidates that have clearly lost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, mean_and_error
from resample.core.checks import check_count, check_fraction
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, evolve
from resample.core.verbs import also_called, verb
from resample.core.wording import counted, show
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.engine.progress import progress_bar
from resample.evaluation.fit_resamples import make_scorers, model_key, scorable
from resample.evaluation.results import HELD_OUT, ResampleResults, TuneResults
from resample.evaluation.scoring import Extract, Scorer
from resample.metrics.catalogue import Metrics
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Key, Seed
from resample.tuning.grids import Grid, MakeWorkflow, build_workflows, read_grid
from resample.tuning.select_best import metric_place


@also_called(workflow="make_workflow")
@verb
def tune_race(
    resamples: ResampleSet,
    make_workflow: MakeWorkflow,
    grid: Grid,
    *,
    metrics: Metrics = None,
    metric: str | None = None,
    burn_in: int = 3,
    alpha: float = 0.05,
    save_pred: bool = False,
    extract: Extract | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> TuneResults:
    """Score candidates as `tune_grid` does, and drop the clear losers after each resample.

    Choose it for a slow model with many candidates. A candidate is dropped once the t interval
    for its paired difference from the leader lies wholly on the worse side.

    Parameters
    ----------
    resamples : ResampleSet
        Best, ten or more folds or bootstraps.
    make_workflow, grid, metrics, save_pred, extract, seed, n_jobs, progress
        As in `tune_grid`.
    metric : str, optional
        The metric that the race is run on. By default the first.
    burn_in : int
        The number of resamples that every candidate gets.
    alpha : float
        The one-sided level of each test. A smaller one drops candidates later.

    Returns
    -------
    TuneResults
        In its tables, `n` shows how far each candidate got. Only those that finished can be
        selected, and their scores are those that `tune_grid` would give.

    See Also
    --------
    tune_grid, grid_space_filling, fit_best

    References
    ----------
    Kuhn (2014), "Futility analysis in the cross-validation of machine learning models".

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), repeats=2, seed=1)
    >>> ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg())
    >>> raced = rs.tune_race(folds, ridge, {"penalty": [0, 100, 1000]}, metrics="rmse")
    >>> rs.collect_metrics(raced)["n"].tolist()
    [20, 3, 3]
    """
    checked = scorable(resamples, "`tune_race`")
    burn_in = check_count("burn_in", burn_in, minimum=2)
    alpha = check_fraction("alpha", alpha)
    if len(checked) <= burn_in:
        raise ResampleValueError(
            f"`resamples` has {counted(len(checked), 'split')}, and a race begins only after "
            f"`burn_in` ({burn_in}). Use more resamples, or `tune_grid`."
        )
    candidates = read_grid(grid)
    workflows = build_workflows(make_workflow, candidates)
    scorers = make_scorers(checked, workflows, metrics, save_pred=save_pred, extract=extract)
    if scorers[0].is_pooled:
        raise ResampleValueError(
            "`tune_race` cannot use leave-one-out, whose single rows say too little to drop a "
            "candidate on. Use `vfold_cv`, or `tune_grid`."
        )
    m = metric_place(scorers[0].metrics, metric)
    key = model_key(checked, seed)
    runners = [_Runner(scorer) for scorer in scorers]
    rounds = [range(burn_in), *(range(b, b + 1) for b in range(burn_in, len(checked)))]
    running = runners
    with progress_bar(progress, len(checked), "Racing") as advance:
        for positions in rounds:
            if positions.start:
                lost = have_lost(np.column_stack([each.losses(m) for each in running]), alpha)
                running = [each for each, has in zip(running, lost, strict=True) if not has]
            tasks = [each.scorer.task() for each in running]
            mapped = map_resamples(
                checked, tasks, key, n_jobs=n_jobs, progress=False, label="", positions=positions
            )
            for each, (output, log) in zip(running, mapped, strict=True):
                each.outputs.append(output)
                each.log.extend(log)
            advance(len(positions))
    results = tuple(each.results(key, finished=each in running) for each in runners)
    _report(runners, results, candidates)
    return TuneResults(Portable(candidates), results)


def have_lost(losses: Floats, alpha: float) -> Bools:
    """Mark the candidates that are worse than the leader, from (resamples, candidates) losses.

    One that has given no score at all has lost too, unless that is true of them all.
    """
    from scipy.special import stdtrit

    means, counts, _ = mean_and_error(losses)
    if not counts.any():
        return np.zeros(len(counts), dtype=bool)
    # A candidate that missed some resamples may owe its mean to that, so it does not lead.
    leader = np.argmin(np.where(counts == counts.max(), means, np.inf))
    with np.errstate(invalid="ignore"):
        gaps, pairs, errors = mean_and_error(losses - losses[:, [leader]])
        is_worse = gaps - stdtrit(np.maximum(pairs - 1, 1), 1 - alpha) * errors > 0
    return np.asarray(is_worse | (counts == 0))


class _Runner:
    """One candidate, and its scores so far."""

    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer
        self.outputs: list[Output] = []
        self.log = Log()

    def losses(self, m: int) -> Floats:
        scores = np.concatenate([output.each["scores"][:, HELD_OUT, m] for output in self.outputs])
        return self.scorer.metrics[m].as_losses(scores)

    def results(self, key: Key, *, finished: bool) -> ResampleResults:
        output = Output.joined(self.outputs)
        whole = self.scorer.score_whole(key, self.log, fit=finished)
        results = self.scorer.results(output, whole, key, self.log)
        return evolve(results, resamples=results.resamples[: len(results.masses)])


def _report(
    runners: Sequence[_Runner], results: Sequence[ResampleResults], candidates: Sequence[Any]
) -> None:
    every_note = Log()
    fits = 0
    for runner, own, candidate in zip(runners, results, candidates, strict=True):
        every_note.extend(runner.log, shift=fits, label=f" (in {show(candidate)})")
        fits += len(own.resamples)
    every_note.report(fits, "fit")
