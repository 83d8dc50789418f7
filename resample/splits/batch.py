"""Several resamples at once, as the weight vectors that models and metrics work on."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.shared_work import SharedWork
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw
from resample.streams.seeds import Key

WHOLE_DATA = -1  # the position of the fit to all rows, where a resample has its place in the set


class Batch:
    """B resamples, over the n rows that a verb can use.

    `rows` lists those rows' positions among the `total` rows of the data. Everything that a batch
    gives out counts within `rows`, so that incomplete rows are simply not there.
    """

    def __init__(
        self,
        draws: Sequence[Draw],
        positions: Sequence[int],
        rows: Ints,
        total: int,
        key: Key,
        numbers: Sequence[int] | None = None,
    ) -> None:
        self.draws = draws  # as the scheme drew them, among all rows
        self.positions = positions  # in the set; notes refer to these
        self.n = len(rows)
        self.shared = SharedWork()  # what one task has worked out, and the next may use
        self._rows = rows
        self._total = total
        self._key = key
        self._numbers = positions if numbers is None else numbers

    @classmethod
    def of(cls, resamples: ResampleSet, positions: range, rows: Ints, key: Key) -> "Batch":
        numbers = resamples.numbers[positions.start : positions.stop]
        draws = list(resamples.sampler.draws(numbers))
        if lag := resamples.scheme.lag:
            draws = [d if d.out_id is None else d._replace(out_id=d.out_id[lag:]) for d in draws]
        return cls(draws, positions, rows, len(resamples.snapshot), key, numbers)

    @classmethod
    def whole(cls, rows: Ints, total: int, key: Key) -> "Batch":
        """Make the batch whose one resample is the data itself."""
        return cls([Draw(rows)], [WHOLE_DATA], rows, total, key)

    def take(self, members: Ints) -> "Batch":
        """Make a batch of some of the resamples."""
        places = members.tolist()
        part = Batch(
            draws=[self.draws[b] for b in places],
            positions=[self.positions[b] for b in places],
            rows=self._rows,
            total=self._total,
            key=self._key,
            numbers=[self._numbers[b] for b in places],
        )
        part.counts = self.counts[members]
        return part

    def __len__(self) -> int:
        return len(self.draws)

    def key(self, b: int) -> Key:
        """Give the key of resample b, which no batching or slicing changes."""
        return self._key.child(self._numbers[b])

    def in_id(self, b: int) -> Ints:
        """Give the analysis rows of resample b, in drawn order."""
        return self._usable(self.draws[b].in_id)

    def out_id(self, b: int) -> Ints:
        return np.flatnonzero(self.held_out[b])

    @cached_property
    def has_weights(self) -> bool:
        """Tell whether `in_bag` holds more than counts."""
        return any(draw.weights is not None for draw in self.draws)

    @cached_property
    def counts(self) -> Floats:
        """(B, n): how often each row is in each analysis set."""
        counts = np.empty((len(self), self.n))
        for b, own in enumerate(counts):
            own.fill(0)  # Row by row, so that each is in the cache when it is counted into.
            np.add.at(own, self.in_id(b), 1.0)
        return counts

    @property
    def sizes(self) -> Ints:
        """(B,): the number of rows in each analysis set, copies included."""
        if self.n == self._total:
            return np.array([len(draw.in_id) for draw in self.draws])
        return np.asarray(self.counts.sum(axis=1), dtype=np.intp)

    @property
    def simulated(self) -> AnyArray | None:
        """(B, n): each resample's own outcome, if the scheme simulates one."""
        values = [draw.rewrite and draw.rewrite.simulated() for draw in self.draws]
        return None if values[0] is None else np.array(values)

    @cached_property
    def has_copies(self) -> list[bool]:
        """Tell for each resample whether its analysis set repeats a row."""
        return list((self.counts.max(axis=1) > 1).tolist())

    @cached_property
    def in_bag(self) -> Floats:
        """(B, n): the counts, or a Bayesian bootstrap's weights scaled to a mean of 1."""
        if not self.has_weights:
            return self.counts
        weights = np.array(
            [np.bincount(d.in_id, d.weights, self._total)[self._rows] for d in self.draws]
        )
        return np.asarray(weights / weights.mean(axis=1, keepdims=True))

    @cached_property
    def held_out(self) -> Floats:
        """(B, n): 1 for the assessment rows, else 0."""
        held_out = np.equal(self.counts, 0, out=np.empty_like(self.counts))
        for b, draw in enumerate(self.draws):
            if draw.out_id is not None:
                held_out[b] = np.bincount(self._usable(draw.out_id), minlength=self.n)
        return held_out

    def _usable(self, positions: Ints) -> Ints:
        if self.n == self._total:
            return positions
        places = self._places[positions]
        return places[places >= 0]

    @cached_property
    def _places(self) -> Ints:
        places = np.full(self._total, -1)
        places[self._rows] = np.arange(self.n)
        return places
