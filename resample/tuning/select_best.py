"""Choosing among tuned candidates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.checks import check_choice, check_count, check_instance, check_number
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.evaluation.bootstrap_error import estimate_by
from resample.evaluation.collect import summarise
from resample.evaluation.error_components import ErrorComponents
from resample.evaluation.results import ResampleResults, TuneResults, tabulate
from resample.metrics.metric import Metric

METHODS = ("mean", "pooled", "oob", "optimism", ".632", ".632+")


class Ranking:
    """The candidates' scores on one metric, by one method."""

    def __init__(self, results: object, metric: str | None, method: str) -> None:
        remedy = "Make one with `tune_grid(resamples, make_workflow, grid)`."
        self.results = check_instance("results", results, TuneResults, remedy)
        metrics = self.results.results[0].metrics
        self._place = metric_place(metrics, metric)
        self._method = check_choice("method", method, METHODS)
        self.metric = metrics[self._place]
        self.table = tabulate(results, self._row)
        self.finished = self.results._finished
        losses = self.metric.as_losses(self.table["mean"].to_numpy())
        self.losses = np.where(self.finished, losses, np.nan)
        if np.isnan(self.losses).all():
            raise ResampleValueError(
                f"No candidate has a {self.metric.name} by the method {method!r}. See "
                "`collect_notes`, or choose by another metric or method."
            )
        self.order: Ints = np.argsort(self.losses, kind="stable")  # NaN sorts last.
        counts = self.table["n"].to_numpy()
        if counts[self.order[0]] < counts.max():
            warn(
                f"The best candidate was scored on only {counts[self.order[0]]:,} of the "
                f"{counts.max():,} resamples that others were, so it may owe its place to the "
                "ones that it missed. See `collect_notes`."
            )

    def candidate(self, place: int) -> dict[str, Any]:
        return dict(self.results.candidates.content[place])

    def _row(self, one: ResampleResults) -> pd.DataFrame:
        table = summarise(one, pooled=self._method == "pooled", only=self.metric.name)
        if self._method in ("mean", "pooled"):
            return table
        found = estimate_by(ErrorComponents(one, False, f"`method={self._method!r}`"), self._method)
        return table.assign(
            mean=found["estimate"][self._place], std_err=found["mc_error"][self._place]
        )


def metric_place(metrics: Sequence[Metric], name: str | None) -> int:
    """Find the metric that the user names. By default it is the first."""
    names = [each.name for each in metrics]
    return 0 if name is None else names.index(check_choice("metric", name, names))


@verb
def show_best(
    results: TuneResults, metric: str | None = None, n: int = 5, *, method: str = "mean"
) -> pd.DataFrame:
    """List the best candidates, best first. Of a race, only those that finished.

    Parameters
    ----------
    results : TuneResults
    metric : str, optional
        By default the first that was scored.
    n : int
        How many to list.
    method : {"mean", "pooled", "oob", "optimism", ".632", ".632+"}
        The mean of the resamples' scores, their pooled score, or for bootstraps any estimate of
        `estimate_errors`.

    Returns
    -------
    pandas.DataFrame
        A column for each parameter, then `metric`, `mean`, `n` and `std_err`. For a bootstrap
        estimate, `mean` is that estimate and `std_err` its Monte Carlo error.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.wave(), seed=1)
    >>> tuned = rs.tune_grid(folds, lambda df: f"y ~ bs(x, df={df})", {"df": range(3, 10)})
    >>> rs.show_best(tuned, "rmse", n=2).round(3)
       df metric   mean   n  std_err
    0   3   rmse  2.050  10    0.203
    1   4   rmse  2.054  10    0.214
    """
    ranking = Ranking(results, metric, method)
    order = ranking.order[ranking.finished[ranking.order]]
    return ranking.table.take(order[: check_count("n", n)]).reset_index(drop=True)


@verb
def select_best(
    results: TuneResults, metric: str | None = None, *, method: str = "mean"
) -> dict[str, Any]:
    """Give the parameters of the best candidate. A tie goes to the earlier in the grid.

    Parameters
    ----------
    results : TuneResults
    metric, method
        As in `show_best`.

    Returns
    -------
    dict
        Ready for `finalize_workflow`, or for ``make_workflow(**best)``.

    See Also
    --------
    fit_best, select_by_one_std_err, select_by_pct_loss, show_best

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.wave(), times=100, seed=1)
    >>> tuned = rs.tune_grid(boots, lambda df: f"y ~ bs(x, df={df})", {"df": range(3, 10)})
    >>> rs.select_best(tuned, "rmse", method=".632+")
    {'df': 3}
    """
    ranking = Ranking(results, metric, method)
    return ranking.candidate(ranking.order[0])


@verb
def select_by_one_std_err(
    results: TuneResults, by: str | Sequence[str] | None = None, *, metric: str | None = None
) -> dict[str, Any]:
    """Give the simplest candidate whose mean score is within one standard error of the best.

    The rule is meant for one round of cross-validation. With repeats or many bootstraps the
    standard error shrinks, and the choice nears that of `select_best`.

    Parameters
    ----------
    results : TuneResults
    by : str or list of str, optional
        The parameters that order the candidates from simple to complex. Put a minus before one
        that is simpler when larger, as in ``"-penalty"``. By default, the grid's own order.
    metric : str, optional
        By default the first that was scored.

    Returns
    -------
    dict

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
    ranking = Ranking(results, metric, "mean")
    best = ranking.order[0]
    margin = ranking.table["std_err"].iloc[best]
    if np.isnan(margin):
        raise ResampleValueError(
            "The best candidate has no standard error, as with one resample or pooled "
            "leave-one-out scores. Tune on `vfold_cv`, or use `select_best`."
        )
    return _simplest_within(ranking, margin, by)


@verb
def select_by_pct_loss(
    results: TuneResults,
    by: str | Sequence[str] | None = None,
    *,
    metric: str | None = None,
    limit: float = 2,
) -> dict[str, Any]:
    """Give the simplest candidate whose mean score is within some percent of the best.

    Parameters
    ----------
    results : TuneResults
    by, metric
        As in `select_by_one_std_err`.
    limit : float
        The loss that is acceptable, in percent of the best score.

    Returns
    -------
    dict

    See Also
    --------
    select_by_one_std_err, select_best, finalize_workflow

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> ridge = rs.workflow("Hwt ~ Bwt", rs.linear_reg())
    >>> tuned = rs.tune_grid(folds, ridge, {"penalty": [0, 1, 3, 100]})
    >>> rs.select_by_pct_loss(tuned, "-penalty", limit=2)
    {'penalty': 3}
    """
    if check_number("limit", limit) < 0:
        raise ResampleValueError(f"`limit` must be a percentage from 0 up, not {limit}.")
    ranking = Ranking(results, metric, "mean")
    return _simplest_within(ranking, abs(ranking.losses[ranking.order[0]]) * limit / 100, by)


def _simplest_within(
    ranking: Ranking, margin: float, by: str | Sequence[str] | None
) -> dict[str, Any]:
    candidates = ranking.results.candidates.content
    close = np.flatnonzero(ranking.losses <= ranking.losses[ranking.order[0]] + margin).tolist()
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
                "leave `by` out."
            ) from None
    return ranking.candidate(close[0])
