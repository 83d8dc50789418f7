"""Computing a statistic on every resample of a set."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from resample.core.arrays import Bools, Floats
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.wording import listing
from resample.engine.notes import Log
from resample.inference.confidence.cautions import warn_of_crossed_groups
from resample.inference.replicates import Replicates
from resample.inference.replication.copies_check import warn_of_copies
from resample.inference.replication.evaluate_set import evaluate_set
from resample.inference.replication.spread import rounding_error
from resample.inference.replication.strata_check import warn_of_strata
from resample.inference.replication.user_function import FunctionEvaluator, as_statistic
from resample.inference.statistic import Statistic, TermValues
from resample.splits.batch import WHOLE_DATA
from resample.splits.resample_set import ResampleSet, check_resamples, without_apparent

# Notes with these causes already say which coefficients are NaN, and why.
_EXPLAINS_NAN = ("aliased", "rank", "separation")


@verb
def replicate(
    resamples: ResampleSet,
    statistic: Statistic | Callable[..., Any],
    *,
    index: Literal["fresh", "original"] | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> Replicates:
    """Compute a statistic on the analysis set of each resample, and once on the whole data.

    The result serves every interval (`int_pctl`, `int_bca` and the others), `summarise_replicates`
    and `vcov`; from `permutations`, it serves `p_value`. An ``Apparent`` split is skipped.

    Parameters
    ----------
    resamples : ResampleSet
    statistic : callable
        One of the batched statistics in `stat`, or any function of a DataFrame, which it may
        change. It returns a number, a dict, a Series, or a table of `term`, `estimate` and
        perhaps `std_error`. Terms are matched by name, and are NaN where a resample lacks them.

        For `bayesian_bootstraps` it is called as ``statistic(data, weights=w)``, so it needs a
        parameter of that name. `w` is an array with an entry for each row, and sums to 1. The
        whole data gets equal weights, as does any other scheme if the parameter has no default.
    index : {"fresh", "original"}, optional
        The row labels that a function sees. In a bootstrap the original ones repeat, so that
        `.loc` and alignment multiply rows; "fresh" numbers the rows from 0. By default it sees the
        original ones, and is run a few more times afterwards with the copies told apart, to warn
        if that changes its result. "original" makes no such calls.
    n_jobs : int
        The number of workers; -1 for all cores. It does not change the result.
    progress : bool, optional
        By default a bar appears after two seconds, in a terminal or a notebook.
    checkpoint : str or path, optional
        A folder in which to store finished work. The same call, run again, does only the rest.
        It needs a seed. The folder holds pickles, so use only one that you trust.

    Returns
    -------
    Replicates
        A resample that fails is NaN, with one warning for all; `collect_notes` has each.

    See Also
    --------
    int_auto : The interval that suits the scheme and the statistic.
    p_value : A permutation test.
    summarise_replicates : Bias and standard errors.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=500, seed=1)
    >>> ratios = rs.replicate(boots, lambda d: {"ratio": d["Hwt"].sum() / d["Bwt"].sum()})
    >>> rs.summarise_replicates(ratios).round(3)
        term  estimate   bias  std_error    n
    0  ratio     3.903  0.001      0.044  500
    """
    resamples = check_resamples(resamples)
    if not resamples.scheme.is_apparent:
        resamples = check_resamples(without_apparent(resamples))
    if index is not None:
        check_choice("index", index, ("fresh", "original"))
    evaluator = as_statistic(statistic, index).bind(resamples)
    log = Log()
    whole = evaluator.whole(log)
    if not whole.terms:
        raise ResampleValueError("`statistic` returned nothing for the whole data: it was empty.")
    values = evaluate_set(evaluator, whole.terms, log, n_jobs=n_jobs, progress=progress)
    whole = whole.under(values.terms)
    if not isinstance(evaluator, FunctionEvaluator):
        warn_of_strata(evaluator.plain, whole, values)
        warn_of_crossed_groups(evaluator.plain)
    elif evaluator.statistic.index != "original" and resamples.scheme.draws_with_replacement:
        calls = evaluator.for_checks()
        warn_of_copies(calls, values, log.failed)
        warn_of_strata(calls, whole, values)
    _snap_ties(values.estimates, whole.estimates[0])
    is_bootstrap = resamples.scheme.is_bootstrap
    small_segments = evaluator.small_segments() if is_bootstrap else None
    _note_gaps(whole, values, log, small_segments)
    log.report(len(resamples))
    return Replicates(
        resamples=resamples,
        statistic=evaluator.statistic,
        terms=values.terms,
        whole=whole.estimates[0],
        whole_errors=whole.std_errors[0],
        replicated=values.estimates,
        replicated_errors=None if np.isnan(whole.std_errors).all() else values.std_errors,
        notes=tuple(log.notes),
        small_segments=small_segments,
        denominator_p=evaluator.denominator_p() if is_bootstrap else None,
    )


def estimate_only(resamples: ResampleSet, statistic: Statistic) -> Replicates:
    """Compute the estimate and no replicates, for a method that makes draws of its own."""
    resamples = check_resamples(without_apparent(resamples))
    evaluator = statistic.bind(resamples)
    log = Log()
    whole = evaluator.whole(log)
    warn_of_crossed_groups(evaluator.plain)
    log.report(0)
    return Replicates(
        resamples=resamples,
        statistic=evaluator.statistic,
        terms=whole.terms,
        whole=whole.estimates[0],
        whole_errors=whole.std_errors[0],
        replicated=np.broadcast_to(np.nan, (len(resamples), len(whole.terms))),
        replicated_errors=None,
        notes=tuple(log.notes),
    )


def _snap_ties(estimates: Floats, whole: Floats) -> None:
    """Make exact, in place, the ties with the estimate that the order of a sum has broken."""
    for column, estimate in zip(estimates.T, whole, strict=True):
        if np.isfinite(estimate):
            column[np.abs(column - estimate) <= rounding_error(column, estimate)] = estimate


def _note_gaps(whole: TermValues, values: TermValues, log: Log, small: Bools | None) -> None:
    """Note the values that are missing or infinite, unless a note or the interval will say so."""
    terms = np.array(values.terms, dtype=object)
    known = ~np.isnan(whole.estimates[0])
    explained = log.failed | {n.position for n in log.notes if n.cause in _EXPLAINS_NAN}
    unknown = ~known & ~np.isnan(values.estimates).all(axis=0) if known.any() else ~known
    if small is not None:
        known, unknown = known & ~small, unknown & ~small
    if unknown.any() and WHOLE_DATA not in explained:
        text = f"The statistic has no value for {listing(terms[unknown])} on the whole data."
        log.note(WHOLE_DATA, "no estimate", text)
    gaps = {"missing": np.isnan(values.estimates) & known, "infinite": np.isinf(values.estimates)}
    for cause, marked in gaps.items():
        for position in np.flatnonzero(marked.any(axis=1)).tolist():
            if position not in explained:
                text = f"The statistic is {cause} for {listing(terms[marked[position]])}."
                log.note(position, cause, text)
