"""Intervals for a model's score on new rows."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, mean_and_error
from resample.core.checkpoint import Folder
from resample.core.checks import check_alphas, check_choice, check_count, check_times
from resample.core.errors import ResampleValueError
from resample.core.quantiles import warn_of_few_replicates
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.evaluation.collect import held_out_of
from resample.evaluation.results import (
    IN_BAG,
    HeldOut,
    NamedResults,
    ResampleResults,
    Results,
    candidates_of,
    finisher_of,
    tabulate,
)
from resample.evaluation.scorers.pooled_metrics import pooled_positions
from resample.evaluation.scorers.sources import (
    ColumnArguments,
    PooledPredictions,
    labels_by,
    tabulate_source,
)
from resample.evaluation.uncertainty.assessment_layout import AssessmentLayout
from resample.evaluation.uncertainty.error_components import ErrorComponents
from resample.evaluation.uncertainty.pooled_scores import PooledScores, Resampling
from resample.evaluation.uncertainty.score_uncertainty import (
    Interval,
    automatic_intervals,
    nan_ends,
    percentile_ends,
)
from resample.evaluation.uncertainty.segments import Segment, SegmentCautions
from resample.evaluation.uncertainty.tune_bootstraps import check_like_tune, tune_replicates
from resample.metrics.eval_times import metric_columns
from resample.outcomes.outcome import Predictions
from resample.streams.seeds import Key, Seed

_INTERVAL_METHODS = ("auto", "percentile", "location_shift")
_DROPPED = "dropped from the race"
_FAILED = "failed"


@verb
def int_metrics(
    results: Results | NamedResults,
    alpha: float | Sequence[float] = 0.05,
    *,
    by: Hashable | list[Any] | None = None,
    method: str = "auto",
    times: int = 1000,
    like: Literal["tune"] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Give an interval for the score, on new rows, of the model fitted to all the data.

    For `last_fit` or any one split, that is the model fitted to its training set. Groups and time
    are respected as the scheme declares them, and a bounded metric stays in its range.

    Parameters
    ----------
    results : ResampleResults, TuneResults or dict
        From bootstraps, folds, windows in time, `fit_nested` or `last_fit`. Each candidate of a
        grid that met every resample gets its own interval. The winner's flatters it, since it was
        chosen for its score: use `fit_nested` or `last_fit` for that. A dict of results adds
        `model`, as in `collect_metrics`.
    alpha : float or list of float
        One less the confidence level.
    by : column name or list of them, optional
        Give each segment its own interval, as in `score`: columns of the data, ``"id"``, and for
        windows in time ``"horizon"`` or ``"origin"``. The estimate is that of `score`, from the
        segment's held-out predictions. On bootstraps it is thus out-of-bag, and a little gloomy.
        Each interval holds by itself, so of 20 segments one is likely to miss.
    method : {"auto", "percentile", "location_shift"}
        "auto" makes a t interval from a jackknife of the pooled held-out predictions, or from the
        spread of the resamples' scores where each is fair by itself. The others are for comparison
        with R, and often cover too little. "percentile" bootstraps the held-out
        predictions. "location_shift" is that of Noma and others, for bootstraps.
    times : int
        The number of bootstraps of the held-out rows: for "percentile", or a metric of your own.
    like : {"tune"}, optional
        Make "percentile" tune's `int_pctl`, seed for seed with an `RStream`; its default is
        ``times=1001``. It draws each row's mean prediction, whatever the groups or times, and its
        `estimate` is the replicates' mean.
    seed : int, numpy generator or RStream, optional
        Seeds those bootstraps, and the blocks of a large jackknife. By default the results' own
        seed does.
    n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        The `by` columns, `metric`, `lower`, `estimate`, `upper`, `alpha` and `method`. On
        bootstraps the estimate is .632+, or for a calibration slope the optimism estimate.
        Otherwise it is mostly the score of all held-out rows together, where `collect_metrics`
        gives the mean of the sets' scores.
        The interval need not be symmetric about it. With under five groups, or members of a class,
        the ends are NaN, as they are for a calibration error such as Emax.

    See Also
    --------
    estimate_632plus : The estimate from bootstraps, with its parts.
    compare_models : An interval for the difference between two models.

    Notes
    -----
    No interval can allow for a few huge errors that the sample lacks. For an outcome with a long
    tail, such as prices, those of `rmse` and R² cover too little, and nothing warns of it: use
    `mae`, or model the logarithm.

    Nothing is fitted again, unless predictions are needed that the results lack, as for
    "percentile" or `by` without `save_pred`, in a very large grid, or in results from before 0.3.0.

    References
    ----------
    Nadeau and Bengio (2003), "Inference for the generalization error", Machine Learning 52.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=200, seed=1)
    >>> rs.fit_resamples(boots, "Hwt ~ Bwt").pipe(rs.int_metrics).round(3)
      metric  lower  estimate  upper  alpha       method
    0   rmse  1.289     1.469  1.698   0.05  corrected t
    1    rsq  0.548     0.651  0.737   0.05  corrected t
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> results = folds.pipe(rs.fit_resamples, "Hwt ~ Bwt", metrics="mae", save_pred=True)
    >>> results.pipe(rs.int_metrics, by="Sex").iloc[:, :5].round(2)
      Sex metric  lower  estimate  upper
    0   F    mae   0.77      0.97   1.26
    1   M    mae   1.10      1.29   1.53
    """
    alphas = check_alphas(alpha)
    method = check_choice("method", method, _INTERVAL_METHODS)
    times = check_count("times", check_times(times), 2)
    if by is not None and (like is not None or method == "location_shift"):
        given = '`method="location_shift"`' if like is None else "`like`"
        raise ResampleValueError(f"{given} is for all the rows together. Drop it, or `by`.")
    of_tune = None
    if like is not None:
        check_like_tune(like, method)
        of_tune = tune_replicates(results, times, seed, n_jobs, progress)
    key = None if seed is None else Key.of(seed)
    layouts: dict[tuple[int, bytes], AssessmentLayout] = {}

    @cache  # Not before `tabulate` has checked the results.
    def most_resamples() -> int:
        return len(finisher_of(results).resamples)

    def prepared(one: ResampleResults) -> tuple[AssessmentLayout, Resampling]:
        name = id(one.resamples), (one.masses > 0).tobytes()
        if name not in layouts:
            layouts[name] = AssessmentLayout(one)
        return layouts[name], Resampling(times, (key or one.key).child("rows"), n_jobs, progress)

    def table_of(one: ResampleResults) -> pd.DataFrame:
        if one.resamples.scheme.is_apparent:
            raise ResampleValueError(
                "`int_metrics` needs held-out rows, and `apparent` has none. Fit to "
                "`bootstraps(data)` or `vfold_cv(data)`."
            )
        if not one.masses.any() or len(one.resamples) < most_resamples():
            why = _DROPPED if one.masses.any() else _FAILED
            blank = _interval_table(one, [(np.nan, why, nan_ends)] * len(one.metrics), alphas)
            return blank if by is None else by_segment(a_finisher(), lambda _: blank)
        layout, how = prepared(one)
        if by is not None:
            return by_segment(one, partial(segment_table, one, layout, how))
        pooled = PooledScores(one, layout, how)
        if method == "location_shift":
            intervals = _location_shift(one)
            remedy = "Raise `times` in `bootstraps`."
            warn_of_few_replicates(len(one.resamples), min(alphas), remedy)
        elif method == "percentile":
            if of_tune is None:
                intervals = _percentile(*pooled.bootstrap())
            else:
                intervals = _percentile(mean_and_error(of_tune[id(one)])[0], of_tune[id(one)])
            warn_of_few_replicates(times, min(alphas))
        else:
            intervals = automatic_intervals(one, layout, pooled)
        return _interval_table(one, intervals, alphas)

    @cache
    def a_finisher() -> ResampleResults:
        """Give a candidate whose segments serve for those that have no scores."""
        finisher = max(candidates_of(results), key=lambda one: np.count_nonzero(one.masses))
        return _with_predictions(finisher, by, n_jobs, progress)

    def by_segment(
        one: ResampleResults, table: Callable[[PooledPredictions], pd.DataFrame]
    ) -> pd.DataFrame:
        one = _with_predictions(one, by, n_jobs, progress)
        return tabulate_source(one, ColumnArguments(by=by), {}, table)

    def segment_table(
        one: ResampleResults, layout: AssessmentLayout, how: Resampling, part: PooledPredictions
    ) -> pd.DataFrame:
        segment = Segment.of_results(one, part)
        cautions.add(segment)
        if method == "auto":
            return _interval_table(one, segment.corrected_intervals(one, layout, how), alphas)
        warn_of_few_replicates(times, min(alphas))
        return _interval_table(one, segment.percentile_intervals(how), alphas)

    cautions = SegmentCautions()
    table = tabulate(results, table_of)
    if by is not None:
        cautions.warn(table[~table["method"].isin([_DROPPED, _FAILED])], by)
    return table


