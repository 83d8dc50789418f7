"""How uncertain the scores of finished results are: from their spread, or by resampling rows."""

from functools import cached_property

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.value import evolve
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.evaluation.collect import held_out_of
from resample.evaluation.results import HELD_OUT, ResampleResults
from resample.evaluation.scorers.sources import pooled_table
from resample.evaluation.uncertainty.error_components import ErrorComponents
from resample.evaluation.uncertainty.score_intervals import (
    Uncertainty,
    between_strata,
    fitting_inflation,
    mirrored_score,
    overlap_factor,
    unbiased_rsq,
    unbiased_rsq_trad,
    variance_of_auc,
    variance_of_mean_loss,
)
from resample.metrics.arithmetic.point_632 import point_632_plus
from resample.metrics.eval_times import time_of
from resample.metrics.rules.ranking import RocAuc
from resample.metrics.rules.regression import ExplainedVariation, SquaredCorrelation
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.survival import Survival
from resample.splits.split import Split
from resample.streams.seeds import Key

FEWEST_UNITS = 5
_FEWEST_ROWS_IN_A_SET = 5
# A few folds' spread is itself unsure, so it is pooled with the rows' own, as with this many more.
_DF_OF_THE_ROWS = 10
_CELLS = 2**19

_UNBIASED = {SquaredCorrelation: unbiased_rsq, ExplainedVariation: unbiased_rsq_trad}


