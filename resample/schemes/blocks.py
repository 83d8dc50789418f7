"""Bootstraps of blocks of consecutive rows."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from resample.core.arrays import Ints
from resample.core.checks import check_choice, check_count, check_number, check_times
from resample.core.errors import ResampleValueError
from resample.core.frames import Data
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.core.wording import show
from resample.schemes.parts.block_length import choose_block_length
from resample.schemes.parts.time_order import row_times
from resample.schemes.parts.units import Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Sampler, Scheme
from resample.streams.replay import Replay, SeedSource
from resample.streams.seeds import Seed, Stream


def block_sample(stream: Stream, n: int, length: float, kind: str) -> Ints:
    """Join blocks of consecutive rows until there are `n` rows.

    Moving blocks lie inside the series (Künsch 1989). Circular blocks wrap round its end (Politis
    and Romano 1992), as do stationary ones, whose lengths are geometric (Politis and Romano 1994).
    """
    is_head = np.zeros(n, dtype=bool)
    if kind == "stationary":
        is_head[0] = True
        np.less(stream.uniform(n - 1), 1 / length, out=is_head[1:])
    else:
        is_head[:: int(length)] = True
    heads = is_head.nonzero()[0]
    sizes = np.concatenate([heads[1:], [n]]) - heads
    n_starts = n - int(length) + 1 if kind == "moving" else n
    starts = stream.sample(n_starts, len(heads), replace=True)
    rows: Ints = np.arange(n) + (starts - heads).repeat(sizes)
    rows[rows >= n] -= n
    return rows


@immutable("blocks")
class Blocks(Sampler):
    """One `block_sample` for each resample."""

    replay: Replay
    n_rows: int
    length: float
    kind: str

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for stream in self.replay.streams(indices):
            yield Draw(block_sample(stream, self.n_rows, self.length, self.kind))


@verb
def block_bootstraps(
    data: Data,
    times: int = 25,
    block_length: float | None = None,
    kind: Literal["stationary", "moving", "circular"] = "stationary",
    *,
    seed: Seed = None,
) -> ResampleSet:
    """Draw blocks of consecutive rows with replacement, to keep the dependence of a series.

    Choose it for intervals from a stationary time series, where `bootstraps` gives intervals that
    are too narrow. Its out-of-bag rows lie among the analysis rows in time, so to score a
    forecast use `sliding_period` or `rolling_origin`.

    Parameters
    ----------
    data : pandas.DataFrame
        Sorted by time.
    times : int
        The number of resamples.
    block_length : number, optional
        The rows in a block; for stationary blocks, the mean number. By default, the longest that
        Politis and White's rule gives for any numeric column, apart from those that only rise or
        only fall. The heading of the printed set shows it.
    kind : {"stationary", "moving", "circular"}
        Stationary blocks have random lengths, which makes the length matter least. Moving blocks
        draw the first and last rows less often; circular ones wrap round, and do not.
    seed : int, numpy.random.Generator or RStream, optional

    Returns
    -------
    ResampleSet

    See Also
    --------
    int_auto : The interval that covers for a series.
    sliding_period : Windows, to score a forecast.

    Examples
    --------
    >>> rs.block_bootstraps(rs.datasets.chicago(), times=2, block_length=14, seed=1)
    # Stationary block bootstrap sampling, block length 14
    splits            id
    <split [178/50]>  Bootstrap1
    <split [178/87]>  Bootstrap2
    """
    times = check_times(times)
    source = SeedSource(seed)
    check_choice("kind", kind, ("stationary", "moving", "circular"))
    units = Units.of_rows(data, join_copies=False)
    stationary = kind == "stationary"
    units.require_two()
    row_times(units.frame)
    n = len(units)
    if block_length is None:
        length = choose_block_length(units.frame, stationary)
        length = length if stationary else math.ceil(length)
    else:
        length = (check_number if stationary else check_count)("block_length", block_length)
    if not 1 <= length < n:
        raise ResampleValueError(
            f"`block_length` must be from 1 to {n - 1:,}, below the number of rows, not "
            f"{show(block_length)}. Leave it out to have it chosen from the data."
        )
    replay = source.record("blocks", times, lambda stream: block_sample(stream, n, length, kind))
    scheme = Scheme(
        "block_bootstraps",
        f"{kind.capitalize()} block bootstrap sampling, block length {round(length, 1):g}",
        "bootstrap",
        settings={"times": times, "block_length": length, "kind": kind},
    )
    ids = NumberedIds("Bootstrap", times)
    return units.resamples(Blocks(replay, n, length, kind), scheme, ids, source.key)
