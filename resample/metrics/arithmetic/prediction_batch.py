"""A batch of predictions, the same under weights, and the work that metrics share on each."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints, read_only
from resample.metrics.arithmetic.naive_errors import History
from resample.metrics.arithmetic.rowwise import row_dots
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.outcome import Outcome, Predictions

_P = ParamSpec("_P")
_T = TypeVar("_T")


class RowOrder(NamedTuple):
    """The outcome in the data's order, for a metric that looks back from a scored row."""

    truth: AnyArray  # once for each row of the data, scored or not
    places: Ints  # (n,): where each scored row stands in it

    @classmethod
    def by(cls, keys: Ints, truth: AnyArray) -> "RowOrder":
        """Order rows by their keys. Those that share a key are one row of the data."""
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        return cls(truth[first], places)

    def take(self, places: Ints) -> "RowOrder":
        return self._replace(places=self.places[places])


class PredictionBatch:
    """The finite predictions of B models for the same n rows, beside the outcome.

    Without a `row_order`, the rows are those of the data, in its order. Forecasts have a `history`.
    """

    def __init__(
        self,
        outcome: Outcome,
        predictions: Predictions,
        row_order: RowOrder | None = None,
        history: History | None = None,
    ) -> None:
        self.outcome = outcome
        self.predictions = predictions
        self.row_order = row_order
        self.history = history
        self.cache: dict[object, Any] = {}

    def under(self, weights: Floats) -> "WeightedBatch":
        """Weight the rows, for each model in its own way. A row of weight 0 affects no score."""
        return WeightedBatch(self, weights)

    @property
    def truth(self) -> AnyArray:
        """The outcome's numbers or class codes: (n,)."""
        return self.outcome.values

    @property
    def n_classes(self) -> int:
        return len(self.outcome.classes) if isinstance(self.outcome, Classes) else 0

    @property
    def event(self) -> int | None:
        """The code of the event, where there are two classes."""
        return self.outcome.event if isinstance(self.outcome, TwoClasses) else None

    @functools.cached_property
    def value(self) -> Floats:
        """The predicted numbers or probabilities, as `Predictions.value` lays them out."""
        # A classifier without probabilities may have decision scores, which ranking metrics take.
        found = self.predictions.score if self.predictions.value is None else self.predictions.value
        assert found is not None
        return np.ascontiguousarray(found, dtype=np.float64)

    @functools.cached_property
    def labels(self) -> AnyArray:
        """The predicted class codes: (B, n)."""
        return self.outcome.labels(self.predictions)

    @functools.cached_property
    def events(self) -> dict[int, Floats]:
        """The (B, n) probabilities of the event, or without one of every class, by class code."""
        if isinstance(self.outcome, TwoClasses):
            return {self.outcome.event: self.value}
        return dict(enumerate(np.ascontiguousarray(np.moveaxis(self.value, -1, 0))))

    @functools.cached_property
    def members(self) -> Floats:
        """1 where a row belongs to a class, else 0: (classes, n)."""
        return np.asarray(np.arange(self.n_classes)[:, None] == self.truth, dtype=np.float64)


class WeightedBatch:
    """A `PredictionBatch` under (B, n) weights, none of them negative."""

    def __init__(self, scored: PredictionBatch, weights: Floats) -> None:
        self.scored = scored
        self.cache: dict[object, Any] = {}
        # (B, n), or (1, n) where a broadcast view gives every model the same weights.
        self.distinct = np.ascontiguousarray(
            weights[:1] if weights.strides[0] == 0 else weights, dtype=np.float64
        )
        self.weights = np.broadcast_to(self.distinct, weights.shape)

    @functools.cached_property
    def total(self) -> Floats:
        """The sum of each model's weights: (B,)."""
        return self._sum(np.ones(self.weights.shape[1]))

    @functools.cached_property
    def class_shares(self) -> Floats:
        """Each class's share of the weight: (B, classes)."""
        return np.stack([self.mean(member) for member in self.scored.members], axis=-1)

    def mean(self, terms: Floats) -> Floats:
        """Average (n,) or (B, n) terms for each model: (B,), and NaN where there is no weight."""
        with np.errstate(all="ignore"):
            sums = self._sum(terms)
            if not np.isfinite(sums).all():  # Zero times an overflow is NaN, and should be 0.
                sums = row_dots(self.weights, np.where(self.weights > 0, terms, 0.0))
            return sums / self.total

    def means_with(self, terms: Floats, factors: Floats) -> Floats:
        """Average (B, n) terms times each of (k, n) factors: (k, B)."""
        with np.errstate(all="ignore"):
            if len(self.distinct) == 1:
                sums = _dots(factors * self.distinct, terms)
            else:
                sums = _dots(factors, self.weights * terms)
            if np.isfinite(sums).all():
                return sums / self.total
            return np.array([self.mean(terms * factor) for factor in factors])

    def _sum(self, terms: Floats) -> Floats:
        if terms.ndim == 2:
            return row_dots(self.weights, terms)
        sums = self.distinct @ terms
        return sums if len(sums) == len(self.weights) else sums.repeat(len(self.weights))


_Batch = TypeVar("_Batch", PredictionBatch, WeightedBatch)


def _dots(few: Floats, many: Floats) -> Floats:
    """Give ``few @ many.T`` as products with vectors, for which BLAS does not copy `many` first."""
    return np.asarray(np.matmul(many, few[:, :, None])[:, :, 0])


def once_per_batch(
    function: Callable[Concatenate[_Batch, _P], _T],
) -> Callable[Concatenate[_Batch, _P], _T]:
    """Compute a function of a batch, weighted or not, once, however many metrics ask for it."""

    def cached(batch: _Batch, /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        key = (function, *args, *kwargs.items())
        if key not in batch.cache:
            made = function(batch, *args, **kwargs)
            batch.cache[key] = read_only(made) if isinstance(made, np.ndarray) else made
        result: _T = batch.cache[key]
        return result

    return cached
