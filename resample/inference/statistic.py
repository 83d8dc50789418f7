"""What every statistic offers: a way to compute itself on a batch of resamples."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.value import Value
from resample.core.verbs import verb
from resample.engine.notes import Log
from resample.schemes.listed import Listed
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, ListedIds, Scheme
from resample.streams.seeds import FIXED_KEY, Key

# Each (B, n) array of a batch holds about this many numbers, so that it stays in the cache.
BATCH_CELLS = 2**17


class Values(NamedTuple):
    """A statistic on B resamples. Both arrays are (B, terms), with NaN where there is no value."""

    terms: tuple[str, ...]
    estimates: Floats
    std_errors: Floats

    @classmethod
    def missing(cls, count: int, terms: tuple[str, ...] = ()) -> "Values":
        return cls(terms, *np.full((2, count, len(terms)), np.nan))

    def under(self, terms: tuple[str, ...]) -> "Values":
        """Lay the values out under other terms."""
        if terms == self.terms:
            return self
        result, places = Values.missing(len(self.estimates), terms), pd.Index(self.terms)
        found = places.get_indexer(pd.Index(terms))
        result.estimates[:, found >= 0] = self.estimates[:, found[found >= 0]]
        result.std_errors[:, found >= 0] = self.std_errors[:, found[found >= 0]]
        return result


def stacked(parts: Sequence[Values], leading: tuple[str, ...] = ()) -> Values:
    """Join batches. Their terms come after the `leading` ones, in order of first appearance."""
    terms = tuple(dict.fromkeys([*leading, *(term for part in parts for term in part.terms)]))
    aligned = [part.under(terms) for part in parts]
    return Values(
        terms,
        np.concatenate([part.estimates for part in aligned]),
        np.concatenate([part.std_errors for part in aligned]),
    )


class Evaluator:
    """A statistic that has met the data of a set. Its batches count within `rows`."""

    def __init__(self, statistic: "Statistic", resamples: ResampleSet, rows: Ints | None = None):
        self.statistic, self.resamples = statistic, resamples
        self.rows = rows_of(resamples) if rows is None else rows
        self.key = resamples.key.child("models")

    def batch_size(self, total: int) -> int:
        """Say how many of `total` resamples to compute at once, whatever the number of workers."""
        return max(1, min(BATCH_CELLS // len(self.resamples.snapshot), 512))

    def batch(self, draws: Sequence[Draw], positions: Sequence[int], key: Key) -> Batch:
        return Batch(draws, positions, self.rows, len(self.resamples.snapshot), key)

    def evaluate(self, batch: Batch, log: Log) -> Values:
        """Compute the statistic on each resample. A failure is logged, and its values are NaN."""
        raise NotImplementedError

    def whole(self, log: Log) -> Values:
        """Compute the statistic on the data itself. A failure is raised."""
        own = Log()
        batch = self.batch([Draw(rows_of(self.resamples))], [WHOLE_DATA], self.key)
        values = self.evaluate(batch, own)
        own.raise_if_failed("This happened in the statistic of the whole data.")
        log.extend(own)
        return values

    def leave_one_out(self) -> Floats | None:
        """(rows, terms): the statistic without each of `rows`, if there is a closed form."""
        return None


def rows_of(resamples: ResampleSet) -> Ints:
    """List the rows that take part in a set."""
    rows = resamples.scheme.rows
    return np.arange(len(resamples.snapshot)) if rows is None else rows


class Statistic(Value):
    """A statistic that `replicate` computes on many resamples at once, as `stat.mean` returns.

    Call it on a DataFrame, with optional `weights` for the rows, to get its table of `term`,
    `estimate` and `std_error`.

    Examples
    --------
    >>> rs.stat.mean("Hwt")(rs.datasets.cats()).round(3)
            term  estimate  std_error
    0  mean(Hwt)    10.631      0.203
    """

    @property
    def title(self) -> str:
        raise NotImplementedError

    def bind(self, resamples: ResampleSet) -> Evaluator:
        """Read the data of a set, and refuse what the statistic cannot use."""
        raise NotImplementedError

    @verb
    def __call__(self, data: Data, weights: Any = None) -> pd.DataFrame:
        snapshot, log = Snapshot.of(data), Log()
        weights = _read_weights(weights, len(snapshot))
        draw = Draw(np.arange(len(snapshot)), weights=weights)
        scheme = Scheme("apparent", "", "apparent" if weights is None else "bayesian")
        ids = ListedIds((("Apparent",),))
        evaluator = self.bind(ResampleSet(snapshot, Listed((draw,)), scheme, ids, FIXED_KEY))
        values = evaluator.whole(log)
        if weights is not None:
            values = evaluator.evaluate(evaluator.batch([draw], [WHOLE_DATA], evaluator.key), log)
            log.raise_if_failed("This happened under `weights`.")
        log.report(0)
        terms, estimates, errors = values
        return pd.DataFrame({"term": list(terms), "estimate": estimates[0], "std_error": errors[0]})

    def _card(self) -> Card:
        return Card(f"Statistic: {self.title}")


def _read_weights(weights: Any, n: int) -> Floats | None:
    """Accept a weight for each row. Equal weights are no weights."""
    if weights is None:
        return None
    values = np.asarray(weights)
    fits = values.shape == (n,) and values.dtype.kind in "fiub"
    if not fits or not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        raise ResampleValueError(
            f"`weights` must hold a finite number from 0 up for each of the {n:,} rows, not all "
            "of them 0. Pass the values themselves, such as `split.weights`."
        )
    return None if (values == values[0]).all() else values.astype(np.float64)
