"""Statistics of one or two numeric columns, computed for a batch of resamples at once."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.columns import read_columns
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.engine.notes import Log
from resample.inference.order_statistics import (
    counted_quantiles,
    quantiles_without,
    weighted_quantiles,
)
from resample.inference.stat import moments
from resample.inference.statistic import Evaluator, Statistic, Values, rows_of
from resample.schemes.permutation import ShuffleColumns
from resample.simulation.simulated import SimulatedColumn
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw


@immutable("column_statistic")
class ColumnStatistic(Statistic):
    name: str  # of its function in `stat`
    columns: tuple[Hashable, ...]
    probabilities: tuple[float, ...] = ()  # if it is a quantile

    @property
    def terms(self) -> tuple[str, ...]:
        call = f"{self.name}({', '.join(map(str, self.columns))}"
        if self.name == "quantile":
            return tuple(f"{call}, {p:.12g})" for p in self.probabilities)
        return (f"{call})",)

    @property
    def title(self) -> str:
        return ", ".join(self.terms)

    def bind(self, resamples: ResampleSet) -> Evaluator:
        return (_Quantiles if self.probabilities else _Moments)(self, resamples)


class _Columns(Evaluator):
    statistic: ColumnStatistic

    def __init__(self, statistic: ColumnStatistic, resamples: ResampleSet) -> None:
        frame = resamples.snapshot.frame
        self._all, rows = read_columns(frame, statistic.columns, rows_of(resamples))
        self._complete = self._all.take(rows, axis=1)
        super().__init__(statistic, resamples, rows)

    def evaluate(self, batch: Batch, log: Log) -> Values:
        if batch.draws[0].rewrite is None:
            return self._compute(batch.in_bag, self._complete[:, None], batch.has_weights)
        # (columns, B, n). A shuffle moves missing values too, so each resample has its own gaps.
        values = np.full((len(self._all), len(batch), len(batch.draws[0].in_id)), np.nan)
        for b, draw in enumerate(batch.draws):
            try:
                values[:, b] = [self._rewritten(draw, j) for j in range(len(self._all))]
            except ResampleValueError as error:
                log.fail(batch.positions[b], error)
        present = ~np.isnan(values).any(axis=0)
        return self._compute(present * 1.0, np.where(present, values, self._filler), False)

    @property
    def _filler(self) -> Floats:
        return self._complete[:, :1, None]

    def _rewritten(self, draw: Draw, j: int) -> Floats:
        rewrite, label = draw.rewrite, self.statistic.columns[j]
        if isinstance(rewrite, SimulatedColumn) and rewrite.target.label == label:
            return np.asarray(rewrite.column(self.resamples.snapshot, draw.in_id), dtype=np.float64)
        stays = isinstance(rewrite, ShuffleColumns) and label not in rewrite.columns
        return np.asarray(self._all[j] if stays else self._all[j, draw.in_id])

    def _compute(self, weights: Floats, values: Floats, is_bayesian: bool) -> Values:
        """Compute under (B, n) weights, from (columns, 1 or B, n) values."""
        raise NotImplementedError


class _Moments(_Columns):
    def _compute(self, weights: Floats, values: Floats, is_bayesian: bool) -> Values:
        estimates, errors = getattr(moments, self.statistic.name)(weights, *values)
        return Values(self.statistic.terms, estimates[:, None], errors[:, None])

    def leave_one_out(self) -> Floats | None:
        values = getattr(moments, f"{self.statistic.name}_without")(*self._complete)
        return None if values is None else values[:, None]


class _Quantiles(_Columns):
    @cached_property
    def _sorted(self) -> tuple[Ints, Floats]:
        order = np.argsort(self._complete[0])
        return order, self._complete[:, order]

    def _compute(self, weights: Floats, values: Floats, is_bayesian: bool) -> Values:
        if values.base is self._complete:
            order, ordered = self._sorted
            weights = weights.take(order, axis=1)
        else:
            order = np.argsort(values[0], axis=1)
            ordered, weights = (np.take_along_axis(a, order, axis=1) for a in (values[0], weights))
        rule = weighted_quantiles if is_bayesian else counted_quantiles
        estimates = rule(weights, ordered, np.array(self.statistic.probabilities))
        return Values(self.statistic.terms, estimates, estimates * np.nan)

    def leave_one_out(self) -> Floats | None:
        return quantiles_without(self._complete[0], np.array(self.statistic.probabilities))
