"""What every statistic offers: a way to compute itself on a batch of resamples."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.value import Value
from resample.core.verbs import verb
from resample.core.warning import collecting
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import SamplingUnits, rows_of
from resample.inference.influence.sandwich import (
    EffectiveSample,
    LinearisedFits,
    satterthwaite_of_means,
)
from resample.inference.influence.smooth_function import FunctionOfSums, sums_without
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, ListedDraws, ListedIds, Scheme
from resample.splits.split import Split, analysis
from resample.streams.seeds import FIXED_KEY, Key

# Each (B, n) array of a batch holds about this many numbers, so that it stays in the cache.
BATCH_CELLS = 2**17
# No interval comes from fewer rows or groups than this.
FEWEST_UNITS = 5


class TermValues(NamedTuple):
    """A statistic on B resamples. Both arrays are (B, terms), with NaN where there is no value."""

    terms: tuple[str, ...]
    estimates: Floats
    std_errors: Floats

    @classmethod
    def missing(cls, count: int, terms: tuple[str, ...] = ()) -> "TermValues":
        return cls(terms, *np.full((2, count, len(terms)), np.nan))

    def under(self, terms: tuple[str, ...]) -> "TermValues":
        """Lay the values out under other terms."""
        if terms == self.terms:
            return self
        result = TermValues.missing(len(self.estimates), terms)
        found = pd.Index(self.terms).get_indexer(pd.Index(terms))
        result.estimates[:, found >= 0] = self.estimates[:, found[found >= 0]]
        result.std_errors[:, found >= 0] = self.std_errors[:, found[found >= 0]]
        return result


def concat_values(parts: Sequence[TermValues], leading: tuple[str, ...] = ()) -> TermValues:
    """Join batches. Their terms come after the `leading` ones, in order of first appearance."""
    terms = tuple(dict.fromkeys([*leading, *(term for part in parts for term in part.terms)]))
    aligned = [part.under(terms) for part in parts]
    return TermValues(
        terms,
        np.concatenate([part.estimates for part in aligned]),
        np.concatenate([part.std_errors for part in aligned]),
    )


class ArmProportion(NamedTuple):
    """The share of events in one arm of a difference."""

    value: float
    rows: int
    units: int  # the rows or groups that it has


class TermProperties(NamedTuple):
    """What is known of one value of a statistic, which helps to choose its interval."""

    lowest: float = -np.inf
    highest: float = np.inf
    # The scale on which its error is steadiest. A "share" is a proportion or behaves like one.
    scale: Literal["plain", "log", "log1p", "fisher", "share"] = "plain"
    is_smooth: bool | None = None  # False for a quantile; None if it has to be found out
    rows: int | None = None  # for a share or a quantile, the number of rows that it is of
    least_rows: int | None = None  # for a share of an unknown number of rows, the least it can be
    probability: float | None = None  # for a quantile
    arms: tuple[ArmProportion, ArmProportion] | None = None  # for a difference of shares
    sample: Floats | None = None  # for a quantile, the sorted values
    nonzero_rows: int | None = None  # for a mean of values that are mostly 0, how many are not


def count_nonzero_rows(values: Floats) -> int | None:
    """Count the values that are not 0, if most are."""
    count = int(np.count_nonzero(values))
    return count if 2 * count < values.size else None


class Evaluator:
    """A statistic bound to the data of a set. Its batches count within `rows`.

    Only `evaluate` must be written. The methods that give None are short cuts, and without them
    the statistic is simply evaluated more often.
    """

    may_grow_with_rows = True  # as a total or a test statistic does
    may_change = True  # from one call to the next, as it may if it runs the user's code

    def __init__(self, statistic: "Statistic", resamples: ResampleSet, rows: Ints | None = None):
        self.statistic = statistic
        self.resamples = resamples
        self.rows = rows_of(resamples) if rows is None else rows
        self.key = resamples.key.child("models")

    def batch_size(self, total: int) -> int:
        """Say how many of `total` resamples to compute at once, whatever the number of workers."""
        return max(1, min(BATCH_CELLS // len(self.resamples.snapshot), 512))

    def batch(self, draws: Sequence[Draw], positions: Sequence[int], key: Key) -> Batch:
        return Batch(draws, positions, self.rows, len(self.resamples.snapshot), key)

    def whole_batch(self) -> Batch:
        return self.batch([Draw(rows_of(self.resamples))], [WHOLE_DATA], self.key)

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        """Compute the statistic on each resample. A failure is logged, and its values are NaN."""
        raise NotImplementedError

    def whole(self, log: Log) -> TermValues:
        """Compute the statistic on the data itself. A failure is raised."""
        own = Log()
        values = self.evaluate(self.whole_batch(), own)
        own.raise_if_failed("This happened in the statistic of the whole data.")
        log.extend(own)
        return values

    def one_by_one(self, batch: Batch, log: Log, terms: tuple[str, ...]) -> TermValues:
        """Read each analysis set afresh, for a scheme that has rewritten its values."""
        parts = [TermValues.missing(1, terms)] * len(batch)
        for b, draw in enumerate(batch.draws):
            with log.attempt(batch.positions[b]):
                frame = analysis(Split(self.resamples.snapshot, draw, self.resamples.scheme))
                with collecting():  # What reading warns of was said for the whole data.
                    evaluator = self.statistic.bind(set_of_one(Snapshot(frame)))
                parts[b] = evaluator.whole(Log()).under(terms)
        return concat_values(parts)

    @property
    def plain(self) -> "Evaluator":
        """The same statistic with no costly standard errors, for whatever needs only its values."""
        return self

    @cached_property
    def units(self) -> SamplingUnits:
        """The rows or groups among `rows`."""
        return SamplingUnits.of(self.resamples, self.rows)

    @property
    def sums(self) -> FunctionOfSums | None:
        """The statistic as a function of sums over `rows`, if it is one."""
        return None

    def jackknife_values(self) -> Floats | None:
        """(units, terms): the statistic without each of `units`, if there is a closed form."""
        if self.sums is None:
            return None
        values = self.sums.estimate(sums_without(self.units.totals(self.sums.summands)).T)
        return values if np.isfinite(values).all() else None

    def dfbeta(self, batch: Batch, log: Log) -> Floats | None:
        """(B, units, terms): each resample's value, less that without one copy of each unit."""
        if not self.resamples.scheme.draws_with_replacement or self.sums is None:
            return None
        parts = self.units.totals(self.sums.summands)
        totals = (batch.counts @ self.sums.summands).T
        others = totals[:, :, None] - parts.T[:, None, :]  # (sums, B, units)
        without = self.sums.estimate(others.reshape(len(others), -1))
        return self.sums.estimate(totals)[:, None] - without.reshape(*others.shape[1:], -1)

    def sparse_dfbeta(self) -> Any:
        """Give the whole data's dfbeta as a sparse CSC array, if a unit moves few of the terms."""
        return None

    def linearised(self) -> LinearisedFits | None:
        """Give the fit to the whole data, if the statistic is a linear model's coefficients."""
        return None

    def influence(self) -> Floats | None:
        """(units, terms): something in proportion to each unit's influence, if `dfbeta` is not."""
        return None

    def studentised(self) -> "Evaluator | None":
        """Give the statistic with errors that allow for uneven noise, if its own do not."""
        return None

    def arms(self) -> list[Floats] | None:
        """Give the values in each of two arms, if the statistic compares their centres."""
        return None

    def summarises(self, column: Hashable) -> bool:
        """Tell whether a column is what the statistic is of, and not what it is conditional on."""
        return False

    def term_properties(self, count: int) -> list[TermProperties]:
        """Say what is known of each of the `count` terms."""
        return [TermProperties()] * count

    def small_segments(self) -> Bools | None:
        """(terms,): mark those of a segment that has under `FEWEST_UNITS`, in all or in an arm."""
        return None

    def denominator_p(self) -> Floats | None:
        """(terms,): the p-value that each one's denominator is 0, if they are ratios."""
        return None

    def over_units(self) -> "Evaluator | None":
        """Give the statistic on the set's draws of groups, if it need not visit their rows."""
        return None

    def effective_sample(self, count: int) -> EffectiveSample:
        """Judge how much of the data stands behind each term. By default, all rows alike."""
        every_row = np.ones(len(self.rows), dtype=bool)
        return satterthwaite_of_means([[every_row]], self.units).repeated(count)


