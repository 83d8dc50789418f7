"""Tuning that stops fitting the candidates that are worse than the leader, or no better."""

import numpy as np

from resample.core.arrays import Bools, Floats, mean_and_error
from resample.core.checkpoint import Folder
from resample.core.checks import check_count, check_fraction, check_number
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.verbs import also_called, verb
from resample.core.wording import counted, show
from resample.engine.interrupts import results_on_interrupt
from resample.engine.map_resamples import Gathered, map_resamples
from resample.engine.notes import Log
from resample.engine.plan import plan_fits
from resample.engine.progress import progress_bar
from resample.evaluation.fit_resamples import (
    Turn,
    check_scorable,
    make_scorers,
    model_key,
    score_wholes,
)
from resample.evaluation.ranking import metric_index
from resample.evaluation.results import HELD_OUT, ResampleResults, TuneResults
from resample.evaluation.scorers.scoring import Extract
from resample.metrics.catalogue import Metrics
from resample.outcomes.survival import EvalTime
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Key, Seed
from resample.tuning.candidates import Grid, MakeWorkflow, build_workflows, read_grid, tune_results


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
    tolerance: float = 1,
    save_pred: bool = False,
    extract: Extract | None = None,
    eval_time: EvalTime = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> TuneResults:
    """Score candidates as `tune_grid` does, and after each resample drop those that cannot gain.

    Choose it for a slow model with many candidates. A candidate is dropped once the t interval
    for its paired difference from the leader shows that it is worse, or better by too little to
    matter.

    Parameters
    ----------
    resamples : ResampleSet
        Best, ten or more folds or bootstraps. Windows in time are met in an order that spreads
        over the series, starting from the last, and the tables list them in that order.
    make_workflow, grid, metrics, save_pred, extract, eval_time, seed, n_jobs, progress, checkpoint
        As in `tune_grid`.
    metric : str, optional
        The metric that the race is run on, at the first `eval_time`. It comes first in the
        results, so `select_best` chooses by it. By default the first of `metrics`.
    burn_in : int
        The number of resamples that every candidate gets.
    alpha : float
        The one-sided level of each test. A smaller one drops candidates later.
    tolerance : float
        The gain that is too small to race for, in standard errors of the leader's final score.
        With 0 only clear losers are dropped, and candidates that all but tie run to the end.

    Returns
    -------
    TuneResults
        In its tables, `n` shows how far each candidate got. Only those that finished can be
        selected, and their scores are those that `tune_grid` would give.

    See Also
    --------
    tune_grid : Scores every candidate on every resample.
    grid_space_filling : Candidates from ranges.
    fit_best : The winner, fitted.

    References
    ----------
    Kuhn (2014), "Futility analysis in the cross-validation of machine learning models".

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), repeats=2, seed=1)
    >>> ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg())
    >>> raced = rs.tune_race(folds, ridge, {"penalty": [0, 100, 1000]}, metrics="rmse")
    >>> rs.collect_metrics(raced)["n"].tolist()
    [20, 5, 4]
    """
    checked = check_scorable(resamples, "`tune_race`")
    burn_in = check_count("burn_in", burn_in, minimum=2)
    alpha = check_fraction("alpha", alpha)
    if not 0 <= check_number("tolerance", tolerance) < np.inf:
        raise ResampleValueError(f"`tolerance` must be a number from 0 up, not {tolerance}.")
    if len(checked) <= burn_in:
        raise ResampleValueError(
            f"`resamples` has {counted(len(checked), 'split')}, and a race begins only after "
            f"`burn_in` ({burn_in}). Use more resamples, or `tune_grid`."
        )
    if checked.scheme.time is not None:
        checked = _spread_over_time(checked)
    candidates = read_grid(grid)
    workflows = build_workflows(make_workflow, candidates, checked.snapshot.frame.columns)
    scorers = make_scorers(
        checked, workflows, metrics, save_pred=save_pred, extract=extract, eval_time=eval_time
    )
    if scorers[0].is_pooled:
        raise ResampleValueError(
            "`tune_race` cannot use leave-one-out, whose single rows say too little to drop a "
            "candidate on. Use `vfold_cv`, or `tune_grid`."
        )
    # The race's metric goes first, so that it also decides wherever no metric is named.
    name = scorers[0].metrics[metric_index(scorers[0].metrics, metric)].name
    for scorer in scorers:
        scorer.metrics = tuple(sorted(scorer.metrics, key=lambda each: each.name != name))
    key = model_key(checked, seed)
    gathered = [Gathered(range(len(checked))) for _ in scorers]
    latest: dict[int, Turn] = {}  # each candidate's last turn
    wholes: dict[int, Floats | None] = {}

    def so_far() -> TuneResults | None:
        done = {
            n: _results(turn, wholes.get(n), key) for n, turn in latest.items() if turn.gathered
        }
        return tune_results(candidates, dict(sorted(done.items()))) if done else None

    rounds = [range(burn_in), *(range(b, b + 1) for b in range(burn_in, len(checked)))]
    running = list(range(len(scorers)))
    with results_on_interrupt(so_far):
        with progress_bar(progress, len(checked), "Racing") as advance:
            for positions in rounds:
                if positions.start:
                    losses = np.column_stack([_losses(latest[n]) for n in running])
                    futile = futile_candidates(losses, len(checked), alpha, tolerance)
                    running = [n for n, drop in zip(running, futile, strict=True) if not drop]
                turns = []
                for planned in plan_fits(
                    [scorers[n].bound for n in running], len(positions), n_jobs
                ):
                    n = running[planned.number]
                    own = planned._replace(number=n)
                    latest[n] = Turn(scorers[n], own, show(candidates[n]), gathered[n])
                    turns.append(latest[n])
                map_resamples(
                    checked,
                    [turn.placed(turn.scorer.task()) for turn in turns],
                    key,
                    n_jobs=n_jobs,
                    progress=False,
                    label="",
                    positions=positions,
                    into=[turn.gathered for turn in turns],
                )
                advance(len(positions))
        for turn, whole in zip(turns, score_wholes(turns, key), strict=True):
            wholes[turn.planned.number] = whole
    every_note = Log()
    fits = 0
    for own_fits, candidate in zip(gathered, candidates, strict=True):
        every_note.extend(own_fits.log, shift=fits, label=f" (in {show(candidate)})")
        fits += len(own_fits)
    every_note.report(fits, "fit")
    results = so_far()
    assert results is not None
    return results


