"""`autoplot`, which finds the plot for an object or a result table."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import as_frame
from resample.core.verbs import verb
from resample.core.wording import kind_of, listing
from resample.evaluation.results import LastFit, ResampleResults, TuneResults
from resample.importance.vi_boots import BootImportance
from resample.inference.replicates import Replicates
from resample.models.fitted_workflow import FittedWorkflow
from resample.plots import (
    agreement,
    coverage,
    predictions,
    scores,
    splits,
    stability,
    survival,
    terms,
    thresholds,
)
from resample.plots.canvas import Canvas
from resample.plots.tables import with_segments
from resample.prediction.boot_fit import BootFit
from resample.prediction.boot_predictions import BootPredictions
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A plot takes the thing and a canvas. Its keyword-only arguments are the options that apply.
Plot = Callable[..., None]

_OBJECTS: dict[type, Plot] = {
    Split: splits.plot_split,
    ResampleSet: splits.plot_set,
    LastFit: scores.plot_last_fit,
    ResampleResults: scores.plot_results,
    TuneResults: scores.plot_tuning,
    Mapping: scores.plot_tuning,
    FittedWorkflow: terms.plot_fitted,
    Replicates: terms.plot_replicates,
    BootPredictions: predictions.plot_boot_predictions,
    BootFit: predictions.plot_boot_fit,
    BootImportance: terms.plot_boot_importance,
}
# A table's plot is the entry that it fits best, or the first of several. It must have the bare
# columns. Those in brackets always come with them, and so tell our table from a user's namesakes.
_TABLES: dict[str, Plot] = {
    "pred resid": agreement.plot_residuals,
    "[threshold] specificity sensitivity": thresholds.plot_roc,
    "[threshold] recall precision": thresholds.plot_precision_recall,
    "threshold strategy net_benefit": thresholds.plot_decision_curve,
    "predicted observed [corrected]": agreement.plot_held_out_calibration,
    "pred pred_lower pred_upper": predictions.plot_summary,
    "metric model baseline difference": scores.plot_comparison,
    "metric lower estimate upper": scores.plot_score_intervals,
    "metric estimate apparent [oob]": scores.plot_error_components,
    "metric estimate apparent [optimism]": scores.plot_error_components,
    "metric method estimate [mc_error]": scores.plot_errors,
    "id metric estimate": scores.plot_scores,
    "metric mean [n] [std_err]": scores.plot_means,
    "term lower estimate upper": terms.plot_intervals,
    "id term estimate [std_error]": terms.plot_draws,
    "term estimate std_error": terms.plot_standard_errors,
    "term [estimate] p_value": terms.plot_p_values,
    "variable importance [importance_lower]": terms.plot_importance,
    "predicted apparent corrected [optimism]": agreement.plot_calibration,
    "pred mape lower upper": stability.plot_instability,
    "term share n": stability.plot_inclusion,
    "method coverage set_size [worst_class]": coverage.plot_set_coverage,
    "method coverage [width] [interval_score]": coverage.plot_coverage,
    "[id] row model_pred pred": predictions.plot_prediction_draws,
    "[id] [row] truth pred": agreement.plot_held_out,
    "metric estimate": scores.plot_table_scores,
    "[id] row time event pred": survival.plot_risk_groups,
    "eval_time pred_survival": survival.plot_survival_curves,
}
# These tables have a row for each row of the data, whose labels are their index.
_ON_THE_DATA = (
    agreement.plot_held_out,
    agreement.plot_residuals,
    predictions.plot_summary,
    stability.plot_instability,
    survival.plot_survival_curves,
)


@verb
def autoplot(
    x: object,
    *,
    ax: "Axes | None" = None,
    metric: str | None = None,
    term: str | Sequence[str] | None = None,
    method: str | Sequence[str] | None = None,
    eval_time: float | None = None,
    along: Hashable | None = None,
    alpha: float | None = None,
    interval_width: float | Sequence[float] | None = None,
    truth: Hashable | None = None,
    data: pd.DataFrame | None = None,
) -> "Axes":
    """Draw an object or a result table of this package. It needs the `plot` extra.

    A table is known by its columns, so it may be filtered, sorted or stacked first. Segments in
    its index, as `groupby` leaves them, become series. An option that does not apply to `x` is an
    error.

    Parameters
    ----------
    x : object
        A split, a set of resamples, a fitted workflow, the result of a long verb such as
        `fit_resamples`, `tune_grid`, `replicate`, `predict_boots` or `vi_boots`, or a table made
        from one. A dict of several models' results shows all their candidates, ranked.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    metric : str, optional
        The metric to show; by default the first. For `check_coverage` and `instability`, the column
        to show.
    term : str or list of str, optional
        The term whose distribution to show; by default the first that is not the intercept. For a
        table with a row for each term, the terms to keep; by default all.
    method : str or list of str, optional
        The interval of `Replicates` (named as in `reg_intervals`) or of `BootPredictions`; how
        `TuneResults` are scored, as in `show_best`; or the error estimates to keep.
    eval_time : float, optional
        For tuned survival models, the time at which `metric` is shown.
    along : column name, optional
        What goes on the horizontal axis: a tuned parameter, or for predictions a column of the new
        data or ``"observed"``.
    alpha : float, optional
        One less the level of the interval of `Replicates`. By default 0.05.
    interval_width : float or list of float, optional
        For `BootPredictions` and `BootImportance`; by default 0.95. For `check_coverage`, the
        nominal coverage to mark.
    truth : column name, optional
        For a table from `summarise_predictions`, the column that holds the outcome, on the scale
        of the predictions.
    data : pandas.DataFrame, optional
        For such a table, the new data, in which `along` and `truth` are found.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    tidy : An object's numbers, to draw in your own way.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=200, seed=1)
    >>> errors = boots.pipe(rs.fit_resamples, "Hwt ~ Bwt").pipe(rs.estimate_errors)
    >>> errors.pipe(rs.autoplot, metric="rsq", ax=Figure().subplots()).get_xlabel()
    'rsq ± 2 Monte Carlo errors'
    """
    options = {
        "metric": metric,
        "term": term,
        "method": method,
        "eval_time": eval_time,
        "along": along,
        "alpha": alpha,
        "interval_width": interval_width,
        "truth": truth,
        "data": data,
    }
    plot, x = _plot_for_table(x) if isinstance(x, pd.DataFrame) else (_plot_for_object(x), x)
    given = {name: v for name, v in options.items() if v is not None}
    _check_options(plot, list(given), x)
    canvas = Canvas(ax)
    plot(x, canvas, **given)
    if isinstance(x, pd.DataFrame | ResampleSet) and not len(x):
        canvas.remark("Nothing to show")
    canvas.finish()
    return canvas.ax


def _plot_for_object(x: object) -> Plot:
    for kind, plot in _OBJECTS.items():
        if isinstance(x, kind):
            return plot
    raise ResampleTypeError(
        f"`autoplot` has no plot for {kind_of(x)}. Pass a split, a set of resamples, a fitted "
        "workflow, the result of a verb such as `fit_resamples` or `replicate`, or a table "
        "made from one."
    )


def _plot_for_table(x: pd.DataFrame) -> tuple[Plot, pd.DataFrame]:
    """Find a table's plot, and give the table as that plot reads it."""
    columns = set(as_frame(x, "x", allow_empty=True).columns)
    if coverage.holds_sets(x):
        return coverage.plot_sets, x
    if agreement.is_conf_mat(x):
        return agreement.plot_conf_mat, x
    if terms.shared_terms(x):
        return terms.plot_covariance, x
    if (plot := _best_fitting(x)) in _ON_THE_DATA:
        return plot, x
    table = with_segments(x)
    if thresholds.is_threshold_perf(table):
        return thresholds.plot_threshold_perf, table
    if plot := plot or _best_fitting(table):
        return plot, table
    remedy = (
        "Pass the split or the set itself."
        if columns >= {"row", "data"}
        else "Pass a result, such as that of `collect_metrics`, `int_pctl` or "
        "`summarise_predictions`, with its columns as they came. For other data, use `.plot()`."
    )
    found = f"the columns {listing(x.columns)}" if columns else "no columns"
    raise ResampleValueError(f"`autoplot` has no plot for a table with {found}. {remedy}")


def _best_fitting(table: pd.DataFrame) -> Plot | None:
    """Count an entry's columns that the table has, less those that it lacks, and take the best."""
    places = {column: place for place, column in enumerate(table.columns)}
    fits = {}
    for entry in _TABLES:
        needed = [name for name in entry.split() if name[0] != "["]
        if all(name in places for name in needed):
            last = max(needed, key=places.__getitem__)
            count = sum(1 if name.strip("[]") in places else -1 for name in entry.split())
            # Users add columns on the right, and our verbs put labels before numbers. Only
            # `augment` has the user's columns first.
            earliness = 0 if last == "resid" else -places[last]
            fits[entry] = (last not in ("id", "method"), count, earliness)
    return _TABLES[max(fits, key=fits.__getitem__)] if fits else None


def _check_options(plot: Plot, given: list[str], x: object) -> None:
    taken = list(inspect.signature(plot).parameters)[2:]
    for name in given:
        if name not in taken:
            what = "this table" if isinstance(x, pd.DataFrame) else kind_of(x)
            raise ResampleTypeError(
                f"`{name}` does not apply to the plot of {what}, which takes "
                f"{', '.join(f'`{option}`' for option in ['ax', *taken])} and nothing else."
            )