def set_of_one(snapshot: Snapshot, weights: Floats | None = None) -> ResampleSet:
    """Make the set whose one resample is the data itself."""
    draw = Draw(np.arange(len(snapshot)), weights=weights)
    scheme = Scheme("apparent", "", "apparent" if weights is None else "bayesian")
    return ResampleSet(
        snapshot, ListedDraws((draw,)), scheme, ListedIds((("Apparent",),)), FIXED_KEY
    )


class Statistic(Value):
    """A statistic that `replicate` computes on many resamples at once, as `stat.mean` returns.

    Call it on a DataFrame, with optional `weights` for the rows, to get its table of `term`,
    `estimate` and `std_error`.

    See Also
    --------
    replicate : Compute it on every resample.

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
        snapshot = Snapshot.of(data)
        weights = _read_weights(weights, len(snapshot))
        resamples = set_of_one(snapshot, weights)
        evaluator = self.bind(resamples)
        log = Log()
        values = evaluator.whole(log)
        if weights is not None:
            batch = evaluator.batch([resamples[0].draw], [WHOLE_DATA], evaluator.key)
            values = evaluator.evaluate(batch, log)
            log.raise_if_failed("This happened under `weights`.")
        log.report(0)
        return pd.DataFrame(
            {
                "term": list(values.terms),
                "estimate": values.estimates[0],
                "std_error": values.std_errors[0],
            }
        )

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
