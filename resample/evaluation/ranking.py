"""Ranking candidates, of one model or of several, by one metric."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints, mean_and_error
from resample.core.checks import check_choice, check_instance, check_number
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import counted, listing, show
from resample.evaluation.bootstrap_error import estimate_by
from resample.evaluation.collect import summarise
from resample.evaluation.results import (
    HELD_OUT,
    ResampleResults,
    TuneResults,
    candidates_of,
    check_models,
    tabulate,
)
from resample.evaluation.uncertainty.error_components import ErrorComponents
from resample.metrics.catalogue import Metrics
from resample.metrics.eval_times import label_of, time_of
from resample.metrics.metric import Metric

RANKING_METHODS = ("mean", "pooled", "oob", "optimism", ".632", ".632+")


class Ranking:
    """The candidates' scores on one metric, by one method. An untuned model is one candidate."""

    def __init__(
        self, results: object, metric: str | None, method: str, eval_time: float | None = None
    ) -> None:
        if isinstance(results, Mapping):
            finishers = check_models(results)
            self.metrics = shared_metrics(finishers)
            if any(each.name == metric for one in finishers.values() for each in one.metrics):
                self.metrics = shared_metrics(finishers, metric)
        else:
            remedy = "Make one with `tune_grid(resamples, make_workflow, grid)`."
            results = check_instance("results", results, TuneResults, remedy)
            self.metrics = results.results[0].metrics
        self.candidates = candidates_of(results)
        self.metric = self.metrics[metric_index(self.metrics, metric, eval_time)]
        self._method = check_choice("method", method, RANKING_METHODS)
        self.table = tabulate(results, self._row)
        met = np.array([len(one.resamples) for one in self.candidates])
        self.finished: Bools = met == met.max()
        losses = self.metric.as_losses(self.table["mean"].to_numpy())
        self.losses = np.where(self.finished, losses, np.nan)
        if np.isnan(self.losses).all():
            whose = f" of {listing(results)}" if isinstance(results, Mapping) else ""
            raise ResampleValueError(
                f"No candidate{whose} has a {label_of(self.metric)} by the method {method!r}. See "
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

    def dropped_within(self, margin: float) -> Bools:
        """Mark the candidates that a race dropped while less than `margin` behind the best."""
        best = self.candidates[self.order[0]]
        close = np.zeros(len(self.candidates), dtype=bool)
        for place in np.flatnonzero(~self.finished):
            own = self.candidates[place]
            paired = np.arange(len(own.resamples))
            if own.resamples.scheme.time is not None:  # Only a race reorders the windows.
                paired = pd.Index(best.resamples.numbers).get_indexer(
                    pd.Index(own.resamples.numbers)
                )
            with np.errstate(invalid="ignore"):  # A log loss may be infinite.
                gaps = self._losses(own) - self._losses(best)[paired]
                close[place] = mean_and_error(gaps[:, None])[0].item() < margin
        return close

    def warn_of_race(self) -> None:
        """Warn if a race on another metric dropped a candidate that was leading on this one."""
        close = (self.candidates[place] for place in np.flatnonzero(self.dropped_within(0)))
        raced_on = [one.metrics[0] for one in close if one.metrics[0] != self.metric]
        if raced_on:
            warn(
                f"The race was run on {label_of(raced_on[0])}, and dropped "
                f"{counted(len(raced_on), 'candidate')} with a better {label_of(self.metric)} so "
                "far. Run `tune_race` on the metric that you choose by, or use `tune_grid`."
            )

    def _losses(self, one: ResampleResults) -> Floats:
        return self.metric.as_losses(one.scores[HELD_OUT, :, self._place(one)])

    def _place(self, one: ResampleResults) -> int:
        return [label_of(each) for each in one.metrics].index(label_of(self.metric))

    def _row(self, one: ResampleResults) -> pd.DataFrame:
        name = self.metric.name
        place = self._place(one)
        table = summarise(one, pooled=self._method == "pooled", only=name)
        # A survival metric has a row for each time.
        table = table.iloc[[sum(each.name == name for each in one.metrics[:place])]]
        if self._method in ("mean", "pooled"):
            return table
        found = estimate_by(ErrorComponents(one, False, f"`method={self._method!r}`"), self._method)
        return table.assign(mean=found["estimate"][place], std_err=found["mc_error"][place])


def metric_index(metrics: Sequence[Metric], name: str | None, eval_time: object = None) -> int:
    """Find the metric that the user names. By default it is the first, at its first time."""
    places = list(range(len(metrics)))
    if name is not None:
        check_choice("metric", name, dict.fromkeys(each.name for each in metrics))
        places = [m for m in places if metrics[m].name == name]
    if eval_time is None:
        return places[0]
    time = check_number("eval_time", eval_time)
    times = [time_of(metrics[m]) for m in places]
    if time not in times:
        known = dict.fromkeys(each for each in times if not np.isnan(each))
        what = "No metric was" if name is None else f"{name} was not"
        remedy = f"Choose among {listing(known)}." if known else "Drop `eval_time`."
        raise ResampleValueError(f"{what} scored at the `eval_time` {time:g}. {remedy}")
    return places[times.index(time)]


def shared_metrics(
    results: Mapping[str, ResampleResults], wanted: Metrics = None
) -> tuple[Metric, ...]:
    """Choose among the metrics that all the results were scored by."""
    first, *others = results.values()
    shared = tuple(m for m in first.metrics if all(m in one.metrics for one in others))
    each = (
        f"{show(name)} has {listing(map(label_of, one.metrics))}" for name, one in results.items()
    )
    remedy = f"{'; '.join(each)}. Score them by the same `metrics`, with the same options."
    if not shared:
        raise ResampleValueError(f"The results have no metric in common: {remedy}")
    if wanted is None:
        return shared
    entries = [wanted] if isinstance(wanted, str | Metric) else list(wanted)
    names = dict.fromkeys(getattr(entry, "name", entry) for entry in entries)
    for name in names:
        if name not in [metric.name for metric in shared]:
            raise ResampleValueError(f"Not all the results have the metric {show(name)}: {remedy}")
    return tuple(metric for name in names for metric in shared if metric.name == name)
