"""The ROC curve and the precision-recall curve."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide
from resample.core.checkpoint import Folder
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.evaluation.curve_parts.band import BootstrapBand
from resample.evaluation.scorers.sources import (
    ColumnArguments,
    PooledPredictions,
    PredictionSource,
    tabulate_source,
)
from resample.metrics.arithmetic.threshold_counts import ThresholdCounts, as_rates
from resample.metrics.pooling import measure_association, warn_of_pooling
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.survival import refuse_survival
from resample.streams.seeds import Seed

# A band is found at this many points at most, and is drawn straight between them.
_MOST_POINTS = 1000


@verb
def roc_curve(
    source: PredictionSource,
    truth: Hashable | None = None,
    estimate: Hashable | list[Any] | None = None,
    *,
    by: Hashable | list[Any] | None = None,
    weights: Hashable | None = None,
    event: Any = None,
    times: int | None = None,
    alpha: float = 0.05,
    group: Hashable | list[Any] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Trace sensitivity against specificity, over every threshold.

    Parameters
    ----------
    source : ResampleResults, TuneResults or DataFrame
        Results that kept their predictions, which are pooled over the resamples, or a table.
    truth, estimate : column name
        For a table, its observed classes and the event's probability, or any score that is higher
        where the event is likelier. For more than two classes, a list with a column for each.
    by, weights, event
        As in `score`. ``by="id"`` gives each resample its own curve.
    times : int, optional
        Add a band, from this many bootstraps of the predicted rows; 1,000 is enough. It holds at
        each point by itself, and leaves out how the model would change with other training data.
    alpha : float
        One less the level of the band.
    group : column name, optional
        For the band of a table, resample these groups of rows whole. Results follow their scheme.
    seed : int, numpy generator or RStream, optional
        Seeds the band.
    n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        `threshold`, `specificity` and `sensitivity`, with a row for each distinct prediction
        between minus and plus infinity. The event is predicted at or above the threshold. A band
        adds `lower` and `upper`, for the sensitivity at that specificity. With more than two
        classes, `level` names the one that is set against the rest.

    See Also
    --------
    pr_curve : Shows more where the event is rare.
    threshold_perf : Scores chosen thresholds by any metric of classes.
    autoplot : Draws the curve.

    Examples
    --------
    >>> table = pd.DataFrame({"sick": [0, 0, 1, 1], "risk": [0.1, 0.4, 0.35, 0.8]})
    >>> rs.roc_curve(table, "sick", "risk")
       threshold  specificity  sensitivity
    0       -inf          0.0          1.0
    1       0.10          0.0          1.0
    2       0.35          0.5          1.0
    3       0.40          0.5          0.5
    4       0.80          1.0          0.5
    5        inf          1.0          0.0
    """
    band = BootstrapBand(times=times, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress)
    columns = ColumnArguments(truth, estimate, by=by, weights=weights, event=event, group=group)

    def curve_of(part: PooledPredictions, tally: ThresholdCounts, is_event: Floats) -> pd.DataFrame:
        def points(counts: Floats | None) -> tuple[Floats, Floats]:
            true, false = tally.positives(counts)
            return as_rates(false), as_rates(true)

        false_positive_rate, sensitivity = (values[0] for values in points(None))
        ends = _band_at(band, part, points, top_of_ties=True)
        is_inner = (false_positive_rate > 0) & (false_positive_rate < 1)
        table = pd.DataFrame(
            {
                "threshold": tally.thresholds,
                "specificity": 1 - false_positive_rate,
                "sensitivity": sensitivity,
                **band.widen_to_clopper_pearson(ends, part, is_event, is_inner),
            }
        )
        table = table.take([-1, *range(len(table) - 1, -1, -1)]).reset_index(drop=True)
        table.loc[0, "threshold"] = -np.inf
        return table

    return _one_against_rest(source, columns, "`roc_curve`", curve_of)


