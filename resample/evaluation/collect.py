"""Tables of scores, predictions, extracts and notes."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_flag
from resample.core.errors import ResampleValueError
from resample.core.tidy import long_table
from resample.core.verbs import verb
from resample.core.warning import collecting, warn
from resample.core.wording import show
from resample.engine.notes import notes_of, notes_table
from resample.evaluation.fit_resamples import score_workflows
from resample.evaluation.results import (
    HELD_OUT,
    HeldOut,
    NamedResults,
    NestedResults,
    ResampleResults,
    Results,
    TuneResults,
    parameter_table,
    tabulate,
    with_parameter_columns,
)
from resample.evaluation.scorers.forecasts import forecast_columns
from resample.evaluation.scorers.sources import pooled_table
from resample.metrics.eval_times import metric_columns
from resample.metrics.rules.regression import SquaredCorrelation
from resample.outcomes.survival import Survival
from resample.splits.resample_set import id_columns

_NOTICEABLE_SHARE = 0.1  # of the resamples
_MUTABLE = (pd.DataFrame, pd.Series, np.ndarray, list, dict)


@verb
def collect_metrics(
    results: Results | NamedResults, summarize: bool = True, pooled: bool = False
) -> pd.DataFrame:
    """Tabulate the assessment scores.

    Parameters
    ----------
    results : ResampleResults, TuneResults or dict
        From `fit_resamples`, `last_fit` or a tuning verb. Or several such results by name, all on
        the same resamples and outcome. The table then starts with `model`, and a parameter is
        missing in the rows of a model that lacks it.
    summarize : bool
        If False, give each resample's score instead of their mean.
    pooled : bool
        Score all the held-out predictions together, as total squared error over total rows.
        Leave-one-out is always pooled. A metric that is no mean loss, such as `rsq` or `roc_auc`,
        needs the predictions, and fits the resamples again unless `save_pred` kept them.
        Pooling distorts such a metric for a weak model, and warns where it has.

    Returns
    -------
    pandas.DataFrame
        `metric`, `mean`, `n` and `std_err`, where `n` counts the resamples that gave a score.
        Unsummarised: `id`, (`id2`), `metric` and `estimate`. Survival metrics add `eval_time`.

    See Also
    --------
    int_metrics : Gives an interval for the score.
    estimate_632plus : Corrects the bias of out-of-bag scores.
    score : Scores kept predictions by other metrics, or by subgroup.

    Notes
    -----
    `std_err` is tune's: the scores' standard deviation over the root of `n`. Resamples overlap,
    so it shrinks as they multiply, and is no measure of how well the data pins the score down.
    Use `compare_models` to judge a difference. It is NaN for a pooled score.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=rs.RStream(1))
    >>> folds.pipe(rs.fit_resamples, "Hwt ~ Bwt").pipe(rs.collect_metrics).round(3)
      metric   mean   n  std_err
    0   rmse  1.453  10    0.096
    1    rsq  0.634  10    0.059
    """
    pooled = check_flag("pooled", pooled)
    if check_flag("summarize", summarize):
        return tabulate(results, lambda one: summarise(one, pooled))
    if pooled:
        raise ResampleValueError(
            "A pooled score belongs to no one resample. Drop `pooled=True` or `summarize=False`."
        )
    return tabulate(results, _each_resample)


@verb
def collect_predictions(results: Results | NamedResults) -> pd.DataFrame:
    """Tabulate the assessment predictions that `save_pred=True` kept.

    Parameters
    ----------
    results : ResampleResults, TuneResults or dict
        From `last_fit`, or fitted with `save_pred=True`.

    Returns
    -------
    pandas.DataFrame
        `id`, (`id2`), `row`, `truth` and `pred`, on the workflow's `scale`. `row` is
        a 0-based position in the data. For classes, `pred` is the class, and a column such as
        `pred_Yes` holds each class's probability. For survival, `time` and `event` replace `truth`
        and `pred` is the risk score. Each `eval_time` then has a row, with `pred_survival` and the
        row's `weight_censored`.

        Windows in time add `origin`, the last analysis date or position, and `horizon`, which
        counts from 1 in rows, or in the scheme's periods, or in the usual gap of its index.

    See Also
    --------
    augment : Puts the predictions beside the data.
    roc_curve : Takes this table, or the results themselves.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=rs.RStream(1))
    >>> results = rs.fit_resamples(folds, "Hwt ~ Bwt", save_pred=True)
    >>> rs.collect_predictions(results).columns.tolist()
    ['id', 'row', 'truth', 'pred']
    """
    return tabulate(results, _predictions)


@verb
def collect_extracts(results: Results | NamedResults) -> pd.DataFrame:
    """Tabulate what `extract=` returned for each resample.

    Parameters
    ----------
    results : ResampleResults, TuneResults or dict
        Fitted with `extract=`.

    Returns
    -------
    pandas.DataFrame
        `id`, (`id2`) and `extract`, which is missing where the fit or the function failed.

    See Also
    --------
    collect_notes : Says why a fit or the function failed.
    replicate : Resamples a statistic, such as the coefficients, for intervals.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), v=2, seed=rs.RStream(1))
    >>> results = rs.fit_resamples(folds, "Hwt ~ Bwt", extract=lambda fitted: fitted.n)
    >>> rs.collect_extracts(results)
          id  extract
    0  Fold1       72
    1  Fold2       72
    """
    return tabulate(results, _extracts)


def summarise(
    results: ResampleResults, pooled: bool = False, only: str | None = None
) -> pd.DataFrame:
    """Make the summary table, of all the metrics or of the one named."""
    places = [m for m, metric in enumerate(results.metrics) if only in (None, metric.name)]
    table = results._summary(places, pooled)
    if not pooled:
        _warn_of_pairs(results, places)
    if pooled or results._is_pooled:
        others = [m for m in places if not results.metrics[m].is_mean_loss]
        if others and results.masses.any():
            metrics = tuple(results.metrics[m] for m in others)
            estimates = pooled_table(results, held_out_of(results), metrics).estimates()
            table.loc[np.isin(places, others), "mean"] = estimates
    return table


def _warn_of_pairs(results: ResampleResults, places: list[int]) -> None:
    """Warn of a squared correlation that is 1 because an assessment set has only two rows."""
    for m in places:
        if not isinstance(results.metrics[m].rule, SquaredCorrelation):
            continue
        scores = results.scores[HELD_OUT, :, m]
        perfect = np.flatnonzero(scores > 1 - 1e-9)
        if len(perfect) < _NOTICEABLE_SHARE * np.count_nonzero(~np.isnan(scores)):
            continue
        if any(len(results.resamples[b].out_id) == 2 for b in perfect[:20].tolist()):
            warn(
                f"The mean of {show(results.metrics[m].name)} is inflated by assessment sets of "
                "two rows, where any model has a squared correlation of 1. Use larger sets, or "
                "`collect_metrics(pooled=True)`."
            )


def resample_table(results: ResampleResults, **columns: Floats) -> pd.DataFrame:
    """Lay (B, metrics) arrays out with a row for each resample and metric."""
    total = len(results.resamples)
    ids = id_columns(results.resamples, np.arange(total).repeat(len(results.metrics)))
    shape = (total, len(results.metrics))
    flat = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
    return pd.DataFrame({**ids, **metric_columns(results.metrics, repeats=total), **flat})


def _each_resample(results: ResampleResults) -> pd.DataFrame:
    table = resample_table(results, estimate=results.scores[HELD_OUT])
    if not isinstance(results, NestedResults):
        return table
    chosen = parameter_table(results.choices.content)
    repeated = chosen.take(np.arange(len(chosen)).repeat(len(results.metrics)))
    return with_parameter_columns(repeated, table)


def held_out_of(
    results: ResampleResults, *, n_jobs: int = 1, progress: bool | None = None
) -> HeldOut:
    """Give the held-out predictions, for which the resamples are fitted again if none were kept."""
    if results.held_out is not None:
        return results.held_out
    if isinstance(results, NestedResults):
        raise ResampleValueError(
            "Nested results cannot predict again, since each split chose its own workflow. Give "
            "`fit_nested` this `eval_time`."
        )
    with collecting():  # Every warning has been given before.
        (again,) = score_workflows(
            results.resamples,
            [results.workflow],
            metrics=results.metrics,
            eval_time=results._eval_time,
            key=results.key,
            rows=results.rows,
            save_pred=True,
            n_jobs=n_jobs,
            progress=progress,
        )
    assert again.held_out is not None
    return again.held_out


def _predictions(results: ResampleResults) -> pd.DataFrame:
    if results.held_out is None:
        raise ResampleValueError("The predictions were not kept. Fit with `save_pred=True`.")
    positions, rows, predictions = results.held_out
    outcome = results.outcome
    ids = pd.DataFrame(id_columns(results.resamples)).take(positions).reset_index(drop=True)
    table = ids.assign(row=results.rows[rows])
    if isinstance(outcome, Survival):
        table = table.join(outcome.beside_truth(rows, predictions))
    else:
        truth = outcome.decode(outcome.values[rows])
        table = table.assign(truth=truth, **outcome.prediction_columns(predictions))
    return table.assign(**forecast_columns(results, results.held_out)).reset_index(drop=True)


def _extracts(results: ResampleResults) -> pd.DataFrame:
    if results.extracts is None:
        raise ResampleValueError("Nothing was extracted. Fit with `extract=lambda fitted: ...`.")
    values = np.empty(len(results.resamples), dtype=object)
    for position, value in results.extracts.content.items():
        values[position] = value.copy() if isinstance(value, _MUTABLE) else value
    extracts = pd.Series(values, dtype=object).infer_objects()
    return pd.DataFrame({**id_columns(results.resamples), "extract": extracts})


@long_table.register(ResampleResults)
@long_table.register(TuneResults)
@long_table.register(dict)
def _scores(x: Results | NamedResults) -> pd.DataFrame:
    return tabulate(x, _each_resample)


@notes_of.register(ResampleResults)
@notes_of.register(TuneResults)
@notes_of.register(dict)
def _notes(results: Results | NamedResults) -> pd.DataFrame:
    return tabulate(results, lambda one: notes_table(one.resamples, one.notes))
