"""A user's NumPy function, called on many resamples at once."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Floats
from resample.core.columns import read_numeric_columns
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Portable, immutable
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import rows_of
from resample.inference.replication.user_function import takes_weights
from resample.inference.statistic import Evaluator, Statistic, TermValues, concat_values
from resample.schemes.permutation import ShuffleColumns
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw

_REMEDY = (
    "Each argument has a row for each resample: pass `axis` on to every NumPy call that reduces "
    "it, with `keepdims=True` where the result meets the rows again."
)


def check_takes_axis(function: Callable[..., Any]) -> None:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # Some built-ins have no signature.
        return
    if "axis" not in parameters and all(p.kind is not p.VAR_KEYWORD for p in parameters.values()):
        raise ResampleTypeError(
            "`fn` must have an `axis` argument, as in `lambda x, axis: x.mean(axis=axis)`. For a "
            "function of one resample at a time, pass `replicate` a function of a DataFrame."
        )


@immutable("vectorised_statistic")
class Vectorised(Statistic):
    """A function of (resamples, rows) arrays, one for each column."""

    function: Portable[Callable[..., Any]]
    columns: tuple[Hashable, ...]

    @property
    def title(self) -> str:
        name = str(getattr(self.function.content, "__name__", ""))
        name = name if name.isidentifier() else "statistic"
        return f"{name}({', '.join(map(str, self.columns))})"

    def bind(self, resamples: ResampleSet) -> Evaluator:
        return _ArrayEvaluator(self, resamples)


class _ArrayEvaluator(Evaluator):
    statistic: Vectorised

    def __init__(self, statistic: Vectorised, resamples: ResampleSet) -> None:
        frame = resamples.snapshot.frame
        self._all, rows = read_numeric_columns(frame, statistic.columns, rows_of(resamples))
        super().__init__(statistic, resamples, rows)
        self._function = statistic.function.content
        self._is_weighted = takes_weights(self._function, resamples, statistic.title)
        self._has_gaps = bool(np.isnan(self._all).any())

    def whole(self, log: Log) -> TermValues:
        values = super().whole(log)
        self._check_resamples_stay_apart()
        return values

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        rewrite = batch.draws[0].rewrite
        if rewrite is not None and not isinstance(rewrite, ShuffleColumns):
            return self.one_by_one(batch, log, self._terms)
        samples = [self._sample(draw) for draw in batch.draws]
        sizes = np.array([sample.shape[1] for sample in samples])
        # Groups and gaps make resamples differ in size, and those of one size share a call.
        places = [np.flatnonzero(sizes == size).tolist() for size in np.unique(sizes)]
        parts = []
        for same_size in places:
            arrays = np.stack([samples[b] for b in same_size], axis=1)
            parts += self._attempt(arrays, [batch.positions[b] for b in same_size], log)
        terms, estimates, errors = concat_values(parts)
        order = np.argsort(np.concatenate(places))
        return TermValues(terms, estimates[order], errors[order])

    def summarises(self, column: Hashable) -> bool:
        return column in self.statistic.columns

    @cached_property
    def _terms(self) -> tuple[str, ...]:
        return self.whole(Log()).terms

    def _sample(self, draw: Draw) -> Floats:
        """(columns, rows): the complete rows of an analysis set; and last, any weights."""
        sample = self._all.take(draw.in_id, axis=1)
        if isinstance(draw.rewrite, ShuffleColumns):
            for j, label in enumerate(self.statistic.columns):
                if label not in draw.rewrite.columns:
                    sample[j] = self._all[j]
        if self._is_weighted:
            weights = np.ones(sample.shape[1]) if draw.weights is None else draw.weights
            sample = np.vstack([sample, weights])
        return sample[:, ~np.isnan(sample).any(axis=0)] if self._has_gaps else sample

    def _attempt(self, arrays: Floats, positions: list[int], log: Log) -> list[TermValues]:
        """Call the function. If it fails or warns, find out for which resamples."""
        own = Log()
        values = TermValues.missing(len(positions))
        with own.attempt(positions[0]):
            values = self._call(arrays.copy())
        if len(positions) == 1 or not own.notes:
            log.extend(own)
            return [values]
        return [self._attempt(arrays[:, [b]], [p], log)[0] for b, p in enumerate(positions)]

    def _call(self, arrays: Floats) -> TermValues:
        count = arrays.shape[1]
        if self._is_weighted:
            weights = arrays[-1] / arrays[-1].sum(axis=1, keepdims=True)
            result = self._function(*arrays[:-1], axis=-1, weights=weights)
        else:
            result = self._function(*arrays, axis=-1)
        title = self.statistic.title
        if hasattr(result, "statistic"):  # the result of one of SciPy's tests
            result = result.statistic
        names = list(result) if isinstance(result, Mapping) else getattr(result, "_fields", None)
        array = np.asarray(
            list(result.values()) if isinstance(result, Mapping) else result, dtype=np.float64
        )
        if array.ndim not in (1, 2) or array.shape[-1] != count:
            raise ResampleValueError(
                f"{title} must give one value for each resample, along the last axis, and for "
                f"arrays of shape {arrays.shape[1:]} it gave the shape {array.shape}. {_REMEDY}"
            )
        if names is None:
            names = [title] if array.ndim == 1 else [f"{title}[{j}]" for j in range(len(array))]
        estimates = array.reshape(-1, count).T
        return TermValues(tuple(map(str, names)), estimates, estimates * np.nan)

    def _check_resamples_stay_apart(self) -> None:
        """Refuse a function whose value for one resample depends on the others in its batch."""
        stream = self.key.stream("check")
        others = [self.rows[stream.sample(len(self.rows), replace=True)] for _ in range(2)]
        arrays = np.stack([self._sample(Draw(rows)) for rows in [self.rows, *others]], axis=1)
        trial = Log()
        with trial.attempt(0):
            alone = self._call(arrays[:, :1].copy()).estimates[0]
            again = self._call(arrays[:, :1].copy()).estimates[0]
            together = self._call(arrays.copy()).estimates[0]
        # If the batch fails, so will the others, and each resample is then computed alone.
        if trial.failed or not np.array_equal(alone, again, equal_nan=True):
            return
        if not np.allclose(alone, together, rtol=1e-6, atol=1e-10, equal_nan=True):
            raise ResampleValueError(
                f"{self.statistic.title} mixes the resamples: its value for the data changes when "
                f"other resamples stand beside it. {_REMEDY}"
            )