@verb
def pr_curve(
    source: PredictionSource,
    truth: Hashable | None = None,
    estimate: Hashable | list[Any] | None = None,
    *,
    by: Hashable | list[Any] | None = None,
    weights: Hashable | None = None,
    event: Any = None,
    times: int | None = None,
    alpha: float = 0.05,
    group: Hashable | list[Any] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Trace precision against recall, over every threshold.

    Parameters
    ----------
    source, truth, estimate, by, weights, event, times, alpha, group, seed
        As in `roc_curve`.
    n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        `threshold`, `recall` and `precision`, from a threshold of infinity, where the precision is
        taken to be 1, down through the distinct predictions. A band adds `lower` and `upper`, for
        the precision at that recall. With more than two classes, `level` names the one that is set
        against the rest.

    See Also
    --------
    roc_curve : Does not depend on how common the event is.
    score : Gives the area, as ``"pr_auc"`` or ``"average_precision"``.

    Examples
    --------
    >>> table = pd.DataFrame({"sick": [0, 0, 1, 1], "risk": [0.1, 0.4, 0.35, 0.8]})
    >>> rs.pr_curve(table, "sick", "risk").round(2)
       threshold  recall  precision
    0        inf     0.0       1.00
    1       0.80     0.5       1.00
    2       0.40     0.5       0.50
    3       0.35     1.0       0.67
    4       0.10     1.0       0.50
    """
    band = BootstrapBand(times=times, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress)
    columns = ColumnArguments(truth, estimate, by=by, weights=weights, event=event, group=group)

    def curve_of(part: PooledPredictions, tally: ThresholdCounts, is_event: Floats) -> pd.DataFrame:
        def points(counts: Floats | None) -> tuple[Floats, Floats]:
            true, false = tally.positives(counts)
            return as_rates(true), np.where(true + false > 0, divide(true, true + false), 1.0)

        recall, precision = (values[0] for values in points(None))
        ends = _band_at(band, part, points, top_of_ties=False)
        return pd.DataFrame(
            {"threshold": tally.thresholds, "recall": recall, "precision": precision, **ends}
        )

    return _one_against_rest(source, columns, "`pr_curve`", curve_of)


def _one_against_rest(
    source: object,
    columns: ColumnArguments,
    verb_name: str,
    curve_of: Callable[[PooledPredictions, ThresholdCounts, Floats], pd.DataFrame],
) -> pd.DataFrame:
    """Make the curve of the event in each part, or of each class against the rest."""

    def table_of(part: PooledPredictions) -> pd.DataFrame:
        if part.table.case_weights.any():
            part = part.take(np.flatnonzero(part.table.case_weights))
        outcome = part.table.outcome
        refuse_survival(
            outcome, verb_name, "Use `decision_curve`, or the metric 'roc_auc_survival'."
        )
        assert isinstance(outcome, Classes)
        if measure_association(part.table, part.pooling).misleads:
            warn_of_pooling(verb_name)
        scored = part.table.scored()
        curves = {}
        for code, pred in scored.events.items():
            tally = ThresholdCounts(pred[0], scored.members[code], part.table.case_weights)
            if not all(positives[0, -1] > 0 for positives in tally.positives()):
                warn(
                    f"{verb_name} is undefined (NaN) where the rows lack a class, or have no other."
                )
            curves[outcome.classes[code]] = curve_of(part, tally, scored.members[code])
        stacked = pd.concat(curves.values(), ignore_index=True)
        if not isinstance(outcome, TwoClasses):
            stacked.insert(0, "level", [name for name in curves for _ in curves[name].index])
        return stacked

    return tabulate_source(source, columns, {verb_name: "rank"}, table_of)


def _band_at(
    band: BootstrapBand,
    part: PooledPredictions,
    points: Callable[[Floats | None], tuple[Floats, Floats]],
    *,
    top_of_ties: bool,
) -> dict[str, Floats]:
    """Give the band of a curve's height at each of its own x, which never falls.

    Where a resample's curve is upright, its height is that of the last point there if
    `top_of_ties`, and else of the first.
    """
    x, height = (values[0] for values in points(None))
    grid = np.unique(np.nan_to_num(x))
    if len(grid) > _MOST_POINTS:
        grid = np.quantile(grid, np.linspace(0, 1, _MOST_POINTS), method="nearest")

    def heights(counts: Floats | None) -> Floats:
        xs, ys = points(counts)
        # At a repeated x `np.interp` takes the last point, and so on a reversed curve the first.
        found = [
            np.interp(grid, own_x, own_y)
            if top_of_ties
            else np.interp(-grid, -own_x[::-1], own_y[::-1])
            for own_x, own_y in zip(xs, ys, strict=True)
        ]
        return np.where(np.isnan(xs[:, :1] + ys[:, :1]), np.nan, found)

    ends = band.percentile_ends(part, heights, heights(None)[0])
    widen = {"lower": np.minimum, "upper": np.maximum}
    return {name: widen[name](np.interp(x, grid, end), height) for name, end in ends.items()}
