"""What every method of prediction works from: the models on the training rows and on new ones."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints, divide
from resample.core.value import Record, immutable

# Work goes in blocks of about this many numbers, so that memory does not grow with the data.
_CELLS = 2**19


def blocks(count: int, width: int) -> Iterator[slice]:
    """Cut `count` items of `width` numbers each into blocks of bounded size."""
    size = max(1, _CELLS // max(width, 1))
    return (slice(start, start + size) for start in range(0, count, size))


@immutable("new_predictions")
class NewPredictions(Record):
    """The predictions for m new rows. With more than two classes, a last axis holds the classes."""

    whole: Floats  # (m,): of the model of the whole data
    models: Floats  # (B, m)
    predictors: Floats  # (m, p); no columns if only confidence bands are wanted
    fingerprints: AnyArray  # (m,): a hash of each row's predictors, which seeds its noise

    @cached_property
    def bagged(self) -> Floats:
        return np.asarray(self.models.mean(axis=0))


class Ends(NamedTuple):
    """An interval for each of W widths and m rows."""

    pred: Floats  # (m,)
    lower: Floats  # (W, m)
    upper: Floats  # (W, m)


class LeftOut(NamedTuple):
    """What the models that left a training row out say of it. Arrays are (n,)."""

    times: Ints
    mean: Floats  # NaN for a row that no resample left out
    spread: Floats


@immutable("training_predictions")
class TrainingPredictions(Record):
    """The predictions for the n training rows, less any of weight 0."""

    outcome: Floats  # (n,)
    whole: Floats  # (n,)
    models: Floats  # (B, n)
    counts: AnyArray  # (B, n): how often each resample drew each row
    predictors: Floats  # (n, p)
    weights: Floats | None  # (n,) case weights
    groups: Ints | None  # (n,) codes, where whole groups were drawn

    @property
    def units(self) -> Ints:
        """(n,): a code for whatever was drawn as one, be it a row or a group."""
        return np.arange(len(self.outcome)) if self.groups is None else self.groups

    @property
    def masses(self) -> Floats:
        """(n,): the case weights, or ones."""
        return np.ones(len(self.outcome)) if self.weights is None else self.weights

    def take(self, rows: Ints) -> "TrainingPredictions":
        """Keep only these training rows."""
        return TrainingPredictions(
            self.outcome[rows],
            self.whole[rows],
            self.models.take(rows, axis=1),
            self.counts.take(rows, axis=1),
            self.predictors[rows],
            None if self.weights is None else self.weights[rows],
            None if self.groups is None else self.groups[rows],
        )

    @cached_property
    def left_out(self) -> LeftOut:
        size, n = self.models.shape
        times, (mean, spread) = np.empty(n, dtype=np.intp), np.empty((2, n))
        for rows in blocks(n, size):
            out = self.counts[:, rows] == 0
            times[rows] = out.sum(axis=0)
            gaps = self.models[:, rows] * out
            mean[rows] = divide(gaps.sum(axis=0), times[rows])
            gaps -= mean[rows]
            gaps *= out
            spread[rows] = np.sqrt(divide(np.einsum("bn,bn->n", gaps, gaps), times[rows]))
        return LeftOut(times, mean, spread)
