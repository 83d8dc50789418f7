"""Intervals for a model's score on new rows."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Literal

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, mean_and_error
from resample.core.checks import check_alphas, check_choice, check_count
from resample.core.errors import ResampleValueError
from resample.core.quantiles import percentile_interval, warn_of_few_replicates
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing
from resample.evaluation.bootstrap_error import estimate_by
from resample.evaluation.results import (
    IN_BAG,
    NamedResults,
    ResampleResults,
    Results,
    finisher_of,
    tabulate,
)
from resample.evaluation.uncertainty.error_components import ErrorComponents
from resample.evaluation.uncertainty.score_intervals import Uncertainty, bounded_ends
from resample.evaluation.uncertainty.score_uncertainty import (
    FEWEST_UNITS,
    AssessmentLayout,
    count_units,
    resample_rows,
    uncertainty_from_rows,
    uncertainty_from_spread,
)
from resample.evaluation.uncertainty.tune_bootstraps import check_like_tune, tune_replicates
from resample.metrics.eval_times import label_of, metric_columns
from resample.metrics.metric import Metric
from resample.streams.seeds import Key, Seed

_INTERVAL_METHODS = ("auto", "percentile", "location_shift")

# One metric's estimate, the name of its method, and its ends as a function of alpha.
_Interval = tuple[float, str, Callable[[float], Sequence[float]]]


@verb
def int_metrics(
    results: Results | NamedResults,
    alpha: float | Sequence[float] = 0.05,
    *,
    method: str = "auto",
    times: int = 1000,
    like: Literal["tune"] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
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
    method : {"auto", "percentile", "location_shift"}
        "auto" makes a t interval from the spread of the resamples' scores, corrected for their
        overlap, or for one test set from bootstraps of its rows. The others are for comparison
        with R, and often cover too little. "percentile" bootstraps the held-out
        predictions. "location_shift" is that of Noma and others, for bootstraps.
    times : int
        The number of bootstraps of the held-out rows, where those are resampled.
    like : {"tune"}, optional
        Make "percentile" tune's `int_pctl`, seed for seed with an `RStream`; its default is
        ``times=1001``. It draws each row's mean prediction, whatever the groups or times, and its
        `estimate` is the replicates' mean.
    seed : int, numpy generator or RStream, optional
        Seeds those bootstraps. By default the results' own seed does.
    n_jobs, progress
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        `metric`, `lower`, `estimate`, `upper`, `alpha` and `method`. On bootstraps the estimate is
        .632+, or for a calibration slope the optimism estimate. Otherwise it is that of
        `collect_metrics`, pooled if the assessment sets have under five rows. The interval need not
        be symmetric about it. With under five groups, or members of a class, the ends are NaN,
        as they are for a calibration error such as Emax.

    See Also
    --------
    estimate_632plus : The estimate from bootstraps, with its parts.
    compare_models : An interval for the difference between two models.

    Notes
    -----
    Nothing is fitted again, unless the rows must be resampled and `save_pred` did not keep their
    predictions: for a set of one split, or for a metric such as `rsq` on sets of under five rows.

    References
    ----------
    Nadeau and Bengio (2003), "Inference for the generalization error", Machine Learning 52.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=200, seed=1)
    >>> rs.fit_resamples(boots, "Hwt ~ Bwt").pipe(rs.int_metrics).round(3)
      metric  lower  estimate  upper  alpha       method
    0   rmse  1.289     1.469  1.698   0.05  corrected t
    1    rsq  0.560     0.651  0.734   0.05  corrected t
    """
    alphas = check_alphas(alpha)
    method = check_choice("method", method, _INTERVAL_METHODS)
    times = check_count("times", times, 2)
    of_tune = None
    if like is not None:
        check_like_tune(like, method)
        of_tune = tune_replicates(results, times, seed, n_jobs, progress)
    key = None if seed is None else Key.of(seed)
    layouts: dict[tuple[int, bytes], AssessmentLayout] = {}

    @cache  # Not before `tabulate` has checked the results.
    def most_resamples() -> int:
        return len(finisher_of(results).resamples)

    def table_of(one: ResampleResults) -> pd.DataFrame:
        if one.resamples.scheme.is_apparent:
            raise ResampleValueError(
                "`int_metrics` needs held-out rows, and `apparent` has none. Fit to "
                "`bootstraps(data)` or `vfold_cv(data)`."
            )
        if not one.masses.any() or len(one.resamples) < most_resamples():
            why = "dropped from the race" if one.masses.any() else "failed"
            return _interval_table(one, [(np.nan, why, _nan_ends)] * len(one.metrics), alphas)
        name = id(one.resamples), (one.masses > 0).tobytes()
        if name not in layouts:
            layouts[name] = AssessmentLayout(one)
        layout = layouts[name]

        @cache
        def resampled() -> tuple[Floats, Floats]:
            if of_tune is not None:
                return mean_and_error(of_tune[id(one)])[0], of_tune[id(one)]
            return resample_rows(
                one,
                layout,
                times=times,
                key=(key or one.key).child("rows"),
                n_jobs=n_jobs,
                progress=progress,
            )

        if method == "location_shift":
            intervals = _location_shift(one)
            remedy = "Raise `times` in `bootstraps`."
            warn_of_few_replicates(len(one.resamples), min(alphas), remedy)
        elif method == "percentile":
            intervals = _percentile(*resampled())
            warn_of_few_replicates(times, min(alphas))
        else:
            intervals = _automatic(one, layout, resampled)
        return _interval_table(one, intervals, alphas)

    return tabulate(results, table_of)


