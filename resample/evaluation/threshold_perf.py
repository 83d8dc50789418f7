"""`threshold_perf`: metrics of the classes that each threshold would predict."""

from collections.abc import Hashable, Iterable, Sized
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checkpoint import Folder
from resample.core.checks import check_memory, check_number
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.core.wording import listing, show
from resample.evaluation.curve_parts.band import BootstrapBand
from resample.evaluation.scorers.sources import (
    ColumnArguments,
    PooledPredictions,
    PredictionSource,
    tabulate_source,
)
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.arithmetic.threshold_counts import ThresholdCounts
from resample.metrics.catalogue import Metrics, choose_metrics, read_metrics
from resample.metrics.rules.confusion import Sensitivity, Specificity
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import refuse_survival
from resample.streams.seeds import Seed


@verb
def threshold_perf(
    source: PredictionSource,
    truth: Hashable | None = None,
    estimate: Hashable | None = None,
    thresholds: float | Iterable[float] | None = None,
    metrics: Metrics = None,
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
    """Score the classes that each threshold on the event's probability would predict.

    The best of many thresholds looks better here than it will on new rows. To measure that
    choice too, tune ``workflow(threshold=)`` and score the winner on a test set.

    Parameters
    ----------
    source : ResampleResults, TuneResults or DataFrame
        Results that kept their predictions, which are pooled over the resamples, or a table.
    truth, estimate : column name
        For a table, its two observed classes and the event's probability.
    thresholds : float or list of float, optional
        The event is predicted where its probability is at least this. By default 0 to 1, in steps
        of 0.01.
    metrics : list of str or Metric, optional
        Any metrics of classes. By default ``sens``, ``spec`` and ``j_index``.
    by, weights, event, times, alpha, group, seed, n_jobs, progress, checkpoint
        As in `roc_curve`.

    Returns
    -------
    pandas.DataFrame
        `threshold`, `metric` and `estimate`, which is NaN where it is undefined. A band adds
        `lower` and `upper`.

    See Also
    --------
    decision_curve : Weighs the two kinds of error by the threshold itself.
    workflow : Takes the chosen `threshold`.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> results = rs.fit_resamples(folds, "Sex ~ Bwt", save_pred=True)
    >>> rs.threshold_perf(results, thresholds=[0.5, 0.7], metrics=["sens", "spec"]).round(3)
       threshold metric  estimate
    0        0.5   sens     0.845
    1        0.5   spec     0.638
    2        0.7   sens     0.680
    3        0.7   spec     0.830
    """
    cutoffs = read_thresholds(np.arange(101) / 100 if thresholds is None else thresholds)
    asked = read_metrics(["sens", "spec", "j_index"] if metrics is None else metrics)
    others = [metric.name for metric in asked if metric.input != "class"]
    if others:
        raise ResampleValueError(
            f"`threshold_perf` scores predicted classes, and {listing(others)} does not depend on "
            "a threshold. Use metrics such as 'sens', 'spec' or 'f_meas'."
        )
    band = BootstrapBand(times=times, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress)

    def table_of(part: PooledPredictions) -> pd.DataFrame:
        outcome = _two_classes(part.table.outcome, "`threshold_perf`")
        chosen = choose_metrics(asked, outcome, has_probabilities=True)
        assert part.table.predictions.value is not None
        tally = ThresholdCounts(
            part.table.predictions.value, outcome.as_numbers(), part.table.case_weights
        )
        places = tally.places(cutoffs)
        # The four cells of the confusion table stand for all the rows, with counts as weights.
        yes = outcome.event
        no = 1 - yes
        cells = evolve(outcome, values=np.array([yes, yes, no, no]), threshold=None)

        def scores(counts: Floats | None) -> Floats:
            true, false = tally.positives(counts)
            true_positives = true[:, places]
            false_positives = false[:, places]
            sizes = [
                true_positives,
                true[:, -1:] - true_positives,
                false_positives,
                false[:, -1:] - false_positives,
            ]
            table = np.stack(sizes, axis=-1).reshape(-1, 4)
            labels = np.broadcast_to([yes, no, yes, no], table.shape)
            weighted = PredictionBatch(cells, Predictions(None, labels)).under(table)
            found = np.stack([metric.score(weighted) for metric in chosen], axis=1)
            return found.reshape(len(true), -1)

        estimates = scores(None)[0]
        ends = band.percentile_ends(part, scores, estimates)
        is_event = outcome.as_numbers()
        for rule, members in (Sensitivity(), is_event), (Specificity(), 1 - is_event):
            where = np.outer(cutoffs > 0, [metric.rule == rule for metric in chosen]).ravel()
            ends = band.widen_to_clopper_pearson(ends, part, members, where)
        return pd.DataFrame(
            {
                "threshold": cutoffs.repeat(len(chosen)),
                "metric": [metric.name for metric in chosen] * len(cutoffs),
                "estimate": estimates,
                **ends,
            }
        )

    columns = ColumnArguments(truth, estimate, by=by, weights=weights, event=event, group=group)
    return tabulate_source(source, columns, {"`threshold_perf`": "prob"}, table_of)


def read_thresholds(thresholds: object) -> Floats:
    """Accept one probability or several."""
    if isinstance(thresholds, Sized) and np.iterable(thresholds):
        check_memory(1000 * len(thresholds), "The curve", "List fewer `thresholds`.")
    if isinstance(thresholds, np.ndarray):
        thresholds = thresholds.tolist()
    is_several = isinstance(thresholds, Iterable) and not isinstance(thresholds, str)
    given = list(thresholds) if is_several and isinstance(thresholds, Iterable) else [thresholds]
    if not given:
        raise ResampleValueError(
            "`thresholds` is empty. Give at least one, or a range that rises, such as "
            "`np.arange(0.1, 0.9, 0.05)`."
        )
    # Rounding makes `np.arange`'s 0.30000000000000004 the 0.3 that was meant.
    cutoffs = np.array([float(f"{check_number('thresholds', cut):.15g}") for cut in given])
    outside = cutoffs[(cutoffs < 0) | (cutoffs > 1)]
    if len(outside):
        remedy = (
            f" For {outside[0]:g}%, write {outside[0] / 100:g}." if 1 < outside[0] <= 100 else ""
        )
        raise ResampleValueError(
            f"`thresholds` must be probabilities, from 0 to 1, not {show(outside[0])}.{remedy}"
        )
    return cutoffs


def _two_classes(outcome: Outcome, verb_name: str) -> TwoClasses:
    if isinstance(outcome, TwoClasses):
        return outcome
    refuse_survival(outcome, verb_name, "Use `decision_curve`.")
    has = f"has {listing(outcome.classes)}" if isinstance(outcome, Classes) else "is numeric"
    raise ResampleValueError(
        f"{verb_name} needs two classes, and the outcome {has}. Set one class against the rest, "
        "as in `I(y == 'a') ~ x`."
    )