def _spread_over_time(windows: ResampleSet) -> ResampleSet:
    """Order windows so that the first few stand for them all: the last, the middle, the quarters.

    The earliest windows alone would favour the candidates that suit short or old series.
    """
    latest_first = windows.numbers[::-1]
    width = len(latest_first).bit_length()
    order = sorted(range(len(latest_first)), key=lambda i: f"{i:0{width}b}"[::-1])
    return evolve(windows, selection=tuple(latest_first[i] for i in order))


def futile_candidates(losses: Floats, total: int, alpha: float, tolerance: float) -> Bools:
    """Mark the candidates to drop, by paired t tests against the leader: a futility analysis.

    `losses` is (resamples so far, candidates). The leader's standard error is the one that it would
    have after all `total` resamples. A candidate with no score at all is dropped, if any has one.
    """
    from scipy.special import stdtrit

    with np.errstate(invalid="ignore"):  # A log loss may be infinite.
        means, counts, own_errors = mean_and_error(losses)
        if not counts.any():
            return np.zeros(len(counts), dtype=bool)
        # A candidate that missed some resamples may owe its mean to that, so it does not lead.
        eligible = np.flatnonzero(counts == counts.max())
        leader = eligible[np.argmin(means[eligible])]
        gaps, pairs, errors = mean_and_error(losses - losses[:, [leader]])
        greatest_gain = stdtrit(np.maximum(pairs - 1, 1), 1 - alpha) * errors - gaps
        futile = greatest_gain < tolerance * own_errors[leader] * np.sqrt(counts[leader] / total)
    futile |= (counts == 0) | (np.isposinf(means) & np.isfinite(means[leader]))
    futile[leader] = False
    return np.asarray(futile)


def _losses(turn: Turn) -> Floats:
    scores = turn.gathered.so_far()[0].each["scores"][:, HELD_OUT, 0]
    return turn.scorer.metrics[0].as_losses(scores)


def _results(turn: Turn, whole: Floats | None, key: Key) -> ResampleResults:
    """Make a candidate's results. `whole` is its `score_whole`, if it finished."""
    if whole is None:
        whole = turn.scorer.score_whole(turn.scorer.bound.whole_batch(key), Log(), fit=False)
    return turn.results(whole, key)