def _automatic(
    results: ResampleResults,
    layout: AssessmentLayout,
    resampled: Callable[[], tuple[Floats, Floats]],
) -> list[_Interval]:
    components = None
    if results.resamples.scheme.draws_with_replacement:
        components = ErrorComponents(results, False, "`int_metrics`")
    estimates = _estimates(results, layout, components)
    intervals: list[_Interval] = []
    too_few = []
    biased: dict[str, None] = {}
    for m, metric in enumerate(results.metrics):
        estimate = float(estimates[m])
        name = "corrected t"
        found = uncertainty_from_spread(results, layout, m, components)
        if found is None:
            pooled, replicated = resampled()
            estimate = float(pooled[m])
            name = "bootstrap t of held-out rows"
            found = uncertainty_from_rows(results, layout, m, estimate, replicated[:, m])
        if count_units(results, layout, m) < FEWEST_UNITS:
            too_few.append(label_of(metric))
            intervals.append((estimate, name, _nan_ends))
        elif metric.rule.is_biased_in_small_samples():
            biased[metric.name] = None
            intervals.append((estimate, name, _nan_ends))
        else:
            intervals.append((estimate, name, partial(_ends, metric, found, estimate)))
    if too_few:
        _warn_of_few_units(too_few, layout)
    if biased:
        warn(
            f"A sample overstates {listing(biased)}, so no interval from held-out scores covers "
            "it, and its ends are NaN. `calibration_slope` has an interval."
        )
    return intervals


def _estimates(
    results: ResampleResults, layout: AssessmentLayout, components: ErrorComponents | None
) -> Floats:
    if components is None:
        places = list(range(len(results.metrics)))
        return np.asarray(results._summary(places, layout.has_tiny_sets)["mean"], dtype=np.float64)
    blends = [metric.has_no_information for metric in results.metrics]
    return np.where(
        blends,
        estimate_by(components, ".632+")["estimate"],
        components.on_metric_scale(components.corrected),
    )


def _ends(metric: Metric, found: Uncertainty, estimate: float, alpha: float) -> Sequence[float]:
    if not np.isfinite([found.centre, found.std_error, estimate]).all():
        return _nan_ends(alpha)
    ends = np.array(bounded_ends(found, metric.range, alpha))
    lower, upper = np.sqrt(ends) if metric.root else ends
    return min(lower, estimate), max(upper, estimate)


def _nan_ends(alpha: float) -> Sequence[float]:
    return np.nan, np.nan


def _percentile(pooled: Floats, replicated: Floats) -> list[_Interval]:
    return [
        (float(estimate), "percentile", partial(_percentile_ends, scores))
        for estimate, scores in zip(pooled, replicated.T, strict=True)
    ]


def _location_shift(results: ResampleResults) -> list[_Interval]:
    """Noma and others (2021): the apparent score's percentile interval, less its optimism."""
    components = ErrorComponents(results, False, '`method="location_shift"`')
    estimates = components.on_metric_scale(components.corrected)
    shifted = results.scores[IN_BAG] + estimates - components.on_metric_scale(components.apparent)
    return [
        (float(estimate), "location shift", partial(_percentile_ends, scores.clip(*metric.range)))
        for metric, estimate, scores in zip(results.metrics, estimates, shifted.T, strict=True)
    ]


def _percentile_ends(scores: Floats, alpha: float) -> Sequence[float]:
    return tuple(percentile_interval(np.where(np.isinf(scores), np.nan, scores)[None], alpha)[:, 0])


def _interval_table(
    results: ResampleResults, intervals: list[_Interval], alphas: tuple[float, ...]
) -> pd.DataFrame:
    rows = []
    for estimate, method, ends in intervals:
        for alpha in alphas:
            lower, upper = ends(alpha)
            rows.append((lower, estimate, upper, alpha, method))
    names = metric_columns([metric for metric in results.metrics for _ in alphas])
    table = pd.DataFrame(rows, columns=["lower", "estimate", "upper", "alpha", "method"])
    return pd.concat([pd.DataFrame(names), table], axis=1)


def _warn_of_few_units(names: list[str], layout: AssessmentLayout) -> None:
    what = "members of a class, events or survivors"
    if layout.n_units < FEWEST_UNITS:
        what = f"{layout.resamples.scheme.unit}s" if layout.time is None else "dates"
    warn(
        f"The held-out rows have fewer than {FEWEST_UNITS} {what}, so no interval for "
        f"{listing(names)} can keep its level, and its ends are NaN. Hold out more, as "
        "cross-validation does, or gather more data."
    )
