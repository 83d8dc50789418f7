"""What every method of prediction works from: the models on the training rows and on new ones."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints, divide
from resample.core.value import Record, immutable

# Work goes in chunks of about this many numbers, so that memory does not grow with the data.
_CELLS = 2**19


def chunks(count: int, width: int) -> Iterator[slice]:
    """Cut `count` items of `width` numbers each into chunks of bounded size."""
    size = max(1, _CELLS // max(width, 1))
    return (slice(start, start + size) for start in range(0, count, size))


@immutable("new_predictions")
class NewPredictions(Record):
    """The predictions for m new rows. A last axis may hold many classes, or times of survival."""

    whole: Floats  # (m,): of the model of the whole data; for folds or a split, the models' mean
    models: Floats  # (B, m)
    predictors: Floats  # (m, p); no columns if only confidence bands are wanted
    fingerprints: AnyArray  # (m,): a hash of each row's predictors, which seeds its noise

    @cached_property
    def bagged(self) -> Floats:
        return np.asarray(self.models.mean(axis=0))


class Intervals(NamedTuple):
    """An interval for each of W widths and m rows."""

    pred: Floats  # (m,)
    lower: Floats  # (W, m)
    upper: Floats  # (W, m)


class OutOfBag(NamedTuple):
    """The count, mean and SD of each training row's out-of-bag predictions. Arrays are (n,)."""

    times: Ints
    mean: Floats  # NaN for a row that no resample left out
    spread: Floats


@immutable("held_out_rows")
class HeldOutRows(Record):
    """Which of B models left out each training row, for the n rows that at least one did."""

    bits: AnyArray  # (n, B / 8): packed, with a 1 for each model that left the row out
    times: Ints  # (n,): how many did
    weights: Floats | None  # (n,) case weights
    never: int  # the number of other training rows
    n_groups: int | None  # where whole groups were drawn

    @property
    def masses(self) -> Floats:
        """(n,): the case weights, or ones."""
        return np.ones(len(self.times)) if self.weights is None else self.weights

    def shares(self, rows: Ints, n_models: int) -> Floats:
        """(rows, B): the weights that average the models that left each row out."""
        left_out = np.unpackbits(self.bits[rows], axis=1, count=n_models)
        return np.asarray(left_out * (1 / self.times[rows, None]))


class TrainingRecord(Record):
    """The models' predictions for the training rows, or the means to make them again."""

    outcome: Floats  # (n,)

    def materialised(self) -> "TrainingPredictions":
        raise NotImplementedError


@immutable("training_predictions")
class TrainingPredictions(TrainingRecord):
    """The predictions for the n training rows, less any of weight 0."""

    outcome: Floats  # (n,)
    whole: Floats  # (n,); only bootstraps have a model of the whole data
    models: Floats  # (B, n)
    counts: AnyArray  # (B, n): how often each resample drew each row; 0 if it is held out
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

    def materialised(self) -> "TrainingPredictions":
        return self

    def take(self, rows: Ints) -> "TrainingPredictions":
        """Keep only these training rows."""
        return TrainingPredictions(
            outcome=self.outcome[rows],
            whole=self.whole[rows],
            models=self.models.take(rows, axis=1),
            counts=self.counts.take(rows, axis=1),
            predictors=self.predictors[rows],
            weights=None if self.weights is None else self.weights[rows],
            groups=None if self.groups is None else self.groups[rows],
        )

    @cached_property
    def out_of_bag(self) -> OutOfBag:
        size, n = self.models.shape
        times = np.empty(n, dtype=np.intp)
        mean = np.empty(n)
        spread = np.empty(n)
        for rows in chunks(n, size):
            out = self.counts[:, rows] == 0
            times[rows] = out.sum(axis=0)
            gaps = self.models[:, rows] * out
            mean[rows] = divide(gaps.sum(axis=0), times[rows])
            gaps -= mean[rows]
            gaps *= out
            spread[rows] = np.sqrt(divide(np.einsum("bn,bn->n", gaps, gaps), times[rows]))
        return OutOfBag(times, mean, spread)

    @cached_property
    def used(self) -> Ints:
        """List the rows that some resample left out."""
        return np.flatnonzero(self.out_of_bag.times)

    @cached_property
    def residuals(self) -> Floats:
        """Give the outcome less the mean of the models that left it out, for the `used` rows."""
        return (self.outcome - self.out_of_bag.mean)[self.used]

    @cached_property
    def held_out(self) -> HeldOutRows:
        used = self.used
        return HeldOutRows(
            bits=np.packbits((self.counts == 0).T[used], axis=1),
            times=self.out_of_bag.times[used],
            weights=None if self.weights is None else self.weights[used],
            never=len(self.outcome) - len(used),
            n_groups=None if self.groups is None else len(np.unique(self.groups[used])),
        )


@immutable("held_out_classes")
class HeldOutClasses(Record):
    """The mean class probabilities of n training rows, from the models that left each out."""

    codes: Ints  # (n,): each row's own class
    probabilities: Floats  # (n, classes)
    weights: Floats | None  # (n,) case weights
    groups: Ints | None  # (n,) codes, where whole groups were drawn

    @property
    def masses(self) -> Floats:
        """(n,): the case weights, or ones."""
        return np.ones(len(self.codes)) if self.weights is None else self.weights