class AssessmentLayout:
    """Which rows were scored in each split, and in what units. Tuned candidates share one.

    A row of weight 0 and a resample that failed count for nothing.
    """

    def __init__(self, results: ResampleResults) -> None:
        resamples = results.resamples
        rows = results.rows
        self.resamples = resamples
        self.rows = rows
        scheme = resamples.scheme
        self.groups = None if scheme.groups is None else scheme.groups[rows]
        self.strata = None if scheme.strata is None else scheme.strata[rows]
        self.time = None if scheme.time is None else scheme.time[rows]
        self._places = np.full(len(resamples.snapshot), -1)
        self._places[rows] = np.where(_weights(results) > 0, np.arange(len(rows)), -1)
        self._factors: dict[bytes, float] = {}
        self.sizes = np.zeros(len(resamples))
        self.is_assessed = np.zeros(len(rows), dtype=bool)
        for position, split in enumerate(resamples):
            if results.masses[position]:
                held_out = self._held_out(split)
                self.sizes[position] = len(held_out)
                self.is_assessed[held_out] = True

    @property
    def has_tiny_sets(self) -> bool:
        """Whether the assessment sets are too small to be scored one by one."""
        return bool(self.sizes[self.sizes > 0].mean() < _FEWEST_ROWS_IN_A_SET)

    @cached_property
    def units(self) -> Ints:
        """Number the independent units of the assessed rows: groups, runs in time, or rows."""
        if self.time is None:
            labels = np.arange(len(self.rows)) if self.groups is None else self.groups
            if (length := self.resamples.scheme.block_length) is not None:
                labels = (self.rows // length).astype(np.intp)
            return np.unique(labels[self.is_assessed], return_inverse=True)[1]
        dates, ranks = np.unique(self.time[self.is_assessed], return_inverse=True)
        return ranks * _runs_in_time(len(dates)) // len(dates)

    @property
    def n_units(self) -> int:
        return int(self.units.max(initial=-1)) + 1

    def blocks(self, positions: Ints) -> list[Ints]:
        """Divide splits among independent blocks. Neighbours in time share one."""
        count = len(positions) if self.time is None else min(len(positions), self.n_units)
        return np.array_split(positions, count)

    def overlap(self, positions: Ints) -> float:
        """Give the `overlap_factor` of the blocks of these splits."""
        name = positions.tobytes()
        if name not in self._factors:
            numbers = np.asarray(self.resamples.numbers)[positions].tolist()
            splits = iter(evolve(self.resamples, selection=tuple(numbers)))
            sets = ([self._held_out(next(splits)) for _ in b] for b in self.blocks(positions))
            self._factors[name] = overlap_factor(sets, len(self.rows))
        return self._factors[name]

    def _held_out(self, split: Split) -> Ints:
        places = self._places[split.out_id[self.resamples.scheme.lag :]]
        return places[places >= 0]


def _runs_in_time(dates: int) -> int:
    """Say into how many runs to cut a series, so that their mean losses are nearly independent."""
    return min(dates, max(FEWEST_UNITS, round(dates**0.4)))


def count_units(results: ResampleResults, layout: AssessmentLayout, m: int) -> int:
    """Count what metric m rests on. An AUC or a recall rests on the members of the rarest class."""
    outcome = results.outcome
    if results.metrics[m].is_mean_loss:
        return layout.n_units
    if isinstance(outcome, Survival):
        seen = outcome.take(np.flatnonzero(layout.is_assessed))
        time = time_of(results.metrics[m])
        if np.isnan(time):
            return min(layout.n_units, int(seen.event.sum()))
        is_later = seen.time > time
        return min(layout.n_units, int((seen.event & ~is_later).sum()), int(is_later.sum()))
    if isinstance(outcome, Classes):
        members = np.bincount(outcome.values[layout.is_assessed], minlength=2)
        # Of many classes one may be rare and hardly matter, so the second commonest counts.
        return min(layout.n_units, int(np.sort(members)[-2]))
    return layout.n_units


def uncertainty_from_spread(
    results: ResampleResults, layout: AssessmentLayout, m: int, components: ErrorComponents | None
) -> Uncertainty | None:
    """Judge metric m by its spread over the resamples, if they can show it.

    `components` is given for bootstraps. A root, such as RMSE, is undone.
    """
    metric = results.metrics[m]
    scores = results.scores[HELD_OUT, :, m] ** (2 if metric.root else 1)
    positions = np.flatnonzero(np.isfinite(scores) & (layout.sizes > 0))
    if len(positions) < 2 or (layout.has_tiny_sets and not metric.is_mean_loss):
        return None
    factor = layout.overlap(positions)
    if np.isinf(factor):
        return None
    means = np.array([scores[block].mean() for block in layout.blocks(positions)])
    average = float(scores[positions].mean())
    variance = factor * means.var(ddof=1)
    df = len(means) - 1
    hidden = _hidden_by_strata(results, layout, m)
    among_rows = _variance_from_rows(results, layout, m, average) if components is None else None
    if among_rows is not None:
        within_strata = max(among_rows - hidden, 0)
        variance = np.average([variance, within_strata], weights=[df, _DF_OF_THE_ROWS])
        df += _DF_OF_THE_ROWS
    variance = variance * _inflation(results, layout, components is not None) + hidden
    centre = average if components is None else _bootstrap_centre(components, m)
    unbiased = _UNBIASED.get(type(metric.rule))
    if unbiased is not None:
        sizes = np.maximum(layout.sizes[positions], _FEWEST_ROWS_IN_A_SET)
        centre += float(unbiased(scores[positions].clip(max=1), sizes).mean()) - average
    units = count_units(results, layout, m)
    return Uncertainty(
        centre=centre,
        std_error=float(np.sqrt(variance)),
        measured_at=average,
        df=min(df, _most_df(layout, units)),
        units=units,
        is_mean=results.metrics[m].is_mean_loss and layout.time is None,
    )


def uncertainty_from_rows(
    results: ResampleResults, layout: AssessmentLayout, m: int, pooled: float, replicated: Floats
) -> Uncertainty:
    """Judge metric m by the `replicated` scores of `resample_rows`. A root is undone."""
    power = 2 if results.metrics[m].root else 1
    finite = replicated[np.isfinite(replicated)] ** power
    units = count_units(results, layout, m)
    variance = finite.var() * units / max(units - 1, 1) if len(finite) > 1 else np.nan
    if len(results.resamples) > 1:
        variance *= _inflation(results, layout, False)
    return Uncertainty(
        centre=pooled**power,
        std_error=float(np.sqrt(variance)),
        measured_at=pooled**power,
        df=_most_df(layout, units),
        units=units,
        is_mean=results.metrics[m].is_mean_loss and layout.time is None,
    )


def resample_rows(
    results: ResampleResults,
    layout: AssessmentLayout,
    *,
    times: int,
    key: Key,
    n_jobs: int,
    progress: bool | None,
) -> tuple[Floats, Floats]:
    """Score the pooled predictions, and bootstraps of their units: (metrics,), (times, metrics)."""
    held_out = held_out_of(results, n_jobs=n_jobs, progress=progress)
    table = pooled_table(results, held_out, results.metrics)
    count = layout.n_units
    unit_of_row = np.full(len(layout.rows), count)  # A row in no unit is never drawn.
    unit_of_row[layout.is_assessed] = layout.units
    units = unit_of_row[held_out.rows]

    def work(numbers: range, log: Log) -> Floats:
        draws = [stream.sample(count, replace=True) for stream in key.streams(numbers)]
        counts = np.array([np.bincount(d, minlength=count + 1) for d in draws], dtype=np.float64)
        return table.scores(counts[:, units])

    size = int(np.clip(_CELLS // len(units), 1, 250))
    batches = run_batches(
        work, times, size, Log(), n_jobs=n_jobs, progress=progress, label="Resampling rows"
    )
    return table.estimates(), np.vstack([scores for _, scores in batches])


def _most_df(layout: AssessmentLayout, units: int) -> float:
    """Losses have heavy tails, so a row or a group is worth half a degree of freedom."""
    return units - 1 if layout.time is not None else min(units - 1, (layout.n_units - 1) / 2)


def _variance_from_rows(
    results: ResampleResults, layout: AssessmentLayout, m: int, average: float
) -> float | None:
    """Give the variance of the score as if one model had predicted every row, if it is known."""
    if layout.time is not None:
        return None
    if m in results.row_losses:
        losses = results.row_losses[m][layout.is_assessed]
        seen = np.isfinite(losses)
        own = _weights(results)[layout.is_assessed]
        return variance_of_mean_loss(losses[seen], own[seen], layout.units[seen])
    is_auc = isinstance(results.metrics[m].rule, RocAuc) and isinstance(results.outcome, TwoClasses)
    if is_auc and layout.groups is None and results.case_weights is None:
        members = np.bincount(results.outcome.values[layout.is_assessed])
        return variance_of_auc(average, *members)
    return None


def _weights(results: ResampleResults) -> Floats:
    return np.ones(len(results.rows)) if results.case_weights is None else results.case_weights


def _bootstrap_centre(components: ErrorComponents, m: int) -> float:
    if not components.metrics[m].has_no_information:
        return float(components.signs[m] * components.corrected[m])
    mirrored = mirrored_score(components.apparent[m], components.in_bag[m], components.oob[m])
    # More rows do nothing for a model of pure noise, which .632+ knows and the mirror does not.
    return float(components.signs[m] * np.fmax(mirrored, point_632_plus(*components.errors)[m]))


def _inflation(results: ResampleResults, layout: AssessmentLayout, bootstrap: bool) -> float:
    if layout.time is not None:  # No row helps to fit the model of an earlier one.
        return 1.0
    # Results that 0.1.0 stored do not record their width, and get the largest factor.
    columns = np.inf if results.design_width is None else results.design_width
    model = results.workflow.model
    regression = model is not None and model.solves_batches
    return fitting_inflation(
        columns / len(results.rows),
        bootstrap=bootstrap,
        regression=regression,
        numeric=isinstance(results.outcome, Numeric),
    )


def _hidden_by_strata(results: ResampleResults, layout: AssessmentLayout, m: int) -> float:
    if layout.strata is None or m not in results.row_losses:
        return 0.0
    losses = results.row_losses[m]
    seen = np.isfinite(losses)
    weights = _weights(results)
    return between_strata(losses[seen], weights[seen], layout.strata[seen]) / layout.n_units
