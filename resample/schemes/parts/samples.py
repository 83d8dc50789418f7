"""Samplers that draw one sample for each resample: of all units, or within each stratum."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.arrays import Ints
from resample.core.value import immutable
from resample.schemes.parts.strata import Strata
from resample.splits.sampler import Draw, Sampler
from resample.streams.replay import Replay, RReplay, SeedSource
from resample.streams.seeds import Stream


@immutable("samples")
class Samples(Sampler):
    """Samples of all units, in drawn order."""

    replay: Replay
    n_units: int
    size: int
    replace: bool

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for stream in self.replay.streams(indices):
            yield Draw(stream.sample(self.n_units, self.size, self.replace))


@immutable("stratified_samples")
class StratifiedSamples(Sampler):
    """A sorted sample of each stratum, one after another."""

    replay: Replay
    strata: Strata
    sizes: tuple[int, ...]
    replace: bool

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for streams in self.replay.parts(indices, len(self.sizes)):
            parts = zip(streams, self.strata.members, self.sizes, strict=True)
            drawn = [
                units[_sorted(stream.sample(len(units), size, self.replace), len(units))]
                for stream, units, size in parts
            ]
            yield Draw(np.concatenate(drawn))


def _sorted(places: Ints, n: int) -> Ints:
    """Sort places below `n`. NumPy sorts 16-bit integers in linear time."""
    if not 200 < n <= 2**16:
        return np.sort(places)
    return np.sort(places.astype(np.uint16), kind="stable").astype(np.intp)


def stream_after(sampler: Sampler) -> Stream | None:
    """Give R's stream as it stood after the last sample, if an `RStream` drew them."""
    if isinstance(sampler, Samples):
        n = sampler.n_units
        size = sampler.size
    elif isinstance(sampler, StratifiedSamples):
        n = len(sampler.strata.members[-1])
        size = sampler.sizes[-1]
    else:
        return None
    if not isinstance(sampler.replay, RReplay):
        return None
    stream = next(sampler.replay.streams([len(sampler.replay.starts) - 1]))
    stream.sample(n, size, sampler.replace)
    return stream


def samples(
    source: SeedSource,
    times: int,
    strata: Strata,
    sizes: Sequence[int],
    *,
    replace: bool,
    name: str = "rows",
) -> Sampler:
    """Set aside `times` samples, with `sizes` units from each stratum."""
    replay = source.record_parts(
        name,
        times,
        len(sizes),
        lambda stream, part: stream.sample(strata.sizes[part], sizes[part], replace),
    )
    if strata.small_codes is None:
        return Samples(replay, strata.n_units, sizes[0], replace)
    return StratifiedSamples(replay, strata, tuple(sizes), replace)