def _with_predictions(
    results: ResampleResults, by: object, n_jobs: int, progress: bool | None
) -> ResampleResults:
    """Give results that hold every prediction. A wrong `by` is refused before any refit."""
    if results.held_out is not None:
        return results
    first = np.zeros(1, dtype=np.intp)
    labels_by(results, HeldOut(first, first, Predictions(None)), by)
    if results.to_pool and len(pooled_positions(results.resamples)) == len(results.resamples):
        return evolve(results, held_out=results.to_pool)
    return evolve(results, held_out=held_out_of(results, n_jobs=n_jobs, progress=progress))


def _percentile(pooled: Floats, replicated: Floats) -> list[Interval]:
    return [
        (float(estimate), "percentile", partial(percentile_ends, scores))
        for estimate, scores in zip(pooled, replicated.T, strict=True)
    ]


def _location_shift(results: ResampleResults) -> list[Interval]:
    """Noma and others (2021): the apparent score's percentile interval, less its optimism."""
    components = ErrorComponents(results, False, '`method="location_shift"`')
    estimates = components.on_metric_scale(components.corrected)
    shifted = results.scores[IN_BAG] + estimates - components.on_metric_scale(components.apparent)
    return [
        (float(estimate), "location shift", partial(percentile_ends, scores.clip(*metric.range)))
        for metric, estimate, scores in zip(results.metrics, estimates, shifted.T, strict=True)
    ]


def _interval_table(
    results: ResampleResults, intervals: list[Interval], alphas: tuple[float, ...]
) -> pd.DataFrame:
    rows = []
    for estimate, method, ends in intervals:
        for alpha in alphas:
            lower, upper = ends(alpha)
            rows.append((lower, estimate, upper, alpha, method))
    names = metric_columns([metric for metric in results.metrics for _ in alphas])
    table = pd.DataFrame(rows, columns=["lower", "estimate", "upper", "alpha", "method"])
    return pd.concat([pd.DataFrame(names), table], axis=1)
