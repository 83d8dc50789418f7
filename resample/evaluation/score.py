"""`score`: metrics of predictions that the user already has."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.checkpoint import Folder
from resample.core.checks import check_count, check_fraction, check_times
from resample.core.quantiles import warn_of_few_replicates
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing
from resample.evaluation.scorers.sources import (
    ColumnArguments,
    PooledPredictions,
    PredictionSource,
    tabulate_source,
)
from resample.evaluation.uncertainty.pooled_scores import Resampling
from resample.evaluation.uncertainty.segments import Segment, SegmentCautions
from resample.metrics.catalogue import Metrics, read_metrics
from resample.metrics.eval_times import metric_columns
from resample.metrics.pooling import guard_pooling
from resample.metrics.prediction_table import required_inputs, warn_of_gaps
from resample.outcomes.survival import EvalTime
from resample.streams.seeds import Key, Seed


@verb
def score(
    data: PredictionSource,
    truth: Hashable | list[Any] | None = None,
    estimate: Hashable | list[Any] | None = None,
    metrics: Metrics = None,
    *,
    by: Hashable | list[Any] | None = None,
    weights: Hashable | None = None,
    event: Any = None,
    eval_time: EvalTime = None,
    times: int | None = None,
    alpha: float = 0.05,
    group: Hashable | list[Any] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Score a table of predictions, from this package or from anywhere else.

    Parameters
    ----------
    data : DataFrame, ResampleResults, TuneResults or dict of results
        A table, whose incomplete rows are left out with a warning. Or results that kept their
        predictions, which are then pooled over the resamples.
    truth : column name
        The observed numbers or classes. By default ``"truth"``. For survival, the time and the
        event: ``"Surv(time, status)"`` or ``["time", "status"]``.
    estimate : column name or list of them
        The predicted numbers; the predicted classes; the event's probability; or a probability
        for each class, with or without the predicted classes. Columns named like ``pred_Yes`` are
        matched to their classes, and others are taken in the classes' order. Without predicted
        classes, the likeliest is taken. By default ``"pred"`` and the ``pred_`` columns. For
        survival: a risk score, which is higher for an earlier event; with an `eval_time`, the
        probability of surviving beyond it; or the two in that order.
    metrics : list of str or Metric, optional
        As in `fit_resamples`. Of results, by default those that they were made with. In a table, an
        outcome of 0 and 1 with estimates from 0 to 1 is by default scored as classes.
    by : column name or list of them, optional
        Score each group of rows by itself. For results: ``"id"``, a column of their data, and for
        windows in time ``"horizon"`` or ``"origin"``.
    weights : column name, optional
        Case weights.
    event : optional
        Which of two classes is the event. By default the class that a lone probability column is
        named for, or else 1, True or the last class.
    eval_time : float or list of float, optional
        For survival, the time that the probabilities are for. By default, all that the table's
        column of this name holds. Rows are weighted by the table's ``weight_censored``. The
        censoring among the scored rows is used instead if there is no such column, if its mean is
        plainly not 1, and in subgroups, whose follow-up may differ.
    times : int, optional
        Add an interval, from this many bootstraps of the scored rows; 1,000 is enough. It is a t
        interval that stays in the metric's range. It takes the predictions as fixed: for results,
        `int_metrics` also allows for the fitting.
    alpha : float
        One less the level of the interval.
    group : column name, optional
        For the interval of a table, resample these groups of rows whole. Results follow their
        scheme.
    seed : int, numpy generator or RStream, optional
        Seeds the bootstraps.
    n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        The `by` columns, `metric` and `estimate`, and for survival `eval_time`. An undefined score
        is NaN, with a warning. `times` adds `lower` and `upper`, which are NaN with under five
        rows, groups or members of a class.

    See Also
    --------
    augment : Puts a fitted workflow's predictions beside the data.
    metric : Makes a metric, which can also be called on two arrays.
    collect_metrics : Averages the resamples' own scores.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> table = rs.fit(cats, "Hwt ~ Bwt").pipe(rs.augment, cats)
    >>> rs.score(table, "Hwt", "pred", ["rmse", "ccc"], by="Sex").round(3)
      Sex metric  estimate
    0   F   rmse     1.199
    1   F    ccc     0.521
    2   M   rmse     1.546
    3   M    ccc     0.759
    """
    asked = None if metrics is None else read_metrics(metrics)
    alpha = check_fraction("alpha", alpha)
    how = None
    if times is not None:
        times = check_count("times", check_times(times), 2)
        how = Resampling(times, Key.of(seed).child("rows"), n_jobs, progress)
    cautions = SegmentCautions()

    def table_of(part: PooledPredictions) -> pd.DataFrame:
        metrics = asked or list(part.table.metrics) or None
        table = part.table.with_metrics(metrics)
        names = metric_columns(table.metrics)
        if how is None:
            estimates = guard_pooling(table, part.pooling).estimates()
            return pd.DataFrame({**names, "estimate": estimates})
        segment = Segment(part._replace(table=table), part.units)
        cautions.add(segment)
        lower, upper = np.array([ends(alpha) for _, _, ends in segment.fixed_intervals(how)]).T
        found = {"estimate": segment.estimates, "lower": lower, "upper": upper}
        return pd.DataFrame({**names, **found})

    columns = ColumnArguments(
        truth, estimate, by=by, weights=weights, event=event, group=group, eval_time=eval_time
    )
    scores = tabulate_source(data, columns, required_inputs(asked), table_of)
    if isinstance(data, pd.DataFrame):
        warn_of_gaps(data, asked)
    if how is not None:
        warn_of_few_replicates(how.times, alpha)
        cautions.warn(scores, by)
        return scores
    undefined = scores["metric"][np.isnan(scores["estimate"].to_numpy())]
    if len(undefined):
        causes = "one class or constant predictions"
        if "eval_time" in scores:
            causes = "no event, or a follow-up that ends before the `eval_time`"
        warn(
            f"{listing(undefined.unique())} is undefined (NaN) in {len(undefined):,} of "
            f"{len(scores):,} scores, as with one row, {causes}."
        )
    return scores
