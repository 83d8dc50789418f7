"""Choosing among tuned candidates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.checks import check_choice, check_count, check_number
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import collecting, warn
from resample.core.wording import show
from resample.evaluation.ranking import Ranking, metric_index
from resample.evaluation.results import NamedResults, ResampleResults, TuneResults
from resample.formula.binding import bind
from resample.metrics.eval_times import time_of
from resample.models.linear.least_squares import linear_reg

_DEFAULTS_FOR_CLASSES = ["accuracy", "roc_auc", "brier_class"]


def ranking_to_choose_by(
    results: object, metric: str | None, method: str, eval_time: float | None
) -> Ranking:
    """Rank for a verb whose result does not show the metric. Warn if a default has decided."""
    ranking = Ranking(results, metric, method, eval_time)
    names = [each.name for each in ranking.metrics]
    if eval_time is None and names.count(ranking.metric.name) > 1:
        warn(
            f"{ranking.metric.name} was scored at several times, and the first, "
            f"{time_of(ranking.metric):g}, decides. Pass `eval_time`."
        )
    ranking.warn_of_race()
    if metric is None and names == _DEFAULTS_FOR_CLASSES:
        each = [one._summary([metric_index(one.metrics, "roc_auc")]) for one in ranking.candidates]
        aucs = pd.concat(each)["mean"].to_numpy()
        if (aucs[ranking.finished] > aucs[ranking.order[0]]).any():
            warn(
                "No `metric` was given, so accuracy decides. roc_auc, which decides in R's tune, "
                'prefers another candidate. Pass `metric="accuracy"` or `metric="roc_auc"`.'
            )
    return ranking


@verb
def show_best(
    results: TuneResults | NamedResults,
    metric: str | None = None,
    n: int = 5,
    *,
    method: str = "mean",
    eval_time: float | None = None,
) -> pd.DataFrame:
    """List the best candidates, best first. Of a race, only those that finished.

    Parameters
    ----------
    results : TuneResults or dict
        From `tune_grid` or `tune_race`. Or several models' results by name, tuned or not, whose
        candidates are ranked together, with a column `model`.
    metric : str, optional
        By default the first that every model was scored by.
    n : int
        How many to list.
    method : {"mean", "pooled", "oob", "optimism", ".632", ".632+"}
        The mean of the resamples' scores, their pooled score, or for bootstraps any estimate of
        `estimate_errors`.
    eval_time : float, optional
        For a survival metric that was scored at several times, the one to use. By default the
        first.

    Returns
    -------
    pandas.DataFrame
        A column for each parameter, then `metric`, `mean`, `n` and `std_err`. For a bootstrap
        estimate, `mean` is that estimate and `std_err` its Monte Carlo error.

    See Also
    --------
    select_best : The parameters of the first row.
    collect_metrics : Every candidate and metric.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.wave(), seed=1)
    >>> tuned = rs.tune_grid(folds, lambda df: f"y ~ bs(x, df={df})", {"df": range(3, 10)})
    >>> rs.show_best(tuned, "rmse", n=2).round(3)
       df metric   mean   n  std_err
    0   3   rmse  2.050  10    0.203
    1   4   rmse  2.054  10    0.214
    """
    ranking = Ranking(results, metric, method, eval_time)
    order = ranking.order[ranking.finished[ranking.order]]
    return ranking.table.take(order[: check_count("n", n)]).reset_index(drop=True)


@verb
def select_best(
    results: TuneResults,
    metric: str | None = None,
    *,
    method: str = "mean",
    eval_time: float | None = None,
) -> dict[str, Any]:
    """Give the parameters of the best candidate. A tie goes to the earlier in the grid.

    Parameters
    ----------
    results : TuneResults
        From `tune_grid` or `tune_race`.
    metric, method, eval_time
        As in `show_best`. Among the default metrics for classes, accuracy is first. R's tune
        chooses by `roc_auc`, and there is a warning if that would choose otherwise.

    Returns
    -------
    dict
        Ready for `finalize_workflow`, or for ``make_workflow(**best)``.

    See Also
    --------
    fit_best : The best candidate, fitted.
    select_by_one_std_err : A simpler candidate that is about as good.
    show_best : The leaders, with their scores.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.wave(), times=100, seed=1)
    >>> tuned = rs.tune_grid(boots, lambda df: f"y ~ bs(x, df={df})", {"df": range(3, 10)})
    >>> rs.select_best(tuned, "rmse", method=".632+")
    {'df': 3}
    """
    ranking = ranking_to_choose_by(_one_model(results), metric, method, eval_time)
    return dict(results.candidates.content[ranking.order[0]])


@verb
def select_by_one_std_err(
    results: TuneResults,
    by: str | Sequence[str] | None = None,
    *,
    metric: str | None = None,
    eval_time: float | None = None,
) -> dict[str, Any]:
    """Give the simplest candidate whose mean score is within one standard error of the best.

    The rule is meant for one round of cross-validation. With repeats or many bootstraps the
    standard error shrinks, and the choice nears that of `select_best`.

    Parameters
    ----------
    results : TuneResults
        From `tune_grid` or `tune_race`.
    by : str or list of str, optional
        The parameters that order the candidates from simple to complex. Put a minus before one
        that is simpler when larger, as in ``"-penalty"``. By default, this package's models go
        from the fewest columns in the design, and then from the largest penalty and mixture or the
        strictest rule of selection. Others go in the grid's own order, with a warning unless `by`
        is ``[]``.
    metric, eval_time
        As in `show_best`.

    Returns
    -------
    dict
        Ready for `finalize_workflow`.

    See Also
    --------
    select_by_pct_loss : The same, with a margin of your own.
    select_best : The best candidate, however complex.

    References
    ----------
    Breiman, Friedman, Olshen and Stone (1984), *Classification and Regression Trees*.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.wave(), seed=1)
    >>> tuned = rs.tune_grid(folds, lambda df: f"y ~ bs(x, df={df})", {"df": range(3, 10)})
    >>> rs.select_by_one_std_err(tuned, "df")
    {'df': 3}
    """
    ranking = ranking_to_choose_by(_one_model(results), metric, "mean", eval_time)
    best = ranking.order[0]
    margin = ranking.table["std_err"].iloc[best]
    if np.isnan(margin):
        raise ResampleValueError(
            "The best candidate has no standard error, as with one resample or pooled "
            "leave-one-out scores. Tune on `vfold_cv`, or use `select_best`."
        )
    return _simplest_within(results, ranking, margin, by)


@verb
def select_by_pct_loss(
    results: TuneResults,
    by: str | Sequence[str] | None = None,
    *,
    metric: str | None = None,
    limit: float = 2,
    eval_time: float | None = None,
) -> dict[str, Any]:
    """Give the simplest candidate whose mean score is within some percent of the best.

    Parameters
    ----------
    results : TuneResults
        From `tune_grid` or `tune_race`.
    by, metric, eval_time
        As in `select_by_one_std_err`.
    limit : float
        The loss that is acceptable, in percent of the best score.

    Returns
    -------
    dict

    See Also
    --------
    select_by_one_std_err : The same, with a margin from the resamples.
    finalize_workflow : Gives a workflow the chosen parameters.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg())
    >>> tuned = rs.tune_grid(folds, ridge, {"penalty": [0, 1, 3, 100]})
    >>> rs.select_by_pct_loss(tuned, "-penalty", limit=2)
    {'penalty': 3}
    """
    if not check_number("limit", limit) >= 0:
        raise ResampleValueError(f"`limit` must be a percentage from 0 up, not {limit}.")
    ranking = ranking_to_choose_by(_one_model(results), metric, "mean", eval_time)
    return _simplest_within(
        results, ranking, abs(ranking.losses[ranking.order[0]]) * limit / 100, by
    )


def _one_model(results: object) -> object:
    if isinstance(results, Mapping):
        raise ResampleTypeError(
            "Parameters belong to one model, and `results` is a dict. Pass one of its results. "
            "`show_best` of the dict names the best model, and `fit_best` fits it."
        )
    return results


def _simplest_within(
    results: TuneResults, ranking: Ranking, margin: float, by: str | Sequence[str] | None
) -> dict[str, Any]:
    candidates = results.candidates.content
    is_close = ranking.losses <= ranking.losses[ranking.order[0]] + margin
    close = np.flatnonzero(is_close | ranking.dropped_within(margin)).tolist()
    if by is None and len(close) > 1:
        close = _by_complexity(results, close)
    for key in reversed([by] if isinstance(by, str) else list(by or ())):
        name = check_choice(
            "by", key.removeprefix("-") if isinstance(key, str) else key, candidates[0]
        )
        # None stands for "no limit", as in `max_depth=None`, so it sorts last.
        values = {place: candidates[place][name] for place in close}
        ranks = {place: (value is None, value) for place, value in values.items()}
        try:
            close.sort(key=ranks.__getitem__, reverse=key.startswith("-"))
        except TypeError:
            raise ResampleValueError(
                f"The values of {name!r} have no order. List the grid from simple to complex, and "
                "pass `by=[]`."
            ) from None
    if not ranking.finished[close[0]]:
        warn(
            f"The race dropped {show(candidates[close[0]])}, which is simpler and was within the "
            "margin so far. Only finishers can be selected, so use `tune_grid` for this rule."
        )
    return dict(candidates[next(place for place in close if ranking.finished[place])])


def _by_complexity(tuned: TuneResults, places: list[int]) -> list[int]:
    """Sort some candidates from simple to complex, and warn if the grid's order must decide."""
    each = [tuned.results[place] for place in places]
    models = [one.workflow.model or linear_reg() for one in each]
    settings = [model.complexity(len(each[0].rows)) for model in models]
    if None not in settings and len(set(map(type, models))) == 1:
        is_one_formula = all(one.workflow.source == each[0].workflow.source for one in each)
        widths = [0 if is_one_formula else _design_width(one) for one in each]
        ranked = sorted(zip(widths, settings, places, strict=True))
        places = [place for *_, place in ranked]
        if ranked[0][:2] != ranked[1][:2]:
            return places
    name = next(iter(tuned.candidates.content[0]))
    warn(
        "Which candidate is simplest is not known, so the grid's order was taken. Name the "
        f"parameters that order them, as in `by={name!r}`, or `by={f'-{name}'!r}` if larger is "
        "simpler. `by=[]` says that the grid runs from simple to complex."
    )
    return places


def _design_width(results: ResampleResults) -> int:
    """Count the columns of a candidate's design matrix."""
    workflow = results.workflow
    reserved = [] if workflow.weights is None else [workflow.weights]
    with collecting():  # Every warning has been given before.
        bound = bind(
            workflow.source, results.resamples.snapshot.frame, rows=results.rows, reserved=reserved
        )
    return len(bound.design.names)
